"""Share a change of rate between a CIC and a FIR, and size the words between them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from ..common.response import Band
from ..common.spectral_mask import Mask
from ..common.words import signed_bits
from ..core.roundings import ErrorGains
from ..filters.resampler import Resampler
from ..stages.cic import MAX_ORDER, CicDecimator, CicInterpolator
from ..stages.stage import Stage
from ..stages.stream import Stream
from .compensator import Compensator, Rounded

_CIC_ROOM_DB = 1  # The FIR's ripple and rounding take a little of the CIC's rejection.
_DEEPEST_DROOP = 0.02
_INNER_ERROR = 0.25
"""The rms error, in output LSBs, that all roundings but the last may add to any signal."""


@dataclass(frozen=True, kw_only=True)
class Resampling:
    """What the two filters must do together. Frequencies are in Hz."""

    rate: float
    band: Band
    transition: float
    goal_db: float
    gain: float = 1.0
    decimate: int = 1
    interpolate: int = 1
    output: str = "iq"
    scale: float = 1.0
    """The size of the core's output LSB."""
    guard_bits: int = 0
    """The filters keep this many bits below that LSB, for a shifter that will round again."""
    rounding: str = "half-even"
    headroom_bits: int = 0

    @property
    def is_up(self) -> bool:
        return self.interpolate > 1

    def splits(self) -> Iterator["Split"]:
        """For each way to factor the ratio, the CIC of the lowest order that serves."""
        ratio = self.decimate * self.interpolate
        for factor in (n for n in range(ratio, 0, -1) if ratio % n == 0):
            orders = range(2 if self.is_up else 1, MAX_ORDER + 1) if factor > 1 else [0]
            ways = (Split(self, factor, order) for order in orders)
            if found := next((way for way in ways if way.is_possible), None):
                yield found


@dataclass(frozen=True)
class Split:
    """A CIC of this factor and order, with a FIR for the rest. A factor of 1 is no CIC."""

    job: Resampling
    factor: int
    order: int

    @property
    def fir_ratio(self) -> int:
        return self.job.decimate * self.job.interpolate // self.factor

    @property
    def mask(self) -> Mask:
        job = self.job
        rate = job.rate * self.fir_ratio if job.is_up else job.rate / self.factor
        low, high = job.band
        mask = Mask((low / rate, high / rate), job.transition / rate, self.factor, self.order)
        return mask.interpolating(job.rate / rate) if job.is_up else mask

    @property
    def is_possible(self) -> bool:
        mask = self.mask
        if self.factor == 1:
            return True
        if max(map(abs, mask.band)) >= 1 or mask.droop(mask.passband()).min() < _DEEPEST_DROOP:
            return False
        return mask.cic_rejection_db >= self.job.goal_db + _CIC_ROOM_DB

    @property
    def _cic_gain(self) -> float:
        growth = self.factor ** max(self.order - self.job.is_up, 0)
        return growth / (1 << (growth - 1).bit_length())

    @property
    def compensator(self) -> Compensator:
        job = self.job
        interpolate = self.fir_ratio if job.is_up else 1
        return Compensator(
            self.mask, job.goal_db, job.gain / self._cic_gain, interpolate, job.output == "each"
        )

    def _error_gains(self, taps: Rounded) -> ErrorGains:
        unity = 2.0**taps.shift * (self.fir_ratio if self.job.is_up else 1)
        scaled = (taps.real + 1j * np.array(taps.imaginary)) * self._cic_gain / unity
        if self.job.is_up:
            return ErrorGains(scaled)
        return ErrorGains(scaled, self.fir_ratio, self.factor, self.order)

    def _coarsest_bits(self, gain: float, error: float, scale: float) -> int:
        """How many bits above an LSB of `scale` a word can be rounded, within this error."""
        lsb = 2 * error * self.job.scale / gain
        return math.floor(round(math.log2(lsb / scale), 6))

    def input_fraction_bits(self, taps: Rounded, roundings: float) -> int:
        """The fraction bits that the stages ahead of the filters keep, if that many of them round.

        They share the inner error with the CIC, if there is one.
        """
        error = _INNER_ERROR / (2 if self.factor > 1 else 1) / roundings
        return -self._coarsest_bits(self._error_gains(taps).after(0), error, 1)

    def _fir(self, takes: Stream, taps: Rounded, scale: float, rounding: str) -> Resampler:
        job = self.job
        return Resampler(
            takes=takes,
            i_coefficients=taps.real,
            coefficients=taps.imaginary,
            coefficient_shift=taps.shift,
            coefficient_bits=signed_bits(*taps.real, *taps.imaginary),
            band=job.band,
            transition=self.mask.transition,
            fraction_bits=round(math.log2(takes.fields[0].scale / scale)),
            rounding=rounding,
            decimate=1 if job.is_up else self.fir_ratio,
            interpolate=self.fir_ratio if job.is_up else 1,
            output=job.output,
            headroom_bits=job.headroom_bits,
            origin="designed",
        )

    def stages(self, takes: Stream, taps: Rounded) -> list[Stage]:
        job = self.job
        last_scale = job.scale / 2**job.guard_bits
        if self.factor == 1:
            return [self._fir(takes, taps, last_scale, job.rounding)]
        shape = {"factor": self.factor, "order": self.order}
        shape |= {"lanes": takes.lanes, "channels": takes.channels}
        if job.is_up:
            # The CIC's gain is at most 1, so the FIR's rounding costs an eighth of an LSB at most.
            fir = self._fir(takes, taps, job.scale / 4, "half-even")
            between = fir.gives(takes)
            shape |= {"peak": max(between.peaks), "parts": between.parts}
            shape |= {"fraction_bits": job.guard_bits - 2}
            return [fir, CicInterpolator(**shape, rounding=job.rounding)]
        shape |= {"peak": max(takes.field_peaks), "parts": takes.parts}
        gains = self._error_gains(taps)
        error = _INNER_ERROR / 2 / self.order
        limits = [
            max(self._coarsest_bits(gains.after(integrators), error, takes.fields[0].scale), 0)
            for integrators in range(self.order, 0, -1)
        ]
        cic = CicDecimator(**shape, cuts=(0, *reversed(list(accumulate(limits, min)))))
        return [cic, self._fir(cic.gives(takes), taps, last_scale, job.rounding)]
