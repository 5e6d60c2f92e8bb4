"""CORDIC programs: lists of shift-and-add steps that turn a vector, and then undo their gain.

A step negates by inverting bits. That is one guard bit from exact, and saves a carry.
"""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from ..chip import Chip, Cost, shifter_cells
from ..common.words import signed_bits
from .stage import OnVectors
from .timing import Pace

MAX_BITS = 48
ANGLE_GUARD_BITS = 4


class Step(NamedTuple):
    """A turn by `angle`, whose tangent is 2**-shift; or, if `sign`, a gain of 1 + sign * that."""

    shift: int
    angle: int = 0
    sign: int = 0
    moves_x: bool = True


def rotations(count: int, angle_bits: int, moving: int) -> list[Step]:
    """Only the first `moving` steps change x; later ones would hardly do so."""
    return [
        Step(k, round(math.atan(2.0**-k) / math.tau * 2**angle_bits), 0, k < moving)
        for k in range(count)
    ]


def gains(count: int, bits: int) -> list[Step]:
    """Steps that bring the gain of `count` turns to 2, within a quarter LSB of `bits`."""
    left = 2 / math.prod(math.hypot(1, 2.0**-k) for k in range(count))
    steps = []
    while abs(left - 1) > 2.0 ** -(bits + 1):
        choices = (Step(shift, 0, sign) for shift in range(1, bits + 4) for sign in (1, -1))
        steps.append(min(choices, key=lambda s: abs(left / (1 + s.sign * 2.0**-s.shift) - 1)))
        left /= 1 + steps[-1].sign * 2.0 ** -steps[-1].shift
    return steps


@cache
def fewest_gains(gain: float, tolerance: float) -> list[Step]:
    """As few steps as multiply to `gain`, within a fraction `tolerance` of it.

    Up to six are found by meeting in the middle. Wider words take the rest one by one.
    """
    choices = [Step(shift, 0, sign) for shift in range(1, 60) for sign in (1, -1)]
    logs = {step: math.log1p(step.sign * 2.0**-step.shift) for step in choices}
    steps = list[Step]()
    goal = math.log(gain)

    def error(chosen: Sequence[Step]) -> float:
        return abs(goal - math.fsum(logs[step] for step in chosen))

    for count in range(1, 7):
        if error(steps) <= tolerance:
            break
        firsts, seconds = (
            list(combinations_with_replacement(choices[:40], size))
            for size in (count // 2, count - count // 2)
        )
        left, right = (
            [sum(map(logs.__getitem__, each)) for each in half] for half in (firsts, seconds)
        )
        order = np.argsort(right, kind="stable")
        at = np.searchsorted(np.array(right)[order], goal - np.array(left))
        found = (
            sorted(first + seconds[order[near % len(order)]])
            for first, place in zip(firsts, at, strict=True)
            for near in (place - 1, place)
        )
        # Equal products must tie on every machine.
        steps = min(found, key=lambda chosen: (round(error(chosen), 13), chosen))
    while error(steps) > max(tolerance, 1e-15):
        steps.append(min(choices, key=lambda step: error([*steps, step])))
    return steps


def guard_bits(steps: int) -> int:
    """Each step errs by up to one guard LSB, and together they stay under a quarter LSB."""
    return (steps - 1).bit_length() + 1


def scaled(x: np.ndarray, step: Step) -> np.ndarray:
    return x + ((x >> step.shift) ^ -(step.sign < 0))


def finished(x: np.ndarray, guard: int) -> np.ndarray:
    """Round the guard bits and the gain of 2 away."""
    return ((x >> guard) + 1) >> 1


class Spread(NamedTuple):
    """How a program is spread over hardware, given the clocks between beats."""

    steps: int
    spacing: int
    deep: bool
    """Whether a step that has hardware to itself takes two clocks, for speed."""

    @property
    def units(self) -> int:
        return -(-self.steps // max(1, self.spacing // 2))

    @property
    def clocks_per_step(self) -> int:
        return 2 if self.deep or self.units < self.steps else 1

    @property
    def clocks(self) -> int:
        return self.steps * self.clocks_per_step


@dataclass(frozen=True, kw_only=True)
class Rotating(OnVectors):
    """A stage that runs a program."""

    @cached_property
    @abstractmethod
    def program(self) -> list[Step]: ...

    @cached_property
    @abstractmethod
    def guard(self) -> int: ...

    @property
    def largest(self) -> int:
        """A bound on any coordinate, at any step."""
        gain = most = 1.0
        for step in self.program:
            part = 2.0**-step.shift
            gain *= 1 + step.sign * part if step.sign else math.hypot(1, part)
            most = max(most, gain)
        return math.ceil(most * (1 + 1e-9) * (self.magnitude << self.guard)) + 4 * len(self.program)

    @property
    def useful_spacing(self) -> int:
        return 2 * len(self.program)

    def spread(self, pace: Pace) -> Spread:
        # A carry cell inverts for nothing, so it has no first half to register.
        return Spread(len(self.program), pace.spacing, pace.deep and not pace.has_carry_cells)

    def _cost(self, chip: Chip, pace: Pace, word: float, ends: int) -> Cost:
        """`word` is the bits that a step adds, and `ends` those before and after the steps."""
        spread = self.spread(pace)
        bits = signed_bits(self.largest)
        fabric = chip.fabric
        if spread.units < spread.steps:
            shifters = 2 * shifter_cells(chip, bits, spread.steps / spread.units)
            unit = word * (1 + fabric.gate + fabric.flip_flop) + shifters + 40 * fabric.gate
        elif pace.has_carry_cells:
            unit = word + 2 * fabric.chain
        else:
            unit = (
                word * (1 + 0.4 * fabric.gate + fabric.flip_flop * (0.9 if pace.deep else 0.3))
                + 2 * fabric.chain
            )
        return (ends * fabric.gate + spread.units * unit) * self.lanes, 0, 0
