"""Registered streams around a pipeline that stalls as a whole."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import data, stream, wiring

from ..model.filters.architecture import Options
from ..model.stages.framing import Framing
from ..model.stages.stage import Register, SettingsPort
from ..model.stages.timing import Pacing
from .bus import AXI_LITE, Bus
from .primitives.arithmetic import stepped
from .primitives.pipeline import Beat, Pipeline, PortWord
from .primitives.pulse import has_extra_output

Fields = Mapping[str, Shape]
_INPUT = (
    "Takes a beat when the core's pace allows. After a reset, clear_history fills each delay line "
    "with silence. Data in flight needs no reset, because a flag says whether it is valid."
)
_STALLS = " The core stalls as a whole: nothing moves while run is low."
_PAUSES = " After a packet the port closes, and the core makes beats of its own to finish it."
_OUTPUT = "Lays the fields side by side, each extended to whole bytes."
_SKID = " A stall is known a clock late, so skid holds the beat that left meanwhile."


class Inlet(NamedTuple):
    """What the ports give, not yet registered but for the settings."""

    beat: Beat
    settings: Mapping[str, PortWord]
    registers: Mapping[str, Value]
    last: Value
    pausing: Signal | None
    """The stages drive it. While it is high the port is closed, and each paced beat is valid."""


class Shell(wiring.Component):
    """No output depends on an input without a register between them::

        i --[reg]--> stages --+--------+--> o
                              +-[skid]-+

    With lanes, a payload is an array, oldest first. With no backpressure, the streams are always
    ready, and a component that cannot take a beat in every clock has `overrun`. With packets, a
    payload has `data` and `last`.
    """

    i: stream.Interface
    o: stream.Interface
    overrun: Signal
    bus: Any

    def __init__(
        self,
        takes: int | Fields,
        gives: Fields,
        pacing: Pacing,
        *,
        lanes: tuple[int, int] = (1, 1),
        backpressure: bool = True,
        counted: tuple[str, int] = ("channel", 1),
        settings: Sequence[SettingsPort] = (),
        registers: Sequence[Register] = (),
        tap_patience: int = 0,
        framing: Framing | None = None,
        options: Options | None = None,
    ) -> None:
        """`counted` is a field that counts outputs modulo a number."""
        self._takes, self._gives = takes, gives
        self._options = options or Options()
        self._landmarks: dict[str, list[Any]] = {}
        self._pacing = pacing
        self._backpressure = backpressure
        self._counted = counted
        self._settings = settings
        self._registers = registers
        self._tap_patience = tap_patience
        self._lanes = lanes[0]
        self._framing = framing = framing or Framing()

        def port(payload: Any) -> stream.Signature:
            return stream.Signature(payload, always_ready=not backpressure)

        def beats(shape: Any, count: int) -> stream.Signature:
            shape = data.ArrayLayout(shape, count) if count > 1 else shape
            return port(data.StructLayout({"data": shape, "last": 1}) if framing.packets else shape)

        count = {counted[0]: range(counted[1])} if counted[1] > 1 else {}
        sample = signed(takes) if isinstance(takes, int) else data.StructLayout(takes)
        members = {
            "i": wiring.In(beats(sample, lanes[0])),
            "o": wiring.Out(beats(data.StructLayout({**gives, **count}), lanes[1])),
        }
        if registers:
            members["bus"] = wiring.In(AXI_LITE)
        else:
            members |= {s.name: wiring.In(port(Shape(s.bits, s.signed))) for s in settings}
        if (pacing.most > 1 or framing.longest_pause) and not backpressure:
            members["overrun"] = wiring.Out(1)
        super().__init__(members)

    @abstractmethod
    def _stages(self, pipe: Pipeline, inlet: Inlet) -> tuple[Beat, Value | None]:
        """The outputs and, with packets, a flag that is high with each last one."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        will_run = self.o.ready | ~self.o.valid if self._backpressure else None
        pipe = Pipeline(m, will_run, self._options)
        bus = Bus(pipe, self.bus, self._registers, self._tap_patience) if self._registers else None
        pipe.section(
            "Input",
            _INPUT + _STALLS * self._backpressure + _PAUSES * bool(self._framing.longest_pause),
        )
        pausing = Signal(name="pausing") if self._framing.longest_pause else None
        # A tap that was written during a stall goes in before the next sample does.
        is_open = ~bus.has_tap if bus and self._settings and self._backpressure else None
        offered = self.i.valid if is_open is None else self.i.valid & is_open
        offered = offered if pausing is None else offered | pausing
        idle = self._pace(pipe, offered)
        payload = Value.cast(self.i.payload)
        takes = self._takes
        widths = [takes] if isinstance(takes, int) else [shape.width for shape in takes.values()]
        edges = list(pairwise(accumulate(widths, initial=0)))
        lanes = [
            [payload[at + start : at + stop].as_signed() for start, stop in edges]
            for at in range(0, self._lanes * sum(widths), sum(widths))
        ]
        ready = {"i": idle if pausing is None else idle & ~pausing}
        if is_open is not None:
            ready["i"] &= is_open
        settings = {}
        for each in self._settings:
            is_ready = ~pausing if pausing is not None and each.waits_for_flush else None
            if bus:
                valid = bus.has_tap if is_ready is None else bus.has_tap & is_ready
                word = bus.values[each.name]
                bus.hand_over_tap(valid & pipe.run)
            else:
                port = getattr(self, each.name)
                ready |= {} if is_ready is None else {each.name: is_ready}
                valid = port.valid if is_ready is None else port.valid & is_ready
                word = port.payload
            settings[each.name] = pipe.word(valid, word, each.name, each.is_held)
        beat = pipe.beat(offered & idle, lanes, "accepted")
        inlet = Inlet(beat, settings, bus.values if bus else {}, payload[-1], pausing)
        beat, last = self._stages(pipe, inlet)
        pipe.section("Output", _OUTPUT + _SKID * self._backpressure)
        self._deliver(pipe, beat, last)
        self._landmarks = pipe.landmarks | {"flags": pipe.way_to(beat.valid)}
        early: Value = Const(0)
        if self._backpressure:
            for name in ("i", *([] if bus else settings)):
                takes_now = pipe.run & ready[name] if name in ready else pipe.run
                m.d.comb += getattr(self, name).ready.eq(takes_now)
        elif "overrun" in self.signature.members:
            early = Cat(*(getattr(self, name).valid & ~now for name, now in ready.items())).any()
            m.d.comb += self.overrun.eq(pipe.latch(Signal(name="sample_lost"), early))
        if bus:
            clipped = Cat(*pipe.clippings).any() if pipe.clippings else Const(0)
            bus.report(
                [early, pipe.flag(clipped, "clipping") & pipe.run if pipe.clippings else clipped]
            )
        pipe.finish()
        return m

    def _pace(self, pipe: Pipeline, offered: Value) -> Value:
        """High when a beat may enter: `clocks_per_beat` unstalled clocks after the last."""
        pacing = self._pacing
        if pacing.most == 1:
            return Const(1)
        busy = Signal(name="busy")
        last: Value | int = pacing.most - 2
        if pacing.least < pacing.most:
            # The next scan comes as fast as the outputs of this one leave.
            scan_ends = pipe.every(self._framing.scan_beats, "pace_channel", offered & ~busy)
            has_extra = has_extra_output(pipe, pacing.ratio, scan_ends, "pace")
            is_long = pipe.update(Signal(name="pace_is_long"), has_extra, when=scan_ends)
            last = Mux(is_long, last, max(pacing.least - 2, 0))
            offered = offered & Mux(scan_ends, has_extra, is_long) if pacing.least == 1 else offered
        waited = Signal(range(pacing.most), name="clocks_waited", reset_less=True)
        pipe.update(waited, Mux(busy, stepped(waited), 0))
        pipe.update(busy, Mux(busy, waited != last, offered))
        return ~busy

    def _deliver(self, pipe: Pipeline, beat: Beat, last: Value | None) -> None:
        words = [
            pipe.wire(word, beat.label(lane, name), shape)
            for lane, fields in enumerate(beat.lanes)
            for word, (name, shape) in zip(fields, self._gives.items(), strict=True)
        ]
        payload = Cat(*words, *([] if last is None else [last]))
        valid = beat.valid
        if self._backpressure:
            # The pipeline learns of a stall one clock late; this holds the beat that it pushed out.
            stalled = Signal(name="stalled")
            # A copy for the data, which can then be placed apart from the handshake.
            from_skid = Signal(name="from_skid", reset_less=True)
            for flag in (stalled, from_skid):
                pipe.unstalled(flag, self.o.valid & ~self.o.ready)
            payload = Mux(from_skid, pipe.register(payload, "skid"), payload)
            valid = valid | stalled
        if (period := self._counted[1]) > 1:
            count = Signal(range(period), name=f"output_{self._counted[0]}")
            lanes = len(beat.lanes)
            with pipe.m.If(self.o.valid & self.o.ready):
                pipe.m.d.sync += count.eq(Mux(count == period - lanes, 0, count + lanes))
            size = sum(map(len, words)) // lanes
            parts = []
            for lane in range(lanes):
                number = (count + lane)[: len(count)] if lane else count
                parts += [payload[lane * size :][:size], number]
            payload = Cat(*parts, payload[lanes * size :])
        pipe.m.d.comb += [Value.cast(self.o.payload).eq(payload), self.o.valid.eq(valid)]
