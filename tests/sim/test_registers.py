"""`--control axi-lite`, `--iq-trim`, `--dma` and `run --set`."""

import json

import numpy as np
import pytest
from hilbertgen.model import Model
from hilbertgen.model.reports.summary import describe
from hilbertgen.sim import prove, run, verify
from hilbertgen.sim.tools.verilate import verilator
from support import SMALL, designed, edit, generated, noise, run_bench

BUS = SMALL | {"control": "axi-lite", "arch": "parallel"}
TRIM = BUS | {"complex_input": True, "iq_trim": True}
RADIO = {"fs": 1000, "carrier": 231.7, "band": (8, 25), "decimate": 12, "rejection": 40}
CORES = {
    "everything": TRIM | {"tunable": True, "reload": True, "channels": 2, "output_bits": 15},
    "radio": RADIO
    | {"control": "axi-lite", "tunable": True, "channels": 4, "lanes": 2, "dma": True},
    "aligned lanes": TRIM
    | {"tunable": True, "lanes": 3, "packets": "align", "dma": True, "angle": 9},
    "free": BUS | {"arch": "serial", "backpressure": False, "reload": True, "reset": "low"},
    "up": {"band": (0.1, 0.3), "interpolate": 66, "tunable": True, "control": "axi-lite"},
    "vhdl": BUS | {"tunable": True, "decimate": 2, "language": "vhdl"},
}
slow = pytest.mark.regress


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=slow if at else ()) for at, name in enumerate(CORES)]
)
def test_a_core_with_registers_passes_the_regression(tmp_path, name):
    generated(tmp_path, **CORES[name])
    result = verify(tmp_path, sim="ghdl" if name == "vhdl" else None)
    assert result.failures == []
    assert next(each for each in result.outcomes if each.scenario == "registers").samples > 20
    assert "PASS" in run_bench(tmp_path).stdout
    lint = verilator(["--lint-only", "-Wall", "hilbert.vlt", "hilbert.v"], tmp_path)
    assert "%Warning" not in lint


@pytest.mark.parametrize(
    ("old", "new", "is_of_handshakes"),
    [
        ("s_axi_wstrb[2]", "s_axi_wstrb[1]", False),
        pytest.param("~s_axi_bready", "1'd0", True, marks=slow),
        pytest.param("s_axi_araddr[11:4]", "s_axi_araddr[10:4]", True, marks=slow),
    ],
)
def test_a_fault_in_the_bus_is_found(tmp_path, old, new, is_of_handshakes):
    generated(tmp_path, **BUS | {"taps": 3, "input_bits": 6}, tunable=True)
    edit(tmp_path / "hilbert.v", old, new)
    assert [each.split(":")[0] for each in verify(tmp_path, sim="icarus").failures] == ["registers"]
    if is_of_handshakes:
        failed = [c.statement for c in prove(tmp_path).claims if c.status == "FAILED"]
        assert any("AXI4-Lite" in statement for statement in failed)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("      read_answered <= 1'd0;\n", ""),
        pytest.param("      writes_tune1 <= 1'd0;\n", "", marks=slow),
        pytest.param("      writes_taps <= 1'd0;\n", "", marks=slow),
        pytest.param("(tap_clocks_waited != 7'd64)", "1'd1", marks=slow),
        pytest.param(" & (|s_axi_wstrb[0])", "", marks=slow),
    ],
)
def test_a_lost_reset_a_hang_or_a_tap_with_no_strobe_is_found(tmp_path, old, new):
    generated(tmp_path, **BUS | {"taps": 7, "input_bits": 6}, tunable=True, reload=True, channels=3)
    edit(tmp_path / "hilbert.v", old, new)
    assert "registers" in [each.split(":")[0] for each in verify(tmp_path).failures]


@pytest.mark.parametrize(
    "fields",
    [
        {"tunable": True},
        pytest.param({"agc": 50}, marks=slow),
        pytest.param({"reload": True}, marks=slow),
        pytest.param({"reload": True, "packets": "align"}, marks=slow),
        pytest.param({"reload": True, "arch": "serial", "backpressure": False}, marks=slow),
        pytest.param(TRIM | {"output_bits": 15, "reset": "low"}, marks=slow),
    ],
)
def test_the_bus_is_proved(tmp_path, fields):
    generated(tmp_path, **BUS | fields)
    claims = prove(tmp_path).claims
    assert [c.status for c in claims if "AXI4-Lite" in c.statement] == ["proved"]
    assert [c for c in claims if c.status == "FAILED"] == []


def test_the_trim_takes_a_tuners_imbalance_out():
    made = designed(**TRIM | {"taps": None, "coeff_bits": None, "rejection": 70})
    gain, skew = 10 ** (1 / 20), np.radians(3)
    angles = 2 * np.pi * 0.25 * np.arange(1200) * 0.96
    levels = []
    for trims in ((0, 0), (1 / (gain * np.cos(skew)) - 1, -np.tan(skew))):
        sizes = []
        for side in (angles, -angles):
            model = Model(made)
            for name, value in zip(("trim_gain", "trim_phase"), trims, strict=True):
                model.write(name, round(value * 2**16))
            samples = 20000 * np.c_[np.cos(side), gain * np.sin(side + skew)]
            sizes.append(abs(model.process(samples.round().astype(int))[200:] @ [1, 1j]).mean())
        levels.append(20 * np.log10(sizes[0] / sizes[1]))
    assert levels[0] < 25 and levels[1] > 65


@pytest.mark.parametrize("control", ["streams", "axi-lite"])
def test_a_recording_is_retuned_as_it_plays(cli, tmp_path, control):
    made = generated("out", **RADIO, tunable=True, control=control).design
    np.save("in.npy", samples := noise(1200))
    model = Model(made)
    wanted = []
    for word, block in zip((-5, 0x40000000, 77777777), np.split(samples, [301, 700]), strict=True):
        model.write("tune", word)
        wanted.append(model.process(block))
    writes = "--set tune=77777777@700 --set tune=-5 --set tune=0x40000000@301 --set tune=1@1200"
    for engine in ("model", "rtl"):
        assert "was not set" in cli(f"run out in.npy -o o.npy --engine {engine} {writes}").err
        np.testing.assert_array_equal(np.load("o.npy"), np.concatenate(wanted))
    for write, cause in (("gain=1", "no setting 'gain'"), ("tune=1.5", "whole number")):
        with pytest.raises(ValueError, match=cause):
            run("out", "in.npy", "o.npy", writes=[write])


def test_the_stored_map_and_the_widths_for_dma(tmp_path):
    plan = generated(tmp_path, **BUS, tunable=True, channels=2, shift=0.25, dma=True)
    stored = json.loads((tmp_path / "hilbert.json").read_text())
    found = [(each["name"], each["offset"], each["reset"]) for each in stored["registers"][1:]]
    assert found == [("status", 4, 0), ("angle", 8, 0), ("tune0", 12, 2**30), ("tune1", 16, 2**30)]
    assert (stored["format"], stored["m_tdata_bits"], plan.design.spec.packets) == (3, 64, "pass")
    assert stored["generator"] in (tmp_path / "hilbert.v").read_text()[:200]
    assert "48 bits; --dma" in dict(describe(generated(tmp_path, **SMALL, packets="pass")))["DMA"]
