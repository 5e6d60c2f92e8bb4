"""The `parallel` and `shift-add` filters: a scheduled circuit per lane on one delay line."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from amaranth import Cat, Const, Mux, Signal, Value, signed

from ...model.adders.graph import Pair
from ...model.adders.schedule import INVERTED, ONE, ZERO, Circuit, Operation, Piece
from ...model.filters.architecture import Architecture
from ...model.filters.fir import FirFilter
from ...model.filters.fir_unrolled import Unrolled
from ...model.filters.line_places import LinePlace, lags_of, place_of
from ..primitives.bits import CONSTANTS, Bit, as_integer, bits_of, join
from ..primitives.delay_line import DelayLines, in_twos, line_name
from ..primitives.multiply import multiplied, product
from ..primitives.pipeline import Beat, Pipeline, PortWord
from .paths import Controls, builds_path

_FOR_I = "i_"


def wants_inverted_input(built: Architecture[Any]) -> bool:
    """Whether the input register should hold the complement, as the newest sample is subtracted."""
    graphs = built.graphs[-1:] if isinstance(built, Unrolled) else getattr(built, "graphs", ())
    nodes = (node for graph in graphs for node in graph.nodes)
    return built.options.subtraction != "plain" and any(
        isinstance(node, Pair) and node.minus == 0 for node in nodes
    )


@builds_path(Unrolled, inverts=wants_inverted_input)
def unrolled_filter(pipe: Pipeline, beat: Beat, built: Unrolled, controls: Controls) -> Beat:
    """Build a fully parallel FIR, and return its output beat: I and Q for each kept lane."""
    fir = built.filter
    beat = in_twos(pipe, beat, fir.framing) if fir.framing.group_scans > 1 else beat
    *of_i, of_q = built.circuits
    circuits = dict(zip([_FOR_I] * len(of_i), of_i, strict=True)) | {"": of_q}
    factors = _loadable_taps(pipe, fir, controls.load) if controls.load else {}
    results = zip(*on_one_line(pipe, beat, built, circuits, factors).values(), strict=True)
    lanes = [[word for words in lane for word in words] for lane in results]
    return pipe.beat(pipe.flags(beat.valid, "valid", of_q.latency), lanes, "filter")


def on_one_line(
    pipe: Pipeline,
    beat: Beat,
    built: Architecture[Any],
    named: Mapping[str, Circuit],
    factors: Mapping[int, Value],
) -> dict[str, list[list[Value]]]:
    """Build the circuits on one shared delay line, and return their outputs by their names.

    Each has a list of words for each lane: the delayed I, if the circuit carries it, and its sum.
    """
    fir = built.filter
    circuits = list(named.values())
    all_reads = [circuit.reads() for circuit in circuits]
    lags = lags_of(fir)

    def place(circuit: Circuit, age: int, lag: int, clock: int) -> LinePlace:
        is_for_i = circuit is named.get(_FOR_I) or age == circuit.setting.centre
        return place_of(fir, age, lag, is_for_i).younger(-min(clock, 1))

    wanted = defaultdict[tuple[int, int], dict[int, dict[int, bool]]](dict)
    for circuit, reads in zip(circuits[::-1], all_reads[::-1], strict=True):
        places = {
            bit: (age, at) for age, bits in circuit.taps.items() for at, bit in enumerate(bits)
        }
        for (bit, clock), polarity in reads.items():
            for lag in lags if bit in places else ():
                line, depth = place(circuit, places[bit][0], lag, clock)
                polarities = wanted[line].setdefault(depth, {})
                if clock <= 1:
                    polarities.setdefault(places[bit][1], polarity == INVERTED)
    lines = DelayLines(pipe, beat.advance, "line")
    found = {}
    for field, column in sorted(wanted):
        word = beat.lanes[-1 - column][field]
        name = line_name(beat, (field, column))
        # The printer cancels the two inversions, so the input register's own bits are used.
        invert = wants_inverted_input(built) and column < fir.lanes
        source = bits_of(~word if invert else word, invert)
        found[field, column] = lines.tapped(source, name, wanted[field, column])

    results: dict[str, list[list[Value]]] = {prefix: [[] for _ in lags] for prefix in named}
    for (prefix, circuit), reads in zip(named.items(), all_reads, strict=True):
        rest = circuit.at_rest()
        lanes = results[prefix]
        for index, lag in enumerate(lags):
            lane_prefix = f"lane{index}_" if len(lags) > 1 else ""
            lane = _Lane(pipe, beat, circuit, reads, rest, lane_prefix + prefix)
            for age, bits in circuit.taps.items():
                for clock in {min(clock, 1) for bit in bits for clock in lane.read_in[bit]}:
                    line, depth = place(circuit, age, lag, clock)
                    keys = [(bit, clock) for bit in bits]
                    lane.found.update(zip(keys, found[line][depth], strict=True))
                lane.hold(bits, 1, "centre" if age == circuit.setting.centre else f"tap{age}")
            for operation in circuit.operations:
                lane.compute(operation, factors)
            for bits, shift in ((circuit.i, fir.plain_i_shift), (circuit.q, 0)):
                if bits:
                    word = lane.word(bits, circuit.latency).as_signed()
                    lanes[index].append(word.shift_left(shift))
    return results


def _loadable_taps(pipe: Pipeline, fir: FirFilter, load: PortWord) -> dict[int, Value]:
    """Return the register of each tap in use, keyed by the age of its pair's newer sample.

    Words from the reload port shift into a shadow set, which replaces them all in one clock.
    """
    slots = fir.slots
    shape = signed(fir.coefficient_bits)
    count = pipe.counter(len(slots), "load_count", load.valid)
    complete = pipe.flag(load.valid & (count == len(slots) - 1), "load_complete")
    taps = {}
    shadow = load.word
    for slot in reversed(slots):
        shadow = pipe.register(shadow, f"shadow{slot.new}", shape, when=load.valid)
        working = Signal(shape, name=f"coefficient{slot.new}", init=slot.coefficient)
        taps[slot.new] = pipe.update(working, shadow, when=complete)
    return taps


class _Lane:
    """One copy of the circuit. `found` says where each (bit, clock) is to be read."""

    def __init__(
        self,
        pipe: Pipeline,
        beat: Beat,
        circuit: Circuit,
        reads: Mapping[tuple[int, int], int],
        rest: list[int],
        prefix: str,
    ) -> None:
        self._pipe, self._beat, self._circuit = pipe, beat, circuit
        self._reads, self._rest, self._prefix = reads, rest, prefix
        self.found: dict[tuple[int, int], Bit] = {}
        self.read_in = defaultdict[int, list[int]](list)
        for bit, clock in reads:
            self.read_in[bit].append(clock)

    def word(self, bits: Sequence[int], clock: int, complement: bool = False) -> Value:
        found = (CONSTANTS[bit] if bit <= ONE else self.found[bit, clock] for bit in bits)
        return join([bit.complement(complement) for bit in found])

    def compute(self, operation: Operation, factors: Mapping[int, Value]) -> None:
        count = len(operation.pieces)
        for index, piece in enumerate(operation.pieces):
            suffix = "" if count == 1 else ("_lo", "_hi")[index] if count == 2 else f"_part{index}"
            bits = list(operation.result[piece.start : piece.stop])
            bits += [] if piece.carry_out is None else [piece.carry_out]
            name = operation.name + suffix
            clock = self._circuit.clock(piece)
            if operation.kind == "multiply" and (clocks := self._circuit.setting.multiply_clocks):
                pair = self.word(operation.a, clock).as_signed()
                factor = factors.get(operation.age, Const(operation.factor))
                value = multiplied(self._pipe, pair, factor, self._prefix + name, clocks)
                clock += clocks
            else:
                value = self._value(operation, piece, factors)
            result = self._pipe.wire(value, f"{self._prefix}{name}_next", len(bits))
            self.found.update(((bit, clock), Bit(result, at)) for at, bit in enumerate(bits))
            self.hold(bits, clock, name)

    def hold(self, bits: Sequence[int], made_in: int, name: str) -> None:
        """Register each bit from the clock in which it is made to the last in which it is read."""
        last = {bit: max(self.read_in[bit], default=made_in) for bit in bits}
        for clock in range(made_in + 1, max(last.values()) + 1):
            live = [bit for bit in bits if last[bit] >= clock]
            before = [self.found[bit, clock - 1] for bit in live]
            inverted = [
                self._reads[bit, clock] == INVERTED if (bit, clock) in self._reads else old.inverted
                for bit, old in zip(live, before, strict=True)
            ]
            value = join([old.complement(flip) for old, flip in zip(before, inverted, strict=True)])
            age = clock - made_in - 1
            suffix = (f"_d{age}" if age > 0 else "") + ("_n" if any(inverted) else "")
            label = self._prefix + name + suffix
            if clock > 0:
                word = self._pipe.register(value, label)
            else:
                rest = as_integer([self._rest[bit] for bit in live]) ^ as_integer(inverted)
                word = self._pipe.history(value, label, self._beat.advance, rest)
            for at, (bit, flip) in enumerate(zip(live, inverted, strict=True)):
                self.found[bit, clock] = Bit(word, at, flip)

    def _value(self, operation: Operation, piece: Piece, factors: Mapping[int, Value]) -> Value:
        clock = self._circuit.clock(piece)
        complements = self._circuit.complements(operation)
        a_bits, b_bits = operation.operands(piece)
        a, b = self.word(a_bits, clock), self.word(b_bits, clock, complements)
        if operation.kind == "multiply":
            return product(a.as_signed(), factors.get(operation.age, operation.factor))
        if operation.kind in ("any", "gate"):
            return Mux(a.any(), b, 0) if b_bits else a.any()
        adds = complements or operation.kind == "add"
        if self._circuit.setting.subtraction == "complement":
            # A bare carry leaves an iCE40's chain through a cell of its own, and a slow wire. Added
            # to a flag that is low whenever there is data, it shares a cell with its register.
            if piece.carry_out is not None:
                a = Cat(a, self._pipe.clear)
            elif a_bits[-1] == b_bits[-1] == ZERO and not complements:
                a = Cat(a[:-1], self._pipe.clear)
        if not piece.carry_in:
            return a + b if adds else a - b
        # An extra low bit brings the carry or borrow into the same chain.
        carry = self.word([piece.carry_in], clock)
        return (Cat(1, a) + Cat(carry, b) if adds else Cat(0, a) - Cat(carry, b))[1:]
