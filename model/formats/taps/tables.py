"""Find the tables in source code: arrays, assignments to their elements, and `case` ROMs."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ...common.limits import MAX_TAPS
from .literals import literal, type_bits
from .tokens import Token, parted, spelled

Tokens = Sequence[Token]
Index = int | str
"""A position, `default`, or the text of an index that is no literal."""
MOST_ENTRIES = 8 * MAX_TAPS
_BEFORE_STATEMENT = {";", "begin", "end", "endcase", "then", "else", "is", "loop", "=>", "{}"}


@dataclass
class Table:
    name: str
    line: int
    bits: int = 0
    is_array: bool = False
    entries: list[tuple[Index, Tokens]] = field(default_factory=list)


@dataclass
class _Case:
    line: int
    labels: list[Index] = field(default_factory=list)


class Scanner:
    def __init__(self, tokens: Tokens, language: str) -> None:
        self.language = language
        self.tables: list[Table] = []
        self._open: dict[tuple[str, int], Table] = {}
        self._bits: dict[str, int] = {}
        # The arms of a `case` may have been cut out of it.
        is_whole = any(t.text in ("case", "casez", "casex", "module", "entity") for t in tokens)
        self._phases: dict[str, list[tuple[int, int, int, Tokens]]] = {}
        self._scan(tokens, [] if is_whole or language == "C" else [_Case(1)])
        for name, taps in self._phases.items():
            for index, (*_, bits, value) in enumerate(sorted(taps, key=lambda tap: tap[:2])):
                self._add(name, 0, bits, index, value)

    def _scan(self, tokens: Tokens, cases: list[_Case]) -> None:
        is_vhdl = self.language == "VHDL"
        operators = (":=", "<=") if is_vhdl else ("=", "<=")
        head: list[Token] = []
        at = 0
        while at < len(tokens):
            token = tokens[at]
            last = head[-1].text if head else ""
            word = token.text
            at = at + 1
            if word in operators or word == "return":
                end = self._end_of_value(tokens, at)
                # Without a semicolon, `<=` compares.
                if word != "<=" or (end < len(tokens) and tokens[end].text == ";"):
                    self._assign([token] if word == "return" else head, tokens[at:end], cases)
                head = []
                at = end
                continue
            if word in ("case", "casez", "casex") and self.language != "C":
                if at > 1 and tokens[at - 2].text == "end" and is_vhdl:
                    cases = cases[:-1]
                else:
                    cases = [*cases, _Case(token.line)]
                    at += not is_vhdl
                head = []
                continue
            if word == "endcase":
                cases = cases[:-1]
            elif cases and word == ("=>" if is_vhdl else ":") and head:
                labels = self._labels([t for t in head if t.text not in ("when", "case", "inside")])
                start = at - len(head) - 2
                falls_through = start >= 0 and tokens[start].text == ":"
                cases[-1].labels = [*cases[-1].labels, *labels] if falls_through else labels
                head = []
                continue
            elif word == ":" and at > 1 and tokens[at - 2].text in ("begin", "end"):
                at += 1  # The name of a block.
                continue
            elif word == "{}" and self.language == "C":
                if len(head) > 1 and head[-2].text == "switch":
                    self._scan(token.inside, [_Case(token.line)])
                elif head and last != "()" and all(t.text != ";" for t in token.inside):
                    self._assign(head, [token], [])  # C++ needs no equals sign.
                else:
                    self._scan(token.inside, cases)
            elif word == "()":
                self._scan(token.inside, [])  # Parameters and generics.
                self._overrides(head, token.inside)
            elif word.isidentifier():
                self._declare(word, head)
            if word in _BEFORE_STATEMENT:
                head = []
            else:
                head.append(token)

    def _overrides(self, head: Tokens, inside: Tokens) -> None:
        """An array that is given to an instance: `.H('{...})` or `generic map (h => (...))`."""
        before = [token.text for token in head[-2:]]
        if before == ["generic", "map"]:
            given = [parted(item, "=>") for item in parted(inside, ",")]
        else:
            given = [[head[-1:], inside]] if before[:1] == ["."] else []
        for *name, value in given:
            if len(name) == 1 and self.aggregate(value):
                self._assign(name[0], value, [])

    def _end_of_value(self, tokens: Tokens, at: int) -> int:
        stops = (";", "then", "generate", "loop") if self.language == "VHDL" else (";", ",")
        return next((k for k in range(at, len(tokens)) if tokens[k].text in stops), len(tokens))

    def _declare(self, name: str, head: Tokens) -> None:
        """Note the width of `short name` or `[15:0] name`. Two different widths are none."""
        if head and head[-1].text == "[]" and self.language == "Verilog":
            ends = [self._index(end) for end in parted(head[-1].inside, ":")]
            known = [end for end in ends if isinstance(end, int)]
            bits = abs(known[0] - known[1]) + 1 if len(known) == 2 else 0
        elif not (bits := type_bits([token.text for token in head[-3:]], self.language)):
            return
        self._bits[name] = bits if self._bits.get(name, bits) == bits and bits <= 64 else 0

    def _index(self, tokens: Tokens) -> Index:
        if (found := literal(tokens, self.language)) and found.value % 1 == 0:
            return int(found.value)
        text = spelled(tokens)
        return "default" if text == "others" else text

    def _labels(self, tokens: Tokens) -> list[Index]:
        labels: list[Index] = []
        for choice in parted(tokens, ",", "|"):
            ends = [self._index(end) for end in parted(choice, "to", "downto")]
            known = sorted(end for end in ends if isinstance(end, int))
            if len(known) == 2 and known[1] - known[0] < MOST_ENTRIES - len(labels):
                labels += range(known[0], known[1] + 1)
            else:
                labels.append(self._index(choice))
        return labels

    def _assign(self, head: Tokens, value: Tokens, cases: list[_Case]) -> None:
        is_vhdl = self.language == "VHDL"
        if is_vhdl and any(token.text in ("constant", "signal", "variable") for token in head):
            head = parted(head, ":")[0]
        elif is_vhdl and len(head) > 2 and head[1].text == ":":
            head = head[:1]
        head = list(head)
        indices = []
        if self.language == "C":  # Attributes may follow the name.
            head = parted(head, "__attribute__")[0] if head and head[-1].text == "()" else head
            sizes = [at for at, token in enumerate(head) if token.text == "[]"]
            head = head[: sizes[-1] + 1] if sizes and value and value[0].text == "{}" else head
        while head and head[-1].text == ("()" if is_vhdl else "[]"):
            indices.insert(0, self._index(head.pop().inside))
        if not head or not value:
            return
        name = head[-1].text
        line = head[-1].line
        bits = self._bits.get(name, 0)
        if (inside := self.aggregate(value)) is not None:
            # The width of a Verilog concatenation is that of all its words together.
            is_joined = self.language == "Verilog" and not indices
            self.add_array(name, line, 0 if is_joined else bits, inside)
        elif choices := self._choices(value):
            self.tables.append(Table(name, line, bits, entries=choices))
        elif indices:
            if isinstance(indices[-1], int):
                name = " ".join([name, *map(str, indices[:-1])])
                self._add(name, 0, bits, indices[-1], value)
        elif cases and cases[-1].labels:
            for label in cases[-1].labels:
                self._add(name, cases[-1].line, bits, label, value)
        elif block := re.fullmatch(r"(\w*?[^\W\d])(\d{0,5})_out1", name):
            # HDL Coder names a signal after its block. The first block of a kind has no number.
            self._add(block[1], 0, bits, int(block[2] or 0), value)
        elif tap := re.fullmatch(r"(?i)(\w*)phase(\d{1,3})_(\d{1,5})", name):
            # HDL Coder lists a polyphase filter by phases. In the whole filter they take turns.
            self._phases.setdefault(tap[1], []).append((int(tap[3]), int(tap[2]), bits, value))
        elif numbered := re.fullmatch(r"(\w*?[^\W\d_])_?(\d{1,5})", name):
            self._add(numbered[1], 0, bits, int(numbered[2]), value)

    def _add(self, name: str, case_line: int, bits: int, index: Index, value: Tokens) -> None:
        if (name, case_line) not in self._open:
            self._open[name, case_line] = Table(name, case_line or value[0].line, bits)
            self.tables.append(self._open[name, case_line])
        table = self._open[name, case_line]
        table.bits = table.bits if table.bits == bits else 0
        table.entries.append((index, value))

    def _choices(self, value: Tokens) -> list[tuple[Index, Tokens]]:
        """`3 when 0, ...`, `3 when a = 0 else ...` and `a == 0 ? 3 : ...`."""
        is_vhdl = self.language == "VHDL"
        if not any(token.text == ("when" if is_vhdl else "?") for token in value):
            return []
        entries: list[tuple[Index, Tokens]] = []
        for arm in parted(value, *((",", "else") if is_vhdl else (":",))):
            parts = parted(arm, "when" if is_vhdl else "?")
            if len(parts) != 2:
                entries.append(("default", arm))
                continue
            result, test = parts if is_vhdl else parts[::-1]
            test = test[0].inside if len(test) == 1 and test[0].text == "()" else test
            entries += [(label, result) for label in self._labels(parted(test, "=", "==")[-1])]
        return entries

    def aggregate(self, value: Tokens) -> Tokens | None:
        """What is inside the brackets of an array, which a type may stand before."""
        if not value:
            return None
        *before, last = value
        if self.language == "VHDL":
            is_list = last.text == "()" and any(t.text in (",", "=>") for t in last.inside)
            is_typed = not before or (len(before) == 2 and before[1].text == "'")
            return last.inside if is_list and is_typed and not literal(value, "VHDL") else None
        return last.inside if last.text == "{}" and len(before) <= 3 else None

    def add_array(self, name: str, line: int, bits: int, inside: Tokens) -> None:
        items = parted(inside, ",")
        entries: list[tuple[Index, Tokens]] = []
        position = 0
        for item in items if items[-1] else items[:-1]:
            keys, value = self._keyed(item)
            for key in keys or [position]:
                entries.append((key, value))
                position = key + 1 if isinstance(key, int) else position + 1
            if len(entries) > MOST_ENTRIES:
                raise ValueError(f"line {line}: {name} is over the limit of {MAX_TAPS} taps")
        nested = [(key, self.aggregate(value)) for key, value in entries]
        rows = [(key, row) for key, row in nested if row]
        # In a vector of numbers, Verilog's inner braces repeat or join bits.
        if not rows or (len(entries) > 4 and 2 * len(rows) < len(entries)):
            self.tables.append(Table(name, line, bits, True, entries))
        elif len(rows) > 4 and {len(parted(row, ",")) for _, row in rows} == {2}:
            for column in (0, 1):  # An array of I/Q pairs.
                cells = [(key, self._keyed(parted(row, ",")[column])) for key, row in rows]
                member = (cells[0][1][0] or [column])[0]
                pairs = [(key, value) for key, (_, value) in cells]
                self.tables.append(Table(f"{name} {member}", line, bits, True, pairs))
        else:
            for key, row in rows:
                inner = name if len(entries) == 1 else f"{name} {key}"
                self.add_array(inner, row[0].line, self._bits.get(str(key), bits), row)

    def _keyed(self, item: Tokens) -> tuple[list[Index], Tokens]:
        """`.i = x`, `[3] = x`, `3: x` and `3 => x`."""
        parts = parted(item, {"C": "=", "Verilog": ":", "VHDL": "=>"}[self.language])
        if len(parts) != 2 or not parts[0]:
            return [], item
        key, value = parts
        if self.language == "C":
            key = key[-1].inside or key[-1:]
        return self._labels(key), value
