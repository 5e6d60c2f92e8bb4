"""What would make a core fit, keep up, or be smaller."""

import math
from dataclasses import replace
from itertools import combinations

from .chip import ANY_CHIP, Chip, worth
from .common.limits import MAX_LANES
from .common.progress import log
from .common.units import at_least, with_prefix
from .core.design import lone_filter
from .core.plan import Plan
from .filters.architecture import MORE_LANES
from .filters.kinds import ARCHITECTURES
from .layout import clock_rate, estimate_of, lay_out, shortfalls
from .spec import Spec, has_goal

# How far a good result can beat `clock_rate`, which is cautious and knows only Lattice's fabrics.
_HEADROOM = 1.5
_HEADROOM_OF = {"xilinx": 2.0, "intel": 2.0, "fastest": 3.0}
_FASTEST_CHIP = Chip(name="any FPGA", family="fastest")
_WORTHWHILE_SAVING = 0.1
_MOST_ADDERS = 1000  # A larger core takes seconds to lay out again.


def lanes_for(spec: Spec, clock: float) -> int | None:
    """The fewest lanes that keep up at this clock and suit the other flags, if any do."""
    enough = range(math.ceil(spec.fs * spec.channels / clock), MAX_LANES + 1)
    return next((lanes for lanes in enough if spec.accepts(lanes=lanes)), None)


def faster_clock_to_fit(plan: Plan, chip: Chip | None) -> str:
    """A sentence that names a clock and an architecture with which the core fits; else empty."""
    design = plan.design
    spec = design.spec
    stage = plan.main_architecture.stage
    has_rivals = chip and spec.has_rate and lone_filter(design)
    for rival in ARCHITECTURES[type(stage)] if has_rivals else ():
        for clocks in rival.cheaper_spacings(stage, chip or ANY_CHIP):
            clock = spec.fs * spec.scan_beats * clocks
            option = lay_out(design, rival.name, chip, 0, clock)
            is_within_reach = clock < clock_rate(design, 2, chip or ANY_CHIP)
            if is_within_reach and spec.accepts(arch=rival.name) and not shortfalls(option, chip):
                return f"--arch {rival.name} --clock {at_least(clock, '')} is estimated to fit."
    return ""


def advice(plan: Plan, chip: Chip | None) -> str:
    """What would make a core that is too big fit."""
    if cure := faster_clock_to_fit(plan, chip):
        return cure
    design = plan.design
    spec = design.spec
    ways = _accepted(spec, plan.main_architecture.ways_to_shrink())
    if "--arch shift-add" in ways and shortfalls(lay_out(design, "shift-add", chip, 0), chip):
        ways.remove("--arch shift-add")
    if has_goal(spec):
        is_band_pass = any(each.removes_outside_band for each in design.filters)
        ways += ["a lower --rejection", *["a band further from 0 and fs/2"] * (not is_band_pass)]
    else:
        ways.append("fewer --taps" if spec.taps else "--coeffs with fewer taps")
    ways.append("fewer --input-bits")
    ways += [f"fewer --{flag}" for flag in ("lanes", "channels") if getattr(spec, flag) > 1]
    return f"Try {', '.join(ways)}, or a larger part."


def _accepted(spec: Spec, ways: list[str]) -> list[str]:
    """Leave out the hints of the form `--flag value` that the other flags would refuse."""

    def is_accepted(way: str) -> bool:
        flag, value, *_ = [*way.split(), ""]
        if flag == "--filter":
            # These belong to the filter that is given up.
            return spec.accepts(filter=value, block=None, transition=None, stopband=None)
        if flag == "--clock":
            return spec.has_rate
        if flag == "--primitives":
            return spec.accepts(primitives=True)
        return flag != "--arch" or spec.accepts(arch=value)

    return list(filter(is_accepted, ways))


def speed_advice(plan: Plan, fmax: float, is_held: bool = False) -> str:
    """What would make a core that reaches only `fmax` keep up. A limit of the part may hold it."""
    spec = plan.design.spec
    ways = _accepted(spec, plan.main_architecture.ways_to_hasten(fmax, plan.spacing))
    if MORE_LANES in ways:
        lanes = lanes_for(spec, fmax / 1.1) or 0
        at = ways.index(MORE_LANES)
        ways[at : at + 1] = [f"--lanes {lanes} at a slower clock"] * (lanes > spec.lanes)
    if is_held:
        # These shorten paths through the fabric, which leaves the part's limit as it was.
        ways = [way for way in ways if not way.startswith(("--pipeline", "fewer --input-bits"))]
    return f"Try {', '.join(ways)}, or a faster part." if ways else "Try a faster part."


def likely_clock(plan: Plan, chip: Chip | None) -> float:
    """A cautious guess at the clock that a plan reaches, in Hz."""
    target = chip or _FASTEST_CHIP
    rate = clock_rate(plan.design, plan.pipeline, target)
    return min(rate / max(each.slowdown for each in plan.architectures), target.clock_limit)


def warn_of_clock(plan: Plan, chip: Chip | None) -> None:
    """Warn if the plan needs a clock that its target, or else any FPGA, is unlikely to reach."""
    spec = plan.design.spec
    target = chip or _FASTEST_CHIP
    likely = likely_clock(plan, chip)
    limit = min(likely * _HEADROOM_OF.get(target.family, _HEADROOM), target.clock_limit)
    needed = plan.clock_needed or 0
    if (clock := max(needed, spec.clock or 0)) <= limit:
        if target.clock and not spec.clock and needed > target.clock * (1 + 1e-9):
            log.warning(
                "This core needs a clock of %s, and that of %s is %s. If you have a faster one, "
                "from a PLL or the ADC, name it with --clock.",
                *(at_least(needed), target.name, with_prefix(target.clock, "Hz")),
            )
        return
    if needed <= likely:
        way_out = f"Give --clock {at_least(max(needed, _roughly(likely)), '')}."
    elif spec.ratio > 1 and plan.spacing == 1:
        way_out = f"Lower --{'output-rate' if spec.is_fractional else 'interpolate'}."
    elif spec.fs * spec.channels / spec.lanes > limit:
        way_out = _way_to_widen(spec, likely)
    else:
        way_out = speed_advice(plan, likely)
    log.warning(
        "This core needs a clock of %s, and on %s it is estimated to reach %s at best. %s",
        *(at_least(clock), target.name, with_prefix(limit, "Hz", 3), way_out),
    )


def _roughly(clock: float) -> float:
    """Round down to two digits."""
    unit = 10 ** (math.floor(math.log10(clock)) - 1)
    return clock // unit * unit


def _way_to_widen(spec: Spec, clock: float) -> str:
    """The fewest changes of flags that let lanes keep up at this clock."""
    changes = {
        "one core per channel": {"channels": 1, "lanes": 1},
        "--arch auto": {"arch": "auto"},
        "--filter hilbert": {"filter": "hilbert", "block": None},
    }
    for size in range(len(changes) + 1):
        for needs in combinations(changes, size):
            flags = {key: value for need in needs for key, value in changes[need].items()}
            if spec.accepts(**flags) and (lanes := lanes_for(replace(spec, **flags), clock)):
                ways = [*needs, f"--lanes {lanes}"] if lanes > 1 else needs
                return f"Use {' and '.join(ways)}, or lower --fs."
    return "Lower --fs: no number of lanes that the other flags allow would keep up."


def clock_hint(plan: Plan, chip: Chip | None) -> str | None:
    """Say so if naming the clock would save a tenth. Without one, a core is built for speed."""
    design = plan.design
    spec = design.spec
    if chip is None or spec.clock or not plan.clock_needed or plan.adders > _MOST_ADDERS:
        return None
    is_boards = chip.clock is not None and chip.clock >= plan.clock_needed
    value = at_least(chip.clock if chip.clock and is_boards else plan.clock_needed, "")
    if not spec.accepts(clock=value):
        return None
    then = lay_out(design.with_flags(clock=value), [a.name for a in plan.architectures], chip, 0)
    # The graphs that were searched for are kept, so that only the clock makes the difference.
    pairs = zip(plan.architectures, then.architectures, strict=True)
    kept = [replace(old, options=new.options) if old.searches else new for old, new in pairs]
    smaller = estimate_of(replace(then, architectures=kept), chip)
    if (saving := 1 - worth(smaller) / worth(estimate_of(plan, chip))) < _WORTHWHILE_SAVING:
        return None
    whose = "the board's own" if is_boards else "the least that keeps up"
    return (
        f"With no --clock, the core is pipelined for speed. --clock {value}, which is {whose}, is "
        f"estimated to make it {saving:.0%} smaller."
    )
