"""The exported core's AXI4-Stream ports."""

from typing import Any, NamedTuple

from amaranth import Cat, Const, Module, Shape, Signal, Value
from amaranth.lib import wiring

from ...model.common.words import whole_bytes
from ...model.core.plan import Plan
from ..bus import AXI_LITE
from ..core import Core

RESETS = {"high": "rst", "low": "aresetn"}


class Port(NamedTuple):
    name: str
    is_input: bool
    bits: int
    meaning: str

    @property
    def range(self) -> str:
        return f"[{self.bits - 1}:0] " if self.bits > 1 else ""

    @property
    def is_control(self) -> bool:
        """Part of a stream or a bus that changes settings, which can be left idle."""
        return self.name.startswith(("s_axis_tune_", "s_axis_reload_", "s_axi_"))


def ports(plan: Plan) -> list[Port]:
    """Every port of the Verilog module, in order."""
    design = plan.design
    spec = plan.design.spec

    def stream(prefix: str, inward: bool, bits: int, what: str) -> list[Port]:
        data = Port(f"{prefix}_tdata", inward, bits, what)
        valid = Port(f"{prefix}_tvalid", inward, 1, "tdata is valid")
        ready = Port(f"{prefix}_tready", not inward, 1, "tdata can be taken")
        return [data, valid, ready] if spec.backpressure else [data, valid]

    def lanes(count: int, bits: int) -> str:
        return f"; {count} lanes of {bits} bits, oldest lowest" if count > 1 else ""

    samples = f"{'unsigned ' if spec.offset_binary else ''}sample in [{design.takes.bits - 1}:0]"
    if design.takes.is_complex:
        stride = whole_bytes(design.takes.bits)
        samples = samples.replace("sample", "I")
        samples += f", Q in [{stride + design.takes.bits - 1}:{stride}]"
    samples += lanes(design.takes.lanes, design.takes.parts * whole_bytes(design.takes.bits))
    fields = ", ".join(
        f"{'' if field.signed else 'unsigned '}{field.label} "
        f"in [{offset + field.bits - 1}:{offset}]"
        for field, offset in zip(design.outputs, plan.offsets, strict=False)
    )
    fields += lanes(plan.output_lanes, plan.offsets[-1])
    found = [
        Port("clk", True, 1, "clock"),
        Port(RESETS[spec.reset], True, 1, f"synchronous reset, active {spec.reset}"),
        *stream("s_axis", True, plan.s_tdata_bits, samples),
        *(
            [Port("s_axis_tlast", True, 1, "marks the last beat of a packet")]
            if design.framing.packets
            else []
        ),
        *stream("m_axis", False, plan.m_tdata_bits, fields),
    ]
    if spec.dma:
        found.append(Port("m_axis_tkeep", False, plan.m_tdata_bits // 8, "all ones"))
    if design.takes.channels > 1:
        whose = "lowest lane" if design.takes.lanes > 1 else "output"
        channel_bits = (design.takes.channels - 1).bit_length()
        found.append(Port("m_axis_tuser", False, channel_bits, f"the {whose}'s channel"))
    if design.framing.packets or plan.last_every > 1:
        marked = "output of a block" if design.framing.is_in_blocks else "channel"
        marked = "beat of a packet" if design.framing.packets else marked
        found.append(Port("m_axis_tlast", False, 1, f"marks the last {marked}"))
    for port in reversed(plan.settings_ports):
        found += stream(port.prefix, True, whole_bytes(port.bits), port.meaning)
    for name, member in AXI_LITE.members.items() if plan.registers else ():
        bits = Shape.cast(member.shape).width
        found.append(Port(f"s_axi_{name}", member.flow == wiring.Out, bits, "AXI4-Lite"))
    if plan.has_overrun:
        meaning = "a sample came too soon and was lost; held until reset"
        found.append(Port("overrun", False, 1, meaning))
    return found


def buses(plan: Plan) -> dict[str, list[str]]:
    """The ports of each stream and bus, by its prefix: `s_axis` has `tdata`, `tvalid` and so on."""
    found: dict[str, list[str]] = {}
    for port in ports(plan):
        bus, _, member = port.name.rpartition("_")
        if bus:
            found.setdefault(bus, []).append(member)
    return found


class AxiCore(wiring.Component):
    """A core with the ports of its Verilog file, but `clk` and `rst` are the domain's."""

    def __init__(self, core: Core) -> None:
        self._core = core
        flows = {True: wiring.In, False: wiring.Out}
        super().__init__({p.name: flows[p.is_input](p.bits) for p in ports(core.plan)[2:]})

    def pin(self, name: str) -> Signal:
        return getattr(self, name)

    def elaborate(self, platform: object) -> Module:
        core = self._core
        plan = self._core.plan
        pin = self.pin
        m = Module()
        spec = plan.design.spec
        m.submodules.core = core

        stride = whole_bytes(plan.design.takes.bits)
        starts = range(0, stride * plan.design.takes.lanes * plan.design.takes.parts, stride)
        samples = Cat(
            *(pin("s_axis_tdata")[start : start + plan.design.takes.bits] for start in starts)
        )
        samples = Cat(samples, pin("s_axis_tlast")) if plan.design.framing.packets else samples
        inputs: list[tuple[str, Any, Value]] = [("s_axis", core.i, samples)]
        for each in plan.settings_ports:
            inputs.append((each.prefix, getattr(core, each.name), pin(f"{each.prefix}_tdata")))
        for prefix, port, payload in inputs:
            m.d.comb += Value.cast(port.payload).eq(payload)
            m.d.comb += port.valid.eq(pin(f"{prefix}_tvalid"))
            if spec.backpressure:
                m.d.comb += pin(f"{prefix}_tready").eq(port.ready)

        payload = rest = Value.cast(core.o.payload)
        fields = []
        counts = []
        count_bits = (plan.last_every - 1).bit_length()
        for _ in range(plan.output_lanes):
            for field in plan.design.outputs:
                word, rest = rest[: field.bits], rest[field.bits :]
                top = word[-1] if field.signed else Const(0)
                fields += [word, top.replicate(whole_bytes(field.bits) - field.bits)]
            counts.append(rest[:count_bits])
            rest = rest[count_bits:]
        m.d.comb += [pin("m_axis_tdata").eq(Cat(*fields)), pin("m_axis_tvalid").eq(core.o.valid)]
        if spec.backpressure:
            m.d.comb += core.o.ready.eq(pin("m_axis_tready"))
        if plan.design.takes.channels > 1:
            m.d.comb += pin("m_axis_tuser").eq(counts[0])
        if plan.design.framing.packets:
            m.d.comb += pin("m_axis_tlast").eq(payload[-1])
        elif plan.last_every > 1:
            m.d.comb += pin("m_axis_tlast").eq(counts[0] == plan.last_every - plan.output_lanes)
        if spec.dma:
            m.d.comb += pin("m_axis_tkeep").eq(-1)
        for name, member in AXI_LITE.members.items() if plan.registers else ():
            outer, inner = pin(f"s_axi_{name}"), getattr(core.bus, name)
            m.d.comb += inner.eq(outer) if member.flow == wiring.Out else outer.eq(inner)
        if plan.has_overrun:
            m.d.comb += pin("overrun").eq(core.overrun)
        return m
