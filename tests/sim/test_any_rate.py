"""`--output-rate`: fractions and vast ratios, against mathematics and through the real tools."""

import json
import re
import shlex
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from floating import errors, rms, tone
from hilbertgen.boards.devices.targets import target_of
from hilbertgen.model import Model, Spec, compute, design
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import run, verify
from hilbertgen.sim.rtl import Rtl
from scipy.io import wavfile
from support import fractional_converter, generated, noise, run_bench
from tracing import traced

SMALL = {"fs": 1000, "complex_input": True, "band": (-100, 150), "rejection": 50}


def seeds(quick, count):
    return [pytest.param(n, marks=() if n < quick else pytest.mark.regress) for n in range(count)]


@cache
def drawn(seed):
    fields = fractional_converter(seed) | {"rounding": "half-even", "channels": 1}
    spec = Spec(**fields | {"shift": None, "tunable": False, "output": "iq"})
    return design(spec, (target := target_of(spec)) and target.chip)


def test_a_whole_ratio_means_what_the_older_flags_mean():
    assert Spec(fs="48k", output_rate="8k") == Spec(fs="48k", decimate=6)
    assert Spec(fs=0.1, output_rate=0.3) == Spec(fs=0.1, interpolate=3)
    assert Spec(fs="125M", carrier="7M", output_rate="48k").ratio == Fraction(6, 15625)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_a_tone_leaves_at_its_own_frequency_size_and_time_with_nothing_beside_it(seed):
    made = drawn(seed)
    spec = made.spec
    assert made.outputs_for(int(5040 * spec.fs)) == 5040 * spec.output_rate
    # Images lie close to the tone, so it takes many input samples to tell them from it.
    count = int(300 * max(spec.ratio, 1))
    size = 0.9 * made.input_range[1]
    for hertz in np.linspace(*spec.kept_band, 5):
        cycles = (hertz + (spec.carrier or 0)) / spec.fs
        samples = tone(made, size, cycles, count)
        out = compute(made, samples) @ [1, 1j] * made.outputs[0].scale
        times = np.arange(len(out)) / float(spec.ratio) - made.group_delay
        wanted = np.exp(2j * np.pi * (hertz / spec.fs * times + 0.05))[-count:]
        gain = np.mean(out[-count:] / wanted) / size
        assert abs(gain - 1) < 0.0116 + 0.5 / size
        # The input and the output are both rounded.
        rest = out[-count:] - gain * size * wanted
        assert rms(abs(rest)) < 1.5 * size * 10 ** (-spec.goal_db / 20) + 0.9
        response = made.frequency_response(cycles * spec.fs) * spec.input_parts / 2
        assert abs(response) == pytest.approx(abs(gain), abs=0.002 + 0.5 / size)


@pytest.mark.parametrize("seed", seeds(6, 60))
def test_it_is_right_at_every_level(seed):
    made = drawn(seed)
    spec = made.spec
    cycles = ((spec.carrier or 0) + np.dot(spec.kept_band, [0.3, 0.7])) / spec.fs * 1.0013
    for amplitude in (1, 2, 7, made.input_range[1]):
        spurs = amplitude / made.outputs[0].scale * 10 ** (-spec.goal_db / 20)
        assert rms(errors(made, tone(made, amplitude, cycles, 400))) <= 0.5 + spurs


def test_what_lies_outside_the_band_is_stopped_wherever_it_lands():
    made = design(Spec(**SMALL, output_rate=440, transition=60))
    for hertz in np.r_[210:840:3.7]:
        out = compute(made, tone(made, 30000, hertz / 1000, 256))[-256:] @ [1, 1j]
        lines = abs(np.fft.fft(out * np.hanning(256))) / 127.5 * made.outputs[0].scale
        assert 20 * np.log10(lines.max() / 30000 + 1e-12) < -made.rejection_db + 0.1 < -49.9


@pytest.mark.parametrize("rate", [440, 2300])
def test_chunks_of_any_size_give_the_same_outputs(rate):
    made = design(Spec(**SMALL, output_rate=rate, channels=2))
    samples = noise(503) + 1j * noise(503, seed=2)
    model = Model(made)
    chunks = [model.process(chunk) for chunk in np.split(samples, [1, 1, 2, 9, 58])]
    np.testing.assert_array_equal(np.concatenate(chunks), compute(made, samples))
    assert sum(map(len, chunks)) == made.outputs_for(503)


@pytest.mark.parametrize("seed", [1, 2, 5, 10, *seeds(0, 60)[11:]])
def test_a_drawn_core_equals_the_model(tmp_path, seed):
    built = generated(tmp_path, **fractional_converter(seed))
    assert open_core(tmp_path).plan == built
    assert "PASS" in run_bench(tmp_path).stdout


@pytest.mark.parametrize("seed", [23, *seeds(0, 50)[24:]])
def test_a_drawn_core_passes_the_regression(tmp_path, seed):
    generated(tmp_path, **fractional_converter(seed))
    assert verify(tmp_path).failures == []


@pytest.mark.parametrize("rate", [4410, 12000])
def test_run_aligns_the_output_and_gives_its_file_the_rate(tmp_path, rate):
    generated(tmp_path, fs=8000, band=(400, 1600), rejection=50, output_rate=rate)

    def burst(times):
        return 20000 * np.exp(-(((times - 0.05) / 0.004) ** 2) + 2j * np.pi * 1000 * times)

    wavfile.write(tmp_path / "in.wav", 8000, burst(np.arange(800) / 8000).real.astype(np.int16))
    run(tmp_path, tmp_path / "in.wav", tmp_path / "out.npy", align=True)
    out = np.load(tmp_path / "out.npy") @ [1, 1j]
    assert len(out) == rate // 10
    assert abs(out - burst(np.arange(len(out)) / rate)).max() < 400
    run(tmp_path, tmp_path / "in.wav", tmp_path / "out.wav")
    assert wavfile.read(tmp_path / "out.wav")[0] == rate


@pytest.mark.parametrize("rate", ["441.37", "1234.567", "0.00001", "333.3333333"])
def test_a_ratio_past_the_limits_is_refused_with_rates_that_are_accepted(rate):
    with pytest.raises(ValueError, match="small factors are") as refusal:
        Spec(fs=1000, carrier=0 if float(rate) < 1000 else None, output_rate=rate)
    for way in str(refusal.value).split("small factors are ")[1].split(" or "):
        flag, value = shlex.split(way)
        fields = {"carrier": 0} if float(rate) < 1000 else {}
        near = Spec(fs=1000, **fields, **{re.sub("-", "_", flag[2:]): float(value)})
        assert near.output_rate == pytest.approx(max(float(rate), 1000 / 2**24), rel=0.01)


@pytest.mark.regress
def test_a_lock_in_measures_a_twentieth_of_an_lsb_as_floating_point_does(tmp_path):
    fields = {"fs": "125M", "input_bits": 14, "carrier": "1M", "tunable": True, "rejection": 80}
    made = generated(
        tmp_path, **fields, band="-100:100", output_rate="1k", board="redpitaya_125_14"
    ).design
    rtl, rng = Rtl.of(open_core(tmp_path)), np.random.default_rng(1)
    wave = 0.05 * np.cos(2 * np.pi * np.arange(125_000) / 125)
    count = made.memory_samples // 125_000 + 60
    blocks = (np.round(wave + rng.normal(size=len(wave))).astype(int) for _ in range(count))
    out = np.concatenate([rtl.process(each) for each in blocks])[-55:] @ [1, 1j]
    out *= made.outputs[0].scale
    # The noise and the ADC's rounding, in the filters' noise bandwidth.
    hertz = np.arange(-500.0, 500)
    spread = np.sqrt(13 / 12 * (abs(made.frequency_response(1e6 + hertz)) ** 2).sum() / 125e6)
    assert abs(out).mean() == pytest.approx(0.05, rel=0.04)
    assert 0.6 * spread < out.std() < 1.3 * spread


@pytest.mark.parametrize("rate", [1300, 12500])
def test_an_up_converter_at_its_clock_gives_an_output_in_every_clock(tmp_path, rate):
    generated(tmp_path, fs=1000, band=(100, 300), rejection=40, output_rate=rate, clock=rate)
    trace, rows = traced(tmp_path, json.loads((tmp_path / "hilbert.json").read_text()), noise(48))
    assert len(rows) >= 48 * rate / 1000 and set(np.diff(trace["output_clocks"])) == {1}


@pytest.mark.regress
def test_a_receiver_for_a_codec_equals_floating_point_and_does_not_drift(tmp_path):
    fields = {"fs": "125M", "input_bits": 14, "carrier": "7.1M", "tunable": True, "rejection": 70}
    fields |= {"band": "300:3000", "output_rate": "48k", "output": "real"}
    made = generated(tmp_path, **fields, board="redpitaya_125_14").design
    samples = np.round(8000 * np.cos(2 * np.pi * 7.101e6 / 125e6 * np.arange(2_500_000)))
    rtl = Rtl.of(open_core(tmp_path))
    rows = np.r_[rtl.process(samples.astype(int)), rtl.finish()]
    assert len(rows) == 960 and made.outputs_for(125_000_000) == 48_000
    assert rms(errors(made, samples, rows)) < 0.5 + 8000 / made.outputs[0].scale * 10**-3.5


def test_a_ratio_that_no_filter_can_hold_is_refused_with_one_that_designs():
    fields = {"fs": 1000003, "carrier": 1e5, "band": (-100, 100), "rejection": 40}
    with pytest.raises(ValueError, match="small factors") as refusal:
        design(Spec(**fields, output_rate=1000))
    flag, value = re.search(r"as --(\S+) (\S+) has", str(refusal.value)).groups()
    made = design(Spec(**fields, **{flag.replace("-", "_"): value}))
    assert made.spec.output_rate == pytest.approx(1000, rel=0.001)
