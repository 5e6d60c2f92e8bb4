"""An HF receiver with gain control: stations from -55 to -1 dBFS, and then a two-tone test."""

import numpy as np
from hilbertgen.model import Spec
from through_rtl import show, through_rtl

FS, RATE, CARRIER = 61.44e6, 48_000, 7.1e6
LEVELS_DB = [-55, -44, -33, -22, -11, -1]
STEP, TEST = 480, 2400  # In samples of audio.

spec = Spec(
    fs=FS,
    input_bits=12,
    carrier=CARRIER,
    tunable=True,
    band="300:3000",
    rejection=70,
    output_rate=RATE,
    output="real",
    agc=0.3,
    clock=FS,
    device="ecp5-25k",
)
sizes = np.repeat(10 ** (np.array(LEVELS_DB) / 20), STEP * spec.decimate)
turns = 2 * np.pi / FS * np.arange(len(sizes) + TEST * spec.decimate)
first, second = (np.cos((CARRIER + hz) * turns) for hz in (1000, 1700))
signal = np.r_[sizes * first[: len(sizes)], 0.49 * (first + second)[len(sizes) :]]
_, (audio,) = through_rtl(spec, signal)

# The filters ring at each step, so the middle of each is measured.
steps = audio[: STEP * len(LEVELS_DB)].reshape(-1, STEP)[:, 168:312]
levels = 20 * np.log10(np.sqrt(2) * steps.std(axis=1))
SPREAD_DB = np.ptp(levels)
lines = abs(np.fft.rfft(audio[-1680:-240]))
tones = [30, 51]  # In bins of 33.3 Hz.
PRODUCTS_DB = 20 * np.log10(np.delete(lines, tones).max() / lines[tones].min())
print(
    f"Over 54 dB of input, the audio stays within {SPREAD_DB:.2f} dB of {levels.mean():.1f} dBFS."
)
print(f"Two equal tones give products of {PRODUCTS_DB:.1f} dBc.")
peaks = abs(signal).reshape(-1, spec.decimate).max(axis=1)
show(
    "hf_agc",
    ("Time (ms)", np.arange(len(audio)) / RATE * 1e3),
    ("dB of full scale", {"at the ADC": 20 * np.log10(peaks)}),
    ("Of full scale", {"audio": audio}),
)
