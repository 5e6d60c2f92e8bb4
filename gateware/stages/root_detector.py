"""I*I + Q*Q, and its square root a bit at a time, with a remainder that is never restored."""

from amaranth import Cat, Const, Mux, Signal, Value, signed

from ...model.stages.root_detector import RootDetector
from ..primitives.add import added
from ..primitives.multiply import sum_of_squares
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse
from .detector import as_output
from .stage import Context, builds, resized_beat


@builds(RootDetector)
def detect_by_root(pipe: Pipeline, beat: Beat, stage: RootDetector, context: Context) -> Beat:
    pace = context.pace
    lanes = []
    bits = stage.fields["envelope"]
    valid = Pulse(pipe, beat.valid, pace.spacing if stage.loops(pace) else 1, "root_valid")
    for index, (i, q) in enumerate(resized_beat(beat, stage.bits).lanes):
        name = beat.label(index, "root")
        first_turn = beat.valid if stage.multipliers(pace) == 1 else None
        power = sum_of_squares(pipe, (i, q), name, pace.multiply_clocks, first_turn)
        # The root takes two bits for each of its own.
        power = pipe.wire(power, f"{name}_sum", 2 * (stage.digits - 1))
        if stage.loops(pace):
            twice = _looped(pipe, power, valid.after(stage.power_clocks(pace)), name)
        else:
            twice = _unrolled(pipe, power, name)
        envelope = pipe.register(twice[1:] + twice[0], f"{name}_rounded", bits - 1)
        lanes.append([Cat(envelope, 0).as_signed()])
    measured = pipe.beat(valid.after(stage.clocks(pace)), lanes, "root")
    return as_output(pipe, beat, measured, stage, context)


def _next_remainder(
    pipe: Pipeline, remainder: Value, root: Value, pair: Value, bits: int, name: str
) -> Value:
    """Bring down `pair`. Then take off 4 root + 1, or add 4 root + 3 if the last step overdrew.

    Either way the low two bits gain 3. The result is negative if the root's next bit is 0.
    """
    operand = Cat(root, 0).as_signed()
    high = added(pipe, remainder, operand, name, bits, invert=~remainder[-1], carry=pair.any())
    return Cat(~pair[0], pair[0] == pair[1], high).as_signed()


def _unrolled(pipe: Pipeline, power: Value, name: str) -> Value:
    """Twice the root, rounded down."""
    digits = len(power) // 2 + 1
    rest = Cat(Const(0, 2), pipe.register(power, f"{name}_power"))
    remainder = Const(0, signed(1))
    root = Cat()
    for k in range(digits):
        label = f"{name}{k}"
        following = _next_remainder(pipe, remainder, root, rest[-2:], k + 1, f"{label}_sum")
        remainder = pipe.register(following, f"{label}_remainder")
        root = Cat(~remainder[-1], pipe.register(root, f"{label}_bits") if k else Cat())
        if len(rest) > 4:
            rest = Cat(Const(0, 2), pipe.register(rest[2:-2], f"{label}_power"))
        else:
            rest = Const(0, 2)
    return root


def _looped(pipe: Pipeline, power: Value, start: Value, name: str) -> Value:
    """Find the root with one step that never stops, so that the result is right for one clock."""
    digits = len(power) // 2 + 1
    rest = Signal(len(power), name=f"{name}_power", reset_less=True)
    remainder = Signal(signed(digits + 2), name=f"{name}_remainder", reset_less=True)
    root = Signal(digits, name=f"{name}_bits", reset_less=True)
    following = _next_remainder(pipe, remainder, root, rest[-2:], digits, f"{name}_step")
    following = pipe.wire(following, f"{name}_following")
    pipe.update(rest, Mux(start, power, rest.shift_left(2)))
    pipe.update(remainder, Mux(start, 0, following))
    return pipe.update(root, Mux(start, 0, Cat(~following[-1], root)))
