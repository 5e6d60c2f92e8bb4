"""Flags that cannot go together. `spec` is a `Spec`, which imports this file to check itself."""

import dataclasses
import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import islice
from typing import Any

from .common.limits import MAX_LANES, MAX_RATIO, MAX_SMALLER_TERM
from .common.options import typed_flags
from .common.outputs import LOGARITHM, field_names
from .common.units import exact_ratio

_WIDEST_AGC_DB = 120
ONE_FILTER_RATIO = 64
"""A larger change of rate takes a converter, which has several filters."""
_OF_TAPS = ("stretch", "reload", "taps", "coeffs", "method", "window", "lanes", "arch shift-add")
REFUSED_BY = {
    "hilbert": (),
    "bandpass": ("stretch", "reload"),
    "masked": _OF_TAPS[:-1],
    "iir": _OF_TAPS,
    "fft": (*_OF_TAPS, "channels"),
}


def refuse_clashes(spec: Any) -> None:
    _check_band(spec)
    groups = _lowpass_clashes, _finishing_clashes, _fraction_clashes, _converter_clashes, _clashes
    for clash, reason in (each for group in groups for each in group(spec)):
        if clash:
            raise ValueError(reason)


def _is_within_limits(ratio: Fraction) -> bool:
    smaller, larger = sorted(ratio.as_integer_ratio())
    return smaller <= MAX_SMALLER_TERM and larger <= MAX_RATIO


def _has_small_factors(ratio: Fraction) -> bool:
    """A large prime would all fall to one filter, which could not hold its taps."""
    rest = ratio.numerator
    for factor in range(2, MAX_SMALLER_TERM + 1):
        while rest % factor == 0:
            rest //= factor
    return rest == 1


def near_rates(spec: Any, ratio: Fraction) -> Iterator[dict[str, Any]]:
    """Flags for rates near this ratio, the nearest first. Later ones have simpler ratios."""
    is_up = ratio > 1
    larger = min(max(ratio, 1 / ratio), MAX_RATIO)
    terms = range(1, min(MAX_SMALLER_TERM, MAX_RATIO // math.ceil(larger)) + 1)
    near = {Fraction(way(larger * n), n) for n in terms for way in (math.floor, math.ceil)}
    # A rounder number has small factors, which a CIC and a FIR can share.
    near |= {Fraction(round(round(larger), -digits) or 1) for digits in range(1, 7)}
    near -= {Fraction(1)} if spec.carrier is None else set()
    for each in filter(_has_small_factors, sorted(near, key=lambda each: abs(each - larger))):
        rate = float(Fraction(repr(spec.fs)) * (each if is_up else 1 / each))
        if exact_ratio(rate, spec.fs) in (each, 1 / each) and _is_within_limits(each):
            yield {"output_rate": rate}
        elif each.denominator == 1 and each <= MAX_RATIO:
            # Its rate has no exact decimal.
            yield {"interpolate" if is_up else "decimate": int(each)}


def check_ratio(spec: Any, ratio: Fraction) -> None:
    if not _is_within_limits(ratio):
        ways = " or ".join(map(typed_flags, islice(near_rates(spec, ratio), 2)))
        raise ValueError(
            f"--output-rate is {ratio} of --fs. The smaller of those numbers goes to "
            f"{MAX_SMALLER_TERM}, and the larger to {MAX_RATIO}: the nearest with small factors "
            f"are {ways}"
        )


def _check_band(spec: Any) -> None:
    if spec.band is None:
        return
    low, high = spec.band
    band = f"--band {low:.10g}:{high:.10g}"
    if low >= high:
        fault = "empty" if low == high else "upside down"
        raise ValueError(f"{band} is {fault}: give LOW:HIGH")
    if spec.carrier is not None or (spec.complex_input and (spec.ratio > 1 or spec.is_fractional)):
        if max(-low, high) < spec.fs / 2:
            return
        way_out = "give --fs" if spec.fs == 1 else "it is relative to the carrier"
        if spec.carrier is not None or low <= 0:
            raise ValueError(f"{band} reaches fs/2 = {spec.fs / 2:.10g} from 0 Hz: {way_out}")
    if low <= 0:
        raise ValueError(
            f"{band} touches 0 Hz, where no Hilbert transformer has gain: raise its low edge, "
            "or give the --carrier that it lies about"
        )
    may_be_even = spec.filter == "hilbert" and (spec.coeffs or (spec.taps or 1) % 2 == 0)
    if high == spec.fs / 2 and may_be_even:
        if not spec.q_only:
            raise ValueError(
                f"{band} reaches fs/2, where the I filter has no gain: give --output q, or "
                "lower its high edge"
            )
    elif spec.sampled_band == spec.band and high >= spec.fs / 2:
        way_out = "give --fs" if spec.fs == 1 and high > 0.5 else "lower its high edge"
        raise ValueError(
            f"{band} reaches fs/2 = {spec.fs / 2:.10g}, where the filter has no gain: {way_out}"
        )
    elif spec.sampled_band != spec.band:
        if (edge := math.ceil(2 * low / spec.fs) * spec.fs / 2) <= high:
            raise ValueError(
                f"{band} reaches {edge:.10g}, a multiple of fs/2, where it would fold onto itself: "
                "keep it within one Nyquist zone"
            )
        if spec.ratio > 1:
            raise ValueError(
                f"{band} is undersampled, and a higher output rate would not put it back there: "
                "give its alias, {:.10g}:{:.10g}, and a --shift".format(*spec.sampled_band)
            )


def _converter_obstacles(spec: Any) -> list[tuple[object, str]]:
    """What a converter in stages cannot do, each as the end of a sentence."""
    own_taps = spec.taps or spec.coeffs is not None or spec.method or spec.window or spec.coeff_bits
    # fmt: off
    return [
        (spec.filter != "bandpass", f"has filters of its own, and not --filter {spec.filter}"),
        (own_taps or spec.optimize not in (None, "none"),
         "has several filters, whose taps are chosen for the goal: leave out --taps, --coeffs, "
         "--method, --window, --coeff-bits and --optimize"),
        (spec.packets == "align",
         "is not supported with --packets align, as its stages cannot be restarted: use pass"),
        (spec.rounding == "faithful",
         "rounds within, so it cannot keep to --rounding faithful"),
    ]
    # fmt: on


def suits_a_converter(spec: Any) -> bool:
    return not any(clash for clash, _ in _converter_obstacles(spec))


def fast_lanes(spec: Any) -> int:
    """The samples of one channel in a beat, at a converter's faster rate.

    An up-converter has the fewest that keep up at `--clock` and divide its ratio.
    """
    ratio = spec.ratio.numerator if spec.ratio > 1 else 1
    if spec.channel_lanes > 1 or spec.channels > 1 or not (spec.clock and spec.has_rate):
        return spec.channel_lanes * (ratio if spec.channel_lanes > 1 else 1)
    least = math.ceil(max(spec.high_rate, spec.fs) / spec.clock * (1 - 1e-12))
    return next((lanes for lanes in range(least, MAX_LANES + 1) if ratio % lanes == 0), 1)


def is_up_in_stages(spec: Any) -> bool:
    """Whether an interpolation is more than one filter can do."""
    if spec.interpolate == 1:
        return False
    is_wide = spec.channel_lanes > 1 or (suits_a_converter(spec) and fast_lanes(spec) > 1)
    is_wired = spec.arch == "shift-add"
    return spec.interpolate > ONE_FILTER_RATIO or spec.band_is_signed or is_wide or is_wired


def _lowpass_clashes(spec: Any) -> list[tuple[object, str]]:
    if not spec.lowpass:
        return []
    # fmt: off
    return [(clash, f"--lowpass {reason}") for clash, reason in (
        (not spec.detects,
         "filters a detector: give --output envelope, log-envelope, phase, frequency or polar"),
        (spec.ratio > 1, "cannot go with --interpolate, or any rate above --fs: give one change"),
        (spec.is_fractional and "phase" in field_names(spec.output),
         "needs a whole ratio for a phase, whose turns must come out exactly: give --decimate in "
         "place of --output-rate"),
        (2 * spec.lowpass_edges[0] >= spec.output_rate,
         f"must be below half the output's rate of {spec.output_rate:.10g}: lower it, or give "
         + ("--fs" if spec.fs == 1 and spec.lowpass_edges[0] > 1 else "a smaller --decimate")),
        (spec.filter == "fft",
         "runs on from one sample to the next, and the blocks of --filter fft stand apart"),
        (spec.channel_lanes > 1,
         "takes one sample of a channel per clock at most, so --lanes need --channels"),
        (spec.packets == "align",
         "is not supported with --packets align, as it cannot be restarted: use pass"),
        (spec.rounding == "faithful", "rounds twice, so it cannot keep to --rounding faithful"),
    )]
    # fmt: on


def _finishing_clashes(spec: Any) -> list[tuple[object, str]]:
    has_lanes = (fast_lanes(spec) if spec.ratio > 1 else spec.channel_lanes // spec.decimate) > 1
    # fmt: off
    return [
        *((given and has_lanes,
           f"--{flag} follows one sample of a channel per clock at most: lower the output's rate "
           "until it needs no --lanes")
          for flag, given in (("agc", spec.agc), ("highpass", spec.highpass))),
        (spec.agc and spec.output == "sidebands",
         "--agc follows one envelope, and --output sidebands has two: use --output real"),
        (spec.agc and spec.dynamic_range > _WIDEST_AGC_DB,
         f"--agc takes a --dynamic-range of up to {_WIDEST_AGC_DB} dB"),
        (spec.agc and not 4 <= spec.output_bits <= 32, "--agc gives 4 to 32 --output-bits"),
        (spec.agc and spec.agc * spec.fs > 2**40, "--agc is too long to count at this --fs"),
        (spec.highpass and not spec.detects,
         "--highpass follows a detector: give --output envelope, phase or frequency. For the "
         "input's offset, give --dc-block"),
        (spec.highpass and LOGARITHM in field_names(spec.output),
         "--highpass cannot follow a log-envelope, whose codes are unsigned and stand for fixed "
         "levels: use --output envelope"),
    ]
    # fmt: on


def _fraction_clashes(spec: Any) -> list[tuple[object, str]]:
    if not spec.is_fractional:
        return []
    # fmt: off
    return [(clash, f"--output-rate, at {spec.ratio} of --fs, {reason}") for clash, reason in (
        (spec.packets,
         "cannot go with --packets or --dma, as a packet would not end on an output: give a whole "
         "ratio, or frame the output yourself"),
        (spec.ratio > 1 and spec.channel_lanes > 1,
         "takes one sample of a channel per clock at most, so --lanes need --channels"),
        (spec.ratio * spec.channel_lanes > 1 > spec.ratio,
         f"gives no lanes, so with {spec.lanes} --lanes it must be under fs/{spec.lanes}"),
        (spec.band and not spec.lowpass and spec.band[1] - spec.band[0] >= spec.output_rate,
         "is less than the width of --band, which would alias onto itself: narrow it"),
    )]
    # fmt: on


def _converter_clashes(spec: Any) -> list[tuple[object, str]]:
    has_carrier = spec.carrier is not None
    what = "--carrier" if has_carrier else f"--interpolate {spec.interpolate}, in stages,"
    what = f"--output-rate, at {spec.ratio} of --fs," if spec.is_fractional else what
    low = spec.band[0] if spec.band else 1
    obstacles = _converter_obstacles(spec) if spec.needs_chain else []
    first, last = spec.input_band or (spec.fs / 4, spec.fs / 4)
    # fmt: off
    return [
        (has_carrier and spec.ratio > 1,
         "--carrier moves a band down, and --interpolate or a higher --output-rate up: with those, "
         "the carrier is --shift"),
        *((clash, f"{what} {why}") for clash, why in obstacles),
        (spec.decimate > ONE_FILTER_RATIO and not (has_carrier or spec.lowpass),
         f"--decimate above {ONE_FILTER_RATIO} needs --carrier or --lowpass; --carrier 0 only "
         "filters"),
        (has_carrier and spec.fs == 1 and abs(spec.carrier) > 0.5,
         "--carrier must be within fs/2 = 0.5 of zero: give --fs"),
        (spec.output == "sidebands" and spec.sampled_band != spec.band,
         "--output sidebands of an undersampled band needs the --carrier that they lie about"),
        (spec.output == "sidebands" and low <= 0,
         "--output sidebands gives the band and its mirror image, so --band must be above 0 Hz"),
        (spec.dc_block and math.ceil(first / spec.fs) * spec.fs <= last,
         "--dc-block would cut into this band, which holds the input's 0 Hz"),
    ]
    # fmt: on


def _clashes(spec: Any) -> list[tuple[object, str]]:
    imported = spec.coeffs is not None
    designing = spec.taps or spec.method or spec.window or spec.stretch != 1
    given = {f.name: getattr(spec, f.name) != f.default for f in dataclasses.fields(spec)}
    given |= {"lanes": spec.channel_lanes > 1, f"arch {spec.arch}": True}
    implied = ", which --interpolate implies" if spec.interpolate > 1 else ""
    implied = ", which --output-rate implies" if spec.is_fractional else implied
    implied = ", which --carrier implies" if spec.carrier is not None else implied
    width = spec.band[1] - spec.band[0] if spec.band else 0
    has_sides = spec.complex_input or spec.carrier is not None
    names = field_names(spec.output)
    # fmt: off
    return [
        (spec.window and spec.method not in (None, "window"),
         f"--window goes with --method window, not {spec.method}"),
        (imported and designing,
         "--coeffs gives the taps, so it cannot go with --taps, --method, --window or "
         "--stretch"),
        (imported and spec.optimize not in (None, "none"),
         "--coeffs keeps your taps, so it cannot go with --optimize"),
        (not imported and (spec.coeff_shift is not None or spec.keep_gain or spec.insert_zeros
                           or spec.coeff_name),
         "--coeff-name, --coeff-shift, --keep-gain and --insert-zeros need --coeffs"),
        (spec.i_coeffs is not None and not (imported and spec.filter == "bandpass"),
         "--i-coeffs is the I filter of a pair: give its Q as --coeffs, and --filter bandpass"),
        (spec.board and spec.device, "give --board or --device, not both"),
        (spec.channel_lanes > 1 and spec.arch == "serial",
         "--lanes of one channel need a beat per clock, which --arch serial cannot take: use "
         "parallel or shift-add"),
        (spec.channels > 1 and spec.channels % spec.lanes,
         f"--lanes must divide --channels, and {spec.lanes} does not divide {spec.channels}"),
        (spec.decimate % spec.channel_lanes and spec.channel_lanes % spec.decimate,
         f"--decimate 2 needs an even number of --lanes, not {spec.lanes}"
         if spec.decimate == 2 else
         f"one of --decimate {spec.decimate} and --lanes {spec.lanes} must divide the other"),
        (spec.filter == "bandpass" and width * spec.decimate >= spec.fs and not spec.lowpass,
         f"--band is {width:.10g} wide, and --decimate {spec.decimate} leaves a rate of "
         f"{spec.output_rate:.10g}, so it would alias onto itself: narrow it, or decimate by "
         f"{math.ceil(spec.fs / (width or 1)) - 1} at most"),
        (spec.filter == "fft" and spec.block_samples % spec.decimate,
         f"--decimate must divide --block, and {spec.decimate} does not"),
        *((spec.interpolate > 1 and clash, f"--interpolate {reason}") for clash, reason in (
            (spec.filter != "bandpass",
             f"must reject the band's images, which --filter {spec.filter} cannot"),
            (spec.decimate > 1, "cannot go with --decimate: give one change of rate"),
            (spec.channel_lanes > 1 and spec.channel_lanes * spec.interpolate > MAX_LANES,
             f"{spec.interpolate} of {spec.lanes} --lanes would give over {MAX_LANES} lanes"),
            (spec.packets == "align", "is not supported with --packets align: use pass"),
            (spec.taps and spec.taps < spec.interpolate,
             f"{spec.interpolate} needs as many --taps or more: they run at the output's rate"),
            (spec.method == "half-band", "has no half-band prototype: leave out --method"),
        )),
        (spec.reload and spec.arch == "shift-add",
         "--reload is not supported with --arch shift-add, whose taps are wiring: "
         "use parallel or serial"),
        (spec.output == "real" and not (spec.mixes or has_sides or spec.is_fractional or spec.agc),
         "--output real needs --shift, --tunable, --angle, --carrier or --complex-input: "
         "without one it is just the input"),
        (given["mixer"] and not spec.mixes and spec.carrier is not None,
         "--mixer chooses how a --shift is built. The mixer of --carrier, tunable or not, is "
         "always a table that is sized for --rejection: leave --mixer out"),
        (given["mixer"] and not spec.mixes, "--mixer goes with --shift, --tunable or --angle"),
        (spec.primitives and spec.language == "vhdl",
         "--language vhdl is not supported with --primitives, whose cells only Verilog can "
         "hide from a simulator"),
        (spec.primitives and not (spec.board or spec.device),
         "--primitives needs a --board or --device, whose cells it uses"),
        (spec.output == "sidebands" and not has_sides,
         "--output sidebands needs --complex-input or --carrier: a real signal's two sides are "
         "the same"),
        (spec.output == "sidebands" and spec.mixes,
         "--output sidebands gives two real signals, which cannot be shifted: for --shift, "
         "--tunable or --angle, use --output real with a --sideband"),
        (LOGARITHM not in names
         and (given["log_bits"] or (given["dynamic_range"] and not spec.agc)),
         "--log-bits and --dynamic-range go with --output log-envelope, and the last with --agc"),
        (spec.turn_bits and "phase" not in names,
         "--turn-bits goes with --output phase or polar"),
        (spec.iq_trim and not (spec.complex_input and spec.has_registers),
         "--iq-trim corrects a tuner's I/Q from registers: give --complex-input and --control "
         "axi-lite"),
        (spec.has_registers and spec.tunes_shift and spec.packets and spec.group_scans > 1
         and not spec.lowpass,
         "--control axi-lite cannot tune a shift after --decimate with --packets, as an output "
         "waits there for the next input: use --carrier, or the tuning stream"),
        (spec.input_bits + spec.fraction_bits < 2,
         f"--fraction-bits {spec.fraction_bits} leaves under 2 of the {spec.input_bits} "
         f"--input-bits: give {2 - spec.input_bits} or more"),
        (spec.packets == "align" and spec.filter == "iir",
         "--packets align needs one delay at all frequencies, which --filter iir lacks: use "
         "--packets pass, or another filter"),
        (spec.packets == "pass" and spec.filter == "fft",
         "--packets pass cannot let a block of --filter fft run on into the next packet: use "
         "--packets align, which pads it"),
        (spec.packets and spec.filter == "fft" and spec.dc_block,
         "--dc-block is not supported with --packets and --filter fft: a whole block leaves "
         "no clock in which to restart it"),
        (abs(spec.shift or 0) > spec.high_rate / 2 and spec.sampled_band == spec.band,
         f"--shift must be within {'fs/2' if spec.high_rate == spec.fs else 'half the output rate'}"
         f" = {spec.high_rate / 2:.10g} of zero; is --fs given?"),
        ((spec.transition or spec.stopband) and spec.filter != "bandpass",
         "--transition and --stopband go with --filter bandpass"),
        (spec.rounding == "faithful" and spec.filter in ("iir", "fft"),
         f"--rounding faithful cannot be kept by --filter {spec.filter}, which rounds within"),
        (spec.max_delay and spec.fs == 1, "--max-delay is in seconds, so it needs --fs"),
        (spec.block and spec.filter != "fft", "--block goes with --filter fft"),
        (spec.stretch != 1 and spec.band is None, "--stretch needs a --band"),
        (spec.stretch != 1 and (spec.taps or 1) % 2 == 0, "--stretch needs odd --taps"),
        *((given.get(flag), f"--{flag} is not supported with --filter {spec.filter}{implied}")
          for flag in REFUSED_BY[spec.filter]),
    ]
    # fmt: on
