"""Which format of NAME.json a core needs. Each is written in the oldest that can hold it.

Older releases then open every core that they could have built.
"""

from typing import Any

from ..common.units import larger_term
from ..core.design import Design
from ..core.leaks import alias_of
from ..core.plan import Plan
from ..filters.architecture import Architecture
from ..filters.fir_serial import Serial
from ..filters.folded import Folded
from ..filters.masked import MaskedFilter
from ..spec import Spec
from .stage_json import has_optional_parameters

FORMAT = 4
FIRST_VARIANTS = ("plain-cordic", "cordic-detector")
"""The only shifter and the only detector of format 1."""
_FLAGS_BY_FORMAT = {
    1: "fs band rejection taps filter transition stopband block method window coeff_bits optimize "
    "effort stretch sideband coeffs coeff_name coeff_shift keep_gain insert_zeros output shift "
    "tunable phase_bits log_bits dynamic_range dc_block offset_binary input_bits output_bits "
    "fraction_bits rounding arch clock board device lanes channels decimate reload pipeline "
    "backpressure name",
    2: "i_coeffs complex_input packets reset interpolate mixer primitives language",
    3: "carrier angle turn_bits lowpass control iq_trim dma",
}
_FLAGS = {flag: number for number, flags in _FLAGS_BY_FORMAT.items() for flag in flags.split()}
_MOST_RATIO_OF_FORMAT_3 = 16384
_KINDS_OF_FORMAT_3 = {
    *("dc-block", "iq-trim", "hilbert", "bandpass", "interpolator", "masked", "iir", "fft"),
    *("pipelined fft", "fir", "packets", "combine", "carrier", "cic-decimator", "cic-interpolator"),
    *("saturate", "quarters", "cordic", "table", "table-16", "plain-cordic", "trimmed-detector"),
    *("root", "cordic-detector", "unwrap", "log-envelope", "saturate-again"),
}


def format_of_flags(spec: Spec) -> int:
    """The first format whose release knew each of these flags, and took its value."""
    is_vast = larger_term(spec.ratio) > _MOST_RATIO_OF_FORMAT_3
    if is_vast or alias_of(spec) or isinstance(spec.lowpass, tuple) or "+" in spec.output:
        return FORMAT
    return max((_FLAGS.get(flag, FORMAT) for flag in spec.to_dict()), default=1)


def has_new_variants(design: Design) -> bool:
    return not set(design.variants_in_use) <= set(FIRST_VARIANTS)


def format_of(plan: Plan, lists_stages: bool) -> int:
    design = plan.design
    stages = design.stages
    if any(s.kind not in _KINDS_OF_FORMAT_3 or has_optional_parameters(s) for s in stages):
        return FORMAT
    is_wired = design.spec.needs_chain and design.spec.avoids_multipliers
    if is_wired or any(map(_outgrows_format_3, plan.architectures)):
        return FORMAT
    least = 3 if lists_stages or plan.cells == "xc7" else 1 + _needs_format_2(plan)
    return max(least, format_of_flags(design.spec))


def _outgrows_format_3(built: Architecture[Any]) -> bool:
    return isinstance(built, Folded) or (isinstance(built, Serial) and built.in_lut_ram)


def outgrows_format_1(built: Architecture[Any]) -> bool:
    """Whether a release that reads only format 1 would build other hardware from its keys."""
    return isinstance(built.stage, MaskedFilter) or (isinstance(built, Serial) and built.skips)


def _needs_format_2(plan: Plan) -> bool:
    design = plan.design
    (only,), (built,) = design.filters, plan.architectures
    news = (
        design.spec.output == "log-envelope",
        only.fraction_bits < 0,
        only.decimate > 2,
        only.rounding == "faithful",
        only.form,
        plan.shift_registers,
        has_new_variants(design),
        design.takes.copies > 1,
        outgrows_format_1(built),
    )
    return any(news)
