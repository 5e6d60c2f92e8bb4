"""The beats that a core makes after each packet. `model/stages/framing.py` says which, and why."""

from amaranth import Cat, Const, Mux, Signal, Value

from ..model.core.plan import Plan
from .primitives.pipeline import Beat, Pipeline
from .primitives.pulse import Pulse
from .stages.stage import Marks


def framed(
    pipe: Pipeline, beat: Beat, last: Value, pausing: Signal | None, plan: Plan
) -> tuple[Beat, Marks]:
    """`beat` is valid for a beat of the port and, while `pausing`, for one of the core's own."""
    framing = plan.design.framing
    pace = plan.clocks_per_beat
    real = beat.valid if pausing is None else pipe.wire(beat.valid & ~pausing, "real_beat")
    last_taken = pipe.wire(real & last, "last_taken")
    if framing.is_in_blocks:
        assert pausing is not None
        return _in_blocks(pipe, beat, real, last_taken, pausing, plan)
    group_ends = last_ends = last_taken
    if pausing is not None:
        group_ends = pipe.every(framing.group_beats, "group_beat", beat.valid)
        closing = pipe.wire(pausing | last_taken, "closing")
        last_ends = done = group_ends & closing
        if framing.silent_groups:
            closed = pipe.counter(framing.silent_groups + 1, "closed_groups", done)
            last_ends = done & (closed == framing.delay_scans // framing.group_scans)
            done &= closed == framing.silent_groups
        pipe.landmarks["pausing"].append(pipe.update(pausing, closing & ~done))
        if framing.delay_scans or framing.pads:
            beat = _silenced(beat, pausing)
        else:
            beat = beat._replace(valid=real)

    def at_last_output(value: Value, beats: int, name: str) -> Pulse:
        early = Pulse(pipe, value, beats * pace, f"{name}_in").after(plan.last_output_wait)
        return Pulse(pipe, early, beats * pace, name)

    shortest = framing.padded(framing.scan_beats)
    return beat, Marks(
        Pulse(pipe, real, 1, "real"),
        Pulse(pipe, last_taken, shortest * pace, "last_taken"),
        at_last_output(group_ends, framing.group_beats, "group_ends")
        if framing.holds_outputs
        else None,
        at_last_output(last_ends, shortest, "last"),
    )


def _silenced(beat: Beat, pausing: Value) -> Beat:
    silent = Const(0, beat.lanes[0][0].shape())
    return beat._replace(lanes=[[Mux(pausing, silent, w) for w in lane] for lane in beat.lanes])


def _in_blocks(
    pipe: Pipeline, beat: Beat, real: Value, last_taken: Value, pausing: Signal, plan: Plan
) -> tuple[Beat, Marks]:
    """Outputs come long after their block, so only `trim` can say which is the last."""
    block = plan.design.framing.block
    place = pipe.counter(block, "block_beat", beat.valid)
    spacing = block * plan.clocks_per_beat
    block_ends = pipe.wire(beat.valid & place.all(), "block_ends")
    closing = pipe.wire(pausing | last_taken, "closing")
    pipe.landmarks["pausing"].append(pipe.update(pausing, closing & ~block_ends))
    cut = Mux(pausing, pipe.register(place, "last_place", when=last_taken), place)
    return _silenced(beat, pausing), Marks(
        Pulse(pipe, real, 1, "real"),
        Pulse(pipe, last_taken, plan.clocks_per_beat, "last_taken"),
        Pulse(pipe, block_ends, spacing, "block_ends"),
        Pulse(pipe, None, plan.spacing, "last"),
        Cat(cut, closing),
    )
