"""The envelope in decibels, with no square root.

The power I*I + Q*Q is shifted up to its leading one. The shift chooses a word from a table of
octaves, the bits below that one choose the part of an octave, and the sum is rounded once.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, flip_flop_cost, memory_cost, multiplier_cost
from ..common.outputs import LOGARITHM
from ..common.units import Rows
from ..common.words import checked_integers, round_off, signed_bits, word_range
from .stage import PlainStage, StageModel, stored_if_changed
from .stream import Field, Stream
from .timing import Pace

# In output LSBs. With the half that the last rounding takes, they come to less than 1.
_OPERAND_ERROR, _TABLE_ERROR = 0.03, 0.46
_LUT_ADDRESS_BITS = 6  # A table this small is cheaper than two and their adder.


class Split(NamedTuple):
    """The mantissa's bits, highest first. `coarse` and `middle` find a point on the curve;
    `coarse` and `fine` find the step from it, along the slope of that coarse stretch."""

    coarse: int
    middle: int
    fine: int
    guard: int
    """The tables' bits below the output's LSB."""

    @property
    def bits(self) -> int:
        return self.coarse + self.middle + self.fine

    def error(self, per_octave: float) -> float:
        """A bound in output LSBs, beyond the half of the last rounding."""
        # Between 1 and 2, this bounds the first and the second derivative alike.
        steepest = per_octave / math.log(2)
        unseen = steepest * 2.0 ** -(self.bits + 1)
        bend = steepest * 2.0 ** -(2 * self.coarse + self.middle + 2) if self.fine else 0
        return unseen + bend + (2 if self.fine else 1) * 2.0 ** -(self.guard + 1)

    def table_bits(self, per_octave: float) -> float:
        width, point_bits = math.log2(per_octave + 1) + self.guard, self.coarse + self.middle
        points = 2**point_bits * width
        if not self.fine:
            return points
        steps = 2 ** (self.coarse + self.fine) * max(width - point_bits + 1, 1)
        return points + steps + 2**_LUT_ADDRESS_BITS * width


@dataclass(frozen=True, kw_only=True)
class LogEnvelope(PlainStage, StageModel):
    """Takes I and Q, or an envelope. One of 2**`full_scale_log2` gives the highest code."""

    bits: int
    full_scale_log2: int
    log_bits: int = 8
    range_db: float = 60.0
    lanes: int = 1
    parts: int = 2
    place: int = stored_if_changed(0)
    """Where the envelope is among the words that it takes. Any others pass beside it."""
    kind = "log-envelope"
    title = "Log envelope"
    purpose = (
        "Shifts I*I + Q*Q up to its leading one. Tables turn the shift, and the bits below that "
        "one, into decibels."
    )

    def gives(self, takes: Stream) -> Stream:
        def with_own(each: Sequence[Any], own: Any) -> tuple[Any, ...]:
            before, _, after = self.parted(each)
            return *before, own, *after

        fields = with_own(takes.fields, Field(LOGARITHM, self.log_bits, self.range_db / self.top))
        peaks = with_own(takes.field_peaks, self.top) if fields[1:] else takes.peaks
        return takes._replace(fields=fields, peaks=peaks)

    def parted(self, words: Any) -> tuple[Any, Any, Any]:
        """The words before those that it measures, those, and the rest."""
        end = self.place + self.parts
        return words[: self.place], words[self.place : end], words[end:]

    @property
    def takes_alone(self) -> Stream:
        return Stream((Field("i", self.bits, 1), Field("q", self.bits, 1)))

    @property
    def top(self) -> int:
        return (1 << self.log_bits) - 1

    @property
    def per_octave(self) -> float:
        """Output LSBs for each doubling of the power."""
        return self.top * 10 * math.log10(2) / self.range_db

    @property
    def _floor_log2(self) -> float:
        """The log2 of the envelope that gives code 0."""
        return self.full_scale_log2 - self.top / self.per_octave / 2

    @property
    def kept_bits(self) -> int:
        """An I or Q that does not fit in these is past full scale, so it need not be squared."""
        return min(self.bits, self.full_scale_log2 + 1)

    @cached_property
    def dropped_bits(self) -> int:
        """Low bits of I and Q that are cut off, as even the faintest envelope hardly feels them."""
        harmless = 1 - 2 ** (-_OPERAND_ERROR / self.per_octave / 2)
        bits = math.floor(self._floor_log2 + math.log2(harmless / math.sqrt(2)))
        return max(min(bits, self.kept_bits - 2), 0)

    @property
    def power_bits(self) -> int:
        return 2 * (self.kept_bits - self.dropped_bits)

    @cached_property
    def shifts(self) -> list[int]:
        """The normaliser's steps. A power that they cannot bring to the top gives 0."""
        lowest = max(math.floor(2 * (self._floor_log2 - self.dropped_bits)), 0)
        steps = max(self.power_bits - 1 - lowest, 1).bit_length()
        return [1 << step for step in reversed(range(steps))]

    @cached_property
    def split(self) -> Split:
        choices = itertools.product(range(1, 13), range(9), range(9), range(1, 7))
        splits = (Split(*choice) for choice in choices)
        good = (split for split in splits if split.error(self.per_octave) <= _TABLE_ERROR)
        return min(good, key=lambda split: split.table_bits(self.per_octave))

    def _words(self, octaves: np.ndarray, offset: float = 0) -> np.ndarray:
        return np.rint(octaves * self.per_octave * 2**self.split.guard + offset).astype(np.int64)

    @cached_property
    def octaves(self) -> np.ndarray:
        """A table by the whole shift. It goes no further past either end than it must to clip."""
        unshifted = self.power_bits - 1 + 2 * (self.dropped_bits - self.full_scale_log2)
        exponents = unshifted - np.arange(2 * self.shifts[0])
        guard = self.split.guard
        highest = self.top + 1
        words = self._words(exponents, self.top << guard)
        return words.clip(-math.ceil(self.per_octave) << guard, highest << guard)

    @cached_property
    def points(self) -> np.ndarray:
        """A table by `coarse` and `middle`. Its offset makes cutting the guard bits a rounding."""
        coarse, middle, _, guard = self.split
        return self._words(np.log2(1 + _centres(coarse + middle)), (2**guard - 1) / 2)

    @cached_property
    def steps(self) -> np.ndarray:
        """A table by `coarse` and `fine`."""
        coarse, middle, fine, _ = self.split
        slopes = 1 / (1 + _centres(coarse)) / math.log(2)
        return self._words(
            np.outer(slopes, (_centres(fine) - 0.5) / 2 ** (coarse + middle))
        ).ravel()

    @property
    def tables(self) -> dict[str, np.ndarray]:
        tables = {"octave": self.octaves, "point": self.points}
        return tables | ({"step": self.steps} if self.split.fine else {})

    def normal_bits(self, shift: int) -> int:
        """The top bits that can still reach the mantissa after the step that shifts this far."""
        return min(self.power_bits, shift + self.split.bits)

    def clocks(self, pace: Pace) -> int:
        # The squares, power; the shifts; the tables, an adder for each further one; clipping.
        tables = len(self.tables) + bool(pace.cells)
        return pace.multiply_clocks + 1 + len(self.shifts) + tables + 1

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        bits = self.power_bits // 2
        sum_bits = self.log_bits + self.split.guard + 2
        adders = self.power_bits + sum_bits * (len(self.tables) - 1)
        shifter = sum(self.normal_bits(shift) + shift / 3 for shift in self.shifts)
        lane = [
            *self.parts * [multiplier_cost(chip, bits, bits, bits)],
            flip_flop_cost(chip, self.power_bits + math.comb(len(self.shifts), 2)),
            (adders + len(self.tables) * chip.fabric.chain + shifter + self.log_bits, 0, 0),
        ]
        for words in self.tables.values():
            width = signed_bits(int(words.min()), int(words.max()))
            lane.append(memory_cost(chip, len(words), width, constant=True))
        return lane * self.lanes

    def describe(self, takes: Stream, fs: float) -> Rows:
        codes = f"0 is -{self.range_db:g} dBFS and {self.top} is full scale"
        return [("Log envelope", f"{self.range_db / self.top:.3g} dB per LSB: {codes}")]

    def boxes(self) -> Rows:
        return [("Log envelope", f"{self.range_db:g} dB in {self.log_bits} bits")]

    def model(self) -> StageModel:
        return self

    def process(self, rows: ArrayLike) -> np.ndarray:
        before, parts, after = self.parted(np.asarray(rows).T)
        if len(before) + len(after):
            return np.column_stack([*before, self._codes(parts.T), *after])
        return self._codes(rows)

    def _codes(self, rows: ArrayLike) -> np.ndarray:
        """Rows of (I, Q) in; rows of one code out."""
        parts = checked_integers(rows, *word_range(self.bits), columns=self.parts)
        low, high = word_range(self.kept_bits)
        loud = ((parts < low) | (parts > high)).any(axis=1)
        operands = parts.clip(low, high) >> self.dropped_bits
        width = self.power_bits
        split = self.split
        power = (operands.astype(object if width > 62 else np.int64) ** 2).sum(axis=1)
        shifted = np.zeros(len(parts), dtype=np.int64)
        for shift in self.shifts:
            empty = power >> max(width - shift, 0) == 0
            power[empty] <<= shift
            shifted[empty] += shift
        mantissa = round_off(power, width - 1 - split.bits, "truncate").astype(np.int64)
        found, mantissa = np.divmod(mantissa, 1 << split.bits)
        point, fine = np.divmod(mantissa, 1 << split.fine)
        total = self.octaves[shifted] + self.points[point]
        total += self.steps[(point >> split.middle << split.fine) | fine]
        codes = (total >> split.guard).clip(0, self.top) * found
        return np.where(loud, self.top, codes)[:, None]


def _centres(bits: int) -> np.ndarray:
    """The middles of 2**bits equal parts of 0 to 1."""
    return (np.arange(1 << bits) + 0.5) / (1 << bits)
