"""A converter's FIR, built from the Hilbert filter's folded, zero-skipping architectures.

The FIR is cut into branches, each of which is real taps on one real signal. There is one for each
product of a complex tap, for each phase of an interpolator, and for the even and the odd samples of
a decimator by 2. So a half-band has one branch that is a Hilbert filter's taps with their signs
changed, and one that is a pure delay.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from ..chip import Chip, Cost, flip_flop_cost, gate_cost, line_cost, total_cost, worth
from ..common.limits import MAX_PIPELINE
from ..stages.cic import repeat_clocks, repeat_costs
from ..stages.stream import Field, Stream
from ..stages.timing import Pace
from .architecture import MORE_LANES, Architecture, Options
from .fir_cascade import Cascaded
from .fir_serial import Serial
from .fir_unrolled import Parallel, ShiftAdd
from .real_fir import RealFir
from .resampler import Resampler
from .transposed import Transposed

_FEW_PAIRS, _MANY_PAIRS = 8, 128


class Branch(NamedTuple):
    taps: tuple[int, ...]
    field: int
    column: int
    """In a decimator by 2, 0 is the kept sample and 1 the sample before it."""


Total = list[tuple[int, Branch]]
"""The branches that are added to make one word, each with its sign."""


@dataclass(frozen=True)
class Folded(Architecture[Resampler]):
    in_turn: bool = False
    """Whether I and Q pass through the same branches, one after the other."""
    engines: tuple[Architecture[Any], ...] = ()
    """How each of `filters` is built."""
    engine: ClassVar[type[Architecture[Any]]]
    title = "FIR"
    registers_input = False

    @classmethod
    def own_decimation(cls, stage: Resampler) -> int:
        return stage.decimate

    @classmethod
    def suits(cls, stage: Resampler, clocks: int | None) -> bool:
        """A phase is filtered modulo its word's size, which only `Transposed` does."""
        fields = stage.takes.fields
        is_alike = all(field.name != "phase" and field.bits == stage.input_bits for field in fields)
        return is_alike and len(fields) <= 2

    @classmethod
    def chosen(
        cls, stage: Resampler, options: Options, chip: Chip, clocks: int | None, work: int
    ) -> Self:
        def built(plain: Self, work: int) -> Self:
            each = clocks and clocks * plain.columns // (1 + plain.in_turn)
            share = work // max(sum(not fir.is_delay for fir in plain.filters), 1)
            engines = (
                _engine(plain.kind_for(fir), fir, options, chip, each, share)
                for fir in plain.filters
            )
            return replace(plain, engines=tuple(engines))

        ways = [way := cls(stage, options)]
        if way.may_take_turns and (clocks or 2) * way.columns >= 2:
            ways.append(cls(stage, options, in_turn=True))
        best = min(ways, key=lambda way: worth(total_cost(built(way, 0).cost(chip, Pace(1)))))
        return built(best, work)

    @classmethod
    def restored(cls, stage: Resampler, options: Options, stored: Mapping[str, Any]) -> Self:
        plain = cls(stage, options, stored["in_turn"] is True)
        if not plain.is_possible or (plain.in_turn and not plain.may_take_turns):
            raise ValueError(f"this FIR cannot be built as {cls.name}")
        pairs = zip(plain.filters, stored["branches"], strict=True)
        engines = (plain.kind_for(fir).restored(fir, options, keys) for fir, keys in pairs)
        return replace(plain, engines=tuple(engines))

    def stored_keys(self) -> dict[str, Any]:
        branches = [{"multipliers": e.multipliers} | e.stored_keys() for e in self.engines]
        return {"in_turn": self.in_turn, "branches": branches}

    def kind_for(self, fir: RealFir) -> type[Architecture[Any]]:
        if fir.is_delay:
            return ShiftAdd
        in_slices = self.engine is Parallel and Cascaded.serves(fir, self.options)
        return Cascaded if in_slices else self.engine

    @property
    def is_possible(self) -> bool:
        return Folded.suits(self.stage, None)

    # How the FIR is cut into branches.

    @property
    def columns(self) -> int:
        """2 where even and odd samples are parted first, so that branches run at the low rate."""
        return 2 if self.stage.decimate == 2 and self.stage.lanes == 1 else 1

    @property
    def may_take_turns(self) -> bool:
        fir = self.stage
        is_alike = [[t.field for t in terms] for terms in fir.sums.values()] == [[0], [1]]
        is_alike = is_alike and not any(fir.coefficients) and not fir.silent_fields
        return is_alike and fir.lanes == 1 and fir.decimate == self.columns

    @cached_property
    def totals(self) -> list[list[Total]]:
        """For each phase of the output, the total of each field. In turn, I's stands for Q's."""
        fir = self.stage
        sums = list(fir.sums.values())[: 1 if self.in_turn else None]
        totals: list[list[Total]] = [[[] for _ in sums] for _ in range(fir.interpolate)]
        for at, terms in enumerate(sums):
            for term in terms:
                taps = fir.taps[int(term.is_imaginary)].copy()
                for parity, field in enumerate(fir.silent_fields):
                    taps[parity::2] *= field != term.field
                for phase, column in np.ndindex(fir.interpolate, self.columns):
                    if (own := taps[phase + column :: fir.interpolate * self.columns]).any():
                        branch = Branch(tuple(own.tolist()), term.field, column)
                        totals[phase][at].append((term.sign, branch))
        return totals

    @cached_property
    def branches(self) -> list[Branch]:
        found = (branch for phase in self.totals for total in phase for _, branch in total)
        return list(dict.fromkeys(found))

    @cached_property
    def adding_clocks(self) -> int:
        """The clocks to add the branches and to round. With none to add, they round themselves."""
        totals = [total for phase in self.totals for total in phase]
        is_plain = all([sign for sign, _ in total] in ([], [1]) for total in totals)
        return 0 if is_plain else max((max(map(len, totals)) - 1).bit_length(), 1) + 1

    @cached_property
    def filters(self) -> list[RealFir]:
        """One for each different set of taps among the branches."""
        fir = self.stage
        channels = fir.channels * (1 + self.in_turn)
        takes = Stream((Field("real", fir.input_bits, 1),), lanes=fir.lanes, channels=channels)
        return [
            RealFir(
                takes=takes,
                coefficients=taps,
                coefficient_shift=fir.coefficient_shift,
                coefficient_bits=fir.coefficient_bits,
                fraction_bits=fir.coefficient_shift if self.adding_clocks else fir.fraction_bits,
                rounding=fir.rounding,
                decimate=fir.decimate // self.columns,
            )
            for taps in dict.fromkeys(branch.taps for branch in self.branches)
        ]

    def engine_of(self, branch: Branch) -> Architecture[Any]:
        return next(each for each in self.engines if each.stage.coefficients == branch.taps)

    # Timing and cost.

    @property
    def turn_clocks(self) -> int:
        """The fewest clocks between two beats of a branch. Q follows I by this many."""
        return max(each.least_spacing for each in self.engines)

    @property
    def repeats(self) -> int:
        """How many output beats an interpolator gives for each input beat."""
        fir = self.stage
        return fir.interpolate * fir.lanes // fir.output_lanes if fir.interpolate > 1 else 1

    @property
    def least_spacing(self) -> int:
        return max(-(-self.turn_clocks * (1 + self.in_turn) // self.columns), self.repeats)

    @property
    def burst(self) -> int:
        if self.repeats * self.columns > 1:
            return self.repeats * self.stage.channels
        return max(each.burst for each in self.engines)

    @property
    def branch_clocks(self) -> int:
        return max(1 + each.path_clocks for each in self.engines)

    @property
    def path_clocks(self) -> int:
        channels = self.stage.channels
        clocks = self.branch_clocks + self.adding_clocks + self.in_turn * self.turn_clocks
        if self.columns > 1:
            return repeat_clocks(channels, 1) + clocks
        return clocks + (self.repeats > 1) * (repeat_clocks(channels, self.repeats) + 1)

    def clocks(self, pace: Pace) -> int:
        return self.path_clocks

    @property
    def path_multipliers(self) -> int:
        """`Parallel` counts a tap that is a power of two, though that is only wiring."""
        engines = list(map(self.engine_of, self.branches))
        firs = (each.filter for each in engines if isinstance(each, Parallel))
        wired = (
            fir.output_lanes for fir in firs for f in fir.folds if f.coefficient.bit_count() == 1
        )
        return sum(each.multipliers for each in engines) - sum(wired)

    @property
    def path_adders(self) -> int:
        joins = sum(max(len(total) - 1, 0) for phase in self.totals for total in phase)
        lanes = self.filters[0].output_lanes
        return sum(self.engine_of(branch).adders for branch in self.branches) + joins * lanes

    @property
    def where_it_sums(self) -> str:
        return max(self.engines, key=lambda each: each.multipliers).where_it_sums

    def path_costs(self, chip: Chip) -> list[Cost]:
        fir = self.stage
        bits, width = fir.input_bits, max(fir.widths)
        lanes = self.filters[0].output_lanes
        parts: list[Cost] = [gate_cost(chip, self.in_turn * (bits * self.columns + 6))]
        parts.append(flip_flop_cost(chip, self.in_turn * (bits * self.columns + width)))
        for branch in self.branches:
            built = self.engine_of(branch)
            waits = -((1 + built.path_clocks - self.branch_clocks) // self.turn_clocks)
            parts += built.cost(chip, Pace(1))
            parts += [line_cost(chip, [min(waits, 8)], min(bits, width))] * lanes
        for total in (total for phase in self.totals for total in phase if self.adding_clocks):
            adder = max(width, bits) + chip.fabric.chain
            parts += [
                (len(total) * adder + 3, 0, 0),
                flip_flop_cost(chip, fir.dropped_bits),
            ] * lanes
        if self.columns > 1:
            parts += [line_cost(chip, [fir.channels], bits)] * fir.takes.parts
            parts += repeat_costs(chip, fir.channels, 1, 2 * bits * fir.takes.parts)
        if self.repeats > 1:
            word = sum(fir.widths) * fir.interpolate
            parts += repeat_costs(chip, fir.channels, self.repeats, word)
            parts.append(gate_cost(chip, word / 2))
        return parts

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        return self.path_costs(chip)

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        ways = self.engines[0].ways_to_hasten(fmax, spacing)
        return [way for way in ways if way != MORE_LANES or self.stage.interpolate == 1]


_PURPOSE = (
    "Each branch is a folded FIR on one real signal, or a pure delay. Where there are clocks for "
    "it, I and Q take turns in the same branches. x_zN is N beats old."
)


class FoldedShiftAdd(Folded):
    name = "folded shift-add"
    engine = ShiftAdd
    searches = True
    deepest_pipeline = MAX_PIPELINE
    purpose = f"{_PURPOSE} The taps are made of shifts and adders."

    @classmethod
    def suits(cls, stage: Resampler, clocks: int | None) -> bool:
        """A long filter, or one with many clocks to spare, is not worth pricing."""
        pairs = int(np.count_nonzero(stage.taps)) // 2
        is_fast = clocks is not None and clocks * stage.decimate <= 16 * stage.interpolate
        is_small = pairs <= (_MANY_PAIRS if is_fast else _FEW_PAIRS)
        return super().suits(stage, clocks) and (is_small or stage.has_lanes)


class FoldedParallel(Folded):
    name = "folded parallel"
    engine = Parallel
    purpose = f"{_PURPOSE} Each pair of taps has a multiplier."

    @classmethod
    def suits(cls, stage: Resampler, clocks: int | None) -> bool:
        is_fast = clocks is not None and clocks * stage.decimate < 4
        is_fast = is_fast and len(stage.coefficients) <= 8 * _MANY_PAIRS
        return super().suits(stage, clocks) and (is_fast or stage.has_lanes)


class FoldedSerial(Folded):
    name = "folded serial"
    engine = Serial
    purpose = f"{_PURPOSE} Each multiplier takes a few pairs of taps in turn."

    @property
    def is_possible(self) -> bool:
        is_folded = all(fir.is_folded or fir.is_delay for fir in self.filters)
        return super().is_possible and self.stage.lanes == 1 and is_folded

    @classmethod
    def suits(cls, stage: Resampler, clocks: int | None) -> bool:
        """Folding cannot save the last multiplier."""
        if clocks is None or clocks * stage.decimate < 2:
            return False
        shared = Transposed.within(stage, Options(), clocks)
        return (shared.multipliers > 1 or stage.has_lanes) and cls(stage, Options()).is_possible


@lru_cache(maxsize=256)
def _engine(kind: type[Architecture[Any]], fir: RealFir, *arguments: Any) -> Architecture[Any]:
    """A designer prices the same half-band in many chains."""
    return kind.chosen(fir, *arguments)
