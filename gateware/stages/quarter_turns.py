"""Swaps and changes of sign."""

from amaranth import Const, Mux, Value, signed

from ...model.stages.quarter_turns import QuarterTurns
from ..primitives.arithmetic import constants, inverted_if
from ..primitives.pipeline import Beat, Pipeline
from .oscillator import cycle_position
from .stage import Context, builds, resized_beat


@builds(QuarterTurns)
def turn_by_quarters(pipe: Pipeline, beat: Beat, stage: QuarterTurns, context: Context) -> Beat:
    position = cycle_position(pipe, beat, stage, context)
    shape = signed(stage.output_bits)
    inverts_for_nothing = not context.plan or context.plan.subtraction == "plain"

    def rotated(fields: list[Value], sources: list[tuple[int, bool]], name: str) -> Value:
        if stage.varies:
            takes_q, negates = (
                constants(position, column, 1) for column in zip(*sources, strict=True)
            )
            word = inverted_if(Mux(takes_q, fields[1], fields[0]), negates)
            word = pipe.register(word, f"{name}_picked") + pipe.register(negates, f"{name}_negated")
        else:
            word = fields[sources[0][0]]
            negated = sources[0][1]
            if negated:
                # An iCE40's adder can invert its sum, but not an operand.
                word = -word if inverts_for_nothing else ~(word + Const(-1))
        return pipe.register(word, name, shape)

    lanes = [
        [
            rotated(
                list(fields), stage.sources(lane, part), beat.label(lane, f"mixed_{'xy'[part]}")
            )
            for part in stage.parts
        ]
        for lane, fields in enumerate(resized_beat(beat, stage.bits).lanes)
    ]
    return pipe.beat(
        pipe.flags(beat.valid, "mixed_valid", stage.clocks(context.pace)), lanes, "mixed"
    )
