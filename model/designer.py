"""From a specification to a design."""

import dataclasses
import math

import numpy as np
from threadpoolctl import threadpool_limits

from . import estimates, optimizer, prototype
from .chip import Chip
from .imported import imported_design
from .integer_design import Design
from .lengths import MAX_SHIFT, Family, Integers
from .planner import lay_out, sketch
from .progress import step
from .response import Band
from .spec import DEFAULT_REJECTION_DB, MAX_TAPS, Spec
from .stretch import best_stretch, stretched_edge
from .units import format_band, plural

_DEFAULT_COEFF_BITS = 16
_CAREFUL_GRAPH_WORK = 6000


def design(spec: Spec, chip: Chip | None = None) -> Design:
    """Choose the integers. `chip` only steers the search for the cheapest ones."""
    if spec.coeffs is not None:
        return imported_design(spec)
    # The matrices are small, so threads only slow the search, and they could change its sums.
    with step("Designing the taps"), threadpool_limits(1):
        return _Designer(spec, chip).run()


class _Designer:
    def __init__(self, spec: Spec, chip: Chip | None) -> None:
        self.spec, self.chip, self.notes = spec, chip, list[str]()
        self.goal_db = spec.rejection or DEFAULT_REJECTION_DB
        self.band = spec.band or self._band_for_length()
        self.stretch = self._stretch((self.band[0] / spec.fs, self.band[1] / spec.fs))
        edge, self.sign = stretched_edge(
            (self.band[0] / spec.fs, self.band[1] / spec.fs), self.stretch
        )
        if edge < 1e-12:
            raise ValueError(
                f"--stretch {self.stretch} puts a null of the filter inside the band: "
                "use --stretch auto"
            )
        most_pairs = ((MAX_TAPS - 1) // self.stretch + 2) // 4
        self.family = Family(edge, spec.design_method, spec.window, most_pairs)
        # Searching would undo what a window or least squares is chosen for.
        minimax = spec.design_method in ("equiripple", "half-band")
        searched = ("rejection" if spec.taps else "area") if minimax else "none"
        self.optimize = spec.optimize or searched

    def run(self) -> Design:
        integers = self._of_fixed_length(self.spec.taps) if self.spec.taps else self._for_goal()
        if zeros := len(integers.taps) - len(np.trim_zeros(integers.taps, "b")):
            self.notes.append(f"Dropped {plural(zeros, 'outer pair')} of taps that came out zero.")
        return dataclasses.replace(self._design(integers), notes=tuple(self.notes))

    def _band_for_length(self) -> Band:
        spec = self.spec
        if spec.taps is None:
            raise ValueError(
                "give the --band to cover, such as --fs 48k --band 300:3400, or --coeffs"
            )
        pairs, low, high = (spec.taps + 1) // 4, 0.0, 0.25
        for _ in range(14 if pairs < 200 else 0):
            edge = (low + high) / 2
            real = prototype.pair_taps(spec.taps, edge, spec.design_method, spec.window)
            met = prototype.pair_rejection_db(real, edge) >= self.goal_db + 1
            low, high = (low, edge) if met else (edge, high)
        if pairs >= 200:
            high = prototype.edge_for(pairs, self.goal_db * math.log(10) / 20 - 1.2)
        edge = min(float(f"{high:.3g}"), 0.2499)
        band = edge * spec.fs, (0.5 - edge) * spec.fs
        self.notes.append(f"No --band was given, so the taps serve {format_band(band, spec.fs)}.")
        return band

    def _stretch(self, band: Band) -> int:
        best, saving = best_stretch(band, self.goal_db)
        factor = best if isinstance(self.spec.stretch, str) else self.spec.stretch
        if factor > 1:
            self.notes.append(
                f"Each delay is {factor} samples. Outside the band the sideband flips, so the "
                "signal must stay inside it."
            )
        elif saving >= 2 and not self.spec.taps:
            self.notes.append(
                f"If the signal stays inside the band, --stretch {best} needs about "
                f"{saving:.2g} times fewer multiplies."
            )
        return factor

    def _design(self, integers: Integers) -> Design:
        pairs = np.trim_zeros(np.array(integers.taps), "b")
        if len(pairs) == 0:
            raise ValueError("every tap rounds to zero: give more --coeff-bits")
        shift = (self.spec.coeff_bits or integers.shift + 1) - 1
        sign = self.sign * (-1 if self.spec.sideband == "lower" else 1)
        plain = prototype.unfold(sign * pairs << shift - integers.shift)
        taps = np.zeros((len(plain) - 1) * self.stretch + 1, dtype=np.int64)
        taps[:: self.stretch] = plain
        return Design(
            spec=self.spec,
            coefficients=tuple(taps.tolist()),
            coefficient_shift=shift,
            coefficient_bits=shift + 1,
            band=self.band,
        )

    def _of_fixed_length(self, length: int) -> Integers:
        spec, pairs = self.spec, (length + 1) // 4
        if length % 2 == 0:
            raise ValueError(f"--taps must be odd: use {length - 1} or {length + 1}")
        if pairs > self.family.most_pairs:
            raise ValueError(
                f"{length} taps stretched by {self.stretch} pass the limit of {MAX_TAPS}"
            )
        if length % 4 == 1:
            self.notes.append(
                f"The end taps of {length} are zero: dropped them, leaving {length - 2}."
            )
        shift = (spec.coeff_bits or _DEFAULT_COEFF_BITS) - 1
        effort = 0 if self.optimize == "none" else spec.effort
        best = optimizer.best_of_length(self.family, length, shift, effort)
        if spec.rejection and (reached := self.family.rejection_db(best)) < spec.rejection:
            raise ValueError(
                f"{length} taps of {shift + 1} bits reach {reached:.2f} dB, not "
                f"{spec.rejection:g}: leave out --taps to get the length that does, or leave out "
                "--rejection"
            )
        if self.optimize != "area":
            return best
        rounded = optimizer.best_of_length(self.family, length, shift, 0)
        return self._cheapest(best, [pairs], spec.rejection or self.family.rejection_db(rounded))

    def _for_goal(self) -> Integers:
        spec, family, goal_db = self.spec, self.family, self.goal_db
        pairs = family.fewest_pairs(goal_db)
        if pairs is None:
            guess = (4 * prototype.estimate_pairs(family.edge, goal_db) - 1) * self.stretch
            needs = (
                f"about {guess} taps" if guess > MAX_TAPS else f"too many {spec.design_method} taps"
            )
            raise ValueError(
                f"{goal_db:g} dB over {format_band(self.band, spec.fs)} needs {needs}, and the "
                f"limit is {MAX_TAPS}: move the band away from 0 and fs/2, or lower --rejection"
                + (", or use --method equiripple" if guess <= MAX_TAPS else "")
            )
        searches = self.optimize == "rejection" or (self.optimize == "area" and spec.coeff_bits)
        effort = spec.effort if searches else 0
        found = optimizer.shortest(family, pairs, goal_db, spec.coeff_bits, effort)
        if found is None:
            enough = optimizer.shortest(family, pairs, goal_db, None, 0)
            raise ValueError(
                f"{spec.coeff_bits or MAX_SHIFT + 1}-bit taps cannot reach {goal_db:g} dB: "
                + (f"--coeff-bits {enough.shift + 1} can" if enough else "lower --rejection")
            )
        if self.optimize != "area":
            return found
        tries = 3 if pairs > 2000 else 5 + spec.effort
        return self._cheapest(found, list(family.longer(len(found.taps), tries)), goal_db)

    def _cheapest(self, start: Integers, lengths: list[int], goal_db: float) -> Integers:
        spec, chosen = self.spec, sketch(self._design(start), self.chip)
        # The clock that `auto` planned for, even if it only assumed one.
        clock = chosen.clock_needed and max(chosen.clock_needed, spec.clock or 0)

        def price(integers: Integers, careful: bool) -> float:
            work = _CAREFUL_GRAPH_WORK * spec.effort * careful
            known = spec.clock or (self.chip and self.chip.clock)
            laid_out = lay_out(self._design(integers), chosen.arch, self.chip, work, known or clock)
            assert laid_out.estimate
            # Length also costs flip-flops, clocks and delay, which `logic` may leave out.
            return estimates.worth(laid_out.estimate) + 8 * len(laid_out.design.slots)

        return optimizer.cheapest(
            self.family,
            start,
            lengths,
            goal_db,
            price,
            shift_add=chosen.arch == "shift-add",
            top_shift=start.shift if spec.coeff_bits else MAX_SHIFT,
            effort=spec.effort,
        )
