"""The frequency shifter: a CORDIC rotates each sample by the oscillator's phase."""

from amaranth import Const, Mux, Value, signed

from ...model.common.words import odd_part, signed_bits
from ...model.stages.mixer import Mixer
from ..primitives.arithmetic import inverted_if
from ..primitives.pipeline import Beat, Pipeline
from .cordic import Control, State, Terms, run_program
from .oscillator import oscillate
from .stage import Context, builds, resized_beat


@builds(Mixer)
def mix(pipe: Pipeline, beat: Beat, mixer: Mixer, context: Context) -> Beat:
    beat = resized_beat(beat, mixer.bits + mixer.guard_bits)
    spread = mixer.spread(context.pace)
    guard = mixer.guard
    angle_bits = mixer.angle_bits
    program = mixer.program
    beat, phases = oscillate(pipe, beat, mixer, context)
    left = [1 << (angle_bits - 2)]
    for step in program:
        left.append(max(left[-1] - step.angle, step.angle))
    rotations = sum(not step.sign for step in program)

    def widths(done: int) -> dict[str, int]:
        found = dict.fromkeys("xy", signed_bits(mixer.largest))
        return found | (
            {"z": signed_bits(left[done])}
            if done < rotations or spread.units < spread.steps
            else {}
        )

    def terms(state: State, control: Control) -> Terms:
        x = state["x"]
        y = state["y"]
        z = state.get("z", Const(0, signed(1)))
        x_part, y_part = control.shifted(x), control.shifted(y)

        def term(own: Value, other: Value, subtracts: Value) -> tuple[Value, Value | int]:
            scales = control.scales
            shrinks = control.shrinks
            if isinstance(scales, int):
                return (own, shrinks) if scales else (other, subtracts)
            return Mux(scales, own, other), Mux(scales, shrinks, subtracts)

        return {
            "x": (x, *term(x_part, y_part, ~z[-1])),
            "y": (y, *term(y_part, x_part, z[-1])),
            "z": (z, control.rotation(~z[-1])),
        }

    lanes = []
    for index, ((i, q), phase) in enumerate(zip(beat.lanes, phases, strict=True)):
        opposite = phase[-1] ^ phase[-2]
        state = {
            key: inverted_if(word.shift_left(guard - mixer.guard_bits), opposite)
            for key, word in (("x", i), ("y", q))
        }
        angle = phase[-mixer.phase_bits : -1].as_signed()
        state["z"] = angle.shift_left(angle_bits - mixer.phase_bits)
        lanes.append(pipe.registers(state, beat.label(index, "rotate")))
    valid = pipe.flag(beat.valid, "rotate_valid")
    valid, lanes = run_program(pipe, valid, lanes, program, spread, terms, widths, "rotate")

    def result(index: int, key: str) -> Value:
        offset, zeros = odd_part(mixer.offset)
        word = (lanes[index][key].shift_right(zeros) + offset).shift_right(guard + 1 - zeros)
        return pipe.register(word, beat.label(index, f"mixed_{key}"), signed(mixer.output_bits))

    results = [[result(index, "xy"[part]) for part in mixer.parts] for index in range(len(lanes))]
    return pipe.beat(pipe.flag(valid, "mixed_valid"), results, "mixed")
