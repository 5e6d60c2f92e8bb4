"""Design a Hilbert transformer of odd or even length."""

import dataclasses
import math

import numpy as np

from ..chip import Chip
from ..common.errors import OutOfReach
from ..common.limits import MAX_TAPS
from ..common.response import Band, steady_db, usable_band
from ..common.units import format_band, plural, rounded_down
from ..core.design import Design, remade
from ..filters.fir import FirFilter
from ..filters.masked import MOST_DB, MOST_SPAN
from ..spec import DEFAULT_COEFF_BITS, Spec
from ..stages.stage import first_of
from . import limits, optimizer, real_taps
from .at_most import best_within, shorter_note
from .half_sample import matched_delay
from .lengths import MAX_SHIFT, Integers, Lengths
from .pricing import aim_of, least_area, lengths_to_try
from .stretch import best_stretch, stretched_edge

_LONGEST_SEARCHED = 1500  # Pairs.


def design_hilbert(spec: Spec, chip: Chip | None) -> Design:
    return _Designer(spec, chip).run()


def _pairs(made: Design) -> int:
    return len(first_of(made.stages, FirFilter).folds)


def _own_edge(taps: np.ndarray) -> float:
    """The low edge of the band in which the image is no worse than between the gain's peaks."""
    return (usable_band(taps, None) or (0.2, 0.3))[0] + 1e-4


class _Designer:
    """An even length is the non-zero taps of an odd one, designed for a band half as high."""

    def __init__(self, spec: Spec, chip: Chip | None) -> None:
        self.spec = spec
        self.chip = chip
        self.notes = list[str]()
        self.goal_db = spec.goal_db
        self.even = (spec.taps or 1) % 2 == 0
        self.length = spec.taps and (2 * spec.taps - 1 if self.even else spec.taps)
        if spec.band is None and self.length:
            self.band = self._band_for(self.length)
            band = self.band[0] / spec.fs, self.band[1] / spec.fs
        else:
            band = spec.required_band()
            self.band = spec.sampled_band or (0, 0)
        self.unit_band, self.stretch = band, self._stretch(band)
        edge, self.sign = (band[0] / 2, 1) if self.even else stretched_edge(band, self.stretch)
        if edge < 1e-12:
            raise ValueError(
                f"--stretch {self.stretch} puts a null of the filter inside the band: "
                "use --stretch auto"
            )
        most_pairs = MAX_TAPS // 2 if self.even else ((MAX_TAPS - 1) // self.stretch + 2) // 4
        self.family = Lengths(edge, spec.design_method, spec.window, most_pairs)
        self.optimize = aim_of(spec)

    def run(self) -> Design:
        spec = self.spec
        integers = self._of_fixed_length(self.length) if self.length else self._for_goal()
        if zeros := len(integers.taps) - len(np.trim_zeros(integers.taps, "b")):
            self.notes.append(f"Dropped {plural(zeros, 'outer pair')} of taps that came out zero.")
        made = self._design(integers)
        made = remade(made, notes=(*self.notes, *self._stretch_notes(made)))
        if spec.taps:
            self._check_goal(made.rejection_db or 0, made.coefficient_bits)
        return made

    def _check_goal(self, reached: float, bits: int) -> None:
        if self.spec.rejection and reached < self.spec.rejection:
            raise OutOfReach(
                f"{self.spec.taps} taps of {bits} bits reach {rounded_down(reached, 2):.2f} dB, "
                f"not {self.spec.rejection:g}: leave out --taps to get the length that does",
                rejection=reached,
            )

    def _band_for(self, length: int) -> Band:
        spec = self.spec
        pairs = (length + 1) // 4
        low = 0.0
        high = 0.25
        for _ in range(14 if pairs < 200 else 0):
            edge = (low + high) / 2
            real = real_taps.pair_taps(length, edge, spec.design_method, spec.window)
            met = real_taps.edge_rejection_db(real, edge) >= self.goal_db + 1
            low, high = (low, edge) if met else (edge, high)
        if pairs >= 200:
            high = real_taps.edge_for(pairs, self.goal_db * math.log(10) / 20 - 1.2)
        elif spec.design_method == "window":
            # A short window may meet the goal nowhere, or only where its ripple crosses unity.
            real = real_taps.pair_taps(length, min(high, 0.2), spec.design_method, spec.window)
            own = _own_edge(real_taps.unfold(real))
            high = own if 0.25 - high < (0.25 - own) / (8 if spec.rejection else 3) else high
        edge = min(float(f"{high * (1 + self.even):.3g}"), 0.2499)
        band = edge * spec.fs, (0.5 if self.even and spec.q_only else 0.5 - edge) * spec.fs
        self.notes.append(f"No --band was given, so the taps serve {format_band(band, spec.fs)}.")
        return band

    def _stretch(self, band: Band) -> int:
        if self.even:
            return 1
        stretch = self.spec.stretch
        factor = best_stretch(band, self.goal_db) if isinstance(stretch, str) else stretch
        if factor > 1:
            self.notes.append(
                f"Each delay is {factor} samples. Outside the band the sideband flips, so the "
                "signal must stay inside it."
            )
        return factor

    def _stretch_notes(self, made: Design) -> list[str]:
        """Both counts are of real designs: estimates are far out for very short filters."""
        spec = self.spec
        factor = best_stretch(self.unit_band, self.goal_db)
        if spec.taps or self.stretch > 1 or factor == 1:
            return []
        edge = stretched_edge(self.unit_band, factor)[0]
        if real_taps.estimate_pairs(edge, self.goal_db) > 0.7 * _pairs(made):
            return []
        try:
            rival = design_hilbert(dataclasses.replace(spec, stretch=factor, optimize="none"), None)
        except ValueError:
            return []
        if 2 * _pairs(rival) > _pairs(made):
            return []
        return [
            f"If the signal stays inside the band, --stretch {factor} needs "
            f"{plural(_pairs(rival), 'pair')} of rounded taps, against {_pairs(made)} here."
        ]

    def _design(self, integers: Integers) -> Design:
        pairs = np.trim_zeros(np.array(integers.taps), "b")
        if len(pairs) == 0:
            raise ValueError("every tap rounds to zero: give more --taps or --coeff-bits")
        shift = (self.spec.coeff_bits or integers.shift + 1) - 1
        sign = self.sign * (-1 if self.spec.sampled_sideband == "lower" else 1)
        plain = real_taps.unfold(pairs << (shift - integers.shift))
        i_taps = None
        if self.even:
            plain = plain[::2]
            if not self.spec.q_only:
                i_taps = tuple(matched_delay(plain, shift, self.unit_band).tolist())
        taps = np.zeros((len(plain) - 1) * self.stretch + 1, dtype=np.int64)
        taps[:: self.stretch] = sign * plain
        return Design.of(
            FirFilter,
            self.spec,
            coefficients=tuple(taps.tolist()),
            i_coefficients=i_taps,
            coefficient_shift=shift,
            coefficient_bits=shift + 1,
            band=self.band,
        )

    def _of_fixed_length(self, length: int) -> Integers:
        spec = self.spec
        pairs = (length + 1) // 4
        if pairs > self.family.most_pairs:
            raise ValueError(
                f"{length} taps stretched by {self.stretch} pass the limit of {MAX_TAPS}"
            )
        if length % 4 == 1:
            self.notes.append(
                f"The end taps of {length} are zero: dropped them, leaving {length - 2}."
            )
        shift = (spec.coeff_bits or DEFAULT_COEFF_BITS) - 1
        effort = 0 if self.optimize == "none" else spec.effort

        # The search sees Q alone, so an even length is judged again with its I.
        def reached(integers: Integers) -> float:
            try:
                return steady_db(self._design(integers).rejection_db or 0)
            except ValueError:
                return -math.inf  # If nothing better is found, `run` meets this error again.

        # A window is defined by its length, and loaded taps need all the room that was asked for.
        if spec.design_method == "window" or spec.reload:
            rounded = optimizer.best_of_length(self.family, length, shift, 0)
            searched = optimizer.best_of_length(self.family, length, shift, effort)
            best = max(rounded, searched, key=reached)
        else:
            fits_i = self.even and not spec.q_only
            rounded, best = best_within(self.family, pairs, shift, effort, reached, fits_i)
            if len(best.taps) < pairs and spec.taps and any(best.taps):
                best = best._replace(taps=tuple(np.trim_zeros(best.taps, "b")))
                kept = 2 * len(best.taps) if self.even else 4 * len(best.taps) - 1
                self.notes.append(shorter_note(spec.taps, kept, shift + 1))
        if self.optimize != "area" or self.even:
            return best
        self._check_goal(reached(best), shift + 1)
        return self._cheapest(best, [len(best.taps)], spec.rejection or reached(rounded))

    def _for_goal(self) -> Integers:
        spec = self.spec
        family = self.family
        goal_db = self.goal_db
        searches = self.optimize == "rejection" or (self.optimize == "area" and spec.coeff_bits)
        effort = spec.effort if searches else 0
        guess = real_taps.estimate_pairs(family.edge, goal_db)
        shift = optimizer.shifts_for(spec.coeff_bits)[-1]
        if guess <= family.most_pairs and limits.is_hopeless(guess, shift, goal_db, effort > 0):
            raise self._too_coarse(guess, shift)
        pairs = family.fewest_pairs(goal_db)
        if pairs is None:
            raise self._too_long(guess, shift)
        found = optimizer.shortest(family, pairs, goal_db, spec.coeff_bits, effort)
        if found is None:
            raise self._too_coarse(pairs, shift)
        if self.optimize != "area":
            return found
        if pairs > _LONGEST_SEARCHED * spec.effort:
            effort = math.ceil(pairs / _LONGEST_SEARCHED)
            self.notes.append(f"The taps are only rounded: this length needs --effort {effort}.")
            return found
        return self._cheapest(found, lengths_to_try(family, len(found.taps), spec.effort), goal_db)

    def _too_long(self, pairs: int, shift: int) -> ValueError:
        family = self.family
        taps = (4 * pairs - 1) * self.stretch
        reach = min(
            limits.minimax_db(family.edge, family.most_pairs),
            math.floor(limits.noise_floor_db(family.most_pairs, shift) - 6),
        )
        needs = (
            f"about {taps} taps" if taps > MAX_TAPS else f"too many {self.spec.design_method} taps"
        )
        ways = ["move the band away from 0 and fs/2"]
        if self.spec.design_method not in ("equiripple", "half-band"):
            ways.append("use --method equiripple")
        if taps > MAX_TAPS and 1.3 * taps < MOST_SPAN and self.goal_db <= MOST_DB:
            ways.append("try --filter masked")
        if 1 <= reach < self.goal_db:
            ways.append(f"lower --rejection (equiripple taps are estimated to reach {reach} dB)")
        return ValueError(
            f"{self.goal_db:g} dB over {format_band(self.band, self.spec.fs)} needs {needs}, and "
            f"the limit is {MAX_TAPS}: {', or '.join(ways)}"
        )

    def _too_coarse(self, pairs: int, shift: int) -> ValueError:
        family = self.family
        goal_db = self.goal_db
        refusal = f"no {shift + 1}-bit taps were found that reach {goal_db:g} dB"
        if shift < MAX_SHIFT and not limits.is_hopeless(pairs, MAX_SHIFT, goal_db, False):
            fewest = family.fewest_pairs(goal_db)
            if enough := fewest and optimizer.shortest(family, fewest, goal_db, None, 0):
                return ValueError(f"{refusal}: --coeff-bits {enough.shift + 1} can")
        # A decibel to spare, as another length rounds differently.
        reach = math.floor(min(limits.reached_db(family, goal_db, shift), goal_db) - 1)
        return OutOfReach(f"{refusal}: move the band away from 0 and fs/2", rejection=reach)

    def _cheapest(self, start: Integers, lengths: list[int], goal_db: float) -> Integers:
        return least_area(self.family, start, lengths, goal_db, self._design, self.chip)
