"""Read an Amaranth component into one flat netlist, from which each language is written.

Amaranth's own backend goes through Yosys, which renames signals, numbers every operator, mixes
widths, and writes `always @*` blocks that stay X until an input changes. Here each signal keeps
its name. docs/own_stages.md lists the constructs that are read; others are refused.
"""

import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

from amaranth import ClockSignal, Const, Fragment, Signal

from ..primitives.pipeline import KEEP, UNINITIALISED, Heading
from ..primitives.vendor import Twinned
from .expressions import Expressions, MemoryInstance, literal
from .lowering import assignments, require
from .netlist import (
    Access,
    Assignment,
    Cells,
    Choice,
    Expression,
    Fetch,
    Instance,
    Memory,
    Netlist,
    Operation,
    Part,
    Port,
    Register,
    Section,
    Statement,
    Wire,
)


class Pin(NamedTuple):
    """A port. `clk`, and `rst` or its inverse `aresetn`, have no signal: they are `sync`'s."""

    name: str
    is_input: bool
    signal: Signal | None = None
    attributes: str = ""


class Reading(NamedTuple):
    netlist: Netlist
    name_of: Callable[[Signal], str]


def read_design(component: Any, name: str, pins: Sequence[Pin]) -> Reading:
    reader = _Reader(Fragment.get(component, None), name, pins)
    return Reading(reader.netlist(), lambda signal: reader.names[id(signal)])


class _Reader(Expressions):
    def __init__(self, top: Any, name: str, pins: Sequence[Pin]) -> None:
        super().__init__()
        self._name, self._pins = name, pins
        self._comb: dict[int, Any] = {}
        self._sync: list[Any] = []
        self._memories: list[tuple[str, Any]] = []
        self._twinned: dict[int, Twinned] = {}
        self._headings: list[Heading] = []
        self._collect(top)
        self._starts = [cast(Any, heading.marker).duid for heading in self._headings[1:]]
        self._sections = [Section(h.title, h.purpose) for h in self._headings] or [Section()]
        self.names = {id(pin.signal): pin.name for pin in pins}
        self._pin_names = {pin.name for pin in pins}
        self._taken = {name, "rst", *self._pin_names}
        self._driven = {id(pin.signal) for pin in pins if pin.is_input} | set(self._comb)
        self._temporaries: dict[int, Part] = {}
        self._target = ""
        self._section = self._sections[0]

    def _collect(self, fragment: Any) -> None:
        require(type(fragment) is Fragment, f"a fragment of type {type(fragment).__name__}")
        require(not fragment.domains, "a clock domain that the design declares")
        origins = fragment.origins or ()
        self._twinned |= {id(each.word): each for each in origins if isinstance(each, Twinned)}
        self._headings += [each for each in origins if isinstance(each, Heading)]
        for domain, statements in fragment.statements.items():
            if domain == "sync":
                self._sync += statements
                continue
            require(domain == "comb", f"a statement in the domain {domain}")
            self._comb |= {id(each.lhs): each for each in assignments(statements)}
        for child, name, _ in fragment.subfragments:
            if type(child) is not MemoryInstance:
                self._collect(child)
                continue
            reads = child._read_ports
            writes = child._write_ports
            require(name and reads, "a memory with no name or no read port")
            clocked = writes + [p for p in reads if p._domain != "comb"]
            require(all(p._domain == "sync" for p in clocked), f"{name}: not all in `sync`")
            require(not any(p._transparent_for for p in reads), f"{name}: a transparent port")
            require(
                all(len(p._en) == 1 for p in writes), f"{name}: a port that writes part of a word"
            )
            require(all(value == 1 for value in child._attrs.values()), f"the attributes of {name}")
            self._memories.append((name, child))

    def netlist(self) -> Netlist:
        for index, statements in self._statements(self._sync).items():
            self._sections[index].statements = statements
        for name, memory in self._memories:
            self._memory(name, memory)
        for pin in self._pins:
            if not pin.is_input:
                require(id(pin.signal) in self._comb, f"{pin.name}: no `comb` drives it")
                self._target = pin.name
                self._section = self._sections[-1]
                self._sections[-1].outputs.append(self._assigned(self._comb[id(pin.signal)]))
        for key, name in self.names.items():
            require(key in self._driven, f"{name}, which nothing drives")
        ports = [
            Port(
                pin.name, pin.is_input, 1 if pin.signal is None else len(pin.signal), pin.attributes
            )
            for pin in self._pins
        ]
        return Netlist(self._name, ports, [each for each in self._sections if not each.is_empty])

    def _place_of(self, signal: Any) -> int:
        """Amaranth numbers signals as they are made."""
        return bisect_left(self._starts, signal.duid)

    def _unique(self, wish: str) -> str:
        name = wish
        count = 1
        while name in self._taken:
            count += 1
            name = f"{wish}_{count}"
        self._taken.add(name)
        return name

    def _named(self, signal: Signal) -> Part:
        if id(signal) not in self.names:
            sound = len(signal) and re.fullmatch(r"[A-Za-z_]\w*", signal.name, re.ASCII)
            known = signal.attrs.keys() <= {UNINITIALISED, KEEP}
            require(sound and known, f"the signal {signal.name}")
            self.names[id(signal)] = self._unique(signal.name)
        return Part(len(signal), self.names[id(signal)], len(signal))

    def driver(self, signal: Signal) -> Any:
        passes = "__" in signal.name or signal.name in self._pin_names
        is_plumbing = passes and id(signal) in self._comb and id(signal) not in self.names
        return self._comb[id(signal)].rhs if is_plumbing else None

    def word(self, signal: Signal) -> Part:
        if id(signal) in self._comb and id(signal) not in self.names:
            word = self._named(signal)
            outer = (self._target, self._section)
            self._target, self._section = word.name, self._sections[self._place_of(signal)]
            value = self._assigned(self._comb[id(signal)]).value
            twinned = self._twinned.get(id(signal))
            self._section.wires.append(Wire(word, value, twinned and self._cells(word, twinned)))
            self._target, self._section = outer
        return self._named(signal)

    def temporary(self, value: Any, suffix: str, make: Callable[[], Expression]) -> Part:
        if id(value) not in self._temporaries:
            made = make()
            name = self._unique(f"{self._target.removesuffix('_next')}_{suffix}")
            self._temporaries[id(value)] = Part(len(value), name, len(value))
            self._section.wires.append(Wire(self._temporaries[id(value)], made))
        return self._temporaries[id(value)]

    def _assigned(self, statement: Any) -> Assignment:
        target = self._named(statement.lhs)
        return Assignment(target, self.bits(statement.rhs, 0, target.bits))

    def _cells(self, word: Part, twinned: Twinned) -> Cells:
        def read(value: Any) -> Any:
            if isinstance(value, ClockSignal):
                return Part(1, "clk", 1)
            value = Const(value, 1) if isinstance(value, int) else value
            return value if isinstance(value, str) else self.whole(value)

        self._driven |= set(map(id, twinned.nets))
        nets = list(map(self._named, twinned.nets))
        value = None if twinned.made is None else self.bits(twinned.made, 0, word.bits)
        instances = [
            Instance(
                kind,
                self._unique(f"{word.name}_cell"),
                {key: read(each) for key, each in parameters.items()},
                {key: read(each) for key, each in {**inputs, **outputs}.items()},
            )
            for kind, parameters, inputs, outputs in twinned.cells
        ]
        return Cells(nets, value, instances)

    def _statements(self, statements: Sequence[Any]) -> dict[int, list[Statement]]:
        """Sort the statements by the section of the register that each loads."""
        found = defaultdict[int, list[Statement]](list)
        for statement in statements:
            if type(statement).__name__ == "Switch":
                for index, more in self._switch(statement).items():
                    found[index] += more
                continue
            signal = getattr(statement, "lhs", None)
            require(isinstance(signal, Signal), isinstance(signal, Signal) or repr(statement))
            found[self._place_of(signal)].append(self._load(statement))
        return found

    def _load(self, statement: Any) -> Assignment:
        signal = statement.lhs
        word = self._named(signal)
        self._section = self._sections[self._place_of(signal)]
        self._target = word.name
        if id(signal) not in self._driven:
            self._driven.add(id(signal))
            register = Register(
                word,
                start=literal(signal.init, word.bits).value,
                resets=not signal.reset_less,
                needs_start=UNINITIALISED not in signal.attrs,
                is_kept=KEEP in signal.attrs,
            )
            self._section.registers.append(register)
        return self._assigned(statement)

    def _switch(self, switch: Any) -> dict[int, list[Statement]]:
        if self.constant(switch.test) == 1 and switch.cases[0][0] == ("1",):
            return self._statements(switch.cases[0][1])
        cases = [(self._condition(switch.test, p), self._statements(b)) for p, b, _ in switch.cases]
        return {
            index: [Choice(tuple((test, tuple(bodies.get(index, ()))) for test, bodies in cases))]
            for index in sorted({index for _, bodies in cases for index in bodies})
        }

    def _condition(self, test: Any, patterns: Sequence[str] | None) -> Expression | None:
        """The condition of one branch of an If, or None if it always holds."""
        require(patterns != (), "a case with no pattern")
        if not patterns or set(patterns[0]) == {"-"}:
            return None
        pattern = patterns[0]
        require(len(patterns) == 1 and re.fullmatch("-*1-*|[01]+", pattern), f"the case {patterns}")
        if pattern.strip("-") == "1":
            at = pattern[::-1].index("1")
            return self.bits(test, at, at + 1)
        return Operation(1, "==", (self.whole(test), literal(int(pattern, 2), len(test))))

    def _memory(self, wish: str, memory: Any) -> None:
        data = memory._read_ports[0]._data
        attributes = dict(memory._attrs)
        accesses = []
        name = self._unique(wish)
        section = self._sections[self._place_of(data)]
        for port in [*memory._write_ports, *memory._read_ports]:
            self._target = name
            self._section = section
            writes = port in memory._write_ports
            if port._domain == "comb":
                self._driven.add(id(port._data))
                fetch = Fetch(len(data), name, self.whole(port._addr))
                section.wires.append(Wire(self._named(port._data), fetch))
                continue
            if not writes:
                self._driven.add(id(port._data))
                section.registers.append(Register(self._named(port._data), None))
            enable = None if self.constant(port._en) == 1 else self.bits(port._en, 0, 1)
            accesses.append(
                Access(writes, enable, self.whole(port._addr), self.bits(port._data, 0, len(data)))
            )
        contents = None
        if not attributes.pop(UNINITIALISED, False):
            contents = [literal(value, len(data)).value for value in memory._data.init]
        section.memories.append(
            Memory(name, len(data), memory._data.depth, contents, list(attributes), accesses)
        )
