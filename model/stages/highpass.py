"""Remove DC from a detector's output: y[n] = x[n] - (sum of y up to n - 1) / 2**shift.

This is `DcBlock`'s sum with no lag in its loop. That one rings unless its corner is under a
thousandth of the rate, and this one is first-order up to the corners of speech.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from ..chip import Chip, Cost, line_cost
from ..common.outputs import DETECTED
from ..common.units import Rows, format_frequency
from ..common.words import Range, check_ranges, wrapped_int
from .per_sample import SampleStage, signed_ranges
from .stream import Stream
from .timing import Pace

_SHIFTS = range(3, 33)


def corner(shift: int) -> float:
    """Where the gain is 3 dB below 1, in cycles per sample."""
    share = 2.0**-shift
    return math.asin(share / (2 * math.sqrt(1 + share))) / math.pi


@dataclass(frozen=True, kw_only=True)
class HighPass(SampleStage):
    """I and Q pass as they are. A phase keeps its width, and wraps as it did before."""

    names: tuple[str, ...]
    widths: tuple[int, ...]
    """The names of its words, and their widths at its output."""
    shift: int
    lanes: int = 1
    channels: int = 1
    vectorised = False
    kind = "high-pass"
    label = "without_dc"
    title = "High-pass"
    purpose = "Subtracts a running average from what the detector gives."

    def __post_init__(self) -> None:
        check_ranges(self, shift=(_SHIFTS[0], _SHIFTS[-1]))

    @classmethod
    def of(cls, takes: Stream, hertz: float) -> Self:
        """The one with the highest corner that is not above `hertz`."""
        least, most = (corner(shift) * takes.rate for shift in (_SHIFTS[-1], _SHIFTS[0]))
        if not least <= hertz <= 2 * most:
            raise ValueError(
                f"--highpass must be from {1.01 * least:.3g} to {1.99 * most:.3g}, at an output "
                f"rate of {takes.rate:.10g}"
            )
        return cls(
            names=tuple(field.name for field in takes.fields),
            widths=tuple(f.bits + (f.name in ("envelope", "frequency")) for f in takes.fields),
            shift=next(shift for shift in _SHIFTS if corner(shift) * takes.rate <= hertz),
            lanes=takes.lanes,
            channels=takes.channels,
        )

    def gives(self, takes: Stream) -> Stream:
        fields = (f._replace(bits=bits) for f, bits in zip(takes.fields, self.widths, strict=True))
        return takes._replace(fields=tuple(fields), peaks=(), peak=0)

    @property
    def output_ranges(self) -> list[Range]:
        return signed_ranges(self.widths)

    def state(self) -> Mapping[str, int]:
        words = zip(self.names, self.widths, strict=True)
        return {name: bits + self.shift for name, bits in words if name in DETECTED}

    def _filtered(self, sample: list[Any], state: Any, wrapped: Any) -> list[Any]:
        results = list(sample)
        for at, name in enumerate(self.names):
            if name in DETECTED:
                total = getattr(state, name)
                results[at] = wrapped(sample[at] - (total >> self.shift), self.widths[at])
                setattr(state, name, total + results[at])
        return results

    def compute(self, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        return self._filtered(sample, state, wrapped_int)

    def build(self, m: Any, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        return self._filtered(sample, state, lambda word, bits: word[:bits].as_signed())

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        bits = sum(self.state().values())
        return [(bits + sum(self.widths), 0, 0), line_cost(chip, [self.channels - 1], bits)]

    def describe(self, takes: Stream, fs: float) -> Rows:
        where = format_frequency(float(f"{corner(self.shift) * takes.rate:.3g}"), fs)
        return [("High-pass", f"first-order, with its corner at {where}")]

    def boxes(self) -> Rows:
        return [("High-pass", "removes DC")]
