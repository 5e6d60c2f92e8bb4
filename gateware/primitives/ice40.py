"""The iCE40's DSP block, and its RAM blocks as Yosys infers them."""

from functools import reduce
from operator import and_, or_

from amaranth import Cat, ClockSignal, Const, Mux, Signal, Value

from .arithmetic import resized
from .pipeline import KEEP, Pipeline
from .vendor import Cell, Cells, twinned

_BLOCK_BITS = 4096
_BLOCK_WIDTHS = (16, 8, 4, 2)
# Yosys keeps a smaller table, and a smaller RAM, in logic.
_LEAST_TABLE_BITS, _LEAST_RAM_BITS = 1024, 64
# An SB_MAC16's choices, for its output, its adder's lower input, and the top half's carry.
_FROM_ADDER, _WHOLE_PRODUCT, _CARRY_FROM_BOTTOM = 0, 2, 3
_UNUSED_PINS = (
    *(f"{port}HOLD" for port in "ABCD"),
    *(
        pin + half
        for pin in ("IRST", "ORST", "OLOAD", "ADDSUB", "OHOLD")
        for half in ("TOP", "BOT")
    ),
    *("CI", "ACCUMCI", "SIGNEXTIN"),
)


def _rounded_up(count: int, unit: int) -> int:
    return -(-count // unit) * unit


def filled_blocks(rows: list[int], bits: int, is_written: bool) -> tuple[list[int], int]:
    """The rows and their width, padded so that they leave no column of a RAM block undefined.

    Yosys 0.71 reorders a block's columns by XOR, so an undefined one wipes out the column with
    which it swaps. It drops a table's constant columns first. So those do not count, and the
    columns that are added on top have ones in their last row.
    """
    used = bits if is_written else (reduce(or_, rows) ^ reduce(and_, rows)).bit_count()
    deepest = max(1 << (len(rows) - 1).bit_length(), _BLOCK_BITS // _BLOCK_WIDTHS[0])
    shapes = [
        (_rounded_up(len(rows), _BLOCK_BITS // unit), _rounded_up(used, unit))
        for unit in _BLOCK_WIDTHS
        if _BLOCK_BITS // unit <= deepest
    ]
    depth, width = min(shapes, key=lambda shape: shape[0] * shape[1])
    least_bits = _LEAST_RAM_BITS if is_written else _LEAST_TABLE_BITS * depth * width // _BLOCK_BITS
    if len(rows) * used <= least_bits:
        return rows, bits
    # In the widest form, undefined rows do no harm.
    *rows, last = rows + rows[-1:] * (depth - len(rows)) * (len(shapes) > 1)
    spare = width - used
    return [*rows, last | (((1 << spare) - 1) << bits)], bits + spare


def _mac16(result: Signal, a: Value, b: Value) -> Cells:
    """A product of up to 16 by 16 bits, with no register.

    It leaves through the block's adder, which adds zero. Yosys then moves no other adder in.
    """
    parameters = {"A_SIGNED": Const(1), "B_SIGNED": Const(1)}
    for half, carry in (("TOP", _CARRY_FROM_BOTTOM), ("BOT", 0)):
        parameters |= {
            f"{half}OUTPUT_SELECT": Const(_FROM_ADDER, 2),
            f"{half}ADDSUB_LOWERINPUT": Const(_WHOLE_PRODUCT, 2),
            f"{half}ADDSUB_UPPERINPUT": Const(1),
            f"{half}ADDSUB_CARRYSELECT": Const(carry, 2),
        }
    inputs: dict[str, Value | int] = {"CLK": ClockSignal(), "CE": 1}
    for pin, word in (("A", a), ("B", b), ("C", Const(0)), ("D", Const(0))):
        inputs[pin] = resized(word if word.shape().signed else Cat(word, 0), 16)
    inputs |= dict.fromkeys(_UNUSED_PINS, 0)
    return Cells([Cell("SB_MAC16", parameters, inputs, {"O": result})])


def multiplier(pipe: Pipeline, a: Value, b: Value, name: str, clocks: int) -> Value:
    """A product after 2 or 3 clocks, in an SB_MAC16 that is written out.

    `synth_ice40 -dsp` turns off any register that the cell itself asks for. So the registers stand
    around the cell, and Yosys moves the first two in. The second is marked to be kept, which stops
    Yosys there: it loses bits when it takes in more. That register can have no enable in the block,
    so a stall is made up for.
    """
    a, b = pipe.register(a, f"{name}_a"), pipe.register(b, f"{name}_b")
    twin = a * b
    exact = twinned(pipe, result := Signal(32, name=f"{name}_product"), twin, _mac16(result, a, b))

    def free_running(suffix: str, like: Value) -> Signal:
        return Signal(like.shape(), name=pipe.prefixed(f"{name}_{suffix}"), reset_less=True)

    word = fresh = free_running("fresh", twin)
    fresh.attrs[KEEP] = 1
    pipe.m.d.sync += fresh.eq(exact)
    if not isinstance(pipe.run, Const):
        ran, before = free_running("ran", pipe.run), free_running("before", twin)
        word = pipe.wire(Mux(ran, fresh, before), f"{name}_held")
        pipe.m.d.sync += [ran.eq(pipe.run), before.eq(word)]
    return pipe.later(word, name, clocks - 2)
