"""The block DFT: one multiplier, and two RAMs that are transformed in place.

While one block fills half of the input RAM, the block before goes through passes: log2(N)
forward, log2(N) inverse, and one that gives the outputs. A pass is a row of four-clock slots,
each one butterfly. `tick[k]` is high k clocks after a slot begins::

    2 b read | 4..7 four products | 5 a read | 7, 9 a +- t | 8..11 written back
"""

from amaranth import Cat, Const, Mux, Signal, Value, signed

from ...model.common.words import signed_bits
from ...model.filters.block_dft import OUTPUT_CLOCK, REST_SLOTS, BlockDft, InPlace
from ..primitives.arithmetic import resized, rounded
from ..primitives.memory import looked_up, ram, read, write
from ..primitives.multiply import multiplied
from ..primitives.pipeline import Beat, Pipeline
from .paths import Controls, builds_path


def _reversed(value: Value) -> Value:
    return Cat(*(value[at] for at in reversed(range(len(value)))))


class _Sequencer:
    """Counts butterflies. `index` and `index | span` are their two words."""

    def __init__(self, pipe: Pipeline, start: Value, dft: BlockDft) -> None:
        bits = dft.address_bits
        decimate = dft.decimate
        running, clock = Signal(name="transforming"), Signal(2, name="slot_clock")
        rest = Signal(range(REST_SLOTS + 1), name="rest_slots")
        self.index, self.angle = Signal(bits, name="index"), Signal(bits - 1, name="angle")
        self.span, self.inverse = Signal(bits, name="span", init=1), Signal(name="inverse")
        self.giving = Signal(name="giving")
        span = self.span
        inverse = self.inverse

        self.tick: list[Value] = [pipe.wire(running & (clock == 0) & (rest == 0), "tick0")]
        for later in range(1, 12):
            self.tick.append(pipe.flag(self.tick[-1], f"tick{later}"))
        self.odd, self.late = clock[0], clock[1]
        # Decimation needs only the even words of the inverse.
        skips = inverse if decimate == 2 else Const(0)
        following = pipe.wire((self.index | span) + Mux(skips, 2, 1), "following_index", bits + 1)
        stride = _reversed(span)
        pipe.update(self.index, following[:bits] & ~span, when=self.tick[3])
        angle_step = Mux(skips, stride.shift_left(1), stride)
        pipe.update(self.angle, self.angle + angle_step, when=self.tick[3])
        pipe.update(clock, Mux(running, clock + 1, 0))
        slots_left = Mux(self.tick[3], Mux(following[bits], REST_SLOTS, 0), rest - 1)
        pipe.update(rest, slots_left, when=clock == 3)

        ends = pipe.flag((clock == 2) & (rest == 1), "pass_ends")
        first_span = Mux(self.giving, 1, Mux(inverse, 0, decimate))
        pipe.update(span, Mux(span[-1] | self.giving, first_span, span.shift_left(1)), when=ends)
        pipe.update(inverse, (inverse | span[-1]) & ~self.giving, when=ends)
        pipe.update(self.giving, inverse & span[-1], when=ends)
        pipe.update(running, start | running & ~(ends & self.giving))

    def place(self, index: Value) -> Value:
        """The inverse finds its bit-reversed input by reversing its addresses."""
        return Mux(self.inverse, _reversed(index), index)


@builds_path(InPlace)
def block_filter(pipe: Pipeline, beat: Beat, built: InPlace, controls: Controls) -> Beat:
    dft = built.filter
    bits = dft.address_bits
    shape = signed(dft.inner_bits)
    run = pipe.run
    (parts,) = beat.lanes
    sample = Cat(*parts).as_signed() if len(parts) > 1 else parts[0]
    position = pipe.counter(2 * dft.block, "input_position", beat.valid)
    full = pipe.wire(beat.valid & position[:bits].all(), "block_full")
    half = pipe.register(position[bits], "full_half", when=full)
    inputs = ram(pipe, "inputs", sample.shape(), 2 * dft.block)
    write(pipe, inputs, position, sample, beat.advance)

    steps = _Sequencer(pipe, pipe.flag(full, "block_starts"), dft)
    tick = steps.tick
    span = steps.span
    address = pipe.register(steps.place(steps.index | Mux(tick[0], span, 0)), "read_address")
    x = for_i = read(pipe, inputs, Cat(_reversed(address), half), run, "inputs_read")
    if len(parts) > 1:
        x, for_i = x[: dft.input_bits].as_signed(), x[dft.input_bits :].as_signed()
    memories = [ram(pipe, f"work_{part}", shape, dft.block) for part in ("re", "im")]
    first = pipe.register(span[0] & ~steps.inverse, "first_pass")
    # The first inverse pass pairs each kept bin with one that is dropped.
    dropped = pipe.register(span[0] & steps.inverse, "upper_bins")
    a, b = [], []
    for part, memory, fresh in zip(
        ("re", "im"), memories, (x.shift_left(dft.guard), Const(0)), strict=True
    ):
        stored = read(pipe, memory, address, run, f"work_{part}_read")
        word = pipe.wire(Mux(first, fresh, stored), f"word_{part}", shape)
        a.append(pipe.register(word, f"a_{part}", when=tick[5]))
        b.append(pipe.register(Mux(dropped, 0, word), f"b_{part}", shape, when=tick[2]))

    operand = Mux(tick[3] | tick[6], b[0], b[1])
    term = multiplied(pipe, operand, _twiddle(pipe, steps, dft), "product", 2)
    shift = dft.coefficient_shift
    total = Signal(signed(dft.inner_bits + shift + 1), name="turned", reset_less=True)
    pipe.update(total, Mux(tick[5] | tick[7], 1 << (shift - 1), total) + term)
    own = Mux(tick[7], a[0], a[1])
    rotated = total.shift_right(shift)
    ready = tick[7] | tick[9]
    wide = signed(dft.inner_bits + 1)
    plus = pipe.register(own + rotated, "plus", wide, when=ready)
    minus = pipe.register(own - rotated, "minus", wide, when=ready)

    result = pipe.wire(Mux(steps.odd, minus, plus), "result")
    result = Mux(steps.inverse, result, Cat(result[0] | result[1], result[2:]).as_signed())
    index = pipe.register(steps.index, "index_d4", when=tick[3])
    index = pipe.register(index, "index_d8", when=tick[7])
    target = pipe.wire(steps.place(index | Mux(steps.odd, span, 0)), "write_address")
    for memory, clock in zip(memories, (8, 10), strict=True):
        writing = (tick[clock] | tick[clock + 1]) & ~steps.giving & run
        write(pipe, memory, target, resized(result, dft.inner_bits), writing)

    gives = tick[OUTPUT_CLOCK - 1] & steps.giving
    q = rounded(-a[1] if dft.sideband == "lower" else a[1], dft.dropped_bits, dft.rounding)
    fields = [
        pipe.register(for_i, "i_value", when=tick[5] & steps.giving).shift_left(dft.plain_i_shift),
        pipe.register(q, "q_rounded", signed(signed_bits(*dft.ranges[1])), when=gives),
    ]
    return pipe.beat(pipe.flag(gives, "filter_valid"), [fields[dft.q_only :]], "filter")


def _twiddle(pipe: Pipeline, steps: _Sequencer, dft: BlockDft) -> Value:
    """Cosine, sine, cosine, minus sine, in clocks 3 to 6. The sine is a quarter turn away."""
    angle = steps.angle
    bits = dft.coefficient_bits
    address = pipe.register(Cat(angle[:-1], angle[-1] ^ steps.odd), "cosine_address")
    cosine = looked_up(pipe, dft.coefficients, bits, address, "cosine").as_signed()
    negated = pipe.later(steps.odd & ~(angle[-1] ^ steps.inverse ^ steps.late), "negated", 3)
    return resized(Mux(negated, -cosine, cosine), bits)
