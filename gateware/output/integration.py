"""What an integrator needs beside the core: templates, a FuseSoC file, and a bench with vectors."""

import math
import re
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...model.common.names import vhdl_name
from ...model.core import stimulus
from ...model.core.design import input_scans, lone_filter
from ...model.core.golden import Model
from ...model.core.plan import Plan
from ...model.core.registers import writable
from ...model.core.tdata import hex_lines, input_words, output_words
from .templating import fill, instance, packet_counts
from .vhdl import port_type

_NOISE_BEATS, _FEWEST_NOISE_BEATS = 500, 64
_MOST_LINES, _MOST_CLOCKS = 400_000, 1_000_000
_RESET_CLOCKS = 20  # Of 10 ns. AMD's models of its cells hold themselves in reset for 100 ns.
_TUNING_WORD = 0x1F3779B9


def _vhdl_bench(name: str) -> str:
    """Never an extended identifier, whose backslashes would not survive a shell or a makefile."""
    plain = re.sub("_+", "_", f"{name}_tb").lstrip("_")
    return plain if plain[0].isalpha() else f"core_{plain}"


class _Tuning(NamedTuple):
    """Part of the way through, the bench lets the core drain and then tunes it."""

    register: str
    beat: int
    constants: dict[str, int]
    valids: tuple[str, ...]
    ready: str | None


def _tuning(plan: Plan, beats: int) -> _Tuning | None:
    register = next(
        (r for name, r in writable(plan.design).items() if name.startswith("tune")), None
    )
    if register is None:
        return None
    unit = packet_counts(plan)["packet_in"] or plan.schedule.inputs * plan.design.takes.scan_beats
    beat = beats // 2 // unit * unit
    if not plan.registers:
        ready = "s_axis_tune_tready" if plan.design.spec.backpressure else None
        return _Tuning(
            "tune", beat, {"s_axis_tune_tdata": _TUNING_WORD}, ("s_axis_tune_tvalid",), ready
        )
    constants = {"awaddr": register.offset, "wdata": _TUNING_WORD, "wstrb": 15, "bready": 1}
    pins = {f"s_axi_{name}": value for name, value in constants.items()}
    return _Tuning(register.name, beat, pins, ("s_axi_awvalid", "s_axi_wvalid"), "s_axi_awready")


def _tuning_pins(tuning: _Tuning | None) -> dict[str, str | int]:
    if tuning is None:
        return {}
    ready = {tuning.ready: "tuning_ready"} if tuning.ready else {}
    return {**tuning.constants, **dict.fromkeys(tuning.valids, "tuning_valid"), **ready}


def _expected(plan: Plan, samples: np.ndarray, tuning: _Tuning | None) -> np.ndarray:
    design = plan.design
    model = Model(design)
    tuned_at = tuning.beat * design.takes.lanes if tuning else 0
    packet = (stimulus.packet_samples(design) or len(samples)) * design.takes.channels
    starts = sorted({*range(0, len(samples), packet), tuned_at})
    rows = []
    for start, stop in pairwise([*starts, len(samples)]):
        if tuning and start == tuned_at:
            model.write(tuning.register, _TUNING_WORD)
        rows.append(model.process(samples[start:stop], last=bool(design.framing.packets)))
    return np.concatenate(rows)


def _samples(plan: Plan) -> np.ndarray:
    """Enough to fill the filters and see some outputs, unless a simulator would take too long."""
    design = plan.design
    takes = design.takes
    outputs = math.ceil(design.ratio)
    least = max(_NOISE_BEATS // outputs, _FEWEST_NOISE_BEATS)
    scans = (design.memory_samples + input_scans(design, 32)) // takes.channel_lanes
    affordable = min(_MOST_LINES // outputs, _MOST_CLOCKS // plan.clocks_per_beat)
    least = least if lone_filter(design) else 2 * plan.schedule.inputs
    unit = plan.frame_samples
    if least * outputs > _MOST_LINES:
        # So the bench sees little more than the first output of each channel.
        least, unit = takes.scan_beats, takes.scan_beats * takes.lanes
    beats = max(min(scans * takes.scan_beats, affordable), least)
    samples = stimulus.noise(design, beats * takes.lanes, np.random.default_rng(1))
    if lone_filter(design):
        # With many outputs to a scan, the peaks alone would make vectors of millions of lines.
        peaks = stimulus.full_scale(design)[: 200_000 // (takes.channels * design.interpolation)]
        samples = np.r_[stimulus.interleaved(design, peaks), samples]
    return stimulus.with_parts(design, np.pad(samples, (0, -len(samples) % unit)))


def integration_files(plan: Plan) -> dict[str, str]:
    design = plan.design
    name = plan.name
    spec = design.spec
    samples = _samples(plan)
    inputs = input_words(plan, samples)
    tuning = _tuning(plan, len(inputs))
    outputs = output_words(design, _expected(plan, design.port_codes(samples), tuning))
    frame_clocks = plan.clocks_per_beat * min(plan.frame_samples, len(samples))
    patience = 100 + 4 * (plan.drain_clocks + frame_clocks)
    is_filled = len(samples) >= design.memory_samples * design.takes.channels
    counts = {
        "reset_clocks": _RESET_CLOCKS,
        "caveat": "" if is_filled else ", but the input is too short to fill the filters",
        "patience": patience,
        "tuning": tuning,
        "inputs": len(inputs),
        "outputs": len(outputs),
        **packet_counts(plan),
    }
    vhdl = {"port_type": port_type, "entity": vhdl_name(name), "bench": _vhdl_bench(name)}
    files = {
        f"{name}.veo": fill(__file__, "instance.veo", plan),
        f"{name}.vho": fill(__file__, "instance.vho", plan, **vhdl),
        f"{name}.vlt": fill(__file__, "waivers.vlt", plan),
        f"{name}.core": fill(__file__, "fusesoc.core", plan, **vhdl),
        f"{name}_tb.v": fill(
            __file__, "bench.v", plan, core=instance(plan, driven=_tuning_pins(tuning)), **counts
        ),
        f"{name}_in.hex": hex_lines(inputs, plan.s_tdata_bits),
        f"{name}_out.hex": hex_lines(outputs, plan.m_tdata_bits),
    }
    if spec.language == "vhdl":
        files[f"{name}_tb.vhd"] = fill(
            __file__, "bench.vhd", plan, driven=_tuning_pins(tuning), **vhdl, **counts
        )
    return files
