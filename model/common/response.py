"""What a set of taps does to each frequency. Frequencies are in cycles per sample."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

Band = tuple[float, float]
Image = tuple[int, float]
"""(sign, offset): a tone at f has an image at sign * f + offset."""
MIRROR: Image = -1, 0.0
TWICE_DB = 20 * math.log10(2)
_POINTS_PER_TAP = 64
_FEWEST_POINTS = 1 << 13
_TINY = 1e-15  # Keeps a perfect null finite, at about 300 dB.


def steady_db(level: float) -> float:
    """A level without the last digits, in which machines differ. Equal levels then tie exactly."""
    return round(float(level), 6)


def _offsets(count: int) -> np.ndarray:
    return np.arange(count) - (count - 1) / 2


def gain(taps: ArrayLike, frequencies: ArrayLike) -> np.ndarray:
    """The real gain of linear-phase taps: 1 for a perfect low-pass, or for -j if antisymmetric."""
    h = np.asarray(taps, dtype=float)
    used = np.flatnonzero(h)
    angles = 2 * np.pi * np.multiply.outer(np.asarray(frequencies), _offsets(len(h))[used])
    return (np.cos(angles) + np.sin(angles)) @ h[used]


def gain_curve(taps: ArrayLike, density: int = _POINTS_PER_TAP) -> tuple[np.ndarray, np.ndarray]:
    """`gain` on an even grid from 0 to 0.5."""
    h = np.asarray(taps, dtype=float)
    size = max(_FEWEST_POINTS, 1 << (density * len(h) - 1).bit_length())
    # Rotating the centre to index 0 removes the delay without a large, inexact phase term.
    centred = np.roll(np.pad(h, (0, size - len(h))), -(len(h) // 2))
    frequencies = np.fft.rfftfreq(size)
    spectrum = np.fft.rfft(centred)
    if len(h) % 2 == 0:
        spectrum *= np.exp(-1j * np.pi * frequencies)
    return frequencies, spectrum.real - spectrum.imag


def extremes(taps: ArrayLike, band: Band) -> tuple[np.ndarray, np.ndarray]:
    """Frequency and gain of both band edges and of every peak and dip between them."""
    grid, curve = gain_curve(taps)
    slope = np.diff(curve)
    at = np.flatnonzero((slope[:-1] > 0) != (slope[1:] > 0))
    # A parabola through three grid points finds the peak to a few parts in a million.
    mean_slope = (slope[at] + slope[at + 1]) / 2
    bend = slope[at + 1] - slope[at]
    step = -mean_slope / bend
    where, peak = grid[at + 1] + step * grid[1], curve[at + 1] + step * mean_slope / 2
    inside = (where > band[0] + 1e-12) & (where < band[1] - 1e-12)
    edges = gain(taps, band)
    return np.r_[band[0], where[inside], band[1]], np.r_[edges[0], peak[inside], edges[1]]


def rejection_of_gain(q_gain: ArrayLike, i_gain: ArrayLike = 1.0) -> np.ndarray:
    """Image rejection in dB, given the gains of the Q and I paths."""
    q, i = np.asarray(q_gain), np.asarray(i_gain)
    return 20 * np.log10(np.maximum(abs(i + q), _TINY) / np.maximum(abs(i - q), _TINY))


def rejection_db(taps: ArrayLike, band: Band) -> float:
    """The worst image rejection over the band, when I is the delayed input."""
    return float(rejection_of_gain(extremes(taps, band)[1]).min())


def pair_rejection_db(
    i_taps: np.ndarray, q_taps: np.ndarray, band: Band, images: Iterable[Image] = (MIRROR,)
) -> float:
    """How far the strongest image of a tone is below the tone, when I is filtered too."""
    (grid, i), (_, q) = gain_curve(i_taps), gain_curve(q_taps)
    tones = grid[(grid > band[0]) & (grid < band[1])]
    grid, curve = np.r_[-grid[:0:-1], grid], np.r_[(i - q)[:0:-1], i + q]

    def levels(sign: int, offset: float) -> np.ndarray:
        inside = np.interp((sign * tones + offset + 0.5) % 1 - 0.5, grid, curve)
        edges = gain(i_taps + q_taps, np.multiply(band, sign) + offset)
        return np.maximum(abs(np.r_[inside, edges]), _TINY)

    wanted = levels(1, 0)
    return 20 * math.log10(min((wanted / levels(*image)).min() for image in images))


def images_at(ratio: int, signs: Iterable[int] = (1, -1)) -> list[Image]:
    """Where a tone recurs, when the rate changes by this ratio."""
    return [(sign, k / ratio) for sign in signs for k in range(ratio) if k or sign < 0]


def passband(taps: ArrayLike) -> Band:
    """The band from the first to the last peak of the main stretch of gain."""
    where, gains = extremes(taps, (0, 0.5))
    strong = abs(gains) >= 0.5 * abs(gains).max()
    # A stretched filter repeats with alternating sign; its first repeat is the intended one.
    first = last = int(np.argmax(strong))
    while last + 1 < len(gains) and strong[last + 1] and gains[last + 1] * gains[first] > 0:
        last += 1
    return float(where[first]), float(where[last])


def flat_band(taps: ArrayLike) -> Band:
    """The passband. Where that is a single peak, as far as the gain stays within 0.1 dB of it."""
    low, high = passband(taps)
    if low < high:
        return low, high
    grid, curve = gain_curve(taps)
    weak = np.r_[0, grid[abs(curve) < 10 ** (-0.1 / 20) * abs(gain(taps, [low]))], 0.5]
    return float(weak[weak <= low].max()), float(weak[weak >= low].min())


def usable_band(taps: ArrayLike, goal_db: float | None) -> Band | None:
    """The widest band that reaches the goal or, with no goal, the passband's own rejection."""
    if goal_db is None:
        goal_db = min(rejection_db(taps, passband(taps)), 100.0)
        # A filter with a single peak has no ripple to go by.
        goal_db = 40.0 if goal_db == 100 and np.ptp(passband(taps)) == 0 else goal_db - 1e-6
    grid, curve = gain_curve(taps)
    good = np.r_[False, rejection_of_gain(curve) >= max(goal_db, 1), False]
    starts, stops = np.flatnonzero(np.diff(good)).reshape(-1, 2).T
    if not len(starts) or max(stops - starts) < 2:
        return None
    widest = np.argmax(stops - starts >= 0.99 * max(stops - starts))
    return float(grid[starts[widest]]), float(grid[stops[widest] - 1])


def cascaded(fast: np.ndarray, slow: np.ndarray, ratio: int) -> np.ndarray:
    """The taps of two filters in a row, where `fast` runs at `ratio` times the rate of `slow`."""
    spread = np.zeros((len(slow) - 1) * ratio + 1, slow.dtype)
    spread[::ratio] = slow
    return np.convolve(fast, spread)


def group_delays(taps: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """A FIR's group delay in taps, at these cycles per tap."""
    turns = np.exp(-2j * np.pi * frequencies)
    ramped = taps * np.arange(len(taps))
    return np.real(np.polyval(ramped[::-1], turns) / np.polyval(taps[::-1], turns))
