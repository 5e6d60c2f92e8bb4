"""The analytic signal of each block by DFT: in floating point, and as the gateware computes it."""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..chip import Chip, Cost, flip_flop_cost, gate_cost, memory_cost, multiplier_cost
from ..common.units import Rows
from ..common.words import Range, round_off, signed_bits
from ..stages.timing import Cadence, Pace
from .architecture import Architecture
from .panel import Panel
from .path_filter import PathFilter

SLOT_CLOCKS = 4
"""A butterfly takes this long on one multiplier, and outputs leave this far apart."""
REST_SLOTS = 2
"""The slots between passes, in which the last results reach the RAM."""
OUTPUT_CLOCK = 7


def analytic_signal(samples: ArrayLike, decimate: int = 1) -> np.ndarray:
    """x + jH(x) of one block of any length, along the last axis, as `scipy.signal.hilbert`."""
    x = np.asarray(samples)
    if np.iscomplexobj(x) or x.ndim == 0 or x.shape[-1] == 0:
        raise ValueError("samples must be real, and at least one")
    count = x.shape[-1]
    if decimate not in (1, 2) or count % decimate:
        raise ValueError(
            f"decimate must be 1, or 2 with an even length; not {decimate} with {count}"
        )
    spectrum = np.fft.rfft(x.astype(float))
    spectrum[..., 1 : (count + 1) // 2] *= 2
    if decimate == 2:
        spectrum[..., 0] += spectrum[..., -1]
    return np.fft.ifft(spectrum, count // decimate) / decimate


def bit_reversed(bits: int) -> np.ndarray:
    return np.arange(1 << bits).reshape([2] * bits).T.ravel()


@dataclass(frozen=True, kw_only=True)
class BlockDft(PathFilter):
    """`coefficients` are cos(2 pi k / N) for the first half of a turn."""

    kind = "fft"
    kind_name = "Block DFT Hilbert transformer"
    coefficient_noun = "cosine"
    coefficient_order = "the twiddle factors of half a turn"

    def __post_init__(self) -> None:
        if self.block not in [1 << bits for bits in range(3, 13)]:
            raise ValueError(f"--block must be a power of two from 8 to 4096, not {self.block}")
        shift = self.coefficient_shift
        if max(map(abs, self.coefficients)) > 1 << shift or shift < 1:
            raise ValueError("a cosine is larger than 1")
        super().__post_init__()

    @property
    def block(self) -> int:
        return 2 * len(self.coefficients)

    @property
    def address_bits(self) -> int:
        return self.block.bit_length() - 1

    @property
    def group_delay(self) -> float:
        return 0

    @cached_property
    def rejection_db(self) -> float | None:
        """A block has no frequency response: its error depends on the place in it."""

    @cached_property
    def kernel(self) -> np.ndarray:
        return np.imag(analytic_signal(np.eye(1, self.block).ravel()))

    @cached_property
    def filters_i(self) -> bool:
        return False

    @property
    def exact_bits(self) -> int:
        """The inverse adds N/2 rounding errors, which grow as the root of that."""
        return (self.address_bits + 1) // 2 + 1 + max(self.fraction_bits, 0)

    @property
    def guard(self) -> int:
        """Inner words are the input shifted left by this; the inverse yields half of Q."""
        return self.exact_bits + 1

    def _bound(self, gain: float) -> int:
        """Each pass may lengthen a vector by its twiddles' error, and rounding adds a little."""
        growth = (1 + 2.0**-self.coefficient_shift) ** (2 * self.address_bits) - 1
        # An error in the spectrum is at most that of the signal's power, over half of the bins.
        share = (gain / 2 + 2 * growth * math.sqrt(self.block)) * (1 + 1e-9)
        return math.ceil(share * (1 << (self.input_bits - 1 + self.guard))) + 3 * self.block

    @cached_property
    def inner_bits(self) -> int:
        """A partial inverse is an average of outputs, so it is no larger than they can be."""
        return signed_bits(self._bound(math.hypot(3, abs(self.kernel).sum())))

    @cached_property
    def ranges(self) -> tuple[Range, Range]:
        bound = self._bound(float(abs(self.kernel).sum()))
        return self.plain_i_range, self.rounded_range(-bound, bound, self.dropped_bits)

    @property
    def transform_clocks(self) -> int:
        """The clocks for both transforms. Decimating halves the inverse and saves a pass."""
        butterflies = self.block // 2
        passes = self.address_bits
        decimate = self.decimate
        inverse = (passes + 1 - decimate) * (butterflies // decimate + REST_SLOTS)
        return SLOT_CLOCKS * (passes * (butterflies + REST_SLOTS) + inverse)

    @property
    def clocks_per_sample(self) -> int:
        giving = SLOT_CLOCKS * (self.block // self.decimate + REST_SLOTS)
        return (self.transform_clocks + giving) // self.block + 1

    def keeps_up(self, rate: float, clock: float) -> bool:
        """Whether one multiplier is fast enough."""
        computed = InPlace.computed_by(self)
        return computed.clocks_per_sample * rate <= clock * (1 + 1e-12)

    def path_gains(self, frequencies: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        raise ValueError(
            "--filter fft has no frequency response, as its answer depends on the place in the "
            "block: give `compute` a signal, or use another filter"
        )

    def panels(self) -> list[Panel]:
        size = self.block
        middle = np.mean(self.unit_band or 0.25)
        places = np.arange(size)
        wave = np.exp(2j * np.pi * (np.floor(middle * size) + 0.5) * places / size + 0.3j)
        error = 20 * np.log10(abs(analytic_signal(wave.real) - wave) + 1e-9)
        answer = {"title": "Q's answer to an impulse", "xlabel": "Sample"}
        between = {"title": "Error for a tone between two bins", "xlabel": "Place in the block"}
        return [
            Panel({"": (places - size // 2, np.fft.fftshift(self.kernel))}, answer),
            Panel({"": (places, error)}, between | {"ylabel": "dB"}),
        ]

    def structure(self) -> tuple[str, str]:
        return "Block", f"{self.block} samples, by FFT; twiddles of {self.words_text}"

    def q_boxes(self) -> Rows:
        forward = "FFT", f"{self.block} points"
        return [forward, ("Mask", "positive bins"), ("Inverse FFT", "gives Q")]

    def i_boxes(self) -> Rows:
        return [("Hold", "the input, until its block's Q is ready")]

    def extra_keys(self) -> dict[str, Any]:
        return {"block": self.block}

    @property
    def multiplies(self) -> float:
        return 4 * math.log2(self.block)

    @property
    def memory_words(self) -> int:
        return 4 * self.block

    def path_model(self) -> "BlockDftModel":
        return BlockDftModel(self)


class BlockDftModel:
    """Answers whole blocks, and keeps the rest for later."""

    def __init__(self, dft: BlockDft) -> None:
        self._dft = dft
        self._waiting = np.zeros(0, dtype=np.int64)
        fits = dft.inner_bits + dft.coefficient_bits < 62
        self._cosines = np.array(dft.coefficients, dtype=np.int64 if fits else object)

    def process(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        dft = self._dft
        size = self._dft.block
        line = np.r_[self._waiting, samples]
        whole, self._waiting = np.split(line, [len(line) - len(line) % size])
        sign = -1 if dft.sideband == "lower" else 1
        q = sign * self._exact_q(whole.reshape(-1, size).astype(self._cosines.dtype)).ravel()
        return dft.plain_i(whole), round_off(q, dft.dropped_bits, dft.rounding)

    def _exact_q(self, blocks: np.ndarray) -> np.ndarray:
        re = blocks << self._dft.guard
        size = self._dft.block
        re, im = self._transform(re, 0 * re, inverse=False)
        # Bins 0 and N/2 are real and reach only I, which is the input itself.
        re[:, size // 2 :] = im[:, size // 2 :] = 0
        return self._transform(re, im, inverse=True)[1]

    def _transform(
        self, re: np.ndarray, im: np.ndarray, inverse: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Radix 2, decimation in time. The forward transform halves at each pass."""
        dft = self._dft
        size = self._dft.block
        order = bit_reversed(dft.address_bits)
        parts = [re[:, order], im[:, order]]
        for span in (1 << bit for bit in range(dft.address_bits)):
            k = np.arange(span) * (size // 2 // span)
            # A quarter turn away, the table of cosines holds the sine or its negative.
            sine = self._cosines[k ^ size // 4] * np.where((k >= size // 4) != inverse, 1, -1)
            (a_re, b_re), (a_im, b_im) = (np.moveaxis(p.reshape(-1, 2, span), 1, 0) for p in parts)
            rotated = b_re * self._cosines[k] + b_im * sine, b_im * self._cosines[k] - b_re * sine
            parts = []
            for a, product in zip((a_re, a_im), rotated, strict=True):
                t = round_off(product, dft.coefficient_shift, "half-up")
                both = np.stack([a + t, a - t], axis=1).reshape(-1, size)
                # Rounding to odd has no bias, which the inverse would gather into one sample.
                parts.append(both if inverse else (both >> 1) | both & 1)
        return parts[0], parts[1]


_B = TypeVar("_B", bound=BlockDft)


class InBlocks(Architecture[_B]):
    """The outputs of a block come in one burst, after its last input."""

    @property
    @abstractmethod
    def output_spacing(self) -> int: ...

    def cadence(self, pace: Pace) -> Cadence:
        block = self.stage.block
        return Cadence(self.output_spacing, block, block // self.stage.decimate, block - 1)


class InPlace(InBlocks[BlockDft]):
    name = "serial"
    purpose = (
        "Stores a block, transforms it in place one butterfly at a time, drops its negative "
        "frequencies, and transforms it back."
    )

    @property
    def least_spacing(self) -> int:
        return self.filter.clocks_per_sample

    @property
    def output_spacing(self) -> int:
        """The inverse gives at least every second output, and any others are dropped."""
        return SLOT_CLOCKS * max(self.stage.decimate // 2, 1)

    @property
    def path_clocks(self) -> int:
        return 2 + self.filter.transform_clocks + OUTPUT_CLOCK

    @property
    def path_multipliers(self) -> int:
        return 1

    @property
    def path_adders(self) -> int:
        return 3

    def path_costs(self, chip: Chip) -> list[Cost]:
        dft = self.filter
        bits = dft.inner_bits
        tap_bits = dft.coefficient_bits
        size = dft.block
        return [
            multiplier_cost(chip, bits, tap_bits, tap_bits),
            memory_cost(chip, 2 * size, dft.input_bits * (1 + dft.is_crossed)),
            *[memory_cost(chip, size, bits)] * 2,
            memory_cost(chip, size // 2, tap_bits, constant=True),
            gate_cost(chip, 13 * bits + 4 * tap_bits + 14 * dft.address_bits + 40),
            flip_flop_cost(chip, 6 * bits + 4 * dft.address_bits),
        ]

    def ways_to_shrink(self) -> list[str]:
        return ["a smaller --block"]

    def ways_to_hasten(self, fmax: float, spacing: int) -> list[str]:
        return ["--arch parallel", "--filter hilbert"]
