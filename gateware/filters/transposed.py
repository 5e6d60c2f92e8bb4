"""A converter's FIR. `model/filters/transposed.py` says how its work is shared out.

Each group keeps its sums in a delay line, in the order in which it uses them. So a sum comes round
again at the line's end, and the sum that is next after it comes round a little earlier.
"""

import numpy as np
from amaranth import Cat, Const, Mux, Signal, Value, signed

from ...model.common.words import signed_bits
from ...model.filters.resampler import Term
from ...model.filters.transposed import OPERAND_CLOCK, Transposed
from ..primitives.arithmetic import constants, pick, resized, rounded
from ..primitives.bits import bits_of, join
from ..primitives.delay_line import DelayLines
from ..primitives.memory import ram, read
from ..primitives.multiply import multiplied, multiplied_in_logic
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse, has_extra_output
from ..primitives.repeat import repeated
from ..primitives.serial import round_count
from ..stages.stage import Context, builds


@builds(Transposed)
def transposed_filter(pipe: Pipeline, beat: Beat, built: Transposed, context: Context) -> Beat:
    fir = built.stage
    spacing = context.pace.spacing // built.repeats
    with pipe.copy("fir_"):
        if built.repeats > 1:
            beat = repeated(pipe, beat, fir.channels, fir.ratio, spacing)
        return _Transposed(pipe, beat, built, spacing).build()


class _Transposed:
    """A beat's steps run from clock 1. Each sum has a step for every product that it shares."""

    def __init__(self, pipe: Pipeline, beat: Beat, built: Transposed, spacing: int) -> None:
        self.pipe = pipe
        self.built = built
        self.fir = fir = built.stage
        self.shape = signed(built.sum_bits)
        self.products: dict[tuple[int, int], Value] = {}
        self.pulse = Pulse(pipe, beat.valid, spacing, "beat")
        self.passes = fir.products if built.is_shared else 1
        self.active = Signal(name="stepping")
        self.product, sum_ends = round_count(pipe, self.passes, "product", self.active)
        self.place, beat_ends = round_count(pipe, built.depth, "place", sum_ends)
        pipe.update(self.active, beat.valid | (self.active & ~beat_ends))
        _, scan_ends = round_count(pipe, fir.channels, "channel", beat_ends)
        self.phase, phases_end = round_count(pipe, built.phases, "phase", scan_ends)
        self.scan_ends = scan_ends
        self.row = self._row(sum_ends, beat_ends, scan_ends, phases_end)
        bits = fir.input_bits
        word = self.pulse.carry(Cat(*(resized(x, bits) for x in beat.lanes[0])), OPERAND_CLOCK)
        self.samples = [word[at : at + bits].as_signed() for at in range(0, len(word), bits)]

    def _row(self, sum_ends: Value, beat_ends: Value, scan_ends: Value, phases_end: Value) -> Value:
        """The address of a step's taps. Each channel goes through the same ones."""
        built = self.built
        sets = len(built.tap_sets) if built.is_shared else 1
        if built.phases == 1 and sets == 1:
            return self.place
        if built.depth == 1 and sets == 1:
            return self.phase
        row = Signal(range(built.phases * built.depth * sets), name="tap_row")
        following = row + sets
        if self.fir.channels > 1:
            following = Mux(beat_ends & ~scan_ends, row - sets * (built.depth - 1), following)
        self.pipe.update(row, Mux(phases_end, 0, following), when=sum_ends)
        if sets == 1:
            return row
        offsets = [built.tap_sets.index(term._replace(field=0)) for term in built.terms]
        return (row + constants(self.product, offsets, (sets - 1).bit_length()))[: len(row)]

    def _late(self, value: Value, name: str) -> Value:
        """A fact about a step, in the clock in which the step's term is ready."""
        if isinstance(value, Const):
            return value
        return self.pipe.later(value, name, self.built.term_clock - 1)

    def _product(self, sample: Value, taps: np.ndarray, address: Value, name: str) -> Value:
        pipe = self.pipe
        options = self.built.options
        multiply = multiplied_in_logic if options.avoids_dsp else multiplied
        words = taps.ravel().tolist()
        if not any(words):
            return Const(0, signed(1))
        if len(words) == 1:
            # A linear-phase filter has each size of tap twice, and one product serves both.
            key = id(sample), abs(words[0])
            if key not in self.products:
                tap = Const(key[1], signed(signed_bits(key[1])))
                self.products[key] = multiply(pipe, sample, tap, name, options.multiply_clocks)
            return self.products[key] if words[0] > 0 else -self.products[key]
        memory = ram(pipe, f"{name}_taps", signed(signed_bits(*words, 1)), len(words), words)
        tap = read(pipe, memory, address, pipe.run, f"{name}_tap")
        return multiply(pipe, sample, tap, name, options.multiply_clocks)

    def _shared_terms(self, address: Value) -> list[Value]:
        built = self.built
        sample = self.samples[0]
        if len(self.samples) > 1:
            bits = (len(self.samples) - 1).bit_length()
            field = constants(self.product, [term.field for term in built.terms], bits)
            field = self.pipe.later(field, "field", OPERAND_CLOCK - 1)
            sample = self.pipe.wire(pick(field, self.samples), "sample")
        tables = np.stack([built.table(each) for each in built.tap_sets], axis=-1)
        return [
            self._product(sample, taps, address, f"product{g}") for g, taps in enumerate(tables)
        ]

    def _own_terms(self, address: Value, name: str, terms: list[Term]) -> list[Value]:
        totals = []
        for group in range(self.built.groups):
            first, *others = (
                self._product(
                    self.samples[term.field],
                    self.built.table(term)[group],
                    address,
                    f"{name}_product{group}_{term.field}",
                )
                for term in terms
            )
            totals.append(
                self.pipe.register(first + others[0], f"{name}_term{group}") if others else first
            )
        return totals

    def build(self) -> Beat:
        pipe = self.pipe
        built = self.built
        fir = self.fir
        address = pipe.register(self.row, "tap_address") if len(self.row) else self.row
        each = len(built.terms) // len(fir.sums) if built.is_shared else 1
        stepping = pipe.flags(self.active, "stepping", built.term_clock - 1)
        product = self._late(self.product, "product")
        # A sum's first product starts from the line, and its last one goes back into it.
        self.is_first = ~product[0] if each > 1 else Const(1)
        self.moves = pipe.advance(stepping & product[0] if each > 1 else stepping, "sums_move")
        is_deep = built.depth > 1
        self.is_top = self._late(self.place == built.depth - 1 if is_deep else Const(1), "is_top")
        self.is_bottom = self._late(
            self.place == 0 if is_deep and built.groups > 1 else Const(1), "is_bottom"
        )
        # The sums move up with the sample that follows an output.
        starts, follows_output = self.pulse.after(1), Const(1)
        if fir.ratio < 1 and fir.is_fractional:
            gives_output = has_extra_output(pipe, fir.ratio, self.scan_ends, "output")
            follows_output = pipe.update(Signal(name="gave_output"), gives_output, self.scan_ends)
            starts = starts & gives_output
        elif fir.ratio < 1:
            starts, follows_output = starts & (self.phase == 0), self.phase == 1
        self.shifts = self._late(follows_output, "shifts")
        kept = Pulse(pipe, starts, built.steps, "output")
        words = []
        if built.is_shared:
            total = self._sums(self._shared_terms(address), "sum", len(fir.sums))
            word = rounded(total, fir.dropped_bits, fir.rounding)
            for at, name in enumerate(fir.sums, 1):
                when = kept.after(built.term_clock - 1 + at * each) if at < len(fir.sums) else None
                words.append(pipe.register(resized(word, fir.widths[at - 1]), name, when=when))
        else:
            for (name, terms), bits in zip(fir.sums.items(), fir.widths, strict=True):
                total = self._sums(self._own_terms(address, name, terms), f"{name}_sum", 1)
                word = rounded(total, fir.dropped_bits, fir.rounding)
                words.append(pipe.register(resized(word, bits), name))
        return pipe.beat(kept.after(built.term_clock + self.passes), [words], "filtered")

    def _sums(self, terms: list[Value], name: str, outputs: int) -> Value:
        """Add each group's term to its sums. Return the first group's latest sum, registered."""
        pipe = self.pipe
        built = self.built
        length = built.rounds * built.depth * outputs
        lines = DelayLines(pipe, self.moves, name)
        from_above: Value = Const(0, self.shape)
        latest = from_above
        for group in reversed(range(built.groups)):
            label = f"{name}{group}"
            total = Signal(self.shape, name=pipe.prefixed(label))
            is_read_whole = self.fir.ratio < 1 or group > 0
            depths = [length - outputs] * (built.depth > 1) + [length] * is_read_whole
            found = lines.tapped(bits_of(total), label, {depth: {} for depth in depths})
            own, above = (
                join(found.get(at, found[0])).as_signed() for at in (length, length - outputs)
            )
            start = _either(self.is_top, from_above, above)
            start = _either(self.shifts, start, own)
            if not isinstance(self.is_first, Const) or group == 0:
                latest = pipe.register(total, f"{label}_latest")
                start = _either(self.is_first, start, latest)
            pipe.m.d.comb += total.eq(start + terms[group])
            from_above = self._bottom(own, label, outputs) if group else own
        return latest

    def _bottom(self, own: Value, name: str, outputs: int) -> Value:
        """A group's lowest sum as it was before the beat, when the group below wants it."""
        if self.built.depth == 1:
            return own
        takes = self.moves & self.is_bottom
        # Both outputs' sums wait in a short queue, which moves again as they are handed down.
        moves = takes | (self.moves & self.is_top) if outputs > 1 else takes
        for at in range(outputs):
            own = self.pipe.register(own, f"{name}_bottom{at}", when=moves)
        return own


def _either(condition: Value, if_true: Value, if_false: Value) -> Value:
    return if_true if isinstance(condition, Const) else Mux(condition, if_true, if_false)
