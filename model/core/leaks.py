"""What a change of rate, or a real output, lets into the band of a core with one filter."""

from ..common.response import TWICE_DB, images_at
from ..common.units import Rows, format_frequency, rounded_down
from ..filters.bandpass import BandpassFilter
from .design import Design


def alias_db(design: Design) -> float | None:
    """How far down the worst signal is that decimation folds into a band-pass's I + jQ."""
    only = design.main_filter
    return only.leak_db(images_at(only.decimate, [1])) if isinstance(only, BandpassFilter) else None


def mirror_db(design: Design) -> float | None:
    """How far down the worst signal is that a real output mirrors about 0 Hz into the band."""
    only = design.main_filter
    spec = design.spec
    can_fold = spec.gives_real and only.interpolate == 1 and (only.decimate > 1 or spec.shift)
    if not (can_fold and isinstance(only, BandpassFilter)):
        return None
    mirror = (2 if only.sideband == "lower" else -2) * (spec.shift or 0) / spec.fs
    return only.leak_db([(-1, mirror + offset) for _, offset in images_at(only.decimate, [-1])])


def images(design: Design) -> Rows:
    """The summary's row for an interpolator."""
    if design.interpolation == 1:
        return []
    sides = 2 if design.conversion is None or design.conversion.mask.mirrors else 1
    text = f"the rejection holds for all {sides * design.interpolation - 1} images of the band"
    if design.spec.gives_real and design.rejection_db:
        both = rounded_down(design.rejection_db - TWICE_DB)
        text += f"; two that fall together in a real output are {both} dB down"
    if not design.main_filter.removes_outside_band:
        text += "; input outside the band has stronger ones"
    return [("Images", text)]


def aliasing(design: Design) -> Rows:
    """The summary's row for what is folded into the band."""
    is_band_pass = isinstance(design.main_filter, BandpassFilter)
    text = "; ".join(_band_pass_clauses(design)) if is_band_pass else _unfiltered(design)
    return [("Aliasing", text)] if text else []


def _unfiltered(design: Design) -> str:
    """Half the rate still holds one side of the spectrum."""
    if design.main_filter.decimate <= 2:
        return ""
    rate = format_frequency(design.gives.rate, design.takes.rate)
    text = f"nothing is filtered out, so tones a multiple of {rate} apart fall together"
    if design.band and design.band[1] - design.band[0] > design.gives.rate:
        return f"{text}, even within the band"
    return f"{text}; --filter bandpass keeps those outside the band out of it"


def _band_pass_clauses(design: Design) -> list[str]:
    band = design.main_filter.tap_band
    clauses = []
    if (alias := alias_db(design)) is not None:
        where = " of I/Q, before the detector," if design.spec.detects else ""
        clauses.append(f"the worst alias in the band{where} is {rounded_down(alias)} dB down")
    if (mirror := mirror_db(design)) is not None:
        clauses.append(
            f"the worst that a real output mirrors into the band is {rounded_down(mirror)} dB down"
        )
    decimate = design.main_filter.decimate
    multiples = (k / decimate / 2 for k in range(1, decimate))
    if band and not design.takes.is_complex and any(band[0] <= f <= band[1] for f in multiples):
        clauses.append("a tone exactly on a multiple of half the output's rate can count twice")
    return clauses
