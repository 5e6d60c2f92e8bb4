"""What follows from the impulse response of any linear-phase filter, however it is built."""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.response import (
    gain_curve,
    images_at,
    pair_rejection_db,
    rejection_db,
    rejection_of_gain,
)
from .panel import Panel
from .path_filter import PathFilter

_LONG_LINE_WORDS = 512


@dataclass(frozen=True, kw_only=True)
class LinearPhaseFilter(PathFilter):
    @cached_property
    @abstractmethod
    def real_taps(self) -> np.ndarray:
        """Q's response at unity scale, signed so that the wanted sideband has positive gain."""

    @property
    def real_i_taps(self) -> np.ndarray | None:
        return None

    @property
    @abstractmethod
    def centre(self) -> int | None:
        """The age of the sample that comes out as I, if one does."""

    @cached_property
    def rejection_db(self) -> float | None:
        if (band := self.tap_band) is None:
            return None
        if self.real_i_taps is None:
            return rejection_db(self.real_taps, band)
        images = images_at(self.interpolate)
        return pair_rejection_db(self.real_i_taps, self.real_taps, band, images)

    @property
    def band_gain(self) -> float:
        grid, i, q = self.gain_curves()
        low, high = self.tap_band or (0, 0.5)
        inside = (grid >= low) & (grid <= high)
        return max(abs(curve[inside]).max(initial=1) for curve in (i, q) if curve is not None)

    def gain_curves(self) -> tuple[np.ndarray, np.ndarray | None, np.ndarray]:
        """Frequencies from 0 to 0.5, with the gain of I, if it has taps, and of Q."""
        grid, q = gain_curve(self.real_taps, 16)
        return grid, None if self.real_i_taps is None else gain_curve(self.real_i_taps, 16)[1], q

    def path_gains(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where there is no I, a perfect delay stands for it, as in `rejection_db`."""
        delay = np.exp(-2j * np.pi * frequencies)
        i_taps = self.real_i_taps
        q = np.polyval(self.real_taps[::-1], delay)
        if i_taps is None:
            return np.exp(-1j * np.pi * frequencies * (len(self.real_taps) - 1)), q
        return np.polyval(i_taps[::-1], delay), q

    def rejection_curve(self) -> tuple[np.ndarray, np.ndarray]:
        grid, i, q = self.gain_curves()
        return grid, rejection_of_gain(q, 1.0 if i is None else i)

    def panels(self) -> list[Panel]:
        grid, i, q = self.gain_curves()
        traces = {"Q": (grid, q)} if i is None else {"Q": (grid, q), "I": (grid, i)}
        title = "Gain of Q (band shaded)" if i is None else "Gain (band shaded)"
        gains = Panel(traces, {"title": title, "ylabel": "Gain"})
        return [gains, self.rejection_panel(*self.rejection_curve())]

    @property
    def is_dear_at_full_rate(self) -> bool:
        return self.memory_words * self.channels > _LONG_LINE_WORDS
