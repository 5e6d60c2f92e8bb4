"""A bound on the error that a converter's inner roundings leave in its output.

The error of a rounding is not noise. For a weak or periodic input it can be one steady tone, half
an LSB high, at any frequency. So each is taken to lie where the filters after it have most gain.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common.spectral_mask import wrapped
from ..filters.filter import Filter
from ..filters.resampler import Resampler
from ..stages.carrier import Carrier
from ..stages.cic import Cic, CicDecimator, CicInterpolator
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


def inner_error(design: Design) -> float:
    """The most that the roundings before a converter's or a low-pass's last can add to an output.

    It is an rms value, in the output's LSBs. A core with neither has 0.
    """
    firs = (at for at, stage in enumerate(design.stages) if isinstance(stage, Resampler))
    return max((sum(_errors_around(design, at)) for at in firs), default=0)


def _errors_around(design: Design, index: int) -> Iterator[float]:
    """The error of each rounding that goes with the FIR at this index in the stages."""
    stages, streams = design.stages, design.streams
    fir = stages[index]
    assert isinstance(fir, Resampler)
    cic = next((s for s in stages[max(index - 1, 0) : index + 2] if isinstance(s, Cic)), None)
    taps = fir.complex_taps * (cic.gain if cic else 1)
    shape = (cic.factor, cic.order) if isinstance(cic, CicDecimator) else ()
    gains = ErrorGains(taps, fir.decimate, *shape)
    scales = [stream.fields[0].scale for stream in streams]
    lsb = scales[index + 1] if fir.output == "each" else 2.0**-design.spec.fraction_bits
    if isinstance(cic, CicInterpolator):
        yield scales[index + 1] / 2 * cic.gain / lsb
    elif isinstance(cic, CicDecimator):
        for integrators in range(1, cic.order + 1):
            span = 2 ** cic.cuts[integrators] - 2 ** cic.cuts[integrators - 1]
            yield scales[index - 1] * span / 2 * gains.after(integrators) / lsb
    for at in reversed(range(index)):
        stage = stages[at]
        if isinstance(stage, Filter):
            return
        if isinstance(stage, DcBlock | IqTrim) or (
            isinstance(stage, Carrier) and stage.dropped_bits > 0
        ):
            # Half of an error in a real signal lies on the side that is stopped.
            yield scales[at + 1] / 2 * streams[at + 1].parts / 2 * gains.after(0) / lsb
