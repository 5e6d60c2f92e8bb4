"""Which multiplier takes which pair in which clock, and where its samples are kept."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from .integer_design import Design, Fold

_MOST_STEPS_FROM_REGISTERS = 4
RAM_GAP = 12
"""A stretch of delay line with no tap in this many words goes into RAM."""


class Bank(NamedTuple):
    """A circular buffer that gives one multiplier one operand.

    It is written once a beat: with the input, or with what bank `source` read in `source_step`.
    In step t it reads the word written `delay + t * slope` beats ago.
    """

    source: int | None
    source_step: int
    delay: int
    slope: int
    address_bits: int


@dataclass(frozen=True)
class SerialLayout:
    """`multipliers` share the pairs, outermost first. Ages count the samples that Q uses."""

    design: Design
    multipliers: int

    @property
    def steps(self) -> int:
        return -(-len(self.design.slots) // self.multipliers)

    @property
    def padding(self) -> int:
        """The first multiplier has no pair for this many steps."""
        return self.steps * self.multipliers - len(self.design.slots)

    @property
    def clocks_per_beat(self) -> int:
        # Channels bring the samples that are kept in bursts, so they cannot be spread out.
        spread = self.design.spec.decimate if self.design.spec.channels == 1 else 1
        return -(-self.steps // spread)

    @property
    def in_ram(self) -> bool:
        return self.steps > _MOST_STEPS_FROM_REGISTERS

    @property
    def operand_clock(self) -> int:
        """When the samples of step 0 are in the operand registers, counted from the beat."""
        return 3 if self.in_ram else 2

    @property
    def tree_depth(self) -> int:
        return (self.multipliers - 1).bit_length()

    @property
    def rounds(self) -> bool:
        return self.design.dropped_bits > 0 and self.design.spec.rounding != "truncate"

    @property
    def stages(self) -> int:
        """Operands, difference, product, tree, the accumulation, and rounding."""
        return self.operand_clock + 2 + self.tree_depth + self.steps + self.rounds

    @cached_property
    def shares(self) -> list[list[Fold | None]]:
        """For each multiplier, its pair in each step."""
        decimate = self.design.spec.decimate
        slots = [Fold(new // decimate, old // decimate, tap) for new, old, tap in self.design.slots]
        padded = [None] * self.padding + slots
        return [padded[start : start + self.steps] for start in range(0, len(padded), self.steps)]

    def coefficient_peak(self, multiplier: int) -> int:
        return max(self.design.weight(fold) for fold in self.shares[multiplier] if fold)

    @cached_property
    def banks(self) -> list[Bank]:
        """The newer sample's bank of each multiplier, then the older's in reverse: one chain."""
        spec, steps, count = self.design.spec, self.steps, self.multipliers
        stride = self.design.slots[1].new // spec.decimate
        span = (len(self.design.coefficients) - 1) // spec.decimate
        first_ages = [(index * steps - self.padding) * stride for index in range(count)]
        reads = [(age, stride) for age in first_ages]
        reads += [(span - age, -stride) for age in reversed(first_ages)]

        banks: list[Bank] = []
        for index, (age, slope) in enumerate(reads):
            source, step, source_age = None, 0, 0
            if index:
                first, source_slope = reads[index - 1]
                step = steps - 1 if source_slope > 0 else 0
                # What the last step reads is not yet written when the next beat's first step runs.
                step -= slope * spec.channels == 1
                if index > 1 or step >= self.padding:
                    source, source_age = index - 1, first + step * source_slope
            delay, slope = (age - source_age) * spec.channels, slope * spec.channels
            real_from = self.padding if index == 2 * count - 1 else 0
            longest = max(delay + real_from * slope, delay + (steps - 1) * slope)
            # The input is written before its beat's reads and during the last beat's final read.
            depth = longest + 2 * (source is None)
            banks.append(Bank(source, step, delay, slope, max(depth - 1, 1).bit_length()))
        return banks
