"""Stages that turn one sample into one sample. A user's own stage is one of these."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..common.words import Range, word_range, wrapped_int
from .stage import PacketEnd, PlainStage, StageModel
from .timing import Pace


class SampleStage(PlainStage):
    """A stage that is written as `OwnStage` describes, with `compute` and `build`.

    The lanes, the channels, stalls, resets and packets are then seen to. If `clips` is set, each
    result is saturated to its range. A stage that needs more of the hardware than `build` offers,
    such as vendors' multipliers, registers a function in `gateware/stages/` in its place.
    """

    vectorised: ClassVar[bool] = True
    label: ClassVar[str] = "result"
    """The name of its output register in the written core."""

    @property
    @abstractmethod
    def output_ranges(self) -> list[Range]:
        """The least and the greatest value that each of its output words can hold."""

    def state(self) -> Mapping[str, int]:
        """The width of each signed word that it keeps for every channel, by name."""
        return {}

    def compute(self, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        return sample

    def build(self, m: Any, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        return sample

    @property
    def build_clocks(self) -> int:
        """How many registers `build` puts between a sample and its results."""
        return 0

    def clocks(self, pace: Pace) -> int:
        return self.build_clocks + 1

    def model(self) -> StageModel:
        return _SampleModel(self)


def signed_ranges(widths: Sequence[int]) -> list[Range]:
    return list(map(word_range, widths))


class _SampleModel(StageModel):
    def __init__(self, stage: SampleStage) -> None:
        self._stage = stage
        self._state_bits = stage.state()
        self._registers = SimpleNamespace(**{each.name: each.reset for each in stage.registers})
        self._restart()

    def _restart(self) -> None:
        at_rest = dict.fromkeys(self._state_bits, 0)
        self._states = [SimpleNamespace(**at_rest) for _ in range(self._stage.channels)]
        self._channel = 0

    def write(self, name: str, value: int) -> None:
        register = next(each for each in self._stage.registers if each.name == name)
        setattr(self._registers, name, wrapped_int(value, register.bits, register.signed))

    def _one(self, sample: list[int]) -> Sequence[int]:
        state = self._states[self._channel]
        self._channel = (self._channel + 1) % len(self._states)
        results = self._stage.compute(sample, state, self._registers)
        for name, bits in self._state_bits.items():
            setattr(state, name, wrapped_int(int(getattr(state, name)), bits))
        return results

    def process(self, rows: ArrayLike) -> np.ndarray:
        stage = self._stage
        rows = np.asarray(rows)
        lows, highs = np.array(stage.output_ranges, dtype=object).T
        if stage.vectorised:
            exact = np.column_stack(stage.compute(list(rows.T), SimpleNamespace(), self._registers))
        else:
            exact = np.array(list(map(self._one, rows.tolist())), object).reshape(-1, len(lows))
        kind = np.int64 if max(highs) < 1 << 63 else object
        if not stage.clips:
            return exact.astype(kind)
        results = np.minimum(np.maximum(exact, lows.astype(kind)), highs.astype(kind))
        self.clipped = (results != exact).any(axis=1)
        return results.astype(kind)

    def end_packet(self, rows: np.ndarray, end: PacketEnd) -> np.ndarray:
        if end.restarts:
            self._restart()
        return rows
