"""`--primitives` on 7-series parts: sums that stay in DSP48 slices."""

import json
import re

import pytest
from hilbertgen.boards import find_target, report, verify_netlist
from hilbertgen.boards.synthesis import count, synthesise
from hilbertgen.model.store.core_json import load_plan
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import prove, verify
from support import SEVEN, SMALL, edit, generated, rounded, run_bench

ARTY = {"board": "arty_a7_35", "primitives": True}
PARALLEL, SERIAL = (SMALL | {"arch": arch, "input_bits": 8} for arch in ("parallel", "serial"))
LONG = rounded(87, arch="parallel", band=(0.01, 0.49), input_bits=6)
BANDPASS = {"filter": "bandpass", "band": (0.1, 0.22), "taps": 9}
CONVERTER = {"fs": 1000, "band": (-20, 20), "rejection": 40, "input_bits": 8, "clock": 2000}
CORES = {
    "cascade": PARALLEL,
    "cascade, channels": PARALLEL | {"channels": 3, "rounding": "half-up"},
    "cascade, lanes": PARALLEL | {"lanes": 4, "backpressure": False},
    "cascade, decimating": PARALLEL | {"decimate": 2, "rounding": "truncate", "reset": "low"},
    "cascade, band-pass": PARALLEL | BANDPASS | {"complex_input": True},
    "cascade, loadable": PARALLEL | {"reload": True, "packets": "align"},
    "cascade, widest": PARALLEL | {"input_bits": 24, "coeff_bits": 18, "fraction_bits": 20},
    "cascade, too wide": PARALLEL | {"input_bits": 25},
    "cascade, cut": LONG | {"board": None, "device": "xc7"},
    "cascade, cut and loadable": LONG | {"reload": True},
    "accumulator": rounded(23, arch="serial", input_bits=8),
    "accumulators": rounded(23, arch="serial", reload=True, fs=1e6, clock=2e6),
    "accumulators, band-pass": SERIAL | BANDPASS | {"decimate": 3, "channels": 2},
    "down-converter": CONVERTER | {"carrier": 231.7, "decimate": 8, "tunable": True},
    "up-converter": CONVERTER
    | {"interpolate": 6, "complex_input": True, "shift": 1234, "clock": 12e3},
}


def cascades(folder):
    """The length of each, in the Verilog."""
    ends = re.findall(
        r"\.P\(\w+_slice(\d+)_p\),\s+\.PATTERNDETECT", (folder / "hilbert.v").read_text()
    )
    return [int(last) + 1 for last in ends]


def cells_of(folder):
    part = find_target("arty_a7_35").part
    found = synthesise(open_core(folder), part).core
    return found, count(found, part.traits)


@pytest.mark.parametrize("kind", CORES)
def test_the_twin_equals_the_model(tmp_path, kind):
    generated(tmp_path, **ARTY | CORES[kind])
    assert "DSP48E1" in (tmp_path / "hilbert.v").read_text()
    assert "PASS" in run_bench(tmp_path).stdout


@pytest.mark.regress
@pytest.mark.parametrize("kind", CORES)
def test_the_slices_equal_the_model(tmp_path, kind):
    generated(tmp_path, **ARTY | CORES[kind])
    assert verify_netlist(tmp_path).failures == []


@pytest.mark.regress
@pytest.mark.parametrize(
    "kind", ["cascade, lanes", "cascade, band-pass", "accumulators, band-pass"]
)
def test_the_twin_is_proved_to_convolve(tmp_path, kind):
    generated(tmp_path, **ARTY | CORES[kind])
    status = {claim.statement: claim.status for claim in prove(tmp_path).claims}
    assert status["the output is the rounded convolution"] == "proved"
    assert "FAILED" not in status.values()


def test_31_taps_are_one_cascade_with_no_sum_in_the_fabric(tmp_path):
    generated(tmp_path, **rounded(31, arch="parallel"), **ARTY)
    found, cells = cells_of(tmp_path)
    assert cascades(tmp_path) == [8] == [cells.dsp]
    assert "CARRY4" not in found
    assert cells.logic <= 180
    assert cells.ff <= 420
    assert verify_netlist(tmp_path, sim="icarus").failures == []


@pytest.mark.regress
def test_31_serial_taps_accumulate_in_their_slice(tmp_path):
    generated(tmp_path, **rounded(31, arch="serial", backpressure=False), **ARTY)
    found, cells = cells_of(tmp_path)
    assert "CARRY4" not in found
    assert (cells.dsp, cells.logic <= 110, cells.ff <= 130) == (1, True, True)


@pytest.mark.regress
@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        (".RSTM(clear_history)", ".RSTM(1'd0)"),
        (" | history_cleared", ""),
        ('"PATDET"', '"NO_PATDET"'),
    ],
)
def test_a_slice_that_is_not_cleared_or_misses_a_tie_is_caught(tmp_path, right, wrong):
    generated(tmp_path, **PARALLEL, **ARTY)
    edit(tmp_path / "hilbert.v", right, wrong)
    assert not verify_netlist(tmp_path).passed


def test_a_cascade_is_cut_unless_it_fits_a_column(tmp_path):
    long = rounded(167, arch="parallel", band=(0.01, 0.49), primitives=True)
    generated(tmp_path, **long, board="redpitaya_125_14")
    assert cascades(tmp_path) == [20, 20, 2]
    generated(tmp_path, **long, board="arty_a7_35")
    assert cascades(tmp_path) == [42]
    with pytest.raises(ValueError, match=r"42 DSP slices on one cascade.* only known to have 40"):
        report(tmp_path, "redpitaya_125_14")
    with pytest.raises(ValueError, match="made for AMD 7-series cells"):
        report(tmp_path, device="xcu")


def test_a_stored_cascade_keeps_its_timing(tmp_path):
    plan = generated(tmp_path, **LONG, **ARTY)
    assert json.loads((tmp_path / "hilbert.json").read_text())["format"] == 3
    assert load_plan(tmp_path).latency == plan.latency == 5
    edit(tmp_path / "hilbert.json", '"cascade_slices": 22', '"cascade_slices": 20')
    with pytest.raises(ValueError, match="gives adders as 0, but its design has 1"):
        load_plan(tmp_path)


@pytest.mark.parametrize("key", ["cells", "subtraction", "cascade_slices", "lut_ram"])
def test_a_damaged_choice_is_named(tmp_path, key):
    generated(tmp_path, **PARALLEL, **ARTY)
    file = tmp_path / "hilbert.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {key: "xcu"}))
    with pytest.raises(ValueError, match=f"is damaged: {key} must be"):
        load_plan(file)


@pytest.mark.parametrize(
    ("kind", "where"),
    [
        ("cascade", "along cascades of up to 3 DSP slices"),
        ("cascade, cut", "along cascades of up to 20 DSP slices, and then in the fabric"),
        ("cascade, too wide", "in the fabric"),
        ("accumulator", "in each DSP slice's own accumulator"),
        ("accumulators", "in each DSP slice's own accumulator, and then in the fabric"),
    ],
)
def test_the_header_says_where_the_sums_are_and_names_the_macro(tmp_path, kind, where):
    generated(tmp_path, **ARTY | CORES[kind])
    text = (tmp_path / "hilbert.v").read_text()
    assert re.search(r"(?m)^// +Sums +(.*)", text)[1] == where
    assert set(re.findall(r"SYNTHESIS\w*", text)) == {"SYNTHESIS"}


def test_one_slice_is_a_cascade_too(tmp_path):
    generated(tmp_path, **SEVEN | {"coeffs": [-5, 0, 5]}, arch="parallel", **ARTY)
    assert cascades(tmp_path) == [1]
    assert verify(tmp_path, sim="icarus").failures == []
