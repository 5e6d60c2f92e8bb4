"""Lay out a core's chain as boxes and wires, in rows that fit the datasheet."""

import textwrap
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

from ..model.common.units import Rows, format_rate
from ..model.core.plan import Plan
from ..model.filters.architecture import Architecture
from ..model.reports.summary import parts_text
from ..model.stages.own import Placed

WIDTH = 1000
_BOX, _GAP, _END, _MARGIN = 112, 30, 62, 26
_LANE, _HALF_BOX, _ROW = 31, 27, 154
_LINE_LETTERS = 20


class Box(NamedTuple):
    x: float
    y: float
    width: float
    height: float
    title: str
    lines: list[str]


class Step(NamedTuple):
    """Paths that lie side by side, and the names of the signals that leave them."""

    paths: list[Rows]
    gives: list[str]
    caption: str = ""
    is_crossed: bool = False

    @property
    def width(self) -> int:
        inside = max(map(len, self.paths)) * (_BOX + _GAP) - _GAP
        return inside + 2 * _MARGIN if self.caption else inside


@dataclass
class Diagram:
    height: float = _ROW
    boxes: list[Box] = field(default_factory=list)
    frames: list[Box] = field(default_factory=list)
    wires: list[str] = field(default_factory=list)
    """SVG paths, each of which ends in an arrow."""
    labels: list[tuple[float, float, str]] = field(default_factory=list)

    def connect(self, x: float, y: float, names: list[str]) -> float:
        """Draw a wire for each signal, and return where they end."""
        length = max(_GAP, 12 + 6 * max(map(len, names)))
        for name, level in zip(names, _levels(y, len(names)), strict=True):
            self.wires.append(f"M{x} {level}h{length}")
            self.labels.append((x + length / 2 - 2, level - 5, name))
        return x + length

    def add_box(self, x: float, y: float, half_height: float, box: tuple[str, str]) -> None:
        lines = textwrap.wrap(box[1], _LINE_LETTERS, break_on_hyphens=False)
        self.boxes.append(Box(x, y - half_height, _BOX, 2 * half_height, box[0], lines))

    def add_filter(self, x: float, y: float, step: Step, sources: int) -> None:
        """A frame around its paths, which all the sources feed unless each path has its own."""
        reach = _LANE + _HALF_BOX + 5
        self.frames.append(Box(x, y - reach, step.width, 2 * reach, step.caption, []))
        for path, level in zip(step.paths, _levels(y, len(step.paths)), strict=True):
            lefts = [x + _MARGIN + at * (_BOX + _GAP) for at in range(len(path))]
            for source in [level] if step.is_crossed else _levels(y, sources):
                self.wires.append(f"M{x} {source}h8V{level}H{lefts[0]}")
            for box, (left, end) in zip(path, pairwise([*lefts, x + step.width]), strict=True):
                self.add_box(left, level, _HALF_BOX, box)
                self.wires.append(f"M{left + _BOX} {level}H{end}")


def _levels(middle: float, count: int) -> list[float]:
    return [middle + _LANE * (2 * at + 1 - count) / max(count - 1, 1) for at in range(count)]


def _filter_step(built: Architecture[Any], copies: int) -> Step:
    stage = built.stage
    paths = [stage.i_boxes(), stage.q_boxes()][stage.q_only :]
    names = ["I", "Q"][stage.q_only :]
    parts = parts_text(copies * built.multipliers, copies * built.adders)
    caption = f"{built.name.capitalize()}: {parts}"
    if len(stage.paths) > 1:
        caption += " in all; one copy on I, and one on Q"
        names = ["2 \u00d7 I", "2 \u00d7 Q"]
    elif stage.paths == ((1, 0),):
        # The input's Q takes I's path, and is the lower wire.
        paths = paths[::-1]
        names = names[::-1]
    return Step(paths, names, caption, stage.is_crossed)


def _steps(plan: Plan, names: list[str]) -> list[Step]:
    design = plan.design
    steps: list[Step] = []
    if design.spec.offset_binary:
        steps.append(Step([[("Offset binary", "to two's complement")]], names))
    for layout, gives in zip(plan.layouts, design.streams[1:], strict=True):
        stage = layout.stage
        port = f"; set by {stage.port.prefix}" if stage.port else ""
        if isinstance(layout.hardware, Architecture) and layout.hardware.stage.q_boxes():
            step = _filter_step(layout.hardware, design.takes.copies)
            steps.append(step._replace(caption=step.caption + port))
            names = step.gives
            port = ""
        elif gives.parts <= 2:
            names = [each.label for each in gives.fields]
        elif isinstance(stage, Placed):
            names = [f"{gives.parts} words"]
        if stage.ratio != 1:
            port += f", to {format_rate(gives.rate, design.spec.fs)}"
        steps += [Step([[(title, detail + port)]], names) for title, detail in stage.boxes()]
    return steps


def diagram(plan: Plan) -> Diagram:
    """A chain that is too long goes on in the next row, from a mark with the same letter."""
    made = Diagram()
    names = [each.label for each in plan.design.inputs]
    x = 1.0
    y = _ROW / 2 + 8
    half_height = _LANE + 12
    rows = 1

    def end(title: str) -> float:
        made.boxes.append(Box(x, y - half_height, _END, 2 * half_height, title, []))
        return x + _END

    x = made.connect(end("s_axis"), y, names)
    for step in _steps(plan, names):
        if x + step.width + 3 * _GAP + _END > WIDTH:
            letter = chr(ord("A") + rows - 1)
            end(f"to {letter}")
            x = 1.0
            y = y + _ROW
            rows = rows + 1
            x = made.connect(end(f"from {letter}"), y, names)
        if step.caption:
            made.add_filter(x, y, step, len(names))
        else:
            made.add_box(x, y, half_height, step.paths[0][0])
        x = made.connect(x + step.width, y, step.gives)
        names = step.gives
    end("m_axis")
    made.height = rows * _ROW
    return made
