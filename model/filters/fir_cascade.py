"""`parallel` in DSP48 slices: each multiplies one pair, and adds it to the sum of the slice before.

A sum takes a step to pass each slice. Where it can, that step is a beat: an inner pair's samples
are in the delay line some beats before the output is due, so its slice starts early, from younger
taps. Then the last slice takes the newest sample, and no output waits for more input. Where there
is no younger tap, or the taps may be reloaded, the step is a clock, and later slices wait for it.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from ..adders.graph import Fold
from ..chip import SHORTEST_CASCADE, SLICE_CLOCKS, Chip, Cost, fits_a_slice, line_cost
from ..common.units import plural
from ..common.words import signed_bits
from .architecture import MORE_LANES, Architecture, Options
from .fir import FirFilter
from .line_places import LinePlace, lags_of, place_of

SHORTEST_GAP = 3
"""Starting early spreads the older taps three beats apart, and a LUT still pays for that gap."""


class Slice(NamedTuple):
    fold: Fold
    newer: LinePlace
    older: LinePlace
    wait: int
    """How many clocks after the beat its samples are offered."""


Cascade = list[Slice]
"""In the order in which the sum passes them."""


def sum_bits(fir: FirFilter) -> int:
    """The width in bits that holds any partial sum of I or of Q, plus the rounding constant."""
    peak = max(fir.peak_sum, *map(abs, fir.i_sum_range))
    return signed_bits(peak + (1 << max(fir.dropped_bits, 0)))


def cascade_clocks(cascades: list[Cascade]) -> int:
    """The clocks from an input beat until these cascades' sums have been added into one."""
    longest_wait = max(cascade[-1].wait for cascade in cascades)
    return longest_wait + SLICE_CLOCKS + (len(cascades) - 1).bit_length()


@dataclass(frozen=True)
class Cascaded(Architecture[FirFilter]):
    name = "parallel"
    purpose = (
        "Each DSP slice folds one pair of samples, multiplies it by its tap, and adds it to the "
        "sum of the slice before. Inner pairs start early, from younger taps. x_zN is N beats old."
    )

    @classmethod
    def serves(cls, stage: FirFilter, options: Options) -> bool:
        tap_bits = signed_bits(*(fold.coefficient for folds in stage.sums for fold in folds))
        tap_bits = stage.coefficient_bits if stage.reload else tap_bits
        return options.cells == "xc7" and fits_a_slice(stage.input_bits, tap_bits, sum_bits(stage))

    def _slices(self, folds: tuple[Fold, ...], lag: int, for_i: bool) -> Cascade:
        fir = self.filter
        pairs = [[place_of(fir, age, lag, for_i) for age in fold[:2]] for fold in folds]
        if fir.reload:
            # Taps are loaded outermost first, and so each is taken before its successor comes.
            return [Slice(folds[at], *pairs[at], wait=at) for at in range(len(folds))]
        leads = [0]
        for newer, _ in pairs[1:]:
            leads.append(min(leads[-1] + 1, newer.depth))
        waits = [(len(folds) - 1 - leads[-1]) - (at - lead) for at, lead in enumerate(leads)]
        return [
            Slice(fold, newer.younger(lead), older.younger(lead), wait)
            for fold, (newer, older), lead, wait in zip(folds, pairs, leads, waits, strict=True)
        ][::-1]

    def _cascades(self, folds: tuple[Fold, ...], lag: int, for_i: bool) -> list[Cascade]:
        longest = self.options.cascade_slices
        if self.filter.reload:
            # Every slice waits longer than the last, so one long cascade would cost more.
            longest = min(longest, SHORTEST_CASCADE)
        starts = range(0, len(folds), longest)
        return [self._slices(folds[at : at + longest], lag, for_i) for at in starts]

    @cached_property
    def lanes(self) -> list[dict[str, list[Cascade]]]:
        """For each output lane, a dict of the DSP48 cascades for `q`, and for a filtered `i`."""
        fir = self.filter
        sums = {"i": fir.i_folds, "q": fir.folds}
        return [
            {key: self._cascades(folds, lag, key == "i") for key, folds in sums.items() if folds}
            for lag in lags_of(fir)
        ]

    @cached_property
    def cascades(self) -> list[Cascade]:
        return [each for lane in self.lanes for cascades in lane.values() for each in cascades]

    @cached_property
    def slices(self) -> list[Slice]:
        return [each for cascade in self.cascades for each in cascade]

    @cached_property
    def centres(self) -> list[LinePlace]:
        """Each output lane's place in the delay line for I. It is empty if I is filtered."""
        fir = self.filter
        lags = [] if fir.centre is None else lags_of(fir)
        return [place_of(fir, fir.centre or 0, lag, for_i=True) for lag in lags]

    @cached_property
    def depths(self) -> dict[tuple[int, int], set[int]]:
        """For each delay line, keyed by (input word, column), the depths at which it is tapped."""
        found = defaultdict[tuple[int, int], set[int]](set)
        operands = [place for each in self.slices for place in (each.newer, each.older)]
        for place in operands + self.centres:
            found[place.line].add(place.depth)
        return dict(sorted(found.items()))

    @cached_property
    def path_clocks(self) -> int:  # type: ignore[override]
        return max(cascade_clocks(cascades) for lane in self.lanes for cascades in lane.values())

    @property
    def path_multipliers(self) -> int:
        return len(self.slices)

    @property
    def path_adders(self) -> int:
        """The number of fabric adders, which join cascades. The slices' own are not counted."""
        return sum(len(cascades) - 1 for lane in self.lanes for cascades in lane.values())

    @property
    def where_it_sums(self) -> str:
        longest = max(map(len, self.cascades))
        joined = ", and then in the fabric" * (self.path_adders > 0)
        return f"along cascades of up to {plural(longest, 'DSP slice')}{joined}"

    def path_costs(self, chip: Chip) -> list[Cost]:
        fir = self.filter
        bits = fir.input_bits
        lines = [line_cost(chip, depths, bits, SHORTEST_GAP) for depths in self.depths.values()]
        waiting = {(place, each.wait) for each in self.slices for place in (each.newer, each.older)}
        shift_registers = len(self.centres) + sum(wait >= SHORTEST_GAP for _, wait in waiting)
        logic = shift_registers * bits + self.path_adders * sum_bits(fir)
        return [*lines, (logic + 2 * fir.reload * len(fir.folds), len(self.slices), 0)]

    def ways_to_shrink(self) -> list[str]:
        return ["--arch shift-add"]

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        return [MORE_LANES]
