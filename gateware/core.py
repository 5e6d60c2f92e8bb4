"""The Amaranth component: registered streams around the chain of stages."""

from typing import Any

from amaranth import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring

from ..model.core_plan import Plan
from ..model.planner import completed
from .bits import bits_of
from .pipeline import Beat, Pipeline, TapWrite
from .stages import chain
from .unrolled import wants_inverted_input

_FIELD_NAMES = {"i": "re", "q": "im"}  # `i` is the input stream.


class Core(wiring.Component):
    """Real samples in, their analytic signal out::

        i --[reg]--> filter --> (saturate) --+--------+--> o
                                             +-[skid]-+

    `i.payload` is a signed sample and `o.payload` has the fields `re` and `im`; with lanes, each
    is an array, oldest first. With channels, `o.payload.channel` says whose output it is. With
    reload, `taps` takes one word per pair, outermost first. With no backpressure, the streams
    are always ready, and a core that needs several clocks per beat has `overrun`.

    No output depends on an input without a register between them. Timing is in `plan`.
    """

    i: stream.Interface
    o: stream.Interface
    taps: stream.Interface
    overrun: Signal

    def __init__(self, plan: Plan) -> None:
        self.plan = plan = completed(plan)
        design, spec = plan.design, plan.design.spec
        sample = signed(spec.input_bits)
        fields: dict[str, Any] = {
            _FIELD_NAMES.get(field.name, field.name): signed(field.bits) for field in design.outputs
        }
        if spec.channels > 1:
            fields["channel"] = range(spec.channels)
        result = data.StructLayout(fields)

        def port(shape: Any, lanes: int = 1) -> stream.Signature:
            payload = data.ArrayLayout(shape, lanes) if lanes > 1 else shape
            return stream.Signature(payload, always_ready=not spec.backpressure)

        members = {
            "i": wiring.In(port(sample, spec.lanes)),
            "o": wiring.Out(port(result, plan.output_lanes)),
        }
        if spec.reload:
            members["taps"] = wiring.In(port(signed(design.coefficient_bits)))
        if plan.has_overrun:
            members["overrun"] = wiring.Out(1)
        super().__init__(members)

    def elaborate(self, platform: object) -> Module:
        m, plan, spec = Module(), self.plan, self.plan.design.spec
        run = Signal(name="run") if spec.backpressure else Const(1)
        will_run = self.o.ready | ~self.o.valid
        pipe = Pipeline(m, run)

        idle = self._pace(pipe)
        accepted = self.i.valid & idle
        valid = pipe.flag(accepted, "input_valid")
        advance = valid
        if spec.backpressure:
            # This enables the whole delay line, so it is worked out a clock ahead.
            advance = Signal(name="advance")
            m.d.sync += advance.eq(will_run & Mux(run, accepted, valid))
        payload, invert, bits = (
            Value.cast(self.i.payload),
            wants_inverted_input(plan),
            spec.input_bits,
        )
        samples, stored = [], []
        for lane in range(spec.lanes):
            word = payload[lane * bits : (lane + 1) * bits]
            name = (f"x{lane}" if spec.lanes > 1 else "x") + "_n" * invert
            word = pipe.register(~word if invert else word, name)
            samples.append([(~word if invert else word).as_signed()])
            stored.append(bits_of(word, invert))
        load = None
        if spec.reload:
            word = pipe.register(Value.cast(self.taps.payload), "load_word")
            load = TapWrite(pipe.flag(self.taps.valid, "load_valid"), word)

        self._deliver(pipe, chain(pipe, Beat(valid, advance, samples), plan, stored, load))
        if spec.backpressure:
            m.d.sync += run.eq(will_run)
            m.d.comb += self.i.ready.eq(run & idle)
            if spec.reload:
                m.d.comb += self.taps.ready.eq(run)
        pipe.finish()
        return m

    def _pace(self, pipe: Pipeline) -> Value:
        """High when a beat may enter: `clocks_per_beat` unstalled clocks after the last."""
        clocks = self.plan.clocks_per_beat
        if clocks == 1:
            return Const(1)
        busy = Signal(name="busy")
        waited = Signal(range(clocks), name="clocks_waited", reset_less=True)
        pipe.update(waited, Mux(busy, waited + 1, 0))
        pipe.update(busy, Mux(busy, waited != clocks - 2, self.i.valid))
        if self.plan.has_overrun:
            lost = Signal(name="sample_lost")
            pipe.m.d.comb += self.overrun.eq(pipe.update(lost, lost | busy & self.i.valid))
        return ~busy

    def _deliver(self, pipe: Pipeline, beat: Beat) -> None:
        design, spec = self.plan.design, self.plan.design.spec
        words = [
            pipe.wire(word, f"lane{lane}_" * (len(beat.lanes) > 1) + field.name, signed(field.bits))
            for lane, fields in enumerate(beat.lanes)
            for word, field in zip(fields, design.outputs, strict=True)
        ]
        payload, valid = Cat(*words), beat.valid
        if spec.backpressure:
            # The pipeline learns of a stall one clock late; this holds the beat that it pushed out.
            stalled = Signal(name="stalled")
            pipe.m.d.sync += stalled.eq(self.o.valid & ~self.o.ready)
            payload = Mux(stalled, pipe.register(payload, "skid"), payload)
            valid = valid | stalled
        if spec.channels > 1:
            channel = Signal(range(spec.channels), name="output_channel")
            with pipe.m.If(self.o.valid & self.o.ready):
                pipe.m.d.sync += channel.eq(Mux(channel == spec.channels - 1, 0, channel + 1))
            payload = Cat(payload, channel)
        pipe.m.d.comb += [Value.cast(self.o.payload).eq(payload), self.o.valid.eq(valid)]


def build(plan: Plan) -> Core:
    """The component for a plan, to export or to use in an Amaranth design."""
    return Core(plan)
