"""The `serial` filter: a few multipliers take the pairs in turn.

Clocks are counted from the one in which a kept beat is in the input register. With O the layout's
`operand_clock`, step t has its samples in registers at O + t, their difference at O + 1 + t and
its product at `product_clock` + t. The next beat's steps follow with no gap.
"""

from collections.abc import Sequence

from amaranth import Cat, Const, Mux, Shape, Signal, Value, signed

from ...model.chip import suits_lut_ram
from ...model.common.words import rounding_half, signed_bits
from ...model.filters.fir_serial import Bank, Serial
from ..primitives.arithmetic import choose, inverted_if, pick, resized, rounded, stepped
from ..primitives.bits import bits_of, join, subtract_complement
from ..primitives.delay_line import DelayLines, in_twos
from ..primitives.memory import peek, ram, read, read_for_register, write
from ..primitives.multiply import multiplied, multiplied_within
from ..primitives.pipeline import KEEP, Beat, Pipeline, PortWord
from ..primitives.pulse import in_a_burst
from ..primitives.serial import accumulator, ring_count, silenced
from ..primitives.slices import Slices, Term
from ..primitives.sums import Bounded, summed
from .paths import Controls, builds_path

_TAP_SETS = 4  # The designed taps, and three loaded sets in rotation.


@builds_path(Serial)
def serial_filter(pipe: Pipeline, beat: Beat, built: Serial, controls: Controls) -> Beat:
    return _Serial(pipe, beat, built, controls).build(controls.load)


class _Serial:
    def __init__(self, pipe: Pipeline, beat: Beat, built: Serial, controls: Controls) -> None:
        self.built = built
        fir = built.filter
        restart = controls.restart
        beat = in_twos(pipe, beat, fir.framing) if built.halves else beat
        self.pipe, self.beat, self.fir = pipe, beat, fir
        self.inverted = built.options.subtraction != "plain" and built.sign("q") < 0
        parts = beat.lanes[-1]
        # Two filters on two signals share the lines, side by side in a word.
        self.is_wide = len(parts) > 1 and fir.filters_i
        self.sample = Cat(*parts).as_signed() if self.is_wide else parts[0]
        self.lines = DelayLines(pipe, beat.advance, "line")
        first = pipe.kept(beat.valid, fir.framing, "input", restart) if built.skips else beat.valid
        self._scan_ends = pipe.every(built.burst, "kept_channel", first)
        if built.burst > 1:
            first = in_a_burst(
                pipe, self._scan_ends, built.burst, controls.output_spacing, "channel"
            )

        # `step` is t in clock O - 1 + t.
        self._pulses = {0: first}
        self._last_clock = built.operand_clock - 2 + built.steps
        start = self.pulse(built.operand_clock - 2) if built.steps > 1 else first
        self.step = Signal(range(max(built.steps, 2)), name="step", reset_less=True)
        pipe.update(self.step, Mux(start, 0, stepped(self.step)) if built.steps > 1 else 0)
        if built.steps > 1:
            busy = Signal(name="stepping")
            next_to_last = pipe.wire(busy & (self.step == built.steps - 2), "next_to_last_step")
            pipe.update(busy, start | busy & ~next_to_last)
            self._pulses[self._last_clock] = pipe.flag(next_to_last, "last_step")

    def pulse(self, clock: int) -> Value:
        """A signal that is high for one clock, `clock` clocks after each beat that starts work."""
        if clock not in self._pulses:
            self._pulses[clock] = self.pipe.flag(self.pulse(clock - 1), f"beat_d{clock}")
        return self._pulses[clock]

    def build(self, load: PortWord | None) -> Beat:
        pipe = self.pipe
        built = self.built
        fir = self.fir
        operands, centre = self._from_ram() if built.in_ram else self._from_registers()
        # Slices add up their own products, and the tree comes after them.
        start = built.product_clock + (0 if built.in_slices else built.tree_depth)
        adding = Signal(name="accumulating")
        last = self.pulse(start + built.steps - 1)
        pipe.update(adding, self.pulse(start - 1) | adding & ~last)
        summed_up = self._in_slices if built.in_slices else self._in_the_fabric
        sums = summed_up(operands, load, start, adding)

        fields = [self._held(*centre).shift_left(fir.plain_i_shift)] if centre else []
        for kind, ends in zip("iq", fir.ranges, strict=True):
            if kind in sums:
                word = sums[kind]
                if built.rounds:
                    word = pipe.register(word, f"{kind}_rounded", signed(signed_bits(*ends)))
                fields.append(word)
        return pipe.beat(self.pulse(built.result_clock), [fields], "filter")

    def _in_slices(
        self, operands: list[Value], load: PortWord | None, start: int, adding: Value
    ) -> dict[str, Value]:
        built = self.built
        rounding = self.fir.rounding
        slices = Slices(self.pipe, built.slice_bits, built.dropped_bits)
        begins = self.pulse(start - 1), self.pulse(start)
        sums = {}
        for kind, ends in zip("iq", self.fir.ranges, strict=True):
            totals = []
            for index, tap in enumerate(self._taps(kind, load) if kind in built.taps else ()):
                new, old = (self._own_part(operands[at], kind == "i") for at in (index, -1 - index))
                term = Term(old, new, built.sign(kind), tap)
                half = 0 if index else rounding_half(built.dropped_bits, rounding)
                totals.append(
                    slices.accumulated(term, begins, adding, half, f"{kind}_slice{index}")
                )
            if totals:
                word = slices.joined(totals, f"{kind}_joined").rounded(built.dropped_bits, rounding)
                sums[kind] = resized(word, signed_bits(*ends))
        return sums

    def _in_the_fabric(
        self, operands: list[Value], load: PortWord | None, start: int, adding: Value
    ) -> dict[str, Value]:
        built = self.built
        shape = signed(max(signed_bits(built.peak_sum), built.dropped_bits + 1))
        is_first = self.pulse(start)
        sums: dict[str, Value] = {}
        for kind in built.taps:
            term = self._products(kind, operands, load)
            name = f"{kind}_accumulator"
            if built.alternates:
                sums = self._two_sums(name, shape, term, is_first, adding)
            else:
                sums[kind] = accumulator(self.pipe, name, shape, term, is_first, when=adding)
        return {
            kind: rounded(word, built.dropped_bits, self.fir.rounding)
            for kind, word in sums.items()
        }

    def _two_sums(
        self, name: str, shape: Shape, term: Value, is_first: Value, adding: Value
    ) -> dict[str, Value]:
        """The accumulated sums, by the keys `i` and `q`, where their terms share one adder."""
        other = Signal(shape, name="other_accumulator", reset_less=True)
        total = accumulator(
            self.pipe, name, shape, term, is_first, when=adding, following=lambda _: other + term
        )
        self.pipe.update(other, Mux(is_first, 0, total), when=adding)
        return dict(zip("iq" if self.built.ends_with_i else "qi", (total, other), strict=True))

    def _products(self, kind: str, operands: list[Value], load: PortWord | None) -> Value:
        """The sum of all multipliers' products in one step, for the filter `kind`: i, q or iq."""
        pipe = self.pipe
        built = self.built
        terms = []
        span = (1 << self.fir.input_bits) - (kind == "q" and built.sign(kind) < 0)
        i_parity = (built.steps - built.ends_with_i) % 2
        for_i = (
            pipe.register(self.step[0] == i_parity, "for_i") if kind == "iq" else int(kind == "i")
        )
        for index, tap in enumerate(self._taps(kind, load)):
            new, old = (self._own_part(operands[at], for_i) for at in (index, -1 - index))
            if kind == "q" and built.sign(kind) > 0:
                pair = old + new
            elif kind == "q":
                pair = subtract_complement(old, new) if self.inverted else old - new
            else:
                # Subtracting is adding the complement and a carry.
                term = inverted_if(new, for_i if self.inverted else 1 ^ for_i)
                pair = (Cat(1, old).as_signed() + Cat(1 ^ for_i, term).as_signed())[1:].as_signed()
            peak = built.tap_peak(built.taps[kind][index]) * span
            name = f"{kind}_product{index}"
            bits = signed_bits(peak)
            if pipe.cells:
                clocks = built.product_clock - built.operand_clock
                word = resized(multiplied(pipe, pair, tap, name, clocks), bits)
            else:
                splits = built.splits_pairs and peak > 0
                word = multiplied_within(pipe, pair, tap, name, bits, splits)
            terms.append(Bounded(word, peak))
        return summed(pipe, terms, kind)

    def _own_part(self, word: Value, for_i: Value | int) -> Value:
        half = len(word) // 2
        return choose(for_i, word[half:], word[:half]).as_signed() if self.is_wide else word

    def _held(self, value: Value, clock: int) -> Value:
        """Return `value`, which is valid from `clock`, held in registers until the sum is ready."""
        while (lasts_until := clock + self.built.steps - 1) < self.built.result_clock:
            taken = lasts_until if lasts_until >= self._last_clock else clock
            value = self.pipe.register(value, f"centre_d{taken + 1}", when=self.pulse(taken))
            clock = taken + 1
        return value

    def _centre_depth(self) -> int | None:
        """The depth in beats of I's sample in Q's delay line, or None if that line lacks it."""
        fir = self.fir
        centre = self.fir.centre
        every = 1 + self.built.halves
        if centre is None or centre % every or fir.is_crossed:
            return None
        return centre // every * fir.channels

    def _centre_from_own_line(self) -> tuple[Value, int] | None:
        if self.fir.centre is None:
            return None
        depth, is_odd = divmod(self.fir.centre, 1 + self.built.halves)
        sample = self.beat.lanes[0 if is_odd else -1][-1]
        return self.lines.delayed(sample, "for_i", depth * self.fir.channels + 1), 1

    def _from_registers(self) -> tuple[list[Value], tuple[Value, int] | None]:
        """Return the multipliers' operands, which multiplexers pick from a line of registers.

        The second result is I's sample with the clock in which it is valid, or None if I is
        filtered or unused.
        """
        channels = self.fir.channels
        shares = self.built.shares
        depths = [[fold.new * channels + 1 for fold in share if fold] for share in shares]
        depths += [[fold.old * channels + 1 for fold in share if fold] for share in shares[::-1]]
        centre = self._centre_depth()
        wanted = [depth for row in depths for depth in row] + ([centre + 1] if centre else [])
        line = self.lines.tapped(bits_of(self.sample), "x", {depth: {} for depth in wanted})
        operands = []
        for index, row in enumerate(depths):
            choices = [join(line[depth]) for depth in row]
            choices[:0] = choices[:1] * (self.built.steps - len(row))
            operands.append(self._operand(index, pick(self.step, choices), False))
        if centre:
            return operands, (join(line[centre + 1]).as_signed(), 1)
        return operands, self._centre_from_own_line()

    def _is_inverted(self, index: int | None) -> bool:
        """Whether bank `index` holds complemented samples, because they are to be subtracted."""
        return self.inverted and index is not None and index < self.built.groups

    def _operand(
        self, index: int, word: Value, inverted: bool, silent: Value | None = None
    ) -> Value:
        count = self.built.groups
        flip = self._is_inverted(index)
        word = (~word if flip != inverted else word).as_signed()
        if silent is not None:
            word = silenced(word, silent, Const(-flip, word.shape()))
        name = f"newer{index}" if index < count else f"older{2 * count - 1 - index}"
        operand = self.pipe.register(word, name + ("_n" if flip else ""))
        if silent is not None and index >= count and not (self.inverted or self.built.in_slices):
            # Yosys would make this a DSP48's D register, whose reset clears the pre-adder too.
            operand.attrs[KEEP] = 1
        return operand

    def _from_ram(self) -> tuple[list[Value], tuple[Value, int] | None]:
        pipe = self.pipe
        built = self.built
        has_centre_bank = built.skips and self.fir.centre is not None
        centre_banks = [built.whole_bank(self.fir.centre or 0, 0)] * has_centre_bank
        bits = max(bank.address_bits for bank in built.banks + centre_banks)
        # A slice has its own input registers, so RAM in LUTs is read with no clock, and its
        # addresses come a clock later. The count may lag too, unless samples come in every clock.
        is_small = suits_lut_ram(1 << bits, len(self.sample))
        late = int((built.in_slices or built.in_lut_ram) and is_small and not built.skips)
        beats = ring_count(pipe, "beats", bits, self.pulse(1) if late else self.beat.valid)
        newest: Value = beats
        if built.burst > 1:
            newest = Signal(bits + 1, name="newest_address", reset_less=True)
            moved = Mux(self._scan_ends, beats - (built.burst - 1), newest + 1)
            pipe.update(newest, moved, when=self._scan_ends | self.pulse(0))
        heads: dict[int, Value] = {0: beats}
        tails: dict[tuple[int, int], tuple[Value, Value]] = {}

        def tail_of(bank: Bank) -> tuple[Value, Value]:
            if (key := (bank.delay, bank.slope)) not in tails:
                address = Signal(bits + 2, name=f"read_address{len(tails)}", reset_less=True)
                following = stepped(address, -bank.slope)
                pipe.update(address, Mux(self.pulse(late), newest - bank.delay, following))
                tails[key] = address, pipe.later(address[-1], f"before_reset{len(tails)}", 1 - late)
            return tails[key]

        def fetched(
            bank: Bank, word: Value, name: str, zeros: Sequence[int] = ()
        ) -> tuple[Value, Value]:
            clock = 0 if bank.source is None else built.operand_clock + bank.source_step
            if clock not in heads:
                head = Signal(bits, name=f"write_address{len(heads)}")
                heads[clock] = pipe.update(head, stepped(head), when=self.pulse(clock))
            memory = ram(pipe, name, len(word), 1 << bank.address_bits, zeros, is_written=True)
            writing = self.pulse(clock) if clock else self.beat.valid
            write(pipe, memory, heads[clock], word, writing & pipe.run)
            address, silent = tail_of(bank)
            if late:
                return peek(pipe, memory, address, f"{name}_read"), silent
            return read(pipe, memory, address, pipe.run, f"{name}_read"), silent

        operands: list[Value] = []
        for index, bank in enumerate(built.banks):
            # Padded steps multiply unwritten words by zero, which in Verilog would still be X.
            zeros = [0] if index == 0 and built.padding else []
            source = self.sample if bank.source is None else operands[bank.source]
            word, silent = fetched(bank, source, f"samples{index}", zeros)
            operands.append(self._operand(index, word, self._is_inverted(bank.source), silent))

        for bank in centre_banks:
            word, silent = fetched(bank, self.beat.lanes[-1][-1], "centres")
            word = pipe.register(silenced(word, silent), "centre", signed(len(word)))
            return operands, (word, built.operand_clock)
        if (centre := self._centre_depth()) is None:
            return operands, self._centre_from_own_line()
        # No read is free for I, but it was the innermost pair's newer sample a little earlier.
        innermost = built.shares[-1][-1]
        clock = built.operand_clock + built.steps - 1
        assert innermost
        lines = DelayLines(pipe, pipe.advance(self.pulse(clock), "centre_advance"), "centre")
        depth = centre - innermost.new * self.fir.channels + 1
        source = bits_of(operands[built.groups - 1], self.inverted)
        upright = dict.fromkeys(range(len(source)), False)
        word = join(lines.tapped(source, "centre", {depth: upright})[depth])
        return operands, (word.as_signed(), clock + 1)

    def _taps(self, kind: str, load: PortWord | None) -> list[Value]:
        """A signal for each multiplier that gives its tap, in step with its operands."""
        pipe = self.pipe
        built = self.built
        step_bits = len(self.step)
        address: Value = self.step
        writes = None
        if load:
            tap_set, writes = self._tap_loader(load)
            address = Cat(self.step, tap_set)
        taps = []
        for index, words in enumerate(built.taps[kind]):
            shape = signed(self.fir.coefficient_bits if load else signed_bits(*words))
            depth = (_TAP_SETS if load else 1) << step_bits
            memory = ram(
                pipe, f"{kind}_taps{index}", shape, depth, words, is_written=load is not None
            )
            if load and writes:
                writing = load.valid & pipe.run & (writes[1] == index)
                write(pipe, memory, writes[0], load.word, writing)
            name = f"{kind}_taps{index}_read"
            if built.in_slices:
                taps.append(read_for_register(pipe, memory, address, name))
            else:
                taps.append(read(pipe, memory, address, pipe.run, name))
        return taps

    def _tap_loader(self, load: PortWord) -> tuple[Value, tuple[Value, Value]]:
        """Return the set in use, and the address and multiplier of the word being loaded.

        A load takes at least as many clocks as a sample does, so by the time that a set is
        written again no sample is using it.
        """
        pipe = self.pipe
        built = self.built
        step = Signal.like(self.step, name="load_step", init=built.padding, reset_less=False)
        share_ends = load.valid & (step == built.steps - 1)
        share = pipe.counter(built.groups, "load_share", share_ends)
        complete = pipe.wire(share_ends & (share == built.groups - 1), "load_complete")
        pipe.update(step, Mux(complete, built.padding, Mux(share_ends, 0, step + 1)), load.valid)
        filling = Signal(range(_TAP_SETS), name="set_filling", init=1)
        pipe.update(filling, Mux(filling == _TAP_SETS - 1, 1, filling + 1), when=complete)
        newest = pipe.update(Signal(range(_TAP_SETS), name="set_newest"), filling, when=complete)
        wait = built.operand_clock - 2
        waited = pipe.later(newest, "set_newest", wait)
        in_use = pipe.register(waited, "set_in_use", when=self.pulse(wait))
        return in_use, (Cat(step, filling), share)
