"""Plots of designs and outputs. Matplotlib is slow to load, so import this only to draw."""

import io
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .files import StrPath, replacing
from .integer_design import Design
from .response import gain_curve, rejection_of_gain

BLUE, ORANGE, GREEN = "#1f5fa8", "#d9730d", "#2e8b57"
_FORMATS = ("png", "svg", "pdf")
_COLUMNS = 1000
_CLOSE_UP = 200


def frequency_unit(fs: float) -> tuple[float, str]:
    units = ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz"), (1.0, "Hz"))
    return next(
        (unit for unit in units if fs / 2 >= unit[0]),
        (1.0, "cycles per sample" if fs == 1 else "Hz"),
    )


def panels(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def thinned(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest point of each pixel column, which look the same as all of them."""
    if len(x) <= 2 * _COLUMNS:
        return x, y
    size = -(-len(x) // _COLUMNS)
    rows = np.pad(y, (0, -len(y) % size), mode="edge").reshape(-1, size)
    picks = (
        np.column_stack([rows.argmin(axis=1), rows.argmax(axis=1)])
        + size * np.arange(len(rows))[:, None]
    )
    at = np.unique(np.minimum(picks, len(x) - 1))
    return x[at], y[at]


def draw_design(design: Design, taps_axes: Axes, gain_axes: Axes, rejection_axes: Axes) -> None:
    taps, fs = np.array(design.coefficients), design.spec.fs
    used = np.flatnonzero(taps)
    taps_axes.vlines(used, 0, taps[used], color=BLUE, linewidth=1)
    if len(taps) < 300:
        taps_axes.plot(taps, "o", color=BLUE, markersize=3 if len(taps) < 100 else 1.5)
    title = f"{len(taps)} taps, unity at 2^{design.coefficient_shift}"
    taps_axes.set(title=title, xlabel="Tap", ylabel="Integer value")

    unit, name = frequency_unit(fs)
    grid, gain = gain_curve(design.real_taps, 16)
    reached = design.rejection_db
    for axes, curve in ((gain_axes, gain), (rejection_axes, rejection_of_gain(gain))):
        axes.plot(*thinned(grid * fs / unit, curve), color=BLUE, linewidth=1)
        axes.set(xlim=(0, fs / 2 / unit), xlabel=f"Frequency ({name})")
        if design.band:
            axes.axvspan(*np.divide(design.band, unit), color=GREEN, alpha=0.09, linewidth=0)
    gain_axes.set(title="Gain of Q (band shaded)", ylabel="Gain")
    top = min(max(reached or 40, 20) + 35, 220)
    rejection_axes.set(
        title="Image rejection", ylabel="dB", ylim=(-top if gain.min() < -0.5 else 0, top)
    )
    if reached is not None:
        rejection_axes.axhline(reached, color=ORANGE, linestyle="--", linewidth=1)
        rejection_axes.set_title(f"Image rejection: {reached:.1f} dB at worst")


def plot_design(design: Design) -> Figure:
    figure, axes = panels(1, 3, (12, 3.3))
    draw_design(design, *axes)
    return figure


def plot_outputs(design: Design, rows: np.ndarray, rate: float | None) -> Figure:
    """The start of a result, and a close-up of its strongest part."""
    figure, (whole, close) = panels(2, 1, (10, 5.5))
    time = np.arange(len(rows)) / (rate or 1)
    start = max(0, min(int(np.argmax(abs(rows[:, 0]))) - _CLOSE_UP // 2, len(rows) - _CLOSE_UP))
    for axes, span, title in (
        (whole, slice(None), "Output"),
        (close, slice(start, start + _CLOSE_UP), "Close-up"),
    ):
        for column, field, colour in zip(rows.T, design.outputs, (BLUE, ORANGE), strict=False):
            values = column[span] * field.scale / -design.input_range[0]
            axes.plot(
                *thinned(time[span], values),
                color=colour,
                linewidth=0.9,
                alpha=0.85,
                label=field.name.upper(),
            )
        axes.set(
            title=title, xlabel="Time (s)" if rate else "Sample", ylabel="Of the input's full scale"
        )
    whole.legend(loc="upper right")
    return figure


def render(figure: Figure, kind: str) -> bytes:
    """The same figure gives the same bytes."""
    buffer, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with rc_context({"svg.hashsalt": "hilbertgen"}):
        figure.savefig(buffer, format=kind, dpi=110, metadata=undated.get(kind))
    return buffer.getvalue()


def kind_of(path: StrPath) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in _FORMATS:
        raise ValueError(f"cannot draw {path}: its name must end in .{', .'.join(_FORMATS)}")
    return kind


def save(figure: Figure, path: StrPath) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(render(figure, kind_of(path)))
