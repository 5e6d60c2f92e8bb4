"""What a change of rate, or a real output, lets into the band of a core with one filter."""

import math

from ..common.response import TWICE_DB, images_at
from ..common.units import Rows, format_band, format_frequency, rounded_down
from ..filters.bandpass import BandpassFilter
from ..filters.filter import Filter
from ..spec import Spec
from ..stages.stage import first_of
from .design import Design


def alias_db(design: Design) -> float | None:
    """How far down the worst signal is that decimation folds into a band-pass's I + jQ."""
    only = first_of(design.stages, BandpassFilter)
    return only and only.leak_db(images_at(only.decimate, [1]))


def mirror_db(design: Design) -> float | None:
    """How far down the worst signal is that a real output mirrors about 0 Hz into the band."""
    only = first_of(design.stages, BandpassFilter)
    spec = design.spec
    if not (
        only and spec.gives_real and only.interpolate == 1 and (only.decimate > 1 or spec.shift)
    ):
        return None
    mirror = (2 if only.sideband == "lower" else -2) * (spec.shift or 0) / spec.fs
    return only.leak_db([(-1, mirror + offset) for _, offset in images_at(only.decimate, [-1])])


def images(design: Design) -> Rows:
    """The summary's row for an interpolator."""
    if design.ratio <= 1:
        return []
    sides = 2 if design.conversion is None or design.conversion.mask.mirrors else 1
    count = sides * design.interpolation - 1
    which = f"all {count} images" if count > 1 else "the image"
    text = (
        f"the rejection holds for {'every image' if design.decimation > 1 else which} of the band"
    )
    if design.spec.gives_real and design.rejection_db:
        both = rounded_down(design.rejection_db - TWICE_DB)
        text += f"; two that fall together in a real output are {both} dB down"
    if not any(each.removes_outside_band for each in design.filters):
        text += "; input outside the band has stronger ones"
    return [("Images", text)]


def aliasing(design: Design) -> Rows:
    """The summary's row for what the first filter's decimation folds into the band."""
    only = design.filters[0]
    is_band_pass = isinstance(only, BandpassFilter)
    text = (
        "; ".join(_band_pass_clauses(design, only)) if is_band_pass else _unfiltered(design, only)
    )
    return [("Aliasing", text)] if text else []


def _unfiltered(design: Design, only: Filter) -> str:
    """Half the rate still holds one side of the spectrum."""
    if only.decimate <= 2:
        return ""
    rate = format_frequency(design.gives.rate, design.takes.rate)
    text = f"nothing is filtered out, so tones a multiple of {rate} apart fall together"
    if design.band and design.band[1] - design.band[0] > design.gives.rate:
        return f"{text}, even within the band"
    return f"{text}; --filter bandpass keeps those outside the band out of it"


def _band_pass_clauses(design: Design, only: Filter) -> list[str]:
    band = only.tap_band
    clauses = []
    if (alias := alias_db(design)) is not None:
        where = " of I/Q, before the detector," if design.spec.detects else ""
        clauses.append(f"the worst alias in the band{where} is {rounded_down(alias)} dB down")
    if (mirror := mirror_db(design)) is not None:
        clauses.append(
            f"the worst that a real output mirrors into the band is {rounded_down(mirror)} dB down"
        )
    decimate = only.decimate
    multiples = (k / decimate / 2 for k in range(1, decimate))
    if band and not design.takes.is_complex and any(band[0] <= f <= band[1] for f in multiples):
        clauses.append("a tone exactly on a multiple of half the output's rate can count twice")
    return clauses


def alias_of(spec: Spec) -> str:
    """A note on where an undersampled band or carrier lies after sampling; empty for any other."""
    if spec.carrier is not None and abs(spec.carrier) > spec.fs / 2:
        what, middle = "carrier", spec.carrier
        where = format_frequency(abs(math.remainder(middle, spec.fs)), spec.fs)
    elif spec.band and spec.sampled_band and spec.sampled_band != spec.band:
        what, middle, where = "band", sum(spec.band) / 2, format_band(spec.sampled_band, spec.fs)
    else:
        return ""
    zone = int(2 * abs(middle) // spec.fs) + 1
    is_mirrored = zone % 2 == 0 and not spec.complex_input
    text = f"The {what} is in Nyquist zone {zone}, and its alias is {where}."
    return text + " That zone is mirrored, which the core undoes." * is_mirrored
