"""Every example in the manual runs. Those that place and route wait for `make regress`."""

import itertools
import json
import re
import shlex
import tomllib
from pathlib import Path

import pytest
import soundfile
from hilbertgen.cli.arguments import parse, spec_flags
from hilbertgen.model import Spec, load_spec
from hilbertgen.sim.tools.verilate import verilator
from support import cosine

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = ("build", "report", "bitstream", "sweep", "verify", "prove")


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line)[1:] for line in lines if line.startswith("hilbertgen ")]


def jobs(page):
    """The flags, cost and source of each row in a table of jobs."""
    return re.findall(r"\| `(--fs .*)` \| \[(.*)\]\((.*)#.*\) \|", page.read_text())


def test_the_cost_of_each_job_is_in_the_page_that_it_cites():
    assert jobs(PAGES[0])
    for flags, cost, source in jobs(PAGES[0]):
        Spec(**spec_flags(parse(f"build {flags}".split())))
        logic, *flip_flops, dsp, ram = re.findall(r"\d+", cost)
        flip_flops = "".join(flip_flops) or r"\d+"
        row = rf"\| {logic}( of \d+)? \| {flip_flops} \| {dsp} \| {ram} \||{cost}"
        assert re.search(row, (ROOT / source).read_text()), cost


@pytest.mark.regress
@pytest.mark.parametrize(("flags", "cost"), [job[:2] for job in jobs(PAGES[0])])
def test_a_job_costs_what_the_readme_says(cli, flags, cost):
    flags = flags.replace("examples/", f"{ROOT}/examples/")
    cli(f"build --seeds 1 {flags} -o out")
    cli(f"verify out --netlist {''.join(re.findall(r'--stage [^ ]+', flags))}")
    report = json.loads(Path("out/report.json").read_text())
    stated = [int(count) for count in re.findall(r"\d+", cost)]
    flip_flops = ["ff"] * (report["ff"] > report["logic"])
    assert [report[kind] for kind in ("logic", *flip_flops, "dsp", "bram")] == stated


@pytest.mark.parametrize("everything", [False, pytest.param(True, marks=pytest.mark.regress)])
@pytest.mark.parametrize(
    "page", [page for page in PAGES if commands(page)], ids=lambda page: page.name
)
def test_commands(cli, page, everything):
    soundfile.write("speech.wav", cosine(0.19, 4000) / 65536, 16000)
    Path("taps.coe").write_text("radix=10; \ncoefdata=-3,0,-19,0,19,0,3;")
    for words in commands(page):
        assert parse(words).command == words[0]
        if everything or (words[0] not in SLOW and (words[0] != "run" or Path(words[1]).exists())):
            cli(words[0], *words[1:])


def refused_pairs():
    table = (ROOT / "docs/core.md").read_text().partition("## Refused combinations")[2]
    for row in re.findall(r"(?m)^\|.*", table)[2:]:
        these, others = (re.findall("`(.*?)`", cell) for cell in row.split("|")[1:3])
        assert these, row
        yield from itertools.product(these, others or [""])


@pytest.mark.parametrize(("this", "other"), list(refused_pairs()))
def test_a_refused_combination_is_refused_for_its_own_flags(cli, this, other):
    Path("taps.coe").write_text("radix=10; \ncoefdata=-3,0,-19,0,19,0,3;")
    start = "generate --band 0.2:0.3 --optimize none"
    message = cli(f"{start} {this} {other}", status=2).err
    for half in filter(None, (this, other)):
        assert any(flag in message for flag in re.findall(r"--[\w-]+", half))
        if other:
            Spec(**spec_flags(parse(f"{start} {half}".split())))


def test_help_lists_the_common_flags_first_and_each_flag_once(capsys):
    with pytest.raises(SystemExit):
        parse(["build", "--help"])
    listed = re.findall(r"(?m)^  --(?:no-)?([\w-]+)", capsys.readouterr().out)
    flags = [name for name in listed if name.replace("-", "_") in Spec.__dataclass_fields__]
    assert len(flags) == len(set(flags)) == len(Spec.__dataclass_fields__)
    assert {"fs", "band", "rejection", "output", "board"} <= set(flags[:21])


def test_python_and_toml(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in PAGES:
        for code in blocks(page, "python"):
            exec(compile(code, page.name, "exec"), {})
        for text in blocks(page, "toml"):
            Path("spec.toml").write_text(text)
            assert load_spec("spec.toml").rejection == tomllib.loads(text)["rejection"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"(?m)^#+ (.*)", file.read_text())
            assert anchor in [
                re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles
            ]


def test_the_wiring_in_the_manual_fits_its_core(cli):
    page = ROOT / "docs/integration.md"
    cli(*commands(page)[0])
    Path("radio.v").write_text(*blocks(page, "verilog"))
    assert "%" not in verilator(["--lint-only", "radio.v", "am/hilbert.v"], Path.cwd())
