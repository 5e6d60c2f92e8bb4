"""A design as the writers see it. Every word is unsigned, and every operand has its exact width."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple


class Literal(NamedTuple):
    bits: int
    value: int


class Part(NamedTuple):
    """Some of the bits of a named word that is `whole` bits wide."""

    bits: int
    name: str
    whole: int
    start: int = 0


class Join(NamedTuple):
    """Highest first, each with how many times it repeats."""

    bits: int
    parts: tuple[tuple["Expression", int], ...]


class Operation(NamedTuple):
    """Spelt as in Verilog. `*` and `>>>` take signed words; with one operand, `&|^` reduce it."""

    bits: int
    operator: str
    operands: tuple["Expression", ...]


class Table(NamedTuple):
    """A value for each value of the selector."""

    bits: int
    selector: "Expression"
    values: tuple[int, ...]


class Fetch(NamedTuple):
    """A word of a memory, read with no clock."""

    bits: int
    memory: str
    address: "Expression"


Expression = Literal | Part | Join | Operation | Table | Fetch


class Assignment(NamedTuple):
    target: Part
    value: Expression


class Choice(NamedTuple):
    """The first branch whose condition is high, or None."""

    branches: tuple[tuple[Expression | None, tuple["Statement", ...]], ...]


Statement = Assignment | Choice


class Port(NamedTuple):
    name: str
    is_input: bool
    bits: int
    attributes: str


class Register(NamedTuple):
    word: Part
    start: int | None
    """None if a RAM drives it."""
    resets: bool = False
    needs_start: bool = True
    is_kept: bool = False
    """Whether synthesis is told to leave it in the fabric."""


class Instance(NamedTuple):
    kind: str
    name: str
    parameters: Mapping[str, Expression | str]
    pins: Mapping[str, Expression]


class Cells(NamedTuple):
    """What synthesis sees in place of a wire's value."""

    nets: Sequence[Part]
    value: Expression | None
    instances: Sequence[Instance]


class Wire(NamedTuple):
    word: Part
    value: Expression
    cells: Cells | None = None


class Access(NamedTuple):
    writes: bool
    enable: Expression | None
    address: Expression
    word: Expression


class Memory(NamedTuple):
    name: str
    bits: int
    words: int
    contents: Sequence[int] | None
    attributes: Sequence[str]
    accesses: Sequence[Access]

    @property
    def ignores_collisions(self) -> bool:
        """Whether it is written, and no word that is read in the clock of its write is used.

        Quartus adds logic for that case unless it is told, in other words than Yosys is.
        """
        return "no_rw_check" in self.attributes and any(each.writes for each in self.accesses)


@dataclass
class Section:
    """Each wire comes after those of its section that it reads."""

    title: str = ""
    purpose: str = ""
    registers: list[Register] = field(default_factory=list)
    wires: list[Wire] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)
    memories: list[Memory] = field(default_factory=list)
    outputs: list[Assignment] = field(default_factory=list)

    @property
    def is_empty(self) -> bool:
        return not (self.registers or self.wires or self.memories or self.outputs)


class Netlist(NamedTuple):
    name: str
    ports: Sequence[Port]
    sections: Sequence[Section]


def names_in(item: object) -> Iterator[str]:
    """Every word that is named anywhere within."""
    if isinstance(item, Part):
        yield item.name
    elif isinstance(item, Mapping):
        yield from names_in(list(item.values()))
    elif isinstance(item, tuple | list) and not isinstance(item, Literal):
        for each in item:
            yield from names_in(each)
