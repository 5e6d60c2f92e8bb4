"""The VHDL of a core, in GHDL."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import verify
from support import CUT, SEVEN, SMALL, edit, generated

IIR = {"filter": "iir", "band": (0.1, 0.4), "rejection": 25, "optimize": "none"}
DFT = {"filter": "fft", "band": (0.2, 0.3), "block": 8}
MASKED = {"filter": "masked", "band": (0.02, 0.48), "rejection": 25}
BANDPASS = SMALL | {"filter": "bandpass"}
QUICK = {
    "packets": SEVEN | {"arch": "parallel", "input_bits": 6, "reset": "low", "packets": "align"},
    "polar": SEVEN | {"output": "polar", "phase_bits": 5, "input_bits": 6, "backpressure": False},
    "ram": SMALL | {"arch": "serial", "input_bits": 4, "reload": True},
}
WIDE = {
    "serial": SMALL | {"arch": "serial", "reload": True, "reset": "low", "packets": "align"},
    "faithful": CUT,
    "parallel": SMALL | {"arch": "parallel", "reload": True, "input_bits": 32},
    "lanes": SMALL | {"arch": "shift-add", "lanes": 4, "decimate": 2},
    "channels": SMALL | {"arch": "serial", "channels": 3, "dc_block": True, "offset_binary": True},
    "paced": SMALL | {"arch": "serial", "backpressure": False, "packets": "align"},
    "even": SMALL | {"taps": 6, "packets": "pass", "output": "q", "output_bits": 8},
    "decimated": BANDPASS | {"decimate": 3, "arch": "serial"},
    "interpolated": SMALL | {"interpolate": 3},
    "iir": IIR,
    "iir-serial": IIR | {"arch": "serial", "channels": 2},
    "dft": DFT | {"arch": "serial"},
    "dft-pipelined": DFT | {"arch": "parallel"},
    "masked": MASKED | {"arch": "shift-add"},
    "masked-serial": MASKED | {"arch": "serial"},
    "table": SEVEN | {"shift": 0.11, "tunable": True, "mixer": "table", "input_bits": 8},
    "cordic": SEVEN | {"shift": 0.11, "mixer": "cordic", "output": "real", "input_bits": 8},
    "quarter": SEVEN | {"shift": 0.25},
    "sidebands": SEVEN | {"complex_input": True, "output": "sidebands"},
    "envelope": SEVEN | {"output": "envelope", "input_bits": 8},
    "log": SEVEN | {"output": "log-envelope", "input_bits": 12},
    "frequency": SMALL | {"output": "frequency", "arch": "serial", "clock": 60, "phase_bits": 8},
    "shift-registers": SMALL | {"arch": "shift-add", "channels": 8, "board": "arty_a7_35"},
}
KINDS = [
    pytest.param(fields, id=key, marks=[pytest.mark.regress] if key in WIDE else [])
    for key, fields in (QUICK | WIDE).items()
]
TINY = "--taps 3 --band 0.2:0.3 --input-bits 4 --coeff-bits 4 --arch shift-add"
SMALLEST = SEVEN | {"input_bits": 4, "language": "vhdl"}


def ghdl(folder, *words):
    return subprocess.run(["ghdl", *words], cwd=folder, capture_output=True, text=True)


def bench(folder, name="hilbert", standard="--std=93"):
    """Analysis must say nothing. The bench is run as its own comment tells."""
    done = ghdl(folder, "-a", standard, "-Wunused", "-Whide", f"{name}.vhd", f"{name}_tb.vhd")
    assert (done.returncode, done.stdout + done.stderr) == (0, "")
    top = re.search(r"--elab-run (\w+)", (folder / f"{name}_tb.vhd").read_text())[1]
    return ghdl(folder, "--elab-run", standard, top)


@pytest.mark.parametrize("fields", KINDS)
def test_it_analyses_synthesises_and_equals_the_model(tmp_path, fields):
    generated(tmp_path, **fields, language="vhdl")
    used = re.findall(r"(?m)^\s*use (\S+);", (tmp_path / "hilbert.vhd").read_text())
    assert used == ["ieee.std_logic_1164.all", "ieee.numeric_std.all"]
    for standard in ("--std=93", "--std=08"):
        done = bench(tmp_path, standard=standard)
        assert done.returncode == 0
        assert re.fullmatch(r"PASS: .*\n", done.stdout + done.stderr)
    done = ghdl(tmp_path, "--synth", "--std=08", "hilbert")
    assert done.returncode == 0, done.stderr
    # That attribute is for Quartus, and GHDL says that it ignores it.
    assert set(re.findall(r"warning.*", done.stderr)) <= {'warning: unhandled attribute "ramstyle"'}
    assert verify(tmp_path, sim="ghdl").failures == []


@pytest.mark.parametrize("fields", KINDS)
def test_both_languages_are_laid_out_for_a_reader(tmp_path, fields):
    plan = generated(tmp_path, **fields, language="vhdl")
    for suffix, mark in (("v", "//"), ("vhd", "--")):
        text = (tmp_path / f"hilbert.{suffix}").read_text()
        body = text[re.search(r"(?m)^(module|library) ", text).start() :]
        assert max(map(len, body.splitlines())) <= 120
        assert "\n\n\n" not in text
        titles = re.findall(rf"  {mark} ---- (.*) -+\n  {mark} \w", body)
        assert len(titles) == body.count(f"{mark} ---- ")
        assert (titles[0], titles[-1]) == ("Input", "Output")
        wanted = {getattr(stage, "title", "Filter") for stage in plan.design.stages}
        # Passing packets on takes no logic of its own here, so it has no section.
        assert wanted - set(titles) == ({"Packets"} if fields.get("packets") == "pass" else set())


def test_tables_are_rows_in_one_radix(tmp_path):
    generated(tmp_path, **SMALL, arch="serial", shift=0.11, mixer="table")
    text = (tmp_path / "hilbert.v").read_text()
    radixes = re.findall(r"(?:\[ *\d+\] =|== \d+'d\d+ +\?) \d+'(\w)", text)
    assert len(radixes) > 16 and set(radixes) == {"h"}


def test_a_fault_in_the_vhdl_fails_and_outdates_only_its_result(cli, tmp_path):
    folder = tmp_path / "out"
    done = cli(f"build {TINY} --language vhdl --json").json
    assert done["verify_vhdl"]["simulator"] == "ghdl"
    assert done["verify_vhdl"]["samples"] == done["verify"]["samples"] > 0
    assert open_core(folder).record("verify-vhdl.json")["passed"]
    edit(folder / "hilbert.vhd", "not unsigned(s_axis_tdata(", "unsigned(s_axis_tdata(")
    assert open_core(folder).record("verify-vhdl.json") is None
    assert open_core(folder).record("verify.json")["passed"]
    assert "verify-vhdl.vcd" in cli("verify out --sim ghdl --waves", status=1).out
    assert "m_axis_tdata" in (folder / "verify-vhdl.vcd").read_text()
    done = bench(folder)
    assert done.returncode and done.stdout.startswith("FAIL: output")
    cli(f"generate {TINY} --language vhdl")
    assert not list(folder.glob("verify-vhdl.*"))


def test_the_bench_fails_on_a_silent_core_and_on_short_vectors(tmp_path):
    generated(tmp_path, **SMALLEST)
    core = tmp_path / "hilbert.vhd"
    text = core.read_text()
    core.write_text(re.sub(r"m_axis_tvalid <= [^;]*", "m_axis_tvalid <= '0'", text))
    ghdl(tmp_path, "-a", "hilbert.vhd", "hilbert_tb.vhd")
    assert "FAIL: output 0 never came" in ghdl(tmp_path, "--elab-run", "hilbert_tb").stdout
    core.write_text(text)
    (tmp_path / "hilbert_out.hex").write_text("")
    assert bench(tmp_path).stdout.startswith("FAIL: a file of vectors is too short")


def test_what_cannot_be_run_is_said(cli, tmp_path, monkeypatch):
    assert "--language vhdl" in cli(f"build {TINY} --sim ghdl", status=2).err
    cli(f"generate {TINY}")
    assert "--language vhdl" in cli("verify out --sim ghdl", status=2).err
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "the VHDL: ghdl was not found" in cli(f"build {TINY} --language vhdl").out
    assert "apt install ghdl" in cli("verify out --sim ghdl", status=2).err
    assert (
        "GHDL cannot read a netlist"
        in cli("verify out --sim ghdl --netlist --board icebreaker", status=2).err
    )
    (tmp_path / "out/hilbert.vhd").unlink()
    assert "hilbert.vhd is missing" in cli("verify out --sim ghdl", status=2).err


def test_old_vhdl_is_removed_but_never_the_users_own(tmp_path):
    generated(tmp_path, **SMALLEST)
    assert "add hilbert.vhd to" in (tmp_path / "hilbert.vho").read_text()
    generated(tmp_path, **SEVEN)
    assert not list(tmp_path.glob("*.vhd"))
    (tmp_path / "hilbert.vhd").write_text("-- mine")
    generated(tmp_path, **SEVEN)
    with pytest.raises(ValueError, match="would be lost"):
        generated(tmp_path, **SMALLEST)
    assert (tmp_path / "hilbert.vhd").read_text() == "-- mine"


@pytest.mark.parametrize("name", ["My_Core", "_9__a_", "word", "ieee", "core", "line", "run"])
def test_odd_names(tmp_path, name):
    generated(tmp_path, **SMALLEST, name=name)
    assert bench(tmp_path, name).stdout.startswith("PASS")


@pytest.mark.parametrize(
    "name",
    ["_9__a_", *(pytest.param(n, marks=pytest.mark.regress) for n in ("My_Core", "word", "ieee"))],
)
def test_the_regression_finds_an_oddly_named_entity(tmp_path, name):
    generated(tmp_path, **SMALLEST, name=name)
    assert verify(tmp_path, sim="ghdl").failures == []


def test_fusesoc_runs_the_vhdl_bench(tmp_path):
    generated(tmp_path / "core", **SMALLEST, name="word")
    fusesoc = Path(sys.executable).with_name("fusesoc")
    command = [fusesoc, "--cores-root", "core", "run", "--target=sim_vhdl", "hilbertgen:dsp:word"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "PASS: all" in done.stdout, done.stdout + done.stderr
