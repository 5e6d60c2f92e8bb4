"""The import rules and the seams that docs/architecture.md describes."""

import ast
import graphlib
import inspect
import re
import tomllib
from pathlib import Path

import pytest
from amaranth import Fragment, Value
from hilbertgen.gateware import build
from hilbertgen.model import plan
from support import SMALL, designed

ROOT = Path(__file__).parents[1]
# A module imports only from its own room, and from those before it. `*` is the loose files.
ROOMS = """
model/common model/chip model/clashes model/flags model/spec model/stages model/adders model/filters
model/core model/formats model/layout model/advice model/planner model/designers model/store
model/reports gateware/primitives gateware/stages gateware/filters gateware/* gateware/output
sim/tools sim/bench sim/formal sim/* boards/devices boards/* boards/flows cli/*
""".split()
TREES = {
    file.relative_to(ROOT).with_suffix("").as_posix(): ast.parse(file.read_text())
    for folder in {room.split("/")[0] for room in ROOMS}
    for file in (ROOT / folder).rglob("*.py")
    if file.stem != "__init__"
}


def imports(module):
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [
                *module.split("/")[: -node.level],
                *filter(None, (node.module or "").split(".")),
            ]
            for alias in node.names:
                whole = "/".join([*base, alias.name])
                yield whole if whole in TREES or not base else "/".join(base)


IMPORTS = {module: set(imports(module)) for module in TREES}


def rank(module):
    """A package's public names may come from its last room."""
    folder, *rest = module.split("/")
    if not rest:
        return max(at for at, room in enumerate(ROOMS) if room.startswith(f"{folder}/"))
    return ROOMS.index(f"{folder}/{rest[0]}" if f"{folder}/{rest[0]}" in ROOMS else f"{folder}/*")


def importers(pattern):
    return {m for m, names in IMPORTS.items() if any(re.fullmatch(pattern, n) for n in names)}


def outside(modules, pattern):
    return sorted(module for module in modules if not re.fullmatch(pattern, module))


def test_imports_go_one_way():
    own = r"(model|gateware|sim|boards|cli)(/.*)?"
    backwards = [
        (m, name)
        for m, names in IMPORTS.items()
        for name in names
        if re.fullmatch(own, name) and rank(name) > rank(m)
    ]
    assert backwards == []
    assert [m for m in importers(r"amaranth.*") if m.startswith("model/")] == []


def test_there_is_no_import_cycle():
    graph = {module: names & TREES.keys() for module, names in IMPORTS.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(TREES)


def test_one_file_reads_amaranths_private_modules():
    assert importers(r"amaranth\..*\b_\w+.*") == {"gateware/output/expressions"}


def test_only_their_own_files_and_the_tables_name_a_stage():
    named = importers(r"\w+/stages/(?!(stage|stream|timing|framing|own)$).*")
    assert (
        outside(
            named,
            r"\w+/stages/.*|model/core/(recipe|design|conversion|roundings|delay|step_response)"
            r"|model/(designers|filters)/.*|model/store/stage_(checks|json)|gateware/filters/transposed",
        )
        == []
    )


def test_only_their_own_files_and_the_tables_name_a_kind_of_filter():
    named = importers(r"\w+/filters/(?!(kinds|filter|path_filter|architecture|panel)$).*") | {
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and node.value in ("bandpass", "iir", "fft")
    }
    tables = "model/(flags|spec|clashes|core/(recipe|leaks|conversion|roundings|delay))"
    tables += "|model/reports/(comparison|rivals|fitting)"
    tables += "|model/(store/(stage_checks|versions)|common/legacy)"
    assert outside(named, rf"\w+/(filters|designers|formal)/.*|{tables}") == []


def test_no_stage_sees_the_flags():
    assert not [m for m in importers("model/spec") if re.match(r"\w+/(stages|filters)/", m)]


def test_only_the_legacy_file_uses_the_old_members():
    old = {"is_chain", "main_layout", "needs_format_2", "needs_format_3", "for_spurs"}
    users = {
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in old
    }
    assert users <= {"model/common/legacy"}


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {"hilbertgen." + ".".join(module.split("/")[:-1]) for module in TREES}
    assert found == set(listed)


@pytest.mark.parametrize(
    "fields",
    [
        SMALL | {"arch": "parallel"},
        SMALL | {"arch": "serial"},
        {"filter": "iir", "band": (0.1, 0.4), "arch": "parallel"},
        {"filter": "iir", "band": (0.1, 0.4), "arch": "serial"},
        {"filter": "fft", "block": 8},
        {"carrier": 0.21, "band": (0.01, 0.04), "decimate": 8, "rejection": 30},
    ],
)
def test_every_multiplier_is_made_in_one_place(monkeypatch, fields):
    makers, multiply = set(), Value.__mul__

    def watched(a, b):
        makers.add(Path(inspect.currentframe().f_back.f_code.co_filename).name)
        return multiply(a, b)

    for name in ("__mul__", "__rmul__"):
        monkeypatch.setattr(Value, name, watched)
    Fragment.get(build(plan(designed(**fields))), None)
    assert makers == {"multiply.py"}
