"""A 32-bit AXI4-Lite slave for a core's registers. It does not stall with the core."""

from collections.abc import Sequence
from typing import Any, cast

from amaranth import Cat, Const, Mux, Shape, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ..model.core.registers import ADDRESS_BITS
from ..model.stages.stage import Register
from .primitives.arithmetic import resized
from .primitives.pipeline import Pipeline

AXI_LITE = wiring.Signature(
    {
        **{"awaddr": Out(ADDRESS_BITS), "awvalid": Out(1), "awready": In(1)},
        **{"wdata": Out(32), "wstrb": Out(4), "wvalid": Out(1), "wready": In(1)},
        **{"bresp": In(2), "bvalid": In(1), "bready": Out(1)},
        **{"araddr": Out(ADDRESS_BITS), "arvalid": Out(1), "arready": In(1)},
        **{"rdata": In(32), "rresp": In(2), "rvalid": In(1), "rready": Out(1)},
    }
)
"""The bus as its master sees it."""
_PURPOSE = (
    "A write is taken once its address and its data are both offered. The registers change even "
    "while the core is stalled, and an unknown address gets SLVERR."
)
_TAPS = " A tap waits up to {} clocks for the core to take the one before it, and then gets SLVERR."


def _any_of(words: Sequence[Value]) -> Value:
    """The OR of the words, as a tree, so that its depth grows slowly with their number."""
    half = len(words) // 2
    return _any_of(words[:half]) | _any_of(words[half:]) if half else words[0]


class Bus:
    """`values` are the registers that stages read, or drive if those are read-only. A word of
    `taps` waits there to be taken.

    `tap_patience` is how many clocks the next word may wait behind it before it is refused.
    """

    def __init__(
        self, pipe: Pipeline, port: Any, registers: Sequence[Register], tap_patience: int
    ) -> None:
        self._pipe = pipe
        self._port = port
        self._registers = registers
        self._tap_patience = tap_patience
        pipe.section("Registers", _PURPOSE + _TAPS.format(tap_patience) * bool(tap_patience))
        self.values = {
            each.name: Signal(
                Shape(each.bits, each.signed), name=f"reg_{each.name}", init=each.reset
            )
            for each in registers
            if each.name != "id"
        }
        writable = [each.name for each in registers if each.access != "read-only"]
        self.has_tap = Signal(name="tap_waits") if "taps" in self.values else Const(0)
        self._selected = {name: Signal(name=f"writes_{name}") for name in writable}
        self._writes()
        self._reads()

    def _is_unknown(self, address: Value) -> Value:
        """Any address beyond the last register's."""
        count = len(self._registers)
        bits = (count - 1).bit_length()
        # An index is too high if it shares the last one's top bits, and has a 1 for its next 0.
        index, last = address[2 : 2 + bits], count - 1
        spare = [index[at:] == (last >> at) + 1 for at in range(bits) if not last >> at & 1]
        return _any_of([address[2 + bits :].any(), *spare])

    def _writes(self) -> None:
        pipe = self._pipe
        m = pipe.m
        port = self._port
        taking, answering, failed = (
            Signal(name=f"write_{n}") for n in ("taken", "answered", "failed")
        )
        chosen = {each.name: port.awaddr[2:] == each.offset // 4 for each in self._registers}
        starts = port.awvalid & port.wvalid & ~taking & ~answering
        fails = self._is_unknown(port.awaddr)
        if "taps" in chosen:
            # A write that has no strobe for any of a tap's bytes is no tap.
            strobes = port.wstrb[: -(-len(self.values["taps"]) // 8)]
            is_tap = pipe.wire(chosen["taps"] & strobes.any(), "offers_tap")
            chosen["taps"] = is_tap & ~self.has_tap
            fails |= is_tap & ~self._selected["taps"]
            if self._tap_patience:
                starts &= ~self._is_held_back(starts & is_tap & self.has_tap)
        starts = pipe.wire(starts, "write_starts")
        pipe.unstalled(taking, starts)
        pipe.unstalled(answering, taking | (answering & ~port.bready))
        m.d.sync += failed.eq(Mux(taking, fails, failed))
        m.d.comb += [port.awready.eq(taking), port.wready.eq(taking)]
        m.d.comb += [port.bvalid.eq(answering), port.bresp.eq(Cat(Const(0), failed))]
        for name in self._selected:
            value = self.values[name]
            pipe.unstalled(self._selected[name], starts & chosen[name])
            if name != "status":
                is_written = (self._selected[name] & strobe for strobe in port.wstrb)
                old_and_new = zip(range(0, len(value), 8), is_written, strict=False)
                parts = (Mux(now, port.wdata[at:][:8], value[at:][:8]) for at, now in old_and_new)
                m.d.sync += value.eq(Cat(*parts)[: len(value)])

    def _is_held_back(self, is_blocked: Value) -> Value:
        """High while a tap is blocked by the one before it, until patience runs out."""
        waited = Signal(range(self._tap_patience + 1), name="tap_clocks_waited")
        is_held = self._pipe.wire(is_blocked & (waited != self._tap_patience), "tap_held_back")
        self._pipe.unstalled(waited, Mux(is_held, waited + 1, 0))
        return is_held

    def _reads(self) -> None:
        m = self._pipe.m
        port = self._port
        answering, failed = Signal(name="read_answered"), Signal(name="read_failed")
        word = Signal(32, name="read_word")
        index = port.araddr[2 : 2 + (len(self._registers) - 1).bit_length()]
        # A driver that must not get SLVERR can see in `taps` whether a word still waits there.
        readable = self.values | {"taps": self.has_tap}
        found: list[Value] = []
        for each in self._registers:
            value = readable.get(each.name, Const(each.reset, each.bits))
            value = resized(value, 32).as_unsigned() if value.shape().signed else value
            found.append(Mux(index == each.offset // 4, value, 0))
        with m.If(port.arvalid & ~answering):
            m.d.sync += [word.eq(_any_of(found)), failed.eq(self._is_unknown(port.araddr))]
        self._pipe.unstalled(answering, Mux(answering, ~port.rready, port.arvalid))
        m.d.comb += [port.arready.eq(~answering), port.rvalid.eq(answering)]
        m.d.comb += [port.rdata.eq(word), port.rresp.eq(Cat(Const(0), failed))]

    def hand_over_tap(self, is_taken: Value) -> None:
        waits = self._selected["taps"] | (self.has_tap & ~is_taken)
        self._pipe.unstalled(cast(Signal, self.has_tap), waits)

    def report(self, events: Sequence[Value]) -> None:
        """Set a bit of `status` for each event that is high, until a write of 1 clears it."""
        status = self.values["status"]
        clears = Mux(
            self._selected["status"] & self._port.wstrb[0], self._port.wdata[: len(status)], 0
        )
        self._pipe.m.d.sync += status.eq(Cat(*events) | (status & ~clears))
