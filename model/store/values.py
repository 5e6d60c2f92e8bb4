"""Read one value of a stored file. A bad one raises a `ValueError` that names its key."""

from collections.abc import Callable, Mapping
from typing import Any

from ..common.options import whole


def checked(key: str, value: Any, check: Callable[[Any], Any]) -> Any:
    try:
        return check(value)
    except ValueError as error:
        raise ValueError(f"{key} {error}") from None


def number(stored: Mapping[str, Any], key: str, low: int, high: int = 1 << 30) -> int:
    return checked(key, stored[key], whole(low, high))


def switch(stored: Mapping[str, Any], key: str) -> bool:
    if type(value := stored.get(key, False)) is not bool:
        raise ValueError(f"{key} must be true or false, not {value!r}")
    return value
