"""A down-converter's mixer. It is only as exact as the rejection needs, and so is small.

One table holds the cosine and the sine over an eighth of a turn. A word v of it stands for 2v + 1,
so inverting its bits negates it exactly.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from itertools import count
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, flip_flop_cost, memory_cost, multiplier_cost
from ..common.legacy import LegacyCarrier
from ..common.units import Rows, format_frequency, rounded_down
from ..common.words import check_ranges, round_off, signed_bits
from .shifter import PHASE_BITS, TURN, MixerModel, Shifter
from .sine_table import TERMS, Term
from .stream import Stream
from .timing import Pace

_MOST_PLAIN_ADDRESS_BITS = 11  # A longer table costs more than the multipliers that interpolate.
_WIDEST_WAVE = 34


@dataclass(frozen=True, kw_only=True)
class Carrier(Shifter, LegacyCarrier):
    """Multiplies a real or complex signal by exp(-2j pi (n step + angle) / 2**32)."""

    is_real: bool = True
    wave_bits: int = 16
    address_bits: int = 9
    residual_bits: int = 0
    """So many more bits of the phase draw a straight line between the table's points."""
    fraction_bits: int = 0
    """How many bits its outputs keep below the LSB of its input."""
    kind = "carrier"
    title = "Carrier"
    tuned = "carrier"
    direction = -1
    means = "a sine table and multipliers"
    purpose = (
        "Moves the carrier to 0 Hz. A table holds the cosine and the sine over an eighth of a "
        "turn, and the phase's top three bits swap and negate them."
    )

    def __post_init__(self) -> None:
        check_ranges(self, wave_bits=(2, _WIDEST_WAVE), address_bits=(1, 16), bits=(2, 62))
        check_ranges(self, residual_bits=(0, PHASE_BITS - 3 - self.address_bits))
        check_ranges(self, fraction_bits=(-32, 40), step=(0, TURN))

    def with_spurs_below(self, spurs_db: float) -> Self:
        """This mixer with the smallest sine table that keeps its spurs `spurs_db` down."""
        made = self
        if made.is_in_quarters:
            return replace(made, wave_bits=2)
        allowed = 10 ** (-spurs_db / 20)
        phase_bits = max(math.ceil(math.log2(math.pi / 2 / (0.9 * allowed))), 5)
        made = replace(made, address_bits=min(phase_bits - 3, _MOST_PLAIN_ADDRESS_BITS))
        if made.phase_bits < phase_bits:
            longest_arc = math.sqrt(16 * allowed / 4)
            address_bits = math.ceil(math.log2(math.pi / 4 / longest_arc))
            residual_bits = min(phase_bits + 1, PHASE_BITS) - 3 - address_bits
            made = replace(made, address_bits=address_bits, residual_bits=residual_bits)
        widths = (replace(made, wave_bits=bits) for bits in count(6))
        return next(each for each in widths if each.spurs_db >= spurs_db)

    @property
    def phase_bits(self) -> int:
        return 3 + self.address_bits + self.residual_bits

    @property
    def amplitude(self) -> int:
        """The cosine's peak. It leaves room for the roundings of a straight line."""
        if self.is_in_quarters:
            return 1
        return (1 << (self.wave_bits - 1)) - (7 if self.residual_bits else 1)

    @property
    def dropped_bits(self) -> int:
        return (0 if self.is_in_quarters else self.wave_bits - 1) - self.fraction_bits

    @property
    def gain(self) -> float:
        return self.amplitude / 2 ** (self.dropped_bits + self.fraction_bits)

    @property
    def spurs_db(self) -> float:
        """A bound on the oscillator's strongest spur, for any tuning word."""
        if self.is_in_quarters:
            return math.inf
        # A line rounds its start and its slope, and truncates their sum.
        error = math.sqrt(2) * (4 if self.residual_bits else 1) / self.amplitude
        if self.cycle is None:
            # The worst tuning makes the phase's error a square wave of half an LSB.
            error += math.pi / 2 / 2**self.phase_bits
            error += bool(self.residual_bits) * (math.pi / 4 / 2**self.address_bits) ** 2 / 16
        return -20 * math.log10(error)

    @cached_property
    def table(self) -> tuple[np.ndarray, ...]:
        """The cosines and the sines and, where it interpolates, the rise of each."""
        arc = math.pi / 4 / 2**self.address_bits
        starts = arc * np.arange(1 << self.address_bits)
        waves = [
            [self.amplitude / 2 * wave(starts + part * arc) for part in (0, 0.5, 1)]
            for wave in (np.cos, np.sin)
        ]
        if not self.residual_bits:
            return tuple(np.floor(middle).astype(np.int64) for _, middle, _ in waves)
        slopes = [np.rint(end - start) for start, _, end in waves]
        # Half way between the chord and the curve; a residual stands for the middle of its LSB.
        values = [
            np.rint((start + end) / 4 + middle / 2 - slope / 2 * (1 - 2.0**-self.residual_bits))
            for (start, middle, end), slope in zip(waves, slopes, strict=True)
        ]
        return tuple(column.astype(np.int64) for column in (*values, *slopes))

    @property
    def table_bits(self) -> list[int]:
        """Plain values are never negative, so they are stored with no sign."""
        if not self.residual_bits:
            return [self.wave_bits - 2] * 2
        return [signed_bits(int(column.min()), int(column.max())) for column in self.table]

    def waves(self, phases: np.ndarray) -> list[np.ndarray]:
        """The cosine and the negated sine."""
        if self.cycle is not None:
            exact = self.amplitude * np.exp(-2j * np.pi * phases / TURN)
            return [np.rint(part(exact)).astype(np.int64) for part in (np.real, np.imag)]
        odd, second, third = ((phases >> (PHASE_BITS - 3 + bit)) & 1 for bit in range(3))
        within = ((phases >> (PHASE_BITS - self.phase_bits)) ^ -odd) % (1 << (self.phase_bits - 3))
        address, residual = np.divmod(within, 1 << self.residual_bits)
        near, far, *slopes = (column[address] for column in self.table)
        if slopes:
            near = near + ((slopes[0] * residual) >> self.residual_bits)
            far = far + ((slopes[1] * residual) >> self.residual_bits)
        cosine = np.where(odd ^ second, far, near) ^ -(second ^ third)
        sine = np.where(odd ^ second, near, far) ^ -third
        return [2 * cosine + 1, 2 * ~sine + 1]

    @property
    def terms(self) -> list[list[Term]]:
        """The products that make I, and those that make Q. A real input has half of them."""
        return [[term for term in each if not (self.is_real and term.field)] for each in TERMS]

    def rotated(self, i: np.ndarray, q: np.ndarray, phases: np.ndarray) -> list[np.ndarray]:
        is_wide = self.bits + self.wave_bits - min(self.dropped_bits, 0) > 61
        cosine, sine = (wave.astype(object if is_wide else np.int64) for wave in self.waves(phases))
        exact = i * cosine - q * sine, q * cosine + i * sine
        return [round_off(part, self.dropped_bits, "half-even").astype(np.int64) for part in exact]

    @property
    def output_peak(self) -> int:
        longest_wave = self.amplitude + (0 if self.is_in_quarters else 6)
        return math.ceil(self.magnitude * longest_wave * Fraction(1, 2) ** self.dropped_bits) + 1

    @property
    def output_bits(self) -> int:
        return signed_bits(self.output_peak)

    def gives(self, takes: Stream) -> Stream:
        peak = self.output_peak
        return takes.rescaled("iq", (peak, peak), peak, self.fraction_bits)

    def hertz(self, rate: float) -> float:
        return float(((self.cycle or Fraction(self.step, TURN)) + Fraction(1, 2)) % 1 - 0.5) * rate

    def passes(self, hertz: np.ndarray, takes: Stream) -> tuple[np.ndarray, np.ndarray]:
        return hertz - self.hertz(takes.rate), self.gain * np.exp(-1j * np.radians(self.degrees))

    @property
    def multiplies(self) -> int:
        return 0 if self.is_in_quarters else sum(map(len, self.terms))

    def shares(self, pace: Pace) -> bool:
        """Whether one multiplier has time for all products."""
        return pace.spacing >= self.multiplies > 0 and self.lanes == 1

    @property
    def useful_spacing(self) -> int:
        return 4 if self.multiplies else 0

    def wave_clock(self, pace: Pace) -> int:
        """When the waves are ready, after the address, the table, any line, and the signs."""
        if self.cycle is not None:
            return 1
        return 4 + (pace.multiply_clocks + 1) * bool(self.residual_bits)

    def clocks(self, pace: Pace) -> int:
        waits = (self.multiplies - 1) * self.shares(pace)
        summed = self.wave_clock(pace) + pace.multiply_clocks + waits + (not self.is_real)
        return self.tuning_clocks(pace) + summed + 1

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        bits = self.bits
        chip = replace(chip, dsp=0) if pace.avoids_dsp else chip
        product = multiplier_cost(chip, bits, self.wave_bits, self.wave_bits)
        product = flip_flop_cost(chip, 2 * bits) if self.is_in_quarters else product
        products = sum(map(len, self.terms))
        parts = [product] * (1 if self.shares(pace) else products)
        sums = 1 if self.shares(pace) else 2
        parts.append((sums * (self.output_bits + 8 + (products - 2) * bits), 0, 0))
        parts.append((self.shares(pace) * (self.wave_bits + 8), 0, 0))
        parts.append(flip_flop_cost(chip, 2 * products * bits * (self.cycle is None)))
        return parts * self.lanes + self.table_costs(chip, pace) + self.oscillator_costs(chip, pace)

    def table_costs(self, chip: Chip, pace: Pace) -> list[Cost]:
        parts: list[Cost] = [(2 * self.wave_bits, 0, 0)]
        if self.cycle is None:
            width = sum(self.table_bits)
            parts += [memory_cost(chip, len(self.table[0]), width, True), (self.phase_bits, 0, 0)]
            parts.append(flip_flop_cost(chip, width))
            if residual := self.residual_bits:
                rise = multiplier_cost(chip, self.table_bits[3], residual + 1, residual)
                parts += 2 * [rise, (self.wave_bits, 0, 0)]
        return parts * self.lanes

    @property
    def silent_fields(self) -> tuple[int, ...]:
        """With a real input at fs/4, the field that is 0 in even samples, and that in odd ones."""
        if not (self.is_real and self.is_in_quarters and self.cycle and self.cycle * 2 % 1):
            return ()
        return (0, 1) if self.angle % (TURN // 2) else (1, 0)

    def describe(self, takes: Stream, fs: float) -> Rows:
        text = format_frequency(self.hertz(takes.rate), fs) + " until tuned" * self.tunable
        text += f", and then a turn of {-self.degrees:.6g} degrees" * bool(self.angle)
        if self.is_in_quarters:
            return [("Carrier", f"{text}, which takes only changes of sign")]
        spurs = f"spurs are {rounded_down(self.spurs_db)} dB down or more"
        return [("Carrier", f"{text}; the oscillator has {self.wave_bits} bits, and its {spurs}")]

    def boxes(self) -> Rows:
        return [("Mixer", "moves the carrier to 0 Hz")]

    def model(self) -> MixerModel:
        return _RealModel(self) if self.is_real else MixerModel(self)


class _RealModel(MixerModel):
    def process(self, rows: ArrayLike) -> np.ndarray:
        return super().process(np.outer(np.asarray(rows), [1, 0]))
