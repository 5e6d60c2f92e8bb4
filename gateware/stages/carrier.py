"""A down-converter's mixer. Clocks are counted from the one in which a phase is at hand."""

from functools import partial
from itertools import accumulate, pairwise

import numpy as np
from amaranth import Cat, Const, Mux, Value, signed

from ...model.stages.carrier import Carrier
from ...model.stages.timing import Pace
from ..primitives.arithmetic import constants, inverted_if, resized, rounded
from ..primitives.memory import looked_up
from ..primitives.multiply import multiplied, multiplied_in_logic
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse
from .oscillator import cycle_position, oscillate
from .stage import Context, builds

_WAVES = ("cosine", "minus_sine")


@builds(Carrier)
def mix_down(pipe: Pipeline, beat: Beat, stage: Carrier, context: Context) -> Beat:
    pace = context.pace
    with pipe.copy("carrier_"):
        if stage.cycle is None:
            beat, phases = oscillate(pipe, beat, stage, context)
            makers = [partial(_from_table, pipe, stage, pace, at, beat.valid) for at in phases]
        else:
            position = cycle_position(pipe, beat, stage, context)
            lanes = (stage.cycle_phases(lane, stage.lanes) for lane in range(stage.lanes))
            makers = [partial(_from_cycle, pipe, stage, at, position, beat.valid) for at in lanes]
        ready = stage.wave_clock(pace)
        pulse = Pulse(pipe, beat.valid, pace.spacing, "mixing")
        mix = _with_one_multiplier if stage.shares(pace) else _side_by_side
        results = []
        for lane, (words, make) in enumerate(zip(beat.lanes, makers, strict=True)):
            with pipe.copy(beat.label(lane, "")):
                waves = context.once(stage, f"waves{lane}", make)
                if stage.shares(pace):
                    word = pulse.carry(Cat(*words), ready)
                else:
                    word = pipe.later(Cat(*words), "sample", ready)
                starts = range(0, len(word), stage.bits)
                samples = [word[at : at + stage.bits].as_signed() for at in starts]
                results.append(mix(pipe, stage, pace, samples, waves, pulse))
        valid = pulse.after(stage.clocks(pace) - stage.tuning_clocks(pace))
        return pipe.beat(valid, results, "mixed")


def _multiplied(pipe: Pipeline, a: Value, b: Value, name: str, pace: Pace) -> Value:
    multiply = multiplied_in_logic if pace.avoids_dsp else multiplied
    return multiply(pipe, a, b, name, pace.multiply_clocks)


def _from_cycle(
    pipe: Pipeline, stage: Carrier, phases: list[int], position: Value, valid: Value
) -> list[Value]:
    bits = stage.wave_bits
    waves = stage.waves(np.array(phases))
    if stage.lanes > 1 == len(phases):
        return [Const(int(wave[0]), signed(bits)) for wave in waves]
    return [
        pipe.register(
            constants(position, (wave % (1 << bits)).tolist(), bits), name, signed(bits), valid
        )
        for wave, name in zip(waves, _WAVES, strict=True)
    ]


def _from_table(
    pipe: Pipeline, stage: Carrier, pace: Pace, phase: Value, valid: Value
) -> list[Value]:
    """The waves hold their values until the next sample's come."""
    odd, second, third = phase[-3], phase[-2], phase[-1]
    within = inverted_if(phase[-stage.phase_bits : -3], odd).as_unsigned()
    place = pipe.register(within, "place", when=valid)
    octant = pipe.register(Cat(odd ^ second, second ^ third, ~third), "octant", when=valid)
    edges = list(pairwise(accumulate(stage.table_bits, initial=0)))
    words = [
        sum(value % (1 << (stop - at)) << at for value, (at, stop) in zip(row, edges, strict=True))
        for row in zip(*(column.tolist() for column in stage.table), strict=True)
    ]
    word = looked_up(pipe, words, edges[-1][1], place[stage.residual_bits :], "entry")
    values = [word[at:stop] for at, stop in edges]
    if stage.residual_bits:
        residual = pipe.later(Cat(place[: stage.residual_bits], 0).as_signed(), "residual", 2)
        lines = []
        for name, value, slope in zip(("near", "far"), values[:2], values[2:], strict=True):
            rise = _multiplied(pipe, slope.as_signed(), residual, f"{name}_rise", pace)
            start = pipe.later(value.as_signed(), f"{name}_start", pace.multiply_clocks)
            line = start + rise.shift_right(stage.residual_bits)
            lines.append(pipe.register(line, name, signed(stage.wave_bits - 1)))
    else:
        lines = [Cat(value, 0).as_signed() for value in values]
    octant = pipe.later(octant, "octant", stage.wave_clock(pace) - 2)
    waves = []
    for at, name in enumerate(_WAVES):
        size = inverted_if(Mux(octant[0], lines[1 - at], lines[at]), octant[1 + at])
        waves.append(Cat(Const(1), pipe.register(size, name)).as_signed())
    return waves


def _result(pipe: Pipeline, stage: Carrier, total: Value, name: str, when: Value | None) -> Value:
    word = resized(rounded(total, stage.dropped_bits, "half-even"), stage.output_bits)
    return pipe.register(word, name, when=when)


def _side_by_side(
    pipe: Pipeline, stage: Carrier, pace: Pace, samples: list[Value], waves: list[Value], _: Pulse
) -> list[Value]:
    results = []
    clocks = pace.multiply_clocks
    for name, terms in zip("iq", stage.terms, strict=True):
        products = []
        for term in terms:
            x, wave = samples[term.field], waves[term.wave]
            label = f"{name}_product{term.wave}"
            if stage.is_in_quarters:
                signed_x = Mux(wave[0], Mux(wave[1], -x, x), 0)
                products.append(pipe.later(signed_x, label, clocks))
            else:
                products.append(_multiplied(pipe, x, wave, label, pace))
        total = products[0]
        if not stage.is_real:
            total = total - products[1] if terms[1].subtracts else total + products[1]
            total = pipe.register(total, f"{name}_sum")
        results.append(_result(pipe, stage, total, name, None))
    return results


def _with_one_multiplier(
    pipe: Pipeline,
    stage: Carrier,
    pace: Pace,
    samples: list[Value],
    waves: list[Value],
    pulse: Pulse,
) -> list[Value]:
    """The products follow each other, one in each clock: I's and then Q's."""
    terms = [term for each in stage.terms for term in each]
    ready = stage.wave_clock(pace)
    # Each clock's pulse is wanted, so they are made in order, as a row of flags.
    pulses = [pulse.after(clock) for clock in range(ready + pace.multiply_clocks + len(terms) + 1)]

    def chosen(words: list[Value], picks: list[int]) -> Value:
        is_second = [pulses[ready + at] for at, pick in enumerate(picks) if pick]
        return Mux(Cat(*is_second).any(), words[1], words[0]) if is_second else words[0]

    x = chosen(samples, [term.field for term in terms])
    wave = chosen(waves, [term.wave for term in terms])
    total = _multiplied(pipe, x, wave, "product", pace)
    first_at = ready + pace.multiply_clocks
    if not stage.is_real:
        # I is a difference, and Q a sum.
        earlier = pipe.register(total, "product_before")
        is_i = pulses[first_at + 1]
        total = pipe.register(earlier + inverted_if(total, is_i) + is_i, "sum")
        first_at += 2
    i = _result(pipe, stage, total, "i", pulses[first_at])
    return [i, _result(pipe, stage, total, "q", None)]
