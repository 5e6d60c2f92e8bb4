"""The shifter's oscillator: a phase for each lane."""

import math
from fractions import Fraction
from typing import NamedTuple

from amaranth import Cat, Const, Mux, Signal, Value

from ...model.core.design import fraction_of, lone_filter
from ...model.stages.framing import Framing
from ...model.stages.shifter import PHASE_BITS, TURN, Shifter
from ...model.stages.timing import FractionalCadence
from ..primitives.arithmetic import constants, pick
from ..primitives.delay_line import DelayLines
from ..primitives.pipeline import Beat, Pipeline, PortWord
from ..primitives.pulse import Pulse, has_extra_output
from .stage import Context


class Tuning(NamedTuple):
    """A word from the tuning port waits until the samples that came before it have passed."""

    word: PortWord
    entering: Value
    """How many beats enter the core with that word in this clock, and will reach the mixer."""
    most_inside: int
    outputs: int = 1
    """How many beats reach the mixer for each that is counted as entering."""


def oscillate(
    pipe: Pipeline, beat: Beat, mixer: Shifter, context: Context
) -> tuple[Beat, list[Value]]:
    """The beat, after the mixer's `tuning_clocks`, and phases of which the top bits count."""
    if mixer.cycle is not None:
        position = cycle_position(pipe, beat, mixer, context)
        lanes = (mixer.cycle_phases(lane, mixer.lanes) for lane in range(mixer.lanes))
        cut = PHASE_BITS - mixer.phase_bits
        return beat, [
            constants(position, [phase >> cut for phase in each], mixer.phase_bits)
            for each in lanes
        ]
    beats = [beat]
    for clock in range(mixer.tuning_clocks(context.pace)):
        beats.append(pipe.delay(beats[-1], f"tuning_d{clock + 1}_"))

    def phases() -> list[Value]:
        if mixer.has_registers:
            return _from_registers(pipe, beat, mixer, context)
        if context.framing.slips:
            return [_from_the_input(pipe, mixer, context)]
        if mixer.tunable:
            return _tuned(pipe, beats, mixer, context)
        return _fixed(pipe, beat, mixer, context.restart())

    return beats[-1], context.once(mixer, "phases", phases)


def cycle_position(pipe: Pipeline, beat: Beat, mixer: Shifter, context: Context) -> Value:
    """Counts beats, until the phases repeat."""
    if (count := len(mixer.cycle_phases(0, mixer.lanes))) == 1:
        return Const(0, 0)

    def position() -> Value:
        ends = pipe.every(mixer.channels, "oscillator_channel", beat.valid)
        return pipe.counter(count, "oscillator", ends, 0, context.restart())

    return context.once(mixer, "position", position)


def _tuning(pipe: Pipeline, context: Context) -> Tuning:
    word = context.settings["tune"]
    plan = context.plan
    marks = context.marks
    if plan is None:
        return Tuning(word, pipe.entered[0], 1)
    framing = context.framing
    upstream = context.upstream
    # The zeros that pad a packet pass through the mixer as any samples do.
    entering = marks.real.after(1) if marks and not framing.pads else pipe.entered[0]
    in_flight = plan.latency // plan.clocks_per_beat
    if not lone_filter(plan.design) and upstream.inputs == upstream.outputs == 1:
        return Tuning(word, entering, context.elapsed + 2)
    if any(isinstance(each, FractionalCadence) for each in upstream.cadences):
        return _tuning_after_fraction(pipe, word, entering, context)
    if upstream.outputs > upstream.inputs:
        scan_ends = pipe.every(upstream.inputs, "tuning_channel", entering)
        return Tuning(word, scan_ends, in_flight + 3, upstream.outputs)
    if upstream.inputs > upstream.outputs:
        restart = marks.last_taken.after(1) if marks and not framing.pads else None
        at_input = Framing(framing.scan_beats, upstream.inputs // upstream.outputs)
        entering = pipe.kept(entering, at_input, "tuning", restart, at_filter=False)
    waiting = 2 * framing.block + framing.longest_pause + 2 * (plan.burst - 1)
    return Tuning(word, entering, waiting + in_flight + 2)


def _tuning_after_fraction(
    pipe: Pipeline, word: PortWord, entering: Value, context: Context
) -> Tuning:
    """Count what the fractional stage will give, with a copy of its pattern at the input."""
    assert context.plan
    fraction, channels = fraction_of(context.plan.design), context.framing.scan_beats
    whole = Fraction(context.upstream.outputs, context.upstream.inputs) / fraction
    if whole < 1:
        groups = Framing(channels, whole.denominator)
        entering = pipe.kept(entering, groups, "tuning", at_filter=False)
    scan_ends = pipe.every(channels, "tuning_fraction_channel", entering)
    has_extra = has_extra_output(pipe, fraction, scan_ends, "tuning")
    most_inside = (context.plan.drain_clocks // context.plan.clocks_per_beat + 3) * 2
    if fraction < 1:
        return Tuning(word, entering & has_extra, most_inside + 2 * channels)
    scans = Mux(scan_ends, Mux(has_extra, math.ceil(fraction), math.floor(fraction)), 0)
    return Tuning(word, scans, most_inside * math.ceil(fraction), channels * whole.numerator)


def _stepped(phase: Signal, step: Value | int, restart: Value | None) -> Value:
    return phase + step if restart is None else Mux(restart, phase.init, phase + step)


def _from_the_input(pipe: Pipeline, mixer: Shifter, context: Context) -> Value:
    """Where groups vary in length, the phase is counted at the input, and sent on with each."""
    plan = context.plan
    marks = context.marks
    framing = context.framing
    assert plan and marks
    samples = plan.design.takes.channel_lanes
    real = marks.real.after(1)
    scan_ends = pipe.every(framing.scan_beats, "oscillator_channel", real)
    scan = pipe.counter(
        framing.group_scans, "oscillator_scan", scan_ends, 0, marks.last_taken.after(1)
    )
    kept_ends = pipe.wire(scan_ends & (scan == 0), "oscillator_kept")
    step: Value | int = samples * mixer.step % TURN
    if mixer.tunable:
        write = context.settings["tune"]
        newest, step = (Signal(PHASE_BITS, name=n, init=step) for n in ("newest_step", "step"))
        pipe.update(newest, _multiple(write.word, samples), when=write.valid)
        pipe.update(step, newest, when=kept_ends)
    phase = Signal(PHASE_BITS, name="oscillator", init=mixer.angle)
    pipe.update(phase, phase + step, when=pipe.flag(scan_ends, "oscillator_steps"))
    # The beat that starts a group's outputs is its first, or in a burst the last of that scan.
    starts = kept_ends
    if plan.burst < framing.scan_beats:
        is_open = Signal(name="oscillator_scan_open")
        starts = real & ~pipe.latch(is_open, real & ~scan_ends, scan_ends) & (scan == 0)
    spacing = framing.group_beats * plan.clocks_per_beat
    pulse = Pulse(pipe, pipe.flag(starts, "oscillator_sent"), spacing, "phase")
    arrives = context.elapsed + mixer.tuning_clocks(context.pace)
    return pulse.carry(phase[-mixer.phase_bits :], arrives - 2)


def _from_registers(pipe: Pipeline, beat: Beat, mixer: Shifter, context: Context) -> list[Value]:
    """Each channel has a step and a phase of its own. The phases come a clock after the beat."""
    registers = context.registers
    steps = [registers["tune" if "tune" in registers else f"tune{at}"] for at in context.channels]
    step = steps[0]
    if len(steps) > 1:
        step = pick(pipe.counter(len(steps), "oscillator_channel", beat.valid), steps)
    advance = pipe.advance(beat.valid, "oscillator_moves")
    if (restart := context.restart()) is not None:
        pipe.restart(advance, restart)
    following = Signal(PHASE_BITS, name=pipe.prefixed("oscillator_next"))
    phase = DelayLines(pipe, advance, "oscillator").delayed(following, "oscillator", len(steps))
    pipe.m.d.comb += following.eq(phase + _multiple(step, mixer.lanes * mixer.decimate))
    phases = []
    for lane in range(mixer.lanes):
        name = beat.label(lane, "oscillator")
        start = phase + registers["angle"] if mixer.direction > 0 else phase - registers["angle"]
        if lane:
            offset = _multiple(step, lane * mixer.decimate)
            start += pipe.register(offset, f"{name}_offset", PHASE_BITS)
        phases.append(pipe.register(start, f"{name}_phase", PHASE_BITS))
    return phases


def _multiple(word: Value, count: int) -> Value:
    """Multiply by signed digits, which take the fewest adders: 15 is 16 - 1."""
    top = count.bit_length() - 1
    top += 2 * count > 3 << top
    rest = count - (1 << top)
    shifted = word.shift_left(top)
    if not rest:
        return shifted
    return shifted + _multiple(word, rest) if rest > 0 else shifted - _multiple(word, -rest)


def _fixed(pipe: Pipeline, beat: Beat, mixer: Shifter, restart: Value | None) -> list[Value]:
    """An accumulator for each lane."""
    step = mixer.step * mixer.decimate
    ends = pipe.every(mixer.channels, "oscillator_channel", beat.valid)
    phases = [
        Signal(
            PHASE_BITS, name=beat.label(lane, "oscillator"), init=(mixer.angle + lane * step) % TURN
        )
        for lane in range(mixer.lanes)
    ]
    step = mixer.lanes * step % TURN
    return [pipe.update(phase, _stepped(phase, step, restart), when=ends) for phase in phases]


def _takes_effect(pipe: Pipeline, arriving: Value, tuning: Tuning) -> Value:
    """High when the first sample that followed a tuning word arrives."""
    modulus = 1 << tuning.most_inside.bit_length()
    write = tuning.word
    if len(tuning.entering) > 1:
        entered = Signal(range(modulus), name="beats_entered")
        pipe.update(entered, entered + tuning.entering, when=tuning.entering.any())
    else:
        entered = pipe.counter(modulus, "beats_entered", tuning.entering)
    answered = pipe.every(tuning.outputs, "tuning_output", arriving)
    arrived = pipe.counter(modulus, "beats_arrived", answered)
    due = pipe.register(entered + tuning.entering, "tuning_due", entered.shape(), when=write.valid)
    waiting = Signal(name="tuning_waits")
    applies = pipe.wire(waiting & arriving & (arrived == due), "tuning_applies")
    pipe.latch(waiting, write.valid, applies)
    return applies


def _tuned(pipe: Pipeline, beats: list[Beat], mixer: Shifter, context: Context) -> list[Value]:
    """`beats` are the sample in each clock that it waits."""
    tuning = _tuning(pipe, context)
    write = tuning.word
    applies = _takes_effect(pipe, beats[0].valid, tuning)
    if mixer.copies_tuning_word:
        word = pipe.register(write.word, "tuning_word", when=write.valid)
        lag = 1
    else:
        # The port's register holds the word, so one that comes meanwhile replaces it.
        word = write.word
        lag = 2
        applies = pipe.flag(applies & ~write.valid, "tuning_loads") & ~write.valid
    offsets = []
    loads = pipe.advance(applies, "step_changes")
    for lane in range(1, mixer.lanes + 1):
        count = lane * mixer.decimate
        offset = Signal(PHASE_BITS, name=f"step_times{count}", reset_less=True)
        offsets.append(
            pipe.remember(offset, _multiple(word, count), loads, count * mixer.step % TURN)
        )
    valid = beats[lag].valid if beats[lag:] else pipe.flags(beats[0].valid, "stepping", lag)
    phase = Signal(PHASE_BITS, name="oscillator", init=mixer.angle)
    ends = pipe.every(mixer.channels, "oscillator_channel", valid)
    pipe.update(phase, _stepped(phase, offsets.pop(), context.restart(lag)), when=ends)
    if not beats[lag + 1 :]:
        return [phase]
    sums = [Cat(phase), *(phase + offset for offset in offsets)]
    return [
        pipe.register(total, beats[0].label(lane, "oscillator_phase"), PHASE_BITS)
        for lane, total in enumerate(sums)
    ]
