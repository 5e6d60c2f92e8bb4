"""Run the cocotb bench on Verilog in Verilator or Icarus, or on VHDL in GHDL."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...gateware.output.axi import ports
from ...model.common.errors import ToolError
from ...model.common.names import vhdl_name
from ...model.common.progress import step
from ...model.core.plan import Plan
from ...model.store.core_json import dumps, plan_to_json
from ...model.store.own_stages import pickled_classes
from ..tools.runner import run_tool
from ..tools.simulators import ICARUS_HINT, bench_obstacle, python_library
from ..tools.verilate import QUICK_BUILD, compile_model
from .checker import Outcome
from .coverage import read_coverage

_LARGE_SOURCE = 400_000  # Characters beyond which optimising takes longer than it saves.


def run_bench(
    plan: Plan,
    sources: Mapping[str, str],
    simulator: str,
    seed: int,
    waves: Path | None,
    coverage: dict[str, Any] | None = None,
) -> list[Outcome]:
    """One outcome per scenario; `coverage` is filled in. Logs are kept only if a tool fails."""
    title = "GHDL" if simulator == "ghdl" else simulator.title()
    if obstacle := bench_obstacle(simulator):
        raise ToolError(f"{title} cannot run the bench: {obstacle}")
    folder = Path(tempfile.mkdtemp(prefix="hilbertgen-"))
    try:
        if simulator == "verilator":
            command = _with_verilator(plan, sources, waves is not None, coverage is not None)
        elif simulator == "ghdl":
            command = _with_ghdl(plan, sources, folder, waves is not None)
        else:
            command = _with_icarus(plan, sources, folder, waves is not None)
        sides: dict[str, dict[str, int]] = {"inputs": {}, "outputs": {}}
        for port in ports(plan):
            sides["inputs" if port.is_input else "outputs"][port.name] = port.bits
        (folder / "job.json").write_text(json.dumps({"seed": seed, **sides}))
        (folder / "core.json").write_text(dumps(plan_to_json(plan)))
        (folder / "classes.pickle").write_bytes(pickled_classes(plan.design))
        with step(f"Checking it against the model with cocotb on {title}"):
            log = run_tool(simulator, command, folder, "cocotb.log", _environment(plan, simulator))
        results = folder / "outcomes.jsonl"
        lines = results.read_text().splitlines() if results.exists() else []
        outcomes = [Outcome(**json.loads(line)) for line in lines]
        if f"TESTS={len(outcomes)} " not in log or not outcomes:
            last = "".join(f"\n  {line}" for line in log.splitlines()[-12:])
            raise ToolError(f"cocotb did not finish:{last}\nIts log is {folder / 'cocotb.log'}")
        if waves:
            shutil.move(folder / "dump.vcd", waves)
        if coverage is not None:
            coverage |= read_coverage((folder / "coverage.dat").read_text())
        return outcomes
    finally:
        if not (isinstance(sys.exception(), ToolError) and any(folder.glob("*.log"))):
            shutil.rmtree(folder)


def _environment(plan: Plan, simulator: str) -> dict[str, str]:
    import cocotb_tools.config

    return {
        "GPI_USERS": f"{python_library()};{cocotb_tools.config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "COCOTB_TOPLEVEL": vhdl_name(plan.name) if simulator == "ghdl" else plan.name,
        "COCOTB_TEST_MODULES": f"{__package__}.cocotb_bench",
        "COCOTB_TRUST_INERTIAL_WRITES": str(int(simulator == "verilator")),
        "COCOTB_REWRITE_ASSERTION_FILES": "",
        "COCOTB_ANSI_OUTPUT": "0",
        "TOPLEVEL_LANG": "vhdl" if simulator == "ghdl" else "verilog",
        "OPENBLAS_NUM_THREADS": "1",
    }


def _with_verilator(
    plan: Plan, sources: Mapping[str, str], waves: bool, coverage: bool
) -> list[object]:
    import cocotb_tools.config

    main = (cocotb_tools.config.share_dir / "lib" / "verilator" / "verilator.cpp").read_text()
    # Only the ports are visible to cocotb, which leaves Verilator free to optimise the rest.
    public = "".join(
        f'public_flat_rw -module "{plan.name}" -var "{port.name}"\n' for port in ports(plan)
    )
    libraries = cocotb_tools.config.libs_dir
    flags = ["--vpi"]
    runtime = ["verilated_vpi", "verilated_dpi"]
    if waves:
        flags.append("--trace")
        runtime.append("verilated_vcd_c")
    if coverage:
        flags += ["--coverage-line", "--coverage-toggle"]
        runtime.append("verilated_cov")
    cxx = ["-O0" if sum(map(len, sources.values())) > _LARGE_SOURCE else QUICK_BUILD]
    cxx += ["-DVM_TRACE=1"] if waves else []  # Even as 0, it rules out the precompiled headers.
    cxx += [f"-DVM_COVERAGE={int(coverage)}", f"-L{libraries}"]
    cxx += ["-Xlinker", "-rpath", "-Xlinker", str(libraries), "-lcocotbvpi_verilator"]
    files = {"ports.vlt": f"`verilator_config\n{public}", **sources}
    binary = compile_model(
        plan.name, files, main, verilator_flags=flags, runtime=runtime, cxx_flags=cxx
    )
    return [binary, *(["--trace"] if waves else [])]


def _with_ghdl(plan: Plan, sources: Mapping[str, str], folder: Path, waves: bool) -> list[object]:
    import cocotb_tools.config

    for name, text in sources.items():
        (folder / name).write_text(text)
    run_tool("ghdl", ["ghdl", "-a", "--std=93", *sources], folder, "ghdl.log")
    options = [f"--vpi={cocotb_tools.config.lib_entry('vpi', 'ghdl')}"]
    options += ["--vcd=dump.vcd"] if waves else []
    return ["ghdl", "--elab-run", "--std=93", vhdl_name(plan.name), *options]


def icarus(sources: Mapping[str, str], tops: list[str], folder: Path) -> None:
    """Compile the sources to `sim.vvp`."""
    if not shutil.which("iverilog"):
        raise ToolError(f"iverilog was not found: {ICARUS_HINT}")
    for name, text in sources.items():
        (folder / name).write_text(text)
    standard = "-g2012" if any(name.endswith(".sv") for name in sources) else "-g2005"
    command = ["iverilog", standard, "-o", "sim.vvp", *(f"-s{top}" for top in tops), *sources]
    run_tool("iverilog", command, folder, "iverilog.log")


def _with_icarus(plan: Plan, sources: Mapping[str, str], folder: Path, waves: bool) -> list[object]:
    import cocotb_tools.config

    dump = (
        'module hilbertgen_dump; initial begin $dumpfile("dump.vcd"); '
        f"$dumpvars(0, {plan.name}); end endmodule\n"
    )
    tops = [plan.name, *(["hilbertgen_dump"] if waves else [])]
    icarus({**sources, "hilbertgen_dump.v": dump}, tops, folder)
    return ["vvp", "-m", cocotb_tools.config.lib_entry("vpi", "icarus"), "sim.vvp"]
