"""What passes from one stage to the next."""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple, Self

from ..common.outputs import ANGLES, DETECTED, LOGARITHM
from ..common.response import Band
from ..common.words import signed_bits


class Field(NamedTuple):
    """One word of a sample. Its value times `scale` is in input LSBs, radians, Hz or dB."""

    name: str
    bits: int
    scale: float

    @property
    def label(self) -> str:
        return self.name.upper() if len(self.name) == 1 else self.name.replace("_", " ")

    @property
    def is_amplitude(self) -> bool:
        return self.name not in (*ANGLES, LOGARITHM)

    @property
    def signed(self) -> bool:
        return self.name != LOGARITHM


class Stream(NamedTuple):
    """The words of each sample, and how the samples are packed into beats.

    Channels are interleaved, and one sample of every channel is called a scan. A beat holds
    `lanes` consecutive samples of that interleaved stream.
    """

    fields: tuple[Field, ...]
    rate: float = 1.0
    """The samples per second of one channel."""
    band: Band | None = None
    """The wanted band, in cycles per sample of the core's input."""
    lanes: int = 1
    channels: int = 1
    packets: str | None = None
    peaks: tuple[int, ...] = ()
    """A bound on each field's magnitude, if one is known that is tighter than its width."""
    peak: int = 0
    """A bound on the length of the vector of all fields, or 0 if none is known."""
    precision: int = 0
    """The width that counts as full scale."""

    @property
    def bits(self) -> int:
        return max(field.bits for field in self.fields)

    @property
    def parts(self) -> int:
        """The number of words in a sample: 1 for a real signal, and 2 for I and Q."""
        return len(self.fields)

    @property
    def is_complex(self) -> bool:
        return self.parts > 1

    @property
    def is_iq(self) -> bool:
        """Whether its words are the I and the Q of one complex signal."""
        return [field.name for field in self.fields] == ["i", "q"]

    @property
    def is_detected(self) -> bool:
        return any(field.name in DETECTED for field in self.fields)

    @property
    def scan_beats(self) -> int:
        """The number of beats that carry one sample of every channel."""
        return max(1, self.channels // self.lanes)

    @property
    def channel_lanes(self) -> int:
        """The number of consecutive samples of one channel in a beat; 1 with several channels."""
        return self.lanes if self.channels == 1 else 1

    @property
    def copies(self) -> int:
        """The number of copies of the hardware: one per lane with several channels, and else 1."""
        return self.lanes // self.channel_lanes

    @property
    def field_peaks(self) -> tuple[int, ...]:
        return self.peaks or tuple(1 << (field.bits - 1) for field in self.fields)

    @property
    def magnitude(self) -> int:
        return self.peak or vector_peak(self.field_peaks)

    def rescaled(
        self, names: Iterable[str], peaks: Iterable[int], peak: int, fraction_bits: int
    ) -> Self:
        """This stream with new words, whose LSB is 2**`fraction_bits` times smaller.

        `names` and `peaks` give each word's name and largest magnitude, and `peak` bounds their
        vector.
        """
        peaks = tuple(peaks)
        bits = signed_bits(*peaks)
        scale = self.fields[0].scale * 2.0**-fraction_bits
        return self._replace(
            fields=tuple(Field(name, bits, scale) for name in names),
            peaks=peaks,
            peak=min(peak, vector_peak(peaks)),
            precision=(self.precision or self.bits) + fraction_bits,
        )

    def finer(self, bits: int) -> Self:
        """This stream with `bits` more fraction bits in each word, or fewer if it is negative."""
        return self._replace(
            fields=tuple(Field(f.name, f.bits + bits, f.scale * 2.0**-bits) for f in self.fields),
            peaks=tuple(math.ceil(peak * Fraction(2) ** bits) for peak in self.peaks),
            peak=math.ceil(self.peak * Fraction(2) ** bits),
            precision=self.precision and self.precision + bits,
        )

    def bits_below(self, fraction_bits: int) -> int:
        """How many fraction bits its amplitudes have beyond `fraction_bits`; never below 0."""
        first = self.fields[0]
        return max(round(-math.log2(first.scale)) - fraction_bits, 0) if first.is_amplitude else 0

    def in_one_copy(self) -> Self:
        return self._replace(lanes=self.channel_lanes, channels=self.scan_beats)


def vector_peak(peaks: Iterable[int]) -> int:
    return math.isqrt(sum(peak * peak for peak in peaks)) + 1
