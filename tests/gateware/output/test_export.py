import itertools
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from amaranth.back import rtlil
from amaranth.sim import Simulator
from hilbertgen.gateware import build
from hilbertgen.gateware.output.integration import integration_files
from hilbertgen.gateware.output.templating import instance
from hilbertgen.model import compute, load_plan, plan
from hilbertgen.sim.bench.cocotb_runner import icarus
from hilbertgen.sim.tools.verilate import verilator
from support import SEVEN, SMALL, designed, edit, generated, noise, rounded, run_bench

KINDS = [
    SMALL | {"arch": "shift-add"},
    SMALL | {"arch": "parallel", "reload": True, "output_bits": 12, "input_bits": 13},
    SMALL | {"arch": "shift-add", "lanes": 4, "decimate": 2, "backpressure": False},
    rounded(43, arch="serial", channels=3, reload=True),
    rounded(43, arch="serial", backpressure=False, output="q"),
]


def system_verilator():
    """The distribution's, which is older than the wheel's."""
    found = shutil.which("verilator", path=os.defpath)
    assert found, "install Verilator (Debian: apt install verilator)"
    return found


def said(folder, *command):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stderr


@pytest.mark.parametrize("fields", KINDS)
def test_it_lints_clean_and_passes_its_own_bench(tmp_path, fields):
    generated(tmp_path, **fields)
    assert "%Warning" not in verilator(
        ["--lint-only", "-Wall", "hilbert.vlt", "hilbert.v"], tmp_path
    )
    assert said(tmp_path, system_verilator(), "--lint-only", "-Wall", "hilbert.v") == ""
    text = (tmp_path / "hilbert.v").read_text()
    assert len(re.findall(r"(?m)^module", text)) == 1
    assert not re.search(r"\\\$|\bcase[zx]?\b", text)
    done = run_bench(tmp_path)
    assert (done.returncode, done.stdout[:4]) == (0, "PASS")


@pytest.mark.parametrize("timescale", ["", "`timescale 1us / 1ns"])
def test_it_sits_beside_a_top_level_with_or_without_a_timescale(tmp_path, timescale):
    generated(tmp_path / "ip", **SEVEN)
    (tmp_path / "top.v").write_text(
        f"""{timescale}
        module top(input clk, rst, s_axis_tvalid, m_axis_tready, input [15:0] s_axis_tdata,
          output s_axis_tready, m_axis_tvalid, output [47:0] m_axis_tdata);
        {instance(load_plan(tmp_path / "ip"))}
        endmodule\n"""
    )
    for files in itertools.permutations(["top.v", "ip/hilbert.v"]):
        assert said(tmp_path, system_verilator(), "--lint-only", "-Wall", *files) == ""
        ours = verilator(["--lint-only", "-Wall", "ip/hilbert.vlt", *files], tmp_path)
        assert "%Warning" not in ours
        warnings = said(tmp_path, "iverilog", "-g2005", "-Wtimescale", "-o", "sim", *files)
        assert "hilbert" not in re.findall(r"(?:module|timescale for) (\w+)", warnings)
        assert not (timescale and warnings)


def test_ghdl_accepts_the_vhdl_template_whatever_the_name(tmp_path):
    names = """hilbert vunit VProp Cover Sequence inherit assume_guarantee fairness view std_logic
        STD_LOGIC_VECTOR transformer_0 Transformer_0 transformer_1 work ieee Std natural
        _first last_ two__bars"""
    for index, name in enumerate(names.split()):
        made = plan(designed(**SEVEN, name=name, arch="parallel", reload=True))
        template = integration_files(made)[f"{name}.vho"]
        declarations, end, body = template.partition("end component;")
        signals = re.findall(r"(\w+) +: (?:in |out) (std_logic(?:_vector\(.*?\))?)", template)
        wires = "".join(f"signal {port} : {kind};\n" for port, kind in signals)
        (tmp_path / f"top{index}.vhd").write_text(
            f"library ieee; use ieee.std_logic_1164.all; entity top{index} is end;\n"
            f"architecture a of top{index} is\n{declarations}{end}\n{wires}begin{body}end;\n"
        )
    for standard in ("93", "08"):
        said(tmp_path, "ghdl", "-s", f"--std={standard}", *tmp_path.glob("*.vhd"))


@pytest.mark.parametrize("fault", ["tap", "silent", "no vectors"])
def test_the_stand_alone_bench_can_fail(tmp_path, fault):
    generated(tmp_path, **SEVEN, arch="parallel")
    if fault == "tap":
        edit(tmp_path / "hilbert.v", "4'd5", "4'd7")
    elif fault == "silent":
        edit(
            tmp_path / "hilbert.v",
            "assign m_axis_tvalid = ",
            "assign m_axis_tvalid = 0; wire unused = ",
        )
    else:
        (tmp_path / "hilbert_out.hex").unlink()
    done = run_bench(tmp_path)
    assert done.returncode == 1
    assert "FAIL" in done.stdout


def test_fusesoc_runs_the_bench(tmp_path):
    generated(tmp_path / "core", **SEVEN, name="quad")
    fusesoc = Path(sys.executable).with_name("fusesoc")
    command = [fusesoc, "--cores-root", "core", "run", "--target", "sim", "hilbertgen:dsp:quad"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "PASS: all" in done.stdout, done.stdout + done.stderr


@pytest.mark.parametrize("fields", [KINDS[0], KINDS[3]])
def test_no_x_after_reset_though_no_input_ever_changes(tmp_path, fields):
    generated(tmp_path, **fields)
    idle = ".s_axis_reload_tdata(16'd0), .s_axis_reload_tvalid(1'b0)," * fields.get("reload", False)
    bench = f"""module still; reg clk = 0, rst = 1; integer seen = 0;
      wire [47:0] data; wire valid, ready;
      hilbert core(.clk(clk), .rst(rst), .s_axis_tdata(16'd0), .s_axis_tvalid(1'b1), {idle}
        .s_axis_tready(ready), .m_axis_tdata(data), .m_axis_tvalid(valid), .m_axis_tready(1'b1));
      initial begin repeat (2000) #1 clk = !clk; $display("outputs %0d", seen > 50); end
      always @(posedge clk) begin
        rst <= 0; seen <= seen + valid;
        if (!rst && ^{{data, valid, ready}} === 1'bx) $display("X");
      end endmodule"""
    icarus({"still.v": bench, "core.v": (tmp_path / "hilbert.v").read_text()}, ["still"], tmp_path)
    assert subprocess.check_output(["vvp", "sim.vvp"], cwd=tmp_path, text=True) == "outputs 1\n"


def test_two_cores_and_their_templates_live_in_one_design(tmp_path):
    generated(tmp_path, **SEVEN, name="left")
    generated(tmp_path, **SMALL, name="right", arch="serial")
    wires = "wire [15:0] s_axis_tdata; wire [47:0] m_axis_tdata;"
    top = f'module both; {wires}\n`include "left.veo"\n`include "right.veo"\nendmodule\n'
    icarus(
        {"both.v": top} | {n: (tmp_path / n).read_text() for n in ("left.v", "right.v")},
        ["both"],
        tmp_path,
    )
    assert {"left_0", "right_0"} <= set(
        re.findall(r'"(\w+_0)"', (tmp_path / "sim.vvp").read_text())
    )


def test_the_header_says_how_to_remake_the_same_bytes(cli, tmp_path):
    cli("generate --fs 48k --band 5k:19k --rejection 30 --rounding half-up -o first")
    first = {file.name: file.read_bytes() for file in Path("first").iterdir()}
    text = first["hilbert.v"].decode()
    assert all(str(tmp_path).encode() not in content for content in first.values())
    assert all(
        words in text.partition("module")[0]
        for words in ("group delay", "latency", "s_axis_tdata[15:0]", "half-up")
    )
    assert 'X_INTERFACE_INFO = "xilinx.com:interface:axis:1.0 m_axis TDATA"' in text
    commands = re.findall(r"(?m)^//   hilbertgen (.*) -o \.$", text)
    assert len(commands) == 2
    for index, command in enumerate(commands):
        cli(command.replace("hilbert.json", "first/hilbert.json"), "-o", index)
        assert {file.name: file.read_bytes() for file in Path(str(index)).iterdir()} == first


def test_the_description_follows_the_contract(tmp_path):
    made = generated(tmp_path, **SEVEN, band=(0.2, 0.3), arch="shift-add")
    stored = json.loads((tmp_path / "hilbert.json").read_text())
    expected = {
        "format": 1,
        "coefficient_shift": 3,
        "i_coefficients": None,
        "output_bits": 17,
        "s_tdata_bits": 16,
        "m_tdata_bits": 48,
        "group_delay": 3,
        "multipliers": 0,
        "adders": 4,
    }
    assert expected.items() <= stored.items()
    assert stored["outputs"][1] == {"name": "q", "offset": 24, "bits": 17, "scale": 1.0}
    assert stored["rejection_db"] == pytest.approx(33.76, abs=0.01)
    assert load_plan(tmp_path) == made


def test_the_component_works_in_an_amaranth_design():
    core, samples, rows = build(plan(designed(**SMALL))), noise(40), []

    async def bench(context):
        context.set(core.o.ready, 1)
        context.set(core.i.valid, 1)
        for sample in [*samples.tolist(), *[0] * core.plan.latency]:
            context.set(core.i.payload, sample)
            valid, payload = (
                await context.tick().sample(core.o.valid, core.o.payload).until(core.i.ready)
            )
            rows.extend([(payload.re, payload.im)] * valid)

    simulator = Simulator(core)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    np.testing.assert_array_equal(rows, compute(core.plan.design, samples))
    assert "o__payload" in rtlil.convert(core)


def test_many_registers_and_a_long_frame_cost_no_more_than_the_core(tmp_path):
    """Written out in full, the read of 256 registers was exponential, and the vectors 40 MB."""
    fields = {"carrier": 0.2, "band": (-0.0001, 0.0001), "decimate": 2048, "channels": 256}
    generated(tmp_path, **fields, rejection=20, tunable=True, control="axi-lite", language="vhdl")
    assert max(file.stat().st_size for file in tmp_path.iterdir()) < 2_100_000
    assert "too short to fill the filters" in (tmp_path / "hilbert_tb.v").read_text()


def test_the_bench_outlasts_a_global_reset_of_100_ns(tmp_path):
    generated(tmp_path, **SEVEN)
    held = "  reg held = 1;\n  initial #100 held = 0;\n  wire in_reset = rst | held;\n"
    edit(tmp_path / "hilbert.v", "\n);\n", f"\n);\n{held}")
    edit(tmp_path / "hilbert.v", "if (rst)", "if (in_reset)")
    edit(tmp_path / "hilbert.v", "s_axis_tready = run", "s_axis_tready = run | held")
    assert "PASS" in run_bench(tmp_path).stdout
    edit(tmp_path / "hilbert_tb.v", "RESET_CLOCKS = 20", "RESET_CLOCKS = 1")
    assert "FAIL" in run_bench(tmp_path).stdout
