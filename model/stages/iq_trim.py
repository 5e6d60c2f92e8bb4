"""Correct an analogue tuner's imbalance: Q becomes (1 + gain) Q + phase I."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, flip_flop_cost, multiplier_cost
from ..common.units import Rows
from ..common.words import check_ranges, round_off, saturate
from ..spec import Spec
from .stage import PlainStage, Register, StageModel, since_format
from .stream import Stream
from .timing import Pace

TRIM_BITS = 16
"""Each register has so many bits, all of them below the point."""


@dataclass(frozen=True, kw_only=True)
class IqTrim(PlainStage):
    bits: int
    lanes: int = 1
    fraction_bits: int = since_format(4, 0)
    """How many bits its outputs keep below the LSB of its input."""
    kind = "iq-trim"
    clips = True
    title = "I/Q trim"
    purpose = "Adds a little of Q and a little of I to Q, and saturates it at the input's range."

    def __post_init__(self) -> None:
        check_ranges(self, bits=(2, 62), fraction_bits=(0, 40))

    @classmethod
    def wanted(cls, spec: Spec, takes: Stream) -> Self | None:
        return cls(bits=takes.bits, lanes=takes.lanes) if spec.iq_trim else None

    def gives(self, takes: Stream) -> Stream:
        return takes.finer(self.fraction_bits)

    @property
    def registers(self) -> list[Register]:
        return [
            Register(
                f"trim_{name}", TRIM_BITS, f"adds {part} to Q, in 2**-{TRIM_BITS}", signed=True
            )
            for name, part in (("gain", "Q"), ("phase", "I"))
        ]

    def clocks(self, pace: Pace) -> int:
        """The products, their sum, its rounding, the addition to Q, and the saturation."""
        return pace.multiply_clocks + 4

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        lane = 2 * [multiplier_cost(chip, self.bits, TRIM_BITS, TRIM_BITS)]
        lane += [(4.3 * (self.bits + self.fraction_bits) + TRIM_BITS + 20, 0, 0)]
        return self.lanes * [*lane, flip_flop_cost(chip, 2 * self.bits * (self.clocks(pace) - 1))]

    def describe(self, takes: Stream, fs: float) -> Rows:
        return [("I/Q trim", "Q becomes (1 + trim_gain) Q + trim_phase I, and saturates")]

    def boxes(self) -> Rows:
        return [("I/Q trim", "gain and phase of Q")]

    def model(self) -> StageModel:
        return _TrimModel(self)


class _TrimModel(StageModel):
    def __init__(self, stage: IqTrim) -> None:
        self._stage = stage
        self._trims = {"trim_phase": 0, "trim_gain": 0}

    def write(self, name: str, value: int) -> None:
        self._trims[name] = value

    def process(self, rows: ArrayLike) -> np.ndarray:
        rows = np.array(rows, dtype=np.int64)
        kept = self._stage.fraction_bits
        factors = rows.astype(object) if self._stage.bits + TRIM_BITS > 62 else rows
        change = round_off(factors @ list(self._trims.values()), TRIM_BITS - kept, "half-even")
        rows <<= kept
        exact = rows[:, 1] + change
        rows[:, 1] = saturate(exact, self._stage.bits + kept)
        self.clipped = rows[:, 1] != exact
        return rows
