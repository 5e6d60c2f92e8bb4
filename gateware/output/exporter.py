"""Write a core's files."""

import re
from pathlib import Path

from ...model.common.files import StrPath, refuse_overwrite, write_files
from ...model.core.design import own_stages
from ...model.core.plan import Plan
from ...model.store.core_json import dumps, plan_to_json
from ...model.store.results import StoredCore, remove_outdated
from ..core import Core
from .axi import RESETS, AxiCore, Port, buses, ports
from .dsp_inference import safe_for_dsp_blocks
from .header import header
from .integration import integration_files
from .netlist import Netlist
from .reader import Pin, Reading, read_design
from .verilog import verilog
from .vhdl import vhdl

# Only rules that old Verilators know: an unknown one is an error. Newer ones go in NAME.vlt.
_WAIVERS = {
    "UNUSED": "rounding drops low bits, and padding bits of tdata are ignored",
    "TIMESCALEMOD": "there are no delays, so any timescale serves",
}
_TIMESCALE = """\
`ifndef VERILATOR // There it would draw a warning on each module of yours that has none.
`timescale 1ns / 1ps
`endif
"""


def _attributes(plan: Plan, port: Port) -> str:
    """What Vivado's block designer needs to see the ports as interfaces."""
    level = plan.design.spec.reset
    reset = RESETS[level]
    if port.name == "clk":
        clocked = ":".join(buses(plan))
        return (
            'X_INTERFACE_INFO = "xilinx.com:signal:clock:1.0 clk CLK", '
            f'X_INTERFACE_PARAMETER = "ASSOCIATED_BUSIF {clocked}, ASSOCIATED_RESET {reset}"'
        )
    if port.name == reset:
        return (
            f'X_INTERFACE_INFO = "xilinx.com:signal:reset:1.0 {reset} RST", '
            f'X_INTERFACE_PARAMETER = "POLARITY ACTIVE_{level.upper()}"'
        )
    bus, _, member = port.name.rpartition("_")
    kind = "aximm" if bus == "s_axi" else "axis"
    info = f'X_INTERFACE_INFO = "xilinx.com:interface:{kind}:1.0 {bus} {member.upper()}"'
    if port.name == "s_axi_awaddr":
        info += ', X_INTERFACE_PARAMETER = "PROTOCOL AXI4LITE"'
    return bus and info


def reading(core: Core) -> Reading:
    plan = core.plan
    wrapped = AxiCore(core)
    pins = [
        Pin(port.name, port.is_input, getattr(wrapped, port.name, None), _attributes(plan, port))
        for port in ports(plan)
    ]
    try:
        read = read_design(wrapped, plan.name, pins)
    except TypeError as error:
        if not (names := [type(own).__name__ for own in own_stages(plan.design)]):
            raise
        raise ValueError(f"in the hardware of {' or '.join(names)}, hilbertgen {error}") from None
    may_be_for_ice40 = plan.architectures[0].options.may_be_for_ice40
    return read._replace(netlist=safe_for_dsp_blocks(read.netlist, may_be_for_ice40))


def to_verilog(core: Core) -> str:
    return _verilog_file(core.plan, reading(core).netlist)


def _verilog_file(plan: Plan, netlist: Netlist) -> str:
    off = (f"/* verilator lint_off {rule} */ // {why}\n" for rule, why in _WAIVERS.items())
    on = (f"/* verilator lint_on {rule} */\n" for rule in _WAIVERS)
    return "".join([header(plan, "//"), "\n", _TIMESCALE, *off, verilog(netlist), *on])


def changed_stages(core: StoredCore) -> str | None:
    """A message, if the classes of the core's own stages no longer give its stored Verilog."""
    if not (stages := own_stages(core.plan.design)):
        return None
    stored, fresh = (
        re.sub(r"//.*", "", text).split() for text in (core.verilog, to_verilog(Core(core.plan)))
    )
    if stored == fresh:
        return None
    names = " or ".join(dict.fromkeys(type(own).__name__ for own in stages))
    return (
        f"{core.plan.name}.v is not what its stages now build. If you have changed {names}, "
        f"write the core again, with `generate --spec {core.plan.name}.json` and your --stage"
    )


def _is_generated(file: Path) -> bool:
    with file.open("rb") as opened:
        return b"made by hilbertgen" in opened.read(300).lower()


def refuse_foreign(file: Path) -> None:
    # A NAME.json vouches for NAME.v only: a core need not have VHDL.
    is_known = file.suffix == ".v" and file.with_suffix(".json").exists()
    if file.is_file() and not is_known and not _is_generated(file):
        raise ValueError(
            f"{file} was not made by hilbertgen, and would be lost: give another --name or folder"
        )


def export(core: Core, folder: StrPath) -> list[Path]:
    """Write NAME.v, NAME.json and what an integrator needs; all of them or none."""
    plan = core.plan
    netlist = reading(core).netlist
    files = {f"{plan.name}.v": _verilog_file(plan, netlist)}
    if plan.design.spec.language == "vhdl":
        files[f"{plan.name}.vhd"] = f"{header(plan, '--')}\n{vhdl(netlist)}"
    files[f"{plan.name}.json"] = dumps(plan_to_json(plan))
    files |= integration_files(plan)
    vhdl_names = (f"{plan.name}.vhd", f"{plan.name}_tb.vhd")
    for name in sorted(files.keys() & {f"{plan.name}.v", *vhdl_names}):
        refuse_foreign(Path(folder) / name)
    for taps in plan.design.spec.tap_files:
        for name in files:
            refuse_overwrite(taps, Path(folder) / name)
    write_files(folder, files)
    for stale in (Path(folder) / name for name in vhdl_names if name not in files):
        if stale.is_file() and _is_generated(stale):
            stale.unlink()
    remove_outdated(
        StoredCore(Path(folder), plan, files[f"{plan.name}.v"], files.get(f"{plan.name}.vhd"))
    )
    return [Path(folder) / name for name in files]
