"""The one-page datasheet. It is a single file, with no script and nothing to fetch."""

import base64
import math
from collections.abc import Iterator
from itertools import zip_longest

import numpy as np
from matplotlib.axes import Axes

from ..gateware.output.templating import fill
from ..model.common.units import Rows, with_prefix
from ..model.core import drawing
from ..model.core.design import Design, lone_filter, own_stages
from ..model.core.step_response import step_response
from ..model.filters.panel import Panel
from ..model.reports.summary import describe
from ..model.store.results import StoredCore
from ..sim.tone import Tone
from .diagram import diagram
from .measure import Report


def datasheet(core: StoredCore, report: Report, tone: Tone | None) -> str:
    plan = core.plan
    in_time = [*_audio_panel(tone, plan.design), *step_response(plan.design)]
    figure, axes = drawing.panels(2 + bool(in_time), 2, (10.5, 8.5 if in_time else 5.8))
    drawing.draw_design(plan.design, *axes[:3])
    _draw_tone(axes[3], tone, plan.design)
    for each, panel in zip_longest(axes[4:], in_time):
        each.set_visible(panel is not None)
        for label, trace in panel.traces.items() if panel else ():
            each.plot(*trace, linewidth=0.9, label=label)
            each.set(**panel.settings)
        if panel and len(panel.traces) > 1:
            each.legend(loc="lower right", fontsize="x-small")
    return fill(
        __file__,
        "datasheet.html",
        plan,
        report=report,
        summary=describe(plan),
        diagram=diagram(plan),
        picture=base64.b64encode(drawing.render(figure, "svg")).decode(),
        checks=_checks(core),
        stamp=core.stamp,
    )


def _audio_panel(tone: Tone | None, design: Design) -> Iterator[Panel]:
    if tone and (found := tone.demodulated):
        audio = found.audio[-math.ceil(3 * design.gives.rate / found.hertz) :]
        cycles = np.arange(len(audio)) * found.hertz / design.gives.rate
        title = "The demodulated tone, less its mean"
        settings = {"title": title, "xlabel": "Cycles of the tone", "ylabel": found.unit}
        yield Panel({"": (cycles, audio)}, settings)


def _tone_title(tone: Tone, design: Design) -> str:
    """The title has two lines, because one would be wider than the plot."""
    spec = design.spec
    fields = design.outputs
    where = f"{tone.frequency:.3g} of fs" if spec.fs == 1 else with_prefix(tone.frequency, "Hz", 3)
    played = f"A tone at {where}, through the RTL"
    if found := tone.demodulated:
        return f"{found.sent}, through the RTL\nHarmonic distortion {100 * found.distortion:.2g}%"
    if own_stages(design) and design.gives.is_iq:
        return f"{played}\nSpectrum after your own stage"
    if own_stages(design):
        return f"{played}\nSpectrum of its {fields[0].label.removeprefix('log ')}"
    if len(tone.marks) < 2:
        return f"{played}\nIts image falls on it, and cannot be measured"
    if tone.image_db is None:
        down = tone.marks[0][1] - tone.marks[1][1]
        return f"{played}\nWorst visible image: {down:.1f} dB down"
    which = "Worst image" if design.ratio > 1 else "Image"
    which = which if lone_filter(design) else "Strongest other line"
    return f"{played}\n{which} {tone.image_db} dB down"


def _draw_tone(axes: Axes, tone: Tone | None, design: Design) -> None:
    if tone is None:
        axes.set(
            title="No tone was measured:\nthe RTL cannot run here, or would take too long",
            xticks=[],
            yticks=[],
        )
        return
    spec = design.spec
    unit, name = drawing.frequency_unit(spec.fs, design.gives.rate)
    # The negative half of a real signal's spectrum only mirrors the other.
    shown = tone.frequencies >= (-design.gives.rate if design.gives.is_iq else 0)
    kept = None if tone.other_side is None else "played on the side kept"
    traces = (kept, tone.levels), ("on the other side", tone.other_side)
    for (label, levels), colour in zip(traces, (drawing.BLUE, drawing.ORANGE), strict=True):
        if levels is not None:
            trace = drawing.thinned(tone.frequencies[shown] / unit, levels[shown])
            axes.plot(*trace, color=colour, linewidth=0.8, label=label)
    for (hertz, level), label, marker in zip(tone.marks, ("tone", "image"), "ov", strict=False):
        axes.plot(hertz / unit, level, marker, color="black", fillstyle="none", label=label)
    ylabel = "dB from the tone" if tone.demodulated else "dB of full scale"
    axes.set(title=_tone_title(tone, design), xlabel=f"Frequency ({name})", ylabel=ylabel)
    floor = max(tone.levels.min(), sorted(tone.levels)[len(tone.levels) // 2] - 15)
    floor = min([floor, *(level - 5 for _, level in tone.marks)])
    peak = max(tone.levels.max(), 0)
    axes.set_ylim(floor, peak + 0.25 * (peak - floor))  # The legend stands above the peak.
    if tone.marks or tone.other_side is not None:
        axes.legend(loc="upper center", fontsize="x-small", ncols=4, frameon=False, columnspacing=1)
    axes.margins(x=0)
    if tone.demodulated:
        axes.set_xlim(0, min(25 * tone.demodulated.hertz, design.gives.rate / 2) / unit)


def _checks(core: StoredCore) -> Rows:
    """List what was verified. Only results that were made from this very Verilog count."""
    rows = []
    runs = [("Verilog", "verify.json", ""), ("Netlist", "verify-netlist.json", " --netlist")]
    if core.plan.design.spec.language == "vhdl":
        runs.insert(1, ("VHDL", "verify-vhdl.json", " --sim ghdl"))
    for label, name, flag in runs:
        record = core.record(name)
        if record is None:
            rows.append((label, f"not verified: run hilbertgen verify{flag}"))
            continue
        names = (o["scenario"].partition("[")[0].replace("_", " ") for o in record["outcomes"])
        scenarios = ", ".join(dict.fromkeys(names))
        failures = [outcome["failure"] for outcome in record["outcomes"] if outcome["failure"]]
        passed = f"{record['samples']} samples equal the model's"
        verdict = f"FAILED: {failures[0]}" if failures else passed
        where = ", ".join(
            filter(None, [record.get("board"), record["simulator"], f"seed {record['seed']}"])
        )
        rows.append((label, f"{verdict} ({where}): {scenarios}. {record.get('caveat', '')}"))
    for claim in (core.record("prove.json") or {"claims": []})["claims"]:
        rows.append((claim["status"].capitalize(), f"{claim['statement']} ({claim['subject']})"))
    rows.append(("On a device", "not run; every figure here is from simulation or from the tools"))
    return rows
