"""Requests that are legal, but give a core that may not do the user's job."""

import math
import shlex
from collections.abc import Iterator
from fractions import Fraction

from ..clashes import near_rates
from ..common.options import typed_flags
from ..common.outputs import DETECTED
from ..common.progress import log
from ..common.units import format_band, format_frequency, rounded_down
from ..core.conversion import linear_part
from ..core.design import Design, without_own_stages
from ..core.leaks import alias_db, mirror_db
from ..core.roundings import inner_error
from ..filters.bandpass import PASSBAND_RIPPLE_DB, BandpassFilter
from ..spec import Spec, has_goal
from ..stages.stage import first_of
from .converter import rooms
from .lowpass import fastest_rotation

_RIPPLE = 1.1  # A gain up to this is ripple, which may clip at the very top.
_SLACK_DB = 2 * PASSBAND_RIPPLE_DB  # A leak is measured against a tone that the ripple weakens.
_MOST_INNER_ERROR = 0.4  # With the last rounding's 0.29 LSB, the rms error is then 0.5.


def cautions(design: Design) -> list[str]:
    design = without_own_stages(design)
    of_aliases = _band_pass, _transition, _folding, _detector_aliases
    checks = _rejection, *of_aliases, _clipping, _frequency_range, _filtered_iq
    return [caution for check in checks for caution in check(design)] + old_faults(design)


def warn_of_cautions(design: Design) -> None:
    for caution in cautions(design):
        log.warning("%s", caution)


def _filtered_rate(design: Design) -> float:
    """The rate of I and Q as they leave the filters. A `--lowpass` may lower it further."""
    return design.streams[linear_part(design.stages, design.streams)].rate


def _rejection(design: Design) -> Iterator[str]:
    goal = design.spec.rejection
    reached = design.rejection_db
    if goal and reached is None:
        yield (
            f"--filter {design.spec.filter} guarantees no --rejection: its error depends on the "
            "signal. `hilbertgen compare` measures it on noise, or on your recording."
        )
    elif goal and reached is not None and reached < goal - 0.005:
        yield f"The image is {rounded_down(reached)} dB down, and --rejection asks for {goal:g}."


def _band_pass(design: Design) -> Iterator[str]:
    if not (only := first_of(design.stages, BandpassFilter)):
        return
    spec = design.spec
    if spec.tunable and spec.interpolate == 1:
        yield (
            "--tunable moves the output, but the band does not follow the tuning: the band-pass "
            "comes first, and always keeps the same frequencies of the input."
        )
    has_own_goals = has_goal(spec)
    if has_own_goals and only.band and only.ripple_db > 1.01 * PASSBAND_RIPPLE_DB:
        yield f"The gain strays by {only.ripple_db:.2f} dB in the band: design the core again."
    if spec.transition and spec.sampled_band and only.decimate > 1:
        room = _filtered_rate(design) - (spec.sampled_band[1] - spec.sampled_band[0])
        if (only.transition or 0) * spec.fs > room * (1 + 1e-9):
            yield (
                f"A --transition above {format_frequency(room, spec.fs)} lets signals beside the "
                "band alias into it: narrow it, or leave it out."
            )
    if not (goal := spec.stopband or (spec.goal_db if has_own_goals else spec.rejection)):
        return
    stopband = only.reached_stopband_db if only.has_stopband and has_own_goals else None
    leaks = (
        (stopband, "The stopband is", "design the core again"),
        (alias_db(design), "The worst alias in the band is", "lower --decimate"),
        (
            mirror_db(design),
            "A real output mirrors signals beside the band into it. The worst is",
            "narrow --transition, keep the shifted band further from 0 and from half the "
            "output's rate, or use --output iq",
        ),
    )
    for level, what, way_out in leaks:
        if level is not None and level < goal - _SLACK_DB:
            yield f"{what} only {rounded_down(level)} dB down, and the goal is {goal:g}: {way_out}."


def _transition(design: Design) -> Iterator[str]:
    spec = design.spec
    if spec.carrier is None or not spec.transition:
        return
    for what, room in rooms(spec, _filtered_rate(design)).items():
        if spec.transition > room * (1 + 1e-9):
            yield (
                f"The band is only {format_frequency(room, spec.fs)} from {what}, which a wider "
                "--transition lets through: narrow it, or leave it out."
            )


def _way_to_rate(spec: Spec, rate: float) -> str:
    """The flag that raises the output's rate to this or more."""
    if spec.is_fractional:
        near = near_rates(spec, Fraction(rate / spec.fs))
        enough = (flags for flags in near if flags.get("output_rate", 0) >= rate)
        if flags := next(enough, None):
            return f"{typed_flags(flags)} in place of this one"
    ratios = range(math.floor(spec.fs / rate), 1, -1)
    most = next((n for n in ratios if spec.accepts(decimate=n, output_rate=None)), 1)
    return f"--decimate {most}" + " in place of --output-rate" * spec.is_fractional


def _folding(design: Design) -> Iterator[str]:
    """Two tones of the band itself can come out at one frequency."""
    spec = design.spec
    band = design.band
    if band is None or spec.lowpass:
        return
    if band[1] - band[0] > spec.output_rate:
        yield (
            "The band is wider than the output's rate, so it aliases onto itself: narrow --band, "
            f"or give {_way_to_rate(spec, band[1] - band[0])}."
        )
    elif spec.gives_real:
        side = -1 if spec.sampled_sideband == "lower" else 1
        low, high = sorted((spec.shift or 0) + side * edge for edge in band)
        half_rate = spec.output_rate / 2
        straddles = math.floor(low / half_rate) != math.ceil(high / half_rate) - 1
        is_placed = spec.output == "real" and spec.shift is not None
        is_centred = spec.band_is_signed and not spec.mixes
        straddles = max(-low, high) >= half_rate if is_centred else straddles
        if is_centred and low < 0 < high:
            yield (
                f"The band, {format_band((low, high), spec.fs)}, lies on both sides of 0 Hz, so "
                "in a real output its two sidebands fall together: give a --band on one side, a "
                "--shift, or --output iq."
            )
        elif straddles or (is_placed and not 0 <= low < half_rate):
            yield (
                f"The {'shifted ' * is_placed}band, {format_band((low, high), spec.fs)}, does not "
                "lie between 0 and half the output's rate, so in a real output it is mirrored: "
                "move it with --shift, decimate by less, or use --output iq."
            )


def _detector_aliases(design: Design) -> Iterator[str]:
    """A detector's output holds the beats between the band's tones, up to the band's width."""
    spec = design.spec
    band = design.band
    if not (band and spec.detects):
        return
    width = band[1] - band[0]
    if spec.lowpass and width + spec.lowpass_edges[0] > _filtered_rate(design):
        yield (
            f"Two tones in the band can beat at up to {format_frequency(width, spec.fs)}, and the "
            "detector aliases that to below --lowpass: narrow --band, or lower --lowpass."
        )
    elif not spec.lowpass and 2 * width > spec.output_rate:
        may_filter = spec.accepts(lowpass=spec.output_rate / 4)
        yield (
            f"Two tones in the band can beat at up to {format_frequency(width, spec.fs)}, which is "
            f"above half the output's rate. The {spec.output} output then holds a false line at "
            f"the beat's alias, at full strength: {'filter it with --lowpass, or ' * may_filter}"
            f"give {_way_to_rate(spec, 2 * width)}."
        )


def _clipping(design: Design) -> Iterator[str]:
    if not design.saturates:
        return
    spec = design.spec
    for_gain = max(math.ceil(math.log2(design.main_filter.band_gain / _RIPPLE)), 0)
    # How many more bits a full-scale tone in the band needs.
    if (lost := spec.input_bits + spec.fraction_bits + for_gain - design.output_bits) > 0:
        fewer = spec.fraction_bits - lost
        way_out = f"--fraction-bits={fewer} keeps the top bits instead"
        yield (
            f"--output-bits keeps the scale, so signals above 1/{1 << lost} of full scale will "
            f"clip: {way_out if spec.input_bits + fewer >= 2 else 'give more'}."
        )


def _frequency_range(design: Design) -> Iterator[str]:
    spec = design.spec
    for field in (each for each in design.outputs if each.name == "frequency"):
        if field.bits < spec.phase_bits:
            most = format_frequency(field.scale * 2 ** (field.bits - 1), spec.fs)
            yield (
                f"--output-bits keeps the scale, so a frequency beyond {most} either way "
                f"saturates: --phase-bits {field.bits} keeps the top bits instead."
            )
        elif spec.filter_output_bits not in (None, field.bits) and not spec.lowpass:
            yield (
                f"A frequency that comes straight from the detector has --phase-bits, and "
                f"--output-bits only narrows I and Q: give --phase-bits {spec.output_bits} too."
            )


def _filtered_iq(design: Design) -> Iterator[str]:
    spec = design.spec
    if spec.lowpass and spec.band and any(f.name not in DETECTED for f in design.outputs):
        low, high = (edge + (spec.shift or 0) for edge in spec.kept_band)
        if max(low, -high) > spec.lowpass_edges[0]:
            yield (
                "--lowpass filters every output, and I and Q lie outside it, at "
                f"{format_band((low, high), spec.fs)}: --shift or --carrier brings them to 0 Hz."
            )


def old_faults(design: Design) -> list[str]:
    """What is wrong with a stored core whose bits are kept. No new design has these faults."""
    spec = design.spec
    faults = []
    if (error := inner_error(design)) > _MOST_INNER_ERROR:
        faults.append(
            "its inner words are too narrow for a weak or periodic signal, to which they may add "
            f"up to {math.ceil(10 * error) / 10:g} output LSBs of error"
        )
    if design.conversion and spec.output == "sidebands" and spec.sampled_sideband == "lower":
        faults.append("its fields `upper` and `lower` are swapped")
    is_slowed = spec.lowpass and _filtered_rate(design) < spec.fs
    if is_slowed and 2 * fastest_rotation(spec) > _filtered_rate(design):
        half = format_frequency(_filtered_rate(design) / 2, spec.fs)
        faults.append(f"its detector takes any frequency beyond {half} for an alias")
    field = design.outputs[0]
    if spec.lowpass and field.name == "frequency" and spec.output_bits not in (None, field.bits):
        faults.append(f"its frequency has {field.bits} bits, whatever --output-bits says")
    way_out = "For a sound core, give `generate` these flags in place of --spec"
    return [
        f"This core keeps the bits that hilbertgen 0.1.0 gave it, and {fault}. {way_out}: "
        + shlex.join(spec.to_flags())
        for fault in faults
    ]
