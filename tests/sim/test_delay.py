"""The stated delay against that of a modulated tone in the RTL, and `--max-delay`."""

import json
import re
import shlex

import numpy as np
import pytest
from floating import errors, rms, tone
from hilbertgen.model import Spec, compute, design, plan
from hilbertgen.model.core.delay import delay_seconds
from hilbertgen.model.reports.summary import describe
from hilbertgen.model.store.results import open_core
from hilbertgen.sim.rtl import Rtl
from support import generated, run_bench

PLAIN = {"fs": 1000, "band": (100, 400), "rejection": 40, "clock": 1000, "optimize": "none"}
DOWN = {"fs": 1000, "carrier": 231.7, "band": (-12, 12), "rejection": 50, "clock": 1000}
DOWN |= {"decimate": 10}
LASER = {"fs": "125M", "input_bits": 14, "carrier": "30M", "band": "-300k:300k", "rejection": 70}
LASER |= {"decimate": 125, "output": "phase", "max_delay": "3us", "clock": "125M", "device": "xc7"}
EEG = {"fs": 1000, "band": (8, 12), "filter": "bandpass", "rejection": 30, "output": "phase"}
QUICK = {
    "plain": PLAIN,
    "minimum phase": DOWN | {"max_delay": 0.12},
    "frequency": DOWN | {"output": "frequency"},
}
SLOW = {
    "iir": PLAIN | {"filter": "iir", "optimize": None},
    "fraction": DOWN | {"decimate": 1, "output_rate": 96},
    "up": PLAIN | {"interpolate": 4, "clock": 4000},
    "low-pass": DOWN | {"output": "envelope", "lowpass": 5, "decimate": 40, "max_delay": 0.4},
    "laser": LASER,
    "eeg": EEG | {"max_delay": "60ms", "clock": 1000 * 458},
}


def measured_delay(folder):
    """Samples go in one at a time, so each output is stamped with the time at which it left."""
    core = open_core(folder)
    made = core.plan.design
    spec, rtl = made.spec, Rtl.of(core)
    period = 4 * int(made.memory_samples // 4 + 1) * (1 if spec.filter == "iir" else 10)
    turns = 2 * np.pi * np.arange(made.memory_samples + 2 * period) / period
    field = made.outputs[0].name
    swing = {"phase": (0, 0.5 * np.cos(turns)), "frequency": (0, 2 * np.sin(turns))}
    size, angle = swing.get(field, (0.5 * np.cos(turns), 0))
    middle = np.mean(made.unit_band)
    wave = (1 + size) * np.cos(2 * np.pi * middle * np.arange(len(turns)) + angle)
    pieces = [rtl.process([x]) for x in np.round(0.6 * made.input_range[1] * wave).astype(int)]
    rows = np.concatenate(pieces).astype(float)
    # An output that follows its input by whole samples leaves as that later sample goes in.
    times = np.concatenate([n + np.arange(len(p)) / max(len(p), 1) for n, p in enumerate(pieces)])
    # Whatever takes the outputs at an even rate must wait for the latest of them.
    even = np.arange(len(times)) / float(made.ratio)
    times = even + (times - even).max()
    values = np.hypot(*rows.T) if field == "i" else rows[:, 0] * made.outputs[0].scale
    values = np.unwrap(values) if field == "phase" else values
    late = times > made.memory_samples + period / 2
    at = 2 * np.pi * times[late] / period
    basis = np.column_stack([np.cos(at), np.sin(at), np.ones_like(at), at])
    cosine, sine, *_ = np.linalg.lstsq(basis, values[late], rcond=None)[0]
    return np.arctan2(sine, cosine) / (2 * np.pi) * period / spec.fs


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(name, marks=pytest.mark.regress) for name in SLOW)]
)
def test_the_stated_delay_is_that_of_the_rtl(tmp_path, name):
    built = generated(tmp_path, **(QUICK | SLOW)[name])
    stated = json.loads((tmp_path / "hilbert.json").read_text())["delay_seconds"]
    assert stated <= (built.design.spec.max_delay or 1)
    # The stamps are whole samples, which matters only where a sample takes several clocks.
    step = (built.clocks_per_beat > 1) / built.design.spec.fs
    assert measured_delay(tmp_path) == pytest.approx(stated, abs=0.02 * stated + step)
    shown, prefix = re.match(r"(\S+) ([mu]?)s in all", dict(describe(built))["Delay"]).groups()
    assert float(shown) * {"": 1, "m": 1e-3, "u": 1e-6}[prefix] == pytest.approx(stated, rel=0.005)
    assert "PASS" in run_bench(tmp_path).stdout


def test_a_boards_clock_counts_and_is_stored(tmp_path):
    built = generated(tmp_path, **PLAIN | {"clock": None, "board": "icebreaker"})
    wanted = built.design.group_delay / 1000 + built.latency / 12e6
    assert delay_seconds(open_core(tmp_path).plan) == pytest.approx(wanted, rel=1e-9)


@pytest.mark.parametrize("text", ["0.04", "40ms", "40000 us", "4e7ns", 0.04])
def test_a_time_is_read_in_any_unit(text):
    assert Spec(fs=1000, max_delay=text).max_delay == 0.04


def test_a_shallow_goal_with_a_limit_designs():
    fields = {"fs": "1M", "carrier": "230k", "band": "-10k:10k", "decimate": 10, "clock": "12M"}
    assert delay_seconds(plan(design(Spec(**fields, rejection=24, max_delay="70us")))) <= 70e-6


def test_linear_phase_is_kept_where_it_is_quick_enough():
    assert design(Spec(**DOWN, max_delay=5)).stages == design(Spec(**DOWN)).stages


@pytest.mark.parametrize("fields", [DOWN | {"band": (4, 20)}, PLAIN | {"filter": "bandpass"}])
def test_a_minimum_phase_core_keeps_its_flatness_its_rejection_and_its_weak_signals(fields):
    linear = delay_seconds(plan(design(Spec(**fields | {"clock": None}))))
    made = design(Spec(**fields | {"clock": None}, max_delay=0.7 * linear))
    assert "minimum-phase" in dict(describe(plan(made)))["Phase"]
    low, high = made.unit_band
    gains = []
    for cycles in (*np.linspace(low, high, 9), 2 * (made.spec.carrier or 0) / 1000 - high):
        out = compute(made, tone(made, 30000, abs(cycles), 50))[-50:] @ [1, 1j]
        gains.append(20 * np.log10(abs(out).mean() * made.outputs[0].scale / 30000))
    assert max(map(abs, gains[:-1])) < 0.1
    assert not made.spec.carrier or gains[-1] < -made.spec.goal_db
    for amplitude in (1, 3):
        assert rms(errors(made, tone(made, amplitude, 0.6 * low + 0.4 * high, 400))) < 0.52


@pytest.mark.parametrize("fields", [pytest.param(DOWN, marks=pytest.mark.regress), PLAIN])
def test_the_advice_of_a_refusal_works(fields):
    with pytest.raises(ValueError, match="cannot be met") as refusal:
        design(Spec(**fields, max_delay="1ms"))
    found = re.search(r"give --max-delay (\S+), or (.*), which .* about (.*)", str(refusal.value))
    least = Spec(**fields, max_delay=found[1])
    assert delay_seconds(plan(design(least))) <= least.max_delay
    flag, value = shlex.split(found[2])
    limit = 1.1 * Spec(fs=2, max_delay=found[3]).max_delay
    other = Spec(**fields | {flag[2:]: value, "optimize": None}, max_delay=limit)
    assert delay_seconds(plan(design(other))) <= limit < 1.1 * least.max_delay
