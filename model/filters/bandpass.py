"""A complex band-pass: a FIR whose I is filtered too, and which has a stopband."""

import math
from dataclasses import dataclass

import numpy as np

from ..common.response import Band, Image, gain, gain_curve, pair_rejection_db
from ..common.units import Rows, format_frequency, rounded_down
from .fir import FirFilter
from .panel import Panel

PASSBAND_RIPPLE_DB = 0.1
LONGEST_MINIMAX = 1023
KAISER_NOTE = f"Beyond {LONGEST_MINIMAX} taps, the prototype is a Kaiser window's, only rounded."


def ripple_db(taps: np.ndarray, band: Band) -> float:
    """How far the gain of linear-phase taps strays from 1 in the band, either way."""
    grid, curve = gain_curve(taps, 16)
    inside = np.r_[curve[(grid > band[0]) & (grid < band[1])], gain(taps, band)]
    stray = abs(inside - 1).max()
    # A dip is more decibels than a peak of the same size.
    return -20 * math.log10(1 - stray) if stray < 0.5 else 12.1 * stray


def stopband_db(i_taps: np.ndarray, q_taps: np.ndarray, band: Band, transition: float) -> float:
    """The least attenuation beyond the transitions, over positive and negative frequencies."""
    worst = 1e-15
    middle = (band[0] + band[1]) / 2
    reach = (band[1] - band[0]) / 2 + transition
    for sign in (1, -1):
        grid, curve = gain_curve(i_taps + sign * q_taps)
        beyond = abs((sign * grid - middle + 0.5) % 1 - 0.5) >= reach
        worst = max(worst, abs(curve[beyond]).max(initial=0))
    edges = gain(i_taps + q_taps, [middle - reach, middle + reach])
    return -20 * math.log10(max(worst, *abs(edges)) / 2)


@dataclass(frozen=True, kw_only=True)
class BandpassFilter(FirFilter):
    transition: float | None = None
    """The gap from the band to the stopband, in cycles per tap. Imported taps have none."""
    kind = "bandpass"
    kind_name = "Complex band-pass filter"

    @property
    def has_stopband(self) -> bool:
        return self.transition is not None

    @property
    def reached_stopband_db(self) -> float:
        assert self.tap_band and self.transition and self.real_i_taps is not None
        return stopband_db(self.real_i_taps, self.real_taps, self.tap_band, self.transition)

    @property
    def removes_outside_band(self) -> bool:
        return True

    @property
    def ripple_db(self) -> float:
        assert self.tap_band and self.real_i_taps is not None
        return ripple_db((self.real_i_taps + self.real_taps) / 2, self.tap_band)

    def leak_db(self, images: list[Image]) -> float | None:
        """How far the strongest of these images of a tone in the band is below the tone."""
        if not images or self.tap_band is None or self.real_i_taps is None:
            return None
        return pair_rejection_db(self.real_i_taps, self.real_taps, self.tap_band, images)

    def behaviour(self) -> Rows:
        if not (self.has_stopband and self.transition and self.tap_band):
            return []
        width = format_frequency(self.transition * self.tap_rate, self.takes.rate)
        reached = f"{rounded_down(self.reached_stopband_db)} dB, from {width} outside the band"
        return [("Stopband", reached)]

    def panels(self) -> list[Panel]:
        grid, i, q = self.gain_curves()
        assert i is not None
        level = 20 * np.log10(np.maximum(abs(np.r_[(i - q)[::-1], i + q]) / 2, 1e-9))
        level = level[::-1] if self.sideband == "lower" else level
        bottom = np.median(level[level < -20].tolist() or -60) - 30
        settings = {"title": "Gain of I + jQ (band shaded)", "ylabel": "dB", "ylim": (bottom, 5)}
        return [Panel({"": (np.r_[-grid[::-1], grid], level)}, settings), super().panels()[1]]

    def exported_taps(self) -> tuple[list[int], list[int]]:
        return list(self.i_coefficients or ()), list(self.coefficients)
