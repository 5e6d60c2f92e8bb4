"""Where a sample is in the delay lines of a filter that takes a beat per clock.

Samples that enter together each have a line of their own, called a column. Column 0 has the newest.
"""

from typing import NamedTuple

from .linear_phase import LinearPhaseFilter


class LinePlace(NamedTuple):
    line: tuple[int, int]
    """The field of the input, and the column."""
    depth: int
    """In beats."""

    def younger(self, beats: int) -> "LinePlace":
        return self._replace(depth=self.depth - beats)


def columns_of(fir: LinearPhaseFilter) -> int:
    return max(fir.lanes, fir.decimate)


def lags_of(fir: LinearPhaseFilter) -> list[int]:
    """For each lane that is kept, how many samples of its beat are newer than its own."""
    return [fir.lanes - 1 - lane for lane in range(0, fir.lanes, fir.decimate)]


def place_of(fir: LinearPhaseFilter, age: int, lag: int, for_i: bool) -> LinePlace:
    depth, column = divmod(age + lag + fir.framing.lead_samples, columns_of(fir))
    return LinePlace((int(for_i and fir.is_crossed), column), depth * fir.channels)
