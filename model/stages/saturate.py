"""Narrow each amplitude to `--output-bits`, keeping its scale."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, gate_cost
from ..common.units import Rows
from ..common.words import saturate
from ..spec import Spec
from .stage import PlainStage, StageModel
from .stream import Stream, vector_peak
from .timing import Pace


@dataclass(frozen=True)
class Saturate(PlainStage):
    widths: tuple[int, ...]
    lanes: int = 1
    kind = "saturate"
    label = "saturated"
    clips = True
    title = "Saturate"
    purpose = "Narrows each amplitude. One that does not fit takes the nearest value that does."

    @classmethod
    def wanted(cls, spec: Spec, takes: Stream) -> Self | None:
        if not spec.output_bits:
            return None
        most = spec.output_bits + takes.bits_below(spec.fraction_bits)
        widths = tuple(min(f.bits, most) if f.is_amplitude else f.bits for f in takes.fields)
        if spec.lowpass and takes.fields[0].name == "frequency":
            widths = (spec.output_bits,)
        changes = widths != tuple(field.bits for field in takes.fields)
        return cls(widths, takes.lanes) if changes else None

    def gives(self, takes: Stream) -> Stream:
        fields = (f._replace(bits=bits) for f, bits in zip(takes.fields, self.widths, strict=True))
        peaks = tuple(min(peak, 1 << (max(self.widths) - 1)) for peak in takes.peaks)
        peak = min(takes.magnitude, vector_peak(peaks))
        return takes._replace(fields=tuple(fields), peaks=peaks, peak=peak)

    def clocks(self, pace: Pace) -> int:
        return 1

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        return [gate_cost(chip, 1.3 * sum(self.widths) * self.lanes)]

    def boxes(self) -> Rows:
        return [("Saturate", f"to {self.widths[0]} bits")]

    def model(self) -> StageModel:
        return _SaturateModel(self.widths)


class SaturateAgain(Saturate):
    """What follows the filter can outgrow the width again."""

    kind = "saturate-again"
    label = "narrowed"


@dataclass
class _SaturateModel(StageModel):
    widths: tuple[int, ...]

    def process(self, rows: ArrayLike) -> np.ndarray:
        columns = zip(np.asarray(rows).T, self.widths, strict=True)
        narrowed = np.column_stack([saturate(column, bits) for column, bits in columns])
        self.clipped = (narrowed != rows).any(axis=1)
        return narrowed
