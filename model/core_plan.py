"""An architecture for a design. It fixes cost and timing, never the output bits."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from .circuit import Setting
from .graph import Graph
from .integer_design import Design


class Estimate(NamedTuple):
    """The cost that a plan is expected to have. No tool measured it."""

    logic: int
    dsp: int
    bram: int


def whole_bytes(bits: int) -> int:
    return -(-bits // 8) * 8


def setting_for(design: Design, pipeline: int, subtraction: str) -> Setting:
    spec = design.spec
    return Setting(
        input_bits=spec.input_bits,
        dropped_bits=design.dropped_bits,
        ties_to_even=spec.rounding == "half-even",
        centre=None if spec.output == "q" else design.group_delay,
        pipeline=pipeline,
        subtraction=subtraction,
        block=max(spec.lanes, spec.decimate),
        channels=spec.channels,
    )


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How a design is built, and the ports and timing that follow."""

    design: Design
    arch: str
    clocks_per_beat: int
    latency: int
    """Clocks from an input transfer to its output's, when nothing stalls."""
    multipliers: int
    adders: int
    reason: str = ""
    """Why `auto` chose this architecture."""
    pipeline: int = 2
    subtraction: str = "plain"
    graph: Graph | None = None
    estimate: Estimate | None = None

    @property
    def name(self) -> str:
        return self.design.spec.name

    @property
    def output_lanes(self) -> int:
        return max(1, self.design.spec.lanes // self.design.spec.decimate)

    @property
    def offsets(self) -> list[int]:
        """Where each output starts within a lane of `m_axis_tdata`, and last the lane's width."""
        offsets = [0]
        for field in self.design.outputs:
            offsets.append(offsets[-1] + whole_bytes(field.bits))
        return offsets

    @property
    def s_tdata_bits(self) -> int:
        return self.design.spec.lanes * whole_bytes(self.design.spec.input_bits)

    @property
    def m_tdata_bits(self) -> int:
        return self.output_lanes * self.offsets[-1]

    @property
    def frame_samples(self) -> int:
        """A multiple of this many input samples gives whole beats of outputs on every channel."""
        spec = self.design.spec
        return spec.channels * math.lcm(spec.lanes, spec.decimate)

    @property
    def has_overrun(self) -> bool:
        return self.clocks_per_beat > 1 and not self.design.spec.backpressure

    @property
    def samples_per_clock(self) -> float:
        """Input samples, of all channels together."""
        return self.design.spec.lanes / self.clocks_per_beat

    @property
    def clock_needed(self) -> float | None:
        """The slowest clock that keeps up with `fs`, in Hz; None if no rate was stated."""
        spec = self.design.spec
        return None if spec.fs == 1 else spec.fs * spec.channels / self.samples_per_clock
