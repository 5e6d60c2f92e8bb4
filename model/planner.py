"""Choose an architecture from the rates and the chip."""

from collections.abc import Callable
from dataclasses import replace

from .advice import advice, lanes_for, warn_of_clock
from .chip import DSP_WORTH, Chip, worth
from .common.progress import log, step
from .common.units import at_least, plural, with_prefix
from .core.delay import delay_seconds
from .core.design import Design, lone_filter, uneven_ratio
from .core.plan import Plan
from .filters.architecture import GRAPH_WORK
from .filters.kinds import ARCHITECTURES
from .layout import (
    AMPLE_CLOCKS,
    clocks_per_beat,
    demands,
    known_clock,
    lay_out,
    output_beats,
    paced_clocks,
    planned_clock,
    shortfalls,
)
from .stages.timing import Pacing

_WEIGHTS, _ESTIMATES = ", with a DSP block as", " (first estimates:"


def plan(design: Design, chip: Chip | None = None) -> Plan:
    """Build the design as its specification asks. `chip` is what `board` or `device` names."""
    return planned(design, chip, advice)


def planned(design: Design, chip: Chip | None, advise: Callable[[Plan, Chip | None], str]) -> Plan:
    """As `plan`. `advise` says what would help, if the core is too large."""
    spec = design.spec
    if chip is None and (spec.board or spec.device):
        named = repr(spec.board) if spec.board else f"device={spec.device!r}"
        raise ValueError(
            "the specification names a board or device, so plan() needs its chip: pass "
            f"hilbertgen.boards.find_target({named}).chip"
        )
    chosen = sketch(design, chip)
    warn_of_clock(chosen, chip)
    if any(each.searches for each in chosen.architectures) and (work := graph_work(chosen)):
        with step("Searching for the cheapest adder graph"):
            names = [each.name for each in chosen.architectures]
            clock = None if lone_filter(design) else planned_clock(design, chip)
            chosen = replace(lay_out(design, names, chip, work, clock), reason=chosen.reason)
    if spec.max_delay and (delay := delay_seconds(chosen)) > spec.max_delay:
        log.warning("This core's delay is %s, which is over --max-delay.", with_prefix(delay, "s"))
    if chip and (lacking := shortfalls(chosen, chip)):
        log.warning(
            "This core is estimated not to fit %s: it needs %s. %s",
            *(chip.name, " and ".join(lacking), advise(chosen, chip)),
        )
    return chosen


def graph_work(sketched: Plan) -> int:
    """How long the search for an adder graph may be."""
    spec = sketched.design.spec
    work = GRAPH_WORK * spec.effort // max(sum(each.searches for each in sketched.architectures), 1)
    graphs = sketched.output_lanes * len(sketched.design.filters[0].paths)
    # With thousands of adders, the work would not even pay for a second try.
    if 2 * sketched.adders > work // 5 * graphs:
        return 0
    # A search for the taps has used most of the time, and has left simpler ones.
    taps_searched = spec.optimize == "area" or not (spec.optimize or spec.taps or spec.coeffs)
    return work * (3 if taps_searched else 5) // 5


def sketch(design: Design, chip: Chip | None, hasty: bool = False) -> Plan:
    """The architecture that `plan` will choose, laid out with next to no search.

    `hasty` does not unroll a long filter that has many clocks to spare: that takes seconds.
    """
    spec = design.spec
    clocks = paced_clocks(design, spec.clock)
    if clocks is not None and clocks < output_beats(design) > 1:
        pace = Pacing(output_beats(design), uneven_ratio(design)).mean
        what = "this --output-rate" if spec.is_fractional else f"--interpolate {spec.interpolate}"
        raise ValueError(
            f"a core gives one beat per clock at most, so {what} needs --clock "
            f"{at_least(spec.fs * spec.scan_beats * pace, '')} or more"
            + ", or tready to pace its input"
            * (spec.is_fractional and not spec.backpressure)
        )
    if clocks is not None and clocks < 1:
        assert spec.clock
        lanes = lanes_for(spec, spec.clock)
        raise ValueError(
            f"a {with_prefix(spec.clock, 'Hz')} --clock cannot take "
            f"{with_prefix(spec.fs * spec.channels, 'S/s')} at {plural(spec.lanes, 'sample')} per "
            f"clock: give --clock {at_least(_least_clock(design, chip), '')}"
            + (f", or --lanes {lanes}" if lanes and _keeps_up_with(design, chip, lanes) else "")
        )
    only = lone_filter(design)
    kinds = ARCHITECTURES[type(design.filters[0])]
    if spec.arch != "auto" or not only or len(kinds) == 1:
        made = lay_out(design, spec.arch, chip, 0, None if only else planned_clock(design, chip))
        if clocks is not None and made.clocks_per_beat > clocks:
            assert made.clock_needed
            raise ValueError(
                f"this core takes {made.clocks_per_beat} clocks per sample: give --clock "
                f"{at_least(made.clock_needed, '')}, or "
                f"{'--arch parallel' if made.arch == 'serial' else 'another --filter'}"
            )
        return made

    clock = planned_clock(design, chip)
    clocks = clocks_per_beat(spec, clock)
    only = only.in_one_copy(design.takes.copies)
    suited = [kind.name for kind in kinds if kind.suits(only, clocks)]
    if hasty and "serial" in suited and only.multiplies > 64 and (clocks or 0) >= AMPLE_CLOCKS:
        suited = ["serial"]
    options = [lay_out(design, arch, chip, 0, clock) for arch in suited]
    fitting = [option for option in options if not shortfalls(option, chip)]
    best = min(fitting or options, key=lambda option: _burden(option, chip, bool(fitting)))

    if clocks is None or clock is None:
        missing = "--clock or --board" if spec.has_rate else "--fs"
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
        weights = f"{_WEIGHTS} {DSP_WORTH} cells" if uses_dsp else ""
        reason = f"{rate}; {best.arch} is the smallest{weights}{_ESTIMATES} {verdicts})"
    else:
        reason = f"{rate}; nothing is estimated to fit, and {best.arch} comes nearest"
    return replace(best, reason=reason)


def short_reason(plan: Plan) -> str:
    """`plan.reason` without its weights and its estimates, which NAME.json keeps."""
    return plan.reason.partition(_ESTIMATES)[0].partition(_WEIGHTS)[0]


def _fastest(design: Design, chip: Chip | None) -> Plan:
    """The plan that the flags allow when there is no clock to spare."""
    spec = design.spec
    unrolled = [ARCHITECTURES[type(each)][0].name for each in design.filters]
    return lay_out(design, unrolled if spec.arch == "auto" else spec.arch, chip, 0)


def _least_clock(design: Design, chip: Chip | None) -> float:
    return _fastest(design, chip).clock_needed or 0


def _keeps_up_with(design: Design, chip: Chip | None, lanes: int) -> bool:
    """Whether the design can be built with `lanes` lanes, and then takes a beat in every clock."""
    try:
        return _fastest(design.with_flags(lanes=lanes), chip).clocks_per_beat == 1
    except ValueError:
        return False


def _burden(plan: Plan, chip: Chip | None, fits: bool) -> float:
    assert plan.estimate
    if fits:
        return worth(plan.estimate)
    return max(needed / max(there, 0.5) for _, needed, there in demands(plan, chip))


def _verdict(plan: Plan, chip: Chip | None) -> str:
    assert plan.estimate
    amounts = zip(plan.estimate, ("logic cells", "DSP", "RAM"), strict=True)
    needs = shortfalls(plan, chip) or [f"{count} {name}" for count, name in amounts if count]
    return f"{plan.arch} needs {' and '.join(needs)}"
