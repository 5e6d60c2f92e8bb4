"""Envelope, phase and frequency of an analytic signal, and a CORDIC whose steps can loop."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, flip_flop_cost
from ..common.legacy import LegacyDetector, given_a_spec
from ..common.outputs import ANGLES, DETECTED, field_names
from ..common.units import Rows, format_frequency, format_rate
from ..common.words import check_ranges, checked_integers, signed_bits, word_range, wrapped_to
from . import cordic
from .stage import OnVectors, PacketEnd, StageModel
from .stream import Field, Stream
from .timing import Pace

_MEASURED = ("envelope", "phase", "frequency", "polar")


@dataclass(frozen=True, kw_only=True)
class Detecting(OnVectors, LegacyDetector):
    """What every variant of the detector takes and gives."""

    output: str = "polar"
    """envelope, phase, frequency, or polar for envelope and phase. Several are joined by +."""
    phase_bits: int = 16
    precision: int | None = None
    """The width that counts as full scale for the phase's accuracy, if less than `bits`."""
    title = "Detector"

    def __post_init__(self) -> None:
        check_ranges(self, bits=(1, cordic.MAX_BITS + 1), phase_bits=(4, 32))
        check_ranges(self, lanes=(1, 32), channels=(1, 256))
        parts = self.output.split("+")
        if not set(parts) <= {*_MEASURED, "iq", "real", "q"} or parts[-1] not in _MEASURED:
            raise ValueError(f"output must be one of {', '.join(_MEASURED)}, not {self.output!r}")

    def gives(self, takes: Stream) -> Stream:
        turn = 2**self.phase_bits
        scales = dict.fromkeys(self.fields, takes.fields[0].scale)
        scales |= {"phase": math.tau / turn, "frequency": takes.rate / turn}
        fields = tuple(Field(name, bits, scales[name]) for name, bits in self.fields.items())
        peaks = (
            min(self.magnitude + 1, 1 << f.bits - 1) if f.is_amplitude else turn // 2
            for f in fields
        )
        return takes._replace(fields=fields, peaks=tuple(peaks), peak=0)

    @property
    def has_envelope(self) -> bool:
        return "envelope" in field_names(self.output)

    @property
    def has_phase(self) -> bool:
        return any(name in ANGLES for name in field_names(self.output))

    @property
    def fields(self) -> dict[str, int]:
        bits = dict.fromkeys(ANGLES, self.phase_bits) | {
            "envelope": signed_bits(self.magnitude + 1)
        }
        return {name: bits.get(name, self.bits) for name in field_names(self.output)}

    @property
    def _has_frequency(self) -> bool:
        return "frequency" in self.fields

    def _carrying_cost(self, chip: Chip, pace: Pace) -> Cost:
        """That of one lane's I and Q, where they are outputs too and wait for the rest."""
        bits = sum(bits for name, bits in self.fields.items() if name not in DETECTED)
        return flip_flop_cost(chip, bits * -(-self.clocks(pace) // pace.spacing))

    @abstractmethod
    def measure(self, i: np.ndarray, q: np.ndarray) -> dict[str, np.ndarray]:
        """`envelope` and `phase`, as far as it has them. The phase need not be wrapped."""

    @given_a_spec
    def describe(self, takes: Stream, fs: float) -> Rows:
        names = " and ".join(name for name in self.fields if name in DETECTED)
        text = f"{names}, by a {self.boxes()[0][1]}, at {format_rate(takes.rate, fs)}"
        reach = f"; a frequency is known within {format_frequency(takes.rate / 2, fs)} of 0 Hz"
        return [("Detector", text + reach * self._has_frequency)]

    def boxes(self) -> Rows:
        return [("Detector" if "+" in self.output else self.output.capitalize(), "CORDIC")]

    def model(self) -> "DetectorModel":
        return DetectorModel(self)


@dataclass(frozen=True, kw_only=True)
class Detector(Detecting, cordic.Rotating):
    """Takes I and Q of `bits`. A phase of 2**phase_bits is one turn; that of silence is 0."""

    kind = "cordic-detector"
    purpose = (
        "Each CORDIC step rotates I and Q towards the real axis. What is left is the envelope, once"
        " its gain is undone, and the rotations add up to the phase."
    )

    @property
    def angle_bits(self) -> int:
        return self.phase_bits + cordic.ANGLE_GUARD_BITS

    @cached_property
    def program(self) -> list[cordic.Step]:
        # An angle of 2**-k left over costs the envelope 2**-(2k+1) of itself.
        for_envelope = self.magnitude.bit_length() // 2 + 3
        count = max(for_envelope * self.has_envelope, self.phase_bits * self.has_phase)
        moving = max(for_envelope, (self.phase_bits // 2 + 2) * self.has_phase)
        steps = cordic.rotations(count, self.angle_bits, moving)
        if self.has_envelope:
            steps += cordic.gains(min(count, moving), self.fields["envelope"] + 1)
        return steps

    @cached_property
    def guard(self) -> int:
        # A vector of a quarter of full scale must still resolve the phase.
        weak = self.phase_bits + 2 + cordic.ANGLE_GUARD_BITS - (self.precision or self.bits)
        return max(cordic.guard_bits(self.magnitude.bit_length() + 2), weak * self.has_phase)

    def clocks(self, pace: Pace) -> int:
        return self.spread(pace).clocks + 2 + self._has_frequency

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        bits = signed_bits(self.largest)
        steps = self._cost(chip, pace, 1.3 * bits + self.angle_bits * self.has_phase, 3 * bits)
        return [steps, *[self._carrying_cost(chip, pace)] * self.lanes]

    def measure(self, i: np.ndarray, q: np.ndarray) -> dict[str, np.ndarray]:
        # Mirror the vector into the first quadrant, again after each step, and keep count.
        mirrored = i >> 63
        x, y = (i << self.guard) ^ mirrored, q << self.guard
        z = (mirrored & (1 << (self.angle_bits - 1))) + (1 << (cordic.ANGLE_GUARD_BITS - 1))
        for step in self.program:
            if step.sign:
                x = cordic.scaled(x, step)
                continue
            below = y >> 63
            y, mirrored = y ^ below, mirrored ^ below
            z += np.where(mirrored, -step.angle, step.angle)
            x, y = x + (y >> step.shift) * step.moves_x, y + ~(x >> step.shift)
        return {"envelope": cordic.finished(x, self.guard), "phase": z >> cordic.ANGLE_GUARD_BITS}


class DetectorModel(StageModel):
    def __init__(self, detector: Detecting) -> None:
        self._detector = detector
        self._last_phases = np.zeros(detector.channels, dtype=np.int64)

    def process(self, rows: ArrayLike) -> np.ndarray:
        """Rows of (I, Q) in; rows of the detector's `fields` out."""
        detector = self._detector
        bits = detector.phase_bits
        i, q = checked_integers(rows, *word_range(detector.bits), columns=2).T
        found = detector.measure(i, q) | {"i": i, "real": i, "q": q}

        if detector.has_phase:
            phase = np.where(i | q, wrapped_to(found["phase"], bits), 0)
            phases = np.r_[self._last_phases, phase]
            self._last_phases = phases[len(phase) :]
            found |= {"phase": phase, "frequency": wrapped_to(phase - phases[: len(phase)], bits)}
        return np.column_stack([found[name] for name in detector.fields])

    def end_packet(self, rows: np.ndarray, end: PacketEnd) -> np.ndarray:
        if end.restarts:
            self._last_phases = np.zeros_like(self._last_phases)
        return rows
