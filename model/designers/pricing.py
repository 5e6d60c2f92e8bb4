"""Search a family of filters for the integers whose hardware the planner prices lowest."""

from collections.abc import Callable
from dataclasses import replace

from ..chip import ANY_CHIP, Chip, worth
from ..core.design import Design
from ..layout import lay_out, planned_clock
from ..planner import sketch
from ..spec import Spec
from . import optimizer
from .faithful import truncated_for
from .lengths import MAX_SHIFT, Family, Integers

_CAREFUL_GRAPH_WORK = 5000


def aim_of(spec: Spec) -> str:
    """`--optimize`, or its default. A search would undo what a window or least squares is for."""
    minimax = spec.design_method in ("equiripple", "half-band")
    return spec.optimize or (("rejection" if spec.taps else "area") if minimax else "none")


def unsearched(spec: Spec) -> Spec:
    """For a quick trial, the taps are only rounded. A search would make the core no larger."""
    return replace(spec, optimize="none") if spec.accepts(optimize="none") else spec


def lengths_to_try(family: Family, pairs: int, effort: int) -> list[int]:
    lengths = list(family.longer(pairs, 5 + effort))
    return (lengths[3::2] or lengths[-1:]) if pairs > optimizer.LONG_PAIRS else lengths


def least_area(
    family: Family,
    start: Integers,
    lengths: list[int],
    goal_db: float,
    design_of: Callable[[Integers], Design],
    chip: Chip | None,
) -> Integers:
    chosen = sketch(design_of(start), chip)
    # Not the clock that `start` needs: there, any longer filter pays for another multiplier.
    spec = chosen.design.spec
    clock = planned_clock(chosen.design, chip)

    def price(integers: Integers, careful: bool) -> float:
        work = _CAREFUL_GRAPH_WORK * spec.effort * careful
        laid_out = lay_out(
            truncated_for(chosen, design_of(integers), work), chosen.arch, chip, work, clock
        )
        assert laid_out.estimate
        # Length also costs flip-flops, clocks and delay, which `logic` may leave out.
        return worth(laid_out.estimate) + 8 * len(integers.taps) / spec.interpolate

    # The count of adders ranks taps well, unless their registers take cells too.
    priced = 10 if (chip or ANY_CHIP).fabric.flip_flop else 3
    return optimizer.cheapest(
        family,
        start,
        lengths,
        goal_db,
        price,
        graphs_priced=priced if chosen.arch == "shift-add" else 0,
        top_shift=start.shift if spec.coeff_bits else MAX_SHIFT,
        effort=spec.effort,
    )
