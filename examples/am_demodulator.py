"""Recover a tone from an AM carrier, and compare that with rectifying and low-pass filtering."""

import numpy as np
import scipy.signal
from hilbertgen.model import Spec
from through_rtl import show, through_rtl

FS, CARRIER, TONE = 100e3, 9.7e3, 3e3
time = np.arange(4000) / FS
truth = 0.5 + 0.35 * np.sin(2 * np.pi * TONE * time)
signal = truth * np.cos(2 * np.pi * CARRIER * time)

spec = Spec(fs=FS, band="5k:45k", rejection=70, output="envelope", optimize="none", arch="parallel")
design, (envelope,) = through_rtl(spec, signal)


def error(estimate):
    return np.std((estimate - truth)[200:-200])


def rectified(cutoff, beta):
    """A low-pass as long as the Hilbert filter, with the gain and offset that suit it best."""
    taps = scipy.signal.firwin(len(design.coefficients), cutoff, window=("kaiser", beta), fs=FS)
    smooth = np.convolve(abs(signal), taps, "same")
    return np.polyval(np.polyfit(smooth[200:-200], truth[200:-200], 1), smooth)


rival = min(
    (rectified(cutoff, beta) for cutoff in np.arange(1e3, 20e3, 500) for beta in range(12)),
    key=error,
)
ADVANTAGE = error(rival) / error(envelope)
print(f"The envelope is {ADVANTAGE:.0f} times closer to the truth than the best rectifier.")

span = slice(1000, 1100)
show(
    "am_demodulator",
    ("Time (ms)", time[span] * 1e3),
    ("Amplitude", {"AM signal": signal[span], "envelope": envelope[span]}),
    ("Error", {"rectified": (rival - truth)[span], "envelope": (envelope - truth)[span]}),
)
