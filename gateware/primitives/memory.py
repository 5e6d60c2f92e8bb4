"""RAMs and tables."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

from amaranth import Const, Shape, Signal, Value
from amaranth.lib.memory import Memory

from ...model.chip import is_worth_a_block, suits_lut_ram
from . import ecp5, ice40
from .pipeline import UNINITIALISED, Pipeline
from .vendor import twinned


class Ram(NamedTuple):
    memory: Memory
    shape: Shape
    """That of its words. The memory may have more bits on top, which are never read."""


def ram(
    pipe: Pipeline,
    name: str,
    shape: Any,
    words: int,
    init: Sequence[int] = (),
    *,
    is_written: bool = False,
) -> Ram:
    """With `init` it is a table, unless it `is_written` as well. Missing words are zero."""
    shape = stored = Shape.cast(shape)
    if init and pipe.may_be_for_ice40:
        rows = [word % (1 << shape.width) for word in init] + [0] * (words - len(init))
        init, bits = ice40.filled_blocks(rows, shape.width, is_written)
        words = len(init)
        stored = Shape(bits, shape.signed)
        init = [Const(row, stored).value for row in init]
    # No word is read while it is written, so synthesis need add no logic for that case.
    attributes: Any = {"no_rw_check": 1} | ({} if init else {UNINITIALISED: 1})
    memory = Memory(shape=stored, depth=words, init=init, attrs=attributes)
    pipe.m.submodules[pipe.prefixed(name)] = memory
    return Ram(memory, shape)


def _word(pipe: Pipeline, source: Ram, data: Any, name: str) -> Value:
    stored = cast(Signal, data)
    if len(stored) == source.shape.width:
        stored.name = pipe.prefixed(name)
        return stored
    stored.name = pipe.prefixed(f"{name}_padded")
    return pipe.wire(stored, name, source.shape)


def read(pipe: Pipeline, source: Ram, address: Value, enable: Value, name: str) -> Value:
    port = source.memory.read_port()
    pipe.m.d.comb += [port.addr.eq(address), port.en.eq(enable)]
    pipe.landmarks["transient" if enable is pipe.run else "unreset"].append(port.data)
    return _word(pipe, source, port.data, name)


def peek(pipe: Pipeline, source: Ram, address: Value, name: str) -> Value:
    """Read with no clock, which only a RAM made of LUTs can do. A write shows a clock later."""
    port = source.memory.read_port(domain="comb")
    pipe.m.d.comb += port.addr.eq(address)
    return _word(pipe, source, port.data, name)


def read_for_register(pipe: Pipeline, source: Ram, address: Value, name: str) -> Value:
    """A word after one clock, for a reader that only registers it.

    That leaves time to read a RAM made of LUTs after the clock, so that its short address takes
    the flip-flops, and not its word.
    """
    words = source.memory.depth
    if not (pipe.lut_ram and suits_lut_ram(words, source.shape.width)):
        return read(pipe, source, address, pipe.run, name)
    address = pipe.register(address[: max(words - 1, 1).bit_length()], f"{name}_address")
    return peek(pipe, source, address, name)


def write(pipe: Pipeline, target: Ram, address: Value, word: Value, enable: Value) -> None:
    port = target.memory.write_port()
    pipe.m.d.comb += [port.addr.eq(address), Value.cast(port.data).eq(word), port.en.eq(enable)]


def queued(
    pipe: Pipeline, word: Value, arrives: Value, leaves: Value, clocks: int, name: str
) -> Value:
    """Keep each word in LUT RAM from when it `arrives` until it `leaves`, within `clocks`."""
    words = 1 << max(clocks - 1, 1).bit_length()
    queue = ram(pipe, f"{name}_queue", word.shape(), words)
    write(pipe, queue, pipe.counter(words, f"{name}_head", arrives), word, arrives & pipe.run)
    return peek(pipe, queue, pipe.counter(words, f"{name}_tail", leaves), name)


def looked_up(pipe: Pipeline, words: Sequence[int], bits: int, address: Value, name: str) -> Value:
    """A table's word after two clocks, through both registers that a RAM block has."""
    table = ram(pipe, f"{name}_table", bits, max(len(words), 2), [w % (1 << bits) for w in words])
    early = read_for_register(pipe, table, address, f"{name}_read")
    suits_block = is_worth_a_block(len(words), bits) and len(words) <= ecp5.DEEPEST_RAM
    if pipe.cells != "ecp5" or not suits_block:
        return pipe.register(early, name)
    word = Signal(bits, name=name)
    twin = pipe.register(early, f"{name}_twin")
    address = address[: (len(words) - 1).bit_length()]
    return twinned(pipe, word, twin, ecp5.rom(word, words, address, pipe.run))
