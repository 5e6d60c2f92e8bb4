"""A converter's FIR. Its taps are complex, and it sums the paths of a complex input itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..common.limits import MAX_RATIO
from ..common.options import one_of
from ..common.response import cascaded, group_delays
from ..common.units import Rows, format_frequency, format_rate
from ..common.words import Range, check_ranges, round_off, signed_bits, wrapped_to
from ..stages.stage import ScanModel, Stage, stored_if_changed
from ..stages.stream import Field, Stream
from .filter import Filter

MOST_TAPS = 65535


class Term(NamedTuple):
    """One field of the input, through the real or the imaginary taps."""

    field: int
    is_imaginary: bool
    sign: int = 1


_REAL = (Term(0, False), Term(1, True, -1))
_IMAGINARY = (Term(1, False), Term(0, True))
_OUTPUTS = {
    "iq": {"i": _REAL, "q": _IMAGINARY},
    "real": {"real": _REAL},
    "q": {"q": _IMAGINARY},
    # The conjugate taps keep the band's mirror image.
    "sidebands": {"upper": _REAL, "lower": (Term(0, False), Term(1, True))},
}


@dataclass(frozen=True, kw_only=True)
class Resampler(Filter):
    """`i_coefficients` are the real parts of its taps, and `coefficients` the imaginary ones."""

    output: str = "iq"
    """What it gives of its complex result. With `each`, real taps filter each field by itself."""
    transition: float = 0.5
    """The gap from the band to the stopband, in cycles per tap."""
    headroom_bits: int = 0
    """Its outputs are wider by this much than they need be."""
    widened_lanes: int = stored_if_changed(0)
    """The lanes of an interpolator's output, where it has more than the input has."""
    silent_fields: tuple[int, ...] = stored_if_changed(())
    """After a real input's carrier of fs/4: the field that is 0 in even samples, and in odd."""
    sum_bound: int = stored_if_changed(0)
    """`joint_bound`, where other FIRs come just before it."""
    is_minimum_phase: bool = stored_if_changed(False)
    kind = "fir"
    kind_name = "Converter"
    is_fractional: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_ranges(self, decimate=(1, MAX_RATIO), interpolate=(1, MAX_RATIO))
        check_ranges(self, coefficient_shift=(0, 62), fraction_bits=(-62, 62), headroom_bits=(0, 8))
        one_of(*_OUTPUTS, "each")(self.output)
        if not 0 < len(self.coefficients) == len(self.i_coefficients or ()) <= MOST_TAPS:
            raise ValueError(f"a FIR has 1 to {MOST_TAPS} real taps, and as many imaginary ones")
        has_two_ratios = min(self.decimate, self.interpolate) > 1
        if has_two_ratios != self.is_fractional or not all(self.sums.values()):
            raise ValueError("a FIR has the wrong kind of ratio, or no taps for an output")
        lanes, out = self.takes.channel_lanes, self.widened_lanes
        if out and (lanes * self.interpolate % out or 1 < lanes < lanes * self.interpolate != out):
            raise ValueError(f"a FIR cannot give {out} lanes from {lanes}")
        super().__post_init__()

    @property
    def output_lanes(self) -> int:
        return self.widened_lanes or super().output_lanes

    @property
    def has_lanes(self) -> bool:
        """Whether a beat of its input or of its output holds several samples of one channel."""
        return self.channels == 1 and max(self.lanes, self.output_lanes) > 1

    @cached_property
    def taps(self) -> np.ndarray:
        """A row of the real parts, and a row of the imaginary ones."""
        return np.array([self.i_coefficients, self.coefficients], dtype=np.int64)

    @cached_property
    def complex_taps(self) -> np.ndarray:
        """The taps at the scale of the signal. Interpolation's zeros weaken it."""
        return [1, 1j] @ self.taps / (2.0**self.coefficient_shift * self.interpolate)

    @cached_property
    def sums(self) -> dict[str, list[Term]]:
        """The terms of each output. Those of a missing field or of zero taps are left out."""
        each = {field.name: (Term(at, False),) for at, field in enumerate(self.takes.fields)}
        return {
            name: [t for t in terms if t.field < self.takes.parts and self.taps_of(t).any()]
            for name, terms in _OUTPUTS.get(self.output, each).items()
        }

    def taps_of(self, term: Term) -> np.ndarray:
        return term.sign * self.taps[int(term.is_imaginary)]

    def by_phase(self, taps: np.ndarray) -> np.ndarray:
        """A column for each of the outputs that answer one input."""
        return np.pad(taps, (0, -len(taps) % self.interpolate)).reshape(-1, self.interpolate)

    def _largest_sum(self, sizes: np.ndarray) -> int:
        return int(self.by_phase(sizes).sum(axis=0).max())

    @cached_property
    def _longest_sum(self) -> int:
        """A bound on the length of the complex result, before it is rounded."""
        sizes = np.ceil(np.hypot(*self.taps) * (1 + 1e-12)).astype(np.int64)
        alone = self._largest_sum(sizes) * self.takes.magnitude
        return min(alone, self.sum_bound or alone)

    def joint_bound(self, earlier: Sequence["Resampler"]) -> int:
        """A bound on its sums from the impulse response of the `earlier` FIRs and it together.

        No input is the worst for all of them, so this is often a bit less than its own bound.
        """
        whole, error, ratio = np.ones(1), 0.0, 1
        for fir in (*earlier, self):
            taps = [1, 1j] @ fir.taps / 2.0 ** (0 if fir is self else fir.dropped_bits)
            is_up = max(fir.interpolate, self.interpolate) > 1
            whole = (
                cascaded(taps, whole, fir.interpolate) if is_up else cascaded(whole, taps, ratio)
            )
            error = error * fir.by_phase(abs(taps)).sum(axis=0).max() + 1
            ratio *= fir.decimate * fir.interpolate
        phases = ratio if self.interpolate > 1 else 1
        gain = np.pad(abs(whole), (0, -len(whole) % phases)).reshape(-1, phases).sum(axis=0).max()
        return math.ceil(gain * earlier[0].takes.magnitude + error)

    @cached_property
    def peak_sums(self) -> list[int]:
        peaks = self.takes.field_peaks
        by_field = (
            sum(self._largest_sum(abs(self.taps_of(term))) * peaks[term.field] for term in terms)
            for terms in self.sums.values()
        )
        return [min(peak, self._longest_sum) for peak in by_field]

    @property
    def exact_bits(self) -> int:
        return self.coefficient_shift

    @property
    def kept_bits(self) -> int:
        return self.fraction_bits

    def _rounded_peak(self, peak: int) -> int:
        return -self.rounded_range(-peak, peak, self.dropped_bits)[0] + 1 << self.headroom_bits

    @cached_property
    def ranges(self) -> tuple[Range, Range]:
        peak = self._rounded_peak(max(self.peak_sums))
        return (-peak, peak), (-peak, peak)

    @cached_property
    def widths(self) -> list[int]:
        """Those of its outputs. An unwrapped phase is filtered modulo its word's size."""
        if self.output != "each":
            return [self.filter_bits] * len(self.sums)
        return [
            field.bits - self.dropped_bits
            if field.name == "phase"
            else signed_bits(self._rounded_peak(peak))
            for field, peak in zip(self.takes.fields, self.peak_sums, strict=True)
        ]

    def gives(self, takes: Stream) -> Stream:
        peaks = map(self._rounded_peak, self.peak_sums)
        peak = self._rounded_peak(self._longest_sum) + 1
        gives = takes.rescaled(self.sums, peaks, peak, self.fraction_bits)
        if self.output == "each":
            widths = zip(takes.fields, self.widths, strict=True)
            fields = (Field(f.name, bits, f.scale * 2.0**-self.fraction_bits) for f, bits in widths)
            gives = gives._replace(fields=tuple(fields))
        return gives._replace(rate=self.tap_rate / self.decimate, lanes=self.output_lanes)

    def delay_at(self, frequencies: np.ndarray) -> np.ndarray:
        """The group delay in input samples, at these cycles per tap."""
        return group_delays(self.complex_taps, frequencies) / self.interpolate

    @cached_property
    def group_delay(self) -> float:  # type: ignore[override]
        if self.is_minimum_phase and self.tap_band:
            return round(float(self.delay_at(np.mean(self.tap_band, keepdims=True))[0]), 3)
        return (len(self.coefficients) - 1) / 2 / self.interpolate

    @cached_property
    def kernel(self) -> np.ndarray:
        """The phase of the real taps that can grow largest."""
        phases = self.by_phase(self.taps[0])
        return phases[:, abs(phases).sum(axis=0).argmax()]

    @property
    def worst_kernels(self) -> list[np.ndarray]:
        return [self.kernel]

    def response(self, hertz: np.ndarray) -> np.ndarray:
        return np.polyval(self.complex_taps[::-1], np.exp(-2j * np.pi * hertz / self.tap_rate))

    @property
    def products(self) -> int:
        """How many real multiplies one tap takes."""
        return sum(map(len, self.sums.values()))

    @property
    def multiplies(self) -> float:
        return self.products * len(self.coefficients)

    @property
    def memory_words(self) -> int:
        return len(self.sums) * -(-len(self.coefficients) // self.decimate)

    @property
    def removes_outside_band(self) -> bool:
        return True

    @property
    def is_dear_at_full_rate(self) -> bool:
        return True

    @property
    def is_half_band(self) -> bool:
        """Whether it changes the rate by 2, and every other tap but the centre is zero."""
        odd_taps = np.count_nonzero(self.taps[0][1::2])
        return self.decimate * self.interpolate == 2 and odd_taps == 1 and not self.taps[1].any()

    @property
    def _title(self) -> str:
        return "Half-band" if self.is_half_band else "FIR"

    def structure(self) -> tuple[str, str]:
        kind = "complex" if self.taps[1].any() else "real"
        kind += " minimum-phase" * self.is_minimum_phase
        return self._title, f"{len(self.coefficients)} {kind} taps of {self.words_text}"

    @property
    def _change(self) -> str:
        if self.interpolate > 1:
            return f"up by {self.interpolate}"
        return f"down by {self.decimate}" if self.decimate > 1 else ""

    def describe(self, takes: Stream, fs: float) -> Rows:
        rate = format_rate(self.tap_rate / self.decimate, fs)
        where = f"{self._change} to {rate}" if self._change else f"at {rate}"
        where += f" in {self.output_lanes} lanes" * (self.has_lanes and self.output_lanes > 1)
        rows = [(self._title, f"{where}; {self.structure()[1]}; {max(self.widths)}-bit results")]
        if self.output == "each" and self.band:
            stop = self.band[1] + self.transition * self.tap_rate
            flat, down = (format_frequency(edge, fs) for edge in (self.band[1], stop))
            rows.append(
                ("Low-pass", f"the detector's output is flat to {flat}, and stopped from {down}")
            )
        return rows

    def boxes(self) -> Rows:
        detail = ", ".join(filter(None, [f"{len(self.coefficients)} taps", self._change]))
        return [(self._title, detail)]

    def model(self) -> ScanModel:
        return ResamplerModel(self)


class ShortFilter(Resampler):
    """A half-band, or a low-pass for another prime ratio, on the faster side of the main FIR.

    It has real taps, and stops only the aliases or images of the band.
    """

    kind = "short-fir"


def adjoining_firs(stages: Sequence[Stage]) -> list[Resampler]:
    """The FIRs of whole ratios that end these stages, with no other stage among them."""
    last = takewhile(lambda s: isinstance(s, Resampler) and not s.is_fractional, reversed(stages))
    return [stage for stage in last if isinstance(stage, Resampler)][::-1]


class ResamplerModel(ScanModel):
    def __init__(self, fir: Resampler) -> None:
        super().__init__(fir.channels, fir.takes.parts)
        self._fir = fir
        # Doubles are much faster, and exact while no partial sum outgrows them.
        bits = signed_bits(2 * max(fir.peak_sums)) - min(fir.dropped_bits, 0)
        self._exact = np.int64 if max(bits, fir.dropped_bits) <= 61 else object
        self._working = np.float64 if bits <= 53 else self._exact
        history = len(fir.by_phase(fir.taps[0])) - 1
        self._history = np.zeros((history, fir.channels, fir.takes.parts), self._working)
        self._position = 0

    def _taps(self, term: Term) -> np.ndarray:
        """A column for each phase, with the tap of the oldest sample first."""
        return self._fir.by_phase(self._fir.taps_of(term))[::-1].astype(self._working)

    def _sums(self, windows: np.ndarray, term: Term) -> np.ndarray:
        """Outputs by channels. `windows` has the samples that end with each new scan."""
        every = self._fir.decimate
        by_phase = windows[-self._position % every :: every, :, term.field] @ self._taps(term)
        return by_phase.swapaxes(1, 2).reshape(-1, self._fir.channels)

    def process_scans(self, scans: np.ndarray) -> np.ndarray:
        fir = self._fir
        if not len(scans):
            return np.zeros((0, fir.channels, len(fir.sums)))
        line = np.concatenate([self._history, scans.astype(self._working)])
        windows = sliding_window_view(line, len(self._history) + 1, axis=0)
        sums = [
            sum(self._sums(windows, term).astype(self._exact) for term in terms)
            for terms in fir.sums.values()
        ]
        self._history = line[len(scans) :]
        self._position += len(scans)
        results = round_off(np.stack(sums, axis=-1), fir.dropped_bits, fir.rounding)
        return np.stack([wrapped_to(results[..., at], n) for at, n in enumerate(fir.widths)], -1)
