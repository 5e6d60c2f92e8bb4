"""Half-bands, and short low-passes for other ratios. Each stops only what could reach the band."""

import math
from bisect import bisect_left
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from ..common.response import gain
from .compensator import Rounded
from .minimax import symmetric_fit

_MOST_PAIRS = 128
_WIDEST_SHIFT = 34
_ROOM_TO_ROUND = 0.93
_MOST_MOVES = 12


class ShortGoal(NamedTuple):
    """Frequencies are in cycles per tap. What lands on f comes from `k / ratio + f`."""

    ratio: int
    pass_edge: float
    ripple: float
    stop_edge: float
    """No frequency nearer to 0 Hz than this need be stopped."""
    depths: tuple[float, ...]
    """By what factor it must weaken what lands on each of some even steps from 0 to `reach`."""
    reach: float


def _targets(goal: ShortGoal, points: int) -> np.ndarray:
    """Rows of frequencies, wanted gains, and weights that make the allowed error 1."""
    # An equiripple filter's lobes crowd towards the edges of its bands.
    steps = np.sin(np.linspace(0, np.pi / 2, points))
    depths = np.interp(steps, np.linspace(0, 1, len(goal.depths)), goal.depths)
    parts = [[goal.pass_edge * steps, np.ones(points), np.full(points, 1 / goal.ripple)]]
    for image in range(1, goal.ratio // 2 + 1):
        for side in (-1, 1):
            places = image / goal.ratio + side * goal.reach * steps
            parts.append([places, np.zeros(points), depths * (places >= goal.stop_edge - 1e-12)])
    if goal.ratio > 2:
        # Between the images the gain is free, but it must not raise what later filters stop.
        between = np.linspace(goal.pass_edge, 0.5, points)
        parts.append([between, np.zeros(points), np.full(points, 0.9 / (1 + goal.ripple))])
    rows = np.concatenate(parts, axis=1)
    return rows[:, (rows[0] <= 0.5) & (rows[2] > 0)]


def _fitted(goal: ShortGoal, pairs: int) -> np.ndarray:
    grid, wanted, weight = _targets(goal, 16 * pairs + 32)
    if goal.ratio > 2:
        order = np.argsort(grid, kind="stable")
        return symmetric_fit(2 * pairs + 1, grid[order], wanted[order], weight[order], True)
    # A half-band's gains at f and at 1/2 - f add up to 1, so both its bands are one problem.
    grid = 2 * np.minimum(grid, 0.5 - grid)
    order = np.argsort(grid, kind="stable")
    taps = np.zeros(4 * pairs - 1)
    taps[::2] = symmetric_fit(2 * pairs, grid[order], np.ones(len(grid)), weight[order], True) / 2
    taps[2 * pairs - 1] = 0.5
    return taps


@lru_cache(maxsize=256)
def short_filter(goal: ShortGoal, scale: int) -> Rounded | None:
    """The fewest and narrowest integers that meet the goal with a gain of `scale`, if any do."""
    if max(goal.pass_edge, min(goal.reach, 1 / goal.ratio - goal.stop_edge)) >= 0.5 / goal.ratio:
        return None
    fitted = cache(lambda pairs: _fitted(goal, pairs))

    def serves(pairs: int) -> bool:
        grid, wanted, weight = _targets(goal, 64 * pairs + 64)
        return (abs(gain(fitted(pairs), grid) - wanted) * weight).max() <= _ROOM_TO_ROUND

    doublings = (1 << bits for bits in range(_MOST_PAIRS.bit_length()))
    if not (enough := next(filter(serves, doublings), 0)):
        return None
    pairs = bisect_left(range(enough), True, enough // 2 + 1, key=serves)
    for shift in range(2, _WIDEST_SHIFT):
        if taps := _integers(goal, fitted(pairs), scale * 2.0**shift):
            return Rounded(taps, (0,) * len(taps), shift)
    return None


def _integers(goal: ShortGoal, ideal: np.ndarray, unity: float) -> tuple[int, ...] | None:
    """Round the taps, and then move single pairs by 1 for as long as that helps."""
    middle = len(ideal) // 2
    grid, wanted, weight = _targets(goal, 32 * middle + 64)
    taps = np.rint(ideal * unity)
    if not taps[0]:
        return None
    error = (gain(taps / unity, grid) - wanted) * weight
    free = np.arange(0, middle, 2 if goal.ratio == 2 else 1)
    effects = 2 * np.cos(2 * np.pi * np.outer(middle - free, grid)) * weight / unity
    for _ in range(_MOST_MOVES * (abs(error).max() < 8)):
        tried = error + np.r_[effects, -effects]
        best = int(abs(tried).max(axis=1).round(6).argmin())
        if abs(error).max() <= 1 or abs(tried[best]).max() > abs(error).max() - 1e-6:
            break
        error = tried[best]
        at = free[best % len(free)]
        taps[[at, -1 - at]] += math.copysign(1, len(free) - 0.5 - best)
    return tuple(taps.astype(np.int64).tolist()) if abs(error).max() <= 1 else None
