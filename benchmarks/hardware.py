"""Speed and area against a plain folded FIR, both placed and routed in this run: `make bench`.

`hardware.py --seeds 1 shift polar` measures only the rows whose labels hold one of those words.
"""

import argparse
import tempfile

from baseline import baseline_verilog
from hilbertgen.boards import generate, verify_netlist
from hilbertgen.boards.devices.targets import target_of
from hilbertgen.boards.measure import measure
from hilbertgen.boards.synthesis import synthesise
from hilbertgen.model import Spec
from hilbertgen.model.store.results import open_core
from logic_depth import deepest_logic

FREE_RUNNING = {"rounding": "truncate", "backpressure": False, "arch": "shift-add"}
SHORT = FREE_RUNNING | {"band": (0.05, 0.45), "taps": 31, "optimize": "none"}
LONG = FREE_RUNNING | {"band": (0.025, 0.475), "taps": 63, "optimize": "none"}
SEARCHED = {"taps": None, "optimize": None}
HANDSHAKES = {"rounding": "half-even", "backpressure": True}
FAITHFUL = {"rounding": "faithful"}
CELLS, STALLS = {"primitives": True}, {"backpressure": True}
ENVELOPE, POLAR = {"output": "envelope"}, {"output": "polar"}
SHIFT = {"shift": 0.1234}  # No small fraction, which would be cheaper.
TABLE, CORDIC = (SHIFT | CELLS | {"mixer": mixer} for mixer in ("table", "cordic"))
TUNABLE = SHIFT | {"tunable": True}
# For each device and baseline: the cores that are compared with it, as changes to its fields.
CONTESTS = [
    ("ice40-hx8k", SHORT, {
        "same taps": {},
        "same taps, `faithful`": FAITHFUL,
        "same taps, backpressure, half-even": HANDSHAKES,
        "same goal, 57 dB": SEARCHED | {"rejection": 57},
        "same goal, 57 dB, `faithful`": SEARCHED | FAITHFUL | {"rejection": 57},
    }),
    ("ice40-hx8k", LONG, {
        "same goal, 57.8 dB": SEARCHED | {"rejection": 57.8},
        "same goal, 57.8 dB, `faithful`": SEARCHED | FAITHFUL | {"rejection": 57.8},
    }),
    ("ecp5-25k", SHORT, {
        "same taps": {},
        "same taps, backpressure, half-even": HANDSHAKES,
        "same taps, `parallel`": {"arch": "parallel"},
        "same taps, `parallel --primitives`": {"arch": "parallel"} | CELLS,
        "same taps, 8 lanes": {"lanes": 8},
        "same taps, 8 lanes, `faithful`": FAITHFUL | {"lanes": 8},
        "`--output envelope`": ENVELOPE,
        "`--output polar`": POLAR,
        "`--output polar --primitives`": POLAR | CELLS,
        "`--shift --mixer table --primitives`": TABLE,
        "`--shift --mixer table --primitives`, backpressure": TABLE | STALLS,
        "`--shift --mixer cordic --primitives`": CORDIC,
        "`--shift --mixer cordic --primitives`, backpressure": CORDIC | STALLS,
        "`--shift --tunable`": TUNABLE,
        "`--shift --tunable`, backpressure": TUNABLE | STALLS,
    }),
]  # fmt: skip
ARTY = SHORT | {"board": "arty_a7_35", "rounding": "half-even", "arch": "parallel"}
# Each is built as portable Verilog, and with `--primitives`.
IN_SLICES = {
    "7-series `parallel`": ARTY,
    "7-series `parallel`, backpressure": ARTY | STALLS,
    "7-series `parallel`, 4 channels": ARTY | {"channels": 4},
    "7-series `parallel --reload`": ARTY | {"reload": True},
    "7-series `serial`": ARTY | {"arch": "serial"},
}
MODULATOR = {"fs": "48k", "band": "300:3400", "output": "real", "board": "icebreaker"}
RADIO = {"band": "300:3000", "rejection": 70, "tunable": True, "output": "real"}
RADIO |= {"clock": "61.44M", "device": "ecp5-25k"}
SIXTEEN_LANES = {"band": "-50M:50M", "rejection": 70, "tunable": True, "backpressure": False}
SIXTEEN_LANES |= {"clock": "125M", "device": "ecp5-85k", "primitives": True}
# The README's jobs, which have no baseline.
JOBS = {
    "modulator": MODULATOR | {"shift": "12k"},
    "modulator, `--shift 11k --tunable`": MODULATOR | {"shift": "11k", "tunable": True},
    "ultrasound envelope": ENVELOPE | {
        "fs": "40M", "band": "2M:10M", "rejection": 50, "input_bits": 12, "backpressure": False,
        "clock": "40M", "device": "ecp5-25k",
    },
    "HF receiver": RADIO | {"fs": "61.44M", "input_bits": 12, "carrier": "7.1M", "decimate": 1280},
    "HF transmitter": RADIO | {"fs": "48k", "shift": "7.1M", "interpolate": 1280},
    "phase meter": {
        "fs": "125M", "input_bits": 14, "channels": 2, "lanes": 2, "carrier": "30M",
        "tunable": True, "band": "-300k:300k", "rejection": 70, "decimate": 125, "output": "phase",
        "board": "redpitaya_125_14",
    },
    "down from 2 GS/s": SIXTEEN_LANES | {
        "fs": "2G", "input_bits": 12, "lanes": 16, "carrier": "400M", "decimate": 16,
    },
    "up to 2 GS/s": SIXTEEN_LANES | {
        "fs": "125M", "input_bits": 12, "complex_input": True, "interpolate": 16, "shift": "400M",
        "output": "real",
    },
}  # fmt: skip


def checked(fields, plain=False):
    """A core whose netlist equals the model, or else the baseline for it."""
    with tempfile.TemporaryDirectory() as folder:
        plan = generate(Spec(**fields), folder)
        core = open_core(folder)
        if not plain and (failures := verify_netlist(folder).failures):
            raise SystemExit(f"the netlist of {fields} is wrong: {failures[0]}")
    return core._replace(verilog=baseline_verilog(plan)) if plain else core


def placed(fields, seeds, plain=False):
    return measure(checked(fields, plain), target_of(Spec(**fields)), seeds)


def counts(row):
    return row.logic, row.ff, row.dsp, row.bram


def in_slices(label, fields):
    """No tool here times AMD parts, so these rows give the depth of the logic."""
    for suffix, cells in (("", {}), (", `--primitives`", CELLS)):
        core = checked(fields | cells)
        target = target_of(core.plan.design.spec)
        depth = deepest_logic(synthesise(core, target.part), core.plan.name)
        print_row(label + suffix, *counts(measure(core, target, 1)), depth)


def print_row(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_head(*titles):
    print()
    print_row(*titles)
    print_row(*["---"] * len(titles))


def contest(device, fields, cores, seeds):
    fields = fields | {"device": device}
    base = placed(fields | {"arch": "parallel"}, seeds, plain=True)
    for label in [f"baseline, {fields['taps']} taps", *cores]:
        row = placed(fields | cores[label], seeds) if label in cores else base
        density = (row.msps / row.logic) / (base.msps / base.logic)
        ratios = f"{row.fmax_mhz / base.fmax_mhz:.2f}", "" if base.dsp else f"{density:.2f}"
        print_row(device, label, *counts(row), row.fmax_mhz, f"{row.msps:g}", *ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()

    def chosen(rows):
        return {label: row for label, row in rows.items() if any(w in label for w in args.words)}

    if not any(map(chosen, [JOBS, IN_SLICES, *(cores for _, _, cores in CONTESTS)])):
        parser.error(f"no row's label holds {' or '.join(args.words)}")
    titles = "logic", "flip-flops", "DSP", "RAM"
    print_head("device", "core", *titles, "MHz", "MS/s", "Fmax ratio", "MS/s per cell ratio")
    for device, fields, cores in CONTESTS:
        if chosen(cores):
            contest(device, fields, chosen(cores), args.seeds)
    print_head("core", *titles, "deepest logic")
    for label, fields in chosen(IN_SLICES).items():
        in_slices(label, fields)
    print_head("job", *titles, "MHz")
    for label, fields in chosen(JOBS).items():
        row = placed(fields, args.seeds)
        print_row(label, *counts(row), row.fmax_mhz)


if __name__ == "__main__":
    main()
