"""A converter's FIR as branches. `model/filters/folded.py` says how it is cut up."""

from amaranth import Cat, Const, Mux, Value, signed

from ...model.filters.folded import Branch, Folded, Total
from ..primitives.arithmetic import pick, resized, rounded
from ..primitives.delay_line import in_twos
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse
from ..primitives.repeat import repeated
from ..primitives.sums import Bounded, summed
from ..stages.stage import Context, builder_of, builds, resized_beat

_LEAST_HOLD = 3  # A word that is held for fewer clocks is cheaper in a plain shift register.


@builds(Folded)
def folded_filter(pipe: Pipeline, beat: Beat, built: Folded, context: Context) -> Beat:
    """Within it, a lane holds the fields of its kept sample, and then any of the sample before."""
    fir = built.stage
    spacing = context.pace.spacing * built.columns
    beat = resized_beat(beat, fir.input_bits)
    if built.columns > 1:
        beat = in_twos(pipe, beat, fir.framing)
        beat = beat._replace(lanes=[[*beat.lanes[1], *beat.lanes[0]]])
        beat = repeated(pipe, beat, fir.channels, 1, spacing)
    if built.in_turn:
        spacing = built.turn_clocks
        beat = _in_turn(pipe, beat, spacing)
    valid, results = _branches(
        pipe, beat, built, context._replace(pace=context.pace._replace(spacing=spacing))
    )
    lanes = [
        [
            _total(pipe, built, total, words, f"{name}{lane * fir.interpolate + phase}", bits)
            for total, name, bits in zip(totals, fir.sums, fir.widths, strict=False)
        ]
        for lane, words in enumerate(results)
        for phase, totals in enumerate(built.totals)
    ]
    valid = pipe.flags(valid, "adding", built.adding_clocks)
    if built.in_turn:
        lanes = [[pipe.register(q, f"i{at}_held", when=valid), q] for at, (q,) in enumerate(lanes)]
        valid = pipe.wire(pipe.every(2, "turn", valid), "both_valid")
    beat = pipe.beat(valid, lanes, "filtered")
    return _in_order(pipe, beat, built, context.pace.spacing) if built.repeats > 1 else beat


def _in_turn(pipe: Pipeline, beat: Beat, clocks: int) -> Beat:
    """Give I at once, and Q as a second beat after `clocks`."""
    (words,) = beat.lanes
    turns = [
        Mux(beat.valid, i, pipe.register(q, f"q_waiting{column}", when=beat.valid))
        for column, (i, q) in enumerate(zip(words[::2], words[1::2], strict=True))
    ]
    valid = beat.valid | Pulse(pipe, beat.valid, 2 * clocks, "q_turn").after(clocks)
    return pipe.beat(pipe.wire(valid, "turn_valid"), [turns], "turn")


def _branches(
    pipe: Pipeline, beat: Beat, built: Folded, context: Context
) -> tuple[Value, list[dict[Branch, Value]]]:
    """The result of each branch in each lane, all in the clock of the slowest."""
    parts = len(beat.lanes[0]) // built.columns
    results: list[dict[Branch, Value]] = [{} for _ in range(built.filters[0].output_lanes)]
    valid = beat.valid
    for index, branch in enumerate(built.branches):
        engine = built.engine_of(branch)
        lanes = [[words[branch.column * parts + branch.field]] for words in beat.lanes]
        wait = built.branch_clocks - engine.clocks(context.pace)
        spacing = engine.cadence(context.pace).spacing
        with pipe.copy(f"{'delay' if engine.stage.is_delay else 'branch'}{index}_"):
            made = builder_of(engine)(pipe, beat._replace(lanes=lanes), engine, context)
            word = Cat(*(word for (word,) in made.lanes))
            if wait and spacing >= _LEAST_HOLD:
                word = Pulse(pipe, made.valid, spacing, "early").carry(word, wait)
            else:
                word = pipe.later(word, "early", wait)
        bits = len(word) // len(results)
        for lane, words in enumerate(results):
            words[branch] = word[lane * bits : (lane + 1) * bits].as_signed()
        valid = valid if wait else made.valid
    return valid, results


def _total(
    pipe: Pipeline, built: Folded, total: Total, words: dict[Branch, Value], name: str, bits: int
) -> Value:
    if not total:
        return Const(0, signed(bits))
    if not built.adding_clocks:
        return resized(words[total[0][1]], bits)
    terms = [
        Bounded(
            words[branch] if sign > 0 else -words[branch], built.engine_of(branch).stage.peak_sum
        )
        for sign, branch in total
    ]
    exact = summed(pipe, terms, name, built.adding_clocks - 1)
    fir = built.stage
    return pipe.register(resized(rounded(exact, fir.dropped_bits, fir.rounding), bits), name)


def _in_order(pipe: Pipeline, beat: Beat, built: Folded, spacing: int) -> Beat:
    """An interpolator's phases are made together, and leave one beat after another."""
    fir = built.stage
    together = beat._replace(lanes=[[word for lane in beat.lanes for word in lane]])
    beat = repeated(pipe, together, fir.channels, built.repeats, spacing // built.repeats)
    scan_ends = pipe.every(fir.channels, "phase_channel", beat.valid)
    phase = pipe.counter(built.repeats, "phase", scan_ends)
    parts = len(fir.sums)
    (words,), size = beat.lanes, parts * fir.output_lanes
    picked = [pick(phase, words[at::size]) for at in range(size)]
    lanes = [picked[at : at + parts] for at in range(0, size, parts)]
    return pipe.delay(beat._replace(lanes=lanes), "phase")
