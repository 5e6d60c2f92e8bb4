"""Tell two's complement from offset binary, where a file holds its words with no sign."""

from collections.abc import Iterable

import numpy as np

TWOS_COMPLEMENT, OFFSET_BINARY = CODINGS = "twos-complement", "offset-binary"
SPOKEN = {TWOS_COMPLEMENT: "two's complement", OFFSET_BINARY: "offset binary"}
_SURVEYED_ROWS = 2048
_CLEAR_RATIO = 4


def decoded(words: np.ndarray, bits: int, coding: str) -> np.ndarray:
    """Signed samples from the low `bits` of each word."""
    words = words.astype(np.uint64) << np.uint64(64 - bits)
    if coding == OFFSET_BINARY:
        words ^= np.uint64(1 << 63)
    return words.view(np.int64) >> (64 - bits)


def _jumps(samples: np.ndarray) -> float:
    """The energy of the steps that the two samples before do not lead one to expect.

    A fast, loud tone takes large steps however it is read, but only the wrong reading surprises.
    """
    x = samples - samples.mean()
    if len(x) < 12:
        return float(np.sum(np.diff(x) ** 2))
    before = np.column_stack([x[1:-1], x[:-2], np.ones(len(x) - 2)])
    surprise = x[2:] - before @ np.linalg.lstsq(before, x[2:])[0]
    # Rounding to whole numbers is no jump.
    return float(np.sum(surprise**2)) + len(x)


def _top_bit_changes(words: np.ndarray, bits: int) -> int:
    return int(np.diff(decoded(words, bits, TWOS_COMPLEMENT) < 0, axis=0).sum())


def likelier_coding(blocks: Iterable[np.ndarray], bits: int) -> str | None:
    """The wrong reading jumps by full scale wherever the signal crosses zero. None if unclear."""
    jumps = dict.fromkeys(CODINGS, 0.0)
    for block in blocks:
        # The readings differ only where the top bit changes, which a quiet stretch may never do.
        pieces = np.split(block, range(_SURVEYED_ROWS, len(block), _SURVEYED_ROWS))
        piece = max(pieces, key=lambda words: _top_bit_changes(words, bits))
        for coding in CODINGS:
            samples = decoded(piece, bits, coding).astype(float)
            jumps[coding] += sum(map(_jumps, samples.T))
    best, other = sorted(CODINGS, key=jumps.__getitem__)
    return best if jumps[other] > _CLEAR_RATIO * jumps[best] else None
