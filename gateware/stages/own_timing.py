"""Count the registers in a user's `build`, so that a slip gets a reason and not just wrong bits.

Amaranth has no public way to ask what a statement reads, so this uses its private one.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple


class Drive(NamedTuple):
    """One assignment: its signal, its domain, and every signal that it or its `If` reads."""

    signal: Any
    domain: str
    sources: list[Any]


def drives(fragment: Any) -> Iterator[Drive]:
    for domain, statements in fragment.statements.items():
        yield from _drives(statements, domain, [])
    for child, *_ in fragment.subfragments:
        yield from drives(child)


def _drives(statements: Sequence[Any], domain: str, tested: list[Any]) -> Iterator[Drive]:
    for each in statements:
        if type(each).__name__ == "Switch":
            for _, body, _ in each.cases:
                yield from _drives(body, domain, [*tested, *each.test._rhs_signals()])
        elif hasattr(each, "rhs"):
            sources = [*tested, *each.rhs._rhs_signals()]
            yield from (Drive(signal, domain, sources) for signal in each._lhs_signals())


def timing_fault(
    driven: Sequence[Drive], inputs: Any, results: Any, next_state: Any, latency: int
) -> str | None:
    """What is wrong with the paths from `inputs`, which are the sample and the state, or None."""
    starts = {id(signal) for signal in _signals(inputs)}
    if any(id(each.signal) in starts for each in driven):
        return "build must not drive its sample or its state: write state.NAME = value"
    depths = defaultdict[int, set[int]](set, {start: {0} for start in starts})
    # With no loop, each pass settles at least one more assignment.
    for _ in range(len(driven) + 1):
        known = sum(map(len, depths.values()))
        for signal, domain, sources in driven:
            before = {depth for source in sources for depth in depths[id(source)]}
            depths[id(signal)] |= {depth + (domain != "comb") for depth in before}
        if known == sum(map(len, depths.values())):
            break
    else:
        return (
            "an m.d.sync register feeds itself, and a word that outlasts its sample needs state()"
        )

    def depths_to(values: Any) -> list[int]:
        return sorted({depth for signal in _signals(values) for depth in depths[id(signal)]})

    if any(depths_to(next_state)):
        return "the next state must not come through an m.d.sync register"
    if (found := depths_to(results)) and found != [latency]:
        counts = " or ".join(map(str, found))
        return f"its latency is {latency}, but a sample passes {counts} m.d.sync registers in build"
    return None


def _signals(values: Iterable[Any]) -> Iterator[Any]:
    return (signal for value in values for signal in value._rhs_signals())
