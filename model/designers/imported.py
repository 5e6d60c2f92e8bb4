"""Make a design of taps that came from elsewhere, saying each thing that is done to them."""

import math
from numbers import Complex
from pathlib import Path
from typing import Any

import numpy as np

from ..common.limits import MAX_TAPS
from ..common.progress import log
from ..common.response import Band, extremes, flat_band, gain, gain_curve, passband, usable_band
from ..common.units import format_band, plural
from ..common.words import signed_bits
from ..core.design import Design
from ..core.recipe import filter_kind
from ..formats.taps.iq_pairs import centred, is_45_degree_arm, once, upright_pair
from ..formats.taps.read import Taps, read_taps
from ..formats.taps.write import Label
from ..spec import DEFAULT_COEFF_BITS, Spec
from .half_sample import matched_delay
from .limits import or_wider

_UNITY_TOLERANCE = 0.02
_USELESS_DB = 12


def imported_design(spec: Spec) -> Design:
    assert spec.coeffs is not None
    source, taps = _read(spec.coeffs, spec.coeff_name)
    i_source, i_taps = (None, None) if spec.i_coeffs is None else _read(spec.i_coeffs, None)
    try:
        return _Import(spec, *(_paired(i_taps, taps) if i_taps else taps)).design()
    except ValueError as error:
        raise ValueError(f"{f'{i_source} and ' if i_source else ''}{source}: {error}") from None


def _read(source: str | tuple[Any, ...], name: str | None) -> tuple[str, Taps]:
    if isinstance(source, str):
        return Path(source).name, read_taps(source, name)
    return "the list of taps", Taps(np.array(source, dtype=object), [])


def _paired(i: Taps, q: Taps) -> Taps:
    """Filters of different lengths share their centre."""
    parts = [_numbers(taps.values) for taps in (i, q)]
    if any(np.imag(part).any() for part in parts):
        raise ValueError("one of them is a pair already: leave out --i-coeffs")
    if not all(part.any() for part in parts):
        raise ValueError("every tap of one of them is zero")
    length = max(map(len, parts))
    if (len(parts[0]) - len(parts[1])) % 2:
        raise ValueError(
            f"I has {len(parts[0])} taps and Q has {len(parts[1])}, so their delays cannot match"
        )
    notes = [*i.notes, *q.notes]
    if len(parts[0]) != len(parts[1]):
        notes.append(f"Padded the shorter filter to {length} taps, about the same centre.")
    return Taps(centred(*parts), notes)


def _numbers(values: np.ndarray) -> np.ndarray:
    for index, value in enumerate(values.tolist()):
        if not isinstance(value, Complex) or not abs(value) < 1e18:  # type: ignore[operator]
            raise ValueError(f"tap {index} is {value!r:.40}, which is no usable number")
    return np.array(values, dtype=complex)


class _Import:
    def __init__(
        self, spec: Spec, values: np.ndarray, notes: list[str], label: Label | None
    ) -> None:
        self.spec, self.notes, self.label = spec, notes, label
        self.given = self.taps = once(_numbers(values), notes)
        self.is_pair = bool(np.imag(self.taps).any())
        self.taps = self.taps if self.is_pair else np.real(self.taps).copy()
        if not self.taps.any():
            raise ValueError("every tap is zero" if len(values) else "there are no coefficients")
        if self.is_pair != (spec.filter == "bandpass"):
            raise ValueError(
                "it holds an I/Q pair or complex taps, not one filter: give --filter bandpass"
                if self.is_pair
                else "--filter bandpass needs an I/Q pair or complex taps, not one real filter: "
                "--i-coeffs gives the other"
            )

    @property
    def integral(self) -> bool:
        return bool(np.all(self.taps == np.round(self.taps)))

    @property
    def passing(self) -> np.ndarray:
        """Real taps whose gain should be 1 over the band."""
        if not self.is_pair:
            return self.taps
        return (np.real(self.taps) + np.imag(self.taps)) / (2 * self.spec.interpolate)

    def design(self) -> Design:
        spec = self.spec
        label = self.label if self.spec.coeff_shift is None else None
        self._trim("Trimmed {} from the ends.")
        if len(self.taps) > MAX_TAPS:
            raise ValueError(f"{len(self.taps)} taps pass the limit of {MAX_TAPS}")
        if label and label.sideband == "lower":
            self.taps = self.taps.conj() if self.is_pair else -self.taps
        if self.is_pair:
            self._make_upright()
            self._refuse_several_sets()
        else:
            self._make_antisymmetric()
            self._refuse_several_sets()
            self._insert_zeros()
        rate = spec.high_rate
        band = (
            (spec.sampled_band[0] / rate, spec.sampled_band[1] / rate)
            if spec.sampled_band
            else passband(self.passing)
        )
        if label:
            shift = label.shift
            self.notes.append(f"Kept the integers, with unity gain at 2**{shift} as the file says.")
        else:
            self._correct_sign(band)
            shift = self._scale(band)
        self._trim("Trimmed {} that rounding left at the ends.")
        design = self._with_integers(shift)
        reached = design.rejection_db
        if spec.rejection and (reached is None or reached < spec.rejection - 0.005):
            amount = "it nowhere" if reached is None else f"{reached:.2f} dB over the band"
            raise ValueError(
                f"--rejection asks for {spec.rejection:g} dB; these taps reach {amount}"
            )
        if reached is None or reached < _USELESS_DB:
            log.warning(
                "These taps reject the image by under %d dB: check them, --band and --coeff-shift.",
                _USELESS_DB,
            )
        return design

    def _with_integers(self, shift: int) -> Design:
        spec = self.spec
        count = len(self.taps)
        q = (np.imag(self.taps) if self.is_pair else self.taps).astype(np.int64)
        i = np.real(self.taps).astype(np.int64) if self.is_pair else None
        signed = (-q if spec.sampled_sideband == "lower" else q).tolist()
        # Only the half after the centre is stored or loaded; the other is its negative.
        bits = signed_bits(*signed[count // 2 :], *([] if i is None else i.tolist()))
        limit = spec.coeff_bits or 32
        # The most negative value fits the word; its partner, one too large, is never stored.
        if bits > limit and (spec.reload or self.is_pair or max(signed) > 1 << (limit - 1)):
            why = " to be loaded with --reload" if spec.reload else ""
            raise ValueError(f"the taps need {bits} bits{why}, and --coeff-bits allows {limit}")

        usable = (
            flat_band(self.passing) if self.is_pair else usable_band(q / 2.0**shift, spec.rejection)
        )
        if usable and spec.rejection and not self.is_pair:
            # A sliver where the ripple crosses unity is no band.
            whole = passband(self.passing)
            usable = usable if usable[1] - usable[0] >= (whole[1] - whole[0]) / 3 else None
        if count % 2 == 0 and i is None and not spec.q_only:
            low, high = usable or (0.1, 0.4)
            usable = usable and (min(low, 0.24), min(high, 0.5 - min(low, 0.24)))
            served = spec.required_band() if spec.sampled_band else usable or (low, high)
            i = matched_delay(q, shift, served)
            self.notes.append("Designed a matching half-sample delay for I.")
        elif spec.sampled_band and spec.sampled_band[1] == spec.fs / 2 and count % 2:
            raise ValueError("--band reaches fs/2, where an odd number of taps has no gain")
        usable_hz = (usable[0] * spec.high_rate, usable[1] * spec.high_rate) if usable else None
        if usable_hz:
            self.notes.append(f"The usable band is {format_band(usable_hz, spec.fs)}.")
        if i is None and count % 2:
            self._note_even_taps()
        return Design.of(
            filter_kind(spec),
            spec,
            coefficients=tuple(signed),
            i_coefficients=None if i is None else tuple(i.tolist()),
            coefficient_shift=shift,
            coefficient_bits=spec.coeff_bits
            or max(bits, self.label.bits if self.label else min(shift + 1, 32)),
            band=spec.sampled_band or usable_hz,
            notes=tuple(self.notes),
        )

    @property
    def _slack(self) -> float:
        """One LSB is a rounding slip only where the taps are many LSBs large."""
        peak = float(abs(self.taps).max())
        return (1 if peak >= 64 else 0) if self.integral else max(peak / 2**14, 1e-12)

    def _make_upright(self) -> None:
        was_integral = self.integral
        given = self.taps
        self.taps = upright_pair(given, self.notes, self._slack + 1e-9 * abs(given).max())
        if was_integral and np.all(2 * self.taps == np.round(2 * self.taps)) and not self.integral:
            self.taps = np.trunc(np.real(self.taps)) + 1j * np.trunc(np.imag(self.taps))
            self.notes.append("Mended taps that were one LSB from symmetric.")

    def _trim(self, note: str) -> None:
        # Tools write a zero tap as 1e-17 or so.
        self.taps[abs(self.taps) < 1e-12 * abs(self.taps).max()] = 0
        if not self.taps.any():
            wider = or_wider((self.spec.coeff_bits or 1) - 1)
            raise ValueError(f"every tap rounds to zero: check the taps{wider}")
        trimmed = np.trim_zeros(self.taps)
        if zeros := len(self.taps) - len(trimmed):
            self.notes.append(note.format(plural(zeros, "zero tap")))
        self.taps = trimmed

    def _make_antisymmetric(self) -> None:
        taps = self.taps
        peak = abs(self.taps).max()
        slack = self._slack
        if len(taps) < 2:
            raise ValueError("a single tap is a gain or a delay, not a Hilbert transformer")
        mismatch = abs(taps + taps[::-1])
        if mismatch.max() > slack:
            raise ValueError(self._what_instead(int(np.argmax(mismatch > slack)), slack))
        mended = (taps - taps[::-1]) / 2
        if pairs := int(np.count_nonzero(mismatch > 1e-9 * peak) + 1) // 2:
            self.notes.append(f"Mended {plural(pairs, 'pair')} one LSB from antisymmetric.")
        self.taps = np.trunc(mended) if self.integral else mended
        self._trim("Trimmed {} that mending left at the ends.")

    def _what_instead(self, index: int, slack: float) -> str:
        taps = self.taps
        last = len(self.taps) - 1
        if abs(taps - taps[::-1]).max() <= slack:
            curve = abs(gain_curve(taps)[1])
            ends = bool(curve[0] > 0.5 * curve.max()), bool(curve[-1] > 0.5 * curve.max())
            if all(taps >= 0):
                ends = True, False
            kinds = ("band-pass", "high-pass"), ("low-pass", "band-stop")
            kind = kinds[ends[0]][ends[1]]
            return (
                f"the taps are symmetric, not antisymmetric: they look like a {kind} "
                "filter, not a Hilbert transformer"
            )
        if is_45_degree_arm(taps):
            return (
                "the taps look like one arm of a +45/-45 degree pair: give --filter bandpass, and "
                "the other arm with --i-coeffs. It is usually this one backwards"
            )
        for end, rest in ((-1, taps[:-1]), (0, taps[1:])):
            rest = np.trim_zeros(rest)
            if len(rest) > 2 and abs(rest + rest[::-1]).max() <= slack:
                used = np.flatnonzero(abs(self.given) >= 1e-12 * abs(self.given).max())
                return (
                    f"the value at index {used[end]}, {taps[end]:.10g}, is the only tap with no "
                    "partner: remove it, or add the one that is missing at the other end"
                )
        if all(taps >= 0) or all(taps <= 0):
            looks = "half of a filter, or one that is not linear-phase"
        else:
            looks = "a list that is cut short or out of order, or a filter that is not linear-phase"
        return (
            f"the taps are not antisymmetric (tap {index} is {taps[index]:.10g} and tap "
            f"{last - index} is {taps[last - index]:.10g}): they look like {looks}"
        )

    def _refuse_several_sets(self) -> None:
        count = len(self.taps)
        for sets in (sets for sets in range(2, 9) if count % sets == 0 and count >= 7 * sets):
            parts = self.taps.reshape(sets, -1)
            mirrored = parts[:, ::-1].conj() if self.is_pair else -parts[:, ::-1]
            is_flat = self.is_pair and np.ptp(abs(parts)) <= 0.1 * abs(parts).max()
            are_whole = abs(parts - mirrored).max() <= self._slack and parts.any(axis=1).all()
            if are_whole and not is_flat:
                raise ValueError(
                    f"it looks like {sets} filters of {count // sets} taps, one after another: "
                    "keep one"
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
            self.notes.append(
                f"Took the {count} taps as an even-length filter. If they are an odd-length one "
                "with its zero taps left out, give --insert-zeros."
            )

    def _correct_sign(self, band: Band) -> None:
        if gain(self.passing, np.linspace(*band, 33)).mean() < 0:
            self.taps = -self.taps
            self.notes.append("Negated the taps: they shifted by +90 degrees, not -90.")

    def _scale(self, band: Band) -> int:
        """Make the taps integers, and return the shift at which their gain is unity."""
        spec = self.spec
        gains = extremes(self.passing, band)[1]
        if spec.sampled_band:
            # A stated band may run down the skirts, which say nothing of the scale.
            gains = gains[gains >= 0.5 * gains.max()]
        if gains.min() <= 0:
            raise ValueError(
                "the taps have no band of steady gain: they are no Hilbert transformer"
            )
        level = math.sqrt(gains.min() * gains.max())
        nearest = round(math.log2(level))
        # Unity must lie within the ripple, or the rejection would suffer. One peak shows no ripple.
        ripples = len(np.unique(np.round(gains / level, 9))) > 2
        slack = 0.25 * np.ptp(gains) + 1e-9 * level if ripples else _UNITY_TOLERANCE * level
        span = gains.min() - slack, gains.max() + slack
        at_unity = span[0] <= 2.0**nearest <= span[1]
        if spec.coeff_shift is None and not spec.keep_gain and not self.is_pair:
            self._refuse_slopes()

        if self.integral and spec.coeff_shift is not None:
            return spec.coeff_shift
        if self.integral and (at_unity or spec.keep_gain):
            shift = max(nearest if at_unity else math.floor(math.log2(level)), 0)
            kept = "" if at_unity else f", and their gain of {level / 2**shift:.3g}"
            self.notes.append(f"Kept the integers, with unity gain at 2**{shift}{kept}.")
            return shift

        word_shift = (spec.coeff_bits or DEFAULT_COEFF_BITS) - 1
        shift = word_shift if spec.coeff_shift is None else spec.coeff_shift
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
            while shift > 0 and np.round(abs(self.taps).max() / unit * 2**shift) >= 1 << word_shift:
                shift -= 1
        self.taps = np.round(self.taps / unit * 2.0**shift)
        self.notes.append(f"Rounded the taps to multiples of 2**-{shift}.")
        return shift

    def _refuse_slopes(self) -> None:
        """A differentiator is antisymmetric too, but its gain rises in proportion to frequency."""
        _, curve = gain_curve(self.taps)
        rising = abs(curve[: np.argmax(abs(curve)) + 1])
        line = np.linspace(0, 2 * rising.mean(), len(rising))
        straight = np.linalg.norm(rising - line) < 0.22 * np.linalg.norm(rising)
        starts_at_once = rising[: len(line) // 3].sum() > 0.7 * line[: len(line) // 3].sum()
        if straight and starts_at_once and rising.mean() < 0.6 * rising[-1] and len(self.taps) > 3:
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
