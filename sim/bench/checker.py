"""The one bench: it drives a core's ports and checks them, knowing nothing of any simulator.

It shares no code with the gateware. It knows the AXI4-Stream rules, the timing that NAME.json
states, and the golden model.
"""

from bisect import bisect_right
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from random import Random

import numpy as np

from ...model.common.errors import Mismatch
from ...model.common.words import whole_bytes
from ...model.core.design import reload_words
from ...model.core.golden import Model
from ...model.core.plan import Plan, pacing_of
from ...model.core.tdata import input_words, output_values, output_words
from .answers import answers
from .scenarios import Burst

Pins = dict[str, int]
Seen = dict[str, int | None]
Exchange = Generator[tuple[Pins, int], tuple[Seen, int], None]
"""Yields the inputs, and for how many clocks they may be held if no handshake output rises.
Receives the outputs at the next rising edge (None for X), and the clocks that passed."""

_WORTH_SKIPPING = 8
BUS_INPUTS = "awaddr awvalid wdata wstrb wvalid bready araddr arvalid rready".split()
"""They rest here, and `bus_bench.py` drives them."""


@dataclass
class Outcome:
    scenario: str
    samples: int = 0
    clocks: int = 0
    failure: str | None = None


def exercise(plan: Plan, bursts: list[Burst], seed: int, outcome: Outcome) -> Exchange:
    """Run one scenario, and record how it went."""
    rng = Random(f"{seed} {outcome.scenario}")
    try:
        for burst in bursts:
            yield from _Run(plan, burst, rng, outcome).exchange()
    except Mismatch as mismatch:
        outcome.failure = f"{outcome.scenario}: {mismatch} (seed {seed})"


class _Source:
    """Offers words in order, and holds each until it is taken. Idle data is garbage."""

    def __init__(self, prefix: str, words: Sequence[int], bits: int, rng: Random) -> None:
        self.data = f"{prefix}_tdata"
        self.valid = f"{prefix}_tvalid"
        self.ready = f"{prefix}_tready"
        self._words = [w % (1 << bits) for w in words]
        self._bits = bits
        self._rng = rng
        self.offering = False
        self.taken_at = list[int]()

    @property
    def done(self) -> bool:
        return len(self.taken_at) == len(self._words)

    def drive(self, pins: Pins, willing: bool) -> None:
        if not self.offering:
            self.offering = willing and not self.done
            taken = len(self.taken_at)
            word = self._words[taken] if self.offering else self._rng.getrandbits(self._bits)
            pins[self.data], pins[self.valid] = word, self.offering

    def observe(self, seen: Seen, clock: int) -> None:
        if self.offering and seen.get(self.ready, 1):
            self.offering = False
            self.taken_at.append(clock)


class _Run:
    def __init__(self, plan: Plan, burst: Burst, rng: Random, outcome: Outcome) -> None:
        self.plan, self.burst, self.rng, self.outcome = plan, burst, rng, outcome
        self.design = plan.design
        stride = whole_bytes(plan.design.takes.bits)
        padding = (1 << stride) - (1 << plan.design.takes.bits)
        unused = sum(padding << at for at in range(0, plan.s_tdata_bits, stride))
        used = stride * plan.design.takes.lanes * plan.design.takes.parts
        unused |= (1 << plan.s_tdata_bits) - (1 << used)
        clean = input_words(plan, burst.samples)
        words = [word ^ rng.getrandbits(plan.s_tdata_bits) & unused for word in clean]
        self.samples = _Source("s_axis", words, plan.s_tdata_bits, rng)
        framing = plan.design.framing
        ends = accumulate(burst.packets)
        self.pauses = {
            end - 1: framing.padded(length) - length
            for end, length in zip(ends, burst.packets, strict=True)
        }
        """For the last beat of each packet, how many the core makes after it."""
        widths = {port.prefix: whole_bytes(port.bits) for port in plan.settings_ports}
        self.taps = _Source("s_axis_reload", burst.loads, widths.get("s_axis_reload", 8), rng)
        self.tunes = _Source("s_axis_tune", burst.tunes, widths.get("s_axis_tune", 8), rng)
        self.answers = answers(plan, len(words), burst.packets, burst.cut_at)
        self.pacing = pacing_of(plan)
        self.outputs: list[int] = []
        self.output_at: list[int] = []
        self.is_free_running = not plan.design.spec.backpressure
        self.patience = 400 + burst.idle_first + 20 * plan.drain_clocks
        self.patience += 40 * (plan.latency + plan.clocks_per_beat)
        self.clock = 0
        self.moved_at = 0
        """The clock of the last transfer on any stream."""
        self.flushed_at = 0
        """The clock at which the pause after a packet ends."""
        self.free_at = 0
        """The first clock in which the core can take another beat."""
        self.held: Seen | None = None
        """The output that is stalled, if one is."""
        self.has_lost = False

    def exchange(self) -> Exchange:
        pins = {"rst": 1, self.samples.valid: 1, self.samples.data: 1, "m_axis_tready": 0}
        pins |= {"aresetn": 0, "s_axis_tlast": 1}
        pins |= {f"s_axi_{name}": 0 for name in BUS_INPUTS}
        # A word that is offered during a reset must leave no trace either.
        for source in (self.taps, self.tunes):
            source.drive(pins, willing=False)
            pins[source.valid] = 1
        for _ in range(self.burst.reset_clocks):
            yield pins, 1
        pins["rst"], pins["aresetn"] = 0, 1
        try:
            yield from self._stream(pins)
        finally:
            # A wrong value says more than whatever went wrong after it.
            self._compare()
        self._check_timing()

    def _stream(self, pins: Pins) -> Exchange:
        """Drive and check one clock at a time, until the burst is over."""
        seen: Seen = {}
        while not self._is_over():
            intruding = self._drive(pins)
            quiet = self._quiet_clocks() if seen and not intruding else 1
            seen, passed = yield pins, max(quiet, 1)
            self.clock += passed
            self.outcome.clocks += passed
            self._check_pins(seen)
            self.has_lost = self.has_lost or intruding
            self._observe(seen, bool(pins["m_axis_tready"]))

    def _is_over(self) -> bool:
        plan = self.plan
        burst = self.burst
        all_sent = self.samples.done and self.taps.done
        if (all_sent and not burst.drained) or self.clock == burst.cut_at:
            return True
        waited = self.clock - self.moved_at
        # Linger after the last output, to catch one too many.
        if all_sent and len(self.outputs) == len(self.answers):
            return waited > min(plan.latency, 2000) + 2
        if waited > self.patience:
            raise Mismatch(self._stuck())
        return False

    @property
    def _is_too_early(self) -> bool:
        """With no `tready`, the source itself has to keep to the core's pace."""
        return self.is_free_running and self.clock + 1 < self.free_at

    def _drive(self, pins: Pins) -> bool:
        """Set the inputs for a clock, and return whether a sample is sent too soon on purpose."""
        burst = self.burst
        samples = self.samples
        chance = self.rng.random
        early = self._is_too_early
        samples.drive(pins, not early and self.clock >= burst.idle_first and chance() >= burst.gaps)
        intruding = early and chance() < burst.hasty
        pins[samples.valid] = samples.offering or intruding
        if self.design.framing.packets:
            is_last = len(samples.taken_at) in self.pauses
            pins["s_axis_tlast"] = is_last if samples.offering else chance() < 0.5
        # Where a reset is timed, the settings keep to a fixed time too.
        is_timed = burst.cut_at is not None
        eager = is_timed or chance() < (0.05 if len(self.taps.taken_at) % 50 == 49 else 0.95)
        is_open = not (self.is_free_running and self.clock < self.flushed_at)
        self.taps.drive(pins, eager and is_open)
        is_due = bool(burst.tunes) and self._tuned() and (is_timed or chance() < 0.05)
        self.tunes.drive(pins, is_due and (is_open or not self.design.framing.pads))
        is_willing = self.held is not None if burst.reluctant else chance() >= burst.stalls
        pins["m_axis_tready"] = self.is_free_running or is_willing
        return intruding

    def _quiet_clocks(self) -> int:
        """How long the simulator may run freely, because a slow core is just working."""
        is_settled = self.taps.done and not self.tunes.offering and self.held is None
        if self.plan.clocks_per_beat <= _WORTH_SKIPPING or not is_settled:
            return 1
        quiet = 1
        if self.samples.done:
            quiet = self.plan.latency
        elif self._is_too_early or (self.samples.offering and not self.is_free_running):
            quiet = self.free_at - self.clock - 1
        return min(quiet, self.burst.cut_at - self.clock) if self.burst.cut_at else quiet

    def _check_pins(self, seen: Seen) -> None:
        clock = self.clock
        lost = self.has_lost
        held = self.held
        for name, value in seen.items():
            if value is None and (name != "m_axis_tdata" or seen["m_axis_tvalid"]):
                raise Mismatch(f"{name} is X, {clock} clocks after reset")
        if seen.get("overrun", lost) != lost:
            raise Mismatch(f"overrun is {seen['overrun']} with {'a' if lost else 'no'} sample lost")
        if clock == 1 and seen.get("s_axis_tready"):
            raise Mismatch("s_axis_tready is high in the first clock after a reset")
        is_free = clock >= self.free_at
        never_stalls = not (self.burst.stalls or self.burst.reluctant)
        if never_stalls and clock > 1 and seen.get("s_axis_tready", is_free) != is_free:
            pace = self.pacing.mean
            raise Mismatch(f"s_axis_tready does not keep the pace of a beat every {pace} clocks")
        if held and any(seen[name] != held[name] for name in held if name.startswith("m_axis")):
            raise Mismatch(f"output {len(self.outputs)} changed or vanished while it was stalled")

    def _observe(self, seen: Seen, ready: bool) -> None:
        """Record the transfers of this clock."""
        clock = self.clock
        taken_at = self.samples.taken_at
        pace = self.plan.clocks_per_beat
        self.held = seen if seen["m_axis_tvalid"] and not ready else None
        if seen["m_axis_tvalid"] and ready:
            self._receive(seen, clock)
            self.moved_at = clock
        for source in (self.samples, self.taps, self.tunes):
            source.observe(seen, clock)
            if source.taken_at and source.taken_at[-1] == clock:
                self.moved_at = clock
        if taken_at and taken_at[-1] == clock:
            self.flushed_at = clock + pace * self.pauses.get(len(taken_at) - 1, 0)
            self.free_at = self.flushed_at + self.pacing.after(len(taken_at) - 1)

    def _receive(self, seen: Seen, clock: int) -> None:
        index = len(self.outputs)
        channels = self.design.takes.channels
        if index >= len(self.answers) or self.answers[index].beat >= len(self.samples.taken_at):
            raise Mismatch(f"output {index} came with no input to answer")
        marks = seen.get("m_axis_tuser", 0), seen.get("m_axis_tlast", 1)
        wanted = index * self.plan.output_lanes % channels, int(self.answers[index].last)
        if marks != wanted:
            raise Mismatch(f"(tuser, tlast) of output {index} is {marks}, not {wanted}")
        if seen.get("m_axis_tkeep", 0) != self.design.spec.dma * (
            (1 << self.plan.m_tdata_bits // 8) - 1
        ):
            raise Mismatch(f"tkeep of output {index} is not all ones")
        if (seen["m_axis_tdata"] or 0) >> (self.plan.output_lanes * self.plan.offsets[-1]):
            raise Mismatch(f"the padding of output {index} is not zero")
        self.outputs.append(seen["m_axis_tdata"] or 0)
        self.output_at.append(clock)

    def _stuck(self) -> str:
        if not self.samples.done:
            return f"input {len(self.samples.taken_at)} was never accepted"
        if not self.taps.done:
            return f"tap {len(self.taps.taken_at)} was never accepted"
        return f"output {len(self.outputs)} of {len(self.answers)} never came"

    def _samples_by(self, clock: int) -> int:
        return self.design.takes.lanes * bisect_right(self.samples.taken_at, clock)

    def _tuned(self) -> bool:
        """Whether the last tuning word has taken effect, so that the next cannot replace it."""
        if not self.tunes.taken_at:
            return True
        left = self._samples_by(self.tunes.taken_at[-1])
        before = 0
        for length in (*self.burst.packets, left):
            part = min(left, length * self.design.takes.lanes)
            left = left - part
            before = before + self.design.outputs_for(part)
        return len(self.outputs) * self.plan.output_lanes > before

    def _expected(self) -> np.ndarray:
        """Settings apply to the samples accepted in later clocks than their last word."""
        design = self.plan.design
        loads = self.burst.loads
        model = Model(design)
        changes = [
            (clock, partial(model.tune, word))
            for clock, word in zip(self.tunes.taken_at, self.burst.tunes, strict=False)
        ]
        if loads:
            pairs = reload_words(design)
            taken_at = self.taps.taken_at
            for stop in range(pairs, len(taken_at) + 1, pairs):
                load = partial(model.load, loads[stop - pairs : stop])
                changes.append((taken_at[stop - 1], load))
        # A packet is flushed after any word that came with its last beat.
        taken_at = self.samples.taken_at
        samples = design.port_codes(self.burst.samples)
        chunks = []
        start = 0
        ends = [(taken_at[beat], None) for beat in self.pauses if beat < len(taken_at)]
        for clock, change in sorted([*changes, *ends], key=lambda pair: pair[0]):
            chunk = samples[start : (start := self._samples_by(clock))]
            chunks.append(model.process(chunk, last=change is None))
            if change:
                change()
        return np.concatenate([*chunks, model.process(samples[start:])])

    def _compare(self) -> None:
        plan = self.plan
        fields = self.plan.design.outputs
        expected = output_words(
            plan.design, self._expected()[: len(self.outputs) * plan.output_lanes]
        )
        for index, words in enumerate(zip(self.outputs, expected, strict=False)):
            if words[0] != words[1]:
                got, wanted = (output_values(plan, word) for word in words)
                at = next(at for at in range(len(got)) if got[at] != wanted[at])
                lane, field = divmod(at, len(fields))
                raise Mismatch(
                    f"sample {index * plan.output_lanes + lane}: {fields[field].label} is "
                    f"{got[at]}, and the model gives {wanted[at]}"
                )
        self.outcome.samples += len(self.outputs) * plan.output_lanes

    def _check_timing(self) -> None:
        plan = self.plan
        burst = self.burst
        taken_at = self.samples.taken_at
        if self.design.spec.backpressure and (burst.stalls or burst.reluctant):
            return
        for index, clock in enumerate(self.output_at):
            latency = clock - taken_at[self.answers[index].beat] - self.answers[index].wait
            if latency != plan.latency:
                raise Mismatch(
                    f"output {index} took {latency} clocks; the stated latency is {plan.latency}"
                )
        for beat, gap in enumerate(np.diff(taken_at).tolist() * (not burst.gaps)):
            apart = gap - plan.clocks_per_beat * self.pauses.get(beat, 0)
            if apart != (due := self.pacing.after(beat)):
                raise Mismatch(f"inputs were taken {apart} clocks apart, not {due}")
