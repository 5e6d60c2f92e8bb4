"""The response of a converter as a whole, from the integers of its stages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Self

import numpy as np

from ..common.spectral_mask import Levels, Mask
from ..common.units import Rows, format_frequency, frequency_unit, rounded_down
from ..filters.fractional import FractionalFir, fraction_mask
from ..filters.panel import Panel
from ..filters.resampler import Resampler, ShortFilter
from ..spec import Spec
from ..stages.carrier import Carrier
from ..stages.cic import Cic
from ..stages.stage import Stage, first_of
from ..stages.stream import Stream

_NEAR_ALIASES, _FAR_ALIASES = 8, 40


def linear_part(stages: Sequence[Stage], streams: Sequence[Stream]) -> int:
    """How many stages come before any detector."""
    return next((at for at, gives in enumerate(streams[1:]) if gives.is_detected), len(stages))


def minimum_phase_reach(stages: Sequence[Stage], ratios: Sequence[Fraction]) -> float:
    """How many input samples further back than twice their delay the minimum-phase FIRs reach."""
    return sum(
        ((len(stage.coefficients) - 1) / stage.interpolate - 2 * stage.group_delay) / ratio
        for stage, ratio in zip(stages, ratios, strict=False)
        if isinstance(stage, Resampler) and stage.is_minimum_phase
    )


def response_of(
    stages: Sequence[Stage], streams: Sequence[Stream], hertz: np.ndarray
) -> np.ndarray:
    total = np.ones(hertz.shape, dtype=complex)
    for stage, takes in zip(stages[: linear_part(stages, streams)], streams, strict=False):
        hertz, gain = stage.passes(hertz, takes)
        total = total * gain
    return total


@dataclass(frozen=True)
class Conversion:
    spec: Spec
    fir: Resampler
    cic: Cic | None
    carrier: Carrier | None
    short_filters: tuple[ShortFilter, ...] = ()
    cic_rate: float = 0
    """The CIC's slower rate, in Hz."""
    back: Cic | None = None
    """The CIC that raises a down-converter's rate again."""
    fraction: FractionalFir | None = None

    @classmethod
    def of(cls, spec: Spec, stages: Sequence[Stage], streams: Sequence[Stream]) -> Self | None:
        linear = stages[: linear_part(stages, streams)]
        shorts = tuple(stage for stage in linear if isinstance(stage, ShortFilter))
        if not (fir := next((stage for stage in linear if type(stage) is Resampler), None)):
            return None
        cic, back, *_ = (*(stage for stage in linear if isinstance(stage, Cic)), None, None)
        rate = streams[stages.index(cic)].rate * min(float(cic.ratio), 1) if cic else fir.tap_rate
        carrier, fraction = first_of(linear, Carrier), first_of(linear, FractionalFir)
        return cls(spec, fir, cic, carrier, shorts, rate, back, fraction)

    @cached_property
    def mask(self) -> Mask:
        rate = self.fir.tap_rate
        low, high = self.spec.kept_band
        factor, order = (self.cic.factor, self.cic.order) if self.cic else (1, 0)
        mask = Mask((low / rate, high / rate), self.fir.transition, factor, order)
        shorts = ((each.tap_rate / rate, np.real(each.complex_taps)) for each in self.short_filters)
        mask = mask._replace(
            cic_rate=round(self.cic_rate / rate) or 1,
            short_filters=tuple((round(at), tuple(taps.tolist())) for at, taps in shorts),
            back=self.back.factor if self.back else 1,
        )
        return mask.interpolating(self.fir.takes.rate / rate) if self.spec.ratio > 1 else mask

    @cached_property
    def _taps(self) -> np.ndarray:
        """The FIR's taps, scaled so that the whole chain's gain should be 1."""
        gain = math.prod(stage.gain for stage in (self.cic, self.back, self.carrier) if stage)
        return self.fir.complex_taps * gain * self.spec.input_parts / 2

    @cached_property
    def levels(self) -> Levels:
        main = self.mask.levels(self._taps)
        if not (step := self.fraction):
            return main
        transition = self.fir.transition * self.fir.tap_rate
        mask = fraction_mask(self.spec.kept_band, transition, step.takes.rate, step.ratio)
        return main.then(mask.levels(step.complex_taps))

    @property
    def rejection_db(self) -> float:
        return min(self.levels.rejection_db, self.carrier.spurs_db if self.carrier else math.inf)

    @property
    def ripple_db(self) -> float:
        return max(abs(20 * math.log10(gain)) for gain in self.levels[1:])

    def describe(self) -> Rows:
        rows = [("Flatness", f"within {math.ceil(1000 * self.ripple_db) / 1000} dB over the band")]
        if self.spec.ratio > 1:
            return rows
        width = format_frequency(self.fir.transition * self.fir.tap_rate, self.spec.fs)
        down = rounded_down(self.levels.rejection_db)
        text = f"any input more than {width} outside the band is {down} dB down, wherever it lands"
        return [("Stopband", text), *rows]

    def panels(self) -> list[Panel]:
        """The band with its skirts, and then the whole of the faster rate with every alias."""
        spec = self.spec
        mask = self.mask
        rate = self.fir.tap_rate
        size = 1 << max(12, (8 * len(self._taps)).bit_length())
        offsets = np.arange(size) / size - 0.5
        turned = self._taps * np.exp(-2j * np.pi * (mask.middle - 0.5) * np.arange(len(self._taps)))
        gain = abs(np.fft.fft(turned, size))
        near = mask.middle + offsets
        reach = 3 * (mask.half_width + mask.transition)
        is_near = abs(offsets) <= reach
        # Of a very large ratio's aliases, the near ones are all drawn, and some of the far ones.
        half = mask.span // 2
        far = np.geomspace(1, max(half, 1), _FAR_ALIASES).round()
        aliases = np.union1d(
            np.r_[-far, far, mask.aliases], np.arange(-_NEAR_ALIASES, _NEAR_ALIASES + 1)
        )
        aliases = aliases[(aliases >= -half) & (aliases < mask.span - half)]
        # Each alias is drawn as the peaks of its stretches, and a far one is a single stretch.
        counts = np.where(abs(aliases) <= max(_NEAR_ALIASES, 32 * (half <= 32)), min(size, 1024), 1)
        stretches = [(near + k).reshape(n, -1) for k, n in zip(aliases, counts, strict=True)]
        places = np.concatenate([each.mean(axis=1) for each in stretches])
        after = gain * mask.rear(near)
        whole = [(after.reshape(each.shape) * mask.front(each)).max(axis=1) for each in stretches]
        where = "the carrier" if self.carrier or spec.mixes else "0 Hz"
        bottom = -self.levels.rejection_db - 60

        unit, name = frequency_unit(spec.fs, 2 * min(reach, 0.5) * rate)

        def panel(title: str, x: np.ndarray, y: np.ndarray, scale: str) -> Panel:
            levels = 20 * np.log10(np.maximum(y, 1e-12))
            settings = {"title": title, "xlabel": f"From {where} ({name})", "ylabel": "dB"}
            limits = {"ylim": (bottom, 5), "xscale": scale}
            traces = {"": (x * rate / unit, levels)}
            return Panel(traces, settings | limits, -self.levels.rejection_db)

        what = "image" if spec.ratio > 1 else "alias"
        down = rounded_down(self.levels.rejection_db)
        close = near[is_near], (gain * mask.droop(near))[is_near]
        title = f"Every {what}: {down} dB down at worst"
        return [
            panel("Gain of the whole chain", *close, "linear"),
            panel(title, places, np.concatenate(whole), "symlog" if half > 2 else "linear"),
        ]
