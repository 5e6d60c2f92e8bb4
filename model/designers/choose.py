"""From a specification to a design, whatever the kind of filter."""

import math
from contextlib import suppress
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ..chip import Chip, worth
from ..common.errors import OutOfReach
from ..common.options import typed_flags
from ..common.progress import step
from ..common.units import rounded_down
from ..core.design import Design, follows_from_flags, remade
from ..core.leaks import alias_of
from ..core.recipe import filter_kind
from ..layout import is_estimated_to_fit, known_clock
from ..planner import sketch
from ..spec import Spec
from .allpass import design_allpass
from .bandpass import design_bandpass
from .block_dft import design_block
from .cautions import warn_of_cautions
from .converter import NO_HASTE, Haste, design_converter
from .deadline import design_in_time, may_be_converter
from .faithful import with_truncated_graphs
from .hilbert import design_hilbert
from .imported import imported_design
from .interpolator import design_interpolator
from .lowpass import design_with_lowpass
from .masked import design_masked, masking_notes
from .variants import with_cheapest_variants

_CLEARLY_SMALLER = 0.9  # The search for a single filter's taps can still save this much.
_DESIGNERS = {
    "hilbert": design_hilbert,
    "bandpass": design_bandpass,
    "interpolator": design_interpolator,
    "masked": design_masked,
    "iir": design_allpass,
    "fft": design_block,
}


def design(spec: Spec, chip: Chip | None = None) -> Design:
    """Choose the integers that meet `spec`. `chip` only steers the search for the cheapest."""
    made = design_unchecked(spec, chip)
    warn_of_cautions(made)
    return made


def design_unchecked(spec: Spec, chip: Chip | None) -> Design:
    """What `design` returns, with no warning of aliases or of clipping."""
    if spec.coeffs is not None and not (spec.lowpass or spec.max_delay):
        made = settled(imported_design(spec), chip)
    else:
        with step("Designing the filter"):
            try:
                made = design_in_time(spec, chip, design_quietly)
            except OutOfReach as error:
                raise ValueError(f"{error}{_reachable(spec, chip, error)}") from None
        if notes := masking_notes(made):
            made = remade(made, notes=(*made.notes, *notes))
    return remade(made, notes=(*made.notes, alias)) if (alias := alias_of(spec)) else made


def _reachable(spec: Spec, chip: Chip | None, error: OutOfReach) -> str:
    """Offer lower goals, but only once a design has met them: a goal also steers the search."""
    asked = {"rejection": spec.goal_db, "stopband": spec.stopband}
    # Rounding is quick, and a search never does worse. A fixed length needs the search's last dB.
    quick = {} if spec.taps else {"optimize": "none"}
    for margin_db in (0, 1, 3, 7, 15):
        goals = {
            flag: min(goal, rounded_down(level - margin_db, 2 if spec.taps else 0))
            for flag, level in error.reached.items()
            if (goal := asked[flag])
        }
        if not (spec.stopband or spec.taps):
            goals["rejection"] = min(goals["rejection"], math.floor(min(error.reached.values())))
        with suppress(ValueError):
            design_quietly(replace(spec, **goals, **quick), chip)
            return f", or give {typed_flags(goals)}, which is within reach"
    return ""


def design_quietly(spec: Spec, chip: Chip | None, haste: Haste = NO_HASTE) -> Design:
    # The matrices are small, so threads only slow the search, and they could change its sums.
    with threadpool_limits(1):
        if spec.lowpass:
            return design_with_lowpass(spec, chip, design_quietly, haste)
        if spec.coeffs is not None:
            return settled(imported_design(spec), chip)
        if spec.needs_chain or (haste.minimum_phase_filters > 0 and may_be_converter(spec)):
            return design_converter(spec, chip, haste=haste)
        return _cheaper_in_stages(spec, chip) or _with_one_filter(spec, chip)


def _with_one_filter(spec: Spec, chip: Chip | None) -> Design:
    return settled(_DESIGNERS[filter_kind(spec).kind](spec, chip), chip)


def _cheaper_in_stages(spec: Spec, chip: Chip | None) -> Design | None:
    """An up-converter that has the ports of the one filter, and is clearly smaller.

    It saves by sharing its hardware, so it is only tried where the clock is known.
    """
    may_share = spec.interpolate > 1 and spec.has_rate and known_clock(spec, chip)
    if not (may_share and may_be_converter(spec)) or spec.transition or spec.stopband:
        return None
    with suppress(ValueError):
        plain = _with_one_filter(replace(spec, optimize="none"), chip)
        chain = design_converter(spec, chip)
        if (spare_bits := plain.outputs[0].bits - chain.outputs[0].bits) > 0:
            chain = design_converter(spec, chip, spare_bits)
        old, new = (sketch(each, chip) for each in (plain, chain))
        assert old.estimate and new.estimate
        is_smaller = worth(new.estimate) < _CLEARLY_SMALLER * worth(old.estimate)
        fits = is_estimated_to_fit(new, chip), is_estimated_to_fit(old, chip)
        if chain.outputs == plain.outputs and (fits[0], is_smaller) > (fits[1], False):
            return chain
    return None


def settled(made: Design, chip: Chip | None) -> Design:
    """Make the choices beyond the taps that fix bits, unless they have been made."""
    if not follows_from_flags(made):
        return made
    return with_cheapest_variants(with_truncated_graphs(made, chip), chip)
