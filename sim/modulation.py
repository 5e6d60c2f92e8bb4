"""A modulated carrier that suits a core's detector, and the distortion of what that gives."""

from typing import NamedTuple

import numpy as np

from ..model.common.outputs import DETECTED, LOGARITHM
from ..model.common.units import format_frequency
from ..model.core.design import Design
from ..model.core.physical import physical_values

_DEPTH = 0.5
_DEVIATION = 0.75  # Of half the band, as in FM broadcasting.
_HARMONICS = 9


class Demodulated(NamedTuple):
    sent: str
    """The modulation, in words."""
    unit: str
    hertz: float
    audio: np.ndarray
    """The detector's output, less its mean and any drift."""
    distortion: float
    """The rms of the harmonics that the core passes, as a share of the fundamental."""


class Modulation(NamedTuple):
    """Frequencies are in Hz."""

    field: str
    carrier: float
    audio: float
    deviation: float

    def signal(self, count: int, fs: float) -> np.ndarray:
        turns = 2 * np.pi / fs * np.arange(count)
        audio = np.sin(self.audio * turns)
        swing = {"frequency": self.deviation / self.audio, "phase": 1}.get(self.field, 0)
        size = 1 if swing else (1 + _DEPTH * audio) / (1 + _DEPTH)
        return size * np.exp(1j * (self.carrier * turns + swing * audio))

    def demodulated(self, design: Design, rows: np.ndarray) -> Demodulated:
        column = [field.name for field in design.outputs].index(self.field)
        values = physical_values(design, rows)[:, column]
        if self.field == LOGARITHM:
            values = 10 ** (values / 20)
        elif self.field == "phase":
            # The carrier's own rotation may be fast, so it is taken out before the unwrapping.
            step = np.angle(np.exp(1j * np.diff(values)).mean())
            values = np.unwrap(values - step * np.arange(len(values)))
        rate = design.gives.rate
        orders = np.arange(1, max(min(int(rate / 2.01 / self.audio), _HARMONICS), 1) + 1)
        turns = np.outer(np.arange(len(values)), 2 * np.pi * self.audio / rate * orders)
        # A cubic follows a phase's ramp. The window keeps out what is left of a high-pass's start.
        drift = np.vander(np.linspace(-1, 1, len(values)), 4)
        window = np.kaiser(len(values), 8)
        basis = np.c_[drift, np.cos(turns), np.sin(turns)] * window[:, None]
        fit = np.linalg.lstsq(basis, values * window, rcond=None)[0]
        sizes = np.hypot(*fit[4:].reshape(2, -1))
        distortion = float(np.linalg.norm(sizes[1:]) / max(sizes[0], 1e-30))
        audio, deviation = (format_frequency(float(f"{f:.3g}"), design.spec.fs) for f in self[2:])
        sent, unit = {
            "frequency": (
                f"FM of {audio}, {deviation} deviation",
                "Hz" if design.spec.fs != 1 else "Of fs",
            ),
            "phase": (f"PM of {audio}, by 1 rad", "Radians"),
        }.get(self.field, (f"AM of {audio}, {_DEPTH:.0%} deep", "Of full scale"))
        return Demodulated(sent, unit, self.audio, values - drift @ fit[:4], distortion)


def modulation_for(design: Design, points: int) -> Modulation:
    """It lies in the middle of the band, and has whole cycles in `points` outputs."""
    spec, rate = design.spec, design.gives.rate
    low, high = spec.kept_band if spec.band else design.band or (0.1 * spec.fs, 0.4 * spec.fs)
    field = next(each.name for each in design.outputs if each.name in DETECTED)
    audio = min((high - low) / 20, (spec.lowpass_edges[0] or rate / 2) / 15)
    audio = max(round(max(audio, spec.highpass or 0) / rate * points), 5) * rate / points
    middle = (low + high) / 2
    deviation = _DEVIATION * (high - low) / 2
    return Modulation(field, (spec.carrier or 0) + middle, audio, deviation)
