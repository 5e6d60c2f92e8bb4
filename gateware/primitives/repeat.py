"""Give each scan of the channels again, evenly spaced, and as many times as are wanted."""

import math
from fractions import Fraction
from itertools import accumulate, pairwise

from amaranth import Cat, Mux, Signal, Value

from .memory import ram, read, write
from .pipeline import Beat, Pipeline
from .pulse import has_extra_output, in_a_burst


def repeated(
    pipe: Pipeline, beat: Beat, channels: int, repeats: Fraction | int, spacing: int
) -> Beat:
    """The first beat comes `repeat_clocks` after the scan's last. A fraction is the average."""
    (fields,) = beat.lanes

    def burst(start: Value) -> Value:
        count = channels * math.ceil(repeats)
        last = None
        if repeats % 1:
            is_long = has_extra_output(pipe, Fraction(repeats), start, "repeat")
            is_long = pipe.register(is_long, "repeat_is_long", when=start)
            last = Mux(is_long, count - 1, count - 1 - channels)
        return in_a_burst(pipe, start, count, spacing, "repeat", last)

    if channels * repeats == 1:
        return beat
    if channels == 1:
        held = [pipe.register(x, f"repeated{at}", when=beat.valid) for at, x in enumerate(fields)]
        return pipe.beat(burst(beat.valid), [held], "repeat")
    # One half of the RAM fills while the other is read.
    arriving = pipe.counter(channels, "repeat_channel_in", beat.valid)
    scan_ends = pipe.wire(beat.valid & (arriving == channels - 1), "repeat_scan_ends")
    filling = Signal(name="repeat_filling")
    pipe.update(filling, ~filling, when=scan_ends)
    starts = burst(scan_ends)
    leaving = pipe.counter(channels, "repeat_channel_out", starts)
    memory = ram(pipe, "repeat_ram", sum(map(len, fields)), 2 * channels)
    write(pipe, memory, Cat(filling, arriving), Cat(*fields), beat.advance)
    word = read(pipe, memory, Cat(~filling, leaving), pipe.run, "repeat_read")
    edges = pairwise(accumulate(map(len, fields), initial=0))
    words = [word[start:stop].as_signed() for start, stop in edges]
    return pipe.beat(pipe.flag(starts, "repeat_valid"), [words], "repeat")
