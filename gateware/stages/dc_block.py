"""The DC blocker. Its loop moves with the samples, one adder to a beat."""

from amaranth import Signal, Value, signed

from ...model.stages.dc_block import DcBlock
from ..primitives.arithmetic import resized, saturated
from ..primitives.delay_line import DelayLines
from ..primitives.pipeline import Beat, Pipeline
from .stage import Context, builds


@builds(DcBlock)
def without_offset(pipe: Pipeline, beat: Beat, block: DcBlock, context: Context) -> Beat:
    beat = pipe.enter(beat, "raw", is_port=True)
    parts = []
    if context.marks and context.framing.delay_scans:
        # At rest it gives zeros, which is the silence between packets.
        pipe.restart(beat.advance, ~context.marks.real.after(1))
    for part, name in enumerate(("re_", "im_") if block.parts > 1 else ("",)):
        with pipe.copy(name):
            parts.append(_blocked(pipe, beat, [lane[part] for lane in beat.lanes], block))
    return pipe.beat(pipe.flag(beat.valid, "dc_valid"), list(zip(*parts, strict=True)), "dc")


def _blocked(pipe: Pipeline, beat: Beat, samples: list[Value], block: DcBlock) -> list[Value]:
    lines = DelayLines(pipe, beat.advance, "dc")
    advance = beat.advance
    bits = block.bits + block.fraction_bits
    if block.fraction_bits:
        samples = [sample.shift_left(block.fraction_bits) for sample in samples]
    # The offset is a running average of the input, and so within its range.
    totals = [
        Signal(signed(bits + block.shift + 1), name=pipe.prefixed(beat.label(lane, "dc_total")))
        for lane in range(block.lanes)
    ]
    results = []
    for lane, (sample, total) in enumerate(zip(samples, totals, strict=True)):
        free = resized(sample - total.shift_right(block.shift), bits + 2)
        results.append(pipe.history(free, beat.label(lane, "dc_free"), advance))
    sums = [lines.delayed(result, "dc_free", block.channels - 1) for result in results]
    for level in range((block.lanes - 1).bit_length()):
        # Running sums across the lanes, doubling their reach at each level.
        before = sums
        sums = []
        for lane, total in enumerate(before):
            total = total + before[lane - (1 << level)] if lane >> level else total
            sums.append(pipe.history(total, f"lane{lane}_dc_sum{level}", advance))
    for total, part in zip(totals, sums, strict=True):
        following = pipe.wire(totals[-1] + part, f"{total.name}_next", total.shape())
        pipe.m.d.comb += total.eq(lines.delayed(following, total.name, block.channels))
    return [saturated(result, bits) for result in results]
