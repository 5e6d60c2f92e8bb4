"""Turn a recording into a core's input codes, and notice what is amiss with it."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ...common.files import StrPath
from ...common.units import format_band, plural, with_prefix
from ...common.words import whole_bytes
from ...core.design import Design
from .codings import CODINGS, OFFSET_BINARY, SPOKEN, TWOS_COMPLEMENT, decoded, likelier_coding
from .columns import Choice
from .read import open_recording
from .recording import full_range

_SPECTRUM_POINTS = 4096


class Feed:
    """Iterates over blocks of interleaved input codes; afterwards it has the `warnings`.

    Complex samples are rows of I and Q.
    """

    def __init__(
        self,
        path: StrPath,
        design: Design,
        *,
        channel: int | str | None = None,
        when: str | None = None,
        raw_format: str | None = None,
        array: str | None = None,
        full_scale: float | str | None = None,
        coding: str | None = None,
    ) -> None:
        self._design = design
        self._source = Path(path).name
        self.samples = self.clipped = 0
        self._ends = math.inf, -math.inf
        self._power = np.zeros(_SPECTRUM_POINTS)
        if isinstance(channel, str) and re.fullmatch(r"[-+]?[0-9]{1,9}", channel):
            channel = int(channel)
        if coding not in (None, *CODINGS):
            raise ValueError(f"--coding must be {' or '.join(CODINGS)}, not {coding!r:.40}")
        takes = design.takes
        columns = takes.channels * takes.parts
        choice = Choice(columns, channel, when, takes.is_complex, takes.lanes, takes.bits)
        with self._named():
            self._recording = found = open_recording(path, design.spec, choice, raw_format, array)
            self.files = (Path(path), *found.also_reads)
            self.rate = found.rate if found.rate and 0 < found.rate < math.inf else None
            self._notes = [f"{self._source}: {warning}" for warning in found.warnings]
            self._columns = self._choose(choice)
            self._coding: tuple[int, str] | None = None
            self._coding = self._settle_coding(coding, is_scaled=full_scale is not None)
            self._full_scale, self._zero = self._scale(full_scale)
            self._refuse_lanes_as_one()

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except ValueError as error:
            raise ValueError(f"{self._source}: {error}") from None

    def _choose(self, choice: Choice) -> slice:
        found = self._recording
        if found.is_complex and not self._design.takes.is_complex:
            raise ValueError(
                "it is complex (I/Q), and this core takes real samples: generate one with "
                "--complex-input"
            )
        if found.chosen:
            return slice(0, choice.count)
        if choice.when is not None:
            raise ValueError("--when is for the named columns of a CSV file")
        if found.is_complex:
            whole = Choice(self._design.takes.channels, choice.channel)
            first = 2 * whole.first_of([""] * found.channels, are_real=False)
        else:
            first = choice.first_of([""] * found.channels)
        return slice(first, first + choice.count)

    def played(self) -> str:
        """Which columns are played, how they are written, and what they are taken as."""
        found = self._recording
        spec = self._design.spec
        first, last = self._channel(self._columns.start), self._channel(self._columns.stop - 1)
        channels = f"channel {first}" if first == last else f"channels {first} to {last}"
        words = found.words
        if not words:
            with self._named():
                dtype = next(found.blocks()).dtype
            kind = {"f": "floats", "i": "signed integers"}.get(dtype.kind, "unsigned integers")
            words = f"{8 * dtype.itemsize}-bit {kind}"
        if self._coding:
            width = "" if found.word_bits == self._coding[0] else f"{self._coding[0]}-bit "
            words += f", {width}{SPOKEN[self._coding[1]]}"
        elif found.word_bits:
            words += ", unsigned" if spec.offset_binary else ", two's complement"
        scale = f"{self._full_scale:.10g} as full scale" if self._full_scale else ""
        taken = f"with {scale}" if scale else f"as {self._design.takes.bits}-bit input codes"
        as_parts = " as I and Q" if self._design.takes.is_complex else ""
        return f"{found.chosen or channels}{as_parts}: {words}, {taken}"

    def _channel(self, column: int) -> int:
        return column // 2 if self._recording.is_complex else column

    def _values(self) -> Iterator[np.ndarray]:
        done = 0
        for block in self._recording.blocks():
            values = self._as_codes(block[:, self._columns])
            if values.dtype.kind == "f" and not np.isfinite(values).all():
                row, column = np.argwhere(~np.isfinite(values))[0]
                at = self._channel(self._columns.start + column)
                channel = f" of channel {at}" if self._recording.channels > 1 else ""
                what = "NaN" if np.isnan(values[row, column]) else "infinite"
                raise ValueError(f"sample {done + row}{channel} is {what}")
            done += len(values)
            yield values
        if not done:
            raise ValueError("it holds no samples")

    def _words(self) -> Iterator[np.ndarray]:
        return (block[:, self._columns] for block in self._recording.blocks())

    def _unsigned_bits(self) -> int | None:
        """The width of the words, if they are whole numbers of which none is negative."""
        found = self._recording
        if found.word_bits or found.zero:
            return found.word_bits or found.zero.bit_length()
        if found.full_scale or any(values.min() < 0 for values in self._values()):
            return None
        bits = max(int(values.max()).bit_length() for values in self._values())
        return bits if 1 < bits <= 62 else None

    def _positive_bits(self) -> int | None:
        """The width of a binary file's signed words, if none of them is negative."""
        dtype = next(self._values()).dtype
        is_binary = self._recording.full_scale and dtype.kind == "i"
        is_positive = is_binary and all(values.min() >= 0 for values in self._values())
        return 8 * dtype.itemsize if is_positive else None

    def _narrower_signed_bits(self, bits: int) -> int | None:
        """The width of two's complement samples that lie in wider words, with zeros above them."""
        if not (self._recording.word_bits or self._recording.full_scale):
            return None
        used = max((int(words.max()).bit_length() for words in self._words()), default=0)
        # Pulses of a few levels jump too, and are no sign of anything.
        if not 5 < used < bits or all(len(np.unique(words)) < 5 for words in self._words()):
            return None
        return used if likelier_coding(self._words(), used) == TWOS_COMPLEMENT else None

    def _settle_coding(self, asked: str | None, is_scaled: bool) -> tuple[int, str] | None:
        """The width and the coding of the words, where they are not read in the usual way."""
        found = self._recording
        is_offset_core = self._design.spec.offset_binary
        bits = self._unsigned_bits()
        stored = bits or self._positive_bits()
        if asked and not stored:
            raise ValueError("--coding is for words with no sign, and these are signed or reals")
        if asked and stored:
            return stored, asked
        if stored and (narrow := self._narrower_signed_bits(stored)):
            self._notes.append(
                f"{self._source}: its {stored}-bit words jump as {narrow}-bit two's complement "
                f"does, so they are read as that; --coding {TWOS_COMPLEMENT} reads all "
                f"{stored} bits."
            )
            return narrow, TWOS_COMPLEMENT
        if not bits or (bits < 8 and bits != self._design.takes.bits):
            return None
        likelier = likelier_coding(self._words(), bits)
        usual = TWOS_COMPLEMENT if found.word_bits and not is_offset_core else OFFSET_BINARY
        other = CODINGS[usual == TWOS_COMPLEMENT]
        is_stated = bool(found.word_bits or found.zero)
        would_clip = bits == self._design.takes.bits and not (
            is_stated or is_offset_core or is_scaled
        )
        if likelier == other and is_stated:
            note = f"its words are taken as {SPOKEN[usual]}, but jump less as {SPOKEN[other]}"
            self._notes.append(f"{self._source}: {note}; --coding {other} reads them so.")
        elif likelier and (likelier == other or would_clip):
            overruling = CODINGS[likelier == TWOS_COMPLEMENT]
            self._notes.append(
                f"{self._source}: its values have no sign, and jump as {SPOKEN[likelier]} does, so "
                f"they are read as that, at {bits} bits; --coding {overruling} overrules it."
            )
            return bits, likelier
        elif not (likelier or is_stated) and bits >= self._design.takes.bits:
            self._notes.append(
                f"{self._source}: its values have no sign, and their jumps do not show how they "
                f"are coded. They are taken as unsigned; --coding {other} overrules it."
            )
        return None

    def _as_codes(self, values: np.ndarray) -> np.ndarray:
        """Bit patterns have a sign, unless the core takes offset binary."""
        if self._coding:
            signed = decoded(values, *self._coding)
            if self._recording.word_bits:
                return signed
            return signed.astype(np.min_scalar_type(-(1 << (self._coding[0] - 1))))
        if not (bits := self._recording.word_bits):
            return values
        if self._design.spec.offset_binary:
            return values.astype(np.uint64)
        return decoded(values, bits, TWOS_COMPLEMENT)

    def _refuse_lanes_as_one(self) -> None:
        """A word that is as wide as several samples, and mostly far too large for one."""
        bits = self._recording.word_bits or 0
        stride = whole_bytes(self._design.takes.bits)
        if self._full_scale or bits < 2 * stride or bits % stride:
            return
        if np.mean(abs(next(self._values()).astype(float)) > 2.0**stride) > 0.5:
            raise ValueError(
                f"its {bits}-bit words are too large for samples of {self._design.takes.bits} "
                f"bits. If each holds {bits // stride}, the core needs as many --lanes, or half as "
                "many with --complex-input; if each is one sample, give --full-scale"
            )

    def _scale(self, asked: float | str | None) -> tuple[float | None, int]:
        """The value that is the core's full scale (None for input codes), and that of silence."""
        scale = self._recording.full_scale
        zero = 0 if self._coding else self._recording.zero
        if not scale:
            scale, zero = self._scale_of_integers(asked is None)
        if asked == "peak":
            return max(abs(values - float(zero)).max() for values in self._values()) or 1.0, zero
        if asked is None:
            return scale, zero
        with suppress(ValueError):
            if 0 < float(asked) < math.inf:
                # Unsigned samples swing about their full scale.
                return float(asked), round(float(asked)) if zero else 0
        raise ValueError(f"--full-scale must be a positive number or peak, not {asked!r:.40}")

    def _scale_of_integers(self, say: bool) -> tuple[float | None, int]:
        half = -self._design.input_range[0]
        dtype = next(self._values()).dtype
        offset = self._design.spec.offset_binary and not self._coding
        sized = dtype.kind in "iu" and dtype.itemsize <= 4 and np.iinfo(dtype).max >= half
        if not (sized or offset):
            return None, 0
        ends = np.array([(float(values.min()), float(values.max())) for values in self._values()])
        zero = half * bool(offset and ends.min() >= 0)
        peak = abs(ends - zero).max()
        # A few wild codes are clipping; codes of a wider word are many, and far outside.
        is_outside = peak > half * (1 if dtype.kind == "u" else 2)
        if sized and is_outside and peak > np.iinfo(dtype).max / 16:
            way_out = f". --full-scale {half} takes them as input codes."
            if dtype.kind == "u":
                way_out = ", and they are read as offset binary."
            if say:
                self._notes.append(
                    f"{self._source}: its {dtype.name} values do not fit the input, so that type's "
                    f"range is taken as full scale{way_out}"
                )
            return full_range(dtype)
        return None, zero

    def __iter__(self) -> Iterator[np.ndarray]:
        (low, high) = self._design.input_range
        scale = self._full_scale
        parts = self._design.takes.parts
        with self._named():
            for codes in self._values():
                if scale is not None and (scale != -low or self._zero or codes.dtype.kind == "f"):
                    codes = np.rint((codes.astype(float) - self._zero) / scale * -low)
                elif self._zero:
                    codes = codes.astype(float) - self._zero
                if codes.min() < low or codes.max() > high:
                    codes = codes.astype(float)
                    # Exactly full scale is one LSB out of range, and no fault of the recording.
                    clipped = (codes < low) | (codes > high + (scale is not None))
                    self.clipped += int(np.count_nonzero(clipped.reshape(-1, parts).any(axis=1)))
                    codes = np.clip(codes, low, high)
                self._ends = min(self._ends[0], codes.min()), max(self._ends[1], codes.max())
                self._listen(codes[:_SPECTRUM_POINTS, :parts] @ [1, 1j][:parts])
                self.samples += codes.size // parts
                yield codes.astype(np.int64).reshape((-1, parts) if parts > 1 else -1)

    def _listen(self, codes: np.ndarray) -> None:
        """Add a part of each block to an averaged spectrum."""
        if len(codes) >= 64:
            self._power += abs(np.fft.fft(codes * np.hanning(len(codes)), _SPECTRUM_POINTS)) ** 2

    def warnings(self) -> list[str]:
        design = self._design
        spec = self._design.spec
        rate = self.rate
        found = list(self._notes)
        if rate and spec.fs != 1 and abs(rate / spec.fs - 1) > 1e-4:
            found.append(
                f"{self._source} has a sample rate of {with_prefix(rate, 'Hz', 7)}, but the core "
                f"was designed for {with_prefix(spec.fs, 'Hz', 7)}, so its band and any shift are "
                f"{rate / spec.fs:.4g} times those stated. Resample the file, or change --fs."
            )
        if self.clipped:
            found.append(
                f"{plural(self.clipped, 'input sample')} clipped at {design.takes.bits} bits; "
                "--full-scale peak avoids that."
            )
        (least, most) = self._ends
        half = -design.input_range[0]
        is_unsigned = self._recording.word_bits and "unsigned" in self._recording.words
        if is_unsigned and least < 0 and not (spec.offset_binary or self._coding):
            found.append(
                f"{self._source} shows its words as unsigned, and they are taken as two's "
                "complement: if they are offset binary, the core needs --offset-binary."
            )
        if least >= 0 and most > max(least, half / 2) and not (spec.dc_block or spec.offset_binary):
            found.append(
                "No sample is negative: if these are unsigned codes, the core needs "
                "--offset-binary, or this run --coding offset-binary."
            )
        elif self._full_scale and 0 < (peak := max(-float(least), float(most)) / half) < 1 / 16:
            found.append(
                f"The signal peaks at {peak:.1%} of full scale; --full-scale changes that."
            )
        return found + self._band_warnings()

    def _band_warnings(self) -> list[str]:
        band = self._design.band
        spec = self._design.spec
        # A converter is made to pick a weak band out of a wide input, on either side of 0 Hz.
        if not (band and self._power.any()) or spec.carrier is not None or spec.band_is_signed:
            return []
        frequencies = np.fft.fftfreq(_SPECTRUM_POINTS, 1 / spec.fs)
        share, margin = self._power / self._power.sum(), 2 * spec.fs / _SPECTRUM_POINTS
        inside = (abs(frequencies) >= band[0] - margin) & (abs(frequencies) <= band[1] + margin)
        outside = share[~inside].sum()
        if outside > 0.5 and not self._design.filters[0].removes_outside_band:
            sides = " on either side of 0" if self._design.takes.is_complex else ""
            return [
                f"About {outside:.0%} of the signal's power lies outside the band, "
                f"{format_band(band, spec.fs)}{sides}, where the rejection does not hold."
            ]
        other = "lower" if spec.sideband == "upper" else "upper"
        sign = -1 if spec.sampled_sideband == "upper" else 1
        rejected = share[inside & (sign * frequencies > 0)].sum()
        if self._design.takes.is_complex and spec.output != "sidebands" and rejected > 0.9:
            return [
                f"About {rejected:.0%} of the signal's power lies on the {other} side, which this "
                f"core rejects. To keep it, use --sideband {other}; or I and Q may be swapped."
            ]
        return []
