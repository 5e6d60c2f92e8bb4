"""Hints that another kind of filter, or a faster clock, would halve the cost of the request."""

import dataclasses
from typing import Any, NamedTuple

from ..advice import likely_clock
from ..chip import Chip, Estimate, worth
from ..common.limits import MAX_PIPELINE
from ..common.options import typed_flags
from ..common.units import at_least
from ..core.design import lone_filter
from ..core.plan import Plan
from ..designers.choose import design_quietly
from ..designers.real_taps import estimate_pairs
from ..designers.stretch import best_stretch, stretched_edge
from ..layout import clock_rate, is_estimated_to_fit, known_clock
from ..planner import sketch
from ..spec import Spec, has_goal
from .summary import size_text

_MOST_PAIRS = 400  # A longer FIR is too slow to design for a hint.


class Candidate(NamedTuple):
    flags: dict[str, Any]
    gives_up: str
    is_fir: bool = True
    """A FIR's taps are only rounded for a hint, because their search takes seconds."""
    least_worth_per_bit: int = 0
    """No core of this kind costs less for each input bit, so small cores need not design one."""


CANDIDATES = (
    Candidate(
        {"filter": "iir"},
        "linear phase, so the delay depends on frequency",
        is_fir=False,
        least_worth_per_bit=16,
    ),
    Candidate({"stretch": "auto"}, "all signals outside the band, where the sideband flips"),
    Candidate({"filter": "hilbert"}, ""),
)
# What is lost by leaving a kind of filter.
_ONLY_IN = {
    "bandpass": "the removal of what lies outside the band",
    "fft": "the match with a DFT of each block",
    "iir": "the all-pass pair's exactly flat gain",
}


class Hint(NamedTuple):
    flags: str
    estimate: Estimate
    gives_up: str
    text: str

    def to_json(self) -> dict[str, Any]:
        return self._asdict() | {"estimate": self.estimate._asdict()}


def why_only_bandpass(spec: Spec) -> str | None:
    """Why no other filter can change the rate so. Half the rate still holds one sideband."""
    if spec.interpolate > 1:
        return f"the images of --interpolate {spec.interpolate} would remain"
    if spec.decimate > 2:
        return f"--decimate {spec.decimate} would alias other signals into the band"
    return None


def cheaper_filters(plan: Plan, chip: Chip | None) -> list[Hint]:
    """Each rival is designed and planned with all the other flags of the request."""
    spec = plan.design.spec
    hints = list[Hint]()
    if not has_goal(spec) or spec.band is None or not plan.estimate:
        return hints  # The request is for these very taps, not for a goal.
    if not lone_filter(plan.design) or (spec.filter == "bandpass" and why_only_bandpass(spec)):
        return hints
    for candidate in CANDIDATES:
        if worth(plan.estimate) <= 2 * candidate.least_worth_per_bit * spec.input_bits:
            continue
        rival = _planned(spec, candidate, chip)
        if not (rival and rival.estimate and _is_far_cheaper(rival.estimate, plan.estimate)):
            continue
        if not (_keeps_up(rival, plan, chip) and is_estimated_to_fit(rival, chip)):
            continue
        flags = typed_flags(candidate.flags)
        lost = ", and ".join(filter(None, (candidate.gives_up, _ONLY_IN.get(spec.filter))))
        lost = lost or "nothing"
        clock = f" at {at_least(rival.clock_needed)}" if rival.clock_needed else ""
        text = (
            f"{flags} also reaches {spec.goal_db:g} dB, with an estimated "
            f"{size_text(rival.estimate)}{clock}, against {size_text(plan.estimate)} here. "
            f"It gives up {lost}."
        )
        hints.append(Hint(flags, rival.estimate, lost, text))
    return hints


def faster_clocks(plan: Plan, chip: Chip | None) -> list[Hint]:
    """The least of 2, 4, 8 ... times the clock that makes the same design far cheaper, if any."""
    design = plan.design
    spec = design.spec
    clock = max(known_clock(spec, chip) or 0, plan.clock_needed or 0)
    if not (chip and known_clock(spec, chip) and spec.has_rate and plan.estimate):
        return []
    if spec.arch not in ("auto", "serial") or design.gives.channel_lanes > 1:
        return []
    while (clock := 2 * clock) <= clock_rate(design, MAX_PIPELINE, chip):
        rival = sketch(design.with_flags(clock=clock), chip, hasty=True)
        assert rival.estimate
        dsp_clock = chip.fabric.dsp_clock(spec.primitives) if rival.estimate.dsp else clock
        is_reached = clock <= min(likely_clock(rival, chip), dsp_clock)
        # The same bits cost nothing to take, so trading most cells for a block or two counts too.
        is_smaller = 2 * rival.estimate.logic < plan.estimate.logic
        is_cheaper = is_smaller and worth(rival.estimate) < 0.75 * worth(plan.estimate)
        is_cheaper |= _is_far_cheaper(rival.estimate, plan.estimate)
        if is_reached and is_cheaper and is_estimated_to_fit(rival, chip):
            flags = f"--clock {at_least(clock, '')}"
            text = (
                f"{flags} gives the same bits with an estimated {size_text(rival.estimate)}, "
                f"against {size_text(plan.estimate)} here. That clock must come from a PLL or from "
                "outside."
            )
            return [Hint(flags, rival.estimate, "nothing", text)]
    return []


def _planned(spec: Spec, candidate: Candidate, chip: Chip | None) -> Plan | None:
    """None if the candidate is no change, clashes with another flag, or misses the goal."""
    try:
        rival = dataclasses.replace(spec, **candidate.flags)
        if rival == spec or (candidate.is_fir and not _is_worth_designing(rival, spec)):
            return None
        if candidate.is_fir:
            rival = dataclasses.replace(rival, optimize="none")
        return sketch(design_quietly(rival, chip), chip, hasty=True)
    except ValueError:
        return None


def _is_worth_designing(rival: Spec, spec: Spec) -> bool:
    band = rival.required_band()
    factor = best_stretch(band, rival.goal_db) if rival.stretch == "auto" else 1
    if factor == 1 and rival.filter == spec.filter:
        return False
    return estimate_pairs(stretched_edge(band, factor)[0], rival.goal_db) <= _MOST_PAIRS


def _is_far_cheaper(rival: Estimate, own: Estimate) -> bool:
    """Under half in all; or less in all, with under half the DSP blocks."""
    return 2 * worth(rival) < worth(own) or (
        0 < 2 * rival.dsp < own.dsp and worth(rival) < worth(own)
    )


def _keeps_up(rival: Plan, own: Plan, chip: Chip | None) -> bool:
    spec = own.design.spec
    needed = rival.clock_needed or 0
    at_hand = max(known_clock(spec, chip) or needed, own.clock_needed or 0)
    return needed <= at_hand and max(needed, spec.clock or 0) <= likely_clock(rival, chip)
