"""Every multiplier of the gateware is made here."""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Signal, Value, signed

from ...model.chip import SLICE_SUM_BITS
from . import ecp5, ice40, xc7
from .arithmetic import resized
from .pipeline import Pipeline
from .vendor import Cells, twinned

_OPERAND_BITS = {
    "ecp5": ((18, 18), (18, 18)),
    "ice40": ((15, 16), (15, 16)),
    "xc7": ((24, 25), (17, 18)),
}
"""What a DSP block takes at each of its inputs, without and with a sign."""
_LEAST_ICE40_PRODUCT = 11  # A narrower one is left to logic, as an UltraPlus has only 8 blocks.


def product(a: Value, b: Value | int) -> Value:
    """Exact, and as wide as both together. Synthesis chooses the cells."""
    return a * b


def multiplied(pipe: Pipeline, a: Value, b: Value, name: str, clocks: int) -> Value:
    """The product after 2 or 3 clocks, through the registers that a DSP block has."""
    is_tiny = pipe.cells == "ice40" and len(a) + len(b) < _LEAST_ICE40_PRODUCT
    if not pipe.cells or is_tiny or (isinstance(b, Const) and b.value.bit_count() < 2):
        return _inferred(pipe, a, b, name, clocks)
    sizes = sorted(_OPERAND_BITS[pipe.cells], reverse=len(a) >= len(b))
    a_slices, b_slices = (_slices(word, *size) for word, size in zip((a, b), sizes, strict=True))
    is_whole = len(a_slices) == len(b_slices) == 1
    if is_whole and min(len(a), len(b)) > 1 and pipe.cells != "ice40":
        return _in_block(pipe, a, b, name, clocks)
    # The twin is one product even if this is cut up, as proofs do not look inside a multiplier.
    twin = _inferred(pipe, a, b, f"{name}_twin", clocks)
    # Slices take two clocks, which leaves the third to add them.
    each = clocks if is_whole else 2
    terms = [
        _in_block(pipe, x, y, f"{name}_at{i}_{j}", each).shift_left(i + j)
        for i, x in a_slices.items()
        for j, y in b_slices.items()
    ]
    while len(terms) > 1:
        terms = [*terms[2:], terms[0] + terms[1]]
    total = pipe.later(resized(terms[0], len(twin)), f"{name}_sum", clocks - each)
    return twinned(pipe, Signal(twin.shape(), name=name), twin, Cells([], word=total))


def sum_of_squares(
    pipe: Pipeline, parts: Sequence[Value], name: str, clocks: int, first_turn: Value | None = None
) -> Value:
    """I*I + Q*Q after `clocks`, with no register after its adder. Q may be missing.

    With `first_turn`, one multiplier takes I in that clock and Q in the next, so it takes one more.
    """

    def squared(part: Value, label: str) -> Value:
        return multiplied(pipe, part, part, f"{name}_{label}", clocks)[: 2 * len(part) - 1]

    if first_turn is None:
        i, *q = (squared(part, f"{key}_squared") for key, part in zip("iq", parts, strict=False))
        return i + (q[0] if q else Const(0))
    part = Mux(first_turn, parts[0], pipe.register(parts[1], f"{name}_q"))
    second = squared(pipe.wire(part, f"{name}_part"), "square")
    return pipe.register(second, f"{name}_i_squared") + second


def squared_serially(pipe: Pipeline, start: Value, parts: Sequence[Value], name: str) -> Value:
    """The sum of the squares of I and Q as they are at `start`, a bit in each clock.

    Each multiplier is sign-extended, so no step subtracts. The result stands for one clock, which
    is `2 * len(part) + 1` after `start`.
    """
    bits = len(parts[0])
    high = Signal(signed(bits + 2), name=f"{name}_high", reset_less=True)
    low = Signal(2 * bits, name=f"{name}_low", reset_less=True)
    terms = []
    for key, part in zip("iq", parts, strict=True):
        rest = Signal(signed(bits), name=f"{name}_{key}_bits", reset_less=True)
        pipe.update(rest, Mux(start, part, rest.shift_right(1)))
        terms.append(Mux(rest[0], pipe.register(part, f"{name}_{key}", when=start), 0))
    total = pipe.wire(high + (terms[0] + terms[1]), f"{name}_step")
    pipe.update(high, Mux(start, 0, total.shift_right(1)))
    return pipe.update(low, Cat(low[1:], total[0]))


def multiplied_serially(
    pipe: Pipeline, start: Value, a: Value, b: Value, addend: int, name: str
) -> Value:
    """a * b + addend, by one adder that takes a bit of the unsigned `b` in each clock.

    `b` is taken at `start`, and `a` must then hold. The result stands for one clock, which is
    `len(b) + 1` after `start`.
    """
    high = Signal(
        signed(max(len(a), addend.bit_length()) + 1), name=f"{name}_high", reset_less=True
    )
    low = Signal(len(b), name=f"{name}_low", reset_less=True)
    total = pipe.wire(high + Mux(low[0], a, 0), f"{name}_step")
    pipe.update(high, Mux(start, addend, total.shift_right(1)))
    pipe.update(low, Mux(start, b, Cat(low[1:], total[0])))
    return Cat(low, high).as_signed()


def multiplied_in_logic(pipe: Pipeline, a: Value, b: Value, name: str, clocks: int) -> Value:
    """As `multiplied`, for a signed `b`, but as a tree of adders, which takes no DSP block."""
    a = pipe.register(a, f"{name}_a")
    if isinstance(b, Const):
        rows = [a.shift_left(at) for at in range(len(b) - 1) if b.value >> at & 1]
        rows += [-a.shift_left(len(b) - 1)] * (b.value < 0)
    else:
        b = pipe.register(b, f"{name}_b")
        rows = [Mux(b[at], a, 0).shift_left(at) for at in range(len(b))]
        rows[-1] = -rows[-1]  # The top bit of a signed word has a negative weight.
    while len(rows) > 1:
        rows = [*rows[2:], rows[0] + rows[1]]
    return pipe.later(resized(rows[0] if rows else Const(0), len(a) + len(b)), name, clocks - 1)


def multiplied_within(
    pipe: Pipeline, a: Value, b: Value, name: str, bits: int, splits: bool = False
) -> Value:
    """A signed product that fits in `bits`, after 2 clocks, with no vendor's cells.

    Yosys moves the last register into an iCE40's DSP block only if all of its bits are used.
    `splits` is for an `a` that is one bit too wide for the block: its lowest bit adds `b` or
    nothing, which the block's own adder can do.
    """
    upper = pipe.register(a.shift_right(1) if splits else a, f"{name}_a")
    word = product(upper, pipe.register(b, f"{name}_b"))
    if not splits:
        return pipe.register(word, name, signed(bits))
    odd = pipe.register(Mux(a[0], b, 0), f"{name}_odd", b.shape())
    high = pipe.register(word + odd.shift_right(1), f"{name}_high", signed(bits - 1))
    return Cat(pipe.register(odd[0], f"{name}_low"), high).as_signed()


def _of_registers(pipe: Pipeline, a: Value, b: Value, name: str) -> Value:
    """The product of the operands of a clock before."""
    is_square = a is b
    a = pipe.register(a, f"{name}_a")
    if not isinstance(b, Const):
        b = a if is_square else pipe.register(b, f"{name}_b")
    return product(a, b)


def _inferred(pipe: Pipeline, a: Value, b: Value, name: str, clocks: int) -> Value:
    return pipe.register(pipe.later(_of_registers(pipe, a, b, name), name, clocks - 2), name)


def _slices(word: Value, unsigned_bits: int, signed_bits: int) -> dict[int, Value]:
    """Cut a word to a multiplier's size. Each slice is keyed by its lowest bit; the top one is
    signed."""
    top = max(len(word) - (signed_bits if word.shape().signed else unsigned_bits), 0)
    lower = {low: word[low : min(low + unsigned_bits, top)] for low in range(0, top, unsigned_bits)}
    return lower | {top: word.shift_right(top) if top else word}


def _in_block(pipe: Pipeline, a: Value, b: Value, name: str, clocks: int) -> Value:
    bit, word = sorted((a, b), key=len)
    if len(bit) == 1:
        return pipe.later(Mux(bit, -word if bit.shape().signed else word, 0), name, clocks)
    if pipe.cells == "ice40":
        return ice40.multiplier(pipe, a, b, f"{name}_block", clocks)
    in_block = _in_ecp5_block if pipe.cells == "ecp5" else _in_dsp48
    return in_block(pipe, a, b, name, clocks)


def _in_dsp48(pipe: Pipeline, a: Value, b: Value, name: str, clocks: int) -> Value:
    twin = _inferred(pipe, a, b, f"{name}_twin", clocks)
    narrow, wide = sorted((a, b), key=lambda word: len(word) + (not word.shape().signed))
    result = Signal(SLICE_SUM_BITS, name=f"{name}_slice")
    twinned(pipe, result, twin, xc7.multiplier(result, wide, narrow, pipe.run, clocks > 2))
    return pipe.wire(result, name, twin.shape())


def _in_ecp5_block(pipe: Pipeline, a: Value, b: Value, name: str, clocks: int) -> Value:
    """The last register is in the fabric, because the block's own can get a neighbour's enable."""
    # A constant would be the same net as a user's, which nextpnr would then move to our pin.
    # No data is in flight while `clear` is high, so it can stand in for both constants.
    enable = ~pipe.clear if isinstance(pipe.run, Const) else pipe.run
    twin = pipe.later(_of_registers(pipe, a, b, f"{name}_twin"), f"{name}_twin", clocks - 2)
    result = Signal(36, name=f"{name}_block")
    twinned(pipe, result, twin, ecp5.multiplier(result, a, b, enable, pipe.clear, clocks > 2))
    return pipe.register(result, name, twin.shape())
