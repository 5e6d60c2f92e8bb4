"""The plot of a gain control's answer to a step up and a step down."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..filters.panel import Panel
from ..stages.gain_control import GainControl
from ..stages.stage import first_of
from .design import Design


def step_response(design: Design) -> Iterator[Panel]:
    """Seconds of input would take the RTL too long, so this is the stage's bit-exact model."""
    if not (stage := first_of(design.stages, GainControl)):
        return
    rate = design.streams[design.stages.index(stage)].rate
    # Each point stands for several samples, and so falls as far as they would.
    stride = math.ceil(stage.release_samples() / 1000)
    stage = replace(stage, fall=stage.fall * stride, names=("i", "q"), channels=1, lanes=1)
    weak = -10 - min(40, stage.range_db - 10)
    played = np.repeat([weak, -10, *[weak] * 6], math.ceil(stage.release_samples() / 2))
    wave = 10 ** (played / 20) * 2**stage.full_scale_log2 * np.exp(0.7j * np.arange(len(played)))
    rows = stage.model().process(np.column_stack([wave.real, wave.imag]).round())
    given = 20 * np.log10(np.maximum(np.hypot(*rows.T), 1) / 2 ** (stage.output_bits - 1))
    time = np.arange(len(played)) * stride / rate
    settings = {"title": "Step response of the gain control's model", "ylabel": "dB of full scale"}
    settings["xlabel"] = "Samples" if design.spec.fs == 1 else "Seconds"
    yield Panel({"input": (time, played), "output": (time, given)}, settings)
