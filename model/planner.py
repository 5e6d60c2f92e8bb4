"""Choose an architecture from the rates and the chip, and lay it out."""

import dataclasses
import math

from . import estimates
from .chip import ANY_CHIP, Chip
from .circuit import Circuit
from .core_plan import Plan, setting_for
from .graph import Product
from .graph_search import GraphSearch
from .integer_design import Design
from .progress import step
from .serial_layout import SerialLayout
from .spec import MAX_PIPELINE, Spec
from .units import plural, with_prefix

_GRAPH_WORK = 50_000  # Adders scheduled at --effort 1: about three seconds.
_MOST_PAIRS_UNROLLED = 8192
_LONG_LINE_WORDS = 512  # Beyond this, `auto` looks to RAM even when it knows no clock.
_ASSUMED_CLOCK = 25e6


def plan(design: Design, chip: Chip | None = None) -> Plan:
    """Build the design as its specification asks. `chip` is what `board` or `device` names."""
    spec = design.spec
    if chip is None and (spec.board or spec.device):
        raise ValueError(
            "the specification names a board or device, so plan() needs its chip: pass "
            "hilbertgen.boards.find_target(name).chip"
        )
    chosen = sketch(design, chip)
    if chosen.arch != "shift-add":
        return chosen
    with step("Searching for the cheapest adder graph"):
        searched = lay_out(design, chosen.arch, chip, _GRAPH_WORK * spec.effort)
    return dataclasses.replace(searched, reason=chosen.reason)


def completed(stored: Plan) -> Plan:
    """Check that a stored plan still computes its taps; plan one afresh that has no graph."""
    design = stored.design
    if stored.arch == "serial":
        if not 1 <= stored.multipliers <= len(design.slots):
            raise ValueError(
                f"{stored.multipliers} multipliers cannot share {len(design.slots)} pairs"
            )
        return stored
    if stored.graph is None:
        return lay_out(design, stored.arch, None, _GRAPH_WORK)
    weights = {
        fold[:2]: design.weight(fold) if design.spec.reload else fold.coefficient
        for fold in design.folds
    }
    if stored.graph.folds() != weights:
        raise ValueError(
            "the stored graph does not compute the stored coefficients: to change taps, use "
            "--coeffs"
        )
    return stored


def sketch(design: Design, chip: Chip | None) -> Plan:
    """The architecture that `plan` will choose, laid out with next to no search."""
    spec = design.spec
    clocks = _clocks_per_beat(spec, spec.clock)
    if clocks is not None and clocks < 1:
        assert spec.clock
        lanes = math.ceil(spec.fs / spec.clock)
        raise ValueError(
            f"a {with_prefix(spec.clock, 'Hz')} --clock cannot take "
            f"{with_prefix(spec.fs * spec.channels, 'S/s')} at {plural(spec.lanes, 'sample')} per "
            f"clock: raise it to {with_prefix(spec.fs * spec.channels / spec.lanes, 'Hz')}"
            + (f", or give --lanes {lanes}" if spec.channels == 1 and lanes <= 32 else "")
        )
    if spec.arch != "auto":
        return lay_out(design, spec.arch, chip, 0)

    words = len(design.coefficients) * spec.channels
    clock = _clock(spec, chip)
    if clock is None and words > _LONG_LINE_WORDS:
        clock = _ASSUMED_CLOCK
    clocks = _clocks_per_beat(spec, clock)
    spare = clocks is not None and clocks * (spec.decimate if spec.channels == 1 else 1) >= 2
    archs = ["parallel"] if spec.reload else ["shift-add", "parallel"]
    if spare and spec.lanes == 1 and not _serial_obstacle(design):
        archs.append("serial")
    options = [lay_out(design, arch, chip, 0, clock) for arch in archs]
    fitting = [option for option in options if not _shortfalls(option, chip)]
    best = min(fitting or options, key=lambda option: _burden(option, chip, bool(fitting)))

    if clocks is None or clock is None:
        rate = (
            "one beat per clock, as " + ("--fs" if spec.fs == 1 else "the clock") + " is not given"
        )
    else:
        assumed = "" if _clock(spec, chip) else " (assumed; see --clock)"
        rate = f"{plural(max(clocks, 1), 'clock')} per beat at {with_prefix(clock, 'Hz')}{assumed}"
    if fitting:
        others = "; ".join(_verdict(option, chip) for option in options if option is not best)
        reason = f"{rate}; {best.arch} is the smallest" + (
            f" (estimates: {others})" if others else ""
        )
    else:
        reason = (
            f"{rate}; nothing is estimated to fit: {_verdict(best, chip)}. {advice(best, chip)}"
        )
    return dataclasses.replace(best, reason=reason)


def lay_out(
    design: Design, arch: str, chip: Chip | None, work: int, clock: float | None = None
) -> Plan:
    """Plan one named architecture."""
    spec, target = design.spec, chip or ANY_CHIP
    after = 1 + design.saturates  # The input register, and the saturating one.
    subtraction = (
        "portable" if chip is None else "complement" if chip.family == "ice40" else "plain"
    )
    if arch == "serial":
        layout = _serial_layout(design, clock or _clock(spec, chip))
        return Plan(
            design=design,
            arch=arch,
            clocks_per_beat=layout.clocks_per_beat,
            latency=layout.stages + after,
            multipliers=layout.multipliers,
            adders=2 * layout.multipliers,
            subtraction=subtraction,
            estimate=estimates.of_serial(layout, target),
        )

    lanes = max(1, spec.lanes // spec.decimate)
    if len(design.folds) * lanes > _MOST_PAIRS_UNROLLED:
        raise ValueError(
            f"{len(design.folds)} pairs of taps on {lanes} lanes pass the limit of "
            f"{_MOST_PAIRS_UNROLLED} in all: use fewer --lanes or a shorter filter"
        )
    setting = setting_for(design, _pipeline(design, arch, target), subtraction)
    search = GraphSearch(design.folds, setting, half=spec.rounding != "truncate")
    if arch == "shift-add":
        graph = search.with_adders(work)
    else:
        weights = [fold._replace(coefficient=design.weight(fold)) for fold in design.folds]
        if spec.reload:
            search = GraphSearch(weights, setting, half=spec.rounding != "truncate")
        graph = search.with_multipliers(spec.reload)
    circuit = Circuit(graph, setting)
    return Plan(
        design=design,
        arch=arch,
        clocks_per_beat=1,
        latency=circuit.stages + after,
        multipliers=graph.number_of(Product) * lanes,
        adders=graph.adders * lanes,
        pipeline=setting.pipeline,
        subtraction=subtraction,
        graph=graph,
        estimate=estimates.of_circuit(design, circuit, target),
    )


def advice(plan: Plan, chip: Chip | None) -> str:
    """What would make a core that is too big fit."""
    design, spec = plan.design, plan.design.spec
    if spec.lanes == 1 and spec.fs != 1 and chip and not _serial_obstacle(design):
        pairs = len(design.slots)
        for multipliers in range(min(pairs - 1, chip.dsp or 2, 64), 0, -1):
            clock = spec.fs * spec.channels * -(-pairs // multipliers)
            option = lay_out(design, "serial", chip, 0, clock)
            if not _shortfalls(option, chip) and clock < estimates.clock_rate(design, 2, chip):
                flag = with_prefix(clock * 1.0001, "").replace(" ", "")
                return f"--arch serial --clock {flag} is estimated to fit."
    ways = ["a lower --rejection", "a band further from 0 and fs/2", "fewer --input-bits"]
    ways += ["fewer --lanes"] * (spec.lanes > 1) + ["fewer --channels"] * (spec.channels > 1)
    if plan.arch == "parallel" and not spec.reload:
        ways.insert(0, "--arch shift-add")
    return f"Try {', '.join(ways)}, or a larger part."


def speed_advice(plan: Plan, fmax: float) -> str:
    """What would make a core that reaches only `fmax` keep up."""
    spec, ways = plan.design.spec, []
    if plan.arch == "serial" and spec.fs != 1 and plan.clocks_per_beat > 1:
        ways.append(f"--clock {0.9 * fmax / 1e6:.3g}M, which adds multipliers")
    if plan.arch != "shift-add" and not spec.reload:
        ways.append("--arch shift-add")
    if plan.arch != "serial" and plan.pipeline < MAX_PIPELINE:
        ways.append(f"--pipeline {MAX_PIPELINE}")
    lanes = math.ceil(1.1 * spec.fs / fmax)
    if spec.channels == 1 and spec.lanes < lanes <= 32:
        ways.append(f"--lanes {lanes + lanes % spec.decimate} at a slower clock")
    return f"Try {', '.join([*ways, 'fewer --input-bits'])}, or a faster part."


def _clock(spec: Spec, chip: Chip | None) -> float | None:
    return spec.clock or (chip.clock if chip else None)


def _clocks_per_beat(spec: Spec, clock: float | None) -> int | None:
    if clock is None or spec.fs == 1:
        return None
    return math.floor(clock * spec.lanes / (spec.fs * spec.channels) * (1 + 1e-12))


def _serial_obstacle(design: Design) -> str | None:
    if any(slot.new % design.spec.decimate for slot in design.slots):
        return "--decimate 2 is not supported with --arch serial unless every second tap is zero"
    return None


def _serial_layout(design: Design, clock: float | None) -> SerialLayout:
    """As few multipliers as keep up."""
    if obstacle := _serial_obstacle(design):
        raise ValueError(obstacle)
    spec, pairs = design.spec, len(design.slots)
    clocks = _clocks_per_beat(spec, clock)
    steps = (
        pairs if clocks is None else max(clocks, 1) * (spec.decimate if spec.channels == 1 else 1)
    )
    return SerialLayout(design, -(-pairs // steps))


def _pipeline(design: Design, arch: str, chip: Chip) -> int:
    spec = design.spec
    # Cutting carry chains gains nothing beside a multiplier.
    deepest = MAX_PIPELINE if arch == "shift-add" else 2
    if spec.pipeline is not None:
        return spec.pipeline
    if spec.clock is None:
        return deepest
    fast_enough = (p for p in range(deepest) if estimates.clock_rate(design, p, chip) >= spec.clock)
    return next(fast_enough, deepest)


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
        return estimates.worth(plan.estimate)
    return max(needed / max(there, 0.5) for _, needed, there in _demands(plan, chip))


def _verdict(plan: Plan, chip: Chip | None) -> str:
    assert plan.estimate
    amounts = zip(plan.estimate, ("logic cells", "DSP", "RAM"), strict=True)
    needs = _shortfalls(plan, chip) or [f"{count} {name}" for count, name in amounts if count]
    return f"{plan.arch} needs {' and '.join(needs)}"
