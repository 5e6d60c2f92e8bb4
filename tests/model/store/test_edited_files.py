"""A stored core with one value changed is refused at once, or is still one core throughout."""

import copy
import json
from pathlib import Path
from random import Random

import numpy as np
import pytest
from hilbertgen.gateware import build
from hilbertgen.gateware.output.exporter import to_verilog
from hilbertgen.model import compute, load_plan
from hilbertgen.model.core import stimulus
from hilbertgen.model.reports.summary import describe
from hilbertgen.model.store.core_json import plan_to_json

FILES = sorted((Path(__file__).parents[2] / "released" / "format_3").glob("*_core.json"))
OTHER_TYPES = [None, True, "x", [], {}, 0.5]


def places(value, path=()):
    """The path to each value. Of a long list, only the ends are visited."""
    if path:
        yield path
    keys = value if isinstance(value, dict) else ()
    if isinstance(value, list):
        keys = range(len(value)) if len(value) < 9 else (0, len(value) - 1)
    for key in keys:
        yield from places(value[key], (*path, key))


def replacements(old):
    if isinstance(old, bool):
        return [not old, *OTHER_TYPES]
    if isinstance(old, int | float):
        return [old + 1, old - 1, 2 * old, -old, 0, 63, 10**6, 10**30, *OTHER_TYPES]
    if isinstance(old, list):
        return [old[:-1], old + old[-1:], old[::-1], *OTHER_TYPES]
    return ["lower", "truncate", "iq", "table", "serial", 7, *OTHER_TYPES]


def at(document, path):
    for key in path:
        document = document[key]
    return document


def edits(file):
    document = json.loads(file.read_text())
    for path in places(document):
        for new in replacements(old := at(document, path)):
            if new != old:
                yield path, new


def edited(file, path, new):
    document = json.loads(file.read_text())
    at(document, path[:-1])[path[-1]] = copy.deepcopy(new)
    return document


def verdict(folder, document):
    """The refusal, or else the plan, once it is seen to state what the file does and to work."""
    (folder / "edited.json").write_text(json.dumps(document))
    try:
        plan = load_plan(folder / "edited.json")
    except ValueError as refusal:
        assert "edited.json" in str(refusal)
        return str(refusal)
    again = json.loads(json.dumps(plan_to_json(plan)))
    for key in document.keys() - {"format", "generator", "rejection_db", "spec"}:
        is_made_anew = key == "graph" and not document[key]
        assert is_made_anew or again.get(key, False) == document[key], key
    design = plan.design
    samples = stimulus.noise(design, 64 * plan.frame_samples, np.random.default_rng(1))
    compute(design, design.port_codes(stimulus.with_parts(design, samples)))
    assert describe(plan) and to_verilog(build(plan))
    return plan


@pytest.mark.parametrize("count", [40, pytest.param(1000, marks=pytest.mark.regress)])
@pytest.mark.parametrize("file", FILES, ids=lambda file: file.stem)
def test_an_edit_is_refused_by_name_or_read_whole(tmp_path, file, count):
    found = list(edits(file))
    for path, new in Random(file.stem).sample(found, min(count, len(found))):
        verdict(tmp_path, edited(file, path, new))


@pytest.mark.parametrize(
    ("core", "path", "new", "named"),
    [
        ("receiver", ("stages", 0, "parameters", "step"), 1 << 30, "step"),
        ("receiver", ("stages", 1, "parameters", "channels"), 2, "channels"),
        ("receiver", ("spec", "carrier"), 100.0, "step"),
        ("receiver", ("spec", "input_bits"), 13, "bits"),
        ("bus", ("stages", 6, "parameters", "peak"), 9000, "peak"),
        ("bus", ("spec", "dc_block"), False, "dc_block"),
        ("polar", ("stages", 1, "parameters", "rounding"), "truncate", "rounding"),
        ("logarithm", ("stages", 3, "parameters", "full_scale_log2"), 8, "full_scale_log2"),
    ],
)
def test_a_file_that_contradicts_itself_is_refused(tmp_path, core, path, new, named):
    file = next(file for file in FILES if file.stem == f"{core}_core")
    assert named in verdict(tmp_path, edited(file, path, new))
