import zlib
from importlib import resources
from pathlib import Path

import pytest
from amaranth.vendor import GowinPlatform
from hilbertgen.boards import bitstream, find_target, report, verify_netlist
from hilbertgen.boards.devices.parts import part_of
from hilbertgen.boards.projects import project_files
from hilbertgen.boards.selftest import simulate_selftest
from hilbertgen.model.store.results import open_core
from support import SEVEN, SMALL, edit, generated

slow = pytest.mark.regress


@pytest.mark.parametrize(
    ("board", "magic", "loader"),
    [
        ("icestick", b"\x7e\xaa\x99\x7e", "iceprog"),
        pytest.param("icebreaker", b"\x7e\xaa\x99\x7e", "iceprog", marks=slow),
        pytest.param("ulx3s_25f", b"LFE5U-25F", "openFPGALoader -b ulx3s", marks=slow),
        pytest.param("machxo2_1200ze_breakout", b"LCMXO2-1200", "openFPGALoader", marks=slow),
        ("orangecrab_r0_2", b"LFE5U-25F", "dfu-util"),
        pytest.param(
            "tang_nano_9k", b"1010010111000011", "openFPGALoader -b tangnano9k", marks=slow
        ),
    ],
)
def test_a_self_test_is_built(tmp_path, board, magic, loader):
    generated(tmp_path, **SEVEN, input_bits=8, name="top")
    result = bitstream(tmp_path, board)
    data = result.file.read_bytes()
    assert magic in data[:1000]
    assert result.load_command.startswith(loader)
    assert result.load_command.endswith(str(result.file))
    assert result.simulated == {"led": "on", "uart": "hilbertgen PASS"}
    if loader == "dfu-util":
        assert data[-8:-5] == b"UFD"
        assert zlib.crc32(data) == 0xFFFFFFFF


@pytest.mark.parametrize(
    "fields",
    [
        {"lanes": 4, "decimate": 2, "input_bits": 12},
        {"arch": "serial", "channels": 3, "backpressure": False, "reload": True},
    ],
)
def test_the_self_test_suits_every_shape_of_core(tmp_path, fields):
    generated(tmp_path, **SMALL | fields)
    assert simulate_selftest(open_core(tmp_path), 1e6).passed


@pytest.mark.parametrize(
    ("old", "new"),
    [("4'd5", "4'd7"), ("assign m_axis_tvalid = ", "assign m_axis_tvalid = 0; wire unused = ")],
)
def test_a_broken_core_blinks_and_says_fail(cli, old, new):
    generated("out", **SEVEN, arch="parallel")
    edit(Path("out/hilbert.v"), old, new)
    done = cli("bitstream out --board icebreaker --json", status=1).json
    assert done["simulated"] == {"led": "blinking", "uart": "hilbertgen FAIL"}
    assert done["file"] is None


def test_signs_survive_the_mapping_to_dsp_blocks(cli):
    # The impulse scenario sends -32768, 1, 32767 and -1.
    generated("out", coeffs=[-3, 0, -7, 0, 7, 0, 3], coeff_shift=3, arch="parallel")
    done = cli("verify out --netlist --board icebreaker --json").json
    assert (done["passed"], done["caveat"]) == (True, "")
    assert cli("report out --board icebreaker --seeds 1 --json").json["dsp"] == 2
    assert "icebreaker, verilator" in Path("out/report.html").read_text()


@pytest.mark.parametrize("board", ["ulx3s_25f", pytest.param("tang_nano_9k", marks=slow)])
def test_a_cell_with_no_model_is_named(tmp_path, board):
    generated(tmp_path, coeffs=[-21, 0, 21], coeff_shift=5, input_bits=9, arch="parallel")
    result = verify_netlist(tmp_path, board)
    assert result.passed
    assert "no model of MULT" in result.caveat


@slow
@pytest.mark.parametrize(
    "board", ["icebreaker", "ulx3s_25f", "tang_nano_9k", "arty_a7_35", "de10_nano"]
)
@pytest.mark.parametrize("arch", ["parallel", "shift-add", "serial"])
def test_netlists_equal_the_model(tmp_path, board, arch):
    generated(tmp_path, taps=23, band=(0.1, 0.4), optimize="none", arch=arch, board=board)
    assert verify_netlist(tmp_path).failures == []


def test_a_max_10s_project_fills_its_ram(tmp_path):
    generated(tmp_path, **SMALL)
    files = project_files(open_core(tmp_path), find_target("de10_lite"))[0]
    assert 'INTERNAL_FLASH_UPDATE_MODE "SINGLE IMAGE WITH ERAM"' in files["top.qsf"]


@pytest.mark.parametrize(
    ("family", "die"),
    [
        ("GW1NSR-4C", "GW1NS-4"),
        ("GW1N-4B", "GW1N-4"),
        ("GW1NR-9C", "GW1N-9C"),
        ("GW1NZ-1", "GW1NZ-1"),
    ],
)
def test_a_gowin_family_has_its_dies_database(family, die):
    assert part_of(family.replace("-", "-LV"), family).gowin_die == die
    assert (resources.files("apycula") / f"{die}.msgpack.xz").is_file()


@pytest.mark.regress
@pytest.mark.parametrize(
    ("part", "family"), [("GW1N-LV4LQ144C6/I5", "GW1N-4"), ("GW1NSR-LV4CQN48PC7/I6", "GW1NSR-4C")]
)
def test_gowins_4k_parts_are_placed(tmp_path, part, family):
    """A serial filter has a small RAM, which these parts cannot make of LUTs."""
    fields = {"part": part, "family": family, "resources": [], "connectors": []}
    board = type("Own", (GowinPlatform,), fields)
    generated(tmp_path, **SMALL | {"taps": 43}, arch="serial")
    assert report(tmp_path, board, seeds=1).fmax_mhz > 10
