"""The `serial` filter: a few multipliers take the pairs in turn.

Clocks are counted from the one in which a beat is in the input register. With O the layout's
`operand_clock`, step t has its samples in registers at O + t, their difference at O + 1 + t and
its product at O + 2 + t. The next beat's steps follow with no gap.
"""

from amaranth import Cat, Const, Mux, Signal, Value, signed

from ..model.core_plan import Plan
from ..model.serial_layout import Bank, SerialLayout
from ..model.words import signed_bits
from .bits import bits_of, join, subtract_complement
from .delay_line import DelayLines, ram, read, write
from .pipeline import Beat, Pipeline, TapWrite

_TAP_SETS = 4  # The designed taps, and three loaded sets in rotation.


def serial_filter(pipe: Pipeline, beat: Beat, plan: Plan, load: TapWrite | None) -> Beat:
    return _Serial(pipe, beat, plan).build(load)


class _Serial:
    def __init__(self, pipe: Pipeline, beat: Beat, plan: Plan) -> None:
        self.pipe, self.beat, self.design = pipe, beat, plan.design
        self.inverted = plan.subtraction != "plain"
        self.layout = layout = SerialLayout(plan.design, plan.multipliers)
        self.sample = beat.lanes[-1][0]
        self.lines = DelayLines(pipe, beat.advance, "line")

        # `step` is t in clock O - 1 + t.
        self._pulses = {0: beat.valid}
        self._last_clock = layout.operand_clock - 2 + layout.steps
        start = self.pulse(layout.operand_clock - 2) if layout.steps > 1 else beat.valid
        self.step = Signal(range(max(layout.steps, 2)), name="step", reset_less=True)
        if layout.steps > 1:
            pipe.update(self.step, Mux(start, 0, self.step + 1))
            busy = Signal(name="stepping")
            next_to_last = pipe.wire(busy & (self.step == layout.steps - 2), "next_to_last_step")
            pipe.update(busy, start | busy & ~next_to_last)
            self._pulses[self._last_clock] = pipe.flag(next_to_last, "last_step")

    def pulse(self, clock: int) -> Value:
        """High once per beat, this many clocks after it."""
        if clock not in self._pulses:
            self._pulses[clock] = self.pipe.flag(self.pulse(clock - 1), f"beat_d{clock}")
        return self._pulses[clock]

    def build(self, load: TapWrite | None) -> Beat:
        pipe, layout, design = self.pipe, self.layout, self.design
        operands, centre = self._from_ram() if layout.in_ram else self._from_registers()
        span = (1 << design.spec.input_bits) - 1
        terms = []
        for index, tap in enumerate(self._taps(load)):
            new, old = operands[index], operands[-1 - index]
            difference = subtract_complement(old, new) if self.inverted else old - new
            difference = pipe.register(difference, f"difference{index}")
            peak = layout.coefficient_peak(index) * span
            shape = signed(signed_bits(peak))
            terms.append((pipe.register(difference * tap, f"product{index}", shape), peak))
        for level in range(layout.tree_depth):
            groups, terms = [terms[at : at + 2] for at in range(0, len(terms), 2)], []
            for index, group in enumerate(groups):
                peak = sum(peak for _, peak in group)
                total = group[0][0] + group[1][0] if len(group) == 2 else group[0][0]
                terms.append(
                    (pipe.register(total, f"sum{level}_{index}", signed(signed_bits(peak))), peak)
                )

        # Every partial sum is within the whole sum's range.
        width = max(signed_bits(design.peak_sum), design.dropped_bits + 1)
        total = Signal(signed(width), name="accumulator", reset_less=True)
        start = layout.operand_clock + 2 + layout.tree_depth
        adding, last = Signal(name="accumulating"), self.pulse(start + layout.steps - 1)
        pipe.update(adding, self.pulse(start - 1) | adding & ~last)
        pipe.update(total, Mux(self.pulse(start), terms[0][0], total + terms[0][0]), when=adding)
        fields = [self._held(*centre)] if centre else []
        return pipe.beat(self.pulse(layout.stages), [[*fields, self._rounded(total)]], "filter")

    def _rounded(self, total: Value) -> Value:
        dropped = self.design.dropped_bits
        if not self.layout.rounds:
            return total.shift_right(dropped)
        rounded = (total.shift_right(dropped - 1) + 1).shift_right(1)
        if self.design.spec.rounding == "half-even":
            tie = total[:dropped] == 1 << dropped - 1
            rounded = Cat(rounded[0] & ~tie, rounded[1:], rounded[-1]).as_signed()
        return self.pipe.register(rounded, "rounded", signed(self.design.q_bits))

    def _held(self, value: Value, clock: int) -> Value:
        """Keep a value that appears in `clock`, and lasts a beat, until the sum is ready."""
        while (lasts_until := clock + self.layout.steps - 1) < self.layout.stages:
            taken = lasts_until if lasts_until >= self._last_clock else clock
            value = self.pipe.register(value, f"centre_d{taken + 1}", when=self.pulse(taken))
            clock = taken + 1
        return value

    def _centre_depth(self) -> int | None:
        """How many beats back I lies among the samples that Q uses; None if it is not there."""
        spec = self.design.spec
        if spec.output == "q" or self.design.group_delay % spec.decimate:
            return None
        return self.design.group_delay // spec.decimate * spec.channels

    def _centre_from_odd_samples(self) -> tuple[Value, int] | None:
        if self.design.spec.output == "q":
            return None
        depth = self.design.group_delay // 2 * self.design.spec.channels + 1
        return self.lines.delayed(self.beat.lanes[0][0], "odd", depth), 1

    def _from_registers(self) -> tuple[list[Value], tuple[Value, int] | None]:
        """With few steps, multiplexers on a plain delay line cost less than RAMs."""
        channels, shares = self.design.spec.channels, self.layout.shares
        depths = [[fold.new * channels + 1 for fold in share if fold] for share in shares]
        depths += [
            [fold.old * channels + 1 for fold in share if fold] for share in reversed(shares)
        ]
        centre = self._centre_depth()
        wanted = [depth for row in depths for depth in row] + ([centre + 1] if centre else [])
        line = self.lines.tapped(bits_of(self.sample), "x", {depth: {} for depth in wanted})
        operands = []
        for index, row in enumerate(depths):
            choices = [join(line[depth]) for depth in row]
            choices[:0] = choices[:1] * (self.layout.steps - len(row))
            for select in self.step:
                choices += choices[-1:] * (len(choices) % 2)
                choices = [
                    Mux(select, *choices[at : at + 2][::-1]) for at in range(0, len(choices), 2)
                ]
            operands.append(self._operand(index, choices[0], False))
        if centre:
            return operands, (join(line[centre + 1]).as_signed(), 1)
        return operands, self._centre_from_odd_samples()

    def _is_inverted(self, index: int | None) -> bool:
        """The newer sample of each pair is subtracted."""
        return self.inverted and index is not None and index < self.layout.multipliers

    def _operand(
        self, index: int, word: Value, inverted: bool, silent: Value | None = None
    ) -> Value:
        count, flip = self.layout.multipliers, self._is_inverted(index)
        word = (~word if flip != inverted else word).as_signed()
        if silent is not None:
            word = Mux(silent, Const(-flip, word.shape()), word)
        name = f"newer{index}" if index < count else f"older{2 * count - 1 - index}"
        return self.pipe.register(word, name + "_n" * flip)

    def _from_ram(self) -> tuple[list[Value], tuple[Value, int] | None]:
        pipe, layout = self.pipe, self.layout
        bits = max(bank.address_bits for bank in layout.banks)
        # The top bit sticks once set, so an address is negative only if it is from before reset.
        beats = Signal(bits + 1, name="beats")
        counted = beats + 1
        pipe.update(beats, Cat(counted[:bits], counted[bits] | beats[bits]), when=self.beat.valid)
        heads: dict[int, Value] = {0: beats}
        tails: dict[tuple[int, int], tuple[Value, Value]] = {}

        def tail_of(bank: Bank) -> tuple[Value, Value]:
            if (key := (bank.delay, bank.slope)) not in tails:
                address = Signal(bits + 2, name=f"read_address{len(tails)}", reset_less=True)
                following = address - bank.slope if bank.slope > 0 else address + -bank.slope
                pipe.update(address, Mux(self.beat.valid, beats - bank.delay, following))
                tails[key] = address, pipe.register(address[-1], f"before_reset{len(tails)}")
            return tails[key]

        operands: list[Value] = []
        for index, bank in enumerate(layout.banks):
            clock = 0 if bank.source is None else layout.operand_clock + bank.source_step
            if clock not in heads:
                heads[clock] = pipe.counter(
                    1 << bits, f"write_address{len(heads)}", self.pulse(clock)
                )
            # Padded steps multiply unwritten words by zero, which in Verilog would still be X.
            zeros = [0] if index == 0 and layout.padding else None
            memory = ram(pipe, f"samples{index}", len(self.sample), 1 << bank.address_bits, zeros)
            word = self.sample if bank.source is None else operands[bank.source]
            write(pipe, memory, heads[clock], word, self.pulse(clock) & pipe.run)
            address, silent = tail_of(bank)
            word = read(pipe, memory, address, pipe.run, f"samples{index}_read")
            operands.append(self._operand(index, word, self._is_inverted(bank.source), silent))

        if (centre := self._centre_depth()) is None:
            return operands, self._centre_from_odd_samples()
        # No read is free for I, but it was the innermost pair's newer sample a little earlier.
        innermost, clock = layout.shares[-1][-1], layout.operand_clock + layout.steps - 1
        assert innermost
        lines = DelayLines(pipe, pipe.advance(self.pulse(clock), "centre_advance"), "centre")
        depth = centre - innermost.new * self.design.spec.channels + 1
        source = bits_of(operands[layout.multipliers - 1], self.inverted)
        upright = dict.fromkeys(range(len(source)), False)
        word = join(lines.tapped(source, "centre", {depth: upright})[depth])
        return operands, (word.as_signed(), clock + 1)

    def _taps(self, load: TapWrite | None) -> list[Value]:
        """Each multiplier's tap, in the clock in which its difference is ready."""
        pipe, layout, step_bits = self.pipe, self.layout, len(self.step)
        address: Value = self.step
        writes = None
        if load:
            tap_set, writes = self._tap_loader(load)
            address = Cat(self.step, tap_set)
        taps = []
        for index, share in enumerate(layout.shares):
            words = [fold.coefficient if fold else 0 for fold in share]
            shape = signed(self.design.coefficient_bits if load else signed_bits(*words))
            memory = ram(
                pipe, f"taps{index}", shape, (_TAP_SETS if load else 1) << step_bits, words
            )
            if load and writes:
                write(
                    pipe, memory, writes[0], load.word, load.valid & pipe.run & (writes[1] == index)
                )
            word = read(pipe, memory, address, pipe.run, f"taps{index}_read")
            taps.append(pipe.register(word, f"tap{index}"))
        return taps

    def _tap_loader(self, load: TapWrite) -> tuple[Value, tuple[Value, Value]]:
        """Return the set in use, and the address and multiplier of the word being loaded.

        A load takes at least as many clocks as a sample does, so by the time that a set is
        written again no sample is using it.
        """
        pipe, layout = self.pipe, self.layout
        step = Signal.like(self.step, name="load_step", init=layout.padding, reset_less=False)
        share_ends = load.valid & (step == layout.steps - 1)
        share = pipe.counter(layout.multipliers, "load_share", share_ends)
        complete = pipe.wire(share_ends & (share == layout.multipliers - 1), "load_complete")
        pipe.update(step, Mux(complete, layout.padding, Mux(share_ends, 0, step + 1)), load.valid)
        filling = Signal(range(_TAP_SETS), name="set_filling", init=1)
        pipe.update(filling, Mux(filling == _TAP_SETS - 1, 1, filling + 1), when=complete)
        newest = pipe.update(Signal(range(_TAP_SETS), name="set_newest"), filling, when=complete)
        wait = layout.operand_clock - 2
        in_use = pipe.register(
            pipe.flags(newest, "set_newest", wait), "set_in_use", when=self.pulse(wait)
        )
        return in_use, (Cat(step, filling), share)
