"""Two chains of all-pass sections (a - z^-2) / (1 - a z^-2), whose outputs lie 90 degrees apart.

Coefficients ascend, and go to the I and Q chains in turn. Q's chain has one more delay.
"""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..chip import Chip, Cost, flip_flop_cost, gate_cost, line_cost, memory_cost, multiplier_cost
from ..common.response import Band
from ..common.units import Rows, plural
from ..common.words import Range, round_off, signed_bits
from .architecture import Architecture
from .panel import Panel
from .path_filter import PathFilter

MAX_SECTIONS = 32
CLOCKS_PER_STEP = 3
_LONGEST_KERNEL = 1 << 12
_GRID_POINTS = 1 << 14


def chain_lag(coefficients: Sequence[float] | np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    """A chain's phase lag in radians, from its value at a quarter of the sample rate."""
    a = np.asarray(coefficients, dtype=float)[:, None]
    angle = 2 * np.pi * (frequencies - 0.25)
    return 2 * np.arctan((1 - a) / (1 + a) * np.tan(angle)).sum(axis=0)


def rejection_curve(coefficients: np.ndarray, frequencies: np.ndarray) -> np.ndarray:
    i_lag, q_lag = (chain_lag(coefficients[first::2], frequencies) for first in (0, 1))
    error = q_lag + 2 * np.pi * (frequencies - 0.25) - i_lag
    return -20 * np.log10(np.maximum(abs(np.tan(error / 2)), 1e-15))


def band_grid(band: Band, points: int = _GRID_POINTS) -> np.ndarray:
    """The ripples crowd towards 0 and fs/2, and are evenly spaced on this grid."""
    ends = np.log(np.tan(np.pi * np.array(band)))
    return np.arctan(np.exp(np.linspace(ends[0], ends[1], points))) / np.pi


@dataclass(frozen=True, kw_only=True)
class AllpassFilter(PathFilter):
    kind = "iir"
    kind_name = "All-pass IIR Hilbert pair"
    coefficient_noun = "section"
    coefficient_order = "they go to the I and Q chains in turn"

    def __post_init__(self) -> None:
        count = len(self.coefficients)
        unity = 1 << self.coefficient_shift
        if not 1 <= count <= MAX_SECTIONS or self.band is None:
            raise ValueError(f"an all-pass pair has a band, and 1 to {MAX_SECTIONS} sections")
        if not all(0 <= a < unity - (unity >> 19) for a in self.coefficients):
            raise ValueError(
                "a section's pole is too near the unit circle: move the band away from 0 and fs/2"
            )
        super().__post_init__()

    @property
    def chains(self) -> tuple[tuple[int, ...], tuple[int, ...]]:
        return self.coefficients[0::2], self.coefficients[1::2]

    @property
    def depth(self) -> int:
        """How many beats the delay z^-2 spans."""
        return (1 if self.decimate == 2 else 2) * self.channels

    @cached_property
    def real_coefficients(self) -> np.ndarray:
        return np.divide(self.coefficients, 2.0**self.coefficient_shift)

    @cached_property
    def filters_i(self) -> bool:
        return True

    @property
    def exact_bits(self) -> int:
        return self.guard

    @property
    def guard(self) -> int:
        """Inner words are shifted left by this, to keep the slowest pole's noise under an LSB."""
        for_noise = math.ceil(-math.log2(1 - self.real_coefficients.max()) / 2) + 3
        return for_noise + max(self.fraction_bits, 0)

    def _responses(self, first: int) -> list[np.ndarray]:
        """The even samples of the impulse response at each node of a chain."""
        from scipy.signal import lfilter

        nodes = [np.eye(1, 64 + int(40 / (1 - self.real_coefficients.max()))).ravel()]
        for a in self.real_coefficients[first::2]:
            nodes.append(np.asarray(lfilter([a, -1], [1, -a], nodes[-1])))
        return nodes

    @cached_property
    def bounds(self) -> tuple[list[int], list[int]]:
        """For each chain, what no node can exceed, whatever the input."""
        found = []
        for first in (0, 1):
            peak = 1 << (self.input_bits - 1 + self.guard)
            noise = 0.0
            bounds = []
            poles = [None, *self.real_coefficients[first::2]]
            for a, response in zip(poles, self._responses(first), strict=True):
                # A section amplifies any signal by at most 1 + 2a, and its own error by 1/(1-a).
                noise = 0.0 if a is None else noise * (1 + 2 * a) + 1 / (1 - a)
                bounds.append(math.ceil(float(abs(response).sum()) * (1 + 1e-6) * peak + noise))
            found.append(bounds)
        return found[0], found[1]

    @property
    def inner_bits(self) -> int:
        return signed_bits(*self.bounds[0], *self.bounds[1])

    @cached_property
    def ranges(self) -> tuple[Range, Range]:
        i, q = (self.rounded_range(-peak, peak, self.dropped_bits) for *_, peak in self.bounds)
        return i, q

    @cached_property
    def kernel(self) -> np.ndarray:
        response = self._responses(1)[-1]
        count = int(np.searchsorted(np.cumsum(abs(response)), 0.999 * abs(response).sum())) + 1
        return np.kron(response[: min(count, _LONGEST_KERNEL // 2)], [0, 1])

    def delay_at(self, frequencies: np.ndarray) -> np.ndarray:
        """The group delay of I, in samples, at these fractions of the sample rate."""
        a = self.real_coefficients[0::2, None]
        return (2 * (1 - a * a) / (1 - 2 * a * np.cos(4 * np.pi * frequencies) + a * a)).sum(axis=0)

    @property
    def delay_curve(self) -> list[tuple[float, float]]:
        """(Hz, samples) at points of the band."""
        assert self.unit_band
        grid = np.geomspace(*self.unit_band, 7)
        points = zip(grid, self.delay_at(grid), strict=True)
        return [(float(f"{f * self.takes.rate:.4g}"), round(float(d), 2)) for f, d in points]

    @property
    def group_delay(self) -> float:
        """The delay in the middle of the band."""
        return round(float(self.delay_at(np.mean(self.unit_band or 0.25, keepdims=True))[0]), 2)

    @cached_property
    def rejection_db(self) -> float | None:
        assert self.unit_band
        return float(rejection_curve(self.real_coefficients, band_grid(self.unit_band)).min())

    def path_gains(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        delay = np.exp(-2j * np.pi * frequencies)
        gains = [np.ones_like(delay), delay]
        for at, a in enumerate(self.real_coefficients):
            gains[at % 2] = gains[at % 2] * (a - delay**2) / (1 - a * delay**2)
        return gains[0], gains[1]

    def rejection_curve(self) -> tuple[np.ndarray, np.ndarray]:
        grid = np.union1d(band_grid((1e-6, 0.5 - 1e-6)), np.linspace(0, 0.5, 4096)[1:-1])
        return grid, rejection_curve(self.real_coefficients, grid)

    def panels(self) -> list[Panel]:
        grid = band_grid(self.unit_band or (0.01, 0.49))
        settings = {"title": "Group delay (gain is 1)", "ylabel": "Samples", "yscale": "log"}
        delay = Panel({"": (grid, self.delay_at(grid))}, settings)
        return [delay, self.rejection_panel(*self.rejection_curve())]

    def structure(self) -> tuple[str, str]:
        return "Sections", f"{self.multiplies} all-pass, in two chains; {self.words_text}"

    def q_boxes(self) -> Rows:
        return [("Delay", "1 sample"), ("All-pass chain", plural(len(self.chains[1]), "section"))]

    def i_boxes(self) -> Rows:
        return [("All-pass chain", plural(len(self.chains[0]), "section"))]

    def extra_keys(self) -> dict[str, Any]:
        return {"group_delay_curve": self.delay_curve}

    @property
    def multiplies(self) -> int:
        return len(self.coefficients)

    @property
    def memory_words(self) -> int:
        return 2 * (self.multiplies + 2) + 1

    @property
    def is_dear_at_full_rate(self) -> bool:
        return True

    @property
    def serial_clocks(self) -> int:
        """Clocks per sample on one multiplier: a step per section, and one to start each chain."""
        return CLOCKS_PER_STEP * (len(self.coefficients) + 2)

    def path_model(self) -> "AllpassModel":
        return AllpassModel(self)


class AllpassModel:
    def __init__(self, allpass: AllpassFilter) -> None:
        self._allpass = allpass
        self._depth = 2 * allpass.channels
        self._before = [0] * allpass.channels
        self._states = [
            [([0] * self._depth, [0] * self._depth) for _ in chain] for chain in allpass.chains
        ]

    def process(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        allpass = self._allpass
        words = [sample << allpass.guard for sample in samples.tolist()]
        delayed = self._before + (
            [-word for word in words] if allpass.sideband == "lower" else words
        )
        self._before = delayed[len(words) :]
        chains = self._chain(0, words), self._chain(1, delayed[: len(words)])
        i, q = (
            round_off(np.array(c, dtype=object), allpass.dropped_bits, allpass.rounding)
            for c in chains
        )
        return i, q

    def _chain(self, index: int, words: list[int]) -> list[int]:
        shift = self._allpass.coefficient_shift
        states = self._states[index]
        for section, a in enumerate(self._allpass.chains[index]):
            inputs = states[section][0] + words
            outputs = deque(states[section][1])
            results = []
            for x, x_z2 in zip(words, inputs, strict=False):
                product = a * (x + outputs.popleft())
                # Rounding towards zero loses energy, so that silence always ends in zeros.
                results.append((product >> shift) + (product < 0) - x_z2)
                outputs.append(results[-1])
            states[section], words = (inputs[len(words) :], list(outputs)), results
        return words


def _end_costs(allpass: AllpassFilter, chip: Chip) -> list[Cost]:
    line = line_cost(chip, [allpass.channels], allpass.input_bits)
    return [line, gate_cost(chip, 2 * allpass.filter_bits + 20)]


class SideBySide(Architecture[AllpassFilter]):
    name = "parallel"
    slowdown = 2.5  # A multiplier inside a feedback loop cannot be pipelined.
    purpose = "Two chains of all-pass sections, a multiplier to each section, give I and Q."

    @property
    def path_clocks(self) -> int:
        return 2 * len(self.filter.chains[0]) + 1

    @property
    def path_multipliers(self) -> int:
        return self.filter.multiplies

    @property
    def path_adders(self) -> int:
        return 2 * self.filter.multiplies

    def path_costs(self, chip: Chip) -> list[Cost]:
        allpass = self.filter
        parts = _end_costs(allpass, chip)
        for coefficients, bounds in zip(allpass.chains, allpass.bounds, strict=True):
            for a, bound in zip(coefficients, bounds[1:], strict=True):
                bits = signed_bits(bound)
                parts += [
                    multiplier_cost(chip, bits + 1, signed_bits(a), a.bit_count()),
                    line_cost(chip, [1, allpass.depth - 1, allpass.depth + 1], bits),
                    # The line's first word shares its cells with the subtraction.
                    ((4.5 - chip.fabric.flip_flop) * bits, 0, 0),
                ]
        return parts


class SharedMultiplier(Architecture[AllpassFilter]):
    name = "serial"
    purpose = (
        "One multiplier takes in turn the sections of two all-pass chains, which give I and Q."
    )

    @classmethod
    def suits(cls, stage: AllpassFilter, clocks: int | None) -> bool:
        return (clocks or 0) >= stage.serial_clocks

    @property
    def least_spacing(self) -> int:
        return self.filter.serial_clocks

    @property
    def path_clocks(self) -> int:
        return self.least_spacing + 2

    @property
    def path_multipliers(self) -> int:
        return 1

    @property
    def path_adders(self) -> int:
        return 2

    def path_costs(self, chip: Chip) -> list[Cost]:
        allpass = self.filter
        bits = allpass.inner_bits
        tap_bits = allpass.coefficient_bits
        address_bits = (allpass.multiplies + 1).bit_length() + max(
            allpass.depth - 1, 1
        ).bit_length()
        return [
            multiplier_cost(chip, bits + 1, tap_bits, tap_bits),
            memory_cost(chip, 1 << address_bits, bits),
            *_end_costs(allpass, chip),
            gate_cost(chip, 5 * bits + tap_bits + 40),
            flip_flop_cost(chip, 4 * bits + 2 * allpass.input_bits),
        ]

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        return ["--arch parallel", "--filter hilbert"]
