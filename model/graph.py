"""A filter's sum as a graph of word-level operations, before any timing is chosen."""

from typing import Any, NamedTuple


class Pair(NamedTuple):
    """`x[n - plus] - x[n - minus]`."""

    plus: int
    minus: int


class Product(NamedTuple):
    """An earlier node times `factor`. With reload, `factor` is the largest loadable magnitude."""

    node: int
    factor: int


class One(NamedTuple):
    """The constant 1, which rounding adds at the weight of a half."""


class Sum(NamedTuple):
    """`(a << a_shift) + sign * (b << b_shift)` of two earlier nodes."""

    a: int
    a_shift: int
    b: int
    b_shift: int
    sign: int


Node = Pair | Product | One | Sum
_KINDS = {"pair": Pair, "product": Product, "one": One, "sum": Sum}


class Graph(NamedTuple):
    """The filter's sum is the last node, shifted left by `shift`."""

    nodes: tuple[Node, ...]
    shift: int

    def number_of(self, kind: type) -> int:
        return sum(isinstance(node, kind) for node in self.nodes)

    @property
    def adders(self) -> int:
        """Adders and subtractors from the delay line to the sum; rounding's is not one."""
        return self.number_of(Pair) + self.number_of(Sum) - self.number_of(One)

    def gains(self) -> list[dict[int, int]]:
        """For each node, how much of each Pair and One (by index) it holds."""
        gains: list[dict[int, int]] = []
        for index, node in enumerate(self.nodes):
            if isinstance(node, Sum):
                total = {leaf: gain << node.a_shift for leaf, gain in gains[node.a].items()}
                for leaf, gain in gains[node.b].items():
                    total[leaf] = total.get(leaf, 0) + node.sign * (gain << node.b_shift)
            elif isinstance(node, Product):
                total = {leaf: gain * node.factor for leaf, gain in gains[node.node].items()}
            else:
                total = {index: 1}
            gains.append(total)
        return gains

    def folds(self) -> dict[tuple[int, int], int]:
        """What the graph computes: for each (new, old), the coefficient of `x[old] - x[new]`."""
        return {
            (min(pair), max(pair)): (gain if pair.plus > pair.minus else -gain) << self.shift
            for leaf, gain in self.gains()[-1].items()
            if isinstance(pair := self.nodes[leaf], Pair)
        }

    def to_json(self) -> dict[str, Any]:
        nodes = [" ".join(map(str, [type(node).__name__.lower(), *node])) for node in self.nodes]
        return {"nodes": nodes, "shift": self.shift}

    @staticmethod
    def from_json(stored: dict[str, Any]) -> "Graph":
        rows = (text.split() for text in stored["nodes"])
        nodes = tuple(_KINDS[kind](*map(int, numbers)) for kind, *numbers in rows)
        return Graph(nodes, int(stored["shift"]))
