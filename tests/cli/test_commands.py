from pathlib import Path

import pytest


def test_design_prints_taps_and_draws_them(cli):
    said = cli("design --taps 7 --band 0.2:0.3 --coeff-bits 4 --optimize none --plot taps.svg").out
    assert "-1, 0, -5, 0, 5, 0, 1" in said
    assert "33.76 dB" in said
    assert "<svg" in Path("taps.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "give a command"),
        ("biuld", "did you mean build"),
        ("design --bnad 1:2", "did you mean --band"),
        ("design --fs fast --band 1:2", "--fs must be a frequency"),
        ("design --band -0.1:0.2", "touches 0"),
        ("design --coeffs missing.txt", "missing.txt: No such file"),
        ("verify nowhere", "hilbertgen generate"),
        ("build --band 0.1:0.4 --board icebraker", "did you mean icebreaker"),
    ],
)
def test_an_unusable_request_exits_2_with_its_cause(cli, line, message):
    assert message in cli(line, status=2).err
    assert not list(Path().iterdir())


def test_json_is_one_document_even_for_an_error(cli):
    assert "upside down" in cli("design --band 0.4:0.1 --json", status=2).json["error"]


def test_flags_win_over_a_spec_file(cli):
    Path("spec.toml").write_text(
        'fs = "48k"\nband = [9e3, 15e3]\nrejection = 90\ninput-bits = 12\nno-backpressure = true'
    )
    made = cli("design --spec spec.toml --taps 7 --fs 50 kHz --json").json
    assert (
        made["spec"]["fs"],
        len(made["coefficients"]),
        made["input_bits"],
        made["backpressure"],
    ) == (50000, 7, 12, False)


def test_a_stored_core_keeps_its_integers_in_another_architecture(cli):
    first = cli("generate --band 0.15:0.35 --rejection 45 -o first --json").json
    again = cli("generate --spec first/hilbert.json --arch serial -o second --json")
    assert (again.json["arch"], again.json["coefficients"]) == ("serial", first["coefficients"])
    assert "Designing" not in again.err


def test_a_failed_command_leaves_earlier_outputs_whole(cli):
    cli("generate --taps 7 --band 0.2:0.3")
    before = {file: file.read_bytes() for file in Path("out").iterdir()}
    cli("generate --taps 7 --band 0.2:0.3 --rejection 90", status=2)
    assert {file: file.read_bytes() for file in Path("out").iterdir()} == before


def test_doctor_finds_the_tools(cli):
    assert all(tool["version"] for tool in cli("doctor --json").json["tools"])


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--shift 12k --output real", None),
        ("--shift 12k --output real --decimate 2", "mirrored"),
        ("--shift 1k --output real --sideband lower", "mirrored"),
        ("--output-bits 12", "1/16 of full scale"),
    ],
)
def test_a_legal_but_doubtful_request_gets_a_warning(cli, flags, warning):
    said = cli(f"design --fs 48k --band 3k:9k --optimize none {flags}").err
    assert warning in said if warning else "warning" not in said


def test_a_verilog_file_of_the_users_is_never_replaced(cli):
    Path("hilbert.v").write_text("module hilbert; endmodule")
    assert "--name" in cli("generate --taps 3 -o .", status=2).err
    assert Path("hilbert.v").read_text() == "module hilbert; endmodule"


AUDIO = "--fs 48k --band 200:20k --optimize none --arch parallel"


def test_a_far_cheaper_filter_is_named_with_the_cost_that_it_really_has(cli):
    (hint,) = cli(f"generate {AUDIO} --json").json["cheaper"]
    rival = cli(f"generate {AUDIO} {hint['flags']} -o rival --json").json
    assert (hint["flags"], hint["estimate"]) == ("--filter iir", rival["estimate"])
    assert rival["rejection_db"] >= 60
    assert "iir" not in Path("out/hilbert.v").read_text() + Path("out/hilbert.json").read_text()
    assert "linear phase" in cli(f"design {AUDIO}").out


@pytest.mark.parametrize("flags", ["--lanes 2", "--reload", "--clock 300M", "--packets align"])
def test_no_filter_is_named_that_the_other_flags_rule_out(cli, flags):
    assert "cheaper" not in cli(f"design {AUDIO} {flags} --json").json


def test_the_summary_says_when_naming_the_clock_would_save_a_tenth(cli):
    first = "generate --fs 12M --band 600k:5400k --taps 35 --optimize none -o out --json"
    fast = cli(f"{first} --board icebreaker").json
    assert "--clock 12M, which is the board's own" in fast["smaller"]
    named = cli(f"{first} --board icebreaker --clock 12M").json
    assert "smaller" not in named
    assert named["estimate"]["logic"] < 0.9 * fast["estimate"]["logic"]
    # An AMD part's flip-flops take no LUT, and a serial core has no pipeline to cut.
    assert "smaller" not in cli(f"{first} --board arty_a7_35").json
    assert "smaller" not in cli(f"{first} --board icebreaker --arch serial").json


def test_a_faster_clock_is_offered_and_gives_what_it_says(cli):
    flags = "--fs 1M --band 50k:450k --rejection 50 --optimize none --device ice40-up5k"
    slow = cli(f"generate {flags} --clock 1M --json").json
    (hint,) = (each for each in slow["cheaper"] if "--clock" in each["flags"])
    fast = cli(f"generate {flags} {hint['flags']} --json").json
    assert fast["coefficients"] == slow["coefficients"] and fast["estimate"] == hint["estimate"]
    assert 2 * fast["estimate"]["logic"] < slow["estimate"]["logic"]
    assert "cheaper" not in fast
