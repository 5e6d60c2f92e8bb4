"""Remove an offset: y[n] = x[n] - (sum of y up to n - lag) / 2**shift, rounded down."""

import dataclasses
import math
from collections import deque
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, line_cost
from ..common.legacy import given_a_spec
from ..common.units import Rows, format_frequency
from ..common.words import check_ranges, checked_integers, saturate, word_range
from .stage import PacketEnd, PlainStage, StageModel, stored_if_changed
from .stream import Field, Stream
from .timing import Pace


@dataclass(frozen=True, kw_only=True)
class DcBlock(PlainStage):
    """A high-pass with its corner at fs / (2 pi 2**shift). It saturates at the input's range."""

    bits: int = 16
    shift: int = 16
    lanes: int = 1
    channels: int = 1
    parts: int = 1
    fraction_bits: int = stored_if_changed(0)
    """How many bits its outputs keep below the LSB of its input."""
    latency = 2
    registers_input = True
    kind = "dc-block"
    title = "DC blocker"
    purpose = "Subtracts a running average of the input from it, and saturates the difference."

    def __post_init__(self) -> None:
        check_ranges(self, bits=(2, 32), lanes=(1, 32), channels=(1, 256), parts=(1, 2))
        check_ranges(self, shift=(self.least_shift, 24), fraction_bits=(0, 40))

    @property
    def takes_alone(self) -> Stream:
        names = "iq" if self.parts == 2 else ["real"]
        return Stream(tuple(Field(name, self.bits, 1) for name in names))

    def gives(self, takes: Stream) -> Stream:
        return takes.finer(self.fraction_bits)

    @property
    def lag(self) -> int:
        """The loop has one adder to a clock, so with lanes it spans more samples."""
        return (2 + (self.lanes - 1).bit_length()) * self.lanes

    @property
    def least_shift(self) -> int:
        """A loop this much slower than its lag cannot ring, and its gain is within 1% of flat."""
        return (128 * self.lag - 1).bit_length()

    def clocks(self, pace: Pace) -> int:
        return self.latency

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        bits = self.bits + self.fraction_bits
        words = (4 + (self.lanes - 1).bit_length()) * (bits + 3) + self.shift
        line = line_cost(chip, [self.channels - 1], 2 * bits + self.shift)
        return [(self.lanes * words, 0, 0), line] * self.parts

    @given_a_spec
    def describe(self, takes: Stream, fs: float) -> Rows:
        corner = format_frequency(takes.rate / math.tau / 2**self.shift, fs)
        return [("DC block", f"corner at {corner}; time constant {2**self.shift} samples")]

    def boxes(self) -> Rows:
        return [("DC block", "high-pass")]

    def model(self) -> "DcBlockModel":
        return DcBlockModel(self)


def blocker_for(takes: Stream) -> DcBlock:
    """A blocker for this stream, whose corner lies twenty times below the stream's band."""
    lowest = min(map(abs, takes.band or (0.01,)))
    slow_enough = math.ceil(math.log2(20 / (2 * math.pi * lowest)))
    shape = DcBlock(
        bits=takes.bits,
        lanes=takes.channel_lanes,
        channels=takes.channels,
        parts=len(takes.fields),
    )
    return dataclasses.replace(shape, shift=min(max(slow_enough, shape.least_shift), 24))


class DcBlockModel(StageModel):
    """I and Q take turns, as channels do."""

    def __init__(self, block: DcBlock) -> None:
        self._block = block
        self._restart()

    def _restart(self) -> None:
        signals = self._block.channels * self._block.parts
        self._sums, self._recent = deque([0] * signals), deque([0] * self._block.lag * signals)

    def process(self, samples: ArrayLike) -> np.ndarray:
        block = self._block
        sums = self._sums
        recent = self._recent
        out = []
        samples = checked_integers(samples, *word_range(block.bits), 2 if block.parts > 1 else None)
        for sample in (samples.ravel() << block.fraction_bits).tolist():
            total = sums.popleft() + recent.popleft()
            sums.append(total)
            recent.append(sample - (total >> block.shift))
            out.append(recent[-1])
        bits = block.bits + block.fraction_bits
        return saturate(np.array(out, dtype=np.int64), bits).reshape(samples.shape)

    def end_packet(self, rows: np.ndarray, end: PacketEnd) -> np.ndarray:
        if end.restarts:
            self._restart()
        return rows
