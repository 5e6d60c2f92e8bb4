"""Down- and up-converters, against mathematics."""

import json
from functools import cache

import numpy as np
import pytest
from floating import tone
from hilbertgen.boards import find_target
from hilbertgen.model import Model, Spec, compare, compute, design, export_taps, plan
from hilbertgen.model.core.recipe import padded_input
from hilbertgen.model.designers.cautions import cautions
from hilbertgen.model.stages.carrier import Carrier
from scipy.signal import fftconvolve
from support import designed, generated, noise

DOWN = {"fs": "1M", "input_bits": 12, "carrier": "213.7k", "band": "1k:4k", "decimate": 60}
UP = {"fs": "8k", "band": "600:3000", "rejection": 50, "interpolate": 72}
AM = DOWN | {"band": "-3k:3k", "complex_input": True, "rejection": 100}


@cache
def _made(fields):
    return designed(**dict(fields))


def made(fields, **more):
    return _made(tuple((fields | more).items()))


@pytest.mark.parametrize("fields", [DOWN, DOWN | {"sideband": "lower"}, AM, UP])
def test_a_tone_keeps_its_size_and_comes_at_the_stated_time(fields):
    converter = made(fields)
    spec = converter.spec
    for offset in np.linspace(*spec.kept_band, 3):
        hertz = (spec.carrier or 0) + offset
        times = np.arange(2 * converter.memory_samples)
        wave = 0.9 * converter.input_range[1] * np.exp(2j * np.pi * hertz / spec.fs * times)
        rows = compute(
            converter, np.round(wave) if spec.complex_input else wave.real.round().astype(int)
        )
        when = np.arange(len(rows)) / float(converter.ratio) - converter.group_delay
        gain = rows @ [1, 1j] * converter.outputs[0].scale / abs(wave[0])
        gain = (gain * np.exp(-2j * np.pi * offset / spec.fs * when))[len(rows) // 2 + 1 :].mean()
        assert abs(20 * np.log10(abs(gain))) < 0.105
        assert abs(np.angle(gain)) < 2e-3
        stated = converter.frequency_response([hertz])[0] * spec.input_parts / 2
        delay = np.exp(-2j * np.pi * offset / spec.fs * converter.group_delay)
        assert abs(stated - gain * delay) < 2e-3


@pytest.mark.parametrize(
    "fields", [DOWN, AM, DOWN | {"decimate": 61}, DOWN | {"decimate": 1, "band": "20k:90k"}]
)
def test_the_stated_stopband_is_that_of_the_whole_impulse_response(fields):
    converter = made(fields)
    whole = converter.conversion
    spec = converter.spec
    taps = np.kron(whole.fir.complex_taps, np.eye(whole.mask.cic_ratio)[0])
    for _ in range(whole.mask.cic_order):
        taps = fftconvolve(taps, np.ones(whole.cic.factor) / whole.cic.factor)
    gain = abs(np.fft.fft(taps, 1 << 20))
    outside = abs(np.fft.fftfreq(1 << 20, 1 / spec.fs) - np.mean(spec.band)) - np.ptp(spec.band) / 2
    transition = min(np.ptp(spec.band) / 2, 2 * abs(spec.band[0]))
    found = 20 * np.log10(gain[outside <= 0].min() / gain[outside >= transition].max())
    assert spec.goal_db <= converter.rejection_db <= whole.levels.rejection_db
    assert abs(found - whole.levels.rejection_db) < 0.1


@pytest.mark.parametrize("goal_db", [30, 73, 100, 163])
def test_the_oscillators_spurs_are_within_their_bound(goal_db):
    spec = Spec(**DOWN, tunable=True)
    carrier = Carrier.for_spurs(spec, padded_input(spec), goal_db)
    # The first of these makes the phase's error a square wave.
    steps = [(1 << 31 - carrier.phase_bits) * 4097 % 2**32, 0x3F130000, 0x12350000, 1 << 29]
    for step in steps:
        cosine, sine = carrier.waves(np.arange(1 << 16) * (step >> 16 << 16) % 2**32)
        lines = np.sort(abs(np.fft.fft(cosine + 1j * sine)))
        assert lines[-2] <= lines[-1] * 10 ** (-carrier.spurs_db / 20) * 1.001
    assert goal_db <= carrier.spurs_db < goal_db + 7


def test_a_negative_tuning_word_gives_the_other_sideband():
    converter = made(DOWN, tunable=True, output="real")
    below = 1000 * np.cos(2 * np.pi * (0.3 - 0.002) * np.arange(3 * converter.memory_samples))
    levels = []
    for carrier in (0.3, -0.3):
        model = Model(converter)
        model.tune(round(carrier * 2**32))
        rows = model.process(below.round().astype(int))
        levels.append(rows[len(rows) // 2 :].std() * converter.outputs[0].scale * 2**0.5)
    assert levels[0] < 1.2 and abs(levels[1] - 1000) < 30


def test_chunks_of_any_size_give_the_same_bits():
    for fields in (DOWN, UP):
        converter = made(fields, channels=3)
        samples = noise(600 * converter.decimation // 10, 12)
        model = Model(converter)
        chunks = [model.process(chunk) for chunk in np.split(samples, [1, 1, 2, 9, 58])]
        np.testing.assert_array_equal(np.concatenate(chunks), compute(converter, samples))


def test_the_default_resolution_is_what_the_band_gains():
    assert [Spec(**DOWN, **more).fraction_bits for more in ({}, {"output_bits": 14})] == [4, 2]
    assert Spec(**DOWN, fraction_bits=0).to_dict()["fraction_bits"] == 0
    assert "fraction_bits" not in Spec(**DOWN).to_dict()


@pytest.mark.parametrize("ratio", [16381, 16384])
def test_the_largest_ratios(ratio):
    converter = designed(fs="100M", carrier="10M", band="-800:800", decimate=ratio, rejection=70)
    assert converter.rejection_db >= 70 and converter.conversion.ripple_db <= 0.1


def test_spare_clocks_save_multipliers_and_the_ports_stay(tmp_path):
    fields = {"fs": "48k", "band": "300:3000", "rejection": 50, "interpolate": 2, "shift": "24k"}
    fields |= {"output": "real", "optimize": "none"}
    chip = find_target("icebreaker").chip
    staged = plan(design(Spec(**fields, board="icebreaker"), chip), chip)
    assert staged.multipliers <= 2 and staged.estimate.dsp <= 2
    assert staged.design.outputs == designed(**fields).outputs
    export_taps(staged.design, tmp_path / "taps.csv")
    again = designed(**fields | {"coeffs": str(tmp_path / "taps.csv"), "band": "300:3000"})
    assert abs(again.rejection_db - staged.design.rejection_db) < 0.3


def test_every_stage_is_stored_with_its_ratio_and_widths(tmp_path):
    generated(tmp_path, **DOWN)
    stored = json.loads((tmp_path / "hilbert.json").read_text())
    assert stored["format"] == 3
    assert [each["kind"] for each in stored["stages"]] == ["carrier", "cic-decimator", "fir"]
    assert np.prod([each["ratio"] for each in stored["stages"]], axis=0).tolist() == [1, 60]


def test_what_will_not_do_the_job_is_refused_or_warned_of():
    with pytest.raises(ValueError, match="meets its own mirror image"):
        designed(**DOWN | {"carrier": "498k"})
    with pytest.raises(ValueError, match="no FIR of up to"):
        designed(fs="1M", carrier="100k", band="-29:29", decimate=16381)
    assert cautions(made(DOWN)) == []
    assert "from the other sideband" in cautions(made(DOWN, transition="3k"))[0]


def test_compare_gives_the_converter_and_what_one_filter_would_take():
    converter, plain = compare(Spec(**DOWN)).methods
    assert 2 < converter.multiplies < 20 and converter.rejection_db >= 60
    assert "would need about" in plain.note


@pytest.mark.parametrize("sideband", ["upper", "lower"])
@pytest.mark.parametrize(
    ("fields", "centre"),
    [
        ({"carrier": 0.2, "decimate": 8, "band": (0.01, 0.03)}, 0.2),
        ({"complex_input": True, "interpolate": 66, "band": (0.015, 0.3)}, 0),
    ],
)
def test_each_sideband_is_in_its_own_field(fields, centre, sideband):
    converter = made(fields, rejection=40, output="sidebands", sideband=sideband)
    for side, offset in (("upper", 0.02), ("lower", -0.02)):
        rows = compute(converter, tone(converter, 9000, centre + offset, 400))
        assert converter.outputs[rows[-300:].std(axis=0).argmax()].name == side


def test_the_lower_of_two_sidebands_must_not_meet_its_mirror_image():
    with pytest.raises(ValueError, match="meets its own mirror image"):
        designed(carrier=0.02, band=(0.01, 0.03), decimate=8, output="sidebands")
