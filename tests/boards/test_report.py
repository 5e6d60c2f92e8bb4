import json
import logging
import re
from dataclasses import replace
from pathlib import Path

import pytest
from hilbertgen.boards import load_report, report
from hilbertgen.boards.devices.parts import bare_parts
from support import SEVEN, edit, generated, rounded


def test_the_main_job(cli, caplog):
    out = Path("a földer with spaces")
    said = cli(
        "build --fs 12M --band 2M:4M --rejection 40 --board icebreaker --seeds 2 -o", out
    ).out
    result = load_report(out / "report.json")
    assert (result.fits, result.meets_timing, result.estimate, result.dsp) == (True, True, False, 0)
    assert result.ff <= result.logic < 700
    assert (
        min(result.fmax_seeds_mhz) <= result.fmax_mhz == result.msps <= max(result.fmax_seeds_mhz)
    )
    assert result.margin == pytest.approx(result.fmax_mhz / 12, abs=0.01)
    assert ", 2630 times --fs" in dict(replace(result, margin=2631.25).rows())["Throughput"]
    path = result.critical_path
    assert 1000 / (path["logic_ns"] + path["routing_ns"]) == pytest.approx(result.fmax_mhz, rel=0.1)
    assert result.tone["image_db"] >= 40
    page = (out / "report.html").read_text()
    for figure in (f"{result.logic} of 5280", f"{result.fmax_mhz} MHz", "equal the model"):
        assert figure in said
        assert figure in page
    assert re.search(r"Netlist +\d{4} samples", said)
    assert not re.search(r"<script|https?://", page)

    caplog.clear()
    with caplog.at_level(logging.INFO, "hilbertgen"):
        assert report(out, seeds=2) == result
    assert "Yosys" not in caplog.text

    edit(out / "hilbert.v", "endmodule", "endmodule // edited")
    report(out, seeds=1)
    assert "equal the model" not in (out / "report.html").read_text()
    cli("generate --taps 7 --band 0.2:0.3 -o", out)
    assert not list(out.glob("report.*"))


@pytest.mark.parametrize(
    ("device", "untimed"),
    [("ice40-up5k", True), pytest.param("ecp5-25k", False, marks=pytest.mark.regress)],
)
def test_31_taps_take_8_dsp_blocks(tmp_path, device, untimed):
    generated(tmp_path, **rounded(31, arch="parallel"))
    result = report(tmp_path, device=device, seeds=1)
    assert result.dsp == 8
    assert bool(result.fmax_note) == untimed


@pytest.mark.parametrize(
    "device",
    [
        pytest.param(d, marks=[] if d in ("gowin-9k", "ice40-u4k") else pytest.mark.regress)
        for d in bare_parts()
    ],
)
def test_every_bare_part_can_be_measured(tmp_path, device):
    generated(tmp_path, **SEVEN, input_bits=6)
    result = report(tmp_path, device=device, seeds=1)
    assert 20 < result.logic < 400
    assert result.estimate or result.fmax_mhz > 30


def test_too_big_and_too_slow_exit_1_with_advice(cli):
    generated("big", **rounded(19, arch="parallel", input_bits=32, reload=True))
    done = cli("report big --device ice40-up5k --seeds 1 --json", status=1).json
    assert (done["fits"], done["fmax_mhz"]) == (False, None)
    assert re.search(r"DSP blocks of 8.*--input-bits", done["problems"][0])
    generated("slow", **SEVEN, fs="500M", input_bits=8)
    assert re.search(
        "cannot keep up.*--lanes", cli("report slow --board icestick --seeds 1", status=1).out
    )


@pytest.mark.parametrize(
    ("board", "constraints", "dsp"),
    [
        ("arty_a7_35", "top.xdc", 2),
        ("de10_nano", "top.qsf", 1),  # Its two multipliers share a block.
        pytest.param("redpitaya_125_14", "top.xdc", 2, marks=pytest.mark.regress),
    ],
)
def test_vendor_boards_get_estimates_and_a_project(cli, board, constraints, dsp):
    generated("out", **rounded(7, arch="parallel"))
    said = cli("report out --board", board).out
    stored = json.loads(Path("out/report.json").read_text())
    assert (stored["estimate"], stored["fmax_mhz"], stored["msps"], stored["dsp"]) == (
        True,
        None,
        None,
        dsp,
    )
    assert "estimated" in said
    assert "not run" in said
    project = Path("out", stored["vendor_project"]["folder"])
    assert "led_0" in (project / constraints).read_text()
    assert (project / "core.v").read_text() == Path("out/hilbert.v").read_text()


def test_a_failing_tool_gives_its_name_its_error_and_its_log(cli):
    generated("out", **SEVEN)
    edit(Path("out/hilbert.v"), "endmodule", "end module")
    said = cli("report out --board icestick", status=2).err
    assert re.search(r"yosys failed.*\n.*core\.v:\d+: ERROR", said)
    assert Path(said.rpartition("Its log is ")[2].strip()).exists()


@pytest.mark.regress
@pytest.mark.parametrize(
    ("taps", "clocks", "limits"),
    [(63, 16, {"dsp": 1, "bram": 2, "logic": 260}), (63, 2, {"dsp": 8, "logic": 5280})],
)
def test_serial_cores_on_up5k(tmp_path, taps, clocks, limits):
    fields = {"fs": 1e6, "band": (25e3, 475e3), "clock": 1e6 * clocks, "backpressure": False}
    fields["device"] = "ice40-up5k"
    assert (
        generated(
            tmp_path, **rounded(taps, arch="serial", rounding="truncate") | fields
        ).clocks_per_beat
        == clocks
    )
    result = report(tmp_path, device="ice40-up5k", seeds=1)
    assert all(getattr(result, kind) <= limit for kind, limit in limits.items())


@pytest.mark.regress
def test_the_whole_audio_band_fits_icebreaker(cli):
    done = cli(
        "build --fs 48k --band 20:20k --rejection 60 --clock 24M --board icebreaker --json"
    ).json
    assert (done["report"]["fits"], done["report"]["meets_timing"]) == (True, True)
