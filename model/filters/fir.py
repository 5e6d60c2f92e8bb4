"""Linear-phase FIR filters: Q is antisymmetric, and I is the input or a symmetric filter."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..adders.graph import Fold, Graph, One, Product
from ..adders.truncation import error_of, evaluated
from ..common.limits import MAX_TAPS
from ..common.units import Rows, plural
from ..common.words import Range, odd_part, round_off, word_range
from .filter import Filter
from .linear_phase import LinearPhaseFilter
from .path_filter import PathModel

_LIMB_BITS = 16
_TIE_TRIES = 64


@dataclass(frozen=True, kw_only=True)
class FirFilter(LinearPhaseFilter):
    truncated_graphs: tuple[Graph, ...] = ()
    """With faithful rounding, these graphs fix the bits of I, if it is filtered, and of Q."""
    kind = "hilbert"

    def __post_init__(self) -> None:
        taps = self.coefficients
        i_taps = self.i_coefficients
        if not 2 <= len(taps) <= self.most_taps:
            raise ValueError(f"a filter has 2 to {self.most_taps} taps, not {len(taps)}")
        if not any(taps) or (i_taps is not None and not any(i_taps)):
            raise ValueError("every tap is zero: give more --coeff-bits")
        if taps != tuple(-tap for tap in reversed(taps)):
            raise ValueError("the Q taps are not antisymmetric")
        if i_taps is not None and (len(i_taps) != len(taps) or i_taps != i_taps[::-1]):
            raise ValueError("the I taps must be symmetric, and as many as the Q taps")
        if not (self.can_give_i or self.q_only):
            raise ValueError(
                "these even-length taps have no I filter: keep --output q, or design again"
            )
        if self.reload and self.filters_i:
            raise ValueError(
                "--reload is not supported where I is filtered too: use --filter hilbert with "
                "odd --taps"
            )
        if self.is_truncated and len(self.truncated_graphs) != len(self.sums):
            raise ValueError(f"there must be {plural(len(self.sums), 'truncated graph')}")
        for graph, folds in zip(self.truncated_graphs, self.sums, strict=False):
            if not graph.is_truncated:
                raise ValueError("a truncated graph has no cut and no carry")
            if graph.folds() != set(folds) or graph.number_of(Product) or graph.number_of(One):
                raise ValueError("a truncated graph does not compute the coefficients")
            if not (self.may_truncate and error_of(graph).is_faithful(self.dropped_bits)):
                raise ValueError("a truncated graph is not faithful with these flags: design again")
        super().__post_init__()

    @property
    def sums(self) -> list[tuple[Fold, ...]]:
        """One tuple of folded taps for I, if I is filtered, and then one for Q."""
        return [folds for folds in (self.i_folds, self.folds) if folds]

    @property
    def may_truncate(self) -> bool:
        return self.rounding == "faithful" and self.dropped_bits > 0 and not self.reload

    @property
    def is_truncated(self) -> bool:
        return bool(self.truncated_graphs)

    @property
    def is_stretched(self) -> bool:
        return len(self.slots) > 1 and self.slots[1].new > 2

    def extra_keys(self) -> dict[str, Any]:
        graphs = [graph.to_json() for graph in self.truncated_graphs]
        return {"truncated_graphs": graphs} if graphs else {}

    @classmethod
    def extra_fields(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        return {
            "truncated_graphs": tuple(map(Graph.from_json, document.get("truncated_graphs", ())))
        }

    @property
    def most_taps(self) -> int:
        return MAX_TAPS

    @property
    def unity(self) -> float:
        """The gain that the integer taps have where the core's gain is 1."""
        return self.interpolate * 2.0**self.coefficient_shift

    @property
    def group_delay(self) -> float:
        whole, half = divmod(len(self.coefficients) - 1, 2)
        return whole + 0.5 if half else whole

    @cached_property
    def kernel(self) -> np.ndarray:
        return np.array(self.coefficients)

    @property
    def exact_bits(self) -> int:
        return self.coefficient_shift

    @cached_property
    def filters_i(self) -> bool:
        """Whether I needs a filter of its own, and is neither unused nor a plain delay."""
        taps = [tap for tap in self.i_coefficients or () if tap]
        return bool(taps) and taps != [1 << self.coefficient_shift] and not self.q_only

    @property
    def centre(self) -> int | None:
        return None if self.q_only or self.filters_i else len(self.coefficients) // 2

    @cached_property
    def slots(self) -> tuple[Fold, ...]:
        """Q's folded tap pairs, evenly spaced and outermost first, as a serial filter takes them.

        They include a zero tap wherever the even spacing or a tap of I needs that pair.
        """
        taps = self.coefficients
        last = len(self.coefficients) - 1
        i_taps = self.i_coefficients if self.filters_i else None
        used = [age for age in range(last // 2 + 1) if taps[age] or (i_taps and i_taps[age])]
        stride = math.gcd(*used, last)
        # Loaded taps may be non-zero where the designed ones are not.
        stop = len(taps) // 2 if self.reload else used[-1] + 1
        return tuple(Fold(age, last - age, taps[last - age]) for age in range(0, stop, stride))

    @cached_property
    def folds(self) -> tuple[Fold, ...]:
        """Q's folded tap pairs that need a multiply: the non-zero ones, or all if loadable."""
        return tuple(fold for fold in self.slots if fold.coefficient or self.reload)

    @cached_property
    def i_folds(self) -> tuple[Fold, ...]:
        taps = self.i_coefficients if self.filters_i else None
        return tuple(Fold(s.new, s.old, taps[s.new], 1) for s in self.slots if taps and taps[s.new])

    def weight(self, fold: Fold) -> int:
        """The largest magnitude that the fold's tap can have."""
        return 1 << (self.coefficient_bits - 1) if self.reload else abs(fold.coefficient)

    @cached_property
    def peak_sum(self) -> int:
        """The largest magnitude of Q's exact sum, over all inputs."""
        return sum(map(self.weight, self.folds)) * ((1 << self.input_bits) - 1)

    @cached_property
    def i_sum_range(self) -> Range:
        ends = [sorted(tap * end for end in self.input_range) for tap in self.i_coefficients or ()]
        return sum(low for low, _ in ends), sum(high for _, high in ends)

    @cached_property
    def ranges(self) -> tuple[Range, Range]:
        q = self.rounded_range(-self.peak_sum, self.peak_sum, self.dropped_bits)
        if self.filters_i:
            return self.rounded_range(*self.i_sum_range, self.dropped_bits), q
        return self.plain_i_range, q

    @cached_property
    def real_taps(self) -> np.ndarray:
        sign = -1 if self.sideband == "lower" else 1
        return sign * np.array(self.coefficients, dtype=float) / self.unity

    @property
    def real_i_taps(self) -> np.ndarray | None:
        taps = self.i_coefficients
        return None if taps is None else np.divide(taps, self.unity)

    def structure(self) -> tuple[str, str]:
        pairs = plural(len(self.folds), "pair")
        if self.filters_i:
            pairs += f" for Q and {len(self.i_folds)} for I"
        count = len(self.coefficients)
        return "Taps", f"{count} ({self.origin}), {self.words_text}; {pairs} to multiply"

    def q_boxes(self) -> Rows:
        pairs = plural(len(self.folds), "pair")
        line = "Delay line", f"{len(self.coefficients)} samples"
        return [line, ("Q taps", f"{pairs}: subtract, multiply and sum")]

    def i_boxes(self) -> Rows:
        if not self.filters_i:
            return super().i_boxes()
        line = self.q_boxes()[0] if self.is_crossed else ("Delay line", "shared with Q")
        return [line, ("I taps", f"{len(self.i_folds)} to multiply and sum")]

    @property
    def multiplies(self) -> int:
        return len(self.folds) + len(self.i_folds)

    @property
    def memory_words(self) -> int:
        return len(self.coefficients)

    @property
    def reload_words(self) -> int:
        return len(self.slots) if self.reload else 0

    @property
    def can_give_i(self) -> bool:
        return self.i_coefficients is not None or len(self.coefficients) % 2 == 1

    def exported_taps(self) -> tuple[list[int], list[int]]:
        return [], list(self.coefficients)

    def hard_inputs(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        return {"rounding_ties": ties(self, 2 * count, rng)}

    def path_model(self) -> PathModel:
        return FirModel(self)


def _limbs(values: np.ndarray) -> list[np.ndarray]:
    top = max(int(abs(values).max()).bit_length() - 1, 0) // _LIMB_BITS * _LIMB_BITS
    return [(values >> at) & ((1 << _LIMB_BITS) - 1) for at in range(0, top, _LIMB_BITS)] + [
        values >> top
    ]


def convolve_exactly(samples: np.ndarray, taps: np.ndarray, peak: int) -> np.ndarray:
    """The exact integer convolution of `samples` with `taps`, as NumPy's mode `valid` has it.

    `peak` bounds the magnitude of every partial sum.
    """

    def in_doubles(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.convolve(a.astype(float), b.astype(float), "valid").astype(np.int64)

    if peak < 1 << 53:
        return in_doubles(samples, taps)
    # Doubles hold any sum of 16-bit by 16-bit products exactly; Python's integers join them.
    total = np.zeros(len(samples) - len(taps) + 1, dtype=np.int64 if peak < 1 << 61 else object)
    for i, sample_limb in enumerate(_limbs(samples)):
        for j, tap_limb in enumerate(_limbs(taps)):
            total += in_doubles(sample_limb, tap_limb).astype(total.dtype) << (_LIMB_BITS * (i + j))
    return total


def rounded_sums(fir: Filter, line: np.ndarray, taps: np.ndarray, peak: int) -> np.ndarray:
    """The FIR's rounded outputs for the samples in `line`, whose channels are interleaved.

    The first `len(taps) - 1` samples of each channel are history, and give no output.
    """
    count = len(line) - (len(taps) - 1) * fir.channels
    # Rounding adds up to 2**dropped_bits, and a left shift multiplies.
    peak = (peak << max(0, -fir.dropped_bits)) + (1 << fir.exact_bits)
    sums = np.zeros(count, dtype=np.int64 if peak < 1 << 61 else object)
    for channel in range(min(fir.channels, count)):
        own = slice(channel, None, fir.channels)
        sums[own] = convolve_exactly(line[own], taps, peak)
    return round_off(sums, fir.dropped_bits, fir.rounding)


class FirModel:
    def __init__(self, fir: FirFilter) -> None:
        self._fir = fir
        self._taps = np.array(fir.coefficients, dtype=np.int64)
        self._history = np.zeros((len(self._taps) - 1) * fir.channels, dtype=np.int64)

    def load(self, words: Sequence[int]) -> None:
        slots = self._fir.slots
        (low, high) = word_range(self._fir.coefficient_bits)
        if len(words) != len(slots) or not all(low <= word <= high for word in words):
            raise ValueError(f"a set of taps is {len(slots)} words, each from {low} to {high}")
        for slot, word in zip(slots, words, strict=True):
            self._taps[slot.old], self._taps[slot.new] = word, -word

    def _truncated(self, line: np.ndarray) -> list[np.ndarray]:
        fir = self._fir
        newest = len(self._history)
        if fir.is_truncated and fir.input_bits + fir.coefficient_bits > 46:
            line = line.astype(object)

        def aged(age: int) -> np.ndarray:
            return line[newest - age * fir.channels :][: len(line) - newest]

        return [evaluated(graph, aged) >> fir.dropped_bits for graph in fir.truncated_graphs]

    def process(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fir = self._fir
        line = np.concatenate([self._history, samples])
        self._history = line[len(samples) :]
        *of_i, q = self._truncated(line) or [rounded_sums(fir, line, self._taps, fir.peak_sum)]
        if of_i:
            return of_i[0], q
        if fir.filters_i:
            i_taps = np.array(fir.i_coefficients, dtype=np.int64)
            return rounded_sums(fir, line, i_taps, max(map(abs, fir.i_sum_range))), q
        return fir.plain_i(line[len(self._taps) // 2 * fir.channels :][: len(samples)]), q


def ties(fir: FirFilter, count: int, rng: np.random.Generator) -> np.ndarray:
    """Input samples for which many of the FIR's sums fall on a rounding tie, or next to one."""
    taps = fir.kernel.tolist()
    dropped = fir.dropped_bits
    low, high = fir.input_range
    samples = rng.integers(low, high, count + len(taps), endpoint=True) >> 2
    samples[: len(taps)] = 0
    twos, age = min((odd_part(tap)[1], age) for age, tap in enumerate(taps) if tap)
    if dropped <= twos:
        return samples[len(taps) :]
    modulus = 1 << (dropped - twos)
    weights = np.array(taps[::-1], dtype=object) >> twos
    inverse = pow(taps[age] >> twos, -1, modulus)
    # A sample is only adjusted if no earlier tie has used it.
    spacing = age + 2 + age % 2
    for index, newest in enumerate(range(len(taps) + spacing, len(samples), spacing)):
        window = samples[newest - len(taps) + 1 : newest + 1]
        goal = modulus // 2 + ((index % 2) << (index // 2 % (dropped - twos)))
        for _ in range(_TIE_TRIES):
            window[-1 - age] = 0
            needed = (goal - int(np.dot(window.astype(object), weights))) * inverse
            if (needed := (needed - low) % modulus + low) <= high:
                window[-1 - age] = needed + modulus * rng.integers((high - needed) // modulus + 1)
                break
            window[-spacing:] = rng.integers(low, high, len(window[-spacing:]), endpoint=True)
    return samples[len(taps) :]
