"""A core's linear stages in floating point, with a perfect oscillator and no rounding."""

import math

import numpy as np
from hilbertgen.model import compute
from scipy.signal import fftconvolve, lfilter, upfirdn


def _turned(signal, stage, direction):
    turns = float(stage.cycle) if stage.cycle is not None else stage.step * stage.decimate / 2**32
    phases = (np.arange(len(signal)) * turns + stage.angle / 2**32) % 1
    return signal * np.exp(direction * 2j * np.pi * phases)


def _filtered(signal, taps, stage):
    if min(up_and_down := stage.ratio.as_integer_ratio()) > 1:
        return upfirdn(taps, signal, *up_and_down)[: math.ceil(len(signal) * stage.ratio)]
    stuffed = np.kron(signal, np.eye(1, stage.ratio.numerator)[0])
    return fftconvolve(stuffed, taps)[: len(stuffed) : stage.ratio.denominator]


def _running_sums(stage):
    """The taps that a CIC stands for."""
    taps = np.ones(1)
    for _ in range(stage.order):
        taps = fftconvolve(taps, np.ones(stage.factor))
    return taps / 2.0**stage.growth_bits


def in_floats(stages, signal, trims=(0, 0)):
    """Values are in LSBs of the signal that is given. I and Q are one complex number."""
    for stage in stages:
        if stage.kind == "dc-block":
            loop = np.r_[1, -1, np.zeros(stage.lag - 1)]
            loop[-1] = 2.0**-stage.shift
            signal = lfilter([1, -1], loop, signal)
        elif stage.kind == "iq-trim":
            signal = signal + 1j * (trims[0] * signal.imag + trims[1] * signal.real)
        elif stage.kind == "carrier":
            signal = _turned(signal, stage, -1) * stage.gain
        elif stage.kind in ("fir", "short-fir", "fractional-fir"):
            taps = np.array(stage.i_coefficients) + 1j * np.array(stage.coefficients)
            signal = _filtered(signal, taps / 2.0**stage.coefficient_shift, stage)
        elif stage.kind.startswith("cic"):
            signal = _filtered(signal, _running_sums(stage), stage)
        elif hasattr(stage, "rotated"):
            signal = _turned(signal, stage, 1)
        else:
            assert stage.kind in ("saturate", "saturate-again", "combine", "trim")
    return signal


def tone(made, amplitude, cycles, outputs, offset=0.0):
    """Enough of a clean tone to fill the filters, and then to give so many outputs."""
    count = made.memory_samples + int(outputs / made.ratio) + 1
    wave = amplitude * np.exp(2j * np.pi * (cycles * np.arange(count) + 0.05)) + offset
    return wave.round() if made.takes.is_complex else wave.real.round().astype(int)


def errors(made, samples, rows=None, trims=(0, 0)):
    """Each output less its value in floating point, in output LSBs, once the filters are full."""
    exact = in_floats(made.stages, samples, trims) / made.outputs[0].scale
    columns = [exact.imag if field.name == "q" else exact.real for field in made.outputs]
    rows = compute(made, samples) if rows is None else rows
    return (rows - np.column_stack(columns)[: len(rows)])[int(made.memory_samples * made.ratio) :]


def rms(values):
    """That of the worst output."""
    return np.sqrt(np.mean(values**2, axis=0)).max()
