"""The iCE40's DSP and RAM blocks, both as Yosys infers them."""

from functools import reduce
from operator import and_, or_

from amaranth import Const, Mux, Signal, Value

from .pipeline import Pipeline

_BLOCK_BITS = 4096
_BLOCK_WIDTHS = (16, 8, 4, 2)
# Yosys keeps a smaller table, and a smaller RAM, in logic.
_LEAST_TABLE_BITS, _LEAST_RAM_BITS = 1024, 64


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


def multiplier(pipe: Pipeline, a: Value, b: Value, name: str, clocks: int) -> Value:
    """A product through the block's pipeline registers.

    It must be inferred: `synth_ice40 -dsp` turns off the registers of an SB_MAC16 that is written
    out. Yosys infers a pipeline register only if it has no enable, so a stall is made up for.
    """
    exact = pipe.register(a, f"{name}_a") * pipe.register(b, f"{name}_b")

    def free_running(suffix: str, like: Value) -> Signal:
        return Signal(like.shape(), name=pipe.prefixed(f"{name}_{suffix}"), reset_less=True)

    word = fresh = free_running("fresh", exact)
    pipe.m.d.sync += fresh.eq(exact)
    if not isinstance(pipe.run, Const):
        ran, before = free_running("ran", pipe.run), free_running("before", exact)
        word = pipe.wire(Mux(ran, fresh, before), f"{name}_held")
        pipe.m.d.sync += [ran.eq(pipe.run), before.eq(word)]
    return pipe.later(word, name, clocks - 2)
