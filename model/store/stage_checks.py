"""Check a stored stage against the stream that it takes, and against the core's flags.

Most of a stage's parameters repeat one of those. A file in which they differ has been edited, and
its hardware would not be what its header and its model say.
"""

import dataclasses
from collections.abc import Sequence
from typing import Any

from ..clashes import fast_lanes
from ..common.outputs import detectors_output, field_names
from ..common.spectral_mask import Mask
from ..common.words import check_ranges, signed_bits
from ..core.design import Design
from ..core.recipe import (
    cycle_of,
    gain_control,
    has_carrier,
    high_pass,
    last_saturation,
    logarithm,
    padded_framing,
    saturation,
    shift_rate_name,
    shifted_parts,
    typed_order,
)
from ..filters.filter import Filter
from ..filters.resampler import Resampler, adjoining_firs
from ..spec import Spec
from ..stages.carrier import Carrier
from ..stages.cic import Cic, CicInterpolator
from ..stages.combine import Combine
from ..stages.dc_block import DcBlock
from ..stages.detector import Detecting
from ..stages.gain_control import GainControl
from ..stages.highpass import HighPass
from ..stages.iq_trim import IqTrim
from ..stages.log_envelope import LogEnvelope
from ..stages.reorder import Reorder
from ..stages.saturate import Saturate, SaturateAgain
from ..stages.shifter import Shifter, phase_step, small_fraction
from ..stages.stage import Stage
from ..stages.stream import Stream
from ..stages.trim import Trim
from ..stages.unwrap import Unwrap

_PLACES = {GainControl: gain_control, HighPass: high_pass, Reorder: typed_order}
_PLACES |= {LogEnvelope: logarithm, Saturate: saturation, SaturateAgain: last_saturation}
"""The stages that the recipe alone makes, from the flags and the stream."""


def _require(stage: Stage, wanted: dict[str, Any], source: str) -> None:
    for name, value in wanted.items():
        if (stored := getattr(stage, name)) != value:
            raise ValueError(
                f"its {stage.kind} stage gives {name} as {stored!r:.60}, but {source} {value!r:.60}"
            )


def check_input(stage: Stage, takes: Stream) -> None:
    """Raise a ValueError unless the stage is sized for this stream."""
    if isinstance(stage, Filter):
        _check_taps(stage)
        return
    if isinstance(stage, Shifter):
        check_ranges(stage, guard_bits=(0, 2))
        if stage.parts not in ((0,), (1,), (0, 1)):
            raise ValueError(f"a shifter's parts are 0 for I and 1 for Q, not {stage.parts!r:.40}")
    _require(stage, _from_stream(stage, takes), "the stream that it takes has")


def _check_taps(stage: Filter) -> None:
    bits = signed_bits(*stage.coefficients, *(stage.i_coefficients or ()))
    if (transition := getattr(stage, "transition", None)) is not None and transition <= 0:
        raise ValueError(f"a filter's transition must be above 0, not {transition}")
    if not isinstance(stage, Resampler):
        # A tap's negative may need one bit more than the tap that was loaded or imported.
        check_ranges(stage, coefficient_bits=(max(bits - 1, 1), 64), coefficient_shift=(0, 62))
        return
    _require(stage, {"coefficient_bits": bits}, "its taps need")
    if stage.output == "each" and any(stage.coefficients):
        raise ValueError("a low-pass has real taps, so its coefficients must all be 0")


def _from_stream(stage: Any, takes: Stream) -> dict[str, Any]:
    if isinstance(stage, Shifter):
        takes = takes.finer(-stage.guard_bits)
    wanted: dict[str, Any] = {"lanes": takes.lanes, "channels": takes.channels, "bits": takes.bits}
    if isinstance(stage, Carrier):
        wanted |= {"peak": takes.magnitude, "peaks": (), "is_real": not takes.is_complex}
    elif isinstance(stage, Shifter | Detecting):
        # With no bound stored, the stage allows for any value of its width.
        wanted |= (
            {"peaks": ()} if stage.peak is None else {"peak": takes.peak, "peaks": takes.peaks}
        )
    elif isinstance(stage, Cic):
        wanted |= {"peak": max(takes.field_peaks), "parts": takes.parts}
    elif isinstance(stage, DcBlock):
        wanted |= {"lanes": takes.channel_lanes, "parts": takes.parts}
    elif isinstance(stage, LogEnvelope):
        wanted |= {"bits": takes.fields[stage.place].bits}
    elif isinstance(stage, Unwrap):
        wanted |= {"phase_bits": takes.fields[-1].bits}
    elif isinstance(stage, Trim):
        wanted |= {"sample_bits": sum(field.bits for field in takes.fields)}
    elif isinstance(stage, Combine):
        make = Combine.of_paths if stage.adds else Combine.of_fields
        wanted |= dataclasses.asdict(make(takes, stage.scale, stage.rounding))
    return {f.name: wanted[f.name] for f in dataclasses.fields(stage) if f.name in wanted}


def check_flags(design: Design) -> None:
    """Raise a ValueError unless a converter's or a low-pass's stages do what its flags say."""
    spec = design.spec
    if not any(isinstance(each, Resampler) for each in design.filters):
        return
    _check_kinds(spec, design.stages)
    names = [field.name for field in design.outputs]
    if tuple(names) != field_names(spec.output):
        raise ValueError(f"its stages give {' and '.join(names)}, and its output is {spec.output}")
    if spec.ratio > 1 and design.gives.channel_lanes != fast_lanes(spec):
        raise ValueError("its stages do not give the lanes that its clock needs")
    first = design.outputs[0]
    if first.is_amplitude and not spec.agc and first.scale != 2.0**-spec.fraction_bits:
        raise ValueError(f"its stages do not keep {spec.fraction_bits} fraction_bits")
    if any(
        f.name == "phase" and f.bits != spec.phase_bits + spec.turn_bits for f in design.outputs
    ):
        raise ValueError("its phase is not as wide as its phase_bits and turn_bits together")
    for stage, takes in zip(design.stages, design.streams, strict=False):
        _require(stage, _from_flags(stage, takes, design), "its flags give")
    if spec.lowpass:
        _check_low_pass(design)


def _check_low_pass(design: Design) -> None:
    """The file stores no figure for this filter, but the summary says that it meets its goal."""
    fir = [each for each in design.filters if type(each) is Resampler][-1]
    assert fir.tap_band
    cic = design.stages[design.stages.index(fir) - 1]
    factor, order = (cic.factor, cic.order) if isinstance(cic, Cic) else (1, 0)
    reached = (
        Mask(fir.tap_band, fir.transition, factor, order).levels(fir.complex_taps).rejection_db
    )
    if reached < design.spec.goal_db - 0.1:
        raise ValueError(f"its low-pass's i_coefficients reach {reached:.1f} dB, below its goal")


def _check_kinds(spec: Spec, stages: Sequence[Stage]) -> None:
    has_mixer = has_carrier(spec)
    counts: dict[str, tuple[type, int]] = {
        "dc_block": (DcBlock, spec.dc_block),
        "iq_trim": (IqTrim, spec.iq_trim),
        "agc": (GainControl, bool(spec.agc)),
        "highpass": (HighPass, bool(spec.highpass)),
        "carrier": (Carrier, has_mixer),
        "shift": (Shifter, has_mixer + spec.mixes),
        "packets": (Trim, bool(spec.packets) + _has_second_trim(spec, stages)),
    }
    if bool(spec.lowpass) != any(type(s) is Resampler and s.output == "each" for s in stages):
        raise ValueError("its stages and its flag lowpass disagree")
    for flag, (kind, count) in counts.items():
        if sum(isinstance(stage, kind) for stage in stages) != count:
            raise ValueError(f"its stages and its flag {flag} disagree")


def _has_second_trim(spec: Spec, stages: Sequence[Stage]) -> bool:
    """With `--dma`, version 0.1.0 gave packets to the stages ahead of a low-pass as well."""
    return bool(spec.lowpass and spec.dma) and sum(isinstance(s, Trim) for s in stages) == 2


def _from_flags(stage: Stage, takes: Stream, design: Design) -> dict[str, Any]:
    spec = design.spec
    if isinstance(stage, Shifter):
        wanted = _of_shifter(stage, takes, spec)
        if _has_second_trim(spec, design.stages) and stage.cycle is None:
            del wanted["cycle"]
        return wanted
    if isinstance(stage, Filter):
        return _of_filter(stage, design)
    if place := _PLACES.get(type(stage)):
        if not (made := place(spec, takes)):
            raise ValueError(f"its flags give no {stage.kind} stage")
        return dataclasses.asdict(made[0])
    if isinstance(stage, Detecting):
        precision = takes.precision
        if bits := spec.filter_output_bits:
            precision = min(spec.input_bits + spec.fraction_bits, bits)
        output = detectors_output(spec.output)
        return {"output": output, "phase_bits": spec.phase_bits, "precision": precision}
    if isinstance(stage, CicInterpolator):
        return {"rounding": _rounding(stage, design), "follows_input": spec.ratio <= 1}
    if isinstance(stage, Combine):
        return {"rounding": spec.rounding}
    if isinstance(stage, Trim) and not _has_second_trim(spec, design.stages):
        return {"framing": padded_framing(design.spec)}
    return {}


def _of_shifter(stage: Shifter, takes: Stream, spec: Spec) -> dict[str, Any]:
    angle = (spec.angle or 0) / 360
    if isinstance(stage, Carrier):
        cycles = (spec.carrier or 0) / spec.fs
        wanted = {"step": phase_step(cycles), "angle": phase_step(-angle), "tunable": spec.tunable}
        wanted |= {"cycle": None if spec.tunable else small_fraction(cycles), "guard_bits": 0}
        wanted |= {"decimate": 1, "parts": (0, 1), "rate_name": "fs"}
    else:
        # Ahead of a low-pass, a shifter knows nothing of packets or of the later decimation.
        decimate = round(spec.high_rate / takes.rate)
        cycle = small_fraction((spec.shift or 0) / (spec.high_rate / decimate))
        is_uneven = spec.tunes_shift or (not spec.lowpass and cycle_of(spec) is None)
        wanted = {"step": phase_step((spec.shift or 0) / spec.high_rate), "decimate": decimate}
        wanted |= {"cycle": None if is_uneven else cycle}
        wanted |= {"angle": phase_step(angle * (spec.carrier is None))}
        wanted |= {"parts": shifted_parts(spec)}
        wanted |= {"rate_name": shift_rate_name(spec)}
        wanted |= {"tunable": spec.tunes_shift}
    return wanted | {"has_registers": wanted["tunable"] and spec.has_registers}


def _of_filter(stage: Filter, design: Design) -> dict[str, Any]:
    spec = design.spec
    if not isinstance(stage, Resampler):
        same = ("fraction_bits", "rounding", "reload", "q_only", "paths")
        sampled = {"band": spec.sampled_band or stage.band, "sideband": spec.sampled_sideband}
        return {name: getattr(spec, name) for name in same} | sampled
    before = design.stages[: design.stages.index(stage)]
    if stage.sum_bound and stage.sum_bound < stage.joint_bound(adjoining_firs(before)) * (1 - 1e-9):
        raise ValueError("a FIR's sum_bound is less than its sums can be")
    mixer = before[-1] if before and stage.silent_fields and stage.decimate % 2 == 0 else None
    is_main = type(stage) is Resampler
    is_low_pass = spec.lowpass and stage.output == "each"
    band = (-spec.lowpass_edges[0], spec.lowpass_edges[0]) if is_low_pass else spec.kept_band
    return {
        **({"band": band} if is_main else {"band": None, "output": "each"}),
        "rounding": _rounding(stage, design),
        "silent_fields": mixer.silent_fields if isinstance(mixer, Carrier) else (),
        **{"sideband": "upper", "reload": False, "q_only": False, "paths": ((0, 0),)},
    }


def _rounding(stage: Stage, design: Design) -> str:
    """Only the last filter of a chain rounds as the flag says."""
    following = design.stages[design.stages.index(stage) + 1 :][:1]
    is_inner = any(isinstance(each, Resampler | Cic) for each in following)
    return "half-even" if is_inner else design.spec.rounding
