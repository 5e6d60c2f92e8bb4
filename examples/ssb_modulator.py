"""Put three voice-band tones on the upper sideband of a 12 kHz carrier."""

import numpy as np
from hilbertgen.model import Spec
from through_rtl import show, through_rtl

FS, CARRIER, TONES = 48000, 12000, np.array([400, 1300, 3000])
time = np.arange(6000) / FS
voice = 0.3 * np.cos(2 * np.pi * np.outer(time, TONES)).sum(axis=1)

spec = Spec(
    fs=FS,
    band="300:3400",
    rejection=60,
    shift=CARRIER,
    output="real",
    optimize="none",
    arch="serial",
)
_, (sideband,) = through_rtl(spec, voice)

# 4800 samples make bins of 10 Hz.
level = 20 * np.log10(abs(np.fft.rfft(sideband[600:5400])) / 2400 + 1e-7)
SUPPRESSION_DB = (level[(CARRIER + TONES) // 10] - level[(CARRIER - TONES) // 10]).min()
print(f"The lower sideband is at least {SUPPRESSION_DB:.1f} dB down.")
show(
    "ssb_modulator",
    ("Frequency (kHz)", np.arange(800, 1600) / 100),
    ("dB of full scale", {"output": level[800:1600]}),
)
