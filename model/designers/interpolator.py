"""An interpolator: one band-pass at the high rate, or a Hilbert filter and then a low-pass."""

import dataclasses
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from ..chip import Chip, worth
from ..common.errors import OutOfReach
from ..common.response import TWICE_DB, images_at
from ..common.words import signed_bits
from ..core.design import Design
from ..filters.bandpass import PASSBAND_RIPPLE_DB, ripple_db
from ..filters.fir import FirFilter
from ..filters.interpolator import MOST_FACTORED_TAPS, Factors, Interpolator
from ..flags import MAX_REJECTION_DB
from ..layout import is_estimated_to_fit
from ..planner import sketch
from ..spec import Spec
from ..stages.stage import first_of
from .bandpass import bandpass_of, design_bandpass, prototypes_for, rounded_for_goal, searched
from .hilbert import design_hilbert
from .lengths import Integers
from .pricing import aim_of
from .prototypes import Prototypes, flat_db, unfolded

_SURELY_DEARER = 5  # Times the low-pass's length: then one filter is not worth designing.


def design_interpolator(spec: Spec, chip: Chip | None) -> Design:
    """In a real output, two images can fall together, so each is held to half the goal."""
    if not spec.gives_real or (spec.taps and not spec.rejection):
        return _cheaper_form(spec, chip)
    deeper = min(spec.goal_db + TWICE_DB, MAX_REJECTION_DB)
    try:
        made = _cheaper_form(dataclasses.replace(spec, rejection=deeper), chip)
    except OutOfReach as error:
        cause = f"a real output needs {TWICE_DB:.0f} dB more than --rejection, and {error}"
        less = {"rejection": error.reached.get("rejection", deeper) - TWICE_DB}
        raise OutOfReach(cause, **error.reached | less) from None
    return made.with_flags(rejection=spec.rejection)


def _cheaper_form(spec: Spec, chip: Chip | None) -> Design:
    """Two factors reject the band's images and nothing else, so a stated stopband needs one."""
    whole = prototypes_for(spec)
    low_pass = _low_passes(spec)
    ratio = whole.likely_length / low_pass.likely_length
    if spec.taps or spec.transition or spec.stopband or ratio < 1.1:
        return design_bandpass(spec, chip)
    forms: list[tuple[Prototypes, Integers, Callable[[Integers], Design]]] = []
    with suppress(ValueError):  # If neither form can be made, the plain one says why.
        hilbert = _hilbert(spec)
        # The ripples of the two factors add up.
        low_pass.most_ripple_db -= _ripple_db(hilbert)
        start = rounded_for_goal(low_pass)
        _factored(spec, hilbert, start)
        forms.append((low_pass, start, partial(_factored, spec, hilbert)))
    if not forms:
        return design_bandpass(spec, chip)
    if ratio < _SURELY_DEARER:
        with suppress(ValueError):
            forms.append((whole, rounded_for_goal(whole), partial(bandpass_of, spec)))

    def price(design: Design) -> tuple[bool, int]:
        plan = sketch(design, chip)
        assert plan.estimate
        return not is_estimated_to_fit(plan, chip), worth(plan.estimate)

    family, start, design_of = min(forms, key=lambda form: price(form[2](form[1])))
    return design_of(searched(family, start, design_of, chip))


def _low_passes(spec: Spec) -> Prototypes:
    ratio = spec.interpolate
    high = spec.required_band()[1]
    band = -high / ratio, high / ratio
    return Prototypes(spec, band, (1 - 2 * high) / ratio, images_at(ratio, [1]), ratio)


def _hilbert(spec: Spec) -> FirFilter:
    """Design the Hilbert factor. Its multipliers are shared, so short, narrow taps are cheapest."""
    same = ("fs", "band", "sideband", "method", "window", "coeff_bits", "effort")
    aim = "none" if aim_of(spec) == "none" else "rejection"
    # A hair more, as the whole is measured on another grid.
    goal = min(max(spec.goal_db + 0.01, flat_db(PASSBAND_RIPPLE_DB / 2)), MAX_REJECTION_DB)
    flags = {key: getattr(spec, key) for key in same}
    made = design_hilbert(Spec(**flags, rejection=goal, optimize=aim), None)
    return first_of(made.stages, FirFilter)


def _ripple_db(hilbert: FirFilter) -> float:
    taps = hilbert.real_taps / 2
    taps[len(taps) // 2] = 0.5
    return ripple_db(taps, hilbert.tap_band or (0, 0.5))


def _factored(spec: Spec, hilbert: FirFilter, integers: Integers) -> Design:
    low_pass = np.trim_zeros(unfolded(np.array(integers.taps), integers.shift)[0])
    if len(hilbert.coefficients) * spec.interpolate + len(low_pass) > MOST_FACTORED_TAPS:
        raise ValueError("the whole response is too long")
    factors = Factors(hilbert.coefficients, hilbert.coefficient_shift, tuple(low_pass.tolist()))
    i, q = factors.multiplied(spec.interpolate)
    return Design.of(
        Interpolator,
        spec,
        coefficients=q,
        i_coefficients=i,
        coefficient_shift=hilbert.coefficient_shift + integers.shift,
        coefficient_bits=signed_bits(*i, *q),
        band=spec.band,
        factors=factors,
    )
