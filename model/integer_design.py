"""The integers that fix every output bit."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .response import Band, rejection_db
from .spec import MAX_TAPS, Spec
from .words import round_off, signed_bits, word_range


class Field(NamedTuple):
    """One output of a sample. Its value times `scale` is in input LSBs."""

    name: str
    bits: int
    scale: float


class Fold(NamedTuple):
    """Two taps that share a multiply: `coefficient * (x[n - old] - x[n - new])`."""

    new: int
    old: int
    coefficient: int


@dataclass(frozen=True, kw_only=True)
class Design:
    """Integer taps and number formats. `coefficients[0]` multiplies the newest sample."""

    spec: Spec
    coefficients: tuple[int, ...]
    coefficient_shift: int
    coefficient_bits: int
    band: Band | None = None
    """In Hz: the band that was asked for, or else the one that the taps serve."""
    notes: tuple[str, ...] = ()
    """What was done that the user did not ask for."""

    def __post_init__(self) -> None:
        taps = self.coefficients
        if not 3 <= len(taps) <= MAX_TAPS or len(taps) % 2 == 0:
            raise ValueError(
                f"a filter has an odd number of taps, 3 to {MAX_TAPS}, not {len(taps)}"
            )
        if not any(taps):
            raise ValueError("every tap is zero: give more --coeff-bits")
        if self.coefficient_bits > 33:
            raise ValueError(f"taps can be up to 32 bits wide, not {self.coefficient_bits}")
        if self.output_bits > 64:
            raise ValueError(
                f"the output would be {self.output_bits} bits wide and the limit is 64: "
                "give fewer --fraction-bits, or --output-bits"
            )

    @property
    def group_delay(self) -> int:
        """In samples."""
        return len(self.coefficients) // 2

    @property
    def memory_samples(self) -> int:
        """How long a sample goes on affecting the output."""
        return len(self.coefficients)

    @property
    def dropped_bits(self) -> int:
        """How many low bits of the sum are rounded away."""
        return self.coefficient_shift - self.spec.fraction_bits

    @cached_property
    def slots(self) -> tuple[Fold, ...]:
        """The evenly spaced folds that include every non-zero tap, outermost first."""
        taps, last = self.coefficients, len(self.coefficients) - 1
        used = [age for age in range(len(taps) // 2) if taps[age]]
        stride = math.gcd(*used, 2 * self.group_delay)
        # Loaded taps may be non-zero where the designed ones are not.
        stop = self.group_delay if self.spec.reload else used[-1] + 1
        return tuple(Fold(age, last - age, taps[last - age]) for age in range(0, stop, stride))

    @property
    def folds(self) -> tuple[Fold, ...]:
        """The folds that cost a multiply."""
        return tuple(fold for fold in self.slots if fold.coefficient or self.spec.reload)

    def weight(self, fold: Fold) -> int:
        """The largest magnitude that the fold's tap can have."""
        return 1 << self.coefficient_bits - 1 if self.spec.reload else abs(fold.coefficient)

    @cached_property
    def peak_sum(self) -> int:
        """The largest magnitude of the exact sum, over all inputs."""
        return sum(map(self.weight, self.folds)) * ((1 << self.spec.input_bits) - 1)

    @cached_property
    def q_bits(self) -> int:
        """The width of Q after rounding and before saturation."""
        extremes = np.array([-self.peak_sum, self.peak_sum], dtype=object)
        return signed_bits(*round_off(extremes, self.dropped_bits, self.spec.rounding))

    @property
    def output_bits(self) -> int:
        i_bits = self.spec.input_bits + self.spec.fraction_bits
        return self.spec.output_bits or max(self.q_bits, i_bits)

    @property
    def saturates(self) -> bool:
        return self.output_bits < max(self.q_bits, self.spec.input_bits + self.spec.fraction_bits)

    @property
    def outputs(self) -> tuple[Field, ...]:
        scale = 2.0**-self.spec.fraction_bits
        return tuple(Field(name, self.output_bits, scale) for name in self.spec.output)

    def physical_scale(self, field: Field) -> float:
        """What turns a field's value into a fraction of the input's full scale."""
        return field.scale / -self.input_range[0]

    @property
    def input_range(self) -> tuple[int, int]:
        return word_range(self.spec.input_bits)

    @cached_property
    def real_taps(self) -> np.ndarray:
        """The taps at unity scale, signed so that the wanted sideband has positive gain."""
        sign = -1 if self.spec.sideband == "lower" else 1
        return sign * np.array(self.coefficients, dtype=float) / 2.0**self.coefficient_shift

    @cached_property
    def rejection_db(self) -> float | None:
        """The worst image rejection of these integers over the band."""
        if self.band is None:
            return None
        low, high = self.band
        return rejection_db(self.real_taps, (low / self.spec.fs, high / self.spec.fs))
