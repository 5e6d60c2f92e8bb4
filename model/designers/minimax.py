"""Linear-phase filters that follow any gain with any weight, on a grid of frequencies.

This is not `real_taps.py`'s exchange. That one has one band and one lobe per unknown, so it finds
peaks off the grid, to 180 dB and 16383 taps. Weighted bands leave spare lobes to choose among.
"""

import numpy as np

_MAX_EXCHANGES = 30
_REWEIGHTINGS = 6


def _basis(length: int, grid: np.ndarray) -> np.ndarray:
    offsets = np.arange(length // 2, length) - (length - 1) / 2
    return np.where(offsets == 0, 1, 2) * np.cos(2 * np.pi * np.outer(grid, offsets))


def symmetric_fit(
    length: int, grid: np.ndarray, wanted: np.ndarray, weight: np.ndarray, equiripple: bool
) -> np.ndarray:
    half = _fit(_basis(length, grid) * weight[:, None], wanted * weight, equiripple)
    return np.r_[half[length % 2 :][::-1], half]


def complex_fit(
    length: int, grid: np.ndarray, wanted: np.ndarray, weight: np.ndarray
) -> np.ndarray:
    """An odd number of linear-phase taps, whose gain may differ on the two sides of 0 Hz."""
    sines = -2 * np.sin(2 * np.pi * np.outer(grid, np.arange(1, length // 2 + 1)))
    free = _fit(np.c_[_basis(length, grid), sines] * weight[:, None], wanted * weight, True)
    real, imaginary = np.split(free, [length // 2 + 1])
    after = real[1:] - 1j * imaginary
    return np.r_[after[::-1].conj(), real[0], after]


def _fit(basis: np.ndarray, target: np.ndarray, equiripple: bool) -> np.ndarray:
    """Least squares, and from there a Remez exchange; the best filter on the way wins."""
    best = half = np.linalg.lstsq(basis, target, rcond=1e-13)[0]
    least = np.inf
    count = basis.shape[1] + 1
    for _ in range(_MAX_EXCHANGES if equiripple else 0):
        error = basis @ half - target
        if (ripple := abs(error).max()) < least:
            best = half
            least = ripple
        lobes = np.split(np.arange(len(target)), np.flatnonzero(np.diff(error > 0)) + 1)
        peaks = [int(lobe[np.argmax(abs(error[lobe]))]) for lobe in lobes]
        while len(peaks) > count:
            # Dropping an end, or two neighbours, keeps the signs alternating.
            sizes = abs(error[peaks])
            at = int(np.argmin(sizes))
            if len(peaks) == count + 1 or at in (0, len(peaks) - 1):
                del peaks[0 if sizes[0] < sizes[-1] else -1]
            else:
                at -= sizes[at - 1] < sizes[at + 1]
                del peaks[at : at + 2]
        if len(peaks) < count or ripple < 1.0005 * abs(error[peaks]).min():
            break
        system = np.c_[basis[peaks], (-1.0) ** np.arange(count)]
        try:
            half = np.linalg.solve(system, target[peaks])[:-1]
        except np.linalg.LinAlgError:
            break
    return best


def reweighted_fit(
    length: int, wanted: np.ndarray, weight: np.ndarray, is_real: bool
) -> np.ndarray:
    """Nearly minimax taps, of an odd `length` too great for an exchange. The grid is an FFT's.

    It is Lawson's method: least squares, with the weights raised where the last error peaked. The
    equations are Toeplitz, so each round takes time in proportion to the length squared.
    """
    # SciPy is slow to import, and few designs come here.
    from scipy.linalg import solve_toeplitz

    size, middle = len(wanted), length // 2
    part = np.real if is_real else np.asarray
    emphasis = np.ones(size)
    rounds = []
    for _ in range(_REWEIGHTINGS):
        power = weight**2 * emphasis
        column, target = np.fft.ifft(power), np.roll(np.fft.ifft(power * wanted), middle)
        taps = solve_toeplitz(part(column[:length]), part(target[:length]))
        taps = (taps + taps[::-1].conj()) / 2
        gain = np.fft.fft(np.roll(np.pad(taps, (0, size - length)), -middle)).real
        error = abs(gain - wanted) * weight
        rounds.append((error.max(), taps))
        peaks = np.flatnonzero(error >= np.maximum(np.roll(error, 1), np.roll(error, -1)))
        envelope = np.interp(np.arange(size), peaks, error[peaks] / error.max(), period=size)
        emphasis *= np.maximum(envelope, 0.01) ** 1.2
        emphasis = np.maximum(emphasis / emphasis.max(), 1e-5)
    return min(rounds, key=lambda each: each[0])[1]
