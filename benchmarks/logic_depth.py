"""The deepest logic between two registers of an AMD netlist. It ranks cores, and is no timing."""

import json
import re
import shutil
import tempfile
from collections import Counter
from functools import cache
from pathlib import Path

from hilbertgen.sim.tools.runner import yosys

_SCRIPT = "read_verilog -lib +/xilinx/cells_sim.v; read_verilog netlist.v; hierarchy -top {top}"


def _through(cell):
    """What a path counts for a cell, and the pins from which it passes with no register."""
    kind = cell["type"]
    inputs = [pin for pin, way in cell["port_directions"].items() if way == "input"]
    if re.fullmatch(r"LUT\d|INV", kind):
        return "LUT", inputs
    if re.fullmatch(r"CARRY4|MUXF\d", kind):
        return kind, inputs
    if re.fullmatch(r"RAM\d+\w+", kind):
        return "LUT RAM", [pin for pin in inputs if re.match("A|DPRA", pin)]
    if kind == "DSP48E1" and not int(cell["parameters"].get("PREG", "1"), 2):
        has_c = int(cell["parameters"].get("CREG", "1"), 2)
        return "DSP adder", [pin for pin in inputs if pin == "PCIN" or (pin == "C" and not has_c)]
    return None, []


def deepest_logic(synthesis, top):
    """The cells on the path that has most of them, such as `1 LUT, 8 CARRY4`."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(synthesis.folder / "netlist.v", folder)
        yosys(f"{_SCRIPT.format(top=top)}; blackbox =A:whitebox; write_json n.json", Path(folder))
        cells = json.loads(Path(folder, "n.json").read_text())["modules"][top]["cells"]
    drivers = {
        net: name
        for name, cell in cells.items()
        for pin, nets in cell["connections"].items()
        if cell["port_directions"][pin] == "output"
        for net in nets
    }

    @cache
    def path_to(name):
        kind, pins = _through(cells[name])
        nets = [net for pin in pins for net in cells[name]["connections"].get(pin, ())]
        before = max((path_to(drivers[net]) for net in nets if net in drivers), key=len, default=())
        return (*before, kind) if kind else ()

    path = max(map(path_to, cells), key=len)
    return ", ".join(f"{number} {kind}" for kind, number in Counter(path).items())
