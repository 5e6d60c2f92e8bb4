"""Make the stages of one form of a change of rate, and size the words between them."""

import math
from functools import cached_property
from itertools import accumulate

from ..common.words import signed_bits
from ..core.roundings import ErrorGains, Link, error_gains
from ..filters.resampler import Resampler, ShortFilter, adjoining_firs
from ..stages.cic import CicDecimator, CicInterpolator
from ..stages.stage import Stage
from ..stages.stream import Stream
from .compensator import Rounded
from .resampling import Split

_INNER_ERROR = 0.25
"""The rms error, in output LSBs, that all roundings but the last may add to any signal."""
_RIPPLE_ROOM = 1.02  # Without it, a half-band's gain of just over 1 would cost a whole bit.


class Sizing:
    """The filters of a form, in the signal's order, when its main FIR has these taps."""

    def __init__(self, split: Split, taps: Rounded) -> None:
        self.split = split
        self.taps = taps
        self._job = job = split.job
        self.starts_with_cic = split.factor > 1 and not split.outer
        shorts = split.short_filters(taps) if split.short_ratios else []
        steps: list[tuple[Rounded | None, int]] = [*zip(shorts, split.short_ratios, strict=True)]
        steps[len(split.outer) : len(split.outer)] = [(None, split.factor)] * (split.factor > 1)
        steps.append((taps, split.fir_ratio))
        self._steps = [(*step, job.is_up) for step in (steps[::-1] if job.is_up else steps)]
        """The taps of each, or None for a CIC; its ratio; and whether it raises the rate."""
        self._steps += [(None, split.back, True)] * (split.back > 1)

    @cached_property
    def _gains(self) -> list[ErrorGains]:
        split = self.split
        links = [
            Link(taps.complex / 2.0**taps.shift / (ratio if is_up else 1), ratio)
            if taps
            else Link.of_cic(split.gain_of_cic(ratio, is_up), ratio, 0 if is_up else split.order)
            for taps, ratio, is_up in self._steps
        ]
        return error_gains(links)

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
            taps, _, is_up = self._steps[at]
            if taps or is_up:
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
        for at, (taps, ratio, is_up) in enumerate(self._steps):
            scale, rounding = job.scale / 2**job.guard_bits, job.rounding
            if at + 1 < len(self._steps):
                gain = self._gains[at + 1].after(0)
                scale, rounding = (
                    2.0 ** self._coarsest_bits(gain, self._shares[at + 1]),
                    "half-even",
                )
            last = {"fraction_bits": round(math.log2(takes.fields[0].scale / scale))}
            last |= {"rounding": rounding}
            if taps:
                fir = self._fir(takes, at, last)
                if earlier := adjoining_firs(stages):
                    fir = fir.changed(sum_bound=fir.joint_bound(earlier))
                stages.append(fir if at or ratio % 2 else fir.changed(silent_fields=silent_fields))
            else:
                shape = {"factor": ratio, "order": self.split.order, "parts": takes.parts}
                shape |= {"lanes": takes.lanes, "channels": takes.channels}
                shape |= {"peak": max(takes.field_peaks)}
                if is_up:
                    pace = {"follows_input": not job.is_up}
                    stages.append(CicInterpolator(**shape, **last, **pace))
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

    def _fir(self, takes: Stream, at: int, last: dict[str, object]) -> Resampler:
        job = self._job
        taps, ratio, is_up = self._steps[at]
        assert taps
        later = self._steps[at + 1 :]
        fields = last | {"interpolate" if is_up else "decimate": ratio, "output": "each"}
        if not any(each for each, _, _ in later):
            fields["headroom_bits"] = job.headroom_bits
        if is_up and (lanes := job.lanes // math.prod(step[1] for step in later)) > 1:
            fields["widened_lanes"] = lanes
        is_main = at == (0 if is_up else len(self._steps) - 1 - (self.split.back > 1))
        if is_main:
            fields |= {"band": job.band, "transition": self.split.mask.transition}
            fields |= {"output": job.output}
        return (Resampler if is_main else ShortFilter)(
            takes=takes,
            i_coefficients=taps.real,
            coefficients=taps.imaginary,
            coefficient_shift=taps.shift,
            coefficient_bits=signed_bits(*taps.real, *taps.imaginary),
            origin="designed",
            **fields,
        )
