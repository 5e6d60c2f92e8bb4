"""A complex band-pass on the input with zeros between its samples, which are never multiplied."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..common.limits import MAX_TAPS
from ..common.options import whole
from ..common.units import Rows, plural, rounded_down
from ..common.words import Range, signed_bits
from .bandpass import BandpassFilter
from .fir import FirFilter, rounded_sums
from .panel import Panel

MOST_FACTORED_TAPS, MOST_FACTORED_BITS = 65535, 62


class Factors(NamedTuple):
    """A Hilbert filter at the input's rate, then one low-pass for its I and its Q.

    Nothing is rounded between them, so they are exactly one band-pass.
    """

    hilbert: tuple[int, ...]
    hilbert_shift: int
    low_pass: tuple[int, ...]

    def multiplied(self, ratio: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
        """The I and Q taps of the whole."""
        low_pass = np.array(self.low_pass, dtype=object)
        span = (len(self.hilbert) - 1) * ratio
        i, q = np.zeros((2, span + len(low_pass)), dtype=object)
        i[span // 2 :][: len(low_pass)] = low_pass << self.hilbert_shift
        for age, tap in enumerate(self.hilbert):
            q[age * ratio :][: len(low_pass)] += tap * low_pass
        return tuple(i), tuple(q)


def phases_of(taps: tuple[int, ...], ratio: int) -> list[list[int]]:
    """For each output of an input, the taps that meet samples, newest first."""
    padded = [*taps, *[0] * (-len(taps) % ratio)]
    return [padded[phase::ratio] for phase in range(ratio)]


@dataclass(frozen=True, kw_only=True)
class Interpolator(BandpassFilter):
    factors: Factors | None = None
    kind = "interpolator"
    kind_name = "Interpolating Hilbert filter"
    coefficient_order = "at the output's rate, and the first multiplies the newest sample"

    def __post_init__(self) -> None:
        whole = self.i_coefficients, self.coefficients
        if self.factors and self.factors.multiplied(self.interpolate) != whole:
            raise ValueError("the factors do not multiply to the coefficients")
        if self.i_coefficients is None:
            raise ValueError("an interpolator needs I taps")
        super().__post_init__()

    @property
    def most_taps(self) -> int:
        return MOST_FACTORED_TAPS if self.factors else MAX_TAPS

    @property
    def most_coefficient_bits(self) -> int:
        return MOST_FACTORED_BITS if self.factors else super().most_coefficient_bits

    def extra_keys(self) -> dict[str, Any]:
        return {"factors": self.factors._asdict()} if self.factors else {}

    @classmethod
    def extra_fields(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        if (stored := document.get("factors")) is None:
            return {}
        hilbert, low_pass = (tuple(map(int, stored[key])) for key in ("hilbert", "low_pass"))
        shift = whole(0, 32)(stored["hilbert_shift"])
        return {"factors": Factors(hilbert, shift, low_pass)}

    @cached_property
    def hilbert_factor(self) -> FirFilter | None:
        """The Hilbert factor, as a filter that rounds nothing."""
        if not self.factors:
            return None
        taps, shift, _ = self.factors
        return FirFilter(
            takes=self.takes._replace(packets=None),
            fraction_bits=shift,
            paths=self.paths,
            coefficients=taps,
            coefficient_shift=shift,
            coefficient_bits=signed_bits(*taps),
        )

    @cached_property
    def phases(self) -> tuple[list[list[int]], ...]:
        """The polyphase branches of I and of Q."""
        whole = self.i_coefficients or (), self.coefficients
        return tuple(phases_of(taps, self.interpolate) for taps in whole)

    @property
    def group_delay(self) -> float:
        delay = super().group_delay / self.interpolate
        return delay if delay % 1 else int(delay)

    @property
    def worst_kernels(self) -> list[np.ndarray]:
        worst = (max(rows, key=lambda row: sum(map(abs, row))) for rows in self.phases[::-1])
        return list(map(np.array, worst))

    @cached_property
    def kernel(self) -> np.ndarray:
        """The phase of Q that can grow largest."""
        return self.worst_kernels[0]

    @cached_property
    def filters_i(self) -> bool:
        return not self.q_only

    @cached_property
    def sum_ranges(self) -> tuple[Range, ...]:
        """The ranges of I and of Q before rounding. They hold any partial sum too."""
        low, high = self.input_range

        def extreme(row: list[int], up: int, down: int) -> int:
            return sum(tap * (up if tap > 0 else down) for tap in row)

        return tuple(
            (
                min(extreme(row, low, high) for row in rows),
                max(extreme(row, high, low) for row in rows),
            )
            for rows in self.phases
        )

    @cached_property
    def ranges(self) -> tuple[Range, Range]:
        i, q = (self.rounded_range(*ends, self.dropped_bits) for ends in self.sum_ranges)
        return i if self.filters_i else q, q

    @property
    def has_stopband(self) -> bool:
        return super().has_stopband and not self.factors

    @property
    def removes_outside_band(self) -> bool:
        return not self.factors

    @property
    def may_truncate(self) -> bool:
        return False

    def panels(self) -> list[Panel]:
        """Two plots. The second shows the input's spectrum and the first image on each side."""
        whole = super().panels()[0]
        reach = min(1.5 / self.interpolate, 0.5)
        grid, level = whole.traces[""]
        near = abs(grid) <= reach
        reached = rounded_down(self.rejection_db or 0)
        title = f"Close up: worst image {reached:.1f} dB down"
        close = Panel({"": (grid[near], level[near])}, whole.settings | {"title": title})
        return [whole, close._replace(level=self.rejection_db and -self.rejection_db)]

    def structure(self) -> tuple[str, str]:
        each = f"{plural(self.taps_per_output, 'tap')} to multiply for each I or Q"
        if not self.factors:
            taps = f"{len(self.coefficients)} ({self.origin})"
            return "Taps", f"{taps}, {self.words_text}; {each}"
        hilbert, low_pass = (
            f"{len(taps)} of {signed_bits(*taps)} bits"
            for taps in (self.factors.hilbert, self.factors.low_pass)
        )
        return "Taps", f"{hilbert} at the input's rate, then a low-pass of {low_pass}; {each}"

    def q_boxes(self) -> Rows:
        first = [("Hilbert", f"{len(self.factors.hilbert)} taps")] if self.factors else []
        phases = f"{self.interpolate} phases of {self.taps_per_output} taps"
        return [*first, ("Interpolate", phases)]

    def i_boxes(self) -> Rows:
        return [*(self.hilbert_factor.i_boxes() if self.hilbert_factor else []), self.q_boxes()[-1]]

    @property
    def taps_per_output(self) -> int:
        taps = self.factors.low_pass if self.factors else self.coefficients
        return -(-len(taps) // self.interpolate)

    @property
    def multiplies(self) -> int:
        first = self.hilbert_factor.multiplies if self.hilbert_factor else 0
        return first + (1 + self.filters_i) * self.interpolate * self.taps_per_output

    @property
    def memory_words(self) -> int:
        if self.factors:
            return len(self.factors.hilbert) + 2 * self.taps_per_output
        return self.taps_per_output

    @property
    def is_dear_at_full_rate(self) -> bool:
        return True

    def path_model(self) -> "InterpolatorModel":
        return InterpolatorModel(self)


class InterpolatorModel:
    """A scan of the channels is answered once it is whole."""

    def __init__(self, fir: Interpolator) -> None:
        self._fir = fir
        self._history = (len(fir.kernel) - 1) * fir.channels
        self._line = np.zeros(self._history, dtype=np.int64)

    def process(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        fir = self._fir
        channels = self._fir.channels
        line = np.concatenate([self._line, samples])
        whole = len(line) - len(line) % channels
        line, self._line = line[:whole], line[whole - self._history :]

        def outputs(rows: list[list[int]], ends: Range) -> np.ndarray:
            sums = (rounded_sums(fir, line, np.array(row), max(map(abs, ends))) for row in rows)
            return np.hstack([each.reshape(-1, channels) for each in sums]).ravel()

        i, q = map(outputs, fir.phases, fir.sum_ranges)
        return i, q
