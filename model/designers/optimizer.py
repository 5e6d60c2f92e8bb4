"""Choose a filter's integers: by rounding, for the most rejection, or for the least area.

Every search is bounded by work, not by time, so it gives the same answer on every run.
"""

from collections.abc import Callable
from random import Random

from ..adders.constant_multiples import find_recipes
from ..common.progress import log
from .lengths import MAX_SHIFT, Family, Integers, as_integers
from .limits import STEADY_PAIRS
from .tabu import Lattice, round_taps

Price = Callable[[Integers, bool], float]
"""The cost of the hardware for some integers: a quick guess, or (given True) a careful one."""

_REJECTION_WORK = 4e10
_AREA_WORK = 3.5e9  # For each length and scale that is tried.
_LENGTHS_FOR_A_WIDTH = 16
_NEGLIGIBLE_DB = 18  # Ripple this far below the goal's leaves more length nothing to gain.
_FINALISTS = 8
_MOST_TRIES = 10
LONG_PAIRS = 200


def shifts_for(coeff_bits: int | None) -> range:
    return range(coeff_bits - 1, coeff_bits) if coeff_bits else range(1, MAX_SHIFT + 1)


def best_of_length(family: Family, length: int, shift: int, effort: float) -> Integers:
    """The most rejection for a length and width. An effort of 0 only rounds."""
    real = family.of_length(length)
    if effort == 0:
        return as_integers(round_taps(real, shift), shift)
    taps = family.lattice(real).most_rejection(shift, _REJECTION_WORK * effort)
    return as_integers(taps, shift)


def shortest(
    family: Family, pairs: int, goal_db: float, coeff_bits: int | None, effort: int
) -> Integers | None:
    """The shortest filter from `pairs` up, then the narrowest. An effort of 0 only rounds."""
    for count in family.longer(pairs, _LENGTHS_FOR_A_WIDTH):
        real = family.real(count)
        shifts = shifts_for(coeff_bits)
        # One width at a time is slow for a long filter, so first see whether the widest serves.
        best = family.narrowest(real, goal_db, shifts[-1:])
        if best or count <= STEADY_PAIRS:
            best = family.narrowest(real, goal_db, shifts)
        if effort and not (best and coeff_bits):
            lattice = family.lattice(real)
            below = range(best.shift - 1, 0, -1) if best else shifts_for(coeff_bits)[-1:]
            for shift in below:
                found = as_integers(lattice.most_rejection(shift, _AREA_WORK * effort), shift)
                if (reached := family.rejection_db(found)) < goal_db:
                    # More length cannot make up for taps that are far too coarse.
                    hopeless = reached < goal_db - (3 if count > 100 else 9)
                    if not best and count > pairs * 1.01 and hopeless:
                        return None
                    break
                best = found
        if best:
            return best
        only_noise_is_left = family.reached_db(real) > goal_db + _NEGLIGIBLE_DB
        if count > STEADY_PAIRS and only_noise_is_left:
            break
    return None


def cheapest(
    family: Family,
    start: Integers,
    lengths: list[int],
    goal_db: float,
    price: Price,
    *,
    graphs_priced: int,
    top_shift: int,
    effort: int,
) -> Integers:
    """The cheapest integers that meet the goal; `start` meets it, and is the one to beat.

    For an adder graph, `graphs_priced` sets of each length and scale are priced. Otherwise it is 0.
    """
    scored = {start: price(start, False)}
    stale = 0
    shift = min(start.shift, top_shift)
    tries = 0
    long = lengths[0] > LONG_PAIRS
    for pairs in lengths:
        record = min(scored.values())
        lattice = family.lattice(family.real(pairs))
        found: list[Integers] = []
        first = min(shift + 1, top_shift)
        # A little more length saves a long filter many bits, and each try is slow.
        if long and (rounded := family.narrowest(family.real(pairs), goal_db, range(1, first + 1))):
            found = [rounded]
            first = rounded.shift - 1
        for trial in range(first, 0, -1):
            tries += 1
            more = _candidates(
                family, lattice, trial, goal_db, 0 if long else graphs_priced, effort
            )
            if not more:
                break
            found = more if long else found + more
        scored.update((integers, price(integers, False)) for integers in found)
        shift = found[-1].shift if found else shift
        outcome = f"{shift + 1} bits are enough" if found else "no gain"
        log.info("  tried %d taps: %s", family.taps_in(pairs), outcome)
        stale = 0 if min(scored.values()) < record else stale + 1
        if (stale > effort and not long) or tries >= _MOST_TRIES * effort:
            break
    finalists = sorted(scored, key=scored.__getitem__)[:_FINALISTS]
    if long:
        return finalists[0]
    return min(dict.fromkeys([*finalists, start]), key=lambda integers: price(integers, True))


def _candidates(
    family: Family, lattice: Lattice, shift: int, goal_db: float, priced: int, effort: int
) -> list[Integers]:
    """A few good integers of one length and scale that meet the goal, as measured."""
    work = _AREA_WORK * effort
    found = lattice.cheap_taps(shift, goal_db, work) if priced else []
    if found:
        rng = Random(1)
        found = found[: max(1, 600 * effort // len(found[0]))]
        found.sort(key=lambda taps: len(find_recipes(taps, rng)) + 2 * sum(map(bool, taps)))
    ranked = (Integers(taps, shift) for taps in found[: 4 * priced])
    good = [integers for integers in ranked if family.rejection_db(integers) >= goal_db][:priced]
    if not good:
        best = as_integers(lattice.most_rejection(shift, work / 2), shift)
        good = [best] if family.rejection_db(best) >= goal_db else []
    return good
