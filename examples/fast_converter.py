"""100 MHz about a 400 MHz carrier, from a 12-bit ADC at 2 GS/s in 8 lanes, as I/Q at 125 MS/s.

Two tones lie in the band. Three stronger ones lie outside it, where each would alias into it.
"""

import numpy as np
from hilbertgen.model import Spec
from through_rtl import show, through_rtl

FS, RATIO, POINTS = 2e9, 16, 1000
WANTED = {370e6: 0.1, 412.5e6: 0.01}
BLOCKERS = {505e6: 0.28, 660e6: 0.28, 935e6: 0.28}
time = np.arange((POINTS + 200) * RATIO) / FS
signal = sum(size * np.cos(2 * np.pi * hz * time) for hz, size in (WANTED | BLOCKERS).items())

spec = Spec(
    fs=FS,
    input_bits=12,
    lanes=8,
    carrier="400M",
    band="-50M:50M",
    decimate=RATIO,
    rejection=70,
    clock="250M",
    device="xc7",
)
design, (i, q) = through_rtl(spec, signal)
print("The filters have", ", ".join(str(len(f.coefficients)) for f in design.filters), "taps.")

sizes = np.fft.fftshift(abs(np.fft.fft((i + 1j * q)[100 : 100 + POINTS]))) / POINTS
hertz = 400e6 + np.fft.fftshift(np.fft.fftfreq(POINTS, RATIO / FS))
tones = [abs(hertz - hz).argmin() for hz in WANTED]
GAIN_DB = abs(20 * np.log10(sizes[tones] / list(WANTED.values()))).max()
WORST_DB = 20 * np.log10(np.delete(sizes, tones).max() / max(BLOCKERS.values()))
print(f"The tones are within {GAIN_DB:.3f} dB. All else is {-WORST_DB:.1f} dB below the blockers.")
show(
    "fast_converter",
    ("Frequency at the ADC (MHz)", hertz / 1e6),
    ("dB of full scale", {"I + jQ at 125 MS/s": 20 * np.log10(sizes + 1e-7)}),
)
