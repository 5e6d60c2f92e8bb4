"""The taps of a converter's FIR, which undo the CIC's droop and stop what it lets through."""

import math
from bisect import bisect_left
from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from ..common.response import group_delays, steady_db
from ..common.spectral_mask import Mask, wrapped
from ..filters.bandpass import PASSBAND_RIPPLE_DB
from ..filters.resampler import MOST_TAPS
from .minimax import complex_fit, reweighted_fit, symmetric_fit

_LONGEST_EXCHANGE = 601
LONG_TAPS = 2000  # Each try takes a good part of a second from here on, so few are made.
# Reweighting takes too long for more real taps than this, and loses its precision if deeper.
_LONGEST_REWEIGHTED, _DEEPEST_REWEIGHTED_DB = 16000, 130
_POINTS_PER_TAP = 8
_ROUNDING_ROOM_DB = 0.5
_NEAR_ENOUGH_DB = 1.5  # It is worth about 3% of the length.
_LENGTHENINGS = (1, 1.04, 1.09)  # A few more taps can save a bit in each.
_WIDEST_TAP = 32


class Rounded(NamedTuple):
    """The real and the imaginary parts of the taps, with unity at 2**`shift`."""

    real: tuple[int, ...]
    imaginary: tuple[int, ...]
    shift: int

    @property
    def complex(self) -> np.ndarray:
        return self.real + 1j * np.array(self.imaginary)


class Compensator(NamedTuple):
    """Taps are designed for a gain of 1, and multiplied by `gain` as they are rounded."""

    mask: Mask
    goal_db: float
    gain: float = 1.0
    interpolate: int = 1
    is_exact_at_zero: bool = False
    """Whether a steady input must come out unchanged, as a phase of many turns needs."""
    ripple_db: float = PASSBAND_RIPPLE_DB
    is_minimum_phase: bool = False

    @property
    def _is_real(self) -> bool:
        return self.mask.middle == 0

    def _outside(self, count: int) -> np.ndarray:
        """Frequencies from the band's upper edge round to its lower one."""
        mask = self.mask
        span = 1 - 2 * mask.half_width
        edges = (mask.edges - mask.band[1]) % 1
        edges = edges[(edges > 1e-9 * span) & (edges < span * (1 - 1e-9))]
        return mask.band[1] + np.union1d(np.linspace(0, span, count)[1:-1], edges)

    def _depths_db(self, grid: np.ndarray) -> np.ndarray:
        """How far below its gain in the band the FIR must be."""
        mask = self.mask
        edge_droop = mask.droop(np.array(mask.band)).min()
        return self.goal_db + 20 * np.log10(np.maximum(mask.leak(grid), 1e-30) / edge_droop)

    def _hardest(self) -> tuple[float, float]:
        """The depth in dB, and its distance from the band, that take the most taps."""
        grid = self._outside(2048)
        depths = self._depths_db(grid)
        distances = self.mask.beyond(grid)
        if not (depths > 15).any():
            return 30, 0.5 - self.mask.half_width
        hardest = np.argmax(np.where(depths > 15, (depths + 13) / distances, 0))
        return depths[hardest], distances[hardest]

    @property
    def likely_length(self) -> int:
        """Kaiser's estimates, for a minimax filter or, if that would be long, for a window."""
        depth_db, distance = self._hardest()
        length = (depth_db + 13) / (2 * 14.6 * distance)
        if length > _LONGEST_EXCHANGE:
            windowed = (max(depth_db, 46) - 7) / (14.36 * distance)
            length = windowed if self._needs_window else 1.07 * length
        return int(length + 2) | 1

    @property
    def _needs_window(self) -> bool:
        depth_db, distance = self._hardest()
        length = (depth_db + 13) / (2 * 14.6 * distance) * (1 if self._is_real else 1.6)
        return length > _LONGEST_REWEIGHTED or self.goal_db > _DEEPEST_REWEIGHTED_DB

    def _windowed(self, length: int) -> np.ndarray:
        mask = self.mask
        distance = self._hardest()[1]
        size = 1 << (16 * length).bit_length()
        grid = mask.middle + wrapped(np.arange(size) / size - mask.middle, 1)
        passes = np.clip((distance / 2 - mask.beyond(grid)) * size + 0.5, 0, 1)
        least_droop = mask.droop(np.array(mask.band)).min()
        ideal = np.fft.ifft(passes / np.maximum(mask.droop(grid), least_droop / 8))
        reach_db = max(14.36 * distance * length + 7, 21)
        taps = np.roll(ideal, length // 2)[:length] * np.kaiser(length, 0.1102 * (reach_db - 8.7))
        return np.real(taps) if self._is_real else taps

    def _goals(self, band: np.ndarray, leak: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The wanted gains and their weights, at `band` and then where these signals `leak`."""
        droop = self.mask.droop(band)
        # Where nothing leaks, the gain is only kept from rising far above that in the band.
        stops = np.maximum(10 ** (self.goal_db / 20) * leak, droop.min() / 2)
        weight = np.r_[droop / (10 ** (self.ripple_db / 20) - 1), stops]
        weight[np.argmin(abs(band))] *= 100 if self.is_exact_at_zero else 1
        return np.r_[1 / droop, np.zeros(len(leak))], weight

    def _reweighted(self, length: int) -> np.ndarray:
        mask = self.mask
        size = 1 << (12 * length).bit_length()
        grid = mask.middle + wrapped(np.arange(size) / size - mask.middle, 1)
        # The grid misses the edges, so each band is taken a step wider.
        is_in_band = mask.beyond(grid) <= 1 / size
        leak = mask.leak(grid)
        leak = np.maximum(np.roll(leak, 1), np.roll(leak, -1))
        places = np.argsort(np.argsort(~is_in_band, kind="stable"))
        wanted, weight = self._goals(grid[is_in_band], leak[~is_in_band])
        return reweighted_fit(length, wanted[places], weight[places], self._is_real)

    def _phased(self, taps: np.ndarray) -> np.ndarray:
        """If a minimum phase is wanted, the same gain with the zeros moved inside the circle."""
        if not self.is_minimum_phase:
            return taps
        size = 1 << min(max((256 * len(taps)).bit_length(), 16), 21)
        floor = 10 ** (-self.goal_db / 20 - 2)
        cepstrum = np.fft.ifft(np.log(np.hypot(abs(np.fft.fft(taps, size)), floor)))
        cepstrum[1 : size // 2] *= 2
        cepstrum[size // 2 + 1 :] = 0
        taps = np.fft.ifft(np.exp(np.fft.fft(cepstrum)))[: len(taps)]
        # A tone in the middle of the band is then only delayed, as with a linear phase.
        middle = np.array([self.mask.middle])
        times = np.arange(len(taps)) - group_delays(taps, middle)
        taps *= np.exp(-1j * np.angle(taps @ np.exp(-2j * np.pi * middle * times)))
        return np.real(taps) if self._is_real else taps

    def of_length(self, length: int) -> np.ndarray:
        return self._phased(self._symmetric(length))

    def _symmetric(self, length: int) -> np.ndarray:
        if length > _LONGEST_EXCHANGE:
            return self._windowed(length) if self._needs_window else self._reweighted(length)
        mask = self.mask
        count = _POINTS_PER_TAP * length + 64
        band = mask.passband(max(17, int(4 * count * mask.half_width)) | 1)
        outside = self._outside(count)
        grid = np.r_[band, outside]
        wanted, weight = self._goals(band, mask.leak(outside))
        if not self._is_real:
            return complex_fit(length, grid, wanted, weight)
        half = (grid >= 0) & (grid <= 0.5)
        return symmetric_fit(length, grid[half], wanted[half], weight[half], True)

    def margin_db(self, taps: np.ndarray) -> float:
        """By how much the worse of the rejection and the flatness beats its goal."""
        rejection_db, least, most = self.mask.levels(taps)
        ripple_db = max(abs(20 * math.log10(gain)) for gain in (least, most)) + 1e-12
        flatness_db = 20 * math.log10(self.ripple_db / ripple_db)
        return steady_db(min(rejection_db - self.goal_db, flatness_db))

    def _shortest(self, designed: Callable[[int], np.ndarray]) -> int | None:
        length = self.likely_length
        failing = -1
        passing = 0
        while not passing or passing - failing > 2 + passing // 64:
            if length > min(MOST_TAPS, 2 * self.likely_length + 64):
                return None
            if (excess := self.margin_db(designed(length)) - _ROUNDING_ROOM_DB) >= 0:
                passing = length
                if length > LONG_TAPS and excess < _NEAR_ENOUGH_DB:
                    break
            else:
                failing = length
            # A margin grows about in proportion to the length.
            guess = round(length * (1 - min(max(excess / 45, -0.3), 0.3)))
            step = 2 + length // 64
            length = max(guess, failing + step) if excess < 0 else min(guess, passing - step)
            if passing and not failing < length < passing - 1:
                length = (failing + passing) // 2
            length = max(length | 1, failing + 2)
        return passing

    def _rounded(self, taps: np.ndarray, shift: int) -> Rounded:
        taps = taps / taps.sum() if self.is_exact_at_zero else taps
        scaled = taps * self.gain * self.interpolate * 2.0**shift
        real, imaginary = (np.rint(part(scaled)).astype(np.int64) for part in (np.real, np.imag))
        if self.is_exact_at_zero:
            # The pairs that were rounded furthest the other way give up what the sum has too much.
            excess = int(real.sum()) - round(self.gain * 2.0**shift)
            middle = len(real) // 2
            worst = np.argsort(
                np.sign(excess) * (np.real(scaled) - real)[:middle].round(6), kind="stable"
            )
            for side in (real, real[::-1]):
                side[worst[: abs(excess) // 2]] -= np.sign(excess)
            real[middle] -= int(real.sum()) - round(self.gain * 2.0**shift)
        return Rounded(tuple(real.tolist()), tuple(imaginary.tolist()), shift)

    def _shift_for(self, taps: np.ndarray, bits: int) -> int:
        peak = max(abs(part(taps)).max() for part in (np.real, np.imag))
        return max(bits - 1 - math.ceil(math.log2(1.02 * peak * self.gain * self.interpolate)), 0)

    def sketched(self) -> Rounded | None:
        """Taps of about the right length and width, which are quick to make and serve to price."""
        if (length := self.likely_length) > MOST_TAPS:
            return None
        taps = self._phased(self._windowed(max(length, 3)))
        return self._rounded(taps, self._shift_for(taps, math.ceil(self.goal_db / 6) + 3))

    def designs(self) -> Iterator[Rounded]:
        """Integers that meet the goals: the fewest, and then more of them that are narrower."""
        designed = cache(self.of_length)
        if not (shortest := self._shortest(designed)):
            return
        lengthenings = _LENGTHENINGS if shortest < LONG_TAPS else _LENGTHENINGS[:1]
        for length in sorted({min(round(shortest * more) | 1, MOST_TAPS) for more in lengthenings}):
            taps = designed(length)
            options = [
                self._rounded(taps, self._shift_for(taps, bits))
                for bits in range(4, _WIDEST_TAP + 1)
            ]
            narrowest = bisect_left(options, True, key=self._serves)
            yield from options[narrowest : narrowest + 1]

    def _serves(self, made: Rounded) -> bool:
        unity = self.gain * self.interpolate * 2.0**made.shift
        return self.margin_db(made.complex / unity) >= 0.02
