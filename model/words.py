"""Two's-complement words: their ranges, and how they are narrowed."""

import numpy as np


def word_range(bits: int) -> tuple[int, int]:
    return -(1 << bits - 1), (1 << bits - 1) - 1


def signed_bits(*values: int) -> int:
    """The narrowest signed word that holds all of the values."""
    return max((~value if value < 0 else value).bit_length() for value in values) + 1


def odd_part(value: int) -> tuple[int, int]:
    """Split a non-zero value into (odd, shift)."""
    shift = (value & -value).bit_length() - 1
    return value >> shift, shift


def round_off(values: np.ndarray, bits: int, rounding: str) -> np.ndarray:
    """Divide integers by 2**bits and round once. Negative `bits` multiply."""
    if bits <= 0:
        return values << -bits
    if rounding == "truncate":
        return values >> bits
    if rounding == "half-up":
        return (values + (1 << bits - 1)) >> bits
    # Adding the quotient's LSB to just under a half carries on a tie only when that LSB is odd.
    return (values + ((1 << bits - 1) - 1) + ((values >> bits) & 1)) >> bits


def saturate(values: np.ndarray, bits: int) -> np.ndarray:
    low, high = word_range(bits)
    return np.minimum(np.maximum(values, low), high).astype(np.int64)
