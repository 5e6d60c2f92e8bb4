"""Plan a down- or up-converter: a mixer, a CIC and a FIR, and the stages that the flags add."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import islice, product
from typing import Any, cast

from ..chip import Chip, worth
from ..common.response import TWICE_DB
from ..common.units import format_frequency
from ..core.design import Design, design_from_stages
from ..core.recipe import (
    AFTER_FILTER,
    BEFORE_FILTER,
    Chain,
    check_width,
    has_carrier,
    padded_framing,
    padded_input,
    shifts_by_quarters,
    unsized_carrier,
)
from ..filters.resampler import MOST_TAPS
from ..layout import is_estimated_to_fit, lay_out, planned_clock
from ..spec import Spec
from ..stages.carrier import Carrier
from ..stages.stream import Stream
from .compensator import Rounded
from .resampling import Resampling, Split
from .variants import cheapest

_SPUR_ROOM_DB = 3  # A spur may fall on something that the filters let through.
_SPLITS_PRICED, _SPLITS_DESIGNED = 10, 2
_WIDEST_INNER_WORD = 60
Builder = Callable[[Split, Rounded, Sequence[str]], Chain]
"""Makes a core's stages around these two filters, with these variants of the other stages."""


def design_converter(spec: Spec, chip: Chip | None, headroom_bits: int = 0) -> Design:
    if spec.output == "sidebands":
        # Both are given. The taps keep the upper, and their conjugates the lower.
        spec = replace(spec, sideband="upper")
    job = replace(conversion_job(spec), headroom_bits=headroom_bits)

    def build(split: Split, taps: Rounded, variants: Sequence[str]) -> Chain:
        chain = converting(spec, split, taps)
        chain.add_packets(padded_framing(spec))
        chain.fill(AFTER_FILTER, spec, variants)
        return chain

    if made := cheapest_chain(spec, job.splits(), build, chip):
        return made
    raise ValueError(out_of_reach(spec, job))


def cheapest_chain(
    spec: Spec, splits: Iterable[Split], build: Builder, chip: Chip | None
) -> Design | None:
    """Price each split with rough taps, and design real ones only for the best."""

    def made(split: Split, taps: Rounded, variants: Sequence[str] = ()) -> Design:
        return design_from_stages(spec, build(split, taps, variants).stages)

    def with_best_variants(split: Split, taps: Rounded) -> Design:
        offers = product(*build(split, taps, ()).variants_on_offer)
        return cheapest([made(split, taps, variants) for variants in offers], spec.arch, chip)

    def price(design: Design) -> tuple[bool, int]:
        plan = lay_out(design, spec.arch, chip, 0, planned_clock(design, chip))
        assert plan.estimate
        return not is_estimated_to_fit(plan, chip), worth(plan.estimate)

    sketches = ((split, split.compensator.sketched()) for split in splits)
    rough = list(islice(((split, taps) for split, taps in sketches if taps), _SPLITS_PRICED))
    rough.sort(key=lambda each: price(made(*each)))
    designs = ([with_best_variants(s, taps) for taps in s.compensator.designs()] for s, _ in rough)
    options = [
        option for each in islice(filter(None, designs), _SPLITS_DESIGNED) for option in each
    ]
    return min(options, key=price, default=None)


def converting(spec: Spec, split: Split, taps: Rounded) -> Chain:
    """The stages from the input to the converter's last filter."""
    chain = _ahead_of_filters(spec, split, taps)
    for stage in split.stages(chain.gives, taps):
        _check_inner_width(chain.gives)
        chain.add(stage)
    guard_bits = split.job.guard_bits
    if spec.output_bits:
        precision = min(chain.gives.precision, spec.output_bits + guard_bits)
        chain.gives = chain.gives._replace(precision=precision)
    check_width(spec, max(spec.output_bits or 0, chain.gives.bits - guard_bits))
    return chain


def _ahead_of_filters(spec: Spec, split: Split, taps: Rounded) -> Chain:
    """Any DC blocker, I/Q trim and mixer, with enough fraction bits to pass a weak signal."""
    chain = Chain(padded_input(spec))
    # Only half of an error in a real signal reaches the output.
    roundings = (spec.dc_block + spec.iq_trim) * spec.input_parts / 2 + has_carrier(spec)
    wanted = split.input_fraction_bits(taps, roundings or 1)
    for place in BEFORE_FILTER:
        for stage in place(spec, chain.gives):
            missing = wanted - chain.gives.bits_below(0)
            chain.add(replace(cast(Any, stage), fraction_bits=max(missing, 0)))
            _check_inner_width(chain.gives)
    if carrier := _carrier(spec, chain.gives):
        exact = replace(carrier, fraction_bits=carrier.dropped_bits)
        missing = wanted - chain.gives.bits_below(0)
        rounded = replace(carrier, fraction_bits=min(missing, exact.fraction_bits))
        # Only a CIC's first integrator carries the low bits, and a few cost less than rounding.
        is_cheaper = split.factor > 1 and 2 * rounded.dropped_bits <= rounded.output_bits
        chain.add(exact if is_cheaper and exact.output_bits <= _WIDEST_INNER_WORD else rounded)
    return chain


def _check_inner_width(stream: Stream) -> None:
    if stream.bits > _WIDEST_INNER_WORD:
        raise ValueError(
            f"a word between two stages would be {stream.bits} bits wide, and the limit is "
            f"{_WIDEST_INNER_WORD}: give fewer --fraction-bits or --input-bits"
        )


def _goal_db(spec: Spec) -> float:
    return max(spec.goal_db, spec.stopband or 0)


def _carrier(spec: Spec, takes: Stream) -> Carrier | None:
    if not has_carrier(spec):
        return None
    return unsized_carrier(spec, takes).with_spurs_below(_goal_db(spec) + _SPUR_ROOM_DB)


def conversion_job(spec: Spec, decimate: int | None = None) -> Resampling:
    """What the filters must do. `decimate` stands in for the flag, if they do only a part of it."""
    decimate = decimate or spec.decimate
    takes = padded_input(spec)
    carrier = _carrier(spec, takes)
    is_up = spec.interpolate > 1
    # In a real output, two images can fall together, so each is held to half the goal.
    deeper_db = TWICE_DB * (is_up and spec.gives_real)
    return Resampling(
        rate=spec.fs,
        band=spec.kept_band,
        transition=_gap_to_images(spec) if is_up else _transition(spec, spec.fs / decimate),
        goal_db=_goal_db(spec) + deeper_db,
        gain=2 / spec.input_parts / (carrier.gain if carrier else 1),
        decimate=decimate,
        interpolate=spec.interpolate,
        output="iq" if spec.mixes or spec.detects else spec.output,
        scale=2.0**-spec.fraction_bits,
        guard_bits=int(spec.mixes and not shifts_by_quarters(spec)),
        rounding=spec.rounding,
    )


def _gap_to_images(spec: Spec) -> float:
    low, high = spec.kept_band
    gaps = [spec.fs - (high - low), spec.transition or math.inf]
    if low * high > 0:
        near, far = sorted(map(abs, (low, high)))
        gaps += [2 * near, spec.fs - 2 * far]
    return min(gaps)


def rooms(spec: Spec, output_rate: float) -> dict[str, float]:
    """How far from a down-converter's band each thing lies that must be kept out of it."""
    low, high = spec.kept_band
    found = {"its nearest alias": output_rate - (high - low)}
    if low * high > 0:
        found["the other sideband"] = 2 * min(abs(low), abs(high))
    if spec.gives_real and not spec.mixes and 2 * max(-low, high) < output_rate:
        found["what a real output mirrors into it"] = output_rate - 2 * max(-low, high)
    if not spec.complex_input:
        sides = (1, -1) if spec.output == "sidebands" else (1,)
        middles = ((spec.carrier or 0) + side * (low + high) / 2 for side in sides)
        apart = min(abs(math.remainder(2 * middle, spec.fs)) for middle in middles)
        if apart > high - low or not spec.tunable:
            found["its mirror image"] = apart - (high - low)
    return found


def _transition(spec: Spec, output_rate: float) -> float:
    low, high = spec.kept_band
    room = rooms(spec, output_rate)
    if room.get("its mirror image", 1) <= 0:
        raise ValueError(
            "a real input's band must lie between 0 Hz and fs/2, or it meets its own mirror image: "
            "move --carrier or --band, or give --complex-input"
        )
    return spec.transition or min(*room.values(), (high - low) / 2)


def out_of_reach(spec: Spec, job: Resampling) -> str:
    ratio = job.decimate * job.interpolate
    ways = ["lower --rejection", "leave more room beside --band"]
    if ratio % 2 and ratio > 4:
        ways.append(f"give a ratio with small factors, such as {ratio - ratio % 4}")
    if spec.lowpass:
        ways[1] = "raise --lowpass"
    elif not job.is_up:
        ways.append("put --carrier nearer the band's middle, or raise --decimate")
    return (
        f"no FIR of up to {MOST_TAPS} taps, with or without a CIC, reaches {job.goal_db:.4g} dB "
        f"within {format_frequency(job.transition, spec.fs)} of the band: {'; or '.join(ways)}"
    )
