import re
from pathlib import Path

import pytest
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import prove
from hilbertgen.sim.formal.claims import Subject, arithmetic_claims, state_claims
from hilbertgen.sim.formal.literals import Logic
from support import SEVEN, SMALL, edit, generated, rounded

slow = pytest.mark.regress
ALLPASS = {"filter": "iir", "band": (0.05, 0.45), "rejection": 25, "input_bits": 8}


@pytest.mark.parametrize(
    "fields",
    [
        SMALL | {"arch": "shift-add", "output_bits": 16},
        rounded(19, arch="serial", backpressure=False, input_bits=8),
        *(
            pytest.param(fields, marks=slow)
            for fields in [
                *(rounded(31, arch=arch) for arch in ("parallel", "shift-add", "serial")),
                rounded(19, arch="serial", device="ice40-up5k"),
                SMALL | {"arch": "serial", "complex_input": True, "reset": "low"},
                SMALL | {"arch": "shift-add", "lanes": 2, "channels": 4, "fraction_bits": -4},
                SMALL | {"arch": "parallel", "lanes": 4, "decimate": 2, "rounding": "half-up"},
                SMALL
                | {
                    "arch": "shift-add",
                    "channels": 5,
                    "decimate": 2,
                    "offset_binary": True,
                    "device": "ecp5-25k",
                },
                SMALL | {"arch": "shift-add", "lanes": 2, "decimate": 2, "output": "q"},
                SMALL
                | {"arch": "serial", "fraction_bits": 9, "output": "q", "rounding": "truncate"},
                {
                    "taps": 12,
                    "band": (0.1, 0.4),
                    "arch": "shift-add",
                    "input_bits": 32,
                    "pipeline": 0,
                },
                {"filter": "bandpass", "taps": 21, "band": (0.15, 0.35), "arch": "serial"},
                {
                    "filter": "bandpass",
                    "taps": 9,
                    "band": (100, 200),
                    "fs": 1000,
                    "clock": 2000,
                    "arch": "serial",
                },
            ]
        ),
    ],
)
def test_all_is_proved_of_the_exported_file(tmp_path, fields):
    generated(tmp_path, **fields)
    claims = prove(tmp_path).claims
    assert [claim.status for claim in claims][-7:] == ["covered", *["proved"] * 5, "bounded"], (
        claims
    )
    assert all(claim.status == "proved" for claim in claims[:-7])
    assert {claim.subject for claim in claims} == {"hilbert.v"}


@slow
@pytest.mark.parametrize(
    ("fields", "subject"),
    [
        (SMALL | {"output": "envelope", "dc_block": True}, "no other stage"),
        (rounded(999, arch="serial") | {"band": (0.002, 0.4)}, "23-tap"),
    ],
)
def test_it_says_when_a_proof_is_of_a_relative(tmp_path, fields, subject):
    generated(tmp_path, **fields)
    claims = {claim.statement: claim for claim in prove(tmp_path).claims}
    convolution = claims["the output is the rounded convolution"]
    assert (convolution.status, subject in convolution.subject) == ("proved", True)
    assert claims["one output beat for each input beat, on time"].status == "proved"
    assert claims["the output equals the model's"].status == "bounded"


@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ("4'd5", "4'd7", "the output is the rounded convolution"),
        ("stalled <= ", "stalled <= 0 & ", "a stalled output holds"),
        pytest.param(
            "      valid_d2 <= 1'd0;\n", "", "reset leaves no output beat inside", marks=slow
        ),
        pytest.param(
            "valid_d2 <= valid_d1",
            "valid_d2 <= valid_d1 & ~valid_d2",
            "one output beat for each input beat, on time",
            marks=slow,
        ),
    ],
)
def test_a_planted_fault_fails_with_a_waveform(cli, old, new, broken):
    generated("out", **SEVEN, arch="parallel")
    edit(Path("out/hilbert.v"), old, new)
    claims = cli("prove out --json", status=1).json["claims"]
    assert {claim["statement"]: claim["status"] for claim in claims}[broken] == "FAILED"
    assert "m_axis_tvalid" in Path("out/prove.vcd").read_text()


@slow
def test_a_fault_that_one_input_in_billions_shows_is_found(tmp_path):
    generated(tmp_path, **SEVEN, arch="parallel")
    edit(
        tmp_path / "hilbert.v", "] im = ", "] im = x_z4 == 16'h1234 && x_z6 == 16'h4321 ? 17'd0 : "
    )
    assert not prove(tmp_path).passed


def test_the_identities_of_the_symbolic_logic_are_sound():
    logic = Logic()
    a, b = logic.symbol("a"), logic.symbol("b")
    tables = {0: 0b0000, a: 0b0011, b: 0b0101}
    tables |= {logic.xor(a, b): 0b0110, logic.all((a, b)): 0b0001, logic.all((a ^ 1, b)): 0b0100}
    tables |= {logic.all((a, b ^ 1)): 0b0010, logic.all((a ^ 1, b ^ 1)): 0b1000}
    tables |= {literal ^ 1: table ^ 15 for literal, table in tables.items()}
    simple = [0, 1, a, a ^ 1, b, b ^ 1]
    for x in simple:
        for y in simple:
            for z in simple:
                p, q, r = tables[x], tables[y], tables[z]
                assert tables[logic.xor(x, y, z)] == p ^ q ^ r
                assert tables[logic.majority(x, y, z)] == p & q | q & r | p & r
                assert tables[logic.all((x, y, z))] == p & q & r


def symbolic_claims(folder):
    core = open_core(folder)
    own = Subject(core.plan, core.verilog, "hilbert.v")
    results = [*state_claims(own), arithmetic_claims(own)]
    return {claim.statement: claim.status for claims, _ in results for claim in claims}


ENTRY = "an accepted sample is what the first register takes"
IDLE = "an idle, drained core changes no state"
RESET = "reset brings back the power-up state"
STEP = "each sample takes one step of the all-pass recurrence"
COUNTER = """  reg [10:0] idle = 0;
  always @(posedge clk) idle <= rst || x_advance ? 0 : idle + !idle[10];
"""
SUM = "the output is the rounded convolution"
NARROW = SEVEN | {"arch": "parallel", "input_bits": 8}
FAULTS = {
    "the other sideband": (
        NARROW | {"complex_input": True, "output": "real"},
        [(r"(real_exact <= .*) - ", r"\1 + ")],
        SUM,
    ),
    "a tie of I rounds up": (
        NARROW | {"fraction_bits": -3},
        [(r"\[2:0\] == 3'd4", "[2:0] == 3'd0")],
        SUM,
    ),
    "a lane reads its neighbour's channel": (
        NARROW | {"lanes": 2, "channels": 4},
        [(r"lane1_x_z3_n <= lane1", "lane1_x_z3_n <= lane0")],
        SUM,
    ),
    "aresetn waits for the input": (
        NARROW | {"reset": "low"},
        [(r"rst = ~aresetn", "rst = ~aresetn & ~s_axis_tvalid")],
        RESET,
    ),
    "feedback survives reset": (
        ALLPASS | {"arch": "parallel"},
        [(r" +[iq]\d_z\d <= \d+'d0;\n", "")],
        RESET,
    ),
    "a RAM's mask survives reset": (
        ALLPASS | {"arch": "serial"},
        [(r" +states_filled <= 1'd0;\n", "")],
        RESET,
    ),
    "a close sample is repeated": (
        ALLPASS | {"arch": "parallel"},
        [(r"\bx <= ", "x <= x_valid ? x : ")],
        ENTRY,
    ),
    "and further in": (
        ALLPASS | {"arch": "parallel"},
        [(r"i0_sum <= ", "i0_sum <= section0_added ? i0_sum : ")],
        STEP,
    ),
    "a section rounds down": (
        ALLPASS | {"arch": "serial"},
        [(r"section_product <= ", "section_product <= ~")],
        STEP,
    ),
    "a long gap loses a sample": (
        SEVEN | {"arch": "parallel"},
        [
            (r"(?s)\A(.*?)(?=  always @\(posedge clk\) begin)", rf"\1{COUNTER}"),
            (r"x_z1_n <= x_n", "x_z1_n <= idle[10] ? 16'hffff : x_n"),
        ],
        IDLE,
    ),
}


def plant(file, edits):
    for pattern, replacement in edits:
        text, count = re.subn(pattern, replacement, file.read_text())
        assert count, pattern
        file.write_text(text)


@pytest.mark.parametrize(("fields", "edits", "broken"), FAULTS.values(), ids=FAULTS)
def test_a_fault_in_the_data_fails_the_claim_that_it_falsifies(tmp_path, fields, edits, broken):
    generated(tmp_path, **fields)
    assert symbolic_claims(tmp_path)[broken] == "proved"
    plant(tmp_path / "hilbert.v", edits)
    assert symbolic_claims(tmp_path)[broken] == "FAILED"


def test_a_burst_is_owed_only_when_its_turn_is_whole(tmp_path):
    generated(tmp_path, **NARROW | {"arch": "serial", "decimate": 3, "channels": 2})
    assert symbolic_claims(tmp_path)[SUM] == "proved"


@slow
@pytest.mark.parametrize(("fields", "edits", "broken"), FAULTS.values(), ids=FAULTS)
def test_such_a_fault_exits_1(cli, fields, edits, broken):
    generated("out", **fields)
    plant(Path("out/hilbert.v"), edits)
    assert broken in cli("prove out", status=1).out


@slow
@pytest.mark.parametrize(
    "fields",
    [
        ALLPASS | {"arch": "serial", "channels": 3, "decimate": 2},
        {"filter": "fft", "block": 8, "tunable": True},
        {"filter": "bandpass", "band": (0.15, 0.35), "rejection": 20, "interpolate": 2},
    ],
)
def test_the_regression_stands_in_for_arithmetic_that_is_not_proved(tmp_path, fields):
    generated(tmp_path, **fields)
    claims = {claim.statement: claim.status for claim in prove(tmp_path).claims}
    assert [claims[text] for text in (ENTRY, IDLE, RESET)] == ["proved"] * 3
    assert claims["no inner word overflows"] == "not proved"
    assert claims["the output equals the model's"] == "bounded"
    assert "FAILED" not in claims.values()


@slow
def test_a_pipelined_dft_is_not_said_to_rest_when_idle(tmp_path):
    generated(tmp_path, filter="fft", block=32, arch="parallel", input_bits=4, packets="align")
    claims = statuses(prove(tmp_path).claims)
    assert [claims[text] for text in (ENTRY, IDLE, RESET)] == ["proved", "not proved", "proved"]
    assert claims["the output equals the model's"] == "bounded"
    assert "FAILED" not in claims.values()


PACKET = "one output packet for each input packet, with tlast on its end"
ALIGNED = NARROW | {"packets": "align", "reset": "low"}


def statuses(claims):
    return {claim.statement: claim.status for claim in claims}


@pytest.mark.parametrize(
    "fields",
    [
        ALIGNED | {"channels": 2, "decimate": 2, "backpressure": False},
        *(
            pytest.param(fields, marks=slow)
            for fields in [
                ALIGNED,
                ALIGNED | {"lanes": 4, "decimate": 2, "complex_input": True},
                ALIGNED | {"lanes": 2, "channels": 4, "output": "log-envelope", "log_bits": 6},
                NARROW | {"packets": "pass", "arch": "serial", "decimate": 2},
            ]
        ),
    ],
)
def test_the_flow_of_packets_is_proved_on_the_file_and_their_samples_are_tested(tmp_path, fields):
    generated(tmp_path, **fields)
    proof = prove(tmp_path)
    own = statuses(claim for claim in proof.claims if claim.subject == "hilbert.v")
    assert proof.passed
    assert (own[PACKET], own["those proofs are not vacuous"]) == ("proved", "covered")
    assert SUM not in own
    assert own["each packet holds the right samples"] == "not proved"
    assert own["the output equals the model's"] == "bounded"


@slow
@pytest.mark.parametrize(
    ("old", "new", "broken"),
    [
        ("last_d3 <= last_d2", "last_d3 <= last_d1", PACKET),
        ("skid[18] : last_d6", "skid[18] : last_d6 & ~s_axis_tvalid", PACKET),
        (
            "skid[18] : last_d6",
            "last_d6 : last_d6",
            "a stalled output holds, and so does its tlast",
        ),
        ("rst = ~aresetn", "rst = 0", "reset leaves no output beat inside"),
    ],
)
def test_a_fault_in_packets_or_a_low_reset_exits_1(cli, old, new, broken):
    generated("out", **ALIGNED)
    edit(Path("out/hilbert.v"), old, new)
    claims = cli("prove out --json", status=1).json["claims"]
    (claim,) = (claim for claim in claims if claim["statement"] == broken)
    assert (claim["status"], claim["how"].split(":")[0]) == ("FAILED", "violated")


def test_a_claim_that_runs_out_of_time_is_not_proved(tmp_path):
    generated(tmp_path, **SMALL)
    claims = prove(tmp_path, time_limit=1e-9).claims
    assert {claim.status for claim in claims} == {"not proved"}
    assert all("--time-limit" in claim.how for claim in claims)
