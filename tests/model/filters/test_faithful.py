"""`--rounding faithful` against numpy.convolve, and its graphs in NAME.json."""

import itertools
import json

import numpy as np
import pytest
from hilbertgen.model import Model, compute, load_plan, plan
from hilbertgen.model.adders.graph import Fold
from hilbertgen.model.adders.schedule import Setting
from hilbertgen.model.adders.search import GraphSearch
from hilbertgen.model.adders.truncation import evaluated
from support import CUT, SEVEN, designed, generated, noise

BANDPASS = {"filter": "bandpass", "taps": 9, "band": (0.15, 0.35)}
IMPORTED = {"taps": None, "band": None, "optimize": None, "coeff_bits": None, "coeff_shift": 10}
IMPORTED |= {"coeffs": [-157, 0, -621, 0, 621, 0, 157]}


def exact(made, samples, taps):
    """In units of 2**-coefficient_shift input LSBs."""
    spec, taps = made.spec, np.array(taps, dtype=object)
    channels = samples.astype(object).reshape(-1, spec.channels).T
    sums = [np.convolve(each, taps)[: len(each) : spec.decimate] for each in channels]
    return np.stack(sums, axis=1).ravel()


def errors(made, samples):
    """Of each filtered output, in its LSBs. Under 1 means a neighbour, or the integer itself."""
    lsb = 2 ** (made.coefficient_shift - made.spec.fraction_bits)
    filters = [made.coefficients, *([made.i_coefficients] if made.filters_i else [])]
    outputs = compute(made, samples).astype(object).T[::-1]
    return [
        ((output * lsb - exact(made, samples, taps)) / lsb).astype(float)
        for output, taps in zip(outputs, filters, strict=False)
    ]


def extremes(made):
    """Full scale with the taps' signs; then with low bits that lose all or nothing to a cut."""
    low, high = made.input_range
    filters = (made.coefficients, made.i_coefficients or made.coefficients)
    codes = [low, high, 0, -1]
    patterns = [
        np.where(np.array(taps[::-1]) > 0, a, b)
        for taps in filters
        for a, b in itertools.product(codes, codes)
    ]
    mixed = np.random.default_rng(1).choice(codes, 2000)
    return np.repeat(np.concatenate([*patterns, mixed]), made.spec.channels)


CUT_CORES = {
    "plain": {},
    "band-pass": BANDPASS,
    "even": {"taps": 8},
    "lanes, decimated": {"lanes": 4, "decimate": 2},
    "channels, fraction bits": {"channels": 4, "lanes": 2, "fraction_bits": 3},
    "fewer bits, lower side": {"fraction_bits": -3, "sideband": "lower", "input_bits": 12},
    "imported": IMPORTED,
    "32 bits": {"input_bits": 32, "coeff_bits": 32, "taps": 7},
    **{f"pipeline {level}": {"pipeline": level, "taps": 7} for level in range(5)},
}


@pytest.mark.parametrize("fields", CUT_CORES.values(), ids=CUT_CORES)
def test_each_output_is_next_to_the_convolution_without_bias(fields):
    made = designed(**{key: value for key, value in (CUT | fields).items() if value is not None})
    assert made.is_truncated
    for error in errors(made, noise(20000, made.spec.input_bits)):
        assert 0.5 < abs(error).max() < 1
        assert abs(error.mean()) < 0.1
    assert all(abs(error).max() < 1 for error in errors(made, extremes(made)))
    assert abs(compute(made, extremes(made))).max() < 1 << made.output_bits - 1
    assert not compute(made, np.zeros(64, int)).any()


def test_a_sum_that_is_an_integer_is_given_exactly():
    made = designed(**CUT)
    samples = noise(200000, 8)
    sums = np.convolve(samples, made.coefficients)[: len(samples)]
    whole = sums % (1 << made.coefficient_shift) == 0
    assert whole.sum() > 50
    assert np.array_equal(compute(made, samples)[whole, 1], sums[whole] >> made.coefficient_shift)


def test_blocks_of_any_size_give_the_same_bits():
    made, samples = designed(**CUT), noise(300, 8)
    model = Model(made)
    blocks = [model.process(block) for block in np.split(samples, [0, 1, 4, 100])]
    assert np.array_equal(np.concatenate(blocks), compute(made, samples))


@pytest.mark.parametrize(("pairs", "bits"), [(1, 8), (2, 4), (3, 3), (4, 2)])
def test_small_graphs_are_faithful_and_unbiased_over_every_input(pairs, bits):
    samples = np.indices([1 << bits] * 2 * pairs).reshape(2 * pairs, -1) - (1 << bits - 1)
    rng, found = np.random.default_rng(pairs), 0
    for dropped in [7, 8, 9, 10] * 3:
        taps = rng.integers(1, 1 << 9, pairs).tolist()
        folds = [Fold(age, 2 * pairs - 1 - age, tap) for age, tap in enumerate(taps)]
        setting = Setting(
            input_bits=bits,
            dropped_bits=dropped,
            ties_to_even=True,
            centre=None,
            pipeline=2,
            subtraction="plain",
        )
        if graph := GraphSearch(folds, setting, half=False, truncates=True).truncated(0):
            sums = sum(tap * (samples[-1 - age] - samples[age]) for age, tap in enumerate(taps))
            error = (evaluated(graph, samples.__getitem__) >> dropped) - sums / 2**dropped
            assert abs(error).max() < 1
            assert abs(error.mean()) < 0.1, (taps, dropped)
            found += 1
    assert found >= 3


@pytest.mark.parametrize(
    "fields",
    [
        CUT | {"arch": "parallel"},
        CUT | {"arch": "serial"},
        CUT | {"complex_input": True},
        CUT | {"fraction_bits": 20},
        SEVEN | {"arch": "parallel", "reload": True, "input_bits": 8},
    ],
)
def test_with_nothing_cut_it_is_half_even(fields):
    made, even = (designed(**fields | {"rounding": mode}) for mode in ("faithful", "half-even"))
    samples = noise(4000, 8).reshape(-1, 2) if made.spec.complex_input else noise(4000, 8)
    assert not made.is_truncated
    assert np.array_equal(compute(made, samples), compute(even, samples))


@pytest.mark.regress
@pytest.mark.parametrize(("low", "rejection"), [(0.02, 30), (0.005, 40), (0.002, 50)])
def test_a_masked_filter_is_faithful(low, rejection):
    made = designed(
        filter="masked", band=(low, 0.5 - low), rejection=rejection, rounding="faithful"
    )
    samples = noise(20000)
    error = compute(made, samples)[:, 1] - np.convolve(samples, made.kernel)[: len(samples)]
    assert abs(error).max() < 1
    assert abs(error.mean()) < 0.1
    assert not compute(made, np.zeros(64, int)).any()


@pytest.mark.parametrize("kind", ["iir", "fft"])
def test_filters_that_round_within_refuse_it(kind):
    with pytest.raises(ValueError, match=f"cannot be kept by --filter {kind}"):
        designed(filter=kind, band=(0.1, 0.4), rounding="faithful")


def test_no_other_architecture_is_laid_out_for_its_bits():
    with pytest.raises(ValueError, match="which --arch parallel cannot give"):
        plan(designed(**CUT).with_flags(arch="parallel"))


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faithful")
    return generated(folder, **CUT), folder / "hilbert.json"


def test_the_graphs_are_stored(stored):
    made, file = stored
    loaded, samples = load_plan(file), noise(1000, 8)
    assert loaded.design.truncated_graphs == made.design.truncated_graphs == (loaded.graph,)
    assert np.array_equal(compute(loaded.design, samples), compute(made.design, samples))
    assert json.loads(file.read_text())["format"] == 2


def with_nodes(change):
    def damage(document):
        (graph,) = document["truncated_graphs"]
        graph["nodes"] = [" ".join(change(node.split())) for node in graph["nodes"]]

    return damage


DAMAGE = {
    "not faithful": with_nodes(lambda n: [*n[:3], "7", "0"] if n[0] == "pair" else n),
    "out of range": with_nodes(lambda n: [*n[:3], "0", "2"] if n[0] == "pair" else n),
    "no cut and no carry": with_nodes(lambda n: n[: 3 if n[0] == "pair" else 6]),
    "does not compute": with_nodes(lambda n: [n[0], n[2], n[1], *n[3:]] if n[0] == "pair" else n),
    "must be 1 truncated graph": lambda d: d.update(truncated_graphs=d["truncated_graphs"] * 2),
    "not faithful with these flags": lambda d: d["spec"].update(rounding="truncate"),
    "stored graph": lambda d: d.pop("truncated_graphs"),
}


@pytest.mark.parametrize("cause", DAMAGE)
def test_damage_is_refused(stored, cli, tmp_path, cause):
    document = json.loads(stored[1].read_text())
    DAMAGE[cause](document)
    (tmp_path / "edited.json").write_text(json.dumps(document))
    assert cause in cli("generate --spec edited.json -o out", status=2).err


@pytest.mark.parametrize("flags", ["--name other", "--pipeline 1 --lanes 2", "--device ice40-hx8k"])
def test_other_adders_keep_the_stored_bits(stored, cli, flags):
    said = cli(f"generate {flags} -o out --spec", stored[1]).out
    assert load_plan("out").design.truncated_graphs == stored[0].design.truncated_graphs
    assert "rounding faithful, with bits cut from the adders" in " ".join(said.split())


@pytest.mark.parametrize(
    ("flags", "wording"),
    [
        ("--arch parallel", "rounding faithful, here as half-even;"),
        ("--arch serial", "rounding faithful, here as half-even;"),
        ("--complex-input", "rounding faithful, here as half-even;"),
        ("--rounding half-up", "rounding half-up;"),
        ("--fraction-bits 2", "rounding faithful, with bits cut"),
    ],
)
def test_other_arithmetic_keeps_the_stored_taps(stored, cli, flags, wording):
    assert wording in " ".join(cli(f"generate {flags} -o out --spec", stored[1]).out.split())
    made = load_plan("out").design
    assert made.coefficients == stored[0].design.coefficients
    assert made.is_truncated == ("cut" in wording)


def test_a_stored_core_can_be_made_faithful(cli):
    before = generated("even", **CUT | {"rounding": "half-even"})
    cli("generate --spec even/hilbert.json --rounding faithful -o out")
    after = load_plan("out")
    assert after.design.is_truncated
    assert after.design.coefficients == before.design.coefficients
    assert after.estimate.logic < before.estimate.logic
