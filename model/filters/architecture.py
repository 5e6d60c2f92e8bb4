"""One way to build a filter. It fixes cost and timing, and never the output bits."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar

from ..chip import MULTIPLY_CLOCKS, SHORTEST_CASCADE, Chip, Cost, flip_flop_cost, total_cost
from ..common.legacy import LegacyArchitecture
from ..stages.stage import Hardware
from ..stages.timing import Cadence, Pace
from .filter import Filter

GRAPH_WORK = 50_000
"""How many adders a search for a graph schedules at --effort 1, in about three seconds."""
MORE_LANES = "--lanes"
"""A hint to which the planner adds the number that would keep up."""
_F = TypeVar("_F", bound=Filter)


class Options(NamedTuple):
    """What the planner has settled from the chip and the clock."""

    pipeline: int = 2
    subtraction: str = "plain"
    cells: str = ""
    """With `--primitives`, the family whose cells synthesis sees."""
    shift_registers: bool = False
    """Whether delay lines have no reset between their taps, so that LUTs can hold them."""
    lut_ram: bool = False
    """Whether small RAMs are read with no clock, and hold short delays too."""
    cascade_slices: int = SHORTEST_CASCADE
    """The most DSP48 slices that may pass a sum along one column."""
    avoids_dsp: bool = False
    """With `--arch shift-add`, a filter that must multiply makes its products of adders."""

    @property
    def multiply_clocks(self) -> int:
        return MULTIPLY_CLOCKS[self.cells]

    @property
    def may_be_for_ice40(self) -> bool:
        return self.subtraction != "plain"


@dataclass(frozen=True)
class Architecture(Hardware, LegacyArchitecture, Generic[_F]):
    """A subclass holds its own choices, such as its graphs, and every figure follows from those.

    It describes one path: the filter of one real signal. A complex input may need two.
    """

    stage: _F
    options: Options

    name: ClassVar[str]
    title = "Filter"
    registers_input = True
    rests_when_idle: ClassVar[bool] = True
    """Whether its counters and RAMs stand still while no beat is inside."""
    searches: ClassVar[bool] = False
    """Whether more `work` finds a cheaper circuit."""
    deepest_pipeline: ClassVar[int] = 2
    """The highest `--pipeline` that pays. Beside a multiplier, shorter carries gain nothing."""
    slowdown: ClassVar[float] = 1
    """About how many times slower it clocks than pipelined adders do."""

    @classmethod
    def own_decimation(cls, stage: _F) -> int:
        """The factor of the decimation that saves work here. The rest only drops outputs."""
        if stage.lanes > 1:
            return min(stage.decimate, stage.lanes)
        return 2 if stage.decimate % 2 == 0 and not stage.framing.slips else 1

    @classmethod
    def computed_by(cls, stage: _F) -> _F:
        """The filter that the architecture computes, before any further outputs are dropped."""
        return stage.changed(decimate=cls.own_decimation(stage))

    @cached_property
    def filter(self) -> _F:
        return self.computed_by(self.stage)

    @classmethod
    def suits(cls, stage: _F, clocks: int | None) -> bool:
        """Whether `--arch auto` may choose this architecture, when a beat has `clocks` clocks."""
        return True

    @classmethod
    def chosen(cls, stage: _F, options: Options, chip: Chip, clocks: int | None, work: int) -> Self:
        """The architecture, sized for `clocks` clocks per beat. `work` bounds any search."""
        return cls(stage, options)

    @classmethod
    def restored(cls, stage: _F, options: Options, stored: Mapping[str, Any]) -> Self:
        """Read its choices from NAME.json. Raise `ValueError` if they belie the filter."""
        return cls(stage, options)

    def stored_keys(self) -> dict[str, Any]:
        """What `restored` needs, beside the count of multipliers."""
        return {}

    @property
    @abstractmethod
    def path_clocks(self) -> int:
        """The clocks from the filter's input register to its output."""

    @property
    @abstractmethod
    def path_multipliers(self) -> int: ...

    @property
    @abstractmethod
    def path_adders(self) -> int: ...

    @abstractmethod
    def path_costs(self, chip: Chip) -> list[Cost]: ...

    @property
    def burst(self) -> int:
        """The number of output beats in a burst, or 1 if the outputs are evenly spaced."""
        return 1

    @property
    def where_it_sums(self) -> str:
        """For the summary of a core whose DSP slices could do that."""
        return "in the fabric"

    @property
    def multipliers(self) -> int:
        return self.path_multipliers * len(self.stage.paths)

    @property
    def adders(self) -> int:
        return self.path_adders * len(self.stage.paths)

    def clocks(self, pace: Pace) -> int:
        return 1 + self.path_clocks

    def cadence(self, pace: Pace) -> Cadence:
        framing = self.stage.framing
        group_clocks = pace.spacing * framing.group_scans
        if self.burst > 1:
            spacing = group_clocks // self.stage.interpolate
            return Cadence(spacing, framing.group_beats, self.burst, framing.scan_beats - 1)
        # The channels of a kept scan come as close together as they arrived.
        spacing = group_clocks if framing.scan_beats == 1 else pace.spacing
        return Cadence(spacing, framing.group_beats, framing.scan_beats)

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        takes = self.stage.takes
        input_register = flip_flop_cost(chip, takes.lanes * takes.parts * takes.bits)
        return [total_cost(self.path_costs(chip))] * len(self.stage.paths) + [input_register]

    @classmethod
    def cheaper_spacings(cls, stage: _F, chip: Chip) -> list[int]:
        """The clocks per beat at which it needs ever less hardware."""
        return []

    def ways_to_shrink(self) -> list[str]:
        """Hints for a core that is too big. The planner drops those that other flags refuse."""
        return []

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        """Hints for a core that reaches only `fmax`, and whose outputs are `spacing` apart."""
        return ["--filter hilbert"]
