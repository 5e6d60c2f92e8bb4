"""The specification: what a user has and needs. Each field is a flag, and a spec file's key."""

import dataclasses
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from .clashes import REFUSED_BY, check_ratio, is_up_in_stages, refuse_clashes
from .common.legacy import LegacySpec
from .common.limits import MAX_LANES, MAX_PIPELINE, MAX_RATIO, MAX_TAPS
from .common.names import module_name, suggestion
from .common.options import (
    decibels,
    degrees,
    flag_name,
    frequency_pair,
    one_of,
    one_or_two_edges,
    option,
    positive_frequency,
    suggests_fields,
    switch,
    text,
    whole,
)
from .common.outputs import DETECTED, field_names, outputs
from .common.units import exact_ratio, is_whole, parse_frequency, parse_seconds

MAX_REJECTION_DB = 160
DEFAULT_REJECTION_DB = 60.0
DEFAULT_COEFF_BITS = 16
DEFAULT_BLOCK = 1024
_SLOWEST_CLOCK_IN_HERTZ = 1e6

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


class _Implied(float):
    """An `output_rate` that follows from the other flags, and so changes when they do."""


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


@suggests_fields
@dataclass(frozen=True, kw_only=True)
class Spec(LegacySpec):
    """A checked specification. Text such as `fs="48k"` or `band="300:3400"` is accepted too."""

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

    def __post_init__(self) -> None:
        if isinstance(self.output_rate, _Implied):
            object.__setattr__(self, "output_rate", None)
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is not None or field.default is not None:
                try:
                    object.__setattr__(self, field.name, field.metadata["read"](value))
                except ValueError as error:
                    raise ValueError(f"{flag_name(field.name)} {error}") from None
        self._settle_rate()
        if self.shift and self._zone:
            # It moves the band's alias, so it is taken at its own alias too.
            object.__setattr__(self, "shift", math.remainder(self.shift, self.fs))
        needs_band_pass = self.interpolate > 1 or self.carrier is not None or self.is_fractional
        if needs_band_pass and self.filter == "hilbert":
            object.__setattr__(self, "filter", "bandpass")
        if self.dma and self.packets is None:
            object.__setattr__(self, "packets", "pass")
        if self.agc and self.output_bits is None:
            object.__setattr__(self, "output_bits", 16)
        if vars(self)["fraction_bits"] is None:
            object.__setattr__(self, "fraction_bits", self._gained_bits)
        refuse_clashes(self)

    def _settle_rate(self) -> None:
        """A whole ratio becomes `decimate` or `interpolate`. Any other leaves both at 1."""
        asked = vars(self)["output_rate"]
        if asked not in (None, self.fs * self.interpolate / self.decimate):
            if self.decimate * self.interpolate > 1:
                raise ValueError("give --output-rate, or --decimate or --interpolate, not both")
            ratio = exact_ratio(asked, self.fs)
            check_ratio(self, ratio)
            if not is_whole(ratio):
                return
            vars(self).update(interpolate=ratio.numerator, decimate=ratio.denominator)
        vars(self)["output_rate"] = _Implied(self.fs * self.interpolate / self.decimate)

    @property
    def is_fractional(self) -> bool:
        """Whether neither of the input's and the output's rates is a multiple of the other."""
        return not isinstance(self.output_rate, _Implied)

    @property
    def ratio(self) -> Fraction:
        """The output's rate divided by the input's, exactly."""
        whole = Fraction(self.interpolate, self.decimate)
        return exact_ratio(self.output_rate, self.fs) if self.is_fractional else whole

    @property
    def _gained_bits(self) -> int:
        """The extra fraction bits that a down-converter's processing gain is worth; else 0.

        That is half a bit each time the bandwidth halves. It is the default of `fraction_bits`.
        """
        if self.carrier is None or not self.band or self.band[0] >= self.band[1]:
            return 0
        share = (self.band[1] - self.band[0]) / self.fs * 2 / self.input_parts
        gained = math.ceil(-math.log(min(max(share, 1e-9), 1), 4) - 1e-9)
        return min(gained, (self.filter_output_bits or 40) - self.input_bits)

    @property
    def needs_chain(self) -> bool:
        """Whether the flags need a down- or up-converter, as one Hilbert filter cannot do."""
        return self.carrier is not None or self.is_fractional or is_up_in_stages(self)

    @property
    def band_is_signed(self) -> bool:
        """Whether the band's low edge is at or below 0 Hz. Only a converter allows that."""
        return self.band is not None and self.band[0] <= 0

    @property
    def _zone(self) -> int:
        """The Nyquist zone of `band`, from 0. A band about a carrier is never aliased."""
        is_absolute = self.carrier is None and self.fs != 1
        return max(int(2 * self.band[0] // self.fs), 0) if self.band and is_absolute else 0

    @property
    def sampled_band(self) -> tuple[float, float] | None:
        """Where `band` lies after sampling: its alias below fs/2, if it is undersampled."""
        if not (self.band and self._zone):
            return self.band
        # Decimal arithmetic keeps an alias the very number that a user would type for it.
        nearest = (self._zone + 1) // 2 * Fraction(repr(self.fs))
        low, high = sorted(float(abs(Fraction(repr(edge)) - nearest)) for edge in self.band)
        return low, high

    @property
    def sampled_sideband(self) -> str:
        """The side of `sampled_band` that is kept. Every other Nyquist zone is mirrored."""
        return "upper" if (self.sideband == "upper") == (self._zone % 2 == 0) else "lower"

    @property
    def kept_band(self) -> tuple[float, float]:
        """The edges of the band that is kept, in Hz. For the lower sideband both are negated."""
        low, high = self.sampled_band or self.required_band()
        return (low, high) if self.sampled_sideband == "upper" else (-high, -low)

    @property
    def input_band(self) -> tuple[float, float] | None:
        """The band's edges in Hz at the input port: `band`, or `kept_band` plus the carrier."""
        if self.carrier is None or self.band is None:
            return self.sampled_band
        low, high = self.kept_band
        return self.carrier + low, self.carrier + high

    @property
    def lowpass_edges(self) -> tuple[float, float]:
        """Where `lowpass` ends its passband and starts its stopband, in Hz; zeros with none.

        The stopband starts sooner than was asked if it must, to keep aliases out of the passband.
        """
        edge = self.lowpass or 0
        flat, stop = edge if isinstance(edge, tuple) else (edge, 2 * edge)
        return flat, min(stop, self.output_rate - flat)

    @property
    def tap_files(self) -> list[str]:
        return [source for source in (self.coeffs, self.i_coeffs) if isinstance(source, str)]

    @property
    def goal_db(self) -> float:
        return self.rejection or DEFAULT_REJECTION_DB

    @property
    def has_rate(self) -> bool:
        """Whether `fs` is a true sample rate, which can be compared with a clock.

        It is false only where `fs` is 1, the default, and `clock` is not given or is 1 MHz or more.
        A smaller `clock` counts as a multiple of `fs`.
        """
        return self.fs != 1 or (self.clock or _SLOWEST_CLOCK_IN_HERTZ) < _SLOWEST_CLOCK_IN_HERTZ

    def accepts(self, **changes: Any) -> bool:
        """Whether the specification would still be valid with these flags changed."""
        try:
            dataclasses.replace(self, **changes)
        except ValueError:
            return False
        return True

    def required_band(self) -> tuple[float, float]:
        """The band's edges in cycles per input sample. With no band, it raises `ValueError`."""
        if (band := self.sampled_band) is None:
            raise ValueError(
                "give the --band to cover, such as --fs 48k --band 300:3400, or --coeffs"
            )
        return band[0] / self.fs, band[1] / self.fs

    @property
    def high_rate(self) -> float:
        """`fs` times `interpolate`, or a fractional ratio's `output_rate`, in Hz.

        One filter's taps, and the tuning word of a shift, refer to this rate.
        """
        return self.output_rate if self.is_fractional else self.fs * self.interpolate

    @property
    def mixes(self) -> bool:
        turns = self.angle is not None and self.carrier is None
        return self.shift is not None or self.tunes_shift or turns

    @property
    def has_registers(self) -> bool:
        return self.control == "axi-lite"

    @property
    def tunes_shift(self) -> bool:
        return self.tunable and self.carrier is None

    @property
    def detects(self) -> bool:
        return any(name in DETECTED for name in field_names(self.output))

    @property
    def filter_output(self) -> str:
        """What the filter gives: `output`, unless a later stage needs both I and Q."""
        return "iq" if self.mixes or self.detects or self.agc else self.output

    @property
    def filter_output_bits(self) -> int | None:
        """The width at which the filter's outputs saturate. A gain control takes them whole."""
        return None if self.agc else self.output_bits

    @property
    def gives_real(self) -> bool:
        return self.output in ("real", "q", "sidebands")

    @property
    def avoids_multipliers(self) -> bool:
        return self.arch == "shift-add"

    @property
    def q_only(self) -> bool:
        """Whether the core gives Q alone and no stage uses I, so that I need not be built."""
        return self.filter_output == "q" and not self.complex_input

    @property
    def input_parts(self) -> int:
        return 1 + self.complex_input

    @property
    def block_samples(self) -> int:
        return (self.block or DEFAULT_BLOCK) if self.filter == "fft" else 1

    @property
    def paths(self) -> tuple[tuple[int, int], ...]:
        """A pair for each copy of the filter: the input words that feed its I and its Q path.

        0 stands for a real input or the real part of a complex one, and 1 for the imaginary part.
        """
        if not self.complex_input:
            return ((0, 0),)
        if self.filter_output == "iq":
            return (0, 0), (1, 1)
        return ((1, 0),) if self.output == "q" else ((0, 1),)

    @property
    def scan_beats(self) -> int:
        """The number of beats that carry one sample of every channel."""
        return max(1, self.channels // self.lanes)

    @property
    def channel_lanes(self) -> int:
        """The number of consecutive samples of one channel in a beat; 1 with several channels."""
        return self.lanes if self.channels == 1 else 1

    @property
    def group_scans(self) -> int:
        """The number of input scans per output scan: the decimation that lanes leave over."""
        return max(1, self.decimate // self.channel_lanes)

    @property
    def design_method(self) -> str:
        return self.method or ("window" if self.window else "equiripple")

    def to_dict(self) -> dict[str, Any]:
        """The name and value of each field that is not at its default. Paths lose their folder."""
        values = ((field, getattr(self, field.name)) for field in dataclasses.fields(self))
        changed = {field.name: value for field, value in values if value != field.default}
        if self.fraction_bits == self._gained_bits:
            del changed["fraction_bits"]
        if not self.is_fractional:
            del changed["output_rate"]
        for key in ("coeffs", "i_coeffs", "board"):
            if isinstance(changed.get(key), str):
                changed[key] = Path(changed[key]).name
            elif isinstance(taps := changed.get(key), tuple):
                changed[key] = tuple(
                    tap if isinstance(tap, int | float) else str(complex(tap)) for tap in taps
                )
        return changed

    def to_flags(self) -> list[str]:
        """This specification as a list of command-line arguments, such as `['--fs', '48000']`."""
        words = []
        for key, value in self.to_dict().items():
            if isinstance(value, bool):
                words.append(flag_name(key if value else f"no_{key}"))
            elif key in ("band", "lowpass") and isinstance(value, tuple):
                words += [flag_name(key), ":".join(f"{edge:.15g}" for edge in value)]
            elif not isinstance(value, tuple):
                words += [
                    flag_name(key),
                    f"{value:.15g}" if isinstance(value, float) else str(value),
                ]
        return words


def has_goal(spec: Spec) -> bool:
    """Whether the taps follow from a goal in dB, and not from `taps` or `coeffs`."""
    return not spec.taps and spec.coeffs is None


def spec_fields(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Turn keys spelt as flags are (`input-bits`, `no-backpressure`) into `Spec` arguments."""
    known = [field.name for field in dataclasses.fields(Spec)]
    fields = {}
    for key, value in keys.items():
        name = key.strip().lower().replace("-", "_")
        if name == "no_backpressure":
            name = "backpressure"
            value = not value if isinstance(value, bool) else value
        if name not in known:
            spellings = [name.replace("_", "-") for name in [*known, "no_backpressure"]]
            raise ValueError(f"unknown key {key!r:.60}{suggestion(key, spellings)}")
        if name in fields:
            raise ValueError(f"the key {key!r} is given twice")
        fields[name] = value
    return fields
