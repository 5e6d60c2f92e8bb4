"""The public members of a stored core's objects, as one release has them.

Run with a release on the path, this wrote the `members.json` beside that release's cores:
`python members.py released/format_1`.
"""

import inspect
import json
import sys
import zlib
from pathlib import Path

import numpy as np
from amaranth import Fragment
from hilbertgen import gateware, model


def objects(file):
    plan = model.load_plan(file)
    design = plan.design
    found = {"plan": plan, "design": design, "spec": design.spec, "model": model.Model(design)}
    found |= {name: getattr(design, name) for name in ("dc_block", "mixer", "detector")}
    core = gateware.build(plan)
    Fragment.get(core, None)  # Amaranth warns of a component that is never used.
    return {name: each for name, each in found.items() if each} | {"core": core}


def lone_stages():
    stages = (
        model.DcBlock(),
        model.Mixer(step=12345),
        model.Detector(),
        model.Chip(name="a", family="ecp5"),
    )
    return {type(each).__name__: each for each in stages}


def _plain(value):
    """Numbers and text, in any nesting of sequences. Anything else raises a TypeError."""
    if isinstance(value, tuple | list | np.ndarray):
        return list(map(_plain, value))
    if isinstance(value, np.generic):
        return _plain(value.item())
    if isinstance(value, float):
        return float(f"{value:.5g}") if value % 1 else int(value)
    if value is None or isinstance(value, int | str):
        return value
    raise TypeError


def shape_of(owner, name):
    """A plain value or its checksum, a method's arguments, or else only that it is there."""
    try:
        value = getattr(owner, name)
    except ValueError:
        return "object"
    if inspect.isroutine(value):
        return f"({', '.join(inspect.signature(value).parameters)})"
    try:
        text = json.dumps(_plain(value))
    except (TypeError, OverflowError):
        return "object"
    return text if len(text) < 40 else f"#{zlib.crc32(text.encode()):x}"


def public_names(owner):
    """A design also has the members of its main filter, whether or not it lists them."""
    is_design = not inspect.isclass(owner) and hasattr(owner, "main_filter")
    names = {*dir(owner), *dir(owner.main_filter if is_design else None)}
    return sorted(name for name in names if not name.startswith("_"))


def members(owners):
    return {
        label: {name: shape_of(owner, name) for name in public_names(owner)}
        for label, owner in owners.items()
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    found = {file.stem: members(objects(file)) for file in sorted(folder.glob("*_core.json"))}
    rows = [
        f"{json.dumps(k)}: {json.dumps(v)}"
        for k, v in (found | {"": members(lone_stages())}).items()
    ]
    (folder / "members.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")
