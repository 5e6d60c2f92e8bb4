"""CIC filters. Integrators or combs each have an adder or, where there is time, share one."""

from amaranth import Cat, Mux, Signal, Value, signed

from ...model.stages.cic import Cascade, Cic, CicInterpolator
from ...model.stages.framing import Framing
from ...model.stages.timing import Cadence, PortCadence
from ..primitives.arithmetic import constants, resized, rounded
from ..primitives.delay_line import DelayLines
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse
from ..primitives.repeat import repeated
from .stage import Context, builds


@builds(Cic)
def cic_filter(pipe: Pipeline, beat: Beat, cic: Cic, context: Context) -> Beat:
    before, after = cic.cascades
    spacing = cic.cadence(context.pace).spacing
    with pipe.copy("cic_"):
        beat = _cascade(pipe, beat, before, context.pace.spacing)
        if cic.repeats == 1:
            framing = Framing(cic.channels, cic.factor)
            kept = pipe.kept(beat.valid, framing, "group", at_filter=False)
            words = [word.shift_right(after.lows[0] - before.lows[-1]) for word in beat.lanes[0]]
            beat = pipe.beat(kept, [words], "kept")
        if isinstance(cadence := cic.cadence(context.pace), PortCadence):
            waited = context.elapsed + before.clocks(context.pace.spacing)
            beat = _with_each_input(pipe, beat, cadence, waited)
        else:
            beat = repeated(pipe, beat, cic.channels, cic.repeats, spacing)
        beat = _cascade(pipe, beat, after, spacing)
        if isinstance(cic, CicInterpolator):
            words = (rounded(word, cic.dropped_bits, cic.rounding) for word in beat.lanes[0])
            lane = [resized(word, cic.output_bits) for word in words]
            beat = pipe.delay(beat._replace(lanes=[lane]), "rounded")
    return beat


def _with_each_input(pipe: Pipeline, beat: Beat, cadence: Cadence, waited: int) -> Beat:
    """Repeat the latest sample for each output that the core's input makes due."""
    due = pipe.entered[0]
    if cadence.inputs > 1:
        due = pipe.kept(due, Framing(1, cadence.inputs), "due", at_filter=False)
    words = beat.lanes[0]
    held = [pipe.register(x, f"repeated{at}", when=beat.valid) for at, x in enumerate(words)]
    return pipe.beat(Pulse(pipe, due, cadence.spacing, "due").after(waited), [held], "repeat")


def _cascade(pipe: Pipeline, beat: Beat, cascade: Cascade, spacing: int) -> Beat:
    """Its input starts at the first word's lowest bit, and its output at the last word's."""
    name = "integrator" if cascade.integrates else "comb"
    if cascade.shares(spacing):
        return _with_one_adder(pipe, beat, cascade, name)
    for index, (low, top) in enumerate(zip(cascade.lows, cascade.tops, strict=True)):
        label = f"{name}{index + 1}"
        lines = DelayLines(pipe, beat.advance, label)
        results = []
        for part, word in zip("iq", beat.lanes[0], strict=False):
            word = word.shift_right(low - cascade.lows[max(index - 1, 0)])
            if cascade.integrates:
                total = Signal(signed(top - low), name=f"{label}_{part}", reset_less=True)
                earlier = lines.delayed(total, f"{label}_{part}", cascade.channels - 1)
                results.append(pipe.remember(total, earlier + word, beat.advance))
            else:
                earlier = lines.delayed(word, f"{label}_{part}", cascade.channels)
                results.append(pipe.register(word - earlier, f"{label}_{part}", signed(top - low)))
        beat = pipe.beat(pipe.flag(beat.valid, f"{label}_valid"), [results], label)
    return beat


def _with_one_adder(pipe: Pipeline, beat: Beat, cascade: Cascade, name: str) -> Beat:
    """I goes through the whole cascade, a step in each clock, and then Q does."""
    order = cascade.order
    lowest = cascade.lows[0]
    shape = signed(max(cascade.tops) - lowest)
    pulses = [beat.valid]
    for step in range(cascade.steps + 1):
        pulses.append(pipe.flag(pulses[-1], f"{name}_step{step}"))
    is_stepping = Signal(name=f"{name}_stepping")
    pipe.update(is_stepping, beat.valid | (is_stepping & ~pulses[cascade.steps]))
    result = Signal(shape, name=name, reset_less=True)
    operand: Value = result
    for part, word in enumerate(beat.lanes[0]):
        held = pipe.register(word, f"{name}_input{part}", when=beat.valid)
        operand = Mux(pulses[1 + part * order], held, operand)
    if cascade.lows[-1] > lowest:
        kept_bits = [-1 << (low - lowest) for low in cascade.lows]
        position = pipe.counter(order, f"{name}_position", is_stepping)
        operand &= constants(
            position, [bits % (1 << shape.width) for bits in kept_bits], shape.width
        )
    operand = pipe.wire(operand, f"{name}_operand", shape)
    earlier = Signal(shape, name=pipe.prefixed(f"{name}_earlier"))
    following = earlier + operand if cascade.integrates else operand - earlier
    following = pipe.wire(following, f"{name}_next", shape)
    pipe.update(result, following)
    lines = DelayLines(pipe, pipe.advance(is_stepping, f"{name}_moves"), name)
    stored = following if cascade.integrates else operand
    pipe.m.d.comb += earlier.eq(lines.delayed(stored, name, cascade.steps * cascade.channels))
    last = Cat(result[cascade.lows[-1] - lowest : cascade.tops[-1] - lowest]).as_signed()
    firsts = [
        pipe.register(last, f"{name}_output{part}", when=pulses[1 + (part + 1) * order])
        for part in range(cascade.parts - 1)
    ]
    return pipe.beat(pulses[-1], [[*firsts, last]], name)
