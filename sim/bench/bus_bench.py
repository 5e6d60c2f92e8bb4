"""The regression of the registers. Most of it has cocotbext-axi as an independent master."""

import logging
from collections.abc import Iterator
from random import Random
from typing import Any

import numpy as np
from cocotb.triggers import RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiResp

from ...model.common.errors import Mismatch
from ...model.common.words import wrapped_int
from ...model.core import stimulus
from ...model.core.design import reload_words
from ...model.core.golden import Model
from ...model.core.plan import Plan
from ...model.core.registers import ADDRESS_BITS, WRITE_CLOCKS, tap_patience
from ...model.core.tdata import input_words, output_words
from ...model.stages.stage import Register
from .bus_pins import PinMaster
from .checker import Outcome
from .scenarios import is_vast

_ROUNDS, _ACCESSES = 3, 12
_STREAM_CLOCKS = 2500
_ACCESS_CLOCKS = 4  # From an offer until its answer has been held for a clock.


class BusBench:
    """Between bursts of samples it writes at random, and the model is given the same writes."""

    def __init__(self, dut: Any, plan: Plan, seed: int, outcome: Outcome) -> None:
        self._dut, self._plan, self._outcome = dut, plan, outcome
        self._spec = plan.design.spec
        self._rng = Random(seed)
        self._edge = RisingEdge(dut.clk)
        self._is_low = self._spec.reset == "low"
        self._reset = dut.aresetn if self._is_low else dut.rst
        self._pins = PinMaster(dut, WRITE_CLOCKS + tap_patience(plan.design, plan.clocks_per_beat))
        self._master: Any = self._pins
        self._settings = [each for each in plan.registers if each.access == "read-write"]
        self._taps = next((each for each in plan.registers if each.name == "taps"), None)
        self._outputs: list[int] = []
        self._expected: list[int] = []

    def _use_the_librarys_master(self) -> None:
        dut = self._dut
        bus = AxiLiteBus.from_prefix(dut, "s_axi", case_insensitive=False)
        logging.getLogger(f"cocotb.{dut._name}.s_axi").setLevel(logging.ERROR)
        self._master = AxiLiteMaster(bus, dut.clk, self._reset, not self._is_low)
        writes, reads = self._master.write_if, self._master.read_if
        # So address and data come in either order, and responses are held.
        for channel in (
            writes.aw_channel,
            writes.w_channel,
            writes.b_channel,
            reads.ar_channel,
            reads.r_channel,
        ):
            channel.set_pause_generator(self._pauses())

    def _pauses(self) -> Iterator[bool]:
        while True:
            yield from [self._rng.random() < 0.5] * self._rng.randint(1, 4)

    async def run(self) -> None:
        await self._restart()
        for register in self._plan.registers[1:]:
            for clocks in range(_ACCESS_CLOCKS):
                await self._cut_off(register, clocks)
        await self._write_with_no_strobe()
        beats = min(self._plan.latency + 40, _STREAM_CLOCKS // self._plan.clocks_per_beat)
        for more in range(_ROUNDS):
            await self._reset_in_mid_stream(beats + more)
        self._use_the_librarys_master()
        for _ in range(2):
            await self._restart()
            await self._check_registers()
            for _ in range(_ROUNDS):
                await self._stream()
                await self._check_status()
                await self._write_at_random()
                await self._check_registers()
            await self._stream()
            await self._check_unknown_addresses()
            # The reset that follows comes in the middle of these.
            self._master.init_write(self._plan.registers[-1].offset, b"\xff")
            self._master.init_read(0, 4)
            for _ in range(self._rng.randint(2, 5)):
                await self._edge

    async def _tick(self) -> None:
        await self._edge
        self._outcome.clocks += 1
        dut = self._dut
        if dut.m_axis_tvalid.value == 1 and (
            not self._spec.backpressure or dut.m_axis_tready.value
        ):
            self._outputs.append(int(dut.m_axis_tdata.value))

    async def _restart(self, clocks: int = 2) -> None:
        self._dut.s_axis_tvalid.value = 0
        if self._spec.backpressure:
            self._dut.m_axis_tready.value = 1
        for level in (*[True] * clocks, False, False):
            self._reset.value = int(level != self._is_low)
            await self._edge
        self._forget()

    def _forget(self) -> None:
        """Expect what a reset leaves."""
        self._model = Model(self._plan.design)
        self._taps_sent = 0
        self._held = {each.name: each.reset for each in self._plan.registers}
        self._outputs, self._expected = [], []

    async def _cut_off(self, register: Register, clocks: int) -> None:
        """Reset for one clock, that many after a write and a read were offered."""
        pins = self._pins
        pins.offer_write(register.offset, ~register.reset % 2**32, 15)
        pins.drive(araddr=register.offset, arvalid=1, bready=0, rready=0)
        for _ in range(clocks):
            await pins.tick()
        self._reset.value = int(not self._is_low)
        await self._edge
        self._reset.value = int(self._is_low)
        pins.drive(awvalid=0, wvalid=0, arvalid=0, bready=1, rready=1)
        for _ in range(2):
            await self._edge
            for name in filter(pins.is_high, ("awready", "bvalid", "rvalid")):
                raise Mismatch(f"s_axi_{name} is high after a reset that cut off an access")
        if (got := await self._read(register.offset)) != register.reset % 2**32:
            raise Mismatch(f"{register.name} is {got:#x} after a reset that cut off a write")
        if register is self._taps:
            # A word that the reset let through would put the next set out of step.
            self._forget()
            await self._stream()
            await self._write(register.offset, b"\x01")
            self._model.write("taps", 1)
            await self._load_taps()

    async def _reset_in_mid_stream(self, beats: int) -> None:
        """Samples that may saturate come at full speed, and a reset follows at once."""
        plan = self._plan
        low, high = plan.design.input_range
        samples = np.array(self._rng.choices([low, high], k=beats * plan.design.takes.lanes))
        for word in input_words(plan, stimulus.with_parts(plan.design, samples)):
            self._dut.s_axis_tdata.value = word
            for clock in range(plan.clocks_per_beat):
                self._dut.s_axis_tvalid.value = int(clock == 0)
                await self._edge
        await self._restart(clocks=1)
        await self._check_status()
        await self._write_at_random()
        await self._stream()

    async def _write_with_no_strobe(self) -> None:
        await self._restart()
        for register in self._plan.registers:
            await self._write(register.offset, b"")
        await self._check_registers()
        if self._taps:
            await self._load_taps()

    async def _load_taps(self) -> None:
        for _ in range(reload_words(self._plan.design)):
            await self._write_tap()
        await self._stream()

    async def _write(self, offset: int, data: bytes, response: AxiResp = AxiResp.OKAY) -> None:
        if (got := (await self._master.write(offset, data)).resp) != response:
            raise Mismatch(f"a write to {offset:#x} got {got.name}, and not {response.name}")

    async def _read(self, offset: int, response: AxiResp = AxiResp.OKAY) -> int:
        answer = await self._master.read(offset, 4)
        if answer.resp != response:
            raise Mismatch(f"a read of {offset:#x} got {answer.resp.name}, and not {response.name}")
        return int.from_bytes(answer.data, "little")

    async def _check_registers(self, is_drained: bool = True) -> None:
        readings = [each for each in self._plan.registers[1:] if each.access == "read-only"]
        self._held |= {each.name: self._model.read(each.name) for each in readings if is_drained}
        for each in (self._plan.registers[0], *self._settings, *readings * is_drained):
            if (got := await self._read(each.offset)) != (held := self._held[each.name] % 2**32):
                raise Mismatch(f"{each.name} reads as {got:#x}, and not {held:#x}")

    async def _check_unknown_addresses(self) -> None:
        count = len(self._plan.registers)
        words = [count, *(1 << bit for bit in range(count.bit_length(), ADDRESS_BITS - 2))]
        for word in words:
            await self._read(4 * word, AxiResp.SLVERR)
            # But for the bits above the map, this would be the address of the last register.
            await self._write(
                4 * (word | (count - 1) * (word > count)), b"\x5a" * 4, AxiResp.SLVERR
            )
        await self._write(0, b"\x5a" * 4)
        await self._check_registers()

    async def _check_status(self) -> None:
        offset = self._plan.registers[1].offset
        got = await self._read(offset)
        if got != (wanted := 2 * bool(self._model.clipped)):
            raise Mismatch(f"status is {got}, and not {wanted}")
        for written, left in ((1, got), (2, 0)):
            await self._write(offset, bytes([written]))
            if await self._read(offset) != left:
                raise Mismatch(f"a write of {written} does not leave status as {left}")
        self._model.clipped = 0

    def _as_held(self, register: Register, word: int) -> int:
        return wrapped_int(word, register.bits, register.signed)

    async def _write_at_random(self) -> None:
        """Some of the bytes of a register at a time, and then more than one set of taps."""
        rng = self._rng
        for register in rng.choices(self._settings, k=_ACCESSES) if self._settings else ():
            first = rng.randrange(4)
            data = rng.randbytes(rng.randint(1, 4 - first))
            await self._write(register.offset + first, data)
            word = bytearray((self._held[register.name] % 2**32).to_bytes(4, "little"))
            word[first : first + len(data)] = data
            self._held[register.name] = self._as_held(register, int.from_bytes(word, "little"))
            self._model.write(register.name, self._held[register.name])
        if self._taps:
            for _ in range(reload_words(self._plan.design) + 1):
                await self._write_tap()

    async def _write_tap(self) -> None:
        assert self._taps
        word = self._rng.getrandbits(32)
        await self._write(self._taps.offset, word.to_bytes(4, "little"))
        self._model.write("taps", self._as_held(self._taps, word))
        self._taps_sent += 1

    async def _write_taps_in_a_stall(self, taps: Register) -> None:
        """The first waits for the stall to end. The second is refused, and must leave no trace."""
        ends_a_set = (self._taps_sent + 1) % reload_words(self._plan.design) == 0
        if ends_a_set and self._spec.packets:
            return  # The new taps would act on the rest of the packet's pause.
        await self._write_tap()
        if await self._read(taps.offset) != 1:
            raise Mismatch("taps does not read as 1 while a word waits there")
        await self._write(taps.offset, self._rng.randbytes(4), AxiResp.SLVERR)

    async def _write_in_a_stall(self) -> None:
        """Nothing moves in a stall, so a write that is undone within it must leave no trace."""
        for _ in range(3):
            await self._edge
        for register in self._rng.sample(self._settings, min(len(self._settings), 3)):
            for word in (self._rng.getrandbits(32), self._held[register.name] % 2**32):
                await self._write(register.offset, word.to_bytes(4, "little"))
        await self._check_registers(is_drained=False)
        if self._taps:
            await self._write_taps_in_a_stall(self._taps)

    async def _stream(self) -> None:
        """Send noise, as one packet if there are packets, and let the core drain."""
        plan = self._plan
        design = plan.design
        dut = self._dut
        is_long = is_vast(plan) or self._spec.is_fractional
        period = design.takes.scan_beats if is_long else plan.schedule.inputs
        beats = period * max(
            3, min(200 // period, _STREAM_CLOCKS // (period * plan.clocks_per_beat))
        )
        rng = np.random.default_rng(self._rng.getrandbits(32))
        samples = stimulus.with_parts(
            design, stimulus.noise(design, beats * design.takes.lanes, rng)
        )
        rows = self._model.process(design.port_codes(samples), last=bool(self._spec.packets))
        self._expected += output_words(design, rows)
        for at, word in enumerate(input_words(plan, samples), 1):
            dut.s_axis_tdata.value = word
            dut.s_axis_tvalid.value = 1
            if self._spec.packets:
                dut.s_axis_tlast.value = int(at == beats)
            await self._tick()
            while self._spec.backpressure and not dut.s_axis_tready.value:
                await self._tick()
            dut.s_axis_tvalid.value = 0
            if at == beats and self._spec.backpressure:
                await self._stall()
            for _ in range(plan.clocks_per_beat - 1):
                await self._tick()
        for _ in range(plan.drain_clocks + 4):
            await self._tick()
        if self._outputs != self._expected:
            pairs = enumerate(zip(self._outputs, self._expected, strict=False))
            at = next(
                (at for at, (a, b) in pairs if a != b), min(len(self._outputs), len(self._expected))
            )
            raise Mismatch(f"after writes to the registers, output {at} is not the model's")
        self._outcome.samples += len(rows)

    async def _stall(self) -> None:
        """Stop the sink, and use the bus if an output then waits and so stalls the core."""
        self._dut.m_axis_tready.value = 0
        for _ in range(self._plan.drain_clocks + 2):
            await self._edge
            if self._dut.m_axis_tvalid.value == 1:
                await self._write_in_a_stall()
                break
        self._dut.m_axis_tready.value = 1
