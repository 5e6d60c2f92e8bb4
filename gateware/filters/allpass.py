"""The all-pass pair: a multiplier for each section, or one for them all."""

from amaranth import Cat, Mux, Signal, Value, signed

from ...model.common.words import signed_bits
from ...model.filters.allpass import AllpassFilter, SharedMultiplier, SideBySide
from ..primitives.arithmetic import resized, rounded
from ..primitives.bits import bits_of, join
from ..primitives.delay_line import DelayLines, in_twos
from ..primitives.memory import ram, read, write
from ..primitives.multiply import multiplied, product
from ..primitives.pipeline import Beat, Pipeline
from .paths import Controls, builds_path


@builds_path(SideBySide, SharedMultiplier)
def allpass_filter(
    pipe: Pipeline, beat: Beat, built: SideBySide | SharedMultiplier, controls: Controls
) -> Beat:
    """With decimation the beat brings the sample before too, and z^-2 is a single beat."""
    allpass = built.filter
    beat = in_twos(pipe, beat, allpass.framing) if allpass.decimate > 1 else beat
    before = beat.lanes[0][0]
    if allpass.decimate == 1:
        before = DelayLines(pipe, beat.advance, "input").delayed(before, "x", allpass.channels)
    inputs = [beat.lanes[-1][-1], -before if allpass.sideband == "lower" else before]
    sections = _shared if isinstance(built, SharedMultiplier) else _side_by_side
    valid, words = sections(pipe, beat, allpass, inputs)
    results = []
    for name, word, ends in zip("iq", words, allpass.ranges, strict=True):
        word = rounded(word, allpass.dropped_bits, allpass.rounding)
        results.append(pipe.register(word, f"{name}_rounded", signed(signed_bits(*ends))))
    return pipe.beat(pipe.flag(valid, "filter_valid"), [results[allpass.q_only :]], "filter")


def _section_output(scaled: Value, x_z2: Value, shift: int) -> Value:
    """The carry rounds a negative product towards zero."""
    return (
        Cat(scaled[-1], scaled.shift_right(shift)).as_signed() - Cat(0, x_z2).as_signed() + 1
    ).shift_right(1)


def _side_by_side(
    pipe: Pipeline, beat: Beat, allpass: AllpassFilter, inputs: list[Value]
) -> tuple[Value, list[Value]]:
    """A section adds in one clock and multiplies in the next, which z^-2 leaves just time for."""
    depth = allpass.depth
    valid = beat.valid
    lines = DelayLines(pipe, beat.advance, "section_input")
    words = [word.shift_left(allpass.guard) for word in inputs]
    delayed = [
        lines.delayed(word, f"{name}_input", depth).shift_left(allpass.guard)
        for name, word in zip("iq", inputs, strict=True)
    ]
    for section in range(len(allpass.chains[0])):
        adding = pipe.flag(valid, f"section{section}_added")
        label = f"section{section}"
        lines = DelayLines(pipe, pipe.advance(adding, f"{label}_advance"), label)
        for chain, (coefficients, bounds) in enumerate(
            zip(allpass.chains, allpass.bounds, strict=True)
        ):
            name = f"{'iq'[chain]}{section}"
            if section == len(coefficients):
                passing = pipe.register(words[chain], f"{name}_d1")
                words[chain] = pipe.register(passing, f"{name}_d2")
                continue
            result = Signal(signed(signed_bits(bounds[section + 1])), name=f"{name}_next")
            ages = (1, max(depth - 1, 1), depth, depth + 1)
            taps = lines.tapped(bits_of(result), name, {age: {} for age in ages})
            past = {age: join(bits).as_signed() for age, bits in taps.items()}
            # The sample ahead may not have entered the line yet.
            y_z2 = Mux(adding, past[max(depth - 1, 1)], past[depth])
            total = pipe.register(words[chain] + y_z2, f"{name}_sum")
            x_z2 = pipe.register(delayed[chain], f"{name}_x_z2")
            scaled = product(total, coefficients[section])
            pipe.m.d.comb += result.eq(_section_output(scaled, x_z2, allpass.coefficient_shift))
            words[chain], delayed[chain] = past[1], past[depth + 1]
        valid = pipe.flag(adding, f"section{section}_valid")
    return valid, words


def _shared(
    pipe: Pipeline, beat: Beat, allpass: AllpassFilter, inputs: list[Value]
) -> tuple[Value, list[Value]]:
    """A step per node: add, multiply, subtract. A RAM holds each node as it was two samples ago."""
    shape = signed(allpass.inner_bits)
    taps = [0, *allpass.chains[0], 0, *allpass.chains[1]]
    q_start = len(allpass.chains[0]) + 1
    depth = allpass.depth
    held = [
        pipe.register(word, f"{name}_input", when=beat.valid)
        for name, word in zip("iq", inputs, strict=True)
    ]

    adding = Signal(name="adding")
    multiplying = pipe.flag(adding, "multiplying")
    subtracting = pipe.flag(multiplying, "subtracting")
    node = pipe.counter(len(taps), "node", multiplying)
    pipe.landmarks["homing"].append(node)
    ends = pipe.wire(multiplying & (node == len(taps) - 1), "last_node")
    slot = pipe.counter(depth, "slot", ends)
    # Reset cannot clear the RAM, so it reads as silence until every word has been written.
    filled = Signal(name="states_filled")
    pipe.latch(filled, ends & (slot == depth - 1))
    last = pipe.flag(ends, "last_subtraction")
    pipe.update(adding, beat.valid | subtracting & ~last)

    address = Cat(node, slot)
    states = ram(pipe, "states", shape, 1 << len(address))
    stored = read(pipe, states, address, pipe.run, "states_read")
    old = pipe.wire(Mux(filled, stored, 0), "y_z2", shape)
    table = ram(pipe, "taps", allpass.coefficient_shift or 1, 1 << len(node), taps)
    tap = read(pipe, table, node, pipe.run, "taps_read")

    value = Signal(shape, name="node_value", reset_less=True)
    last_old = pipe.register(old, "last_y_z2", when=adding)
    x_z2 = pipe.register(last_old, "x_z2", when=adding)
    # The loop leaves no clock for a register inside the multiplier.
    scaled = multiplied(pipe, value + old, tap, "section_product", 2)
    starts = [pipe.register(node == 0, "i_starts"), pipe.register(node == q_start, "q_starts")]
    loaded = Mux(starts[0], *held).shift_left(allpass.guard)
    computed = resized(_section_output(scaled, x_z2, allpass.coefficient_shift), len(value))
    pipe.update(value, Mux(starts[0] | starts[1], loaded, computed), when=subtracting)
    stored_at = pipe.register(address, "write_address", when=multiplying)
    write(pipe, states, stored_at, value, pipe.flag(subtracting, "writing") & pipe.run)

    i = pipe.register(value, "i_value", when=subtracting & starts[1])
    return pipe.flag(last, "sections_done"), [i, value]
