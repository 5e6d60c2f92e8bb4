"""Put several outputs in the order that was typed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ..chip import Chip, Cost, flip_flop_cost
from ..common.words import Range
from .per_sample import SampleStage
from .stream import Stream
from .timing import Pace


@dataclass(frozen=True, kw_only=True)
class Reorder(SampleStage):
    sources: tuple[int, ...]
    """For each word that it gives, the place of that word in its input."""
    ranges: tuple[tuple[int, int], ...]
    lanes: int = 1
    kind = "reorder"
    label = "ordered"
    title = "Order"
    purpose = "Puts the outputs in the order in which they leave."

    def gives(self, takes: Stream) -> Stream:
        fields, peaks = (tuple(self.compute(list(x))) for x in (takes.fields, takes.field_peaks))
        return takes._replace(fields=fields, peaks=peaks)

    @property
    def output_ranges(self) -> list[Range]:
        return list(self.ranges)

    def compute(self, sample: list[Any], state: Any = None, registers: Any = None) -> Sequence[Any]:
        return [sample[at] for at in self.sources]

    def build(self, m: Any, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        return self.compute(sample)

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        bits = sum((high - low).bit_length() for low, high in self.ranges)
        return [flip_flop_cost(chip, bits * self.lanes)]
