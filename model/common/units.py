"""Frequencies and times, as people write and read them."""

import math
import re
from decimal import ROUND_CEILING, Context
from fractions import Fraction

Rows = list[tuple[str, str]]
"""(label, text), for terminals, comments and datasheets."""
_PREFIXES = {"": 0, "k": 3, "K": 3, "M": 6, "G": 9, "g": 9}
_TIME_PREFIXES = {"": 0, "m": -3, "u": -6, "\N{MICRO SIGN}": -6, "n": -9}
_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d{1,3}))?\s*"
_FREQUENCY = re.compile(_NUMBER + r"([kKMGg]?)(?i:hz|s/s|sps)?\s*")
_TIME = re.compile(_NUMBER + r"(?:([mu\N{MICRO SIGN}n]?)s)?\s*")


def parse_frequency(value: object) -> float:
    """Read 48000, "48k", "48 kHz" or "48e3" as Hz."""
    hertz = math.nan
    if isinstance(value, str):
        if match := _FREQUENCY.fullmatch(value):
            digits, exponent, prefix = match.groups()
            # One decimal conversion, so that 44.1k is exactly 44100.
            hertz = float(f"{digits}e{int(exponent or 0) + _PREFIXES[prefix]}")
    elif not isinstance(value, bool):
        try:
            hertz = float(value)  # type: ignore[arg-type]
        except (TypeError, OverflowError):
            pass
    if not math.isfinite(hertz):
        raise ValueError(f"must be a frequency such as 48000, 48k or 1.2 MHz, not {value!r:.60}")
    return hertz


def parse_seconds(value: object) -> float:
    """Read 0.04, "40ms", "5 us" or "800ns" as seconds."""
    seconds = math.nan
    if not isinstance(value, bool) and (match := _TIME.fullmatch(str(value))):
        digits, exponent, prefix = match.groups()
        seconds = float(f"{digits}e{int(exponent or 0) + _TIME_PREFIXES[prefix or '']}")
    if not 0 < seconds < math.inf:
        raise ValueError(
            f"must be a time above 0, such as 0.04, 40ms, 5us or 800ns, not {value!r:.60}"
        )
    return seconds


def exact_ratio(rate: float, other: float) -> Fraction:
    """The ratio of two rates as they were typed, in decimal."""
    return Fraction(repr(float(rate))) / Fraction(repr(float(other)))


def is_whole(ratio: Fraction) -> bool:
    """Whether one of the two rates is a multiple of the other."""
    return 1 in ratio.as_integer_ratio()


def larger_term(ratio: Fraction) -> int:
    """The larger of L and M, for a ratio L/M. Of a whole ratio, it is the factor."""
    return max(ratio.as_integer_ratio())


def with_prefix(value: float, unit: str, digits: int = 5) -> str:
    """Format 12e6 with "Hz" as "12 MHz"."""
    scales = ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, ""), (1e-3, "m"), (1e-6, "u"), (1e-9, "n"))
    scale, prefix = next(
        (pair for pair in scales if abs(float(f"{value:.{digits}g}")) >= pair[0]), (1, "")
    )
    return f"{value / scale:.{digits}g} {prefix}{unit}"


def at_least(hertz: float, unit: str = "Hz") -> str:
    """Format a frequency that must be reached, so that rounding never takes it lower.

    With no unit it is a value for a flag, such as "12M".
    """
    exact = Context(prec=13).create_decimal_from_float(hertz)
    text = with_prefix(float(Context(prec=5, rounding=ROUND_CEILING).plus(exact)), unit)
    return text if unit else text.replace(" ", "")


def rounded_down(decibels: float, places: int = 1) -> float:
    """A level that is printed as a guarantee."""
    return math.floor(decibels * 10**places + 1e-6) / 10**places


def format_band(band: tuple[float, float], fs: float) -> str:
    if fs == 1:
        return f"{band[0]:.4g} to {band[1]:.4g} of fs"
    return f"{with_prefix(band[0], 'Hz')} to {with_prefix(band[1], 'Hz')}"


def plural(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def format_frequency(value: float, fs: float) -> str:
    return f"{value:.5g} of fs" if fs == 1 else with_prefix(value, "Hz", 6)


def format_delay(samples: float, fs: float) -> str:
    text = f"{samples:.{6 if samples < 1e5 else 12}g} {'sample' if samples == 1 else 'samples'}"
    return text if fs == 1 else f"{text} ({with_prefix(samples / fs, 's', 3)})"


def format_rate(rate: float, fs: float) -> str:
    """A sample rate. With an `fs` of 1, it is a multiple of that."""
    return f"{rate:.6g} fs" if fs == 1 else with_prefix(rate, "S/s")


def frequency_unit(fs: float, rate: float | None = None) -> tuple[float, str]:
    """The size and name of the unit for a frequency axis. `rate` is the spectrum's, if not `fs`."""
    rate = rate or fs
    if fs == 1:
        return 1.0, "cycles per sample" if rate == 1 else "cycles per input sample"
    units = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"))
    return next((unit for unit in units if rate / 2 >= unit[0]), (1.0, "Hz"))
