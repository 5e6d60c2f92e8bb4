"""The printer refuses whatever it cannot print."""

import pytest
from amaranth import ClockDomain, ClockSignal, Instance, Module, Print, Signal
from amaranth.lib.memory import Memory
from hilbertgen.gateware.output.reader import Pin, read_design
from hilbertgen.gateware.output.verilog import verilog


def printed(fill):
    m, a, y = Module(), Signal(4, name="a"), Signal(4, name="y")
    m.d.comb += y.eq(fill(m, a))
    pins = [Pin("clk", True), Pin("rst", True), Pin("a", True, a), Pin("y", False, y)]
    return verilog(read_design(m, "top", pins).netlist)


def register(m, a, domain="sync", **details):
    m.d[domain] += (held := Signal(4, **{"name": "held"} | details)).eq(a)
    return held


def instance(m, a):
    m.submodules.cell = Instance("CELL", i_A=a, o_Y=(result := Signal(4, name="result")))
    return result


def memory(m, a, domain="sync", transparent=False, granularity=None):
    m.submodules.words = words = Memory(shape=4, depth=16, init=[])
    write = words.write_port(granularity=granularity)
    read = words.read_port(domain=domain, transparent_for=[write] if transparent else [])
    m.d.comb += [write.addr.eq(a), write.data.eq(a), write.en.eq(a), read.addr.eq(a)]
    if domain == "sync":
        m.d.comb += read.en.eq(1)
    read.data.name = "word"
    return read.data


def own_domain(m, a):
    m.domains.sync = ClockDomain(async_reset=True)
    return register(m, a)


def statement(m, a):
    m.d.sync += Print(a)
    return a


def two_patterns(m, a):
    with m.Switch(a), m.Case(1, 2):
        return register(m, a)


def test_what_is_supported_is_printed():
    assert "held <= a;" in printed(register)
    assert "word <= words[a];" in printed(memory)


@pytest.mark.parametrize(
    ("fill", "cause"),
    [
        (instance, "Instance"),
        (own_domain, "clock domain"),
        (statement, "print"),
        (two_patterns, "the case"),
        (lambda m, a: Signal(4, name="loose"), "loose, which nothing drives"),
        (lambda m, a: register(m, a, "fast"), "domain fast"),
        (lambda m, a: register(m, a, attrs={"ram_style": 1}), "the signal held"),
        (lambda m, a: register(m, a, name="$held"), "the signal"),
        (lambda m, a: memory(m, a, "fast"), "not all in"),
        (lambda m, a: memory(m, a, transparent=True), "transparent"),
        (lambda m, a: memory(m, a, granularity=2), "part of a word"),
        (lambda m, a: a // 3, "//"),
        (lambda m, a: a.bit_select(a, 1), "part"),
        (lambda m, a: ClockSignal(), "clk"),
    ],
)
def test_the_rest_is_refused(fill, cause):
    with pytest.raises(TypeError, match=f"cannot print .*{cause}"):
        printed(fill)
