"""A detector for full rate: an unrolled CORDIC with no spare bit, and no angle accumulator."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..chip import Chip, Cost, flip_flop_cost
from ..common.words import round_off, signed_bits
from .detector import Detecting
from .timing import Pace
from .vectoring import TABLE_BITS, Vectoring, narrowest


def _cut(words: np.ndarray, bits: int) -> np.ndarray:
    return round_off(words, bits, "truncate")


@dataclass(frozen=True, kw_only=True)
class TrimmedDetector(Detecting):
    kind = "trimmed-detector"
    purpose = (
        "Each CORDIC step rotates I and Q towards the real axis. What is left is the envelope, once"
        " its gain is undone, and tables turn the directions of the steps into the phase."
    )

    @cached_property
    def words(self) -> Vectoring:
        # Rounded up, so that the many filters of a search share a few answers.
        spare = max(self.magnitude.bit_length() - 7, 0)
        longest = self.magnitude | ((1 << spare) - 1)
        quarter = 2.0 ** max(min(self.precision or self.bits, self.bits) - 3, 0)
        return narrowest(longest, self.has_envelope, self.phase_bits * self.has_phase, quarter)

    def step_clocks(self, pace: Pace) -> int:
        """The inverters get a clock of their own, unless they are inside the carry cells."""
        return 2 if pace.deep and not pace.has_carry_cells else 1

    def field_clocks(self, pace: Pace) -> dict[str, int]:
        """When each result is ready. The gains work beside the later steps."""
        words = self.words
        each = self.step_clocks(pace)
        ready = {}
        if self.has_envelope:
            ready["envelope"] = 1 + each * words.x_steps + len(words.gains) + 1
        if self.has_phase:
            ready["phase"] = 1 + each * words.y_steps + len(words.angles) + 1
        return ready

    def clocks(self, pace: Pace) -> int:
        return max(self.field_clocks(pace).values()) + self._has_frequency

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        words = self.words
        each = self.step_clocks(pace)
        fabric = chip.fabric
        x_bits = words.x_bits
        adders = [*x_bits[1:], *words.y_bits[1:]]
        logic = x_bits[0] + sum(words.y_bits[: words.steps]) * (not pace.cells or fabric.flip_flop)
        waiting = words.y_bits[0] + self.clocks(pace) + (each - 1) * sum(x_bits[: words.x_steps])
        waiting += each * sum(words.y_bits[words.x_steps : words.y_steps])
        # Where a flip-flop takes a cell, so does each inverter of a subtraction.
        waiting += sum(max(words.y_bits[k] - words.y_to_x(k), 0) for k in range(words.x_steps))
        if self.has_envelope:
            adders.append(x_bits[-1])
            logic += signed_bits(*words.trims)
            waiting += sum(x_bits[-1] - step.shift for step in words.gains if step.sign < 0)
            waiting += TABLE_BITS * len(words.gains)
            early = self.clocks(pace) - self.field_clocks(pace)["envelope"]
            waiting += early * self.fields["envelope"]
        if self.has_phase:
            tables = [signed_bits(*table) for table in words.angles]
            adders += tables[:-1] + [self.phase_bits] * self._has_frequency
            logic += sum(tables) + words.y_steps + self.bits
            waiting += each * words.y_steps * (words.y_steps + 5) / 2 + self.phase_bits
            waiting += self.phase_bits * (1 + self.channels) * self._has_frequency
        logic += sum(adders) + fabric.chain * len(adders)
        # As measured: synthesis finds bits that are copies, and flip-flops that can share a cell.
        lane = [(0.96 * logic, 0, 0), flip_flop_cost(chip, 0.8 * waiting)]
        return [*lane, self._carrying_cost(chip, pace)] * self.lanes

    def measure(self, i: np.ndarray, q: np.ndarray) -> dict[str, np.ndarray]:
        words = self.words
        found = {}
        if max(*words.x_bits, *words.y_bits) > 62:
            i, q = i.astype(object), q.astype(object)
        x, y = _cut(i, -words.x_fraction), _cut(q, -words.y_fractions[0])
        x = np.where(i < 0, ~x, x)
        backwards = [i < 0, (i < 0) ^ (q < 0)]
        for k in range(words.steps):
            above = np.where(y < 0, ~y, y)
            before = x
            if k < words.x_steps:
                x = x + (above >> words.y_to_x(k)) + 1
            if k < words.y_steps:
                y = _cut(before, words.x_to_y(k)) + ~(above >> words.y_dropped(k))
                backwards.append(backwards[-1] ^ (y >= 0))
        if self.has_envelope:
            trim = np.array(words.trims)[(x >> words.trim_shift).astype(np.int64)]
            for step in words.gains:
                x = x + step.sign * (x >> step.shift)
            found["envelope"] = ((x + trim) >> (words.x_fraction + 1)).astype(np.int64)
        if self.has_phase:
            total = np.zeros(len(i), dtype=np.int64)
            for index, table in enumerate(words.angles):
                bits = backwards[TABLE_BITS * index :][:TABLE_BITS]
                total += np.array(table)[sum(bit * (1 << at) for at, bit in enumerate(bits))]
            found["phase"] = total >> words.angle_guard
        return found
