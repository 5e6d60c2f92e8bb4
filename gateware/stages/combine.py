"""Add the paths of a complex input in one clock, and round in the next."""

from amaranth import Value, signed

from ...model.stages.combine import Combine
from ..primitives.arithmetic import rounded
from ..primitives.pipeline import Beat, Pipeline
from .stage import Context, builds


@builds(Combine)
def combine(pipe: Pipeline, beat: Beat, stage: Combine, context: Context) -> Beat:
    lanes: list[list[Value]] = [[] for _ in beat.lanes]
    for lane, fields in enumerate(beat.lanes):
        for term in stage.terms:
            word = fields[term.a]
            b = fields[term.b]
            name = beat.label(lane, term.name)
            if term.sign:
                word = pipe.register(word + b if term.sign > 0 else word - b, f"{name}_exact")
            word = rounded(word, term.dropped, stage.rounding)
            lanes[lane].append(pipe.register(word, f"{name}_combined", signed(stage.bits)))
    valid = pipe.flags(beat.valid, "combined_valid", stage.clocks(context.pace))
    return pipe.beat(valid, lanes, "combined")
