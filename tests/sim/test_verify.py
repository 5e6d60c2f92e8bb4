"""The regression fails when it should, and says where."""

import logging
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from hilbertgen.gateware import build
from hilbertgen.model import Plan
from hilbertgen.model.core import stimulus
from hilbertgen.model.filters import fir
from hilbertgen.sim import verify
from hilbertgen.sim.bench.amaranth_bench import simulate
from hilbertgen.sim.bench.scenarios import scenarios
from support import SEVEN, designed, edit, generated, rounded

CORE = SEVEN | {"arch": "parallel"}
FAULTS = {
    "a wrong tap": (
        "hilbert.v",
        "4'd5",
        "4'd7",
        r"sample \d+: Q is -?\d+, and the model gives -?\d+",
    ),
    "a flipped sign": ("hilbert.v", "] im = ", "] im = -", "Q is"),
    "I off by one sample": ("hilbert.v", "centre <= x_z4", "centre <= x_z5", "I is"),
    "a sample dropped in a stall": ("hilbert.v", "stalled <= ", "stalled <= 0 & ", "stall"),
    "a history that survives reset": (
        "hilbert.v",
        "clear_history <= 1'd1",
        "clear_history <= 1'd0",
        "the model gives",
    ),
}


@pytest.mark.parametrize(("file", "old", "new", "message"), FAULTS.values(), ids=FAULTS)
def test_a_planted_fault_is_found(cli, file, old, new, message):
    generated("out", **CORE)
    edit(Path("out", file), old, new)
    said = cli("verify out --seed 5", status=1).out
    assert re.search(message, said)
    assert "seed 5" in said
    assert ElementTree.parse("out/verify.xml").findall(".//failure")


def test_a_tie_that_is_forgotten_in_a_stall_is_found(tmp_path):
    generated(tmp_path, **rounded(11, arch="parallel"))
    step = "not_tie15 <= not_tie15_next;"
    edit(tmp_path / "hilbert.v", step, f"end {step} if (run) begin")
    assert any(said.startswith("rounding_ties") for said in verify(tmp_path).failures)


def test_a_stuck_low_bit_that_a_logarithm_hides_is_found(tmp_path):
    flags = {"taps": 11, "band": (0.1, 0.4), "optimize": "none", "arch": "parallel"}
    generated(tmp_path, **flags, output="log-envelope")
    step = "pair0_product <= pair0_product_next"
    edit(tmp_path / "hilbert.v", step, f"{step} | 26'd4")
    assert any(said.startswith("faint_ties") for said in verify(tmp_path).failures)


def test_junit_waves_and_a_second_run_that_compiles_nothing(tmp_path, caplog):
    generated(tmp_path, **CORE)
    assert verify(tmp_path, sim="icarus", waves=True).passed
    assert "m_axis_tdata" in (tmp_path / "verify.vcd").read_text()
    cases = {
        case.get("name") for case in ElementTree.parse(tmp_path / "verify.xml").iter("testcase")
    }
    assert {
        "impulse",
        "steps",
        "tones",
        "sweep",
        "noise",
        "full_scale",
        "rounding_ties",
        "gaps",
        "stalls",
        "reset_mid_stream",
    } <= cases

    verify(tmp_path)
    with caplog.at_level(logging.INFO, "hilbertgen"):
        assert verify(tmp_path, seed=2).passed
    assert "cocotb" in caplog.text
    assert "Compiling" not in caplog.text


def test_with_no_compiler_it_uses_amaranth_and_says_so(cli, monkeypatch):
    monkeypatch.setenv("PATH", "")
    done = cli("build --taps 3 --band 0.2:0.3 --coeff-bits 4 --input-bits 4 --json")
    assert done.json["verify"]["simulator"] == "amaranth"
    assert "Amaranth's simulator" in done.err
    assert "MISSING: install one" in cli("doctor").out
    edit(Path("out/hilbert.v"), "endmodule", "endmodule // changed")
    assert "cannot read Verilog" in cli("verify out", status=2).err


def test_the_stimulus_reaches_the_peaks_and_the_ties():
    made = designed(**rounded(31))
    sums = np.convolve(stimulus.full_scale(made), made.coefficients)
    assert (sums.min(), sums.max()) == (-made.peak_sum, made.peak_sum)
    sums = np.convolve(fir.ties(made, 1200, np.random.default_rng(1)), made.coefficients)
    ties = sums[sums % 2**15 == 2**14] >> 15
    assert {(tie > 0, tie % 2) for tie in ties} == {(a, b) for a in (False, True) for b in (0, 1)}


def test_a_core_is_held_to_its_stated_latency(tmp_path, monkeypatch):
    core = build(generated(tmp_path, **CORE))
    monkeypatch.setattr(Plan, "pipeline_clocks", core.plan.pipeline_clocks + 1)
    (outcome,) = simulate(core, {"steps": scenarios(core.plan, 1)["steps"]}, 1)
    assert "the stated latency" in outcome.failure
