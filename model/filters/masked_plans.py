"""The architectures of a masked filter: a graph for each level, or a program for one multiplier."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

from ..adders.graph import Graph, Product
from ..adders.schedule import Circuit, Setting
from ..adders.search import GraphSearch
from ..chip import (
    ANY_CHIP,
    LUT_RAM_GAP,
    Chip,
    Cost,
    flip_flop_cost,
    gate_cost,
    line_cost,
    memory_cost,
    multiplier_cost,
)
from ..common.limits import MAX_PIPELINE
from ..common.words import signed_bits
from .architecture import GRAPH_WORK, Architecture, Options
from .fir_unrolled import circuit_costs, setting_for, ways_to_speed_up
from .masked import MaskedFilter, gap_of


def finishing_clocks(masked: MaskedFilter) -> int:
    """The clocks for the offset and the rounding. A complex input's sums are rounded later."""
    return 0 if masked.takes.is_complex else 2


def _finishing_cost(masked: MaskedFilter, chip: Chip) -> Cost:
    adders = finishing_clocks(masked) - (masked.rounding == "truncate")
    return max(adders, 0) * (masked.inner_bits[0] + chip.fabric.chain), 0, 0


def _setting(masked: MaskedFilter, options: Options, level: int) -> Setting:
    return dataclasses.replace(
        setting_for(masked, options),
        dropped_bits=masked.level_dropped_bits,
        ties_to_even=False,
        centre=None if level else masked.centre,
    )


def _level_circuits(
    masked: MaskedFilter, options: Options, graphs: Sequence[Graph]
) -> dict[int, Circuit]:
    """Schedule each level that has pairs, so that its sum is ready before the next sample."""
    levels = dict(zip((at for at, folds in enumerate(masked.folds) if folds), graphs, strict=True))
    lags = {max(levels): 0}
    clock = 0
    for at in reversed(range(max(levels))):
        clock += masked.levels[at].mask
        if at in levels:
            lags[at], clock = clock, clock + 1
    first = max(
        Circuit(g, _setting(masked, options, at)).latency - lags[at] for at, g in levels.items()
    )
    return {
        at: Circuit(g, _setting(masked, options, at), first + lags[at]) for at, g in levels.items()
    }


class _Whole(Architecture[MaskedFilter]):
    @classmethod
    def own_decimation(cls, stage: MaskedFilter) -> int:
        """The masks need every sample."""
        return 1


@dataclass(frozen=True)
class Levels(_Whole):
    graphs: tuple[Graph, ...] = ()
    """One for each level that has pairs."""
    name = "parallel"
    purpose = (
        "Each level sums a few pairs of one delay line. From the deepest up, the masks average "
        "the total with its own past, and the next level joins it."
    )

    @classmethod
    def chosen(
        cls, stage: MaskedFilter, options: Options, chip: Chip, clocks: int | None, work: int
    ) -> Self:
        masked = cls.computed_by(stage)
        graphs: list[Graph] = []
        for at, folds in enumerate(masked.folds):
            if folds:
                search = GraphSearch(folds, setting=_setting(masked, options, at), half=False)
                share = work * len(folds) // masked.multiplies
                graphs.append(
                    search.with_adders(share) if cls.searches else search.with_multipliers(False)
                )
        return cls(stage, options, tuple(graphs))

    @classmethod
    def restored(cls, stage: MaskedFilter, options: Options, stored: Mapping[str, Any]) -> Self:
        if not (graphs := tuple(map(Graph.from_json, stored.get("level_graphs", ())))):
            return cls.chosen(stage, options, ANY_CHIP, None, GRAPH_WORK)
        if [graph.folds() for graph in graphs] != [set(folds) for folds in stage.folds if folds]:
            raise ValueError("the stored graphs do not compute the stored coefficients")
        return cls(stage, options, graphs)

    def stored_keys(self) -> dict[str, Any]:
        return {"level_graphs": [graph.to_json() for graph in self.graphs]}

    @cached_property
    def circuits(self) -> dict[int, Circuit]:
        return _level_circuits(self.filter, self.options, self.graphs)

    @cached_property
    def built_circuits(self) -> dict[int, Circuit]:
        """Where a level's sum would wait for long, it is made at once, and waits in LUT RAM."""
        if self.options.shift_registers or not self.options.lut_ram:
            return self.circuits
        built = {}
        for (at, timed), graph in zip(self.circuits.items(), self.graphs, strict=True):
            early = Circuit(graph, timed.setting)
            built[at] = early if timed.latency - early.latency >= LUT_RAM_GAP - 1 else timed
        return built

    @property
    def path_clocks(self) -> int:
        return self.circuits[0].latency + (len(self.graphs) > 1) + finishing_clocks(self.filter)

    @property
    def path_multipliers(self) -> int:
        return sum(graph.number_of(Product) for graph in self.graphs)

    @property
    def path_adders(self) -> int:
        joins = len(self.graphs) - 1
        return sum(graph.adders for graph in self.graphs) + self.filter.averages + joins

    def path_costs(self, chip: Chip) -> list[Cost]:
        masked = self.filter
        circuits = self.built_circuits
        ages = [age * masked.channels for circuit in circuits.values() for age in circuit.taps]
        parts = [part for circuit in circuits.values() for part in circuit_costs(circuit, chip)]
        parts += [line_cost(chip, ages, masked.input_bits), _finishing_cost(masked, chip)]
        if masked.is_crossed:
            parts.append(line_cost(chip, [masked.group_delay * masked.channels], masked.input_bits))
        for at, circuit in circuits.items():
            if wait := self.circuits[at].latency - circuit.latency:
                parts += [memory_cost(chip, wait, len(circuit.q) + len(circuit.i)), (10, 0, 0)]
        for at, (level, bits) in enumerate(zip(masked.levels, masked.inner_bits[1:], strict=False)):
            adder = bits + chip.fabric.chain + 1, 0, 0
            parts += [adder, line_cost(chip, [gap_of(at) * masked.channels], bits)] * level.mask
            parts += [adder] * (at in circuits)
        return parts

    def ways_to_shrink(self) -> list[str]:
        return [] if self.searches else ["--arch shift-add"]

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        return [*ways_to_speed_up(self), "fewer --input-bits"]


class ShiftedLevels(Levels):
    name = "shift-add"
    searches = True
    deepest_pipeline = MAX_PIPELINE


class Instruction(NamedTuple):
    """Add `tap` times the sample of so many beats ago; or average the sum with its own past."""

    beats_ago: int
    tap: int = 0
    averages: bool = False


def program_of(masked: MaskedFilter) -> list[Instruction]:
    """The instructions, from the deepest level up. If I is on the same line, it is read last."""
    channels = masked.channels
    program = list[Instruction]()
    for at, folds in reversed(list(enumerate(masked.folds))):
        program += [Instruction(gap_of(at) * channels, averages=True)] * masked.levels[at].mask
        for new, old, tap, _ in folds:
            program += [Instruction(new * channels, -tap), Instruction(old * channels, tap)]
    if masked.centre is not None and not masked.is_crossed:
        program.append(Instruction(masked.centre * channels))
    return program


def line_words(masked: MaskedFilter) -> int:
    """The length of the ring. New samples are written while the oldest may still be read."""
    words = max(step.beats_ago for step in program_of(masked)) + 3
    # Whole RAM blocks, but no power of two: that could all but double a long line.
    return 1 << (words - 1).bit_length() if words < 1024 else -(-words // 1024) * 1024


def mask_address_bits(masked: MaskedFilter) -> int:
    return (masked.mask_words * masked.channels).bit_length()


SAMPLE_CLOCK = 5
"""When the first instruction's sample is read: the program, two clocks of address, and the RAM."""


class Programmed(_Whole):
    """One multiplier takes one sample in each clock."""

    name = "serial"
    purpose = (
        "A table of ages and taps leads one multiplier along the delay line. Between levels, the "
        "accumulator is averaged with its own past, which a second RAM holds."
    )

    @classmethod
    def suits(cls, stage: MaskedFilter, clocks: int | None) -> bool:
        return clocks is not None and clocks >= len(program_of(stage))

    @cached_property
    def program(self) -> list[Instruction]:
        return program_of(self.filter)

    @property
    def least_spacing(self) -> int:
        return len(self.program)

    @property
    def path_clocks(self) -> int:
        products = SAMPLE_CLOCK + self.options.multiply_clocks + len(self.program)
        return products + finishing_clocks(self.filter)

    @property
    def path_multipliers(self) -> int:
        return 1

    @property
    def path_adders(self) -> int:
        return 1 + bool(self.filter.averages)

    def path_costs(self, chip: Chip) -> list[Cost]:
        masked = self.filter
        steps = len(program_of(masked))
        words = line_words(masked)
        bits = masked.input_bits
        inner = max(masked.inner_bits)
        address_bits = words.bit_length()
        tap_bits = signed_bits(*masked.coefficients)
        parts = [
            multiplier_cost(chip, bits, tap_bits, tap_bits),
            memory_cost(chip, words, bits),
            memory_cost(chip, steps, address_bits + tap_bits + 1, constant=True),
            gate_cost(
                chip, bits * (2 + words / 2048) + 5 * address_bits + 2 * steps.bit_length() + 30
            ),
            gate_cost(chip, 2 * (inner + max(masked.level_dropped_bits, 0))),
            flip_flop_cost(chip, 3 * tap_bits + 2 * bits),
            _finishing_cost(masked, chip),
        ]
        if masked.averages:
            mask_bits = mask_address_bits(masked)
            parts += [memory_cost(chip, 1 << mask_bits, inner), (2 * inner + 6 * mask_bits, 0, 0)]
        if masked.is_crossed:
            parts.append(line_cost(chip, [masked.group_delay * masked.channels], bits))
        return parts

    @classmethod
    def cheaper_spacings(cls, stage: MaskedFilter, chip: Chip) -> list[int]:
        return [len(program_of(stage))]

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        return ["--arch shift-add"]
