"""Round what the filter left exact: the sums of a complex input, or an I that is just the input."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from ..chip import Chip, Cost, flip_flop_cost
from ..common.units import Rows
from ..common.words import Range, round_off, signed_bits
from .per_sample import SampleStage, signed_ranges
from .stream import Field, Stream, vector_peak
from .timing import Pace


class Term(NamedTuple):
    """`(column a + sign * column b) / 2**dropped`, rounded once."""

    name: str
    a: int
    b: int = 0
    sign: int = 0
    dropped: int = 0
    peak: int = 0


def _sums(output: str, sideband: str, columns: int) -> list[Term]:
    """The columns are the I and the Q of each copy of the filter. A lower side's Q is negated."""
    if columns > 2:
        return [Term("i", 0, 3, -1), Term("q", 2, 1, 1)]
    if output == "sidebands":
        upper = 1 if sideband == "lower" else -1
        return [Term("upper", 0, 1, upper), Term("lower", 0, 1, -upper)]
    return [Term(output, 0, 1, -1 if output == "real" else 1)]


@dataclass(frozen=True)
class Combine(SampleStage):
    terms: tuple[Term, ...]
    scale: float
    rounding: str
    sum_bits: int
    lanes: int = 1
    kind = "combine"
    title = "Combine"
    purpose = "Adds the paths of a complex input, if there are two, and rounds what was left exact."

    @classmethod
    def of_paths(
        cls, takes: Stream, scale: float, rounding: str, output: str = "iq", sideband: str = "upper"
    ) -> Self:
        """Make one side of a complex signal from the words that its filter gives."""
        return cls._of(_sums(output, sideband, takes.parts), takes, scale, rounding)

    @classmethod
    def of_fields(cls, takes: Stream, scale: float, rounding: str) -> Self:
        """Only round each field to `scale`."""
        terms = [Term(field.name, at) for at, field in enumerate(takes.fields)]
        return cls._of(terms, takes, scale, rounding)

    @classmethod
    def _of(cls, terms: list[Term], takes: Stream, scale: float, rounding: str) -> Self:
        sized = []
        for term in terms:
            # A sum is halved too.
            dropped = round(math.log2(scale / takes.fields[term.a].scale)) + abs(term.sign)
            peak = takes.peaks[term.a] + abs(term.sign) * takes.peaks[term.b]
            peak = -(-peak >> dropped) if dropped > 0 else peak << -dropped
            sized.append(term._replace(dropped=dropped, peak=peak))
        return cls(tuple(sized), scale, rounding, takes.bits + 1, takes.lanes)

    @property
    def adds(self) -> bool:
        return any(term.sign for term in self.terms)

    @property
    def bits(self) -> int:
        return signed_bits(*(term.peak for term in self.terms))

    def gives(self, takes: Stream) -> Stream:
        fields = tuple(Field(term.name, self.bits, self.scale) for term in self.terms)
        peaks = tuple(term.peak for term in self.terms)
        return takes._replace(fields=fields, peaks=peaks, peak=vector_peak(peaks))

    @property
    def output_ranges(self) -> list[Range]:
        return signed_ranges([self.bits] * len(self.terms))

    @property
    def build_clocks(self) -> int:
        return int(self.adds)

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        each = [
            (self.adds * self.sum_bits + self.bits + 8, 0, 0)
            if term.dropped > 0 or term.sign
            else flip_flop_cost(chip, self.bits)
            for term in self.terms
        ]
        return each * self.lanes

    def boxes(self) -> Rows:
        return (
            [("Combine", f"half the sum; {self.rounding}, {self.bits} bits")] if self.adds else []
        )

    def compute(self, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        is_wide = max(self.sum_bits, self.bits) > 61
        words = [word.astype(object if is_wide else np.int64, copy=False) for word in sample]
        return [
            round_off(words[term.a] + term.sign * words[term.b], term.dropped, self.rounding)
            for term in self.terms
        ]
