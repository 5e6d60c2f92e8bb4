"""Turn a recording into a core's input codes, and notice what is amiss with it."""

from collections.abc import Iterator

import numpy as np

from .integer_design import Design
from .recordings import Recording
from .units import format_band, plural, with_prefix

_SPECTRUM_POINTS = 4096


class Feed:
    """Iterates over blocks of interleaved input codes; afterwards it has the `warnings`."""

    def __init__(
        self, recording: Recording, design: Design, source: str, channel: int | None
    ) -> None:
        self._recording, self._design, self._source = recording, design, source
        self.samples = self.clipped = 0
        self._power = np.zeros(_SPECTRUM_POINTS // 2 + 1)
        there, wanted = recording.channels, design.spec.channels
        if channel is None and there != wanted:
            way_out = f"choose with --channel 0 to {there - wanted}, or " * (there > wanted)
            raise ValueError(
                f"{source} has {plural(there, 'channel')} and the core has {wanted}: "
                f"{way_out}generate a core with --channels {there}"
            )
        if not 0 <= (channel or 0) <= there - wanted:
            raise ValueError(
                f"--channel {channel} is out of range: {source} has {plural(there, 'channel')}, "
                f"counted from 0, and the core takes {wanted}"
            )
        self._columns = slice(channel or 0, (channel or 0) + wanted)

    def __iter__(self) -> Iterator[np.ndarray]:
        low, high = self._design.input_range
        for block in self._recording.blocks():
            codes = block[:, self._columns]
            if not len(codes):
                continue
            if codes.dtype.kind == "f" and not np.isfinite(codes).all():
                row, column = np.argwhere(~np.isfinite(codes))[0]
                place = f"sample {self.samples // codes.shape[1] + row}"
                place += f" of channel {self._columns.start + column}" * (block.shape[1] > 1)
                raise ValueError(
                    f"{self._source}: {place} is "
                    f"{'NaN' if np.isnan(codes[row, column]) else 'infinite'}"
                )
            full_scale = self._recording.full_scale
            if full_scale is not None and (full_scale != -low or codes.dtype.kind == "f"):
                with np.errstate(over="ignore"):
                    codes = np.rint(codes.astype(float) * (-low / full_scale))
            if codes.min() < low or codes.max() > high:
                codes = codes.astype(float)
                # Exactly full scale is one LSB out of range, and no fault of the recording.
                self.clipped += int(
                    np.count_nonzero((codes < low) | (codes > high + (full_scale is not None)))
                )
                codes = np.clip(codes, low, high)
            self._listen(codes[:_SPECTRUM_POINTS, 0])
            self.samples += codes.size
            yield codes.astype(np.int64).ravel()
        if not self.samples:
            raise ValueError(f"{self._source} holds no samples")

    def _listen(self, codes: np.ndarray) -> None:
        """Add a part of each block to an averaged spectrum."""
        if len(codes) >= 64:
            self._power += abs(np.fft.rfft(codes * np.hanning(len(codes)), _SPECTRUM_POINTS)) ** 2

    def warnings(self) -> list[str]:
        design, spec, rate, found = self._design, self._design.spec, self._recording.rate, []
        if rate and spec.fs != 1 and abs(rate / spec.fs - 1) > 1e-4:
            found.append(
                f"{self._source} has a sample rate of {with_prefix(rate, 'Hz', 7)}, but the core "
                f"was designed for {with_prefix(spec.fs, 'Hz', 7)}, so its band moves in "
                "proportion."
            )
        if self.clipped:
            found.append(
                f"{plural(self.clipped, 'input sample')} clipped at {spec.input_bits} bits."
            )
        if design.band and self._power.any():
            frequencies, margin = (
                np.fft.rfftfreq(_SPECTRUM_POINTS, 1 / spec.fs),
                2 * spec.fs / _SPECTRUM_POINTS,
            )
            inside = (frequencies >= design.band[0] - margin) & (
                frequencies <= design.band[1] + margin
            )
            if (outside := 1 - self._power[inside].sum() / self._power.sum()) > 0.5:
                found.append(
                    f"About {outside:.0%} of the signal's power lies outside the band, "
                    f"{format_band(design.band, spec.fs)}, where the rejection does not hold."
                )
        return found
