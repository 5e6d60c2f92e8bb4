"""Turn a recording into a core's input codes, and notice what is amiss with it."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from .files import StrPath
from .formats.recording import full_range
from .formats.recordings import open_recording
from .integer_design import Design
from .units import format_band, plural, with_prefix

_SPECTRUM_POINTS = 4096


class Feed:
    """Iterates over blocks of interleaved input codes; afterwards it has the `warnings`."""

    def __init__(
        self,
        path: StrPath,
        design: Design,
        *,
        channel: int | None = None,
        raw_format: str | None = None,
        array: str | None = None,
        full_scale: float | str | None = None,
    ) -> None:
        self._design, self._source = design, Path(path).name
        self.samples = self.clipped = 0
        self._power = np.zeros(_SPECTRUM_POINTS // 2 + 1)
        with self._named():
            self._recording = found = open_recording(path, raw_format, design.spec.channels, array)
            self.files = (Path(path), *found.also_reads)
            self.rate = found.rate if found.rate and 0 < found.rate < math.inf else None
            self._notes = [f"{self._source}: {warning}" for warning in found.warnings]
            self._columns = self._choose(channel)
            self._full_scale, self._zero = self._scale(full_scale)

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except ValueError as error:
            raise ValueError(f"{self._source}: {error}") from None

    def _choose(self, channel: int | None) -> slice:
        there, wanted = self._recording.channels, self._design.spec.channels
        if there < wanted or (channel is None and there > wanted):
            way_out = f"choose with --channel 0 to {there - wanted}, or " * (there > wanted)
            raise ValueError(
                f"it has {plural(there, 'channel')} and the core has {wanted}: "
                f"{way_out}generate a core with --channels {there}"
            )
        if not 0 <= (channel or 0) <= there - wanted:
            raise ValueError(
                f"it has {plural(there, 'channel')}, so --channel must be 0 to {there - wanted}, "
                f"not {channel}"
            )
        return slice(channel or 0, (channel or 0) + wanted)

    def _values(self) -> Iterator[np.ndarray]:
        done = 0
        for block in self._recording.blocks():
            values = block[:, self._columns]
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                row, column = np.argwhere(~np.isfinite(values))[0]
                place = f"sample {done + row}" + f" of channel {self._columns.start + column}" * (
                    block.shape[1] > 1
                )
                raise ValueError(
                    f"{place} is {'NaN' if np.isnan(values[row, column]) else 'infinite'}"
                )
            done += len(values)
            yield values
        if not done:
            raise ValueError("it holds no samples")

    def _scale(self, asked: float | str | None) -> tuple[float | None, int]:
        """The value that is the core's full scale (None for input codes), and that of silence."""
        found, (low, high) = self._recording, self._design.input_range
        if asked == "peak":
            return max(
                abs(values - float(found.zero)).max() for values in self._values()
            ) or 1.0, found.zero
        if asked is not None:
            try:
                if 0 < float(asked) < math.inf:
                    return float(asked), found.zero
            except ValueError:
                pass
            raise ValueError(f"--full-scale must be a positive number or peak, not {asked!r:.40}")
        if found.full_scale is not None:
            return found.full_scale, found.zero
        if self._design.spec.offset_binary and min(values.min() for values in self._values()) >= 0:
            return None, -low
        dtype = next(self._values()).dtype
        if (
            dtype.kind in "iu"
            and dtype.itemsize <= 4
            and (np.iinfo(dtype).min < low or np.iinfo(dtype).max > high)
        ):
            # A few wild codes are clipping; codes of a wider word are many, and far outside.
            peak = max(abs(values.astype(float)).max() for values in self._values())
            if (
                peak > -low
                and peak > np.iinfo(dtype).max / 16
                and (dtype.kind == "u" or peak > -2 * low)
            ):
                self._notes.append(
                    f"{self._source}: its {dtype.name} values do not fit the input, so that type's "
                    f"range is taken as full scale. --full-scale {-low} takes them as input codes."
                )
                return full_range(dtype)
        return None, 0

    def __iter__(self) -> Iterator[np.ndarray]:
        (low, high), scale = self._design.input_range, self._full_scale
        with self._named():
            for codes in self._values():
                if scale is not None and (scale != -low or self._zero or codes.dtype.kind == "f"):
                    codes = np.rint((codes.astype(float) - self._zero) / scale * -low)
                elif self._zero:
                    codes = codes.astype(float) - self._zero
                if codes.min() < low or codes.max() > high:
                    codes = codes.astype(float)
                    # Exactly full scale is one LSB out of range, and no fault of the recording.
                    self.clipped += int(
                        np.count_nonzero((codes < low) | (codes > high + (scale is not None)))
                    )
                    codes = np.clip(codes, low, high)
                self._listen(codes[:_SPECTRUM_POINTS, 0])
                self.samples += codes.size
                yield codes.astype(np.int64).ravel()

    def _listen(self, codes: np.ndarray) -> None:
        """Add a part of each block to an averaged spectrum."""
        if len(codes) >= 64:
            self._power += abs(np.fft.rfft(codes * np.hanning(len(codes)), _SPECTRUM_POINTS)) ** 2

    def warnings(self) -> list[str]:
        design, spec, rate, found = self._design, self._design.spec, self.rate, list(self._notes)
        if rate and spec.fs != 1 and abs(rate / spec.fs - 1) > 1e-4:
            found.append(
                f"{self._source} has a sample rate of {with_prefix(rate, 'Hz', 7)}, but the core "
                f"was designed for {with_prefix(spec.fs, 'Hz', 7)}, so its band moves in "
                "proportion."
            )
        if self.clipped:
            found.append(
                f"{plural(self.clipped, 'input sample')} clipped at {spec.input_bits} bits; "
                "--full-scale peak avoids that."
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
