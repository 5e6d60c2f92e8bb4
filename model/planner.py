"""Choose an architecture from the rates and the chip, and add up the stages around it."""

import dataclasses
import math

from .adders.schedule import PIPELINES
from .chip import ANY_CHIP, DSP_WORTH, Chip, flip_flop_cost, total_cost, worth
from .clashes import REFUSED_BY
from .common.progress import log, step
from .common.units import plural, with_prefix
from .core.design import Design
from .core.plan import Plan, lanes_for
from .filters.kinds import architecture_of, kind_of, one_filter
from .spec import Spec

_GRAPH_WORK = 50_000  # Adders scheduled at --effort 1: about three seconds.
_ASSUMED_CLOCK = 25e6
# How far a good result can beat `clock_rate`, which is cautious and knows only Lattice's fabrics.
_HEADROOM, _HEADROOM_OF = 1.5, {"xilinx": 2.0, "intel": 2.0, "fastest": 3.0}
_FASTEST_CHIP = Chip(name="any FPGA", family="fastest")


def plan(design: Design, chip: Chip | None = None) -> Plan:
    """Build the design as its specification asks. `chip` is what `board` or `device` names."""
    spec = design.spec
    if chip is None and (spec.board or spec.device):
        named = repr(spec.board) if spec.board else f"device={spec.device!r}"
        raise ValueError(
            "the specification names a board or device, so plan() needs its chip: pass "
            f"hilbertgen.boards.find_target({named}).chip"
        )
    chosen = sketch(design, chip)
    warn_of_clock(chosen, chip)
    if not (architecture_of(chosen).searches and (work := graph_work(chosen))):
        return chosen
    with step("Searching for the cheapest adder graph"):
        searched = lay_out(design, chosen.arch, chip, work)
    return dataclasses.replace(searched, reason=chosen.reason)


def graph_work(sketched: Plan) -> int:
    """How long the search for an adder graph may be."""
    spec = sketched.design.spec
    work = _GRAPH_WORK * spec.effort
    # With thousands of adders, the work would not even pay for a second try.
    if 2 * sketched.adders > work // 5 * spec.output_lanes * len(spec.paths):
        return 0
    # A search for the taps has used most of the time, and has left simpler ones.
    taps_searched = spec.optimize == "area" or not (spec.optimize or spec.taps or spec.coeffs)
    return work * (3 if taps_searched else 5) // 5


def completed(stored: Plan) -> Plan:
    """Check that a stored plan still computes its taps; plan one afresh that has no graph."""
    one = one_filter(stored)
    if architecture_of(stored).is_complete(one, one.design):
        return stored
    afresh = lay_out(stored.design, stored.arch, None, _GRAPH_WORK)
    return dataclasses.replace(afresh, cells=stored.cells, shift_registers=stored.shift_registers)


def known_clock(spec: Spec, chip: Chip | None) -> float | None:
    return spec.clock or (chip.clock if chip else None)


def planned_clock(design: Design, chip: Chip | None) -> float | None:
    """The known clock, or else the one that `auto` assumes."""
    assumes = design.spec.arch == "auto" and design.is_dear_at_full_rate
    return known_clock(design.spec, chip) or (_ASSUMED_CLOCK if assumes else None)


def clocks_per_beat(spec: Spec, clock: float | None) -> int | None:
    if clock is None or spec.fs == 1:
        return None
    return math.floor(clock * spec.lanes / (spec.fs * spec.channels) * (1 + 1e-12))


def clock_rate(design: Design, pipeline: int, chip: Chip) -> float:
    """A cautious guess, in Hz, at how fast adders run at this --pipeline level."""
    per_clock, longest_carry = PIPELINES[pipeline]
    carry = min(longest_carry, design.full_bits + design.coefficient_shift)
    # Nanoseconds for a path with no carry, for each bit of carry, and for each further adder.
    fixed, per_bit, per_adder = (3.7, 0.15, 2.4) if chip.family == "ice40" else (2.9, 0.05, 1.9)
    period = fixed + per_bit * carry + per_adder * (per_clock - 1)
    return 1e9 / (period * (2.6 if chip.slow else 1))


def lay_out(
    design: Design, arch: str, chip: Chip | None, work: int, clock: float | None = None
) -> Plan:
    """`work` bounds the search for an adder graph; `clock` stands in for the known one."""
    spec, target = design.spec, chip or ANY_CHIP
    architecture = kind_of(spec, design.form).architecture(arch)
    if design.is_truncated and not architecture.searches:
        raise ValueError(
            f"this design's bits are those of its adder graph, which --arch {arch} cannot give: "
            "design it again with that flag"
        )
    clocks = clocks_per_beat(spec, clock or known_clock(spec, chip))
    # Between many lanes, an ECP5's wires are slower than its carries, so cutting those only costs.
    deepest = (
        2 if target.family == "ecp5" and spec.turn_samples >= 4 else architecture.deepest_pipeline
    )
    pipeline = deepest if spec.pipeline is None else spec.pipeline
    if spec.pipeline is None and spec.clock:
        enough = (n for n in range(pipeline) if clock_rate(design, n, target) >= spec.clock)
        pipeline = next(enough, pipeline)
    on_chip = "complement" if target.family == "ice40" else "plain"
    subtraction = "portable" if chip is None else on_chip
    start = Plan(
        design=design,
        arch=arch,
        clocks_per_beat=1,
        latency=0,
        multipliers=1,
        adders=2,
        pipeline=pipeline,
        subtraction=subtraction,
        cells=target.cells if spec.primitives else "",
        shift_registers=target.fabric.shift_register_words > 0,
    )
    # Asking for an unrolled filter is asking for a beat per clock, unless a --clock says not.
    may_slow = spec.turn_samples == 1 and (spec.clock or spec.arch in ("auto", "serial"))
    one = architecture.lay_out(start, architecture.share_of(design), target, clocks, work)
    assert one.estimate
    copies = spec.filter_copies
    filtering = dataclasses.replace(
        one,
        multipliers=copies * one.multipliers,
        adders=copies * one.adders,
        estimate=total_cost([one.estimate] * copies),
    )
    return _with_stages(filtering, target, clocks if may_slow else None)


def _with_stages(plan: Plan, chip: Chip, clocks: int | None) -> Plan:
    """Add the stages and the ports to a filter. Spare clocks let a stage share its hardware."""
    spec, stages = plan.design.spec, plan.design.stages
    if clocks and plan.design.block == 1:
        ratio = spec.interpolate
        spread = plan.pace.spacing * ratio // plan.clocks_per_beat
        useful = min(clocks // ratio, -(-max(stage.useful_spacing for stage in stages) // spread))
        if useful * spread >= 4:
            pace = max(plan.clocks_per_beat, useful * ratio)
            plan = dataclasses.replace(plan, clocks_per_beat=pace)
    assert plan.estimate
    out_bits = sum(field.bits for field in plan.design.outputs) * spec.output_lanes
    counters = 3 * (plan.clocks_per_beat - 1).bit_length() + 6 * (spec.channels - 1).bit_length()
    parts = [plan.estimate, (8 + counters, 0, 0)]
    if spec.backpressure:
        parts += [(out_bits, 0, 0), flip_flop_cost(chip, out_bits)]
    lane = [part for stage in plan.design.one_lane.stages for part in stage.cost(chip, plan.pace)]
    parts += lane * (spec.lanes // spec.turn_samples)
    latency = plan.latency + sum(stage.clocks(plan.pace) for stage in stages)
    return dataclasses.replace(plan, latency=latency, estimate=total_cost(parts))


def sketch(design: Design, chip: Chip | None, hasty: bool = False) -> Plan:
    """The architecture that `plan` will choose, laid out with next to no search.

    `hasty` does not unroll a long filter that has many clocks to spare: that takes seconds.
    """
    spec = design.spec
    clocks = clocks_per_beat(spec, spec.clock)
    if clocks is not None and clocks < spec.interpolate > 1:
        needed = with_prefix(spec.output_rate * spec.turn_beats, "Hz")
        raise ValueError(
            f"a core gives one beat per clock at most, so --interpolate {spec.interpolate} needs a "
            f"--clock of {needed} or more"
        )
    if clocks is not None and clocks < 1:
        assert spec.clock
        lanes = lanes_for(spec, spec.clock)
        raise ValueError(
            f"a {with_prefix(spec.clock, 'Hz')} --clock cannot take "
            f"{with_prefix(spec.fs * spec.channels, 'S/s')} at {plural(spec.lanes, 'sample')} per "
            f"clock: raise it to {with_prefix(spec.fs * spec.channels / spec.lanes, 'Hz')}"
            + (f", or give --lanes {lanes}" if lanes else "")
        )
    first, *others = architectures = kind_of(spec, design.form).architectures
    if spec.arch != "auto" or not others:
        made = lay_out(design, spec.arch if others else first.name, chip, 0)
        if clocks is not None and made.clocks_per_beat > clocks:
            assert made.clock_needed
            raise ValueError(
                f"this core takes {made.clocks_per_beat} clocks per sample: raise --clock to "
                f"{with_prefix(made.clock_needed, 'Hz')}, or use "
                f"{'--arch parallel' if made.arch == 'serial' else 'another --filter'}"
            )
        return made

    clock = planned_clock(design, chip)
    clocks = clocks_per_beat(spec, clock)
    suited = [each.name for each in architectures if each.suits(each.share_of(design), clocks)]
    if hasty and "serial" in suited and design.multiplies > 64 and (clocks or 0) >= 8:
        suited = ["serial"]
    options = [lay_out(design, arch, chip, 0, clock) for arch in suited]
    fitting = [option for option in options if not _shortfalls(option, chip)]
    best = min(fitting or options, key=lambda option: _burden(option, chip, bool(fitting)))

    if clocks is None or clock is None:
        missing = "--fs" if spec.fs == 1 else "--clock or --board"
        rate = f"no clocks to spare are assumed, as no {missing} is given"
    elif clocks < spec.interpolate:
        rate = f"--fs needs a faster clock than the {with_prefix(clock, 'Hz')} at hand"
    else:
        assumed = "" if known_clock(spec, chip) else " (assumed; see --clock)"
        rate = f"{plural(clocks, 'clock')} per input at {with_prefix(clock, 'Hz')}{assumed}"
    if fitting:
        ranked = sorted(options, key=lambda option: option is not best)
        verdicts = "; ".join(_verdict(option, chip) for option in ranked)
        uses_dsp = any(option.multipliers for option in options)
        weights = f", with a DSP block as {DSP_WORTH} cells" if uses_dsp else ""
        reason = f"{rate}; {best.arch} is the smallest{weights} (first estimates: {verdicts})"
    else:
        verdict = _verdict(best, chip)
        reason = f"{rate}; nothing is estimated to fit: {verdict}. {advice(best, chip)}"
    return dataclasses.replace(best, reason=reason)


def advice(plan: Plan, chip: Chip | None) -> str:
    """What would make a core that is too big fit."""
    design, spec = plan.design, plan.design.spec
    for rival in kind_of(spec, design.form).architectures:
        for clocks in (
            rival.cheaper_paces(rival.share_of(design), chip) if chip and spec.fs != 1 else ()
        ):
            clock = spec.fs * spec.turn_beats * clocks
            option = lay_out(design, rival.name, chip, 0, clock)
            if not _shortfalls(option, chip) and clock < clock_rate(design, 2, chip or ANY_CHIP):
                flag = with_prefix(clock * 1.0001, "").replace(" ", "")
                return f"--arch {rival.name} --clock {flag} is estimated to fit."
    ways = architecture_of(plan).ways_to_shrink(design)
    ways += ["a lower --rejection", "a band further from 0 and fs/2", "fewer --input-bits"]
    ways += [f"fewer --{flag}" for flag in ("lanes", "channels") if getattr(spec, flag) > 1]
    return f"Try {', '.join(ways)}, or a larger part."


def speed_advice(plan: Plan, fmax: float, held_by_block: bool = False) -> str:
    """What would make a core that reaches only `fmax` keep up."""
    ways = architecture_of(plan).ways_to_hasten(plan, fmax)
    if held_by_block:
        # These shorten paths through the fabric, which leaves a DSP or RAM block as slow as it was.
        ways = [way for way in ways if not way.startswith(("--pipeline", "fewer --input-bits"))]
    return f"Try {', '.join(ways)}, or a faster part." if ways else "Try a faster part."


def likely_clock(plan: Plan, chip: Chip | None) -> float:
    """A cautious guess at the clock that a plan reaches, in Hz."""
    rate = clock_rate(plan.design, plan.pipeline, chip or _FASTEST_CHIP)
    return rate / architecture_of(plan).slowdown


def warn_of_clock(plan: Plan, chip: Chip | None) -> None:
    """Warn if the plan needs a clock that its target, or else any FPGA, is unlikely to reach."""
    spec, target, likely = plan.design.spec, chip or _FASTEST_CHIP, likely_clock(plan, chip)
    limit, needed = likely * _HEADROOM_OF.get(target.family, _HEADROOM), plan.clock_needed or 0
    if (clock := max(needed, spec.clock or 0)) <= limit:
        return
    if needed <= likely:
        way_out = f"Lower --clock to {_roughly(likely)} or less."
    elif spec.interpolate > 1 and plan.spacing == 1:
        way_out = "Lower --interpolate."
    elif spec.fs * spec.channels / spec.lanes > limit:
        way_out = _way_to_widen(spec, likely)
    else:
        way_out = speed_advice(plan, likely)
    log.warning(
        "This core needs a clock of %s, and on %s it is estimated to reach %s at best. %s",
        *(with_prefix(clock, "Hz"), target.name, _roughly(limit), way_out),
    )


def _roughly(clock: float) -> str:
    return with_prefix(float(f"{clock:.2g}"), "Hz")


def _way_to_widen(spec: Spec, clock: float) -> str:
    alone = dataclasses.replace(spec, channels=1, lanes=1)
    if not (lanes := lanes_for(spec, clock) or lanes_for(alone, clock)):
        return "Lower --fs: not even 32 lanes would keep up."
    needs = [] if lanes_for(spec, clock) else ["one core per channel"]
    if lanes > 1 and (needs or spec.channels == 1):
        needs += ["--filter hilbert"] if "lanes" in REFUSED_BY[spec.filter] else []
        needs += ["--arch shift-add"] if spec.arch == "serial" and not spec.reload else []
    needs += [f"--lanes {lanes}"] if lanes > 1 else []
    return f"Use {' and '.join(needs)}, or lower --fs."


def is_estimated_to_fit(plan: Plan, chip: Chip | None) -> bool:
    return not _shortfalls(plan, chip)


def _demands(plan: Plan, chip: Chip | None) -> list[tuple[str, int, int]]:
    """(resource, needed, available) wherever the chip's capacity is known."""
    assert plan.estimate
    capacities = (chip.logic, chip.dsp, chip.bram) if chip else (None,) * 3
    rows = zip(("logic cells", "DSP blocks", "RAM blocks"), plan.estimate, capacities, strict=True)
    return [(name, needed, there) for name, needed, there in rows if there is not None]


def _shortfalls(plan: Plan, chip: Chip | None) -> list[str]:
    return [f"{n} {name} of {there}" for name, n, there in _demands(plan, chip) if n > there]


def _burden(plan: Plan, chip: Chip | None, fits: bool) -> float:
    assert plan.estimate
    if fits:
        return worth(plan.estimate)
    return max(needed / max(there, 0.5) for _, needed, there in _demands(plan, chip))


def _verdict(plan: Plan, chip: Chip | None) -> str:
    assert plan.estimate
    amounts = zip(plan.estimate, ("logic cells", "DSP", "RAM"), strict=True)
    needs = _shortfalls(plan, chip) or [f"{count} {name}" for count, name in amounts if count]
    return f"{plan.arch} needs {' and '.join(needs)}"
