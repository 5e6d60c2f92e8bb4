"""A shift of 0, a quarter or half of the rate is only swaps and changes of sign. It is exact."""

import numpy as np

from ..chip import Chip, Cost, flip_flop_cost
from .shifter import PHASE_BITS, Shifter
from .timing import Pace


class QuarterTurns(Shifter):
    kind, means = "quarters", "swaps and signs"
    purpose = (
        "Rotates each sample by whole quarters, which only swaps I and Q and changes their signs."
    )

    @property
    def phase_bits(self) -> int:
        return 2

    def sources(self, lane: int, part: int) -> list[tuple[int, bool]]:
        """For each beat of the cycle, which of I and Q it gives and whether that is negated."""
        phases = self.cycle_phases(lane, self.samples_per_beat)
        quarters = ((phase >> (PHASE_BITS - 2)) - part for phase in phases)
        return [(quarter % 2, quarter % 4 in (1, 2)) for quarter in quarters]

    @property
    def varies(self) -> bool:
        """Whether a lane's rotation changes from beat to beat."""
        return len(self.sources(0, 0)) > 1

    def clocks(self, pace: Pace) -> int:
        return 1 + self.varies

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        parts = self.oscillator_costs(chip, pace)
        for lane in range(self.lanes):
            for part in self.parts:
                negates = any(negated for _, negated in self.sources(lane, part))
                adder = self.output_bits + chip.fabric.chain, 0, 0
                parts += [adder if negates else flip_flop_cost(chip, self.bits)]
                parts += [(self.bits * self.varies, 0, 0)]
        return parts

    def rotated(self, i: np.ndarray, q: np.ndarray, phases: np.ndarray) -> list[np.ndarray]:
        quarters = phases >> (PHASE_BITS - 2)
        return [np.choose((quarters - part) % 4, [i, -q, -i, q]) for part in (0, 1)]
