"""Tapped delay lines: registers where the taps are close, shift registers or RAM across gaps."""

from collections.abc import Mapping, Sequence

from amaranth import Mux, Signal, Value

from ...model.chip import RAM_GAP, SHIFT_GAP, lut_ram_gaps, suits_shift_register
from ...model.stages.framing import Framing
from . import xc7
from .arithmetic import stepped
from .bits import Bit, as_integer, bits_of, join
from .memory import peek, ram, read, write
from .pipeline import Beat, Pipeline
from .vendor import twinned

Polarities = Mapping[int, bool]
"""It maps some bits of a word to whether they are wanted inverted."""


class DelayLines:
    """Makes lines that move on one `advance`. After reset they hold silence."""

    def __init__(
        self, pipe: Pipeline, advance: Value, name: str, shortest_shift: int = SHIFT_GAP
    ) -> None:
        self._pipe, self._advance, self._name = pipe, advance, name
        self._shortest_shift = shortest_shift
        self._pointers: dict[int, tuple[Value, Value, Value]] = {}
        self._counters: dict[tuple[int, int], Value] = {}
        self._filled: dict[int, Value] = {}

    def tapped(
        self, source: list[Bit], name: str, taps: Mapping[int, Polarities]
    ) -> dict[int, list[Bit]]:
        """The source's bits as they were `depth` advances ago, for each depth in `taps`."""
        pipe = self._pipe
        found = {0: source}
        depth = 0
        bits = source
        lut_gaps = lut_ram_gaps(taps, len(source)) if pipe.lut_ram else set[int]()
        for wanted in sorted(taps):
            in_luts = wanted - depth in lut_gaps
            while depth < wanted:
                gap = wanted - depth
                shifts = pipe.shift_registers and suits_shift_register(
                    gap, len(bits), self._shortest_shift
                )
                gap = gap if shifts or in_luts or gap >= RAM_GAP else 1
                depth += gap
                asked = taps.get(depth, {})
                inverted = [asked.get(column, bit.inverted) for column, bit in enumerate(bits)]
                suffix = "_n" if any(inverted) else ""
                stored = join(
                    [bit.complement(flip) for bit, flip in zip(bits, inverted, strict=True)]
                )
                rest = as_integer(inverted)
                filled = self._has_moved(gap - 1) if shifts or in_luts else None
                if shifts:
                    ages = range(depth - gap + 1, depth)
                    stored = self._shifted(stored, [f"{name}_z{age}{suffix}" for age in ages])
                elif in_luts:
                    stored = self._through_lut_ram(stored, gap - 1, f"{name}_z{depth}")
                elif gap > 1:
                    stored = self._through_ram(stored, gap - 1, rest, f"{name}_z{depth}")
                word = pipe.history(stored, f"{name}_z{depth}{suffix}", self._advance, rest, filled)
                bits = [Bit(word, column, flip) for column, flip in enumerate(inverted)]
            found[wanted] = bits
        return found

    def delayed(self, source: Value, name: str, depth: int) -> Value:
        bits = self.tapped(bits_of(source), name, {depth: {}})[depth]
        return join(bits).as_signed() if source.shape().signed else join(bits)

    def _count(self, bits: int, start: int = 0) -> Value:
        """Count the moves since a reset, and wrap."""
        if (bits, start) not in self._counters:
            name = f"{self._name}_moves{1 << bits}" + (f"_from{start}" if start else "")
            count = Signal(bits, name=name, reset_less=True)
            self._pipe.remember(count, stepped(count), self._advance, start)
            self._counters[bits, start] = count
        return self._counters[bits, start]

    def _shifted(self, word: Value, names: Sequence[str]) -> Value:
        """Shift registers, which are written out as cells if they are too short to be inferred."""
        twin = word
        for name in names:
            twin = self._pipe.shifted(twin, name, self._advance)
        if len(names) + 1 >= SHIFT_GAP:
            return twin
        delayed = Signal(len(word), name=f"{names[-1]}_shifted")
        cells = xc7.shift_register(delayed, word, self._advance, len(names))
        return twinned(self._pipe, delayed, twin, cells)

    def _through_lut_ram(self, word: Value, delay: int, name: str) -> Value:
        bits = (delay - 1).bit_length()
        memory = ram(self._pipe, f"{name}_ram", len(word), 1 << bits)
        write(self._pipe, memory, self._count(bits), word, self._advance)
        return peek(self._pipe, memory, self._count(bits, -delay % (1 << bits)), f"{name}_read")

    def _has_moved(self, times: int) -> Value:
        """High once the lines have moved so often since a reset.

        Each stretch is fed by a register that reset clears, so all of them refill at once, and
        those of one length share a flag.
        """
        pipe = self._pipe
        bits = (times - 1).bit_length()
        if times not in self._filled:
            filled = Signal(name=f"{self._name}_gap{times + 1}_filled", reset_less=True)
            is_last = self._count(bits) == times - 1
            self._filled[times] = pipe.remember(filled, filled | is_last, self._advance)
        return self._filled[times]

    def _through_ram(self, word: Value, delay: int, rest: int, name: str) -> Value:
        pipe = self._pipe
        advance = self._advance
        if delay not in self._pointers:
            label = f"{self._name}_gap{delay + 1}"
            head = Signal((delay - 1).bit_length(), name=f"{label}_head", reset_less=True)
            tail = Signal(len(head), name=f"{label}_tail", reset_less=True)
            filled = Signal(name=f"{label}_filled", reset_less=True)
            pipe.remember(head, head + 1, advance)
            # The read register is one of the delays.
            pipe.remember(tail, tail + 1, advance, (1 - delay) % (1 << len(head)))
            pipe.remember(filled, filled | (tail == 0), advance)
            self._pointers[delay] = head, tail, filled
        head, tail, filled = self._pointers[delay]
        memory = ram(pipe, f"{name}_ram", len(word), 1 << len(head))
        write(pipe, memory, head, word, advance)
        # Reset cannot clear a RAM, so what it held is hidden until it has been overwritten.
        return Mux(filled, read(pipe, memory, tail, advance, f"{name}_read"), rest)[: len(word)]


def line_name(beat: Beat, line: tuple[int, int]) -> str:
    """The name of the delay line of one field and column, as `LinePlace` counts them."""
    field, column = line
    columns = len(beat.lanes)
    return ("x", "for_i")[field] + (str(columns - 1 - column) if columns > 1 else "")


def in_twos(pipe: Pipeline, beat: Beat, framing: Framing) -> Beat:
    """Pass on every second sample of each channel, each with the sample before it."""
    (parts,) = beat.lanes
    lines = DelayLines(pipe, beat.advance, "input")
    names = "odd_sample", "odd_other"
    before = [
        lines.delayed(x, name, framing.scan_beats) for x, name in zip(parts, names, strict=False)
    ]
    return pipe.beat(pipe.kept(beat.valid, framing, "input"), [before, parts], "even")
