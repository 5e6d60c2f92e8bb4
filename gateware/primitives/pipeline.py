"""The registers that stages are made of.

A core is one pipeline that stalls as a whole, and its input is paced to the slowest stage. So a
stage needs no handshake of its own: it is a function from one `Beat` to the next.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

from amaranth import Const, Elaboratable, Module, Mux, Signal, Value

from ...model.filters.architecture import Options
from ...model.stages.framing import Framing

UNINITIALISED = "uninitialised"
"""A memory or register with this attribute is written before it is used, so synthesis is free
to start it at any value."""
KEEP = "keep"
"""Synthesis leaves a register with this attribute in the fabric, and out of any DSP block."""
_PORTABLE = Options()


class Beat(NamedTuple):
    """What passes between stages: `lanes[0]` is the oldest sample, as a list of its fields."""

    valid: Value
    advance: Value
    """High in each clock in which history moves: on a valid, unstalled beat."""
    lanes: Sequence[Sequence[Value]]

    def label(self, lane: int, name: str) -> str:
        return (f"lane{lane}_" if len(self.lanes) > 1 else "") + name


class PortWord(NamedTuple):
    """A word from a settings port, in step with the samples accepted with it."""

    valid: Value
    word: Value


class _History(NamedTuple):
    """Registers that move on one `advance`, and rest while `filled`, if there is one, is low."""

    advance: Value
    filled: Value | None
    clears: list[Any]
    moves: list[Any]


class Heading(Elaboratable):
    """In the written core, it stands over the signals that are made between it and the next."""

    def __init__(self, title: str, purpose: str) -> None:
        self.title = title
        self.purpose = purpose
        self.marker = Signal(name="heading")

    def elaborate(self, platform: object) -> Module:
        return Module()


class Pipeline:
    """Collects a core's statements. Nothing moves while `run` is low."""

    def __init__(self, m: Module, will_run: Value | None, options: Options = _PORTABLE) -> None:
        """`will_run` is `run` a clock ahead; None if nothing ever stalls."""
        self.m = m
        self._will_run = will_run
        self._prefix = ""
        self.cells = options.cells
        """The family whose own cells to use, if any."""
        self.shift_registers = options.shift_registers
        """Whether LUTs can hold a stretch of delay line that has no reset."""
        self.may_be_for_ice40 = options.may_be_for_ice40
        self.lut_ram = options.lut_ram
        """Whether LUTs can be a small RAM that is read with no clock."""
        self.landmarks = defaultdict[str, list[Any]](list)
        """Registers that the proofs are told of. Each is `transient` (loaded in every clock, with
        no reset), `unreset` (held, but hidden by a flag after reset), `resting` (it returns to one
        value when no beat is inside), or else state."""
        self.run: Value = Const(1)
        if will_run is not None:
            self.run = self.unstalled(Signal(name="run"), will_run)
            self.landmarks["run"].append(self.run)
        # High at power-up too, so that registers that rest at 1 need no power-up value: starting
        # at 1 costs an iCE40 flip-flop an inverter, and starting at 0 costs an ECP5's a LUT.
        self.clear = self.unstalled(Signal(init=1, name="clear_history"), Const(0))
        self.entered: list[Value] = []
        """The valid flag at the head of each delay line, from the input on."""
        self.clippings: list[Value] = []
        """Each is high while a valid word saturates."""
        self._follows: dict[int, Value] = {}
        self._kept_from: dict[int, Value] = {}
        self._moves: list[Any] = []
        self._restarts: dict[int, Value] = {}
        self._histories: dict[tuple[int, int], _History] = {}
        self._shifts: dict[int, tuple[Value, list[Any]]] = {}

    @cached_property
    def was_cleared(self) -> Value:
        """A signal that is high one clock after `clear`."""
        return self.unstalled(Signal(name="history_cleared"), self.clear)

    def enter(self, beat: Beat, name: str, is_port: bool, invert: bool = False) -> Beat:
        """Return the beat one clock later, from the registers at the head of a delay line.

        With `invert`, the registers hold the samples' complements, but the beat has their true
        values. `is_port` says that `beat` comes straight from the input port.
        """
        advance = held = self.flag(beat.valid, f"{name}_valid")
        self.entered.append(held)
        if self._will_run is not None:
            # This enables the whole line, so it is worked out a clock ahead.
            ahead = self._will_run & Mux(self.run, beat.valid, held)
            advance = self.unstalled(Signal(name=f"{name}_advance"), ahead)
        lanes: list[list[Value]] = [[] for _ in beat.lanes]
        for lane, parts in enumerate(beat.lanes):
            for part, sample in zip(
                ("_re", "_im") if len(parts) > 1 else ("",), parts, strict=True
            ):
                label = (f"{name}{lane}" if len(lanes) > 1 else name) + part
                word = (
                    self.register(~sample, f"{label}_n") if invert else self.register(sample, label)
                )
                lanes[lane].append(~word if invert else word)
                if is_port:
                    self.landmarks["inverted_entry" if invert else "entry"].append(word)
        return Beat(held, advance, lanes)

    @contextmanager
    def copy(self, prefix: str) -> Iterator[None]:
        """Within this block, put `prefix` before the name of every signal that is made."""
        outer = self._prefix
        self._prefix += prefix
        yield
        self._prefix = outer

    def prefixed(self, name: str) -> str:
        return name if name.startswith(self._prefix) else self._prefix + name

    def section(self, title: str, purpose: str) -> None:
        copy = f" ({self._prefix.rstrip('_')})" if self._prefix else ""
        self.m.submodules += Heading(title + copy, purpose)

    def _named(self, signal: Signal) -> Signal:
        signal.name = self.prefixed(signal.name)
        return signal

    def delay(self, beat: Beat, name: str) -> Beat:
        """Return the beat one clock later, with every word and its valid flag registered."""
        lanes = [
            [self.register(word, beat.label(lane, f"{name}{at}")) for at, word in enumerate(fields)]
            for lane, fields in enumerate(beat.lanes)
        ]
        return self.beat(self.flag(beat.valid, f"{name}_valid"), lanes, name)

    def word(self, valid: Value, word: Any, name: str, is_held: bool = False) -> PortWord:
        kept = self.register(Value.cast(word), f"{name}_word", when=valid if is_held else None)
        return PortWord(self.flag(valid, f"{name}_valid"), kept)

    def wire(self, value: Value, name: str, shape: Any = None) -> Signal:
        signal = Signal(value.shape() if shape is None else shape, name=self.prefixed(name))
        self.m.d.comb += signal.eq(value)
        return signal

    def update(self, signal: Signal, value: Value | int, when: Value | None = None) -> Signal:
        """Make `signal` a register that loads `value` in each unstalled clock, and return it.

        With `when`, it loads only in the clocks in which that is high.
        """
        self._moves.append(
            self._named(signal).eq(value if when is None else Mux(when, value, signal))
        )
        if signal.reset_less:
            self.landmarks["transient" if when is None else "unreset"].append(signal)
        elif when is None:
            self.landmarks["resting"].append(signal)
        return signal

    def latch(self, signal: Signal, sets: Value, clears: Value | None = None) -> Signal:
        """Make `signal` a flag that `sets` raises and `clears` lowers, and return it."""
        self._moves.append(
            self._named(signal).eq(sets | (signal if clears is None else signal & ~clears))
        )
        return signal

    def unstalled(self, signal: Signal, value: Value) -> Signal:
        """Make `signal` a register that loads `value` even in a stall, and return it."""
        self.m.d.sync += self._named(signal).eq(value)
        self.landmarks["resting"].append(signal)
        return signal

    def later(self, value: Value, name: str, clocks: int) -> Value:
        for clock in range(1, clocks + 1):
            value = self.register(value, f"{name}_d{clock}")
        return value

    def register(
        self, value: Value, name: str, shape: Any = None, when: Value | None = None
    ) -> Signal:
        """Return a new register that loads `value` in each unstalled clock with `when` high.

        It is for data that travels beside a valid flag, so it has no reset.
        """
        signal = Signal(value.shape() if shape is None else shape, name=name, reset_less=True)
        return self.update(signal, value, when)

    def registers(self, words: Mapping[str, Value], prefix: str) -> dict[str, Signal]:
        return {key: self.register(word, f"{prefix}_{key}") for key, word in words.items()}

    def flag(self, value: Value, name: str) -> Signal:
        """Return a new register that holds `value` one clock later. Reset clears it."""
        signal = self.update(Signal(value.shape(), name=name), value)
        self._follows[id(signal)] = value
        return signal

    def way_to(self, valid: Value) -> list[Value]:
        """The list of registers through which the flag `valid` has come, earliest first."""
        way = []
        while id(valid) in self._follows:
            way.append(valid)
            valid = self._follows[id(valid)]
            valid = self._kept_from.get(id(valid), valid)
        return way[::-1]

    def flags(self, value: Value, name: str, clocks: int) -> Value:
        for clock in range(1, clocks + 1):
            value = self.flag(value, f"{name}_d{clock}")
        return value

    def counter(
        self, count: int, name: str, when: Value, init: int = 0, restart: Value | None = None
    ) -> Signal:
        """Return a counter that steps from 0 to `count - 1` and wraps, each time `when` is high.

        It starts at `init`. If `restart` is high together with `when`, it goes to 0 instead.
        """
        signal = Signal(range(max(count, 2)), name=name, init=init)
        self.landmarks[f"{name}_counter"].append(signal)
        wraps_by_itself = count == 1 << len(signal)
        following = signal + 1 if wraps_by_itself else Mux(signal == count - 1, 0, signal + 1)
        return self.update(
            signal, following if restart is None else Mux(restart, 0, following), when
        )

    def every(self, count: int, name: str, when: Value, init: int = 0) -> Value:
        """Return a signal that passes the last of every `count` pulses of `when`."""
        return when & (self.counter(count, name, when, init) == count - 1) if count > 1 else when

    def kept(
        self,
        valid: Value,
        framing: Framing,
        name: str,
        restart: Value | None = None,
        *,
        at_filter: bool = True,
    ) -> Value:
        """Return `valid`, masked so that it is high only for the beats that decimation keeps.

        `restart` begins a new group. With `at_filter`, the proofs are told of the counters.
        """
        scan_ends = valid
        counters = dict[str, Signal]()
        if framing.scan_beats > 1:
            channel = self.counter(framing.scan_beats, f"{name}_channel", valid)
            counters["channel"] = channel
            scan_ends = valid & (channel == framing.scan_beats - 1)
        first = -framing.kept_scan % framing.group_scans
        scan = self.counter(framing.group_scans, f"{name}_scan", scan_ends, first, restart)
        kept = self.wire(valid & ~scan.any(), f"{name}_kept")
        self._kept_from[id(kept)] = valid
        if at_filter:
            for role, counter in (counters | {f"scan_of_{framing.group_scans}": scan}).items():
                self.landmarks[role].append(counter)
        return kept

    def restart(self, advance: Value, when: Value) -> None:
        """Clear the history that shifts on `advance`, in place of any shift with `when` high."""
        self._restarts[id(advance)] = advance & when

    def remember(
        self,
        signal: Signal,
        value: Value,
        advance: Value,
        rest: int = 0,
        filled: Value | None = None,
    ) -> Signal:
        """Make `signal` a delay-line register that loads `value` on `advance`, and return it.

        After a reset, and while `filled` is low, it takes `rest`, which is its value for a silent
        input.
        """
        key = id(advance), id(filled)
        group = self._histories.setdefault(key, _History(advance, filled, [], []))
        group.clears.append(signal.eq(rest))
        group.moves.append(self._named(signal).eq(value))
        if rest:
            signal.attrs[UNINITIALISED] = 1
        return signal

    def history(
        self, value: Value, name: str, advance: Value, rest: int = 0, filled: Value | None = None
    ) -> Signal:
        signal = Signal(value.shape(), name=name, reset_less=True)
        return self.remember(signal, value, advance, rest, filled)

    def shifted(self, value: Value, name: str, advance: Value) -> Signal:
        """Return a new register, with no reset, that loads `value` on `advance`.

        After a reset it holds an old sample, so its reader must mask it until it is overwritten.
        """
        signal = Signal(value.shape(), name=self.prefixed(name), reset_less=True)
        self._shifts.setdefault(id(advance), (advance, []))[1].append(signal.eq(value))
        self.landmarks["unreset"].append(signal)
        return signal

    def advance(self, valid: Value, name: str) -> Value:
        return self.wire(valid & self.run, name)

    def beat(self, valid: Value, lanes: Sequence[Sequence[Value]], name: str) -> Beat:
        return Beat(valid, self.advance(valid, f"{name}_advance"), lanes)

    def finish(self) -> None:
        """Emit the registers under one condition per enable, which keeps elaboration linear."""
        m = self.m
        for advance, filled, clears, moves in self._histories.values():
            restart = self._restarts.get(id(advance))
            clear = self.clear if restart is None else self.clear | restart
            if filled is None:
                with m.If(clear):
                    m.d.sync += clears
                with m.Elif(advance):
                    m.d.sync += moves
                continue
            # The mask takes the reset pins, not a LUT for each bit. It must be inside the enable:
            # else Yosys moves it into a DSP48, where it would clear the pre-adder's result too.
            with m.If(clear | advance):
                with m.If(clear | ~filled):
                    m.d.sync += clears
                with m.Else():
                    m.d.sync += moves
        for advance, moves in self._shifts.values():
            with m.If(advance):
                m.d.sync += moves
        with m.If(self.run):
            m.d.sync += self._moves
