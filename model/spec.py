"""The specification: the flags checked as a whole, and what follows from them."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from .clashes import check_ratio, is_up_in_stages, refuse_clashes
from .common.legacy import LegacySpec
from .common.names import suggestion
from .common.options import (
    flag_name,
    suggests_fields,
)
from .common.outputs import DETECTED, field_names
from .common.units import exact_ratio, is_whole
from .flags import Flags

DEFAULT_REJECTION_DB = 60.0
DEFAULT_COEFF_BITS = 16
DEFAULT_BLOCK = 1024
_SLOWEST_CLOCK_IN_HERTZ = 1e6


class _Implied(float):
    """An `output_rate` that follows from the other flags, and so changes when they do."""


@suggests_fields
@dataclass(frozen=True, kw_only=True)
class Spec(Flags, LegacySpec):
    """A checked specification. Text such as `fs="48k"` or `band="300:3400"` is accepted too."""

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
