"""`package`: the C model, LiteX and Vivado."""

import re
import runpy
import subprocess

import numpy as np
import pytest
from c_model import check_c_model
from hilbertgen.gateware import package
from hilbertgen.model import Model, compute
from hilbertgen.model.core.tdata import hex_lines, input_words, output_words
from litex.build.generic_platform import GenericPlatform
from litex.soc.interconnect import csr_bus
from migen import Cat, If, Module, Mux, Signal
from migen.fhdl import verilog
from support import SEVEN, SMALL, generated, noise

WIDE = {"input_bits": 32, "coeff_bits": 32, "arch": "parallel", "lanes": 3, "fraction_bits": 9}
RADIO = {"fs": 1000, "carrier": 231.7, "band": (8, 25), "decimate": 12, "rejection": 40}
CORES = {
    "words beyond 64 bits": SMALL | WIDE | {"input_bits": 24, "complex_input": True, "dma": True},
    "products beyond 64 bits": SMALL | WIDE | {"packets": "align", "reset": "low"},
    "streams": SMALL | {"reload": True, "tunable": True, "output": "polar", "clock": 40},
    "registers": RADIO | {"tunable": True, "channels": 2, "control": "axi-lite", "name": "field"},
    "named as a header": SEVEN | {"name": "stdint"},
    "named as its guard": SEVEN | {"name": "_STDINT"},
    "blocks": {"filter": "fft", "block": 16, "offset_binary": True, "output": "log-envelope"},
}


@pytest.mark.parametrize("name", CORES)
def test_the_c_model_equals_the_golden_one(tmp_path, name):
    generated(tmp_path, **CORES[name])
    check_c_model(tmp_path)


def test_a_users_file_is_not_overwritten(tmp_path):
    generated(tmp_path, **SEVEN)
    assert package(tmp_path, "c") == package(tmp_path, "c")
    (tmp_path / "c/hilbert.h").write_text("mine")
    with pytest.raises(ValueError, match="was not made by hilbertgen"):
        package(tmp_path, "c")


@pytest.mark.regress
def test_the_mex_gateway_in_octave(tmp_path):
    made = generated(tmp_path, **SMALL, complex_input=True, output="polar").design
    home = package(tmp_path, "c")[0].parent
    samples = noise(400).reshape(-1, 2)
    np.savetxt(home / "in.txt", samples.T, "%d")
    script = "y = hilbert_mex(int64(load('in.txt'))); dlmwrite('out.txt', double(y), ' ');"
    subprocess.run(["mkoctfile", "--mex", "hilbert_mex.c", "hilbert.c"], cwd=home, check=True)
    subprocess.run(["octave-cli", "--eval", script], cwd=home, check=True)
    np.testing.assert_array_equal(np.loadtxt(home / "out.txt"), compute(made, samples))


@pytest.mark.regress
def test_the_mex_gateway_refuses_what_it_would_misread(tmp_path):
    generated(tmp_path, **SEVEN, channels=3, packets="pass", input_bits=8, name="mex")
    home = package(tmp_path, "c")[0].parent
    subprocess.run(["mkoctfile", "--mex", "mex_mex.c", "mex.c"], cwd=home, check=True)
    verdicts = {"ones(3, 4)": "ok", "ones(6, 1)": "ok", "ones(1, 6)": "ok", "[]": "ok"}
    verdicts |= dict.fromkeys(["ones(4, 3)", "ones(3, 2, 2)", "ones(1, 7)"], "hilbertgen:shape")
    verdicts |= {"[1, 2, 128]": "hilbertgen:range"}
    tried = "try; mex_mex(int64({})); disp('ok'); catch e; disp(e.identifier); end;"
    script = "".join(map(tried.format, verdicts))
    said = subprocess.check_output(["octave-cli", "--eval", script], cwd=home, text=True)
    assert said.split() == list(verdicts.values())


LITEX_BENCH = """module bench;
  reg clk = 0, rst = 1, valid = 0, we = 0, takes = 1;
  reg [13:0] address = 0;
  reg [31:0] word = 0;
  reg [15:0] samples [0:99];
  integer at = 0;
  wire ready, out_valid, out_first;
  wire [{top}:0] out;
  system dut(.sys_clk(clk), .sys_rst(rst), .adr(address), .dat_w(word), .we(we),
    .in_data(samples[at]), .in_valid(valid), .in_ready(ready), .in_last(at % 50 == 49),
    .out_data(out), .out_valid(out_valid), .out_ready(takes), .out_first(out_first));
  always #5 clk = !clk;
  always @(posedge clk) begin
    if (valid && ready) at <= at + 1;
    if (out_valid === 1 && takes) $display("%h %b", out, out_first);
  end
  task write(input [13:0] to, input [31:0] value);
    begin
      {{address, word, we}} = {{to, value, 1'b1}};
      #10 we = 0;
      #20;
    end
  endtask
  initial begin
    $readmemh("in.hex", samples);
    #20 rst = 0; #20 valid = 1;
    wait (at == 50) valid = 0;
    @(negedge clk) takes = {takes};
    repeat (200) @(negedge clk);
    {writes}
    #3000 {{valid, takes}} = 2'b11;
    wait (at == 100) valid = 0;
    #2000 $finish;
  end
endmodule
"""


def litex_core(folder, platform=None):
    return runpy.run_path(str(package(folder, "litex")[0]))["Core"](platform)


def through_litex(folder, plan, writes, stalls):
    """Two packets, with CSRs written between them. Give each output's data and `first`."""
    system = Module()
    system.submodules.core = core = litex_core(folder)
    bus = csr_bus.Interface(data_width=32)
    system.submodules.bank = csr_bus.CSRBank(core.get_csrs(), bus=bus)
    pins = {"adr": bus.adr, "dat_w": bus.dat_w, "we": bus.we}
    pins |= {f"in_{key}": getattr(core.sink, key) for key in ("data", "valid", "ready", "last")}
    pins |= {f"out_{k}": getattr(core.source, k) for k in ("data", "valid", "ready", "first")}
    for name, signal in pins.items():
        signal.name_override = name
    home = folder / "litex"
    verilog.convert(system, set(pins.values()), "system").write(str(home / "system.v"))
    names = [csr.name for csr in core.get_csrs()]
    calls = " ".join(f"write({names.index(name)}, {word});" for name, word in writes)
    bench = LITEX_BENCH.format(top=plan.m_tdata_bits - 1, writes=calls, takes=int(not stalls))
    (home / "bench.v").write_text(bench)
    (home / "in.hex").write_text(hex_lines(input_words(plan, noise(100)), 16))
    command = "iverilog -g2005 -o sim bench.v system.v hilbert.v && vvp -n sim"
    printed = subprocess.check_output(command, shell=True, cwd=home, text=True).split()
    return printed[:200:2], printed[1:200:2]


@pytest.mark.parametrize("control", ["streams", "axi-lite"])
@pytest.mark.parametrize(
    ("fields", "writes", "stalls"),
    [
        ({"tunable": True, "shift": 0.1}, [("tune", 0x12345678)], False),
        ({"reload": True}, [("taps", word) for word in (1, 2, 3, -9, 77, -100)], True),
    ],
)
def test_a_litex_design_streams_samples_and_loses_no_setting(
    tmp_path, control, fields, writes, stalls
):
    plan = generated(tmp_path, **SMALL, **fields, control=control, packets="pass", arch="parallel")
    words, firsts = through_litex(tmp_path, plan, writes, stalls)
    model = Model(plan.design)
    before = model.process(noise(100)[:50], last=True)
    for write in writes:
        model.write(*write)
    wanted = output_words(plan.design, np.r_[before, model.process(noise(100)[50:], last=True)])
    assert words == hex_lines(wanted, plan.m_tdata_bits).split()
    assert firsts == ["1", *"0" * 49] * 2


def test_a_litex_design_shows_each_channels_gain(tmp_path):
    made = generated(tmp_path, **SMALL, agc=5000, channels=2, control="axi-lite").design
    platform = GenericPlatform("part", [], name="board")
    top, gains = Module(), Signal(18, name="gains")
    top.submodules.core = core = litex_core(tmp_path, platform)
    is_loud = Signal()
    top.sync += If(core.sink.ready, is_loud.eq(~is_loud))
    top.comb += [core.sink.valid.eq(1), core.source.ready.eq(1)]
    top.comb += [core.sink.data.eq(Mux(is_loud, 9000, 100))]
    top.comb += gains.eq(Cat(core.gain0.status, core.gain1.status))
    verilog.convert(top, {gains}, name="top").write(str(tmp_path / "top.v"))
    (tmp_path / "bench.v").write_text(
        "module bench; reg clk = 0, rst = 1; wire [17:0] gains; always #1 clk = !clk;\n"
        "top top(.gains(gains), .sys_clk(clk), .sys_rst(rst));\n"
        'initial begin #8 rst = 0; #400 $display("%0d", gains); $finish; end endmodule\n'
    )
    sources = [source[0] for source in platform.sources]
    subprocess.run(
        ["iverilog", "-o", "sim", "bench.v", "top.v", *sources], cwd=tmp_path, check=True
    )
    shown = subprocess.run(["vvp", "-n", "sim"], cwd=tmp_path, capture_output=True, text=True)
    model = Model(made)
    model.process([100, 9000] * 90)
    found = divmod(int(shown.stdout.split()[0]), 512)[::-1]
    assert found == pytest.approx([model.read("gain0"), model.read("gain1")], abs=1)
    assert found[0] > found[1] + 30


def test_one_soc_holds_several_cores_of_one_name(tmp_path):
    platform = GenericPlatform("part", [], name="board")
    system = Module()
    for folder, carrier in (("a", 200), ("b", 231.7), ("c", 200)):
        generated(tmp_path / folder, **RADIO | {"carrier": carrier}, tunable=True)
        system.submodules += [core := litex_core(tmp_path / folder, platform)]
        assert core.tune.storage.reset.value == round(carrier / 1000 * 2**32)
    verilog.convert(system, name="system").write(str(tmp_path / "system.v"))
    sources = [source[0] for source in platform.sources]
    assert len(sources) == 2
    subprocess.run(["iverilog", "-tnull", "system.v", *sources], cwd=tmp_path, check=True)


def test_vivados_script_is_tcl_that_gives_the_register_map(tmp_path):
    """Tcl itself runs it, with each of Vivado's commands only printed."""
    folder = tmp_path / "a [folder] $of mine"
    plan = generated(folder, **SMALL, tunable=True, reload=True, control="axi-lite")
    script, source = package(folder, "vivado")
    stub = "proc unknown args {puts [join $args |]; lindex $args 1}; source [lindex $argv 0]"
    (tmp_path / "stub.tcl").write_text(stub)
    ran = subprocess.run(["tclsh", tmp_path / "stub.tcl", script], capture_output=True, text=True)
    assert (ran.returncode, ran.stderr) == (0, "")
    assert f"add_files|-norecurse|{{{source}}}" in ran.stdout
    for port in re.findall(r"(?m)^  (?:input|output) +wire (?:\S+ )?(\w+)", source.read_text()):
        logical = {"clk": "CLK", "rst": "RST"}.get(port, port.rpartition("_")[2].upper())
        assert f"set_property|physical_name|{port}|{logical}\n" in ran.stdout
    assert "set_property|value|s_axis:m_axis:s_axi|ASSOCIATED_BUSIF" in ran.stdout
    assert re.findall(r"(?m)^(create_project|ipx::package_project)\|-force", ran.stdout)[1]
    for each in plan.registers:
        assert f"set_property|address_offset|{each.offset}|{each.name}\n" in ran.stdout
    assert "aximm:1.0 s_axi AWADDR" in source.read_text()


def test_vivados_vhdl_has_the_attributes_of_the_verilog(tmp_path):
    generated(tmp_path, **SMALL, tunable=True, control="axi-lite", dma=True, language="vhdl")
    source = package(tmp_path, "vivado")[1]
    in_verilog = re.findall(r'(X_INTERFACE_\w+) = (".*?")', (tmp_path / "hilbert.v").read_text())
    in_vhdl = re.findall(r'attribute (X_\w+) of \w+ :\s+signal is\s+(".*?");', source.read_text())
    assert in_vhdl == in_verilog and len(in_vhdl) > 25
    subprocess.run(["ghdl", "-a", "--std=93", source.name], cwd=source.parent, check=True)
