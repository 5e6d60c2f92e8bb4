"""Count the phase's whole turns.

The phase's bits are read as unsigned, and the count goes above them as their upper half.
"""

from itertools import accumulate

from amaranth import Cat, Signal, Value, signed

from ...model.stages.unwrap import Unwrap
from ..primitives.delay_line import DelayLines
from ..primitives.pipeline import Beat, Pipeline
from .stage import Context, builds


@builds(Unwrap)
def unwrap(pipe: Pipeline, beat: Beat, stage: Unwrap, context: Context) -> Beat:
    def lines_on(beat: Beat, name: str, clock: int) -> DelayLines:
        if (restart := context.restart(clock)) is not None:
            pipe.restart(beat.advance, restart)
        return DelayLines(pipe, beat.advance, name)

    beat = pipe.beat(beat.valid, beat.lanes, "unwrap")
    phases = [lane[-1] for lane in beat.lanes]
    before = lines_on(beat, "unwrap", 0).delayed(phases[-1], "unwrap_phase", stage.channels)
    jumps: list[Value] = []
    for lane, (old, new) in enumerate(zip([before, *phases], phases, strict=False)):
        # Read as unsigned, the phase has wrapped if the difference's two signs disagree.
        step = new[: stage.phase_bits] - old[: stage.phase_bits]
        borrows, is_backwards = step[stage.phase_bits], step[stage.phase_bits - 1]
        jump = Cat(borrows ^ is_backwards, is_backwards & ~borrows).as_signed()
        jumps.append(pipe.register(jump, beat.label(lane, "unwrap_jump")))
    beat = pipe.delay(beat, "unwrap_waiting")
    if len(jumps) > 1:
        shape = signed(len(jumps).bit_length() + 1)
        sums = enumerate(accumulate(jumps))
        jumps = [pipe.register(total, f"lane{lane}_unwrap_jumps", shape) for lane, total in sums]
        beat = pipe.delay(beat, "unwrap_summing")
    counts = [
        Signal(signed(stage.turn_bits), name=pipe.prefixed(beat.label(lane, "turns")))
        for lane in range(len(jumps))
    ]
    lines = lines_on(beat, "turns", stage.clocks(context.pace) - 1)
    so_far = lines.delayed(counts[-1], "turns", stage.channels)
    pipe.m.d.comb += [count.eq(so_far + jump) for count, jump in zip(counts, jumps, strict=True)]
    lanes = [
        [*lane[:-1], Cat(lane[-1][: stage.phase_bits], count).as_signed()]
        for lane, count in zip(beat.lanes, counts, strict=True)
    ]
    return pipe.delay(beat._replace(lanes=lanes), "unwrapped")
