"""The base classes of a stage: its parameters, its integer model, and its hardware's timing."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from types import UnionType
from typing import Any, ClassVar, NamedTuple, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost
from ..common.legacy import LegacyPlainStage, LegacyStage, given_a_spec
from ..common.units import Rows
from .stream import Field, Stream
from .timing import Cadence, Pace


def stored_if_changed(default: Any) -> Any:
    """Declare a parameter that NAME.json leaves out while it has this default.

    Add every new parameter in this way. Older releases then still open the cores that lack it.
    """
    return dataclasses.field(default=default, metadata={"is_optional": True})


class SettingsPort(NamedTuple):
    """A stream that changes a stage at run time: `name` on a component, `prefix` in Verilog."""

    name: str
    prefix: str
    bits: int
    signed: bool
    meaning: str
    waits_for_flush: bool = False
    is_held: bool = False
    """Whether the port's register keeps a word until the next."""
    reset: int = 0
    """The setting until a word comes."""


class Register(NamedTuple):
    """A setting that a processor reads or writes. The plan gives it its `offset`, in bytes."""

    name: str
    bits: int
    meaning: str
    reset: int = 0
    access: str = "read-write"
    """Or read-only, write-only, or write-1-to-clear."""
    signed: bool = False
    offset: int = 0


class PacketEnd(NamedTuple):
    restarts: bool
    missing: int
    """How many samples of each channel are lacking from decimation's last group."""


class StageModel(ABC):
    """A stage's arithmetic, with its history. Chunks of any size give the same bits."""

    clipped: np.ndarray | bool = False
    """Which rows of the last chunk saturated."""

    @abstractmethod
    def process(self, rows: ArrayLike, /) -> np.ndarray:
        """Return the output samples for more input samples.

        Each sample is a row of words, and channels are interleaved. Real input is a flat list.
        """

    def write(self, name: str, value: int) -> None:
        """Take a value for one of its stage's `registers`. Most stages have none."""
        raise ValueError(f"this stage has no register {name!r}")

    def read(self, name: str) -> int:
        """The value of one of its stage's read-only `registers`."""
        raise ValueError(f"this stage has no register {name!r}")

    def end_packet(self, rows: np.ndarray, end: PacketEnd) -> np.ndarray:
        """Return `rows`, a packet's last outputs, followed by any that the stage still holds."""
        return rows


class ScanModel(StageModel):
    """A model that works on whole scans of the channels. Leftover samples wait for more."""

    def __init__(self, channels: int, parts: int) -> None:
        self._channels = channels
        self._waiting = np.zeros((0, parts), dtype=np.int64)

    @abstractmethod
    def process_scans(self, scans: np.ndarray) -> np.ndarray:
        """Return the outputs for whole scans. Both arrays are scans by channels by words."""

    def process(self, rows: ArrayLike) -> np.ndarray:
        parts = self._waiting.shape[1]
        rows = np.concatenate([self._waiting, np.asarray(rows, np.int64).reshape(-1, parts)])
        rows, self._waiting = np.split(rows, [len(rows) - len(rows) % self._channels])
        results = self.process_scans(rows.reshape(-1, self._channels, parts))
        return results.reshape(-1, results.shape[2]).astype(np.int64)


class Hardware(ABC):
    """A block that has a cost and a latency: a plain stage, or a filter in one architecture."""

    title: ClassVar[str]
    purpose: ClassVar[str]
    """This and the title are the comment over its part of the written core."""
    registers_input: ClassVar[bool] = False
    """Whether it starts with a register, and so can follow the input port directly."""

    @abstractmethod
    def clocks(self, pace: Pace) -> int:
        """The block's latency in clocks, when its input beats come at this `pace`."""

    def cadence(self, pace: Pace) -> Cadence:
        """The timing of the block's output beats, when its input beats come at this `pace`."""
        return Cadence(pace.spacing)

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        """The estimated (logic cells, DSP blocks, RAM blocks) of each part of the block."""
        return []

    def common_cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        """The entries of `cost` that all the lanes' copies share, and so are paid only once."""
        return []

    @property
    def least_spacing(self) -> int:
        """The fewest clocks that the block needs from one input beat to the next."""
        return 1

    @property
    def useful_spacing(self) -> int:
        """The most clocks per input beat that the block can use to share its arithmetic, or 0."""
        return 0


STAGES: dict[str, type["Stage"]] = {}
"""Each of our kinds of stage, by its name in NAME.json. A class adds itself when it is defined."""


def first_of(stages: Iterable["Stage"], kind: type | UnionType) -> Any:
    """The first of the stages that is of this class, or None."""
    return next((stage for stage in stages if isinstance(stage, kind)), None)


class Stage(ABC, LegacyStage):
    """One step of a core's arithmetic. Its parameters fix every bit that it gives."""

    kind: ClassVar[str]
    """Its name in NAME.json."""
    clips: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if isinstance(vars(cls).get("kind"), str):
            STAGES.setdefault(cls.kind, cls)

    def gives(self, takes: Stream) -> Stream:
        """The stream at the stage's output, when `takes` is the stream at its input."""
        return takes

    @property
    def ratio(self) -> Fraction:
        """The stage's output sample rate, divided by its input sample rate."""
        return Fraction(1)

    @property
    def delay_samples(self) -> float:
        """The stage's group delay, in samples at its input's rate."""
        return 0

    def passes(self, hertz: np.ndarray, takes: Stream) -> tuple[np.ndarray, np.ndarray | float]:
        """For input tones at `hertz`, their frequencies at the output, and their complex gains."""
        return hertz, 1.0

    @property
    def multiplies(self) -> float:
        """The number of real multiplies for each sample, as `compare` counts them."""
        return 0

    @abstractmethod
    def model(self) -> StageModel: ...

    @given_a_spec
    def describe(self, takes: Stream, fs: float) -> Rows:
        """The stage's (label, text) rows of the summary. `fs` is the core's input rate."""
        return []

    def boxes(self) -> Rows:
        """A (title, detail) pair for each box that the stage has in the block diagram."""
        return []

    @property
    def port(self) -> SettingsPort | None:
        return None

    @property
    def registers(self) -> list[Register]:
        """The registers that the stage adds to the map with `--control axi-lite`."""
        return []

    def in_one_copy(self, copies: int) -> Self:
        """This stage with its lanes and channels divided by `copies`: the part for one lane."""
        counts = {field.name for field in dataclasses.fields(cast(Any, self))}
        shares = {
            key: max(getattr(self, key) // copies, 1) for key in counts & {"lanes", "channels"}
        }
        return dataclasses.replace(cast(Any, self), **shares)


class PlainStage(Stage, Hardware, LegacyPlainStage):
    """A stage that is built in only one way. A filter has several architectures instead."""

    lanes: int = 1
    channels: int = 1

    @property
    def method(self) -> str:
        """The stage's `kind`. NAME.json lists the kinds of variants under `methods`."""
        return self.kind

    @property
    def takes_alone(self) -> Stream:
        """The stage's input stream when it is built by itself, outside a core."""
        raise ValueError(f"a {type(self).__name__} is only built as part of a core")


@dataclass(frozen=True, kw_only=True)
class OnVectors(PlainStage):
    """A stage that takes I and Q of `bits`."""

    bits: int = 16
    peak: int | None = None
    """A bound on the magnitude, if one is known; it saves bits."""
    lanes: int = 1
    channels: int = 1

    @property
    def magnitude(self) -> int:
        return self.peak or math.isqrt(2 << (2 * self.bits - 2)) + 1

    @property
    def takes_alone(self) -> Stream:
        return Stream((Field("i", self.bits, 1), Field("q", self.bits, 1)))
