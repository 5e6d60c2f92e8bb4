"""Converters through the real tools."""

import numpy as np
import pytest
from hilbertgen.model import compute
from hilbertgen.model.common.errors import Mismatch
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import prove, run, verify
from hilbertgen.sim.formal.state import Machine
from hilbertgen.sim.rtl import Rtl
from hilbertgen.sim.tools.verilate import verilator
from support import edit, fast_converter, generated, noise, run_bench

DOWN = {"fs": 1000, "input_bits": 10, "carrier": 231.7, "rejection": 40, "decimate": 12}
DOWN |= {"band": (8, 25), "clock": 1000}
UP = {"fs": 1000, "input_bits": 10, "band": (-200, 200), "complex_input": True, "rejection": 40}
UP |= {"interpolate": 6, "clock": 6000}
IQ = {"complex_input": True}
WIDE = {"fs": 1000, "input_bits": 10, "rejection": 50, "band": (-200, 200), "clock": 1000}
CORES = {
    "tuned packets": DOWN | {"tunable": True, "channels": 2, "clock": 6e3, "packets": "pass"},
    "up in lanes": UP | {"channels": 4, "lanes": 2, "clock": 36e3, "shift": 777, "tunable": True},
    "full rate": DOWN | IQ | {"decimate": 1, "band": (-150, 200), "backpressure": False},
    "shared": DOWN | IQ | {"channels": 3, "clock": 9e4, "output": "sidebands", "dc_block": True},
    "interpolated table": DOWN | {"rejection": 100, "output": "polar", "band": (-15, 15)},
    "quarters": DOWN | {"carrier": 250, "shift": 5, "output": "real", "clock": 3e3},
    "cycle": DOWN | {"carrier": 200, "device": "ecp5-25k", "primitives": True, "decimate": 7},
    "trimmed": DOWN | IQ | {"iq_trim": True, "control": "axi-lite", "dc_block": True},
    "guarded cordic": DOWN | {"shift": 7.3, "mixer": "cordic", "output_bits": 10},
    "guarded table": DOWN | {"shift": 7.3, "mixer": "table", "input_bits": 16, "clock": 9e3},
    "up packets": UP | {"packets": "pass", "interpolate": 7, "clock": 21e3, "language": "vhdl"},
    "half-bands": WIDE | {"carrier": 250, "decimate": 4, "band": (-100, 100), "device": "xc7"},
    "in turn": WIDE | IQ | {"carrier": 0, "decimate": 2, "channels": 3, "clock": 3e3},
    "down in lanes": WIDE
    | {"carrier": 231.7, "tunable": True, "decimate": 24, "band": (-9, 9)}
    | {"lanes": 6, "clock": 170, "packets": "pass", "dc_block": True},
    "lanes to lanes": WIDE
    | IQ
    | {"carrier": 200, "decimate": 2, "lanes": 4, "clock": 250}
    | {"band": (-50, 150), "output": "polar"},
    "lanes by registers": WIDE
    | {"carrier": 231.7, "tunable": True, "control": "axi-lite"}
    | {"decimate": 4, "band": (-90, 90), "lanes": 4, "clock": 250},
    "up to lanes": UP | {"interpolate": 12, "clock": 3e3, "shift": 777, "tunable": True},
    "lanes up": UP | {"interpolate": 2, "lanes": 2, "clock": 500, "packets": "pass"},
    "channels up": UP | {"interpolate": 2, "band": (-400, 400), "channels": 2, "clock": 4e3},
    "sharp": DOWN | {"decimate": 1, "transition": 4, "clock": 2e4, "packets": "pass"},
    "sharp and slower": DOWN | {"decimate": 2, "transition": 2, "clock": 8e3, "language": "vhdl"},
    "no multiplier": DOWN | {"arch": "shift-add", "device": "ecp5-25k", "clock": 4e3},
}
QUICK = ("tuned packets", "up in lanes", "half-bands", "up to lanes")


@pytest.mark.parametrize("name", CORES)
def test_a_converter_equals_the_model_and_lints_clean(tmp_path, name):
    generated(tmp_path, **CORES[name])
    assert "PASS" in run_bench(tmp_path).stdout
    lint = verilator(["--lint-only", "-Wall", "hilbert.vlt", "hilbert.v"], tmp_path)
    assert "%Warning" not in lint


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=() if name in QUICK else pytest.mark.regress) for name in CORES],
)
def test_a_converter_passes_the_regression(tmp_path, name):
    generated(tmp_path, **CORES[name])
    assert verify(tmp_path).failures == []
    if "language" in CORES[name]:
        assert verify(tmp_path, sim="ghdl").failures == []


@pytest.mark.parametrize(
    "seed", [pytest.param(n, marks=() if n < 6 else pytest.mark.regress) for n in range(80)]
)
def test_a_drawn_fast_converter_equals_the_model(tmp_path, seed):
    built = generated(tmp_path, **fast_converter(seed))
    assert open_core(tmp_path).plan == built
    assert "PASS" in run_bench(tmp_path).stdout


def test_shift_add_leaves_a_converter_no_multiplier(tmp_path):
    assert generated(tmp_path, **CORES["no multiplier"]).estimate.dsp == 0
    assert ") * $signed(" not in (tmp_path / "hilbert.v").read_text()


def test_tones_over_the_whole_input_band_through_the_rtl(tmp_path):
    made = generated(tmp_path, **DOWN | {"input_bits": 14, "rejection": 60}).design
    rtl = Rtl.of(open_core(tmp_path))
    length = 12 * (made.memory_samples // 12 + 40)
    tones = np.arange(0.3, 500, 0.7)
    samples = np.round(8000 * np.cos(2 * np.pi * np.outer(tones / 1000, np.arange(length))))
    rows = np.r_[rtl.process(samples.ravel().astype(int)), rtl.finish()] @ [1, 1j]
    sizes = abs(rows.reshape(len(tones), -1)[:, -36:]) * made.outputs[0].scale / 8000
    levels = 10 * np.log10(np.mean(sizes**2, axis=1) + 1e-20)
    outside = abs(tones - 231.7 - 16.5) - 8.5
    assert abs(levels[outside <= 0]).max() < 0.105
    assert -66 < levels[outside >= 8.5].max() < -60

    np.save(tmp_path / "in.npy", samples := noise(1200, 14))
    run(tmp_path, tmp_path / "in.npy", tmp_path / "out.npy")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), compute(made, samples))


@pytest.mark.regress
def test_the_long_run_finds_a_planted_fault(tmp_path):
    built = generated(tmp_path, **DOWN | {"decimate": 500, "band": (0.05, 0.4)})
    assert verify(tmp_path).passed
    text = (tmp_path / "hilbert.v").read_text()
    last = built.main_architecture.depth - 1
    top = f"== {last.bit_length()}'d{last}"
    line = next(line for line in text.splitlines() if "fir_is_top_d1 <=" in line)
    edit(tmp_path / "hilbert.v", line, line.replace(top, top.replace("==", "<")))
    assert any(failure.startswith("long_run") for failure in verify(tmp_path).failures)


@pytest.mark.regress
def test_prove_says_what_it_leaves_open(tmp_path):
    generated(tmp_path, **DOWN)
    claims = {claim.statement: claim.status for claim in prove(tmp_path).claims}
    assert claims["a stalled output holds"] == "proved"
    assert claims["reset brings back the power-up state"] == "proved"
    assert claims["the output is the transform"] == "not proved"
    assert "FAILED" not in claims.values()


def test_the_proof_of_a_chains_first_register_can_fail(tmp_path):
    built = generated(tmp_path, **DOWN)
    text = (tmp_path / "hilbert.v").read_text()
    assert Machine(built, text).prove_entry()
    with pytest.raises(Mismatch, match="other than the accepted sample"):
        Machine(built, text.replace("s_axis_tdata[9:0]", "s_axis_tdata[10:1]")).prove_entry()


LOWPASS = {"fs": 1000, "band": (100, 400), "rejection": 30, "optimize": "none", "input_bits": 8}
LOWPASS |= {"output": "frequency", "phase_bits": 10, "lowpass": 150}


@pytest.mark.parametrize(
    "more", [{"output_bits": 10, "clock": 1e3}, {"output_bits": 17, "clock": 8e3}]
)
def test_a_low_pass_keeps_to_shift_add_and_to_the_output_bits(tmp_path, more):
    built = generated(tmp_path, **LOWPASS | more, arch="shift-add", device="ecp5-25k")
    assert (built.estimate.dsp, built.design.outputs[0].bits) == (0, more["output_bits"])
    assert ") * $signed(" not in (tmp_path / "hilbert.v").read_text()
    assert "PASS" in run_bench(tmp_path).stdout
