"""Prove that an all-pass core takes one step of its recurrence, from any state.

Each beat is sent to a drained core. Then every word of the recurrence's state is replaced by fresh
symbols, in the core as in the reference, so the next step starts from any values. Once that picture
repeats, it covers all time.
"""

from collections import defaultdict, deque
from collections.abc import Hashable

import numpy as np

from ...model.common.errors import Mismatch
from ...model.common.words import signed_bits
from ...model.core import stimulus
from ...model.core.golden import compute
from ...model.core.plan import Plan
from ...model.core.tdata import output_words
from ...model.filters.allpass import AllpassFilter
from ...model.stages.stage import first_of
from .literals import Bits, Logic, constant, extended, inverted, value_of
from .reference import packed, round_bits
from .streams import Stream
from .symbolic import Unsupported

_STUMBLED_SCANS = 24


class Recurrence:
    """y[n] = a (x[n] + y[n-2]), rounded towards zero, less x[n-2]: at the core's widths."""

    def __init__(self, plan: Plan, logic: Logic) -> None:
        design = first_of(plan.design.stages, AllpassFilter)
        self._core = plan.design
        self._design = design
        self._logic = logic
        self._least_bits = design.inner_bits if plan.arch == "serial" else 1
        nodes = [(chain, node) for chain in (0, 1) for node in range(len(design.bounds[chain]))]
        self.past = {node: deque[Bits]([(0,)] * 2 * design.channels) for node in nodes}
        self.past[-1, 0] = deque([(0,) * design.input_bits] * design.channels)

    def _swap(self, node: tuple[int, int], word: Bits) -> Bits:
        self.past[node].append(word)
        return self.past[node].popleft()

    def step(self, sample: Bits) -> Bits:
        design = self._design
        logic = self._logic
        before = self._swap((-1, 0), sample)
        words = []
        if design.sideband == "lower":
            wide = extended(before, len(before) + 1)
            before = logic.add(inverted(wide), constant(0, len(wide)), 1)
        for chain, word in enumerate((sample, before)):
            x = (0,) * design.guard + word
            x_z2 = self._swap((chain, 0), x)
            for node, a in enumerate(design.chains[chain], 1):
                bits = max(signed_bits(design.bounds[chain][node]), self._least_bits)
                y_z2 = self.past[chain, node][0]
                size = max(len(x), bits) + 1
                total = logic.add(extended(x, size), extended(y_z2, size))
                scaled = logic.multiply(total, a, size + design.coefficient_shift + 1)
                # The sign enters as a spare low bit, whose carry rounds a negative product up.
                plus = extended((scaled[-1], *scaled[design.coefficient_shift :]), bits + 1)
                difference = logic.add(plus, inverted(extended((0, *x_z2), bits + 1)), 1)
                x = logic.add(difference, constant(1, bits + 1))[1:]
                x_z2 = self._swap((chain, node), x)
            words.append(
                round_bits(
                    logic,
                    x,
                    design.dropped_bits,
                    design.rounding,
                    signed_bits(*design.ranges[chain]),
                )
            )
        return packed(logic, self._core, words[1:] if design.q_only else words)


class _Recurring(Stream):
    def __init__(self, plan: Plan, verilog: str) -> None:
        super().__init__(plan, verilog)
        bits = plan.s_tdata_bits // self.design.takes.lanes
        self._codes = defaultdict[int, Bits](lambda: self.simulation.unknowns(bits))

    def reset(self) -> None:
        super().reset()
        self._reference = Recurrence(self.plan, self.logic)
        self._lanes = list[Bits]()

    def code(self, index: int) -> Bits:
        return self._codes[index]

    def expected(self, index: int) -> Bits:
        while len(self._lanes) <= index:
            self._lanes.append(self._reference.step(self.sample(len(self._lanes))))
        return self._lanes[index]

    def generalise(self) -> Hashable:
        """Name each symbolic bit by its first place in the state, and return that state."""
        self.expected(self.taken * self.design.takes.lanes - 1)
        names = {0: 0}

        def change(literal: int, place: Hashable) -> int:
            if literal & ~1 not in names:
                names[literal & ~1] = self.logic.symbol(("state", place)) ^ literal & 1
            return names[literal & ~1] ^ literal & 1

        past = self._reference.past
        for node, words in past.items():
            for age, word in enumerate(list(words)):
                words[age] = tuple(change(bit, (node, age, at)) for at, bit in enumerate(word))
        self.simulation.rename(change)
        phase = self.taken % self.plan.frame_samples
        return self.simulation.state, tuple(map(tuple, past.values())), phase


def _check_reference(plan: Plan) -> None:
    """The reference is code of its own, so it is first run on numbers beside the model."""
    design = plan.design
    reference = Recurrence(plan, Logic())
    samples = stimulus.noise(design, 40 * design.takes.channels, np.random.default_rng(1))
    lanes = [value_of(reference.step(constant(x, design.takes.bits))) for x in samples.tolist()]
    kept = [x for at, x in enumerate(lanes) if at // design.takes.channels % design.decimation == 0]
    if kept != output_words(
        design.with_flags(lanes=1), compute(design, design.port_codes(samples))
    ):
        raise Mismatch("the recurrence that would be proved is not the golden model's")


def prove_recurrence(plan: Plan, verilog: str) -> int:
    """Return the clocks run with beats close together, or raise `Mismatch` or `Unsupported`."""
    _check_reference(plan)
    stream = _Recurring(plan, verilog)
    states = set()
    channels = plan.design.takes.channels
    stalled_clocks = stream.stumble(_STUMBLED_SCANS * min(channels, 4))
    stream.reset()
    for _ in range((16 * channels) << (2 * channels).bit_length()):
        stream.send(1)
        stream.pause()
        if (state := stream.generalise()) in states:
            return stalled_clocks
        states.add(state)
    raise Unsupported("its state never repeats")
