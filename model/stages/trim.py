"""Drop the outputs that lie between aligned packets, and hold each until its `tlast` is known."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, flip_flop_cost, gate_cost
from ..common.units import Rows
from .framing import Framing
from .stage import PlainStage, StageModel
from .stream import Stream
from .timing import Cadence, Pace


@dataclass(frozen=True)
class Trim(PlainStage, StageModel):
    """It changes only timing: the filter's model gives just the outputs that belong to a packet."""

    framing: Framing
    sample_bits: int
    kind = "packets"
    title = "Packets"
    purpose = "Drops the outputs that are no packet's own, and holds each until its tlast is known."

    @classmethod
    def of(cls, framing: Framing, takes: Stream) -> Self:
        return cls(framing, sum(field.bits for field in takes.fields))

    @property
    def _aligns(self) -> bool:
        return self.framing.packets == "align"

    @property
    def _has_register(self) -> bool:
        return self.framing.holds_outputs or self.framing.is_in_blocks

    def clocks(self, pace: Pace) -> int:
        return int(self._has_register)

    def cadence(self, pace: Pace) -> Cadence:
        framing = self.framing
        if not (framing.holds_outputs and framing.scan_beats > 1):
            return Cadence(pace.spacing)
        # A scan's last output waits for its group's end, which is this near to the next scan.
        beats = (framing.kept_scan + 1) * framing.scan_beats
        return Cadence(min(pace.spacing, beats * pace.port_spacing))

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        counters = 10 + 45 * self._aligns + 20 * self._has_register
        return [
            gate_cost(chip, counters),
            flip_flop_cost(chip, self.sample_bits * self._has_register),
        ]

    def describe(self, takes: Stream, fs: float) -> Rows:
        if self._aligns:
            alone = "padded to whole blocks" if self.framing.is_in_blocks else "filtered alone"
            return [("Packets", f"each is {alone}, and output n is at the time of input n")]
        text = "tlast passes, and history runs on"
        if self.framing.pads and self.framing.group_scans > 1:
            text += f"; zeros fill a packet to a multiple of {self.framing.group_scans} samples"
        return [("Packets", text)]

    def boxes(self) -> Rows:
        return [("Packets", "each keeps its time and tlast" if self._aligns else "tlast passes")]

    def model(self) -> StageModel:
        return self

    def process(self, rows: ArrayLike) -> np.ndarray:
        return np.asarray(rows)
