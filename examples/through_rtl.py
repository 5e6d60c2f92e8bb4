"""What the examples share: play a signal through a core's Verilog, and draw the result."""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from hilbertgen.boards import generate
from hilbertgen.sim import run


def through_rtl(request, signal, **options):
    """Return the design, and each output in line with the signal, in physical units.

    `request` is a specification or a design.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        design = generate(request, folder).design
        np.save(folder / "in.npy", signal)
        align = design.spec.packets != "align"
        run(folder, folder / "in.npy", folder / "out.npy", align=align, **options)
        rows = np.load(folder / "out.npy")
    return design, (rows * [design.physical_scale(field) for field in design.outputs]).T


def show(name, across, *panels):
    """Draw panels of curves, one above another."""
    figure, axes = plt.subplots(
        len(panels),
        squeeze=False,
        sharex=True,
        figsize=(8, 1 + 2 * len(panels)),
        layout="constrained",
    )
    for panel, (label, curves) in zip(axes.ravel(), panels, strict=True):
        for title, values in curves.items():
            panel.plot(across[1], values, linewidth=1, label=title)
        panel.set_ylabel(label)
        panel.legend(loc="upper right")
    axes[-1, 0].set_xlabel(across[0])
    save(name, figure)


def save(name, figure):
    """Save NAME.png, and open a window where there is a screen."""
    figure.savefig(f"{name}.png")
    if plt.get_backend().lower() != "agg":
        plt.show()
