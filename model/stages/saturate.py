"""Narrow each amplitude to `--output-bits`, keeping its scale."""

from dataclasses import dataclass

from ..chip import Chip, Cost, gate_cost
from ..common.units import Rows
from ..common.words import Range
from .per_sample import SampleStage, signed_ranges
from .stream import Stream, vector_peak
from .timing import Pace


@dataclass(frozen=True)
class Saturate(SampleStage):
    widths: tuple[int, ...]
    lanes: int = 1
    kind = "saturate"
    label = "saturated"
    clips = True
    title = "Saturate"
    purpose = "Narrows each amplitude. One that does not fit takes the nearest value that does."

    def gives(self, takes: Stream) -> Stream:
        fields = (f._replace(bits=bits) for f, bits in zip(takes.fields, self.widths, strict=True))
        peaks = tuple(min(peak, 1 << (max(self.widths) - 1)) for peak in takes.peaks)
        peak = min(takes.magnitude, vector_peak(peaks))
        return takes._replace(fields=tuple(fields), peaks=peaks, peak=peak)

    @property
    def output_ranges(self) -> list[Range]:
        return signed_ranges(self.widths)

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        return [gate_cost(chip, 1.3 * sum(self.widths) * self.lanes)]

    def boxes(self) -> Rows:
        return [("Saturate", f"to {self.widths[0]} bits")]


class SaturateAgain(Saturate):
    """What follows the filter can outgrow the width again."""

    kind = "saturate-again"
    label = "narrowed"
