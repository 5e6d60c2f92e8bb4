"""The steps of a pipelined FFT, on a stream in which a real and an imaginary word take turns.

Each has its arithmetic, on rows of whole blocks, its latency and its cost. `bits` is the width of
what it gives, and `span` how many words it takes to repeat itself. A step starts with registers and
ends with an adder, whose result the next step registers in the forms that it needs.

A stored core's latency allows each step `spare_clocks` more than it takes.
"""

from dataclasses import dataclass

import numpy as np

from ..chip import LUT_RAM_GAP, RAM_GAP, Chip, Cost, flip_flop_cost, memory_cost, multiplier_cost
from ..common.words import round_off

GUARD_BITS = 3
"""A product keeps this many bits below the LSB to which a rotation rounds."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Butterfly:
    """Words `a`, then words `b`, give `a + b`, then `b - a`."""

    span: int
    bits: int

    def apply(self, words: np.ndarray) -> np.ndarray:
        a, b = np.moveaxis(words.reshape(-1, 2, self.span // 2), 1, 0)
        return np.stack([a + b, b - a], axis=1).reshape(words.shape)

    def clocks(self, multiply_clocks: int) -> int:
        return self.span // 2 + 1

    def spare_clocks(self, multiply_clocks: int) -> int:
        return 1

    def costs(self, chip: Chip, multiply_clocks: int) -> list[Cost]:
        delay = self.span // 2
        adders = 2 * (self.bits + chip.fabric.chain)
        parts = [(adders + 2.5 * delay.bit_length() + 8, 0, 0), flip_flop_cost(chip, 2 * self.bits)]
        if delay < (LUT_RAM_GAP if chip.has_lut_ram else RAM_GAP):
            return [*parts, flip_flop_cost(chip, (delay - 1) * self.bits)]
        return [*parts, memory_cost(chip, delay, self.bits), flip_flop_cost(chip, self.bits)]


@dataclass(frozen=True, kw_only=True, eq=False)
class QuarterTurn:
    """The last quarter of the words is multiplied by -j, or in the inverse by j."""

    span: int
    bits: int
    inverse: bool

    def apply(self, words: np.ndarray) -> np.ndarray:
        quarters = words.reshape(-1, 4, self.span // 8, 2).copy()
        quarters[:, 3] = quarters[:, 3, :, ::-1] * ([-1, 1] if self.inverse else [1, -1])
        return quarters.reshape(words.shape)

    def clocks(self, multiply_clocks: int) -> int:
        return 2

    def spare_clocks(self, multiply_clocks: int) -> int:
        return 1

    def costs(self, chip: Chip, multiply_clocks: int) -> list[Cost]:
        logic = 2 * self.bits + 2 * chip.fabric.chain + self.span.bit_length() + 4
        return [(logic, 0, 0), flip_flop_cost(chip, self.bits)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Rotation:
    """Each pair is multiplied by `cosine - j sine`, or by its conjugate, and rounded.

    The `spilled` low bits of a word, for which a multiplier has no room, each add a short row of
    the twiddle. A row's lowest bit is set, so that cutting it leaves no bias.
    """

    cosines: np.ndarray
    sines: np.ndarray
    twiddle_bits: int
    inverse: bool
    input_bits: int
    bits: int
    dropped_bits: int
    spilled: int

    @property
    def span(self) -> int:
        return 2 * len(self.cosines)

    @property
    def cut_bits(self) -> int:
        """How many low bits are cut from each product."""
        return self.dropped_bits - GUARD_BITS

    @property
    def offset(self) -> int:
        """Rounding's half, and the one that cutting two products takes on average."""
        return (1 << (GUARD_BITS - 1)) + 1

    def _product(self, words: np.ndarray, twiddles: np.ndarray) -> np.ndarray:
        top = (words >> self.spilled) * twiddles
        total = round_off(top, self.cut_bits - self.spilled, "truncate")
        for bit in range(self.spilled):
            total += ((words >> bit) & 1) * ((twiddles >> (self.cut_bits - bit)) | 1)
        return total

    def apply(self, words: np.ndarray) -> np.ndarray:
        pairs = words.reshape(-1, self.span // 2, 2)
        own, other = (self._product(pairs, each[:, None]) for each in (self.cosines, self.sines))
        # Inverting stands in for negating.
        other = other[..., ::-1] ^ np.array([-1, 0] if self.inverse else [0, -1])
        return ((own + other + self.offset) >> GUARD_BITS).reshape(words.shape)

    def clocks(self, multiply_clocks: int) -> int:
        """The clocks for the word, the products, their rows if any, and their exchange."""
        return 1 + multiply_clocks + bool(self.spilled) + 2

    def spare_clocks(self, multiply_clocks: int) -> int:
        tree_clocks = 1 + (self.spilled - 1).bit_length() if self.spilled else 0
        return 3 + max(tree_clocks - multiply_clocks, 0)

    def costs(self, chip: Chip, multiply_clocks: int) -> list[Cost]:
        bits = self.bits + GUARD_BITS
        chain = chip.fabric.chain
        spilled = self.spilled
        row_bits = self.twiddle_bits - self.cut_bits + spilled / 2 + 1
        rows = (spilled - 1) * (row_bits + chain) + bits + chain if spilled else 0
        top_bits = self.input_bits - spilled
        product = [
            multiplier_cost(chip, top_bits, self.twiddle_bits, self.twiddle_bits),
            (rows, 0, 0),
        ]
        return [
            *2 * product,
            memory_cost(chip, self.span // 2, 2 * self.twiddle_bits, constant=True),
            (3 * bits + 3 * chain + self.span.bit_length() + 4, 0, 0),
            flip_flop_cost(chip, 3 * bits + 2 * self.twiddle_bits),
        ]


FftStep = Butterfly | QuarterTurn | Rotation
