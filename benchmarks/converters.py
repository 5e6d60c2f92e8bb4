"""Wide, fast and sharp converters, against an expert's count on paper. It exits 1 if one is over.

Each netlist is first checked against the model. `converters.py fs/4 lanes` measures only the rows
whose labels hold one of those words.
"""

import sys

from hardware import counts, placed, print_head, print_row

WIDE = {"fs": "245.76M", "band": "-49M:49M", "rejection": 80, "clock": "245.76M", "device": "xc7"}
AT_A_QUARTER = WIDE | {"carrier": "61.44M"}
# Each has its flags, the most of each resource, and the least Fmax in MHz.
ROWS = {
    "I/Q down by 2": (
        WIDE | {"complex_input": True, "carrier": 0, "decimate": 2, "rejection": 85},
        {"dsp": 14, "logic": 900}, 0),
    "real at fs/4, down by 2": (AT_A_QUARTER | {"decimate": 2}, {"dsp": 7}, 0),
    "real at fs/4, down by 4": (
        AT_A_QUARTER | {"band": "-24.5M:24.5M", "decimate": 4}, {"dsp": 10}, 0),
    "I/Q up by 2": (
        WIDE | {"fs": "122.88M", "complex_input": True, "interpolate": 2}, {"dsp": 13}, 0),
    "21.4 MHz, down by 4": (
        {"fs": "100M", "input_bits": 14, "carrier": "21.4M", "tunable": True, "band": "-10M:10M",
         "decimate": 4, "rejection": 80, "clock": "100M", "device": "ecp5-25k"},
        {"dsp": 18}, 100),
    "2 GS/s in 8 lanes, down by 16": (
        {"fs": "2G", "input_bits": 12, "lanes": 8, "carrier": "400M", "tunable": True,
         "band": "-50M:50M", "decimate": 16, "rejection": 70, "clock": "250M", "device": "xc7"},
        {"dsp": 65, "logic": 6000}, 0),
    "500 Hz of audio, 50 Hz edges": (
        {"fs": "48k", "complex_input": True, "carrier": "10k", "tunable": True, "band": "450:950",
         "transition": 50, "rejection": 70, "output": "real", "board": "icebreaker"},
        {"dsp": 3}, 12),
    "fs/4, down by 4, no DSP": (
        {"fs": "12M", "input_bits": 10, "carrier": "3M", "band": "-1.2M:1.2M", "decimate": 4,
         "rejection": 60, "board": "ice40_hx8k_b_evn"},
        {"logic": 2200}, 12),
    "Hilbert FIR, 4 clocks a sample": (
        {"fs": "62.5M", "band": "1M:30M", "input_bits": 14, "rejection": 80, "clock": "250M",
         "device": "xc7", "arch": "serial", "primitives": True, "optimize": "none"},
        {"ff": 1000}, 0),
}  # fmt: skip


def misses(label):
    fields, most, least_mhz = ROWS[label]
    row = placed(fields, seeds=1)
    found = [f"over {n} {name}" for name, n in most.items() if getattr(row, name) > n]
    found += [f"under {least_mhz} MHz"] * ((row.fmax_mhz or 0) < least_mhz)
    print_row(label, *counts(row), row.fmax_mhz or "", ", ".join(found))
    return found


if __name__ == "__main__":
    print_head("request", "logic", "flip-flops", "DSP", "RAM", "MHz", "misses")
    labels = [label for label in ROWS if any(word in label for word in sys.argv[1:] or [""])]
    sys.exit(any([misses(label) for label in labels]))
