"""Play a tone through the Verilog, and measure the spectrum that comes out."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..model.common.errors import Mismatch
from ..model.common.progress import log
from ..model.core.design import lone_filter, own_stages
from ..model.core.physical import physical_values
from ..model.spec import Spec
from ..model.store.results import StoredCore
from .modulation import Demodulated, modulation_for
from .rtl import Rtl
from .tools.verilate import verilator_obstacle

_POINTS, _FEWEST_POINTS = 8192, 128
_INTERPOLATED_POINTS = 2048
_MOST_SAMPLES = 1 << 21
_MOST_CLOCKS = 3e8
_MOST_HELD_SAMPLES = 1 << 25
_LOBE_BINS = 8


class Tone(NamedTuple):
    """Frequencies are in Hz, and levels in dB from a full-scale input."""

    frequency: float
    frequencies: np.ndarray
    levels: np.ndarray
    image_db: float | None
    """How far the worst image is below the tone, unless one falls on it or it is detected."""
    other_side: np.ndarray | None = None
    """With a complex input, these are the levels for an equal tone on the rejected side."""
    marks: tuple[tuple[float, float], ...] = ()
    """Frequency and level at the output of the tone, and of the worst image apart from it."""
    demodulated: Demodulated | None = None
    """A detector is played a modulated carrier. The levels are then in dB from its audio."""

    def to_json(self) -> dict[str, Any]:
        found = {"frequency": self.frequency, "image_db": self.image_db}
        return found | ({"distortion": self.demodulated.distortion} if self.demodulated else {})


def measure_tone(core: StoredCore) -> Tone | None:
    """None if the Verilog cannot be run here."""
    try:
        return _tone(core)
    except Mismatch as mismatch:
        log.warning("No tone was measured: %s.", mismatch)
        return None


def _tone(core: StoredCore) -> Tone | None:
    plan = core.plan
    design = core.plan.design
    spec = core.plan.design.spec
    points = _points(spec)
    period = math.ceil(points / design.ratio)
    count = period + design.memory_samples
    if design.framing.packets:  # The packet is left open, so its last outputs may not come.
        count += 2 * plan.frame_samples
    count += -count % plan.frame_samples
    if obstacle := verilator_obstacle():
        log.warning("No tone was measured: that needs Verilator, and %s.", obstacle)
        return None
    if count * design.takes.channels > _MOST_HELD_SAMPLES:
        return None
    if count * design.takes.channels * plan.clocks_per_beat > _MOST_CLOCKS or not points:
        return None
    low, high = design.band or (0.1 * spec.fs, 0.4 * spec.fs)
    if design.gives.is_detected:
        return _demodulated_tone(core, count, points)
    # A gain control would raise a tone on the other side too, so none is played.
    if own_stages(design) or spec.agc or not lone_filter(design):
        return _converted_tone(core, count, points)
    # An odd bin spreads the rounding error over the whole spectrum.
    cycles = int((low + 0.23 * (high - low)) / spec.fs * period) | 1
    frequency = cycles / period
    at = cycles if spec.sampled_sideband == "upper" else -cycles
    kept = at / period
    answer = _windowed_answer(core, kept, count)
    other = _windowed_answer(core, -kept, count) if design.takes.is_complex else None
    marks, shows_all = _marks(spec, kept * spec.fs, answer, other)
    image_db = round(marks[0][1] - marks[1][1], 1) if len(marks) > 1 and shows_all else None
    frequencies = np.fft.fftshift(np.fft.fftfreq(points, 1 / design.gives.rate))
    played = kept if design.takes.is_complex else frequency
    other_side = None if other is None else _spectrum(other)
    return Tone(played * spec.fs, frequencies, _spectrum(answer), image_db, other_side, marks)


def _demodulated_tone(core: StoredCore, count: int, points: int) -> Tone:
    design = core.plan.design
    sent = modulation_for(design, points)
    found = sent.demodulated(design, _settled_rows(core, sent.signal(count, design.spec.fs)))
    levels = _spectrum(_windowed(found.audio))
    frequencies = np.fft.fftshift(np.fft.fftfreq(points, 1 / design.gives.rate))
    return Tone(sent.carrier, frequencies, levels - levels.max(), None, demodulated=found)


def _converted_tone(core: StoredCore, count: int, points: int) -> Tone:
    """A chain has too many images to list, so the worst is the strongest other line."""
    design = core.plan.design
    spec = design.spec
    low, high = spec.kept_band if spec.band else design.band or (0, spec.fs / 2)
    bin_width = design.gives.rate / points
    played = (spec.carrier or 0) + (int((low + 0.37 * (high - low)) / bin_width) | 1) * bin_width
    levels = _spectrum(_windowed_answer(core, played / spec.fs, count))
    frequencies = np.fft.fftshift(np.fft.fftfreq(points, 1 / design.gives.rate))
    if own_stages(design):
        return Tone(played, frequencies, levels, None)
    shown = np.where((frequencies >= 0) | (spec.output == "iq"), levels, -np.inf)
    tone = int(np.argmax(shown))
    apart = abs((np.arange(points) - tone + points // 2) % points - points // 2)
    worst = int(np.argmax(np.where(apart > _LOBE_BINS, shown, -np.inf)))
    marks = tuple((float(frequencies[at]), float(levels[at])) for at in (tone, worst))
    return Tone(played, frequencies, levels, round(marks[0][1] - marks[1][1], 1), None, marks)


def _marks(
    spec: Spec, kept: float, answer: np.ndarray, other: np.ndarray | None
) -> tuple[tuple[tuple[float, float], ...], bool]:
    """The tone at `kept` Hz with its worst image, and whether every image can be told from it."""
    rate = spec.output_rate

    def landing(hertz: float, folds: bool = spec.gives_real) -> float:
        place = (hertz + (spec.shift or 0) + rate / 2) % rate - rate / 2
        return abs(place) if folds else place

    def mark(hertz: float, signal: np.ndarray) -> tuple[float, float]:
        probe = np.exp(-2j * np.pi * landing(hertz) / rate * np.arange(len(signal)))
        return landing(hertz), float(_decibels(signal @ probe))

    def meets_tone(hertz: float) -> bool:
        # With complex input the mirror image is played apart, so folding cannot mix the two.
        folds = spec.gives_real and other is None
        apart = abs(landing(hertz, folds) - landing(kept, folds))
        return min(apart, rate - apart) <= 2 * _LOBE_BINS * rate / len(answer)

    # Interpolation repeats the tone and its mirror image about each multiple of fs.
    centres = [spec.fs * repeat for repeat in range(spec.interpolate)]
    images = [(centre + kept, answer) for centre in centres[1:]]
    images += [(centre - kept, answer if other is None else other) for centre in centres]
    apart = [mark(*image) for image in images if not meets_tone(image[0])]
    worst = sorted(apart, key=lambda found: found[1])[-1:]
    return (mark(kept, answer), *worst), len(apart) == len(images)


def _decibels(amplitudes: np.ndarray) -> np.ndarray:
    return 20 * np.log10(np.maximum(abs(amplitudes), 1e-12))


def _spectrum(signal: np.ndarray) -> np.ndarray:
    """The spectrum in dB, from the lowest frequency up."""
    return _decibels(np.fft.fftshift(np.fft.fft(signal)))


def _points(spec: Spec) -> int:
    """How many outputs are transformed."""
    if (ratio := math.ceil(spec.ratio)) > 1:
        return min(_INTERPOLATED_POINTS, _MOST_SAMPLES // ratio) * ratio
    return min(_POINTS, max(int(_MOST_SAMPLES * spec.ratio) // 2 * 2, _FEWEST_POINTS))


def _first_channel(rtl: Rtl, codes: np.ndarray, spec: Spec) -> Iterator[np.ndarray]:
    """A piece at a time, as all the outputs of many channels would fill the memory."""
    size = 32 * spec.lanes * spec.channels * math.ceil(1 / spec.ratio)
    position = 0
    pieces = np.split(codes, range(size, len(codes), size))
    for piece in [*pieces, None]:
        rows = rtl.finish() if piece is None else rtl.process(piece)
        yield rows[-position % spec.channels :: spec.channels].copy()
        position += len(rows)


def _settled_rows(core: StoredCore, signal: np.ndarray) -> np.ndarray:
    """The last outputs for a complex `signal` that peaks at 1. A real input gets its real part."""
    design = core.plan.design
    points = _points(design.spec)
    wave = np.real(signal)
    wave = np.column_stack([wave, np.imag(signal)]) if design.takes.is_complex else wave
    codes = np.repeat(np.round(0.9 * design.input_range[1] * wave), design.takes.channels, axis=0)
    rows = np.concatenate([*_first_channel(Rtl.of(core), codes, design.spec)])[-points:]
    if len(rows) < points:
        raise Mismatch("the Verilog lost samples: check it with `hilbertgen verify`")
    return rows


def _windowed(signal: np.ndarray) -> np.ndarray:
    window = np.kaiser(len(signal), 20)
    return signal * window / window.sum()


def _windowed_answer(core: StoredCore, frequency: float, count: int) -> np.ndarray:
    """The settled answer to `count` samples of a tone, under a window of unity gain."""
    design = core.plan.design
    spec = design.spec
    rows = _settled_rows(core, np.exp(2j * np.pi * frequency * np.arange(count)))
    values = physical_values(design, rows)
    if design.gives.is_iq:
        return _windowed(values @ [1, 1j])
    is_lower = spec.output == "sidebands" and spec.sampled_sideband == "lower"
    return _windowed(values[:, int(is_lower)] * (1 if own_stages(design) else 2))
