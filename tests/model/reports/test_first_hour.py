"""What a newcomer is told: the summary, the head of the Verilog, and advice."""

import re
import shlex
from pathlib import Path

import pytest
from hilbertgen.boards import find_target
from hilbertgen.model import Spec, compare, design, load_plan
from hilbertgen.model.reports.fitting import ways_to_fit
from support import designed, rejection_by_definition, rounded


def test_compare_says_that_a_method_misses_only_if_it_does_and_by_how_much():
    for method in compare(Spec(fs="48k", band="3k:21k", rejection=40)).methods:
        if method.design and method.rejection_db < 40:
            assert f"it is {40 - method.rejection_db:.2f} dB short" in method.note
        else:
            assert "MISSES" not in method.note


@pytest.mark.parametrize(
    ("taps", "window"), [(7, "rectangular"), (19, "rectangular"), (31, "hamming")]
)
def test_a_textbooks_window_gets_the_band_of_its_own_ripple(taps, window):
    made = design(Spec(taps=taps, window=window))
    assert made.band[0] < 0.07 and made.band[1] > 0.43
    assert rejection_by_definition(made) == pytest.approx(made.rejection_db, abs=0.02)
    assert made.rejection_db > 20


def test_a_converters_summary_answers_in_order_and_its_verilog_lists_its_integers(cli):
    flags = "--fs 1M --carrier 230k --tunable --band=-10k:10k --rejection 40 --decimate 20"
    said = cli(f"generate {flags} --output polar --board icebreaker -o out").out
    labels = [re.split(r"  +", line)[0] for line in said.splitlines()]
    wanted = ["Output", "Tuning", "Rate", "Rejection", "Delay", "Size", "Fits", "Detector"]
    assert [label for label in labels if label in wanted] == wanted
    assert "-500 kHz to 500 kHz" in said
    head = re.sub(r"\n// +", " ", Path("out/hilbert.v").read_text())
    made = load_plan("out").design
    assert ", ".join(map(str, made.i_coefficients)) in head
    assert f"step={round(0.23 * 2**32)}" in head


def test_advice_for_a_core_that_does_not_fit_works_and_gives_the_size(cli):
    flags = "--fs 12M --band 2100k:2200k --filter bandpass --transition 100k --optimize none"
    flags += " --rejection 40 --clock 12M --board icebreaker"
    said = cli(f"generate {flags} -o large").err
    way, cells = re.search(
        r"(--decimate \d+) gives (\d+) logic cells[^;]*which fits", said
    ).groups()
    assert "not to fit" not in cli(f"generate {flags} {way} -o small").err
    assert load_plan("small").estimate.logic == pytest.approx(int(cells), rel=0.1)


def test_the_way_out_of_a_beat_suits_a_fractional_rate(cli):
    flags = "--fs 64k --carrier 11k --band=-1.7k:1.7k --rejection 30 --output polar"
    said = cli(f"design {flags} --output-rate 5k").err
    assert "--lowpass" not in said
    (way,) = re.findall(r"give (--output-rate \d+) in place", said)
    assert "warning" not in cli(f"design {flags} {way}").err


def test_advice_for_a_stored_core_does_not_need_the_file_of_its_taps(cli):
    Path("taps.csv").write_text("\n".join(map(str, designed(**rounded(43)).coefficients)))
    cli("generate --coeffs taps.csv --reload --arch parallel --input-bits 20 -o big")
    Path("taps.csv").unlink()
    said = ways_to_fit(load_plan("big"), find_target(device="ice40-up5k").chip)
    assert re.search(r"--input-bits 15 gives.*still too large.*fewer taps", said)
    assert "--rejection" not in said


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        ("--carrier 0.1 --tunable --mixer cordic", "mixer of --carrier, tunable or not"),
        ("--carrier 0.2 --output phase --lowpass 1e-7 --decimate 1000000", "share of --decimate"),
    ],
)
def test_a_refusal_names_the_real_limit(cli, flags, reason):
    assert reason in cli("design", *shlex.split(f"--band=-0.01:0.01 {flags}"), status=2).err
