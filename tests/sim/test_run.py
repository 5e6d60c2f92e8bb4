from pathlib import Path

import numpy as np
import pytest
import soundfile
from hilbertgen.model import compute
from hilbertgen.sim import run
from support import SMALL, cosine, generated, noise

AUDIO = SMALL | {"fs": 8000, "band": (800, 3200)}


def test_a_wav_goes_through_the_rtl_to_every_kind_of_file(tmp_path):
    made, samples = generated(tmp_path, **AUDIO), noise(150_001)
    soundfile.write(tmp_path / "in.wav", samples.astype(np.int16), 8000)
    expected = compute(made.design, samples)
    for kind in ("npy", "csv", "wav"):
        run(tmp_path, tmp_path / "in.wav", tmp_path / f"out.{kind}")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
    np.testing.assert_array_equal(
        np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1), expected
    )
    stereo, rate = soundfile.read(tmp_path / "out.wav")
    np.testing.assert_array_equal(stereo * 2 ** (made.design.output_bits - 1), expected)
    assert rate == 8000


@pytest.mark.parametrize("fields", [{"lanes": 4, "decimate": 2}, {"channels": 2, "arch": "serial"}])
@pytest.mark.parametrize("align", [False, True])
def test_the_engines_agree_and_align_takes_the_delay_out(tmp_path, fields, align):
    spec = generated(tmp_path, **AUDIO | fields).design.spec
    samples = noise(1001 * spec.channels).reshape(-1, spec.channels)
    soundfile.write(tmp_path / "in.wav", samples.astype(np.int16), 8000)
    for engine in ("rtl", "model"):
        run(tmp_path, tmp_path / "in.wav", tmp_path / f"{engine}.npy", engine=engine, align=align)
    rows = np.load(tmp_path / "rtl.npy")
    np.testing.assert_array_equal(rows, np.load(tmp_path / "model.npy"))
    delayed = samples if align else np.pad(samples, ((5, 0), (0, 0)))[:1001]
    np.testing.assert_array_equal(rows[:, 0], delayed[:: spec.decimate].ravel())


@pytest.mark.parametrize("bits", [12, 24])
def test_the_files_full_scale_is_the_cores(cli, bits):
    generated("out", **AUDIO, input_bits=bits)
    soundfile.write("in.wav", cosine(0.25, 400, 16384).astype(np.int16), 8000)
    cli("run out in.wav -o out.npy --engine model --plot out.png")
    assert np.load("out.npy")[:, 0].max() == 1 << bits - 2
    assert Path("out.png").read_bytes()[:4] == b"\x89PNG"
