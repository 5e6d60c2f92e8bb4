"""Build a stage from its `build` method: for each lane, around each channel's state."""

import re
from collections.abc import Iterator, Sequence
from types import SimpleNamespace
from typing import Any

from amaranth import Const, EnableInserter, Fragment, Module, Mux, Shape, Signal, Value, signed

from ...model.common.words import Range, signed_bits
from ...model.stages.own import guarded
from ...model.stages.per_sample import SampleStage
from ..primitives.arithmetic import saturated
from ..primitives.delay_line import DelayLines
from ..primitives.pipeline import Beat, Pipeline
from .stage import Context, builds


@builds(SampleStage)
def per_sample(pipe: Pipeline, beat: Beat, stage: SampleStage, context: Context) -> Beat:
    following = {
        name: Signal(signed(bits), name=pipe.prefixed(f"{name}_next"))
        for name, bits in stage.state().items()
    }
    state = _kept(pipe, beat, stage, following, context) if following else {}
    registers = {
        each.name: context.registers.get(
            each.name, Const(each.reset, Shape(each.bits, each.signed))
        )
        for each in stage.registers
    }
    valid = pipe.flags(beat.valid, "computing", stage.build_clocks)
    lanes = []
    for lane, sample in enumerate(beat.lanes):
        # A lane's sample follows that of the lane before, and so starts from the state it left.
        with pipe.copy(beat.label(lane, "")):
            results, state = _one_lane(pipe, stage, list(sample), state, registers)
        ranges = zip(results, stage.output_ranges, strict=True)
        lanes.append([_within(pipe, valid, word, limits) for word, limits in ranges])
    pipe.m.d.comb += [signal.eq(state[name]) for name, signal in following.items()]
    return pipe.delay(Beat(valid, beat.advance, lanes), stage.label)


def _kept(
    pipe: Pipeline, beat: Beat, stage: SampleStage, following: dict[str, Signal], context: Context
) -> dict[str, Value]:
    """Each word of the state, as the last sample of this channel left it."""
    advance = pipe.advance(beat.valid, "state_moves")
    if (restart := context.restart()) is not None:
        pipe.restart(advance, restart)
    lines = DelayLines(pipe, advance, "state")
    return {name: lines.delayed(word, name, stage.channels) for name, word in following.items()}


def _one_lane(
    pipe: Pipeline,
    stage: SampleStage,
    sample: list[Value],
    before: dict[str, Value],
    registers: dict[str, Value],
) -> tuple[list[Value], dict[str, Value]]:
    """The results for one sample, and the state after it."""
    m = Module()
    state = SimpleNamespace(**before)

    def cast(values: Sequence[Any]) -> list[Value]:
        return guarded(f"{stage.title}.build", lambda: list(map(Value.cast, values)))

    try:
        results = cast(stage.build(m, sample, state, SimpleNamespace(**registers)))
    finally:
        # Amaranth warns of a module that is never elaborated, which would bury the real error.
        fragment = guarded(f"{stage.title}.build", lambda: Fragment.get(m, None))
    for domain, signal in _driven(fragment):
        name = re.sub(r"(?a)\W|_(?=_)", "", signal.name) or "word"
        signal.name = pipe.prefixed(name)
        if domain == "sync":
            # These hold data in flight, which the valid flags vouch for.
            signal._reset_less = True
            pipe.landmarks["transient"].append(signal)
    pipe.m.submodules += EnableInserter(pipe.run)(fragment)
    after = zip(before.items(), cast(list(vars(state).values())), strict=True)
    return results, {name: pipe.wire(new, f"{name}_new", old.shape()) for (name, old), new in after}


def _driven(fragment: Any) -> Iterator[tuple[str, Any]]:
    for domain, statements in fragment.statements.items():
        yield from ((domain, signal) for signal in statements._lhs_signals())
    for child, *_ in fragment.subfragments:
        yield from _driven(child)


def clipped_to(pipe: Pipeline, valid: Value, word: Value, bits: int) -> Value:
    """Saturate a signed word, and tell the status register, if there is one."""
    if len(word) > bits:
        top = word[bits - 1 :]
        pipe.clippings.append(valid & top.any() & ~top.all())
    return saturated(word, bits)


def _within(pipe: Pipeline, valid: Value, word: Value, limits: Range) -> Value:
    """Saturate any word to the range of an output, which may be unsigned."""
    word = word if word.shape().signed else word + Const(0, signed(1))
    bits = signed_bits(*limits)
    if limits[0] < 0:
        return clipped_to(pipe, valid, word, bits)
    pipe.clippings.append(valid & word[-1])
    return Mux(word[-1], 0, clipped_to(pipe, valid, word, bits))[: bits - 1]
