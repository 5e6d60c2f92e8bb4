"""An AM broadcast receiver. The audio follows the modulation, and not the carrier's strength."""

import numpy as np
from hilbertgen.model import Spec
from through_rtl import show, through_rtl

FS, RATE, CARRIER, TONE = 12e6, 48_000, 1e6, 1000
# The carrier's level in dBFS, and its depth of modulation. The gain falls at once, so they rise.
STATIONS = [(-46, 0.2), (-26, 0.2), (-6, 0.2), (-6, 0.6)]
LENGTH = 3600  # In samples of audio.

spec = Spec(
    fs=FS,
    input_bits=12,
    carrier=CARRIER,
    tunable=True,
    band="-5k:5k",
    output="envelope",
    lowpass="4.5k",
    highpass=50,
    agc=1,
    output_rate=RATE,
    board="icebreaker",
)
level_db, depth = np.repeat(STATIONS, LENGTH * spec.decimate, axis=0).T
turns = 2 * np.pi / FS * np.arange(len(depth))
envelope = 10 ** (level_db / 20) * (1 + depth * np.sin(TONE * turns))
_, (audio,) = through_rtl(spec, envelope * np.cos(CARRIER * turns))

settled = audio.reshape(-1, LENGTH)[:, -1200:-240]
LEVELS_DB = 20 * np.log10(np.sqrt(2) * settled.std(axis=1))
OFFSET = abs(settled.mean(axis=1)).max()
for (level, share), heard in zip(STATIONS, LEVELS_DB, strict=True):
    print(f"A carrier at {level} dBFS, {share:.0%} modulated, gives audio at {heard:.1f} dBFS.")
print(f"At most {OFFSET:.1e} of full scale is DC.")
show(
    "am_receiver",
    ("Time (ms)", np.arange(len(audio)) / RATE * 1e3),
    ("dB of full scale", {"carrier": level_db[:: spec.decimate]}),
    ("Of full scale", {"audio": audio}),
)
