"""Count the phase's whole turns. It is taken to move by under half a turn from sample to sample."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, flip_flop_cost, line_cost
from ..common.units import Rows
from ..common.words import check_ranges, wrapped_to
from .stage import PacketEnd, PlainStage, StageModel
from .stream import Stream
from .timing import Pace


@dataclass(frozen=True, kw_only=True)
class Unwrap(PlainStage):
    """The phase is the last field that it takes. The count wraps as two's complement."""

    phase_bits: int
    turn_bits: int
    lanes: int = 1
    channels: int = 1
    kind = "unwrap"
    title = "Unwrap"
    purpose = "Counts a turn each time that the phase jumps by more than half of one."

    def __post_init__(self) -> None:
        check_ranges(self, phase_bits=(4, 32), turn_bits=(1, 64 - self.phase_bits))

    @classmethod
    def of(cls, takes: Stream, turn_bits: int) -> Self:
        bits = takes.fields[-1].bits
        return cls(phase_bits=bits, turn_bits=turn_bits, lanes=takes.lanes, channels=takes.channels)

    @property
    def bits(self) -> int:
        return self.phase_bits + self.turn_bits

    def gives(self, takes: Stream) -> Stream:
        *others, phase = takes.fields
        peaks = (*takes.field_peaks[:-1], 1 << (self.bits - 1))
        return takes._replace(fields=(*others, phase._replace(bits=self.bits)), peaks=peaks, peak=0)

    def clocks(self, pace: Pace) -> int:
        """The jumps, their running sum across any lanes, and the count."""
        return 2 + (self.lanes > 1 and self.channels == 1)

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        lane = [
            (self.bits + 2 * chip.fabric.chain, 0, 0),
            flip_flop_cost(chip, 2 * self.phase_bits),
        ]
        return [*lane * self.lanes, line_cost(chip, [self.channels], self.bits)]

    def describe(self, takes: Stream, fs: float) -> Rows:
        return [("Turns", f"the phase is unwrapped, and has {self.turn_bits} bits for whole turns")]

    def boxes(self) -> Rows:
        return [("Unwrap", "counts whole turns")]

    def model(self) -> StageModel:
        return _UnwrapModel(self)


class _UnwrapModel(StageModel):
    def __init__(self, stage: Unwrap) -> None:
        self._stage = stage
        self._latest = np.zeros(stage.channels, dtype=np.int64)
        """The last output of each channel, starting with the channel that comes next."""

    def process(self, rows: ArrayLike) -> np.ndarray:
        stage = self._stage
        rows = np.array(rows, dtype=np.int64)
        phases = np.r_[self._latest, rows[:, -1]]
        scans = np.pad(phases, (0, -len(phases) % stage.channels)).reshape(-1, stage.channels)
        scans[1:] = wrapped_to(np.diff(scans, axis=0), stage.phase_bits)
        totals = wrapped_to(np.cumsum(scans, axis=0), stage.bits).ravel()[: len(phases)]
        self._latest = totals[len(rows) :]
        rows[:, -1] = totals[stage.channels :]
        return rows

    def end_packet(self, rows: np.ndarray, end: PacketEnd) -> np.ndarray:
        if end.restarts:
            self._latest = np.zeros_like(self._latest)
        return rows
