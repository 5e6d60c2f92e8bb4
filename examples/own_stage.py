"""FM de-emphasis as a stage of your own, after the detector of a broadcast receiver.

Run this file for a demonstration, or add the stage to any core with one real output:

    hilbertgen build --fs 400k --band 20k:180k --output frequency \\
        --stage examples/own_stage.py:Deemphasis -o out
"""

import math
import sys
from dataclasses import dataclass

import numpy as np
from hilbertgen import boards, sim
from hilbertgen.model import OwnStage, Spec, compute, design


@dataclass(frozen=True)
class Deemphasis(OwnStage):
    """A low-pass with one pole: each output moves a fixed share of the way to the input."""

    microseconds: float = 75.0
    share_bits: int = 16

    @property
    def share(self):
        """The share of the way, in units of 2**-share_bits. It depends on the sample rate."""
        exact = 1 - math.exp(-1e6 / (self.microseconds * self.takes.rate))
        return round(exact * 2**self.share_bits)

    def outputs(self):
        if len(self.takes.fields) != 1:
            raise ValueError("it takes one real signal, such as that of --output frequency")
        if self.takes.rate == 1:
            raise ValueError("its time constant needs the sample rate: give --fs")
        if self.share < 100:
            raise ValueError("the rate is too high for its share_bits: decimate first")
        return self.takes.fields

    def state(self):
        # With these fraction bits, even a step of one LSB moves the level.
        return {"level": self.takes.fields[0].bits + self.share_bits}

    def compute(self, sample, state, registers):
        below = self.share_bits
        before = (state.level + (1 << (below - 1))) >> below
        state.level = state.level + (sample[0] - before) * self.share
        return [(state.level + (1 << (below - 1))) >> below]

    def build(self, m, sample, state, registers):
        # Amaranth's operators never overflow, so the same lines describe the hardware.
        return self.compute(sample, state, registers)


def deviation_after(made, tone_hertz, fs):
    """Modulate a carrier with one tone at 10 kHz deviation, and measure what the core gives."""
    time = np.arange(20_000) / fs
    phase = 2 * np.pi * 100e3 * time + 10e3 / tone_hertz * np.sin(2 * np.pi * tone_hertz * time)
    audio = compute(made, np.round(30_000 * np.cos(phase)).astype(int))[4000:, 0]
    return math.sqrt(2) * audio.std() * made.outputs[0].scale


def main(folder):
    spec = Spec(fs="400k", band="20k:180k", rejection=60, output="frequency", clock="12M")
    plain = design(spec)
    made = plain.then(Deemphasis())
    print("tone      gain   an RC of 75 us")
    for hertz in (100, 1000, 2125, 5000, 15_000):
        gain = deviation_after(made, hertz, spec.fs) / deviation_after(plain, hertz, spec.fs)
        ideal = -10 * math.log10(1 + (2 * math.pi * hertz * 75e-6) ** 2)
        print(f"{hertz:5} Hz {20 * math.log10(gain):6.2f} dB {ideal:6.2f} dB")
        assert abs(20 * math.log10(gain) - ideal) < 0.05
    boards.generate(made, folder)
    result = sim.verify(folder)
    assert result.passed, result.failures
    print(f"The Verilog in {folder} equals the model on {result.samples} samples.")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "out/own_stage")
