"""Shift in frequency with a CORDIC, which needs neither RAM nor multipliers."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..chip import Chip, Cost
from ..common.limits import MAX_RATIO
from ..common.words import check_ranges, round_off, signed_bits
from . import cordic
from .shifter import PHASE_BITS, TURN, Shifter
from .timing import Pace

# In output LSBs. With the half that the last rounding takes, they come to 1.5.
_ANGLE_ERROR, _GAIN_ERROR, _STEPS_ERROR = 0.68, 0.03, 0.29


@dataclass(frozen=True, kw_only=True)
class Mixer(Shifter, cordic.Rotating):
    """Multiplies I + jQ of `bits` by exp(2j pi n step / 2**32), with n = 0 after reset."""

    kind = "plain-cordic"
    means = "a CORDIC"
    copies_tuning_word = True
    purpose = (
        "Rotates each sample by the oscillator's phase. Each CORDIC step rotates x and y towards "
        "the angle z that is left; the last steps undo their gain."
    )

    def __post_init__(self) -> None:
        check_ranges(self, bits=(1, cordic.MAX_BITS), step=(-TURN, TURN), decimate=(1, MAX_RATIO))
        check_ranges(self, lanes=(1, 32), channels=(1, 256), guard_bits=(0, 2))

    @cached_property
    def _rotations(self) -> int:
        return min(max(self.output_bits, 4), PHASE_BITS - cordic.ANGLE_GUARD_BITS)

    @cached_property
    def angle_bits(self) -> int:
        return self._rotations + cordic.ANGLE_GUARD_BITS

    @property
    def phase_bits(self) -> int:
        return min(self.angle_bits, PHASE_BITS)

    @cached_property
    def program(self) -> list[cordic.Step]:
        rotations = cordic.rotations(self._rotations, self.angle_bits, self._rotations)
        return rotations + cordic.gains(self._rotations, self.output_bits)

    @cached_property
    def guard(self) -> int:
        return cordic.guard_bits(len(self.program))

    @property
    def offset(self) -> int:
        """What is added before the guard bits and the gain of 2 are cut off."""
        return 1 << self.guard

    def clocks(self, pace: Pace) -> int:
        return self.tuning_clocks(pace) + self.spread(pace).clocks + 2

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        bits = signed_bits(self.largest)
        turning = self._cost(chip, pace, 2 * bits + 0.5 * self.angle_bits, 4 * bits)
        return [turning, *self.oscillator_costs(chip, pace)]

    def rotated(self, i: np.ndarray, q: np.ndarray, phases: np.ndarray) -> list[np.ndarray]:
        x, y = (word << (self.guard - self.guard_bits) for word in (i, q))
        quarter = 1 << (self.angle_bits - 2)
        z = round_off(phases, PHASE_BITS - self.angle_bits, "truncate") + quarter
        # Half a turn, by inverting, leaves at most a quarter to go.
        opposite = -(z // (2 * quarter) & 1)
        x = x ^ opposite
        y = y ^ opposite
        z = z % (2 * quarter) - quarter
        for step in self.program:
            if step.sign:
                x, y = cordic.scaled(x, step), cordic.scaled(y, step)
                continue
            back = z >> 63
            x, y = x + ((y >> step.shift) ^ ~back), y + ((x >> step.shift) ^ back)
            z = z + np.where(back, step.angle, -step.angle)
        return [(word + self.offset) >> (self.guard + 1) for word in (x, y)]


class BoundedMixer(Mixer):
    """A CORDIC mixer whose steps are as few and as narrow as a bound on their errors allows."""

    kind = "cordic"
    copies_tuning_word = False

    @cached_property
    def _rotations(self) -> int:
        return max(math.ceil(math.log2(self.magnitude / (0.9 * _ANGLE_ERROR))) + 1, 3)

    @cached_property
    def angle_bits(self) -> int:
        def error(bits: int) -> float:
            """The last rotation may be wrong, each angle is rounded, and the phase is cut."""
            steps = cordic.rotations(self._rotations, bits, 0)
            lsb = math.tau / 2**bits
            slips = (abs(step.angle * lsb - math.atan(2.0**-step.shift)) for step in steps)
            return self.magnitude * (2.0 ** (1 - self._rotations) + sum(slips) + lsb)

        widths = range(self._rotations + 3, 61)
        return next((bits for bits in widths if error(bits) <= _ANGLE_ERROR), widths[-1])

    @cached_property
    def program(self) -> list[cordic.Step]:
        grown = math.prod(math.hypot(1, 2.0**-k) for k in range(self._rotations))
        gains = cordic.fewest_gains(2 / grown, _GAIN_ERROR / self.magnitude)
        return cordic.rotations(self._rotations, self.angle_bits, self._rotations) + gains

    @cached_property
    def guard(self) -> int:
        """A step loses up to a guard LSB, which later ones enlarge; `offset` returns half."""
        return math.ceil(math.log2((0.61 * len(self.program) + 3.5) / _STEPS_ERROR)) - 1

    @property
    def offset(self) -> int:
        return super().offset + round(0.56 * (len(self.program) - 1))
