"""A sharp Hilbert filter from a few taps, by frequency-response masking on several levels.

    Q = G0 + P0 (G1 + P1 (G2 + ...))        Pl = ((1 + z^-2^(l+1)) / 2)^mask

Each G is a few antisymmetric pairs on one delay line, twice as far apart as those of the level
before. Far-spaced taps repeat their response all over the spectrum; the masks, which only average,
leave the copies at 0 Hz and fs/2. Each G, and each average, is rounded down to `exact_bits`.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..adders.graph import Fold
from ..common.options import whole
from ..common.units import Rows, plural
from ..common.words import Range, round_off, signed_bits
from .linear_phase import LinearPhaseFilter

MOST_SPAN = (1 << 17) - 1
MOST_DB = 120
_INNER_ERROR = 0.75  # Of an output LSB, all one way. Centred, it leaves room for the last rounding.


class Level(NamedTuple):
    distances: tuple[int, ...]
    """How far each pair's samples lie from the level's own centre."""
    mask: int
    """How many averages lie between the next level and this one."""


def gap_of(level: int) -> int:
    """The distance between the two samples that this level's mask averages."""
    return 2 << level


def delay_before(masks: Sequence[int], level: int) -> int:
    """The delay of the masks that this level's sum passes through."""
    return sum(order * gap_of(at) // 2 for at, order in enumerate(masks[:level]))


def mask_delays(levels: Sequence[Level]) -> list[int]:
    masks = [level.mask for level in levels]
    return [delay_before(masks, at) for at in range(len(levels))]


def delay_of(levels: Sequence[Level]) -> int:
    reaches = zip(levels, mask_delays(levels), strict=True)
    return max(max(level.distances, default=0) + delay for level, delay in reaches)


def partial_responses(levels: Sequence[Level], taps: ArrayLike) -> list[np.ndarray]:
    """The impulse response of the sum at each level. The first is the filter's."""
    centre = delay_of(levels)
    delays = mask_delays(levels)
    found = list[np.ndarray]()
    shares = np.split(np.asarray(taps), np.cumsum([len(level.distances) for level in levels]))
    response = np.zeros(2 * centre + 1)
    for at, (distances, mask) in reversed(list(enumerate(levels))):
        for _ in range(mask):
            response = (response + np.roll(response, gap_of(at))) / 2
        response = response.copy()
        ages = np.array(distances, dtype=int)
        response[centre - delays[at] + ages] += shares[at]
        response[centre - delays[at] - ages] -= shares[at]
        found.insert(0, response)
    return found


@dataclass(frozen=True, kw_only=True)
class MaskedFilter(LinearPhaseFilter):
    """`coefficients` has a tap for each pair, level by level."""

    kind = "masked"
    kind_name = "Frequency-masking Hilbert transformer"
    coefficient_noun = "pair"
    coefficient_order = "level by level; each multiplies the difference of two samples"
    levels: tuple[Level, ...]

    def __post_init__(self) -> None:
        levels = self.levels
        taps = self.coefficients
        if sum(len(level.distances) for level in levels) != len(taps) or not all(taps):
            raise ValueError("each pair of each level needs a tap that is not zero")
        if not (levels and levels[0].distances and levels[-1].distances) or levels[-1].mask:
            raise ValueError("the first and last levels need pairs, and the last has no mask")
        if any(
            not 0 <= level.mask <= 32 or min(level.distances, default=1) < 1 for level in levels
        ):
            raise ValueError("a level's mask is 0 to 32, and its distances are 1 or more")
        if any(len(set(level.distances)) < len(level.distances) for level in levels):
            raise ValueError("a level has the same pair twice")
        if (span := 2 * self.group_delay + 1) > MOST_SPAN:
            raise ValueError(f"a masked filter spans up to {MOST_SPAN} samples, not {span}")
        super().__post_init__()

    def extra_keys(self) -> dict[str, Any]:
        return {"levels": [level._asdict() for level in self.levels]}

    @classmethod
    def extra_fields(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        levels = tuple(
            Level(tuple(map(whole(1, MOST_SPAN), each["distances"])), whole(0, 32)(each["mask"]))
            for each in document["levels"]
        )
        if not levels or delay_of(levels) != document["group_delay"]:
            raise ValueError("its levels do not have its group_delay")
        return {"levels": levels}

    @cached_property
    def group_delay(self) -> int:  # type: ignore[override]
        return delay_of(self.levels)

    @property
    def centre(self) -> int | None:
        return None if self.q_only else self.group_delay

    @cached_property
    def folds(self) -> list[tuple[Fold, ...]]:
        """The pairs of each level."""
        taps = iter(self.coefficients)
        centres = (self.group_delay - d for d in mask_delays(self.levels))
        return [
            tuple(
                Fold(centre - distance, centre + distance, next(taps))
                for distance in level.distances
            )
            for level, centre in zip(self.levels, centres, strict=True)
        ]

    @cached_property
    def _responses(self) -> list[np.ndarray]:
        return partial_responses(
            self.levels, np.divide(self.coefficients, 2.0**self.coefficient_shift)
        )

    @cached_property
    def kernel(self) -> np.ndarray:
        return self._responses[0]

    @cached_property
    def real_taps(self) -> np.ndarray:
        return -self.kernel if self.sideband == "lower" else self.kernel

    @cached_property
    def filters_i(self) -> bool:
        return False

    @property
    def averages(self) -> int:
        return sum(level.mask for level in self.levels)

    @property
    def inner_error(self) -> int:
        """The most that rounding down takes from the sum, in its own LSBs."""
        return len(self.levels) + -(-self.averages // 2)

    @property
    def exact_bits(self) -> int:
        return self.fraction_bits + math.ceil(math.log2(self.inner_error / _INNER_ERROR))

    @property
    def level_dropped_bits(self) -> int:
        """What is cut from each level's exact sum."""
        return self.coefficient_shift - self.exact_bits

    @property
    def offset(self) -> int:
        """What is added before the last rounding. It is too small to lift silence from 0."""
        if self.takes.is_complex:
            return 0
        return self.inner_error if self.rounding == "truncate" else self.inner_error // 2

    @cached_property
    def peaks(self) -> list[int]:
        """A bound on the sum at each level, and on the averages of it that follow."""
        scale = 2.0 ** (self.input_bits - 1 + self.exact_bits) * (1 + 1e-9)
        return [math.ceil(abs(each).sum() * scale) + self.inner_error for each in self._responses]

    @property
    def inner_bits(self) -> list[int]:
        return [signed_bits(peak) for peak in self.peaks]

    @cached_property
    def ranges(self) -> tuple[Range, Range]:
        return self.plain_i_range, self.rounded_range(
            -self.peaks[0], self.peaks[0], self.dropped_bits
        )

    def structure(self) -> tuple[str, str]:
        return "Taps", (
            f"{plural(self.multiplies, 'pair')} to multiply on {plural(len(self.levels), 'level')}"
            f", with {plural(self.averages, 'adder')} as masks; {self.words_text}; they span "
            f"{self.memory_samples} samples, and Q is within 1 LSB of their exact response"
        )

    def q_boxes(self) -> Rows:
        return [
            ("Delay line", f"{self.memory_samples} samples"),
            ("Levels", f"{plural(self.multiplies, 'pair')} on {plural(len(self.levels), 'level')}"),
            ("Masks", f"{plural(self.averages, 'average')}, between the levels"),
        ]

    @property
    def multiplies(self) -> int:
        return len(self.coefficients)

    @property
    def mask_words(self) -> int:
        return 2 * mask_delays(self.levels)[-1]

    @property
    def memory_words(self) -> int:
        return self.memory_samples + self.mask_words

    def exported_taps(self) -> tuple[list[int], list[int]]:
        raise ValueError(
            "--export is for the taps of one FIR: `design --json` gives a masked filter's "
            "coefficients and levels"
        )

    def hard_inputs(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """The inputs that fill each inner word."""
        low, high = self.input_range
        inner = (np.trim_zeros(response)[::-1] for response in self._responses[1:])
        runs = [np.where(each * (-1) ** at > 0, high, low) for at, each in enumerate(inner)]
        return {"full_levels": np.concatenate(runs)} if runs else {}

    def path_model(self) -> "MaskedModel":
        return MaskedModel(self)


class MaskedModel:
    def __init__(self, masked: MaskedFilter) -> None:
        self._masked = masked
        channels = masked.channels
        sums = masked.input_bits + masked.coefficient_bits + masked.multiplies.bit_length()
        self._kind = np.int64 if max(sums, *masked.inner_bits) < 61 else object
        self._history = np.zeros(2 * masked.group_delay * channels, dtype=np.int64)
        self._averaged = [
            [np.zeros(gap_of(at) * channels, dtype=self._kind) for _ in range(level.mask)]
            for at, level in enumerate(masked.levels)
        ]

    def process(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        masked = self._masked
        count = len(samples)
        newest = len(self._history)
        line = np.concatenate([self._history, samples])
        self._history, words = line[count:], line.astype(self._kind, copy=False)

        def aged(age: int) -> np.ndarray:
            return words[newest - age * masked.channels :][:count]

        total = silence = np.zeros(count, dtype=self._kind)
        for folds, histories in zip(masked.folds[::-1], self._averaged[::-1], strict=True):
            for at, history in enumerate(histories):
                joined = np.concatenate([history, total])
                histories[at], total = joined[count:], (total + joined[:count]) >> 1
            exact = sum((tap * (aged(old) - aged(new)) for new, old, tap, _ in folds), silence)
            total = total + round_off(exact, masked.level_dropped_bits, "truncate")
        q = round_off(total + masked.offset, masked.dropped_bits, masked.rounding)
        return masked.plain_i(aged(masked.group_delay)), q
