"""`run`: a recording through a core, in bounded memory."""

from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..model.errors import Mismatch
from ..model.evidence import StoredCore, open_core
from ..model.feed import Feed
from ..model.files import StrPath, refuse_overwrite
from ..model.golden import Model
from ..model.progress import log, step
from ..model.recordings import open_recording
from ..model.result_files import open_results
from ..model.units import plural
from ..model.words import word_range
from .rtl import Rtl

ENGINES = ("rtl", "model")
_PLOTTED_ROWS = 1 << 18


@dataclass(frozen=True)
class Playback:
    """What went in and came out; counts are of all channels together."""

    engine: str
    input_samples: int
    output_samples: int
    input_clipped: int
    output_clipped: int
    warnings: tuple[str, ...]


def run(
    folder: StrPath,
    source: StrPath,
    output: StrPath,
    *,
    engine: str = "rtl",
    align: bool = False,
    channel: int | None = None,
    plot: StrPath | None = None,
) -> Playback:
    """Write the core's answer to a recording. `align` takes the group delay out."""
    if engine not in ENGINES:
        raise ValueError(f"--engine must be rtl or model, not {engine!r}")
    core = open_core(folder)
    design, spec = core.plan.design, core.plan.design.spec
    for target in filter(None, (output, plot)):
        refuse_overwrite(source, target)
    recording = open_recording(source)
    feed = Feed(recording, design, Path(source).name, channel)
    rate = recording.rate or (spec.fs if spec.fs != 1 else None)
    rate = rate and rate / spec.decimate
    written = at_limit = 0
    first_rows = []

    with open_results(output, design, rate) as write, ThreadPoolExecutor(1) as writer:
        blocks, pending = _outputs(core, feed, engine, align), None
        for rows in blocks:
            if design.saturates:
                at_limit += int(np.isin(rows, word_range(design.output_bits)).any(axis=1).sum())
            if plot and written < _PLOTTED_ROWS * spec.channels:
                first_rows.append(rows[:: spec.channels])
            written += len(rows)
            # One block is written while the next is simulated.
            if pending:
                pending.result()
            pending = writer.submit(write, rows)
        if pending:
            pending.result()
        if plot:
            from ..model.plots import plot_outputs, save

            save(plot_outputs(design, np.concatenate(first_rows), rate), plot)

    warnings = feed.warnings()
    if at_limit:
        warnings.append(
            f"{plural(at_limit, 'output sample')} clipped at {design.output_bits} bits."
        )
    for warning in warnings:
        log.warning("%s", warning)
    return Playback(engine, feed.samples, written, feed.clipped, at_limit, tuple(warnings))


def _outputs(core: StoredCore, feed: Feed, engine: str, align: bool) -> Iterator[np.ndarray]:
    """One output per input (or per two), in whole turns of the channels."""
    design, spec = core.plan.design, core.plan.design.spec
    delay = design.group_delay * align
    # Decimation keeps even outputs, so an odd delay is made even with a leading zero.
    lead = delay % spec.decimate
    skipped = (delay + lead) // spec.decimate * spec.channels
    filtering = Rtl(core) if engine == "rtl" else Model(design)

    def padded() -> Iterator[np.ndarray]:
        yield np.zeros(lead * spec.channels, dtype=np.int64)
        yield from feed
        yield np.zeros(delay * spec.channels + spec.lanes - 1, dtype=np.int64)

    def answers() -> Iterator[np.ndarray]:
        yield from map(filtering.process, _in_multiples(padded(), spec.lanes))
        if isinstance(filtering, Rtl):
            yield filtering.finish()

    def due() -> int:
        return -(-feed.samples // (spec.channels * spec.decimate)) * spec.channels

    position = 0
    with step(
        f"Running the recording through the {'Verilated core' if engine == 'rtl' else 'model'}"
    ):
        for rows in _in_multiples(answers(), spec.channels):
            yield rows[max(skipped - position, 0) : max(skipped + due() - position, 0)]
            position += len(rows)
    if position < skipped + due():
        raise Mismatch("the Verilog lost samples: check it with `hilbertgen verify`")


def _in_multiples(blocks: Iterable[np.ndarray], size: int) -> Iterator[np.ndarray]:
    """Re-cut blocks to multiples of `size`; what is left at the very end is dropped."""
    rest = None
    for block in blocks:
        block = block if rest is None or not len(rest) else np.concatenate([rest, block])
        whole = len(block) - len(block) % size
        rest = block[whole:]
        yield block[:whole]
