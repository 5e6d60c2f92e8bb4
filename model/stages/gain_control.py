"""Automatic gain control that looks ahead: each sample's own envelope sets its gain.

The envelope's logarithm goes to a peak detector, which takes any rise at once and falls at a steady
rate in dB. A table turns that level into the gain. No output feeds back, so the gain cannot stick.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, flip_flop_cost, gate_cost, line_cost, memory_cost, multiplier_cost
from ..common.units import Rows, with_prefix
from ..common.words import check_ranges, round_off, saturate
from .log_envelope import LogEnvelope
from .stage import PacketEnd, PlainStage, Register, StageModel
from .stream import Field, Stream
from .timing import Pace

CODES_PER_DB = 4
FINE_BITS = 2  # The table has four gains to a code, so that a rising gain makes no audible steps.
_UNITY_BITS = 7  # The least gain, and the weakest envelope that is measured, keep this many bits.
_FALL_BITS = 6  # The rate of the fall is then right to 1%.
_BACK_OFF_DB = 6


@dataclass(frozen=True, kw_only=True)
class GainControl(PlainStage):
    """Takes I and Q of `bits`, whose full scale is 2**`full_scale_log2`. It rounds half-up."""

    bits: int
    full_scale_log2: int
    output_bits: int
    range_db: float
    level_fraction_bits: int
    fall: int
    """How far the level falls in each sample, in units of 2**-level_fraction_bits of a code."""
    names: tuple[str, ...]
    """What it gives: i and q, real, or q."""
    has_registers: bool = False
    lanes: int = 1
    channels: int = 1
    clips = True
    kind = "gain-control"
    title = "Gain control"
    purpose = (
        "A level in dB takes each new peak of the envelope at once, and otherwise falls steadily. "
        "A table gives the gain that brings that level to half of full scale."
    )

    def __post_init__(self) -> None:
        check_ranges(self, level_fraction_bits=(FINE_BITS, 48), output_bits=(2, 32))

    @classmethod
    def of(cls, takes: Stream, seconds: float, **fields: object) -> Self:
        """One whose gain rises by 20 dB in `seconds`."""
        if seconds * takes.rate < 1:
            raise ValueError(f"--agc must last a sample or more, which is {1 / takes.rate:.3g} s")
        codes = 20 * CODES_PER_DB / (seconds * takes.rate)
        fraction_bits = max(_FALL_BITS - math.frexp(codes)[1], FINE_BITS)
        shape = {"bits": takes.bits, "lanes": takes.lanes, "channels": takes.channels}
        shape |= {"level_fraction_bits": fraction_bits, "fall": round(codes * 2**fraction_bits)}
        return cls(**shape, **fields)  # type: ignore[arg-type]

    def gives(self, takes: Stream) -> Stream:
        fields = (
            Field(name, self.output_bits, 2.0 ** (1 - self.output_bits)) for name in self.names
        )
        return takes._replace(fields=tuple(fields), peaks=(), peak=0, precision=self.output_bits)

    @property
    def unmeasured_bits(self) -> int:
        """The low bits of I and Q that even the weakest envelope is measured without."""
        return max(self.full_scale_log2 - math.ceil(self.range_db / 6.02) - _UNITY_BITS, 0)

    @cached_property
    def meter(self) -> LogEnvelope:
        log_bits = max(math.ceil(self.range_db * CODES_PER_DB).bit_length(), 4)
        return LogEnvelope(
            bits=self.bits - self.unmeasured_bits,
            full_scale_log2=self.full_scale_log2 - self.unmeasured_bits,
            log_bits=log_bits,
            range_db=((1 << log_bits) - 1) / CODES_PER_DB,
        )

    @property
    def level_bits(self) -> int:
        return self.meter.log_bits + self.level_fraction_bits

    @cached_property
    def gains(self) -> np.ndarray:
        """A table by the level's code and its fine bits. Below the range, the gain stays put."""
        codes = np.arange(1 << self.meter.log_bits + FINE_BITS) / (1 << FINE_BITS)
        decibels = np.minimum((self.meter.top - codes) / CODES_PER_DB, self.range_db)
        return np.rint(10 ** (decibels / 20) * (1 << _UNITY_BITS)).astype(np.int64)

    @property
    def gain_bits(self) -> int:
        return int(self.gains[0]).bit_length()

    @property
    def dropped_bits(self) -> int:
        return _UNITY_BITS + self.full_scale_log2 - (self.output_bits - 2)

    @property
    def most_gain_db(self) -> int:
        return round(self.range_db) - _BACK_OFF_DB

    @property
    def gain_db_at_code_0(self) -> int:
        """Each four codes take one dB off this."""
        return (self.meter.top + 1) // CODES_PER_DB - 1 - _BACK_OFF_DB

    @property
    def registers(self) -> list[Register]:
        names = [f"gain{at}" for at in range(self.channels)] if self.channels > 1 else ["gain"]
        meaning = "the gain in dB, from the input's full scale to the output's"
        gain = Register("", 9, meaning, self.most_gain_db, "read-only", signed=True)
        return [gain._replace(name=name) for name in names] * self.has_registers

    # Timing and cost.

    @property
    def useful_spacing(self) -> int:
        return max(self.gain_bits, self.meter.power_bits) + 1

    def is_serial(self, pace: Pace) -> bool:
        """Whether there is time to multiply by one bit of the gain in each clock."""
        return pace.spacing > self.gain_bits

    def squares_serially(self, pace: Pace) -> bool:
        return pace.spacing > self.meter.power_bits

    def power_clocks(self, pace: Pace) -> int:
        """With two clocks to a sample, one multiplier squares I and then Q."""
        shared = pace.multiply_clocks + (pace.spacing > 1)
        return self.meter.power_bits + 1 if self.squares_serially(pace) else shared

    def code_clocks(self, pace: Pace) -> int:
        return self.meter.clocks(pace) - pace.multiply_clocks + self.power_clocks(pace)

    def product_clocks(self, pace: Pace) -> int:
        return (self.gain_bits if self.is_serial(pace) else pace.multiply_clocks) + 1

    def clocks(self, pace: Pace) -> int:
        # The level, the table and its register come before the product, and saturation after it.
        return self.code_clocks(pace) + 3 + self.product_clocks(pace) + 1

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        # Each multiplier that the squares do without takes some logic in its place.
        meter = replace(self.meter, parts=2 - (pace.spacing > 1) - self.squares_serially(pace))
        product = [multiplier_cost(chip, self.bits, self.gain_bits + 1, self.gain_bits)]
        if self.is_serial(pace):
            product = [gate_cost(chip, 2 * self.bits + self.gain_bits)]
        waiting = flip_flop_cost(chip, self.bits * -(-self.code_clocks(pace) // pace.spacing))
        return [
            *meter.cost(chip, pace),
            gate_cost(chip, 2.5 * self.level_bits + meter.kept_bits * (2 - meter.parts) ** 2),
            line_cost(chip, [self.channels - 1], self.level_bits),
            memory_cost(chip, len(self.gains), self.gain_bits, constant=True),
            *[*product, waiting, gate_cost(chip, 1.5 * self.output_bits)] * len(self.names),
        ]

    def release_samples(self) -> float:
        """How long the gain takes to rise by 20 dB."""
        return 20 * CODES_PER_DB * 2**self.level_fraction_bits / self.fall

    def describe(self, takes: Stream, fs: float) -> Rows:
        samples = self.release_samples()
        time = f"{samples:.0f} samples" if fs == 1 else with_prefix(samples / takes.rate, "s", 3)
        text = f"tones down to -{self.range_db:g} dBFS leave at half of full scale; the gain falls "
        return [("Gain control", text + f"at once, and rises by 20 dB in {time}")]

    def boxes(self) -> Rows:
        return [("Gain control", f"over {self.range_db:g} dB")]

    def model(self) -> "GainControlModel":
        return GainControlModel(self)


class GainControlModel(StageModel):
    def __init__(self, stage: GainControl) -> None:
        self._stage = stage
        self._levels = np.zeros(stage.channels, dtype=np.int64)
        """Each channel's level, starting with the channel that comes next."""
        self._shown = np.zeros(stage.channels, dtype=np.int64)
        """The same by channel. The end of a packet leaves these, as it does the registers."""
        self._count = 0

    def _held(self, peaks: np.ndarray) -> np.ndarray:
        """Each level is the greater of its peak, and of the level before less the fall."""
        channels = self._stage.channels
        levels = np.r_[self._levels, peaks]
        scans = np.pad(levels, (0, -len(levels) % channels)).reshape(-1, channels)
        fallen = self._stage.fall * np.arange(len(scans))[:, None]
        levels = (np.maximum.accumulate(scans + fallen) - fallen).ravel()[: len(levels)]
        self._levels = levels[len(peaks) :]
        self._shown[(self._count + np.arange(len(peaks)))[-channels:] % channels] = levels[
            channels:
        ][-channels:]
        self._count += len(peaks)
        return levels[channels:]

    def process(self, rows: ArrayLike) -> np.ndarray:
        stage = self._stage
        rows = np.asarray(rows, dtype=np.int64)
        codes = stage.meter.process(rows >> stage.unmeasured_bits)[:, 0]
        below = stage.level_fraction_bits - FINE_BITS
        # The bits below the table's address are set, so that a steady tone keeps one gain.
        levels = self._held((codes << stage.level_fraction_bits) + (1 << below) - 1)
        given = rows[:, [int(name == "q") for name in stage.names]]
        is_wide = stage.bits + stage.gain_bits - min(stage.dropped_bits, 0) > 62
        products = (
            given.astype(object if is_wide else np.int64) * stage.gains[levels >> below, None]
        )
        exact = round_off(products, stage.dropped_bits, "half-up")
        results = saturate(exact, stage.output_bits)
        self.clipped = (results != exact).any(axis=1)
        return results.astype(np.int64)

    def read(self, name: str) -> int:
        stage = self._stage
        code = int(self._shown[int(name.removeprefix("gain") or 0)]) >> stage.level_fraction_bits
        return min(stage.gain_db_at_code_0 - code // CODES_PER_DB, stage.most_gain_db)

    def end_packet(self, rows: np.ndarray, end: PacketEnd) -> np.ndarray:
        if end.restarts:
            self._levels = np.zeros_like(self._levels)
        return rows
