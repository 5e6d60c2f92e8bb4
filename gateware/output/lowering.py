"""Rewrite some of Amaranth's constructs as simpler ones, which every writer knows."""

from collections.abc import Sequence
from typing import Any

from amaranth import Cat, Const, Mux, Signal

_Values = dict[int, tuple[Signal, Any]]
"""Each signal that has been assigned so far, with its value, by the signal's `id`."""


def require(condition: object, what: object) -> None:
    if not condition:
        raise TypeError(f"cannot print {what!s:.200}")


def assignments(statements: Sequence[Any]) -> list[Any]:
    """One assignment for each signal that these `comb` statements drive. An `If` becomes a Mux."""
    return [signal.eq(value) for signal, value in _after(statements, {}).values()]


def _after(statements: Sequence[Any], before: _Values) -> _Values:
    values = dict(before)
    for statement in statements:
        if type(statement).__name__ == "Switch":
            values = _after_switch(statement, values)
            continue
        signal = getattr(statement, "lhs", None)
        require(isinstance(signal, Signal), isinstance(signal, Signal) or repr(statement))
        values[id(signal)] = statement.lhs, statement.rhs
    return values


def _after_switch(switch: Any, before: _Values) -> _Values:
    merged = dict(before)
    # The first case that matches wins, so it is the outermost Mux.
    for patterns, body, _ in reversed(switch.cases):
        matches = Const(1) if patterns is None else switch.test.matches(*patterns)
        taken = _after(body, before)
        for key, (signal, _) in (merged | taken).items():
            unassigned = signal, Const(signal.init, signal.shape())
            new, old = (each.get(key, unassigned)[1] for each in (taken, merged))
            merged[key] = signal, new if new is old else Mux(matches, new, old)
    return merged


def simpler(operator: str, operands: Sequence[Any]) -> Any:
    """A value that equals this operation, or None if the writers know the operation itself."""
    if operator in ("<", ">", "<=", ">="):
        a, b = operands if operator in ("<", ">=") else operands[::-1]
        is_less = (a - b)[-1]
        return is_less if len(operator) == 1 else ~is_less
    if operator == "<<":
        word, amount = operands
        if isinstance(amount, Const):
            return word.shift_left(amount.value)
        return word * _power_of_two(amount)
    if operator == ">>" and not operands[0].shape().signed:
        return Cat(operands[0], Const(0, 1)).as_signed() >> operands[1]
    return None


def _power_of_two(exponent: Any) -> Any:
    require(len(exponent) <= 6, f"a left shift by a word of {len(exponent)} bits, which is over 6")
    return Cat(exponent == at for at in range(1 << len(exponent)))
