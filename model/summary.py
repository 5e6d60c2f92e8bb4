"""A design and its plan in words, as (label, text) rows for terminals, comments and datasheets."""

import math

from .core_plan import Plan
from .integer_design import Design
from .units import format_band, plural, with_prefix

Rows = list[tuple[str, str]]


def describe_design(design: Design) -> Rows:
    spec = design.spec
    method = "imported" if spec.coeffs is not None else spec.design_method
    rows = [
        (
            "Taps",
            f"{len(design.coefficients)} ({method}), {design.coefficient_bits} bits, unity at "
            f"2**{design.coefficient_shift}; {plural(len(design.folds), 'pair')} to multiply",
        )
    ]
    if design.band and design.rejection_db is not None:
        goal = f" (goal {spec.rejection:g} dB)" if spec.rejection else ""
        rate = "" if spec.fs == 1 else f" at {with_prefix(spec.fs, 'S/s')}"
        # Rounded down, so that the figure is a guarantee.
        reached = math.floor(design.rejection_db * 100 + 1e-6) / 100
        rows.append(
            ("Rejection", f"{reached:.2f} dB{goal} over {format_band(design.band, spec.fs)}{rate}")
        )
    seconds = "" if spec.fs == 1 else f" ({with_prefix(design.group_delay / spec.fs, 's', 3)})"
    rows.append(("Group delay", plural(design.group_delay, "sample") + seconds))
    names = " and ".join(field.name.upper() for field in design.outputs)
    numbers = [
        f"{spec.input_bits} bits in",
        f"{names} {design.output_bits} bits out",
        f"one input LSB is {1 << spec.fraction_bits} in the output",
        f"rounding {spec.rounding}",
        "saturating" if design.saturates else "cannot overflow",
        f"{spec.sideband} sideband",
    ]
    return [*rows, ("Numbers", "; ".join(numbers))]


def describe(plan: Plan) -> Rows:
    spec = plan.design.spec
    parts = f"{plural(plan.multipliers, 'multiplier')}, {plural(plan.adders, 'adder')}"
    if plan.clocks_per_beat > 1:
        rate = [f"one sample every {plan.clocks_per_beat} clocks"]
    else:
        rate = [f"{plural(spec.lanes, 'sample')} per clock"]
    rate += [f"{spec.channels} channels in turn"] * (spec.channels > 1)
    rate += ["outputs 0, 2, 4, ... are kept"] * (spec.decimate > 1)
    if plan.clock_needed:
        rate.append(f"needs a clock of {with_prefix(plan.clock_needed, 'Hz')} or more")
    return [
        *describe_design(plan.design),
        ("Architecture", f"{plan.arch}: {parts}"),
        ("Rate", "; ".join(rate)),
        ("Latency", f"{plural(plan.latency, 'clock')} from an input to its output, unstalled"),
    ]


def blocks(plan: Plan) -> Rows:
    """The stages from input to output, as (title, detail), for a block diagram."""
    design, spec = plan.design, plan.design.spec
    multiplies = plural(plan.multipliers, "multiplier") if plan.multipliers else "no multipliers"
    return [
        ("Delay line", f"{len(design.coefficients)} samples; I at the centre"),
        ("Fold", f"{plural(len(design.folds), 'pair')}, zeros skipped"),
        (plan.arch.capitalize(), f"{multiplies}, {plural(plan.adders, 'adder')}"),
        ("Round", f"{spec.rounding}, {design.output_bits} bits"),
    ]
