"""What the architectures of a `PathFilter` share: its input register, its paths, and decimation.

An architecture's own function, `(pipe, beat, architecture, controls) -> Beat`, builds one path.
Q is made from the first field of each lane, and I from the last, which is the same one unless the
filter is crossed.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeVar

from amaranth import Value

from ...model.filters.architecture import Architecture
from ...model.stages.framing import Framing
from ..primitives.pipeline import Beat, Pipeline, PortWord
from ..primitives.pulse import Pulse
from ..stages.stage import Context, builds


class Controls(NamedTuple):
    """What a filter takes beside its samples, in step with them."""

    load: PortWord | None
    restart: Value | None
    """Decimation counts afresh after this beat."""
    output_spacing: int
    """The clocks between the outputs of a burst."""


_Path = TypeVar("_Path", bound=Callable[[Pipeline, Beat, Any, Controls], Beat])


def builds_path(
    *kinds: type, inverts: Callable[[Any], bool] = lambda built: False
) -> Callable[[_Path], _Path]:
    """Register the function that builds one path of these architectures.

    `inverts` says whether an architecture wants the input register to hold the samples inverted.
    """

    def register(path: _Path) -> _Path:
        builds(*kinds)(partial(_filter, path, inverts))
        return path

    return register


def _filter(
    path: Callable[[Pipeline, Beat, Any, Controls], Beat],
    inverts: Callable[[Any], bool],
    pipe: Pipeline,
    beat: Beat,
    built: Architecture[Any],
    context: Context,
) -> Beat:
    """Build each path of a filter. Each gives I, unless nothing needs it, and Q."""
    stage = built.stage
    framing = stage.framing
    spacing = built.cadence(context.pace).spacing
    beat = pipe.enter(beat, "x", context.elapsed == 0, inverts(built))
    load = context.settings["taps"] if stage.port else None
    for clock in range(context.elapsed):
        load = load and pipe.word(load.valid, load.word, f"load_d{clock + 1}")
    restart = None
    if context.marks and framing.slips:
        restart = context.marks.last_taken.after(context.elapsed + 1)
    controls = Controls(load, restart, spacing)
    paths = []
    names = ("re_", "im_") if len(stage.paths) > 1 else ("",)
    for name, (i, q) in zip(names, stage.paths, strict=True):
        own = beat._replace(lanes=[[x[q]] if i == q else [x[q], x[i]] for x in beat.lanes])
        with pipe.copy(name):
            paths.append(path(pipe, own, built, controls))
    lanes = [
        [word for fields in lane for word in fields]
        for lane in zip(*(each.lanes for each in paths), strict=True)
    ]
    # Whatever decimation the architecture does not do itself is done by dropping outputs.
    if (left := framing.group_scans // built.filter.framing.group_scans) == 1:
        return paths[0]._replace(lanes=lanes)
    if framing.is_in_blocks:
        valid = pipe.kept(paths[0].valid, Framing(group_scans=left), "output")
    else:
        kept = pipe.kept(beat.valid, framing, "decimation", restart)
        valid = Pulse(pipe, kept, spacing, "kept").after(built.path_clocks)
    return pipe.beat(valid, lanes, "kept")
