"""The envelope in decibels. `model/stages/log_envelope.py` explains the arithmetic."""

from collections.abc import Callable, Sequence
from functools import partial, reduce
from operator import or_

from amaranth import Cat, Const, Mux, Shape, Value

from ...model.stages.log_envelope import LogEnvelope
from ..primitives.arithmetic import resized
from ..primitives.memory import looked_up, ram, read
from ..primitives.multiply import sum_of_squares
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse
from .stage import Context, builds


@builds(LogEnvelope)
def log_envelope(pipe: Pipeline, beat: Beat, stage: LogEnvelope, context: Context) -> Beat:
    clocks = stage.clocks(context.pace)
    arrives = Pulse(pipe, beat.valid, context.pace.spacing, "beside_log")
    lanes = []
    for index, words in enumerate(beat.lanes):
        before, parts, after = stage.parted(words)
        parts = [resized(part, stage.bits) for part in parts]
        name = beat.label(index, "log")
        squares = partial(sum_of_squares, pipe, name=name, clocks=context.pace.multiply_clocks)
        later = partial(pipe.later, name=f"{name}_loud", clocks=context.pace.multiply_clocks)
        code = logarithm(pipe, parts, stage, name, squares, later)
        others = [arrives.carry(word, clocks) for word in (*before, *after)]
        lanes.append([*others[: len(before)], code, *others[len(before) :]])
    return pipe.beat(pipe.flags(beat.valid, "log_valid", clocks), lanes, "log")


def logarithm(
    pipe: Pipeline,
    parts: Sequence[Value],
    stage: LogEnvelope,
    name: str,
    squares: Callable[[Sequence[Value]], Value],
    later: Callable[[Value], Value],
) -> Value:
    """The code of one sample. `squares` sums its words' squares, and `later` waits as long."""
    power = squares([part[stage.dropped_bits : stage.kept_bits].as_signed() for part in parts])
    if stage.kept_bits < stage.bits:
        tops = (part[stage.kept_bits - 1 :] for part in parts)
        loud = reduce(or_, (top.any() & ~top.all() for top in tops))
        # The top bit alone is twice the power of full scale, which clips.
        power = Cat(power[:-1], power[-1] | later(loud))
    power = pipe.register(power, f"{name}_power")
    return _code(pipe, *_normalised(pipe, power, stage, name), stage, name)


def _top(word: Value, bits: int) -> Value:
    """The highest bits, with zeros below them if there are too few."""
    return word[-bits:] if bits <= len(word) else word.shift_left(bits - len(word))


def _normalised(pipe: Pipeline, word: Value, stage: LogEnvelope, name: str) -> tuple[Value, Value]:
    """The power from its leading one down, and how far it was shifted."""
    shifted: list[Value] = []
    for shift in stage.shifts:
        bits = stage.normal_bits(shift)
        empty = pipe.wire(~word[-shift:].any(), f"{name}_top{shift}_empty")
        moved = Mux(empty, _top(word, bits + shift)[:bits], _top(word, bits))
        word = pipe.register(moved, f"{name}_normal{shift}")
        shifted = [pipe.register(Cat(empty, *shifted), f"{name}_shifted{shift}")]
    return _top(word, 1 + stage.split.bits), shifted[0]


def _code(pipe: Pipeline, normal: Value, shifted: Value, stage: LogEnvelope, name: str) -> Value:
    _, middle, fine, guard = stage.split
    addresses = {
        "octave": shifted,
        "point": normal[fine:-1],
        "step": Cat(normal[:fine], normal[fine + middle : -1]),
    }
    terms = []
    low = 0
    high = 0
    for key, words in stage.tables.items():
        least, most = int(words.min()), int(words.max())
        shape = _shape(least, most)
        label = f"{name}_{key}"
        if pipe.cells:
            word = looked_up(pipe, words.tolist(), shape.width, addresses[key], label)
            terms.append(word.as_signed() if shape.signed else word)
        else:
            table = ram(pipe, f"{label}s", shape, len(words), words.tolist())
            terms.append(read(pipe, table, addresses[key], pipe.run, label))
        low, high = low + least, high + most
    octave, part, *step = terms
    if step:
        part = pipe.register(part + step[0], f"{name}_part")
        octave = pipe.later(octave, f"{name}_octave", 1)
    # It always has a sign, and a bit above the code's.
    shape = _shape(min(low, -1) >> guard, max(high >> guard, stage.top + 1))
    total = pipe.register((octave + part).shift_right(guard), f"{name}_total", shape)
    found = pipe.later(normal[-1], f"{name}_found", len(terms) + bool(pipe.cells))
    over = total[stage.log_bits : -1].any()
    code = Mux(over, Const(stage.top), total[: stage.log_bits])
    return pipe.register(Mux(found & ~total[-1], code, 0), f"{name}_code")


def _shape(least: int, most: int) -> Shape:
    return Shape.cast(range(least, max(most, 1) + 1))
