"""Half-bands, lanes and sharp bands, against mathematics."""

import json
from functools import cache

import numpy as np
import pytest
from floating import errors, in_floats, rms, tone
from hilbertgen.boards.devices.targets import target_of
from hilbertgen.model import Model, Spec, compute, design, load_plan, plan
from hilbertgen.model.common.spectral_mask import Mask
from hilbertgen.model.core.roundings import inner_error
from hilbertgen.model.designers.compensator import Compensator
from support import fast_converter, generated, noise

SEEDS = [pytest.param(n, marks=() if n < 14 else pytest.mark.regress) for n in range(150)]
WIDE = {"fs": 1000, "complex_input": True, "band": (-200, 200), "clock": 1000, "device": "xc7"}
BY_4 = WIDE | {"carrier": 0, "decimate": 4, "band": (-100, 100)}
SHARP = {"fs": "48k", "complex_input": True, "carrier": "10k", "band": "450:950", "transition": 50}
SHARP |= {"rejection": 50, "board": "icebreaker"}


def planned(fields):
    spec = Spec(**fields)
    chip = (target := target_of(spec)) and target.chip
    return plan(design(spec, chip), chip)


@cache
def drawn(seed):
    spec = Spec(**fast_converter(seed) | {"rounding": "half-even", "packets": None})
    return design(spec, (target := target_of(spec)) and target.chip)


def filters_of(made):
    return [each for each in made.stages if each.kind.endswith(("fir", "ator"))]


def levels(made, cycles):
    """A tone's size where it should come out, and the most that is anywhere else, in floats."""
    period = 960
    count = made.memory_samples // period * period + 2 * period
    wave = np.exp(2j * np.pi * cycles * np.arange(count)) * made.takes.parts / 2
    out = in_floats(filters_of(made), wave)[: int(count * made.ratio)][-int(period * made.ratio) :]
    lines = abs(np.fft.fft(out)) / len(out)
    at = round(cycles * period) % len(out)
    return lines[at], np.delete(lines, at).max()


@pytest.mark.parametrize("seed", SEEDS)
def test_every_tone_is_passed_or_stopped_as_the_summary_says(seed):
    made = drawn(seed)
    spec, whole = made.spec, made.conversion
    if spec.gives_real and not spec.mixes:
        made = design(
            Spec(**spec.to_dict() | {"output": "iq", "device": None, "primitives": False})
        )
        whole = made.conversion
    low, high = np.array(spec.kept_band) / spec.fs
    transition = whole.fir.transition * whole.fir.tap_rate / spec.fs
    gain = whole.carrier.gain if whole.carrier else 1
    leaks, passed = [], []
    for cycles in np.arange(-480, 480, 3 if made.interpolation > 1 else 1) / 960:
        own, stray = np.array(levels(made, cycles)) * gain
        if low <= cycles <= high:
            passed.append(own)
            leaks.append(stray)
        elif made.interpolation == 1 and not low - transition < cycles < high + transition:
            leaks.append(max(own, stray))
    assert abs(20 * np.log10(passed)).max() <= whole.ripple_db + 1e-3 <= 0.101
    found = 20 * np.log10(min(passed) / max(leaks))
    assert spec.goal_db <= whole.levels.rejection_db <= found + 0.01 < whole.levels.rejection_db + 6


@pytest.mark.parametrize("seed", SEEDS)
def test_it_is_right_at_every_level(seed):
    made = drawn(seed)
    spec = made.spec
    if spec.channels > 1:
        made = design(Spec(**spec.to_dict() | {"channels": 1, "clock": spec.clock / spec.channels}))
    assert inner_error(made) <= 0.255
    cycles = ((spec.carrier or 0) + np.dot(spec.kept_band, [0.3, 0.7137])) / spec.fs
    for amplitude in (1, 2, 7, made.input_range[1]):
        spurs = amplitude / made.outputs[0].scale * 10 ** (-spec.goal_db / 20)
        assert rms(errors(made, tone(made, amplitude, cycles, 400))) <= 0.5 + spurs


@pytest.mark.parametrize("fields", [BY_4, WIDE | {"interpolate": 8, "band": (-400, 400)}])
def test_the_worst_input_nearly_fills_a_chains_output_and_does_not_wrap(fields):
    made = planned(fields).design
    assert len(made.filters) > 1
    count = 4 * (made.memory_samples // 4 + 2)
    responses = [in_floats(made.stages, np.eye(count)[at]).real for at in range(count)]
    worst = abs(np.array(responses)).sum(axis=0).argmax()
    samples = np.where(np.array(responses)[:, worst] > 0, -32768, 32767) * (1 + 1j)
    rows = compute(made, samples)
    assert abs(errors(made, samples, rows)).max() < 1
    assert 0.7 * made.gives.peak < np.hypot(*rows.T).max() <= made.gives.peak
    assert made.gives.peak < 1.001 * np.hypot(*rows.T).max()


def test_a_half_band_takes_a_multiplier_for_each_pair_of_i_and_q_together():
    built = planned(WIDE | {"carrier": 0, "decimate": 2, "rejection": 85})
    (half_band,) = built.design.filters
    assert len(half_band.coefficients) == 51 and built.multipliers == 13


def test_at_a_quarter_of_the_rate_i_is_a_pure_delay():
    built = planned(WIDE | {"carrier": 250, "decimate": 2, "rejection": 80, "complex_input": False})
    assert built.multipliers == 6
    samples = noise(400)
    rows = compute(built.design, samples) * built.design.outputs[0].scale
    np.testing.assert_array_equal(abs(rows[12:, 1]), abs(samples[1:-23:2]))


def test_a_sharp_band_gives_one_output_for_each_input():
    built = planned(SHARP)
    made = built.design
    assert [stage.kind for stage in made.stages[1:]] == ["cic-decimator", "fir", "cic-interpolator"]
    assert built.multipliers == 1 and (built.schedule.inputs, built.schedule.outputs) == (1, 1)
    samples = noise(503) + 1j * noise(503, seed=2)
    model = Model(made)
    chunks = [model.process(chunk) for chunk in np.split(samples, [1, 1, 2, 9, 58])]
    assert [len(chunk) for chunk in chunks] == [1, 0, 1, 7, 49, 445]
    np.testing.assert_array_equal(np.concatenate(chunks), compute(made, samples))


@pytest.mark.parametrize(
    ("ratio", "clock", "lanes"), [(16, 1000, 16), (16, 6000, 4), (6, 2500, 3), (7, 4000, 7)]
)
def test_an_up_converter_has_the_lanes_that_its_clock_needs(ratio, clock, lanes):
    built = planned(WIDE | {"interpolate": ratio, "clock": clock})
    assert built.output_lanes == lanes and built.clock_needed <= clock


@pytest.mark.parametrize(
    ("key", "value", "complaint"),
    [("sum_bound", 1000, "less than its sums"), ("silent_fields", [0, 1], "silent_fields")],
)
def test_a_stored_chain_opens_whole_and_an_edited_one_is_refused(tmp_path, key, value, complaint):
    built = generated(tmp_path, **BY_4)
    file = tmp_path / "hilbert.json"
    stored = json.loads(file.read_text())
    assert stored["format"] == 4 and load_plan(file) == built
    stored["stages"][-1]["parameters"][key] = value
    file.write_text(json.dumps(stored))
    with pytest.raises(ValueError, match=complaint):
        load_plan(file)


@pytest.mark.parametrize("band", [(-0.1, 0.1), (0.02, 0.2)])
def test_a_long_fir_is_about_as_short_as_a_minimax_one(band):
    goals = Compensator(Mask(band, 0.002), 80)
    shortest = next(goals.designs())
    # Kaiser's formula for a minimax filter, with the stopband's and the passband's ripple.
    minimax = (-10 * np.log10(1e-4 * 0.0116) - 13) / (14.6 * 0.002)
    assert 601 < len(shortest.real) < 1.08 * minimax
    assert goals.margin_db(shortest.complex / 2.0**shortest.shift) >= 0
