"""What would make a core fit, found by designing it again with one flag changed at a time."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..advice import advice
from ..chip import Chip, worth
from ..clashes import ONE_FILTER_RATIO
from ..common.options import flag_name
from ..common.progress import step
from ..core.plan import Plan
from ..designers.choose import design_quietly
from ..layout import is_estimated_to_fit
from ..planner import sketch
from ..spec import Spec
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


def _changes(spec: Spec) -> Iterator[dict[str, Any]]:
    yield _decimation(spec)
    if not spec.taps and spec.coeffs is None:
        yield {"rejection": math.ceil(spec.goal_db * 0.75)}
        yield {"filter": "masked"} if spec.filter == "hilbert" else {}
    yield {"arch": "auto"} if spec.arch != "auto" else {}
    yield {"input_bits": math.ceil(spec.input_bits * 0.75)}
    yield (
        {"channels": spec.channels // 2, "lanes": max(spec.lanes // 2, 1)}
        if spec.channels > 1
        else {}
    )


def _rivals(plan: Plan, chip: Chip | None) -> Iterator[tuple[dict[str, Any], Plan]]:
    spec = plan.design.spec
    # The search for the taps is slow, and only makes a core smaller than is said here.
    quick = {"optimize": "none"} if spec.accepts(optimize="none") else {}
    for flags in filter(None, _changes(spec)):
        with suppress(ValueError):
            made = design_quietly(replace(spec, **flags | quick), chip)
            yield flags, sketch(made, chip, hasty=True)


def ways_to_fit(plan: Plan, chip: Chip | None) -> str:
    """Each change that helps, with the size that it gives. Those that fit come first."""
    limit = _WORTH_NAMING * worth(plan.estimate) if plan.estimate else math.inf
    was_thought_to_fit = bool(plan.estimate) and is_estimated_to_fit(plan, chip)
    fitting, smaller = [], []
    with step("Trying what would make it fit"):
        for flags, rival in _rivals(plan, chip):
            assert rival.estimate
            fits = is_estimated_to_fit(rival, chip)
            typed = " ".join(f"{flag_name(key)} {value}" for key, value in flags.items())
            text = f"{typed} gives {size_text(rival.estimate)}"
            if fits and (worth(rival.estimate) < limit or not was_thought_to_fit):
                fitting.append(f"{text}, which fits")
            elif worth(rival.estimate) < limit:
                smaller.append(f"{text}, which is still too large")
            if fitting and plan.design.conversion:
                break  # A converter that is too large takes many seconds to design.
    tried = f"By estimate, {'; '.join(fitting or smaller)}." * bool(fitting or smaller)
    others = advice(plan, chip)
    return tried if fitting and others.startswith("Try") else f"{tried} {others}".strip()
