"""FM broadcast from an RTL-SDR's I/Q, as 16-bit audio at 48 kS/s, with a de-emphasis of our own."""

import numpy as np
from hilbertgen.boards import find_target
from hilbertgen.model import Spec, design
from own_stage import Deemphasis
from through_rtl import show, through_rtl

FS, RATE, POINTS = 2.4e6, 48_000, 4800
DEVIATIONS = {1010: 68_250, 19_000: 6750}  # A tone and the stereo pilot: 75 kHz together.

spec = Spec(
    fs=FS,
    input_bits=8,
    complex_input=True,
    offset_binary=True,
    carrier=0,
    band="-100k:100k",
    output="frequency",
    lowpass="15k:19k",
    highpass=20,
    output_rate=RATE,
    output_bits=16,
    clock="24M",
    board="icebreaker",
)
receiver = design(spec, find_target("icebreaker").chip).then(Deemphasis())
turns = 2 * np.pi / FS * np.arange(2 * POINTS * spec.decimate)
phase = sum(deviation / hz * np.sin(hz * turns) for hz, deviation in DEVIATIONS.items())
_, (audio,) = through_rtl(receiver, 0.9 * np.exp(1j * phase))

hertz = np.fft.rfftfreq(POINTS, 1 / RATE)
lines = abs(np.fft.rfft(audio[-POINTS - 100 : -100])) * 2 / POINTS
DISTORTION = np.linalg.norm(lines[202::101]) / lines[101]  # In bins of 10 Hz.
# The de-emphasis is left out of this figure: it takes 16.7 dB more.
PILOT_DB = 20 * np.log10(lines[1900] / DEVIATIONS[19_000]) + 16.7
print(
    f"The distortion is {DISTORTION:.4%}, and the low-pass holds the pilot {-PILOT_DB:.0f} dB down."
)
show(
    "fm_receiver",
    ("Frequency (kHz)", hertz / 1e3),
    ("dB from 75 kHz of deviation", {"audio": 20 * np.log10(lines / 75e3 + 1e-7)}),
)
