"""A core that may not do the user's job gets a warning, and each hint works when it is followed."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from hilbertgen.model import Model, compute, load_plan
from hilbertgen.sim.tools.verilate import verilator
from support import SEVEN, cosine, designed, generated

QUICK = "generate --optimize none -o out"
UNSEARCHED = "--arch parallel"  # A search for an adder graph would take most of the time.
BEARING = f"--fs 51.2k --band 2k:8k --filter bandpass {UNSEARCHED}"
RECEIVER = "--fs 48k --band 10k:13k --filter bandpass --rejection 70 --shift=-9.7k --output real"
RECEIVER += " --arch serial"
DETECTED = "--fs 1000 --band 230:270 --rejection 40 --filter bandpass --output envelope"
DETECTED += " --decimate 8 --lowpass 10"
DOUBLE = "--fs 1M --carrier 200k --band=-5k:5k --decimate 20 --rejection 30"
FM = "--fs 200k --band 20k:80k --rejection 30 --input-bits 8 --output frequency --lowpass 15k"


@pytest.mark.parametrize(
    ("flags", "warning", "way_out"),
    [
        (f"{BEARING} --decimate 8 --output envelope", "false line", "--decimate 4"),
        (RECEIVER, "mirrors signals beside the band", "--transition 600"),
        (f"{BEARING} --tunable", "does not follow the tuning", "--filter hilbert"),
        (f"{BEARING} --decimate 8 --transition 2k", "worst alias", "--transition 400"),
        (f"{DETECTED} --transition 150", "worst alias", "--transition 80"),
        (f"{DOUBLE} --output real", "sidebands fall together", "--band 1k:5k"),
        (f"{FM} --output-bits 12", "saturates", "--phase-bits 12"),
        ("--band 0.1:0.4 --decimate 8", "aliases onto itself", "--decimate 3"),
        ("--band 0.1:0.2 --decimate 4 --output q", "it is mirrored", "--decimate 2"),
        ("--filter fft --block 8 --rejection 60", "guarantees no --rejection", None),
        ("--band 0.01:0.49 --device ice40-hx1k", "estimated not to fit", "--device ecp5-85k"),
        ("--fs 20M --band 2M:8M --board icebreaker", "name it with --clock", "--clock 20M"),
    ],
)
def test_a_trap_is_warned_of_on_stderr_and_in_json(cli, flags, warning, way_out):
    done = cli(f"{QUICK} {flags} --json")
    assert warning in done.err
    assert any(warning in each for each in done.json["warnings"])
    if way_out:
        assert "warnings" not in cli(f"{QUICK} {flags} {way_out} --json").json


def test_a_stored_core_is_warned_of_too(cli):
    cli(f"{QUICK} {BEARING} --output envelope --decimate 8")
    assert "false line" in cli("generate --spec out/hilbert.json -o again").err
    assert "false line" in cli("generate --spec out/hilbert.json --arch serial -o again").err


@pytest.mark.parametrize("decimate", [1, 2, 4, 8])
def test_decimation_never_loosens_the_transition(decimate):
    made = designed(fs="51.2k", band="2k:8k", filter="bandpass", decimate=decimate, optimize="none")
    assert 20 * np.log10(abs(made.frequency_response([0, 10e3])).max() / 2) < -60


@pytest.mark.parametrize(
    "fields",
    [
        {"band": (0.073, 0.294), "rejection": 20, "interpolate": 32, "input_bits": 24},
        {"band": (0.03, 0.4), "rejection": 40, "interpolate": 8},
        {"band": (0.05, 0.3), "rejection": 55, "interpolate": 16, "sideband": "lower"},
        {"band": (0.1, 0.4), "rejection": 20, "filter": "bandpass", "method": "half-band"},
    ],
)
def test_a_band_pass_of_any_form_is_flat_to_a_tenth_of_a_decibel(fields):
    made = designed(**fields)
    side = -1 if made.spec.sideband == "lower" else 1
    gain = abs(made.frequency_response(side * np.linspace(*made.band, 2001))) / 2
    assert abs(20 * np.log10(gain)).max() <= 0.1


def test_a_small_clock_is_a_multiple_of_a_rate_of_one(cli):
    flags = f"{QUICK} --fs 1 --clock 3 --band 0.05:0.45 --arch serial --no-backpressure --json"
    assert 1 < cli(flags).json["clocks_per_beat"] <= 3
    assert "--clock 1" in cli(f"{QUICK} --band 0.1:0.4 --clock 0.5", status=2).err


@pytest.mark.parametrize(
    "flags",
    [
        "--fs 11025 --band 1k:4k --rejection 30 --interpolate 63 --channels 3 --clock 2M",
        "--fs 11025 --band 1k:4k --filter iir --arch serial --channels 7 --clock 77.1k",
        "--fs 44101 --filter fft --block 64 --arch serial --clock 100k",
        "--band 0.05:0.45 --taps 19 --rejection 60",
        "--band 0.05:0.45 --coeff-bits 6 --rejection 60 --filter iir",
        "--band 0.2:0.3 --filter bandpass --taps 13 --rejection 70",
        "--band 0.2:0.3 --filter bandpass --coeff-bits 11 --rejection 70",
        "--band 0.1:0.4 --interpolate 3 --taps 41 --rejection 60 --shift 0.7 --output real",
    ],
)
def test_a_quoted_clock_or_rejection_is_accepted(cli, flags):
    refusal = cli(f"{QUICK} {flags}", status=2).err
    (hint,) = re.findall(r"(?:give|needs) (--(?:clock|rejection) [\d.]+[kMG]?)", refusal)
    cli(f"{QUICK} {flags} {hint}")


@pytest.mark.parametrize("kind", ["--filter iir", "--filter fft", "--arch serial", "--arch auto"])
def test_lanes_are_advised_only_where_they_are_taken(cli, kind):
    refusal = cli(f"{QUICK} --fs 2M --band 300k:700k --clock 1M {kind}", status=2).err
    assert ("--lanes 2" in refusal) == (kind == "--arch auto")


@pytest.mark.parametrize("name", ["verilator_test", "verilator", "Synopsys_x", "synthesis"])
def test_a_name_is_never_read_as_a_directive(tmp_path, name):
    for padding in range(1, 28, 2):  # This moves the name to the start of a line of the header.
        fields = {"band": (0.1, 0.4), "taps": 3, "input_bits": 4, "optimize": "none"}
        generated(tmp_path, **fields, name=name, clock=10 ** (6 + padding % 8) + padding)
        text = (tmp_path / f"{name}.v").read_text()
        assert not re.search(r"(?im)^// *(verilator|synopsys|synthesis)", text)
    assert f"{name} -o ." in text
    verilator(["--lint-only", "-Wall", f"{name}.vlt", f"{name}.v"], tmp_path)


@pytest.mark.parametrize(("kind", "warns"), [("hilbert", True), ("bandpass", False)])
def test_a_signal_outside_the_band_is_no_trouble_to_a_band_pass(cli, kind, warns):
    soundfile.write("hum.wav", cosine(0.01, 4000) / 65536, 48000)
    cli(f"{QUICK} --fs 48k --band 9k:15k --rejection 30 --filter {kind}")
    assert ("outside the band" in cli("run out hum.wav -o x.csv --engine model").err) == warns


def test_a_long_band_pass_is_not_called_equiripple(cli):
    said = cli("design --band 0.2:0.3 --filter bandpass --transition 0.002 --arch serial").out
    assert "(Kaiser window)" in said
    assert "equiripple" not in said


def test_a_report_says_why_it_has_more_blocks_than_multipliers(cli):
    fields = {"fs": 1e3, "clock": 1e6, "shift": 123, "mixer": "table", "arch": "serial"}
    generated("out", **SEVEN, **fields, input_bits=8, device="xc7")
    (note,) = cli("report out --json").json["notes"]
    assert re.match(
        r"The filter has 1 multiplier, and the core \d DSP blocks: the shift stage", note
    )


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("latency", 7),
        ("latency", -1),
        ("multipliers", 1),
        ("adders", 1),
        ("clocks_per_beat", -1),
        ("group_delay", 1),
        ("rejection_db", 10),
        ("m_tdata_bits", 8),
    ],
)
def test_a_file_whose_figures_belie_its_design_is_refused(tmp_path, key, change):
    generated(tmp_path, filter="iir", band=(0.1, 0.4), rejection=30, arch="serial")
    stored = json.loads((file := tmp_path / "hilbert.json").read_text())
    file.write_text(json.dumps(stored | {key: stored[key] + change}))
    with pytest.raises(ValueError, match=f"it gives {key} as .* but its design has"):
        load_plan(file)


def test_a_cache_that_cannot_be_written_is_named(cli, monkeypatch):
    generated("out", **SEVEN)
    Path("file").write_text("")
    monkeypatch.setenv("HILBERTGEN_CACHE", "file/cache")
    assert re.search("Not a directory.*HILBERTGEN_CACHE", cli("verify out", status=2).err)


@pytest.mark.parametrize("packets", [None, "pass"])
def test_with_decimation_a_tuning_word_acts_from_the_next_kept_sample(packets):
    fields = SEVEN | {"tunable": True, "shift": 1 / 64, "decimate": 4, "packets": packets}
    made, samples = designed(**fields), cosine(0.25, 48, 20000)
    model = Model(made)
    before = model.process(samples[:18])
    model.tune(3 << 26)
    rows = np.r_[before, model.process(samples[18:])]
    unshifted = compute(designed(**SEVEN, decimate=4), samples)
    # Samples 18 and 19 are dropped, so sample 20 is the first to lead on by the new step.
    turns = np.cumsum([0, *[1 / 64] * 20, *[3 / 64] * 27])[::4]
    assert abs(rows @ [1, 1j] - (unshifted @ [1, 1j]) * np.exp(2j * np.pi * turns)).max() < 3
