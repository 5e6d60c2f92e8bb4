"""Each flag: its default, how its value is read, and its line in `--help`."""

import os
from dataclasses import dataclass
from typing import Any

from .clashes import REFUSED_BY
from .common.limits import MAX_LANES, MAX_PIPELINE, MAX_RATIO, MAX_TAPS
from .common.names import module_name
from .common.options import (
    decibels,
    degrees,
    frequency_pair,
    one_of,
    one_or_two_edges,
    option,
    positive_frequency,
    switch,
    text,
    whole,
)
from .common.outputs import outputs
from .common.units import parse_frequency, parse_seconds

MAX_REJECTION_DB = 160

# What a flag concerns, which decides how much of a stored core outlives a change to it.
FILTER, IMPORT, NUMBERS, HARDWARE = "filter", "your own taps", "number formats", "hardware"
STAGES = "before and after the filter"
# The headings of `--help`, in order.
HEADINGS = (
    GOES_IN := "what goes in",
    COMES_OUT := "what comes out",
    TARGET := "where it runs",
    RATE := "at what rate, and how late",
    FINISH := "how the output is finished",
    KIND := "which filter",
    COST := "how small or fast it is",
    WIDTHS := "how wide and exact the outputs are",
    DESIGNING := "how the taps are designed",
    READING := "how your own taps are read",
    JOINING := "how it joins your design",
)


def _tap_source(value: Any) -> str | tuple[Any, ...]:
    if isinstance(value, str | os.PathLike):
        return str(value)
    if not hasattr(value, "__len__") or isinstance(value, dict):
        raise ValueError(f"must be a file name or a list of taps, not {value!r:.60}")
    # JSON has no complex numbers, so they are stored as text.
    taps = value.tolist() if hasattr(value, "tolist") else value
    return tuple(
        complex(tap) if isinstance(tap, str) else tap.item() if hasattr(tap, "item") else tap
        for tap in taps
    )


@dataclass(frozen=True, kw_only=True)
class Flags:
    """The fields of a `Spec`. Each is a flag, and a key of a spec file."""

    # fmt: off
    fs: float = option(1.0, positive_frequency, FILTER, GOES_IN, "HZ",
        "sample rate of one channel, such as 48k (1: frequencies are fractions of it)")
    band: tuple[float, float] | None = option(None, frequency_pair, FILTER, GOES_IN, "LOW:HIGH",
        "band that must meet the rejection, such as 300:3400, in any one Nyquist zone")
    rejection: float | None = option(None, decibels(1, MAX_REJECTION_DB), FILTER, COMES_OUT, "DB",
        "image rejection to reach (60)")
    taps: int | None = option(None, whole(2, MAX_TAPS), FILTER, KIND, "N",
        "a fixed length, odd or even, in place of a goal in dB")
    filter: str = option("hilbert", one_of(*REFUSED_BY), FILTER, KIND, "KIND",
        "hilbert, masked, bandpass, iir or fft; `hilbertgen compare` helps to choose (hilbert)")
    transition: float | None = option(None, positive_frequency, FILTER, KIND, "HZ",
        "bandpass or --carrier: from --band's edge to its stopband, before any detector "
        "(the room that there is)")
    stopband: float | None = option(None, decibels(1, MAX_REJECTION_DB), FILTER, KIND, "DB",
        "bandpass: attenuation outside the band (the rejection)")
    block: int | None = option(None, whole(8, 4096), FILTER, KIND, "N",
        "fft: samples in a block, a power of two (1024)")
    method: str | None = option(None, one_of("equiripple", "least-squares", "window", "half-band"),
        FILTER, DESIGNING, "NAME", "equiripple, least-squares, window or half-band (equiripple)")
    window: str | None = option(None, one_of("rectangular", "hamming", "blackman", "kaiser"),
        FILTER, DESIGNING, "NAME", "rectangular, hamming, blackman or kaiser (kaiser)")
    coeff_bits: int | None = option(None, whole(2, 32), FILTER, DESIGNING, "N",
        "signed width of a tap (chosen to meet the goal; 16 with --taps)")
    optimize: str | None = option(None, one_of("none", "rejection", "area"), FILTER, DESIGNING,
        "GOAL", "none rounds the taps; rejection and area search the integers "
        "(area for a goal in dB, rejection with --taps)")
    effort: int = option(1, whole(1, 100), FILTER, DESIGNING, "N", "search N times as long (1)")
    stretch: int | str = option(1, whole(1, 256, "auto"), FILTER, KIND, "auto|N",
        "replace each delay by N: far fewer multiplies, if the signal stays in a narrow band")
    sideband: str = option("upper", one_of("upper", "lower"), FILTER, COMES_OUT, "SIDE",
        "upper keeps positive frequencies, lower negative ones (upper)")
    interpolate: int = option(1, whole(1, MAX_RATIO), FILTER, RATE, "N",
        "give N outputs for each input, with every image rejected; implies --filter bandpass")

    coeffs: str | tuple[Any, ...] | None = option(None, _tap_source, IMPORT, READING, "FILE",
        "use these taps instead of designing")
    i_coeffs: str | tuple[Any, ...] | None = option(None, _tap_source, IMPORT, READING, "FILE",
        "bandpass: the I filter of a pair whose Q is --coeffs")
    coeff_name: str | None = option(None, text, IMPORT, READING, "NAME",
        "which array, variable or column, where the file has several")
    coeff_shift: int | None = option(None, whole(0, 62), IMPORT, READING, "N",
        "unity gain is 2**N (worked out from the gain)")
    keep_gain: bool = option(False, switch, IMPORT, READING, "",
        "do not rescale a gain that is no power of two")
    insert_zeros: bool = option(False, switch, IMPORT, READING, "",
        "the file leaves out the zero taps: put them back")

    output: str = option("iq", outputs, STAGES, COMES_OUT, "KIND",
        "iq, q, real, sidebands, envelope, log-envelope, phase, frequency or polar; or several, as "
        "in iq+polar (iq)")
    complex_input: bool = option(False, switch, STAGES, GOES_IN, "",
        "take I/Q, and keep one side of its spectrum: a phasing receiver")
    packets: str | None = option(None, one_of("pass", "align"), STAGES, JOINING, "MODE",
        "add tlast: pass lets history run on; align filters each packet alone, with no delay")
    shift: float | None = option(None, parse_frequency, STAGES, COMES_OUT, "HZ",
        "move the spectrum up, or down if negative")
    tunable: bool = option(False, switch, STAGES, COMES_OUT, "",
        "add a port that sets the carrier, or else the shift, at run time")
    mixer: str = option("auto", one_of("auto", "table", "cordic"), STAGES, COST, "KIND",
        "table shifts with RAM and multipliers, and cordic with neither (auto: the cheaper)")
    phase_bits: int = option(16, whole(4, 32), STAGES, WIDTHS, "N",
        "width of a phase or frequency (16)")
    log_bits: int = option(8, whole(4, 16), STAGES, WIDTHS, "N", "width of a log-envelope (8)")
    dynamic_range: float = option(60.0, decibels(6, 200), STAGES, WIDTHS, "DB",
        "how far below full scale a log-envelope or --agc reaches (60)")
    dc_block: bool = option(False, switch, STAGES, GOES_IN, "", "remove the input's offset first")
    offset_binary: bool = option(False, switch, STAGES, GOES_IN, "",
        "the input is an ADC's unsigned code")

    input_bits: int = option(16, whole(2, 32), NUMBERS, GOES_IN, "N", "width of a sample (16)")
    output_bits: int | None = option(None, whole(2, 64), NUMBERS, WIDTHS, "N",
        "width of each amplitude; narrower saturates (wide enough never to; 16 with --agc)")
    fraction_bits: int = option(None, whole(-30, 32), NUMBERS, WIDTHS, "N",
        "output bits below the input's LSB; if negative, that many are rounded away (0, or with "
        "--carrier those that the narrower band gains)")
    rounding: str = option("half-even", one_of("half-even", "half-up", "truncate", "faithful"),
        NUMBERS, WIDTHS, "MODE",
        "half-even, half-up, truncate, or faithful: either neighbour of the exact "
        "value, which makes shift-add smallest (half-even)")

    arch: str = option("auto", one_of("auto", "parallel", "shift-add", "serial"), HARDWARE, COST,
        "NAME", "auto, parallel, shift-add or serial (auto)")
    clock: float | None = option(None, positive_frequency, HARDWARE, TARGET, "HZ",
        "the core's clock (the board's)")
    board: str | None = option(None, text, HARDWARE, TARGET, "NAME",
        "a name from `hilbertgen boards`, or FILE.py:CLASS for your own platform")
    device: str | None = option(None, text, HARDWARE, TARGET, "PART",
        "a bare part in place of a board, such as ice40-up5k or ecp5-25k")
    lanes: int = option(1, whole(1, MAX_LANES), HARDWARE, TARGET, "P", "samples per clock (1)")
    channels: int = option(1, whole(1, 256), HARDWARE, GOES_IN, "C", "interleaved channels (1)")
    decimate: int = option(1, whole(1, MAX_RATIO), HARDWARE, RATE, "N",
        "keep outputs 0, N, 2N, ...; with --filter bandpass or --carrier, nothing aliases")
    reload: bool = option(False, switch, HARDWARE, JOINING, "",
        "add a port that loads taps at run time")
    pipeline: int | None = option(None, whole(0, MAX_PIPELINE), HARDWARE, COST, "0..4",
        "0 has the fewest registers, 4 the fastest clock (as --clock needs; else the best "
        "speed for the area)")
    backpressure: bool = option(True, switch, HARDWARE, JOINING, "",
        "leave out the tready ports, for a free-running ADC")
    reset: str = option("high", one_of("high", "low"), HARDWARE, JOINING, "LEVEL",
        "high gives the port rst, and low aresetn; both are synchronous (high)")
    primitives: bool = option(False, switch, HARDWARE, COST, "",
        "use the target's own carry, DSP and RAM cells; the bits do not change")
    language: str = option("verilog", one_of("verilog", "vhdl"), HARDWARE, JOINING, "NAME",
        "vhdl also writes NAME.vhd and its bench (verilog)")
    name: str = option("hilbert", module_name, HARDWARE, JOINING, "NAME",
        "Verilog module and file name (hilbert)")

    carrier: float | None = option(None, parse_frequency, FILTER, GOES_IN, "HZ",
        "move this frequency to 0 Hz first, and then filter and decimate; --band is relative to it")
    angle: float | None = option(None, degrees, STAGES, COMES_OUT, "DEGREES",
        "turn I + jQ by a fixed angle; with --output real, a wide-band phase shifter")
    turn_bits: int = option(0, whole(0, 32), STAGES, WIDTHS, "N",
        "give the phase N more top bits, which count whole turns (0)")
    lowpass: float | tuple[float, float] | None = option(None, one_or_two_edges, FILTER, FINISH,
        "PASS[:STOP]", "filter the detector's output: flat to PASS, and --rejection down from STOP "
        "(twice PASS); --decimate is then the whole core's")
    control: str = option("streams", one_of("streams", "axi-lite"), STAGES, JOINING, "KIND",
        "axi-lite gives registers, in place of the tuning and reload streams (streams)")
    iq_trim: bool = option(False, switch, STAGES, GOES_IN, "",
        "add registers that correct the gain and the phase of a complex input's Q")
    dma: bool = option(False, switch, HARDWARE, JOINING, "",
        "pad tdata to a power of two of bytes, and add tkeep; implies --packets pass")

    output_rate: float = option(None, positive_frequency, FILTER, RATE, "HZ",
        "any exact rate for the output, in place of --decimate or --interpolate")
    max_delay: float | None = option(None, parse_seconds, FILTER, RATE, "SECONDS",
        "the most delay from input to output, such as 5us; it may take minimum-phase filters")
    agc: float | None = option(None, parse_seconds, STAGES, FINISH, "SECONDS",
        "hold tones within --dynamic-range at half of full scale; the gain takes this long to rise "
        "20 dB")
    highpass: float | None = option(None, positive_frequency, STAGES, FINISH, "HZ",
        "remove DC from the detector's output, with a corner from half of this up to this")
    # fmt: on
