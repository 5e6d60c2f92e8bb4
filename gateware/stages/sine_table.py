"""The shifter with a table. `model/stages/sine_table.py` explains the arithmetic.

Clocks are counted from the one in which a sample and its phase are at hand.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce
from operator import add
from typing import Any, NamedTuple, cast

import numpy as np
from amaranth import Cat, Const, Mux, Signal, Value, signed

from ...model.stages.sine_table import TABLE_GUARD_BITS, TERMS, WAVES, SineTable
from ...model.stages.timing import Pace
from ..primitives.add import added
from ..primitives.arithmetic import constants, inverted_if, resized
from ..primitives.memory import looked_up
from ..primitives.multiply import multiplied
from ..primitives.pipeline import Beat, Pipeline
from .oscillator import cycle_position, oscillate
from .stage import Context, builds, resized_beat

_TABLE_CLOCK = 3  # The address has a register, and the table two.


class Place(NamedTuple):
    """Where a wave is in the table, and whether the table's sign is wrong."""

    word: Value
    negates: Value


@builds(SineTable)
def mix_by_table(pipe: Pipeline, beat: Beat, stage: SineTable, context: Context) -> Beat:
    beat = resized_beat(beat, stage.sample_bits)
    pace = context.pace
    if stage.cycle is None:
        beat, phases = oscillate(pipe, beat, stage, context)
        places = [[_on_the_circle(stage, phase, wave) for wave in WAVES] for phase in phases]
    else:
        position = cycle_position(pipe, beat, stage, context)
        lanes = range(stage.lanes)
        places = [[_in_the_cycle(stage, position, lane, wave) for wave in WAVES] for lane in lanes]
    pulses = [beat.valid]
    for clock in range(stage.clocks(pace) - stage.tuning_clocks(pace)):
        pulses.append(pipe.flag(pulses[-1], f"mixing_d{clock + 1}"))
    results = []
    for index, fields in enumerate(beat.lanes):
        with pipe.copy(beat.label(index, "")):
            once = partial(context.once, stage, f"waves{index}")
            lane = _Lane(pipe, stage, pace, pulses, once)
            build = lane.in_turn if stage.shares(pace) else lane.side_by_side
            results.append(build(fields, places[index]))
    return pipe.beat(pulses[-1], results, "mixed")


def _on_the_circle(stage: SineTable, phase: Value, wave: int) -> Place:
    within = inverted_if(phase[-stage.phase_bits : -2], inverted_if(phase[-2], wave))
    return Place(within.as_unsigned(), ~phase[-1] if wave else ~(phase[-1] ^ phase[-2]))


def _in_the_cycle(stage: SineTable, position: Value, lane: int, wave: int) -> Place:
    addresses, negates = stage.place(np.array(stage.cycle_phases(lane, stage.lanes)), wave)
    bits = max((len(stage.table[0]) - 1).bit_length(), 1)
    return Place(
        constants(position, addresses.tolist(), bits), constants(position, negates.tolist(), 1)
    )


class _Lane(NamedTuple):
    pipe: Pipeline
    stage: SineTable
    pace: Pace
    pulses: list[Value]
    once: Callable[[Callable[[], list[Value]]], Any]
    """It builds what comes from the table, or finds it in another copy."""

    def _entry(self, place: Value, name: str) -> list[Value]:
        """The value and any slope, two clocks later."""
        stage = self.stage
        words = [0] * len(self.stage.table[0])
        columns = []
        at = 0
        for column, bits in zip(stage.table, stage.table_bits, strict=True):
            words = [
                w | ((v % (1 << bits)) << at) for w, v in zip(words, column.tolist(), strict=True)
            ]
            columns.append(slice(at, at := at + bits))
        word = looked_up(self.pipe, words, at, place[stage.residual_bits :], name)
        return [word[column].as_signed() for column in columns]

    def _residual(self, place: Value) -> Value:
        return Cat(place[: self.stage.residual_bits], 0).as_signed()

    def _interpolated(self, value: Value, rise: Value) -> Value:
        stage = self.stage
        total = value + resized(rise.shift_right(stage.residual_bits), stage.table_bits[1])
        return resized(total.shift_right(TABLE_GUARD_BITS), stage.wave_bits)

    def _tops(self, sample: Value, wave: Value) -> list[Value]:
        """What the multiplier takes."""
        return [
            word.shift_right(low)
            for word, low in zip((sample, wave), self.stage.spilled_bits, strict=True)
        ]

    def _product(
        self, of_tops: Value, sample: Value, wave: Value, name: str, invert: Value | int = 0
    ) -> Value:
        """`of_tops` comes `multiply_clocks` after the operands. The rows' adder can `invert`."""
        pipe = self.pipe
        stage = self.stage
        (low, wave_low) = stage.spilled_bits
        dropped = stage.dropped_bits
        bits = stage.bits + stage.guard + 1
        total = resized(of_tops.shift_right(dropped - low - wave_low), bits)
        if not low + wave_low:
            return total
        zero = Const(0, signed(1))
        top = sample.shift_right(low).shift_left(low)
        halves = []
        for key, selector, other, count in (("a", sample, wave, low), ("b", wave, top, wave_low)):
            rows = [Mux(selector[at], other.shift_right(dropped - at), zero) for at in range(count)]
            halves += [pipe.register(reduce(add, rows), f"{name}_rows_{key}")] if rows else []
        rows = pipe.later(reduce(add, halves), f"{name}_rows", self.pace.multiply_clocks - 1)
        return pipe.register(inverted_if(total + rows, invert), f"{name}_whole", signed(bits))

    def _waves(self, places: list[Place]) -> list[Value]:
        pipe = self.pipe
        clocks = self.pace.multiply_clocks
        waves = list[Value]()
        for name, place in zip(("cosine", "sine"), places, strict=True):
            word = pipe.register(place.word, f"{name}_place")
            value, *slope = self._entry(word, f"{name}_entry")
            if slope:
                residual = pipe.later(self._residual(word), f"{name}_residual", _TABLE_CLOCK - 1)
                rise = multiplied(pipe, slope[0], residual, f"{name}_rise", clocks)
                value = pipe.later(value, f"{name}_value", clocks)
                value = pipe.register(self._interpolated(value, rise), name)
            waves.append(value)
        return waves

    def side_by_side(self, fields: Sequence[Value], places: list[Place]) -> list[Value]:
        pipe = self.pipe
        stage = self.stage
        clocks = self.pace.multiply_clocks
        ready = stage.wave_clock(self.pace)
        waves = self.once(partial(self._waves, places))
        samples = [
            pipe.later(x, f"mixing_{key}", ready) for x, key in zip(fields, "xy", strict=True)
        ]
        summed_at = ready + stage.product_clocks(self.pace)
        results = []
        bits = stage.output_bits + stage.guard
        half = Const(1 << (stage.guard - 1), signed(stage.guard + 1))
        for part in stage.parts:
            name = f"mixed_{'xy'[part]}"
            products = []
            signs = []
            for term in TERMS[part]:
                operands = (samples[term.field], waves[term.wave])
                label = f"{name}_product{term.wave}"
                a, b = self._tops(*operands)
                products.append(
                    self._product(multiplied(pipe, a, b, label, clocks), *operands, label)
                )
                signs.append(inverted_if(places[term.wave].negates, int(term.subtracts)))
            differ = pipe.later(signs[0] ^ signs[1], f"{name}_subtracts", summed_at)
            total = added(
                pipe, products[0], products[1], f"{name}_adds", bits, invert=differ, carry=differ
            )
            total = pipe.register(total, f"{name}_sum")
            negates = pipe.later(signs[0], f"{name}_negates", summed_at + 1)
            total = added(pipe, half, total, f"{name}_rounds", bits, invert=negates, carry=negates)
            results.append(pipe.register(total.shift_right(stage.guard), name))
        return results

    def _in_clocks(self, clocks: Iterable[int], name: str) -> Value:
        return self.pipe.flag(Cat(*(self.pulses[clock - 1] for clock in clocks)).any(), name)

    def in_turn(self, fields: Sequence[Value], places: list[Place]) -> list[Value]:
        """One multiplier finds the cosine and its products, and then the same for the sine."""
        pipe = self.pipe
        stage = self.stage
        pace = self.pace
        start = self.pulses[0]
        lag = stage.sine_lag(pace)
        ready = stage.wave_clock(pace)
        held = [
            pipe.register(x, f"mixing_{key}", when=start)
            for x, key in zip(fields, "xy", strict=True)
        ]
        signs = pipe.register(Cat(*(place.negates for place in places)), "wave_signs", when=start)
        place = Signal(len(places[0].word), name="wave_place", reset_less=True)
        # On the circle, the sine's place mirrors the cosine's.
        sine = (
            ~place
            if stage.cycle is None
            else pipe.register(places[1].word, "sine_place", when=start)
        )
        pipe.update(place, Mux(start, places[0].word, sine), when=start | self.pulses[lag])
        wave, *slope = self.once(partial(self._entry, place, "wave_entry"))

        slots = {
            (part, term): ready + term.wave * lag + index
            for index, part in enumerate(stage.parts)
            for term in TERMS[part]
        }
        takes_q = self._in_clocks((at for (_, term), at in slots.items() if term.field), "takes_y")
        sample = Mux(takes_q, held[1], held[0])
        value = wave
        if slope:
            wave = Signal(signed(stage.wave_bits), name="wave", reset_less=True)
        a, b = self._tops(sample, wave)
        if slope:
            rises = [_TABLE_CLOCK, _TABLE_CLOCK + lag]
            interpolates = self._in_clocks(rises, "interpolates")
            a, b = Mux(interpolates, slope[0], a), Mux(interpolates, self._residual(place), b)
        of_tops = multiplied(pipe, a, b, "mixer_product", pace.multiply_clocks)
        if slope:
            found = self._in_clocks((ready - 1, ready - 1 + lag), "wave_found")
            pipe.update(cast(Signal, wave), self._interpolated(value, of_tops), when=found)

        sums_at = {key: at + stage.product_clocks(pace) for key, at in slots.items()}
        has_rows = any(stage.spilled_bits)
        results = []
        negated = (
            self.pulses[at - 1 - has_rows] & inverted_if(signs[term.wave], int(term.subtracts))
            for (_, term), at in sums_at.items()
        )
        negates = pipe.register(Cat(*negated).any(), "product_negated")
        product = self._product(of_tops, sample, wave, "mixer_product", negates)
        invert = 0 if has_rows else negates
        carry = pipe.later(negates, "product_negated", has_rows)
        for part in stage.parts:
            name = f"mixed_{'xy'[part]}"
            bits = stage.output_bits + stage.guard
            total = Signal(signed(bits), name=name, reset_less=True)
            clocks = [ready, *(sums_at[part, term] for term in TERMS[part])]
            following = added(
                pipe, total, product, f"{name}_adds", bits, invert=invert, carry=carry
            )
            following = Mux(self.pulses[ready], 1 << (stage.guard - 1), following)
            pipe.update(total, following, when=self._in_clocks(clocks, f"{name}_moves"))
            results.append(total.shift_right(stage.guard))
        return results
