"""The chain of stages that a plan calls for."""

from amaranth import Cat, Mux, Value

from ..model.core_plan import Plan
from ..model.integer_design import Design
from .bits import Bit, bits_of
from .delay_line import in_twos
from .pipeline import Beat, Pipeline, TapWrite
from .serial import serial_filter
from .unrolled import unrolled_filter


def chain(
    pipe: Pipeline, beat: Beat, plan: Plan, stored: list[list[Bit]], load: TapWrite | None
) -> Beat:
    """From the input register (whose bits are `stored`) to the outputs."""
    spec = plan.design.spec
    if spec.decimate > spec.lanes:
        beat = in_twos(pipe, beat, spec.channels)
        stored = [bits_of(beat.lanes[0][0]), *stored]
    if plan.arch == "serial":
        beat = serial_filter(pipe, beat, plan, load)
    else:
        beat = unrolled_filter(pipe, beat, plan, stored, load)
    return _at_output_width(pipe, beat, plan.design)


def _at_output_width(pipe: Pipeline, beat: Beat, design: Design) -> Beat:
    """Give I the scale of Q, and saturate both if the output is narrower than their range."""
    lanes = []
    for index, (*i, q) in enumerate(beat.lanes):
        words = [word.shift_left(design.spec.fraction_bits) for word in i] + [q]
        if design.saturates:
            prefix = f"lane{index}_" * (len(beat.lanes) > 1)
            words = [
                pipe.register(saturated(word, field.bits), f"{prefix}{field.name}_saturated")
                for word, field in zip(words, design.outputs, strict=True)
            ]
        lanes.append(words)
    valid = pipe.flag(beat.valid, "saturated_valid") if design.saturates else beat.valid
    return pipe.beat(valid, lanes, "output")


def saturated(word: Value, bits: int) -> Value:
    if len(word) <= bits:
        return word
    sign, top = word[-1], word[bits - 1 :]
    limit = Cat((~sign).replicate(bits - 1), sign)
    return Mux(top.all() | ~top.any(), word[:bits], limit).as_signed()
