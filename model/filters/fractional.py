"""The step of a ratio that is no whole number. It sits at the slower end of a converter.

It is a low-pass at L times its input's rate, of which every Mth output is worked out. The main FIR
makes the band's edges, so this one only stops the images, and needs few taps for each output.
"""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ..common.response import Band
from ..common.spectral_mask import Mask, wrapped
from ..stages.stage import ScanModel
from .resampler import Resampler, ResamplerModel, Term


def fraction_mask(band: Band, transition: float, rate: float, ratio: Fraction) -> Mask:
    """Its mask, for a main FIR's band and transition and its own input's rate, all in Hz."""
    edge = max(band[1], -band[0])
    # After the main FIR, what that lets through beside the band has images too.
    stop = rate - edge - transition * (ratio < 1)
    tap_rate = rate * ratio.numerator
    return Mask((-edge / tap_rate, edge / tap_rate), (stop - edge) / tap_rate)


@dataclass(frozen=True, kw_only=True)
class FractionalFir(Resampler):
    """`interpolate` is L and `decimate` is M. Its taps are real."""

    kind = "fractional-fir"
    is_fractional = True

    @property
    def _title(self) -> str:
        return "Resampler"

    @property
    def _change(self) -> str:
        return f"by {self.ratio}"

    @property
    def multiplies(self) -> float:
        return super().multiplies / min(self.interpolate, self.decimate)

    def response(self, hertz: np.ndarray) -> np.ndarray:
        """In a down-converter, a tone reaches it at an alias."""
        return super().response(wrapped(hertz, self.takes.rate) if self.ratio < 1 else hertz)

    def model(self) -> ScanModel:
        return _FractionalModel(self)


class _FractionalModel(ResamplerModel):
    def _sums(self, windows: np.ndarray, term: Term) -> np.ndarray:
        fir = self._fir
        start = self._position % fir.decimate
        first, stop = (math.ceil(at * fir.ratio) for at in (start, start + len(windows)))
        newest, phases = np.divmod(np.arange(first, stop) * fir.decimate, fir.interpolate)
        taps = self._taps(term).T[phases, None]
        return (windows[newest - start, :, term.field] * taps).sum(axis=-1)
