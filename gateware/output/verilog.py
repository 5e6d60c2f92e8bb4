"""Write a netlist as one Verilog-2005 module that a person can read."""

from collections.abc import Iterator, Sequence

from .layout import heading, in_rows, needs_brackets, wrapped
from .netlist import (
    Assignment,
    Cells,
    Expression,
    Fetch,
    Join,
    Literal,
    Memory,
    Netlist,
    Part,
    Register,
    Section,
    Statement,
    Table,
    Wire,
    names_in,
)


def verilog(netlist: Netlist) -> str:
    return wrapped(_lines(netlist))


def _lines(netlist: Netlist) -> Iterator[str]:
    yield f"module {netlist.name} ("
    for port in netlist.ports:
        if port.attributes:
            yield from f"  (* {port.attributes} *)".replace('", ', '",\n     ').splitlines()
        comma = "," if port is not netlist.ports[-1] else ""
        direction = "input " if port.is_input else "output"
        yield f"  {direction} wire {_range(port.bits)}{port.name}{comma}"
    yield ");"
    if any(port.name == "aresetn" for port in netlist.ports):
        yield "  wire rst = ~aresetn;"
    early = _read_early(netlist.sections)
    if early:
        yield from ["", "  // These are read before the sections that drive them."]
    for section in netlist.sections:
        yield from _registers([each for each in section.registers if each.word.name in early])
        yield from (f"{_wire(each.word)};" for each in section.wires if each.word.name in early)
    for section in netlist.sections:
        yield from _section(section, early)
    yield "endmodule"


def _read_early(sections: Sequence[Section]) -> set[str]:
    early, seen = set[str](), set[str]()
    for section in sections:
        early |= seen & {each.word.name for each in (*section.registers, *section.wires)}
        accesses = [memory.accesses for memory in section.memories]
        seen |= set(names_in([section.wires, section.statements, accesses]))
    return early


def _section(section: Section, early: set[str]) -> Iterator[str]:
    yield from heading(section, "//")
    yield from _registers([each for each in section.registers if each.word.name not in early])
    # A word that is fetched is driven after its memory, and so is declared ahead of its readers.
    fetched = [wire for wire in section.wires if isinstance(wire.value, Fetch)]
    yield from (f"{_wire(wire.word)};" for wire in fetched if wire.word.name not in early)
    for wire in section.wires:
        if not isinstance(wire.value, Fetch):
            yield from _driven(wire, wire.word.name in early)
    yield from (f"  assign {pin.name} = {_bare(value)};" for pin, value in section.outputs)
    if section.statements:
        yield from ["", "  always @(posedge clk) begin", *_statements(section.statements, "    ")]
        if resets := [each for each in section.registers if each.resets]:
            yield "    if (rst) begin"
            yield from (f"      {each.word.name} <= {_start(each)};" for each in resets)
            yield "    end"
        yield "  end"
    for memory in section.memories:
        yield from _memory(memory)
        for word, value, _ in fetched:
            if isinstance(value, Fetch) and value.memory == memory.name:
                yield f"  assign {word.name} = {memory.name}[{_bare(value.address)}];"


def _range(bits: int) -> str:
    return f"[{bits - 1}:0] " if bits > 1 else ""


def _wire(word: Part) -> str:
    return f"  wire {_range(word.bits)}{word.name}"


def _start(register: Register) -> str:
    return _text(Literal(register.word.bits, register.start or 0))


def _hex(value: int, bits: int) -> str:
    return f"{bits}'h{value:0{-(-bits // 4)}x}"


def _registers(registers: Sequence[Register]) -> Iterator[str]:
    for each in registers:
        start = f" = {_start(each)}" if each.start is not None and each.needs_start else ""
        keep = "(* keep *) " if each.is_kept else ""
        yield f"  {keep}reg {_range(each.word.bits)}{each.word.name}{start};"
    if simulated := [each for each in registers if not each.needs_start]:
        yield "`ifndef SYNTHESIS // The first clock sets these; this keeps X out before it."
        yield from (f"  initial {each.word.name} = {_start(each)};" for each in simulated)
        yield "`endif"


def _driven(wire: Wire, is_declared: bool) -> Iterator[str]:
    word, value, cells = wire
    if cells and not is_declared:
        yield f"{_wire(word)};"
    if cells:
        yield from ["`ifdef SYNTHESIS", *_cells(word, cells), "`else"]
    start = f"  assign {word.name} =" if cells or is_declared else f"{_wire(word)} ="
    if isinstance(value, Table):
        # Rows are a power of two wide, so that finding one takes no multiplier.
        spare = max((word.bits - 1).bit_length(), 1)
        name = f"{word.name}_ROWS"
        *rows, last = in_rows([f"{_hex(each, 1 << spare)}," for each in value.values], " " * 4)
        yield f"  localparam {_range(len(value.values) << spare)}{name} = {{ // The first is row 0."
        yield from [*rows, last[:-1], "  };"]
        yield f"{start} {name}[{{~{_text(value.selector)}, {spare}'d0}} +: {word.bits}];"
    else:
        yield f"{start} {_bare(value)};"
    if cells:
        yield "`endif"


def _cells(word: Part, cells: Cells) -> Iterator[str]:
    yield from (f"{_wire(net)};" for net in cells.nets)
    if cells.value is not None:
        yield f"  assign {word.name} = {_bare(cells.value)};"
    for kind, name, *groups in cells.instances:
        parameters, pins = (
            ", ".join(
                f'.{key}("{value}")' if isinstance(value, str) else f".{key}({_bare(value)})"
                for key, value in group.items()
            )
            for group in groups
        )
        yield from [f"  {kind} #({parameters})", f"    {name} ({pins});"]


def _statements(statements: Sequence[Statement], indent: str) -> Iterator[str]:
    for statement in statements:
        if isinstance(statement, Assignment):
            yield f"{indent}{statement.target.name} <= {_bare(statement.value)};"
            continue
        for index, (condition, body) in enumerate(statement.branches):
            opening = f"if ({_bare(condition)}) begin" if condition else "begin"
            yield indent + ("end else " if index > 0 else "") + opening
            yield from _statements(body, indent + "  ")
        yield indent + "end"


def _memory(memory: Memory) -> Iterator[str]:
    name = memory.name
    yield from ["", *(f"  (* {key} *)" for key in memory.attributes)]
    if memory.ignores_collisions:
        yield '  (* ramstyle = "no_rw_check" *)'
    yield f"  reg {_range(memory.bits)}{name} [0:{memory.words - 1}];"
    if memory.contents is not None:
        digits = len(str(memory.words - 1))
        entries = [
            f"{name}[{at:>{digits}}] = {_hex(value, memory.bits)};"
            for at, value in enumerate(memory.contents)
        ]
        yield from ["  initial begin", *in_rows(entries, "    "), "  end"]
    if not memory.accesses:
        return
    yield "  always @(posedge clk) begin"
    for writes, enable, address, word in memory.accesses:
        sides = f"{name}[{_bare(address)}]", _bare(word)
        guard = f"if ({_bare(enable)}) " if enable else ""
        yield f"    {guard}{' <= '.join(sides if writes else sides[::-1])};"
    yield "  end"


def _bare(value: Expression) -> str:
    """Every compound expression is made in its own brackets; a statement needs none."""
    text = _text(value)
    return text[1:-1] if text.startswith("(") else text


def _text(value: Expression) -> str:
    if isinstance(value, Literal):
        return (
            f"{value.bits}'h{value.value:x}"
            if value.value > 255
            else f"{value.bits}'d{value.value}"
        )
    if isinstance(value, Part):
        if value.bits == value.whole:
            return value.name
        top = f"{value.start + value.bits - 1}:" if value.bits > 1 else ""
        return f"{value.name}[{top}{value.start}]"
    if isinstance(value, Join):
        texts = [f"{{{n}{{{_text(part)}}}}}" if n > 1 else _bare(part) for part, n in value.parts]
        return texts[0] if len(texts) == 1 else f"{{{', '.join(texts)}}}"
    assert not isinstance(value, Table | Fetch)
    operator = value.operator
    first, *others = value.operands
    if operator == "?":
        return "({} ? {} : {})".format(*map(_text, value.operands))
    if not others:
        return f"({operator}{_text(first)})"
    if operator == "*":
        return f"($signed({_bare(first)}) * $signed({_bare(others[0])}))"
    if operator == ">>>":
        return f"($signed({_bare(first)}) >>> {_text(others[0])})"
    texts = (
        _text(each) if needs_brackets(value, at, each) else _bare(each)
        for at, each in enumerate(value.operands)
    )
    return f"({f' {operator} '.join(texts)})"
