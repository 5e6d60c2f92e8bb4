"""Amaranth's values as exact-width expressions. The one place that imports its private tree."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import groupby
from typing import Any

# Amaranth does not export its syntax tree; pyproject.toml holds it to one minor version.
from amaranth.hdl import Const, Signal, _ast, _mem  # type: ignore[attr-defined]

from .lowering import require, simpler
from .netlist import Expression, Join, Literal, Operation, Part, Table

MemoryInstance: Any = _mem.MemoryInstance
_HIGH = Literal(1, 1)


def literal(value: int, bits: int) -> Literal:
    return Literal(bits, value & ((1 << bits) - 1))


def _joined(parts: list[Expression]) -> Expression:
    """`parts` are given LSB first."""
    runs: list[tuple[Expression, int]] = []
    for part in reversed(parts):
        runs += part.parts if isinstance(part, Join) else [(part, 1)]
    merged: list[tuple[Expression, int]] = []
    for part, copies in groupby(runs, key=lambda run: run[0]):
        count = sum(count for _, count in copies)
        merged.append((Literal(count, 0), 1) if part == Literal(1, 0) else (part, count))
    if len(merged) == merged[0][1] == 1:
        return merged[0][0]
    return Join(sum(part.bits for part in parts), tuple(merged))


def _selected(word: Part, start: int, stop: int) -> Part:
    return word._replace(bits=stop - start, start=start)


class Expressions(ABC):
    def __init__(self) -> None:
        self._simpler: dict[int, Any] = {}

    @abstractmethod
    def driver(self, signal: Signal) -> Any:
        """The value that stands in for a signal which only passes it along, or None."""

    @abstractmethod
    def word(self, signal: Signal) -> Part: ...

    @abstractmethod
    def temporary(self, value: Any, suffix: str, make: Callable[[], Expression]) -> Part:
        """A wire for a value, made once."""

    def whole(self, value: Any) -> Expression:
        return self.bits(value, 0, len(value))

    def constant(self, value: Any) -> int | None:
        if isinstance(value, _ast.Concat) and len(value.parts) == 1:
            return self.constant(value.parts[0])
        if isinstance(value, Signal) and (driver := self.driver(value)) is not None:
            return self.constant(driver)
        return value.value if isinstance(value, Const) else None

    def bits(self, value: Any, start: int, stop: int) -> Expression:
        """Bits `start` to `stop` of a value, extended as its shape says."""
        width = len(value)
        operator = getattr(value, "operator", "")
        if isinstance(value, Const):
            return literal(value.value >> start, stop - start)
        if operator in ("+", "-") and start == 0:
            return Operation(stop, operator, tuple(self.bits(x, 0, stop) for x in value.operands))
        if stop > width:
            extra = stop - max(start, width)
            top: list[Expression] = [Literal(extra, 0)]
            top = [self.bits(value, width - 1, width)] * extra if value.shape().signed else top
            return _joined([self.bits(value, start, width), *top] if start < width else top)
        if isinstance(value, Signal):
            if (driver := self.driver(value)) is not None:
                return self.bits(driver, start, stop)
            return _selected(self.word(value), start, stop)
        if isinstance(value, _ast.Slice):
            return self.bits(value.value, value.start + start, value.start + stop)
        if isinstance(value, _ast.Concat):
            parts = []
            at = 0
            for part in value.parts:
                if max(start, at) < min(stop, at + len(part)):
                    parts.append(self.bits(part, max(start - at, 0), min(stop - at, len(part))))
                at += len(part)
            return _joined(parts)
        if isinstance(value, _ast.SwitchValue):
            return self._choice(value, start, stop)
        return self._operation(value, operator, start, stop)

    def _choice(self, value: Any, start: int, stop: int) -> Expression:
        patterns, results = zip(*value.cases, strict=True)
        if len(results) > 2 or patterns[0] != ("0" * len(value.test),):
            return _selected(
                self.temporary(value, "table", lambda: self._table(value)), start, stop
            )
        require(patterns[1:] == (None,), "a choice that is no Mux")
        if_zero, otherwise = (case[1] for case in value.cases)
        test = value.test if len(value.test) == 1 else value.test.any()
        if (known := self.constant(test)) is not None:
            return self.bits(otherwise if known else if_zero, start, stop)
        choices = [self.bits(case, start, stop) for case in (otherwise, if_zero)]
        return Operation(stop - start, "?", (self.bits(test, 0, 1), *choices))

    def _table(self, value: Any) -> Table:
        (patterns, results) = zip(*value.cases, strict=True)
        bits = len(value.test)
        counting = tuple((f"{at:0{bits}b}",) for at in range(min(len(results) + 1, 1 << bits)))
        is_table = patterns == counting and all(isinstance(each, Const) for each in results)
        require(is_table, "a choice that is no Mux and no table")
        values = [literal(result.value, len(value)).value for result in results]
        return Table(len(value), self.whole(value.test), tuple(values))

    def _operation(self, value: Any, operator: str, start: int, stop: int) -> Expression:
        operands: Any = getattr(value, "operands", None)
        if id(value) not in self._simpler:
            # Wires are found by the `id` of their values, so a new value must be kept alive.
            self._simpler[id(value)] = value, simpler(operator, operands)
        if (other := self._simpler[id(value)][1]) is not None:
            return self.bits(other, start, stop)
        if operator in ("u", "s"):
            return self.bits(operands[0], start, stop)
        if operator == "~":
            inner = self.bits(operands[0], start, stop)
            if isinstance(inner, Operation) and inner.operator == "~":
                return inner.operands[0]
            return Operation(inner.bits, "~", (inner,))
        if operator in ("&", "|", "^"):
            both = tuple(self.bits(operand, start, stop) for operand in operands)
            if operator == "&" and _HIGH in both:
                return both[both[0] == _HIGH]
            return Operation(stop - start, operator, both)
        if operator in ("b", "r|", "r&", "r^"):
            return Operation(1, operator[-1].replace("b", "|"), (self.whole(operands[0]),))
        if operator in ("==", "!="):
            width = max(map(len, operands)) + (len({o.shape().signed for o in operands}) > 1)
            return Operation(1, operator, tuple(self.bits(o, 0, width) for o in operands))
        # Neither language can select bits of an expression, so the rest need a wire.
        return _selected(
            self.temporary(value, "wide", lambda: self._wide(value, operator)), start, stop
        )

    def _wide(self, value: Any, operator: str) -> Expression:
        if operator in ("+", "-"):
            return self.whole(value)
        if operator == "*":
            signed = (self.bits(x, 0, len(x) + (not x.shape().signed)) for x in value.operands)
            return Operation(len(value), "*", tuple(signed))
        require(operator == ">>", f"the operator {operator}" if operator else repr(value))
        return Operation(len(value), ">>>", tuple(map(self.whole, value.operands)))
