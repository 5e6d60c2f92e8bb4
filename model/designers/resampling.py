"""The forms that a change of rate can take, and the goals of each filter in them.

From the faster rate to the slower, a form is: short filters that change the number of lanes, a
CIC, half-bands, the main FIR, and a fractional step. All but the main FIR may be missing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice

import numpy as np

from ..common.response import Band
from ..common.spectral_mask import Mask
from ..filters.bandpass import PASSBAND_RIPPLE_DB
from ..stages.cic import MAX_ORDER
from .compensator import Compensator, Rounded
from .short_filters import ShortGoal, short_filter

_CIC_ROOM_DB = 1  # The FIR's ripple and rounding take a little of the CIC's rejection.
FRACTION_RIPPLE_DB = 0.015
_DEEPEST_DROOP = 0.02
_MOST_HALF_BANDS = 4
_CICS_TRIED = 3
_DETOURS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)


@dataclass(frozen=True, kw_only=True)
class Resampling:
    """What the filters must do together. Frequencies are in Hz."""

    rate: float
    band: Band
    transition: float
    goal_db: float
    gain: float = 1.0
    decimate: int = 1
    interpolate: int = 1
    output: str = "iq"
    scale: float = 1.0
    """The size of the core's output LSB."""
    guard_bits: int = 0
    """The filters keep this many bits below that LSB, for a shifter that will round again."""
    rounding: str = "half-even"
    headroom_bits: int = 0
    lanes: int = 1
    """The samples of one channel in each beat, at the faster rate."""
    rounds_ahead: bool = True
    """Whether a stage ahead of the filters rounds, and so takes a share of the inner error."""
    fraction: Fraction = Fraction(1)
    """A step by this ratio follows a fall in rate, or precedes a rise. `rate` is then after it."""
    is_minimum_phase: bool = False
    """Whether the main FIR is."""
    may_have_cic: bool = True

    @property
    def is_up(self) -> bool:
        return self.interpolate * self.fraction > 1

    @property
    def ratio(self) -> int:
        return self.decimate * self.interpolate

    def splits(self) -> Iterator["Split"]:
        """The forms with no short filter. Lanes allow no CIC among them."""
        return self._with_cics(Split(self, 1, 0)) if self.lanes == 1 else iter([Split(self, 1, 0)])

    def _with_cics(self, form: "Split") -> Iterator["Split"]:
        """For each way to factor the FIR's ratio, the CIC of the lowest order that serves."""
        for factor in divisors(form.fir_ratio) if self.may_have_cic else [1]:
            orders = range(2 if self.is_up else 1, MAX_ORDER + 1) if factor > 1 else [0]
            ways = (replace(form, factor=factor, order=order) for order in orders)
            if found := next((way for way in ways if way.is_possible), None):
                yield found

    def chains(self) -> Iterator["Split"]:
        """The forms that have short filters, or a half-band as their main FIR."""
        primes = _primes(math.gcd(self.lanes, self.ratio))
        forms = [Split(self, 1, 0, primes[:count]) for count in range(len(primes))]
        whole = Split(self, 1, 0, primes)
        for count in range(_MOST_HALF_BANDS + 1):
            if whole.fir_ratio % (1 << count) == 0:
                found = self._with_cics(replace(whole, half_bands=count))
                forms += islice(found, _CICS_TRIED + (count > 0))
        for form in forms:
            if form.short_ratios:
                yield form
            if form.factor == 1 and form.fir_ratio == 2:
                yield replace(form, is_half_band=True)

    def detours(self) -> Iterator["Split"]:
        """The forms that go down further than is asked, filter there, and come up again."""
        for back in _DETOURS:
            ways = (Split(self, self.decimate * back, n, back=back) for n in range(2, MAX_ORDER))
            if not (found := next((way for way in ways if way.is_possible), None)):
                return
            yield found


def divisors(number: int) -> list[int]:
    """The largest first."""
    lows = [n for n in range(1, math.isqrt(number) + 1) if number % n == 0]
    return sorted({*lows, *(number // n for n in lows)}, reverse=True)


def _primes(number: int) -> tuple[int, ...]:
    least = next((n for n in range(2, number + 1) if number % n == 0), None)
    return (least, *_primes(number // least)) if least else ()


@dataclass(frozen=True)
class Split:
    """One form: a CIC of this factor and order, with FIRs for the rest. A factor of 1 is no CIC."""

    job: Resampling
    factor: int
    order: int
    outer: tuple[int, ...] = ()
    """The ratios of the short filters on the CIC's faster side, the fastest first."""
    half_bands: int = 0
    """How many half-bands lie between the CIC and the main FIR."""
    is_half_band: bool = False
    """Whether the main FIR is a half-band too."""
    back: int = 1
    """The factor of a second CIC, of the same order, that raises the rate again after the FIR."""

    @property
    def short_ratios(self) -> tuple[int, ...]:
        return self.outer + (2,) * self.half_bands

    @property
    def is_optional(self) -> bool:
        """Whether it is more than a CIC and a FIR. If such a form fails, another is taken."""
        return bool(self.short_ratios) or self.is_half_band or self.back * self.job.lanes > 1

    @property
    def fir_ratio(self) -> int:
        return self.job.ratio * self.back // self.factor // math.prod(self.short_ratios)

    @property
    def short_rates(self) -> list[int]:
        """The rate of each short filter's taps, as a multiple of that of the main FIR's."""
        ratios = self.short_ratios
        cics = [self.factor] * len(self.outer) + [1] * self.half_bands
        return [math.prod(ratios[at:]) * cic for at, cic in enumerate(cics)]

    @property
    def mask(self) -> Mask:
        """The main FIR's mask. The short filters are taken to be perfect."""
        job = self.job
        rate = job.rate * self.fir_ratio
        rate = rate if job.is_up else job.rate / self.factor / math.prod(self.short_ratios)
        low, high = job.band
        mask = Mask((low / rate, high / rate), job.transition / rate, self.factor, self.order)
        if self.factor > 1:
            mask = mask._replace(cic_rate=1 << self.half_bands, back=self.back)
        return mask.interpolating(job.rate / rate) if job.is_up else mask

    @property
    def is_possible(self) -> bool:
        mask = self.mask
        if mask.half_width >= 0.5 or self.factor == 1:
            return mask.half_width < 0.5
        if max(map(abs, mask.band)) >= 1 or mask.droop(mask.passband()).min() < _DEEPEST_DROOP:
            return False
        return mask.cic_rejection_db >= self.job.goal_db + _CIC_ROOM_DB

    def gain_of_cic(self, factor: int, is_up: bool) -> float:
        growth = factor ** max(self.order - is_up, 0)
        return growth / (1 << (growth - 1).bit_length())

    @property
    def _short_ripple_db(self) -> float:
        """A half-band's ripple equals its leak, so a deep one takes little of the flatness."""
        share = PASSBAND_RIPPLE_DB / 2 / max(len(self.short_ratios), 1)
        return min(share, max(30 * 10 ** (-self.job.goal_db / 20), share / 8))

    @property
    def compensator(self) -> Compensator:
        job = self.job
        spent_db = len(self.short_ratios) * self._short_ripple_db
        spent_db += FRACTION_RIPPLE_DB * (job.fraction != 1)
        cics = self.gain_of_cic(self.factor, job.is_up) * self.gain_of_cic(self.back, True)
        return Compensator(
            self.mask,
            job.goal_db + 2 * spent_db,
            job.gain / cics,
            self.fir_ratio if job.is_up else 1,
            job.output == "each",
            PASSBAND_RIPPLE_DB - spent_db,
            job.is_minimum_phase,
        )

    def sketched(self) -> Rounded | None:
        """Taps for the main FIR that are quick to make, and serve to price this form."""
        return self._as_half_band() if self.is_half_band else self.compensator.sketched()

    def designs(self) -> list[Rounded]:
        found = [self._as_half_band()] if self.is_half_band else self.compensator.designs()
        return [taps for taps in found if taps]

    def _as_half_band(self) -> Rounded | None:
        """Its gain is a power of two, so the mixer's small loss counts against its flatness."""
        goals = self.compensator
        (low, high), transition = goals.mask[:2]
        stop = min(high, -low) + transition
        scale = round(goals.gain)
        ripple_db = 0.98 * goals.ripple_db - abs(20 * math.log10(goals.gain / scale))
        if ripple_db <= 0 or stop <= 0.25:
            return None
        depths = (10 ** ((goals.goal_db + 2 * ripple_db) / 20),) * 2
        edge = max(high, -low)
        goal = ShortGoal(2, edge, 10 ** (ripple_db / 20) - 1, stop, depths, max(0.5 - stop, edge))
        return short_filter(goal, scale * goals.interpolate)

    def short_filters(self, taps: Rounded) -> list[Rounded]:
        """The short filters' taps, the fastest first, beside a main FIR with these `taps`."""
        goals = self.compensator
        mask = goals.mask
        (low, high), transition = mask[:2]
        edge = max(high, -low)
        # An up-converter's band alone has images. A down-converter's transition has aliases too.
        reach = edge if self.job.is_up else min(edge + transition, 1)
        places = np.linspace(0, reach, 65)
        unity = goals.gain * goals.interpolate * 2.0**taps.shift
        slower = np.max([mask.gains(taps.complex / unity, f) for f in (places, -places)], axis=0)
        # Each step takes the greater of its ends, so that a steep edge is not cut short.
        slower = np.maximum(slower, np.r_[slower[0], slower[:-1]])
        depths = tuple((slower * 10 ** ((goals.goal_db + 0.2) / 20)).round(3).tolist())
        ripple = 10 ** (self._short_ripple_db / 20) - 1
        stop = min(high, -low) + transition
        found = []
        for ratio, rate in zip(self.short_ratios, self.short_rates, strict=True):
            goal = ShortGoal(ratio, edge / rate, ripple, stop / rate, depths, reach / rate)
            if not (made := short_filter(goal, ratio if self.job.is_up else 1)):
                raise ValueError(f"no short filter changes the rate by {ratio} beside this band")
            found.append(made)
        return found
