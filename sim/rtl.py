"""The Verilated core, used like the golden model: chunks of samples in, rows out."""

import ctypes
import math
import weakref
from collections.abc import Mapping
from pathlib import Path
from typing import Self

import numpy as np

from ..model.common.errors import Mismatch
from ..model.common.words import whole_bytes
from ..model.core.plan import Plan
from ..model.core.registers import checked_write
from ..model.store.results import StoredCore
from .tools.verilate import compile_model

VERILATOR_FLAGS = ("-O3", "--x-assign", "fast", "--x-initial", "fast")
CXX_FLAGS = ("-O2",)


class Rtl:
    """Runs the Verilog on disk from a C++ loop. Outputs lag by the latency until `finish`."""

    def __init__(
        self, plan: Plan, sources: Mapping[str, str], seed: int = 0, *, is_optimised: bool = True
    ) -> None:
        """With a `seed`, the source and the sink pause at random.

        For a short run of a large netlist, the C++ optimiser takes longer than it saves.
        """
        spec = plan.design.spec
        shape = {
            "INPUT_FIELDS": plan.design.takes.lanes * plan.design.takes.parts,
            "INPUT_BYTES": whole_bytes(plan.design.takes.bits) // 8,
            "OUTPUT_LANES": plan.output_lanes,
            "FIELD_BYTES": ",".join(
                str(whole_bytes(field.bits) // 8) for field in plan.design.outputs
            ),
            "CLOCKS_PER_BEAT": plan.clocks_per_beat,
            "BACKPRESSURE": int(spec.backpressure),
            "PACKETS": int(bool(plan.design.framing.packets)),
            "HAS_BUS": int(bool(plan.registers)),
            "HAS_TUNE": int(any(port.name == "tune" for port in plan.settings_ports)),
            "HAS_TAPS": int(any(port.name == "taps" for port in plan.settings_ports)),
            "RESET_LOW": int(spec.reset == "low"),
        }
        main = Path(__file__).with_name("stream.cpp").read_text()
        defines = [f"-D{key}={value}" for key, value in shape.items()]
        cxx = [
            *(CXX_FLAGS if is_optimised else ["-O0"]),
            "-shared",
            "-fno-semantic-interposition",
            *defines,
        ]
        binary = compile_model(
            plan.name,
            sources,
            main,
            verilator_flags=VERILATOR_FLAGS,
            cxx_flags=cxx,
        )
        pointer = ctypes.c_void_p
        count = ctypes.c_int64
        flag = ctypes.c_bool
        self._plan = plan
        self._library = ctypes.CDLL(str(binary))
        self._library.stream_open.restype = pointer
        self._library.stream_open.argtypes = [count]
        self._library.stream_clocks.restype = count
        self._library.stream_run.restype = count
        self._library.stream_run.argtypes = [pointer, pointer, count, flag, count, pointer, count]
        self._stream = pointer(self._library.stream_open(seed))
        weakref.finalize(self, self._library.stream_close, self._stream)
        self._packet_beats = 0

    @classmethod
    def of(cls, core: StoredCore) -> Self:
        return cls(core.plan, {"core.v": core.verilog})

    def process(self, samples: np.ndarray, *, last: bool = False) -> np.ndarray:
        """`samples` are signed, and whole beats. With `last`, they end a packet."""
        plan = self._plan
        spec = self._plan.design.spec
        self._packet_beats += len(samples) // plan.design.takes.lanes
        flush_beats = 0
        if last:
            flush_beats = plan.design.framing.padded(self._packet_beats) - self._packet_beats
            self._packet_beats = 0
        codes = samples + (1 << (plan.design.takes.bits - 1)) if spec.offset_binary else samples
        return self._run(
            np.ascontiguousarray(codes, dtype=np.int64), last, flush_beats * plan.clocks_per_beat
        )

    def write(self, name: str, value: int) -> np.ndarray:
        """Let the core drain, and change a setting. Return the outputs that came meanwhile."""
        register = checked_write(self._plan.design, name, value)
        rows = self.finish()
        word = ctypes.c_uint32(value % (1 << register.bits))
        self._library.stream_write(self._stream, name == "taps", register.offset, word)
        return rows

    def reset(self, idle_clocks: int) -> None:
        """Reset the core for one clock, after that many more in which it is sent nothing."""
        self._library.stream_reset(self._stream, ctypes.c_int64(idle_clocks))
        self._packet_beats = 0

    @property
    def clocks(self) -> int:
        return self._library.stream_clocks(self._stream)

    def finish(self) -> np.ndarray:
        return self._run(np.zeros(0, dtype=np.int64), False, self._plan.drain_clocks)

    def _run(self, samples: np.ndarray, last: bool, idle: int) -> np.ndarray:
        plan = self._plan
        fields = len(self._plan.design.outputs)
        beats = len(samples) // plan.design.takes.lanes
        # Earlier input may still be in the pipeline, or be waiting for its scan or block to fill.
        owed = plan.drain_clocks + 2 * (plan.design.framing.block + plan.burst)
        most_beats = (beats + idle // plan.clocks_per_beat) * math.ceil(plan.design.ratio) + owed
        out = np.empty(most_beats * plan.output_lanes * fields, dtype=np.int64)
        written = self._library.stream_run(
            self._stream, samples.ctypes.data, beats, last, idle, out.ctypes.data, len(out)
        )
        if written < 0:
            raise Mismatch(
                "the Verilog does not keep its stated rate: check it with `hilbertgen verify`"
            )
        rows = out[:written].reshape(-1, fields)
        for column, field in zip(rows.T, plan.design.outputs, strict=True):
            if not field.signed:
                column &= (1 << whole_bytes(field.bits)) - 1
        return rows
