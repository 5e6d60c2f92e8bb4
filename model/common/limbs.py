"""Arrays of words wider than 64 bits, which NumPy can still add at full speed.

The first axis holds each word's limbs, the lowest first. The top limb is signed, and wraps at 64
bits. The others leave room for the carries of a long sum.
"""

from functools import reduce
from operator import add

import numpy as np

from .words import wrapped_to

_BITS = 36
_MASK = (1 << _BITS) - 1
MOST_TERMS = 1 << 16
"""A sum of far more words than this still carries correctly. Longer runs only leave the cache."""


def count_for(bits: int) -> int:
    return 1 + max(-((64 - bits) // _BITS), 0)


def split(values: np.ndarray, count: int) -> np.ndarray:
    words = np.zeros((count, *values.shape), np.int64)
    words[0] = values
    return carried(words)


def carried(words: np.ndarray) -> np.ndarray:
    """Move each limb's carry into the next, in place."""
    for at in range(len(words) - 1):
        words[at + 1] += words[at] >> _BITS
        words[at] &= _MASK
    return words


def cleared_below(words: np.ndarray, bit: int) -> np.ndarray:
    """Clear the bits below this one, in place."""
    for at, limb in enumerate(words[: -(-bit // _BITS)]):
        limb &= -1 << min(bit - at * _BITS, 63)
    return words


def joined(words: np.ndarray, low: int, top: int) -> np.ndarray:
    """Bits `low` to `top - 1` of each word, as a signed integer."""
    words = words if top - low < 63 else words.astype(object)
    shifts = [at * _BITS - low for at in range(len(words))]
    parts = [w << n if n > 0 else w >> -n for w, n in zip(words, shifts, strict=True)]
    return wrapped_to(reduce(add, parts), top - low)
