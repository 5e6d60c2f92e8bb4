"""Draw a design. Matplotlib is slow to load, so import this only to draw.

`Design` calls this file, which therefore cannot name its type.
"""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogFormatter, MaxNLocator

from ..common.units import frequency_unit, plural
from ..filters.panel import Panel

BLUE, ORANGE, GREEN = "#1f5fa8", "#d9730d", "#2e8b57"
_COLUMNS = 1000
_WIDE_BAND_RATIO = 30


class _NotebookFigure(Figure):
    """A notebook shows a plain figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def panels(rows: int, columns: int, size: tuple[float, float]) -> tuple[Figure, list[Axes]]:
    figure = _NotebookFigure(figsize=size, layout="constrained")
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
    starts = size * np.arange(len(rows))
    picks = np.r_[starts + rows.argmin(axis=1), starts + rows.argmax(axis=1)]
    at = np.unique(np.minimum(picks, len(x) - 1))
    return x[at], y[at]


def _stems(axes: Axes, values: Sequence[int], colour: str, label: str) -> None:
    taps = np.array(values)
    places, heights = thinned(np.flatnonzero(taps), taps[taps != 0])
    axes.vlines(places, 0, heights, color=colour, linewidth=1, label=label)
    if len(taps) < 300:
        axes.plot(taps, "o", color=colour, markersize=3 if len(taps) < 100 else 1.5)


def draw_design(design: Any, first: Axes, *others: Axes) -> None:
    """The integers, and the design's two panels."""
    _stems(first, design.coefficients, BLUE, "Q")
    noun = design.main_filter.coefficient_noun
    title = f"{plural(len(design.coefficients), noun)}, unity at 2^{design.coefficient_shift}"
    first.set(title=title, xlabel=noun.capitalize(), ylabel="Integer value")
    first.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if design.i_coefficients:
        _stems(first, design.i_coefficients, ORANGE, "I")
        first.legend()
    for axes, panel in zip(others, design.panels(), strict=True):
        _draw_panel(axes, design, panel)


def _frequency_axis(axes: Axes, design: Any, panel: Panel) -> tuple[float, np.ndarray]:
    """Return the axis's units in a cycle per tap, and where its decades end if it has any."""
    spec = design.spec
    lowest = min(x[0] for x, _ in panel.traces.values())
    unit, name = frequency_unit(spec.fs, spec.high_rate)
    is_wide = design.band and design.band[1] >= _WIDE_BAND_RATIO * design.band[0]
    if is_wide and spec.fs != 1:
        unit = 1.0
        name = "Hz"
    scale = spec.high_rate / unit
    decades = np.zeros(0)
    left, right = (lowest * scale, -lowest * scale) if lowest < 0 else (0, scale / 2)
    if is_wide:
        first = 10 ** np.floor(np.log10(design.band[0] / unit))
        decades = first * 10 ** np.arange(np.log10(right / first))
        if lowest < 0:
            axes.set_xscale("symlog", linthresh=first)
            decades = np.r_[-decades[::-1], decades]
        else:
            axes.set_xscale("log")
            left = design.band[0] / unit / 3
        if spec.fs != 1:
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set(xlim=(left, right), xlabel=f"Frequency ({name})")
    if design.band:
        side = -1 if lowest < 0 and spec.sampled_sideband == "lower" else 1
        axes.axvspan(*np.divide(design.band, side * unit), color=GREEN, alpha=0.09, linewidth=0)
    return scale, decades


def _draw_panel(axes: Axes, design: Any, panel: Panel) -> None:
    has_own_axis = "xlabel" in panel.settings
    scale, decades = (1.0, np.zeros(0)) if has_own_axis else _frequency_axis(axes, design, panel)
    for (label, (x, y)), colour in zip(panel.traces.items(), (BLUE, ORANGE), strict=False):
        # Each decade is thinned alone, as the low ones take many pixels for few points.
        pieces = np.split(np.array([x * scale, y]), np.searchsorted(x * scale, decades), axis=1)
        is_crowded = panel.settings.get("xscale") != "symlog"
        trace = np.hstack([thinned(*piece) if is_crowded else piece for piece in pieces])
        axes.plot(*trace, color=colour, linewidth=1, label=label)
    if len(panel.traces) > 1:
        axes.legend()
    if panel.level is not None:
        axes.axhline(panel.level, color=ORANGE, linestyle="--", linewidth=1)
    axes.set(**panel.settings)
    if panel.settings.get("xscale") == "symlog":
        axes.tick_params(axis="x", labelsize="x-small")
    if axes.get_yscale() == "log":
        axes.yaxis.set_major_formatter("{x:g}")
        axes.yaxis.set_minor_formatter(LogFormatter())


def plot_design(design: Any) -> Figure:
    figure, axes = panels(1, 3, (12, 3.3))
    draw_design(design, *axes)
    return figure


def render(figure: Figure, kind: str) -> bytes:
    """Make an image file's bytes, with no date in them, so that a figure always gives the same."""
    buffer = io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with rc_context({"svg.hashsalt": "hilbertgen"}):
        figure.savefig(buffer, format=kind, dpi=110, metadata=undated.get(kind))
    return buffer.getvalue()
