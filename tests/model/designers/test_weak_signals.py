"""A converter against the same filters in floating point, from one LSB to full scale."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
from floating import errors, in_floats, rms, tone
from hilbertgen.model import Model, compute
from hilbertgen.model.core.roundings import ErrorGains, inner_error
from hilbertgen.model.designers.cautions import old_faults
from support import designed, noise

RECEIVER = {"fs": "61.44M", "input_bits": 12, "carrier": "7.1M", "tunable": True}
RECEIVER |= {"band": "300:3000", "rejection": 70, "decimate": 1280, "clock": "61.44M"}
SMALL = {"fs": 1000, "input_bits": 12, "carrier": 200, "band": (1, 4), "decimate": 64}


def drawn(seed):
    """Most carriers repeat after a few samples, which makes a rounding's error a tone."""
    rng = Random(seed)
    is_up = rng.random() < 0.3
    ratio = rng.choice([2, 6, 65, 72] if is_up else [1, 2, 3, 7, 12, 25, 64, 90, 250])
    width = 1000 / (1 if is_up else max(ratio, 2))
    low, high = rng.choice([(-0.2, 0.2), (-0.3, -0.12), (-0.1, 0.25), (0.1, 0.3), (0.02, 0.1)])
    fields = {"fs": 1000, "band": (low * width, high * width), "complex_input": rng.random() < 0.3}
    fields |= {"rejection": rng.choice([40, 70, 100]), "input_bits": rng.choice([8, 12, 16])}
    if is_up:
        fields |= {"interpolate": ratio, "complex_input": True, "band": (-100, abs(high) * 1000)}
    else:
        fields |= {"decimate": ratio, "carrier": rng.choice([250, 200, 231.7, -271.3, 166.66666])}
        fields |= {"tunable": rng.random() < 0.3, "dc_block": rng.random() < 0.25}
    if rng.random() < 0.4:
        fields |= {"shift": rng.choice([0.05, 0.0731]) * width * (ratio if is_up else 1)}
        fields |= {"mixer": rng.choice(["table", "cordic"])}
    if rng.random() < 0.4:
        fields |= rng.choice([{"fraction_bits": bits} for bits in (-2, 0, 8)])
    return fields


def worst_excess(made, amplitudes, places=(0.31, 0.75), outputs=300):
    """The largest rms error in output LSBs, less the spurs that the rejection allows."""
    spec = made.spec
    found = []
    for amplitude in amplitudes:
        spurs = amplitude / made.outputs[0].scale * 10 ** (-spec.goal_db / 20)
        for place in places:
            hertz = (spec.carrier or 0) + np.dot(spec.kept_band, [1 - place, place])
            count = outputs * max(made.interpolation // 4, 1)
            samples = tone(made, amplitude, hertz / spec.fs, count, offset=0.4 * spec.dc_block)
            found.append(rms(errors(made, samples)) - spurs)
    return max(found)


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=() if n < 16 else pytest.mark.regress) for n in range(120)]
)
def test_a_drawn_converter_is_right_at_every_level(seed):
    made = designed(**drawn(seed))
    assert inner_error(made) <= 0.255
    # A DC blocker's gain is up to 1% over, and it saturates.
    largest = made.input_range[1] * (0.98 if made.spec.dc_block else 1)
    assert worst_excess(made, [1, 1.5, 2, 6, 50, largest]) <= 0.5


@pytest.mark.parametrize(
    "more", [{"output": "real"}, {"output": "real", "output_bits": 12}, {"output_bits": 16}]
)
def test_the_receiver_hears_a_weak_tone(more):
    made = designed(**RECEIVER | more, device="ecp5-25k")
    assert worst_excess(made, [1.5, 6], [0.26], outputs=150) <= 0.4


def test_noise_gains_no_more_than_the_last_rounding():
    made = designed(**SMALL | {"rejection": 110})
    error = errors(made, noise(2000 * 64, 12))
    assert 0.27 < rms(error) < 0.31
    assert abs(error.mean()) < 0.03


def test_a_trim_reaches_a_weak_tone():
    made = designed(**SMALL, complex_input=True, iq_trim=True, control="axi-lite", rejection=90)
    model = Model(made)
    model.write("trim_gain", 1311)
    model.write("trim_phase", -2621)
    samples = tone(made, 6, 0.2025, 300)
    trims = (1311 / 65536, -2621 / 65536)
    assert rms(errors(made, samples, model.process(samples), trims)) < 0.4


@pytest.mark.parametrize("output", ["envelope", "frequency"])
@pytest.mark.parametrize("amplitude", [1, 3, 20, 2000])
def test_a_low_pass_is_right_at_every_level(output, amplitude):
    fields = {"fs": 1000, "input_bits": 12, "band": (100, 400), "optimize": "none", "clock": 1e3}
    made = designed(**fields, rejection=40, output=output, lowpass=1.5, decimate=125)
    assert [stage.kind for stage in made.stages[-2:]] == ["cic-decimator", "fir"]
    times = np.arange(300 * 125)
    wave = np.cos(2 * np.pi * 0.001 * times)
    samples = np.round(amplitude * (0.7 + 0.3 * wave) * np.cos(np.pi / 2 * times + 9 * wave))
    detected = rows = samples.astype(int)
    for stage in made.stages[:-2]:
        detected = stage.model().process(detected)
    exact = in_floats(made.stages[-2:], detected.ravel()).real
    assert rms((compute(made, rows).ravel() - exact)[50:]) < 0.4


@pytest.mark.parametrize("integrators", [0, 1, 2, 3])
def test_an_errors_gain_is_that_of_the_impulse_response_after_it(integrators):
    taps = np.hanning(21) * np.exp(0.4j * np.arange(21)) / 10
    response = np.kron(taps, np.eye(8)[0]) / 8**3
    for step in range(3):
        response = np.convolve(response, [1, *[0] * 7, -1] if step < integrators else np.ones(8))
    power = abs(np.fft.fft(response, 16 * 4096)) ** 2
    if integrators == 3:
        power /= 8  # The combs see only the samples that are kept.
    most = np.sqrt(power.reshape(16, -1).sum(axis=0).max())
    assert ErrorGains(taps, 2, 8, 3).after(integrators) == pytest.approx(most, rel=0.01)


def test_too_few_bits_give_an_error_within_the_bound_and_a_warning():
    """The mixer is given too few bits, and a tone of 1 LSB then finds them."""
    sound = designed(**SMALL | {"band": (-30, 30), "decimate": 4, "fraction_bits": 6})
    mixer, fir = sound.stages
    coarse = replace(mixer, fraction_bits=0)
    fir = fir.changed(takes=coarse.gives(sound.takes), fraction_bits=6)
    faulty = replace(sound, stages=[coarse, fir])
    found = worst_excess(faulty, [1, 2, 3, 4], [0.5])
    assert inner_error(faulty) / 6 < found < inner_error(faulty)
    assert old_faults(sound) == []
    assert "--carrier 200" in old_faults(faulty)[0]
