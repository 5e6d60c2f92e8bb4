"""`run` and the datasheet's tone, on complex input, packets, and outputs that are not I and Q."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hilbertgen.model import compute
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import run
from hilbertgen.sim.tone import measure_tone
from support import SMALL, cosine, generated, noise

AUDIO = SMALL | {"fs": 8000, "band": (800, 3200)}
RECEIVER = AUDIO | {"complex_input": True, "output": "sidebands"}


def through_both(folder, samples, **options):
    np.save(folder / "in.npy", samples)
    for engine in ("rtl", "model"):
        run(folder, folder / "in.npy", folder / f"{engine}.npy", engine=engine, **options)
    rows = np.load(folder / "rtl.npy")
    np.testing.assert_array_equal(rows, np.load(folder / "model.npy"))
    return rows


def test_a_receiver_puts_each_side_in_its_own_channel(cli):
    generated("out", **RECEIVER, output_bits=16, reset="low")
    upper, lower = (np.exp(2j * np.pi * f * np.arange(4000)) for f in (0.2, -0.3))
    (0.5 * upper + 0.25 * lower).astype("<c8").tofile("in.cf32")
    cli("run out in.cf32 -o out.wav --align --plot out.png")
    expected = np.column_stack([0.5 * upper.real, 0.25 * lower.real])
    np.testing.assert_allclose(soundfile.read("out.wav")[0][9:-9], expected[9:-9], atol=0.01)
    assert Path("out.png").stat().st_size


@pytest.mark.parametrize(
    "fields", [{"input_bits": 12, "lanes": 2, "offset_binary": True}, {"packets": "pass"}]
)
def test_the_benchs_own_input_gives_its_own_output(tmp_path, fields):
    generated(tmp_path, **RECEIVER | fields)
    run(tmp_path, tmp_path / "hilbert_in.hex", tmp_path / "a.hex", engine="model")
    assert (tmp_path / "a.hex").read_text() == (tmp_path / "hilbert_out.hex").read_text()


@pytest.mark.parametrize(
    "fields",
    [
        {"lanes": 4, "decimate": 2},
        {"channels": 4, "lanes": 2, "backpressure": False},
        {"arch": "serial", "decimate": 2},
    ],
)
def test_each_aligned_packet_is_filtered_alone(tmp_path, fields):
    made = generated(tmp_path, **AUDIO | fields, packets="align").design
    spec, taps = made.spec, np.array(made.coefficients) / 2**made.coefficient_shift
    samples = noise(103 * spec.channels).reshape(-1, spec.channels)
    for packet in (spec.channel_lanes, 7 * spec.channel_lanes, None):
        rows = through_both(tmp_path, samples, packet=packet)
        lines = np.split(samples, range(packet or 103, 103, packet or 103))
        i = np.concatenate([line[:: spec.decimate].ravel() for line in lines])
        q = [np.convolve(line[:, -1], taps)[5:-5][:: spec.decimate] for line in lines]
        np.testing.assert_array_equal(rows[:, 0], i)
        last_channel = rows[spec.channels - 1 :: spec.channels, 1]
        np.testing.assert_allclose(last_channel, np.concatenate(q), atol=0.5)
    np.testing.assert_array_equal(through_both(tmp_path, samples, align=True), rows)


def test_packets_that_pass_span_blocks_and_can_be_aligned(tmp_path):
    made, samples = generated(tmp_path, **AUDIO, packets="pass", decimate=2).design, noise(140_000)
    for packet in (1001, 1 << 15):
        rows = through_both(tmp_path, samples, packet=packet)
        np.testing.assert_array_equal(rows, compute(made, samples, packet=packet))
    rows = through_both(tmp_path, samples, packet=1000, align=True)
    np.testing.assert_array_equal(rows[:, 0], samples[::2])


@pytest.mark.parametrize(
    ("fields", "options", "reason"),
    [
        ({}, {"packet": 8}, "generate one with --packets"),
        ({"packets": "pass"}, {"packet": 0}, "--packet must be a whole number"),
        ({"packets": "pass", "lanes": 4}, {"packet": 6}, "multiple of the core's 4 lanes"),
        ({"packets": "pass", "decimate": 2}, {"packet": 7, "align": True}, "multiple of 2"),
    ],
)
def test_a_packet_that_cannot_be_is_refused(tmp_path, fields, options, reason):
    generated(tmp_path, **AUDIO | fields)
    np.save(tmp_path / "in.npy", noise(64))
    with pytest.raises(ValueError, match=reason):
        run(tmp_path, tmp_path / "in.npy", tmp_path / "out.npy", **options)


def test_a_log_envelope_is_unsigned_in_every_file(cli):
    generated("out", **AUDIO, output="log-envelope")
    np.save("in.npy", cosine(0.25, 400, 16384))
    for name in ("a.npy", "a.csv", "a.hex", "a.wav", "a.sigmf-meta --plot a.png"):
        cli(f"run out in.npy -o {name}")
    codes = np.load("a.npy")[:, 0]
    assert abs(codes[20:] - 255 * (1 - 6.02 / 60)).max() < 1.5
    np.testing.assert_array_equal(np.loadtxt("a.csv", skiprows=1), codes)
    assert [int(word, 16) for word in Path("a.hex").read_text().split()] == codes.tolist()
    np.testing.assert_array_equal(soundfile.read("a.wav")[0] * 256, codes)
    np.testing.assert_allclose(np.fromfile("a.sigmf-data", "<f4")[20:], -6.02, atol=0.4)


@pytest.mark.parametrize(
    "fields",
    [
        {},
        {"input_bits": 12, "fraction_bits": 3},
        {"fraction_bits": -4},
        {"output": "envelope"},
        {"output": "real", "shift": 500},
    ],
)
def test_the_flag_that_keeps_a_wavs_level_does(tmp_path, fields):
    soundfile.write(tmp_path / "in.wav", cosine(0.25, 400, 16384).astype(np.int16), 8000)

    def level_db(**more):
        generated(tmp_path, **AUDIO | fields | more)
        done = run(tmp_path, tmp_path / "in.wav", tmp_path / "out.wav", engine="model")
        peak = abs(soundfile.read(tmp_path / "out.wav")[0][20:]).max()
        return 20 * np.log10(peak / 0.5), done.warnings

    level, (warning,) = level_db()
    said = re.search(r"(\d+) dB quieter.*--output-bits (\d+)", warning)
    assert level == pytest.approx(-int(said[1]), abs=0.5)
    assert level_db(output_bits=int(said[2])) == (pytest.approx(0, abs=0.3), ())


@pytest.mark.parametrize(
    "fields",
    [
        {"complex_input": True, "packets": "align", "decimate": 2},
        {"complex_input": True, "output": "sidebands", "sideband": "lower"},
        {"channels": 2, "lanes": 2, "fraction_bits": -2},
    ],
)
def test_the_tones_image_is_that_of_the_taps(tmp_path, fields):
    made = generated(tmp_path, **AUDIO | fields).design
    tone = measure_tone(open_core(tmp_path))
    z = np.exp(-2j * np.pi * tone.frequency / 8000)
    gain = abs(np.polyval(made.coefficients, z)) / 2**made.coefficient_shift
    assert tone.image_db == pytest.approx(20 * np.log10((1 + gain) / abs(1 - gain)), abs=0.3)
    assert tone.levels.max() == pytest.approx(20 * np.log10(0.9), abs=0.2)


@pytest.mark.parametrize(
    ("output", "swing"), [("log-envelope", 0.3), ("frequency", None), ("phase", 1)]
)
def test_a_detector_is_played_a_modulated_tone_and_gives_it_back(tmp_path, output, swing):
    low, high = generated(tmp_path, **AUDIO, output=output).design.band
    found = measure_tone(open_core(tmp_path)).demodulated
    assert 2**0.5 * found.audio.std() == pytest.approx(swing or 0.375 * (high - low), rel=0.03)
    assert found.distortion < 0.02


def test_the_distortion_of_a_clipped_frequency_is_shown(tmp_path):
    generated(tmp_path, **AUDIO, output="iq+frequency", output_bits=15)
    assert measure_tone(open_core(tmp_path)).demodulated.distortion > 0.2
