"""Correct the gain and the phase of Q."""

from amaranth import Value, signed

from ...model.stages.iq_trim import TRIM_BITS, IqTrim
from ..primitives.arithmetic import rounded
from ..primitives.multiply import multiplied
from ..primitives.pipeline import Beat, Pipeline
from .per_sample import clipped_to
from .stage import Context, builds


@builds(IqTrim)
def trim_iq(pipe: Pipeline, beat: Beat, stage: IqTrim, context: Context) -> Beat:
    clocks = context.pace.multiply_clocks
    valid = pipe.flags(beat.valid, "trimming", clocks + 3)
    bits = stage.bits + stage.fraction_bits

    def delayed(word: Value, name: str, clocks: int) -> Value:
        word = pipe.later(word, name, clocks)
        return word.shift_left(stage.fraction_bits) if stage.fraction_bits else word

    lanes = []
    for lane, (i, q) in enumerate(beat.lanes):
        name = beat.label(lane, "trim")
        of_q = multiplied(pipe, q, context.registers["trim_gain"], f"{name}_of_q", clocks)
        of_i = multiplied(pipe, i, context.registers["trim_phase"], f"{name}_of_i", clocks)
        exact = pipe.register(of_q + of_i, f"{name}_exact")
        change = rounded(exact, TRIM_BITS - stage.fraction_bits, "half-even")
        change = pipe.register(change, f"{name}_change", signed(bits + 1))
        total = pipe.register(delayed(q, f"{name}_q", clocks + 2) + change, f"{name}_sum")
        lanes.append([delayed(i, f"{name}_i", clocks + 3), clipped_to(pipe, valid, total, bits)])
    return pipe.delay(beat._replace(valid=valid, lanes=lanes), "trimmed_iq")
