"""Each claim of `prove`: its words, how it is proved, and the core that it is shown on."""

import dataclasses
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from ...gateware.core import Core
from ...gateware.output.exporter import to_verilog
from ...model.common.errors import Mismatch
from ...model.common.options import flag_name
from ...model.core.design import design_around, lone_filter, own_stages
from ...model.core.plan import Plan
from ...model.designers.choose import design
from ...model.filters.allpass import AllpassFilter
from ...model.filters.fir import FirFilter
from ...model.layout import lay_out
from ...model.spec import Spec
from ...model.stages.stage import first_of
from ..tools import deadline
from . import handshakes
from .convolution import period, prove_convolution
from .recurrence import prove_recurrence
from .state import Machine
from .symbolic import Unsupported
from .truncated import TruncatedSum

PROVED, BOUNDED, COVERED, FAILED, OPEN = "proved", "bounded", "covered", "FAILED", "not proved"
_DEEPEST_INDUCTION = 200
_MOST_SYMBOLIC_WORK = 6e6  # Clocks times lines of Verilog: about a minute.
_SHORT_TAPS = 23
_MOST_ALLPASS_CHANNELS = 4
_WITHOUT_STAGES = {
    key: getattr(Spec, key)
    for key in (
        "shift",
        "tunable",
        "mixer",
        "dc_block",
        "reload",
        "angle",
        "turn_bits",
        "control",
        "iq_trim",
        "dma",
        "agc",
        "highpass",
    )
}
_SHARED_WITH_SHORT = (
    *("input_bits", "complex_input", "rounding", "decimate"),
    *("arch", "backpressure", "packets", "reset"),
)


class Claim(NamedTuple):
    status: str
    statement: str
    subject: str
    """The exported file, or another core from the same generator."""
    how: str


class Subject(NamedTuple):
    plan: Plan
    verilog: str
    label: str

    def claims(self, status: str, statements: Iterable[str], how: str) -> list[Claim]:
        return [Claim(status, text, self.label, how) for text in statements]


Result = tuple[list[Claim], bytes | None]
"""Claims, and a waveform if one of them failed."""


def attempt(subject: Subject, statements: list[str], prover: Callable[[], Result]) -> Result:
    try:
        deadline.seconds_left()
        return prover()
    except deadline.OutOfTime:
        return subject.claims(OPEN, statements, "it ran out of time: raise --time-limit"), None
    except (Mismatch, Unsupported) as error:
        return subject.claims(FAILED, statements, str(error)), None


def relative_for(own: Subject, tractable: Callable[[Plan], bool], **without: Any) -> Subject | None:
    """The core itself if possible; else its filter alone; else a shorter one like it."""
    plan = own.plan
    made = own.plan.design
    spec = own.plan.design.spec
    if tractable(plan):
        return own
    if made.interpolation > 1 or not (only := lone_filter(made)):
        return None  # No core that the provers can follow is like it.
    output = spec.filter_output
    logarithm = {key: getattr(Spec, key) for key in ("log_bits", "dynamic_range")}
    without = {"output_bits": spec.filter_output_bits} | without
    bare = dataclasses.replace(spec, **_WITHOUT_STAGES | logarithm | {"output": output} | without)
    dropped = [
        key for key in ("packets", "complex_input") if getattr(spec, key) != getattr(bare, key)
    ]
    less = f", without {' or '.join(map(flag_name, dropped))}" if dropped else ""
    two_lanes = spec.lanes > 1 and (
        spec.channels > 1 or spec.decimate < 2 or spec.decimate % 2 == 0
    )
    few = {"channels": min(spec.channels, 2), "lanes": 1 + two_lanes}
    makers = {
        "the same filter, generated with fixed taps and no other stage": lambda: design_around(
            bare, only, made.notes, made.methods
        )
    }
    if isinstance(only, FirFilter):
        fields: dict[str, Any] = {key: getattr(bare, key) for key in _SHARED_WITH_SHORT} | few
        if spec.rounding == "faithful":
            fields["arch"] = plan.arch  # The bits depend on it.
        short = Spec(**fields, taps=_SHORT_TAPS, optimize="none")
        makers[f"a {_SHORT_TAPS}-tap {plan.arch} core from the same generator"] = partial(
            design, short
        )
    else:
        makers["the same filter, generated with two channels and no other stage"] = lambda: (
            design_around(dataclasses.replace(bare, **few), only, made.notes, made.methods)
        )
    for label, make in makers.items():
        if tractable(other := lay_out(make(), plan.arch, None, 0)):
            return Subject(other, to_verilog(Core(other)), label + less)
    return None


def _induction(subject: Subject, task: str, statements: list[str]) -> Result:
    verdict = handshakes.check(subject.plan, subject.verilog, task)
    status = FAILED
    how = f"violated: {verdict.failed}"
    if verdict.status == "UNKNOWN":
        how = f"it holds for the first {verdict.depth} clocks, but the induction did not close"
        # That finds no fault. But in an edited file, the edit is the likely cause.
        if subject.verilog == to_verilog(Core(subject.plan)):
            status = OPEN
    elif verdict.status == "PASS" and task == "cover":
        status = COVERED
        how = "outputs, stalls and resets are reachable"
    elif verdict.status == "PASS":
        status = PROVED
        how = f"for all time, by {verdict.depth}-step induction"
        framing = subject.plan.design.framing
        how += ", while the bus rests" * bool(subject.plan.registers and task != "bus")
        if task == "flow" and framing.packets and framing.scan_beats > 1:
            how += ", if each packet ends on the last channel"
    trace = verdict.trace.read_bytes() if verdict.trace and status == FAILED else None
    return subject.claims(status, statements, how), trace


def _flow_statements(plan: Plan) -> list[str]:
    framing = plan.design.framing
    beats = "each input beat that is kept" if framing.group_scans > 1 else "each input beat"
    outputs = "all the outputs" if plan.design.interpolation > 1 else "one output beat"
    statements = [f"{outputs} for {beats}, on time", "reset leaves no output beat inside"]
    if framing.packets:
        statements.append("one output packet for each input packet, with tlast on its end")
    return statements


def handshake_claims(own: Subject) -> list[Result]:
    def is_shallow(plan: Plan) -> bool:
        return plan.burst == 1 and handshakes.flow_depth(plan) <= _DEEPEST_INDUCTION

    def shown(subject: Subject, task: str, statements: list[str]) -> Result:
        return attempt(subject, statements, partial(_induction, subject, task, statements))

    spec = own.plan.design.spec
    vacuous = ["those proofs are not vacuous"]
    holds = "a stalled output holds" + (", and so does its tlast" if spec.packets else "")
    results = [shown(own, "hold", [holds])] if spec.backpressure else []
    if own.plan.registers:
        answered = "each AXI4-Lite access gets one response, in the stated time, and it holds"
        results.append(shown(own, "bus", [answered]))
    beyond = (
        "bursts" if own.plan.schedule.has_bursts else "a chain" * (not lone_filter(own.plan.design))
    )
    if beyond or (shallow := relative_for(own, is_shallow)) is None:
        why = f"the induction does not follow {beyond}" if beyond else "too deep for induction"
        return [*results, (own.claims(OPEN, _flow_statements(own.plan) + vacuous, why), None)]
    results.append(shown(shallow, "flow", _flow_statements(shallow.plan)))
    if handshakes.cover_clocks(shallow.plan) > _DEEPEST_INDUCTION:
        return [*results, (shallow.claims(OPEN, vacuous, "its outputs come too late"), None)]
    return [*results, shown(shallow, "cover", vacuous)]


def state_claims(own: Subject) -> list[Result]:
    def proved(statement: str, prover: Callable[[Machine], str]) -> Result:
        if prover is Machine.prove_idle and not all(
            a.rests_when_idle for a in own.plan.architectures
        ):
            why = "it works on after its last output, so only the regression tests gaps"
            return own.claims(OPEN, [statement], why), None
        return own.claims(PROVED, [statement], prover(Machine(own.plan, own.verilog))), None

    provers = {
        "an accepted sample is what the first register takes": Machine.prove_entry,
        "an idle, drained core changes no state": Machine.prove_idle,
        "reset brings back the power-up state": Machine.prove_reset,
    }
    return [attempt(own, [text], partial(proved, text, each)) for text, each in provers.items()]


def is_tractable(plan: Plan) -> bool:
    made = plan.design
    spec = plan.design.spec
    if spec.detects or any(getattr(spec, key) != off for key, off in _WITHOUT_STAGES.items()):
        return False
    if made.framing.packets or made.interpolation > 1 or not (only := lone_filter(made)):
        return False
    if own_stages(made):
        return False
    if not isinstance(only, FirFilter):
        is_small = spec.channels <= _MOST_ALLPASS_CHANNELS and not spec.complex_input
        return isinstance(only, AllpassFilter) and is_small
    return 4 * period(plan) * plan.clocks_per_beat * (100 + 12 * plan.adders) <= _MOST_SYMBOLIC_WORK


def arithmetic_claims(own: Subject) -> Result:
    without: dict[str, Any] = {"packets": None}
    if own.plan.design.spec.complex_input and first_of(own.plan.design.stages, AllpassFilter):
        without |= {"complex_input": False, "output": "iq"}
    subject = relative_for(own, is_tractable, **without)
    overflow = "no inner word overflows"
    if subject is None:
        return own.claims(
            OPEN, [overflow, "the output is the transform"], "no proof is known for this filter"
        ), None
    plan, verilog, _ = subject
    made = plan.design
    width = f"for all {plan.design.spec.input_bits}-bit inputs"
    unproved = []
    if fir := first_of(made.stages, FirFilter):
        result = "truncated graph's sum" if fir.is_truncated else "rounded convolution"
        statements = [overflow, f"the output is the {result}"]
        prover = partial(prove_convolution, plan)
        further = "and so it is with gaps and stalls"
        how = f"{width} and all time, at full rate after a reset from any state"
    else:
        statements = ["each sample takes one step of the all-pass recurrence"]
        prover = partial(prove_recurrence, plan)
        further = "and so it does at full rate, and with gaps and stalls"
        how = f"{width} and any state, where the core drains between samples"
        unproved = subject.claims(OPEN, [overflow], "the widths come from sums in floating point")

    def proved() -> Result:
        pattern = (
            f"{width}, in one random pattern of {prover(verilog)} clocks and of gaps of any length"
        )
        claims = subject.claims(PROVED, statements, how) + subject.claims(
            BOUNDED, [further], pattern
        )
        return claims + unproved, None

    return attempt(subject, statements, proved)


def truncation_claims(own: Subject) -> Result:
    """This is algebra alone, so it is shown on the core's own graphs however long they are."""
    made = first_of(own.plan.design.stages, FirFilter)
    if not (made and made.is_truncated):
        return [], None
    stored = own._replace(label=f"{own.plan.name}.json")
    statements = ["the truncated graph's sum is the convolution, rounded down or up"]

    def proved() -> Result:
        for graph, taps in zip(
            made.truncated_graphs[::-1], (made.coefficients, made.i_coefficients), strict=False
        ):
            TruncatedSum(graph, made.input_bits).check_faithful(taps or (), made.dropped_bits)
        how = f"for all {made.input_bits}-bit inputs, by a bound on what each cut takes"
        return stored.claims(PROVED, statements, how), None

    return attempt(stored, statements, proved)


def stage_claims(own: Subject) -> Result:
    """What `arithmetic_claims` leaves out, on whichever core it is shown."""
    made = own.plan.design
    spec = own.plan.design.spec
    only = lone_filter(made)
    sums = spec.complex_input and only and not isinstance(only, FirFilter)
    has_others = spec.mixes or spec.detects or spec.dc_block or spec.iq_trim or not only
    has_others = has_others or spec.agc or own_stages(made)
    left_out = {
        "the other stages compute what the model does": has_others,
        "the paths of a complex input are added as the model does": sums,
        "each packet holds the right samples": spec.packets,
    }
    statements = [text for text, applies in left_out.items() if applies]
    return own.claims(OPEN, statements, "only the regression tests it"), None


def is_wholly_provable(plan: Plan) -> bool:
    return is_tractable(plan) and isinstance(lone_filter(plan.design), FirFilter)
