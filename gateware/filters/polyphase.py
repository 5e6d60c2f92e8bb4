"""The interpolator: each scan of the channels starts a burst of outputs, phase by phase.

Clocks are counted from the one in which a scan's last sample is at hand. The first output's step t
is addressed in clock 1 + t, and has its operands in registers at `operand_clock` + t.
"""

from itertools import accumulate, pairwise

from amaranth import Cat, Const, Mux, Signal, Value, signed

from ...model.common.words import signed_bits
from ...model.filters.polyphase import Polyphase
from ..primitives.arithmetic import pick, resized, rounded
from ..primitives.memory import ram, read, write
from ..primitives.multiply import multiplied, product
from ..primitives.pipeline import Beat, Pipeline
from ..primitives.pulse import Pulse, in_a_burst
from ..primitives.serial import accumulator, ring_count, round_count, silenced
from ..primitives.sums import Bounded, summed
from .fir_serial import serial_filter
from .paths import Controls, builds_path


@builds_path(Polyphase)
def polyphase_filter(pipe: Pipeline, beat: Beat, built: Polyphase, controls: Controls) -> Beat:
    fields = list(beat.lanes[0])
    if first := built.first:
        with pipe.copy("hilbert_"):
            beat = serial_filter(pipe, beat, first, controls)
        fields = [beat.lanes[0][0][first.filter.plain_i_shift :].as_signed(), beat.lanes[0][1]]
    word = Cat(*(resized(fields[at], bits) for at, bits in built.field_bits.items()))
    return _Polyphase(pipe, beat, built, controls.output_spacing).build(word)


class _Polyphase:
    def __init__(self, pipe: Pipeline, beat: Beat, built: Polyphase, spacing: int) -> None:
        self.pipe, self.beat, self.built = pipe, beat, built
        self.channels = channels = built.filter.channels
        self.in_channel, self.scan_ends = round_count(pipe, channels, "channel_in", beat.valid)
        start = in_a_burst(pipe, self.scan_ends, built.burst, spacing, "output")
        self.starts = Pulse(pipe, start, spacing, "output_start")
        self.active: Value = start
        self.step: Value = Const(0, 0)
        ends = start
        if built.steps > 1:
            self.active = Signal(name="stepping")
            self.step, ends = round_count(pipe, built.steps, "step", self.active)
            goes_on = Signal(name="steps_go_on")
            pipe.update(goes_on, self.active & ~ends)
            pipe.m.d.comb += self.active.eq(start | goes_on)
        self.channel, phase_ends = round_count(pipe, channels, "channel_out", ends)
        # Each channel goes through the same taps.
        size = built.least_spacing
        address = Signal(range(size), name="tap_address")
        following = Mux(address == size - 1, 0, address + 1)
        if channels > 1:
            following = Mux(ends & ~phase_ends, address - (built.steps - 1), following)
        self.tap_address = pipe.update(address, following, when=self.active)

    def build(self, word: Value) -> Beat:
        pipe = self.pipe
        built = self.built
        fir = self.built.filter
        operands = self._from_ram(word) if built.in_ram else self._from_registers(word)
        widths = built.field_bits
        places = dict(zip(widths, pairwise(accumulate(widths.values(), initial=0)), strict=True))
        taps = self._taps()
        fields = []
        first_term = built.operand_clock + built.product_clocks - 1 + built.tree_depth
        for each in built.sums:
            terms = []
            index = "iq".index(each.name)
            for group, words in enumerate(built.tables[each.table]):
                sample = operands[group][slice(*places[each.field])].as_signed()
                peak = max(map(abs, words)) << (len(sample) - 1)
                tap = taps[each.table][group]
                name = f"{each.name}_product{group}"
                if built.product_clocks > 1:
                    term = multiplied(pipe, sample, tap, name, built.product_clocks)
                else:
                    term = pipe.register(product(sample, tap), name)
                terms.append(Bounded(resized(term, signed_bits(peak)), peak))
            total = summed(pipe, terms, each.name)
            if built.steps > 1:
                bits = signed_bits(*(end >> each.shift for end in fir.sum_ranges[index]))
                is_first = self.starts.after(first_term)
                total = accumulator(pipe, f"{each.name}_accumulator", signed(bits), total, is_first)
            total = rounded(total, fir.dropped_bits - each.shift, fir.rounding)
            shape = signed(signed_bits(*fir.ranges[index]))
            fields.append(pipe.register(total, f"{each.name}_rounded", shape))
        earlier = built.first.path_clocks if built.first else 0
        return pipe.beat(self.starts.after(built.path_clocks - earlier - 1), [fields], "filter")

    def _taps(self) -> dict[int, list[Value]]:
        pipe = self.pipe
        in_ram = self.built.in_ram
        address = pipe.later(self.tap_address, "tap_address", int(in_ram))
        taps = {}
        for table, groups in self.built.tables.items():
            taps[table] = []
            for group, words in enumerate(groups):
                name = f"taps{table}_{group}"
                memory = ram(pipe, name, signed(signed_bits(*words)), 1 << len(address), words)
                word = read(pipe, memory, address, pipe.run, f"{name}_read")
                taps[table].append(pipe.later(word, name, int(in_ram)))
        return taps

    def _from_registers(self, word: Value) -> list[Value]:
        pipe = self.pipe
        steps = self.built.steps
        line = list[Value]()
        for age in range(self.built.filter.taps_per_output):
            word = pipe.history(word, f"x_z{age}", self.beat.advance)
            line.append(word)
        starts = range(0, len(line), steps)
        return [
            pipe.register(pick(self.step, line[at : at + steps]), f"samples{at // steps}")
            for at in starts
        ]

    def _from_ram(self, word: Value) -> list[Value]:
        pipe = self.pipe
        built = self.built
        bits = built.scan_bits(built.groups - 1)
        scans = ring_count(pipe, "scans", bits, self.scan_ends)
        channel = pipe.later(self.channel, "channel_out", int(self.channels > 1))
        operands = []
        for group in range(built.groups):
            name = f"samples{group}"
            size = built.scan_bits(group)
            scan = Signal(bits + 2, name=f"{name}_scan", reset_less=True)
            newest = scans - (1 + group * built.steps)
            pipe.update(scan, Mux(self.starts.after(0), newest, scan - 1))
            memory = ram(pipe, f"{name}_ram", len(word), 1 << (size + len(channel)))
            write(pipe, memory, Cat(self.in_channel, scans[:size]), word, self.beat.advance)
            found = read(pipe, memory, Cat(channel, scan[:size]), pipe.run, f"{name}_read")
            silent = pipe.register(scan[-1], f"{name}_before_reset")
            operands.append(pipe.register(silenced(found, silent), name))
        return operands
