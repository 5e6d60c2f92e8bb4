"""On AMD parts, LUTs hold the delay line between taps, and a reset still leaves silence."""

import json

import pytest
from hilbertgen.boards import find_target, verify_netlist
from hilbertgen.boards.synthesis import count, synthesise
from hilbertgen.gateware.core import Core
from hilbertgen.gateware.output.exporter import to_verilog
from hilbertgen.model.chip import line_cost
from hilbertgen.model.store.core_json import load_plan
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import prove, verify
from support import SEVEN, SMALL, edit, generated, rounded

TARGET = find_target("arty_a7_35")
TINY = SEVEN | {"arch": "parallel", "input_bits": 4, "channels": 4, "board": "arty_a7_35"}
MASKED = {"filter": "masked", "band": (0.02, 0.48), "rejection": 30, "optimize": "none"}
ALLPASS = {"filter": "iir", "band": (0.1, 0.4), "rejection": 30}
# Packets restart the lines of the DC blocker and the detector without a reset.
RESTARTS = SEVEN | {"channels": 5, "packets": "align", "dc_block": True, "output": "frequency"}
USERS = {
    "shift-add": SMALL | {"arch": "shift-add", "channels": 7, "decimate": 2},
    "lanes": SMALL | {"arch": "shift-add", "channels": 8, "lanes": 2, "backpressure": False},
    "beside a RAM": SEVEN | {"arch": "parallel", "channels": 100, "input_bits": 16},
    "serial": rounded(23, arch="serial", channels=4, decimate=2),
    "masked": MASKED | {"arch": "shift-add", "channels": 2},
    "all-pass": ALLPASS | {"arch": "parallel", "channels": 6},
}


@pytest.mark.regress
@pytest.mark.parametrize("backpressure", [True, False])
def test_four_channels_of_31_taps_take_under_600_flip_flops_and_luts(tmp_path, backpressure):
    fields = rounded(31, arch="parallel", channels=4, backpressure=backpressure)
    generated(tmp_path, **fields, board="arty_a7_35")
    found = synthesise(open_core(tmp_path), TARGET.part)
    cells = count(found.core, TARGET.part.traits)
    assert max(cells.logic, cells.ff) <= 600
    assert (cells.dsp, cells.bram) == (8, 0)
    assert found.core["SRL16E"] >= line_cost(TARGET.chip, range(0, 121, 8), 16).logic == 15 * 16


@pytest.mark.parametrize(
    "fields",
    [
        pytest.param(RESTARTS, id="restarts"),
        *(pytest.param(each, id=name, marks=pytest.mark.regress) for name, each in USERS.items()),
    ],
)
def test_hardware_equals_the_model_with_no_x(tmp_path, fields):
    generated(tmp_path, **{"input_bits": 6} | fields, device="xc7")
    assert "_moves" in (tmp_path / "hilbert.v").read_text()
    assert verify(tmp_path, sim="icarus").failures == []


def test_a_mask_that_lifts_one_sample_early_is_caught(tmp_path):
    generated(tmp_path, **TINY)
    assert verify(tmp_path, sim="icarus").passed
    edit(tmp_path / "hilbert.v", "line_moves8 == 3'd6", "line_moves8 == 3'd5")
    assert any("reset" in failure for failure in verify(tmp_path, sim="icarus").failures)


def test_luts_shift_and_the_mask_leaves_a_pre_adder_running(tmp_path):
    """A DSP48 has one reset for its D input and its pre-adder, which Yosys overlooks."""
    one_pair = {"coeffs": [-75, 0, 75], "coeff_shift": 7, "input_bits": 8, "output": "q"}
    generated(tmp_path, **TINY | one_pair)
    cells = synthesise(open_core(tmp_path), TARGET.part).core
    assert (cells["DSP48E1"], cells["SRL16E"]) == (1, 8)
    assert verify_netlist(tmp_path, sim="icarus").failures == []


@pytest.mark.regress
def test_the_proof_covers_the_mask(tmp_path):
    generated(tmp_path, **TINY)
    assert {claim.status for claim in prove(tmp_path).claims} == {"proved", "covered", "bounded"}
    edit(tmp_path / "hilbert.v", "line_moves8 == 3'd6", "line_moves8 == 3'd5")
    status = {claim.statement: claim.status for claim in prove(tmp_path).claims}
    assert status["the output is the rounded convolution"] == "FAILED"


def test_the_choice_is_stored_and_a_core_without_it_is_cleared_throughout(tmp_path):
    generated(tmp_path, **TINY)
    file = tmp_path / "hilbert.json"
    assert json.loads(file.read_text())["format"] == 2
    assert "_moves" in to_verilog(Core(load_plan(file)))
    edit(file, '"shift_registers": true', '"shift_registers": "no"')
    with pytest.raises(ValueError, match="shift_registers must be true or false"):
        load_plan(file)
    edit(file, ' "shift_registers": "no",\n', "")
    edit(file, ' "lut_ram": true,\n', "")
    assert "_moves" not in to_verilog(Core(load_plan(file)))
    generated(tmp_path, **TINY | {"board": "ulx3s_25f"})
    assert not load_plan(file).shift_registers


def test_hiding_samples_from_before_a_reset_leaves_the_pre_adder_running(tmp_path):
    fields = {"band": (0.06, 0.44), "taps": 19, "optimize": "none", "input_bits": 8}
    generated(tmp_path, **fields, backpressure=False, arch="serial", device="xc7")
    assert verify_netlist(tmp_path).failures == []
