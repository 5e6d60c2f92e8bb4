"""`package`: a stored core, in a folder that needs nothing of hilbertgen."""

import hashlib
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from ...model.common.files import StrPath, write_files
from ...model.common.names import GENERATOR
from ...model.common.words import whole_bytes
from ...model.core.design import reload_words
from ...model.core.plan import Plan
from ...model.core.registers import ADDRESS_BITS
from ...model.store.results import StoredCore, open_core
from ..core import Core
from .axi import buses
from .c_model import c_text
from .exporter import changed_stages, reading, refuse_foreign
from .header import header
from .templating import fill
from .vhdl import vhdl

# The C files include these, or the headers that they include do. A core's own header would hide
# the one of its name.
_C_HEADERS = """alloca assert endian features float inttypes limits matrix mex mexproto mxarray
mxtypes sal stdarg stdbool stddef stdint stdio stdlib string tmwtypes vadefs vcruntime""".split()
_LEAST_QUEUED_TAPS = 16


def _filled(template: str, plan: Plan, **values: object) -> str:
    known = {"generator": GENERATOR, "takes": plan.design.takes, "address_space": 1 << ADDRESS_BITS}
    return fill(__file__, template, plan, whole_bytes=whole_bytes, **known, **values)


def _c(core: StoredCore) -> dict[str, str]:
    # Nothing stalls in software, so the same core is built without its handshakes.
    plan = replace(core.plan, design=core.plan.design.with_flags(backpressure=False))
    takes = plan.design.takes
    text = c_text(reading(Core(plan)).netlist)
    framing = plan.design.framing
    held_beats = 2 * plan.schedule.inputs + framing.longest_pause + framing.block
    header = f"{plan.name}{'_model' * (plan.name.lower() in _C_HEADERS)}.h"
    values = {
        "header": header,
        "text": text,
        "calls": set(re.findall(r"(\w+)\(", "\n".join(text.clock))),
        "stride": whole_bytes(takes.bits),
        "held_samples": held_beats * takes.lanes,
    }
    names = {"model.h": header, "model.c": f"{plan.name}.c", "mex.c": f"{plan.name}_mex.c"}
    return {name: _filled(template, plan, **values) for template, name in names.items()}


def _litex(core: StoredCore) -> dict[str, str]:
    name = core.plan.name
    module = f"{name}_{hashlib.sha256(core.verilog.encode()).hexdigest()[:8]}"
    verilog = re.sub(rf"(?m)^module {name}\b", f"module {module}", core.verilog)
    # The queue holds two sets, so that one can be written while another still waits.
    one_set = core.plan.design.spec.reload and reload_words(core.plan.design)
    tap_words = one_set and max(2 * one_set, _LEAST_QUEUED_TAPS)
    wrapper = _filled("litex.py", core.plan, module=module, tap_words=tap_words)
    return {f"{name}_litex.py": wrapper, f"{name}.v": verilog}


def _vivado(core: StoredCore) -> dict[str, str]:
    plan = core.plan
    source = f"{plan.name}.v"
    text = core.verilog
    if plan.design.spec.language == "vhdl":
        source = f"{plan.name}.vhd"
        text = f"{header(plan, '--')}\n{vhdl(reading(Core(plan)).netlist, with_attributes=True)}"
    script = _filled("vivado.tcl", plan, source=source, buses=buses(plan))
    return {"package.tcl": script, source: text}


_TARGETS: dict[str, Callable[[StoredCore], dict[str, str]]] = {
    "c": _c,
    "litex": _litex,
    "vivado": _vivado,
}


def package(folder: StrPath, target: str) -> list[Path]:
    """Write the folder `c`, `litex` or `vivado` inside a core's own."""
    if target not in _TARGETS:
        raise ValueError(f"--for must be one of {', '.join(_TARGETS)}, not {target!r:.40}")
    core = open_core(folder)
    # The C model is made from the stages' code, and not from the stored Verilog.
    if target == "c" and (refusal := changed_stages(core)):
        raise ValueError(refusal)
    files = _TARGETS[target](core)
    paths = [core.folder / target / name for name in files]
    for path in paths:
        refuse_foreign(path)
    write_files(core.folder / target, files)
    return paths
