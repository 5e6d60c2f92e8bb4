"""Let only a packet's own outputs through, the last of each group when the group has ended."""

from amaranth import Signal

from ...model.stages.trim import Trim
from ..primitives.pipeline import Beat, Pipeline
from .stage import Context, Marks, builds


@builds(Trim)
def trim(pipe: Pipeline, beat: Beat, stage: Trim, context: Context) -> Beat:
    framing = context.framing
    marks = context.marks
    valid = beat.valid
    lanes = beat.lanes
    assert marks
    if not framing.longest_pause:
        return beat
    if framing.is_in_blocks:
        return _cut_block(pipe, beat, marks, context)
    pipe.landmarks["flags_to_trim"] = pipe.way_to(valid)
    ends = pipe.every(framing.scan_beats, "trim_beat", valid)
    if marks.group_ends:
        released = marks.group_ends.after(context.elapsed)
        valid = valid & ~ends | released
        ends = released
        lanes = [
            [
                pipe.register(word, beat.label(lane, f"held{at}"), when=beat.valid)
                for at, word in enumerate(fields)
            ]
            for lane, fields in enumerate(lanes)
        ]
    if between := framing.silent_groups:
        # After reset, the silence that a packet before would have left is there already.
        first = framing.delay_scans // framing.group_scans
        giving = Signal(name="in_packet", init=first == 0)
        pipe.landmarks["in_packet"].append(giving)
        opens = pipe.every(between, "dropped_groups", ends & ~giving, -first % between)
        valid &= pipe.latch(giving, opens, marks.last.after(context.elapsed))
    valid = pipe.flag(valid, "held_valid") if marks.group_ends else pipe.wire(valid, "trimmed")
    return pipe.beat(valid, lanes, "trim")


def _cut_block(pipe: Pipeline, beat: Beat, marks: Marks, context: Context) -> Beat:
    assert marks.group_ends and marks.cut is not None
    framing = context.framing
    skipped = context.framing.group_scans.bit_length() - 1
    cut = marks.group_ends.carry(marks.cut[skipped:], context.elapsed)
    is_last = cut[-1]
    ends = beat.valid
    dropping = Signal(name="in_padding")
    if framing.block > framing.group_scans:
        place = pipe.counter(framing.block // framing.group_scans, "trim_place", beat.valid)
        is_last, ends = is_last & (place == cut[:-1]), ends & place.all()
    last = pipe.wire(beat.valid & is_last, "trim_last")
    pipe.latch(dropping, last & ~ends, ends)
    marks.last.begin(context.elapsed + 1, pipe.flag(last, "last"))
    return pipe.delay(beat._replace(valid=beat.valid & ~dropping), "held")
