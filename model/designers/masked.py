"""Design a masked filter: its masks, then its pairs, then their integers."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..chip import Chip
from ..common.progress import log
from ..common.response import rejection_of_gain, steady_db
from ..common.units import format_band
from ..core.design import Design, lone_filter, remade
from ..filters.fir import FirFilter
from ..filters.masked import MOST_DB, MOST_SPAN, Level, MaskedFilter
from ..spec import Spec
from ..stages.stage import first_of
from . import optimizer
from .hilbert import design_hilbert
from .lengths import Family, Integers, Lengths, around_unity
from .limits import or_wider
from .masking import Fit, Masking, depth_for, first_pairs
from .pricing import aim_of, least_area
from .real_taps import edge_for, nepers_per_pair
from .tabu import Grid

_DELAY_RATIO, _LIKELY_DELAY_RATIO = 1.3, 1.2  # To the direct filter's.
_MEASURED_PAIRS = 120
_WORK, _RETRY_WORK = 4e6, 15e6
_ROUNDING_SHARES = (0.04, 0.2, 0.45, 0.7)  # Of the ripple. A narrow --coeff-bits needs more.


@dataclass
class _Fitted(Family):
    """A family whose only member is one fitted set of pairs."""

    masking: Masking
    fit: Fit
    most_pairs: int = 1

    def of_length(self, length: int) -> np.ndarray:
        return self.fit.taps

    def taps_in(self, pairs: int) -> int:
        return 2 * len(self.fit.pairs)

    def reached_db(self, taps: np.ndarray) -> float:
        # A peak may lie between two points of the grid.
        return (
            steady_db(rejection_of_gain(self.masking.gains(self.fit.pairs, taps)[1]).min()) - 0.05
        )

    def grid(self, count: int) -> Grid:
        masking = self.masking
        fit = self.fit
        peaks = masking.peaks(fit.pairs, fit.taps, 16 * count)[0]
        rows = masking.rows(fit.pairs, np.r_[peaks, masking.spread(16 * count)])
        return Grid(
            rows.T.__getitem__, lambda shift, db: around_unity(shift, db + 0.1), self.reached_db
        )


def design_masked(spec: Spec, chip: Chip | None) -> Design:
    if spec.goal_db > MOST_DB:
        raise ValueError(
            f"--filter masked reaches {MOST_DB} dB, not {spec.goal_db:g}: lower --rejection, or "
            "use --filter hilbert"
        )
    pairs = _direct_pairs(_edge_of(spec), spec.goal_db)
    if (span := int(4 * pairs * _LIKELY_DELAY_RATIO)) > MOST_SPAN:
        raise ValueError(
            f"{spec.goal_db:g} dB over {format_band(spec.band or (0, 0), spec.fs)} would span "
            f"about {span} samples, and the limit is {MOST_SPAN}: move --band away from 0 and "
            "fs/2, or lower --rejection"
        )
    made = _with_masks(spec, chip, 2 * pairs - 1)
    # For a low goal, a search makes many of the direct filter's taps zero.
    margin = 1.5 if spec.goal_db > 20 else 4
    if pairs <= (margin * _multiplies(made) if made else optimizer.LONG_PAIRS):
        found = filter(None, (_without_masks(spec, chip), made))
        made = min(found, key=_multiplies, default=None)
    if made is None:
        raise _too_coarse(spec)
    if first_of(made.stages, MaskedFilter).averages:
        return made
    return remade(made, notes=("No mask saves a multiply here, so --filter hilbert will do.",))


def _multiplies(design: Design) -> float:
    return sum(each.multiplies for each in design.filters)


def masking_notes(direct: Design) -> tuple[str, ...]:
    """Suggest a masked filter in place of a long one. It is slow to design, so this estimates."""
    spec = direct.spec
    if spec.filter != "hilbert" or spec.band is None or spec.goal_db > MOST_DB:
        return ()
    if not lone_filter(direct) or not spec.accepts(filter="masked"):
        return ()
    pairs = _multiplies(direct)
    if 2 * (likely := likely_multiplies(pairs, spec)) > pairs:
        return ()
    return (
        f"--filter masked also has linear phase, and needs an estimated {likely} multiplies, "
        f"against {pairs} here. Its delay is up to {_DELAY_RATIO} times as long.",
    )


def likely_multiplies(direct_pairs: float, spec: Spec) -> int:
    """Each doubling of the direct filter adds a level. Fitted to designs of 20 to 120 dB."""
    per_level = 0.6 + spec.goal_db / 20
    levels = max(math.log2(direct_pairs / per_level) - 2.4, 0)
    # The search for better places thins out the levels in the middle.
    return round(per_level * (2 + levels * (1 if aim_of(spec) == "none" else 0.6)))


def _edge_of(spec: Spec) -> float:
    low, high = spec.required_band()
    return min(low, 0.5 - high)


def _direct_pairs(edge: float, goal_db: float) -> int:
    """The fewest that a direct filter needs. A long one's are scaled up, to err on the low side."""
    easier = max(edge, edge_for(_MEASURED_PAIRS, goal_db * math.log(10) / 20))
    pairs = Lengths(easier, "equiripple", None, 4 * _MEASURED_PAIRS).fewest_pairs(goal_db)
    assert pairs
    if easier == edge:
        return pairs
    return max(pairs, int((pairs - 1) * nepers_per_pair(easier) / nepers_per_pair(edge)))


def _without_masks(spec: Spec, chip: Chip | None) -> Design | None:
    """The direct filter, as one level."""
    try:
        direct = design_hilbert(replace(spec, filter="hilbert"), chip)
    except ValueError:
        return None
    taps = {(old - new) // 2: tap for new, old, tap, _ in first_of(direct.stages, FirFilter).folds}
    return Design.of(
        MaskedFilter,
        spec,
        coefficients=tuple(taps[distance] for distance in sorted(taps)),
        coefficient_shift=direct.coefficient_shift,
        coefficient_bits=direct.coefficient_bits,
        band=spec.sampled_band,
        levels=(Level(tuple(sorted(taps)), 0),),
    )


def _with_masks(spec: Spec, chip: Chip | None, direct_delay: int) -> Design | None:
    goal_db = spec.goal_db
    aim = aim_of(spec)
    reach = min(int(_DELAY_RATIO * direct_delay), MOST_SPAN // 2)
    searches = aim == "rejection" or (aim == "area" and bool(spec.coeff_bits))

    def integers_of(family: Family) -> Integers | None:
        return optimizer.shortest(family, 1, goal_db, spec.coeff_bits, spec.effort * searches)

    work = 0.0
    for share in _ROUNDING_SHARES:
        if work > _RETRY_WORK * spec.effort:
            return None
        if (family := _first_fit(spec, direct_delay, reach, 1 - share)) is None:
            return None
        if found := integers_of(family):
            break
        work += family.masking.work
    else:
        return None
    masking = family.masking
    if aim != "none":
        fit = masking.improved(family.fit, reach, _WORK * spec.effort)
        log.info("  %d pairs after trying other places", len(fit.pairs))
        if fewer := integers_of(better := _Fitted(masking, fit)):
            family = better
            found = fewer
    design_of = partial(_design, spec, masking, family.fit)
    if aim == "area":
        found = least_area(family, found, [1], goal_db, design_of, chip)
    return design_of(found)


def _too_coarse(spec: Spec) -> ValueError:
    shift = optimizer.shifts_for(spec.coeff_bits)[-1]
    return ValueError(
        f"no masked filter of {shift + 1}-bit taps was found that reaches {spec.goal_db:g} dB: "
        f"lower --rejection{or_wider(shift)}"
    )


def _first_fit(spec: Spec, direct_delay: int, reach: int, limit: float) -> _Fitted | None:
    """Deeper goals need steeper masks and more pairs. Each try is more generous than the last."""
    edge = _edge_of(spec)
    goal_db = spec.goal_db
    for more in range(8):
        order = max(math.ceil(goal_db / 20), 2) + more // 2
        depth = depth_for(order, direct_delay) - (more + 1) // 4
        if depth < 1:
            break
        masks = [order | 1, *[order] * depth][:depth]
        masking = Masking(edge, goal_db, masks, limit)
        pairs = first_pairs(masks, math.ceil(goal_db / 10) + more, reach)
        if fit := masking.fitted(pairs, np.zeros(len(pairs)), masking.spread(4 * len(pairs))):
            fit = masking.pruned(fit)
            log.info("  %d pairs on %d levels", len(fit.pairs), fit.pairs[-1][0] + 1)
            return _Fitted(masking, fit)
    return None


def _design(spec: Spec, masking: Masking, fit: Fit, integers: Integers) -> Design:
    shift = spec.coeff_bits - 1 if spec.coeff_bits else integers.shift
    scale = (-1 if spec.sampled_sideband == "lower" else 1) << (shift - integers.shift)
    taps = {pair: scale * tap for pair, tap in zip(fit.pairs, integers.taps, strict=True) if tap}
    return Design.of(
        MaskedFilter,
        spec,
        coefficients=tuple(taps.values()),
        coefficient_shift=shift,
        coefficient_bits=shift + 1,
        band=spec.sampled_band,
        levels=masking.levels(list(taps)),
    )
