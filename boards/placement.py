"""Place and route with nextpnr, and read what it measured."""

import json
import re
import shutil
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

from ..model.common.errors import ToolError
from ..sim.tools.cache import cached
from ..sim.tools.runner import require, run_script
from .devices.families import FAMILIES
from .devices.parts import Part
from .synthesis import Synthesis, count

_RESOURCES = {
    "logic": ("ICESTORM_LC", "TRELLIS_COMB", "LUT4"),
    "dsp": ("ICESTORM_DSP", "MULT18X18D", "MULT18X18"),
    "bram": ("ICESTORM_RAM", "DP16KD", "DP8KC", "BSRAM"),
}
_FULL = re.compile(
    r"Unable to (place cell|find (a )?(legal )?placement)|Failed to expand region|failed to place"
)
_AIM_MHZ = 300  # Out of reach, so that every path is optimised.


class Placement(NamedTuple):
    """`fmax_mhz` is nextpnr's own (see `limits.py`), or None if the design did not fit."""

    usage: dict[str, tuple[int, int]]
    """(used, available) of logic, dsp and bram, the wrapper included."""
    fmax_mhz: float | None = None
    critical_path: dict[str, Any] | None = None


def run_nextpnr(part: Part, arguments: list[str], folder: Path) -> None:
    """A design that does not fit is a result, not a failure: see `read_placement`."""
    assert part.traits.nextpnr
    flags = [*part.nextpnr_flags, *arguments, "--timing-allow-fail", "--report", "timing.json"]
    try:
        run_script(part.traits.nextpnr, flags, folder, "nextpnr.log")
    except ToolError as error:
        usage = _usage(error.log).values()
        if not (any(used > there for used, there in usage) or (usage and _FULL.search(error.log))):
            raise


def read_placement(folder: Path) -> Placement:
    usage = _usage((folder / "nextpnr.log").read_text(errors="replace"))
    if not (folder / "timing.json").exists():
        return Placement(usage)
    timing = json.loads((folder / "timing.json").read_text())
    clock = min(timing["fmax"], key=lambda name: timing["fmax"][name]["achieved"])
    paths = (
        p["path"] for p in timing["critical_paths"] if p["from"] == p["to"] and clock in p["to"]
    )
    path = next(paths, None)
    return Placement(usage, timing["fmax"][clock]["achieved"], path and _summary(path))


def place(synthesis: Synthesis, part: Part, seed: int) -> Placement:
    return _run_cached(synthesis, part, ["--seed", str(seed), "--freq", str(_AIM_MHZ)])


def pack(synthesis: Synthesis, part: Part) -> Placement:
    """Give the same `usage` as `place` does, much sooner and with no timing."""
    return _run_cached(synthesis, part, ["--pack-only"])


def _run_cached(synthesis: Synthesis, part: Part, flags: list[str]) -> Placement:
    assert part.traits.nextpnr
    arguments = ["--json", "top.json", *flags]

    def make(folder: Path) -> None:
        shutil.copy(synthesis.folder / "top.json", folder)
        pins = []
        if part.family == "gowin":
            (folder / "top.cst").write_text(_gowin_pins(part))
            pins = ["--vopt", "cst=top.cst"]
        run_nextpnr(part, arguments + pins, folder)
        (folder / "top.json").unlink()
        if "--pack-only" in flags:
            (folder / "timing.json").unlink(missing_ok=True)

    key = [synthesis.folder.name, part.nextpnr_flags, arguments, require(part.traits.nextpnr)]
    return read_placement(cached("placement", key, make))


def _gowin_pins(part: Part) -> str:
    """nextpnr chooses no pins on Gowin. Any will do, if the clock's is a global one."""
    from apycula.chipdb import load_chipdb

    file = resources.files("apycula") / f"{part.gowin_die}.msgpack.xz"
    database = load_chipdb(str(file))
    if part.number not in database.packages:
        raise ValueError(f"nextpnr does not know the part {part.number}")
    package, die, _ = database.packages[part.number]
    roles = {pin: names for pin, (_, names) in database.pinout[die][package].items()}
    plain = [pin for pin, names in roles.items() if not names]
    clocks = [pin for pin, names in roles.items() if len(names) == 1 and "GCLKT" in names[0]]
    pins = {"clk": [*clocks, plain[-1]][0], "din": plain[0], "dout": plain[1]}
    return "".join(f'IO_LOC "{port}" {pin};\n' for port, pin in pins.items())


def _usage(log: str) -> dict[str, tuple[int, int]]:
    rows = {
        cell: (int(used), int(there))
        for cell, used, there in re.findall(r"(\w+): +(\d+)/ *(\d+) +\d+%", log)
    }
    # Gowin's LUT4 row includes the LUTs that its ALU and RAM16SDP4 rows take up.
    if "MULT18X18" in rows:  # It lists each use of the same DSP blocks apart.
        cells = {cell: used for cell, (used, _) in rows.items()}
        rows["MULT18X18"] = count(cells, FAMILIES["gowin"]).dsp, rows["MULT18X18"][1]
    return {
        kind: rows[cell] for kind, cells in _RESOURCES.items() for cell in cells if cell in rows
    }


def _summary(path: list[dict[str, Any]]) -> dict[str, Any]:
    def signal(cell: str) -> str:
        """Cells are named after a signal near them, and then their own types."""
        types = r"_(?:SB_|TRELLIS_|LUT\d|CCU2|DFF|ALU|MULT|MUX2|PFUMX)|\$"
        return re.split(types, cell.removeprefix("core."))[0] or "logic"

    routing = sum(hop["delay"] for hop in path if hop["type"] == "routing")
    nets = [hop["net"] for hop in path if hop.get("net")] or [path[0]["to"]["cell"]]
    return {
        "from": signal(nets[0]),
        "to": signal(path[-1]["to"]["cell"]),
        "logic_ns": round(sum(hop["delay"] for hop in path) - routing, 2),
        "routing_ns": round(routing, 2),
    }
