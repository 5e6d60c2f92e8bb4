"""The recipe: the one place that turns flags into stages. No stage sees the flags themselves.

A *place* is one position in a core's list of stages. It is a function that is given the flags and
the stream so far, and returns the stage that the flags want there, if any. Where several variants
can do that job, it returns them all.
"""

import math
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import Any

from ..common.outputs import LOGARITHM, detectors_output, field_names
from ..common.response import Band
from ..common.words import word_range
from ..filters.bandpass import KAISER_NOTE, BandpassFilter
from ..filters.filter import Filter
from ..filters.kinds import FILTERS
from ..spec import Spec
from ..stages.carrier import Carrier
from ..stages.combine import Combine
from ..stages.cordic import MAX_BITS
from ..stages.dc_block import DcBlock, blocker_for
from ..stages.detector import Detector
from ..stages.framing import Framing
from ..stages.gain_control import GainControl
from ..stages.highpass import HighPass
from ..stages.iq_trim import IqTrim
from ..stages.log_envelope import LogEnvelope
from ..stages.mixer import BoundedMixer, Mixer
from ..stages.own import Placed
from ..stages.quarter_turns import QuarterTurns
from ..stages.reorder import Reorder
from ..stages.root_detector import RootDetector
from ..stages.saturate import Saturate, SaturateAgain
from ..stages.shifter import Shifter, phase_step, small_fraction
from ..stages.sine_table import NarrowSineTable, SineTable
from ..stages.stage import Stage
from ..stages.stream import Field, Stream
from ..stages.trim import Trim
from ..stages.trimmed_detector import TrimmedDetector
from ..stages.unwrap import Unwrap

Place = Callable[[Spec, Stream], Sequence[Stage]]
SHIFTERS = (QuarterTurns, BoundedMixer, SineTable, NarrowSineTable, Mixer)
DETECTORS = (TrimmedDetector, RootDetector, Detector)
VARIANTS = {kind.kind for kind in (*SHIFTERS, *DETECTORS)}


def dc_block(spec: Spec, takes: Stream) -> list[DcBlock]:
    return [blocker_for(takes)] if spec.dc_block else []


def iq_trim(spec: Spec, takes: Stream) -> list[IqTrim]:
    return [IqTrim(bits=takes.bits, lanes=takes.lanes)] if spec.iq_trim else []


def has_carrier(spec: Spec) -> bool:
    """Whether a converter needs a mixer. A carrier that stays at 0 Hz does not."""
    return spec.carrier is not None and bool(spec.carrier or spec.tunable or spec.angle)


def unsized_carrier(spec: Spec, takes: Stream) -> Carrier:
    """A converter's mixer. The designer then sizes its table for the spurs that are allowed."""
    cycles = (spec.carrier or 0) / spec.fs
    return Carrier(
        bits=takes.bits,
        is_real=not takes.is_complex,
        peak=takes.magnitude,
        step=phase_step(cycles),
        angle=phase_step(-(spec.angle or 0) / 360),
        cycle=None if spec.tunable else small_fraction(cycles),
        tunable=spec.tunable,
        has_registers=spec.tunable and spec.has_registers,
        lanes=takes.lanes,
        channels=takes.channels,
    )


def _narrowed(
    takes: Stream, kind: type[Saturate], amplitude_bits: int, frequency_bits: int | None = None
) -> list[Saturate]:
    def width(field: Field) -> int:
        if field.name == "frequency":
            return frequency_bits or field.bits
        return min(field.bits, amplitude_bits) if field.is_amplitude else field.bits

    widths = tuple(map(width, takes.fields))
    return [kind(widths, takes.lanes)] if widths != tuple(f.bits for f in takes.fields) else []


def saturation(spec: Spec, takes: Stream) -> list[Saturate]:
    bits = spec.filter_output_bits
    return _narrowed(takes, Saturate, bits + takes.bits_below(spec.fraction_bits)) if bits else []


def last_saturation(spec: Spec, takes: Stream) -> list[Saturate]:
    if not (bits := spec.output_bits):
        return []
    # A frequency that leaves its detector alone has `--phase-bits`, as every release has given it.
    is_finished = spec.lowpass or spec.highpass or "+" in spec.output
    return _narrowed(takes, SaturateAgain, bits, bits if is_finished else None)


def cycle_of(spec: Spec) -> Fraction | None:
    """The turns of a shift from one output to the next, if that is always one small fraction."""
    # A packet that ends within a group moves the next output by less than a whole step.
    is_uneven = spec.tunes_shift or (spec.packets == "pass" and spec.group_scans > 1)
    return None if is_uneven else small_fraction((spec.shift or 0) / spec.output_rate)


def _shifter_angle(spec: Spec) -> int:
    return phase_step((spec.angle or 0) / 360) if spec.carrier is None else 0


def shifts_by_quarters(spec: Spec) -> bool:
    """Whether the shift only swaps I and Q and changes their signs, and so rounds nothing."""
    return QuarterTurns(cycle=cycle_of(spec), angle=_shifter_angle(spec)).is_in_quarters


def shift_rate_name(spec: Spec) -> str:
    """The rate that the step of a shift refers to."""
    return f"{spec.ratio} fs" if spec.high_rate != spec.fs else "fs"


def shifted_parts(spec: Spec) -> tuple[int, ...]:
    """Which of I and Q a shifter must work out."""
    return {"real": (0,), "q": (1,)}.get("iq" if spec.agc else spec.output, (0, 1))


def shifter(spec: Spec, takes: Stream) -> list[Shifter]:
    if not spec.mixes:
        return []
    guard_bits = takes.bits_below(spec.fraction_bits)
    takes = takes.finer(-guard_bits)
    fields: dict[str, Any] = {
        "guard_bits": guard_bits,
        "bits": takes.bits,
        "peak": takes.peak,
        "peaks": takes.peaks,
        "step": phase_step((spec.shift or 0) / spec.high_rate),
        "angle": _shifter_angle(spec),
        "decimate": spec.decimate,
        "rate_name": shift_rate_name(spec),
        "parts": shifted_parts(spec),
        "tunable": spec.tunes_shift,
        "has_registers": spec.tunes_shift and spec.has_registers,
        "lanes": takes.lanes,
        "channels": takes.channels,
    }
    quarters, cordic, *tables = (kind(**fields, cycle=cycle_of(spec)) for kind in SHIFTERS[:-1])
    if quarters.is_in_quarters:
        return [quarters, cordic, Mixer(**fields)]
    tables = [each for each in tables if isinstance(each, SineTable) and each.is_small_enough]
    if spec.mixer == "table" and not tables:
        raise ValueError(
            f"--mixer table cannot keep its accuracy for I and Q of {takes.bits} bits, as its "
            "table would be too large: use --mixer cordic, or fewer bits"
        )
    return [cordic, *tables, Mixer(**fields)]


def _full_scale_log2(field: Field, top_bit: int) -> int:
    return top_bit - round(math.log2(field.scale))


def gain_control(spec: Spec, takes: Stream) -> list[GainControl]:
    if not spec.agc:
        return []
    made = GainControl.of(
        takes,
        spec.agc,
        full_scale_log2=_full_scale_log2(takes.fields[0], spec.input_bits - 1),
        output_bits=spec.output_bits,
        range_db=spec.dynamic_range,
        names=field_names("iq" if spec.detects else spec.output),
        has_registers=spec.has_registers,
    )
    return [made]


def detector(spec: Spec, takes: Stream) -> list[Stage]:
    if not spec.detects or spec.output == "log-envelope":
        return []
    output = detectors_output(spec.output)
    fields: dict[str, Any] = {"bits": takes.bits, "peak": takes.peak, "precision": takes.precision}
    fields |= {"lanes": takes.lanes, "channels": takes.channels}
    able = (kind for kind in DETECTORS if kind is not RootDetector or output.endswith("envelope"))
    return [kind(**fields, output=output, phase_bits=spec.phase_bits) for kind in able]


def turn_counter(spec: Spec, takes: Stream) -> list[Unwrap]:
    return [Unwrap.of(takes, spec.turn_bits)] if spec.turn_bits else []


def logarithm(spec: Spec, takes: Stream) -> list[LogEnvelope]:
    if LOGARITHM not in field_names(spec.output):
        return []
    place = [field.name for field in takes.fields].index("i" if takes.is_iq else "envelope")
    measured = takes.fields[place]
    made = LogEnvelope(
        bits=measured.bits,
        full_scale_log2=_full_scale_log2(measured, 0 if spec.agc else spec.input_bits - 1),
        log_bits=spec.log_bits,
        range_db=spec.dynamic_range,
        lanes=takes.lanes,
        parts=1 + takes.is_iq,
        place=place,
    )
    return [made]


def high_pass(spec: Spec, takes: Stream) -> list[HighPass]:
    return [HighPass.of(takes, spec.highpass)] if spec.highpass else []


def typed_order(spec: Spec, takes: Stream) -> list[Reorder]:
    names = [field.name for field in takes.fields]
    sources = tuple(map(names.index, field_names(spec.output))) if "+" in spec.output else ()
    fields = (takes.fields[at] for at in sources)
    ranges = tuple(word_range(f.bits) if f.signed else (0, (1 << f.bits) - 1) for f in fields)
    is_moved = sources != tuple(sorted(sources))
    return [Reorder(sources=sources, ranges=ranges, lanes=takes.lanes)] if is_moved else []


BEFORE_FILTER: tuple[Place, ...] = (dc_block, iq_trim)
UP_TO_DETECTOR: tuple[Place, ...] = (saturation, shifter, gain_control, detector)
AFTER_LOWPASS: tuple[Place, ...] = (logarithm, high_pass, last_saturation, typed_order)
AFTER_FILTER: tuple[Place, ...] = (*UP_TO_DETECTOR, turn_counter, *AFTER_LOWPASS)


def is_offered(stage: Stage, spec: Spec) -> bool:
    """Whether a new design may choose this variant. A stored one keeps its own regardless."""
    if isinstance(stage, SineTable):
        is_needed = not isinstance(stage, NarrowSineTable) or any(stage.spilled_bits)
        is_allowed = spec.mixer == "table" or (spec.mixer == "auto" and not spec.avoids_multipliers)
        return is_needed and is_allowed
    if isinstance(stage, Mixer):
        is_current = isinstance(stage, BoundedMixer)
        return is_current and spec.mixer != "table" and not stage.is_in_quarters
    return not (isinstance(stage, RootDetector) and spec.avoids_multipliers)


class Chain:
    """A list of stages as it is put together, and the stream that its last stage gives."""

    def __init__(self, takes: Stream) -> None:
        self.stages: list[Stage] = []
        self.gives = takes
        self.variants_on_offer: list[list[str]] = []
        """For each place that has variants, the kinds that a new design may take."""

    def add(self, stage: Stage) -> None:
        self.stages.append(stage)
        self.gives = stage.gives(self.gives)

    def fill(self, places: Sequence[Place], spec: Spec, variants: Collection[str] = ()) -> None:
        """Add the stage of each place: the variant named in `variants`, or the first on offer."""
        for place in places:
            if able := place(spec, self.gives):
                offered = [stage for stage in able if is_offered(stage, spec)] or able
                self.add(next((stage for stage in able if stage.kind in variants), offered[0]))
                if able[0].kind in VARIANTS:
                    self.variants_on_offer.append([stage.kind for stage in offered])

    def add_own(self, stages: Sequence[Stage], spec: Spec) -> None:
        """Add those of the stages that are the user's own, each fitted to its new stream."""
        for stage in stages:
            if isinstance(stage, Placed):
                self.add(Placed.of(stage.own, self.gives, spec.output_bits))

    def add_packets(self, framing: Framing) -> None:
        if framing.packets:
            self.add(Trim.of(framing, self.gives))


def input_stream(spec: Spec, band: Band | None = None) -> Stream:
    """The stream at the core's input port. `band` is in Hz."""
    names = "iq" if spec.complex_input else ["real"]
    return Stream(
        fields=tuple(Field(name, spec.input_bits, 1) for name in names),
        rate=spec.fs,
        band=band and (band[0] / spec.fs, band[1] / spec.fs),
        lanes=spec.lanes,
        channels=spec.channels,
        packets=spec.packets,
    )


def padded_input(spec: Spec) -> Stream:
    """What the first stage takes where zeros pad each packet, so that no filter knows of them."""
    return input_stream(spec, spec.input_band)._replace(packets=None)


def padded_framing(spec: Spec) -> Framing:
    return Framing(spec.scan_beats, spec.group_scans, spec.packets, pads=True)


def filter_kind(spec: Spec, form: str = "") -> type[Filter]:
    if spec.interpolate > 1:
        return FILTERS["interpolator"]
    return FILTERS[f"{form} {spec.filter}".strip()]


def transition_of(spec: Spec, band: Band) -> float:
    """A band-pass's transition, in cycles per tap, for a band in the same unit."""
    # The band's image starts at twice this distance from it.
    edge = min(band[0], 0.5 / spec.interpolate - band[1])
    if spec.transition:
        width = spec.transition / spec.high_rate
    else:
        width = 2 * edge if spec.method == "half-band" or spec.interpolate > 1 else edge
        if spec.decimate > 2:
            width = min(width, 1 / spec.decimate - (band[1] - band[0]))
    return min(width, 2 * edge)


def filter_settings(
    spec: Spec, kind: type[Filter], band: Band | None, notes: Sequence[str]
) -> dict[str, Any]:
    """The arguments that the flags give to a filter of this kind: all but its integers."""
    is_imported = spec.coeffs is not None
    method = "Kaiser window" if KAISER_NOTE in notes else spec.design_method
    same = "fraction_bits rounding decimate interpolate reload q_only paths".split()
    settings = {name: getattr(spec, name) for name in same} | {"sideband": spec.sampled_sideband}
    settings |= {"takes": input_stream(spec, band), "origin": "imported" if is_imported else method}
    if issubclass(kind, BandpassFilter):
        tap_band = band and (band[0] / spec.high_rate, band[1] / spec.high_rate)
        settings["transition"] = None if is_imported else tap_band and transition_of(spec, tap_band)
    return settings


def around(spec: Spec, only: Filter, variants: Collection[str], notes: Sequence[str]) -> Chain:
    """Give a filter the settings of the flags, and put every stage that they want around it."""
    only = only.changed(**filter_settings(spec, type(only), only.band, notes))
    chain = Chain(only.takes)
    chain.fill(BEFORE_FILTER, spec)
    chain.add(only)
    if bits := spec.filter_output_bits:
        precision = min(spec.input_bits + spec.fraction_bits, bits)
        chain.gives = chain.gives._replace(precision=precision)
    chain.add_packets(only.framing)
    scale = 2.0**-spec.fraction_bits
    if spec.complex_input:
        chain.add(
            Combine.of_paths(chain.gives, scale, spec.rounding, spec.output, spec.sampled_sideband)
        )
    elif any(field.scale != scale for field in chain.gives.fields):
        chain.add(Combine.of_fields(chain.gives, scale, spec.rounding))
    check_width(spec, bits or chain.gives.bits)
    chain.fill(AFTER_FILTER, spec, variants)
    return chain


def check_width(spec: Spec, output_bits: int) -> None:
    limit = MAX_BITS if spec.mixes or spec.detects or spec.agc else 64
    if output_bits > limit:
        raise ValueError(
            f"I and Q would be {output_bits} bits wide and the limit is {limit}: "
            "give fewer --fraction-bits, or --output-bits"
        )
