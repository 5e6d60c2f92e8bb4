"""Two's-complement words: their ranges, and how they are narrowed."""

from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

Range = tuple[int, int]
"""The least and the greatest value."""
_Whole = TypeVar("_Whole", int, np.ndarray)


def word_range(bits: int) -> Range:
    return -(1 << (bits - 1)), (1 << (bits - 1)) - 1


def signed_bits(*values: int) -> int:
    """The narrowest signed word that holds all of the values."""
    return max((~value if value < 0 else value).bit_length() for value in values) + 1


def odd_part(value: int) -> tuple[int, int]:
    """Split a non-zero value into (odd, shift)."""
    shift = (value & -value).bit_length() - 1
    return value >> shift, shift


def round_off(values: np.ndarray, bits: int, rounding: str) -> np.ndarray:
    """Divide integers by 2**bits and round once. Negative `bits` multiply.

    With all the bits at hand, `faithful` is `half-even`.
    """
    if bits <= 0:
        return values << -bits
    if rounding == "truncate":
        return values >> bits
    if rounding == "half-up":
        return (values + (1 << (bits - 1))) >> bits
    # Adding the quotient's LSB to just under a half carries on a tie only when that LSB is odd.
    return (values + ((1 << (bits - 1)) - 1) + ((values >> bits) & 1)) >> bits


def wrapped_to(values: np.ndarray, bits: int) -> np.ndarray:
    """The low `bits` of each value, as two's complement."""
    if values.dtype != object:
        return values << (64 - bits) >> (64 - bits)
    return wrapped_int(values, bits)


def wrapped_int(value: _Whole, bits: int, signed: bool = True) -> _Whole:
    """What a word of `bits` holds of a Python integer, or of each in an array of them."""
    half = 1 << (bits - 1) if signed else 0
    return ((value + half) & ((1 << bits) - 1)) - half


def saturate(values: np.ndarray, bits: int) -> np.ndarray:
    low, high = word_range(bits)
    return np.minimum(np.maximum(values, low), high).astype(np.int64)


def checked_integers(
    samples: ArrayLike,
    low: int,
    high: int,
    columns: int | None = None,
    advice: str = "scale and round them",
) -> np.ndarray:
    """A user's samples as 64-bit integers: a list of them, or rows of `columns`."""
    values = np.asarray(samples)
    rest = () if columns is None else (columns,)
    if values.size == 0:
        return np.zeros((0, *rest), dtype=np.int64)
    if values.ndim != 1 + len(rest) or values.shape[1:] != rest:
        wanted = "one-dimensional" if columns is None else f"rows of {columns}"
        raise ValueError(f"samples must be {wanted}, not of shape {values.shape}")
    is_whole = (isinstance(value, int | np.integer) for value in values.flat)
    if values.dtype.kind not in "iu" and not all(is_whole):
        raise ValueError(f"samples must be integers, not {values.dtype}: {advice}")
    if values.min() < low or values.max() > high:
        at = tuple(np.argwhere((values < low) | (values > high))[0])
        raise ValueError(f"sample {at[0]} is {values[at]}, outside the input's {low} to {high}")
    return values.astype(np.int64, copy=False)


def check_range(name: str, value: object, low: int, high: int) -> None:
    if not isinstance(value, int) or not low <= value <= high:
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {value!r}")


def check_ranges(owner: object, **limits: Range) -> None:
    for name, (low, high) in limits.items():
        check_range(name, getattr(owner, name), low, high)


def whole_bytes(bits: int) -> int:
    return -(-bits // 8) * 8


def rounding_half(dropped: int, rounding: str) -> int:
    """What is added to a sum before its low bits are dropped."""
    return 1 << (dropped - 1) if dropped > 0 and rounding != "truncate" else 0
