"""A plan gives each stage of a design its hardware. It fixes cost and timing, never the bits."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

from ..adders.graph import Graph
from ..chip import Estimate
from ..common.legacy import LegacyPlan
from ..common.words import whole_bytes
from ..filters.architecture import Architecture, Options
from ..filters.filter import Filter
from ..filters.kinds import restored
from ..stages.stage import Hardware, PlainStage, Register, SettingsPort, Stage
from ..stages.timing import Cadence, Pace, Pacing, Schedule
from .design import Design, uneven_ratio
from .registers import registers_of

DEEP_PIPELINE = 3


class Layout(NamedTuple):
    """One stage as it is built."""

    stage: Stage
    hardware: Hardware
    """The stage itself or, for a filter, its architecture."""
    pace: Pace
    """How fast its input comes."""
    cadence: Cadence
    """How its outputs follow its inputs."""
    upstream: Schedule
    """How its inputs follow those of the core."""
    start: int
    """The clocks from the input port to this stage, not counting waits in bursts."""
    latency: int


@dataclass(frozen=True, init=False)
class Plan(LegacyPlan):
    """How a design is built. Its ports, timing and counts follow from these fields."""

    design: Design
    architectures: tuple[Architecture[Any], ...]
    """One for each of the design's filters."""
    clocks_per_beat: int
    reason: str
    """Why `auto` chose this architecture."""
    estimate: Estimate | None
    board_clock: float | None
    """The clock in Hz of the board that it was planned for, which counts where `--clock` is not."""

    def __init__(
        self,
        *,
        design: Design,
        clocks_per_beat: int,
        architectures: Sequence[Architecture[Any]] = (),
        reason: str = "",
        estimate: Estimate | None = None,
        board_clock: float | None = None,
        arch: str | None = None,
        latency: int | None = None,
        multipliers: int | None = None,
        adders: int | None = None,
        pipeline: int | None = None,
        subtraction: str | None = None,
        graph: Graph | None = None,
        i_graph: Graph | None = None,
        level_graphs: Sequence[Graph] = (),
        burst: int | None = None,
        splits_pairs: bool | None = None,
        cells: str | None = None,
        shift_registers: bool | None = None,
    ) -> None:
        """From `arch` on, the arguments describe a core's only filter, as NAME.json does.

        Of those, `latency`, `adders` and `burst` follow from the rest, and are worked out again.
        """
        options = {"pipeline": pipeline, "subtraction": subtraction, "cells": cells}
        options |= {"shift_registers": shift_registers}
        stored = {
            "arch": arch,
            "multipliers": multipliers and multipliers // design.takes.copies,
            "graph": graph and graph.to_json(),
            "i_graph": i_graph and i_graph.to_json(),
            "level_graphs": [each.to_json() for each in level_graphs] or None,
            "splits_pairs": splits_pairs,
        }
        options, stored = (_given(each) for each in (options, stored))
        filters = [stage for stage in design.copy_stages if isinstance(stage, Filter)]
        if options or stored or [each.stage for each in architectures] != filters:
            before = architectures or [None]
            architectures = [
                _restored(stage, old, options, stored)
                for stage, old in zip(filters, before, strict=True)
            ]
        fields = {"design": design, "clocks_per_beat": clocks_per_beat, "reason": reason}
        fields |= {"board_clock": board_clock}
        # The class is frozen, so its attributes are set directly.
        vars(self).update(fields, architectures=tuple(architectures), estimate=estimate)

    @cached_property
    def layouts(self) -> tuple[Layout, ...]:
        """The hardware and the timing of each stage in order, for one copy of the stages."""
        pace = Pace(self.clocks_per_beat, self.pipeline >= DEEP_PIPELINE, self.cells)
        pace = pace._replace(
            port_spacing=self.clocks_per_beat, avoids_dsp=self.design.spec.avoids_multipliers
        )
        architectures = iter(self.architectures)
        upstream = Schedule()
        layouts: list[Layout] = []
        for stage in self.design.copy_stages:
            hardware = stage if isinstance(stage, PlainStage) else next(architectures)
            if layouts:
                start = layouts[-1].start + layouts[-1].latency
            else:
                start = 0 if hardware.registers_input else 1
            cadence = hardware.cadence(pace)
            latency = hardware.clocks(pace)
            layouts.append(Layout(stage, hardware, pace, cadence, upstream, start, latency))
            pace = pace._replace(spacing=cadence.spacing)
            upstream = upstream.then(cadence)
        return tuple(layouts)

    @property
    def keeps_pace(self) -> bool:
        """Whether `clocks_per_beat` gives every stage the clocks between beats that it needs."""
        return all(each.pace.spacing >= each.hardware.least_spacing for each in self.layouts)

    # Timing.

    @cached_property
    def schedule(self) -> Schedule:
        """The `Schedule` that says which input beat each output beat follows, and how closely."""
        return self.layouts[-1].upstream.then(self.layouts[-1].cadence)

    @property
    def pipeline_clocks(self) -> int:
        """The sum of all the stages' latencies, in clocks. Waits within a burst are left out."""
        return self.layouts[-1].start + self.layouts[-1].latency

    @property
    def latency(self) -> int:
        """The clocks from an input's transfer to its output's, when nothing stalls.

        Where outputs come in bursts, it runs from the input that starts one to its first output.
        """
        return self.pipeline_clocks + self.schedule.source(0)[1]

    @property
    def spacing(self) -> int:
        """The fewest clocks from one output beat to the next."""
        return self.layouts[-1].cadence.spacing

    @property
    def burst(self) -> int:
        """The number of output beats in a burst, or 1 if the outputs are evenly spaced."""
        is_burst = self.schedule.has_bursts and not self.design.framing.is_in_blocks
        return self.schedule.outputs if is_burst else 1

    @property
    def frame_samples(self) -> int:
        """The number of input samples in one period of the schedule, counting all channels.

        Any multiple of it gives whole output beats, with the same count for every channel.
        """
        return self.schedule.inputs * self.design.takes.lanes

    @property
    def last_every(self) -> int:
        """The number of outputs from one `tlast` to the next, in a core with no `--packets`.

        It is the outputs of a DFT's block, or else the number of channels. 1 means no `tlast`.
        """
        design = self.design
        return self.schedule.outputs if design.framing.is_in_blocks else design.gives.channels

    @property
    def drain_clocks(self) -> int:
        """The most clocks from the last input beat to the last output beat, with no stall."""
        # At a fractional ratio, a period's last burst is not its longest.
        beats = self.design.takes.scan_beats * self.design.spec.is_fractional
        pause = (self.design.framing.longest_pause + beats) * self.clocks_per_beat
        return pause + self.pipeline_clocks + self.schedule.source(self.schedule.outputs - 1)[1]

    @property
    def last_output_wait(self) -> int:
        """The clocks that a decimation group's last output waits, beyond `pipeline_clocks`.

        They are counted from the group's last input beat, and are 0 unless outputs come in bursts.
        """
        framing = self.design.framing
        beat, wait = self.schedule.source(self.schedule.outputs - 1)
        later_beats = self.schedule.inputs - 1 - beat - framing.kept_scan * framing.scan_beats
        return max(0, wait - later_beats * self.clocks_per_beat)

    @property
    def samples_per_clock(self) -> float:
        """The most input samples that the core takes per clock, counting all channels."""
        return float(self.design.takes.lanes / pacing_of(self).mean)

    @property
    def clock_needed(self) -> float | None:
        """The slowest clock that keeps up with `fs`, in Hz; None if no rate was stated."""
        takes = self.design.takes
        rate = takes.rate * takes.channels
        return rate / self.samples_per_clock if self.design.spec.has_rate else None

    # Ports.

    @property
    def name(self) -> str:
        return self.design.spec.name

    @property
    def output_lanes(self) -> int:
        return self.design.gives.lanes

    @property
    def offsets(self) -> list[int]:
        """The bit offset of each output word within a lane of `tdata`, then that lane's width."""
        return [0, *accumulate(whole_bytes(field.bits) for field in self.design.outputs)]

    @property
    def s_tdata_bits(self) -> int:
        takes = self.design.takes
        return self.design.tdata_bits(takes.lanes * takes.parts * whole_bytes(takes.bits))

    @property
    def m_tdata_bits(self) -> int:
        return self.design.tdata_bits(self.output_lanes * self.offsets[-1])

    @property
    def settings(self) -> list[SettingsPort]:
        """The settings that the stages take at run time, `tune` and `taps`, as ports."""
        ports = [stage.port for stage in self.design.stages if stage.port]
        # The zeros that pad a packet are filtered with the settings of its last sample.
        pads = self.design.framing.pads
        return [port._replace(waits_for_flush=True) if pads else port for port in ports]

    @property
    def settings_ports(self) -> list[SettingsPort]:
        return [] if self.registers else self.settings

    @cached_property
    def registers(self) -> list[Register]:
        return registers_of(self.design)

    @property
    def has_overrun(self) -> bool:
        pauses = self.clocks_per_beat > 1 or self.design.framing.longest_pause > 0
        return pauses and not self.design.spec.backpressure

    # The filters.

    @property
    def main_architecture(self) -> Architecture[Any]:
        return self.architectures[self.design.filters.index(self.design.main_filter)]

    @property
    def arch(self) -> str:
        return self.main_architecture.name

    @property
    def multipliers(self) -> int:
        """The number of multipliers in the filters. A mixer's and a detector's are left out."""
        return self.design.takes.copies * sum(each.multipliers for each in self.architectures)

    @property
    def adders(self) -> int:
        return self.design.takes.copies * sum(each.adders for each in self.architectures)

    @property
    def pipeline(self) -> int:
        return max(each.options.pipeline for each in self.architectures)

    @property
    def subtraction(self) -> str:
        return self.architectures[0].options.subtraction

    @property
    def cells(self) -> str:
        return self.architectures[0].options.cells

    @property
    def shift_registers(self) -> bool:
        return self.architectures[0].options.shift_registers

    # Users' programs may read the main filter's choices here, under their keys in NAME.json.

    def _stored(self, key: str, default: Any = None) -> Any:
        return self.main_architecture.stored_keys().get(key) or default

    graph = property(lambda self: (g := self._stored("graph")) and Graph.from_json(g))
    i_graph = property(lambda self: (g := self._stored("i_graph")) and Graph.from_json(g))
    level_graphs = property(lambda s: tuple(map(Graph.from_json, s._stored("level_graphs", ()))))
    splits_pairs = property(lambda self: self._stored("splits_pairs", False))


def pacing_of(plan: Plan) -> Pacing:
    return Pacing(plan.clocks_per_beat, uneven_ratio(plan.design), plan.design.takes.scan_beats)


def _given(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if value is not None}


def _restored(
    stage: Filter, old: Architecture[Any] | None, options: dict[str, Any], stored: dict[str, Any]
) -> Architecture[Any]:
    """The architecture of `stage`, with the choices of `old` wherever no others are given."""
    if old:
        stored = {"arch": old.name, "multipliers": old.multipliers} | old.stored_keys() | stored
    settled = (old.options if old else Options())._replace(**options)
    return restored(stage, settled, stored)
