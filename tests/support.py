"""Small cores and signals that many tests use."""

import subprocess
from random import Random

import numpy as np
from hilbertgen.boards import generate
from hilbertgen.model import Spec, design

SEVEN = {"coeffs": [-1, 0, -5, 0, 5, 0, 1], "coeff_shift": 3}
SMALL = {"taps": 11, "band": (0.1, 0.4), "coeff_bits": 8, "optimize": "none"}
CUT = SMALL | {"arch": "shift-add", "rounding": "faithful", "input_bits": 8, "coeff_bits": 12}


def designed(**fields):
    return design(Spec(**fields))


def rounded(taps, **fields):
    """A specification of plainly rounded taps, which takes no time to design."""
    return {"taps": taps, "band": (0.05, 0.45), "optimize": "none", **fields}


def generated(folder, **fields):
    return generate(Spec(**fields), folder)


def run_bench(folder, name="hilbert"):
    subprocess.run(
        ["iverilog", "-g2005", "-o", "sim", f"{name}_tb.v", f"{name}.v"], cwd=folder, check=True
    )
    return subprocess.run(["vvp", "-n", "sim"], cwd=folder, capture_output=True, text=True)


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new))


def cosine(frequency, count, amplitude=30000):
    return np.round(amplitude * np.cos(2 * np.pi * frequency * np.arange(count))).astype(int)


def noise(count, bits=16, seed=1):
    return np.random.default_rng(seed).integers(-(1 << bits - 1), 1 << bits - 1, count)


def rejection_by_definition(made, points=20001):
    """The contract's formula on a dense grid, sharing no code with the model."""
    f = np.linspace(*made.band, points) / made.spec.fs
    f = -f if made.spec.sideband == "lower" else f
    taps = np.array(made.coefficients) / 2.0**made.coefficient_shift

    def analytic(f):
        z = np.exp(-2j * np.pi * f)
        return z ** (len(taps) // 2) + 1j * np.polyval(taps[::-1], z)

    return 20 * np.log10(abs(analytic(f)) / np.maximum(abs(analytic(-f)), 1e-30)).min()


def fast_converter(seed):
    """The flags of a converter with few clocks to spare, or with a sharp band."""
    rng = Random(seed)
    way = rng.choice(["down", "down", "down", "up", "up", "sharp"])
    ratio = rng.choice([1, 1, 2, 3] if way == "sharp" else [2, 2, 3, 4, 4, 6, 8, 12, 16, 40])
    lanes = rng.choice([n for n in (1, 1, 1, 2, 3, 4, 8) if ratio % n == 0 or n % ratio == 0])
    low, high = rng.choice([(-0.4, 0.4), (-0.35, 0.35), (-0.2, 0.2), (-0.1, 0.3), (0.08, 0.3)])
    fields = {"fs": 960, "complex_input": rng.random() < 0.4, "input_bits": rng.choice([8, 12, 16])}
    fields |= {"rejection": rng.choice([35, 50, 70, 90])}
    fields |= {"device": rng.choice([None, "xc7", "ecp5-85k", "ice40-hx8k"])}
    slack = rng.choice([1, 1, 1, 2, 3]) if lanes == 1 else 1
    if lanes == 1 and way != "sharp" and rng.random() < 0.25:
        fields["channels"] = rng.choice([2, 3])
        slack *= fields["channels"]
    if way == "up":
        fields |= {
            "interpolate": ratio,
            "complex_input": True,
            "band": (-abs(low) * 960, high * 960),
        }
        fields |= {"clock": 960 * max(ratio // lanes, 1) * slack}
    else:
        rate = 960 / ratio / (12 if way == "sharp" else 1)
        fields |= {"decimate": ratio, "band": (low * rate, high * rate)}
        fields |= {
            "carrier": rng.choice([240, 240, -240, 231.7, 0 if fields["complex_input"] else 256])
        }
        fields |= {"complex_input": fields["complex_input"] or high * rate > 190}
        fields |= {"tunable": rng.random() < 0.25, "lanes": lanes, "clock": 960 / lanes * slack}
    if way == "sharp":
        fields |= {"transition": rate / 15, "lanes": 1, "clock": 960 * rng.choice([8, 40])}
    extras = [{"packets": "pass"}, {"shift": 33.3 / ratio}, {"rounding": "truncate"}, {"angle": 90}]
    extras += [{"output": "real"}, {"output": "q"}, {"arch": "shift-add"}, {"fraction_bits": 3}]
    extras += [{"primitives": fields["device"] in ("xc7", "ecp5-85k")}, {"backpressure": False}]
    for extra in rng.sample(extras, 2):
        fields |= extra
    return fields


def fractional_converter(seed):
    """The flags of a converter whose ratio is no whole number."""
    rng = Random(seed)
    ratio = rng.choice([(3, 2), (5, 4), (7, 3), (25, 6), (16, 15), (75, 2), (49, 40), (125, 3)])
    is_up = rng.random() < 0.5
    fs, rate = (240 * n for n in (ratio[::-1] if is_up else ratio))
    low, high = rng.choice([(-0.3, 0.3), (-0.1, 0.25), (0.08, 0.3), (0.05, 0.15)])
    slow = min(fs, rate)
    fields = {"fs": fs, "output_rate": rate, "band": (low * slow, high * slow)}
    fields |= {"complex_input": low < 0 or rng.random() < 0.3, "input_bits": rng.choice([8, 14])}
    fields |= {"rejection": rng.choice([35, 50, 70]), "channels": rng.choice([1, 1, 1, 2, 3])}
    fields |= {"device": rng.choice([None, "xc7", "ecp5-85k", "ice40-up5k"])}
    fields["clock"] = max(fs, rate) * fields["channels"] * rng.choice([1, 1, 2, 7])
    if not is_up and rng.random() < 0.6:
        fields["carrier"] = rng.choice([0.25, 0.2317]) * fs
        fields["complex_input"] |= high * slow > 0.2 * fs
    extras = [{"tunable": True}] * 3 + [{"shift": 0.033 * slow}, {"rounding": "truncate"}]
    extras += [{"output": "real", "shift": 0.1 * slow}, {"arch": "shift-add"}, {"fraction_bits": 2}]
    extras += [{"backpressure": False, "clock": 2 * fields["clock"]}, {}, {}]
    for extra in rng.sample(extras, 2):
        fields |= extra
    return fields
