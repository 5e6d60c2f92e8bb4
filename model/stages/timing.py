"""When beats reach a stage, and when its outputs leave it."""

import math
from fractions import Fraction
from typing import NamedTuple

from ..chip import MULTIPLY_CLOCKS


class Pace(NamedTuple):
    """How fast beats reach a stage, and how the stage is to be built."""

    spacing: int
    """The fewest clocks between two beats."""
    deep: bool = False
    """Whether to spend registers on speed."""
    cells: str = ""
    """With `--primitives`, the family whose cells to use."""
    port_spacing: int = 1
    """The clocks between two beats at the core's input port."""
    avoids_dsp: bool = False
    """With `--arch shift-add`, a converter's mixer makes its products of adders."""

    @property
    def multiply_clocks(self) -> int:
        return MULTIPLY_CLOCKS[self.cells]

    @property
    def has_carry_cells(self) -> bool:
        """Whether an adder can invert an operand with no logic before it."""
        return self.cells == "ecp5"


class Pacing(NamedTuple):
    """The clocks from one beat at the input port to the next.

    Where the rate rises by a fraction, some scans are answered by one output more than others.
    The port opens sooner after the others, so that the outputs leave with no gap.
    """

    most: int
    ratio: Fraction = Fraction(1)
    scan_beats: int = 1

    @property
    def least(self) -> int:
        return self.most - (self.most // math.ceil(self.ratio) if self.ratio % 1 else 0)

    @property
    def mean(self) -> Fraction:
        return self.least + (self.most - self.least) * (self.ratio % 1)

    def after(self, beat: int) -> int:
        rest, period = (self.ratio % 1).as_integer_ratio()
        last_whole_scan = (beat + 1) // self.scan_beats - 1
        return self.most if -last_whole_scan * rest % period < rest else self.least


class Cadence(NamedTuple):
    """A stage gives `outputs` beats for every `inputs` beats, at least `spacing` clocks apart."""

    spacing: int
    inputs: int = 1
    outputs: int = 1
    burst_after: int | None = None
    """If set, all the outputs follow this one of the inputs. Otherwise output n follows input n."""

    def source(self, output: int) -> tuple[int, int]:
        """The input that an output follows, and how many clocks more than the latency it takes."""
        period, place = divmod(output, self.outputs)
        if self.burst_after is None:
            return period * self.inputs + place, 0
        return period * self.inputs + self.burst_after, place * self.spacing


class PortCadence(Cadence):
    """Its `inputs` are beats of the core's input port, and not of the stage before."""


class FractionalCadence(Cadence):
    """At a ratio of L/M, the outputs of scan k follow the inputs of scan floor(k M / L)."""

    def source(self, output: int) -> tuple[int, int]:
        channels = math.gcd(self.inputs, self.outputs)
        scan, channel = divmod(output, channels)
        follows = scan * self.inputs // self.outputs
        if self.burst_after is None:
            return follows * channels + channel, 0
        first = -(-follows * self.outputs // self.inputs)
        return follows * channels + self.burst_after, (output - first * channels) * self.spacing


class Schedule(NamedTuple):
    """The cadences of stages in a row. They too give `outputs` beats for every `inputs` beats."""

    cadences: tuple[Cadence, ...] = ()
    inputs: int = 1
    outputs: int = 1

    def then(self, cadence: Cadence) -> "Schedule":
        if isinstance(cadence, PortCadence):
            return Schedule((cadence,), cadence.inputs, cadence.outputs)
        between = math.lcm(self.outputs, cadence.inputs)
        return Schedule(
            (*self.cadences, cadence),
            inputs=between // self.outputs * self.inputs,
            outputs=between // cadence.inputs * cadence.outputs,
        )

    def source(self, output: int) -> tuple[int, int]:
        """The input that an output follows, and how long it waits in bursts on the way."""
        beat = output
        waited = 0
        for cadence in reversed(self.cadences):
            beat, wait = cadence.source(beat)
            waited += wait
        return beat, waited

    @property
    def has_bursts(self) -> bool:
        return any(cadence.burst_after is not None for cadence in self.cadences)
