"""The golden model: what every architecture of a design must output, bit for bit."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.units import plural
from ..common.words import check_range, checked_integers
from ..stages.stage import PacketEnd
from ..stages.stream import Stream
from .design import Design
from .registers import checked_write, writable

_BLOCK_ROWS = 1 << 16  # Stages make many copies of a block, and some hold Python's integers.


def _comes_up(design: Design, index: int) -> bool:
    """Whether this stage raises a rate that an earlier one lowered."""
    return design.ratios[index] < design.ratios[index + 1] <= 1


class _Early:
    """The outputs that such a stage has made ahead of the inputs that they answer."""

    def __init__(self) -> None:
        self._waiting: list[np.ndarray] = []
        self._given = 0

    def until(self, rows: np.ndarray, due: int) -> np.ndarray:
        rows, *self._waiting = np.split(np.concatenate([*self._waiting, rows]), [due - self._given])
        self._given = due
        return rows


class Model:
    """A core's arithmetic, with its history. Chunks of any size give the same bits."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._models = [stage.model() for stage in design.stages]
        self._position = 0
        """How many samples of the open packet have come."""
        self._passed = [0] * len(design.stages)
        """How many samples of earlier packets have reached each stage."""
        self._fed = 0
        """How many samples have entered the stages, with the zeros that pad packets."""
        self._early = {at: _Early() for at in range(len(design.stages)) if _comes_up(design, at)}
        self.clipped = 0
        """How many output samples have saturated so far."""

    def _behind(self, port: str, refusal: str) -> tuple[int, Any]:
        for index, stage in enumerate(self._design.stages):
            if stage.port and stage.port.name == port:
                return index, self._models[index]
        raise ValueError(f"only a design made with {refusal}")

    def load(self, words: Sequence[int]) -> None:
        """Take new taps as the reload port does: one word per pair, outermost first."""
        self._behind("taps", "--reload can load taps")[1].load(words)

    def write(self, name: str, value: int) -> None:
        """Write a register, or give a word to the stream `tune` or `taps`."""
        value = int(value) if isinstance(value, np.integer) else value
        checked_write(self._design, name, value)
        if name == "tune" and not self._design.spec.has_registers:
            self.tune(value)
        for stage, model in zip(self._design.stages, self._models, strict=True):
            if any(register.name == name for register in stage.registers):
                model.write(name, value)

    def read(self, name: str) -> int:
        """The value of a register that the core itself sets, such as `gain`."""
        for stage, model in zip(self._design.stages, self._models, strict=True):
            if any((each.name, each.access) == (name, "read-only") for each in stage.registers):
                return model.read(name)
        raise ValueError(f"this core has no reading {name!r:.40}; see --agc and --control")

    def tune(self, step: int) -> None:
        """Take a word as the tuning port does: the shift, in units of `high_rate` / 2**32."""
        if self._design.spec.has_registers and self._design.spec.tunable:
            for name in writable(self._design):
                if name.startswith("tune"):
                    self.write(name, step)
            return
        index, mixer = self._behind("tune", "--tunable can be tuned")
        mixer.tune(
            step, after=self._passed[index] + self._design.outputs_for(self._position, index)
        )

    def process(self, samples: ArrayLike, *, last: bool = False) -> np.ndarray:
        """Return a row per output sample and a column per output. Channels are interleaved.

        Complex samples are complex numbers, or rows of I and Q. `last` ends a packet with them.
        An array of samples by channels gives an array of samples by channels by outputs.
        """
        channels = self._design.takes.channels
        values = np.asarray(samples)
        if not _is_by_channel(self._design.takes, values):
            return self._process(_codes(self._design, values), last)
        if values.shape[1] != channels:
            raise ValueError(
                f"the design has {plural(channels, 'channel')}, so samples by channels must "
                f"have {plural(channels, 'column')}, not the shape {values.shape}"
            )
        if self._position % channels:
            raise ValueError("samples by channels cannot follow a list that ends within a scan")
        interleaved = values.reshape(len(values) * channels, *values.shape[2:])
        rows = self._process(_codes(self._design, interleaved), last)
        return rows.reshape(-1, channels, len(self._design.outputs))

    def _process(self, rows: np.ndarray, last: bool) -> np.ndarray:
        design = self._design
        end = self._end(self._position + len(rows)) if last else None
        blocks = [rows[at : at + _BLOCK_ROWS] for at in range(0, len(rows) or 1, _BLOCK_ROWS)]
        if end and design.framing.pads:
            missing = end.missing * design.takes.channels
            zeros = np.zeros((min(missing, _BLOCK_ROWS), *rows.shape[1:]), rows.dtype)
            blocks += [zeros[:left] for left in range(missing, 0, -_BLOCK_ROWS)]
            end = None
        outputs = [self._through_stages(block, None) for block in blocks[:-1]]
        outputs.append(self._through_stages(blocks[-1], end))
        if last:
            for index in range(len(self._passed)):
                self._passed[index] += design.outputs_for(self._position, index)
            self._position = 0
        return np.concatenate(outputs)

    def _through_stages(self, rows: np.ndarray, end: PacketEnd | None) -> np.ndarray:
        clipped = False
        self._position += len(rows)
        self._fed += len(rows)
        for at, model in enumerate(self._models):
            rows = model.process(rows)
            if at in self._early:
                rows = self._early[at].until(rows, self._design.outputs_for(self._fed, at + 1))
            rows = model.end_packet(rows, end) if end else rows
            if np.ndim(clipped) and np.size(clipped) != len(rows):
                # A low-pass has changed the rate, so what clipped before it is counted by itself.
                self.clipped += int(np.count_nonzero(clipped))
                clipped = False
            clipped = clipped | model.clipped
        self.clipped += int(np.count_nonzero(clipped))
        return rows

    def _end(self, samples: int) -> PacketEnd:
        packets = self._design.framing.packets
        channels = self._design.takes.channels
        if not packets:
            raise ValueError("only a design made with --packets takes packets")
        if not samples or samples % channels:
            raise ValueError(
                f"a packet is one or more whole scans of {plural(channels, 'channel')}, not "
                f"{plural(samples, 'sample')}"
            )
        return PacketEnd(packets == "align", -(samples // channels) % self._design.decimation)


def _is_by_channel(takes: Stream, values: np.ndarray) -> bool:
    """Where I and Q are not complex numbers they take the last axis, so it is never channels."""
    has_parts = takes.is_complex and values.dtype.kind != "c"
    return values.ndim == 2 + has_parts and (values.size > 0 or values.shape[1] == takes.channels)


def _scaling(design: Design, is_complex: bool) -> str:
    """The line of code that turns floats into this design's input."""
    low, high = design.input_range
    line = f"np.round(samples * {high})" + ("" if is_complex else ".astype(np.int64)")
    if design.spec.offset_binary:
        line += f" + {-low} * (1 + 1j)" if is_complex else f" + {-low}"
    return f"for floats from -1 to 1, use {line}"


def _codes(design: Design, values: np.ndarray) -> np.ndarray:
    """Check a user's samples, and make them signed whichever way the port codes them."""
    spec = design.spec
    (low, high) = design.input_range
    advice = _scaling(design, values.dtype.kind == "c")
    if values.dtype.kind == "c" and values.size:
        if not design.takes.is_complex:
            raise ValueError("complex samples need a design made with --complex-input")
        values = np.stack([np.real(values), np.imag(values)], axis=-1)
        is_whole = (abs(values) < 2**53).all() and not (values % 1).any()
        values = values.astype(np.int64) if is_whole else values
    offset = -low * spec.offset_binary
    columns = 2 if design.takes.is_complex else None
    return checked_integers(values, low + offset, high + offset, columns, advice) - offset


def compute(design: Design, samples: ArrayLike, *, packet: int | None = None) -> np.ndarray:
    """The core's outputs for these samples, starting from silence.

    A list has its channels interleaved. Samples by channels give samples by channels by outputs.
    With packets, they are one packet, or are cut into packets of `packet` samples per channel.
    """
    model = Model(design)
    values = np.asarray(samples)
    if packet is None or not values.size:
        return model.process(values, last=bool(design.spec.packets and values.size))
    check_range("packet", packet, 1, 1 << 62)
    size = packet if _is_by_channel(design.takes, values) else packet * design.spec.channels
    starts = range(0, len(values), size)
    return np.concatenate([model.process(values[at : at + size], last=True) for at in starts])
