"""Write a netlist as one VHDL entity, for VHDL-93 and 2008. Inside it, every word is `unsigned`."""

import re
from collections.abc import Iterator, Sequence

from ...model.common.names import is_taken_in_vhdl, vhdl_name
from .layout import heading, in_rows, needs_brackets, wrapped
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
    Section,
    Statement,
    Table,
)
from .templating import render

_INFIX = {"+": "+", "-": "-", "&": "and", "|": "or", "^": "xor"}
_REDUCTIONS = {"&": "all_of", "|": "any_of", "^": "parity_of"}


def vhdl(netlist: Netlist, with_attributes: bool = False) -> str:
    """The ports' attributes are only for Vivado: they crash the synthesis of GHDL 2.0."""
    if not with_attributes:
        netlist = netlist._replace(ports=[port._replace(attributes="") for port in netlist.ports])
    return wrapped(_Writer(netlist).lines())


def port_type(bits: int) -> str:
    return f"std_logic_vector({bits - 1} downto 0)" if bits > 1 else "std_logic"


def _type(bits: int) -> str:
    return f"unsigned({bits - 1} downto 0)"


def _string(value: int, bits: int) -> str:
    """A literal whose type is known from where it stands."""
    return f'"{value:0{bits}b}"' if bits % 4 else f'x"{value:0{bits // 4}x}"'


class _Writer:
    def __init__(self, netlist: Netlist) -> None:
        self._netlist = netlist
        self._ports = {port.name: port for port in netlist.ports}
        self._taken = {netlist.name.lower(), *self._ports}
        self._names: dict[str, str] = {}

    def _name(self, wish: str) -> str:
        """VHDL ignores case, and has more reserved words and stricter underscores."""
        if wish not in self._names:
            name = stem = re.sub("_+", "_", wish).strip("_").lower()
            count = 1
            while name in self._taken or is_taken_in_vhdl(name):
                count += 1
                name = f"{stem}_{count}"
            self._taken.add(name)
            self._names[wish] = name
        return self._names[wish]

    def lines(self) -> Iterator[str]:
        entity = vhdl_name(self._netlist.name)
        ports = self._netlist.ports
        sections = self._netlist.sections
        body = [line for section in sections for line in self._body(section)]
        yield from [
            "library ieee;",
            "use ieee.std_logic_1164.all;",
            "use ieee.numeric_std.all;",
            "",
        ]
        yield from [f"entity {entity} is", "  port ("]
        for port in ports:
            direction = "in " if port.is_input else "out"
            end = ";" if port is not ports[-1] else ""
            yield f"    {port.name:<20} : {direction} {port_type(port.bits)}{end}"
        yield "  );"
        stated = [
            (p.name, *each) for p in ports for each in re.findall(r'(\w+) = (".*?")', p.attributes)
        ]
        yield from (
            f"  attribute {key} : string;" for key in dict.fromkeys(k for _, k, _ in stated)
        )
        yield from (
            f"  attribute {key} of {name} : signal is {text};" for name, key, text in stated
        )
        yield from ["end entity;", "", f"architecture rtl of {entity} is"]
        used = set(re.findall(r"(\w+)\(", "\n".join(body)))
        yield from render(__file__, "functions.vhd", used=used).rstrip().splitlines()
        for section in sections:
            yield from ["", f"  -- {section.title}".rstrip(), *self._declarations(section)]
        if kept := [each for section in sections for each in section.registers if each.is_kept]:
            yield from ["", "  attribute keep : string;"]
            for each in kept:
                yield f'  attribute keep of {self._name(each.word.name)} : signal is "true";'
        if rams := [each for s in sections for each in s.memories if each.ignores_collisions]:
            yield from ["", "  attribute ramstyle : string;"]
            for each in rams:
                yield f'  attribute ramstyle of {self._name(each.name)} : signal is "no_rw_check";'
        yield from ["begin", *body, "end architecture;"]

    def _declarations(self, section: Section) -> Iterator[str]:
        starts = {each.word: each.start for each in section.registers}
        for word, start in (starts | {wire.word: 0 for wire in section.wires}).items():
            value = _string(start, word.bits) if start else "(others => '0')"
            initial = "" if start is None else f" := {value}"
            yield f"  signal {self._name(word.name)} : {_type(word.bits)}{initial};"
        for word, value, _ in section.wires:
            if isinstance(value, Table):
                values = value.values
                yield from self._array(
                    "constant", f"{word.name}_values", word.bits, len(values), values
                )
        for memory in section.memories:
            kind = "signal" if any(access.writes for access in memory.accesses) else "constant"
            yield from self._array(kind, memory.name, memory.bits, memory.words, memory.contents)

    def _array(
        self, kind: str, wish: str, bits: int, words: int, values: Sequence[int] | None
    ) -> Iterator[str]:
        name, own_type = self._name(wish), self._name(f"{wish}_type")
        # An array of `unsigned` would make `&` of two such words ambiguous.
        element = f"std_logic_vector({bits - 1} downto 0)"
        yield f"  type {own_type} is array (0 to {words - 1}) of {element};"
        if values is None:
            yield f"  {kind} {name} : {own_type};"
            return
        entries = [f"{_string(value, bits)}," for value in values]
        *rows, last = in_rows(entries, "    ")
        yield from [f"  {kind} {name} : {own_type} := (", *rows, last[:-1], "  );"]

    def _body(self, section: Section) -> Iterator[str]:
        yield from heading(section, "--")
        for word, value, _ in section.wires:
            if isinstance(value, Table):
                table = self._name(f"{word.name}_values")
                text = f"unsigned({table}(place({self._bare(value.selector)}, {table}'length)))"
            elif isinstance(value, Fetch):
                table = self._name(value.memory)
                text = f"unsigned({table}(place({self._bare(value.address)}, {table}'length)))"
            else:
                text = self._bare(value)
            yield f"  {self._name(word.name)} <= {text};"
        for pin, value in section.outputs:
            conversion = "std_logic_vector" if pin.bits > 1 else "bit_of"
            yield f"  {pin.name} <= {conversion}({self._bare(value)});"
        statements = list(self._statements(section.statements, "      "))
        if resets := [each for each in section.registers if each.resets]:
            loads = (
                Assignment(each.word, Literal(each.word.bits, each.start or 0)) for each in resets
            )
            test = "aresetn = '0'" if "aresetn" in self._ports else "rst = '1'"
            statements += [
                f"      if {test} then",
                *self._statements(list(loads), " " * 8),
                "      end if;",
            ]
        for lines in (statements, *map(self._accesses, section.memories)):
            if lines:
                yield from ["", "  process (clk) begin", "    if rising_edge(clk) then", *lines]
                yield from ["    end if;", "  end process;"]

    def _accesses(self, memory: Memory) -> list[str]:
        name = self._name(memory.name)
        lines = []
        for writes, enable, address, word in memory.accesses:
            stored = f"{name}(place({self._bare(address)}, {memory.words}))"
            other = self._bare(word)
            line = (
                f"{stored} <= std_logic_vector({other});"
                if writes
                else f"{other} <= unsigned({stored});"
            )
            lines += (
                [f"if {self._is_high(enable)} then", f"  {line}", "end if;"] if enable else [line]
            )
        return [f"      {line}" for line in lines]

    def _statements(self, statements: Sequence[Statement], indent: str) -> Iterator[str]:
        for statement in statements:
            if isinstance(statement, Assignment):
                target, value = statement
                yield f"{indent}{self._name(target.name)} <= {self._loaded(value)};"
                continue
            for index, (condition, body) in enumerate(statement.branches):
                test = self._is_high(condition) if condition else "true"
                yield indent + (
                    "else" if index and not condition else f"{'els' * (index > 0)}if {test} then"
                )
                yield from self._statements(body, indent + "  ")
            yield f"{indent}end if;"

    def _loaded(self, value: Expression) -> str:
        if not isinstance(value, Literal):
            return self._bare(value)
        is_wide_zero = value.bits > 1 and not value.value
        return "(others => '0')" if is_wide_zero else _string(value.value, value.bits)

    def _is_high(self, value: Expression) -> str:
        if isinstance(value, Part) and value.name not in self._ports:
            return f"{self._name(value.name)}({value.start}) = '1'"
        return f"bit_of({self._bare(value)}) = '1'"

    def _bare(self, value: Expression) -> str:
        text = self._text(value)
        return text[1:-1] if text.startswith("(") else text

    def _text(self, value: Expression) -> str:
        if isinstance(value, Literal):
            if value.value < 1 << 31:
                return f"to_unsigned({value.value}, {value.bits})"
            return f"unsigned'({_string(value.value, value.bits)})"
        if isinstance(value, Part):
            bits = f"({value.start + value.bits - 1} downto {value.start})" * (
                value.bits < value.whole
            )
            if value.name not in self._ports:
                return self._name(value.name) + bits
            return f"unsigned({value.name}{bits})" if value.whole > 1 else f"word_of({value.name})"
        if isinstance(value, Join):
            texts = [
                f"copies({self._bare(p)}, {n})" if n > 1 else self._text(p) for p, n in value.parts
            ]
            return texts[0] if len(texts) == 1 else f"({' & '.join(texts)})"
        assert isinstance(value, Operation)
        return self._operation(value)

    def _operation(self, value: Operation) -> str:
        operator = value.operator
        operands = value.operands
        if operator in ("~", "-") and len(operands) == 1:
            return f"({'not' if operator == '~' else '0 -'} {self._text(operands[0])})"
        if operator in _INFIX and len(operands) > 1:
            texts = (
                self._text(each) if needs_brackets(value, at, each) else self._bare(each)
                for at, each in enumerate(operands)
            )
            return f"({f' {_INFIX[operator]} '.join(texts)})"
        arguments = ", ".join(map(self._bare, operands))
        if operator == "*":
            return f"product({arguments}, {value.bits})"
        if operator == "!=":
            return f"(not equal({arguments}))"
        functions = _REDUCTIONS | {"?": "choose", "==": "equal", ">>>": "shifted"}
        return f"{functions[operator]}({arguments})"
