"""Choose the length and the integers of a complex band-pass."""

import dataclasses
import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..chip import Chip
from ..common.errors import OutOfReach
from ..common.limits import MAX_TAPS
from ..common.response import images_at
from ..core.design import Design, remade
from ..core.recipe import filter_kind, transition_of
from ..filters.bandpass import (
    KAISER_NOTE,
    LONGEST_MINIMAX,
    PASSBAND_RIPPLE_DB,
    BandpassFilter,
)
from ..spec import DEFAULT_COEFF_BITS, Spec
from ..stages.stage import first_of
from . import optimizer
from .at_most import counts_down, shorter_note
from .hilbert import design_hilbert
from .lengths import Integers
from .limits import or_wider
from .pricing import aim_of, least_area, lengths_to_try
from .prototypes import Prototypes, flat_db, unfolded
from .tabu import round_taps

_GROWTH = 1.08  # Between the long lengths that are tried, as each is slow to design.


def is_half_band(spec: Spec) -> bool:
    """Whether the prototype can be a half-band filter, which leaves I a single tap."""
    low, high = band = spec.required_band()
    fits = math.isclose(low + high, 0.5) and math.isclose(transition_of(spec, band), 2 * low)
    if spec.method == "half-band" and not (fits and (spec.taps or 1) % 2):
        raise ValueError(
            "a half-band prototype needs odd --taps, a band centred on fs/4, and a --transition of "
            "twice the band's low edge"
        )
    return fits and (spec.taps or 1) % 2 == 1 and spec.design_method in ("equiripple", "half-band")


def prototypes_for(spec: Spec) -> Prototypes:
    low, high = (edge / spec.interpolate for edge in spec.required_band())
    transition = transition_of(spec, (low, high))
    return Prototypes(
        spec, (low, high), transition, images_at(spec.interpolate), 2 * spec.interpolate
    )


def rounded_for_goal(family: Prototypes) -> Integers:
    """The shortest, and then the narrowest. Taps of a stated width may need a search as well."""
    spec = family.spec
    pairs = family.fewest_pairs()
    if pairs is None:
        raise _too_long(family)
    aim = aim_of(spec) if family.taps_in(pairs) <= LONGEST_MINIMAX else "none"
    searches = aim == "rejection" or (aim == "area" and bool(spec.coeff_bits))
    found = optimizer.shortest(family, pairs, spec.goal_db, spec.coeff_bits, spec.effort * searches)
    if found is None:
        shift = optimizer.shifts_for(spec.coeff_bits)[-1]
        rejection, stopband, _ = family.levels_db(
            round_taps(family.real(pairs), shift) / 2.0**shift
        )
        raise OutOfReach(
            f"no {shift + 1}-bit taps were found that meet --rejection and --stopband, and are "
            f"flat to {PASSBAND_RIPPLE_DB} dB: ease --band or --transition{or_wider(shift)}",
            rejection=rejection,
            stopband=stopband,
        )
    return found


def searched(
    family: Prototypes, start: Integers, design_of: Callable[[Integers], Design], chip: Chip | None
) -> Integers:
    spec = family.spec
    if aim_of(spec) != "area" or len(start.taps) > LONGEST_MINIMAX:
        return start
    lengths = lengths_to_try(family, len(start.taps) // 2, spec.effort)
    lengths = [pairs for pairs in lengths if family.taps_in(pairs) <= LONGEST_MINIMAX]
    return least_area(family, start, lengths, spec.goal_db, design_of, chip) if lengths else start


def _too_long(family: Prototypes) -> ValueError:
    spec = family.spec
    if spec.design_method == "window" and spec.window not in (None, "kaiser"):
        reach = family.levels_db(family.of_length(MAX_TAPS))[1]
    else:
        reach = 14.36 * family.transition * MAX_TAPS + 7  # Kaiser's formula.
    # The prototype's window is never shallower than this, and the passband must be flat too.
    within = f" (estimated to reach {reach:.0f} dB)" if reach >= 47 else ""
    widen = "widen --transition"
    if spec.interpolate > 1 or (spec.decimate > 2 and not spec.transition):
        widen = f"narrow --band, lower --{'interpolate' if spec.interpolate > 1 else 'decimate'}"
    return ValueError(
        f"this band-pass needs more than the limit of {MAX_TAPS} taps{within}: {widen}, or lower "
        "--stopband and --rejection"
    )


def _best_length(family: Prototypes, most: int, shift: int) -> int:
    """Find the length, up to `most` and as odd or even as that, whose rounded taps do best."""
    if family.spec.design_method == "window":
        return most
    # Kaiser's length for a ripple far below an LSB.
    useful = int((6.02 * shift + 10) / (14.6 * family.transition)) // 2 + 4
    reached = dict[int, float]()
    for pairs in counts_down(min(most // 2, useful), _GROWTH):
        length = 2 * pairs + most % 2
        unrounded = family.reached_db(family.of_length(length))
        reached[length] = family.rejection_db(optimizer.best_of_length(family, length, shift, 0))
        # A long design can fail numerically, so a poor one says nothing about shorter ones.
        noise_db = 6.02 * shift - family.stop_db + family.spec.goal_db
        sound = length <= LONGEST_MINIMAX and unrounded < noise_db
        if sound and unrounded < max(reached.values()) - 3:
            break
    return max(reached, key=reached.__getitem__)


def _of_fixed_length(family: Prototypes, most: int, chip: Chip | None) -> Design:
    spec = family.spec
    shift = (spec.coeff_bits or DEFAULT_COEFF_BITS) - 1
    length = _best_length(family, most, shift)
    aim = aim_of(spec) if length <= LONGEST_MINIMAX else "none"
    best = optimizer.best_of_length(family, length, shift, spec.effort * (aim != "none") / 8)
    if aim == "area" and length % 2:
        rounded = optimizer.best_of_length(family, length, shift, 0)
        level = min(spec.rejection or family.rejection_db(rounded), family.rejection_db(best))
        best = least_area(family, best, [length // 2], level, partial(bandpass_of, spec), chip)
    made = bandpass_of(spec, best)
    if length < most:
        note = shorter_note(most, len(made.coefficients), shift + 1)
        made = remade(made, notes=(*made.notes, note))
    reached = {
        "rejection": made.rejection_db or 0,
        "stopband": first_of(made.stages, BandpassFilter).reached_stopband_db,
    }
    for flag, level in reached.items():
        if (goal := getattr(spec, flag)) and level < goal:
            raise OutOfReach(
                f"{most} taps do not reach a --{flag} of {goal:g} dB: leave out --taps", **reached
            )
    return made


def bandpass_of(spec: Spec, integers: Integers) -> Design:
    shift = spec.coeff_bits - 1 if spec.coeff_bits else integers.shift
    taps = unfolded(np.array(integers.taps), integers.shift) << (shift - integers.shift)
    used = np.flatnonzero(taps.any(axis=0))
    if len(used) < 2:
        raise ValueError("every tap rounds to zero: give more --coeff-bits")
    i, q = taps[:, used[0] : used[-1] + 1].tolist()
    long = spec.design_method != "window" and taps.shape[1] > LONGEST_MINIMAX
    return Design.of(
        filter_kind(spec),
        spec,
        coefficients=tuple(-tap if spec.sampled_sideband == "lower" else tap for tap in q),
        i_coefficients=tuple(i),
        coefficient_shift=shift,
        coefficient_bits=shift + 1,
        band=spec.sampled_band,
        notes=(KAISER_NOTE,) if long else (),
    )


def design_bandpass(spec: Spec, chip: Chip | None) -> Design:
    if spec.interpolate == 1 and is_half_band(spec):
        return _from_half_band(spec, chip)
    family = prototypes_for(spec)
    if spec.taps:
        return _of_fixed_length(family, spec.taps, chip)
    design_of = partial(bandpass_of, spec)
    return design_of(searched(family, rounded_for_goal(family), design_of, chip))


def _from_half_band(spec: Spec, chip: Chip | None) -> Design:
    """A Hilbert transformer is the band-pass of a half-band prototype, with I its centre tap."""
    goal = max(spec.stopband + 0.1, spec.rejection or 0) if spec.stopband else spec.rejection
    goal = goal if spec.taps else max(goal or 0, spec.goal_db, flat_db(PASSBAND_RIPPLE_DB))
    plain = dataclasses.replace(
        spec, filter="hilbert", transition=None, stopband=None, rejection=goal
    )
    hilbert = design_hilbert(plain, chip)
    notes = (note for note in hilbert.notes if "--stretch" not in note)  # A band-pass refuses it.
    side = (0,) * (len(hilbert.coefficients) // 2)
    return Design.of(
        BandpassFilter,
        spec,
        coefficients=hilbert.coefficients,
        i_coefficients=(*side, 1 << hilbert.coefficient_shift, *side),
        coefficient_shift=hilbert.coefficient_shift,
        coefficient_bits=hilbert.coefficient_bits,
        band=hilbert.band,
        notes=(*notes, "The prototype is a half-band filter, so I is a single tap."),
    )
