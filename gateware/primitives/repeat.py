"""Give each scan of the channels again, evenly spaced, and as many times as are wanted."""

from itertools import accumulate, pairwise

from amaranth import Cat, Signal

from .memory import ram, read, write
from .pipeline import Beat, Pipeline
from .pulse import in_a_burst


def repeated(pipe: Pipeline, beat: Beat, channels: int, repeats: int, spacing: int) -> Beat:
    """The first beat comes `repeat_clocks` after the scan's last."""
    (fields,) = beat.lanes
    if channels * repeats == 1:
        return beat
    if channels == 1:
        held = [pipe.register(x, f"repeated{at}", when=beat.valid) for at, x in enumerate(fields)]
        return pipe.beat(in_a_burst(pipe, beat.valid, repeats, spacing, "repeat"), [held], "repeat")
    # One half of the RAM fills while the other is read.
    arriving = pipe.counter(channels, "repeat_channel_in", beat.valid)
    scan_ends = pipe.wire(beat.valid & (arriving == channels - 1), "repeat_scan_ends")
    filling = Signal(name="repeat_filling")
    pipe.update(filling, ~filling, when=scan_ends)
    starts = in_a_burst(pipe, scan_ends, channels * repeats, spacing, "repeat")
    leaving = pipe.counter(channels, "repeat_channel_out", starts)
    memory = ram(pipe, "repeat_ram", sum(map(len, fields)), 2 * channels)
    write(pipe, memory, Cat(filling, arriving), Cat(*fields), beat.advance)
    word = read(pipe, memory, Cat(~filling, leaving), pipe.run, "repeat_read")
    edges = pairwise(accumulate(map(len, fields), initial=0))
    words = [word[start:stop].as_signed() for start, stop in edges]
    return pipe.beat(pipe.flag(starts, "repeat_valid"), [words], "repeat")
