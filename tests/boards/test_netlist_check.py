"""`build` plays a short input through the netlist that it measured."""

import pytest
from hilbertgen.boards import find_target
from hilbertgen.boards.netlist import check_netlist
from hilbertgen.gateware.output import exporter
from hilbertgen.model.store.results import open_core
from support import SMALL, edit, generated

TRIM = "--band 0.1:0.4 --taps 3 --complex-input --iq-trim --control axi-lite --output real"
TRIM += " --input-bits 8 --device ice40-up5k --primitives --no-backpressure --seeds 1"


def test_a_netlist_that_is_wrong_only_once_a_register_is_written_fails_the_build(cli, monkeypatch):
    """Only synthesis sees the cell, and the trim's products are zero until it is set."""
    sound = exporter.verilog
    wrong = ".B_SIGNED(1'd1)", ".B_SIGNED(1'd0)"
    monkeypatch.setattr(exporter, "verilog", lambda netlist: sound(netlist).replace(*wrong))
    result = cli(f"build {TRIM} -o out --json", status=1).json
    assert (result["verify"]["passed"], result["report"]["fits"]) == (True, True)
    assert result["netlist"]["passed"] is result["passed"] is False


@pytest.mark.parametrize(
    ("device", "fields", "why"),
    [
        ("lcmxo2-1200hc-4sg32c", SMALL, "no models of the cells"),
        pytest.param(
            "xc7",
            SMALL | {"tunable": True, "mixer": "table", "input_bits": 18},
            "no model of RAMB",
            marks=pytest.mark.regress,
        ),
    ],
)
def test_it_says_what_it_cannot_check(tmp_path, device, fields, why):
    generated(tmp_path, **fields, device=device)
    result = check_netlist(open_core(tmp_path), find_target(device=device).part, 1)
    assert result.outcomes == () and why in result.caveat


@pytest.mark.regress
def test_the_input_reaches_a_converters_last_stage(tmp_path):
    fields = {"fs": 1000, "carrier": 231.7, "band": (0.1, 0.4), "decimate": 500, "rejection": 40}
    generated(tmp_path, **fields, input_bits=8, clock=1000, device="ecp5-25k", primitives=True)
    part = find_target(device="ecp5-25k").part
    assert check_netlist(open_core(tmp_path), part, 1).to_json()["passed"]
    text = (tmp_path / "hilbert.v").read_text()
    last = text[text.rindex("MULT18X18D #") :]
    edit(tmp_path / "hilbert.v", last, last.replace(".SIGNEDA(1'd1)", ".SIGNEDA(1'd0)"))
    assert not check_netlist(open_core(tmp_path), part, 1).passed
