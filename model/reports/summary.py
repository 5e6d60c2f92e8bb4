"""A design and its plan in words, as (label, text) rows for terminals, comments and datasheets."""

from ..chip import CELL_FAMILIES, Chip, Estimate
from ..common.units import (
    Rows,
    at_least,
    format_band,
    format_frequency,
    plural,
    rounded_down,
    with_prefix,
)
from ..core.delay import delay_rows
from ..core.design import Design, lone_filter
from ..core.leaks import aliasing, images
from ..core.plan import Plan, pacing_of
from ..core.registers import WRITE_CLOCKS, tap_patience, tuned_flag
from ..layout import demands
from ..stages.stream import Field

_WIDEST_DMA = 1024


def _output(design: Design, field: Field) -> str:
    fs = design.spec.fs
    unit = {"phase": " rad", "frequency": " of fs" if fs == 1 else " Hz"}.get(field.name)
    return f"{field.label} {field.bits} bits" + (f" (LSB {field.scale:.6g}{unit})" if unit else "")


def _rounding(design: Design) -> str:
    text = f"rounding {design.spec.rounding}"
    if any(each.is_truncated for each in design.filters):
        return f"{text}, with bits cut from the adders"
    return f"{text}, here as half-even" if design.spec.rounding == "faithful" else text


def _what_comes_out(design: Design) -> Rows:
    spec = design.spec
    words = [_output(design, field) for field in design.outputs]
    text = f"{(' and ' if len(words) < 3 else ', ').join(words)} out"
    rows = [("Output", text + f", at {with_prefix(design.gives.rate, 'S/s')}" * (spec.fs != 1))]
    if spec.tunable:
        what, rate = tuned_flag(spec)
        half, step = (
            format_frequency(float(f"{x:.5g}"), spec.fs) for x in (rate / 2, rate / 2**32)
        )
        rows.append(("Tuning", f"the {what} goes from -{half} to {half}, in steps of {step}"))
    return rows


def _how_good(design: Design) -> Rows:
    spec = design.spec
    rows = []
    if design.band and design.rejection_db is not None:
        goal = f" (goal {spec.rejection:g} dB)" if spec.rejection else ""
        rate = "" if spec.fs == 1 else f" at {with_prefix(spec.fs, 'S/s')}"
        reached = rounded_down(design.rejection_db, 2)
        edges = spec.kept_band if design.conversion else design.band
        band = format_band((spec.band != spec.sampled_band and spec.band) or edges, spec.fs)
        origin = "" if spec.carrier is None else " from the carrier,"
        rows.append(("Rejection", f"{reached:.2f} dB{goal} over {band}{origin}{rate}"))
    rows += images(design)
    if design.conversion:
        return rows + design.conversion.describe()
    return rows + design.filters[0].behaviour() + aliasing(design)


def _stages(design: Design) -> Rows:
    spec = design.spec
    rows = [] if design.conversion else [design.filters[0].structure()]
    for stage, takes in zip(design.stages, design.streams, strict=False):
        rows += stage.describe(takes, spec.fs)
    numbers = [
        f"{design.takes.bits} bits{' of I and of Q' if design.takes.is_complex else ''} in"
        + (", offset binary" if spec.offset_binary else "")
    ]
    amplitude = next((field for field in design.outputs if field.is_amplitude), None)
    if amplitude and not spec.agc:
        scale = amplitude.scale
        lsb = f"1/{scale:.12g}" if scale > 1 else f"{1 / scale:.12g}"
        numbers.append(f"one input LSB is {lsb} in the output")
    numbers += [_rounding(design), "saturating" if design.clips else "cannot overflow"]
    has_side = spec.output != "sidebands" and spec.carrier is None and not spec.band_is_signed
    numbers += [f"{spec.sideband} sideband"] * has_side
    return [*rows, ("Numbers", "; ".join(numbers))]


def describe_design(design: Design) -> Rows:
    return [*_what_comes_out(design), *_how_good(design), *delay_rows(design), *_stages(design)]


def size_text(estimate: Estimate) -> str:
    amounts = zip(estimate, ("logic cell", "DSP block", "RAM block"), strict=True)
    return " + ".join(plural(count, noun) for count, noun in amounts if count)


def _how_large(plan: Plan, chip: Chip | None) -> Rows:
    if not plan.estimate:
        return []
    spec = plan.design.spec
    generic = "" if spec.board or spec.device else ", on a part with 4-input LUTs"
    rows = [("Size", f"an estimated {size_text(plan.estimate)}{generic}")]
    if chip and (known := [each for each in demands(plan, chip) if each[1]]):
        name, needed, there = max(known, key=lambda each: each[1] / max(each[2], 0.5))
        verdict = "yes" if needed <= there else "NO"
        rows.append(
            ("Fits", f"{verdict}, by that estimate: {needed} of the {there} {name} of {chip.name}")
        )
    return rows


def parts_text(multipliers: int, adders: int) -> str:
    return f"{plural(multipliers, 'multiplier')}, {plural(adders, 'adder')}"


def _cells(plan: Plan) -> Rows:
    if not plan.cells:
        return []
    # Without its quotes, the macro's name would be altered in a comment, as a tool's directive is.
    cells = (
        f'those of the {CELL_FAMILIES[plan.cells]} where they help, if the macro "SYNTHESIS" is '
        "defined; otherwise a portable twin"
    )
    places = dict.fromkeys(each.where_it_sums for each in plan.architectures)
    return [("Cells", cells), *[("Sums", "; ".join(places))] * (plan.cells == "xc7")]


def _fitting_in(plan: Plan) -> Rows:
    rows = []
    if plan.registers:
        names = [each.name for each in plan.registers]
        shown = names if len(names) < 9 else [*names[:7], f"... {names[-1]}"]
        clocks = WRITE_CLOCKS + tap_patience(plan.design, plan.clocks_per_beat)
        answers = f"each access is answered within {clocks} clocks"
        rows.append(("Registers", f"{', '.join(shown)}, on AXI4-Lite; {answers}"))
    widths = plan.s_tdata_bits, plan.m_tdata_bits
    if plan.design.spec.packets and (odd := [bits for bits in widths if bits.bit_count() > 1]):
        rows.append(("DMA", f"most DMA engines take no stream of {odd[-1]} bits; --dma pads it"))
    elif plan.design.spec.dma and max(widths) > _WIDEST_DMA:
        rows.append(("DMA", f"AMD's AXI DMA takes no stream of over {_WIDEST_DMA} bits"))
    return rows


def _pacing(plan: Plan) -> Rows:
    """What a source must do, where it could send too soon."""
    pacing = pacing_of(plan)
    if pacing.least < pacing.most:
        text = f"tready returns {pacing.least} or {pacing.most} clocks after each beat, in a fixed "
        return [("Pacing", text + "pattern, so hold tvalid and tdata until a beat is taken")]
    if plan.has_overrun and pacing.most > 1:
        text = f"send beats at least {pacing.most} clocks apart; one that comes sooner is lost"
        return [("Pacing", text + ", and sets overrun")]
    if pacing.most > 1:
        text = f"tready is low for {plural(pacing.most - 1, 'clock')} after each beat, so a source "
        return [("Pacing", text + f"that cannot wait must send {pacing.most} or more clocks apart")]
    return []


def _how_fast(plan: Plan) -> Rows:
    spec = plan.design.spec
    if plan.clocks_per_beat > 1:
        beat = (
            "one sample" if plan.design.takes.lanes == 1 else f"{plan.design.takes.lanes} samples"
        )
        rate = [f"{beat} every {float(pacing_of(plan).mean):.8g} clocks"]
    else:
        rate = [f"{plural(plan.design.takes.lanes, 'sample')} per clock"]
    rate += (
        [f"{plan.design.takes.channels} channels in turn"] if plan.design.takes.channels > 1 else []
    )
    if spec.is_fractional:
        counts = plural(spec.ratio.numerator, "output"), spec.ratio.denominator
        rate.append("{} for every {} inputs, with no drift".format(*counts))
    elif plan.design.decimation > 1:
        every = plan.design.decimation
        rate.append(f"outputs 0, {every}, {2 * every}, ... are kept")
    elif plan.design.interpolation > 1:
        rate.append(f"{plan.design.interpolation} outputs for each")
    if plan.output_lanes not in (1, plan.design.takes.lanes):
        rate.append(f"{plan.output_lanes} outputs in each beat")
    if pause := plan.design.framing.longest_pause * plan.clocks_per_beat:
        rate.append(f"takes no input for up to {plural(pause, 'clock')} more after each packet")
    if plan.clock_needed:
        beside = ", not counting those pauses" if pause else ""
        rate.append(f"needs a clock of {at_least(plan.clock_needed)} or more{beside}")
    return [("Rate", "; ".join(rate)), *_pacing(plan)]


def describe(plan: Plan, chip: Chip | None = None) -> Rows:
    """What comes out and how fast, how good, how late, how large, and then how it is built."""
    design = plan.design
    spec = design.spec
    filters = "filter" if lone_filter(plan.design) else "FIR" + "s" * (len(plan.architectures) > 1)
    names = " and ".join(dict.fromkeys(each.name for each in plan.architectures))
    names = names if plan.design.conversion else plan.arch
    if spec.avoids_multipliers and plan.multipliers:
        filters += "; the multipliers are made of adders"
    return [
        *_what_comes_out(design),
        *_how_fast(plan),
        *_how_good(design),
        *delay_rows(design, plan),
        *_how_large(plan, chip),
        *_stages(design),
        (
            "Architecture",
            f"{names}: {parts_text(plan.multipliers, plan.adders)} in the {filters}",
        ),
        *_cells(plan),
        *_fitting_in(plan),
    ]
