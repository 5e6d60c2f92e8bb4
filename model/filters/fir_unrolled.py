"""`parallel` and `shift-add`: a FIR as one graph per lane, at a beat per clock."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from ..adders.cost import tally
from ..adders.graph import Fold, Graph, Product
from ..adders.schedule import Circuit, Setting
from ..adders.search import GraphSearch
from ..chip import (
    ANY_CHIP,
    Chip,
    Cost,
    flip_flop_cost,
    line_cost,
    multiplier_cost,
)
from ..common.limits import MAX_PIPELINE
from ..common.words import signed_bits
from .architecture import GRAPH_WORK, MORE_LANES, Architecture, Options
from .fir import FirFilter
from .line_places import columns_of
from .linear_phase import LinearPhaseFilter

_MOST_PAIRS = 8192


def setting_for(fir: LinearPhaseFilter, options: Options) -> Setting:
    return Setting(
        input_bits=fir.input_bits,
        dropped_bits=fir.dropped_bits,
        ties_to_even=fir.rounding in ("half-even", "faithful"),
        centre=fir.centre,
        pipeline=options.pipeline,
        subtraction=options.subtraction,
        columns=columns_of(fir),
        channels=fir.channels,
        multiply_clocks=options.multiply_clocks if options.cells else 0,
    )


def in_step(graphs: list[Graph], setting: Setting) -> list[Circuit]:
    """A scheduled circuit for each graph, each padded to the latency of the slowest."""
    circuits = [Circuit(graph, setting) for graph in graphs]
    latency = max(circuit.latency for circuit in circuits)
    return [
        c if c.latency == latency else Circuit(g, setting, latency)
        for c, g in zip(circuits, graphs, strict=True)
    ]


def _sums(fir: FirFilter) -> list[tuple[Fold, ...]]:
    """The folded taps of I, if it is filtered, and of Q. A loadable tap is at its largest."""
    if fir.reload:
        return [tuple(fold._replace(coefficient=fir.weight(fold)) for fold in fir.folds)]
    return fir.sums


@dataclass(frozen=True)
class Unrolled(Architecture[FirFilter]):
    graphs: tuple[Graph, ...] = ()
    """The graph of I, if it is filtered, and that of Q."""

    @classmethod
    def chosen(
        cls, stage: FirFilter, options: Options, chip: Chip, clocks: int | None, work: int
    ) -> Self:
        fir = cls.computed_by(stage)
        sums = _sums(fir)
        lanes = fir.output_lanes
        if (pairs := sum(map(len, sums))) * lanes > _MOST_PAIRS:
            raise ValueError(
                f"{pairs} pairs of taps on {lanes} lanes pass the limit of "
                f"{_MOST_PAIRS} in all: use fewer --lanes or a shorter filter"
            )
        setting = setting_for(fir, options)
        half = fir.rounding != "truncate"
        searches = (GraphSearch(folds, setting=setting, half=half) for folds in sums)
        if fir.is_truncated:
            graphs = fir.truncated_graphs
        elif cls.searches:
            graphs = tuple(search.with_adders(work // len(sums)) for search in searches)
        else:
            graphs = tuple(search.with_multipliers(fir.reload) for search in searches)
        return cls(stage, options, graphs)

    @classmethod
    def restored(cls, stage: FirFilter, options: Options, stored: Mapping[str, Any]) -> Self:
        if not stored.get("graph"):
            return cls.chosen(stage, options, ANY_CHIP, None, GRAPH_WORK)
        graphs = tuple(Graph.from_json(stored[k]) for k in ("i_graph", "graph") if stored.get(k))
        is_own = tuple(graph for graph in graphs if graph.is_truncated) == stage.truncated_graphs
        if not is_own or [graph.folds() for graph in graphs] != list(map(set, _sums(stage))):
            raise ValueError(
                "the stored graph does not compute the stored coefficients: to change taps, use "
                "--coeffs"
            )
        return cls(stage, options, graphs)

    def stored_keys(self) -> dict[str, Any]:
        graphs = [graph.to_json() for graph in self.graphs]
        return {"graph": graphs[-1], "i_graph": graphs[0] if len(graphs) > 1 else None}

    @cached_property
    def circuits(self) -> list[Circuit]:
        return in_step(list(self.graphs), setting_for(self.filter, self.options))

    @property
    def path_clocks(self) -> int:
        return self.circuits[0].latency

    @property
    def path_multipliers(self) -> int:
        return sum(graph.number_of(Product) for graph in self.graphs) * self.filter.output_lanes

    @property
    def path_adders(self) -> int:
        return sum(graph.adders for graph in self.graphs) * self.filter.output_lanes

    def path_costs(self, chip: Chip) -> list[Cost]:
        fir = self.filter
        lane = [part for each in self.circuits for part in circuit_costs(each, chip, fir.reload)]
        stored_bits = 2 * fir.reload * len(fir.slots) * fir.coefficient_bits
        lines = _line_costs(fir, self.circuits, chip)
        loading = [flip_flop_cost(chip, stored_bits), (6 * fir.reload, 0, 0)]
        return [*lane * fir.output_lanes, *lines, *loading]

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        return [*ways_to_speed_up(self), MORE_LANES, "fewer --input-bits"]


class Parallel(Unrolled):
    name = "parallel"
    purpose = (
        "Folds each pair of samples of the delay line that share a tap, multiplies it by that "
        "tap, and adds the products. x_zN is N beats old, and _n marks a word that is stored "
        "inverted."
    )

    @classmethod
    def suits(cls, stage: FirFilter, clocks: int | None) -> bool:
        return not stage.is_truncated

    def ways_to_shrink(self) -> list[str]:
        return ["--arch shift-add"]


class ShiftAdd(Unrolled):
    name = "shift-add"
    searches = True
    deepest_pipeline = MAX_PIPELINE
    purpose = (
        "Folds each pair of samples of the delay line that share a tap, and makes their weighted "
        "sum by shifts and adders. x_zN is N beats old, _lo and _hi are halves of one adder a "
        "clock apart, and _n marks a word that is stored inverted."
    )

    @classmethod
    def suits(cls, stage: FirFilter, clocks: int | None) -> bool:
        return not stage.reload


def circuit_costs(circuit: Circuit, chip: Chip, reloads: bool = False) -> list[Cost]:
    """The estimated (logic, DSP, RAM) of each part of a circuit, without its delay line."""
    parts = tally(circuit)
    if chip.fabric.flip_flop:
        costs: list[Cost] = [(1.03 * (parts.cells - parts.line_registers), 0, 0)]
    else:
        chained = 1 + 0.04 * (circuit.per_clock - 1)
        cells = chained * parts.adder_bits + chip.fabric.chain * parts.chains
        costs = [(cells + parts.inverting_registers, 0, 0)]
    for operation in circuit.operations:
        if operation.kind == "multiply":
            bits = signed_bits(operation.factor - reloads)
            digits = bits if reloads else operation.factor.bit_count()
            costs.append(multiplier_cost(chip, len(operation.a), bits, digits))
    return costs


def ways_to_speed_up(architecture: Architecture[Any]) -> list[str]:
    ways = [] if architecture.searches else ["--arch shift-add"]
    return ways + [f"--pipeline {MAX_PIPELINE}"] * (architecture.options.pipeline < MAX_PIPELINE)


def _line_costs(fir: FirFilter, circuits: list[Circuit], chip: Chip) -> list[Cost]:
    """The estimated (logic, DSP, RAM) of the delay line, with an entry for each lane's column."""
    columns = circuits[0].setting.columns
    bits = fir.input_bits
    taps = {age for circuit in circuits for age in circuit.taps}
    ages = [age + lane * fir.decimate for age in taps for lane in range(fir.output_lanes)]
    lines: list[Cost] = []
    for column in range(columns):
        depths = [age // columns * fir.channels for age in ages if age % columns == column]
        lines.append(line_cost(chip, depths, bits))
    if not fir.is_crossed:
        return lines
    if fir.filters_i:
        return 2 * lines
    depth = (fir.centre or 0) // columns * fir.channels
    return lines + [line_cost(chip, [depth], bits)] * fir.lanes
