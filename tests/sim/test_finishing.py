"""Gain control, DC removal, two low-pass edges and several outputs, by their contracts."""

from functools import cache

import numpy as np
import pytest
from hilbertgen.model import Model, Spec, compute, design
from hilbertgen.model.designers.cautions import cautions
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import verify
from hilbertgen.sim.tools.verilate import verilator
from support import generated, noise, run_bench

FS = 8000
PLAIN = {"fs": FS, "band": (400, 3600), "rejection": 55, "optimize": "none"}
SMALL = {"fs": FS, "band": (1000, 3000), "taps": 7, "optimize": "none", "input_bits": 10}
DOWN = {"fs": FS, "carrier": 2100, "band": (-200, 200), "rejection": 40, "decimate": 8}
DOWN |= {"input_bits": 10, "clock": 3 * FS}
BUS = {"control": "axi-lite"}


@cache
def levelled(**more):
    return design(Spec(**PLAIN | {"agc": 0.25} | more))


def played(made, envelope, hertz=1234.5):
    wave = 32767 * envelope * np.cos(2 * np.pi * hertz / FS * np.arange(len(envelope)))
    return compute(made, np.round(wave).astype(int)) @ [1, 1j] * made.outputs[0].scale


def decibels(values):
    return 20 * np.log10(abs(values) + 1e-12)


@pytest.mark.parametrize(
    "more", [{}, {"dynamic_range": 33, "output_bits": 10}, {"output_bits": 26, "fraction_bits": 3}]
)
def test_a_tone_anywhere_in_the_range_settles_at_half_of_full_scale(more):
    made = levelled(**more)
    floor = made.spec.dynamic_range
    for level in (*np.linspace(-floor, 0, 41), -floor - 6):
        settled = played(made, np.full(FS, 10 ** (level / 20)))[-500:]
        wanted = -6.02 + min(level + floor, 0)
        assert abs(decibels(abs(settled).mean()) - wanted) < 0.5


@pytest.mark.parametrize("seconds", [0.02, 0.25, 1.5])
def test_the_gain_rises_20_db_in_the_time_given_and_falls_in_a_25th_of_it(seconds):
    made = levelled(agc=seconds)
    count = round(seconds * FS)
    envelope = np.r_[np.full(300, 0.9), np.full(3 * count, 0.009), np.full(count, 0.9)]
    out = decibels(played(made, envelope))[int(made.group_delay) + 300 :]
    rising = out[count // 2 : 3 * count // 2]
    assert np.polyfit(np.arange(len(rising)) / count, rising, 1)[0] == pytest.approx(20, rel=0.02)
    assert abs(out[3 * count + count // 25 + 12 :] + 6.02).max() < 1.2


def test_two_tones_keep_their_products_40_db_down():
    made = levelled(agc=0.3)
    time = np.arange(2 * FS) / FS
    both = 9000 * (np.cos(2 * np.pi * 1000 * time) + np.cos(2 * np.pi * 1700 * time))
    lines = decibels(np.fft.fft(compute(made, both.round().astype(int))[FS:] @ [1, 1j]))
    assert np.delete(lines, [1000, 1700]).max() < lines[1000] - 48


def test_it_recovers_from_silence_and_from_the_worst_input_and_never_wraps():
    made = levelled(agc=0.05, complex_input=True)
    quiet = 300 * np.exp(2j * np.pi * 0.2 * np.arange(2000))
    worst = np.where(noise(500) > 0, 32767, -32768) + 1j * np.where(
        noise(500, seed=2) > 0, 32767, -32768
    )
    samples = np.r_[np.zeros(500), worst, quiet.round(), np.zeros(3000), quiet.round()]
    out = compute(made, samples) @ [1, 1j]
    before = compute(design(Spec(**PLAIN, complex_input=True)), samples) @ [1, 1j]
    assert (out.real * before.real >= 0).all() and (out.imag * before.imag >= 0).all()
    assert not out[3200:6000].any()
    assert abs(decibels(np.r_[out[2900:3000], out[-100:]] / 16384)).max() < 0.5


def test_each_channel_has_its_own_gain_and_its_register_reads_it_in_db():
    made = levelled(channels=3, **BUS)
    model = Model(made)
    assert model.read("gain2") == 54
    wave = np.cos(2 * np.pi * 0.2 * np.arange(4000))
    samples = np.round(np.outer(wave, 32767 * 10 ** (np.array([-3, -25, -47]) / 20))).astype(int)
    chunks = [model.process(chunk) for chunk in np.split(samples.ravel(), [1, 1, 5, 777])]
    np.testing.assert_array_equal(np.concatenate(chunks), compute(made, samples.ravel()))
    assert [model.read(f"gain{at}") for at in range(3)] == pytest.approx([-3, 19, 41], abs=1)


@pytest.mark.parametrize("hertz", [7, 50, 300])
def test_a_high_pass_removes_dc_and_has_its_corner_where_it_should(hertz):
    made = design(Spec(**PLAIN, output="envelope", highpass=hertz))

    def gain(audio):
        turns = 2 * np.pi * audio / FS * np.arange(4 * FS)
        wave = 20000 * (1 + 0.3 * np.cos(turns)) * np.cos(np.pi / 2 * np.arange(4 * FS) + 1)
        out = compute(made, wave.round().astype(int))[2 * FS :, 0]
        assert abs(out.mean()) < 0.05
        return decibels(2**0.5 * out.std() / 6000)

    assert gain(hertz / 2) < -3 < gain(hertz) and abs(gain(1200)) < 0.6


def test_a_low_pass_with_two_edges_is_flat_to_one_and_down_from_the_other():
    made = design(Spec(**PLAIN | {"rejection": 50}, output="frequency", lowpass="300:380"))

    def gain(audio):
        time = np.arange(2 * FS) / FS
        phase = 2 * np.pi * 2000 * time + 300 / audio * np.sin(2 * np.pi * audio * time)
        out = compute(made, np.round(30000 * np.cos(phase)).astype(int))[FS:, 0]
        return decibels(2 * np.fft.rfft(out)[audio] / FS * made.outputs[0].scale / 300)

    assert max(abs(gain(50)), abs(gain(300))) < 0.14 and max(gain(380), gain(391), gain(700)) < -50


@pytest.mark.parametrize(
    "output", ["iq+polar", "envelope+frequency", "phase+q+frequency+log-envelope+real"]
)
def test_each_of_several_outputs_is_what_it_would_be_alone(output):
    fields = SMALL | {"shift": 700, "mixer": "cordic"}
    made = design(Spec(**fields, output=output))
    samples = np.round(400 * np.cos(1.3 * np.arange(200))).astype(int)
    alone = [compute(design(Spec(**fields, output=part)), samples) for part in output.split("+")]
    assert abs(compute(made, samples) - np.column_stack(alone))[20:].max() <= 4
    assert abs(compute(made, samples)[20:]).max(axis=0).min() > 100


@pytest.mark.parametrize("more", [{"highpass": 20}, {"lowpass": 500}, {"output": "iq+frequency"}])
def test_output_bits_hold_for_a_frequency_and_a_warning_says_where_it_saturates(more):
    made = design(Spec(**SMALL | {"output": "frequency"} | more, output_bits=13))
    assert {field.bits for field in made.outputs} == {13}
    assert any("beyond 500 Hz" in each for each in cautions(made))


def test_a_low_pass_that_would_remove_i_and_q_gets_a_warning():
    fields = SMALL | {"output": "iq+envelope", "lowpass": 400}
    for shift, is_lost in ((None, True), (-2000, False)):
        assert (
            any("lie outside" in each for each in cautions(design(Spec(**fields, shift=shift))))
            == is_lost
        )


CORES = {
    "fast": SMALL | {"agc": 0.01},
    "serial": SMALL | BUS | {"agc": 0.02, "output": "real", "clock": 40 * FS, "shift": 100},
    "lanes of channels": SMALL | BUS | {"agc": 0.02, "channels": 4, "lanes": 2, "clock": 8 * FS},
    "packets": SMALL | {"agc": 0.1, "packets": "align", "output": "polar", "highpass": 100},
    "am": DOWN | {"output": "envelope", "lowpass": 150, "highpass": 10, "agc": 1, "channels": 2},
    "wide": SMALL | {"agc": 0.01, "output_bits": 30, "dynamic_range": 100, "clock": 28 * FS},
    "cells": SMALL | {"agc": 1, "output": "log-envelope", "device": "ecp5-25k", "primitives": True},
    "lock-in": DOWN | {"output": "iq+polar", "turn_bits": 3},
    "lanes": SMALL | {"output": "frequency+log-envelope+iq", "lanes": 2, "output_bits": 12},
    "filtered": DOWN | {"output": "frequency+iq+envelope", "lowpass": "40:90", "decimate": 32},
    "filtered phase": DOWN | {"output": "phase+log-envelope", "lowpass": 50, "packets": "pass"},
    "filtered pair": SMALL | {"output": "q+envelope", "lowpass": 900, "clock": FS, "decimate": 2},
    "filtered three": DOWN
    | {"output": "iq+envelope", "lowpass": 90, "output_rate": 300, "decimate": 1},
    "root": SMALL | {"output": "real+envelope", "clock": 20 * FS, "language": "vhdl"},
}


@pytest.mark.parametrize("name", CORES)
def test_a_core_equals_the_model_and_lints_clean(tmp_path, name):
    built = generated(tmp_path, **CORES[name])
    assert open_core(tmp_path).plan == built
    assert "PASS" in run_bench(tmp_path).stdout
    assert "%Warning" not in verilator(
        ["--lint-only", "-Wall", "hilbert.vlt", "hilbert.v"], tmp_path
    )


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.regress if name != "serial" else ()) for name in CORES],
)
def test_a_core_passes_the_regression(tmp_path, name):
    generated(tmp_path, **CORES[name])
    assert verify(tmp_path).failures == []
