"""The masked filter. `model/filters/masked.py` explains its arithmetic."""

from typing import Any

from amaranth import Mux, Signal, Value, signed

from ...model.common.words import signed_bits
from ...model.filters.masked import MaskedFilter, gap_of
from ...model.filters.masked_plans import (
    SAMPLE_CLOCK,
    Levels,
    Programmed,
    finishing_clocks,
    line_words,
    mask_address_bits,
)
from ..primitives.arithmetic import resized, rounded
from ..primitives.delay_line import DelayLines
from ..primitives.memory import queued, ram, read, write
from ..primitives.multiply import multiplied
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse
from ..primitives.serial import accumulator, silenced
from .fir_unrolled import on_one_line, wants_inverted_input
from .paths import Controls, builds_path


def _finished(pipe: Pipeline, masked: MaskedFilter, total: Value) -> Value:
    if not finishing_clocks(masked):
        return total
    total = pipe.register(total + masked.offset, "q_centred", signed(masked.inner_bits[0]))
    word = rounded(total, masked.dropped_bits, masked.rounding)
    return pipe.register(word, "q_rounded", signed(signed_bits(*masked.ranges[1])))


@builds_path(Levels, inverts=wants_inverted_input)
def masked_levels(pipe: Pipeline, beat: Beat, built: Levels, controls: Controls) -> Beat:
    """Take a beat per clock. Each average, and each level that joins the sum, takes a clock."""
    masked = built.filter
    circuits = built.built_circuits
    named = {f"level{at}_": circuit for at, circuit in circuits.items()}
    lanes = on_one_line(pipe, beat, built, named, {}).values()
    words = {at: fields for at, (fields,) in zip(circuits, lanes, strict=True)}
    valid = Pulse(pipe, beat.valid, 1, "valid")

    def waited(word: Value, level: int, clock: int, name: str) -> Value:
        made = circuits[level].latency
        if circuits[level] is built.circuits[level]:
            return pipe.later(word, name, clock - made)
        leaving = queued(pipe, word, valid.after(made), valid.after(clock - 1), clock - made, name)
        return pipe.register(leaving, f"{name}_done")

    last = max(circuits)
    clock = built.circuits[last].latency
    total = waited(words[last][-1], last, clock, f"level{last}_waiting")
    for at in reversed(range(last)):
        shape = signed(masked.inner_bits[at + 1])
        for count in range(masked.levels[at].mask):
            name = f"mask{at}_{count}"
            total = resized(total, shape.width)
            lines = DelayLines(pipe, pipe.advance(valid.after(clock), f"{name}_advance"), name)
            before = lines.delayed(total, name, gap_of(at) * masked.channels)
            total = pipe.register((total + before).shift_right(1), name, shape)
            clock = clock + 1
        if at in words:
            own = waited(words[at][-1], at, clock, f"level{at}_waiting")
            total = pipe.register(total + own, f"level{at}_joined", signed(masked.inner_bits[at]))
            clock += 1
    clock += finishing_clocks(masked)
    for_i = [waited(word, 0, clock, "i_value") for word in words[0][:-1]]
    return pipe.beat(valid.after(clock), [[*for_i, _finished(pipe, masked, total)]], "filter")


@builds_path(Programmed)
def masked_program(pipe: Pipeline, beat: Beat, built: Programmed, controls: Controls) -> Beat:
    """Clocks are counted from the beat's. Instruction t is read in clock 1 + t, finds its addresses
    in 2 + t and 3 + t, has its words at `SAMPLE_CLOCK` + t, and reaches the sum after the product.
    """
    masked = built.filter
    program = built.program
    sample = beat.lanes[0][0]
    steps = len(program)
    product_clocks = built.options.multiply_clocks
    starts = Pulse(pipe, beat.valid, steps, "beat")
    step, active = Signal(range(steps), name="step"), Signal(name="stepping")
    ends = pipe.wire(step == steps - 1, "last_step")
    pipe.update(step, Mux(ends, 0, step + 1), when=active)
    pipe.update(active, beat.valid | active & ~ends)

    def column(values: list[int], shape: Any, name: str, clocks: int) -> Value:
        """Look up one field of the instruction that was addressed so many clocks before."""
        table = ram(pipe, f"{name}s", shape, 1 << len(step), values)
        address = delayed_steps[clocks - 1]
        return read(pipe, table, address, pipe.run, name)

    delayed_steps: list[Value] = [step]
    for clock in range(1, SAMPLE_CLOCK - 1):
        delayed_steps.append(pipe.register(delayed_steps[-1], f"step_d{clock}"))
    words = line_words(masked)
    ages = [each.beats_ago for each in program]
    taps = [each.tap for each in program]
    age = column(ages, range(words), "age", 1)
    tap = column(taps, signed(signed_bits(*taps)), "tap", SAMPLE_CLOCK - 1)

    head = pipe.counter(words, "line_head", beat.valid)
    newest = pipe.register(pipe.register(head, "line_written", when=beat.valid), "line_newest")
    # A full line leaves no age before reset, even while its last word is still the newest.
    is_full = pipe.latch(Signal(name="line_full"), starts.after(1) & (head == 0))
    back = pipe.register(newest - age, "line_back")
    address = pipe.register(back + Mux(back[-1], words, 0), "line_address", range(words))
    was_full = pipe.register(is_full, "line_was_full")
    silent = pipe.later(back[-1] & ~was_full, "before_reset", 2)
    line = ram(pipe, "line", sample.shape(), words)
    write(pipe, line, head, sample, beat.advance)
    word = silenced(read(pipe, line, address, pipe.run, "line_read"), silent).as_signed()
    word = pipe.wire(word, "line_word", sample.shape())
    term = multiplied(pipe, word, tap, "term", product_clocks)

    cut, inner = max(masked.level_dropped_bits, 0), max(masked.inner_bits)
    term = term.shift_left(cut - masked.level_dropped_bits)
    first = SAMPLE_CLOCK + product_clocks

    def following(total: Value) -> Value:
        if not masked.averages:
            return total + term
        marks = column([each.averages for each in program], 1, "averages", 1)
        averages = pipe.flag(active, "instruction_valid") & marks
        top = total.shift_right(cut)
        mean, now = _averaged(pipe, masked, top, averages, age, silent, starts, product_clocks)
        return Mux(now, mean.shift_left(cut), total + term)

    total = accumulator(
        pipe, "accumulator", signed(inner + cut), term, starts.after(first), following=following
    )

    done = first + steps
    fields = [_finished(pipe, masked, total.shift_right(cut))]
    clock = done + finishing_clocks(masked)
    if masked.centre is not None:
        if masked.is_crossed:
            lines = DelayLines(pipe, beat.advance, "for_i")
            word = lines.delayed(beat.lanes[0][-1], "for_i", masked.centre * masked.channels)
        taken = 0 if masked.is_crossed else SAMPLE_CLOCK + steps - 1
        pulse = Pulse(pipe, starts.after(taken), steps, "centre")
        fields.insert(0, pulse.carry(word, clock - taken).shift_left(masked.plain_i_shift))
    return pipe.beat(starts.after(clock), [fields], "filter")


def _averaged(
    pipe: Pipeline,
    masked: MaskedFilter,
    total: Value,
    averages: Value,
    gap: Value,
    silent: Value,
    starts: Pulse,
    product_clocks: int,
) -> tuple[Value, Value]:
    """All masks share one ring: each reads the word over which the next will write."""
    bits = mask_address_bits(masked)
    head = pipe.counter(1 << bits, "masks_head", starts.after(0))
    place = Signal(bits, name="masks_place", reset_less=True)
    # The first instruction never averages, which leaves its clock free to start afresh.
    moved = Mux(starts.after(2), pipe.register(head, "masks_newest"), place - gap)
    pipe.update(place, moved, when=starts.after(2) | averages)
    address = pipe.later(place, "masks_address", product_clocks)
    target = pipe.later(address, "masks_target", 3)
    ring = ram(pipe, "masks", total.shape(), 1 << bits)
    now = pipe.flags(averages, "averages", SAMPLE_CLOCK - 2 + product_clocks)
    write(pipe, ring, target, total, now & pipe.run)
    stored = read(pipe, ring, address, pipe.run, "masks_read")
    silent = pipe.later(silent, "mask_before_reset", product_clocks - 1)
    before = pipe.register(silenced(stored, silent), "mask_before", total.shape())
    return (total + before).shift_right(1), now
