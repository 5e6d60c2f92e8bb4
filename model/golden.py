"""The golden model: what every architecture of a design must output, bit for bit."""

import operator
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .integer_design import Design
from .words import round_off, saturate, word_range

_LIMB_BITS = 16


def _limbs(values: np.ndarray) -> list[np.ndarray]:
    return [values & (1 << _LIMB_BITS) - 1, values >> _LIMB_BITS]


def convolve_exactly(samples: np.ndarray, taps: np.ndarray, peak: int) -> np.ndarray:
    """The `valid` convolution, given a bound on every partial sum's magnitude."""

    def in_doubles(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.convolve(a.astype(float), b.astype(float), "valid").astype(np.int64)

    if peak < 1 << 53:
        return in_doubles(samples, taps)
    # Doubles hold any sum of 16-bit by 16-bit products exactly; Python's integers join them.
    total = np.zeros(len(samples) - len(taps) + 1, dtype=np.int64 if peak < 1 << 61 else object)
    for i, sample_limb in enumerate(_limbs(samples)):
        for j, tap_limb in enumerate(_limbs(taps)):
            total += in_doubles(sample_limb, tap_limb).astype(total.dtype) << _LIMB_BITS * (i + j)
    return total


class Model:
    """A core's arithmetic, with its history. Blocks of any size give the same bits."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._taps = np.array(design.coefficients, dtype=np.int64)
        self._history = np.zeros((len(self._taps) - 1) * design.spec.channels, dtype=np.int64)
        self._position = 0
        self.clipped = 0

    def load(self, words: Sequence[int]) -> None:
        """Take new taps as the reload port does: one word per pair, outermost first."""
        slots, (low, high) = self._design.slots, word_range(self._design.coefficient_bits)
        if not self._design.spec.reload:
            raise ValueError("only a design made with --reload can load taps")
        if len(words) != len(slots) or not all(low <= word <= high for word in words):
            raise ValueError(f"a set of taps is {len(slots)} words, each from {low} to {high}")
        for slot, word in zip(slots, words, strict=True):
            self._taps[slot.old], self._taps[slot.new] = word, -word

    def process(self, samples: ArrayLike) -> np.ndarray:
        """Return a row per output sample and a column per output. Channels are interleaved."""
        design, spec = self._design, self._design.spec
        new = self._checked(samples)
        line = np.concatenate([self._history, new])
        self._history = line[len(new) :]

        # Rounding adds up to 2**dropped_bits, and a left shift multiplies.
        peak = (design.peak_sum << max(0, -design.dropped_bits)) + (1 << design.coefficient_shift)
        q = np.zeros(len(new), dtype=np.int64)
        for channel in range(min(spec.channels, len(new))):
            exact = convolve_exactly(line[channel :: spec.channels], self._taps, peak)
            rounded = round_off(exact, design.dropped_bits, spec.rounding)
            q[channel :: spec.channels] = saturate(rounded, design.output_bits)
            self.clipped += int(np.count_nonzero(q[channel :: spec.channels] != rounded))
        centre = line[design.group_delay * spec.channels :][: len(new)]
        columns = {"i": saturate(centre << spec.fraction_bits, design.output_bits), "q": q}

        rows = np.column_stack([columns[field.name] for field in design.outputs])
        if spec.decimate > 1:
            frames = (self._position + np.arange(len(new))) // spec.channels
            rows = rows[frames % spec.decimate == 0]
        self._position += len(new)
        return rows

    def _checked(self, samples: ArrayLike) -> np.ndarray:
        values = np.asarray(samples)
        if values.ndim != 1:
            raise ValueError(f"samples must be one-dimensional, not of shape {values.shape}")
        if values.size == 0:
            return np.zeros(0, dtype=np.int64)
        if values.dtype == object:
            values = np.array([operator.index(value) for value in values])
        if values.dtype.kind not in "iu":
            raise ValueError(f"samples must be integers, not {values.dtype}: scale and round them")
        low, high = self._design.input_range
        if values.min() < low or values.max() > high:
            at = int(np.argmax((values < low) | (values > high)))
            raise ValueError(f"sample {at} is {values[at]}, outside the input's {low} to {high}")
        return values.astype(np.int64)


def compute(design: Design, samples: ArrayLike) -> np.ndarray:
    """The core's outputs for these samples, starting from silence."""
    return Model(design).process(samples)
