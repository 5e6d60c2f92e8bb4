"""Envelope, phase and frequency. `model/stages/detector.py` explains the arithmetic."""

from amaranth import Cat, Const, Mux, Value, signed

from ...model.common.words import signed_bits
from ...model.stages.cordic import ANGLE_GUARD_BITS
from ...model.stages.detector import Detecting, Detector
from ..primitives.arithmetic import choose, inverted_if, rounded
from ..primitives.delay_line import DelayLines
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse
from .cordic import Control, State, Terms, run_program
from .stage import Context, builds, resized_beat


@builds(Detector)
def detect(pipe: Pipeline, beat: Beat, detector: Detector, context: Context) -> Beat:
    beat = resized_beat(beat, detector.bits)
    spread = detector.spread(context.pace)
    guard = detector.guard
    program = detector.program
    largest = detector.largest
    turns = sum(not step.sign for step in program)

    def widths(done: int) -> dict[str, int]:
        found = {"x": signed_bits(largest)}
        if done < turns or spread.units < spread.steps:
            # Each turn halves what is left of y.
            found["y"] = (
                signed_bits((largest >> max(done - 1, 0)) + 2 * done + 2) if done < turns else 1
            )
        return found | (
            {"z": detector.angle_bits, "mirrored": 1, "alive": 1} if detector.has_phase else {}
        )

    def terms(state: State, control: Control) -> Terms:
        x = state["x"]
        zero = Const(0, signed(1))
        y = state.get("y", zero)
        above = inverted_if(y, y[-1])
        x_part = control.shifted(x)
        rotated = choose(control.moves_x, control.shifted(above), zero)
        found: Terms = {
            "x": (x, choose(control.scales, inverted_if(x_part, control.shrinks), rotated)),
            "y": (above, ~x_part),
        }
        if detector.has_phase:
            mirrored = (state["mirrored"][0] ^ y[-1]).as_signed()
            found |= {
                "z": (state["z"], control.rotation(mirrored[0])),
                "mirrored": (mirrored, None),
                "alive": (state["alive"], None),
            }
        return found

    lanes = []
    for index, (i, q) in enumerate(beat.lanes):
        half = Const(1 << (ANGLE_GUARD_BITS - 1), detector.angle_bits - 1)
        state = {
            "x": inverted_if(i.shift_left(guard), i[-1]),
            "y": q.shift_left(guard),
            "z": Cat(half, i[-1]).as_signed(),
            "mirrored": i[-1].as_signed(),
            "alive": (i.any() | q.any()).as_signed(),
        }
        needed = {key: state[key] for key in widths(0)}
        lanes.append(pipe.registers(needed, beat.label(index, "vector")))
    valid = pipe.flag(beat.valid, "vector_valid")
    valid, lanes = run_program(pipe, valid, lanes, program, spread, terms, widths, "vector")

    results: list[list[Value]] = [[] for _ in lanes]
    for index, (state, fields) in enumerate(zip(lanes, results, strict=True)):
        if detector.has_envelope:
            envelope = rounded(state["x"], guard + 1, "half-up")
            shape = signed(detector.fields["envelope"])
            fields.append(pipe.register(envelope, beat.label(index, "magnitude"), shape))
        if detector.has_phase:
            phase = Mux(state["alive"][0], state["z"][ANGLE_GUARD_BITS:], 0)
            shape = signed(detector.phase_bits)
            fields.append(pipe.register(phase, beat.label(index, "angle"), shape))
    measured = pipe.beat(pipe.flag(valid, "detected_valid"), results, "detected")
    return as_output(pipe, beat, measured, detector, context)


def as_output(
    pipe: Pipeline, entering: Beat, measured: Beat, detector: Detecting, context: Context
) -> Beat:
    """Add any frequency, which takes a clock, and any I and Q to the envelope and the phase."""
    names = ["envelope"] * detector.has_envelope + ["phase"] * detector.has_phase
    lanes = [dict(zip(names, lane, strict=True)) for lane in measured.lanes]
    clocks = detector.clocks(context.pace)
    if "frequency" in detector.fields:
        if (restart := context.restart(clocks - 1)) is not None:
            pipe.restart(measured.advance, restart)
        measured = _differences(pipe, measured, detector.channels)
        for at, (lane, (step,)) in enumerate(zip(lanes, measured.lanes, strict=True)):
            given = {name: word for name, word in lane.items() if name in detector.fields}
            lane |= pipe.registers(given, measured.label(at, "beside_step")) | {"frequency": step}
    arrives = Pulse(pipe, entering.valid, context.pace.spacing, "beside")
    for lane, (i, q) in zip(lanes, resized_beat(entering, detector.bits).lanes, strict=True):
        carried = {"i": i, "real": i, "q": q}.items()
        lane |= {name: arrives.carry(x, clocks) for name, x in carried if name in detector.fields}
    return measured._replace(lanes=[[lane[name] for name in detector.fields] for lane in lanes])


def _differences(pipe: Pipeline, beat: Beat, channels: int) -> Beat:
    """The subtraction wraps just as a phase does."""
    phases = [lane[-1] for lane in beat.lanes]
    last = DelayLines(pipe, beat.advance, "angle").delayed(phases[-1], "angle", channels)
    before = [last, *phases]
    steps = [
        [pipe.register(phase - before[index], beat.label(index, "angle_step"), phase.shape())]
        for index, phase in enumerate(phases)
    ]
    return pipe.beat(pipe.flag(beat.valid, "angle_step_valid"), steps, "angle_step")
