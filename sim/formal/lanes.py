"""One lane of a FIR core's output, from the symbolic words of its filters."""

from collections.abc import Sequence

from ...model.common.errors import Mismatch
from ...model.common.words import signed_bits
from ...model.core.design import Design
from ...model.filters.fir import FirFilter
from ...model.stages.stage import first_of
from .literals import Bits, Logic, extended, inverted
from .reference import Reference, packed, round_bits


def lane(logic: Logic, design: Design, filters: Sequence[Reference]) -> Bits:
    """`filters` has one for each part of the input."""
    fir = first_of(design.stages, FirFilter)
    if design.takes.is_complex:
        return packed(logic, design, _one_side(logic, design, *filters))
    words = [filters[0].q()] if fir.q_only else [filters[0].i(), filters[0].q()]
    if fir.centre is not None and fir.fraction_bits < 0:
        words[0] = _rounded(logic, design, words[0], fir.plain_i_range, -fir.fraction_bits)
    return packed(logic, design, words)


def _one_side(logic: Logic, design: Design, re: Reference, im: Reference) -> list[Bits]:
    """(d(I) - H(Q)) / 2 + j (d(Q) + H(I)) / 2. For the lower side, the taps are negated already."""
    (fir,) = design.filters
    words = []
    (low, high), (_, peak) = fir.ranges
    dropped = fir.exact_bits + 1 - fir.fraction_bits
    for field in design.outputs:
        if field.name == "q":
            d = im.i()
            h = re.q()
            adds = True
        else:
            d = re.i()
            h = im.q()
            adds = field.name not in ("i", "real", fir.sideband)
        bits = max(len(d), len(h)) + 1
        d, h = extended(d, bits), extended(h, bits)
        total = logic.add(d, h) if adds else logic.add(d, inverted(h), 1)
        words.append(_rounded(logic, design, total, (low - peak, high + peak), dropped))
    return words


def _rounded(logic: Logic, design: Design, word: Bits, ends: tuple[int, int], dropped: int) -> Bits:
    bits = design.full_bits
    if (needed := signed_bits(*design.filters[0].rounded_range(*ends, dropped))) > bits:
        raise Mismatch(f"a word of {bits} bits can reach {needed} bits, and overflow")
    return round_bits(logic, word, dropped, design.spec.rounding, bits)
