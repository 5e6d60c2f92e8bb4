"""Choose where a masked filter's pairs sit.

Its response is linear in the taps, so a linear program fits any set of pairs. Pairs are dropped one
at a time while the goal holds. Then a few are added at random, and dropping starts again.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..common.response import gain_curve
from ..filters.masked import Level, delay_before, gap_of, partial_responses

Pair = tuple[int, int]
"""A level, and a distance from its centre."""

_LARGEST_TAP = 0.99
_TRIES, _ADDED = 3, 4
_GRID_SLACK = 1.006  # A peak may lie between two points of the grid.
_MOST_EXCHANGES = 30


class Fit(NamedTuple):
    pairs: list[Pair]
    taps: np.ndarray
    ripple: float
    """As a fraction of what the goal allows."""
    points: np.ndarray
    """The frequencies that hold the ripple up."""
    weights: np.ndarray


class Masking:
    """One band, goal and set of masks."""

    def __init__(self, edge: float, goal_db: float, masks: Sequence[int], limit: float) -> None:
        self.edge, self.masks, self._limit = edge, masks, limit
        self.allowed = 2 / (10 ** (goal_db / 20) + 1)
        """How far the gain may be from 1."""
        self.work = 0.0
        """So far, in about microseconds."""

    def levels(self, pairs: Sequence[Pair]) -> tuple[Level, ...]:
        """`pairs` are in order."""
        last = pairs[-1][0]
        return tuple(
            Level(tuple(d for level, d in pairs if level == at), self.masks[at] if at < last else 0)
            for at in range(last + 1)
        )

    def rows(self, pairs: Sequence[Pair], points: np.ndarray) -> np.ndarray:
        """The gain of each pair, at each frequency."""
        masks = [
            np.cos(np.pi * points * gap_of(at)) ** order for at, order in enumerate(self.masks)
        ]
        passed, (levels, distances) = (
            np.cumprod([np.ones(len(points)), *masks], axis=0),
            np.transpose(pairs),
        )
        return 2 * np.sin(2 * np.pi * np.outer(points, distances)) * passed[levels].T

    def gains(self, pairs: Sequence[Pair], taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From the edge to fs/4. Every second tap of the response is zero."""
        grid, curve = gain_curve(partial_responses(self.levels(pairs), taps)[0][::2], 16)
        inside, edge = grid / 2 > self.edge, np.array([self.edge])
        self.work += 0.12 * len(grid)
        return np.r_[edge, grid[inside] / 2], np.r_[self.rows(pairs, edge) @ taps, curve[inside]]

    def peaks(
        self, pairs: Sequence[Pair], taps: np.ndarray, most: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """The frequencies of the largest errors, and those errors."""
        grid, gains = self.gains(pairs, taps)
        error = np.pad(abs(gains - 1) * _GRID_SLACK / self.allowed, 1)
        tops = np.flatnonzero((error[1:-1] >= error[:-2]) & (error[1:-1] >= error[2:]))
        tops = tops[np.argsort(-error[tops + 1], kind="stable")[:most]]
        return grid[tops], error[tops + 1]

    def _solve(self, pairs: list[Pair], taps: np.ndarray, points: np.ndarray) -> Fit | None:
        """On these points alone. The unknowns are changes in units of the ripple, to scale well."""
        from scipy.optimize import linprog

        inside, below = (
            self.rows(pairs, points),
            self.rows(pairs, np.linspace(0, self.edge, 8)[1:-1]),
        )
        error, room = ((rows @ taps - 1) / self.allowed for rows in (inside, below))
        slack = np.r_[-np.ones(2 * len(points)), np.zeros(len(below))]
        bounds = [
            ((-_LARGEST_TAP - t) / self.allowed, (_LARGEST_TAP - t) / self.allowed) for t in taps
        ]
        result = linprog(
            np.eye(len(pairs) + 1)[-1],
            A_ub=np.c_[np.r_[inside, -inside, below], slack],
            b_ub=np.r_[-error, error, 1 - room],
            bounds=[*bounds, (0, None)],
            method="highs-ds",
            options={"presolve": False},
        )
        self.work += 2000 + 0.05 * inside.size * len(pairs)
        if result.status or result.x[-1] * _GRID_SLACK > self._limit:
            return None
        weights = -result.ineqlin.marginals[: 2 * len(points)].reshape(2, -1).sum(axis=0)
        return Fit(pairs, taps + result.x[:-1] * self.allowed, result.x[-1], points, weights)

    def fitted(self, pairs: list[Pair], taps: np.ndarray, points: np.ndarray) -> Fit | None:
        """Add the worst frequencies to `points` until the taps meet the goal, or cannot."""
        spread = np.geomspace(self.edge, 0.25, 2 * len(pairs))
        for _ in range(_MOST_EXCHANGES):
            if (fit := self._solve(pairs, taps, np.unique(np.r_[points, spread]))) is None:
                return None
            taps, (where, errors) = fit.taps, self.peaks(pairs, fit.taps, 2 * len(pairs))
            if errors[0] <= self._limit:
                holds, near = fit.weights > 0, where[errors > 0.7 * errors[0]]
                weights = np.r_[fit.weights[holds], np.zeros(len(near))]
                return Fit(pairs, taps, errors[0], np.r_[fit.points[holds], near], weights)
            points = np.r_[fit.points, where[errors > fit.ripple]]
        return None

    def _without_one(self, fit: Fit, spared: Sequence[Pair]) -> Fit | None:
        """Try those that a least-squares fit would miss least."""
        spread = np.geomspace(self.edge, 0.25, 3 * len(fit.pairs))
        rows, weights = (
            self.rows(fit.pairs, np.r_[fit.points, spread]),
            np.pad(fit.weights, (0, len(spread))),
        )
        gram = (rows.T * (weights + 0.1 / len(weights))) @ rows
        inverse = np.linalg.inv(gram + (1e-3 * self.allowed**2 + 1e-14) * np.eye(len(gram)))
        order = np.argsort(fit.taps**2 / np.diag(inverse), kind="stable").tolist()
        is_alone = sum(level == 0 for level, _ in fit.pairs) == 1
        for at in [at for at in order if fit.pairs[at] not in spared and at >= is_alone][:_TRIES]:
            pairs = fit.pairs[:at] + fit.pairs[at + 1 :]
            if fewer := self.fitted(pairs, np.delete(fit.taps, at), fit.points):
                return fewer
        return None

    def pruned(self, fit: Fit, spared: Sequence[Pair] = (), most: int = 0) -> Fit:
        """The `spared` pairs stay until no more than `most` are left."""
        while fewer := self._without_one(fit, spared if len(fit.pairs) > most else ()):
            fit = fewer
        return fit

    def improved(self, fit: Fit, reach: int, rounds: int, work: float) -> Fit:
        """No pair is added beyond `reach`, counting the masks' delay."""
        rng, best = np.random.default_rng(1), fit
        for _ in range(rounds):
            if self.work > work:
                break
            choices = self._neighbours(fit.pairs, fit.pairs[rng.integers(len(fit.pairs))][0], reach)
            added = [choices[at] for at in rng.permutation(len(choices))[:_ADDED]]
            taps = dict.fromkeys(added, 0.0) | dict(zip(fit.pairs, fit.taps, strict=True))
            pairs = sorted(taps)
            more = self.fitted(pairs, np.array([taps[pair] for pair in pairs]), fit.points)
            if more and len((fewer := self.pruned(more, added, len(fit.pairs))).pairs) <= len(
                fit.pairs
            ):
                fit = fewer
                best = min(best, fit, key=lambda each: (len(each.pairs), each.ripple))
        return best

    def _neighbours(self, pairs: list[Pair], level: int, reach: int) -> list[Pair]:
        """Free places on and beside a level, four times as close as its first ones were."""
        found = list[Pair]()
        for at in range(max(level - 1, 0), min(level + 1, pairs[-1][0]) + 1):
            used = max([2 * gap_of(at)] + [distance for own, distance in pairs if own == at])
            last = min(int(1.3 * used), reach - delay_before(self.masks, at))
            step = max(gap_of(at) // 4, 2)
            found += [(at, distance) for distance in range(step if at else 1, last + 1, step)]
        return [pair for pair in found if pair not in pairs]


def first_pairs(masks: Sequence[int], per_level: int, reach: int) -> list[Pair]:
    """The first mask is of odd order, so that every level's taps fall on odd delays."""
    room = (reach - delay_before(masks, at) for at in range(len(masks) + 1))
    return [
        (at, distance)
        for at, last in enumerate(room)
        for distance in range(gap_of(at) // 2, last + 1, gap_of(at))[
            : per_level if at < len(masks) else None
        ]
    ]


def depth_for(order: int, direct_delay: int) -> int:
    """As many masks as delay by under a third of the direct filter's delay."""
    return int(math.log2(0.31 * direct_delay / order + 1))
