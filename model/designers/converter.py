"""Plan a converter: a mixer, the cheapest form of filters, and the stages that the flags add."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import islice, product
from operator import itemgetter
from typing import Any, NamedTuple, cast

from ..chip import Chip, worth
from ..clashes import fast_lanes, near_rates
from ..common.options import typed_flags
from ..common.response import TWICE_DB
from ..common.units import format_frequency, larger_term
from ..common.words import whole_bytes
from ..core.delay import delay_seconds
from ..core.design import Design, design_from_stages
from ..core.plan import Plan
from ..core.recipe import (
    AFTER_FILTER,
    BEFORE_FILTER,
    Chain,
    check_width,
    has_carrier,
    padded_framing,
    padded_input,
    shifts_by_quarters,
    transition_of,
    unsized_carrier,
)
from ..filters.bandpass import PASSBAND_RIPPLE_DB
from ..filters.resampler import MOST_TAPS
from ..layout import is_estimated_to_fit, lay_out, planned_clock
from ..spec import Spec
from ..stages.carrier import Carrier
from ..stages.stage import first_of
from ..stages.stream import Stream
from .compensator import LONG_TAPS
from .fractions import with_ratio
from .resampling import Resampling, Split
from .variants import cheapest
from .word_sizes import Sizing

_SPUR_ROOM_DB = 3  # A spur may fall on something that the filters let through.
_SPLITS_PRICED, _LATE_TRIES, _RATES_TRIED = 10, 4, 40
_WIDEST_INNER_WORD = 60
_CLEARLY_SMALLER = 0.93
Builder = Callable[[Sizing, Sequence[str]], Chain]
"""Makes a core's stages around these filters, with these variants of the other stages."""
Price = tuple[float, bool, float]
"""By how much a design is too late, whether it is too large, and its cost."""


class Haste(NamedTuple):
    """How a search is to shorten the delay."""

    limit: float = math.inf
    """In seconds. At 0, the quickest design wins."""
    minimum_phase_filters: int = 0
    """How many of the main FIRs have a minimum phase, counted from the output."""


NO_HASTE = Haste()


def design_converter(
    spec: Spec, chip: Chip | None, headroom_bits: int = 0, haste: Haste = NO_HASTE
) -> Design:
    if spec.output == "sidebands":
        # Both are given. The taps keep the upper, and their conjugates the lower.
        spec = replace(spec, sideband="upper")
    unsplit = replace(conversion_job(spec), headroom_bits=headroom_bits)
    unsplit = replace(unsplit, is_minimum_phase=haste.minimum_phase_filters > 0)

    def build(sizing: Sizing, variants: Sequence[str]) -> Chain:
        chain = converting(spec, sizing)
        chain.add_packets(padded_framing(spec))
        chain.fill(AFTER_FILTER, spec, variants)
        return chain

    search = Search(spec, build, chip, haste.limit)
    for job in search.ranked(with_ratio(unsplit, spec.ratio)):
        plain = search.plainest(job.splits()) if job.lanes == 1 else None
        is_least = plain and search.plan(plain).multipliers == len(plain.filters)
        if plain and is_least and not search.price(plain)[0]:
            return plain
        forms = [*job.chains(), *(job.splits() if job.lanes > 1 else ())]
        if not (job.is_up or spec.is_fractional) and job.lanes == spec.scan_beats == 1:
            forms += job.detours()
        if made := search.cheapest(search.sketches(forms), plain) or plain:
            return made
    raise ValueError(out_of_reach(spec, unsplit, spec.ratio))


class Search(NamedTuple):
    """It prices each form with rough taps, and designs real ones only for the best."""

    spec: Spec
    build: Builder
    chip: Chip | None
    most_delay: float = math.inf

    def plan(self, design: Design) -> Plan:
        return lay_out(design, self.spec.arch, self.chip, 0, planned_clock(design, self.chip))

    def price(self, design: Design, share: float = 1) -> Price:
        plan = self.plan(design)
        assert plan.estimate
        lateness = max(delay_seconds(plan) - self.most_delay, 0)
        return lateness, not is_estimated_to_fit(plan, self.chip), share * worth(plan.estimate)

    def _made(self, sizing: Sizing, variants: Sequence[str] = ()) -> Design:
        return design_from_stages(self.spec, self.build(sizing, variants).stages)

    def ranked(self, jobs: Iterable[Resampling]) -> list[Resampling]:
        """Where a ratio can be parted in several ways, those that can be done, cheapest first."""
        if len(jobs := list(jobs)) < 2:
            return jobs
        sketches = (each for job in jobs for each in islice(self.sketches(job.splits()), 4))
        return list(dict.fromkeys(split.job for _, split in sorted(sketches, key=itemgetter(0))))

    def sketches(self, splits: Iterable[Split]) -> Iterator[tuple[Price, Split]]:
        for split in splits:
            with suppress(*[ValueError] * split.is_optional):
                if taps := split.sketched():
                    yield self.price(self._made(Sizing(split, taps, is_sketch=True))), split

    def plainest(self, splits: Iterable[Split]) -> Design | None:
        return self.cheapest(islice(self.sketches(splits), _SPLITS_PRICED))

    def cheapest(
        self, sketches: Iterable[tuple[Price, Split]], rival: Design | None = None
    ) -> Design | None:
        """The best design. With a `rival`, it must have the same ports and be clearly smaller."""
        limit = self.price(rival, _CLEARLY_SMALLER) if rival else (math.inf,)
        ranked = sorted(sketches, key=itemgetter(0))
        hopeful = (split for price, split in ranked if price < limit)
        designs = filter(None, (list(self._designs(split, rival)) for split in hopeful))
        options = next(designs, [])
        if all(len(each.coefficients) < LONG_TAPS for option in options for each in option.filters):
            options += next(designs, [])
        # A sketch's delay is only near that of its real taps, so the first may prove too late.
        for _ in range(_LATE_TRIES if 0 < self.most_delay < math.inf else 0):
            if all(self.price(option)[0] for option in options):
                options += next(designs, [])
        best = min(options, key=self.price, default=None)
        return best if best and self.price(best) < limit else None

    def _designs(self, split: Split, rival: Design | None) -> Iterator[Design]:
        for taps in split.designs():
            with suppress(*[ValueError] * split.is_optional):
                form = split
                spare = rival.full_bits - self._made(Sizing(split, taps)).full_bits if rival else 0
                if spare > 0:
                    job = replace(split.job, headroom_bits=split.job.headroom_bits + spare)
                    form = replace(split, job=job)
                offers = product(*self.build(Sizing(form, taps), ()).variants_on_offer)
                options = [self._made(Sizing(form, taps), variants) for variants in offers]
                made = cheapest(options, self.spec.arch, self.chip)
                is_sound = not split.is_optional or _meets(made, split.job.goal_db)
                if is_sound and _bytes(made) == _bytes(rival or made):
                    yield made


def _meets(design: Design, goal_db: float) -> bool:
    """Each filter was designed by itself, so the whole chain is measured."""
    whole = design.conversion
    assert whole
    return whole.levels.rejection_db >= goal_db and whole.ripple_db <= PASSBAND_RIPPLE_DB


def _bytes(design: Design) -> list[int]:
    return [whole_bytes(field.bits) for field in design.outputs]


def converting(spec: Spec, sizing: Sizing) -> Chain:
    """The stages from the input to the converter's last filter."""
    chain = _ahead_of_filters(spec, sizing)
    carrier = first_of(chain.stages, Carrier)
    for stage in sizing.stages(chain.gives, carrier.silent_fields if carrier else ()):
        _check_inner_width(chain.gives)
        chain.add(stage)
    guard_bits = sizing.split.job.guard_bits
    if bits := spec.filter_output_bits:
        precision = min(chain.gives.precision, bits + guard_bits)
        chain.gives = chain.gives._replace(precision=precision)
    check_width(spec, max(bits or 0, chain.gives.bits - guard_bits))
    return chain


def _roundings_ahead(spec: Spec) -> float:
    carrier = _carrier(spec, padded_input(spec))
    # Only half of an error in a real signal reaches the output.
    before = (spec.dc_block + spec.iq_trim) * spec.input_parts / 2
    return before + bool(carrier and not carrier.is_in_quarters)


def _ahead_of_filters(spec: Spec, sizing: Sizing) -> Chain:
    """Any DC blocker, I/Q trim and mixer, with enough fraction bits to pass a weak signal."""
    chain = Chain(padded_input(spec))
    wanted = sizing.input_fraction_bits(_roundings_ahead(spec))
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
        is_cheaper = sizing.starts_with_cic and 2 * rounded.dropped_bits <= rounded.output_bits
        is_exact = carrier.is_in_quarters or (
            is_cheaper and exact.output_bits <= _WIDEST_INNER_WORD
        )
        chain.add(exact if is_exact else rounded)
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


def conversion_job(spec: Spec) -> Resampling:
    """What the filters must do, but for the ratio."""
    takes = padded_input(spec)
    carrier = _carrier(spec, takes)
    is_up = spec.ratio > 1
    # In a real output, two images can fall together, so each is held to half the goal.
    deeper_db = TWICE_DB * (is_up and spec.gives_real)
    return Resampling(
        rate=spec.fs,
        band=spec.kept_band,
        transition=_gap_to_images(spec) if is_up else _transition(spec, spec.output_rate),
        goal_db=_goal_db(spec) + deeper_db,
        gain=2 / spec.input_parts / (carrier.gain if carrier else 1),
        output=spec.filter_output,
        scale=2.0**-spec.fraction_bits,
        guard_bits=int(spec.mixes and not shifts_by_quarters(spec)),
        rounding=spec.rounding,
        lanes=fast_lanes(spec),
        rounds_ahead=_roundings_ahead(spec) > 0,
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
    if not spec.needs_chain:
        # The converter stands in for a band-pass, and keeps that one's stopband.
        return transition_of(spec, spec.required_band()) * spec.fs
    low, high = spec.kept_band
    room = rooms(spec, output_rate)
    if room.get("its mirror image", 1) <= 0:
        raise ValueError(
            "a real input's band must not hold a multiple of fs/2, where it meets its own mirror "
            "image: move --carrier or --band, or give --complex-input"
        )
    return spec.transition or min(*room.values(), (high - low) / 2)


def _rate_within_reach(spec: Spec) -> dict[str, Any] | None:
    """The flag of a nearby rate for which some form's FIR is short enough, if there is one."""
    for flags in islice(near_rates(spec, spec.ratio), _RATES_TRIED):
        with suppress(ValueError):
            other = replace(spec, **{"output_rate": None, "decimate": 1, "interpolate": 1} | flags)
            jobs = with_ratio(conversion_job(other), other.ratio)
            lengths = (split.compensator.likely_length for job in jobs for split in job.splits())
            if other.ratio != spec.ratio and any(2 * length < MOST_TAPS for length in lengths):
                return flags
    return None


def out_of_reach(spec: Spec, job: Resampling, ratio: Fraction) -> str:
    ways = ["lower --rejection", "leave more room beside --band"]
    if larger_term(ratio) > 4 and not spec.lowpass and (near := _rate_within_reach(spec)):
        ways.append(f"give a ratio with small factors, as {typed_flags(near)} has")
    if spec.lowpass:
        ways[1] = "raise --lowpass"
    elif ratio <= 1 and not spec.is_fractional:
        ways.append("put --carrier nearer the band's middle, or raise --decimate")
    return (
        f"no FIR of up to {MOST_TAPS} taps, with or without a CIC, reaches {job.goal_db:.4g} dB "
        f"within {format_frequency(job.transition, spec.fs)} of the band: {'; or '.join(ways)}"
    )
