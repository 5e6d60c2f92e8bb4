"""Taps in whole C, Verilog and VHDL files, and in pieces of them."""

import re
from collections import Counter
from itertools import groupby

import numpy as np

from ...common.names import listed
from .lists import Candidates, from_matrix
from .literals import Literal, literal, stored
from .tables import MOST_ENTRIES, Index, Scanner, Table, Tokens
from .tokens import Token, parted, spelled, tokens_of

_SUFFIXES = {
    "C": (".c", ".h", ".cc", ".cpp", ".cxx", ".hh", ".hpp", ".ino"),
    "Verilog": (".v", ".vh", ".sv", ".svh"),
    "VHDL": (".vhd", ".vhdl"),
}
_TELLTALES = {
    "VHDL": r"(?im)^[ \t]*(constant +\w+ *:|library +ieee|when +\S+ *=>)|\bto_signed *\(",
    "Verilog": r"(?m)\d'[sS]?[bodhBODH]\w|"
    r"^[ \t]*(endmodule|endcase|localparam|parameter +\S[^=\n]{0,80}=)",
    "C": r"(?m)^[ \t]*(#(if +[01]|endif|define)\b|(static|const) +\w|\(\w+\) *\(|"
    r"(short|int|float|double|\w+_t) +\w+ *\[)",
}
_CONTROL_BELOW = 16


def language_named(suffix: str) -> str | None:
    return next((language for language, ends in _SUFFIXES.items() if suffix in ends), None)


def language_seen(text: str) -> str | None:
    return next((language for language, sign in _TELLTALES.items() if re.search(sign, text)), None)


def read_source(text: str, language: str, name: str | None, notes: list[str]) -> Candidates | None:
    """None if it has no table, and may be a plain list or in another language."""
    tokens = tokens_of(text, language)
    scanner = Scanner(tokens, language)
    words = {token.text for token in tokens}
    is_module = bool(words & {"endmodule", "entity", "package"})
    if not scanner.tables and not is_module and not words & {"=", ":=", "<="}:
        body = parted(tokens, ";")[0]
        scanner.add_array("", 1, 0, _bare_list(scanner.aggregate(body) or body, language))
    tables = [part for table in scanner.tables for part in _versions(table, language)]
    counts = Counter(table.name for table in tables)
    found: Candidates = {}
    faults: list[tuple[bool, int, str]] = []
    remarks: dict[str, list[str]] = {}
    control = set()
    for table in tables:
        key = _key(table, counts[table.name] > 1, found)
        try:
            values = np.array(_values(table, language, remarks.setdefault(key, [])), dtype=float)
        except ValueError as error:
            is_wanted = name in (key, *key.split()) if name else _is_likely(table, language)
            if is_wanted or _numbers_in(table, language) or not is_module:
                faults.append((is_wanted, len(table.entries), str(error)))
            continue
        if values.any():
            found[key] = values
            if not table.is_array and abs(values).max() < _CONTROL_BELOW and not (values % 1).any():
                control.add(key)
    if name is None and control < found.keys() and control:
        notes.append(f"Passed over the small integers in {listed(sorted(control))}.")
        found = {key: values for key, values in found.items() if key not in control}
    if faults and (max(faults)[0] or not found):
        others = f"; --coeff-name chooses another series ({listed(found)})"
        raise ValueError(max(faults)[2] + (others if found else ""))
    if not found and (is_module or re.search(r"#[ \t]*endif", text)):
        raise ValueError(
            f"there are no coefficients in it: read as {language}, it has no array, assignments "
            "or case of literal numbers"
        )
    notes += [note for key in found if name in (None, key, *key.split()) for note in remarks[key]]
    return _unwrapped(found) or None


def _bare_list(tokens: Tokens, language: str) -> Tokens:
    """The body of an array, for another file to include; nothing if it is a table of columns."""
    items = parted(tokens, ",")
    if len(items) > 1:
        spans_lines = any(item and item[0].line != item[-1].line for item in items)
        return [] if spans_lines else tokens
    lines = [list(line) for _, line in groupby(tokens, lambda token: token.line)]
    if not all(literal(line, language) for line in lines):
        return []
    return [token for line in lines for token in (*line, Token(",", line[0].line))]


def _key(table: Table, is_repeated: bool, taken: Candidates) -> str:
    key = f"{table.name}@{table.line}" if is_repeated else table.name
    return f"{key}.{len(taken)}" if key in taken else key


def _unwrapped(found: Candidates) -> Candidates:
    """The rows of an array of two dimensions may be just one list, wrapped."""
    rows = list(found.values())
    names = [f"{next(iter(found), '').rpartition(' ')[0]} {row}" for row in range(len(rows))]
    if len(rows) > 1 and list(found) == names and len({len(row) for row in rows}) == 1:
        whole = from_matrix(np.array(rows))
        return whole if "" in whole else found
    return found


def _numbers_in(table: Table, language: str) -> int:
    """How many of its entries could be taps. Logic has zeros too, in resets, and single bits."""
    items = (literal(value, language) for _, value in table.entries)
    return sum(bool(item and item.value and not 0 < item.bits < 3) for item in items)


def _is_likely(table: Table, language: str) -> bool:
    """Whether a table that cannot be read may be the taps, and is not just logic."""
    literals = sum(literal(value, language) is not None for _, value in table.entries)
    is_mostly_read = len(table.entries) > 4 and literals >= max(3, len(table.entries) // 3)
    return is_mostly_read and _numbers_in(table, language) > 0


def _versions(table: Table, language: str) -> list[Table]:
    """Elements that are assigned again, as after a reset or under an `else`, start a new table."""
    positions = [index for index, _ in table.entries if isinstance(index, int)]
    if len(positions) < (2 if table.is_array else 3):
        return []
    if table.is_array:
        return [table]
    versions = [Table(table.name, table.line, table.bits)]
    seen = set()
    for index, value in table.entries:
        if index in seen and value:
            versions.append(Table(table.name, value[0].line, table.bits))
            seen = set()
        seen.add(index)
        versions[-1].entries.append((index, value))

    def is_cleared(version: Table) -> bool:
        items = (literal(value, language) for _, value in version.entries)
        return len(version.entries) > 2 and all(item and not item.value for item in items)

    versions = [version for version in versions if not is_cleared(version)]
    if any(len(version.entries) < 3 for version in versions):
        # A stray repeat is no second table; reading the whole names it.
        entries = [entry for version in versions for entry in version.entries]
        return [Table(table.name, table.line, table.bits, entries=entries)]
    return versions


def _values(table: Table, language: str, notes: list[str]) -> list[float]:
    title = table.name or "the list"
    items: dict[Index, Literal] = {}
    for index, value in table.entries:
        line = value[0].line if value else table.line
        item = literal(value, language)
        if index == "default" and item is None:
            continue  # Such as 'x, for addresses that are never read.
        if not value:
            raise ValueError(f"line {line}: element {index} of {title} has no value")
        if item is None:
            raise ValueError(
                f"line {line}: {spelled(value)!r:.60} is not a number that {title} can hold; "
                "only a literal, or a literal times a literal, is read"
            )
        if isinstance(index, str) and index != "default":
            raise ValueError(f"line {line}: the index {index!r:.40} of {title} is not a literal")
        if items.setdefault(index, item) != item:
            raise ValueError(f"line {line}: element {index} of {title} is given a second value")
    if len(branches := {value[0].branch for _, value in table.entries if value}) > 1:
        raise ValueError(
            f"line {max(branches)}: the elements of {title} depend on a condition that is not "
            "evaluated: delete the branch that is not meant"
        )
    if 0 < max(item.bits for item in items.values()) < 3:
        return []  # Flags.
    try:
        held = dict(zip(items, stored(list(items.values()), table.bits, language), strict=True))
    except ValueError as error:
        raise ValueError(f"line {table.line}: in {title}, {error}") from None
    default = held.pop("default", None)
    first = min(map(int, held))
    last = max(map(int, held))
    if last - first >= MOST_ENTRIES:
        raise ValueError(f"line {table.line}: the index {last} of {title} is over the limit")
    values = [held.get(index, default or 0) for index in range(first, last + 1)]
    if default is None and len(values) > len(held):
        notes.append(f"Took the {len(values) - len(held)} elements that {title} omits as zero.")
    if default and len(values) == len(held) and default == -values[0] != values[-1]:
        notes.append(f"Took the default of {title} as its last tap.")
        values.append(default)
    return values
