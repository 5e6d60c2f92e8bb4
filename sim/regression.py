"""`verify`: check the Verilog or VHDL that is on disk against the golden model."""

import dataclasses
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from ..model.common.files import StrPath, replacing, write_files
from ..model.common.progress import log, step
from ..model.core.design import own_stages
from ..model.spec import Spec
from ..model.store.core_json import dumps
from ..model.store.results import StoredCore, open_core
from .bench.checker import Outcome
from .bench.scenarios import scenarios
from .long_run import is_filled_only_by_long_run, long_run_caveat, long_runs, needs_long_run
from .tools.simulators import bench_obstacle

SIMULATORS = ("verilator", "icarus", "amaranth", "ghdl")


@dataclass(frozen=True)
class Verification:
    """How each scenario went."""

    simulator: str
    seed: int
    outcomes: tuple[Outcome, ...]
    caveat: str = ""
    """What this run could not check."""
    coverage: dict[str, Any] | None = None
    seeds: int = 1
    """How many seeds were run, from `seed` up."""

    @property
    def failures(self) -> list[str]:
        return [outcome.failure for outcome in self.outcomes if outcome.failure]

    @property
    def passed(self) -> bool:
        return not self.failures

    @property
    def samples(self) -> int:
        return sum(outcome.samples for outcome in self.outcomes)

    def to_json(self) -> dict[str, Any]:
        return {"passed": self.passed, "samples": self.samples, **dataclasses.asdict(self)}


def verify(
    folder: StrPath,
    *,
    sim: str | None = None,
    seed: int = 1,
    waves: bool = False,
    coverage: bool = False,
) -> Verification:
    """Run the regression; write `verify.xml` (JUnit), `verify.json` and, if asked, `verify.vcd`.

    `sim="ghdl"` runs it on the VHDL, and writes `verify-vhdl.*`.
    """
    core = open_core(folder)
    warn_of_changed_stages(core)
    simulator = sim or ("verilator" if coverage else announced_simulator())
    sources = sources_for(core, simulator)
    return regress(core, sources, result_stem(simulator), simulator, seed, waves, coverage)


def warn_of_changed_stages(core: StoredCore) -> None:
    if own_stages(core.plan.design):
        # Amaranth is slow to import, and only these cores need it.
        from ..gateware.output.exporter import changed_stages

        if warning := changed_stages(core):
            log.warning("%s.", warning)


def result_stem(simulator: str) -> str:
    return "verify-vhdl" if simulator == "ghdl" else "verify"


def require_vhdl(spec: Spec) -> None:
    if spec.language != "vhdl":
        raise ValueError("--sim ghdl needs a core with VHDL: generate it with --language vhdl")


def sources_for(core: StoredCore, simulator: str | None) -> dict[str, str]:
    if simulator != "ghdl":
        return {"core.v": core.verilog}
    require_vhdl(core.plan.design.spec)
    if core.vhdl is None:
        raise ValueError(f"{core.folder / core.plan.name}.vhd is missing: generate the core again")
    return {"core.vhd": core.vhdl}


def default_simulator() -> str:
    """The best simulator that works here. Amaranth's always does, but cannot read Verilog."""
    return next((name for name in ("verilator", "icarus") if not bench_obstacle(name)), "amaranth")


def announced_simulator() -> str:
    """The default, with a warning that says why if it is not Verilator."""
    simulator = default_simulator()
    if simulator == "icarus":
        log.warning("Icarus stands in for Verilator: %s.", bench_obstacle("verilator"))
    elif simulator == "amaranth":
        reasons = dict.fromkeys(str(bench_obstacle(name)) for name in ("verilator", "icarus"))
        log.warning(
            "The core is verified in Amaranth's simulator, so its Verilog is not run: %s.",
            "; and ".join(reasons),
        )
    return simulator


def regress(
    core: StoredCore,
    sources: Mapping[str, str],
    stem: str,
    simulator: str,
    seed: int,
    waves: bool,
    coverage: bool = False,
    caveat: str = "",
    **details: str,
) -> Verification:
    """Check `sources` as an implementation of the core, and store the result as `stem`.*."""
    if simulator not in SIMULATORS:
        raise ValueError(f"--sim must be one of {', '.join(SIMULATORS)}, not {simulator!r}")
    if seed < 0:
        raise ValueError(f"--seed must not be negative, not {seed}")
    if coverage and simulator != "verilator":
        raise ValueError(f"--coverage needs Verilator, not {simulator}")
    counts = {} if coverage else None
    with replacing(core.folder / f"{stem}.vcd") if waves else nullcontext() as vcd:
        # Imported here because `run` shares this package, and must start fast.
        if simulator == "amaranth":
            from ..gateware import build
            from ..gateware.output.exporter import to_verilog
            from .bench.amaranth_bench import simulate

            component = build(core.plan)
            if list(sources.values()) != [to_verilog(component)]:
                raise ValueError(
                    f"{core.plan.name}.v is not what {core.plan.name}.json generates, and "
                    "Amaranth's simulator cannot read Verilog: use --sim verilator or icarus, or "
                    "generate it again"
                )
            with step("Checking it against the model in Amaranth's simulator"):
                outcomes = simulate(component, scenarios(core.plan, seed), seed, vcd)
        else:
            from .bench.cocotb_runner import run_bench

            outcomes = run_bench(core.plan, sources, simulator, seed, vcd, counts)
    if core.plan.registers and simulator == "amaranth":
        caveat = f"{caveat} Amaranth's simulator left the registers at rest.".strip()
    if needs_long_run(core.plan) and simulator == "verilator":
        with step("Filling its filters, in a long run"):
            outcomes += long_runs(core.plan, sources, seed)
        if short := long_run_caveat(core.plan):
            log.warning("%s", short)
            caveat = f"{caveat} {short}".strip()
    elif is_filled_only_by_long_run(core.plan):
        missed = "Only Verilator is fast enough to fill this core's filters; this run did not."
        log.warning("%s", missed)
        caveat = f"{caveat} {missed}".strip()
    result = Verification(simulator, seed, tuple(outcomes), caveat, counts)
    store_result(core, stem, result, **details)
    return result


def store_result(core: StoredCore, stem: str, result: Verification, **details: str) -> None:
    record = {"format": 1, **core.stamp_for(f"{stem}.json"), **details, **result.to_json()}
    write_files(
        core.folder, {f"{stem}.json": dumps(record), f"{stem}.xml": _junit(core.plan.name, result)}
    )


def _junit(name: str, result: Verification) -> bytes:
    counts = {"tests": str(len(result.outcomes)), "failures": str(len(result.failures))}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name=name)
    properties = ElementTree.SubElement(suite, "properties")
    for key in ("simulator", "seed"):
        ElementTree.SubElement(properties, "property", name=key, value=str(getattr(result, key)))
    for outcome in result.outcomes:
        case = ElementTree.SubElement(suite, "testcase", classname=name, name=outcome.scenario)
        if outcome.failure:
            ElementTree.SubElement(case, "failure", message=outcome.failure)
    ElementTree.indent(root)
    return ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n"
