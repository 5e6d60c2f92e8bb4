"""Results stored beside a core, and whether they still belong to it."""

import hashlib
import json
from pathlib import Path
from typing import Any, NamedTuple

from ..common.files import StrPath, read_text
from ..core.plan import Plan
from .core_json import find_core, load_plan, plan_to_json, read_json
from .old_verilog import warn_if_old

# Each record, and the files that are made with it.
_RECORDS = {
    "verify.json": ("verify.xml", "verify.vcd"),
    "verify-netlist.json": ("verify-netlist.xml", "verify-netlist.vcd"),
    "verify-vhdl.json": ("verify-vhdl.xml", "verify-vhdl.vcd"),
    "prove.json": ("prove.vcd",),
    "report.json": ("report.html",),
}
_FIRST_GENERATOR = "hilbertgen 0.1.0"


class StoredCore(NamedTuple):
    """A core as it is on disk, whoever last changed it."""

    folder: Path
    plan: Plan
    verilog: str
    vhdl: str | None = None

    @property
    def stamp(self) -> dict[str, str]:
        """What a record must hold to be about this core."""
        # A new version of hilbertgen must not outdate the results of a core that it only reads.
        stored = plan_to_json(self.plan) | {"rejection_db": None, "generator": _FIRST_GENERATOR}
        # These change no result, and earlier releases made their records without them.
        for key in ("inputs", "delay_seconds", "board_clock"):
            stored.pop(key, None)
        description = json.dumps(stored)
        return {
            "core": self.plan.name,
            "verilog_sha256": hashlib.sha256(self.verilog.encode()).hexdigest(),
            "design_sha256": hashlib.sha256(description.encode()).hexdigest(),
        }

    @property
    def stamp_text(self) -> str:
        return json.dumps(self.stamp) + "\n"

    def stamp_for(self, name: str) -> dict[str, str]:
        """Only the result of running the VHDL depends on the VHDL."""
        if name != "verify-vhdl.json":
            return self.stamp
        return self.stamp | {"vhdl_sha256": hashlib.sha256((self.vhdl or "").encode()).hexdigest()}

    def record(self, name: str) -> dict[str, Any] | None:
        """A stored result, only if it was made from these very files."""
        record = _read(self.folder / name)
        return record if self.stamp_for(name).items() <= record.items() else None


def open_core(path: StrPath) -> StoredCore:
    file = find_core(path)
    plan = load_plan(file)
    verilog = read_text(file.with_suffix(".v"), "a core", 1 << 30)
    warn_if_old(plan, verilog, str(file))
    vhdl = None
    if plan.design.spec.language == "vhdl" and file.with_suffix(".vhd").exists():
        vhdl = read_text(file.with_suffix(".vhd"), "a core", 1 << 30)
    return StoredCore(file.parent, plan, verilog, vhdl)


def remove_outdated(core: StoredCore) -> None:
    """Delete the results of an earlier core of the same name."""
    folder = core.folder
    plan = core.plan
    for name, companions in _RECORDS.items():
        if _read(folder / name).get("core") == plan.name and not core.record(name):
            for file in (*companions, name):
                (folder / file).unlink(missing_ok=True)
    for stamp in folder.glob("*_selftest/stamp.json"):
        if _read(stamp).get("core") == plan.name and _read(stamp) != core.stamp:
            # Only what was generated: a vendor's tool may have left the user's work there.
            for file in [*stamp.parent.glob("top.*"), *stamp.parent.glob("build_top.*"), stamp]:
                file.unlink()


def _read(path: Path) -> dict[str, Any]:
    try:
        return read_json(path, "a result")
    except (OSError, ValueError):
        return {}
