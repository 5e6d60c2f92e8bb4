"""Design an all-pass pair: the elliptic half-band filter, moved up by a quarter of fs."""

import math

import numpy as np

from ..chip import Chip
from ..common.errors import OutOfReach
from ..core.design import Design
from ..filters.allpass import MAX_SECTIONS, AllpassFilter, band_grid, chain_lag, rejection_curve
from ..spec import Spec
from .lengths import MAX_SHIFT
from .limits import or_wider

_SPARE_SECTIONS = 3
_LOWEST_EDGE = 1e-5


def elliptic_coefficients(sections: int, edge: float) -> np.ndarray:
    """The equiripple pair for edge..0.5-edge, in closed form."""
    from scipy.special import ellipj, ellipk

    k = math.tan(math.pi * (0.25 - edge)) ** 2
    sn = ellipj(2 * np.arange(1, sections + 1) * ellipk(k * k) / (2 * sections + 1), k * k)[0]
    w2 = k * sn**2
    x = np.sqrt((1 - w2 * k) * (1 - w2 / k)) / (1 + w2)
    return (1 - x) / (1 + x)


def design_allpass(spec: Spec, chip: Chip | None) -> Design:
    """The fewest sections, and then the narrowest coefficients, that meet the goal."""
    low, high = spec.required_band()
    edge = min(low, 0.5 - high, 0.24)
    goal_db = spec.goal_db
    if edge < _LOWEST_EDGE:
        raise ValueError(
            f"--filter iir needs a band at least {_LOWEST_EDGE:g} of fs from 0 and from fs/2"
        )
    grid = band_grid((low, high))
    # With a stated width, only more sections can help, and each is quick to try.
    spare = MAX_SECTIONS if spec.coeff_bits else _SPARE_SECTIONS
    shifts = [spec.coeff_bits - 1] if spec.coeff_bits else range(2, MAX_SHIFT + 1)
    best_db = 0.0
    for sections in range(1, MAX_SECTIONS + 1):
        real = elliptic_coefficients(sections, edge)
        if sections < MAX_SECTIONS and rejection_curve(real, grid).min() < goal_db:
            continue
        for shift in shifts:
            integers = np.minimum(np.round(real * 2**shift), 2**shift - 1)
            if spec.optimize != "none":
                integers = _polished(integers, shift, grid[::32])
            best_db = max(best_db, rejection_curve(integers / 2**shift, grid).min())
            if best_db >= goal_db:
                return Design.of(
                    AllpassFilter,
                    spec,
                    coefficients=tuple(map(int, integers)),
                    coefficient_shift=shift,
                    coefficient_bits=shift + 1,
                    band=spec.sampled_band,
                    notes=("The phase is not linear: the delay depends on frequency.",),
                )
        if (spare := spare - 1) < 0:
            break
    raise OutOfReach(
        f"no all-pass pair of {spec.coeff_bits or 32}-bit coefficients reaches {goal_db:g} dB: "
        f"move the band away from 0 and fs/2{or_wider(shifts[-1])}",
        rejection=best_db,
    )


def _polished(integers: np.ndarray, shift: int, grid: np.ndarray) -> np.ndarray:
    """Move one coefficient, or two neighbours, by an LSB for as long as that helps."""
    single = np.eye(len(integers))
    moves = np.vstack([single, single[1:] + single[:-1], single[1:] - single[:-1]])
    moves = np.vstack([np.zeros(len(integers)), moves, -moves])
    chain_signs = (-1.0) ** np.arange(1, len(integers) + 1)[:, None]
    for _ in range(2 * len(integers)):
        # The phase error is a sum over the sections, so three lags of each serve every move.
        errors = 2 * np.pi * (grid - 0.25)
        for step in (-1, 0, 1):
            lags = np.array([chain_lag([a], grid) for a in (integers + step) / 2**shift])
            errors = errors + (moves == step) @ (chain_signs * lags)
        rivals = integers + moves
        legal = (rivals.min(axis=1) >= 0) & (rivals.max(axis=1) < 2**shift)
        best = np.argmin(
            np.where(legal, abs(np.tan(errors / 2)).max(axis=1), np.inf).astype(np.float32)
        )
        if best == 0:
            break
        integers = rivals[best]
    return integers
