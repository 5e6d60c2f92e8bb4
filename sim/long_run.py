"""Runs that are too long for cocotb, so that the Verilated core runs from a C++ loop.

They fill a converter's filters, which can take millions of clocks, and they check a netlist.
"""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from ..model.common.errors import Mismatch
from ..model.common.words import word_range
from ..model.core import stimulus
from ..model.core.design import Design, input_scans, reload_words
from ..model.core.golden import Model
from ..model.core.plan import Plan
from ..model.core.registers import writable
from .bench.checker import Outcome
from .bench.scenarios import most_samples
from .rtl import Rtl

_CHUNK_SAMPLES = 1 << 17
_PLAYED_CLOCKS, _RESET_CLOCKS = 300_000, 3_000_000
_MOST_CLOCKS = 60_000_000
_FEWEST_RESETS, _MOST_RESETS = 30, 400
_TUNED_BITS = 12  # Only a tuning word's low bits change, so that the tone stays in the band.


def needs_long_run(plan: Plan) -> bool:
    """Whether the cocotb bench has time for only a few of this core's outputs."""
    return most_samples(plan) is not None


def is_filled_only_by_long_run(plan: Plan) -> bool:
    return (most_samples(plan) or math.inf) < 2 * plan.design.memory_samples


def filling_scans(plan: Plan) -> int:
    """How many samples of each channel reach the oldest tap, and then give some outputs."""
    return plan.design.memory_samples + input_scans(plan.design, 16)


def _clocks_per_scan(plan: Plan) -> int:
    return plan.clocks_per_beat * plan.design.takes.scan_beats


def _affordable_scans(plan: Plan) -> int:
    """For each half of the long run. Together they always reach the middle of the filters."""
    to_middle = math.ceil(plan.design.group_delay / 2) + input_scans(plan.design, 1)
    return max(_MOST_CLOCKS // 2 // _clocks_per_scan(plan), to_middle)


def long_run_caveat(plan: Plan) -> str:
    share = 2 * _affordable_scans(plan) / plan.design.memory_samples
    return f"The long run had time to fill only {share:.0%} of its filters." * (share < 1)


def long_runs(plan: Plan, sources: Mapping[str, str], seed: int) -> list[Outcome]:
    """A fault in a low bit seldom changes a rounded output, so a quick core gives thousands."""
    rtl = Rtl(plan, sources, seed=seed + 1)
    scans = max(filling_scans(plan), _PLAYED_CLOCKS // _clocks_per_scan(plan))
    scans = min(scans, _affordable_scans(plan))
    return [played(plan, rtl, "long_run", scans, seed), _with_resets(plan, rtl, seed)]


def _with_resets(plan: Plan, rtl: Rtl, seed: int) -> Outcome:
    """Reset at many points in the making of an output, and play the same noise after each.

    The noise fills the filters if there is time, since their first outputs are too small to show
    what a reset left behind.
    """
    design = plan.design
    rng = np.random.default_rng(seed)
    frame = input_scans(design, 1) + -input_scans(design, 1) % design.takes.channel_lanes
    frames = _RESET_CLOCKS // _FEWEST_RESETS // (_clocks_per_scan(plan) * frame)
    frames = max(frames, 1 if frame * _clocks_per_scan(plan) > _RESET_CLOCKS // 4 else 2)
    scans = frame * min(frames, -(-design.memory_samples // frame) + 2)
    samples = stimulus.noise_then_tone(design, np.arange(scans), scans, rng)
    wanted = Model(design).process(design.port_codes(samples))
    resets = min(_RESET_CLOCKS // (scans * _clocks_per_scan(plan)), _MOST_RESETS)
    outcome, before = Outcome("long_resets"), rtl.clocks
    try:
        rtl.reset(0)
        for count in range(max(resets, 2)):
            got = rtl.process(samples)
            # Its last outputs may still be on their way.
            if not np.array_equal(got, wanted[: len(got)]):
                raise Mismatch("the outputs that follow a reset are not the model's")
            outcome.samples += len(got)
            # The first scan of a group starts an output. Every other reset comes anywhere else.
            beats = rng.integers(plan.schedule.inputs) if count % 2 else design.takes.scan_beats
            rtl.process(samples[: beats * design.takes.lanes])
            rtl.reset(count // 2 % plan.pipeline_clocks)
    except Mismatch as mismatch:
        outcome.failure = f"long_resets: {mismatch} (seed {seed})"
    outcome.clocks = rtl.clocks - before
    return outcome


def played(plan: Plan, rtl: Rtl, name: str, scans: int, seed: int) -> Outcome:
    """Play noise, change every setting, play a full-scale tone, and compare with the model.

    The noise and the tone each have at least `scans` samples of every channel.
    """
    outcome = Outcome(name)
    got = wanted = np.zeros((0, len(plan.design.outputs)), dtype=np.int64)
    try:
        for from_rtl, from_model in _outputs(plan, rtl, scans, np.random.default_rng(seed)):
            got, wanted = np.r_[got, from_rtl], np.r_[wanted, from_model]
            both = min(len(got), len(wanted))
            for row, at in np.argwhere(got[:both] != wanted[:both])[:1]:
                raise Mismatch(
                    f"sample {outcome.samples + row}: {plan.design.outputs[at].label} is "
                    f"{got[row, at]}, and the model gives {wanted[row, at]}"
                )
            outcome.samples += both
            got, wanted = got[both:], wanted[both:]
        if len(got) != len(wanted):
            came, due = (outcome.samples + len(rows) for rows in (got, wanted))
            raise Mismatch(f"{came} outputs came, and not {due}")
    except Mismatch as mismatch:
        outcome.failure = f"{name}: {mismatch} (seed {seed})"
    outcome.clocks = rtl.clocks
    return outcome


def _outputs(
    plan: Plan, rtl: Rtl, scans: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The next rows of the core and of the model. The core's lag behind."""
    design = plan.design
    model = Model(design)
    nothing = np.zeros((0, len(design.outputs)), dtype=np.int64)
    lanes = design.takes.channel_lanes
    scans += -scans % np.lcm(design.spec.decimate, design.framing.block * lanes)
    size = _CHUNK_SAMPLES // (math.ceil(design.ratio) * design.takes.channels * lanes)
    size = lanes * max(size, 1)
    for first in (0, scans):
        for name, value in _new_settings(design, rng) if first else ():
            model.write(name, value)
            yield rtl.write(name, value), nothing
        for start in range(first, first + scans, size):
            times = np.arange(start, min(start + size, first + scans))
            samples = stimulus.noise_then_tone(design, times, scans, rng)
            last = bool(design.framing.packets) and start + size >= first + scans
            from_model = model.process(design.port_codes(samples), last=last)
            yield rtl.process(samples, last=last), from_model
    yield rtl.finish(), nothing


def _new_settings(design: Design, rng: np.random.Generator) -> Iterator[tuple[str, int]]:
    for name, register in writable(design).items():
        if name.startswith("tune"):
            yield name, register.reset ^ int(rng.integers(1, 1 << _TUNED_BITS))
        elif name != "status":
            count = reload_words(design) if name == "taps" else 1
            values = rng.integers(*word_range(register.bits), count, endpoint=True)
            yield from ((name, value) for value in values.tolist())
