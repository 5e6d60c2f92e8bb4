"""A stage's gateware is a function `(pipe, beat, stage, context) -> Beat`."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple, TypeVar

from amaranth import Value

from ...model.core.plan import Plan
from ...model.stages.framing import Framing
from ...model.stages.shifter import Shifter
from ...model.stages.stage import Hardware
from ...model.stages.timing import Pace, Schedule
from ..primitives.arithmetic import resized
from ..primitives.pipeline import Beat, Pipeline, PortWord
from ..primitives.pulse import Pulse

_T = TypeVar("_T")


class Marks(NamedTuple):
    """Where packets end, timed from the input port."""

    real: Pulse
    """A beat that the core did not make itself."""
    last_taken: Pulse
    group_ends: Pulse | None
    """Where outputs wait for the end of their group, each of these pulses releases one."""
    last: Pulse
    """It comes in step with a packet's last output."""
    cut: Value | None = None
    """With blocks, as each ends: the place of a packet's last sample, and above it whether the
    block holds one."""


class Context(NamedTuple):
    pace: Pace
    settings: Mapping[str, PortWord]
    """The word of each settings port, registered once."""
    plan: Plan | None = None
    """The core's plan, or None for a stage that is built by itself."""
    marks: Marks | None = None
    elapsed: int = 0
    """The clocks from the input port to this stage."""
    upstream: Schedule = Schedule()
    """How the beats that reach this stage follow those at the input port."""
    registers: Mapping[str, Value] = MappingProxyType({})
    channels: range = range(1)
    """The channels that this copy of the stages serves."""
    common: dict[tuple[int, str], Any] | None = None
    """What the first copy has built for the others too."""

    def once(self, stage: Shifter, name: str, make: Callable[[], _T]) -> _T:
        """Build a part of an oscillator, unless every copy has the same and one has built it."""
        if self.common is None or not stage.is_common:
            return make()
        if (key := (self.elapsed, name)) not in self.common:
            self.common[key] = make()
        return self.common[key]

    @property
    def framing(self) -> Framing:
        return self.plan.design.framing if self.plan else Framing()

    def restart(self, later: int = 0) -> Value | None:
        """High with the last beat of an aligned packet, `later` clocks into this stage."""
        aligns = self.framing.packets == "align"
        return self.marks.last.after(self.elapsed + later) if self.marks and aligns else None


Builder = Callable[[Pipeline, Beat, Any, Context], Beat]
_Builder = TypeVar("_Builder", bound=Builder)
_BUILDERS: dict[type, Builder] = {}


def builds(*kinds: type[Hardware]) -> Callable[[_Builder], _Builder]:
    """Register the function that builds these stages or architectures, and their subclasses."""

    def register(builder: _Builder) -> _Builder:
        _BUILDERS.update(dict.fromkeys(kinds, builder))
        return builder

    return register


def builder_of(hardware: Hardware) -> Builder:
    return next(_BUILDERS[kind] for kind in type(hardware).__mro__ if kind in _BUILDERS)


def resized_beat(beat: Beat, bits: int) -> Beat:
    return beat._replace(lanes=[[resized(word, bits) for word in fields] for fields in beat.lanes])
