"""Cascaded integrator-comb filters, which change the rate by any ratio with no multiplier.

E. B. Hogenauer described them in 1981, and how to cut low bits from a decimator's words.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..chip import RAM_GAP, Chip, Cost, flip_flop_cost, gate_cost, line_cost, memory_cost
from ..common import limbs
from ..common.limits import MAX_RATIO
from ..common.spectral_mask import cic_gain, wrapped
from ..common.units import Rows, format_rate
from ..common.words import check_range, check_ranges, round_off, signed_bits
from .stage import PlainStage, ScanModel, stored_if_changed
from .stream import Stream
from .timing import Cadence, Pace, PortCadence

MAX_ORDER = 14


class Cascade(NamedTuple):
    """Integrators or combs in a row. Bits are counted from the LSB of the CIC's input."""

    integrates: bool
    lows: tuple[int, ...]
    """The lowest bit that each keeps."""
    tops: tuple[int, ...]
    """One more than the highest. An integrator's word may wrap, as the combs undo that."""
    parts: int
    channels: int

    @property
    def order(self) -> int:
        return len(self.lows)

    @property
    def steps(self) -> int:
        return self.order * self.parts

    @property
    def useful_spacing(self) -> int:
        """One adder for all integrators pays only once their words are enough for a RAM."""
        pays = self.steps * self.channels >= RAM_GAP if self.integrates else self.steps > 2
        return self.steps if pays and self.steps > 1 else 0

    def shares(self, spacing: int) -> bool:
        return spacing >= self.useful_spacing > 0

    def clocks(self, spacing: int) -> int:
        return self.steps + 1 if self.shares(spacing) else self.order

    def cost(self, chip: Chip, spacing: int) -> list[Cost]:
        chain = chip.fabric.chain
        if self.shares(spacing):
            bits = self.tops[-1] - self.lows[0]
            held = self.parts * (self.tops[0] - self.lows[0]) + (self.parts - 1) * bits
            line = line_cost(chip, [self.steps * self.channels], bits)
            return [
                gate_cost(chip, 2.2 * bits + chain + 15),
                line,
                flip_flop_cost(chip, held + self.steps),
            ]
        parts: list[Cost] = []
        for low, top in zip(self.lows, self.tops, strict=True):
            stored = self.channels - self.integrates
            parts += [(top - low + chain, 0, 0), line_cost(chip, [stored], top - low)]
        return parts * self.parts


@dataclass(frozen=True, kw_only=True)
class Cic(PlainStage):
    """Its response is that of `order` running sums of `factor` samples, at the faster rate."""

    factor: int
    order: int
    peak: int
    """A bound on each word that it takes."""
    parts: int = 2
    lanes: int = 1
    channels: int = 1
    title = "CIC filter"

    def __post_init__(self) -> None:
        check_ranges(self, factor=(2, MAX_RATIO), order=(1, MAX_ORDER), peak=(1, 1 << 62))
        check_ranges(self, parts=(1, 2), channels=(1, 256))

    @property
    @abstractmethod
    def growth(self) -> int:
        """The gain of its integers at 0 Hz."""

    @property
    @abstractmethod
    def dropped_bits(self) -> int: ...

    @property
    @abstractmethod
    def error(self) -> int:
        """A bound on what its roundings add to an output, in the output's LSBs."""

    @property
    @abstractmethod
    def cascades(self) -> tuple[Cascade, Cascade]:
        """The one before the change of rate, and the one after it."""

    @property
    def growth_bits(self) -> int:
        return (self.growth - 1).bit_length()

    @property
    def gain(self) -> float:
        """What is left of the growth once the output's scale has taken its power of two."""
        return self.growth / (1 << self.growth_bits)

    def _grown(self, peak: int) -> int:
        return -(-peak * self.growth >> self.dropped_bits) + self.error

    @property
    def output_bits(self) -> int:
        return signed_bits(self._grown(self.peak))

    def gives(self, takes: Stream) -> Stream:
        if max(takes.field_peaks) > self.peak or takes.parts != self.parts:
            raise ValueError("a CIC filter does not take what the stage before gives")
        names = (field.name for field in takes.fields)
        peaks = [self._grown(self.peak)] * self.parts
        peak = self._grown(takes.magnitude) + self.error
        gives = takes.rescaled(names, peaks, peak, self.growth_bits - self.dropped_bits)
        return gives._replace(rate=float(takes.rate * self.ratio))

    @property
    def delay_samples(self) -> float:
        return self.order * (self.factor - 1) / 2 / max(float(self.ratio), 1)

    def passes(self, hertz: np.ndarray, takes: Stream) -> tuple[np.ndarray, np.ndarray]:
        slow = wrapped(hertz / (takes.rate * min(float(self.ratio), 1)), self.factor)
        sign = np.sign(np.sinc(slow)) ** self.order
        delay = np.exp(-1j * np.pi * slow * self.order * (self.factor - 1) / self.factor)
        return hertz, self.gain * sign * cic_gain(slow, self.factor, self.order) * delay

    @property
    def repeats(self) -> int:
        return self.ratio.numerator

    def cadence(self, pace: Pace) -> Cadence:
        """Outputs are spread evenly, which leaves the next stage the most time for each."""
        spacing = max(math.floor(pace.spacing / self.ratio), 1)
        inputs = self.channels * self.ratio.denominator
        outputs = self.channels * self.repeats
        return Cadence(spacing, inputs, outputs, self.channels - 1 if outputs > 1 else None)

    @property
    def least_spacing(self) -> int:
        return self.repeats

    @property
    def useful_spacing(self) -> int:
        before, after = self.cascades
        return max(before.useful_spacing, math.ceil(after.useful_spacing * self.ratio))

    def clocks(self, pace: Pace) -> int:
        before, after = self.cascades
        between = repeat_clocks(self.channels, self.repeats)
        rounds = self.repeats > 1
        spacing = self.cadence(pace).spacing
        return before.clocks(pace.spacing) + between + after.clocks(spacing) + rounds

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        before, after = self.cascades
        spacing = self.cadence(pace).spacing
        bits = self.parts * (after.tops[0] - after.lows[0] if after.order else self.output_bits)
        parts = [*before.cost(chip, pace.spacing), *after.cost(chip, spacing)]
        parts += repeat_costs(chip, self.channels, self.repeats, bits)
        rounding = (self.repeats > 1) * self.parts * (self.output_bits + 12)
        return [*parts, gate_cost(chip, rounding + 2 * self.factor.bit_length())]

    def describe(self, takes: Stream, fs: float) -> Rows:
        widest = max(top - low for c in self.cascades for low, top in zip(*c[1:3], strict=True))
        way = "up" if self.repeats > 1 else "down"
        rate = format_rate(float(takes.rate * self.ratio), fs)
        text = f"{way} by {self.factor} to {rate}; order {self.order}, with words of up to"
        return [("CIC", f"{text} {widest} bits")]

    def boxes(self) -> Rows:
        way = "up" if self.repeats > 1 else "down"
        return [("CIC", f"{way} by {self.factor}, order {self.order}")]


def repeat_clocks(channels: int, repeats: int) -> int:
    """How long a scan takes to start coming out again, evenly spaced and so many times over."""
    return 2 if channels > 1 else int(repeats > 1)


def repeat_costs(chip: Chip, channels: int, repeats: int, bits: int) -> list[Cost]:
    if channels * repeats == 1:
        return []
    store = memory_cost(chip, 2 * channels, bits) if channels > 1 else flip_flop_cost(chip, bits)
    return [store, gate_cost(chip, 2.5 * (channels * repeats).bit_length() + 15)]


@dataclass(frozen=True, kw_only=True)
class CicDecimator(Cic):
    cuts: tuple[int, ...]
    """The low bits that each integrator does without, and last those that the combs do."""
    kind = "cic-decimator"
    purpose = (
        "Integrates at the input's rate, keeps one scan in each group, and takes differences. The "
        "integrators wrap, which the differences undo. Later words drop low bits, whose "
        "errors the combs keep out of the band."
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.cuts) != self.order + 1 or list(self.cuts) != sorted(self.cuts):
            raise ValueError("a CIC's cuts must rise, with one for each integrator and one more")
        check_range("a CIC's first cut", self.cuts[0], 0, 0)
        check_range("a CIC's last cut", self.cuts[-1], 0, self.growth_bits + 62)

    @property
    def ratio(self) -> Fraction:
        return Fraction(1, self.factor)

    @property
    def growth(self) -> int:
        return self.factor**self.order

    @property
    def dropped_bits(self) -> int:
        return self.cuts[-1]

    @property
    def error(self) -> int:
        """A cut's error meets the integrators after it, and all the combs."""
        errors = (
            ((1 << cut) - 1) * self.factor ** (self.order - k) << (k - 1)
            for k, cut in enumerate(self.cuts[1:], 1)
        )
        return -(-sum(errors) >> self.dropped_bits)

    @property
    def cascades(self) -> tuple[Cascade, Cascade]:
        tops = (self.dropped_bits + self.output_bits,) * self.order
        return (
            Cascade(True, self.cuts[:-1], tops, self.parts, self.channels),
            Cascade(False, self.cuts[-1:] * self.order, tops, self.parts, self.channels),
        )

    def model(self) -> ScanModel:
        return _DecimatorModel(self)


@dataclass(frozen=True, kw_only=True)
class CicInterpolator(Cic):
    """Repeating each sample stands for one comb, the zeros between samples, and one integrator."""

    fraction_bits: int = 0
    """How many bits its outputs keep below the LSB of its input."""
    rounding: str = "half-even"
    follows_input: bool = stored_if_changed(False)
    """Whether each output waits for an input of the core, as it must after a decimator."""
    kind = "cic-interpolator"
    purpose = (
        "Takes differences at the slow rate, repeats each scan, and integrates. Nothing is rounded "
        "until the end, since an integrator would keep an error for ever."
    )

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.factor)

    @property
    def growth(self) -> int:
        return self.factor ** (self.order - 1)

    @property
    def dropped_bits(self) -> int:
        return self.growth_bits - self.fraction_bits

    @property
    def error(self) -> int:
        return 0

    @property
    def cascades(self) -> tuple[Cascade, Cascade]:
        count = self.order - 1
        steps = range(1, self.order)
        combs = tuple(signed_bits(self.peak << k) for k in steps)
        sums = tuple(signed_bits(self.peak * self.factor**k << (count - k)) for k in steps)
        return (
            Cascade(False, (0,) * count, combs, self.parts, self.channels),
            Cascade(True, (0,) * count, sums, self.parts, self.channels),
        )

    def cadence(self, pace: Pace) -> Cadence:
        even = super().cadence(pace)
        paced = PortCadence(even.spacing, even.spacing // pace.port_spacing)
        return paced if self.follows_input else even

    def model(self) -> ScanModel:
        return _InterpolatorModel(self)


class _CicModel(ScanModel):
    """Its words may be far wider than 64 bits, so each is held as `limbs`, with time last."""

    def __init__(self, cic: Cic) -> None:
        super().__init__(cic.channels, cic.parts)
        self._top = cic.dropped_bits + cic.output_bits
        shape = (cic.order, limbs.count_for(self._top), cic.channels, cic.parts, 1)
        self._sums = np.zeros(shape, np.int64)
        self._before = np.zeros(shape, np.int64)

    def _split(self, scans: np.ndarray) -> np.ndarray:
        return limbs.split(np.moveaxis(scans, 0, -1), self._sums.shape[1])

    def _integrate(self, words: np.ndarray, index: int) -> None:
        if words.shape[-1]:
            words[..., :1] += self._sums[index]
            self._sums[index] = limbs.carried(np.cumsum(words, axis=-1, out=words))[..., -1:]

    def _combed(self, words: np.ndarray, index: int) -> np.ndarray:
        line = np.concatenate([self._before[index], words], axis=-1)
        self._before[index] = line[..., -1:]
        return limbs.carried(np.diff(line))


class _DecimatorModel(_CicModel):
    def __init__(self, cic: CicDecimator) -> None:
        super().__init__(cic)
        self._cic = cic
        self._position = 0

    def process_scans(self, scans: np.ndarray) -> np.ndarray:
        cic = self._cic
        words = self._split(scans)
        for index, cut in enumerate(cic.cuts[:-1]):
            self._integrate(limbs.cleared_below(words, cut), index)
        words = words[..., -self._position % cic.factor :: cic.factor]
        words = limbs.cleared_below(words, cic.dropped_bits)
        self._position += len(scans)
        for index in range(cic.order):
            words = self._combed(words, index)
        return np.moveaxis(limbs.joined(words, cic.dropped_bits, self._top), -1, 0)


class _InterpolatorModel(_CicModel):
    def __init__(self, cic: CicInterpolator) -> None:
        super().__init__(cic)
        self._cic = cic

    def process_scans(self, scans: np.ndarray) -> np.ndarray:
        cic = self._cic
        words = self._split(scans)
        for index in range(cic.order - 1):
            words = self._combed(words, index)
        words = np.repeat(words, cic.factor, axis=-1)
        pieces = []
        for piece in np.split(
            words, range(limbs.MOST_TERMS, words.shape[-1], limbs.MOST_TERMS), -1
        ):
            for index in range(cic.order - 1):
                self._integrate(piece, index)
            # Rounding needs the first bit that is dropped, and whether any below it is set.
            low = max(cic.dropped_bits - 2, 0)
            top_bits = limbs.joined(piece, low, self._top)
            is_inexact = (limbs.cleared_below(piece.copy(), low) != piece).any(axis=0)
            pieces.append(round_off(top_bits | is_inexact, cic.dropped_bits - low, cic.rounding))
        return np.moveaxis(np.concatenate(pieces, axis=-1), -1, 0)
