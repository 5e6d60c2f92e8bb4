"""Which multiplier takes which pair in which clock, and where its samples are kept."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from ..adders.graph import Fold
from ..chip import (
    Chip,
    Cost,
    fits_a_slice,
    flip_flop_cost,
    gate_cost,
    line_cost,
    memory_cost,
    multiplier_cost,
    suits_lut_ram,
)
from ..common.words import rounding_half, signed_bits
from .architecture import MORE_LANES, Architecture, Options
from .fir import FirFilter

MOST_STEPS_FROM_REGISTERS = 4
_CHOICES = ("splits_pairs", "in_lut_ram")


class Bank(NamedTuple):
    """A circular buffer that gives one multiplier one operand.

    It is written once a beat: with the input, or with what bank `source` read in `source_step`.
    In step t it reads the word written `delay + t * slope` beats ago.
    """

    source: int | None
    source_step: int
    delay: int
    slope: int
    address_bits: int


def _halves(fir: FirFilter) -> bool:
    """Whether the filter decimates by 2 and its taps read only even samples."""
    is_even = not any((slot.new | slot.old) % 2 for slot in fir.slots)
    return fir.decimate == 2 and is_even and not fir.framing.slips


def _burst(fir: FirFilter) -> int:
    """The number of outputs that are due at once: the channel count, or else 1.

    With decimation, every channel's kept sample arrives in the same scan, and their work can queue.
    That is not done with `--reload`, where each sample must meet the taps of its own time.
    """
    return fir.channels if fir.decimate > 1 and not (_halves(fir) or fir.reload) else 1


def _spread(fir: FirFilter) -> int:
    """The number of input beats whose clocks are free for the work on one output."""
    return fir.decimate if fir.channels == _burst(fir) else 1


def _alternates(fir: FirFilter) -> bool:
    """Whether I and Q have their non-zero taps on alternate pairs, as they do at fs/4."""
    stride = fir.slots[-1].new // max(len(fir.slots) - 1, 1) or 1
    i, q = ({fold.new // stride % 2 for fold in folds} for folds in (fir.i_folds, fir.folds))
    return bool(i) and not i & q


@dataclass(frozen=True)
class Serial(Architecture[FirFilter]):
    """As few multipliers as keep up share the pairs, outermost first.

    Ages count the samples that Q uses.
    """

    groups: int = 1
    """A group is one multiplier, or two where a pair has both an I tap and a Q tap."""
    splits_pairs: bool = False
    """Whether each pair's lowest bit goes round its multiplier, which is one bit too narrow."""
    in_lut_ram: bool = False
    """Whether the samples are in RAM, though the steps are few enough for registers."""
    name = "serial"
    purpose = (
        "In each step, each multiplier takes one pair of stored samples and its tap, and an "
        "accumulator adds the products. Samples from before reset count as zero."
    )

    @classmethod
    def own_decimation(cls, stage: FirFilter) -> int:
        return stage.decimate

    @classmethod
    def suits(cls, stage: FirFilter, clocks: int | None) -> bool:
        has_spare = clocks is not None and clocks * _spread(stage) >= 2
        return has_spare and stage.lanes == 1 and not stage.truncated_graphs

    @classmethod
    def within(cls, stage: FirFilter, options: Options, clocks: int | None) -> Self:
        """The serial filter with the fewest multipliers that takes a beat every `clocks` clocks.

        If none is that fast, it is the fastest. With `clocks` None, it has one group of
        multipliers.
        """
        pairs = len(stage.slots)
        steps = pairs if clocks is None else max(clocks, 1) * _spread(stage)
        if _alternates(stage) and steps < pairs:
            steps = max(steps // 2 * 2, 2)
        return cls(stage, options, -(-pairs // steps))

    @classmethod
    def chosen(
        cls, stage: FirFilter, options: Options, chip: Chip, clocks: int | None, work: int
    ) -> Self:
        made = cls.within(stage, options, clocks)
        if options.lut_ram and options.shift_registers and not made.in_ram and made.steps > 2:
            # On AMD parts, RAM takes no more LUTs than multiplexers do, and far fewer flip-flops.
            in_ram = dataclasses.replace(made, in_lut_ram=True)
            words = 1 << max(bank.address_bits for bank in in_ram.banks)
            if made.groups > 2 and suits_lut_ram(words, 2 * stage.input_bits):
                return in_ram
        if chip.family != "ice40" or not chip.dsp or options.cells:
            return made
        # A pair may be just one bit too wide for an iCE40's DSP block, while the taps fit it.
        widest, tap_bits = chip.fabric.multipliers[0].most_bits
        splits = stage.input_bits == widest and stage.coefficient_bits + made.doubled <= tap_bits
        return dataclasses.replace(made, splits_pairs=splits)

    @classmethod
    def restored(cls, stage: FirFilter, options: Options, stored: Mapping[str, Any]) -> Self:
        multipliers = stored["multipliers"]
        choices = {key: stored.get(key, False) for key in _CHOICES}
        for key, value in choices.items():
            if type(value) is not bool:
                raise ValueError(f"{key} must be true or false, not {value!r}")
        groups = max(multipliers // cls(stage, options).multipliers, 1)
        made = cls(stage, options, groups, **choices)
        if made.multipliers != multipliers or made.padding >= made.steps:
            raise ValueError(f"{multipliers} multipliers cannot share {len(stage.slots)} pairs")
        return made

    def stored_keys(self) -> dict[str, Any]:
        return {key: True for key in _CHOICES if getattr(self, key)}

    @cached_property
    def alternates(self) -> bool:
        return _alternates(self.filter)

    @cached_property
    def halves(self) -> bool:
        return _halves(self.filter)

    @property
    def skips(self) -> bool:
        """Whether it decimates by storing every sample, and computing only the kept outputs."""
        return self.filter.decimate > 1 and not self.halves

    @property
    def burst(self) -> int:
        return _burst(self.filter)

    @property
    def path_multipliers(self) -> int:
        return self.groups * (2 if self.filter.filters_i and not self.alternates else 1)

    @property
    def path_adders(self) -> int:
        return 2 * self.path_multipliers

    @property
    def steps(self) -> int:
        steps = -(-len(self.filter.slots) // self.groups)
        # The groups' products are added, so in any step they must all be of one filter.
        return steps + steps % 2 * (self.alternates and self.groups > 1)

    @property
    def padding(self) -> int:
        """The number of steps in which the first group of multipliers idles, for want of a pair."""
        return self.steps * self.groups - len(self.filter.slots)

    @property
    def doubled(self) -> bool:
        """Whether all taps but the centre tap are doubled, and the result then halved.

        The pre-adder counts the centre sample twice, and an odd centre tap cannot be halved
        instead.
        """
        folds = (fold for folds in self.filter.sums for fold in folds)
        return any(fold.new == fold.old and fold.coefficient % 2 for fold in folds)

    @property
    def dropped_bits(self) -> int:
        return self.filter.dropped_bits + self.doubled

    @cached_property
    def taps(self) -> dict[str, list[list[int]]]:
        """The tap of each multiplier in each step, as `[group][step]`, for each filter.

        The keys are `i` and `q`, or `iq` where the two filters take turns on the same multipliers.
        """
        fir = self.filter
        scale = 1 + self.doubled
        i_taps, q_taps = (
            {f.new: f.coefficient * scale // (1 + (f.new == f.old)) for f in folds}
            for folds in (fir.i_folds, fir.slots)
        )
        rows = {"i": [i_taps.get(age, 0) for age in q_taps], "q": list(q_taps.values())}
        if self.alternates:
            rows = {"iq": [i + q for i, q in zip(*rows.values(), strict=True)]}
        elif not i_taps:
            del rows["i"]
        starts = range(0, self.steps * self.groups, self.steps)
        return {
            key: [([0] * self.padding + row)[at : at + self.steps] for at in starts]
            for key, row in rows.items()
        }

    def sign(self, kind: str) -> int:
        """1 where the filter `kind`, i or q, adds each pair's samples, or -1 if it subtracts."""
        return 1 if kind == "i" else self.filter.slots[0].sign

    @property
    def ends_with_i(self) -> bool:
        i_folds = self.filter.i_folds
        return bool(i_folds) and i_folds[-1].new == self.filter.slots[-1].new

    def tap_peak(self, words: list[int]) -> int:
        fir = self.filter
        return 1 << (fir.coefficient_bits - 1) if fir.reload else max(map(abs, words))

    @property
    def peak_sum(self) -> int:
        """A bound on the magnitude of every partial sum, in the I filter and in the Q filter."""
        return max(self.filter.peak_sum, *map(abs, self.filter.i_sum_range)) << self.doubled

    @property
    def least_spacing(self) -> int:
        return -(-self.steps // _spread(self.filter))

    @property
    def in_ram(self) -> bool:
        return self.steps > MOST_STEPS_FROM_REGISTERS or self.skips or self.in_lut_ram

    @property
    def operand_clock(self) -> int:
        """The clocks from an input beat until its first pair is in the operand registers."""
        return 3 if self.in_ram else 2

    @property
    def product_clock(self) -> int:
        return self.operand_clock + self.options.multiply_clocks

    @property
    def tree_depth(self) -> int:
        return (self.groups - 1).bit_length()

    @property
    def slice_bits(self) -> int:
        """The width in bits of a DSP48's sum: enough for the largest, plus the rounding's half."""
        return signed_bits(self.peak_sum + (1 << max(self.dropped_bits, 0)))

    @cached_property
    def in_slices(self) -> bool:
        """Whether each multiplier is a DSP48 that uses its own pre-adder and accumulator."""
        if self.options.cells != "xc7" or self.alternates:
            return False
        fir = self.filter
        words = [word for groups in self.taps.values() for group in groups for word in group]
        tap_bits = fir.coefficient_bits if fir.reload else signed_bits(*words)
        return fits_a_slice(fir.input_bits, tap_bits, self.slice_bits)

    @property
    def where_it_sums(self) -> str:
        if not self.in_slices:
            return super().where_it_sums
        joined = ", and then in the fabric" * (self.tree_depth > 0)
        return f"in each DSP slice's own accumulator{joined}"

    @property
    def rounds(self) -> bool:
        """Whether rounding takes an adder and a clock of its own."""
        return rounding_half(self.dropped_bits, self.filter.rounding) > 0 and not self.in_slices

    @property
    def result_clock(self) -> int:
        """The clocks from an input beat until its rounded sum is ready."""
        return self.product_clock + self.tree_depth + self.steps + self.rounds

    @property
    def path_clocks(self) -> int:
        return self.result_clock + (self.burst > 1)

    @cached_property
    def shares(self) -> list[list[Fold | None]]:
        """The folded tap pair that each group takes in each step, or None where it idles."""
        decimate = 1 + self.halves
        slots = self.filter.slots
        slots = [
            slot._replace(new=slot.new // decimate, old=slot.old // decimate) for slot in slots
        ]
        padded = [None] * self.padding + slots
        return [padded[start : start + self.steps] for start in range(0, len(padded), self.steps)]

    @cached_property
    def banks(self) -> list[Bank]:
        """The RAM buffers that feed the multipliers, in the order in which samples pass them.

        First come those of each group's newer sample, and then those of the older, last group
        first.
        """
        fir = self.filter
        steps = self.steps
        count = self.groups
        stride = self.filter.slots[:2][-1].new // (1 + self.halves)
        span = (len(self.filter.coefficients) - 1) // (1 + self.halves)
        first_ages = [(index * steps - self.padding) * stride for index in range(count)]
        reads = [(age, stride) for age in first_ages]
        reads += [(span - age, -stride) for age in reversed(first_ages)]
        if self.skips:
            return [self.whole_bank(age, slope) for age, slope in reads]

        banks: list[Bank] = []
        for index, (age, slope) in enumerate(reads):
            source = None
            step = 0
            source_age = 0
            if index:
                first, source_slope = reads[index - 1]
                step = steps - 1 if source_slope > 0 else 0
                # What the last step reads is not yet written when the next beat's first step runs.
                # Nor is a centre sample, which both banks of its pair read.
                step -= slope * fir.channels == 1 or (
                    index == count and 2 * (first + step * source_slope) == span
                )
                if index > 1 or step >= self.padding:
                    source = index - 1
                    source_age = first + step * source_slope
            delay, slope = (age - source_age) * fir.channels, slope * fir.channels
            ends = self.padding if index == 2 * count - 1 else 0, steps - 1
            # The input is written before its beat's reads and during the last beat's final read.
            # Any other word is written two steps after its source has read it.
            depth = max(delay + t * slope + (2 if source is None else t >= step + 2) for t in ends)
            banks.append(Bank(source, step, delay, slope, max(depth - 1, 1).bit_length()))
        return banks

    def whole_bank(self, age: int, slope: int) -> Bank:
        """A buffer that the input writes directly, and that reads sample `age + step * slope`.

        It has room for the samples that arrive while one output is computed.
        """
        fir = self.filter
        depth = (max(age, age + (self.steps - 1) * slope) + fir.decimate + 1) * fir.channels + 3
        return Bank(None, 0, age * fir.channels, slope * fir.channels, depth.bit_length())

    def path_costs(self, chip: Chip) -> list[Cost]:
        splits_pairs = self.splits_pairs
        fir = self.filter
        steps = self.steps
        bits = fir.input_bits
        step_bits = steps.bit_length()
        sums = 1 + fir.filters_i
        parts: list[Cost] = (
            []
            if self.in_slices
            else [(sums * signed_bits(self.peak_sum) + 2 * step_bits + 10, 0, 0)]
        )
        parts.append((sums * self.rounds * (fir.filter_bits + 8) + 35 * fir.reload, 0, 0))
        for groups in self.taps.values():
            for index, words in enumerate(groups):
                tap_bits = signed_bits(self.tap_peak(words) - fir.reload)
                parts += [
                    multiplier_cost(chip, bits + 1 - splits_pairs, tap_bits, tap_bits),
                    flip_flop_cost(chip, tap_bits * splits_pairs),
                    memory_cost(chip, steps * (4 if fir.reload else 1), tap_bits, not fir.reload),
                    (bits + 5 + (index > 0) * (bits + tap_bits + 4), 0, 0),
                ]
        if fir.centre is not None and self.skips:
            centre = self.whole_bank(fir.centre, 0).address_bits
            parts += [memory_cost(chip, 1 << centre, bits), (2 * bits + 3.5 * centre, 0, 0)]
        elif fir.centre is not None:
            behind = fir.centre - (0 if fir.is_crossed else fir.slots[-1].new)
            parts += [line_cost(chip, [behind * fir.channels], bits), flip_flop_cost(chip, bits)]
        bits *= 1 + (fir.is_crossed and fir.filters_i)
        if self.in_ram:
            for bank in self.banks:
                parts += [
                    memory_cost(chip, 1 << bank.address_bits, bits),
                    flip_flop_cost(chip, bits),
                ]
            pointers = {bank._replace(source=bank.source is None) for bank in self.banks}
            parts += [gate_cost(chip, 3.5 * bank.address_bits + 2) for bank in pointers]
        else:
            ages = [age for share in self.shares for fold in share if fold for age in fold[:2]]
            parts.append(line_cost(chip, [age * fir.channels + 1 for age in ages], bits))
            parts.append((2 * self.groups * bits * max(1, 0.7 * steps - 0.4), 0, 0))
        return parts

    @classmethod
    def cheaper_spacings(cls, stage: FirFilter, chip: Chip) -> list[int]:
        pairs = len(stage.slots)
        counts = range(min(pairs - 1, chip.dsp or 2, 64), 0, -1)
        spacings = (-(-pairs // (count * _spread(stage))) for count in counts)
        return list(dict.fromkeys(spacings)) if cls.suits(stage, 2) else []

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        slower = [slower_clock(fmax)] * (self.least_spacing > 1)
        return [*slower, "--arch shift-add", MORE_LANES, "fewer --input-bits"]


def slower_clock(fmax: float) -> str:
    return f"--clock {0.9 * fmax / 1e6:.3g}M, which adds multipliers"
