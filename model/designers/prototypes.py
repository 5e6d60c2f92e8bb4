"""Complex band-passes of every length: a low-pass prototype, moved to the middle of the band."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..common.limits import MAX_TAPS
from ..common.progress import log
from ..common.response import Band, Image, pair_rejection_db, steady_db
from ..filters.bandpass import LONGEST_MINIMAX, PASSBAND_RIPPLE_DB, ripple_db, stopband_db
from ..spec import Spec
from . import real_taps
from .lengths import Family, Integers
from .minimax import symmetric_fit
from .tabu import Grid

_POINTS_PER_TAP = 10


def flat_db(most_ripple_db: float) -> float:
    """The rejection at which a Hilbert filter's I + jQ is this flat. One error sets them both."""
    return -20 * math.log10(10 ** (most_ripple_db / 20) - 1) + 0.25


def unfolded(free: np.ndarray, shift: int | None = None) -> np.ndarray:
    """Rows of I and Q, from the later half of each. A centre tap is a pair folded on itself.

    Given the `shift` of integers, that tap is kept within their word.
    """
    is_odd = len(free) % 2
    i, q = np.split(free, [-(-len(free) // 2)])
    half = np.array([i, np.r_[[0] * is_odd, q].astype(free.dtype)])
    half[0, :is_odd] *= 2
    if shift is not None:
        half[0, :is_odd] = np.minimum(half[0, :is_odd], (1 << shift) - 2)
    return np.c_[half[:, is_odd:][:, ::-1] * [[1], [-1]], half]


@dataclass
class Prototypes(Family):
    """Frequencies are in cycles per tap. A band about 0 Hz gives a real low-pass, with no Q."""

    spec: Spec
    band: Band
    transition: float
    images: Sequence[Image]
    scale: float
    """The gain of I + jQ in the band."""
    most_ripple_db: float = PASSBAND_RIPPLE_DB
    most_pairs: int = MAX_TAPS // 2
    _designed: dict[int, np.ndarray] = field(default_factory=dict)

    @property
    def stop_db(self) -> float:
        return self.spec.stopband or self.spec.goal_db

    @property
    def _deepest_db(self) -> float:
        return max(self.stop_db, self.spec.goal_db)

    def taps_in(self, pairs: int) -> int:
        return 2 * pairs + 1

    def _is_image(self, from_middle: np.ndarray, length: int, either_side: bool) -> np.ndarray:
        middle = sum(self.band) / 2
        reach = (self.band[1] - self.band[0]) / 2 + 0.5 / length
        places = np.array([(sign - 1) * middle + offset for sign, offset in self.images])
        places = np.r_[places, -places] if either_side else places
        return abs((from_middle[:, None] - places + 0.5) % 1 - 0.5).min(axis=1) <= reach

    def _low_pass(self, length: int) -> np.ndarray:
        spec = self.spec
        passes = (self.band[1] - self.band[0]) / 2
        stops = min(passes + self.transition, 0.5)
        if spec.design_method == "window" or length > LONGEST_MINIMAX:
            window = real_taps.WINDOWS.get(spec.window or "")
            # A window's ripple is the same in both bands, so flatness alone needs some depth.
            depth_db = max(self._deepest_db, round(flat_db(self.most_ripple_db)) + 7)
            beta = 0.1102 * (depth_db + 1 - 8.7)
            taps = np.sinc((passes + stops) * (np.arange(length) - (length - 1) / 2))
            taps *= window(length) if window else np.kaiser(length, beta)
            return taps / taps.sum()
        passband, stopband = self._points(length, 16)
        depth_db = np.where(self._is_image(stopband, length, True), self._deepest_db, self.stop_db)
        weight = np.r_[np.full(len(passband), 8.686 / self.most_ripple_db), 10 ** (depth_db / 20)]
        wanted = np.r_[np.ones(len(passband)), np.zeros(len(stopband))]
        return symmetric_fit(
            length, np.r_[passband, stopband], wanted, weight, spec.design_method != "least-squares"
        )

    def _points(self, length: int, density: int) -> list[np.ndarray]:
        """The prototype's passband and stopband."""
        passes = (self.band[1] - self.band[0]) / 2
        spans = (0, passes), (min(passes + self.transition, 0.5), 0.5)
        return [np.linspace(a, b, max(8, int(density * length * (b - a)))) for a, b in spans]

    def _carrier(self, length: int) -> np.ndarray:
        angle = np.pi * sum(self.band) * (np.arange(length // 2, length) - (length - 1) / 2)
        return np.r_[np.cos(angle), np.sin(angle[length % 2 :])]

    def of_length(self, length: int) -> np.ndarray:
        if length not in self._designed:
            if length > 300:
                log.info("  trying %d taps", length)
            half = self._low_pass(length)[length // 2 :]
            free = self.scale * np.r_[half, half[length % 2 :]] * self._carrier(length)
            free[: length % 2] /= 2
            self._designed[length] = free
        return self._designed[length]

    def levels_db(self, free: np.ndarray) -> tuple[float, float, float]:
        """The rejection of the images, the stopband, and the ripple."""
        i, q = 2 * unfolded(free) / self.scale
        return (
            pair_rejection_db(i, q, self.band, self.images),
            stopband_db(i, q, self.band, self.transition),
            ripple_db((i + q) / 2, self.band) + 1e-12,
        )

    def reached_db(self, taps: np.ndarray) -> float:
        """The goal's rejection, plus the margin by which the worst of the three goals is met."""
        (rejection, stopband, ripple) = self.levels_db(taps)
        goal = self.spec.goal_db
        flatness = 20 * math.log10(self.most_ripple_db / ripple)
        return steady_db(min(rejection, goal + stopband - self.stop_db, goal + flatness))

    def rejection_db(self, integers: Integers) -> float:
        free = np.array(integers.taps)
        if len(free) % 2:
            free[0] = unfolded(free, integers.shift)[0, len(free) // 2] // 2
        return self.reached_db(free / 2.0**integers.shift)

    def grid(self, count: int) -> Grid:
        passband, stopband = self._points(count, _POINTS_PER_TAP)
        if sum(self.band):
            passband, stopband = np.r_[-passband, passband], np.r_[-stopband, stopband]
        # An image is measured against its tone, which the ripple may weaken.
        image_db = max(self.stop_db, self.spec.goal_db + PASSBAND_RIPPLE_DB)
        depth_db = np.r_[
            np.full(len(passband), 20 * math.log10(8.686 / self.most_ripple_db)),
            np.where(self._is_image(stopband, count, False), image_db, self.stop_db),
        ]
        weight = 10 ** ((depth_db - depth_db.max()) / 20)
        middle = -(-count // 2)
        wanted = weight * np.r_[np.full(len(passband), self.scale), np.zeros(len(stopband))]
        angles = 2 * np.pi * (np.r_[passband, stopband] + sum(self.band) / 2)

        def row(index: int) -> np.ndarray:
            if index < middle:
                return 2 * weight * np.cos((index + (1 - count % 2) / 2) * angles)
            return 2 * weight * np.sin((index - middle + (1 + count % 2) / 2) * angles)

        def window(shift: int, level_db: float) -> tuple[np.ndarray, float]:
            depth = depth_db.max() + level_db - self.spec.goal_db
            return 2.0**shift * wanted, 2.0**shift * self.scale * 10 ** (-depth / 20)

        # Where the carrier is zero, the hardware leaves a multiply out.
        return Grid(row, window, self.reached_db, abs(self._carrier(count)) < 1e-9)

    @property
    def likely_length(self) -> int:
        """Kaiser's estimate."""
        return max(3, int(((self._deepest_db + 39) / 2 - 13) / (14.6 * self.transition))) | 1

    def fewest_pairs(self) -> int | None:
        """Bisect the odd lengths. A little is kept in hand for rounding."""
        length = self.likely_length
        failing = 1
        passing = 0
        while not passing or passing - failing > 2 + passing // 200:
            if length > MAX_TAPS:
                return None
            if self.reached_db(self.of_length(length)) >= self.spec.goal_db + 0.3:
                passing = length
            else:
                failing = length
            if not passing:
                length = int(1.15 * length) + 2
            else:
                length = (failing + passing) // 2 if failing > 1 else int(0.9 * passing) - 2
            length = max(length | 1, failing + 2)
        return passing // 2
