"""The envelope as the square root of I*I + Q*Q, rounded to the nearest."""

import math
from dataclasses import dataclass

import numpy as np

from ..chip import Chip, Cost, flip_flop_cost, multiplier_cost
from ..common.units import Rows
from .detector import Detecting
from .timing import Pace

_FLOAT_BITS = 24  # Up to here, a float's root is never on the wrong side of a half.


@dataclass(frozen=True, kw_only=True)
class RootDetector(Detecting):
    output: str = "envelope"
    kind = "root"
    purpose = "The envelope is the square root of I*I + Q*Q, found one bit at a time and rounded."

    @property
    def digits(self) -> int:
        """A step finds each bit of the root, and one more to round by."""
        return self.magnitude.bit_length() + 1

    @property
    def useful_spacing(self) -> int:
        return self.digits + 1

    def loops(self, pace: Pace) -> bool:
        return pace.spacing >= self.useful_spacing

    def multipliers(self, pace: Pace) -> int:
        return 1 if pace.spacing > 1 else 2

    def power_clocks(self, pace: Pace) -> int:
        """The clocks until both squares are ready."""
        return pace.multiply_clocks + (self.multipliers(pace) == 1)

    def clocks(self, pace: Pace) -> int:
        return self.power_clocks(pace) + 1 + self.digits + 1

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        digits = self.digits
        chain = chip.fabric.chain
        multipliers = self.multipliers(pace)
        row = 1 if pace.cells and not chip.fabric.flip_flop else 2
        logic = 3 * digits + 2 * chain
        waiting = 0
        if multipliers == 1:
            logic = logic + self.bits
            waiting = 3 * self.bits
        if self.loops(pace):
            logic, waiting = logic + (2 + row) * digits + chain, waiting + 5 * digits
        else:
            logic += row * digits * (digits - 1) / 2 + (digits - 2) * (chain + 4)
            waiting += 1.75 * digits * (digits - 1)
        squares = [multiplier_cost(chip, self.bits, self.bits, self.bits)] * multipliers
        lane = [*squares, (logic, 0, 0), flip_flop_cost(chip, waiting)]
        return [*lane, self._carrying_cost(chip, pace)] * self.lanes

    def boxes(self) -> Rows:
        return [("Envelope", "square root")]

    def measure(self, i: np.ndarray, q: np.ndarray) -> dict[str, np.ndarray]:
        if self.bits <= _FLOAT_BITS:
            return {"envelope": np.rint(np.sqrt(i * i + q * q)).astype(np.int64)}
        powers = i.astype(object) ** 2 + q.astype(object) ** 2
        roots = [(math.isqrt(4 * power) + 1) >> 1 for power in powers]
        return {"envelope": np.array(roots, dtype=np.int64)}
