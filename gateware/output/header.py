"""The comment that opens an exported core."""

import dataclasses
import re
import shlex
import textwrap
from collections.abc import Iterator

from ...model.common.names import GENERATOR
from ...model.core.design import own_stages
from ...model.core.plan import Plan
from ...model.filters.filter import Filter
from ...model.reports.summary import describe
from ...model.stages.own import Placed
from ...model.stages.stage import Stage
from .axi import ports

# The parameters of a stage that a reviewer looks for.
_CONSTANTS = {"step", "angle", "cycle", "factor", "order", "cuts", "dropped_bits", "shift", "fall"}
_CONSTANTS |= {"level_fraction_bits", "full_scale_log2", "range_db", "phase_bits", "turn_bits"}
# Tools read a comment that starts with one of these as an order to them.
_DIRECTIVE = "(?i:synopsys|synthesis|pragma|verilator)"


def plain(text: str) -> str:
    """Text that cannot end a comment, continue a line, or be read as a tool's directive."""
    text = re.sub(r"[^ -~]|[\\`]", "?", text).replace("*/", "*?").replace("/*", "?*")
    return re.sub(rf"({_DIRECTIVE})(?=\s+\w)", r"\1_", text)


def _constants(stage: Stage) -> Iterator[tuple[str, str]]:
    """A stage's integers, by their names in NAME.json. The summary has those of a user's stage."""
    if isinstance(stage, Filter):
        taps = {"i_coefficients": stage.i_coefficients, "coefficients": stage.coefficients}
        if listed := {name: each for name, each in taps.items() if each and any(each)}:
            yield stage.kind, f"unity is 2**{stage.coefficient_shift}; {stage.coefficient_order}"
        yield from (("", f"{name}: {', '.join(map(str, each))}") for name, each in listed.items())
    elif dataclasses.is_dataclass(stage) and not isinstance(stage, Placed):
        values = ((f.name, getattr(stage, f.name)) for f in dataclasses.fields(stage))
        shown = [f"{name}={value}" for name, value in values if name in _CONSTANTS and value]
        yield from [(stage.kind, "; ".join(shown))] * bool(shown)


def header(plan: Plan, mark: str) -> str:
    spec = plan.design.spec
    title = f"Module {plan.name}" if re.match(_DIRECTIVE, plan.name) else plan.name
    lines = [f"{title}: a Hilbert transformer made by {GENERATOR}. Do not edit.", ""]

    def row(label: str, text: str, width: int = 15) -> None:
        wrapper = textwrap.TextWrapper(94, break_on_hyphens=False, break_long_words=False)
        wrapper.initial_indent = f"  {label + ' ' * bool(label):<{width}}"
        wrapper.subsequent_indent = " " * (width + 2)
        # No line may start with a directive's word, so it stays with the word before it.
        joined = re.sub(rf" (?={_DIRECTIVE})", "\N{NO-BREAK SPACE}", plain(text))
        lines.extend(line.replace("\N{NO-BREAK SPACE}", " ") for line in wrapper.wrap(joined))

    for label, text in describe(plan):
        if label != "Size":  # An estimate is no property of the Verilog.
            row(label, text)
    lines += [
        "",
        "Ports (AXI4-Stream; signed fields are two's complement, extended to whole bytes)",
    ]
    names = {port: port.name + port.range.rstrip() for port in ports(plan)}
    for port, name in names.items():
        direction = "in  " if port.is_input else "out "
        row(direction + name, port.meaning, 6 + max(map(len, names.values())))
    lines += ["", "Registers (AXI4-Lite)"] * bool(plan.registers)
    for each in plan.registers:
        row(f"0x{each.offset:03x} {each.name}", f"{each.access}; {each.meaning}", 18)
    lines += ["", "Taps and constants"]
    for stage in plan.design.stages:
        for label, text in _constants(stage):
            row(label, text)
    lines += ["", "Remake this file, without searching again, with"]
    stages = "".join(f" --stage FILE.py:{type(own).__name__}" for own in own_stages(plan.design))
    lines += [f"  hilbertgen generate --spec {plan.name}.json{stages} -o ."]
    if not stages and not any(isinstance(taps, tuple) for taps in (spec.coeffs, spec.i_coeffs)):
        lines += ["or from its specification with this, as one line:"]
        row("", f"hilbertgen generate {shlex.join(spec.to_flags())} -o .", 0)
    return "".join(f"{mark} {line}".rstrip() + "\n" for line in lines)
