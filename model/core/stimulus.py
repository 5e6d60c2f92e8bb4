"""Input samples that find faults in a filter. Each function gives one channel's samples."""

import numpy as np

from .design import Design, input_scans, lone_filter

_TIE_SEARCH_PRODUCTS = 1 << 24


def _scaled(design: Design, wave: np.ndarray) -> np.ndarray:
    return np.round(wave * design.input_range[1]).astype(np.int64)


def impulses(design: Design, count: int) -> np.ndarray:
    """Up to four impulses, each with room for its whole response."""
    low, high = design.input_range
    heights = (low, 1, high, -1)[: max(1, count // design.memory_samples)]
    return np.concatenate([[height, *[0] * design.memory_samples] for height in heights])


def steps(design: Design, count: int) -> np.ndarray:
    low, high = design.input_range
    return np.repeat([high, low, 0, -1], max(1, count // 4))


def tones(design: Design, count: int) -> np.ndarray:
    """Full scale, at both edges of the band and in its middle."""
    low, high = design.unit_band or (0.1, 0.4)
    time = np.arange(max(1, count // 3))
    waves = [np.cos(2 * np.pi * frequency * time) for frequency in np.linspace(low, high, 3)]
    return _scaled(design, np.concatenate(waves))


def sweep(design: Design, count: int) -> np.ndarray:
    return _scaled(design, np.sin(np.pi * np.arange(count) ** 2 / (2 * count)))


def noise(design: Design, count: int, rng: np.random.Generator) -> np.ndarray:
    """Full scale, then ever quieter so that carries ripple through sign bits, then two-level."""
    low, high = design.input_range
    samples = rng.integers(low, high, count, endpoint=True)
    half, quarter = count // 2, count // 4
    shifts = np.arange(quarter) * design.takes.bits // max(quarter, 1)
    samples[half : half + quarter] >>= shifts
    samples[half + quarter :] = np.where(samples[half + quarter :] < 0, low, high)
    return samples


def full_scale(design: Design) -> np.ndarray:
    """The two inputs that match the taps' signs, and so give the largest sums there are."""
    low, high = design.input_range
    kernels = design.main_filter.worst_kernels
    runs = [np.where(kernel[::-1] * sign > 0, high, low) for kernel in kernels for sign in (1, -1)]
    # Each peak falls on an output that decimation keeps, where the delay is left in.
    every = max(input_scans(design, 1), 2)
    return np.concatenate([np.pad(run, ((1 - len(run)) % every, every - 1)) for run in runs])


def faint_ties(design: Design, count: int, rng: np.random.Generator) -> np.ndarray:
    """Noise at the foot of a log envelope's range, chosen so that a FIR's sums are near a half.

    At higher levels, the logarithm mostly hides a wrong last bit of Q.
    """
    fir = design.filters[0]
    length = len(fir.kernel)
    level = min(2 * 10 ** (-design.spec.dynamic_range / 20), 1)
    peak = max(round(level * design.input_range[1]), 1)
    samples = rng.integers(-peak, peak, _TIE_SEARCH_PRODUCTS // length + length, endpoint=True)
    sums = np.convolve(samples, fir.kernel.astype(float), "valid")
    # Rounding changes between a tie and the sum just below it, so those two are the nearest.
    from_tie = abs((sums + 0.5) / 2.0**fir.dropped_bits % 1 - 0.5)
    starts = np.argsort(from_tie, kind="stable")[: max(count // length, 1)]
    return samples[np.add.outer(starts, np.arange(length))].ravel()


def silence_after(design: Design, count: int, rng: np.random.Generator) -> np.ndarray:
    """A few LSBs of noise and then nothing, which a loop must die away from."""
    return np.r_[rng.integers(-2, 2, count // 4), np.zeros(count, dtype=np.int64)]


def interleaved(design: Design, samples: np.ndarray) -> np.ndarray:
    """Spread one channel's samples over all channels, each a different one, in whole beats."""
    columns = [np.roll(samples, 2 * (c // 2)) ^ -(c % 2) for c in range(design.takes.channels)]
    flat = np.column_stack(columns).ravel()
    return np.pad(flat, (0, -len(flat) % design.takes.lanes))


def with_parts(design: Design, samples: np.ndarray, alike: bool = False) -> np.ndarray:
    """Make rows of I and Q for a complex input: unrelated, or else equal and then opposite."""
    if not design.takes.is_complex:
        return samples
    if alike:
        return np.c_[np.r_[samples, ~samples], np.r_[samples, samples]]
    return np.c_[samples, samples[::-1]]


def noise_then_tone(
    design: Design, times: np.ndarray, change: int, rng: np.random.Generator
) -> np.ndarray:
    """Scans of all channels at these times: noise until `change`, and then a tone in the band."""
    takes = design.takes
    shape = len(times), takes.channels, takes.parts
    noisy = rng.integers(*design.input_range, shape, endpoint=True)
    frequency = np.dot(design.unit_band or (0.1, 0.4), [0.6, 0.4])
    offsets = np.subtract.outer(np.arange(takes.channels) / 7, np.arange(takes.parts) / 4)
    tone = _scaled(design, np.cos(2 * np.pi * np.add.outer(frequency * times, offsets)))
    rows = np.where((times < change)[:, None, None], noisy, tone).reshape(-1, takes.parts)
    return rows if takes.is_complex else rows.ravel()


def packet_samples(design: Design) -> int | None:
    """A length for the packets of a bench, per channel: an odd number of scans, past the delay."""
    scans = design.framing.delay_scans + 36 + (0 if lone_filter(design) else 3 * design.decimation)
    return (scans | 1) * design.takes.channel_lanes if design.framing.packets else None
