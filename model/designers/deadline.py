"""`--max-delay`: give up cost first, and then a linear phase, until the core is quick enough."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..chip import Chip
from ..clashes import suits_a_converter
from ..common.options import typed_flags
from ..common.units import at_least, with_prefix
from ..core.delay import delay_seconds
from ..core.design import Design
from ..layout import known_clock
from ..planner import sketch
from ..spec import Spec
from .converter import NO_HASTE, Haste, rooms
from .pricing import unsearched

Designer = Callable[[Spec, Chip | None, Haste], Design]
_WORTH_NAMING = 0.97
_GRAPH_ROOM = 1.005  # The search for an adder graph may still add a clock or two.


def may_be_converter(spec: Spec) -> bool:
    """Whether a converter with no mixer can do this band-pass's job."""
    return suits_a_converter(spec) and spec.band is not None


def _hastes(spec: Spec) -> Iterator[Haste]:
    """From the mildest to the quickest."""
    assert spec.max_delay
    yield NO_HASTE
    firs = bool(spec.lowpass) + (spec.needs_chain or may_be_converter(spec))
    for count in range(0 if spec.needs_chain or spec.lowpass else 1, firs + 1):
        yield Haste(spec.max_delay, count)
    yield from [Haste(0, firs)] * (firs > 0)


def _delay(made: Design, chip: Chip | None) -> float:
    return delay_seconds(sketch(made, chip))


def design_in_time(spec: Spec, chip: Chip | None, designer: Designer) -> Design:
    """The first design that meets `--max-delay`, if that is given."""
    if not spec.max_delay:
        return designer(spec, chip, NO_HASTE)
    late: list[Design] = []
    for haste in _hastes(spec):
        with suppress(*[ValueError] * bool(late)):
            late.append(designer(spec, chip, haste))
            if _delay(late[-1], chip) <= spec.max_delay:
                return late[-1]
    # A search that the limit steers may not end here again, so those are left out.
    least = min(_delay(each, chip) for each in (late[0], late[-1]))
    text = f"the least delay that was reached is {with_prefix(least, 's', 4)}: give --max-delay "
    text += at_least(float(f"{least * _GRAPH_ROOM:.4g}"), "") + "s"
    delays = dict(_tried_flags(spec, chip, designer, known_clock(spec, chip)))
    if delays and delays[best := min(delays, key=delays.__getitem__)] < _WORTH_NAMING * least:
        text += f", or {best}, which lowers it most, to about {with_prefix(delays[best], 's', 3)}"
    raise ValueError(f"--max-delay {with_prefix(spec.max_delay, 's')} cannot be met; {text}")


def _tried_flags(
    spec: Spec, chip: Chip | None, designer: Designer, clock: float | None
) -> Iterator[tuple[str, float]]:
    """Each flag that may help, as it is typed, and the least delay with it."""
    changes: dict[str, Any] = {"rejection": not spec.taps and math.ceil(spec.goal_db * 2 / 3)}
    changes["filter"] = spec.filter in ("hilbert", "masked", "fft") and "iir"
    changes["lowpass"] = min(2 * spec.lowpass_edges[0], 0.4 * spec.output_rate)
    if spec.filter == "bandpass" and spec.band and spec.ratio <= 1:
        changes["transition"] = min(rooms(spec, spec.output_rate).values()) * (not spec.lowpass)
    changes["block"] = spec.filter == "fft" and spec.block_samples // 2
    changes["clock"] = clock and 2 * clock
    for name, value in changes.items():
        with suppress(ValueError):
            if value:
                other = unsearched(replace(spec, **{name: value}))
                made = designer(other, chip, list(_hastes(other))[-1])
                shown = value if isinstance(value, str) else f"{value:.10g}"
                yield typed_flags({name: shown}), _delay(made, chip)
