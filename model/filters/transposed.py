"""A converter's FIR in transposed form: each sample adds its products to the outputs to come.

Only the outputs that are kept have a sum, and the zeros of interpolation are never multiplied. The
sums wait in a delay line, so I, Q and all channels can take turns at one multiplier and one adder.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from ..chip import Chip, Cost, flip_flop_cost, gate_cost, line_cost, memory_cost, multiplier_cost
from ..common.options import whole
from ..common.words import signed_bits
from ..stages.cic import repeat_clocks, repeat_costs
from ..stages.timing import Cadence, FractionalCadence, Pace
from .architecture import Architecture, Options
from .fir_serial import slower_clock
from .resampler import Resampler, Term

OPERAND_CLOCK = 3
"""A step's tap is at hand so many clocks after the beat: the step, its address, and the table."""


@dataclass(frozen=True)
class Transposed(Architecture[Resampler]):
    depth: int = 1
    """How many of the sums in flight each group of multipliers serves."""
    is_shared: bool = False
    """Whether a group is one multiplier, and not one for each product of a complex tap."""
    name = "polyphase"
    title = "FIR"
    registers_input = False
    rests_when_idle = False
    purpose = (
        "Each sample is multiplied by one tap for every output that it will reach, and the product "
        "joins that output's sum. When a sum is whole it leaves, and the others move up."
    )

    @classmethod
    def own_decimation(cls, stage: Resampler) -> int:
        return stage.decimate

    @classmethod
    def suits(cls, stage: Resampler, clocks: int | None) -> bool:
        return not stage.has_lanes

    @classmethod
    def chosen(
        cls, stage: Resampler, options: Options, chip: Chip, clocks: int | None, work: int
    ) -> Self:
        return cls.within(stage, options, clocks)

    @classmethod
    def within(cls, stage: Resampler, options: Options, clocks: int | None) -> Self:
        """Use the fewest multipliers that take a beat in `clocks`, or as near as can be."""
        plain = cls(stage, options)
        count = plain.sum_count
        steps = count * stage.products if clocks is None else max(clocks // plain.repeats, 1)

        def grouped(most_depth: int, is_shared: bool) -> Self:
            groups = -(-count // most_depth)
            return cls(stage, options, -(-count // groups), is_shared)

        ways = [grouped(steps // stage.products, True)] if steps >= stage.products else []
        return min([*ways, grouped(steps, False)], key=lambda way: way.multipliers)

    @classmethod
    def restored(cls, stage: Resampler, options: Options, stored: Mapping[str, Any]) -> Self:
        if stage.has_lanes:
            raise ValueError(f"a FIR with lanes cannot be built as {cls.name}")
        depth = whole(1, cls(stage, options).sum_count)(stored["depth"])
        return cls(stage, options, depth, stored["is_shared"] is True)

    def stored_keys(self) -> dict[str, Any]:
        return {"depth": self.depth, "is_shared": self.is_shared}

    @property
    def phases(self) -> int:
        """The rows of taps. Each beat at the faster of its two rates takes the next."""
        return max(self.stage.decimate, self.stage.interpolate)

    @property
    def repeats(self) -> int:
        """The most outputs that answer one sample, which is used again for each."""
        return math.ceil(self.stage.ratio)

    @property
    def stride(self) -> int:
        """How far apart the taps of one row lie."""
        return self.stage.decimate if self.stage.is_fractional else self.phases

    @property
    def sum_count(self) -> int:
        """The number of taps in each polyphase branch."""
        return -(-len(self.stage.coefficients) // self.stride)

    @property
    def groups(self) -> int:
        return -(-self.sum_count // self.depth)

    @property
    def steps(self) -> int:
        return self.depth * (self.stage.products if self.is_shared else 1)

    @property
    def least_spacing(self) -> int:
        return self.steps * self.repeats

    @property
    def burst(self) -> int:
        return self.repeats * self.stage.channels if self.repeats > 1 else 1

    def cadence(self, pace: Pace) -> Cadence:
        fir = self.stage
        if not fir.is_fractional:
            return super().cadence(pace)
        counts = fir.decimate * fir.channels, fir.interpolate * fir.channels
        if self.repeats > 1:
            return FractionalCadence(pace.spacing // self.repeats, *counts, fir.channels - 1)
        fewest_between = fir.decimate // fir.interpolate if fir.channels == 1 else 1
        return FractionalCadence(pace.spacing * fewest_between, *counts)

    @property
    def rounds(self) -> int:
        """How many beats pass before the same sums are used again."""
        return self.stage.channels * (1 if self.stage.is_fractional else self.repeats)

    @cached_property
    def _tables(self) -> dict[Term, np.ndarray]:
        return {}

    def table(self, term: Term) -> np.ndarray:
        """A term's taps by group, by phase, and by the sum within the group."""
        if term not in self._tables:
            fir = self.stage
            taps = fir.taps_of(term)
            taps = np.pad(taps, (0, self.groups * self.depth * self.stride - len(taps)))
            by_phase = taps.reshape(self.groups, self.depth, self.stride).swapaxes(1, 2)
            # A fraction above 1 has beats that bring no new sample. Their taps are zero.
            by_phase = np.pad(by_phase, [(0, 0), (0, self.phases - self.stride), (0, 0)])
            # A row starts at the tap that lies between its beat's sample and the next output.
            step = -fir.interpolate if fir.ratio < 1 else fir.decimate
            self._tables[term] = by_phase[:, np.arange(self.phases) * step % self.phases]
        return self._tables[term]

    @property
    def terms(self) -> list[Term]:
        return [term for terms in self.stage.sums.values() for term in terms]

    @property
    def tap_sets(self) -> list[Term]:
        """The terms whose taps differ, which a shared multiplier's table holds side by side."""
        return list(dict.fromkeys(term._replace(field=0) for term in self.terms))

    @property
    def sum_bits(self) -> int:
        return max(max(self.stage.widths) + self.stage.dropped_bits, 2)

    @cached_property
    def _tap_bits(self) -> list[int]:
        """The width of each multiplier's taps. Products by one constant are made only once."""
        if self.is_shared:
            peaks = np.max([abs(self.table(each)) for each in self.tap_sets], axis=(0, 2, 3))
        elif self.depth * self.phases > 1:
            peaks = np.concatenate([abs(self.table(each)).max(axis=(1, 2)) for each in self.terms])
        else:
            made = {(t.field, abs(tap)) for t in self.terms for tap in self.table(t).flat}
            peaks = [tap for _, tap in sorted(made)]
        return [signed_bits(int(peak)) for peak in peaks if peak]

    @property
    def path_multipliers(self) -> int:
        return len(self._tap_bits)

    @property
    def path_adders(self) -> int:
        return self.groups * (1 if self.is_shared else self.stage.products)

    @property
    def term_clock(self) -> int:
        """When the first step's term is ready to join its sum."""
        is_summed = not self.is_shared and self.stage.products > len(self.stage.sums)
        return OPERAND_CLOCK + self.options.multiply_clocks + is_summed

    @property
    def path_clocks(self) -> int:
        """The outputs are the first sums to be finished, and then take a clock to round."""
        repeats = self.repeats
        start = repeat_clocks(self.stage.channels, repeats) if repeats > 1 else 0
        return start + self.term_clock + (self.stage.products if self.is_shared else 1) + 1

    def clocks(self, pace: Pace) -> int:
        return self.path_clocks

    def path_costs(self, chip: Chip) -> list[Cost]:
        fir = self.stage
        chip = replace(chip, dsp=0) if self.options.avoids_dsp else chip
        bits = self.sum_bits
        outputs = len(fir.sums)
        words = self.depth * self.phases * (len(self.tap_sets) if self.is_shared else 1)
        parts: list[Cost] = [
            gate_cost(chip, 4 * words.bit_length() + 20 + sum(fir.widths) + 10 * outputs)
        ]
        for tap_bits in self._tap_bits:
            parts.append(multiplier_cost(chip, fir.input_bits, tap_bits, tap_bits))
            parts += [memory_cost(chip, words, tap_bits, True)] if words > 1 else []
        lines = 1 if self.is_shared else outputs
        each = outputs // lines
        length = self.rounds * self.depth * each
        line = line_cost(chip, [length - each, length], bits)
        choices = (fir.ratio < 1) + (self.depth > 1 and self.groups > 1) + (self.steps > 1)
        adders = self.path_adders * (bits + chip.fabric.chain)
        parts += [line, gate_cost(chip, 0.7 * choices * bits)] * (lines * self.groups) + [
            (adders, 0, 0)
        ]
        sample_bits = fir.input_bits * fir.takes.parts
        parts += [
            flip_flop_cost(chip, sample_bits + bits),
            (self.is_shared * sample_bits / 2, 0, 0),
        ]
        if self.repeats > 1:
            parts += repeat_costs(chip, fir.channels, self.repeats, sample_bits)
        return parts

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        return [slower_clock(fmax)] * (self.steps > 1) + ["fewer --input-bits"]
