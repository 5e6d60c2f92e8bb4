"""The envelope of three echoes of a 5 MHz pulse, from a 12-bit ADC at 40 MS/s."""

import numpy as np
import scipy.signal
from hilbertgen.model import Spec
from through_rtl import show, through_rtl

FS = 40e6
time = np.arange(800) / FS
echoes = sum(
    height * scipy.signal.gausspulse(time - arrival, fc=5e6, bw=0.5)
    for arrival, height in ((4e-6, 0.9), (9.3e-6, 0.25), (15.1e-6, 0.5))
)

spec = Spec(
    fs=FS,
    band="1.5M:10M",
    rejection=50,
    input_bits=12,
    output="envelope",
    optimize="none",
    arch="parallel",
)
_, (envelope,) = through_rtl(spec, echoes)

WORST = abs(envelope - abs(scipy.signal.hilbert(echoes))).max()
print(f"The envelope is within {WORST:.2%} of full scale of SciPy's.")
show(
    "ultrasound_envelope",
    ("Time (\u00b5s)", time * 1e6),
    ("Amplitude", {"echoes": echoes, "envelope": envelope}),
)
