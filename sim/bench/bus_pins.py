"""An AXI4-Lite master that drives the pins itself, for what a library's master will not do.

It counts the clocks to each answer, writes with any strobes, and leaves an access to be cut off.
"""

from typing import Any, NamedTuple

from cocotb.triggers import RisingEdge
from cocotbext.axi import AxiResp

from ...model.common.errors import Mismatch

_READ_CLOCKS = 1


class Answer(NamedTuple):
    resp: AxiResp
    data: bytes = b""


class PinMaster:
    """`write` and `read` are called as those of cocotbext-axi's master are."""

    def __init__(self, dut: Any, write_clocks: int) -> None:
        """A write must be answered within `write_clocks` of being offered."""
        self._dut = dut
        self._write_clocks = write_clocks
        self._edge = RisingEdge(dut.clk)
        self.drive(awvalid=0, wvalid=0, arvalid=0, bready=1, rready=1)

    def drive(self, **pins: int) -> None:
        for name, value in pins.items():
            getattr(self._dut, f"s_axi_{name}").value = value

    def is_high(self, name: str) -> bool:
        return getattr(self._dut, f"s_axi_{name}").value == 1

    def offer_write(self, offset: int, word: int, strobes: int) -> None:
        self.drive(awaddr=offset, wdata=word, wstrb=strobes, awvalid=1, wvalid=1)

    async def tick(self) -> None:
        """Wait for a clock, and withdraw whatever the core took in it."""
        await self._edge
        for channel in ("aw", "w", "ar"):
            if self.is_high(f"{channel}ready"):
                self.drive(**{f"{channel}valid": 0})

    async def _answered(self, valid: str, clocks: int, what: str) -> None:
        for _ in range(clocks + 1):
            await self.tick()
            if self.is_high(valid):
                return
        raise Mismatch(f"{what} was not answered within the stated {clocks} clocks")

    async def write(self, offset: int, data: bytes) -> Answer:
        """With no bytes, no strobe is high, and the data is all ones."""
        first = offset % 4
        word = int.from_bytes((b"\xff" * first + data).ljust(4, b"\xff"), "little")
        self.offer_write(offset - first, word, (1 << len(data)) - 1 << first)
        await self._answered("bvalid", self._write_clocks, f"a write to {offset:#x}")
        return Answer(AxiResp(int(self._dut.s_axi_bresp.value)))

    async def read(self, offset: int, length: int) -> Answer:
        self.drive(araddr=offset, arvalid=1)
        await self._answered("rvalid", _READ_CLOCKS, f"a read of {offset:#x}")
        word = int(self._dut.s_axi_rdata.value).to_bytes(length, "little")
        return Answer(AxiResp(int(self._dut.s_axi_rresp.value)), word)
