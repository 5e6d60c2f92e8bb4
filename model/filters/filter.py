"""What all kinds of filter share. A filter is a stage with taps and a frequency response."""

import dataclasses
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from ..common.response import Band
from ..common.units import Rows
from ..common.words import Range, round_off, signed_bits, word_range
from ..stages.framing import Framing
from ..stages.stage import Stage
from ..stages.stream import Stream
from .panel import Panel


@dataclass(frozen=True, kw_only=True)
class Filter(Stage):
    """A stage that an `Architecture` builds. FIR taps are newest sample first."""

    takes: Stream
    coefficients: tuple[int, ...]
    coefficient_shift: int
    coefficient_bits: int
    i_coefficients: tuple[int, ...] | None = None
    """These are set only where I is filtered too."""
    band: Band | None = None
    """The band that was asked for, or else the one that the taps serve, in Hz."""
    fraction_bits: int = 0
    """How many bits its outputs keep below the LSB of its input."""
    rounding: str = "half-even"
    sideband: str = "upper"
    decimate: int = 1
    interpolate: int = 1
    reload: bool = False
    q_only: bool = False
    paths: tuple[tuple[int, int], ...] = ((0, 0),)
    """For each copy of the filter, the parts of the input that go to its I and to its Q."""
    origin: str = "imported"
    """How the taps were made, for the summary."""

    kind_name: ClassVar[str] = "FIR Hilbert transformer"
    coefficient_noun: ClassVar[str] = "tap"
    coefficient_order: ClassVar[str] = "the first multiplies the newest sample"
    form: ClassVar[str] = ""
    """Where one `--filter` has kinds with different bits, NAME.json names all but the first."""

    def __post_init__(self) -> None:
        if self.coefficient_bits > (most := self.most_coefficient_bits) + 1:
            raise ValueError(f"taps can be up to {most} bits wide, not {self.coefficient_bits}")
        if self.takes.packets == "align" and self.group_delay % 1:
            raise ValueError(
                "--packets align takes out whole samples, and an even number of taps delays by "
                "half a sample more: use odd --taps, or --packets pass"
            )

    # Each kind of filter defines these.

    @property
    @abstractmethod
    def group_delay(self) -> float:
        """The filter's group delay, in samples at its input's rate."""

    @cached_property
    @abstractmethod
    def kernel(self) -> np.ndarray:
        """The impulse response of the Q path. An endless one is cut where it stops mattering."""

    @property
    @abstractmethod
    def exact_bits(self) -> int:
        """The number of fraction bits in the filter's results before they are rounded."""

    @property
    @abstractmethod
    def kept_bits(self) -> int:
        """The number of fraction bits in the filter's outputs, after rounding."""

    @cached_property
    @abstractmethod
    def ranges(self) -> tuple[Range, Range]:
        """The (least, greatest) output integer of I, and that of Q, over all possible inputs."""

    @abstractmethod
    def structure(self) -> tuple[str, str]:
        """The (label, text) row that opens the summary, and says what kind of filter this is."""

    @property
    @abstractmethod
    def multiplies(self) -> float:
        """The number of real multiplies per input sample, in the filter of one real signal."""

    @property
    @abstractmethod
    def memory_words(self) -> int: ...

    @abstractmethod
    def response(self, hertz: np.ndarray) -> np.ndarray:
        """The complex gain from the filter's input to I + jQ at each of `hertz`, with delay."""

    # A converter's FIR has none of these, as its `Conversion` measures the whole chain.

    @cached_property
    def rejection_db(self) -> float | None:
        """The worst image rejection of these integers over the band."""
        return None

    def panels(self) -> list[Panel]:
        """The data of the two plots of the filter's response, or none."""
        return []

    def q_boxes(self) -> Rows:
        """A (title, detail) pair for each box of the Q path in the block diagram."""
        return []

    # A kind of filter may override these.

    def i_boxes(self) -> Rows:
        return [("Delay", f"{self.group_delay:g} samples")]

    def behaviour(self) -> Rows:
        """The summary's (label, text) rows on its gain, which follow the rejection's row."""
        return []

    def rejection_curve(self) -> tuple[np.ndarray, np.ndarray] | None:
        """An array of frequencies from 0 to 0.5 of the rate, and the rejection in dB at each."""
        return None

    def extra_keys(self) -> dict[str, Any]:
        """The keys that this kind adds to NAME.json, where it is a core's only filter."""
        return {}

    @classmethod
    def extra_fields(cls, document: Mapping[str, Any]) -> dict[str, Any]:
        """The constructor's keyword arguments that `extra_keys` stored in this NAME.json."""
        return {}

    def exported_taps(self) -> tuple[list[int], list[int]]:
        """The integer taps of I and of Q, for `--export`. I's list is empty if it is a delay."""
        kind = self.kind.split()[-1]
        raise ValueError(
            f"--export is for FIR taps: `design --json` gives those of --filter {kind}"
        )

    def hard_inputs(self, count: int, rng: np.random.Generator) -> dict[str, np.ndarray]:
        """Test inputs that expose faults in this kind of filter, keyed by a scenario's name."""
        return {}

    @property
    def worst_kernels(self) -> list[np.ndarray]:
        """The impulse responses of Q, and of I if it is filtered, for making full-scale tests.

        An input whose signs match one of them gives the largest sum that the filter can reach.
        """
        return [self.kernel] + ([np.array(self.i_coefficients)] if self.i_coefficients else [])

    @property
    def most_coefficient_bits(self) -> int:
        return 32

    @property
    def may_truncate(self) -> bool:
        """Whether `shift-add` could cut low bits from its adders, and still round faithfully."""
        return False

    @property
    def is_truncated(self) -> bool:
        """Whether its adder graphs drop low bits, which fixes the output and needs `shift-add`."""
        return False

    @property
    def is_stretched(self) -> bool:
        return False

    @property
    def reload_words(self) -> int:
        """The number of words in one set of taps at the reload port, or 0 if it has none."""
        return 0

    @property
    def band_gain(self) -> float:
        """The highest linear gain of I or of Q for a tone in the band."""
        return 1.0

    @property
    def removes_outside_band(self) -> bool:
        """Whether it has a stopband, so that input outside the band does no harm."""
        return False

    @property
    def can_give_i(self) -> bool:
        return True

    @property
    def is_dear_at_full_rate(self) -> bool:
        """Whether `--arch auto` should try to share its arithmetic even when it knows no clock."""
        return False

    @property
    def block(self) -> int:
        """The number of input samples that must arrive before the first gives an output."""
        return 1

    # The rest is the same for every kind.

    @property
    def input_bits(self) -> int:
        return self.takes.bits

    @property
    def input_range(self) -> Range:
        return word_range(self.input_bits)

    @property
    def lanes(self) -> int:
        return self.takes.lanes

    @property
    def channels(self) -> int:
        return self.takes.channels

    @property
    def output_lanes(self) -> int:
        return self.lanes if self.channels > 1 else max(1, self.lanes // self.decimate)

    @property
    def tap_rate(self) -> float:
        """The sample rate in Hz at which the taps are spaced: the input's times `interpolate`."""
        return self.takes.rate * self.interpolate

    @property
    def unit_band(self) -> Band | None:
        """The band in cycles per input sample."""
        return self.band and (self.band[0] / self.takes.rate, self.band[1] / self.takes.rate)

    @property
    def tap_band(self) -> Band | None:
        """The band's edges as fractions of `tap_rate`, if it has a band."""
        return self.band and (self.band[0] / self.tap_rate, self.band[1] / self.tap_rate)

    @property
    def memory_samples(self) -> int:
        return len(self.kernel)

    @property
    def words_text(self) -> str:
        return f"{self.coefficient_bits} bits, unity at 2**{self.coefficient_shift}"

    @cached_property
    def framing(self) -> Framing:
        takes = self.takes
        lanes = self.takes.channel_lanes
        aligned_delay = int(self.group_delay) if takes.packets == "align" else 0
        return Framing(
            scan_beats=takes.scan_beats,
            group_scans=max(1, self.decimate // lanes),
            packets=takes.packets,
            delay_scans=-(-aligned_delay // lanes),
            lead_samples=-aligned_delay % lanes,
            block=self.block,
        )

    @property
    def dropped_bits(self) -> int:
        """The number of low bits that rounding takes off each exact result."""
        return self.exact_bits - self.kept_bits

    def rounded_range(self, low: int, high: int, dropped_bits: int) -> Range:
        if self.rounding == "faithful" and dropped_bits > 0:
            return low >> dropped_bits, -(-high >> dropped_bits)
        low, high = round_off(np.array([low, high], dtype=object), dropped_bits, self.rounding)
        return low, high

    @cached_property
    def filter_bits(self) -> int:
        """The width in bits that the filter's I and Q need so that no input overflows them."""
        return signed_bits(*self.ranges[0], *self.ranges[1])

    def passes(self, hertz: np.ndarray, takes: Stream) -> tuple[np.ndarray, np.ndarray]:
        return hertz, self.response(hertz)

    def changed(self, **fields: Any) -> Self:
        """A copy with these fields changed, or this very filter if they have those values."""
        is_same = all(getattr(self, name) == value for name, value in fields.items())
        return self if is_same else dataclasses.replace(self, **fields)

    def in_one_copy(self, copies: int) -> Self:
        return self.changed(takes=self.takes.in_one_copy())

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.interpolate, self.decimate)

    @property
    def delay_samples(self) -> float:
        return self.group_delay
