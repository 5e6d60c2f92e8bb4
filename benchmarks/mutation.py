"""How many of Yosys's mutants the regression catches. It exits 1 below 98% of those that matter.

All mutants share one netlist, so it is compiled once. They meet the scenarios and the checker of
`verify`, driven directly instead of through cocotb. A survivor then runs beside the original
under random stimulus, to see whether it behaves differently at all.

`resets` deletes the reset of each register in turn, and none that matters may survive. Then
`proof_mutation.py` scores `prove`. Give `regression`, `kinds`, `converters`, `resets` or `prove` to
run one part. A mutant of a core with registers also meets the bus's bench, and one of a
converter the long runs.
"""

import ctypes
import os
import re
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from hilbertgen.boards import generate
from hilbertgen.model import Spec
from hilbertgen.sim.bench.checker import BUS_INPUTS, Outcome, exercise
from hilbertgen.sim.bench.cocotb_runner import run_bench
from hilbertgen.sim.bench.scenarios import scenarios
from hilbertgen.sim.long_run import long_runs, needs_long_run
from hilbertgen.sim.tools.runner import yosys
from hilbertgen.sim.tools.verilate import compile_model

CLOCKS_FOR_SURVIVORS = 1_000_000
INPUTS = (
    *("rst", "s_axis_tdata", "s_axis_tvalid", "m_axis_tready", "s_axis_tlast"),
    *("s_axis_tune_tdata", "s_axis_tune_tvalid", "s_axis_reload_tdata", "s_axis_reload_tvalid"),
    *(f"s_axi_{name}" for name in BUS_INPUTS),
)
OUTPUTS = (
    *("s_axis_tready", "m_axis_tdata", "m_axis_tvalid", "m_axis_tlast", "m_axis_tuser"),
    *("s_axis_tune_tready", "s_axis_reload_tready"),
    *("s_axi_awready", "s_axi_arready", "write_answer", "read_answer"),
)
MAIN = {"taps": 31, "band": (0.05, 0.45), "optimize": "none"}
SMALL = MAIN | {"taps": 11, "band": (0.1, 0.4)}
FIR_CORES = {arch: MAIN | {"arch": arch} for arch in ("serial", "shift-add", "parallel")}
MASKED = {"filter": "masked", "band": (0.02, 0.48), "rejection": 30, "optimize": "none"}
OTHER_CORES = {
    "faithful": MAIN | {"arch": "shift-add", "rounding": "faithful"},
    "masked": MASKED | {"arch": "shift-add"},
    "pipelined DFT": {"filter": "fft", "block": 16, "arch": "parallel"},
    "decimating": SMALL
    | {"filter": "bandpass", "band": (0.2, 0.3), "decimate": 4, "arch": "serial"},
    "interpolating": SMALL | {"interpolate": 3, "arch": "serial"},
    "sidebands": SMALL | {"complex_input": True, "output": "sidebands"},
    "packets": SMALL | {"packets": "align"},
    "table shift": SMALL | {"shift": 0.1234, "mixer": "table"},
    "polar": SMALL | {"output": "polar"},
    "log envelope": SMALL | {"output": "log-envelope"},
}
DOWN = {"fs": 1e3, "carrier": 231.7, "band": (8, 25), "decimate": 12, "rejection": 40}
UP = {"fs": 1e3, "band": (-200, 200), "complex_input": True, "interpolate": 6, "rejection": 40}
CONVERTER_CORES = {
    "down-converter": DOWN | {"clock": 1e3, "tunable": True, "output": "real"},
    "down, with shared adders": DOWN | {"clock": 16e3, "channels": 2},
    "up-converter": UP | {"clock": 6e3},
    "low-pass": SMALL | {"output": "envelope", "lowpass": 0.01, "decimate": 16, "rejection": 20},
    "bus": SMALL
    | {"taps": 3, "arch": "parallel", "control": "axi-lite", "reload": True, "tunable": True}
    | {"channels": 2, "mixer": "cordic", "input_bits": 8, "output_bits": 8},
}
SLOW = {"fs": 1e3, "clock": 1e6}
IIR = {"filter": "iir", "band": (0.1, 0.4), "rejection": 30}
SCHEDULED_CORES = {
    "serial masked": MASKED | {"arch": "serial"},
    "serial DFT": {"filter": "fft", "block": 16, "arch": "serial"},
    "serial all-pass": IIR | {"arch": "serial", "channels": 3},
    "parallel all-pass": IIR | {"arch": "parallel", "decimate": 2},
    "interpolator of channels": {"band": (0.02, 0.4), "rejection": 30, "optimize": "none"}
    | {"interpolate": 4, "channels": 2, "arch": "serial"},
    "decimator of channels": OTHER_CORES["decimating"] | {"channels": 3},
    "serial, reload": MAIN | {"arch": "serial", "reload": True},
    "parallel, reload": SMALL | {"arch": "parallel", "reload": True},
    "slow tunable table": SMALL | SLOW | {"tunable": True, "mixer": "table"},
    "slow tunable CORDIC": SMALL | SLOW | {"tunable": True, "mixer": "cordic", "decimate": 3},
    "slow frequency": SMALL | SLOW | {"output": "frequency", "dc_block": True},
    "slow envelope": SMALL | SLOW | {"output": "envelope"},
    "repeating shift": SMALL | {"shift": 0.2, "channels": 2},
    "lines in RAM": SMALL | {"channels": 8},
    "decimated packets": SMALL | {"packets": "pass", "decimate": 3, "shift": 0.1234},
    "DFT of packets": OTHER_CORES["pipelined DFT"] | {"packets": "align"},
}


def mutated(folder, count):
    """The netlist, and Yosys's description of each mutant."""
    # A register whose output is mutated loses its start value, so all are made to start at zero.
    read = "read_verilog -nosynthesis hilbert.v; prep -top hilbert; zinit -all; "
    yosys(read + f"mutate -list {count} -seed 1 -ctrl mutant 16 1 -o list.ys", folder)
    yosys(read + "script list.ys; splitnets; write_verilog -noattr mutants.v", folder)
    return (folder / "mutants.v").read_text(), [
        " ".join(re.findall(r"-(?:mode|cell|port|portbit|ctrlbit|wire|wirebit) (\S+)", line))
        for line in (folder / "list.ys").read_text().splitlines()
    ]


def without_resets(folder):
    """The Verilog, in which mutant N has lost its Nth reset, and each one's register."""
    names = []

    def switched(assignment):
        names.append(assignment[1])
        return f"if (mutant != {len(names)}) {assignment[0]}"

    text = re.sub(
        r"(?s)\bif \((?:rst|clear_history(?! \| \w*advance\))[^\n]*)\) begin\n.*?\bend\b",
        lambda block: re.sub(r"(\w+) <= ", switched, block[0]),
        (folder / "hilbert.v").read_text(),
    )
    return text.replace("module hilbert (", "module hilbert (input wire [15:0] mutant,"), names


def failures(library, plan, bursts, mutant):
    library.start(mutant)
    seen = (ctypes.c_uint64 * len(OUTPUTS))()
    for name, scenario in bursts.items():
        outcome = Outcome(name)
        exchange = exercise(plan, scenario, 1, outcome)
        pins, _ = next(exchange)
        try:
            while True:
                library.tick((ctypes.c_uint64 * len(INPUTS))(*(pins[pin] for pin in INPUTS)), seen)
                pins, _ = exchange.send((dict(zip(OUTPUTS, seen, strict=True)), 1))
        except StopIteration:
            if outcome.failure:
                yield outcome.failure


def first_failure(*arguments):
    return next(failures(*arguments), None)


def missed_by_the_rest(plan, netlist, mutants):
    """Give each mutant to the bus's bench, or to the long runs.

    It is read from a file, so that their simulators too are compiled only once.
    """
    os.environ["COCOTB_TEST_FILTER"] = "registers"
    port = r"(input|wire|input wire) \[15:0\] mutant[,;]|, mutant(?=\);)"
    with tempfile.NamedTemporaryFile("w") as file:
        reads = f'reg [15:0] numbers [0:0]; initial $readmemh("{file.name}", numbers);'
        reads += " wire [15:0] mutant = numbers[0];"
        sources = {"core.v": re.sub(port, "", netlist).replace(");\n", f");\n{reads}\n", 1)}
        for mutant in (0, *mutants):
            Path(file.name).write_text(f"{mutant:x}")
            if plan.registers:
                outcomes = run_bench(plan, sources, "verilator", 1, None)
            else:
                outcomes = long_runs(plan, sources, 1)
            found = [each.failure for each in outcomes if each.failure]
            if found and not mutant:
                raise SystemExit(f"the core fails with no mutation: {found[0]}")
            if mutant and not found:
                yield mutant


def compiled(netlist):
    main = Path(__file__).with_name("mutants.cpp").read_text()
    flags = [
        "-O2",
        "-shared",
        *(f"-D{pin.upper()}" for pin in INPUTS + OUTPUTS if pin in netlist),
    ]
    binary = compile_model("hilbert", {"mutants.v": netlist}, main, cxx_flags=flags)
    return ctypes.CDLL(str(binary))


def score(label, fields, mutate):
    with tempfile.TemporaryDirectory() as folder:
        plan = generate(Spec(**fields), folder)
        netlist, descriptions = mutate(Path(folder))
    library = compiled(netlist)
    library.first_difference.restype = ctypes.c_int64
    bursts = scenarios(plan, 1)
    if failure := first_failure(library, plan, bursts, 0):
        raise SystemExit(f"{label}: the core fails with no mutation: {failure}")
    lines, missed = [], 0
    if mutate is without_resets:
        # These alone must be enough, and they take a fraction of the time.
        kept = "reset|noise|reload"
        bursts = {name: each for name, each in bursts.items() if re.search(kept, name)}
    survivors = [
        n for n in range(1, len(descriptions) + 1) if not first_failure(library, plan, bursts, n)
    ]
    if plan.registers or needs_long_run(plan):
        survivors = list(missed_by_the_rest(plan, netlist, survivors))
    for mutant in survivors:
        clock = library.first_difference(mutant, ctypes.c_int64(CLOCKS_FOR_SURVIVORS))
        missed += clock >= 0
        what = descriptions[mutant - 1]
        lines.append(f"  {'MISSED' if clock >= 0 else 'no difference'}: {what}")
    caught = len(descriptions) - len(survivors)
    print(
        f"{label}: {len(descriptions)} mutants; {caught} caught, {missed} missed, "
        f"{len(survivors) - missed} with no difference: {caught / (caught + missed):.1%}",
        *lines,
        sep="\n",
        flush=True,
    )
    return caught / (caught + missed)


# The cores of each part, how they are mutated, and the share of mutants that must be caught.
PARTS = {
    "regression": (FIR_CORES, partial(mutated, count=250), 0.98),
    "kinds": (OTHER_CORES, partial(mutated, count=60), 0.98),
    "converters": (CONVERTER_CORES, partial(mutated, count=60), 0.98),
    "resets": (FIR_CORES | OTHER_CORES | SCHEDULED_CORES | CONVERTER_CORES, without_resets, 1),
}

if __name__ == "__main__":
    from proof_mutation import CORES, survivors

    parts, passed = sys.argv[1:] or [*PARTS, "prove"], True
    with ProcessPoolExecutor() as pool:
        for cores, mutate, share in (PARTS[part] for part in parts if part in PARTS):
            passed &= min(pool.map(partial(score, mutate=mutate), cores, cores.values())) >= share
        if "prove" in parts:
            passed &= not sum(pool.map(survivors, CORES))
    sys.exit(not passed)
