"""Decimation and interpolation, against convolution and tones."""

import json
import re

import numpy as np
import pytest
from hilbertgen.model import Model, Spec, compute, load_plan, plan
from hilbertgen.model.core.leaks import aliasing
from hilbertgen.model.designers.cautions import cautions
from hilbertgen.model.store.core_json import dumps, plan_to_json
from hilbertgen.model.store.spec_files import read_request
from support import SEVEN, SMALL, designed, noise, rounded

NARROW = {"filter": "bandpass", "band": (0.17, 0.21), "rejection": 45, "optimize": "none"}
ONE_FILTER = {"band": (0.2, 0.3), "rejection": 45, "optimize": "none", "interpolate": 3}
TWO_FACTORS = {"band": (0.04, 0.3), "rejection": 50, "optimize": "none", "interpolate": 8}
POINTS = 960  # A multiple of every ratio here.


def stuffed(samples, ratio):
    line = np.zeros(len(samples) * ratio, dtype=object)
    line[::ratio] = samples.tolist()
    return line


def spectrum(made, cycles):
    """Output amplitudes for a cosine of 1 with so many cycles in POINTS inputs, once settled."""
    spec, amplitude = made.spec, 2 ** (made.spec.input_bits - 2)
    wave = np.round(amplitude * np.cos(2 * np.pi * cycles / POINTS * np.arange(2 * POINTS) + 0.4))
    rows = compute(made, wave.astype(int))[-POINTS * spec.interpolate // spec.decimate :]
    return abs(np.fft.fft(rows @ [1, 1j])) / len(rows) / amplitude


def cycles_in(band):
    return range(int(np.ceil(band[0] * POINTS)), int(band[1] * POINTS) + 1)


def saved(folder, made):
    made = plan(made.with_flags(arch="serial"))  # It needs no search for adders.
    (folder / "hilbert.json").write_text(dumps(plan_to_json(made)))
    return folder / "hilbert.json"


@pytest.mark.parametrize(
    ("fields", "ratio"),
    [
        (SMALL, 3),
        (SMALL | {"channels": 3, "shift": 0.13, "mixer": "cordic"}, 64),
        (SMALL | {"lanes": 6, "output": "polar", "dc_block": True}, 3),
        (SMALL | {"taps": 8, "lanes": 2, "complex_input": True}, 6),
        (SMALL | {"packets": "align", "shift": -0.23, "mixer": "cordic", "output": "real"}, 5),
        (NARROW | {"transition": 0.1}, 7),
        ({"filter": "iir", "band": (0.1, 0.4), "rejection": 40, "optimize": "none"}, 5),
        ({"filter": "fft", "block": 32}, 8),
    ],
)
def test_decimation_keeps_outputs_0_n_2n_of_each_channel(fields, ratio):
    """The mixer is named, as `auto` chooses one for the output's rate."""
    channels = fields.get("channels", 1)
    samples = noise(384 * channels)
    samples = samples + 1j * samples[::-1] if fields.get("complex_input") else samples
    whole = compute(designed(**fields), samples).reshape(384, channels, -1)
    kept = compute(designed(**fields, decimate=ratio), samples)
    assert kept.tolist() == np.concatenate(whole[::ratio]).tolist()


@pytest.mark.parametrize("sideband", ["upper", "lower"])
def test_the_stated_alias_is_that_of_the_worst_tone(sideband):
    made = designed(**NARROW, decimate=8, input_bits=24, sideband=sideband)
    stated = float(re.findall(r"([\d.]+) dB down", dict(aliasing(made))["Aliasing"])[0])
    size, side, ratios = POINTS // 8, 1 if sideband == "upper" else -1, []
    for wanted in cycles_in(NARROW["band"]):
        # A cosine has both signs, so those that fold onto either are tried.
        rivals = {(sign * wanted) % size + k * size for sign in (1, -1) for k in range(4)}
        levels = {each: spectrum(made, each)[side * wanted % size] for each in rivals}
        ratios.append(levels.pop(wanted) / max(levels.values()))
    assert stated >= 45
    assert stated <= 20 * np.log10(min(ratios)) < stated + 1


@pytest.mark.parametrize(("transition", "aliases"), [(0.085, False), (0.11, True)])
def test_a_transition_that_lets_aliases_in_gets_a_caution(transition, aliases):
    said = cautions(designed(**NARROW, decimate=8, transition=transition))
    assert ["above 0.085 of fs" in each for each in said[:1]] == [True] * aliases


def test_a_filter_with_no_stopband_says_what_aliases():
    said = dict(aliasing(designed(**SMALL, decimate=4)))["Aliasing"]
    assert said.endswith("fall together, even within the band")


@pytest.mark.parametrize("ratio", [3, 8, 30])
def test_serial_multiplies_only_for_the_outputs_that_are_kept(ratio):
    made = designed(**rounded(119, band=(10, 490)), fs=1e3, clock=1e3, arch="serial")
    assert plan(made).multipliers == 30
    assert plan(made.with_flags(decimate=ratio)).multipliers == -(-30 // ratio)


@pytest.mark.parametrize(
    "fields",
    [
        ONE_FILTER | {"channels": 2},
        ONE_FILTER | {"rejection": None, "taps": 14, "sideband": "lower"},
        TWO_FACTORS | {"input_bits": 32},
    ],
)
def test_interpolation_is_a_convolution_of_the_input_with_zeros_between(fields):
    made = designed(**fields, rounding="truncate")
    spec = made.spec
    samples = noise(90 * spec.channels, spec.input_bits)
    model = Model(made)
    rows = np.concatenate([model.process(part) for part in np.split(samples, [1, 4, 51])])
    for channel in range(spec.channels):
        line = stuffed(samples[channel :: spec.channels], spec.interpolate)
        for column, taps in enumerate((made.i_coefficients, made.coefficients)):
            sums = np.convolve(line, np.array(taps, dtype=object))[: len(line)]
            expected = sums >> made.coefficient_shift
            assert rows[channel :: spec.channels, column].tolist() == expected.tolist()


@pytest.mark.parametrize("sideband", ["upper", "lower"])
@pytest.mark.parametrize("fields", [ONE_FILTER, TWO_FACTORS], ids=["one filter", "two factors"])
def test_an_interpolated_tone_has_unity_gain_and_images_as_low_as_stated(fields, sideband):
    made = designed(**fields, input_bits=24, sideband=sideband)
    assert bool(made.factors) == (fields is TWO_FACTORS)
    tones, ratios = cycles_in(fields["band"]), []
    for cycles in (*tones[::5], tones[-1]):
        levels, at = spectrum(made, cycles), cycles if sideband == "upper" else -cycles
        assert abs(20 * np.log10(levels[at])) < 0.15
        ratios.append(levels[at] / np.delete(levels, at).max())
    assert made.rejection_db >= fields["rejection"]
    assert made.rejection_db - 0.01 <= 20 * np.log10(min(ratios)) < made.rejection_db + 1


def test_imported_taps_interpolate_as_they_did_and_their_single_peak_gives_a_band():
    made = designed(**ONE_FILTER)
    taps = np.add(made.i_coefficients, 1j * np.array(made.coefficients))
    again = designed(coeffs=taps.tolist(), interpolate=3)
    assert (compute(again, noise(50)) == compute(made, noise(50))).all()
    assert again.band == pytest.approx(made.band, abs=0.02)


def test_the_search_of_a_band_pass_beats_rounding():
    fields = {"filter": "bandpass", "band": (0.15, 0.25), "taps": 41, "coeff_bits": 8}
    plain, searched = designed(**fields, optimize="none"), designed(**fields)
    worst = [min(made.rejection_db, made.reached_stopband_db) for made in (plain, searched)]
    assert worst[1] > worst[0] + 1


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"decimate": 2**24 + 1}, "--decimate .*1 to 16777216"),
        ({"interpolate": 2**24 + 1}, "--interpolate .*1 to 16777216"),
        ({"decimate": 6, "lanes": 4}, "must divide the other"),
        (NARROW | {"decimate": 26}, "alias onto itself.* 2[45] at most"),
        ({"filter": "fft", "block": 16, "decimate": 3}, "must divide --block"),
        (ONE_FILTER | {"decimate": 2}, "one change of rate"),
        (ONE_FILTER | {"filter": "iir"}, "--filter iir cannot"),
        (ONE_FILTER | {"lanes": 16}, "over 32 lanes"),
        (ONE_FILTER | {"packets": "align"}, "--packets align"),
        (ONE_FILTER | {"arch": "shift-add", "taps": 9}, "leave out --taps"),
        (ONE_FILTER | {"taps": 2}, "as many --taps"),
        (ONE_FILTER | {"reload": True}, "--reload"),
        (ONE_FILTER | {"shift": 1.6}, "half the output rate = 1.5"),
        (
            ONE_FILTER | {"fs": 1e3, "band": (200, 300), "clock": 2e3, "coeff_bits": 12},
            "--clock 3k",
        ),
        (SEVEN | {"interpolate": 2}, "--i-coeffs|complex"),
    ],
)
def test_a_rate_that_cannot_be_built_is_refused_by_name(fields, message):
    with pytest.raises(ValueError, match=message):
        plan(designed(**fields))


@pytest.mark.parametrize("fields", [TWO_FACTORS, ONE_FILTER, SEVEN | {"decimate": 3}])
def test_a_stored_core_opens_whole(tmp_path, fields):
    made = designed(**fields)
    path = saved(tmp_path, made)
    assert json.loads(path.read_text())["format"] == 2
    assert dumps(plan_to_json(load_plan(path))) == path.read_text()
    assert (compute(load_plan(path).design, noise(50)) == compute(made, noise(50))).all()


@pytest.mark.parametrize(
    "damage",
    [
        {"hilbert": []},
        {"hilbert": [-1, 0, 1]},
        {"hilbert": None},
        {"hilbert": [float("inf")]},
        {"low_pass": []},
        {"low_pass": [1, 2, 1]},
        {"low_pass": "taps"},
        {"hilbert_shift": 3},
        {"hilbert_shift": 10**9},
    ],
    ids=str,
)
def test_damaged_factors_are_refused(tmp_path, damage):
    path = saved(tmp_path, designed(**TWO_FACTORS))
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document | {"factors": document["factors"] | damage}))
    with pytest.raises(ValueError, match=r"hilbert\.json"):
        load_plan(path)


@pytest.mark.parametrize(
    ("fields", "changes", "is_redesigned"),
    [
        (NARROW, {"decimate": 2}, False),
        (NARROW, {"decimate": 8}, True),
        (NARROW | {"decimate": 8}, {"decimate": 16}, True),
        (NARROW | {"decimate": 8, "transition": 0.05}, {"decimate": 4}, False),
        (SMALL, {"decimate": 16}, False),
        (ONE_FILTER, {"interpolate": 4}, True),
        (TWO_FACTORS, {"channels": 2}, False),
    ],
)
def test_a_stored_filter_is_designed_again_only_if_the_rate_moves_its_stopband(
    tmp_path, fields, changes, is_redesigned
):
    request = read_request(saved(tmp_path, designed(**fields)), changes)
    assert isinstance(request, Spec) == is_redesigned
