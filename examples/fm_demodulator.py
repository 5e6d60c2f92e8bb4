"""Read the frequency of an FM carrier, in Hz."""

import numpy as np
from hilbertgen.model import Spec
from through_rtl import show, through_rtl

FS = 100e3
time = np.arange(1500) / FS
truth = 25e3 + 8e3 * np.sin(2 * np.pi * 400 * time)
signal = 0.8 * np.cos(2 * np.pi * np.cumsum(truth) / FS)

spec = Spec(
    fs=FS, band="10k:40k", rejection=70, output="frequency", optimize="none", arch="parallel"
)
_, (frequency,) = through_rtl(spec, signal)

span = slice(100, -100)
WORST_HZ = abs(frequency - truth)[span].max()
print(f"The frequency is within {WORST_HZ:.0f} Hz of the truth.")
show(
    "fm_demodulator",
    ("Time (ms)", time[span] * 1e3),
    ("Frequency (kHz)", {"from the core": frequency[span] / 1e3}),
    ("Error (Hz)", {"from the core": (frequency - truth)[span]}),
)
