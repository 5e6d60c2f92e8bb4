"""A filter that has a path for each real signal. Every kind but a converter's FIR is one."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..common.units import Rows, rounded_down
from ..common.words import Range
from ..stages.stage import PacketEnd, Register, SettingsPort, StageModel
from ..stages.stream import Field, Stream, vector_peak
from .filter import Filter
from .panel import Panel


class PathModel(Protocol):
    """The integer arithmetic of a filter on one real signal."""

    def process(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """I and Q for more samples, rounded but not saturated. Channels are interleaved."""
        ...


class PathFilter(Filter):
    """It turns each real signal that it takes into I and Q.

    For a complex input it gives those exactly, and a `Combine` stage then adds and rounds them.
    """

    # Each kind defines these, and also `rejection_db`, `panels` and `q_boxes`.

    @cached_property
    @abstractmethod
    def filters_i(self) -> bool:
        """Whether I passes through a filter, and is not just the delayed input."""

    @abstractmethod
    def path_model(self) -> PathModel: ...

    @abstractmethod
    def path_gains(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The complex gains of I and of the upper sideband's Q, at these cycles per tap."""

    # A kind of filter may override the rest.

    @property
    def is_crossed(self) -> bool:
        """Whether one copy of the filter takes its I and its Q from different signals."""
        return self.takes.is_complex and len(self.paths) == 1

    @property
    def kept_bits(self) -> int:
        """The number of fraction bits in its outputs: all of them, if `Combine` rounds later."""
        return self.exact_bits if self.takes.is_complex else self.fraction_bits

    @property
    def plain_i_shift(self) -> int:
        """The left shift, in bits, that gives an unfiltered I the scale of the filter's output."""
        return max(self.kept_bits, 0)

    def plain_i(self, samples: np.ndarray) -> np.ndarray:
        is_wide = self.input_bits + self.plain_i_shift > 62
        return samples.astype(object if is_wide else np.int64, copy=False) << self.plain_i_shift

    @property
    def plain_i_range(self) -> Range:
        low, high = self.input_range
        return low << self.plain_i_shift, high << self.plain_i_shift

    def response(self, hertz: np.ndarray) -> np.ndarray:
        i, q = self.path_gains(hertz / self.tap_rate)
        return (i + (1j if self.sideband == "upper" else -1j) * q) / self.takes.parts

    def rejection_panel(self, grid: np.ndarray, curve: np.ndarray) -> Panel:
        reached = self.rejection_db
        title = "Image rejection"
        top = min(max(reached or 40, 20) + 35, 220)
        # Outside its band, a stretched filter keeps the other side.
        bottom = -top if self.is_stretched and curve.min() < -9 else 0
        if reached is not None:
            title += f": {rounded_down(reached)} dB at worst"
        settings = {"title": title, "ylabel": "dB", "ylim": (bottom, top)}
        return Panel({"": (grid, curve)}, settings, reached)

    def gives(self, takes: Stream) -> Stream:
        scale = takes.fields[0].scale
        i_bits = self.kept_bits if self.filters_i else self.plain_i_shift
        pair = (
            Field("i", self.filter_bits, scale * 2.0**-i_bits),
            Field("q", self.filter_bits, scale * 2.0**-self.kept_bits),
        )
        peaks = tuple(max(-low, high) for low, high in self.ranges)
        return takes._replace(
            fields=pair[self.q_only :] * len(self.paths),
            rate=self.tap_rate / self.decimate,
            lanes=self.output_lanes,
            peaks=peaks[self.q_only :] * len(self.paths),
            peak=vector_peak(peaks),
            precision=min(self.input_bits + self.fraction_bits, self.filter_bits),
        )

    def model(self) -> StageModel:
        return FilterModel(self)

    def describe(self, takes: Stream, fs: float) -> Rows:
        if not takes.is_complex:
            return []
        filters = "two filters, on I and on Q" if len(self.paths) > 1 else "one filter"
        return [("Input", f"I/Q, through {filters}; a side of its spectrum is kept at unity gain")]

    def boxes(self) -> Rows:
        """The boxes that follow its two paths."""
        rows = [("Decimate", f"keeps 1 in {self.decimate}")] if self.decimate > 1 else []
        if not self.takes.is_complex:
            rows.append(("Round", f"{self.rounding}, {self.filter_bits} bits"))
        return rows

    @property
    def port(self) -> SettingsPort | None:
        bits = self.coefficient_bits
        words = self.reload_words
        meaning = f"tap in [{bits - 1}:0]; {words} make a set, outermost first"
        waits = self.framing.delay_scans > 0
        return SettingsPort("taps", "s_axis_reload", bits, True, meaning, waits) if words else None

    @property
    def registers(self) -> list[Register]:
        port = self.port
        return [Register("taps", port.bits, port.meaning, 0, "write-only", True)] if port else []


class FilterModel(StageModel):
    """It runs a path model on each part of the input, and keeps the outputs that are wanted."""

    def __init__(self, stage: PathFilter) -> None:
        self._stage = stage
        self._loaded: list[int] = []
        self._arriving: list[int] = []
        takes = stage.takes
        self._delay_rows = stage.framing.delay_scans * takes.channel_lanes * takes.channels
        self._restart()

    def _restart(self) -> None:
        stage = self._stage
        parts = self._stage.takes.parts
        self._paths: list[Any] = [stage.path_model() for _ in range(parts)]
        self._position = -self._delay_rows
        self._waiting = np.zeros((stage.framing.lead_samples, parts), dtype=np.int64)
        if self._loaded:
            self.load(self._loaded)

    def write(self, name: str, value: int) -> None:
        self._arriving.append(value)
        if len(self._arriving) == self._stage.reload_words:
            self.load(self._arriving)
            self._arriving = []

    def load(self, words: Sequence[int]) -> None:
        for path in self._paths:
            path.load(words)
        self._loaded = list(words)

    def process(self, rows: ArrayLike) -> np.ndarray:
        stage = self._stage
        samples = np.asarray(rows).reshape(-1, stage.takes.parts)
        if len(self._waiting):
            samples, self._waiting = np.split(np.r_[self._waiting, samples], [len(samples)])
        parts = [path.process(part) for path, part in zip(self._paths, samples.T, strict=True)]
        columns = [word for i, q in stage.paths for word in (parts[i][0], parts[q][1])]
        rows = np.column_stack(columns[stage.q_only :])
        if stage.decimate > 1 or self._position < 0:
            places = self._position - self._position % stage.block + np.arange(len(rows))
            rows = rows[(places >= 0) & (places // stage.channels % stage.decimate == 0)]
        self._position += len(samples)
        return rows.astype(np.int64, copy=False) if stage.filter_bits <= 64 else rows

    def end_packet(self, rows: np.ndarray, end: PacketEnd) -> np.ndarray:
        if not end.restarts:
            self._position = 0
            return rows
        stage = self._stage
        # Silence pushes out the delay, or fills the last block.
        in_block = self._position % stage.block
        silence = self._delay_rows + -in_block % stage.block
        rest = self.process(np.zeros(silence * stage.takes.parts, dtype=np.int64))
        if in_block:
            rest = rest[: -(-in_block // stage.decimate)]
        self._restart()
        return np.concatenate([rows, rest])
