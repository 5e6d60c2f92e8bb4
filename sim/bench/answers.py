"""Which input each output answers, and how much later than the stated latency it comes."""

from collections.abc import Iterator, Sequence
from itertools import count, islice
from typing import NamedTuple

from ...model.core.plan import Plan


class Answer(NamedTuple):
    beat: int
    wait: int
    last: bool


def answers(
    plan: Plan, beats: int, packets: Sequence[int] = (), most: int | None = None
) -> list[Answer]:
    """The outputs for `beats` input beats, which begin with whole packets of these lengths.

    After those packets, no more than `most` are listed.
    """
    found: list[Answer] = []
    start = 0
    for length in packets:
        own = [a._replace(beat=start + a.beat) for a in _of_packet(plan, length, closed=True)]
        found += [*own[:-1], own[-1]._replace(last=True)]
        start += length
    rest = islice(_of_packet(plan, beats - start, closed=False), most)
    found += [a._replace(beat=start + a.beat) for a in rest]
    if plan.design.framing.packets:
        return found
    every = plan.last_every // plan.output_lanes or 1
    return [answer._replace(last=at % every == 0) for at, answer in enumerate(found, 1)]


def _of_packet(plan: Plan, beats: int, closed: bool) -> Iterator[Answer]:
    framing = plan.design.framing
    schedule = plan.schedule
    per_group = schedule.outputs * framing.group_beats // schedule.inputs
    first_wait = plan.latency - plan.pipeline_clocks
    groups = -(-beats // framing.group_beats)
    for output in range(groups * per_group) if closed else count():
        beat, wait = schedule.source(output)
        beat += framing.delay_scans * framing.scan_beats
        if framing.holds_outputs and output % per_group == per_group - 1:
            beat = (beat // framing.group_beats + 1) * framing.group_beats - 1
            wait = plan.last_output_wait
        if beat >= beats and not closed:
            return
        # Past a packet's end, the core makes the beats itself, at its own pace.
        made = max(beat - beats + 1, 0)
        yield Answer(beat - made, wait - first_wait + made * plan.clocks_per_beat, False)
