"""What every way of shifting a signal in frequency has: an oscillator, and the same ports."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from fractions import Fraction
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, flip_flop_cost, line_cost
from ..common.legacy import LegacyShifter, given_a_spec
from ..common.units import Rows, format_frequency
from ..common.words import check_range, checked_integers, signed_bits, word_range
from .stage import OnVectors, PacketEnd, Register, SettingsPort, StageModel, stored_if_changed
from .stream import Stream
from .timing import Pace

PHASE_BITS = 32
TURN = 1 << PHASE_BITS
_LONGEST_CYCLE = 64


def phase_step(cycles_per_sample: float) -> int:
    return round(cycles_per_sample * TURN) % TURN


def small_fraction(cycles: float) -> Fraction | None:
    """The fraction of a turn that this is, if its phases soon repeat."""
    near = Fraction(cycles).limit_denominator(_LONGEST_CYCLE)
    return near % 1 if abs(near - cycles) < 0.5 / TURN else None


@dataclass(frozen=True, kw_only=True)
class Shifter(OnVectors, LegacyShifter):
    """Multiplies I + jQ of `bits` by exp(2j pi (n step + angle) / 2**32); n is 0 after reset."""

    step: int = 0
    angle: int = 0
    """The phase at which the oscillator starts."""
    tunable: bool = False
    has_registers: bool = False
    """Whether registers tune it, with a word for each channel, and set its angle."""
    decimate: int = 1
    """Each sample stands for this many steps."""
    rate_name: str = "fs"
    cycle: Fraction | None = None
    """The exact turns for each sample, which replace `step` where the phases repeat."""
    peaks: tuple[int, ...] = ()
    """Bounds on I and on Q, if they are known."""
    parts: tuple[int, ...] = (0, 1)
    """Which of I and Q it gives."""
    guard_bits: int = stored_if_changed(0)
    """The input has this many more low bits than `bits` counts, and the result rounds them away."""
    copies_tuning_word: ClassVar[bool] = False
    """Whether it keeps its own copy of the tuning word, or reads the port's register."""
    direction: ClassVar[int] = 1
    """-1 where the signal is turned backwards by the oscillator's phase."""
    tuned: ClassVar[str] = "shift"
    means: ClassVar[str]
    title = "Shift"

    @property
    def is_in_quarters(self) -> bool:
        is_even = self.cycle is not None and 4 % self.cycle.denominator == 0
        return is_even and self.angle % (TURN // 4) == 0

    def gives(self, takes: Stream) -> Stream:
        takes = takes.finer(-self.guard_bits)
        fields = [takes.fields[part]._replace(bits=self.output_bits) for part in self.parts]
        if self.parts == (0,):
            fields = [fields[0]._replace(name="real")]
        peak = self.magnitude + 2
        return takes._replace(fields=tuple(fields), peak=peak, peaks=(peak,) * len(fields))

    @property
    def _tuning_meaning(self) -> str:
        return f"the {self.tuned}, in units of {self.rate_name} / 2**32"

    @property
    def port(self) -> SettingsPort | None:
        is_held = not self.copies_tuning_word
        port = SettingsPort("tune", "s_axis_tune", PHASE_BITS, False, self._tuning_meaning)
        port = port._replace(is_held=is_held, reset=self.step % TURN)
        return port if self.tunable and not self.has_registers else None

    @property
    def registers(self) -> list[Register]:
        if not self.has_registers:
            return []
        names = [f"tune{at}" for at in range(self.channels)] if self.channels > 1 else ["tune"]
        angle = self.direction * self.angle % TURN
        return [
            Register("angle", PHASE_BITS, "turns I + jQ, in units of 2**-32 of a turn", angle),
            *(Register(name, PHASE_BITS, self._tuning_meaning, self.step) for name in names),
        ]

    @property
    def output_bits(self) -> int:
        return signed_bits(self.magnitude + 1)

    @property
    @abstractmethod
    def phase_bits(self) -> int:
        """How many of the oscillator's top bits it reads."""

    @abstractmethod
    def rotated(self, i: np.ndarray, q: np.ndarray, phases: np.ndarray) -> list[np.ndarray]:
        """I and Q."""

    def cycle_phases(self, lane: int = 0, lanes: int = 1) -> list[int]:
        """The phases of one lane, for each beat until they repeat."""
        assert self.cycle is not None
        beats = self.cycle.denominator // math.gcd(self.cycle.denominator, lanes)
        phases = (round(self.cycle * (beat * lanes + lane) * TURN) for beat in range(beats))
        return [(self.angle + phase) % TURN for phase in phases]

    @property
    def samples_per_beat(self) -> int:
        return self.lanes if self.channels == 1 else 1

    def tuning_clocks(self, pace: Pace) -> int:
        """A sample waits for the step to change, unless the next comes too late to notice."""
        if self.has_registers:
            return 1
        if not self.tunable or self.copies_tuning_word:
            return 2 * self.tunable
        return 3 if self.samples_per_beat > 1 else 2 * (pace.spacing < 3)

    @property
    def is_common(self) -> bool:
        """Whether all channels have the same phase. With registers, each is tuned by itself."""
        return not self.has_registers

    def table_costs(self, chip: Chip, pace: Pace) -> list[Cost]:
        """What turns the phases into waves."""
        return []

    def common_cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        parts = self.oscillator_costs(chip, pace) + self.table_costs(chip, pace)
        return parts if self.is_common else []

    def oscillator_costs(self, chip: Chip, pace: Pace) -> list[Cost]:
        if self.cycle is not None:
            return [(2 * len(self.cycle_phases(0, self.lanes)).bit_length(), 0, 0)]
        phases = (PHASE_BITS + chip.fabric.chain) * self.lanes
        if not self.tunable:
            return [(phases, 0, 0)]
        if self.has_registers:
            others = line_cost(chip, [self.channels - 1], PHASE_BITS)
            return [(2 * phases + 0.7 * PHASE_BITS * (self.channels - 1), 0, 0), others]
        waiting = 2 * self.bits * self.tuning_clocks(pace) * self.lanes
        steps = (1 + self.copies_tuning_word + self.lanes) * PHASE_BITS
        return [(phases + 20, 0, 0), flip_flop_cost(chip, steps + waiting)]

    @given_a_spec
    def describe(self, takes: Stream, fs: float) -> Rows:
        hertz = ((self.step / TURN + 0.5) % 1 - 0.5) * takes.rate * self.decimate
        shift = format_frequency(hertz, fs) + (" until tuned" if self.tunable else "")
        if self.cycle is not None and self.cycle.denominator > 1:
            shift += f", which repeats every {self.cycle.denominator} outputs"
        if self.angle and not (self.step or self.tunable):
            return [("Angle", f"{self.degrees:.6g} degrees; by {self.means}")]
        start = f", from {self.degrees:.6g} degrees" if self.angle else ""
        return [("Shift", f"{shift}{start}; by {self.means}")]

    @property
    def degrees(self) -> float:
        return (self.angle / TURN * 360 + 180) % 360 - 180

    def passes(self, hertz: np.ndarray, takes: Stream) -> tuple[np.ndarray, np.ndarray | float]:
        return hertz, np.exp(1j * np.radians(self.degrees))

    def boxes(self) -> Rows:
        return [("Shift", self.means.removeprefix("a "))]

    def model(self) -> "MixerModel":
        return MixerModel(self)


class MixerModel(StageModel):
    def __init__(self, mixer: Shifter) -> None:
        self._mixer = mixer
        self._step = mixer.step
        self._phase = mixer.angle
        self._position = self._last_step = 0
        self._changes: list[tuple[int, int]] = []
        self._written = {register.name: register.reset for register in mixer.registers}
        self._channel_phases = np.zeros(mixer.channels, dtype=np.int64)

    def write(self, name: str, value: int) -> None:
        self._written[name] = value % TURN

    def _phases_from_registers(self, positions: np.ndarray) -> np.ndarray:
        """Each channel has a step and a phase of its own."""
        mixer = self._mixer
        angle, *steps = self._written.values()
        strides = np.array(steps) * mixer.decimate % TURN
        channels = positions % mixer.channels
        earlier = np.arange(len(positions)) // mixer.channels
        phases = self._channel_phases[channels] + strides[channels] * earlier
        counts = np.bincount(channels, minlength=mixer.channels)
        self._channel_phases = (self._channel_phases + strides * counts) % TURN
        return (phases + mixer.direction * angle) % TURN

    def tune(self, step: int, after: int | None = None) -> None:
        """The step that leads on from each sample after the first `after`; by default, from now."""
        check_range("a tuning word", step, -TURN, TURN)
        self._changes.append((self._position if after is None else after, step))

    def _phases(self, count: int) -> np.ndarray:
        positions = self._position + np.arange(count)
        steps = np.full(count, self._step, dtype=np.int64)
        self._position += count
        if self._mixer.has_registers:
            return self._phases_from_registers(positions)
        if self._mixer.cycle is not None:
            return np.take(
                self._mixer.cycle_phases(),
                positions // self._mixer.channels % self._mixer.cycle.denominator,
            )
        while self._changes and self._changes[0][0] <= self._position:
            start, self._step = self._changes.pop(0)
            steps[positions >= start] = self._step
        self._last_step = int(steps[-1]) if count else self._last_step
        # Channels share a phase, which moves on after the last of them.
        steps *= self._mixer.decimate * ((positions + 1) % self._mixer.channels == 0)
        phases = np.cumsum(np.r_[self._phase, steps]) % TURN
        self._phase = int(phases[-1])
        return phases[:-1]

    def process(self, rows: ArrayLike) -> np.ndarray:
        """Rows of (I, Q) in and out."""
        mixer = self._mixer
        i, q = checked_integers(rows, *word_range(mixer.bits + mixer.guard_bits), columns=2).T
        both = mixer.rotated(i, q, self._phases(len(i)))
        return np.column_stack([both[part] for part in mixer.parts])

    def end_packet(self, rows: np.ndarray, end: PacketEnd) -> np.ndarray:
        """The oscillator keeps the input's time, also where a group of samples is cut short."""
        running_on = (self._phase - end.missing * self._last_step) % TURN
        self._phase = self._mixer.angle if end.restarts else running_on
        if end.restarts:
            self._channel_phases[:] = 0
        if end.restarts and self._mixer.cycle is not None:
            self._position = 0
        return rows
