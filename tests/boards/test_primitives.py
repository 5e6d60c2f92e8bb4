"""`--primitives`: the twin against the model, and the cells against the twin."""

import json
import subprocess

import pytest
from amaranth import Cat, Const, Module, Signal, signed
from amaranth.back import rtlil
from hilbertgen.boards import report, verify_netlist
from hilbertgen.boards.devices.families import FAMILIES
from hilbertgen.boards.netlist import cell_models
from hilbertgen.cli.entry import main
from hilbertgen.gateware import build
from hilbertgen.gateware.output.dsp_inference import safe_for_dsp_blocks
from hilbertgen.gateware.output.reader import Pin, read_design
from hilbertgen.gateware.output.verilog import verilog
from hilbertgen.gateware.primitives.add import added
from hilbertgen.gateware.primitives.memory import looked_up
from hilbertgen.gateware.primitives.multiply import multiplied
from hilbertgen.gateware.primitives.pipeline import Pipeline
from hilbertgen.model.filters.architecture import Options
from hilbertgen.sim import prove, verify
from hilbertgen.sim.tools.runner import yosys
from support import SMALL, edit, generated, noise, rounded, run_bench

ECP5, UP5K, XC7 = ({"device": d, "primitives": True} for d in ("ecp5-25k", "ice40-up5k", "xc7"))
PARALLEL = SMALL | {"arch": "parallel", "input_bits": 8}
FILTERS = {
    "parallel": PARALLEL,
    "parallel, four adders a clock": PARALLEL | {"pipeline": 0, "lanes": 2},
    "parallel, cut and loadable": SMALL | {"arch": "parallel", "pipeline": 4, "reload": True},
    "serial": rounded(23, arch="serial"),
    "serial, loadable": rounded(23, arch="serial", reload=True, fs=1e6, clock=2e6),
    "interpolator": {"band": (0.1, 0.4), "rejection": 30, "interpolate": 2, "arch": "serial"},
    "all-pass": {"band": (0.1, 0.4), "rejection": 30, "filter": "iir", "arch": "serial"},
    "DFT": {"filter": "fft", "block": 16, "input_bits": 8},
    "log-envelope": PARALLEL | {"output": "log-envelope"},
}
BENCH = """
module bench;
  reg clk = 0, rst = 1;
  reg [63:0] x = 0;
  wire [{top}:0] y;
  integer clock, seed = 1;
  top core (clk, rst, x, y);
  initial for (clock = 0; clock < 600; clock = clock + 1) begin
    #1 clk = 1;
    #1 {{clk, rst}} = 0;
    x = {{$random(seed), $random(seed)}};
    if (clock % 5 == 0) x[62:0] = clock % 2 ? ~0 : 63'd1 << clock / 10;
    #1 if (clock > 20) $display("%h", y);
  end
endmodule
"""


def sums(pipe, x):
    a, b = x[:7].as_signed(), x[7:12].as_signed()
    choices = [(invert, carry) for invert in (1, x[20]) for carry in (0, 1, x[21])]
    return [
        added(pipe, a, b, "sum", bits, invert=invert, carry=carry)
        for bits in (1, 6, 9)
        for invert, carry in choices
    ]


def products(pipe, x):
    words = [x[:5], x[:16], x[:18], x[:19], *(x[:n].as_signed() for n in (1, 16, 17, 18, 25, 40))]
    others = [x[40:47].as_signed(), x[40:56], x[40:62].as_signed(), Const(-77), Const(64)]
    pairs = [(a, b) for a in words for b in others]
    return [multiplied(pipe, a, b, "product", 2 + at % 2) for at, (a, b) in enumerate(pairs)]


def tables(pipe, x):
    sizes = (9, 40), (10, 19), (11, 10), (12, 5), (13, 2), (14, 1)
    return [
        looked_up(pipe, noise(1 << size, bits).tolist(), bits, x[:size], f"word{size}")
        for size, bits in sizes
    ]


def printed(fill, family, stalls=True, mend=lambda netlist: netlist, **options):
    m, x = Module(), Signal(64, name="x")
    pipe = Pipeline(m, x[63] if stalls else None, Options(cells=family, **options))
    words = Cat(*fill(pipe, x))
    y = pipe.wire(words, "y")
    pipe.finish()
    pins = [Pin("clk", True), Pin("rst", True), Pin("x", True, x), Pin("y", False, y)]
    return verilog(mend(read_design(m, "top", pins).netlist)), BENCH.format(top=len(y) - 1)


def simulated(folder, text, family=None, varies=True):
    own = ["MULT18X18D", "DP16KD"] * (family == "ecp5")
    models = cell_models(FAMILIES["xilinx" if family == "xc7" else family], own) if family else ""
    (folder / "all.v").write_text("`define SYNTHESIS\n" * bool(family) + models + text)
    subprocess.run(["iverilog", "-g2012", "-sbench", "-osim", "all.v"], cwd=folder, check=True)
    lines = subprocess.check_output(["vvp", "-n", "sim"], cwd=folder, text=True).split()
    assert len(set(lines)) > 100 or not varies
    return lines


@pytest.mark.parametrize(
    ("fill", "family", "right", "wrong"),
    [
        (sums, "ecp5", "16'h96aa", "16'h96cc"),
        (products, "ecp5", '.REG_PIPELINE_CLK("CLK0")', '.REG_PIPELINE_CLK("NONE")'),
        (products, "ice40", "_ran <= run", "_ran <= ~run"),
        (products, "ice40", ".B_SIGNED(1'd1)", ".B_SIGNED(1'd0)"),
        (products, "xc7", ".MREG(32'd1)", ".MREG(32'd0)"),
        (tables, "ecp5", '.REGMODE_B("OUTREG")', '.REGMODE_B("NOREG")'),
    ],
)
def test_the_cells_equal_their_twin_and_a_wrong_parameter_shows(
    tmp_path, fill, family, right, wrong
):
    text, bench = printed(fill, family)
    portable = simulated(tmp_path, printed(fill, "")[0] + bench)
    assert simulated(tmp_path, text + bench) == portable
    assert simulated(tmp_path, text + bench, family) == portable
    assert simulated(tmp_path, text.replace(right, wrong) + bench, family) != portable


@pytest.mark.regress
def test_our_model_of_the_ram_agrees_with_how_yosys_fills_one(tmp_path):
    text, bench = printed(tables, "")
    (tmp_path / "top.v").write_text(text)
    yosys("read_verilog top.v; synth_ecp5; write_verilog -noattr cells.v", tmp_path)
    cells = (tmp_path / "cells.v").read_text()
    assert cells.count("DP16KD") >= 6
    assert simulated(tmp_path, cells + bench, "ecp5") == simulated(tmp_path, text + bench)


def ragged_tables(pipe, x):
    """None fills an iCE40's RAM blocks, once Yosys has dropped its constant bits."""
    sizes = (
        (128, 14, 0),
        (100, 16, 0x2004),
        (256, 18, 0x300),
        (512, 5, 0),
        (600, 13, 0),
        (2048, 3, 0),
    )
    words = []
    for at, (count, bits, constant) in enumerate(sizes):
        table = (noise(count, bits, at) | constant).tolist()
        address = x[: count.bit_length() - 1] + x[20] * (count - (1 << (count.bit_length() - 1)))
        words.append(looked_up(pipe, table, bits, address, f"word{at}"))
    return words


@pytest.mark.parametrize("filled", [True, pytest.param(False, marks=pytest.mark.regress)])
def test_a_table_that_would_leave_part_of_an_ice40s_block_empty_survives_yosys(tmp_path, filled):
    """If it ever does so unfilled, then Yosys is mended, and `filled_blocks` can go."""
    text, bench = printed(ragged_tables, "", subtraction="complement" if filled else "plain")
    (tmp_path / "top.v").write_text(text)
    yosys("read_verilog top.v; synth_ice40; write_verilog -noattr cells.v", tmp_path)
    cells = (tmp_path / "cells.v").read_text()
    assert cells.count("SB_RAM40_4K") == 1 + 1 + 1 + 1 + 3 + 2
    wanted = simulated(tmp_path, printed(ragged_tables, "")[0] + bench)
    assert (simulated(tmp_path, cells + bench, "ice40") == wanted) == filled


def narrow_products(pipe, x):
    """One operand has copies of its sign, as I has beside a wider Q."""
    wide = pipe.register(x[:9].as_signed(), "wide", signed(12))
    other = x[20:30].as_signed()
    return [multiplied(pipe, wide, other + at, f"product{at}", at) for at in (2, 3)]


def summed_products(pipe, x):
    a, b, c, d = (x[at : at + 8].as_signed() for at in range(0, 32, 8))
    first = pipe.register(multiplied(pipe, a, b, "ab", 2) + multiplied(pipe, c, d, "cd", 2), "sum")
    return [pipe.register(first + multiplied(pipe, a + c, b + d, "third", 2), "total")]


@pytest.mark.parametrize("mended", [True, pytest.param(False, marks=pytest.mark.regress)])
@pytest.mark.parametrize(
    ("fill", "stalls", "family"),
    [
        (narrow_products, True, "ice40"),
        (narrow_products, False, "ice40"),
        (narrow_products, True, "xc7"),
        (summed_products, False, "ice40"),
    ],
)
def test_products_survive_yosys_in_dsp_blocks(tmp_path, fill, stalls, family, mended):
    """If they ever do so unmended, then Yosys is mended, and `safe_for_dsp_blocks` can go."""
    plain, bench = printed(fill, "", stalls)
    text = printed(fill, "", stalls, safe_for_dsp_blocks)[0] if mended else plain
    (tmp_path / "top.v").write_text(text)
    synth = "synth_ice40 -dsp" if family == "ice40" else FAMILIES["xilinx"].synth
    yosys(f"read_verilog top.v; {synth}; write_verilog -noattr cells.v", tmp_path)
    cells = (tmp_path / "cells.v").read_text()
    assert "SB_MAC16" in cells or "DSP48E1" in cells
    wanted = simulated(tmp_path, plain + bench)
    assert (simulated(tmp_path, cells + bench, family, varies=mended) == wanted) == mended


def chained_products(pipe, x):
    """Registers and adders follow the products, and Yosys would like to take those in."""
    a, b, c = (x[at : at + 12].as_signed() for at in range(0, 36, 12))
    first, second = (multiplied(pipe, a, word, "product", 3) for word in (b, c))
    wide = multiplied(pipe, x[:19].as_signed(), c, "wide", 3)
    late = pipe.later(multiplied(pipe, b, c, "quick", 2), "late", 2)
    return [pipe.register(first + second, "sum"), pipe.register(wide, "kept"), late]


@pytest.mark.parametrize(
    ("stalls", "flags"),
    [(False, "-dsp"), *(pytest.param(True, f, marks=pytest.mark.regress) for f in ("-dsp", ""))],
)
def test_an_ice40s_cells_are_right_whether_or_not_yosys_infers_blocks(tmp_path, stalls, flags):
    text, bench = printed(chained_products, "ice40", stalls, safe_for_dsp_blocks)
    (tmp_path / "top.v").write_text(text)
    yosys(f"read_verilog top.v; synth_ice40 {flags}; write_verilog -noattr cells.v", tmp_path)
    cells = (tmp_path / "cells.v").read_text()
    assert text.count("SB_MAC16 #") == cells.count("SB_MAC16 #") == 5
    assert cells.count(".PIPELINE_16x16_MULT_REG1(1'h1)") == 5 * bool(flags)
    assert simulated(tmp_path, cells + bench, "ice40") == simulated(tmp_path, text + bench)


TRIM = PARALLEL | {"complex_input": True, "control": "axi-lite", "iq_trim": True}
DOWN = {"fs": "1M", "input_bits": 12, "carrier": "213.7k", "band": "-20k:20k", "rejection": 40}
DOWN |= {"decimate": 10, "clock": "12M"}
GAIN_OF_FOUR = {"coeffs": [-2, 0, 2], "coeff_shift": 0, "input_bits": 13, "device": "xc7"}


@pytest.mark.regress
@pytest.mark.parametrize(
    ("fields", "device"),
    [
        (TRIM | {"backpressure": False}, "ice40-up5k"),
        (TRIM | UP5K | {"backpressure": False, "output": "real", "input_bits": 12}, "ice40-up5k"),
        (DOWN | UP5K | {"backpressure": False}, "ice40-up5k"),
        (GAIN_OF_FOUR | {"tunable": True, "mixer": "table", "output": "q"}, "xc7"),
    ],
)
def test_a_whole_core_keeps_its_products(tmp_path, fields, device):
    generated(tmp_path, **fields)
    assert verify_netlist(tmp_path, device=device).failures == []


@pytest.mark.parametrize("kind", FILTERS)
def test_each_filter_multiplies_in_cells_and_keeps_its_bits(tmp_path, kind):
    generated(tmp_path, **FILTERS[kind], **ECP5)
    assert "MULT18X18D" in (tmp_path / "hilbert.v").read_text()
    assert "PASS" in run_bench(tmp_path).stdout


@pytest.mark.regress
@pytest.mark.parametrize("target", [ECP5, UP5K, XC7], ids=["ecp5", "up5k", "xc7"])
@pytest.mark.parametrize("kind", FILTERS)
def test_each_filter_passes_as_a_twin_and_as_a_netlist(tmp_path, kind, target):
    generated(tmp_path, **FILTERS[kind], **target)
    assert verify(tmp_path, sim="icarus").passed
    assert verify_netlist(tmp_path).passed
    assert prove(tmp_path).passed


@pytest.mark.regress
def test_a_netlist_names_our_model_and_fails_with_a_wrong_parameter(tmp_path):
    generated(tmp_path, **PARALLEL, **ECP5)
    result = verify_netlist(tmp_path, sim="icarus")
    assert result.passed
    assert "MULT18X18D, so this ran on hilbertgen's own" in result.caveat
    edit(tmp_path / "hilbert.v", '.REG_PIPELINE_CLK("CLK0")', '.REG_PIPELINE_CLK("NONE")')
    assert not verify_netlist(tmp_path, sim="icarus").passed


@pytest.mark.regress
def test_a_proof_says_that_it_is_of_the_twin(tmp_path):
    generated(tmp_path, **PARALLEL, **ECP5)
    *claims, last = prove(tmp_path).claims
    assert {claim.subject for claim in claims} == {"the portable twin in hilbert.v"}
    assert {claim.status for claim in claims} == {"proved", "covered", "bounded"}
    assert last[:2] == ("not proved", "the vendor cells equal their twin")


@pytest.mark.regress
def test_a_report_says_what_was_not_timed(tmp_path):
    generated(tmp_path, **FILTERS["serial"], **UP5K)
    note = "nextpnr does not time the inside of these DSP blocks"
    assert report(tmp_path, seeds=1).fmax_note == note
    assert note in (tmp_path / "report.html").read_text()


def test_the_family_is_stored_and_binds_the_core(tmp_path):
    generated(first := tmp_path / "first", **PARALLEL, **UP5K)
    assert json.loads((first / "hilbert.json").read_text())["cells"] == "ice40"
    assert main(["generate", "--spec", str(first / "hilbert.json"), "-o", str(tmp_path)]) == 0
    assert (tmp_path / "hilbert.v").read_text() == (first / "hilbert.v").read_text()
    for device in ("ecp5-25k", "ice40-hx8k"):
        with pytest.raises(ValueError, match="made for iCE40 UltraPlus cells"):
            report(first, device=device)


def test_amaranth_gives_the_cells_only_to_a_platform(tmp_path):
    plan = generated(tmp_path, **PARALLEL, **ECP5)
    assert "MULT18X18D" in rtlil.convert(build(plan), platform=object())
    assert "MULT18X18D" not in rtlil.convert(build(plan))


@pytest.mark.parametrize(
    ("device", "why"),
    [*((d, "not know the") for d in ("xc6s", "xcu", "xcup", "cyclonev")), ("ice40-hx8k", "no DSP")],
)
def test_other_parts_are_refused(tmp_path, device, why):
    with pytest.raises(ValueError, match=why):
        generated(tmp_path, **SMALL, device=device, primitives=True)
