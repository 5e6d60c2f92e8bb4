"""The block DFT at a sample per clock.

The kernel has only odd taps, so even samples of Q come from odd ones of the input, and odd from
even, through one real filter of half the length. The input, rotated by one place, is therefore read
as N/2 complex numbers, and that filter's spectrum only rotates each bin. The forward transform is
radix 2^2, in frequency. The inverse retraces its steps, so nothing is reordered.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..chip import Chip, Cost, memory_cost
from ..common.options import whole
from ..common.units import Rows
from ..common.words import Range, signed_bits
from .block_dft import BlockDft, BlockDftModel, InBlocks, bit_reversed
from .fft_steps import GUARD_BITS, Butterfly, FftStep, QuarterTurn, Rotation

_NOISE_BITS = 2  # A rotation rounds to this far below the output's LSB, as the output sees it.
_MOST_SPILLED_BITS = 8
FIRST_WORD_CLOCK = 3
"""The clocks from a block's last sample to its first word: a flag, the RAM and a register."""


def alternation(count: int) -> np.ndarray:
    """Each butterfly negates its second half, so a pair's sign is the parity of its place."""
    return np.array([-1 if place.bit_count() % 2 else 1 for place in range(count)])


@dataclass(frozen=True, kw_only=True)
class PipelinedDft(BlockDft):
    multiplier_bits: int = 18
    """The widest word that a multiplier takes beside a twiddle."""
    kind = "pipelined fft"
    form = "pipelined"
    kind_name = "Pipelined block DFT Hilbert transformer"

    def extra_keys(self) -> dict[str, Any]:
        return super().extra_keys() | {"multiplier_bits": self.multiplier_bits}

    @classmethod
    def extra_fields(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        return {"multiplier_bits": whole(2, 64)(document["multiplier_bits"])}

    @property
    def _passes(self) -> int:
        return self.address_bits - 1

    def _fraction_bits(self, passes: int) -> int:
        """The fraction bits after so many passes, where an error spreads over 2**passes samples."""
        return _NOISE_BITS + max(self.fraction_bits, 0) - passes // 2

    @property
    def exact_bits(self) -> int:
        """The last two butterflies halve exactly."""
        return self._fraction_bits(2) + 2

    @cached_property
    def _error(self) -> float:
        """A bound on the length of the whole block's error, in input LSBs."""
        rotations = self._passes
        full_scale = 2.0 ** (self.input_bits - 1)
        growth = (1 + 1.2 * 2.0**-self.coefficient_shift) ** rotations - 1
        rounding = 0.5 + (2 * _MOST_SPILLED_BITS + 2) / 2**GUARD_BITS
        rounding *= rotations * (1 + growth) * 2.0 ** -self._fraction_bits(0)
        return math.sqrt(self.block) * (full_scale * growth + rounding)

    def _peak(self, passes: int, inverse: bool) -> float:
        """A bound on a word so many passes from either end: a sum of samples, or their power."""
        count, full_scale = 2**passes, 2.0 ** (self.input_bits - 1)
        gain = (
            count * (abs(self.kernel).sum() if inverse else 1) * (math.sqrt(2) if passes > 1 else 1)
        )
        return (
            min(gain, math.sqrt(count * self.block)) * full_scale + math.sqrt(count) * self._error
        )

    def _twiddles(self, angles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cosines and sines of angles in turns / block."""
        turn = np.r_[self.coefficients, np.negative(self.coefficients)]
        return turn[angles % self.block], turn[(angles - self.block // 4) % self.block]

    def _table(self, passes: int) -> list[np.ndarray]:
        """The twiddles, negated because -1 fits a word and +1 does not. The inverse undoes it."""
        places = self.block >> (passes - 1)
        angles = np.outer([0, 2, 1, 3], np.arange(places // 4)).ravel() * (self.block // places)
        return [-each for each in self._twiddles(angles)]

    def _rotation_of_each_bin(self) -> list[np.ndarray]:
        """-j exp(j pi k / (N/2)), in the order and with the signs in which the bins come."""
        cosines, sines = self._twiddles(bins := bit_reversed(self._passes))
        return [each * alternation(len(bins)) * (bins > 0) for each in (sines, cosines)]

    @cached_property
    def steps(self) -> list[FftStep]:
        steps = list[FftStep]()
        last = self._passes
        bits = self.input_bits
        fraction = 0

        def width(passes: int, inverse: bool) -> int:
            return signed_bits(math.ceil(self._peak(passes, inverse) * 2.0**fraction))

        def rotate(table: list[np.ndarray], passes: int, inverse: bool, past_middle: bool) -> None:
            nonlocal bits, fraction
            dropped = self.coefficient_shift + fraction - self._fraction_bits(passes)
            cosines, sines = (np.minimum(each, (1 << self.coefficient_shift) - 1) for each in table)
            spilled = bits - self.multiplier_bits
            fraction = self._fraction_bits(passes)
            steps.append(
                Rotation(
                    cosines=cosines,
                    sines=sines,
                    twiddle_bits=self.coefficient_shift + 1,
                    inverse=inverse,
                    input_bits=bits,
                    bits=(bits := width(passes, past_middle)),
                    dropped_bits=dropped,
                    spilled=spilled
                    * (0 < spilled <= min(_MOST_SPILLED_BITS, dropped - GUARD_BITS)),
                )
            )

        for done in range(1, last + 1):
            bits = bits + 1 if done <= 2 else min(bits + 1, width(done, False))
            steps.append(Butterfly(span=self.block >> (done - 1), bits=bits))
            if done % 2 and done < last:
                steps.append(QuarterTurn(span=self.block >> (done - 1), bits=bits, inverse=False))
            elif done < last:
                rotate(self._table(done), done, False, False)
        rotate(self._rotation_of_each_bin(), last, False, True)
        for left in reversed(range(last)):
            fraction += 1
            bits = min(bits + 1, width(left, True))
            steps.append(Butterfly(span=self.block >> left, bits=bits))
            if left % 2:
                steps.append(QuarterTurn(span=self.block >> (left - 1), bits=bits, inverse=True))
            elif left:
                rotate(self._table(left), left, True, True)
        return steps

    @cached_property
    def inner_bits(self) -> int:
        return max(step.bits for step in self.steps)

    @cached_property
    def ranges(self) -> tuple[Range, Range]:
        bound = math.ceil(self._peak(0, True) * 2**self.exact_bits)
        return self.plain_i_range, self.rounded_range(-bound, bound, self.dropped_bits)

    def structure(self) -> tuple[str, str]:
        return "Block", f"{self.block} samples, by pipelined FFT; twiddles of {self.words_text}"

    def q_boxes(self) -> Rows:
        forward = "FFT", f"{self.block // 2} pairs of samples"
        return [forward, ("Rotate", "each bin"), ("Inverse FFT", "gives Q")]

    @property
    def multiplies(self) -> int:
        return 2 * sum(isinstance(step, Rotation) for step in self.steps)

    @property
    def memory_words(self) -> int:
        return 8 * self.block

    def hard_inputs(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """A square wave on a bin fills the inner words."""
        low, high = self.input_range
        turns = np.outer(rng.integers(1, self.block // 2, 3), np.arange(self.block)) / self.block
        return {"square_waves": np.where(np.cos(2 * np.pi * turns + 0.1) > 0, high, low).ravel()}

    def path_model(self) -> "PipelinedDftModel":
        return PipelinedDftModel(self)

    def transform_latency(self, multiply_clocks: int) -> int:
        """The clocks from a block's last sample to its first Q, not yet signed or rounded."""
        steps = sum(step.clocks(multiply_clocks) for step in self.steps)
        return self.spare_clocks(multiply_clocks) + FIRST_WORD_CLOCK + steps + 1

    def spare_clocks(self, multiply_clocks: int) -> int:
        """A whole block waits for so long in its RAM, where that costs least."""
        return sum(step.spare_clocks(multiply_clocks) for step in self.steps) - 1

    def stored_blocks(self, multiply_clocks: int) -> int:
        """How many blocks that RAM holds: one is written while another waits and is read."""
        waited = self.spare_clocks(multiply_clocks) + FIRST_WORD_CLOCK
        return 1 << math.ceil(waited / self.block).bit_length()

    def waiting_bits(self, multiply_clocks: int) -> int:
        """The address of the RAM in which I waits for its Q."""
        return (self.block + self.transform_latency(multiply_clocks)).bit_length()


class PipelinedDftModel(BlockDftModel):
    def __init__(self, dft: PipelinedDft) -> None:
        super().__init__(dft)
        self._steps = dft.steps
        self._signs = np.repeat(alternation(dft.block // 2), 2)

    def _exact_q(self, blocks: np.ndarray) -> np.ndarray:
        words = np.roll(blocks, 1, axis=1)
        for step in self._steps:
            words = step.apply(words)
        return words * self._signs


class Streaming(InBlocks[PipelinedDft]):
    name = "parallel"
    rests_when_idle = False
    purpose = (
        "Stores a block, and streams it as pairs of samples through an FFT, a rotation of each "
        "bin, and the inverse. Each fftN_ is a butterfly, a quarter turn or a rotation."
    )

    @classmethod
    def own_decimation(cls, stage: PipelinedDft) -> int:
        return 1

    @property
    def output_spacing(self) -> int:
        return self.stage.decimate

    @property
    def path_clocks(self) -> int:
        return self.filter.transform_latency(self.options.multiply_clocks) + 2

    @property
    def path_multipliers(self) -> int:
        return self.filter.multiplies

    @property
    def path_adders(self) -> int:
        return sum(1 if isinstance(step, QuarterTurn) else 2 for step in self.filter.steps)

    def path_costs(self, chip: Chip) -> list[Cost]:
        dft = self.filter
        clocks = self.options.multiply_clocks
        parts: list[Cost] = [part for step in dft.steps for part in step.costs(chip, clocks)]
        parts += [
            memory_cost(chip, dft.stored_blocks(clocks) * dft.block, dft.input_bits),
            (3 * dft.steps[-1].bits + 8 * dft.address_bits + 30, 0, 0),
        ]
        if not dft.q_only:
            parts.append(memory_cost(chip, 1 << dft.waiting_bits(clocks), dft.input_bits))
        return parts

    def ways_to_shrink(self) -> list[str]:
        return ["a smaller --block", "--arch serial"]

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        return ["--primitives"] * (not self.options.cells) + ["--filter hilbert"]
