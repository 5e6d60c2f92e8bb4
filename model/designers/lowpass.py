"""`--lowpass`: a core with a detector, and then a CIC and a FIR on what that gives."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ..chip import Chip
from ..clashes import ONE_FILTER_RATIO
from ..common.limits import MAX_RATIO
from ..common.outputs import ANGLES, detectors_output, field_names
from ..common.units import at_least
from ..core.design import Design, remade
from ..core.recipe import AFTER_LOWPASS, Chain, padded_framing, padded_input
from ..filters.filter import Filter
from ..filters.resampler import MOST_TAPS
from ..spec import Spec
from ..stages.saturate import SaturateAgain
from ..stages.unwrap import Unwrap
from .converter import Haste, Search, out_of_reach
from .fractions import with_ratio
from .resampling import Resampling, Split, divisors
from .word_sizes import Sizing

_WIDEST_PHASE = 64
_WHICH_EDGE = (
    "--transition shapes the filter before the detector. The edges of the one after it are "
    "--lowpass PASS:STOP."
)


def design_with_lowpass(
    spec: Spec, chip: Chip | None, design_front: Callable[..., Design], haste: Haste
) -> Design:
    """`design_front` makes the core up to its detector."""
    ahead = Haste(0 if haste.limit < math.inf else math.inf, haste.minimum_phase_filters - 1)
    front = _front(spec, chip, partial(design_front, haste=ahead))
    detected = front.gives
    has_phase = detected.fields[-1].name == "phase"
    flat, stop = spec.lowpass_edges
    job = Resampling(
        rate=detected.rate,
        band=(-flat, flat),
        transition=stop - flat,
        goal_db=spec.goal_db,
        output="each",
        scale=detected.fields[0].scale,
        rounding=spec.rounding,
        rounds_ahead=False,
        # A CIC's gain is no power of two, and would turn a phase's wraps into errors. It would
        # also give several outputs one width and one scale.
        may_have_cic=not has_phase and detected.parts == 1,
        is_minimum_phase=haste.minimum_phase_filters > 0,
    )

    def build(sizing: Sizing, variants: Sequence[str]) -> Chain:
        chain = Chain(padded_input(spec))
        for stage in front.stages:
            if not isinstance(stage, SaturateAgain):
                chain.add(stage.changed(takes=chain.gives) if isinstance(stage, Filter) else stage)
        if has_phase:
            # The filter works modulo the word's size, and its division takes off this many bits.
            if (bits := spec.phase_bits + spec.turn_bits + sizing.taps.shift) > _WIDEST_PHASE:
                raise ValueError(
                    f"--lowpass would need a phase of {bits} bits, and the limit is "
                    f"{_WIDEST_PHASE}: give fewer --turn-bits or --phase-bits"
                )
            chain.add(Unwrap.of(chain.gives, spec.turn_bits + sizing.taps.shift))
        for stage in sizing.stages(chain.gives):
            chain.add(stage)
        chain.add_packets(padded_framing(spec))
        chain.fill(AFTER_LOWPASS, spec)
        return chain

    search = Search(spec, build, chip, haste.limit)
    for each in search.ranked(with_ratio(job, ratio := spec.ratio / front.ratio)):
        if made := search.plainest(each.splits()):
            return remade(made, notes=(*front.notes, *[_WHICH_EDGE] * bool(spec.transition)))
    if not job.may_have_cic and ratio.numerator == 1:
        raise ValueError(_too_narrow(job, ratio.denominator, has_phase))
    raise ValueError(f"for --lowpass, {out_of_reach(spec, job, ratio)}")


def _too_narrow(job: Resampling, share: int, has_phase: bool) -> str:
    taps = Split(replace(job, decimate=share), 1, 0).compensator.likely_length
    wider = at_least(float(f"{1.2 * job.band[1] * taps / MOST_TAPS:.2g}"), "")
    return (
        f"--lowpass has no CIC for {'a phase' if has_phase else 'several outputs'}, so one FIR "
        f"does all its share of --decimate, which is {share}. That takes about {taps} taps, and "
        f"the limit is {MOST_TAPS}: give --lowpass {wider} or more, with a --decimate to suit, or "
        "narrow --band, so that more of the decimation comes before the detector"
    )


def fastest_rotation(spec: Spec) -> float:
    """The highest frequency in Hz whose phase the detector must follow; 0 for an envelope."""
    if not set(field_names(spec.output)) & set(ANGLES):
        return 0
    edges = spec.kept_band if spec.band else (-spec.fs / 2, spec.fs / 2)
    return max(abs(math.remainder(edge + (spec.shift or 0), spec.fs)) for edge in edges)


def _front_ratios(spec: Spec) -> Iterator[int]:
    """How much of the decimation may come before the detector, the most first."""
    most = MAX_RATIO if spec.carrier is not None else ONE_FILTER_RATIO
    if spec.filter != "bandpass" or spec.coeffs is not None or spec.taps:
        most = 2  # No stopband is promised, and half the rate still holds one sideband.
    width = spec.band[1] - spec.band[0] if spec.band else spec.fs / 2
    # Neither the beat of two tones nor its second harmonic may alias into the low-pass's band.
    most = min(most, int(spec.fs / (2 * width + spec.lowpass_edges[0])))
    # A phase must move by under half a turn between the detector's samples.
    if fastest := fastest_rotation(spec):
        most = min(most, math.ceil(spec.fs / (2 * fastest)) - 1)
    most = max(min(most, math.floor(1 / spec.ratio)), 1)
    return (ratio for ratio in divisors(spec.ratio.denominator) if ratio <= most)


def _front(
    spec: Spec, chip: Chip | None, design_front: Callable[[Spec, Chip | None], Design]
) -> Design:
    plain = {"lowpass": None, "turn_bits": 0, "packets": None, "dma": False, "output_rate": None}
    plain |= {"highpass": None, "output": detectors_output(spec.output), "log_bits": Spec.log_bits}
    plain |= {} if spec.agc else {"dynamic_range": Spec.dynamic_range}
    # A ratio with no small factor can be beyond a converter, so the next is tried as well.
    *larger, last = list(_front_ratios(spec))[:2]
    for ratio in larger:
        with suppress(ValueError):
            return design_front(replace(spec, decimate=ratio, **plain), chip)
    return design_front(replace(spec, decimate=last, **plain), chip)
