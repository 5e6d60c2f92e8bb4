"""Keep a netlist clear of two faults in how Yosys 0.71 moves registers into DSP blocks.

If it finds a product narrower than its register, it leaves the register's top bits with no driver.
So those bits are never read here: the sign bit, which they copy, is read in their place.

On an iCE40 it can also take one register both as a block's output and as the next block's addend,
and then loses the first block. So such an addend is inverted twice, which hides the register.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from .netlist import (
    Assignment,
    Expression,
    Join,
    Literal,
    Netlist,
    Operation,
    Part,
    Section,
    Statement,
    Wire,
)

_MOST_WORDS_IN_A_BLOCK = 4
"""From a multiplier to an adder: its wire, two registers, and a wire that renames the last."""


def safe_for_dsp_blocks(netlist: Netlist, may_be_for_ice40: bool = True) -> Netlist:
    wires = (wire for section in netlist.sections for wire in section.wires)
    if not any(_is(wire.value, "*") for wire in wires):
        return netlist
    mended = _Words(netlist.sections, may_be_for_ice40).mended
    sections = [
        replace(
            each,
            wires=mended(each.wires),
            statements=mended(each.statements),
            memories=mended(each.memories),
            outputs=mended(each.outputs),
        )
        for each in netlist.sections
    ]
    return netlist._replace(sections=sections)


def _is(value: object, *operators: str) -> bool:
    return isinstance(value, Operation) and value.operator in operators


def _assignments(statements: Sequence[Statement]) -> Iterator[Assignment]:
    for statement in statements:
        if isinstance(statement, Assignment):
            yield statement
        else:
            for _, body in statement.branches:
                yield from _assignments(body)


def _choices(value: Expression) -> list[Expression]:
    if isinstance(value, Operation) and value.operator == "?":
        return [each for operand in value.operands[1:] for each in _choices(operand)]
    return [value]


class _Words:
    """What each word can be given, and how many of its bits are more than copies of its sign."""

    def __init__(self, sections: Sequence[Section], hides_addends: bool) -> None:
        self._hides_addends = hides_addends
        self._values = defaultdict[str, list[Expression]](list)
        self._widths = dict[str, int]()
        self._registers = dict[str, bool]()
        """Whether each has no enable. Only then can a block hold it ahead of its adder."""
        for section in sections:
            for word, value, cells in section.wires:
                made = cells.value or word if cells else value
                self._values[word.name] = [made]
            for word, value in _assignments(section.statements):
                self._values[word.name] += [each for each in _choices(value) if each != word]
                self._registers[word.name] = False
            for statement in section.statements:
                if isinstance(statement, Assignment):
                    self._registers[statement.target.name] = True
            for each in section.registers:
                if each.start:
                    self._values[each.word.name].append(Literal(each.word.bits, each.start))
        while self._narrowed():
            pass

    def _narrowed(self) -> bool:
        before = dict(self._widths)
        for name, values in self._values.items():
            self._widths[name] = max(map(self._width, values), default=1)
        return self._widths != before

    def _bits(self, value: Expression) -> list[object]:
        """From the lowest up. Bits that are known to be equal compare equal."""
        if isinstance(value, Literal):
            return [value.value >> at & 1 for at in range(value.bits)]
        if isinstance(value, Join):
            return [bit for part, n in reversed(value.parts) for bit in self._bits(part) * n]
        if isinstance(value, Part):
            sign = self._widths.get(value.name, value.whole) - 1
            return [(value.name, min(value.start + at, sign)) for at in range(value.bits)]
        width = value.bits
        if isinstance(value, Operation) and _is(value, "*", "+", "-", "?"):
            widths = list(map(self._width, value.operands))
            width = sum(widths) if _is(value, "*") else max(widths) + _is(value, "+", "-")
        word = object()
        return [(word, min(at, width - 1)) for at in range(value.bits)]

    def _width(self, value: Expression) -> int:
        bits = self._bits(value)
        return next((at + 1 for at in range(len(bits) - 1, 0, -1) if bits[at] != bits[at - 1]), 1)

    def _source(self, value: Expression) -> str:
        """The word that this is, but for its sign's extension, or nothing."""
        while isinstance(value, Join):
            value = value.parts[-1][0]
        return value.name if isinstance(value, Part) else ""

    def _is_product(self, value: Expression) -> bool:
        """Whether it is a product that a block's own adder could take."""
        for _ in range(_MOST_WORDS_IN_A_BLOCK):
            name = self._source(value)
            if len(self._values.get(name, ())) != 1 or not self._registers.get(name, True):
                return False
            if _is(value := self._values[name][0], "*"):
                return True
        return False

    def _ends_block(self, value: Expression) -> bool:
        """Whether it is a product, or the sum of one."""
        for each in [value, *self._values.get(self._source(value), ())]:
            terms = each.operands if isinstance(each, Operation) and _is(each, "+") else [each]
            if any(map(self._is_product, terms)):
                return True
        return False

    def _is_in_block(self, name: str) -> bool:
        return name in self._registers and any(map(self._ends_block, self._values[name]))

    def mended(self, item: Any) -> Any:
        if isinstance(item, Part):
            return self._without_copies(item)
        if isinstance(item, list):
            return list(map(self.mended, item))
        if not isinstance(item, tuple):
            return item
        driven = int(isinstance(item, Assignment | Wire))
        fields = (*item[:driven], *map(self.mended, item[driven:]))
        if self._hides_addends and _is(item, "+"):
            fields = (*fields[:2], self._addends(*fields[2]))
        return fields if type(item) is tuple else type(item)(*fields)

    def _without_copies(self, part: Part) -> Expression:
        width = self._widths.get(part.name, part.whole)
        kept = min(max(width - part.start, 0), part.bits)
        if kept == part.bits or not self._is_in_block(part.name):
            return part
        sign = part._replace(bits=1, start=width - 1)
        parts = ((sign, part.bits - kept), *[(part._replace(bits=kept), 1)] * (kept > 0))
        return sign if part.bits == 1 else Join(part.bits, parts)

    def _addends(self, a: Expression, b: Expression) -> tuple[Expression, Expression]:
        def hidden(value: Expression) -> Expression:
            return Operation(value.bits, "~", (Operation(value.bits, "~", (value,)),))

        if self._is_product(a) and self._is_in_block(self._source(b)):
            return a, hidden(b)
        if self._is_product(b) and self._is_in_block(self._source(a)):
            return hidden(a), b
        return a, b
