"""A core's whole delay: that of its filters, plus its latency at the clock."""

import numpy as np

from ..common.units import Rows, format_delay, plural, with_prefix
from ..filters.allpass import AllpassFilter
from ..filters.resampler import Resampler
from ..stages.detector import Detecting
from .design import Design
from .plan import Plan


def filter_delay(design: Design) -> float:
    """In input samples. Beside the group delay, a DFT waits for its block to fill."""
    delay = design.group_delay + (design.framing.block - 1) * design.framing.is_in_blocks
    for stage, ratio in zip(design.stages, design.ratios, strict=False):
        if isinstance(stage, Detecting) and "frequency" in stage.fields:
            # A frequency is the step between two phases, so it belongs midway between them.
            delay += 0.5 / ratio
    return delay


def clock_of(plan: Plan) -> float | None:
    spec = plan.design.spec
    return (spec.clock or plan.board_clock) if spec.has_rate else None


def delay_seconds(plan: Plan) -> float:
    """The latency is left out where no clock is known."""
    clock = clock_of(plan)
    return filter_delay(plan.design) / plan.design.spec.fs + (plan.latency / clock if clock else 0)


def _uneven_delay(design: Design) -> Rows:
    """The row of a core whose phase is not linear."""
    kind, ends = "", np.full(2, float(filter_delay(design)))
    for stage, ratio in zip(design.stages, design.ratios, strict=False):
        is_minimum = isinstance(stage, Resampler) and stage.is_minimum_phase
        if isinstance(stage, AllpassFilter | Resampler) and stage.tap_band:
            if is_minimum or isinstance(stage, AllpassFilter):
                delays = stage.delay_at(np.linspace(*stage.tap_band, 257)) - stage.group_delay
                ends += np.array([delays.min(), delays.max()]) / float(ratio)
                kind = "minimum-phase" if is_minimum else kind or "not linear"
    least, most = (format_delay(float(f"{end:.4g}"), design.spec.fs) for end in ends)
    return [("Phase", f"{kind}: over the band, the filters delay by {least} to {most}")] * bool(
        kind
    )


def delay_rows(design: Design, plan: Plan | None = None) -> Rows:
    fs = design.spec.fs
    what = "for a block to fill" if design.framing.is_in_blocks else "of group delay"
    text = f"{format_delay(filter_delay(design), fs)} {what}"
    if plan:
        clock = clock_of(plan) if fs != 1 else None
        seconds = f" ({with_prefix(plan.latency / clock, 's', 3)})" if clock else ""
        text += f", plus a latency of {plural(plan.latency, 'clock')}{seconds} from {_span(plan)}"
        text = f"{with_prefix(delay_seconds(plan), 's', 3)} in all: {text}" if clock else text
    return [("Delay", text), *_uneven_delay(design)]


def _span(plan: Plan) -> str:
    """What the latency is counted between."""
    design = plan.design
    if design.ratio > 1 and design.takes.scan_beats == 1:
        return "an input to its first output"
    if plan.schedule.has_bursts:
        return f"a {'scan' if plan.burst > 1 else 'block'}'s last input to its first output"
    if design.framing.packets and design.framing.longest_pause:
        return "the last input that an output needs to that output"
    return "an input to its output"
