"""What a release has offered stays: names, arguments, flags, and its stored files."""

import dataclasses
import importlib
import inspect
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from hilbertgen.boards import generate, load_report
from hilbertgen.cli.arguments import parsers
from hilbertgen.model import compute, load_plan, load_spec
from hilbertgen.model.common.names import GENERATOR
from hilbertgen.model.stages.stage import STAGES
from hilbertgen.model.store.core_json import plan_to_json
from hilbertgen.model.store.results import open_core
from members import lone_stages, objects, public_names, shape_of
from replay import rebuilt_and_replayed
from support import SMALL, edit, generated, noise, run_bench
from tracing import traced

ROOT = Path(__file__).parents[1]
RELEASED = ROOT / "tests" / "released"
PROMISED = json.loads((RELEASED / "interface.json").read_text())
MANUAL = ROOT / "docs" / "python.md"
LAYERS = ["model", "gateware", "sim", "boards", "cli"]


@pytest.mark.parametrize("name", PROMISED["python"])
def test_a_public_name_keeps_its_arguments(name):
    module, _, attribute = name.rpartition(".")
    found = inspect.signature(getattr(importlib.import_module(module), attribute)).parameters
    positional, keywords = PROMISED["python"][name]
    assert list(found)[: len(positional)] == positional
    assert set(keywords) <= set(found)


def test_every_exported_name_is_promised():
    modules = [importlib.import_module(f"hilbertgen.{layer}") for layer in LAYERS]
    assert {f"{m.__name__}.{name}" for m in modules for name in m.__all__} == set(
        PROMISED["python"]
    )


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_a_command_keeps_its_flags(command):
    assert set(PROMISED["flags"][command].split()) <= set(
        parsers()[1][command]._option_string_actions
    )


def cores(formats):
    files = sorted(RELEASED.glob(f"format_{formats}/*_core.json"))
    return pytest.mark.parametrize("file", files, ids=lambda file: file.stem)


def recorded(file, name):
    return json.loads(file.with_name(name).read_text())[file.stem]


@cores("*")
def test_a_stored_core_opens_whole(file):
    stored = json.loads(file.read_text())
    again = json.loads(json.dumps(plan_to_json(load_plan(file))))
    keys = stored.keys() - {"format", "generator"}
    assert {key: again[key] for key in keys} == {key: stored[key] for key in keys}
    assert again["format"] <= 3


NOT_YET_RELEASED = {"short-fir", "fractional-fir", "gain-control", "high-pass", "reorder"}


def test_the_stored_chains_have_every_kind_of_stage_that_a_chain_can():
    stored = (json.loads(file.read_text()) for file in RELEASED.glob("format_3/*_core.json"))
    kinds = {stage["kind"] for each in stored for stage in each.get("stages", ())}
    alone = {"interpolator", "fft", "pipelined fft", "plain-cordic"}
    assert STAGES.keys() - kinds - NOT_YET_RELEASED == alone


@cores("*")
def test_a_stored_core_answers_a_long_rough_run_as_its_release_did(tmp_path, file):
    assert rebuilt_and_replayed(file, tmp_path) == recorded(file, "replay.json")
    assert "PASS" in run_bench(tmp_path, load_plan(file).name).stdout


@cores("[12]")
def test_a_stored_core_gives_the_same_bits_in_the_model(file):
    np.testing.assert_array_equal(
        compute(load_plan(file).design, noise(48)),
        np.loadtxt(file.with_suffix(".csv"), delimiter=",", ndmin=2),
    )


@cores("[12]")
def test_a_stored_core_is_built_with_the_same_ports_bits_and_timing(tmp_path, file):
    """`timing.json` holds what `traced` saw of the Verilog that each release wrote."""
    stored = json.loads(file.read_text())
    released = json.loads((file.parent / "timing.json").read_text())[file.stem]
    generate(load_plan(file), tmp_path)
    trace, rows = traced(tmp_path, stored, noise(48))
    assert trace == {key: released[key] for key in trace}
    np.testing.assert_array_equal(
        rows, np.loadtxt(file.with_suffix(".csv"), delimiter=",", ndmin=2)
    )
    assert set(np.diff(trace["input_clocks"])) == {stored["clocks_per_beat"]}
    answered = trace["input_clocks"][released["first_answered_beat"]]
    assert trace["output_clocks"][0] - answered == stored["latency"]


def test_a_stored_specification_and_report_open_whole():
    spec = load_spec(RELEASED / "format_1" / "spec.toml")
    assert (spec.fs, spec.band, spec.rejection, spec.backpressure) == (
        48000,
        (300, 3400),
        50,
        False,
    )
    stored = json.loads((RELEASED / "format_1" / "report.json").read_text())
    again = load_report(RELEASED / "format_1" / "report.json").to_json()
    assert stored.keys() - again.keys() == {"core", "verilog_sha256", "design_sha256"}
    assert all(again[key] == stored[key] for key in again.keys() & stored.keys() - {"format"})


# Prose may be rewritten, and these tuples have gained fields. The last two were corrected.
CHANGED = {"purpose", "fabric", "takes_alone", "graph", "graphs", "pace", "port", "settings"}
CHANGED |= {"settings_ports", "method", "last_output_wait"}


def check_members(owners, released):
    for label, shapes in released.items():
        assert shapes.keys() <= set(dir(owners[label]))
        for name, was in shapes.items():
            now = shape_of(owners[label], name)
            if was.startswith("(") and name not in ("describe", "pace"):
                before, after = (re.findall(r"\w+", each) for each in (was, now))
                assert before in (after[: len(before)], after[-len(before) :]), (label, name)
            elif was != "object" and name not in (*CHANGED, "describe"):
                assert now == was, (label, name)


@pytest.mark.filterwarnings("ignore:.* is deprecated:DeprecationWarning:members")
@cores("*")
def test_a_stored_cores_objects_keep_the_members_of_its_release(file):
    check_members(objects(file), recorded(file, "members.json"))
    check_members(lone_stages(), json.loads(file.with_name("members.json").read_text())[""])


def test_old_members_work_and_warn():
    built = load_plan(RELEASED / "format_1" / "iir_core.json")
    made, spec = built.design, built.design.spec
    with pytest.warns(DeprecationWarning) as warned:
        detector = made.detector
        assert detector.latency(built.pace(detector)) == detector.clocks(built.pace)
        assert detector.clocks(built.pace) == built.layouts[-1].latency
        assert made.dc_block.describe(spec) == made.dc_block.describe(made.takes, spec.fs)
        assert made.new_filter().process(noise(9)).shape == (9, 2)
        assert (spec.kept(7), made.aliasing(), made.serves(spec)) == (7, [], True)
        assert made.output_spacing(built.clocks_per_beat) == built.spacing
        assert made.natural_bits == {field.name: field.bits for field in made.outputs}
    assert {each.filename for each in warned} == {__file__}


def test_a_member_of_an_exported_class_is_released_or_documented():
    exported = (
        getattr(importlib.import_module(m), n)
        for m, _, n in (name.rpartition(".") for name in PROMISED["python"])
    )
    documented = set(re.findall(r"\w+", " ".join(re.findall(r"`.+?`", MANUAL.read_text()))))
    for kind in filter(inspect.isclass, exported):
        fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
        members = {*public_names(kind), *(field.name for field in fields)}
        released = set(PROMISED["members"][kind.__name__].split())
        assert members - released - documented == set(), kind


def test_a_new_version_keeps_a_stored_cores_results(tmp_path):
    """The hash is what the release of format 3 gave for this core."""
    shutil.copy(RELEASED / "format_3" / "bus_core.json", tmp_path / "hilbert.json")
    (tmp_path / "hilbert.v").write_text("")
    assert open_core(tmp_path).stamp["design_sha256"].startswith("eff51b20bcbbd7f6")


@pytest.mark.parametrize(
    ("core", "fault"),
    [("receiver", "too narrow for a weak"), ("sidebands", "swapped"), ("frequency", "17 bits")],
)
def test_rebuilding_a_faulty_core_warns_and_its_advice_works(cli, core, fault):
    said = cli(f"generate --spec {RELEASED}/format_3/{core}_core.json -o old").err
    warning = next(line for line in said.splitlines() if fault in line)
    assert "0.1.0" not in cli(f"generate -o new {warning.rpartition('--spec: ')[2]}").err
    assert "0.1.0" not in cli(f"generate --spec {RELEASED}/format_3/quarters_core.json -o ok").err


@pytest.mark.parametrize(
    ("version", "fields", "fault"),
    [
        ("", {"shift": 0.1234, "mixer": "table"}, "lose bits of its tables"),
        ("", {"shift": 0.1234, "mixer": "table", "device": "xc7"}, "build its mixer wrongly"),
        ("", {"shift": 0.1234, "mixer": "table", "device": "ecp5-25k"}, None),
        (" 0.1.0", {"shift": 0.1234, "mixer": "table"}, None),
        (" 0.1.0", {"reload": True, "control": "axi-lite"}, "hold the bus"),
        (" 0.1.0", {"device": "up5k", "primitives": True, "backpressure": False}, "multipliers"),
        (" 0.4.0", {"reload": True, "control": "axi-lite"}, None),
    ],
)
def test_reading_old_verilog_warns_of_its_faults(tmp_path, caplog, version, fields, fault):
    generated(tmp_path, **SMALL | fields, arch="parallel")
    edit(tmp_path / "hilbert.v", GENERATOR, f"hilbertgen{version}")
    caplog.clear()
    open_core(tmp_path)
    assert fault in caplog.text if fault else caplog.text == ""


def test_old_verilog_with_a_short_ram_gets_a_warning(tmp_path, caplog):
    fields = {"band": (0.02, 0.48), "taps": 67, "optimize": "none", "arch": "serial", "clock": 5}
    generated(tmp_path, **fields)
    edit(tmp_path / "hilbert.v", GENERATOR, "hilbertgen 0.1.0")
    open_core(tmp_path)
    assert "too short" not in caplog.text
    edit(tmp_path / "hilbert.v", "samples7 [0:7]", "samples7 [0:3]")
    open_core(tmp_path)
    assert "too short" in caplog.text
