"""A bound on the error that a converter's inner roundings leave in its output.

The error of a rounding is not noise. For a weak or periodic input it can be one steady tone, half
an LSB high, at any frequency. So each is taken to lie where the filters after it have most gain.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, Self

import numpy as np

from ..common.response import cascaded
from ..common.spectral_mask import wrapped
from ..common.units import is_whole
from ..filters.resampler import Resampler
from ..stages.carrier import Carrier
from ..stages.cic import Cic, CicDecimator
from ..stages.dc_block import DcBlock
from ..stages.iq_trim import IqTrim
from .design import Design

_NEAR_ALIASES = 12


@dataclass(frozen=True)
class ErrorGains:
    """The most rms error that a CIC decimator and a FIR give for each unit that enters them."""

    taps: np.ndarray
    """The FIR's complex taps, times the CIC's gain at 0 Hz."""
    decimate: int = 1
    """The FIR's own ratio."""
    factor: int = 1
    order: int = 0

    @cached_property
    def _power(self) -> np.ndarray:
        size = self.decimate << max(8 * len(self.taps) // self.decimate, 64).bit_length()
        return abs(np.fft.fft(self.taps, size)) ** 2

    def after(self, integrators: int) -> float:
        """The gain for an error that enters after that many of the CIC's integrators.

        Its size is counted in LSBs of the CIC's input, which each integrator makes `factor` times
        less weighty. The combs then stop it near 0 Hz, where the band is.
        """
        size = len(self._power)
        slow = wrapped((np.arange(size) + 0.01) / size, 1)
        power = self._power * (2 * np.sin(np.pi * slow)) ** (2 * self.order)
        if remaining := self.order - integrators:
            below = min(self.factor // 2, _NEAR_ALIASES)
            aliases = range(-below, min(self.factor - below, _NEAR_ALIASES + 1))
            sines = (2 * self.factor * np.sin(np.pi * (slow + k) / self.factor) for k in aliases)
            power *= sum(sine ** (-2.0 * remaining) for sine in sines)
        # Decimation lays several frequencies on one.
        folded = power.reshape(self.decimate, -1).sum(axis=0)
        return math.sqrt(folded.max()) / float(self.factor) ** integrators


class Link(NamedTuple):
    """One filter of a converter, as an error meets it. A CIC's one tap is its gain at 0 Hz."""

    taps: np.ndarray
    ratio: int
    order: int = 0
    """That of a CIC decimator."""

    @classmethod
    def of_fir(cls, taps: np.ndarray, ratio: Fraction) -> Self:
        """`taps` have the scale of the signal. A fractional step counts only by its most gain."""
        if is_whole(ratio):
            return cls(taps, ratio.numerator * ratio.denominator)
        return cls(np.array([ErrorGains(taps, ratio.numerator).after(0)]), 1)

    @classmethod
    def of_cic(cls, gain: float, factor: int, order: int) -> Self:
        """An interpolator's `order` is given as 0: no error gains more in it than 0 Hz does."""
        return cls(np.array([gain]), factor if order else 1, order)


def error_gains(links: Sequence[Link]) -> list[ErrorGains]:
    """For each filter, the gains from there to the end of the chain."""
    found = [ErrorGains(np.ones(1))]
    taps, ratio = np.ones(1), 1
    for link in reversed(links):
        if link.order:
            # Its combs shape an error, so the FIRs after it count by their whole response.
            found.insert(0, ErrorGains(taps * link.taps, ratio, link.ratio, link.order))
        else:
            found.insert(0, ErrorGains(link.taps * found[0].after(0), link.ratio))
            if any(each.order for each in links) and not any(each.order for each in found):
                taps, ratio = cascaded(link.taps, taps, link.ratio), ratio * link.ratio
    return found


def _link(stage: Resampler | Cic) -> Link:
    if isinstance(stage, Resampler):
        return Link.of_fir(stage.complex_taps, stage.ratio)
    return Link.of_cic(stage.gain, stage.factor, stage.order * isinstance(stage, CicDecimator))


def inner_error(design: Design) -> float:
    """The most that the roundings before a converter's or a low-pass's last can add to an output.

    It is an rms value, in the output's LSBs. A core with neither has 0.
    """
    runs = groupby(enumerate(design.stages), lambda each: isinstance(each[1], Resampler | Cic))
    return max((sum(_errors(design, dict(run))) for filters, run in runs if filters), default=0)


def _errors(design: Design, chain: dict[int, Any]) -> Iterator[float]:
    """The error of each rounding that goes with these filters, which are keyed by their index."""
    stages, streams = design.stages, design.streams
    first, last = min(chain), max(chain)
    scales = [stream.fields[0].scale for stream in streams]
    is_detected = streams[first].is_detected
    lsb = scales[last + 1] if is_detected else 2.0**-design.spec.fraction_bits
    gains = dict(enumerate(error_gains(list(map(_link, chain.values()))), first))
    for at, stage in chain.items():
        if isinstance(stage, CicDecimator):
            for integrators in range(1, stage.order + 1):
                span = 2 ** stage.cuts[integrators] - 2 ** stage.cuts[integrators - 1]
                yield scales[at] * span / 2 * gains[at].after(integrators) / lsb
        elif at < last and stage.dropped_bits > 0:
            yield scales[at + 1] / 2 * gains[at + 1].after(0) / lsb
    for at in range(0 if is_detected else first):
        stage = stages[at]
        if isinstance(stage, DcBlock | IqTrim) or (
            isinstance(stage, Carrier) and stage.dropped_bits > 0
        ):
            # Half of an error in a real signal lies on the side that is stopped.
            yield scales[at + 1] / 2 * streams[at + 1].parts / 2 * gains[first].after(0) / lsb
