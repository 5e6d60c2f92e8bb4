"""Short delays in LUT RAM, and the oscillator that lanes share."""

import json
import re

import pytest
from c_model import check_c_model
from hilbertgen.boards import find_target, verify_netlist
from hilbertgen.boards.synthesis import count, synthesise
from hilbertgen.model.store.core_json import load_plan
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import prove, verify
from support import SMALL, edit, generated, run_bench

ECP5 = {"device": "ecp5-25k"}
MASKED = {"filter": "masked", "band": (0.01, 0.49), "rejection": 30, "optimize": "none"}
LINE = SMALL | {"arch": "shift-add", "channels": 4, "input_bits": 16}
USERS = {
    "line": LINE,
    "table": SMALL | {"arch": "parallel", "input_bits": 6, "shift": 0.2, "mixer": "table"},
    "masked": MASKED | {"arch": "parallel"},
    "DFT": {"filter": "fft", "block": 16, "arch": "parallel", "input_bits": 6},
}


def cells_of(folder):
    part = find_target(**ECP5).part
    return count(synthesise(open_core(folder), part).core, part.traits)


@pytest.mark.parametrize("kind", USERS)
def test_each_user_equals_the_model_in_verilog_and_in_c(tmp_path, kind):
    generated(tmp_path, **USERS[kind], **ECP5)
    assert re.search(r"  end\n  assign \w+ = \w+\[", (tmp_path / "hilbert.v").read_text())
    assert "PASS" in run_bench(tmp_path).stdout
    check_c_model(tmp_path, 1)


@pytest.mark.regress
@pytest.mark.parametrize("kind", USERS)
def test_each_user_passes_in_vhdl_as_a_netlist_and_in_proofs(tmp_path, kind):
    generated(tmp_path, **USERS[kind], **ECP5, language="vhdl")
    assert verify(tmp_path, sim="ghdl").failures == []
    assert verify_netlist(tmp_path).failures == []
    assert prove(tmp_path).passed


def test_a_stale_word_that_gets_through_is_caught(tmp_path):
    generated(tmp_path, **LINE, **ECP5)
    assert verify(tmp_path, sim="icarus").passed
    edit(tmp_path / "hilbert.v", "line_moves8 == 3'd5", "line_moves8 == 3'd4")
    assert not verify(tmp_path, sim="icarus").passed


def test_it_changes_no_format_and_no_timing(tmp_path):
    plan = generated(tmp_path, **LINE, **ECP5)
    assert json.loads((tmp_path / "hilbert.json").read_text())["format"] == 1
    edit(tmp_path / "hilbert.json", ' "lut_ram": true,\n', "")
    assert load_plan(tmp_path).latency == plan.latency


@pytest.mark.parametrize("device", ["ice40-up5k", "gowin-1k", "cyclonev"])
def test_a_part_that_cannot_read_with_no_clock_is_not_asked_to(tmp_path, device):
    generated(tmp_path, **LINE, device=device)
    assert "_ram" not in (tmp_path / "hilbert.v").read_text()


@pytest.mark.regress
@pytest.mark.parametrize(
    ("fields", "flip_flops"),
    [
        ({"filter": "fft", "block": 1024}, 7000),
        ({"filter": "masked", "band": (0.005, 0.495)}, 3500),
    ],
    ids=["DFT", "masked"],
)
def test_the_large_filters_stay_within_their_flip_flops(tmp_path, fields, flip_flops):
    generated(tmp_path, **fields, **ECP5, arch="parallel")
    assert cells_of(tmp_path).ff <= flip_flops


SHIFTED = SMALL | {"arch": "shift-add", "shift": 0.1234, "mixer": "table", "tunable": True}
CARRIED = {"fs": 1000, "carrier": 231.7, "band": (-20, 20), "rejection": 50, "decimate": 8}


@pytest.mark.parametrize("fields", [SHIFTED, CARRIED], ids=["shift", "carrier"])
def test_lanes_share_the_table_unless_each_has_a_register_to_tune_it(tmp_path, fields):
    def tables(**more):
        generated(tmp_path, **fields | {"tunable": True, "input_bits": 8} | more)
        return (tmp_path / "hilbert.v").read_text().count("entry_table [0:")

    alone = tables()
    assert tables(channels=3, lanes=3, control="axi-lite") == 3 * alone > 0
    assert tables(channels=3, lanes=3) == alone
    assert verify(tmp_path, sim="icarus").failures == []
