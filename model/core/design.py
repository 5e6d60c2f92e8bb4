"""A design is a list of stages, whose integers fix every output bit."""

import dataclasses
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, reduce
from itertools import accumulate, groupby
from typing import TYPE_CHECKING, Any, final

import numpy as np
from numpy.typing import ArrayLike

from ..common.legacy import LegacyDesign
from ..common.response import Band
from ..common.units import is_whole
from ..common.words import Range, word_range
from ..filters.filter import Filter
from ..filters.panel import Panel
from ..filters.path_filter import PathFilter
from ..spec import Spec
from ..stages.cic import Cic
from ..stages.combine import Combine
from ..stages.dc_block import DcBlock
from ..stages.detector import Detecting
from ..stages.framing import Framing
from ..stages.own import OwnStage, Placed
from ..stages.shifter import Shifter
from ..stages.stage import Stage, first_of
from ..stages.stream import Field, Stream
from . import recipe
from .conversion import Conversion, linear_part, minimum_phase_reach, response_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _of_longest_filter(name: str) -> Any:
    return property(lambda design: getattr(design.main_filter, name))


@final
@dataclass(frozen=True, init=False)
class Design(LegacyDesign):
    """A core's arithmetic: a checked list of stages, whose integers fix every output bit.

    `coefficients` and its kin are those of the filter with the most taps.
    """

    spec: Spec
    """What was asked for. It also gives the ports, and how the core is to be built."""
    stages: tuple[Stage, ...]
    notes: tuple[str, ...]
    """What was done that the user did not ask for."""
    methods: tuple[str, ...]
    """The variants that were chosen for the stages that have several."""

    @classmethod
    def of(
        cls,
        kind: type[Filter],
        spec: Spec,
        notes: Sequence[str] = (),
        methods: Sequence[str] = (),
        **integers: Any,
    ) -> "Design":
        """The design that the flags give around a new filter of this kind, with these integers."""
        only = kind(**integers, **recipe.filter_settings(spec, kind, integers.get("band"), notes))
        return design_around(spec, only, notes, methods)

    def _check(self) -> None:
        if not self.filters:
            raise ValueError("a core needs a filter")
        for stage, takes in zip(self.stages, self.streams, strict=False):
            if isinstance(stage, Filter) and stage.takes != takes:
                raise ValueError(f"a {stage.kind} filter does not take what the stage before gives")
        asked = self.spec.ratio
        if self.ratio != asked:
            raise ValueError(
                f"the stages change the rate by {self.ratio}, and the flags by {asked}"
            )

    @cached_property
    def _from_flags(self) -> recipe.Chain | None:
        """The recipe's chain around this design's filter, if that gives just this design's stages.

        It does not where a designer has sized the words between several filters.
        """
        only = lone_filter(self)
        if only is None or only.takes.packets != self.spec.packets:
            return None
        with suppress(ValueError):
            chain = recipe.around(self.spec, only, self.variants_in_use, self.notes)
            chain.add_own(self.stages, self.spec)
            return chain if tuple(chain.stages) == self.stages else None

    def with_flags(self, **changes: Any) -> "Design":
        """A copy with these flags changed and the same taps."""
        if all(getattr(self.spec, name) == value for name, value in changes.items()):
            return self
        return remade(self, spec=dataclasses.replace(self.spec, **changes))

    def with_filter(self, **fields: Any) -> "Design":
        """A copy in which these fields of its only filter are changed."""
        return remade(self, self.filters[0].changed(**fields))

    def then(self, stage: OwnStage) -> "Design":
        """A design with a stage of your own after this one's last. docs/own_stages.md explains it.

        Raises a `ValueError` that says why, if the stage does not fit the stream.
        """
        placed = Placed.of(stage, self.gives, self.spec.output_bits)
        taken = ["id", "status", "clear", *(r.name for s in self.stages for r in s.registers)]
        for register in placed.registers:
            if register.name in taken or register.name.startswith(("tune", "taps")):
                raise ValueError(
                    f"the stage {placed.title} cannot have a register called {register.name}: "
                    "that name is taken"
                )
            taken.append(register.name)
        return design_from_stages(self.spec, (*self.stages, placed), self.notes, self.methods)

    # The stages, and the streams between them.

    @cached_property
    def filters(self) -> tuple[Filter, ...]:
        return tuple(stage for stage in self.stages if isinstance(stage, Filter))

    @cached_property
    def _linear_filters(self) -> list[Filter]:
        return [each for each in self.filters if not each.takes.is_detected]

    @cached_property
    def main_filter(self) -> Filter:
        """The filter with the most taps. A low-pass after a detector is not counted."""
        return max(self._linear_filters, key=lambda each: len(each.coefficients))

    @cached_property
    def takes(self) -> Stream:
        """The stream at the core's input port."""
        band, packets = self.filters[0].takes.band, self.filters[0].takes.packets
        return recipe.input_stream(self.spec)._replace(band=band, packets=packets)

    @cached_property
    def streams(self) -> list[Stream]:
        """The input stream of each stage in order, followed by the core's output stream."""
        return list(accumulate(self.stages, lambda s, stage: stage.gives(s), initial=self.takes))

    @property
    def gives(self) -> Stream:
        return self.streams[-1]

    @cached_property
    def copy_stages(self) -> tuple[Stage, ...]:
        """The stages of one copy of the hardware. With channels, each lane has such a copy."""
        copies = self.takes.copies
        return tuple(s.in_one_copy(copies) for s in self.stages) if copies > 1 else self.stages

    @property
    def variants_in_use(self) -> tuple[str, ...]:
        return tuple(stage.kind for stage in self.stages if stage.kind in recipe.VARIANTS)

    @property
    def variants_on_offer(self) -> list[list[str]]:
        """For each place that has variants, the kinds that a new design could take there."""
        return self._from_flags.variants_on_offer if self._from_flags else []

    dc_block = property(lambda self: first_of(self.stages, DcBlock))
    mixer = property(lambda self: first_of(self.stages, Shifter))
    detector = property(lambda self: first_of(self.stages, Detecting))

    # Rates and delays.

    @cached_property
    def ratios(self) -> list[Fraction]:
        """The sample rate of each of `streams`, divided by the input's sample rate."""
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
        """The number of output samples that the first `samples` input samples give.

        Both count all channels. With `before`, it counts those that enter the stage of that index.
        """
        channels = self.takes.channels
        for ratio in ratio_steps(self.stages[:before]):
            scans, rest = divmod(samples, channels)
            answered = math.ceil(scans * ratio)
            # Where the rate does not rise, a scan that is kept is answered as it comes.
            is_answered = ratio <= 1 and math.ceil((scans + 1) * ratio) > answered
            samples = answered * channels + rest * is_answered
        return samples

    @cached_property
    def framing(self) -> Framing:
        """How the input's beats are grouped into scans, outputs and packets."""
        only = lone_filter(self)
        knows_packets = only and only.takes.packets == self.spec.packets
        return only.framing if only and knows_packets else recipe.padded_framing(self.spec)

    @property
    def group_delay(self) -> float:
        """The group delay from the core's input to its output, in input samples."""
        if only := lone_filter(self):
            return only.group_delay
        delays = zip(self.stages, self.ratios, strict=False)
        exact = sum(Fraction(stage.delay_samples).limit_denominator() / r for stage, r in delays)
        return float(exact) if exact % 1 else int(exact)

    @property
    def memory_samples(self) -> int:
        """The number of consecutive input samples of a channel that one output depends on."""
        longest = self.main_filter.memory_samples
        if lone_filter(self):
            return longest
        further = minimum_phase_reach(self.stages, self.ratios)
        return max(math.ceil(2 * self.group_delay + further) + 1, longest)

    # Widths and scales.

    @property
    def inputs(self) -> tuple[Field, ...]:
        return self.takes.fields

    @property
    def input_range(self) -> Range:
        """The least and the greatest input sample as signed values, even with offset binary."""
        return word_range(self.takes.bits)

    def port_codes(self, samples: np.ndarray) -> np.ndarray:
        """The signed `samples` as the input port codes them: in offset binary, or unchanged."""
        return samples - self.input_range[0] if self.spec.offset_binary else samples

    def tdata_bits(self, used: int) -> int:
        """The width of a `tdata` port that holds `used` bits. `--dma` pads it to a power of 2."""
        return 1 << (used - 1).bit_length() if self.spec.dma else used

    @cached_property
    def outputs(self) -> tuple[Field, ...]:
        """The name, width and scale of each word of an output sample.

        With `--output-bits`, every amplitude has that width, and a narrower value is sign-extended.
        """
        bits = self.spec.output_bits
        fields = self.gives.fields
        return tuple(f._replace(bits=bits) if bits and f.is_amplitude else f for f in fields)

    @cached_property
    def full_bits(self) -> int:
        """The width in bits that the filtered I and Q need so that no input overflows them."""
        ends = range(linear_part(self.stages, self.streams))
        last = max(at for at in ends if isinstance(self.stages[at], Filter | Combine | Cic))
        filtered = self.streams[last + 1]
        return filtered.bits - filtered.bits_below(self.spec.fraction_bits)

    @property
    def output_bits(self) -> int:
        """The width in bits of the filtered I and Q: `--output-bits`, or else `full_bits`."""
        return self.spec.filter_output_bits or self.full_bits

    @property
    def saturates(self) -> bool:
        return self.output_bits < self.full_bits

    @property
    def clips(self) -> bool:
        """Whether some stage of the core saturates its words, so that a large input may clip."""
        return any(stage.clips for stage in self.stages)

    def physical_scale(self, field: Field, rate: float | None = None) -> float:
        """The factor from an integer of `field` to a fraction of full scale, radians, Hz or dB.

        Full scale is the input's, or with `agc` the output's. Give `rate` if the output's rate is
        not the one designed for.
        """
        if field.name == "frequency" and rate:
            return field.scale * rate / self.gives.rate
        is_in_input_lsbs = field.is_amplitude and not self.spec.agc
        return field.scale / (-self.input_range[0] if is_in_input_lsbs else 1)

    # The response.

    @property
    def band(self) -> Band | None:
        """The band that was asked for, or else the one that the taps serve, in Hz, as sampled."""
        return (self.conversion and self.spec.sampled_band) or self.filters[0].band

    @property
    def unit_band(self) -> Band | None:
        """The edges of the band at the input port, in cycles per input sample, if it has one."""
        return self.takes.band

    @cached_property
    def conversion(self) -> Conversion | None:
        """The object that measures a down- or up-converter's response; None for other cores."""
        return Conversion.of(self.spec, self.stages, self.streams)

    @property
    def rejection_db(self) -> float | None:
        """The worst image rejection of these integers over the band.

        For a converter it covers every alias or image, and the spurs of its carrier.
        """
        if self.conversion:
            return self.conversion.rejection_db
        return self.filters[0].rejection_db if len(self._linear_filters) == 1 else None

    def panels(self) -> list[Panel]:
        return self.conversion.panels() if self.conversion else self.filters[0].panels()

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

    coefficients = _of_longest_filter("coefficients")
    i_coefficients = _of_longest_filter("i_coefficients")
    coefficient_shift = _of_longest_filter("coefficient_shift")
    coefficient_bits = _of_longest_filter("coefficient_bits")


def design_from_stages(
    spec: Spec, stages: Sequence[Stage], notes: Sequence[str] = (), methods: Sequence[str] = ()
) -> Design:
    """The design that has exactly these stages. Raises a `ValueError` if they do not fit."""
    made = object.__new__(Design)
    # The class is frozen, so its attributes are set directly.
    vars(made).update(spec=spec, stages=(*stages,), notes=(*notes,), methods=(*methods,))
    made._check()
    return made


def design_around(
    spec: Spec,
    only: Filter,
    notes: Sequence[str],
    methods: Sequence[str],
    others: Sequence[Stage] = (),
) -> Design:
    """The recipe's design around one filter, followed by the user's stages among `others`."""
    chain = recipe.around(spec, only, methods, notes)
    chain.add_own(others, spec)
    made = design_from_stages(spec, chain.stages, notes, methods)
    vars(made)["_from_flags"] = chain
    return made


def remade(design: Design, only: Filter | None = None, **changes: Any) -> Design:
    """The design with a new `spec`, `notes` or `methods`, or with `only` as its filter.

    Stages that follow from the flags are made again. Any others stay, and must suit the changes.
    """
    fields = {"spec": design.spec, "notes": design.notes, "methods": design.methods} | changes
    if follows_from_flags(design):
        return design_around(only=only or design.filters[0], others=design.stages, **fields)
    if only:
        raise ValueError("the integers of a core with several filters are those of its stages")
    ours = without_own_stages(design).stages
    return reduce(Design.then, own_stages(design), design_from_stages(stages=ours, **fields))


def own_stages(design: Design) -> list[OwnStage]:
    """The stages that the user added, as the objects of their own classes."""
    return [stage.own for stage in design.stages if isinstance(stage, Placed)]


def without_own_stages(design: Design) -> Design:
    """The design as it was before the user added any stage. The flags describe this one."""
    ours = [stage for stage in design.stages if not isinstance(stage, Placed)]
    if len(ours) == len(design.stages):
        return design
    return design_from_stages(design.spec, ours, design.notes, design.methods)


def follows_from_flags(design: Design) -> bool:
    """Whether the flags, the variants and one filter's integers give all but the user's stages."""
    return design._from_flags is not None


def lone_filter(design: Design) -> PathFilter | None:
    """The design's Hilbert filter, if it has no other filter. A converter's FIR is not one."""
    first, *others = design.filters
    return first if isinstance(first, PathFilter) and not others else None


def ratio_steps(stages: Sequence[Stage]) -> list[Fraction]:
    """The changes of rate in order: any fractional one, and the whole ones on either side of it."""
    runs = groupby((stage.ratio for stage in stages), is_whole)
    return [math.prod(run, start=Fraction(1)) for _, run in runs]


def fraction_of(design: Design) -> Fraction:
    """The ratio of its fractional stage, or 1."""
    return next((r for r in ratio_steps(design.stages) if not is_whole(r)), Fraction(1))


def uneven_ratio(design: Design) -> Fraction:
    """The fraction by which `tready` paces the input, or 1 if its pace is even."""
    return max(fraction_of(design), Fraction(1)) if design.spec.backpressure else Fraction(1)


def input_scans(design: Design, outputs: int) -> int:
    """How many samples of a channel go in while that many come out; at least as many."""
    return outputs * math.ceil(1 / design.ratio)


def reload_words(design: Design) -> int:
    """How many words make one set of taps for the reload port, or 0 if there is no such port."""
    return sum(each.reload_words for each in design.filters)
