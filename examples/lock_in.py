"""A lock-in amplifier finds a tone of half an LSB under noise, and gives X, Y, R and theta."""

import numpy as np
from hilbertgen.model import Spec
from through_rtl import show, through_rtl

FS, CARRIER, SECONDS = 125e6, 1e6, 0.08
LSB, DEGREES = 2.0**-13, 30

spec = Spec(
    fs=FS,
    input_bits=14,
    carrier=CARRIER,
    tunable=True,
    band="-100:100",
    rejection=80,
    output_rate="1k",
    output="iq+polar",
    board="redpitaya_125_14",
)
count = round(SECONDS * FS)
tone = 0.5 * np.cos(2 * np.pi * CARRIER / FS * np.arange(count) + np.radians(DEGREES))
_, (x, y, r, theta) = through_rtl(spec, (tone + np.random.default_rng(1).normal(size=count)) * LSB)

settled = slice(20, -20)
FOUND_LSB, FOUND_DEGREES = r[settled].mean() / LSB, np.degrees(theta[settled].mean())
APART_LSB = abs(x + 1j * y - r * np.exp(1j * theta)).max() / LSB
print(f"It finds {FOUND_LSB:.4f} LSB at {FOUND_DEGREES:.2f} degrees.")
print(f"R and theta are within {APART_LSB:.4f} LSB of the X and Y beside them.")
show(
    "lock_in",
    ("Time (ms)", np.arange(len(x))),
    ("Input LSBs", {"X": x / LSB, "Y": y / LSB, "R": r / LSB}),
    ("Degrees", {"theta": np.degrees(theta)}),
)
