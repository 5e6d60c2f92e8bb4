"""Build a design in the architectures that are named for it, and estimate what that costs."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import count, repeat
from typing import Any

from .adders.schedule import PIPELINES
from .chip import (
    ANY_CHIP,
    SHORTEST_CASCADE,
    Chip,
    Estimate,
    flip_flop_cost,
    total_cost,
    worth,
)
from .core.design import Design, fraction_of, lone_filter, uneven_ratio
from .core.plan import Plan
from .filters.architecture import Architecture, Options
from .filters.filter import Filter
from .filters.kinds import ARCHITECTURES, architecture_named, for_cells
from .spec import Spec
from .stages.stage import PlainStage
from .stages.timing import Pace

_ASSUMED_CLOCK = 25e6
_FEWEST_SHARING_CLOCKS = 4
_SHIFT_ADD_HANDICAP = (
    3  # Its adders and their flip-flops cost power and speed, and DSP blocks idle.
)
AMPLE_CLOCKS = 8  # With so many for each beat, unrolling a long filter is not worth pricing.


def known_clock(spec: Spec, chip: Chip | None) -> float | None:
    return spec.clock or (chip.clock if chip else None)


def planned_clock(design: Design, chip: Chip | None) -> float | None:
    """The known clock, or else the one that `auto` assumes."""
    assumes = design.spec.arch == "auto" and any(f.is_dear_at_full_rate for f in design.filters)
    return known_clock(design.spec, chip) or (_ASSUMED_CLOCK if assumes else None)


def clocks_per_beat(spec: Spec, clock: float | None) -> int | None:
    if clock is None or not spec.has_rate:
        return None
    return math.floor(clock * spec.lanes / (spec.fs * spec.channels) * (1 + 1e-12))


def paced_clocks(design: Design, clock: float | None) -> int | None:
    """The most `clocks_per_beat` that keep up. An uneven pace makes up for its longer waits."""
    ratio = uneven_ratio(design)
    clocks = clocks_per_beat(design.spec, clock and clock / ratio)
    return clocks and clocks * math.ceil(ratio)


def output_beats(design: Design) -> int:
    """The most output beats that answer one input beat."""
    fraction = max(fraction_of(design), Fraction(1))
    most = design.ratio / fraction * math.ceil(fraction)
    return math.ceil(most * design.takes.lanes / design.gives.lanes)


def clock_rate(design: Design, pipeline: int, chip: Chip) -> float:
    """A cautious guess, in Hz, at how fast adders run at this --pipeline level."""
    per_clock, longest_carry = PIPELINES[pipeline]
    carry = min(longest_carry, design.full_bits + design.coefficient_shift)
    # Nanoseconds for a path with no carry, for each bit of carry, and for each further adder.
    fixed, per_bit, per_adder = (3.7, 0.15, 2.4) if chip.family == "ice40" else (2.9, 0.05, 1.9)
    period = fixed + per_bit * carry + per_adder * (per_clock - 1)
    return 1e9 / (period * (2.6 if chip.slow else 1))


def lay_out(
    design: Design,
    arch: str | Sequence[str],
    chip: Chip | None,
    work: int,
    clock: float | None = None,
) -> Plan:
    """Build each filter in the architecture that is named for it, or for them all.

    `work` bounds the search for an adder graph, and `clock` stands in for the known one.
    """
    spec = design.spec
    clocks = paced_clocks(design, clock or known_clock(spec, chip))
    if not lone_filter(design):
        # Filters in a row are sized for the clocks that each has, and an output takes one at least.
        if spec.arch == "parallel" and not spec.clock:
            clocks = output_beats(design)
        elif clocks is not None or spec.arch != "serial":
            clocks = max(clocks or 0, output_beats(design))

    def with_adders_at(weight: float) -> Plan:
        return _paced(
            design, _architectures(design, arch, chip, clocks, work, weight), chip, clocks
        )

    made = with_adders_at(1)
    if not chip or not design.conversion or not isinstance(arch, str):
        return made
    # A converter's FIRs prefer DSP blocks while half stay free, and take adders if they run out.
    assert made.estimate
    is_short = chip.dsp is not None and made.estimate.dsp > chip.dsp
    other = with_adders_at(0 if is_short else _SHIFT_ADD_HANDICAP)
    assert other.estimate
    is_spare = chip.dsp is None or 0 < 2 * other.estimate.dsp <= chip.dsp
    return other if (not shortfalls(other, chip) if is_short else is_spare) else made


def _architectures(
    design: Design,
    arch: str | Sequence[str],
    chip: Chip | None,
    clocks: int | None,
    work: int,
    shift_add_weight: float,
) -> list[Architecture[Any]]:
    """Build each filter for the clocks that it has, when a beat at the port has `clocks`."""

    def price(built: Architecture[Any]) -> float:
        estimate = total_cost(built.cost(chip or ANY_CHIP, Pace(1)))
        return worth(estimate) * (shift_add_weight if built.searches else 1)

    names = repeat(arch) if isinstance(arch, str) else iter(arch)
    architectures: list[Architecture[Any]] = []
    spacing = clocks
    for stage in design.copy_stages:
        hardware = stage
        if not isinstance(hardware, PlainStage):
            assert isinstance(stage, Filter)
            hardware = min(_candidates(design, stage, next(names), chip, spacing, work), key=price)
            architectures.append(hardware)
        if spacing and clocks:
            spacing = hardware.cadence(Pace(spacing, port_spacing=clocks)).spacing
    return architectures


def _paced(
    design: Design, architectures: list[Architecture[Any]], chip: Chip | None, clocks: int | None
) -> Plan:
    spec = design.spec
    made = _at_full_speed(design, architectures)
    # Asking for an unrolled filter is asking for a beat per clock, unless a --clock says not.
    may_slow = design.takes.channel_lanes == 1 and (spec.clock or spec.arch in ("auto", "serial"))
    if clocks and may_slow and not design.framing.is_in_blocks:
        made = _slowed_to_share(made, clocks)
    estimate = estimate_of(made, chip or ANY_CHIP)
    return replace(made, estimate=estimate, board_clock=chip and chip.clock)


def _candidates(
    design: Design, stage: Filter, name: str, chip: Chip | None, clocks: int | None, work: int
) -> list[Architecture[Any]]:
    """One filter in the architecture of this name or, if it has none, in each that suits it."""
    target = chip or ANY_CHIP
    kinds = ARCHITECTURES[type(stage)]

    def built(kind: type[Architecture[Any]]) -> Architecture[Any]:
        options = _options(design, kind, chip)
        return for_cells(kind, stage, options).chosen(stage, options, target, clocks, work)

    if name not in [kind.name for kind in kinds]:
        suited = [kind for kind in kinds if kind.suits(stage, clocks)]
        # `--arch` also says how a converter's FIRs may be folded.
        others = {"shift-add", "parallel", "serial"} - {name} if name != "auto" else set()
        suited = [k for k in suited if k.name.partition("folded ")[2] not in others] or suited
        if (clocks or 0) >= AMPLE_CLOCKS:
            suited = [kind for kind in suited if kind.name == "serial"] or suited
        return list(map(built, suited))
    kind = architecture_named(stage, name)
    if stage.is_truncated and not kind.searches:
        raise ValueError(
            f"this design's bits are those of its adder graph, which --arch {name} cannot give: "
            "design it again with that flag"
        )
    return [built(kind)]


def _options(design: Design, kind: type[Architecture[Any]], chip: Chip | None) -> Options:
    spec = design.spec
    target = chip or ANY_CHIP
    # Between many lanes, an ECP5's wires are slower than its carries, so cutting those only costs.
    is_wide = target.family == "ecp5" and design.takes.channel_lanes >= 4
    pipeline = spec.pipeline
    if pipeline is None:
        pipeline = 2 if is_wide else kind.deepest_pipeline
        clock = spec.clock
        if kind.searches and design.conversion and spec.has_rate and target.clock:
            # A converter shares its hardware for the board's clock, so that is the one to meet.
            clock = clock or max(
                target.clock, spec.fs * spec.channels / spec.lanes * output_beats(design)
            )
        if clock:
            enough = (n for n in range(pipeline) if clock_rate(design, n, target) >= clock)
            pipeline = next(enough, pipeline)
    on_chip = "complement" if target.family == "ice40" else "plain"
    return Options(
        pipeline=pipeline,
        subtraction="portable" if chip is None else on_chip,
        cells=target.cells if spec.primitives else "",
        shift_registers=target.fabric.shift_register_words > 0,
        lut_ram=target.has_lut_ram,
        avoids_dsp=spec.avoids_multipliers,
        cascade_slices=_cascade_slices(design, target) if spec.primitives else SHORTEST_CASCADE,
    )


def _cascade_slices(design: Design, chip: Chip) -> int:
    """Cascades stay whole if they all fit in one column. Short ones fit in whatever is free."""
    each = (one.multiplies * len(one.paths) for one in design.filters)
    slices = math.ceil(sum(each)) * design.gives.lanes
    return max(slices if slices <= chip.dsp_column else 0, SHORTEST_CASCADE)


def _at_full_speed(design: Design, architectures: list[Architecture[Any]]) -> Plan:
    """The plan with the fewest clocks per beat that leave every stage time for its work."""

    def paced(clocks: int) -> Plan:
        return Plan(design=design, architectures=architectures, clocks_per_beat=clocks)

    if (quickest := paced(architectures[0].least_spacing)).keeps_pace and lone_filter(design):
        return quickest
    enough = next(1 << bits for bits in count() if paced(1 << bits).keeps_pace)
    return paced(bisect_left(range(enough), True, 1, key=lambda n: paced(n).keeps_pace))


def _slowed_to_share(made: Plan, clocks: int) -> Plan:
    """Spend spare clocks where they let a stage share its hardware."""
    slowest = made.clocks_per_beat
    for layout, ratio in zip(made.layouts, made.design.ratios, strict=False):
        # The stage gains `gain` clocks between its beats for every `unit` clocks at the port.
        unit = ratio.numerator
        gain = max(layout.pace.spacing * unit // made.clocks_per_beat, 1)
        units = min(clocks // unit, -(-layout.hardware.useful_spacing // gain))
        if units * gain >= _FEWEST_SHARING_CLOCKS:
            slowest = max(slowest, units * unit)
    return replace(made, clocks_per_beat=slowest)


def estimate_of(made: Plan, chip: Chip) -> Estimate:
    """Add up the ports and the stages."""
    design = made.design
    counter_bits = (made.clocks_per_beat - 1).bit_length(), (design.takes.channels - 1).bit_length()
    parts = [(8.0 + 3 * counter_bits[0] + 6 * counter_bits[1], 0.0, 0)]
    if design.spec.backpressure:
        skid_bits = sum(field.bits for field in design.outputs) * made.output_lanes
        parts += [(skid_bits, 0, 0), flip_flop_cost(chip, skid_bits)]
    stages = [part for each in made.layouts for part in each.hardware.cost(chip, each.pace)]
    common = [part for each in made.layouts for part in each.hardware.common_cost(chip, each.pace)]
    saved = [(-logic, -dsp, -bram) for logic, dsp, bram in common]
    return total_cost(parts + stages + (stages + saved) * (design.takes.copies - 1))


def is_estimated_to_fit(plan: Plan, chip: Chip | None) -> bool:
    return not shortfalls(plan, chip)


def demands(plan: Plan, chip: Chip | None) -> list[tuple[str, int, int]]:
    """(resource, needed, available) wherever the chip's capacity is known."""
    assert plan.estimate
    capacities = (chip.logic, chip.dsp, chip.bram) if chip else (None,) * 3
    rows = zip(("logic cells", "DSP blocks", "RAM blocks"), plan.estimate, capacities, strict=True)
    return [(name, needed, there) for name, needed, there in rows if there is not None]


def shortfalls(plan: Plan, chip: Chip | None) -> list[str]:
    return [f"{n} {name} of {there}" for name, n, there in demands(plan, chip) if n > there]
