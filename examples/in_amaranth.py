"""The core inside an Amaranth design of your own: a squelch that opens while a carrier is there."""

import numpy as np
from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.sim import Simulator
from hilbertgen.gateware import build
from hilbertgen.model import Spec, design, plan
from through_rtl import show


class Squelch(wiring.Component):
    sample: wiring.In(signed(12))
    is_open: wiring.Out(1)

    def elaborate(self, platform):
        m = Module()
        spec = Spec(
            band=(0.1, 0.4),
            rejection=30,
            input_bits=12,
            output="envelope",
            backpressure=False,
            optimize="none",
        )
        m.submodules.core = core = build(plan(design(spec)))
        m.d.comb += [core.i.payload.eq(self.sample), core.i.valid.eq(1)]
        with m.If(core.o.valid):
            m.d.sync += self.is_open.eq(core.o.payload.envelope > 500)
        return m


clocks = np.arange(300)
samples = np.round(1500 * np.cos(1.1 * clocks) * ((clocks >= 60) & (clocks < 160))).astype(int)
squelch, OPEN = Squelch(), []


async def bench(context):
    for sample in samples.tolist():
        context.set(squelch.sample, sample)
        await context.tick()
        OPEN.append(context.get(squelch.is_open))


simulator = Simulator(squelch)
simulator.add_clock(1e-6)
simulator.add_testbench(bench)
simulator.run()
print(f"The squelch was open for {sum(OPEN)} clocks.")
show(
    "in_amaranth", ("Clock", clocks), ("Input", {"sample": samples}), ("Output", {"is_open": OPEN})
)
