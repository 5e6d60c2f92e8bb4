"""An unrolled CORDIC detector. `model/stages/vectoring.py` explains the arithmetic."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Value, signed

from ...model.common.words import signed_bits
from ...model.stages.timing import Pace
from ...model.stages.trimmed_detector import TrimmedDetector
from ...model.stages.vectoring import TABLE_BITS, Vectoring
from ..primitives.add import added
from ..primitives.arithmetic import inverted_if, pick, resized
from ..primitives.pipeline import Beat, Pipeline
from .detector import as_output
from .stage import Context, builds, resized_beat


@builds(TrimmedDetector)
def detect_trimmed(pipe: Pipeline, beat: Beat, stage: TrimmedDetector, context: Context) -> Beat:
    ready = stage.field_clocks(context.pace)
    lanes = []
    clocks = max(ready.values())
    for index, (i, q) in enumerate(resized_beat(beat, stage.bits).lanes):
        name = beat.label(index, "vector")
        found = _lane(pipe, i, q, stage, context.pace, name)
        lanes.append(
            [pipe.later(found[key], f"{name}_{key}", clocks - ready[key]) for key in ready]
        )
    measured = pipe.beat(pipe.flags(beat.valid, "detected_valid", clocks), lanes, "detected")
    return as_output(pipe, beat, measured, stage, context)


def _lane(
    pipe: Pipeline, i: Value, q: Value, stage: TrimmedDetector, pace: Pace, name: str
) -> dict[str, Value]:
    words = stage.words
    each = stage.step_clocks(pace)
    found = {}
    x = inverted_if(i.shift_left(words.x_fraction), i[-1])
    x = pipe.register(x, f"{name}_x", words.x_bits[0])
    y = pipe.register(q.shift_left(words.y_fractions[0]), f"{name}_y", signed(words.y_bits[0]))
    backwards = pipe.register(Cat(i[-1], i[-1] ^ q[-1]), f"{name}_backwards")
    for k in range(words.steps):
        label = f"{name}{k}"
        x, y = _step(pipe, x, y, words, k, bool(pace.cells), each, label)
        if stage.has_envelope and k == words.x_steps - 1:
            found["envelope"] = _envelope(pipe, x, words, stage.fields["envelope"], name)
        if stage.has_phase and k < words.y_steps:
            backwards = pipe.later(backwards, f"{label}_backwards", each)
            backwards = Cat(backwards, backwards[-1] ^ ~y[-1])
    if stage.has_phase:
        angle = _angle(pipe, backwards, words, name)
        alive = pipe.registers({"i": i.any(), "q": q.any()}, f"{name}_has")
        wait = stage.field_clocks(pace)["phase"] - 2
        alive = pipe.later(alive["i"] | alive["q"], f"{name}_alive", wait)
        found["phase"] = pipe.register(Mux(alive, angle, 0), f"{name}_phase", angle.shape())
    return found


def _step(
    pipe: Pipeline,
    x: Value,
    y: Value,
    words: Vectoring,
    k: int,
    in_cells: bool,
    clocks: int,
    name: str,
) -> tuple[Value, Value]:
    """Carry cells mirror y themselves. Otherwise both adders share one row of inverters."""
    below: Value | int = y[-1]
    if not in_cells:
        # With -|y|, it is the narrower operand that is subtracted, which an iCE40 must invert.
        mirrored = pipe.wire(y[:-1] ^ (~y[-1]).replicate(len(y) - 1), f"{name}_mirrored")
        y = Cat(pipe.later(mirrored, f"{name}_mirrored", clocks - 1), 1).as_signed()
        x = pipe.later(x, f"{name}_x", clocks - 1)
    wide = Cat(x, 0).as_signed()
    next_x = x
    next_y = y
    if k < words.x_steps:
        part = y.shift_right(words.y_to_x(k))
        bits = words.x_bits[k + 1]
        next_x = (
            added(pipe, wide, part, f"{name}_x_sum", bits, invert=below, carry=1)
            if in_cells
            else wide - part
        )
    next_x = pipe.register(next_x, f"{name}_x", words.x_bits[min(k + 1, words.x_steps)])
    if k < words.y_steps:
        part = wide.shift_right(words.x_to_y(k))
        bits = words.y_bits[k + 1]
        rest = y.shift_right(words.y_dropped(k))
        invert = ~y[-1] if in_cells else 0
        total = added(pipe, part, rest, f"{name}_y_sum", bits, invert=invert)
        next_y = pipe.register(total, f"{name}_y")
    return next_x, next_y


def _looked_up(pipe: Pipeline, table: Sequence[int], address: Value, name: str) -> Value:
    shape = signed(signed_bits(*table))
    return pipe.register(pick(address, [Const(word, shape) for word in table]), name)


def _envelope(pipe: Pipeline, x: Value, words: Vectoring, bits: int, name: str) -> Value:
    top = pipe.later(x[words.trim_shift :], f"{name}_top", len(words.gains) - 1)
    trim = _looked_up(pipe, words.trims, top, f"{name}_trim")
    for index, step in enumerate(words.gains):
        part = x.shift_right(step.shift)
        width = words.x_bits[words.x_steps + 1 + index]
        x = pipe.register(x + part if step.sign > 0 else x - part, f"{name}_gain{index}", width)
    envelope = (x + trim)[words.x_fraction + 1 :][: bits - 1]
    return resized(Cat(pipe.register(envelope, f"{name}_envelope"), 0), bits)


def _angle(pipe: Pipeline, backwards: Value, words: Vectoring, name: str) -> Value:
    """The smallest angles are added first, which keeps the sums narrow. The last ones wrap."""
    total = None
    peak = 0
    bits = words.phase_bits + words.angle_guard
    for done, (index, table) in enumerate(reversed(list(enumerate(words.angles)))):
        label = f"{name}_angle{index}"
        address = backwards[TABLE_BITS * index :][:TABLE_BITS]
        address = pipe.later(address, f"{label}_address", max(done - 1, 0))
        part = _looked_up(pipe, table, address, label)
        peak = peak + max(map(abs, table))
        shape = signed(min(signed_bits(peak), bits))
        total = part if total is None else pipe.register(total + part, f"{label}_sum", shape)
    assert total is not None
    return resized(total, bits)[words.angle_guard :].as_signed()
