"""How one field of a specification is declared, read and checked."""

import dataclasses
import functools
import math
import operator
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, TypeVar, cast

from .errors import UnknownField
from .names import suggestion
from .units import parse_frequency

Reader = Callable[[Any], Any]
_T = TypeVar("_T")


def option(default: Any, read: Reader, group: str, heading: str, metavar: str, text: str) -> Any:
    """Declare a flag once, for Python, spec files and the command line alike.

    `read` checks a value, `group` says what a change to it redoes, and the rest is for `--help`.
    """
    metadata = {"read": read, "group": group, "heading": heading, "metavar": metavar, "help": text}
    return dataclasses.field(default=default, metadata=metadata)


def suggests_fields(cls: type[_T]) -> type[_T]:
    """Make a dataclass answer a misspelt field with the nearest one. Its signature stays."""
    construct = cls.__init__
    known = [field.name for field in dataclasses.fields(cast(Any, cls))]

    @functools.wraps(construct)
    def checked(self: _T, *values: Any, **fields: Any) -> None:
        for name in fields:
            if name not in known:
                hint = suggestion(name, known)
                raise UnknownField(f"{cls.__name__} has no field {name!r:.60}{hint}")
        construct(self, *values, **fields)

    cls.__init__ = checked
    return cls


def flag_name(field: str) -> str:
    return "--" + field.replace("_", "-")


def typed_flags(flags: Mapping[str, object]) -> str:
    """Flags with their values, as a user would type them. A number keeps all its digits."""
    return " ".join(f"{flag_name(key)} {value}".removesuffix(".0") for key, value in flags.items())


def whole(low: int, high: int, *words: str) -> Reader:
    """A reader of integers from `low` to `high`, or one of `words`."""

    def read(value: Any) -> int | str:
        if isinstance(value, str) and value.strip().lower() in words:
            return value.strip().lower()
        try:
            exact = isinstance(value, str) or (isinstance(value, float) and value.is_integer())
            number = int(value) if exact else operator.index(cast(int, value))
        except (TypeError, ValueError):
            number = None
        if number is None or isinstance(value, bool) or not low <= number <= high:
            others = "".join(f"{word} or " for word in words)
            raise ValueError(
                f"must be {others}a whole number from {low} to {high}, not {value!r:.60}"
            )
        return number

    return read


def decibels(low: float, high: float) -> Reader:
    def read(value: Any) -> float:
        try:
            number = float(re.sub(r"(?i)\s*db\s*$", "", value) if isinstance(value, str) else value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if isinstance(value, bool) or not low <= number <= high:
            raise ValueError(f"must be {low:g} to {high:g} dB, not {value!r:.60}")
        return number

    return read


def one_of(*choices: str) -> Reader:
    def read(value: Any) -> str:
        word = str(value).strip().lower().replace("_", "-")
        if word not in choices:
            hint = suggestion(word, choices)
            raise ValueError(f"must be one of {', '.join(choices)}, not {value!r:.60}{hint}")
        return word

    return read


def switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, not {value!r:.60}")
    return value


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise ValueError(f"must be a name, not {value!r:.60}")
    return value.strip()


def positive_frequency(value: Any) -> float:
    hertz = parse_frequency(value)
    if not 1e-9 <= hertz <= 1e15:
        raise ValueError(f"must be above 0 and at most 1e15 Hz, not {value!r}")
    return hertz


def frequency_pair(value: Any) -> tuple[float, float]:
    parts = value.split(":") if isinstance(value, str) else value
    if not hasattr(parts, "__len__") or isinstance(parts, dict) or len(parts) != 2:
        raise ValueError(f"must be two frequencies, LOW:HIGH, such as 300:3400, not {value!r:.60}")
    return parse_frequency(parts[0]), parse_frequency(parts[1])


def one_or_two_edges(value: Any) -> float | tuple[float, float]:
    if not (":" in value if isinstance(value, str) else isinstance(value, tuple | list)):
        return positive_frequency(value)
    first, second = map(positive_frequency, frequency_pair(value))
    if first >= second:
        raise ValueError(f"must be PASS:STOP with STOP the higher, not {value!r:.60}")
    return first, second


def degrees(value: Any) -> float:
    with suppress(ValueError, TypeError):
        if not isinstance(value, bool) and abs(float(value)) <= 360:
            return float(value)
    raise ValueError(f"must be a number of degrees from -360 to 360, not {value!r:.60}")
