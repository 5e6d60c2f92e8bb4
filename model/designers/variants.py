"""Choose among the variants of a stage, which do one job with different bits."""

from collections.abc import Sequence
from itertools import product

from ..chip import Chip, Estimate, Fabric, worth
from ..core.design import Design, remade
from ..layout import is_estimated_to_fit, known_clock, lay_out, planned_clock
from ..planner import sketch


def with_cheapest_variants(design: Design, chip: Chip | None) -> Design:
    if design.methods:
        return design
    options = [remade(design, methods=methods) for methods in product(*design.variants_on_offer)]
    if len(options) == 1:
        return options[0]
    if design.spec.decimate > 1 and not known_clock(design.spec, chip):
        # With no clock, decimation frees no hardware to share, so it need change no bit.
        whole = with_cheapest_variants(design.with_flags(decimate=1), chip).methods
        options = [option for option in options if option.methods == whole] or options
    return cheapest(options, sketch(design, chip, hasty=True).arch, chip)


def cheapest(options: Sequence[Design], arch: str, chip: Chip | None) -> Design:
    """Of designs for one specification, prefer those that fit, and then the smallest."""
    clock = planned_clock(options[0], chip)
    spec = options[0].spec
    dsp_clock = (chip.fabric if chip else Fabric()).dsp_clock(spec.primitives)

    def price(option: Design) -> tuple[bool, int, float]:
        plan = lay_out(option, arch, chip, 0, clock)
        assert plan.estimate
        laggards = plan.estimate.dsp * (max(plan.clock_needed or 0, spec.clock or 0) > dsp_clock)
        return not is_estimated_to_fit(plan, chip), laggards, _burden(plan.estimate, chip)

    return min(options, key=price)


def _burden(estimate: Estimate, chip: Chip | None) -> float:
    """While half of a chip's blocks of a kind stay free, they count for a third of their worth."""
    spare = Estimate(
        0,
        estimate.dsp * bool(chip and 2 * estimate.dsp <= (chip.dsp or 0)),
        estimate.bram * bool(chip and 2 * estimate.bram <= (chip.bram or 0)),
    )
    return worth(estimate) - 2 / 3 * worth(spare)
