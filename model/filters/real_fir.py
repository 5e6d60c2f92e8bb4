"""Real taps on one real signal, in the form that the Hilbert filter's architectures can build."""

from dataclasses import dataclass
from functools import cached_property

from ..adders.graph import Fold
from .fir import FirFilter


@dataclass(frozen=True, kw_only=True)
class RealFir(FirFilter):
    """It stands where a Hilbert filter's Q would, but its pairs may be added, or be single taps.

    It is no stage of a design: a converter's `Folded` architecture is made of these.
    """

    q_only: bool = True

    def __post_init__(self) -> None:
        """The converter's FIR has checked the taps."""

    @cached_property
    def is_folded(self) -> bool:
        taps = self.coefficients
        return len(taps) > 1 and taps[::-1] in (taps, tuple(-tap for tap in taps))

    @cached_property
    def slots(self) -> tuple[Fold, ...]:
        taps = self.coefficients
        if not self.is_folded:
            return tuple(Fold(age, age, tap, 1) for age, tap in enumerate(taps))
        sign = 1 if taps == taps[::-1] else -1
        return tuple(slot._replace(sign=sign) for slot in super().slots)

    @property
    def is_delay(self) -> bool:
        """Whether it only delays and shifts its input, as a half-band's centre tap does."""
        taps = [abs(tap) for tap in self.coefficients if tap]
        return len(taps) == 1 == taps[0].bit_count()

    @cached_property
    def peak_sum(self) -> int:
        return sum(map(abs, self.coefficients)) << (self.input_bits - 1)
