"""Recognise I/Q pairs, and bring one of any phase to a symmetric I and an antisymmetric Q."""

import numpy as np

from ...common.response import gain_curve

_NOT_ANALYTIC_DB = 6
_CLEARLY_ANALYTIC_DB = 15
_SHORTEST_REPEATED = 7


def once(values: np.ndarray, notes: list[str]) -> np.ndarray:
    """One copy of a table that is written twice, as code with a ring buffer wants it.

    Such code never reads the very first or the very last word, so one of them may be missing.
    """
    count = (len(values) + 1) // 2
    if count < _SHORTEST_REPEATED or not np.array_equal(values[count:], values[:-count]):
        return values
    copy = values[:count]
    if len(values) % 2:
        # The right copy is the one that reads the same backwards, signs apart.
        copies = (copy, values[-count:])
        copy = next((each for each in copies if np.allclose(abs(each), abs(each[::-1]))), values)
    # Taps that are all of one size repeat by themselves.
    if copy is values or len(np.unique(abs(copy[copy != 0]))) < 2:
        return values
    notes.append(f"Took one copy of {count} taps from a table that holds them twice.")
    return copy


def _spectrum(taps: np.ndarray, longest: int) -> np.ndarray:
    return np.fft.rfft(np.real(taps), 4 * longest)


def centred(i: np.ndarray, q: np.ndarray) -> np.ndarray:
    """Complex taps from two real filters that share a centre. Tools leave out zeros at the ends."""
    length = max(len(i), len(q))
    i, q = (np.pad(np.real(part), (length - len(part)) // 2) for part in (i, q))
    return i + 1j * q


def sideband_ratio_db(i: np.ndarray, q: np.ndarray) -> float:
    """By how much two real filters, as I and Q, favour one sideband over the other."""
    i, q = (_spectrum(taps, max(len(i), len(q))) for taps in (i, q))
    weak, strong = sorted(np.sum(abs(i + sign * q) ** 2) + 1e-300 for sign in (1j, -1j))
    return float(10 * np.log10(strong / weak))


def are_in_quadrature(i: np.ndarray, q: np.ndarray) -> bool:
    """Whether two real filters are 90 degrees apart over their band, linear-phase or not."""
    is_real = not (np.imag(i).any() or np.imag(q).any())
    return is_real and sideband_ratio_db(i, q) > _CLEARLY_ANALYTIC_DB


def is_45_degree_arm(taps: np.ndarray) -> bool:
    """Whether a filter is a plain delay and a shift of 45 degrees, in either direction."""
    spectrum = _spectrum(taps, len(taps))
    # With linear phase, the squares of all bins add up in step at twice the delay.
    sums = np.fft.ifft(spectrum**2, 4 * len(taps)) * 4 * len(taps) / np.sum(abs(spectrum) ** 2)
    return bool(abs(np.imag(sums[np.argmax(abs(sums))])) > 0.97)


def upright_pair(taps: np.ndarray, notes: list[str], slack: float) -> np.ndarray:
    """Complex taps that equal their reversed conjugates, and pass positive frequencies."""
    i, q = np.real(taps), np.imag(taps)
    if abs(alike := np.dot(i, q)) > 0.999 * np.linalg.norm(i) * np.linalg.norm(q):
        how = "the same (0 degrees apart)" if alike > 0 else "opposite (180 degrees apart)"
        raise ValueError(f"the two filters are {how}, and I and Q must be 90 degrees apart")
    # Linear-phase taps that are all turned by one angle show it, doubled, in this sum.
    angle = float(np.angle(np.sum(taps * taps[::-1]))) / 2
    quarters = round(angle / (np.pi / 2))
    if abs(angle - quarters * np.pi / 2) < 1e-3:
        taps = taps * (1, -1j, 1j)[quarters]
        notes += ["Swapped I and Q, so that I is the symmetric filter."] if quarters else []
    else:
        taps = taps * np.exp(-1j * angle)
        notes.append(
            f"Turned both outputs by {-np.degrees(angle):.0f} degrees, so that each filter folds. "
            "They stay 90 degrees apart."
        )
    if abs(taps - taps[::-1].conj()).max() > 2 * slack:
        raise ValueError(
            "the two filters are not a linear-phase I/Q pair, so they cannot be folded"
        )
    taps = (taps + taps[::-1].conj()) / 2

    upper, lower = (gain_curve(np.real(taps) + sign * np.imag(taps))[1] for sign in (1, -1))
    if np.sum(lower**2) > np.sum(upper**2):
        taps, upper, lower = taps.conj(), lower, upper
        notes.append("Negated Q: the pair kept negative frequencies.")
    if np.sum(upper**2) < 10 ** (_NOT_ANALYTIC_DB / 10) * np.sum(lower**2):
        raise ValueError(
            "the pair passes both sidebands alike: it looks like a real filter, or a low-pass "
            "that is not shifted far enough"
        )
    if upper[np.argmax(abs(upper))] < 0:
        taps = -taps
        notes.append("Negated both filters, whose gain was negative.")
    return taps
