"""Any specification is refused for a true reason, or gives hardware that equals the model."""

import dataclasses
import logging.handlers
import re
import tempfile
from contextlib import suppress
from random import Random

import pytest
from c_model import check_c_model
from hilbertgen.boards import verify_netlist
from hilbertgen.model.common.progress import log
from hilbertgen.model.spec import Spec
from hilbertgen.sim import verify
from hilbertgen.sim.tools.verilate import verilator
from support import designed, generated


def draw(seed):
    rng = Random(seed)

    def sometimes(chance, **choices):
        return {key: rng.choice(values) for key, values in choices.items() if rng.random() < chance}

    if seed in CONVERTERS:
        return converter(rng, sometimes)
    low = rng.uniform(30, 200)
    kind = rng.choice(["odd", "odd", "even", "bandpass", "bandpass", "iir", "fft", "imported"])
    fields = {
        "fs": 1000,
        "band": (low, rng.choice([500 - low, rng.uniform(low + 20, 470)])),
        "optimize": "none",
    }
    if kind == "imported":
        bits = rng.choice([2, 5, 16, 32])
        most_negative = -(1 << bits - 1)
        half = [
            rng.choice([0, 1, most_negative, rng.randint(most_negative, -1)])
            for _ in range(rng.randint(0, 7))
        ]
        half = [most_negative, *half]
        fields = {
            "fs": 1000,
            "coeffs": [*half[::-1], 0, *(-tap for tap in half)],
            "coeff_shift": rng.choice([bits - 1, 0, bits + 3]),
        }
    elif kind == "iir":
        fields |= {"filter": kind, "rejection": rng.choice([10, 35, 70])}
    elif kind == "fft":
        fields |= {"filter": kind, "block": rng.choice([8, 16, 32, 64])}
        fields |= sometimes(0.5, arch=["parallel"], packets=["align"])
    else:
        lengths = {
            "odd": [3, 5, 7, 11, 23, 43],
            "even": [2, 4, 6, 14, 24],
            "bandpass": [3, 4, 9, 12, 15, 21, 29],
        }
        fields |= {
            "taps": rng.choice(lengths[kind]),
            "filter": kind if kind == "bandpass" else "hilbert",
        }
        fields |= sometimes(0.6, coeff_bits=[2, 4, 7, 12, 32]) | sometimes(
            0.2, method=["least-squares", "window"]
        )
    fields |= sometimes(
        0.5,
        input_bits=[2, 3, 8, 13, 24, 32],
        rounding=["half-up", "truncate", "faithful"],
        clock=[2e3, 3e3, 7e3, 40e3, 1e6],
    )
    fields |= sometimes(
        0.25,
        output_bits=[2, 9, 16, 40],
        fraction_bits=[-5, -1, 1, 4, 17],
        decimate=[2, 2, 2, 3, 4, 6, 16],
        pipeline=[0, 1, 2, 3, 4],
    )
    fields |= sometimes(
        0.3, backpressure=[False], sideband=["lower"], device=["ice40-up5k", "ecp5-25k"]
    )
    fields |= sometimes(0.45, output=["q", "real", "envelope", "phase", "frequency", "polar"])
    fields |= sometimes(
        0.15,
        shift=[-170.3, 250, 0, -125, 500, 300],
        tunable=[True],
        dc_block=[True],
        offset_binary=[True],
        phase_bits=[4, 11, 32],
    )
    if fields.get("output") == "real":
        fields["shift"] = 61.7
    if kind != "fft":
        fields |= sometimes(0.8, arch=["parallel", "serial"] + ["shift-add"] * (kind != "iir"))
        fields |= sometimes(0.25, channels=[2, 3, 13])
    if kind not in ("fft", "iir") and fields.get("arch") != "serial" and "channels" not in fields:
        fields |= sometimes(0.4, lanes=[2, 3, 4, 6])
    if kind in ("odd", "imported"):
        fields |= sometimes(0.2, reload=[True])
    fields |= sometimes(0.3, complex_input=[True], reset=["low"])
    if fields.get("complex_input"):
        fields |= sometimes(0.6, output=["real", "sidebands", "q"])
    if fields.get("output") == "sidebands":
        fields |= {"shift": None, "tunable": False}
    if kind != "fft":
        fields |= sometimes(0.5, packets=["pass"] + ["align"] * 2 * (kind != "iir"))
    if fields.get("channels") in (2, 3) and rng.random() < 0.5:
        lanes = rng.choice([2, 3])
        fields |= {"lanes": lanes, "channels": lanes * rng.choice([1, 2, 3])}
    if kind in ("odd", "bandpass") and rng.random() < 0.3:
        for flag in ("decimate", "reload", *(("taps", "coeff_bits") if kind == "odd" else ())):
            fields.pop(flag, None)
        fields |= {
            "interpolate": rng.choice([2, 3, 8]),
            "rejection": None if "taps" in fields else 40,
        }
        fields |= sometimes(0.8, clock=[30e3, 100e3, 1e6])
    if fields.get("shift") is not None or fields.get("tunable"):
        fields |= sometimes(0.6, mixer=["table", "cordic"])
    if kind == "odd" and not fields.get("interpolate") and rng.random() < 0.3:
        fields = {k: v for k, v in fields.items() if k not in ("taps", "method", "reload")}
        edge = rng.choice([8, 15, 40])
        fields |= {"filter": "masked", "band": (edge, 400), "rejection": rng.choice([20, 35, 50])}
    return rarer(fields, kind, sometimes)


def converter(rng, sometimes):
    is_up = rng.random() < 0.35
    ratio = rng.choice([2, 6, 65, 72] if is_up else [1, 2, 3, 7, 8, 12, 25, 90])
    width = 1000 / (1 if is_up else max(ratio, 2))
    low, high = rng.choice([(-0.2, 0.2), (-0.3, -0.12), (-0.1, 0.25), (0.1, 0.3)])
    fields = {"fs": 1000, "band": (low * width, high * width)}
    fields |= {"rejection": rng.choice([30, 50, 90]), "input_bits": rng.choice([6, 12, 16])}
    if is_up:
        fields |= {"interpolate": ratio, "complex_input": low < 0}
        fields |= sometimes(0.5, shift=[250 * ratio, 123 * ratio])
    else:
        fields |= {"decimate": ratio, "carrier": rng.choice([250, 200, 231.7, -271.3])}
        fields |= sometimes(0.3, complex_input=[True], shift=[0.05 * width])
    channels, lanes = rng.choice([(1, 1), (1, 1), (2, 1), (3, 1), (2, 2), (4, 2)])
    least_clock = 1000 * channels // lanes * (ratio if is_up else 1)
    spare = rng.choice([1, 2] if ratio > 30 else [1, 2, 3, 5, 13, 30])
    fields |= {"channels": channels, "lanes": lanes, "clock": least_clock * spare}
    fields |= sometimes(
        0.7, output=["real", "q", "sidebands", "log-envelope", "polar", "frequency"]
    )
    fields |= sometimes(0.35, tunable=[True], packets=["pass"])
    return measuring(fields, sometimes) | sometimes(
        0.15,
        backpressure=[False],
        dc_block=[True],
        offset_binary=[True],
        output_bits=[9, 16],
        fraction_bits=[-2, 0, 9],
        rounding=["truncate", "half-up"],
        sideband=["lower"],
        language=["vhdl"],
    )


def rarer(fields, kind, sometimes):
    if fields.get("output") == "envelope":
        fields |= sometimes(0.5, output=["log-envelope"])
    if fields.get("output") == "log-envelope":
        fields |= sometimes(0.5, log_bits=[4, 10], dynamic_range=[20, 90])
    if fields.get("method") == "window":
        fields |= sometimes(0.7, window=["hamming", "blackman"])
    if kind == "bandpass":
        fields |= sometimes(0.3, transition=[25, 60], stopband=[3])
    if kind == "odd" and "taps" in fields and "interpolate" not in fields:
        fields |= sometimes(0.15, stretch=[2, "auto"])
    if kind == "imported":
        fields |= sometimes(0.2, keep_gain=[True], coeff_name=["taps"])
        if sometimes(0.2, insert_zeros=[True]):
            fields |= {"insert_zeros": True, "coeffs": [-3, -10, 10, 3], "coeff_shift": 4}
        elif sometimes(0.2, i_coeffs=[True]):
            pair = {"coeffs": [-2, -9, 0, 9, 2], "i_coeffs": [-4, 0, 14, 0, -4], "coeff_shift": 4}
            fields |= pair | {"filter": "bandpass"}
    else:
        fields |= sometimes(0.15, optimize=["rejection", "area"], effort=[2])
    if "device" in fields:
        fields |= sometimes(0.3, primitives=[True])
    else:
        fields |= sometimes(0.15, board=["arty_a7_35", "tang_nano_9k"])
    return measuring(fields | sometimes(0.25, name=["Odd_1", "word"], language=["vhdl"]), sometimes)


def measuring(fields, sometimes):
    if fields.get("output") in ("phase", "polar"):
        fields |= sometimes(0.5, turn_bits=[1, 9])
    if fields.get("output") in ("envelope", "log-envelope", "phase", "frequency", "polar"):
        fields |= sometimes(0.3, lowpass=[200 / fields.get("decimate", 1)])
    fields |= sometimes(0.1, angle=[90, -33.3], dma=[True])
    fields |= sometimes(
        0.5 if any(map(fields.get, ("tunable", "reload", "complex_input"))) else 0.1,
        control=["axi-lite"],
    )
    if fields.get("complex_input") and "control" in fields:
        fields |= sometimes(0.9, iq_trim=[True])
    return fields


def finishing(seed):
    """A draw with some more flags, where those suit it. The draw itself stays as it was."""
    fields, rng = draw(seed), Random(-seed)
    rate = 1000 * fields.get("interpolate", 1) / fields.get("decimate", 1)
    extras = [{"agc": 90 / rate}, {"highpass": rate / 300}, {"max_delay": 1e4}]
    extras += [{"output": f"iq+{fields.get('output')}"}]
    if "carrier" in fields:
        extras += [{"decimate": 1, "output_rate": round(1.21 * rate) % 1000}] * 3
    for extra in rng.sample(extras, 2) if seed not in QUICK else ():
        with suppress(ValueError):
            if rng.random() < 0.4 and Spec(**fields | extra):
                fields |= extra
    return fields


SEEDS = range(145)
CONVERTERS = {*range(120, 145), *range(228, 235)}
# Seed 0 is a serial DFT in VHDL, which takes GHDL minutes.
QUICK = (1, 2, 3, 72, 123, 132, 142)


def test_the_draws_use_every_flag():
    drawn = {flag for seed in SEEDS for flag in finishing(seed)}
    assert drawn == {field.name for field in dataclasses.fields(Spec)}


def test_the_quick_draws_have_converters_a_cic_a_low_pass_and_the_bus():
    drawn = [draw(seed) for seed in QUICK]
    assert {"carrier", "interpolate", "lowpass", "control"} <= set().union(*drawn)
    assert "cic-decimator" in [stage.kind for stage in designed(**draw(132)).stages]


HINT = r"(?:[gG]ive|needs|, or|Use|Try) ((?:--[a-z-]+ (?:[\d.]+[kMG]?|[a-z-]+)(?: and | )?)+)"


def hints(message):
    """Each change of flags that a message offers with its values."""
    for words in re.findall(HINT, message):
        pairs = re.findall(r"--([a-z-]+) ([\w.-]+)", words)
        fields = {flag.replace("-", "_"): value.rstrip(".") for flag, value in pairs}
        if all(
            re.match(r"\d", value) or flag in ("arch", "output") for flag, value in fields.items()
        ):
            yield fields


def outcome(folder, fields):
    """The refusal, or else None and the warnings."""
    handler = logging.handlers.BufferingHandler(1000)
    log.addHandler(handler)
    try:
        generated(folder, **fields)
    except ValueError as refusal:
        return str(refusal), []
    finally:
        log.removeHandler(handler)
    return None, [each.getMessage() for each in handler.buffer if each.levelno >= logging.WARNING]


def follow_hints(folder, fields, message):
    """After a hint the message is gone, and no new refusal blames the hint's own flags."""

    def gist(text):
        return re.sub(r"[\d.]+ ?[kMG]?", "", text)[:30]

    for changes in hints(message):
        refusal, warnings = outcome(folder, fields | changes)
        assert gist(message) not in map(gist, [refusal or "", *warnings]), (changes, fields)
        given = (f"--{flag.replace('_', '-')} {value}" for flag, value in changes.items())
        assert not any(words in (refusal or "").partition(":")[0] for words in given), fields


def mended(folder, fields):
    """Generate it. A refusal is true if taking away the first flag that it blames lifts it."""
    lifted = None
    while True:
        refusal, warnings = outcome(folder, fields)
        with tempfile.TemporaryDirectory() as aside:
            for message in [refusal] if refusal else warnings:
                follow_hints(aside, fields, message)
        if not refusal:
            return fields
        assert refusal != lifted, fields
        assert not list(folder.iterdir())
        lifted = refusal
        named = [flag.replace("-", "_") for flag in re.findall(r"--([\w-]+)", lifted)]
        blamed = [flag for flag in named if flag != "band" and fields.get(flag) is not None]
        assert blamed, (lifted, fields)
        fields = {flag: value for flag, value in fields.items() if flag != blamed[0]}


@pytest.mark.parametrize(
    "seed",
    [pytest.param(seed, marks=() if seed in QUICK else pytest.mark.regress) for seed in SEEDS],
)
def test_a_random_specification(tmp_path, seed):
    fields = mended(tmp_path, finishing(seed))
    assert verify(tmp_path, seed=seed).failures == [], fields
    check_c_model(tmp_path, seed)
    if fields.get("language") == "vhdl":
        assert verify(tmp_path, sim="ghdl", seed=seed).failures == [], fields
    name = fields.get("name", "hilbert")
    assert "%Warning" not in verilator(
        ["--lint-only", "-Wall", f"{name}.vlt", f"{name}.v"], tmp_path
    )


FAMILIES = ("ice40-up5k", "ecp5-25k", "gowin-9k", "xc7", "xc6s", "xcu", "cyclonev")


@pytest.mark.regress
@pytest.mark.parametrize("seed", range(200, 200 + 5 * len(FAMILIES)))
def test_the_netlist_of_a_random_specification(tmp_path, seed):
    """Words are narrow enough to simulate as gates in a few seconds."""
    fields = draw(seed) | {"device": FAMILIES[seed % len(FAMILIES)], "board": None}
    fields |= (
        {"primitives": True, "language": "verilog"}
        if fields["device"] == "xc7" and seed % 2
        else {}
    )
    widths = {"input_bits": 13, "fraction_bits": 4, "phase_bits": 11, "coeff_bits": 12, "lanes": 2}
    fields |= {flag: most for flag, most in widths.items() if fields.get(flag, 0) > most}
    fields = mended(tmp_path, fields)
    assert verify_netlist(tmp_path, seed=seed).failures == [], fields
