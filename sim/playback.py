"""`run`: a recording through a core, in bounded memory."""

import math
import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import chain, pairwise, product
from typing import NamedTuple

import numpy as np

from ..model.common.errors import Mismatch, ToolError
from ..model.common.files import StrPath, refuse_overwrite
from ..model.common.progress import log, step
from ..model.common.units import plural
from ..model.common.words import check_range
from ..model.core.design import Design, own_stages
from ..model.core.golden import Model
from ..model.core.registers import checked_write, typed_value
from ..model.formats.recordings.input_codes import Feed
from ..model.formats.recordings.write import files_written, level_warnings, open_results
from ..model.store.results import StoredCore, open_core
from .alignment import Alignment, alignment_of
from .regression import warn_of_changed_stages
from .rtl import Rtl
from .tools.verilate import verilator_obstacle

ENGINES = ("rtl", "model")
_PLOTTED_ROWS = 1 << 18
_MOST_ROWS_AT_ONCE = 1 << 17


@dataclass(frozen=True)
class Playback:
    """What went in and came out; counts are of all channels together."""

    engine: str
    input_samples: int
    output_samples: int
    input_clipped: int
    output_clipped: int
    warnings: tuple[str, ...]
    played: str = ""
    """Which columns were played, in what radix and width."""
    writes: tuple[str, ...] = ()
    """Each setting that was made, with the integer that it became."""


def run(
    folder: StrPath,
    source: StrPath,
    output: StrPath,
    *,
    engine: str = "rtl",
    align: bool = False,
    packet: int | None = None,
    channel: int | str | None = None,
    when: str | None = None,
    format: str | None = None,
    array: str | None = None,
    full_scale: float | str | None = None,
    coding: str | None = None,
    writes: Iterable[str | tuple[str, int, int]] = (),
    plot: StrPath | None = None,
) -> Playback:
    """Write the core's answer to a recording. `align` takes the group delay out.

    `packet` is how many samples of each channel make a packet; by default, all of them. Each of
    `writes` changes a setting from a sample on, as `"tune=1000@4800"` or `("tune", 1000, 4800)`.
    """
    if engine not in ENGINES:
        raise ValueError(f"--engine must be rtl or model, not {engine!r}")
    core = open_core(folder)
    warn_of_changed_stages(core)
    if engine == "rtl" and (obstacle := verilator_obstacle()):
        raise ToolError(
            f"running the Verilog needs Verilator, and {obstacle}. --engine model computes the "
            "outputs from the bit-exact model instead"
        )
    design = core.plan.design
    alignment = alignment_of(design) if align else Alignment()
    if packet is not None:
        _check_packet(design, packet, alignment.delay)
    asked = [_checked(design, each, alignment.lead) for each in writes]
    due = deque(sorted(asked, key=lambda write: write.sample))
    feed = Feed(
        source,
        design,
        channel=channel,
        when=when,
        raw_format=format,
        array=array,
        full_scale=full_scale,
        coding=coding,
    )
    for read, target in product(feed.files, [*files_written(output), *filter(None, [plot])]):
        refuse_overwrite(read, target)
    if plot:
        from ..model.reports import plots

        plots.kind_of(plot)
    # An output at a limit may not have been clipped; only the model knows.
    model = Model(design) if engine == "model" or design.clips else None
    chunks = _outputs(core, feed, engine, model, alignment, packet, due)
    written = _write(chunks, design, _output_rate(design, feed), output, plot)

    warnings = feed.warnings()
    clipped = model.clipped if model else 0
    if padding := _block_padding(design, feed):
        block = design.framing.block
        warnings.append(f"The last block of {block} was padded with {plural(padding, 'zero')}.")
    warnings += alignment.warnings
    warnings += [
        f"The recording ends before sample {w.sample}, so {w.name} was not set." for w in due
    ]
    if clipped:
        where = "in or before your stage" if own_stages(design) else f"at {design.output_bits} bits"
        warnings.append(f"{plural(clipped, 'output sample')} clipped {where}.")
    warnings += level_warnings(output, design)
    for warning in warnings:
        log.warning("%s", warning)
    counts = feed.samples, written, feed.clipped, clipped
    settings = tuple(f"{each.name}={each.value}@{each.sample}" for each in asked if each not in due)
    return Playback(engine, *counts, tuple(warnings), feed.played(), settings)


class _Write(NamedTuple):
    name: str
    value: int
    sample: int


def _checked(design: Design, write: str | tuple[str, int, int], lead: int) -> _Write:
    """`lead` samples of silence go before the recording."""
    if isinstance(write, str):
        if not (found := re.fullmatch(r"(\w+)=([^@]{1,40})(?:@([0-9]{1,19}))?", write)):
            raise ValueError(
                f"--set must be NAME=VALUE@SAMPLE, with a whole SAMPLE, not {write!r:.60}"
            )
        write = found[1], typed_value(design, found[1], found[2]), int(found[3] or 0)
    name, value, sample = write
    checked_write(design, name, value)
    check_range("the sample of --set", sample, 0, 1 << 62)
    if sample and (sample + lead) % (lanes := design.takes.channel_lanes):
        start = sample - (sample + lead) % lanes + lanes
        raise ValueError(
            f"--set acts on whole beats of {lanes} samples: give {start}, not {sample}"
        )
    return _Write(name, value, sample)


def _output_rate(design: Design, feed: Feed) -> float | None:
    """The recording's own rate wins over the one that the core was designed for."""
    rate = feed.rate or (design.spec.fs if design.spec.fs != 1 else None)
    return rate and rate * design.interpolation / design.decimation


def _write(
    chunks: Iterable[np.ndarray],
    design: Design,
    rate: float | None,
    output: StrPath,
    plot: StrPath | None,
) -> int:
    """Write the outputs and any plot of their start, and return how many there were."""
    channels = design.gives.channels
    written = 0
    first_rows = []
    with open_results(output, design, rate) as write, ThreadPoolExecutor(1) as writer:
        pending = None
        for rows in chunks:
            if plot and written < _PLOTTED_ROWS * channels:
                first_rows.append(rows[::channels])
            written += len(rows)
            # One chunk is written while the next is simulated.
            if pending:
                pending.result()
            pending = writer.submit(write, rows)
        if pending:
            pending.result()
        if plot:
            from ..model.reports.plots import plot_outputs, save

            save(plot_outputs(design, np.concatenate(first_rows), rate), plot)
    return written


def _block_padding(design: Design, feed: Feed) -> int:
    """A core with packets pads them itself."""
    return 0 if design.framing.packets else -feed.samples % design.framing.block


def _check_packet(design: Design, packet: int, delay: int) -> None:
    if not design.framing.packets:
        raise ValueError("--packet needs a core with tlast: generate one with --packets")
    check_range("--packet", packet, 1, 1 << 48)
    if packet % design.takes.channel_lanes:
        raise ValueError(
            f"a packet is whole beats, so --packet must be a multiple of the core's "
            f"{design.takes.lanes} lanes, not {packet}"
        )
    if delay and packet % design.decimation:
        raise ValueError(
            f"decimation restarts with each packet, so --align needs a --packet that is a multiple "
            f"of {design.decimation}, not {packet}: otherwise the outputs are unevenly spaced"
        )


def _outputs(
    core: StoredCore,
    feed: Feed,
    engine: str,
    model: Model | None,
    alignment: Alignment,
    packet: int | None,
    writes: deque[_Write],
) -> Iterator[np.ndarray]:
    """The outputs in whole scans of the channels, early by the alignment's delay."""
    design = core.plan.design
    rtl = Rtl.of(core) if engine == "rtl" else None
    delay, lead = alignment.delay, alignment.lead
    skipped = (delay + lead * design.interpolation) // design.decimation * design.takes.channels
    trailing = -(-delay // design.interpolation)
    size = packet and packet * design.takes.channels

    def silence(count: int) -> np.ndarray:
        return np.zeros((count, 2) if design.takes.is_complex else count, dtype=np.int64)

    def padded() -> Iterator[np.ndarray]:
        yield silence(lead * design.takes.channels)
        yield from feed
        yield silence(
            trailing * design.takes.channels
            + design.takes.channel_lanes
            - 1
            + _block_padding(design, feed)
        )

    sent = 0

    def played(samples: np.ndarray, last: bool) -> np.ndarray:
        nonlocal sent
        sent += len(samples)
        last = last and bool(design.framing.packets)
        rows = model.process(design.port_codes(samples), last=last) if model else samples
        return rtl.process(samples, last=last) if rtl else rows

    def answer(samples: np.ndarray, last: bool) -> np.ndarray:
        rows = []
        while writes:
            name, value, sample = writes[0]
            # The silence keeps the design's own tuning, for which the alignment allows.
            at = sample + lead - (sample + lead) % design.takes.channel_lanes
            ahead = at * design.takes.channels - sent if sample or name.startswith("tune") else 0
            if ahead >= len(samples):
                break
            before, samples = np.split(samples, [ahead])
            rows += [played(before, False), *([rtl.write(name, value)] if rtl else [])]
            if model:
                model.write(name, value)
            writes.popleft()
        return np.concatenate([*rows, played(samples, last)])

    def answers() -> Iterator[np.ndarray]:
        chunks = _at_most(padded(), max(_MOST_ROWS_AT_ONCE // math.ceil(design.ratio), 1))
        for pieces in _in_packets(_in_multiples(chunks, design.takes.lanes), size):
            yield np.concatenate([answer(*piece) for piece in pieces])
        if rtl:
            yield rtl.finish()

    def due() -> int:
        packets, rest = divmod(feed.samples, size) if size else (0, feed.samples)
        return packets * design.outputs_for(size or 0) + design.outputs_for(rest)

    position = 0
    with step(f"Running the recording through the {'Verilated core' if rtl else 'model'}"):
        for rows in _in_multiples(answers(), design.takes.channels):
            kept = rows[max(skipped - position, 0) : max(skipped + due() - position, 0)]
            yield alignment.turned(design, kept)
            position += len(rows)
    if position < skipped + due():
        raise Mismatch("the Verilog lost samples: check it with `hilbertgen verify`")


def _at_most(chunks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    for chunk in chunks:
        yield from np.split(chunk, range(size, len(chunk), size))


def _in_multiples(chunks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Re-cut chunks to multiples of `size`; what is left at the very end is dropped."""
    rest = None
    for chunk in chunks:
        chunk = chunk if rest is None or not len(rest) else np.concatenate([rest, chunk])
        whole = len(chunk) - len(chunk) % size
        rest = chunk[whole:]
        yield chunk[:whole]


def _in_packets(
    chunks: Iterable[np.ndarray], size: int | None
) -> Iterator[list[tuple[np.ndarray, bool]]]:
    """Each chunk in pieces, with whether a piece ends a packet of `size`, or the whole stream."""
    start = 0
    for chunk, following in pairwise(chain(filter(len, chunks), [None])):
        assert chunk is not None
        ends = range(size - start % size, len(chunk) + 1, size) if size else []
        *whole, rest = np.split(chunk, ends)
        pieces = [(piece, True) for piece in whole]
        yield [*pieces, (rest, following is None)] if len(rest) else pieces
        start += len(chunk)
