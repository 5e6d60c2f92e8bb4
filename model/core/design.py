"""A design is a list of stages, whose integers fix every output bit."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import accumulate
from typing import TYPE_CHECKING, Any, Self, final

import numpy as np
from numpy.typing import ArrayLike

from ..common.legacy import LegacyDesign
from ..common.response import Band
from ..common.words import Range, word_range
from ..filters.filter import Filter
from ..filters.panel import Panel
from ..spec import Spec
from ..stages.cic import Cic
from ..stages.combine import Combine
from ..stages.dc_block import DcBlock
from ..stages.detector import Detecting
from ..stages.framing import Framing
from ..stages.shifter import Shifter
from ..stages.stage import Stage
from ..stages.stream import DETECTED, Field, Stream
from .chain import (
    VARIANTS,
    around,
    chain_framing,
    chain_input,
    filter_kind,
    filter_settings,
    first_of,
)
from .conversion import Conversion, linear_part, response_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@final
@dataclass(frozen=True, init=False)
class Design(LegacyDesign):
    """The integers of a core. `coefficients` and its kin are those of the main filter.

    Give it one filter, and the flags supply that filter's settings and the stages around it. Give
    it a chain, which is any other list, and the list is the whole core.
    """

    spec: Spec
    stages: tuple[Stage, ...]
    notes: tuple[str, ...]
    """What was done that the user did not ask for."""
    methods: tuple[str, ...]
    """The variants that were chosen for the stages that have several."""
    is_chain: bool
    """Whether the stages are the designer's own list, and do not follow from the flags."""

    def __init__(
        self,
        *,
        spec: Spec,
        stages: Sequence[Stage] = (),
        notes: Sequence[str] = (),
        methods: Sequence[str] = (),
        is_chain: bool | None = None,
        coefficients: tuple[int, ...] | None = None,
        coefficient_shift: int | None = None,
        coefficient_bits: int | None = None,
        i_coefficients: tuple[int, ...] | None = None,
        band: Band | None = None,
    ) -> None:
        given = {
            "coefficients": coefficients,
            "coefficient_shift": coefficient_shift,
            "coefficient_bits": coefficient_bits,
            "i_coefficients": i_coefficients,
            "band": band,
        }
        integers = {name: value for name, value in given.items() if value is not None}
        is_chain = len(stages) > 1 if is_chain is None else is_chain
        offers: list[list[str]] = []
        if is_chain and integers:
            raise ValueError("the integers of a core with several filters are those of its stages")
        if not is_chain:
            only = first_of(stages, Filter)
            kind = type(only) if only else filter_kind(spec)
            integers |= filter_settings(spec, kind, band or (only and only.band), notes)
            chain = around(spec, only.changed(**integers) if only else kind(**integers), methods)
            stages = chain.stages
            offers = chain.variants_on_offer
        fields = {"stages": tuple(stages), "notes": tuple(notes), "methods": tuple(methods)}
        # The class is frozen, so its attributes are set directly.
        vars(self).update(fields, spec=spec, is_chain=is_chain, _offers=offers)
        if is_chain:
            self._check_chain()

    @classmethod
    def of(
        cls,
        kind: type[Filter],
        spec: Spec,
        notes: Sequence[str] = (),
        methods: Sequence[str] = (),
        **integers: Any,
    ) -> Self:
        """A design whose only filter is of this kind, and has these fields."""
        only = kind(**integers, **filter_settings(spec, kind, integers.get("band"), notes))
        return cls(spec=spec, stages=[only], notes=notes, methods=methods)

    def _check_chain(self) -> None:
        if not self.filters:
            raise ValueError("a core needs a filter")
        for stage, takes in zip(self.stages, self.streams, strict=False):
            if isinstance(stage, Filter) and stage.takes != takes:
                raise ValueError(f"a {stage.kind} filter does not take what the stage before gives")
        asked = Fraction(self.spec.interpolate, self.spec.decimate)
        if self.ratio != asked:
            raise ValueError(
                f"the stages change the rate by {self.ratio}, and the flags by {asked}"
            )

    def with_flags(self, **changes: Any) -> Self:
        """A copy with these flags changed and the same taps."""
        if all(getattr(self.spec, name) == value for name, value in changes.items()):
            return self
        return dataclasses.replace(self, spec=dataclasses.replace(self.spec, **changes))

    def with_filter(self, **fields: Any) -> Self:
        """A copy in which these fields of its only filter are changed."""
        return dataclasses.replace(self, stages=[self.main_filter.changed(**fields)])

    # The stages, and the streams between them.

    @cached_property
    def filters(self) -> tuple[Filter, ...]:
        return tuple(stage for stage in self.stages if isinstance(stage, Filter))

    @cached_property
    def _linear_filters(self) -> list[Filter]:
        return [each for each in self.filters if each.takes.fields[0].name not in DETECTED]

    @cached_property
    def main_filter(self) -> Filter:
        """The filter with the most taps, of those before any detector."""
        return max(self._linear_filters, key=lambda each: len(each.coefficients))

    @cached_property
    def takes(self) -> Stream:
        """What the first stage takes."""
        return chain_input(self.spec) if self.is_chain else self.main_filter.takes

    @cached_property
    def streams(self) -> list[Stream]:
        """What each stage takes, and last what the core gives."""
        return list(accumulate(self.stages, lambda s, stage: stage.gives(s), initial=self.takes))

    @property
    def gives(self) -> Stream:
        return self.streams[-1]

    @cached_property
    def copy_stages(self) -> tuple[Stage, ...]:
        """The stages as they are built. With channels, each lane has a copy of them."""
        copies = self.takes.copies
        return tuple(s.in_one_copy(copies) for s in self.stages) if copies > 1 else self.stages

    @property
    def variants_in_use(self) -> tuple[str, ...]:
        return tuple(stage.kind for stage in self.stages if stage.kind in VARIANTS)

    @property
    def variants_on_offer(self) -> list[list[str]]:
        return vars(self)["_offers"]

    dc_block = property(lambda self: first_of(self.stages, DcBlock))
    mixer = property(lambda self: first_of(self.stages, Shifter))
    detector = property(lambda self: first_of(self.stages, Detecting))

    # Rates and delays.

    @cached_property
    def ratios(self) -> list[Fraction]:
        """The rate of each of `streams`, as a multiple of the input's."""
        steps = (stage.ratio for stage in self.stages)
        return list(accumulate(steps, Fraction.__mul__, initial=Fraction(1)))

    @property
    def ratio(self) -> Fraction:
        return self.ratios[-1]

    @property
    def decimation(self) -> int:
        return self.ratio.denominator

    @property
    def interpolation(self) -> int:
        return self.ratio.numerator

    def outputs_for(self, samples: int, before: int | None = None) -> int:
        """How many outputs answer the first so many samples, or reach the stage of that index."""
        ratio = self.ratios[-1 if before is None else before]
        channels = self.takes.channels
        groups, rest = divmod(samples, channels * ratio.denominator)
        if ratio.numerator > 1:
            return groups * channels * ratio.numerator
        return groups * channels + min(rest, channels)

    @cached_property
    def framing(self) -> Framing:
        return chain_framing(self.spec) if self.is_chain else self.main_filter.framing

    @property
    def group_delay(self) -> float:
        """The delay from the input to the output, in input samples."""
        if not self.is_chain:
            return self.main_filter.group_delay
        delays = zip(self.stages, self.ratios, strict=False)
        exact = sum(Fraction(stage.delay_samples).limit_denominator() / r for stage, r in delays)
        return float(exact) if exact % 1 else int(exact)

    @property
    def memory_samples(self) -> int:
        """How many input samples an output depends on."""
        if not self.is_chain:
            return self.main_filter.memory_samples
        return max(math.ceil(2 * self.group_delay) + 1, self.main_filter.memory_samples)

    # Widths and scales.

    @property
    def inputs(self) -> tuple[Field, ...]:
        return self.takes.fields

    @property
    def input_range(self) -> Range:
        """The range of a sample's value, whichever way the port codes it."""
        return word_range(self.takes.bits)

    def port_codes(self, samples: np.ndarray) -> np.ndarray:
        """Turn signed samples into what the port and the model take."""
        return samples - self.input_range[0] if self.spec.offset_binary else samples

    def tdata_bits(self, used: int) -> int:
        """The width of a `tdata` that holds so many bits. A DMA engine takes only powers of two."""
        return 1 << (used - 1).bit_length() if self.spec.dma else used

    @cached_property
    def outputs(self) -> tuple[Field, ...]:
        """A wide `--output-bits` only extends the sign of an amplitude."""
        bits = self.spec.output_bits
        fields = self.gives.fields
        return tuple(f._replace(bits=bits) if bits and f.is_amplitude else f for f in fields)

    @cached_property
    def full_bits(self) -> int:
        """The width at which neither I nor Q can overflow, once they are filtered."""
        ends = range(linear_part(self.stages, self.streams))
        last = max(at for at in ends if isinstance(self.stages[at], Filter | Combine | Cic))
        filtered = self.streams[last + 1]
        return filtered.bits - filtered.bits_below(self.spec.fraction_bits)

    @property
    def output_bits(self) -> int:
        """The width of I and Q as they leave the filter."""
        return self.spec.output_bits or self.full_bits

    @property
    def saturates(self) -> bool:
        return self.output_bits < self.full_bits

    @property
    def clips(self) -> bool:
        """Whether any input can saturate the filter's output, or what follows it."""
        return any(stage.clips for stage in self.stages)

    def physical_scale(self, field: Field, rate: float | None = None) -> float:
        """What turns a value into a fraction of the input's full scale, radians, Hz or dB.

        `rate` is that of the outputs, where it is not the one that was designed for.
        """
        if field.name == "frequency" and rate:
            return field.scale * rate / self.gives.rate
        return field.scale / (-self.input_range[0] if field.is_amplitude else 1)

    # The response.

    @property
    def band(self) -> Band | None:
        """The band that was asked for, or else the one that the taps serve, in Hz."""
        return (self.is_chain and self.spec.band) or self.main_filter.band

    @property
    def unit_band(self) -> Band | None:
        """The band in cycles per input sample."""
        return self.takes.band

    @cached_property
    def conversion(self) -> Conversion | None:
        """The figures of a down- or up-converter as a whole."""
        return Conversion.of(self.spec, self.stages, self.streams)

    @property
    def rejection_db(self) -> float | None:
        """The worst image rejection of these integers over the band.

        For a converter it covers every alias or image, and the spurs of its carrier.
        """
        if self.conversion:
            return self.conversion.rejection_db
        return self.main_filter.rejection_db if len(self._linear_filters) == 1 else None

    def panels(self) -> list[Panel]:
        return self.conversion.panels() if self.conversion else self.main_filter.panels()

    def frequency_response(self, frequencies: ArrayLike) -> np.ndarray:
        """The complex gain from the input to I + jQ, delay included, at these Hz.

        On the side that is kept it is about 2, as a cosine has half of itself there, or 1 with
        complex input. A carrier's mixer counts; rounding, a shift and a detector do not.
        """
        hertz = np.asarray(frequencies)
        if hertz.dtype.kind not in "iuf" or not np.isfinite(hertz).all():
            raise ValueError(f"frequencies must be finite numbers of Hz, not {frequencies!r:.60}")
        return response_of(self.stages, self.streams, hertz)

    def plot(self) -> "Figure":
        """A Matplotlib figure of the coefficients and the response."""
        from .drawing import plot_design

        return plot_design(self)

    def _repr_png_(self) -> bytes:
        from .drawing import render

        return render(self.plot(), "png")

    @property
    def coefficients(self) -> tuple[int, ...]:
        return self.main_filter.coefficients

    @property
    def i_coefficients(self) -> tuple[int, ...] | None:
        return self.main_filter.i_coefficients

    @property
    def coefficient_shift(self) -> int:
        return self.main_filter.coefficient_shift

    @property
    def coefficient_bits(self) -> int:
        return self.main_filter.coefficient_bits
