"""Make the stages of one form of a change of rate, and size the words between them."""

import math
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import Any

from ..common.units import is_whole, larger_term
from ..common.words import signed_bits
from ..core.roundings import ErrorGains, Link, error_gains
from ..filters.fractional import FractionalFir
from ..filters.resampler import Resampler, ShortFilter, adjoining_firs
from ..stages.cic import CicDecimator, CicInterpolator
from ..stages.stage import Stage
from ..stages.stream import Stream
from .compensator import Rounded
from .fractions import fraction_taps
from .resampling import Split

_INNER_ERROR = 0.25
"""The rms error, in output LSBs, that all roundings but the last may add to any signal."""
_RIPPLE_ROOM = 1.02  # Without it, a half-band's gain of just over 1 would cost a whole bit.


class Sizing:
    """The filters of a form, in the signal's order, when its main FIR has these taps."""

    def __init__(self, split: Split, taps: Rounded, is_sketch: bool = False) -> None:
        self.split = split
        self.taps = taps
        self._job = job = split.job
        self.starts_with_cic = split.factor > 1 and not split.outer
        shorts = split.short_filters(taps) if split.short_ratios else []
        steps: list[tuple[Rounded | None, int]] = [*zip(shorts, split.short_ratios, strict=True)]
        steps[len(split.outer) : len(split.outer)] = [(None, split.factor)] * (split.factor > 1)
        steps.append((taps, split.fir_ratio))
        self._steps = [(each, Fraction(n) ** (1 if job.is_up else -1)) for each, n in steps]
        """The taps of each, or None for a CIC, and its ratio."""
        self._main = int(job.fraction > 1) if job.is_up else len(steps) - 1
        self._steps += [(None, Fraction(split.back))] * (split.back > 1)
        if job.fraction != 1:
            self._steps.append((fraction_taps(job, is_sketch), job.fraction))
        self._steps = self._steps[::-1] if job.is_up else self._steps

    @cached_property
    def _gains(self) -> list[ErrorGains]:
        def link(taps: Rounded | None, ratio: Fraction) -> Link:
            if taps:
                return Link.of_fir(taps.complex / 2.0**taps.shift / ratio.numerator, ratio)
            factor, is_up = larger_term(ratio), ratio > 1
            gain = self.split.gain_of_cic(factor, is_up)
            return Link.of_cic(gain, factor, 0 if is_up else self.split.order)

        return error_gains([link(*step) for step in self._steps])

    def _coarsest_bits(self, gain: float, error: float) -> int:
        """How many bits above the input's LSB a word can be rounded, within this error."""
        return math.floor(round(math.log2(2 * error * self._job.scale / gain), 6))

    @cached_property
    def _shares(self) -> list[float]:
        """The error that the stages ahead may add, and then that of each filter but the last.

        A word's size goes in whole bits, so each filter leaves the rest to the earlier ones.
        """
        left = _INNER_ERROR * (_RIPPLE_ROOM if self.split.short_ratios else 1)
        shares: list[float] = []
        for at in reversed(range(len(self._steps) - 1)):
            share = left / (at + 1 + self._job.rounds_ahead)
            taps, ratio = self._steps[at]
            if taps or ratio > 1:
                gain = self._gains[at + 1].after(0)
                share = 2.0 ** self._coarsest_bits(gain, share) / 2 * gain / self._job.scale
            shares.insert(0, share)
            left -= share
        return [left, *shares]

    def input_fraction_bits(self, roundings: float) -> int:
        """The fraction bits that the stages ahead of the filters keep, if `roundings` do round."""
        if not self._job.rounds_ahead:
            return 0
        return -self._coarsest_bits(self._gains[0].after(0), self._shares[0] / roundings)

    def stages(self, takes: Stream, silent_fields: tuple[int, ...] = ()) -> list[Stage]:
        job = self._job
        stages: list[Stage] = []
        for at, (taps, ratio) in enumerate(self._steps):
            scale, rounding = job.scale / 2**job.guard_bits, job.rounding
            if at + 1 < len(self._steps):
                gain = self._gains[at + 1].after(0)
                scale, rounding = (
                    2.0 ** self._coarsest_bits(gain, self._shares[at + 1]),
                    "half-even",
                )
            last: dict[str, Any] = {"rounding": rounding}
            last |= {"fraction_bits": round(math.log2(takes.fields[0].scale / scale))}
            if taps:
                fir = self._fir(takes, at, last)
                if not fir.is_fractional and (earlier := adjoining_firs(stages)):
                    fir = fir.changed(sum_bound=fir.joint_bound(earlier))
                skips_silence = not at and fir.decimate % 2 == 0 and not fir.is_fractional
                stages.append(fir.changed(silent_fields=silent_fields) if skips_silence else fir)
            else:
                shape: dict[str, Any] = {
                    "factor": larger_term(ratio),
                    "order": self.split.order,
                }
                shape |= {"lanes": takes.lanes, "channels": takes.channels}
                shape |= {"peak": max(takes.field_peaks), "parts": takes.parts}
                if ratio > 1:
                    stages.append(CicInterpolator(**shape, **last, follows_input=not job.is_up))
                else:
                    stages.append(CicDecimator(**shape, cuts=self._cuts(at, takes)))
            takes = stages[-1].gives(takes)
        return stages

    def _cuts(self, at: int, takes: Stream) -> tuple[int, ...]:
        order = self.split.order
        lsb = round(math.log2(takes.fields[0].scale))
        limits = [
            max(
                self._coarsest_bits(self._gains[at].after(n), self._shares[at + 1] / order) - lsb, 0
            )
            for n in range(order, 0, -1)
        ]
        return 0, *reversed(list(accumulate(limits, min)))

    def _fir(self, takes: Stream, at: int, last: dict[str, Any]) -> Resampler:
        job = self._job
        taps, ratio = self._steps[at]
        assert taps
        later = self._steps[at + 1 :]
        fields: dict[str, Any] = {"output": "each", **last}
        fields |= {"interpolate": ratio.numerator, "decimate": ratio.denominator}
        if not any(each for each, _ in later):
            fields["headroom_bits"] = job.headroom_bits
        kind = ShortFilter if is_whole(ratio) else FractionalFir
        if at == self._main:
            kind = Resampler
            fields |= {"band": job.band, "transition": self.split.mask.transition}
            is_minimum_phase = job.is_minimum_phase and not self.split.is_half_band
            fields |= {"output": job.output, "is_minimum_phase": is_minimum_phase}
        if job.is_up and (lanes := job.lanes // math.prod(each for _, each in later)) > 1:
            fields["widened_lanes"] = lanes
        return kind(
            takes=takes,
            i_coefficients=taps.real,
            coefficients=taps.imaginary,
            coefficient_shift=taps.shift,
            coefficient_bits=signed_bits(*taps.real, *taps.imaginary),
            origin="designed",
            **fields,
        )
