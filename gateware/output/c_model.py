"""Write a netlist as C99: a struct of its registers, and a function that is one clock.

A word is a list of 64-bit limbs, lowest first, and the bits above its width are always zero.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from .layout import in_rows
from .netlist import (
    Assignment,
    Expression,
    Fetch,
    Join,
    Literal,
    Memory,
    Netlist,
    Operation,
    Part,
    Statement,
    Table,
)

Limbs = list[str]
_ZERO = "UINT64_C(0)"


class CText(NamedTuple):
    """The pieces that the templates put together, each a list of lines."""

    members: list[str]
    tables: list[str]
    starts: list[str]
    clock: list[str]


def c_text(netlist: Netlist) -> CText:
    return _Writer(netlist).text()


def _widths(bits: int) -> list[int]:
    return [min(64, bits - low) for low in range(0, bits, 64)]


def _number(value: int) -> str:
    return f"UINT64_C({value:#x})" if value else _ZERO


def _numbers(value: int, bits: int) -> Limbs:
    return [_number((value >> low) % 2**64) for low in range(0, bits, 64)]


def _masked(limbs: Sequence[str], bits: int) -> Limbs:
    return [
        limb if width == 64 else f"({limb} & {_number((1 << width) - 1)})"
        for limb, width in zip(limbs, _widths(bits), strict=False)
    ]


def _inverted(limbs: Sequence[str], bits: int) -> Limbs:
    ones = _numbers((1 << bits) - 1, bits)
    return [f"({limb} ^ {mask})" for limb, mask in zip(limbs, ones, strict=True)]


def _either(terms: Sequence[str]) -> str:
    terms = [term for term in terms if term != _ZERO] or [_ZERO]
    return terms[0] if len(terms) == 1 else f"({' | '.join(terms)})"


def _moved(limbs: Sequence[str], up: int, bits: int) -> Limbs:
    """The limbs of a word of `bits` that holds these, `up` bits higher. It is not yet masked."""
    moved = []
    for low in range(0, bits, 64):
        shifts = ((limb, up + 64 * at - low) for at, limb in enumerate(limbs) if limb != _ZERO)
        moved.append(_either([_shifted(limb, by) for limb, by in shifts if abs(by) < 64]))
    return moved


def _shifted(limb: str, up: int) -> str:
    return f"({limb} {'<<' if up > 0 else '>>'} {abs(up)})" if up else limb


def _without_unused(lines: list[str], stores: list[str]) -> list[str]:
    """A wire may have limbs that nothing reads, and a compiler would warn of those."""
    used = set(re.findall(r"\w+", " ".join(stores)))
    kept = []
    for line in reversed(lines):
        if not (named := re.match(r"  const uint64_t (\w+)", line)) or named[1] in used:
            kept.append(line)
            used.update(re.findall(r"\w+", line))
    return kept[::-1] + stores


def _array(memory: Memory) -> str:
    """A memory that is never written is a constant, and not a part of the state."""
    is_constant = memory.contents and not any(access.writes for access in memory.accesses)
    return f"first_{memory.name}" if is_constant else f"s->m_{memory.name}"


class _Writer:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        sections = netlist.sections
        self._registers = [each for section in sections for each in section.registers]
        self._memories = {each.name: each for section in sections for each in section.memories}
        self._wires = {each.word.name: each.value for section in sections for each in section.wires}
        self._known: dict[str, Limbs] = {}
        self._tables: list[str] = []
        self._lines: list[str] = []
        """All that reads the old state. The stores that make the new one follow."""
        self._stores: list[str] = []
        self._serial = count()

    def text(self) -> CText:
        members, starts = [], []
        words = [(port.name, port.bits, 0) for port in self._netlist.ports]
        words += [(each.word.name, each.word.bits, each.start or 0) for each in self._registers]
        for name, bits, start in words:
            members.append(f"  uint64_t r_{name}[{len(_widths(bits))}];")
            limbs = enumerate(_numbers(start, bits))
            starts += [f"  s->r_{name}[{at}] = {limb};" for at, limb in limbs if limb != _ZERO]
        for section in self._netlist.sections:
            for pin, value in section.outputs:
                self._store(f"s->r_{pin.name}", self._value(value), "")
            self._statements(section.statements, "")
        for each in self._memories.values():
            self._memory(each, members, starts)
        return CText(members, self._tables, starts, _without_unused(self._lines, self._stores))

    def _named(self, limbs: Sequence[str], wish: str = "t") -> Limbs:
        """Work out each limb once, before any register changes."""
        names = []
        for limb in limbs:
            names.append(limb if limb.startswith("UINT64_C") else f"{wish}_{next(self._serial)}")
            if names[-1] != limb:
                self._lines.append(f"  const uint64_t {names[-1]} = {limb};")
        return names

    def _store(self, target: str, limbs: Sequence[str], guard: str) -> None:
        stores = (f"{target}[{at}] = {limb};" for at, limb in enumerate(self._named(limbs)))
        self._stores += [f"  if ({guard}) {each}" if guard else f"  {each}" for each in stores]

    def _statements(self, statements: Sequence[Statement], guard: str) -> None:
        for statement in statements:
            if isinstance(statement, Assignment):
                assert statement.target.bits == statement.target.whole
                self._store(f"s->r_{statement.target.name}", self._value(statement.value), guard)
                continue
            reached = [guard] if guard else []
            for condition, body in statement.branches:
                tests = self._named(self._value(condition), "is") if condition else []
                self._statements(body, " && ".join(reached + tests))
                reached += [f"!{test}" for test in tests]

    def _table(self, name: str, values: Sequence[int], bits: int) -> str:
        rows = [
            f"{{{', '.join(f'{(v >> low) % 2**64:#x}u' for low in range(0, bits, 64))}}},"
            for v in values
        ]
        head = f"static const uint64_t {name}[{len(values)}][{len(_widths(bits))}] = {{"
        self._tables += [head, *in_rows(rows, "  "), "};"]
        return name

    def _memory(self, memory: Memory, members: list[str], starts: list[str]) -> None:
        limbs = len(_widths(memory.bits))
        words = memory.words
        array = _array(memory)
        first = memory.contents and self._table(
            f"first_{memory.name}", memory.contents, memory.bits
        )
        if array != first:
            members.append(f"  uint64_t m_{memory.name}[{words}][{limbs}];")
            if first:
                copy = f"{array}[at / {limbs}][at % {limbs}] = {first}[at / {limbs}][at % {limbs}]"
                starts.append(f"  for (size_t at = 0; at < {words * limbs}; at++) {copy};")
        for writes, enable, address, word in memory.accesses:
            guard = self._named(self._value(enable), "is")[0] if enable else ""
            row = self._row(memory, address)
            if writes:
                self._store(row, self._value(word), guard)
            else:
                assert isinstance(word, Part)
                found = [f"{row}[{at}]" for at in range(limbs)]
                self._store(f"s->r_{word.name}", found, guard)

    def _row(self, memory: Memory, address: Expression) -> str:
        # An address beyond the end is never used, but must stay within the array.
        (place,) = self._named([f"{self._value(address)[0]} % {memory.words}"], "address")
        return f"{_array(memory)}[{place}]"

    def _word(self, part: Part) -> Limbs:
        if part.name not in self._wires:
            return [f"s->r_{part.name}[{at}]" for at in range(len(_widths(part.whole)))]
        if part.name not in self._known:
            self._known[part.name] = self._named(
                self._value(self._wires[part.name]), f"w_{part.name}"
            )
        return self._known[part.name]

    def _value(self, value: Expression) -> Limbs:
        if isinstance(value, Literal):
            return _numbers(value.value, value.bits)
        if isinstance(value, Part):
            limbs = _moved(self._word(value), -value.start, value.bits)
            return limbs if value.start + value.bits == value.whole else _masked(limbs, value.bits)
        if isinstance(value, Join):
            return [_either(terms) for terms in zip(*self._placed(value), strict=True)]
        if isinstance(value, Table):
            name = self._table(f"rows_{next(self._serial)}", value.values, value.bits)
            (row,) = self._value(value.selector)
            return [f"{name}[{row}][{at}]" for at in range(len(_widths(value.bits)))]
        if isinstance(value, Fetch):
            row = self._row(self._memories[value.memory], value.address)
            return [f"{row}[{at}]" for at in range(len(_widths(value.bits)))]
        return self._operation(value)

    def _placed(self, join: Join) -> Iterator[Limbs]:
        low = 0
        for part, repeats in reversed(join.parts):
            limbs = self._value(part)
            if part.bits == 1 and repeats > 1:
                (ones,) = self._named([f"0 - {limbs[0]}"])
                yield _moved(_masked([ones] * len(_widths(repeats)), repeats), low, join.bits)
            else:
                yield from (_moved(limbs, low + at * part.bits, join.bits) for at in range(repeats))
            low += part.bits * repeats

    def _extended(self, word: Expression, bits: int) -> Limbs:
        """A signed word, in whole limbs that are enough for `bits`."""
        limbs = self._named(self._value(word))
        top = _widths(word.bits)[-1]
        sign = f"(0 - ({limbs[-1]} >> {top - 1}))"
        last = limbs[-1] if top == 64 else f"({limbs[-1]} | {sign} << {top})"
        return [*limbs[:-1], last, *[sign] * len(_widths(bits))][: len(_widths(bits))]

    def _call(self, function: str, bits: int, *arguments: Limbs | str) -> Limbs:
        size = len(_widths(bits))
        name = f"wide_{next(self._serial)}"
        texts = (
            a if isinstance(a, str) else f"(const uint64_t[]){{{', '.join(a)}}}" for a in arguments
        )
        self._lines += [
            f"  uint64_t {name}[{size}];",
            f"  {function}({name}, {', '.join(texts)}, {size});",
        ]
        return _masked([f"{name}[{at}]" for at in range(size)], bits)

    def _operation(self, value: Operation) -> Limbs:
        bits, operator, operands = value
        if operator == "*":
            a, b = (self._extended(each, bits) for each in operands)
            return (
                self._call("multiply", bits, a, b)
                if bits > 64
                else _masked([f"({a[0]} * {b[0]})"], bits)
            )
        if operator == ">>>":
            return self._call(
                "shift_down", bits, self._extended(operands[0], bits), self._value(operands[1])[0]
            )
        first, *others = map(self._value, operands)
        if operator == "?":
            (test,) = self._named(first, "is")
            return [f"({test} ? {a} : {b})" for a, b in zip(*others, strict=True)]
        if operator == "~":
            return _inverted(first, bits)
        if not others and operator == "-":
            first, others = _numbers(0, bits), [first]
        if not others:
            return [self._reduced(operator, first, operands[0].bits)]
        pairs = list(zip(first, others[0], strict=True))
        if operator in ("==", "!="):
            (differences,) = self._named([_either([f"({a} ^ {b})" for a, b in pairs])])
            return [f"(uint64_t)({differences} {operator} 0)"]
        if operator in "+-" and bits > 64:
            return self._call("add", bits, first, others[0], str(int(operator == "-")))
        limbs = [f"({a} {operator} {b})" for a, b in pairs]
        return _masked(limbs, bits) if operator in "+-" else limbs

    def _reduced(self, operator: str, limbs: Limbs, bits: int) -> str:
        if operator == "^":
            return f"parity({' ^ '.join(limbs)})"
        if operator == "&":
            limbs = _inverted(limbs, bits)
        (found,) = self._named([_either(limbs)])
        return f"(uint64_t)({found} {'==' if operator == '&' else '!='} 0)"
