"""A user's stage is built, stored and checked as ours are, and its faults get plain messages."""

import json
import runpy
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from amaranth import Array, Const, Mux, Signal, signed
from c_model import check_c_model
from hilbertgen.boards import generate, verify_seeds
from hilbertgen.model import Field, Model, OwnStage, Register, compute, load_plan
from hilbertgen.sim import prove, run, verify
from support import SMALL, designed, edit, noise, run_bench

EXAMPLE = Path(__file__).parents[3] / "examples" / "own_stage.py"
Deemphasis = runpy.run_path(str(EXAMPLE))["Deemphasis"]
FM = "--fs 400k --band 40k:160k --taps 11 --output frequency --clock 2M"
CONVERTER = {"carrier": 0.21, "band": (0.01, 0.04), "decimate": 8, "rejection": 30}
PIPED = {"capture_output": True, "text": True}
slow = pytest.mark.regress


@dataclass(frozen=True)
class Gain(OwnStage):
    bits: int = 12
    registers = (Register("gain", 8, "in 64ths", -70, signed=True), Register("lift", 5, "added", 3))
    latency = 1
    vectorised = True

    def outputs(self):
        return [Field(each.name, self.bits, each.scale * 16) for each in self.takes.fields]

    def compute(self, sample, state, registers):
        return [(word * registers.gain >> 10) + registers.lift for word in sample]

    def build(self, m, sample, state, registers):
        results = [Signal(signed(len(word) + 6)) for word in sample]
        for result, exact in zip(results, self.compute(sample, state, registers), strict=True):
            m.d.sync += result.eq(exact)
        return results


@dataclass(frozen=True)
class Peak(OwnStage):
    decay: int = 3

    def outputs(self):
        return [Field("peak", self.takes.bits + 1, 1), Field("rising", 2, 1), Field("sum", 6, 1)]

    def state(self):
        return {"held": self.takes.bits + 1, "total": 6}

    def compute(self, sample, state, registers):
        rising = abs(sample[0]) > state.held
        state.held = abs(sample[0]) if rising else state.held - (state.held >> self.decay)
        before, state.total = state.total, state.total + sample[-1]
        return [state.held, int(rising), before]

    def build(self, m, sample, state, registers):
        held, rising = Signal.like(state.held), Signal()
        m.d.comb += held.eq(state.held - (state.held >> self.decay))
        with m.If(abs(sample[0]) > state.held):
            m.d.comb += [held.eq(abs(sample[0])), rising.eq(1)]
        before, state.total = state.total, state.total + sample[-1]
        state.held = held
        return [held, rising, before]


@dataclass(frozen=True)
class Operators(OwnStage):
    def outputs(self):
        return [Field(f"word{n}", 24, 1) for n in range(10)]

    def compute(self, sample, state, registers):
        i, q = sample
        low, by = i % 256, q % 4
        last = 1 if i < 0 else 2 if q >= 5 else 3
        return [
            i <= q,
            low < q,
            i << 3,
            i << by,
            i >> by,
            low >> by,
            -i,
            7 * by - 9,
            max(i, q),
            last,
        ]

    def build(self, m, sample, state, registers):
        i, q = sample
        low, by, last = i[:8], q[:2], Signal(2, init=3)
        with m.If(i < 0):
            m.d.comb += last.eq(1)
        with m.Elif(q >= 5):
            m.d.comb += last.eq(2)
        table = Array(Const(7 * n - 9) for n in range(4))
        larger = Mux(i > q, i, q)
        return [i <= q, low < q, i << 3, i << by, i >> by, low >> by, -i, table[by], larger, last]


@pytest.mark.parametrize(
    ("fields", "stages", "sim"),
    [
        (SMALL | {"control": "axi-lite", "channels": 3}, [Gain(), Peak()], None),
        (SMALL | {"lanes": 2, "packets": "align", "language": "vhdl"}, [Peak()], "icarus"),
        (SMALL | {"input_bits": 9}, [Operators()], "icarus"),
        (CONVERTER | {"packets": "pass"}, [Peak(), Peak(1)], "icarus"),
        pytest.param(SMALL | {"language": "vhdl"}, [Operators()], "ghdl", marks=slow),
        pytest.param(SMALL | {"lanes": 2, "channels": 64}, [Peak()], None, marks=slow),
        pytest.param(SMALL | {"output_bits": 10, "decimate": 3}, [Gain(14)], None, marks=slow),
        pytest.param(
            {"filter": "fft", "block": 16, "packets": "align"}, [Peak()], None, marks=slow
        ),
        pytest.param(
            {"band": (0.1, 0.3), "interpolate": 3, "channels": 2}, [Peak()], None, marks=slow
        ),
    ],
)
def test_a_core_with_own_stages_passes_the_regression(tmp_path, fields, stages, sim):
    made = designed(**fields)
    for stage in stages:
        made = made.then(stage)
    built = generate(made, tmp_path)
    assert load_plan(tmp_path) == built
    assert json.loads((tmp_path / "hilbert.json").read_text())["format"] == 4
    assert verify(tmp_path, sim=sim).failures == []
    assert "PASS" in run_bench(tmp_path).stdout
    check_c_model(tmp_path)


def test_the_model_saturates_results_and_keeps_each_channels_state():
    plain = designed(**SMALL, channels=2, control="axi-lite")
    samples = noise(200).reshape(-1, 2)
    iq = compute(plain, samples)
    model = Model(plain.then(Gain(8)))
    model.write("gain", 33)
    np.testing.assert_array_equal(model.process(samples), ((iq * 33 >> 10) + 3).clip(-128, 127))
    assert model.clipped
    sums = compute(plain.then(Peak()), samples)[1:, :, 2]
    np.testing.assert_array_equal(sums, (iq[:-1, :, 1].cumsum(axis=0) + 32) % 64 - 32)


@pytest.mark.parametrize("rate", [48e3, 400e3])
def test_deemphasis_is_a_low_pass_of_75_us_down_to_one_lsb(rate):
    stage = designed(**SMALL | {"band": None}, fs=rate, output="q").then(Deemphasis()).stages[-1]
    for step in (1, -32768):
        answer = stage.model().process(np.full((400, 1), step))[:, 0]
        ideal = step * (1 - np.exp(-np.arange(1, 401) / rate / 75e-6))
        assert abs(answer - ideal).max() <= 1 + abs(step) * 1e-4
        assert answer[-1] == step


def test_the_example_runs(tmp_path, capsys):
    runpy.run_path(str(EXAMPLE))["main"](tmp_path)
    assert "2125 Hz  -3.0" in capsys.readouterr().out


def test_a_difference_between_model_and_hardware_fails(cli):
    Path("mine.py").write_text(EXAMPLE.read_text())
    built = "return self.compute(sample, state, registers)"
    edit(Path("mine.py"), built, built.replace("sample,", "[sample[0] | 1],"))
    cli(f"generate {FM} --stage mine.py:Deemphasis -o out")
    assert "FAILED" in cli("verify out --sim icarus --stage mine.py:Deemphasis", status=1).out


def test_a_stage_that_is_edited_after_its_core_is_written_is_noticed(cli):
    Path("mine.py").write_text(EXAMPLE.read_text())
    stage = "--stage mine.py:Deemphasis"
    cli(f"generate {FM} {stage} -o out")
    np.save("in.npy", noise(50))
    assert "now build" not in cli(f"run out in.npy -o out.npy --engine model {stage}").err
    cli(f"package out --for c {stage}")
    edit(Path("mine.py"), "* self.share", "* (self.share + 1)")
    assert "now build" in cli(f"run out in.npy -o out.npy --engine model {stage}").err
    assert "now build" in cli(f"package out --for c {stage}", status=2).err
    cli(f"generate {FM} -o plain")
    assert "has no stage Deemphasis" in cli(f"package plain --for c {stage}").err


def test_a_stored_core_never_loads_code_and_keeps_its_stage(cli):
    stage = f"--stage {EXAMPLE}:Deemphasis"
    cli(f"generate {FM} {stage} -o out")
    alone = subprocess.run([sys.executable, "-m", "hilbertgen.cli", "verify", "out"], **PIPED)
    assert (alone.returncode, "--stage FILE.py:Deemphasis" in alone.stderr) == (2, True)
    for flags in "", "--input-bits 12", "--taps 15":
        again = cli(f"generate --json --spec out {flags} {stage} -o again").json
        assert [each["class"] for each in again["own_stages"]] == ["Deemphasis"]
        assert flags or Path("again/hilbert.v").read_text() == Path("out/hilbert.v").read_text()
    assert "takes no --stage" in cli(f"compare --spec out {stage}", status=2).err


def test_run_plays_and_draws_any_words(tmp_path):
    made = designed(**SMALL).then(Peak())
    generate(made, tmp_path)
    np.save(tmp_path / "in.npy", noise(300))
    run(tmp_path, tmp_path / "in.npy", tmp_path / "out.npy", plot=tmp_path / "out.png")
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), compute(made, noise(300)))
    with pytest.raises(ValueError, match="is for I/Q"):
        run(tmp_path, tmp_path / "in.npy", tmp_path / "out.cf32")


@slow
def test_workers_and_proofs_take_an_own_stage(tmp_path):
    generate(designed(**SMALL).then(Gain()).then(Peak()), tmp_path)
    assert verify_seeds(tmp_path, 2).passed
    proof = prove(tmp_path)
    statuses = {claim.statement: claim.status for claim in proof.claims}
    assert statuses["the other stages compute what the model does"] == "not proved"
    assert "FAILED" not in statuses.values()


def test_other_flags_fit_the_stage_again():
    for fields in SMALL, CONVERTER:
        made = designed(**fields).then(Peak())
        assert replace(made, notes=()).stages == made.with_flags(name="other").stages == made.stages
    assert made.then(Gain()).outputs[0] == Field("peak", 12, 16)
    assert designed(**SMALL).then(Peak()).with_flags(input_bits=8).outputs[0].bits == 10


def late_i(self, m, sample, state, registers):
    m.d.sync += (late := Signal.like(sample[0])).eq(sample[0])
    return [late, sample[1]]


def accumulating(self, m, sample, state, registers):
    m.d.sync += (total := Signal(8)).eq(total + sample[0])
    return [total, total]


def driving_state(self, m, sample, state, registers):
    m.d.sync += state.a.eq(sample[0])
    return sample


def state_in_if(self, m, sample, state, registers):
    with m.If(sample[0] > 0):
        state.a = sample[0]
    return sample


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({"outputs": lambda self: [("a", 4, 1)]}, "must give a list of 1 to 16 Field"),
        ({"outputs": lambda self: [Field("A b", 4, 1)]}, "needs a lower-case name"),
        ({"outputs": lambda self: self.nothing}, r"outputs raised AttributeError.*line \d+"),
        ({"state": lambda self: ["a"]}, "must give a dict"),
        ({"state": {"a": 4}}, "state: this must be a method"),
        ({"__annotations__": {"bits": int}}, "needs @dataclass"),
        ({"compute": lambda self, x, s, r: [r.gian, 0]}, "reads gian .* it has none"),
        ({"latency": 2}, "latency is 2, but a sample passes 0 m.d.sync"),
        ({"build": late_i, "latency": 1}, "passes 0 or 1 m.d.sync"),
        ({"build": accumulating, "latency": 1}, "feeds itself"),
        ({"build": driving_state, "state": lambda self: {"a": 4}}, "write state.NAME = value"),
        ({"build": state_in_if, "state": lambda self: {"a": 4}}, "inside an m.If"),
        ({"latency": -1}, "latency must be"),
        ({"registers": [Register("status", 4, "x")]}, "that name is taken"),
        ({"registers": [Register("a", 4, "x", reset=16)]}, "must fit its bits"),
        ({"compute": lambda self, *_: 1}, "compute must return a list"),
        ({"compute": lambda self, x, *_: [0.5, 1]}, "must give integers"),
        ({"compute": OwnStage.compute}, "needs a method compute"),
        ({"build": lambda self, m, x, *_: x[:1]}, "build must return a list"),
        ({"build": lambda self, m, x, *_: ["a", "b"]}, "build raised TypeError"),
        ({"build": lambda self, m, x, *_: [x[0] // 3, x[1]]}, "cannot print the operator //"),
        ({"build": lambda self, m, x, *_: [x[0] or 1, x[1]]}, "build raised TypeError"),
    ],
)
@pytest.mark.filterwarnings("ignore:.* created but never used")
def test_a_stage_of_the_wrong_shape_gets_a_plain_message(tmp_path, members, message):
    sound = {"compute": lambda self, x, *_: x, "build": lambda self, m, x, *_: x}
    with pytest.raises(ValueError, match=message) as refusal:
        generate(designed(**SMALL).then(type("Wrong", (OwnStage,), sound | members)()), tmp_path)
    assert "Wrong" in str(refusal.value)


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("none.py:A", "no such file"),
        (f"{EXAMPLE}:Other", "subclasses of OwnStage: Deemphasis"),
        ("Deemphasis", "takes FILE.py:CLASS"),
        ("broken.py:A", "broken.py raised SyntaxError"),
        (f"{EXAMPLE}:Deemphasis", "it takes one real signal"),
    ],
)
def test_a_bad_stage_flag_is_explained(cli, flag, message):
    Path("broken.py").write_text("class A(")
    assert message in cli(f"design --taps 7 --stage {flag}", status=2).err
