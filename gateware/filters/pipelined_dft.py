"""The pipelined block DFT. `model/filters/pipelined_dft.py` explains the arithmetic.

A block is stored until it is whole, and then runs through every step with no gap. So each step
counts its own words, and its delay is one of clocks.
"""

from typing import NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value, signed

from ...model.chip import LUT_RAM_GAP, RAM_GAP, suits_lut_ram
from ...model.common.words import signed_bits
from ...model.filters.fft_steps import GUARD_BITS, Butterfly, QuarterTurn, Rotation
from ...model.filters.pipelined_dft import Streaming
from ..primitives.add import added
from ..primitives.arithmetic import inverted_if, resized, rounded
from ..primitives.memory import looked_up, peek, ram, read, write
from ..primitives.multiply import multiplied
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse
from ..primitives.sums import Bounded, summed
from .paths import Controls, builds_path

_ZERO = Const(0, signed(1))


class Word(NamedTuple):
    valid: Value
    word: Value


@builds_path(Streaming)
def pipelined_block_filter(
    pipe: Pipeline, beat: Beat, built: Streaming, controls: Controls
) -> Beat:
    dft = built.filter
    multiply_clocks = built.options.multiply_clocks
    bits = dft.address_bits
    (parts,) = beat.lanes
    written = pipe.counter(1 << dft.waiting_bits(multiply_clocks), "input_place", beat.valid)
    steps = _Steps(pipe, multiply_clocks, bits)
    stream = _read_back(pipe, beat, built, written)
    for index, step in enumerate(dft.steps):
        with pipe.copy(f"fft{index}_"):
            if isinstance(step, Butterfly):
                stream = steps.butterfly(stream, step)
            elif isinstance(step, QuarterTurn):
                stream = steps.quarter_turn(stream, step)
            else:
                stream = steps.rotation(stream, step)

    stream = Word(
        pipe.flag(stream.valid, "transformed_valid"), pipe.register(stream.word, "transformed")
    )
    given = pipe.counter(1 << len(written), "output_place", stream.valid)
    negates = Signal(name="q_negates", init=dft.sideband == "lower")
    # The parity of the next pair's place, worked out a clock ahead.
    parity = (given + 1)[1:bits].xor()
    pipe.update(negates, inverted_if(parity, int(dft.sideband == "lower")), when=stream.valid)
    q = added(pipe, _ZERO, stream.word, "q", len(stream.word), invert=negates, carry=negates)
    q = rounded(pipe.register(q, "q_signed"), dft.dropped_bits, dft.rounding)
    fields: list[Value] = [pipe.register(q, "q_rounded", signed(signed_bits(*dft.ranges[1])))]
    if not dft.q_only:
        waiting = ram(pipe, "for_i", parts[-1].shape(), 1 << len(written))
        write(pipe, waiting, written, parts[-1], beat.advance)
        word = pipe.register(read(pipe, waiting, given, pipe.run, "for_i_read"), "i_value")
        fields.insert(0, word.shift_left(dft.plain_i_shift))
    return pipe.beat(pipe.flags(stream.valid, "filter_valid", 2), [fields], "filter")


def _read_back(pipe: Pipeline, beat: Beat, built: Streaming, written: Value) -> Word:
    """Each block in turn, with its last sample first."""
    dft = built.filter
    multiply_clocks = built.options.multiply_clocks
    sample = beat.lanes[0][0]
    bits = dft.address_bits
    words = dft.stored_blocks(multiply_clocks) * dft.block
    blocks = ram(pipe, "blocks", sample.shape(), words)
    reading = Signal(name="reading")
    write(pipe, blocks, written, sample, beat.advance)
    place = pipe.counter(words, "read_place", reading)
    is_whole = Pulse(pipe, beat.valid & written[:bits].all(), dft.block, "block_whole")
    starts = is_whole.after(dft.spare_clocks(multiply_clocks))
    pipe.update(reading, starts | reading & ~place[:bits].all())
    before = pipe.counter(dft.block, "place_before", reading, dft.block - 1)
    word = read(pipe, blocks, Cat(before, place[bits:]), pipe.run, "blocks_read")
    return Word(pipe.flags(reading, "block_valid", 2), pipe.register(word, "block_word"))


class _Steps:
    def __init__(self, pipe: Pipeline, multiply_clocks: int, address_bits: int) -> None:
        self.pipe, self.multiply_clocks, self._address_bits = pipe, multiply_clocks, address_bits
        self._pointers: dict[int, Value] = {}

    def _pointer(self, ahead: int) -> Value:
        """Count clocks, from `ahead`. Every delay's RAM takes as many low bits as it needs."""
        if ahead not in self._pointers:
            count = 1 << (self._address_bits - 1)
            self._pointers[ahead] = self.pipe.counter(count, f"delay_at{ahead}", Const(1), ahead)
        return self._pointers[ahead]

    def _delayed(self, word: Value, span: int) -> Value:
        """Delay a word by a clock less than `span`, which is a power of two."""
        pipe = self.pipe
        in_luts = pipe.lut_ram and suits_lut_ram(span, len(word))
        if span < (LUT_RAM_GAP if in_luts else RAM_GAP):
            return pipe.later(word, "stored", span - 1)
        memory = ram(pipe, "delay", word.shape(), span)
        write(pipe, memory, self._pointer(0), word, pipe.run)
        if in_luts:
            return peek(pipe, memory, self._pointer(1), "delayed")
        # A RAM block is slow to read, so it has a register after it too.
        return pipe.register(
            read(pipe, memory, self._pointer(3), pipe.run, "delay_read"), "delayed"
        )

    def butterfly(self, stream: Word, step: Butterfly) -> Word:
        """The first half of the words is stored. Then sums leave, and differences take its place.

        Zeros in the operands' registers do the work of multiplexers, and cost no LUT.
        """
        pipe = self.pipe
        shape = signed(step.bits)
        half = step.span // 2
        place = pipe.counter(step.span, "place", stream.valid)
        is_second = place[-1]
        draining = Signal(name="draining")
        drained = pipe.counter(half, "drained", draining)
        pipe.update(draining, place.all() | draining & ~drained.all())
        stored = Signal(shape, name=pipe.prefixed("stored"))
        earlier = self._delayed(stored, half)
        word = stream.word
        minus = pipe.register(Mux(is_second, earlier, _ZERO), "earlier_or_zero", shape)
        plus = pipe.register(Mux(is_second, word, _ZERO), "word_or_zero", word.shape())
        pipe.m.d.comb += stored.eq(pipe.register(word, "word") - minus)
        result = pipe.wire(pipe.register(earlier, "earlier") + plus, "result", shape)
        return Word(pipe.flag(is_second | draining, "valid"), result)

    def quarter_turn(self, stream: Word, step: QuarterTurn) -> Word:
        """To turn a pair, its real word waits while the imaginary one passes. One is negated."""
        pipe = self.pipe
        valid = pipe.flag(stream.valid, "arrived")
        place = pipe.counter(step.span, "place", valid)
        turns = place[-2:].all()
        overtakes = pipe.wire(turns & ~place[0], "overtakes")
        waiting = pipe.register(stream.word, "word", when=~overtakes)
        negates = pipe.wire(turns & (place[0] != step.inverse), "negates")
        kept = waiting if step.inverse else Mux(overtakes, stream.word, waiting)
        negated = stream.word if step.inverse else waiting
        plus = pipe.register(Mux(negates, _ZERO, kept), "plus")
        minus = pipe.register(Mux(negates, negated, _ZERO), "minus")
        return Word(pipe.flag(valid, "valid"), pipe.wire(plus - minus, "result", signed(step.bits)))

    def _product(self, word: Value, twiddle: Value, step: Rotation, name: str) -> Value:
        pipe = self.pipe
        spilled = step.spilled
        top = multiplied(pipe, word.shift_right(spilled), twiddle, name, self.multiply_clocks)
        # A product may outgrow the word: the sum of two fits.
        bits = step.bits + GUARD_BITS
        top = resized(top.shift_right(step.cut_bits - spilled), bits)
        if not spilled:
            return top
        rows = []
        for bit in range(spilled):
            row = twiddle.shift_right(step.cut_bits - bit + 1)
            row = pipe.register(Mux(word[bit], Cat(1, row).as_signed(), _ZERO), f"{name}_row{bit}")
            rows.append(Bounded(row, (1 << (len(row) - 1)) - 1))
        # The rows are so short that their adders keep up with the multiplier.
        low = summed(pipe, rows, name, self.multiply_clocks - 1)
        return pipe.register(top + low, f"{name}_whole", signed(bits))

    def rotation(self, stream: Word, step: Rotation) -> Word:
        """One multiplier has the cosine, and one the sine, whose products change places."""
        pipe = self.pipe
        bits = step.twiddle_bits
        entries = zip(step.cosines.tolist(), step.sines.tolist(), strict=True)
        table = [cosine % (1 << bits) | (sine << bits) for cosine, sine in entries]
        # The table takes a clock more than the word, so it is read for the word that follows.
        place = pipe.counter(step.span, "next_place", stream.valid, init=1)
        entry = looked_up(pipe, table, 2 * bits, place[1:], "twiddle")
        word = pipe.register(stream.word, "word")
        own = self._product(word, entry[:bits].as_signed(), step, "by_cosine")
        other = self._product(word, entry[bits:].as_signed(), step, "by_sine")
        valid = pipe.flags(stream.valid, "multiplying", step.clocks(self.multiply_clocks) - 2)
        is_odd = pipe.counter(2, "is_odd", valid)
        waiting = pipe.register(other, "by_sine_waits", when=~is_odd)
        other = Mux(
            is_odd,
            inverted_if(other, int(step.inverse)),
            inverted_if(waiting, int(not step.inverse)),
        )
        own = pipe.register(
            pipe.register(own, "by_cosine_d1") + step.offset, "centred", own.shape()
        )
        total = resized(own + pipe.register(other, "exchanged"), len(own))
        result = pipe.wire(total.shift_right(GUARD_BITS), "result", signed(step.bits))
        return Word(pipe.flags(valid, "valid", 2), result)
