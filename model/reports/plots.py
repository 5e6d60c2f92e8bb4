"""Plots of outputs, and their files. Matplotlib is slow to load, so import this only to draw."""

from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common.files import StrPath, replacing
from ..common.outputs import ANGLES, LOGARITHM
from ..core.design import Design
from ..core.drawing import BLUE, ORANGE, frequency_unit, panels, render, thinned
from ..core.physical import physical_values

_FORMATS = ("png", "svg", "pdf")
_CLOSE_UP = 200


def plot_outputs(design: Design, rows: np.ndarray, rate: float | None) -> Figure:
    """The start of a result in physical units, and a close-up of its strongest part."""
    fields = list(enumerate(design.outputs))
    # Amplitudes share a plot in pairs. Any other word has a unit of its own.
    size = 2 if all(field.is_amplitude for field in design.outputs) else 1
    groups = [fields[at : at + size] for at in range(0, len(fields), size)]
    has_spectrum = not design.gives.is_detected and len(groups) == 1 and len(rows) >= 64
    figure, axes = panels(2 + has_spectrum, len(groups), (10, 5.5 + 2.5 * has_spectrum))
    values = physical_values(design, rows, rate)
    if has_spectrum:
        signals = {field.label: 2 * values[:, column] for column, field in fields}
        is_complex = design.gives.is_iq
        _draw_spectra(axes.pop(), {"": values @ [1, 1j]} if is_complex else signals, rate or 1)
    time = np.arange(len(rows)) / (rate or 1)
    time_units = (pair for pair in ((1, "s"), (1e-3, "ms")) if time[-1] >= pair[0])
    unit, time_name = next(time_units, (1e-6, "\u00b5s"))
    busiest = (
        len(rows) // 2 if design.outputs[0].name in ANGLES else int(np.argmax(abs(rows[:, 0])))
    )
    start = max(0, min(busiest - _CLOSE_UP // 2, len(rows) - _CLOSE_UP))
    spans = (slice(None), ""), (slice(start, start + _CLOSE_UP), ", close up")
    units = {"phase": "Radians", "frequency": "Hz" if rate else "Cycles per input sample"}
    whose = "the output's" if design.spec.agc else "the input's"
    units[LOGARITHM] = "dB of full scale"
    for panel, ((span, suffix), group) in zip(axes, product(spans, groups), strict=True):
        for (column, field), colour in zip(group, (BLUE, ORANGE), strict=False):
            trace = thinned(time[span] / unit, values[span, column])
            panel.plot(*trace, color=colour, linewidth=0.9, alpha=0.85, label=field.label)
        title = " and ".join(field.label for _, field in group) + suffix
        xlabel = f"Time ({time_name})" if rate else "Output sample"
        panel.set(title=title[0].upper() + title[1:], xlabel=xlabel)
        panel.set_ylabel(units.get(group[0][1].name, f"Of {whose} full scale"))
        if len(group) > 1:
            panel.legend(loc="upper right")
    return figure


def _draw_spectra(axes: Axes, signals: dict[str, np.ndarray], rate: float) -> None:
    """Draw spectra that are averaged over windows. A full-scale tone is at 0 dB."""
    unit, name = frequency_unit(rate) if rate != 1 else (1, "cycles per output sample")
    for (label, signal), colour in zip(signals.items(), (BLUE, ORANGE), strict=False):
        size = min(4096, len(signal))
        window = np.kaiser(size, 14)
        pieces = signal[: len(signal) // size * size].reshape(-1, size) * window / window.sum()
        level = np.fft.fftshift(10 * np.log10((abs(np.fft.fft(pieces)) ** 2).mean(axis=0) + 1e-18))
        shown = slice(0 if np.iscomplexobj(signal) else size // 2, None)
        frequencies = np.fft.fftshift(np.fft.fftfreq(size, unit / rate))
        axes.plot(frequencies[shown], level[shown], color=colour, linewidth=0.8, label=label)
    if len(signals) > 1:
        axes.legend(loc="upper right")
    axes.set(title="Spectrum", xlabel=f"Frequency ({name})", ylabel="dB of full scale")


def kind_of(path: StrPath) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in _FORMATS:
        raise ValueError(f"cannot draw {path}: its name must end in .{', .'.join(_FORMATS)}")
    return kind


def save(figure: Figure, path: StrPath) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(render(figure, kind_of(path)))
