import runpy
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hilbertgen.sim import run
from support import generated

EXAMPLES = Path(__file__).parents[1] / "examples"
CLAIMS = {
    "bearing_analyser": lambda found: (
        (found["FOUND_HZ"] == found["FAULTS_HZ"]).all() and found["WORST_DB"] < -60
    ),
    "vibrometer": lambda found: found["RMS_MRAD"] < 1,
    "afsk_modem": lambda found: found["ERRORS"] == 0,
    "ssb_modulator": lambda found: found["SUPPRESSION_DB"] >= 60,
    "ssb_receiver": lambda found: found["WORST_DB"] < -55,
    "ultrasound_image": lambda found: found["WORST_MM"] < 0.05 and found["WORST_DB"] < 0.5,
    "fast_adc": lambda found: found["WORST_LSB"] < 1.5 and found["IMAGE_DB"] < -50,
    "fast_converter": lambda found: found["GAIN_DB"] < 0.12 and found["WORST_DB"] < -70,
    "down_converter": lambda found: (
        found["WORST_DB"] < -60 and found["DOUBLED_DB"] < -54 and found["RIPPLE_DB"] < 0.11
    ),
    "ssb_exciter": lambda found: found["WORST_DB"] < -60 and found["RIPPLE_DB"] < 0.11,
    "hf_radio": lambda found: found["ERROR_DB"] < -35,
    "hf_agc": lambda found: found["SPREAD_DB"] < 0.5 and found["PRODUCTS_DB"] < -40,
    "am_receiver": lambda found: (
        abs(found["LEVELS_DB"] - 20 * np.log10([1 / 12] * 3 + [3 / 16])).max() < 0.5
        and found["OFFSET"] < 1e-3
    ),
    "fm_receiver": lambda found: found["DISTORTION"] < 1e-3 and found["PILOT_DB"] < -60,
    "lock_in": lambda found: (
        abs(found["FOUND_LSB"] - 0.5) < 0.007
        and abs(found["FOUND_DEGREES"] - 30) < 0.5
        and found["APART_LSB"] < 0.003
    ),
    "ultrasound_envelope": lambda found: found["WORST"] < 0.01,
    "in_amaranth": lambda found: 97 <= sum(found["OPEN"]) <= 105 and not any(found["OPEN"][:60]),
}


@pytest.mark.parametrize("name", CLAIMS)
def test_an_example_does_what_it_says(tmp_path, monkeypatch, name):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    assert CLAIMS[name](runpy.run_path(str(EXAMPLES / f"{name}.py")))
    assert (tmp_path / f"{name}.png").exists()


def test_a_band_moves_down_with_no_image(tmp_path):
    fields = {"fs": "100k", "band": "22k:28k", "shift": "-5k", "output": "real", "optimize": "none"}
    design = generated(tmp_path, **fields).design
    offsets = np.array([-30, 0, 17])  # In bins of 100 Hz.
    np.save(
        tmp_path / "in.npy",
        0.3 * np.cos(2 * np.pi * np.outer(np.arange(1100), 250 + offsets) / 1000).sum(axis=1),
    )
    run(tmp_path, tmp_path / "in.npy", tmp_path / "out.npy")
    spectrum = abs(np.fft.rfft(np.load(tmp_path / "out.npy")[100:, 0])) / 500 / 32768
    np.testing.assert_allclose(spectrum[200 + offsets], 0.3, rtol=2e-3)
    assert 20 * np.log10(0.3 / spectrum[300 + offsets].max()) >= design.rejection_db - 0.2
