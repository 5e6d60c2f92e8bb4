"""Read a NAME.json that holds one filter's keys and no list of stages, as formats 1 and 2 do."""

from collections.abc import Sequence
from typing import Any

from ..common.options import frequency_pair, one_of
from ..common.words import signed_bits
from ..core.design import Design, remade
from ..core.recipe import VARIANTS, filter_kind
from ..spec import Spec
from .values import checked, number
from .versions import FIRST_VARIANTS


def design_from_one_filter(
    document: dict[str, Any], spec: Spec, notes: Sequence[str], is_exact: bool
) -> Design:
    """Make the list of stages. Unless the file `is_exact`, its keys may overrule its flags."""
    taps, i_taps = tuple(document["coefficients"]), tuple(document.get("i_coefficients") or ())
    if not all(type(tap) is int and abs(tap) < 1 << 62 for tap in taps + i_taps):
        raise ValueError("coefficients must be integers of up to 32 bits")
    document = {"coefficient_bits": signed_bits(0, *taps)} | document
    kind = filter_kind(spec, document.get("form", ""))
    band = document.get("band", spec.sampled_band)
    if is_exact and spec.sampled_band and band != list(spec.sampled_band):
        raise ValueError(
            f"it gives band as {band!r:.60}, but its flags give {list(spec.sampled_band)}"
        )
    design = Design.of(
        kind,
        spec,
        notes,
        methods=tuple(
            checked("methods", each, one_of(*sorted(VARIANTS)))
            for each in document.get("methods", FIRST_VARIANTS)
        ),
        coefficients=taps,
        i_coefficients=i_taps or None,
        coefficient_shift=number(document, "coefficient_shift", 0, 62),
        coefficient_bits=number(document, "coefficient_bits", 1, 64),
        band=None if band is None else checked("band", band, frequency_pair),
        **kind.extra_fields(document),
    )
    if max(map(abs, taps + i_taps)) > 1 << design.filters[0].most_coefficient_bits:
        raise ValueError("coefficients must be integers of up to 32 bits")
    if design.output_bits != document["output_bits"] and not is_exact:
        design = design.with_flags(output_bits=number(document, "output_bits", 2, 64))
    return remade(design, methods=design.variants_in_use)
