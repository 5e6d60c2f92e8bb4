"""Correct an analogue tuner's imbalance: Q becomes (1 + gain) Q + phase I."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..chip import Chip, Cost, flip_flop_cost, multiplier_cost
from ..common.units import Rows
from ..common.words import Range, check_ranges, round_off
from .per_sample import SampleStage, signed_ranges
from .stage import Register, stored_if_changed
from .stream import Stream
from .timing import Pace

TRIM_BITS = 16
"""The width of each trim register. All of its bits are fraction bits."""


@dataclass(frozen=True, kw_only=True)
class IqTrim(SampleStage):
    bits: int
    lanes: int = 1
    fraction_bits: int = stored_if_changed(0)
    """How many bits its outputs keep below the LSB of its input."""
    kind = "iq-trim"
    clips = True
    title = "I/Q trim"
    purpose = "Adds a little of Q and a little of I to Q, and saturates it at the input's range."

    def __post_init__(self) -> None:
        check_ranges(self, bits=(2, 62), fraction_bits=(0, 40))

    def gives(self, takes: Stream) -> Stream:
        return takes.finer(self.fraction_bits)

    @property
    def output_ranges(self) -> list[Range]:
        return signed_ranges([self.bits + self.fraction_bits] * 2)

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

    def compute(self, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        i, q = (word.astype(object if self.bits + TRIM_BITS > 62 else np.int64) for word in sample)
        kept = self.fraction_bits
        exact = registers.trim_phase * i + registers.trim_gain * q
        return i << kept, (q << kept) + round_off(exact, TRIM_BITS - kept, "half-even")
