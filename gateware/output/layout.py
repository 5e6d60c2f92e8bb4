"""Lines and comments, as both languages lay them out."""

import textwrap
from collections.abc import Iterable, Iterator

from .netlist import Expression, Operation, Section

WIDTH = 120


def wrapped(lines: Iterable[str]) -> str:
    """Code may break at any space. Blank lines come singly."""
    found = []
    for line in lines:
        indent = " " * (len(line) - len(line.lstrip()) + 4)
        pieces = [line]
        if len(line) > WIDTH and '= "' not in line:
            pieces = textwrap.wrap(
                line,
                WIDTH,
                subsequent_indent=indent,
                break_long_words=False,
                break_on_hyphens=False,
            )
        if line or found[-1:] != [""]:
            found += pieces
    return "\n".join(found) + "\n"


def heading(section: Section, mark: str) -> Iterator[str]:
    yield ""
    if section.title:
        yield f"  {mark} ---- {section.title} ".ljust(100, "-")
        yield from (f"  {mark} {line}" for line in textwrap.wrap(section.purpose, 95))
        yield ""


def needs_brackets(whole: Operation, index: int, operand: Expression) -> bool:
    """Whether an operand needs brackets. Both languages invert first, and group leftwards."""
    if not isinstance(operand, Operation):
        return True
    continues = index == 0 and operand.operator == whole.operator and len(operand.operands) > 1
    return operand.operator != "~" and not (continues and whole.operator in "+-&|^")


def in_rows(entries: list[str], indent: str) -> Iterator[str]:
    """Lay out entries in lines that each hold a power of two of them."""
    count = 1 << (max((WIDTH - len(indent)) // (max(map(len, entries)) + 1), 1).bit_length() - 1)
    yield from (indent + " ".join(entries[at : at + count]) for at in range(0, len(entries), count))
