"""The planner's estimate of logic against the count that `report` gives. It exits 1 beyond 20%.

That count is nextpnr's after packing, so nothing is placed or routed. For AMD and Intel parts it is
Yosys's. `estimates.py xc7 cyclonev` measures only those devices. Converters drawn at random are
held to 30%.
"""

import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor

from hilbertgen.boards import find_target, generate
from hilbertgen.boards.placement import pack
from hilbertgen.boards.synthesis import count, synthesise, wrapper_cells
from hilbertgen.model import Spec
from hilbertgen.model.store.results import open_core

SMALL_DEVICES = ("gowin-9k", "lcmxo2-1200hc-4tg144")
DEVICES = ("ice40-up5k", "ecp5-25k", "xc7", "cyclonev", *SMALL_DEVICES)
FIR = {"fs": "1M", "band": "50k:450k", "optimize": "none", "input_bits": 12, "coeff_bits": 12}
TINY = FIR | {"taps": 7, "coeff_bits": 6, "arch": "shift-add"}
AUDIO = {"fs": "48k", "band": "20:20k", "filter": "iir", "arch": "serial", "clock": "27M"}
MASKED = {"filter": "masked", "band": "0.01:0.49", "rejection": 40, "optimize": "none"}
SSB = {"fs": "48k", "band": "300:3000", "rejection": 40, "optimize": "none", "clock": "24M"}
# fmt: off
# The costs were fitted to these, and to the next two groups.
CORES = {
    "stereo all-pass shifter": AUDIO | {"channels": 2, "input_bits": 24, "shift": 5,
                                        "output": "real"},
    "shift-add, 2 lanes": FIR | {"taps": 19, "arch": "shift-add", "lanes": 2},
    "parallel, reload": FIR | {"taps": 11, "arch": "parallel", "reload": True},
    "serial, 4 channels": FIR | {"taps": 63, "arch": "serial", "channels": 4, "input_bits": 16},
    "parallel all-pass": {"fs": "1M", "band": "50k:450k", "filter": "iir", "arch": "parallel",
                          "rejection": 40, "input_bits": 12},
    "FFT": {"fs": "48k", "filter": "fft", "block": 64, "input_bits": 12},
    "band-pass, DC block, saturation": FIR | {"filter": "bandpass", "band": "150k:300k", "taps": 15,
                                              "arch": "shift-add", "coeff_bits": 8,
                                              "dc_block": True, "output_bits": 12},
    "tunable shift, unrolled": TINY | {"tunable": True, "input_bits": 8},
    "shift, shared": TINY | {"shift": "10k", "clock": "64M", "input_bits": 16},
    "polar, shared": TINY | {"output": "polar", "clock": "32M"},
    "frequency, unrolled": TINY | {"output": "frequency", "input_bits": 8, "phase_bits": 10},
}
NEWER_CORES = {
    "masked, parallel": MASKED | {"arch": "parallel", "input_bits": 12},
    "masked, serial": MASKED | {"arch": "serial"},
    "pipelined DFT": {"filter": "fft", "block": 32, "arch": "parallel", "input_bits": 10},
    "down-converter": {"fs": "10M", "carrier": "2.1M", "band": "-20k:20k", "decimate": 100,
                       "input_bits": 12, "tunable": True, "clock": "10M"},
    "up-converter": SSB | {"interpolate": 100, "shift": "1.1M", "output": "real", "clock": "9.6M"},
    "interpolator": SSB | {"fs": "8k", "interpolate": 6},
    "sidebands": SSB | {"complex_input": True, "output": "sidebands"},
    "packets, logarithm": TINY | {"channels": 2, "packets": "align", "output": "log-envelope"},
    "table mixer": TINY | {"shift": "123k", "mixer": "table", "backpressure": False},
    "tunable table mixer": FIR | {"taps": 15, "arch": "parallel", "input_bits": 14, "tunable": True,
                                  "mixer": "table", "output": "real", "shift": "77k"},
    "parallel, 31 taps": FIR | {"taps": 31, "arch": "parallel", "input_bits": 16, "coeff_bits": 16},
}
IN_SLICES = {
    f"{arch}, in slices": NEWER_CORES["parallel, 31 taps"] | {"arch": arch, "primitives": True}
    for arch in ("parallel", "serial")
}
# No cost was fitted to these.
OTHER_CORES = {
    "voice": {"fs": "8k", "band": "300:3400", "rejection": 50, "input_bits": 12, "arch": "serial"},
    "shift-add, 4 channels": FIR | {"taps": 23, "arch": "shift-add", "channels": 4},
    "masked, shift-add": MASKED | {"band": "0.02:0.48", "arch": "shift-add", "input_bits": 10},
    "decimating band-pass": {"fs": "2M", "band": "300k:380k", "filter": "bandpass", "decimate": 8,
                             "rejection": 40, "optimize": "none", "clock": "8M"},
    "phase meter": {"fs": "20M", "carrier": "3.3M", "band": "-50k:50k", "decimate": 64,
                    "input_bits": 10, "channels": 2, "lanes": 2, "output": "phase", "clock": "20M"},
    "envelope, low-pass": {"fs": "50k", "band": "2k:20k", "rejection": 40, "optimize": "none",
                           "output": "envelope", "lowpass": "1k", "decimate": 8, "clock": "12M"},
    "DFT, packets": {"fs": "8k", "filter": "fft", "block": 256, "packets": "align"},
}
# fmt: on


def drawn_converter(seed):
    """Most have few clocks to spare, so that they take half-bands, lanes or folded FIRs."""
    rng = random.Random(seed)
    ratio = rng.choice([2, 3, 4, 6, 8, 16, 50, 200])
    lanes = rng.choice([n for n in (1, 1, 1, 2, 4) if ratio % n == 0 and (n == 1 or ratio < 50)])
    slack = rng.choice([1, 1, 2, 4, 16]) if lanes == 1 else 1
    slow = 4.8e6 / ratio
    low, high = rng.choice([(-0.38, 0.38), (-0.2, 0.2), (0.06, 0.3)])
    fields = {"band": (low * slow, high * slow), "clock": 4.8e6 / lanes * slack}
    fields |= {"input_bits": rng.choice([8, 12, 14]), "rejection": rng.choice([45, 60, 75])}
    if rng.random() < 0.35:
        return fields | {"fs": slow, "interpolate": ratio, "complex_input": True, "band": (
            -high * slow, high * slow)}  # fmt: skip
    fields |= {"fs": 4.8e6, "decimate": ratio, "lanes": lanes, "tunable": rng.random() < 0.4}
    return fields | {"carrier": rng.choice([1.2e6, 1.28e6, 1.1234e6]), "complex_input": ratio < 3}


DRAWN = {f"drawn converter {seed}": drawn_converter(seed) for seed in range(12)}


def cores_for(device):
    """The newer cores are not measured on the small parts, which lack DSP or RAM for most."""
    if device in SMALL_DEVICES:
        return CORES
    return CORES | NEWER_CORES | (IN_SLICES if device == "xc7" else {}) | OTHER_CORES | DRAWN


def estimate_and_count(fields, device):
    """Logic cells, DSP blocks and RAM blocks: the planner's, and the tools'."""
    part = find_target(device=device).part
    with tempfile.TemporaryDirectory() as folder:
        plan = generate(Spec(**fields, device=device), folder)
        synthesis = synthesise(open_core(folder), part)
    if not part.is_open:
        cells = count(synthesis.core, part.traits)
        return tuple(plan.estimate), (cells.logic, cells.dsp, cells.bram)
    used = {kind: number for kind, (number, _) in pack(synthesis, part).usage.items()}
    logic = used["logic"] - wrapper_cells(synthesis, part)["logic"]
    return tuple(plan.estimate), (logic, used.get("dsp", 0), used.get("bram", 0))


def compare(device, label):
    estimate, counted = estimate_and_count(cores_for(device)[label], device)
    error = estimate[0] / counted[0] - 1
    print(f"{device:20} {label:32} estimate {estimate}, count {counted}: {error:+.0%}", flush=True)
    return error


if __name__ == "__main__":
    jobs = [(device, label) for device in sys.argv[1:] or DEVICES for label in cores_for(device)]
    with ProcessPoolExecutor() as pool:
        errors = dict(zip(jobs, pool.map(compare, *zip(*jobs, strict=True)), strict=True))
    for device in dict(jobs):
        for title, cores in (
            ("fitted", CORES | NEWER_CORES | IN_SLICES),
            ("not fitted", OTHER_CORES),
            ("drawn", DRAWN),
        ):
            if found := [errors[device, label] for label in cores if (device, label) in errors]:
                print(f"{device:20} {title:12} {min(found):+.0%} to {max(found):+.0%}")
    sys.exit(any(abs(error) > (0.3 if job[1] in DRAWN else 0.2) for job, error in errors.items()))
