"""Automatic gain control. `model/stages/gain_control.py` explains the arithmetic."""

from collections.abc import Sequence
from functools import partial
from typing import cast

from amaranth import Cat, Const, Mux, Signal, Value

from ...model.stages.gain_control import CODES_PER_DB, FINE_BITS, GainControl
from ...model.stages.timing import Pace
from ..primitives.delay_line import DelayLines
from ..primitives.memory import ram, read
from ..primitives.multiply import multiplied, multiplied_serially, squared_serially, sum_of_squares
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse
from .log_envelope import logarithm
from .per_sample import clipped_to
from .stage import Context, builds, resized_beat


@builds(GainControl)
def gain_control(pipe: Pipeline, beat: Beat, stage: GainControl, context: Context) -> Beat:
    pace = context.pace
    ((i, q),) = resized_beat(beat, stage.bits).lanes
    valid = Pulse(pipe, beat.valid, pace.spacing, "agc_valid")
    measured = [part.shift_right(stage.unmeasured_bits) for part in (i, q)]

    def squares(parts: Sequence[Value]) -> Value:
        if stage.squares_serially(pace):
            return squared_serially(pipe, beat.valid, parts, "agc_power")
        first_turn = beat.valid if pace.spacing > 1 else None
        return sum_of_squares(pipe, parts, "agc_power", pace.multiply_clocks, first_turn)

    later = partial(valid.carry, clocks=stage.power_clocks(pace))
    code = logarithm(pipe, measured, stage.meter, "agc_log", squares, later)

    at = stage.code_clocks(pace)
    level = _level(pipe, code, valid.after(at), stage, context)
    address = pipe.register(level[stage.level_fraction_bits - FINE_BITS :], "agc_address")
    if stage.has_registers:
        _show(pipe, address[FINE_BITS:], valid.after(at + 1), stage, context)
    table = ram(pipe, "agc_gains", stage.gain_bits, len(stage.gains), stage.gains.tolist())
    gain = pipe.register(read(pipe, table, address, pipe.run, "agc_table"), "agc_gain")

    at += 3
    is_ready = valid.after(at + stage.product_clocks(pace))
    results = []
    for name in stage.names:
        # A serial multiplier first needs the sample in the clock after its start.
        part = valid.carry(q if name == "q" else i, at + stage.is_serial(pace))
        scaled = _scaled(pipe, valid.after(at), part, gain, stage, pace, f"agc_{name}")
        results.append(clipped_to(pipe, is_ready, scaled, stage.output_bits))
    return pipe.delay(pipe.beat(is_ready, [results], "agc_product"), "levelled")


def _level(
    pipe: Pipeline, code: Value, valid: Value, stage: GainControl, context: Context
) -> Value:
    """The greater of this sample's peak, and of its channel's last level less the fall."""
    advance = pipe.advance(valid, "agc_level_moves")
    if (restart := context.restart(stage.code_clocks(context.pace))) is not None:
        pipe.restart(advance, restart)
    level = Signal(stage.level_bits, name=pipe.prefixed("agc_level"))
    before = DelayLines(pipe, advance, "agc").delayed(level, "agc_level", stage.channels)
    fallen = pipe.wire(before - stage.fall, "agc_fallen")
    below = stage.level_fraction_bits - FINE_BITS
    peak = Cat(Const((1 << below) - 1, below), Const(0, FINE_BITS), code)
    stays = ~fallen[-1] & (fallen[below : stage.level_bits] > peak[below:])
    pipe.m.d.comb += level.eq(Mux(stays, fallen, peak))
    return level


def _show(pipe: Pipeline, code: Value, valid: Value, stage: GainControl, context: Context) -> None:
    """Load the gain in dB into the register of the channel that it belongs to."""
    decibels = stage.gain_db_at_code_0 - code.shift_right(CODES_PER_DB.bit_length() - 1)
    decibels = pipe.wire(Mux(decibels > stage.most_gain_db, stage.most_gain_db, decibels), "agc_db")
    turn = pipe.counter(stage.channels, "agc_channel", valid)
    for at, channel in enumerate(context.channels):
        register = context.registers.get("gain", context.registers.get(f"gain{channel}"))
        # The register belongs to the core, so it keeps its name in any lane's copy.
        with pipe.m.If(pipe.run & valid & (turn == at)):
            pipe.m.d.sync += cast(Signal, register).eq(decibels)


def _scaled(
    pipe: Pipeline,
    start: Value,
    part: Value,
    gain: Value,
    stage: GainControl,
    pace: Pace,
    name: str,
) -> Value:
    half = 1 << stage.dropped_bits >> 1 if stage.dropped_bits > 0 else 0
    if stage.is_serial(pace):
        product = multiplied_serially(pipe, start, part, gain, half, name)
    else:
        product = multiplied(pipe, part, Cat(gain, 0).as_signed(), name, pace.multiply_clocks)
        product = pipe.register(product + half, f"{name}_rounded")
    return product.shift_right(stage.dropped_bits)
