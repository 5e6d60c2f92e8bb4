"""Shift in frequency with a table of a quarter wave, a straight line between its points, and
multipliers.

The table holds -cos, since -1 fits in a word that +1 does not. A product's sign is put right in
the sum.
"""

import math
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..chip import (
    MULTIPLY_CLOCKS,
    Chip,
    Cost,
    flip_flop_cost,
    gate_cost,
    memory_cost,
    multiplier_cost,
)
from ..common.words import round_off, signed_bits
from .shifter import PHASE_BITS, TURN, Shifter
from .timing import Pace

# In output LSBs. The table's guard bits add 0.11, and the last rounding 0.5: under 1.5 in all.
_WAVE_ERROR, _CURVE_ERROR, _PHASE_ERROR, _PRODUCT_ERROR = 0.55, 0.1, 0.05, 0.16
TABLE_GUARD_BITS = 4
_MOST_ADDRESS_BITS, _MOST_SPILLED_BITS, _WIDEST_PRODUCT = 13, 3, 62
COSINE, SINE = WAVES = 0, 1


class Term(NamedTuple):
    field: int
    wave: int
    subtracts: bool = False


TERMS = (Term(0, COSINE), Term(1, SINE, True)), (Term(1, COSINE), Term(0, SINE))
"""The products that make I, and those that make Q."""


class SineTable(Shifter):
    kind, means = "table", "a sine table and multipliers"
    multiplier_bits: ClassVar[int] = 18
    purpose = (
        "Multiplies each sample by the cosine and sine of the oscillator's phase. They come from "
        "a table of a quarter wave, negated; the sums put the signs right."
    )

    @property
    def is_small_enough(self) -> bool:
        """Whether its table and its products are within our limits."""
        is_short = self.cycle is not None or self.address_bits <= _MOST_ADDRESS_BITS
        return is_short and self.sample_bits + self.wave_bits <= _WIDEST_PRODUCT

    @property
    def sample_bits(self) -> int:
        return self.bits + self.guard_bits

    @cached_property
    def wave_bits(self) -> int:
        """The width of a cosine, with its sign."""
        return max(math.ceil(math.log2((sum(self.peaks) or 1 << self.bits) / _WAVE_ERROR)), 8)

    @cached_property
    def address_bits(self) -> int:
        """Over a stretch of h radians, the best line is within h * h / 16 of the curve."""
        # The line must not round to below -1 either.
        longest = math.sqrt(16 * _CURVE_ERROR / max(self.magnitude, 2 ** (self.wave_bits - 3)))
        return max(math.ceil(math.log2(math.pi / 2 / longest)), 2)

    @property
    def phase_bits(self) -> int:
        needed = math.ceil(math.log2(math.pi * self.magnitude / _PHASE_ERROR))
        return min(max(needed, self.address_bits + 3), PHASE_BITS)

    @property
    def residual_bits(self) -> int:
        """The phase's bits below the address. In a cycle every point is in the table."""
        return 0 if self.cycle is not None else self.phase_bits - 2 - self.address_bits

    @cached_property
    def _cycle_points(self) -> np.ndarray:
        """The cycle's cosines and sines, folded into the first quarter."""
        phases = np.array(self.cycle_phases())
        return np.unique([_folded(phases, wave) for wave in WAVES])

    def place(self, phases: np.ndarray, wave: int) -> tuple[np.ndarray, np.ndarray]:
        """The address with the residual below it, and whether the table's sign is wrong."""
        quarter = ((phases >> (PHASE_BITS - 2)) - wave) & 3
        negates = (quarter == 0) | (quarter == 3)
        if self.cycle is not None:
            return np.searchsorted(self._cycle_points, _folded(phases, wave)), negates
        within = (phases >> (PHASE_BITS - self.phase_bits)) ^ -(quarter & 1)
        return within & ((1 << (self.phase_bits - 2)) - 1), negates

    @cached_property
    def table(self) -> tuple[np.ndarray, ...]:
        """Values and, where it interpolates, the rise from each to the next."""
        one = 2.0 ** (self.wave_bits - 1)
        if self.cycle is not None:
            return (np.rint(-one * np.cos(self._cycle_points * math.tau / TURN)).astype(np.int64),)
        count = 1 << self.address_bits
        one = one * 2**TABLE_GUARD_BITS
        curve = -one * np.cos(np.arange(2 * count + 1) * math.pi / 4 / count)
        starts, middles, ends = curve[:-1:2], curve[1::2], curve[2::2]
        slopes = np.rint(ends - starts)
        # Half way between the chord and the curve; a residual stands for the middle of its LSB.
        values = (starts + ends) / 4 + middles / 2 - slopes / 2 * (1 - 2.0**-self.residual_bits)
        rounding = 2 ** (TABLE_GUARD_BITS - 1) + 0.5
        return np.rint(values + rounding).astype(np.int64), slopes.astype(np.int64)

    @property
    def table_bits(self) -> list[int]:
        return [signed_bits(int(column.min()), int(column.max())) for column in self.table]

    @property
    def spilled_bits(self) -> tuple[int, int]:
        """The low bits of a sample and of a cosine that a multiplier has no room for.

        Each adds a row of a few top bits in logic, which costs less than another multiplier.
        """
        spills = (bits - self.multiplier_bits for bits in (self.sample_bits, self.wave_bits))
        sample, wave = (bits if 0 < bits <= _MOST_SPILLED_BITS else 0 for bits in spills)
        return sample, wave

    @property
    def guard(self) -> int:
        """The bits of a product that are kept below the output's LSB. Each row is cut there."""
        return math.ceil(math.log2(2 * (1 + sum(self.spilled_bits)) / _PRODUCT_ERROR))

    @property
    def dropped_bits(self) -> int:
        return self.wave_bits - 1 + self.guard_bits - self.guard

    def _wave(self, places: np.ndarray) -> np.ndarray:
        if self.cycle is not None:
            return self.table[0][places]
        (values, slopes) = self.table
        bits = self.residual_bits
        address, residual = np.divmod(places, 1 << bits)
        return (values[address] + ((slopes[address] * residual) >> bits)) >> TABLE_GUARD_BITS

    def _product(self, sample: np.ndarray, wave: np.ndarray) -> np.ndarray:
        (low, wave_low) = self.spilled_bits
        dropped = self.dropped_bits
        top = sample >> low
        total = round_off(top * (wave >> wave_low), dropped - low - wave_low, "truncate")
        for bit in range(low):
            total += ((sample >> bit) & 1) * (wave >> (dropped - bit))
        for bit in range(wave_low):
            total += ((wave >> bit) & 1) * (top << low >> (dropped - bit))
        return total

    def rotated(self, i: np.ndarray, q: np.ndarray, phases: np.ndarray) -> list[np.ndarray]:
        places = [self.place(phases, wave) for wave in WAVES]
        waves = [self._wave(place) for place, _ in places]

        def signed_product(term: Term) -> np.ndarray:
            found = self._product((i, q)[term.field], waves[term.wave])
            return np.where(places[term.wave][1] ^ term.subtracts, -found, found)

        sums = (signed_product(a) + signed_product(b) for a, b in TERMS)
        return [round_off(total, self.guard, "half-up") for total in sums]

    def wave_clock(self, pace: Pace) -> int:
        """When the cosine is ready: the address, the table's two, and any interpolation."""
        return 3 + (pace.multiply_clocks + 1) * (self.cycle is None)

    def product_clocks(self, pace: Pace) -> int:
        return pace.multiply_clocks + any(self.spilled_bits)

    def sine_lag(self, pace: Pace) -> int:
        """With one multiplier, the sine follows the cosine by so many clocks."""
        return pace.multiply_clocks + 3

    def _shared_clocks(self, pace: Pace) -> int:
        waves = self.wave_clock(pace) + self.sine_lag(pace)
        return waves + len(self.parts) + self.product_clocks(pace)

    def shares(self, pace: Pace) -> bool:
        """Whether one multiplier has time for all products."""
        return pace.spacing >= self._shared_clocks(pace)

    @property
    def useful_spacing(self) -> int:
        return self._shared_clocks(
            Pace(1, cells=max(MULTIPLY_CLOCKS, key=MULTIPLY_CLOCKS.__getitem__))
        )

    def clocks(self, pace: Pace) -> int:
        side_by_side = self.wave_clock(pace) + self.product_clocks(pace) + 2
        own = self._shared_clocks(pace) if self.shares(pace) else side_by_side
        return self.tuning_clocks(pace) + own

    def table_costs(self, chip: Chip, pace: Pace) -> list[Cost]:
        interpolates = self.cycle is None
        width = sum(self.table_bits)
        wave = [memory_cost(chip, len(self.table[0]), width, True), flip_flop_cost(chip, width)]
        logic = self.phase_bits + self.table_bits[0] + chip.fabric.chain
        wave.append((interpolates * logic, 0, 0))
        if self.shares(pace):
            return wave * self.lanes
        if interpolates:
            residual = self.residual_bits
            wave.append(
                multiplier_cost(
                    chip, self.table_bits[1], residual + 1, residual, takes_adders=False
                )
            )
            waiting = 2 * residual + pace.multiply_clocks * self.table_bits[0]
            wave.append(flip_flop_cost(chip, waiting))
        return 2 * wave * self.lanes

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        chain = chip.fabric.chain
        (low, wave_low) = self.spilled_bits
        sum_bits = self.output_bits + self.guard
        interpolates = self.cycle is None
        bits = self.sample_bits - low, self.wave_bits - wave_low
        product = [multiplier_cost(chip, *bits, bits[1], takes_adders=False)]
        if low or wave_low:
            product.append(
                gate_cost(chip, (low + wave_low) * 2 * (self.guard + 2) + sum_bits + 3 * chain)
            )
        adder = (1 if pace.has_carry_cells else 1 + chip.fabric.gate) * sum_bits + chain, 0, 0
        if self.shares(pace):
            choosing = (1 + interpolates) * bits[0] + interpolates * bits[1] + 25
            lane = [*product, gate_cost(chip, choosing), *[adder] * len(self.parts)]
            lane.append(flip_flop_cost(chip, 2 * self.bits))
        else:
            lane = 2 * len(self.parts) * [*product, adder]
            lane.append(flip_flop_cost(chip, 2 * self.bits * self.wave_clock(pace) + 30))
            # On an AMD part, the samples wait in shift registers, which are LUTs.
            lane.append((2 * self.bits * bool(chip.fabric.shift_register_words), 0, 0))
        return lane * self.lanes + self.table_costs(chip, pace) + self.oscillator_costs(chip, pace)


class NarrowSineTable(SineTable):
    """A table mixer whose words are cut to suit an iCE40's 16-bit multipliers."""

    kind = "table-16"
    multiplier_bits = 16


def _folded(phases: np.ndarray, wave: int) -> np.ndarray:
    """The angle within the first quarter at which the cosine has this wave's size."""
    within = (phases - wave * TURN // 4) % (TURN // 2)
    return np.minimum(within, TURN // 2 - within)
