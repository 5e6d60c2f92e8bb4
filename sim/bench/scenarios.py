"""The regression: what is sent to a core, and how both streams misbehave meanwhile."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...model.common.words import word_range
from ...model.core import stimulus
from ...model.core.design import input_scans, lone_filter, reload_words
from ...model.core.plan import Plan

_BEATS = 600
_CLOCKS = 40_000  # A slow core gets fewer samples in each of the shorter scenarios.
_CHAIN_CLOCKS = 6000  # A converter can take millions to fill, which `long_run.py` sees to.
_VAST_RATIO = 2000
_RESET_CLOCKS, _FEWEST_RESETS = 130_000, 8


@dataclass(frozen=True)
class Burst:
    """Samples that follow a reset. The numbers are chances per clock."""

    samples: np.ndarray
    gaps: float = 0.0
    stalls: float = 0.0
    reluctant: bool = False
    """The sink raises `tready` only after it has seen `tvalid`."""
    hasty: float = 0.0
    """The source of a core with no `tready` sends too soon."""
    loads: tuple[int, ...] = ()
    """Words for the reload port, sent while the samples flow."""
    tunes: tuple[int, ...] = ()
    """Words for the tuning port; those that the samples leave time for are sent."""
    drained: bool = True
    """Whether the core empties before the next reset."""
    cut_at: int | None = None
    """The next reset comes this many clocks after this burst's own, whatever is going on."""
    reset_clocks: int = 1
    idle_first: int = 0
    """Clocks before the first sample is offered."""
    packets: tuple[int, ...] = ()
    """Their lengths in beats. Any beats after them begin a packet that never ends."""


Scenarios = dict[str, list[Burst]]


def scenarios(plan: Plan, seed: int) -> Scenarios:
    """Every scenario that applies to this core, by name."""
    maker = _Maker(plan, np.random.default_rng(seed))
    if is_vast(plan):
        return maker.glimpses()
    found = maker.signals() | maker.handshakes() | maker.resets()
    if plan.design.framing.packets:
        found |= maker.packets()
    if plan.settings_ports:
        found |= maker.settings()
    return found


def _period_clocks(plan: Plan) -> int:
    """From one scan to the next, at the slower of the core's two rates."""
    return plan.clocks_per_beat * plan.design.takes.scan_beats * input_scans(plan.design, 1)


def is_vast(plan: Plan) -> bool:
    """Whether a converter's ratio leaves the bench no time for even a few slow samples."""
    ratio = max(plan.design.ratio, 1 / plan.design.ratio)
    return not lone_filter(plan.design) and ratio > _VAST_RATIO


def most_samples(plan: Plan) -> int | None:
    """For a chain, how many samples of each channel the bench has time for in one burst."""
    design = plan.design
    affordable = _CHAIN_CLOCKS // (plan.clocks_per_beat * design.takes.scan_beats)
    return None if lone_filter(design) else max(affordable, input_scans(design, 3), 4)


class _Maker:
    """Makes bursts whose lengths suit one core. Counts are samples of each channel."""

    def __init__(self, plan: Plan, rng: np.random.Generator) -> None:
        self.plan = plan
        self.design = plan.design
        self.rng = rng
        self.takes = plan.design.takes
        self.framing = plan.design.framing
        pace = plan.clocks_per_beat
        block = self.framing.block
        self.count = max(8, min(_BEATS * self.takes.lanes, _CLOCKS // pace) // self.takes.channels)
        if pace == 1:
            self.count = max(self.count, 2 * block)  # A pipeline holds several blocks at once.
        # This is enough for the oldest tap to see a sample, and for a RAM's addresses to wrap.
        self.long = max(4 * self.count, self.design.memory_samples + 8, 3 * block)
        self.most = most_samples(plan)
        if self.most:
            self.count = min(max(self.count, input_scans(self.design, 3)), self.most)
            self.long = min(max(self.long, self.count), 2 * self.most)
        # In a gap of so many clocks the core empties, and its counters run on.
        self.idle = 10 if self.framing.is_in_blocks else 2 * pace + min(plan.latency, 30)
        self.period = plan.schedule.inputs * pace
        if self.design.spec.is_fractional:
            self.period = _period_clocks(plan)
        # By this clock some outputs have come, which show whether the reset before was whole.
        delay = self.framing.delay_scans * self.framing.scan_beats * pace
        periods = 1 if self.framing.is_in_blocks else 2
        self.answered = delay + plan.drain_clocks + periods * self.period + 8

    def of(self, samples: np.ndarray, alike: bool = False, **manner: Any) -> Burst:
        """These samples on every channel, as one packet."""
        samples = np.pad(samples[: self.most], (0, -len(samples) % self.framing.block))
        rows = stimulus.with_parts(self.design, stimulus.interleaved(self.design, samples), alike)
        packets = (len(rows) // self.takes.lanes,) if self.framing.packets else ()
        return Burst(rows, packets=packets, **manner)

    def random(self, total: int, **manner: Any) -> Burst:
        """Noise of exactly `total` samples, of all channels together."""
        rows = stimulus.with_parts(self.design, stimulus.noise(self.design, total, self.rng))
        beats = total // self.takes.lanes
        manner.setdefault("packets", self._random_packets(beats, manner.get("drained", True)))
        return Burst(rows, **manner)

    def noisy(self, count: int | None = None, **manner: Any) -> Burst:
        """Noise, rounded up to whole beats and blocks."""
        unit = self.takes.lanes * self.framing.block
        total = (self.count if count is None else count) * self.takes.channels
        return self.random(-(-total // unit) * unit, **manner)

    def until(self, clock: int, idle_first: int = 0, **manner: Any) -> Burst:
        """Noise at full speed, which a reset cuts off so many clocks after it starts."""
        beats = clock // self.plan.clocks_per_beat + 2
        count = beats * self.takes.lanes // self.takes.channels + 1
        return self.noisy(count, cut_at=idle_first + clock, idle_first=idle_first, **manner)

    def _random_packets(self, beats: int, drained: bool) -> tuple[int, ...]:
        """There are few enough of them that the pauses take no longer than the samples."""
        framing = self.framing
        rng = self.rng
        scans = beats // framing.scan_beats
        if not framing.packets or not scans:
            return ()
        cuts = rng.integers(1, scans + 1, min(scans // 8, 1 + beats // (framing.longest_pause + 1)))
        lengths = tuple(np.diff(np.unique(np.r_[0, cuts, scans]) * framing.scan_beats).tolist())
        return lengths if drained or rng.random() < 0.5 else lengths[:-1]

    def _phases(self, span: int, clocks_each: int) -> list[int]:
        """Every clock of a span or, if that is too slow, a sample that covers its inner loops."""
        affordable = max(_FEWEST_RESETS, _RESET_CLOCKS // clocks_each)
        if span <= affordable:
            return list(range(span))
        # These are consecutive clocks, each moved on by a random multiple of their number.
        multiples = self.rng.integers(span // affordable, size=affordable)
        return (np.arange(affordable) + affordable * multiples).tolist()

    def glimpses(self) -> Scenarios:
        """The start of a stream, with each misbehaviour. `long_run.py` plays the rest."""
        clocks = min(self.plan.latency, _CLOCKS) + _CHAIN_CLOCKS
        tunes = (int(self.rng.integers(1 << 32)),) * bool(self.plan.settings_ports)
        manners: dict[str, dict[str, Any]] = {
            "power_up": {"reset_clocks": 0},
            "gaps_and_stalls": {"gaps": 0.3, "stalls": 0.3},
            "reset_mid_stream": {"reluctant": True, "tunes": tunes},
            "noise": {},
        }
        if self.plan.has_overrun:
            manners["overrun"] = {"hasty": 0.01}
        bursts = {name: self.until(clocks, **manner) for name, manner in manners.items()}
        return {name: [replace(burst, packets=())] for name, burst in bursts.items()}

    def signals(self) -> Scenarios:
        design = self.design
        count = self.count
        rng = self.rng
        found = {
            "power_up": [self.noisy(min(count, 2 * design.memory_samples), reset_clocks=0)],
            "noise": [self.noisy(self.long)],
            "impulse": [self.of(stimulus.impulses(design, self.long))],
            "steps": [self.of(stimulus.steps(design, count))],
            "tones": [self.of(stimulus.tones(design, count))],
            "sweep": [self.of(stimulus.sweep(design, count))],
            "full_scale": [self.of(stimulus.full_scale(design), alike=True)],
            "silence": [self.of(stimulus.silence_after(design, count, rng))],
        }
        # These are made for a filter's own input, which in a converter the port does not reach.
        hard = design.filters[0].hard_inputs(count, rng) if lone_filter(design) else {}
        if "rounding_ties" in hard and design.spec.output == "log-envelope":
            found["faint_ties"] = [self.of(stimulus.faint_ties(design, 2 * count, rng))]
        for name, samples in hard.items():
            # Some registers matter only for these samples, and they too must hold in a stall.
            half = samples[: len(samples) // 2]
            found[name] = [self.of(samples), self.of(half, gaps=0.2, stalls=0.5)]
        return found

    def handshakes(self) -> Scenarios:
        count = self.count
        noisy = self.noisy
        sparse = noisy(max(2, min(count // 6, _CLOCKS // 8 // self.idle)), gaps=1 - 1 / self.idle)
        found = {"gaps": [noisy(gaps=0.5), noisy(count // 4, gaps=0.9), sparse]}
        if self.design.spec.backpressure:
            found["stalls"] = [
                noisy(stalls=0.5),
                noisy(count // 4, stalls=0.9),
                noisy(reluctant=True),
            ]
            found["gaps_and_stalls"] = [noisy(2 * count, gaps=0.3, stalls=0.3)]
        if self.plan.has_overrun:
            found["overrun"] = [noisy(hasty=0.3 / self.plan.clocks_per_beat), noisy(count // 4)]
        return found

    def resets(self) -> Scenarios:
        count = self.count
        rng = self.rng

        def interrupted(stalls: float, reset_clocks: int) -> Burst:
            total = self.takes.lanes * int(rng.integers(count // 4, count // 2) | 1)
            return self.random(total, stalls=stalls, drained=False, reset_clocks=reset_clocks)

        cut = [interrupted(stalls, clocks) for stalls in (0, 0.6) for clocks in (1, 3, 1)]
        if self.framing.is_in_blocks and self.design.spec.backpressure:
            # Those end before a block comes out, so no reset would meet a stalled output.
            cut += [self.until(self.answered, stalls=1.0) for _ in range(2)]
        if self.framing.is_in_blocks:
            # This reset comes on the one clock in which a full block starts its transform.
            cut.append(self.noisy(self.framing.block, drained=False))
        # A sample that comes at once hides some faults, and a pause hides others.
        pauses = (0,) if self.framing.is_in_blocks else (0, self.idle)
        phases = [*self._phases(self.period, len(pauses) * (self.answered + self.period)), 0]
        found = {
            "reset_mid_stream": [*cut, self.noisy()],
            "reset_at_each_clock": [
                self.until(self.answered + phase, pause) for pause in pauses for phase in phases
            ],
        }
        if 1 < self.plan.clocks_per_beat <= 64 and not self.framing.is_in_blocks:
            # A slow core has counters that run on while it is idle, through a reset too.
            found["reset_while_idle"] = [
                self.noisy(
                    int(rng.integers(1, 9)),
                    gaps=0.6,
                    drained=at % 2 == 1,
                    idle_first=int(rng.integers(3 * self.idle) * (at % 4 > 1)),
                )
                for at in range(max(8, 80 // self.takes.channels))
            ]
        return found

    def packets(self) -> Scenarios:
        framing = self.framing

        def short(scans: Sequence[int], more_beats: int = 0, **manner: Any) -> Burst:
            packets = tuple(length * framing.scan_beats for length in scans)
            total = (sum(packets) + more_beats) * self.takes.lanes
            return self.random(total, packets=packets, **manner)

        # A long pause leaves time for only a few packets.
        shortest_clocks = framing.padded(framing.scan_beats) * self.plan.clocks_per_beat
        few = max(2, min(12, _CLOCKS // 4 // shortest_clocks))
        group = framing.group_scans
        delay = framing.delay_scans
        block = framing.block
        edges = [1, delay + 1, group + 1, 1, 1, max(delay, 1), group, 2, 2 * delay + 1, 3, 1, 2]
        if framing.is_in_blocks:
            edges = [block, block + 1, 1, 2 * block, block - 1, block - group + 1, *edges[2:]]
        edges = edges[:few]
        open_ended = [short([3], more, drained=False) for more in (0, 1, framing.scan_beats + 1)]
        return {
            "short_packets": [short([1] * few), short(edges), short(edges, gaps=0.5, stalls=0.5)],
            "reset_in_a_packet": [*open_ended, short(edges[:3])],
        }

    def settings(self) -> Scenarios:
        found: Scenarios = {}
        words: dict[str, Any] = {}
        if self.design.spec.tunable:
            steps = tuple(self.rng.integers(0, 1 << 32, 12).tolist())
            words["tunes"] = steps[:1]
            found["tuning"] = [
                self.noisy(self.long, tunes=steps),
                self.noisy(tunes=steps, gaps=0.4, stalls=0.4),
                self.noisy(self.count // 2),
            ]
        if pairs := reload_words(self.design):
            words["loads"] = self._taps(pairs)
            found["reload"] = self._reloads(pairs)
        span = pairs + self.plan.latency + self.period + 6
        bursts = found["reset_during_settings"] = []
        for clock in self._phases(span, span + self.answered):
            bursts += [self.until(clock + 2, **words), self.until(self.answered)]
        for beats in range(_FEWEST_RESETS):
            bursts.append(self.until(self.answered + beats * self.plan.clocks_per_beat, **words))
        return found

    def _taps(self, count: int) -> tuple[int, ...]:
        low, high = word_range(self.design.coefficient_bits)
        return tuple(self.rng.integers(low, high, count, endpoint=True).tolist())

    def _reloads(self, pairs: int) -> list[Burst]:
        length = self.design.memory_samples
        noisy = self.noisy
        low, high = self.design.input_range
        signs = np.where(np.arange(length) < length // 2, high, low)
        largest = (word_range(self.design.coefficient_bits)[0],) * pairs
        return [
            noisy(loads=self._taps(12 * pairs)),
            self.of(np.tile(np.r_[signs, ~signs], 2), loads=largest),
            noisy(loads=self._taps(7 * pairs + pairs // 2), gaps=0.3, stalls=0.3),
            noisy(self.count // 2),
            noisy(self.count // 2, loads=self._taps(pairs)),
        ]
