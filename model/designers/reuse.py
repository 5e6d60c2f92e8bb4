"""Whether a stored design's integers still serve when other flags are given with it."""

import math
from typing import Any

from ..clashes import fast_lanes
from ..core.design import Design, follows_from_flags
from ..core.recipe import transition_of
from ..filters.bandpass import BandpassFilter
from ..filters.block_dft import BlockDft
from ..filters.pipelined_dft import PipelinedDft
from ..spec import Spec

# A converter's stages hold every width and count, so only these flags leave it whole.
_OF_BUILDING = {
    *("arch", "clock", "board", "device", "pipeline"),
    *("backpressure", "reset", "primitives", "language", "name"),
}
_OF_CUT_ADDERS = ("rounding", "input_bits", "fraction_bits", "reload", "complex_input", "q_only")


def still_serves(design: Design, spec: Spec, changed: set[str]) -> bool:
    """Whether a designer would still aim at these integers. No `changed` flag is the filter's."""
    if not follows_from_flags(design):
        return changed <= _OF_BUILDING and fast_lanes(spec) == fast_lanes(design.spec)
    if spec.needs_chain:
        return False
    old = design.spec
    (only,) = design.filters
    if not (spec.q_only or only.can_give_i):
        return False
    if isinstance(only, PipelinedDft):
        return spec.arch != "serial"
    if isinstance(only, BlockDft):
        if spec.arch == "auto" and spec.clock and spec.has_rate:
            return only.keeps_up(spec.fs, spec.clock)
        return spec.arch != "parallel"
    if isinstance(only, BandpassFilter) and only.transition and only.tap_band:
        if not math.isclose(transition_of(spec, only.tap_band), only.transition):
            return False
        # An interpolator is designed deeper for a real output.
        if only.interpolate > 1 and spec.gives_real and not old.gives_real:
            return False
    if only.is_truncated:
        is_same = all(getattr(spec, key) == getattr(old, key) for key in _OF_CUT_ADDERS)
        return is_same and spec.arch in ("auto", "shift-add")
    return True


def imported_taps(made: Design) -> dict[str, Any]:
    """The flags that import this design's integers again. Their file may have gone or changed."""
    if made.spec.coeffs is None:
        return {}
    i, q = made.filters[0].exported_taps()
    taps = [-tap if made.spec.sampled_sideband == "lower" else tap for tap in q]
    if i:
        taps = list(map(complex, i, taps))
    as_given = {"i_coeffs": None, "insert_zeros": False}
    return {"coeffs": tuple(taps), "coeff_shift": made.coefficient_shift, **as_given}
