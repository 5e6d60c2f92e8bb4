"""What a converter's FIR must pass and stop, given the other filters of its chain."""

import math
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from .response import Band

_NEAREST_ALIASES = range(-2, 3)  # A CIC's gain falls from each alias to the next.
_ON_THE_EDGE = 1e-9


def wrapped(frequency: np.ndarray, period: float) -> np.ndarray:
    return (frequency + period / 2) % period - period / 2


def cic_gain(frequency: np.ndarray, ratio: int, order: int) -> np.ndarray:
    """The size of a CIC's gain, which is 1 at 0 Hz. Frequencies are in cycles per slow sample."""
    frequency = wrapped(frequency, ratio)
    return abs(np.sinc(frequency) / np.sinc(frequency / ratio)) ** order


class Levels(NamedTuple):
    rejection_db: float
    least_gain: float
    most_gain: float
    """The gains are the extremes over the band."""

    def then(self, other: "Levels") -> "Levels":
        """Bounds for two filters in a row. Each one's leak may meet the other's most gain."""
        worst_db = min(
            one.rejection_db + 20 * math.log10(two.least_gain / two.most_gain)
            for one, two in ((self, other), (other, self))
        )
        least, most = self.least_gain * other.least_gain, self.most_gain * other.most_gain
        return Levels(worst_db, least, most)


class Mask(NamedTuple):
    """Frequencies are in cycles per tap of the main FIR, and rates are multiples of its taps'."""

    band: Band
    transition: float
    cic_ratio: int = 1
    cic_order: int = 0
    image_spacing: float = 0
    """In an up-converter, the band repeats at this interval, and only its images count."""
    mirrors: bool = False
    """Whether the band's mirror image about 0 Hz is one of those."""
    cic_rate: int = 1
    """The CIC's slower rate."""
    short_filters: tuple[tuple[int, tuple[float, ...]], ...] = ()
    """The rate and the taps of each."""
    back: int = 1
    """The factor of a second CIC, of the same order, that raises a down-converter's rate again."""
    most_fall: float = 1
    """The stopband must fall by 6 dB in each octave from its edge, by up to this factor."""

    def interpolating(self, input_rate: float) -> Self:
        """The mask of an up-converter whose input has this rate, in cycles per tap."""
        return self._replace(image_spacing=input_rate, mirrors=self.band[0] * self.band[1] > 0)

    @property
    def middle(self) -> float:
        return sum(self.band) / 2

    @property
    def half_width(self) -> float:
        return (self.band[1] - self.band[0]) / 2

    @property
    def span(self) -> int:
        """The chain's fastest rate."""
        return max(self.cic_ratio * self.cic_rate, *(rate for rate, _ in self.short_filters), 1)

    @property
    def aliases(self) -> np.ndarray:
        """Those multiples of the FIR's rate about which the CIC does not stop everything."""
        near = np.arange(-3 * self.cic_rate, 3 * self.cic_rate + 1)
        lobes = np.arange(0, self.span, self.cic_ratio * self.cic_rate)
        return np.unique(wrapped(np.add.outer(lobes, near), self.span))

    def front(self, frequency: np.ndarray) -> np.ndarray:
        """The gain of all the filters on the FIR's faster side."""
        total = cic_gain(frequency / self.cic_rate, self.cic_ratio, self.cic_order)
        for rate, taps in self.short_filters:
            total = total * np.interp(frequency / rate % 1, *_curve(taps))
        return total

    def rear(self, frequency: np.ndarray) -> np.ndarray | float:
        return cic_gain(frequency, self.back, self.cic_order) if self.back > 1 else 1.0

    def droop(self, frequency: np.ndarray) -> np.ndarray:
        return self.front(frequency) * self.rear(frequency)

    def gains(self, taps: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """The gain of the whole chain, when the FIR has these complex taps."""
        return abs(np.polyval(taps[::-1], np.exp(-2j * np.pi * frequency))) * self.droop(frequency)

    def beyond(self, frequency: np.ndarray, period: float = 1) -> np.ndarray:
        """How far outside the band a frequency is, where the spectrum repeats with `period`."""
        return abs(wrapped(frequency - self.middle, period)) - self.half_width

    def _is_image(self, frequency: np.ndarray) -> np.ndarray:
        signs = (1, -1) if self.mirrors else (1,)
        apart = [self.beyond(sign * frequency, self.image_spacing) for sign in signs]
        return np.min(apart, axis=0) <= _ON_THE_EDGE * self.transition

    def leak(self, frequency: np.ndarray, *, images_only: bool = False) -> np.ndarray:
        """The other filters' most gain for an unwanted signal that the FIR sees at `frequency`."""
        least_apart = self.transition * (1 - _ON_THE_EDGE)
        aliases = np.array([wrapped(frequency, 1) + k for k in _NEAREST_ALIASES])
        front = self.front(aliases)
        worst = (front * (self.beyond(aliases, self.span) >= least_apart)).max(axis=0)
        if self.most_fall > 1:
            edge = self.half_width + self.transition
            worst = worst * np.clip(abs(wrapped(frequency, 1)) / edge, 1, self.most_fall)
        if self.short_filters:
            worst = np.maximum(worst, np.interp(wrapped(frequency, 1), *_far_leaks(self)))
        if self.back > 1:
            # Either the input or the output may be the one that lies outside the band.
            rear = self.rear(aliases)
            strays = rear * (self.beyond(aliases, self.back) >= least_apart)
            worst = np.maximum(worst * np.max(rear, axis=0), front.max(axis=0) * strays.max(axis=0))
        if not self.image_spacing:
            return worst
        # Between the images, the FIR is held down as well, so that noise there is not raised.
        is_held = self.beyond(frequency) >= (math.inf if images_only else least_apart)
        return worst * (self._is_image(frequency) | is_held)

    @property
    def edges(self) -> np.ndarray:
        """Where the mask steps. A grid would miss these, and a response is worst at them."""
        low, high = self.band
        edges = np.array([low - self.transition, high + self.transition])
        if self.image_spacing:
            near = np.add.outer(np.arange(-1, 2) * self.image_spacing, [low, high, -low, -high])
            edges = np.r_[edges, near.ravel()]
        return edges

    def passband(self, points: int = 129) -> np.ndarray:
        return np.linspace(*self.band, points)

    @property
    def cic_rejection_db(self) -> float:
        """How far down the CIC keeps what falls on the band itself. No FIR can add to that."""
        band = self.passband()
        worst = (self.leak(band) / np.maximum(self.droop(band), 1e-30)).max()
        return -20 * math.log10(max(worst, 1e-30))

    def levels(self, taps: np.ndarray) -> Levels:
        """Measure the whole chain, when the FIR has these complex taps."""
        size = 1 << min(max(13, (48 * len(taps)).bit_length()), 21)
        extra, droop, leak, is_in_band = _on_grid(self, size)
        exact = np.polyval(taps[::-1], np.exp(-2j * np.pi * extra))
        gain = abs(np.r_[np.fft.fft(taps, size), exact])
        passed = gain[is_in_band] * droop
        least = max(passed.min(), 1e-30)
        worst = max((gain * leak).max(), 1e-15 * least)
        return Levels(20 * math.log10(least / worst), least, passed.max())


@lru_cache(maxsize=32)
def _curve(taps: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    size = 1 << 16
    return np.arange(size + 1) / size, abs(np.fft.fft(taps, size))[np.arange(size + 1) % size]


@lru_cache(maxsize=2)
def _far_leaks(mask: Mask) -> tuple[np.ndarray, np.ndarray]:
    """A short filter's gain does not fall from alias to alias, but a coarse grid follows it."""
    grid = np.linspace(-0.5, 0.5, 2049)
    far = mask.aliases[abs(mask.aliases) > _NEAREST_ALIASES[-1]]
    return grid, mask.front(np.add.outer(far, grid)).max(axis=0, initial=0)


@lru_cache(maxsize=2)
def _on_grid(mask: Mask, size: int) -> tuple[np.ndarray, ...]:
    """The points after an FFT's bins; the droop, the leak, and which points are in the band."""
    extra = np.r_[mask.passband(), mask.edges]
    grid = mask.middle + wrapped(np.r_[np.arange(size) / size, extra] - mask.middle, 1)
    is_in_band = mask.beyond(grid) <= _ON_THE_EDGE * mask.transition
    return extra, mask.droop(grid[is_in_band]), mask.leak(grid, images_only=True), is_in_band
