"""The `parallel` filter in DSP48 slices. `model/filters/fir_cascade.py` says how it is timed."""

from functools import cache

from amaranth import Const, Signal, Value, signed

from ...model.chip import SLICE_CLOCKS
from ...model.common.words import rounding_half, signed_bits
from ...model.filters.fir_cascade import SHORTEST_GAP, Cascade, Cascaded, cascade_clocks, sum_bits
from ...model.filters.line_places import LinePlace
from ..primitives.arithmetic import resized
from ..primitives.bits import bits_of, join
from ..primitives.delay_line import DelayLines, in_twos, line_name
from ..primitives.pipeline import Beat, Pipeline, PortWord
from ..primitives.pulse import Pulse
from ..primitives.slices import Slices, Term, Total
from .paths import Controls, builds_path


@builds_path(Cascaded)
def cascaded_filter(pipe: Pipeline, beat: Beat, built: Cascaded, controls: Controls) -> Beat:
    fir = built.filter
    beat = in_twos(pipe, beat, fir.framing) if fir.framing.group_scans > 1 else beat
    valid = Pulse(pipe, beat.valid, 1, "valid")
    samples = _tapped(pipe, beat, built)
    taps = _loadable_taps(pipe, built, controls.load) if controls.load else {}
    slices = Slices(pipe, sum_bits(fir), fir.dropped_bits)

    @cache
    def sample(place: LinePlace, wait: int) -> Value:
        if not wait:
            return samples[place]
        name = f"{line_name(beat, place.line)}_z{place.depth}_d{wait}"
        return pipe.register(sample(place, wait - 1), name)

    @cache
    def moves(wait: int) -> Value:
        return pipe.advance(valid.after(wait + SLICE_CLOCKS - 1), f"sums_move{wait}")

    def total_of(cascades: list[Cascade], name: str) -> Total:
        longest_wait = max(cascade[-1].wait for cascade in cascades)
        totals = []
        for index, cascade in enumerate(cascades):
            terms = [
                Term(
                    sample(older, wait),
                    sample(newer, wait),
                    fold.sign * (fold.new != fold.old),
                    taps.get(fold.new, Const(fold.coefficient)),
                )
                for fold, newer, older, wait in cascade
            ]
            start = 0 if index else rounding_half(fir.dropped_bits, fir.rounding)
            label = f"{name}_cascade{index}" if len(cascades) > 1 else f"{name}_cascade"
            total = slices.cascade(terms, [moves(each.wait) for each in cascade], start, label)
            early = longest_wait - cascade[-1].wait
            totals.append(Total(pipe.later(total.word, label, early)) if early else total)
        return slices.joined(totals, f"{name}_joined")

    lanes = []
    for index, lane in enumerate(built.lanes):
        prefix = f"lane{index}_" if len(built.lanes) > 1 else ""
        fields = [
            sample(place, built.path_clocks).shift_left(fir.plain_i_shift)
            for place in built.centres[index : index + 1]
        ]
        for key, cascades in lane.items():
            word = total_of(cascades, prefix + key).rounded(fir.dropped_bits, fir.rounding)
            word = resized(word, signed_bits(*fir.ranges[key == "q"]))
            early = built.path_clocks - cascade_clocks(cascades)
            fields.append(pipe.later(word, f"{prefix}{key}_rounded", early))
        lanes.append(fields)
    return pipe.beat(valid.after(built.path_clocks), lanes, "filter")


def _tapped(pipe: Pipeline, beat: Beat, built: Cascaded) -> dict[LinePlace, Value]:
    lines = DelayLines(pipe, beat.advance, "line", SHORTEST_GAP)
    samples = {}
    for line, depths in built.depths.items():
        field, column = line
        source = bits_of(beat.lanes[-1 - column][field])
        found = lines.tapped(source, line_name(beat, line), {depth: {} for depth in depths})
        samples |= {LinePlace(line, depth): join(found[depth]).as_signed() for depth in depths}
    return samples


def _loadable_taps(pipe: Pipeline, built: Cascaded, load: PortWord) -> dict[int, Value]:
    """Return the register of each tap in use, keyed by the age of its pair's newer sample.

    Each has a shadow register. A new set takes effect slice by slice, as the samples pass.
    """
    fir = built.filter
    waits = {each.fold.new: each.wait for each in built.slices}
    shape = signed(fir.coefficient_bits)
    count = pipe.counter(len(fir.slots), "load_count", load.valid)
    complete = Pulse(pipe, load.valid & (count == len(fir.slots) - 1), 1, "load_complete")
    taps = {}
    for index, slot in enumerate(fir.slots):
        arrives = load.valid & (count == index)
        shadow = pipe.register(load.word, f"shadow{slot.new}", shape, when=arrives)
        working = Signal(shape, name=f"coefficient{slot.new}", init=slot.coefficient)
        taps[slot.new] = pipe.update(working, shadow, when=complete.after(1 + waits[slot.new]))
    return taps
