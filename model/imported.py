"""Make a design of taps that came from elsewhere, saying each thing that is done to them."""

import math
from numbers import Real
from pathlib import Path

import numpy as np

from .formats.tap_export import Label
from .formats.tap_files import Taps, read_taps
from .integer_design import Design
from .response import Band, extremes, gain, gain_curve, passband, usable_band
from .spec import MAX_TAPS, Spec
from .units import format_band, plural
from .words import signed_bits

_DEFAULT_COEFF_BITS = 16
_UNITY_TOLERANCE = 0.02


def imported_design(spec: Spec) -> Design:
    assert spec.coeffs is not None
    if isinstance(spec.coeffs, str):
        source, taps = Path(spec.coeffs).name, read_taps(spec.coeffs, spec.coeff_name)
    else:
        source, taps = "the list of taps", Taps(np.array(spec.coeffs, dtype=object), [])
    try:
        return _Import(spec, *taps).design()
    except ValueError as error:
        raise ValueError(f"{source}: {error}") from None


class _Import:
    def __init__(
        self, spec: Spec, values: np.ndarray, notes: list[str], label: Label | None
    ) -> None:
        self.spec, self.notes, self.label = spec, notes, label
        for index, value in enumerate(values.tolist()):
            if isinstance(value, complex):
                raise ValueError(f"tap {index} is complex; a Hilbert transformer's taps are real")
            if not isinstance(value, Real) or not abs(value) < 1e18:  # type: ignore[operator]
                raise ValueError(f"tap {index} is {value!r:.40}, which is no usable number")
        self.taps = np.array(values, dtype=float)
        if not self.taps.any():
            raise ValueError("every tap is zero" if len(values) else "there are no coefficients")
        self.integral = bool(np.all(self.taps == np.round(self.taps)))

    def design(self) -> Design:
        spec = self.spec
        self._trim("Trimmed {} from the ends.")
        if len(self.taps) > MAX_TAPS:
            raise ValueError(f"{len(self.taps)} taps pass the limit of {MAX_TAPS}")
        self._make_antisymmetric()
        self._insert_zeros()
        band = (
            (spec.band[0] / spec.fs, spec.band[1] / spec.fs) if spec.band else passband(self.taps)
        )
        if self.label and spec.coeff_shift is None:
            shift = self.label.shift
            self.taps *= -1 if self.label.sideband == "lower" else 1
            self.notes.append(f"Kept the integers, with unity gain at 2**{shift} as the file says.")
        else:
            self._correct_sign(band)
            shift = self._scale(band)
        self._trim("Trimmed {} that rounding left at the ends.")

        taps = self.taps.astype(np.int64)
        signed = (-taps if spec.sideband == "lower" else taps).tolist()
        # Only the half after the centre is stored or loaded; the other is its negative.
        bits = signed_bits(*signed[len(taps) // 2 :])
        limit = spec.coeff_bits or 32
        # The most negative value fits the word; its partner, one too large, is never stored.
        if bits > limit and (spec.reload or max(signed) > 1 << limit - 1):
            raise ValueError(f"the taps need {bits} bits, and --coeff-bits allows {limit}")
        usable = usable_band(taps / 2.0**shift, spec.rejection)
        usable_hz = usable and (usable[0] * spec.fs, usable[1] * spec.fs)
        if usable_hz:
            self.notes.append(f"The usable band is {format_band(usable_hz, spec.fs)}.")
        self._note_even_taps()
        design = Design(
            spec=spec,
            coefficients=tuple(signed),
            coefficient_shift=shift,
            coefficient_bits=spec.coeff_bits
            or max(bits, self.label.bits if self.label else min(shift + 1, 32)),
            band=spec.band or usable_hz,
            notes=tuple(self.notes),
        )
        reached = design.rejection_db
        if spec.rejection and (reached is None or reached < spec.rejection - 0.005):
            amount = "it nowhere" if reached is None else f"{reached:.2f} dB over the band"
            raise ValueError(
                f"--rejection asks for {spec.rejection:g} dB; these taps reach {amount}"
            )
        return design

    def _trim(self, note: str) -> None:
        # Tools write a zero tap as 1e-17 or so.
        self.taps[abs(self.taps) < 1e-12 * abs(self.taps).max()] = 0
        if not self.taps.any():
            raise ValueError("every tap rounds to zero: give more --coeff-bits")
        trimmed = np.trim_zeros(self.taps)
        if zeros := len(self.taps) - len(trimmed):
            self.notes.append(note.format(plural(zeros, "zero tap")))
        self.taps = trimmed

    def _make_antisymmetric(self) -> None:
        taps, peak = self.taps, abs(self.taps).max()
        if len(taps) < 2:
            raise ValueError("a single tap is a gain or a delay, not a Hilbert transformer")
        # One LSB is a rounding slip only where the taps are many LSBs large.
        slack = (1 if peak >= 64 else 0) if self.integral else max(peak / 2**14, 1e-12)
        mismatch = abs(taps + taps[::-1])
        if mismatch.max() > slack:
            raise ValueError(self._what_instead(int(np.argmax(mismatch > slack)), slack))
        mended = (taps - taps[::-1]) / 2
        if pairs := int(np.count_nonzero(mismatch > 1e-9 * peak) + 1) // 2:
            self.notes.append(f"Mended {plural(pairs, 'pair')} one LSB from antisymmetric.")
        self.taps = np.trunc(mended) if self.integral else mended
        self._trim("Trimmed {} that mending left at the ends.")

    def _what_instead(self, index: int, slack: float) -> str:
        taps, last = self.taps, len(self.taps) - 1
        if abs(taps - taps[::-1]).max() <= slack:
            curve = abs(gain_curve(taps)[1])
            ends = bool(curve[0] > 0.5 * curve.max()), bool(curve[-1] > 0.5 * curve.max())
            if all(taps >= 0):
                ends = True, False
            kinds = {
                (1, 0): "low-pass",
                (0, 1): "high-pass",
                (0, 0): "band-pass",
                (1, 1): "band-stop",
            }
            return (
                f"the taps are symmetric, not antisymmetric: they look like a {kinds[ends]} "
                "filter, not a Hilbert transformer"
            )
        if all(taps >= 0) or all(taps <= 0):
            looks = "half of a filter, or one that is not linear-phase"
        else:
            looks = "a list that is cut short or out of order, or a filter that is not linear-phase"
        return (
            f"the taps are not antisymmetric (tap {index} is {taps[index]:.10g} and tap "
            f"{last - index} is {taps[last - index]:.10g}): they look like {looks}"
        )

    def _insert_zeros(self) -> None:
        count = len(self.taps)
        if self.spec.insert_zeros:
            if count % 2:
                raise ValueError(f"--insert-zeros needs an even number of taps, not {count}")
            if 2 * count - 1 > MAX_TAPS:
                raise ValueError(f"{2 * count - 1} taps pass the limit of {MAX_TAPS}")
            self.taps = np.insert(self.taps, np.arange(1, count), 0)
            self.notes.append(f"Put a zero between each two of the {count} taps.")
        elif count % 2 == 0:
            raise ValueError(
                f"{count} taps are either an even-length filter, which is not supported, or an "
                "odd-length one with its zero taps left out: for that, give --insert-zeros"
            )

    def _correct_sign(self, band: Band) -> None:
        if gain(self.taps, np.linspace(*band, 33)).mean() < 0:
            self.taps = -self.taps
            self.notes.append("Negated the taps: they shifted by +90 degrees, not -90.")

    def _scale(self, band: Band) -> int:
        """Make the taps integers, and return the shift at which their gain is unity."""
        spec, gains = self.spec, extremes(self.taps, band)[1]
        if spec.band:
            # A stated band may run down the skirts, which say nothing of the scale.
            gains = gains[gains >= 0.5 * gains.max()]
        level = math.sqrt(gains.min() * gains.max())
        nearest = round(math.log2(level))
        span = gains.min() * (1 - _UNITY_TOLERANCE), gains.max() * (1 + _UNITY_TOLERANCE)
        at_unity = span[0] <= 2.0**nearest <= span[1]
        if spec.coeff_shift is None and not spec.keep_gain:
            self._refuse_slopes()

        if self.integral and spec.coeff_shift is not None:
            return spec.coeff_shift
        if self.integral and (at_unity or spec.keep_gain):
            shift = max(nearest if at_unity else math.floor(math.log2(level)), 0)
            kept = "" if at_unity else f", and their gain of {level / 2**shift:.3g}"
            self.notes.append(f"Kept the integers, with unity gain at 2**{shift}{kept}.")
            return shift

        shift = spec.coeff_shift
        if shift is None:
            shift = (spec.coeff_bits or _DEFAULT_COEFF_BITS) - 1
        unit = 2.0**nearest if at_unity else level
        if spec.keep_gain:
            unit = 1.0
        elif not at_unity:
            relative = level / 2 ** math.floor(math.log2(level)) if self.integral else level
            self.notes.append(f"Rescaled a gain of {relative:.3g} to 1 (--keep-gain keeps it).")
        elif nearest:
            self.notes.append(f"Took 2**{nearest} as unity gain.")
        if spec.coeff_shift is None:
            # A gain above 1 takes integer bits out of the word.
            while shift > 0 and np.round(abs(self.taps).max() / unit * 2.0**shift) >= 1 << (
                (spec.coeff_bits or _DEFAULT_COEFF_BITS) - 1
            ):
                shift -= 1
        self.taps = np.round(self.taps / unit * 2.0**shift)
        self.notes.append(f"Rounded the taps to multiples of 2**-{shift}.")
        return shift

    def _refuse_slopes(self) -> None:
        """A differentiator is antisymmetric too, but its gain rises in proportion to frequency."""
        grid, curve = gain_curve(self.taps)
        rising = abs(curve[: np.argmax(abs(curve)) + 1])
        line = np.linspace(0, 2 * rising.mean(), len(rising))
        straight = np.linalg.norm(rising - line) < 0.17 * np.linalg.norm(rising)
        starts_at_once = rising[: len(line) // 4].sum() > 0.6 * line[: len(line) // 4].sum()
        if straight and starts_at_once and rising.mean() < 0.58 * rising[-1]:
            raise ValueError(
                "the gain rises in proportion to frequency: the taps look like a differentiator, "
                "not a Hilbert transformer (--keep-gain builds them anyway)"
            )

    def _note_even_taps(self) -> None:
        after = self.taps[len(self.taps) // 2 :]
        even, odd = np.count_nonzero(after[::2]), np.count_nonzero(after[1::2])
        if even and odd:
            self.notes.append(
                f"{2 * even} taps at even distances from the centre are not zero. They are built "
                f"as given, and cost {even} more multiplies ({even + odd}, not {odd})."
            )
