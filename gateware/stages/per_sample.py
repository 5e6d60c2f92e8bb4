"""Build a stage from its `build` method: for each lane, around each channel's state."""

import re
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

from amaranth import Const, EnableInserter, Fragment, Module, Mux, Shape, Signal, Value, signed

from ...model.common.words import Range, signed_bits
from ...model.stages.own import guarded
from ...model.stages.per_sample import SampleStage
from ..primitives.arithmetic import saturated
from ..primitives.delay_line import DelayLines
from ..primitives.pipeline import Beat, Pipeline
from .own_timing import drives, timing_fault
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
    state = _State(**before)
    state.module = m

    def cast(values: Sequence[Any]) -> list[Value]:
        return guarded(f"{stage.title}.build", lambda: list(map(Value.cast, values)))

    try:
        results = cast(stage.build(m, sample, state, SimpleNamespace(**registers)))
    finally:
        # Amaranth warns of a module that is never elaborated, which would bury the real error.
        fragment = guarded(f"{stage.title}.build", lambda: Fragment.get(m, None))
    following = cast(list(vars(state).values()))
    driven = list(drives(fragment))
    inputs = [*sample, *before.values()]
    if fault := timing_fault(driven, inputs, results, following, stage.build_clocks):
        raise ValueError(f"the stage {stage.title} is wrong in shape: {fault}")
    for signal, domain, _ in {id(each.signal): each for each in driven}.values():
        name = re.sub(r"(?a)\W|_(?=_)", "", signal.name) or "word"
        signal.name = pipe.prefixed(name)
        if domain == "sync":
            # These hold data in flight, which the valid flags vouch for.
            signal._reset_less = True
            pipe.landmarks["transient"].append(signal)
    pipe.m.submodules += EnableInserter(pipe.run)(fragment)
    after = zip(before.items(), following, strict=True)
    return results, {name: pipe.wire(new, f"{name}_new", old.shape()) for (name, old), new in after}


class _State(SimpleNamespace):
    """The state that `build` assigns. Python would do so whatever an `m.If` around it tests."""

    __slots__ = ("module",)

    def __setattr__(self, name: str, value: Any) -> None:
        if name != "module" and self.module.domain._depth:
            raise ValueError(f"state.{name} is assigned inside an m.If: assign a Mux outside it")
        super().__setattr__(name, value)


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
