"""The planner's estimates against nextpnr's counts, on the cores of the benchmark."""

import runpy
from pathlib import Path

import pytest
from hilbertgen.boards import find_target
from hilbertgen.boards.placement import pack, place
from hilbertgen.boards.synthesis import count, synthesise
from hilbertgen.model import Spec, design, plan
from hilbertgen.model.store.results import open_core
from support import generated

BENCHMARK = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "estimates.py"))
CORES, DEVICES = BENCHMARK["CORES"], BENCHMARK["DEVICES"]
SHIFTER = CORES["stereo all-pass shifter"]
SHIFTER_CELLS = 2390  # On gowin-9k; a slow test measures it again.


def test_the_gowin_shifter_is_estimated_within_a_fifth():
    chip = find_target(device="gowin-9k").chip
    estimate = plan(design(Spec(**SHIFTER, device="gowin-9k"), chip), chip).estimate
    assert estimate == (pytest.approx(SHIFTER_CELLS, rel=0.2), 2, 1)


@pytest.mark.regress
def test_the_gowin_shifter_still_takes_what_was_measured():
    _, packed = BENCHMARK["estimate_and_count"](SHIFTER, "gowin-9k")
    assert packed == (pytest.approx(SHIFTER_CELLS, rel=0.03), 2, 1)


@pytest.mark.regress
@pytest.mark.parametrize("label", CORES)
@pytest.mark.parametrize("device", [each for each in DEVICES if each != "cyclonev"])
def test_logic_is_estimated_within_a_fifth_and_blocks_exactly(device, label):
    estimate, (logic, *blocks) = BENCHMARK["estimate_and_count"](CORES[label], device)
    assert estimate == (pytest.approx(logic, rel=0.2), *blocks)


@pytest.mark.regress
@pytest.mark.parametrize("label", BENCHMARK["NEWER_CORES"])
@pytest.mark.parametrize("device", ["xc7", "cyclonev"])
def test_the_newer_cores_are_estimated_within_a_fifth_on_amd_and_intel(device, label):
    fields = BENCHMARK["NEWER_CORES"][label]
    estimate, (logic, dsp, _) = BENCHMARK["estimate_and_count"](fields, device)
    assert estimate[:2] == (pytest.approx(logic, rel=0.2), dsp)


def test_a_gowin_adder_bit_is_counted_once_whether_packed_or_placed(tmp_path):
    generated(tmp_path, coeffs=[-21, 0, 21], coeff_shift=5, input_bits=12, arch="shift-add")
    part = find_target(device="gowin-9k").part
    synthesis = synthesise(open_core(tmp_path), part)
    cells = sum(count(each, part.traits).logic for each in (synthesis.core, synthesis.wrapper))
    usage = pack(synthesis, part).usage
    # nextpnr adds a cell or two to each carry chain.
    assert cells <= usage["logic"][0] < cells + synthesis.core["ALU"] / 2
    assert place(synthesis, part, 1).usage == usage
