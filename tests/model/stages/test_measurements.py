"""`--lowpass`, `--turn-bits` and `--angle`: against mathematics, and then in hardware."""

import json

import numpy as np
import pytest
from hilbertgen.model import Model, compute, load_plan
from hilbertgen.model.designers.cautions import cautions
from hilbertgen.sim import verify
from support import SMALL, cosine, designed, generated, run_bench

WIDE = {"fs": 1000, "band": (100, 400), "optimize": "none"}
NARROW = {"fs": 1000, "carrier": 231.7, "band": (-20, 20)}
N = np.arange(6000)


def physical(made, signal):
    samples = np.round(signal * made.input_range[1]).astype(int)
    rows = compute(made, samples) * [made.physical_scale(field) for field in made.outputs]
    return rows, np.arange(len(rows)) * made.decimation - made.group_delay


@pytest.mark.parametrize("degrees", [37.5, 90, -140])
@pytest.mark.parametrize(
    "fields",
    [WIDE | {"mixer": "table"}, WIDE | {"tunable": True}, NARROW, NARROW | {"carrier": 250}],
)
def test_an_angle_shifts_every_frequency_by_that_much(fields, degrees):
    made = designed(**fields, angle=degrees, output="real")
    for hertz in (235, 245):
        rows, time = physical(made, 0.9 * np.cos(2 * np.pi * hertz / 1000 * N))
        turns = (hertz - (made.spec.carrier or 0)) / 1000 * time
        wanted = 0.9 * np.cos(2 * np.pi * turns + np.radians(degrees))
        assert abs(rows[:, 0] - wanted)[1000:].max() < 0.012


@pytest.mark.parametrize("channels", [1, 3])
def test_turns_are_those_of_numpys_unwrap_and_wrap_as_twos_complement(channels):
    fields = SMALL | {"output": "polar", "channels": channels}
    samples = np.round(30000 * np.cos(0.7 * N)).astype(int)
    plain = compute(designed(**fields), samples)
    # A step of just half a turn counts as backwards, which this slight drift tells NumPy.
    phases = np.r_[[[0] * channels], plain[:, 1].reshape(-1, channels)]
    drift = 1e-6 * np.arange(len(phases))[:, None]
    wanted = np.round(np.unwrap(phases + drift, period=65536, axis=0) - drift)
    made = designed(**fields, turn_bits=5)
    model = Model(made)
    rows = np.concatenate([model.process(chunk) for chunk in np.split(samples, [1, 1, 500])])
    assert rows[:, 1].tolist() == ((wanted[1:].ravel() + 2**20) % 2**21 - 2**20).tolist()
    assert rows[:, 0].tolist() == plain[:, 0].tolist()
    assert made.outputs[1][1:] == (21, 2 * np.pi / 65536)


@pytest.mark.parametrize(
    "fields",
    [WIDE, WIDE | {"filter": "bandpass", "band": (200, 280)}, NARROW | {"band": (-40, 40)}],
)
def test_a_lowpass_is_flat_and_then_stops(fields):
    made = designed(**fields, output="envelope", lowpass=8, decimate=40, rejection=50)
    assert cautions(made) == []
    for hertz, is_passed in (1, True), (8, True), (16, False), (21, False), (30, False):
        depth = np.cos(2 * np.pi * hertz / 1000 * N)
        rows, time = physical(made, (0.5 + 0.4 * depth) * np.cos(2 * np.pi * 0.237 * N))
        wanted = 0.5 + 0.4 * is_passed * np.cos(2 * np.pi * hertz / 1000 * time)
        assert abs(rows[:, 0] - wanted)[40:].max() < (0.016 if is_passed else 0.008)
        assert is_passed or np.ptp(rows[40:, 0]) / 2 < 0.4 * 10 ** (-50 / 20)


@pytest.mark.parametrize("turn_bits", [0, 3, 16])
def test_a_phase_is_filtered_through_its_wraps(turn_bits):
    made = designed(**WIDE, output="phase", lowpass=20, decimate=10, turn_bits=turn_bits)
    rows, time = physical(made, 0.9 * np.cos(2 * np.pi * 0.2137 * N))
    error = (rows[:, 0] / (2 * np.pi) - 0.2137 * time)[100:]
    error -= np.round(error[0])
    assert abs((error + 2**turn_bits / 2) % 2**turn_bits - 2**turn_bits / 2).max() < 1e-4


def test_a_log_envelope_is_filtered_before_its_logarithm():
    made = designed(**WIDE, output="log-envelope", log_bits=12, lowpass=5, decimate=25)
    signal = (0.5 + 0.45 * np.cos(2 * np.pi * 0.03 * N)) * np.cos(2 * np.pi * 0.25 * N)
    levels = physical(made, signal)[0][60:, 0] - 60
    assert abs(levels - 20 * np.log10(0.5)).max() < 0.05


def test_the_warning_of_an_aliased_envelope_offers_the_lowpass():
    assert "--lowpass" in cautions(designed(**WIDE, output="envelope", decimate=2))[0]


FRONT = {"fs": 1000, "band": (150, 350), "rejection": 35, "input_bits": 10, "optimize": "none"}
LOW = FRONT | {"lowpass": 20, "decimate": 12, "output": "envelope"}
TURNS = FRONT | {"output": "phase", "turn_bits": 3, "phase_bits": 8}
CORES = {
    "turns in aligned lanes": TURNS | {"lanes": 3, "packets": "align", "angle": 20},
    "filtered polar": LOW
    | TURNS
    | {"output": "polar", "channels": 2, "clock": 4e4, "packets": "pass"},
    "turns of many channels": TURNS
    | {"channels": 13, "packets": "align", "tunable": True, "angle": 9},
    "all-pass": LOW | {"filter": "iir", "output": "frequency", "dc_block": True},
    "masked": LOW | {"filter": "masked", "band": (10, 400), "output": "log-envelope", "clock": 1e5},
    "reloaded": LOW | {"reload": True, "shift": -100, "tunable": True, "output_bits": 9},
    "imported": {"coeffs": [-1, 0, -5, 0, 5, 0, 1], "output": "phase", "lowpass": 0.1},
    "carrier": LOW | NARROW | {"lowpass": 4, "decimate": 48, "channels": 4, "lanes": 2, "angle": 5},
    "angle alone": FRONT | {"angle": 33, "output": "real", "decimate": 2, "packets": "pass"},
}


@pytest.mark.parametrize("name", CORES)
def test_a_core_is_stored_in_format_3_and_passes_its_bench(tmp_path, name):
    made = generated(tmp_path, **CORES[name])
    assert load_plan(tmp_path) == made
    assert json.loads((tmp_path / "hilbert.json").read_text())["format"] == 3
    assert "PASS" in run_bench(tmp_path).stdout


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=pytest.mark.regress if at > 1 else ())
        for at, name in enumerate(CORES)
    ],
)
def test_a_core_passes_the_regression(tmp_path, name):
    generated(tmp_path, **CORES[name])
    assert verify(tmp_path).failures == []


@pytest.mark.parametrize("shift", [None, "-5k"])
def test_a_low_passed_frequency_is_right_over_the_whole_band(shift):
    fields = {"fs": "20k", "band": "3k:7k", "rejection": 40, "optimize": "none", "shift": shift}
    made = designed(**fields, output="frequency", lowpass=300, decimate=10)
    assert made.filters[0].decimate == (2 if shift else 1)
    for hertz in (3200, 5100, 6800):
        read = compute(made, cosine(hertz / 20e3, 2000))[-20:].mean() * made.outputs[0].scale
        assert read == pytest.approx(hertz + (made.spec.shift or 0), abs=1)
