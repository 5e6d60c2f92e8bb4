"""Prove that a FIR core's Verilog computes the convolution, for every value of every sample."""

import math
from functools import partial
from typing import cast

from ...model.core.plan import Plan
from ...model.filters.fir_cascade import Cascaded
from ...model.filters.fir_serial import Serial
from ...model.filters.fir_unrolled import Unrolled
from .lanes import lane
from .literals import Bits
from .reference import Reference
from .streams import Stream
from .symbolic import Unsupported

_MOST_PERIODS = 6


def period(plan: Plan) -> int:
    """Symbols are reused after this many beats: over twice as many as the core can remember."""
    design = plan.design
    framing = plan.design.framing
    remembered = design.memory_samples // design.takes.channel_lanes
    scans = 2 * (remembered + plan.latency // plan.clocks_per_beat + 2)
    return framing.scan_beats * math.lcm(framing.group_scans, 1 << scans.bit_length())


def prove_convolution(plan: Plan, verilog: str) -> int:
    """Return the clocks run with gaps and stalls, or raise `Mismatch` or `Unsupported`."""
    stream = _Convolving(plan, verilog)
    states = set()
    stalled_clocks = stream.stumble(period(plan) // 2)
    stream.reset()
    for _ in range(_MOST_PERIODS):
        stream.send(period(plan))
        if (state := stream.simulation.state) in states and stream.answered:
            return stalled_clocks
        states.add(state)
    raise Unsupported("its state never repeats")


class _Convolving(Stream):
    def __init__(self, plan: Plan, verilog: str) -> None:
        super().__init__(plan, verilog)
        self._period = period(plan) * plan.design.takes.lanes
        self._filter = cast(Unrolled | Cascaded | Serial, plan.architectures[0])

    def code(self, index: int) -> Bits:
        bits = range(self.plan.s_tdata_bits // self.design.takes.lanes)
        return tuple(self.logic.symbol(("sample", index % self._period, at)) for at in bits)

    def expected(self, index: int) -> Bits:
        def earlier(part: int, age: int) -> Bits:
            return self.sample(index - age * self.design.takes.channels, part)

        parts = range(self.design.takes.parts)
        filters = [Reference(self._filter, self.logic, partial(earlier, part)) for part in parts]
        return lane(self.logic, self.design, filters)
