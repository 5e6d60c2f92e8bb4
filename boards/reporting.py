"""`report`: measure a stored core, and write `report.json` and `report.html` beside it."""

import dataclasses

from ..model.chip import CELL_FAMILIES
from ..model.common.files import StrPath, write_files
from ..model.common.names import is_code
from ..model.common.progress import step
from ..model.store.core_json import dumps
from ..model.store.results import StoredCore, open_core
from ..sim.tone import measure_tone
from .devices.targets import Target, find_target
from .measure import Report, measure
from .projects import write_vendor_project


def chosen_target(core: StoredCore, board: str | type | None, device: str | None) -> Target:
    """The target that was named, or else the one that the core was generated for."""
    if not board and not device:
        board = core.plan.design.spec.board
        device = core.plan.design.spec.device
        # A stored file must not make code run.
        if is_code(board):
            raise ValueError(f"the core is for a platform of your own: give --board {board} again")
    target = find_target(board, device=device)
    if (cells := core.plan.cells) and target.chip.own_cells != cells:
        raise ValueError(
            f"the core is made for {CELL_FAMILIES[cells]} cells, which {target.name} lacks: "
            "generate it again for that target, or without --primitives"
        )
    options = core.plan.architectures[0].options
    if options.cascade_slices > target.chip.dsp_column:
        raise ValueError(
            f"the core may have {options.cascade_slices} DSP slices on one cascade, and a column "
            f"of {target.name} is only known to have {target.chip.dsp_column}: generate it again "
            "for that target"
        )
    return target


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
