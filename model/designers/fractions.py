"""Part a ratio L/M into a whole ratio, and a fraction near 1 at the slower rate."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache

from ..common.response import TWICE_DB
from ..common.units import is_whole, larger_term
from ..filters.fractional import fraction_mask
from ..filters.resampler import MOST_TAPS
from .compensator import Compensator, Rounded
from .resampling import FRACTION_RIPPLE_DB, Resampling, divisors

_MOST_PRICED = 5
_SMALL_FACTORS = (2, 3, 5, 7)


def _whole_ratios(ratio: Fraction) -> set[int]:
    """Those that share a factor with the ratio's larger term, and so leave a simple fraction."""
    most = math.floor(max(ratio, 1 / ratio))
    found: set[int] = set()
    for factor in divisors(larger_term(ratio)):
        top = most // factor
        multiples = {*range(max(top - 8, 1), top + 1), *(1 << n for n in range(top.bit_length()))}
        found |= {factor * n for n in multiples}
    return found


def _parted(job: Resampling, ratio: Fraction, whole: int) -> Resampling:
    if ratio > 1:
        fraction = ratio / whole
        return replace(job, rate=float(job.rate * fraction), interpolate=whole, fraction=fraction)
    # The transition's images must be stopped too, and that needs a gap of its own.
    gap = job.rate / whole - 2 * max(job.band[1], -job.band[0])
    transition = min(job.transition, gap / 2)
    return replace(job, decimate=whole, fraction=ratio * whole, transition=transition)


def _goals(job: Resampling) -> Compensator:
    """All L images of a tone reach the output, so their total power is held to about the goal."""
    rate = float(job.rate / (job.fraction if job.is_up else job.decimate))
    mask = fraction_mask(job.band, job.transition, rate, job.fraction)
    mask = mask._replace(most_fall=math.sqrt(job.fraction.numerator))
    goal_db = job.goal_db + TWICE_DB
    return Compensator(mask, goal_db, 1, job.fraction.numerator, ripple_db=FRACTION_RIPPLE_DB)


def _stored_taps(job: Resampling) -> float:
    """A rough count of the taps in the fractional step's table and in the main FIR's."""
    goals = _goals(job)
    if min(job.transition, goals.mask.transition) <= 0:
        return math.inf
    own = job.goal_db / 14 / goals.mask.transition
    if max(own, larger_term(job.fraction)) > MOST_TAPS:
        return math.inf
    fir_ratio = next((n for n in _SMALL_FACTORS if job.ratio % n == 0), 1 if job.ratio == 1 else 8)
    main = job.goal_db / 20 * job.rate / job.decimate * fir_ratio / job.transition
    return max(own * max(job.fraction, 1), larger_term(job.fraction)) + 2 * main


def with_ratio(job: Resampling, ratio: Fraction) -> Iterator[Resampling]:
    """The likeliest ways to give this ratio to a job that has none yet."""
    if is_whole(ratio):
        yield replace(job, interpolate=ratio.numerator, decimate=ratio.denominator)
        return
    wholes = sorted(n for n in _whole_ratios(ratio) if n % job.lanes == 0)
    ways = (_parted(job, ratio, whole) for whole in wholes)
    counts = {way: taps for way in ways if (taps := _stored_taps(way)) < math.inf}
    yield from sorted(counts, key=counts.__getitem__)[:_MOST_PRICED]


@lru_cache(maxsize=16)
def _taps(goals: Compensator, is_sketch: bool) -> Rounded | None:
    return goals.sketched() if is_sketch else next(goals.designs(), None)


def fraction_taps(job: Resampling, is_sketch: bool) -> Rounded:
    if taps := _taps(_goals(job), is_sketch):
        return taps
    raise ValueError(f"no FIR of up to {MOST_TAPS} taps changes the rate by {job.fraction}")
