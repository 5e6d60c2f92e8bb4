"""What would make a core fit, found by designing it again with one flag changed at a time."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, reduce
from typing import Any

from ..advice import advice, faster_clock_to_fit
from ..chip import Chip, worth
from ..clashes import ONE_FILTER_RATIO
from ..common.options import typed_flags
from ..common.progress import step
from ..core.design import Design, own_stages
from ..core.plan import Plan
from ..designers.choose import design_quietly
from ..designers.pricing import unsearched
from ..designers.reuse import imported_taps
from ..layout import is_estimated_to_fit
from ..planner import sketch
from ..spec import Spec, has_goal
from .summary import size_text

_ROOM = 2.5  # A rate of this many times the band leaves room for a transition and a detector.
_WORTH_NAMING = 0.9


def _decimation(spec: Spec) -> dict[str, Any]:
    """The most decimation by a power of two that keeps the band whole."""
    if not spec.band or spec.ratio > 1 or spec.is_fractional:
        return {}
    low, high = spec.kept_band
    span = max(-low, high) if spec.gives_real else high - low
    most = spec.fs / _ROOM / (spec.lowpass_edges[0] or span)
    is_one_filter = spec.carrier is None and not spec.lowpass
    ratio = 1 << max(
        math.floor(math.log2(min(most, ONE_FILTER_RATIO) if is_one_filter else most)), 0
    )
    needs_stopband = is_one_filter and ratio > 2 and spec.filter != "bandpass"
    flags = {"decimate": ratio} | ({"filter": "bandpass"} if needs_stopband else {})
    return flags if ratio > spec.decimate else {}


def _changes(plan: Plan) -> Iterator[dict[str, Any]]:
    spec = plan.design.spec
    if plan.clock_needed and not spec.clock:
        # With no --clock, a core is pipelined for speed.
        yield {"clock": max(plan.board_clock or 0, plan.clock_needed)}
    yield _decimation(spec)
    if has_goal(spec):
        yield {"rejection": math.ceil(spec.goal_db * 0.75)}
        yield {"filter": "masked"} if spec.filter == "hilbert" else {}
    yield {"arch": "auto"} if spec.arch != "auto" else {}
    yield {"input_bits": math.ceil(spec.input_bits * 0.75)}
    yield (
        {"channels": spec.channels // 2, "lanes": max(spec.lanes // 2, 1)}
        if spec.channels > 1
        else {}
    )


@lru_cache(maxsize=8)
def _trial(spec: Spec, chip: Chip | None) -> Design:
    """`build` asks twice: once from the estimate, and again when the tools agree."""
    return design_quietly(unsearched(spec), chip)


def _rivals(plan: Plan, chip: Chip | None) -> Iterator[tuple[dict[str, Any], Plan]]:
    design = plan.design
    for flags in filter(None, _changes(plan)):
        with suppress(ValueError):
            made = _trial(replace(design.spec, **imported_taps(design), **flags), chip)
            yield flags, sketch(reduce(Design.then, own_stages(design), made), chip, hasty=True)


def ways_to_fit(plan: Plan, chip: Chip | None) -> str:
    """Each change that helps, with the size that it gives. Those that fit come first."""
    limit = _WORTH_NAMING * worth(plan.estimate) if plan.estimate else math.inf
    was_thought_to_fit = bool(plan.estimate) and is_estimated_to_fit(plan, chip)
    fitting, smaller = [], []
    with step("Trying what would make it fit"):
        for flags, rival in _rivals(plan, chip):
            assert rival.estimate
            fits = is_estimated_to_fit(rival, chip)
            text = f"{typed_flags(flags)} gives {size_text(rival.estimate)}"
            if fits and (worth(rival.estimate) < limit or not was_thought_to_fit):
                fitting.append(f"{text}, which fits")
            elif worth(rival.estimate) < limit:
                smaller.append(f"{text}, which is still too large")
            if fitting and plan.design.conversion:
                break  # A converter that is too large takes many seconds to design.
    tried = f"By estimate, {'; '.join(fitting or smaller)}." * bool(fitting or smaller)
    others = faster_clock_to_fit(plan, chip) if fitting else advice(plan, chip)
    return f"{tried} {others}".strip()
