"""`report`: measure a stored core, and write `report.json` and `report.html` beside it."""

import dataclasses

from ..model.evidence import StoredCore, open_core
from ..model.files import StrPath, write_files
from ..model.names import is_code
from ..model.progress import step
from ..model.store import dumps
from ..sim.tone import measure_tone
from .cost import Report, measure
from .projects import write_vendor_project
from .targets import Target, find_target


def chosen_target(core: StoredCore, board: str | type | None, device: str | None) -> Target:
    """The target that was named, or else the one that the core was generated for."""
    if not board and not device:
        board, device = core.plan.design.spec.board, core.plan.design.spec.device
        # A stored file must not make code run.
        if is_code(board):
            raise ValueError(f"the core is for a platform of your own: give --board {board} again")
    return find_target(board, device=device)


def report(
    folder: StrPath, board: str | type | None = None, *, device: str | None = None, seeds: int = 3
) -> Report:
    """Synthesise, place and route. A core that is too big or too slow is a result, not an error."""
    from .datasheet import datasheet

    core = open_core(folder)
    target = chosen_target(core, board, device)
    result = measure(core, target, seeds)
    if target.clock and not target.part.is_open:
        result = dataclasses.replace(result, vendor_project=write_vendor_project(core, target))
    with step("Playing a tone through the Verilog, and writing the datasheet"):
        tone = measure_tone(core)
        result = dataclasses.replace(result, tone=tone and tone.to_json())
        page = datasheet(core, result, tone)
    write_files(
        core.folder, {"report.json": dumps(result.to_json() | core.stamp), "report.html": page}
    )
    return result
