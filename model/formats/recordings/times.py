"""The sample rate of a text recording, from its header or from a column of times."""

import math
import re
from collections.abc import Iterable, Mapping

import numpy as np

_TITLE = re.compile(r"(?i)\W*(t|time|times|timestamp|seconds?|x-axis|x_value)(?![a-z0-9])")
_UNITS = {"ms": 1e-3, "us": 1e-6, "\u03bcs": 1e-6, "ns": 1e-9, "ps": 1e-12}
_JITTER = 0.3
_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "\u03bc": 1e-6, "m": 1e-3, "": 1.0}
_PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9}
_RATE = r"f_?s|s_?rate|f?_?samp(?:le|ling)?[ _.-]{0,2}(?:rate|freq(?:uency)?)|(?<![a-z][ _])rate"
_STEP = r"dt|t_?s|[tx][ _]?inc(?:rement)?|delta[ _][tx]|samp(?:le|ling)[ _-]?(?:interval|period)"
_NUMBER = r"\d{1,3}(?:,\d{3}){1,4}(?![\d.])|\d{1,20},\d{1,20}(?= ?[a-z])|\d{0,20}\.?\d{1,20}"
_STATEMENT = re.compile(
    rf"(?i)(?<![a-z0-9])(?:(?P<rate>{_RATE})|(?P<step>{_STEP}))"
    r"(?:[ _]?[(\[]?(?P<titled>[a-z/\u03bc]{1,6})[)\]]?)??(?: is| of|[ \t\"':=,;]){1,40}\+?"
    rf"(?P<value>(?:{_NUMBER})(?:e[-+]?\d{{1,2}})?)(?![\d.])[ \t,;\"]{{0,3}}(?P<unit>[a-z/\u03bc]*)"
)
_RATE_UNIT = re.compile(r"([kKMmGg]?)(?i:hz|s/s|sa/s|sps|samples?(/s(ec)?)?|)")
_STEP_UNIT = re.compile(r"([pnu\u03bcm]?)(?i:s|sec|seconds?|)")


def likeliest_rate(rates: Mapping[str, float]) -> tuple[float | None, tuple[str, ...]]:
    """The first of these by their names, and a warning if another differs from it.

    A bare `rate` goes last, as it may be that of a shaft or of a heart.
    """
    names = sorted(rates, key=lambda name: name.rpartition(".")[2].lower() == "rate")
    if not names:
        return None, ()
    rate = rates[names[0]]
    others = [
        f"{name} gives {rates[name]:.7g}" for name in names if abs(rates[name] / rate - 1) > 1e-4
    ]
    text = (
        f"{names[0]} is taken for its sample rate, {rate:.7g} Hz, but {' and '.join(others[:3])}."
    )
    return rate, (text,) * bool(others)


def stated_rates(header: str) -> dict[str, float]:
    """Find rates in lines such as `# Sample rate: 250 kHz`, `fs = 48e3` or `dt,4 us`."""
    rates: dict[str, float] = {}
    for found in _STATEMENT.finditer(header):
        pattern = _RATE_UNIT if found["rate"] else _STEP_UNIT
        titled = pattern.fullmatch(found["titled"] or "")
        unit = (found["unit"] and pattern.fullmatch(found["unit"])) or titled
        is_grouped = re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", found["value"])
        value = float(found["value"].replace(",", "" if is_grouped else "."))
        if titled and unit and value:
            # No recording is in millihertz, so `mhz` means MHz.
            prefix = unit[1].upper() if found["rate"] else unit[1]
            rate = (value * _PREFIXES[prefix]) ** (1 if found["rate"] else -1)
            rates.setdefault(found["rate"] or found["step"], float(f"{rate:.7g}"))
    return rates


def names_time(title: str) -> bool:
    return any(_TITLE.match(word) for word in title.split())


def seconds_per_unit(title: str) -> float:
    units = (unit for name, unit in _UNITS.items() if re.search(rf"(?<![a-z]){name}\b", title))
    return next(units, 1.0)


def rises_evenly(times: np.ndarray) -> bool:
    if len(times) < 3 or not (step := (times[-1] - times[0]) / (len(times) - 1)) > 0:
        return False
    return abs(times - np.linspace(times[0], times[-1], len(times))).max() <= _JITTER * step


def _last_digit(times: np.ndarray) -> float:
    """What rounding may have done to the largest times, in print or as 32-bit floats."""
    largest = np.sort(abs(times))[-64:]
    if not largest[-1] > 1e-200:
        return 0.0
    top = math.floor(math.log10(largest[-1]))
    for power in range(top, top - 10, -1):
        digits = largest / 10.0**power
        if abs(digits - np.rint(digits)).max() < 1e-4:
            return max(10.0**power, largest[-1] * 2**-23 * (power > top - 9))
    is_single = np.allclose(largest.astype(np.float32), largest, rtol=1e-12, atol=0)
    return largest[-1] * 2**-23 if is_single else 0.0


def steady_step(blocks: Iterable[np.ndarray], column: str) -> tuple[float, list[str]]:
    """The mean step and any warning. Steps that rounding or slight jitter cannot explain fail."""
    least = math.inf
    most = -math.inf
    total = 0.0
    count = 0
    digit = 0.0
    last = np.empty(0)
    for block in blocks:
        steps = np.diff(np.r_[last, block])
        last = block[-1:]
        least = steps.min(initial=least)
        most = steps.max(initial=most)
        total, count = total + steps.sum(), count + len(steps)
        digit = max(digit, _last_digit(block))
    step = total / count
    error = max(most - step, step - least)
    is_rounding = error <= 1.01 * digit
    uneven = f"the time steps in {column} are uneven, from {least:.4g} to {most:.4g}"
    if not (step > 0 and (is_rounding or error <= _JITTER * step)):
        raise ValueError(
            f"{uneven}, so its samples are not evenly spaced: resample it at a steady rate"
        )
    if error > (_JITTER if is_rounding else 0.01) * step:
        return step, [f"{uneven}; its samples are played as if evenly spaced."]
    return step, []
