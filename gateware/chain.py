"""Build a core's stages in order. Each kind's function registers itself, with `builds`."""

import importlib
import pkgutil
import re
from collections.abc import Sequence

from ..model.core.plan import Layout, Plan
from ..model.filters.architecture import Architecture
from ..model.stages.own import Placed
from ..model.stages.stage import Hardware
from .primitives.pipeline import Beat, Pipeline
from .stages.stage import Context, builder_of

for folder in ("stages", "filters"):
    package = importlib.import_module(f".{folder}", __package__)
    for module in pkgutil.iter_modules(package.__path__):
        importlib.import_module(f".{module.name}", package.__name__)


def _comment(hardware: Hardware) -> str:
    """The text over this stage's section of the written core."""
    if isinstance(hardware, Architecture):
        return "{} {}: {}.".format(hardware.purpose, *hardware.stage.structure())
    return hardware.purpose


def _prefix(layouts: Sequence[Layout], index: int, plan: Plan | None) -> str:
    """What starts the names in a stage, where they could be mistaken for another's."""
    titles = [layout.hardware.title for layout in layouts]
    title = titles[index]
    number = str(titles[:index].count(title) + 1) * (titles.count(title) > 1)
    if isinstance(layouts[index].stage, Placed):
        return f"own_{re.sub('[^a-z0-9]', '', title.lower())}{number}_"
    # Around a lone Hilbert filter, only the two saturations share a title, and their names differ.
    is_numbered = plan and (len(plan.architectures) > 1 or plan.design.conversion)
    return f"{title.split()[0].lower()}{number}_" if number and is_numbered else ""


def chain(pipe: Pipeline, beat: Beat, layouts: Sequence[Layout], context: Context) -> Beat:
    """Take the input port's beat through the stages, and return the last one's output."""
    if not layouts[0].hardware.registers_input:
        beat = pipe.delay(beat, "x")
        pipe.entered.append(beat.valid)
        pipe.landmarks["entry"] += [word for lane in beat.lanes for word in lane]
    for index, layout in enumerate(layouts):
        hardware = layout.hardware
        own = context._replace(pace=layout.pace, elapsed=layout.start, upstream=layout.upstream)
        with pipe.copy(_prefix(layouts, index, context.plan)):
            pipe.section(hardware.title, _comment(hardware))
            beat = builder_of(hardware)(pipe, beat, hardware, own)
    return beat
