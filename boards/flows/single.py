"""From a specification to files on disk: `generate`, and the main job, `build`."""

import dataclasses
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import Any

from ... import gateware
from ...model.chip import Chip
from ...model.common.files import StrPath
from ...model.common.progress import step
from ...model.core.design import Design
from ...model.core.plan import Plan
from ...model.designers.cautions import warn_of_cautions
from ...model.designers.choose import design, design_unchecked, settled
from ...model.planner import planned
from ...model.reports.fitting import ways_to_fit
from ...model.spec import Spec
from ...model.stages.own import OwnStage
from ...model.store.core_json import plan_to_json
from ...model.store.results import open_core
from ...model.store.spec_files import Request, spec_of
from ...sim.regression import Verification, require_vhdl, verify
from ...sim.tools.simulators import bench_obstacle
from ..devices.targets import target_of
from ..measure import Report
from ..netlist import check_netlist
from ..reporting import chosen_target, report


def _chip(spec: Spec) -> Chip | None:
    target = target_of(spec)
    return target and target.chip


def with_own_stages(request: Request, stages: Sequence[OwnStage]) -> Request:
    """A specification's design, followed by these stages. A stored design has its own already."""
    if not (stages and isinstance(request, Spec)):
        return request
    return reduce(Design.then, stages, design_unchecked(request, _chip(request)))


def designed(request: Request) -> Design:
    if isinstance(request, Spec):
        return design(request, _chip(request))
    made = request.design if isinstance(request, Plan) else settled(request, _chip(request.spec))
    warn_of_cautions(made)
    return made


def generate(request: Request, folder: StrPath) -> Plan:
    """Design, plan and export a core, for the board or device that the specification names."""
    if Path(folder).exists() and not Path(folder).is_dir():
        raise ValueError(f"{folder} is a file, and the output must be a folder")
    if Path(folder).suffix in (".v", ".sv") and not Path(folder).exists():
        raise ValueError(f"-o takes a folder, not {folder}: --name sets the file's name")
    made = designed(request)
    chosen = request if isinstance(request, Plan) else planned(made, _chip(made.spec), ways_to_fit)
    with step("Writing the Verilog"):
        core = gateware.build(chosen)
        gateware.export(core, folder)
    return core.plan


@dataclass(frozen=True)
class Build:
    """`report` is None if no target was named, or if verification failed.

    `vhdl_verification` is the run in GHDL that follows the Verilog's, if there was one.
    `netlist` is a short run of the netlist that `report` measured. With no `outcomes` it could not
    be run, and its `caveat` says why.
    """

    plan: Plan
    verification: Verification
    report: Report | None = None
    vhdl_verification: Verification | None = None
    netlist: Verification | None = None

    @property
    def passed(self) -> bool:
        checks = (self.verification, self.vhdl_verification, self.report, self.netlist)
        return all(check is None or check.passed for check in checks)

    def to_json(self) -> dict[str, Any]:
        vhdl = {"verify_vhdl": self.vhdl_verification and self.vhdl_verification.to_json()}
        return {
            "passed": self.passed,
            "core": plan_to_json(self.plan),
            "verify": self.verification.to_json(),
            "report": self.report and self.report.to_json(),
            "netlist": self.netlist and _netlist_json(self.netlist),
            **(vhdl if self.plan.design.spec.language == "vhdl" else {}),
        }


def _netlist_json(check: Verification) -> dict[str, Any]:
    """A check that could not be run has neither passed nor failed."""
    return check.to_json() | ({} if check.outcomes else {"passed": None})


def build(
    request: Request, folder: StrPath, *, sim: str | None = None, seed: int = 1, seeds: int = 3
) -> Build:
    """Generate, verify and, if the specification names a board or device, report."""
    spec = spec_of(request)
    if sim == "ghdl":
        require_vhdl(spec)
    chosen = generate(request, folder)
    file = Path(folder) / f"{chosen.name}.json"
    result = Build(chosen, verify(file, sim=sim, seed=seed))
    if result.passed and spec.language == "vhdl" and sim is None and not bench_obstacle("ghdl"):
        result = dataclasses.replace(result, vhdl_verification=verify(file, sim="ghdl", seed=seed))
    if not (result.passed and (spec.board or spec.device)):
        return result
    # A stored core may name a platform file, which only a user's own flag may load.
    board, device = (None, None) if isinstance(request, Plan) else (spec.board, spec.device)
    core = open_core(file)
    part = chosen_target(core, board, device).part
    # Synthesis is cached under a lock, so both get one netlist, and the check fills idle time.
    with ThreadPoolExecutor(1) as pool:
        checking = pool.submit(check_netlist, core, part, seed)
        measured = report(file, board, device=device, seeds=seeds)
        return dataclasses.replace(result, report=measured, netlist=checking.result())
