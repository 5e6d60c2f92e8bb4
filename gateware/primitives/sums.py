"""A pipelined sum of many words."""

from typing import NamedTuple

from amaranth import Value, signed

from ...model.common.words import signed_bits
from .pipeline import Pipeline


class Bounded(NamedTuple):
    value: Value
    peak: int


def summed(pipe: Pipeline, terms: list[Bounded], name: str, clocks: int | None = None) -> Value:
    """A tree with a clock for each level, or else with its levels spread over so many `clocks`."""
    levels = (len(terms) - 1).bit_length()
    clocks = levels if clocks is None else clocks
    for level in range(levels):
        is_registered = (level + 1) * clocks // levels > level * clocks // levels
        made = pipe.register if is_registered else pipe.wire
        groups = [terms[at : at + 2] for at in range(0, len(terms), 2)]
        terms = []
        for index, group in enumerate(groups):
            peak = sum(term.peak for term in group)
            total = group[0].value + group[1].value if len(group) == 2 else group[0].value
            word = made(total, f"{name}_sum{level}_{index}", signed(signed_bits(peak)))
            terms.append(Bounded(word, peak))
    return pipe.later(terms[0].value, f"{name}_sum", max(clocks - levels, 0))
