"""Cores whose adders drop bits, and the carries of an iCE40: simulated, linted and proved."""

import json

import numpy as np
import pytest
from hilbertgen.gateware.core import Core
from hilbertgen.gateware.output.exporter import to_verilog
from hilbertgen.model.adders.graph import Graph, Pair, Sum
from hilbertgen.model.adders.truncation import Error, error_of, evaluated
from hilbertgen.model.common.errors import Mismatch
from hilbertgen.model.layout import lay_out
from hilbertgen.model.store.results import open_core
from hilbertgen.sim import prove, verify
from hilbertgen.sim.formal import truncated
from hilbertgen.sim.formal.claims import Subject, arithmetic_claims, truncation_claims
from hilbertgen.sim.formal.truncated import TruncatedSum
from hilbertgen.sim.tools.verilate import verilator
from support import CUT, designed, generated, rounded, run_bench

slow = pytest.mark.regress
ICE40 = CUT | {"device": "ice40-hx8k", "input_bits": 16}
BANDPASS = {"filter": "bandpass", "taps": 9, "band": (0.15, 0.35)}
GRAPH = "the output is the truncated graph's sum"
BOUND = "the truncated graph's sum is the convolution, rounded down or up"
WIDE = {
    "band-pass": ICE40 | BANDPASS,
    "even, lower": ICE40 | {"taps": 8, "sideband": "lower", "backpressure": False},
    "lanes": ICE40 | {"lanes": 4, "decimate": 2, "fraction_bits": 2},
    "channels": CUT | {"channels": 4, "lanes": 2, "fraction_bits": -3, "device": "ecp5-25k"},
    "2 bits": CUT | {"input_bits": 2},
    "32 bits": ICE40 | {"input_bits": 32, "coeff_bits": 32, "taps": 7},
    "saturating": ICE40 | {"output_bits": 16, "output": "q"},
    "31 taps": rounded(31, arch="shift-add", rounding="faithful", device="ice40-hx8k"),
    "complex": ICE40 | {"complex_input": True},
    "parallel": ICE40 | {"arch": "parallel"},
    "serial": ICE40 | {"arch": "serial"},
    **{f"pipeline {level}": ICE40 | {"pipeline": level} for level in range(4)},
    **{mode: ICE40 | {"rounding": mode} for mode in ("half-even", "half-up", "truncate")},
}
CORES = [
    pytest.param(ICE40 | {"taps": 7}, id="ice40"),
    *(pytest.param(fields, id=name, marks=slow) for name, fields in WIDE.items()),
]


@pytest.mark.parametrize("fields", CORES)
def test_hardware_equals_the_model(tmp_path, fields):
    generated(tmp_path, **fields)
    assert verify(tmp_path).failures == []
    assert "PASS" in run_bench(tmp_path).stdout
    assert "%Warning" not in verilator(
        ["--lint-only", "-Wall", "hilbert.vlt", "hilbert.v"], tmp_path
    )


@pytest.mark.parametrize("fields", CORES)
def test_all_is_proved(tmp_path, fields):
    is_cut = generated(tmp_path, **fields).design.is_truncated
    claims = {claim.statement: claim for claim in prove(tmp_path).claims}
    assert {claim.status for claim in claims.values()} == {"proved", "covered", "bounded"}, claims
    assert {claim.subject for claim in claims.values()} <= {"hilbert.v", "hilbert.json"}
    wanted = [GRAPH, BOUND] if is_cut else ["the output is the rounded convolution"]
    assert all(claims[statement].status == "proved" for statement in wanted)


@slow
@pytest.mark.parametrize("arch", ["auto", "shift-add"])
def test_a_core_that_is_too_long_has_a_relative(tmp_path, arch):
    fields = rounded(999, arch=arch, rounding="faithful") | {"band": (0.002, 0.498)}
    is_cut = generated(tmp_path, **fields).design.is_truncated
    claims = statuses(tmp_path)
    assert set(claims.values()) == {"proved", "bounded"}
    assert (BOUND in claims) == is_cut


def statuses(folder):
    core = open_core(folder)
    own = Subject(core.plan, core.verilog, "hilbert.v")
    claims = arithmetic_claims(own)[0] + truncation_claims(own)[0]
    return {claim.statement: claim.status for claim in claims}


def changed(graph, index, **fields):
    nodes = list(graph.nodes)
    nodes[index] = nodes[index]._replace(**fields)
    return graph._replace(nodes=tuple(nodes))


def faults(graph):
    """Each graph with one cut deeper, or with one carry dropped or added."""
    for index, node in enumerate(graph.nodes):
        for key in node._field_defaults:
            value = getattr(node, key)
            for new in [1 - value] if key == "carry" else range(value + 1, value + 5):
                yield key, changed(graph, index, **{key: new})


def store(folder, graph):
    file = folder / "hilbert.json"
    stored = {"graph": graph.to_json(), "truncated_graphs": [graph.to_json()]}
    file.write_text(json.dumps(json.loads(file.read_text()) | stored))


@pytest.mark.parametrize("kind", ["cut", "a_cut", "carry"])
def test_a_deeper_cut_or_a_dropped_carry_fails(tmp_path, cli, monkeypatch, kind):
    plan = generated(tmp_path, **CUT)
    index = min(at for at, node in enumerate(plan.graph.nodes) if getattr(node, kind, 0))
    value = 0 if kind == "carry" else getattr(plan.graph.nodes[index], kind) + 1
    faulty, file = changed(plan.graph, index, **{kind: value}), tmp_path / "hilbert.v"
    good = file.read_text()
    with monkeypatch.context() as patch:
        patch.setattr(Error, "is_faithful", lambda *_: True)
        made = plan.design.with_filter(truncated_graphs=(faulty,))
        file.write_text(to_verilog(Core(lay_out(made, "shift-add", None, 0))))
    claims = statuses(tmp_path)
    assert (claims[GRAPH], claims[BOUND]) == ("FAILED", "proved")

    file.write_text(good)
    store(tmp_path, faulty)
    if error_of(faulty).is_faithful(plan.design.dropped_bits):
        assert statuses(tmp_path)[GRAPH] == "FAILED"
    else:
        assert "not faithful" in cli("prove .", status=2).err


def test_the_bound_does_not_rest_on_the_check_at_loading(tmp_path, monkeypatch):
    plan = generated(tmp_path, **CUT)
    index = next(at for at, node in enumerate(plan.graph.nodes) if isinstance(node, Pair))
    store(tmp_path, changed(plan.graph, index, cut=7))
    monkeypatch.setattr(Error, "is_faithful", lambda *_: True)
    claims = statuses(tmp_path)
    assert (claims[GRAPH], claims[BOUND]) == ("FAILED", "FAILED")


def is_proved(graph, bits, taps, dropped):
    try:
        TruncatedSum(graph, bits).check_faithful(taps, dropped)
    except Mismatch:
        return False
    return True


def test_the_bound_refuses_every_fault_that_some_input_shows():
    made = designed(**CUT | {"taps": 7, "input_bits": 4})
    (own,), taps, dropped = made.truncated_graphs, made.coefficients, made.dropped_bits
    samples = np.repeat(np.indices([16] * 4).reshape(4, -1) - 8, 2, axis=0)[:7]
    exact, refused = np.dot(taps, samples) / 2**dropped, set()
    assert is_proved(own, 4, taps, dropped)
    assert not is_proved(own, 4, taps[::-1], dropped)
    for key, graph in faults(own):
        if abs((evaluated(graph, samples.__getitem__) >> dropped) - exact).max() >= 1:
            assert not is_proved(graph, 4, taps, dropped), graph
            refused.add(key)
    assert refused == {"cut", "a_cut", "b_cut", "carry"}


def test_the_bound_is_sharp():
    """A pair cut by 2 bits is off by up to 3 either way, and the carry adds 4."""
    nodes = Pair(3, 0), Pair(1, 2, 2, 1), Sum(0, 0, 1, 0, -1)
    assert is_proved(Graph(nodes, 0), 8, [-1, -1, 1, 1], 3)
    assert not is_proved(Graph(nodes, 0), 8, [-1, -1, 1, 1], 2)
    assert not is_proved(changed(Graph(nodes, 0), 1, carry=0), 8, [-1, -1, 1, 1], 3)


def test_a_word_that_is_too_narrow_is_found(monkeypatch):
    (graph,) = designed(**CUT).truncated_graphs
    halved = [(low // 2, high // 2) for low, high in truncated.ranges_of(graph, 8)]
    monkeypatch.setattr(truncated, "ranges_of", lambda *_: halved)
    with pytest.raises(Mismatch, match="overflow"):
        TruncatedSum(graph, 8).widths()
