"""The tables that find the gateware of each stage and each architecture."""

from collections.abc import Callable, Sequence
from typing import Any

from ..model.core.plan import Layout
from ..model.filters.allpass import SharedMultiplier, SideBySide
from ..model.filters.architecture import Architecture
from ..model.filters.block_dft import InPlace
from ..model.filters.fir_cascade import Cascaded
from ..model.filters.fir_serial import Serial
from ..model.filters.fir_unrolled import Parallel, ShiftAdd
from ..model.filters.masked_plans import Levels, Programmed, ShiftedLevels
from ..model.filters.pipelined_dft import Streaming
from ..model.filters.polyphase import Polyphase, PolyphaseAtFullRate
from ..model.filters.transposed import Transposed
from ..model.stages.carrier import Carrier
from ..model.stages.cic import CicDecimator, CicInterpolator
from ..model.stages.combine import Combine
from ..model.stages.dc_block import DcBlock
from ..model.stages.detector import Detector
from ..model.stages.framing import Framing
from ..model.stages.iq_trim import IqTrim
from ..model.stages.log_envelope import LogEnvelope
from ..model.stages.mixer import BoundedMixer, Mixer
from ..model.stages.quarter_turns import QuarterTurns
from ..model.stages.root_detector import RootDetector
from ..model.stages.saturate import Saturate, SaturateAgain
from ..model.stages.sine_table import NarrowSineTable, SineTable
from ..model.stages.trim import Trim
from ..model.stages.trimmed_detector import TrimmedDetector
from ..model.stages.unwrap import Unwrap
from .filters.allpass import allpass_filter
from .filters.block_dft import block_filter
from .filters.controls import Controls
from .filters.fir_cascade import cascaded_filter
from .filters.fir_serial import serial_filter
from .filters.fir_unrolled import unrolled_filter, wants_inverted_input
from .filters.masked import masked_levels, masked_program
from .filters.pipelined_dft import pipelined_block_filter
from .filters.polyphase import polyphase_filter
from .filters.transposed import transposed_filter
from .primitives.pipeline import Beat, Pipeline
from .primitives.pulse import Pulse
from .stages.carrier import mix_down
from .stages.cic import cic_filter
from .stages.combine import combine
from .stages.dc_block import without_offset
from .stages.detector import detect
from .stages.iq_trim import trim_iq
from .stages.log_envelope import log_envelope
from .stages.mixer import mix
from .stages.quarter_turns import turn_by_quarters
from .stages.root_detector import detect_by_root
from .stages.saturate import narrow
from .stages.sine_table import mix_by_table
from .stages.stage import Context
from .stages.trim import trim
from .stages.trimmed_detector import detect_trimmed
from .stages.unwrap import unwrap

_FILTERS: dict[type, Callable[[Pipeline, Beat, Any, Controls], Beat]] = {
    ShiftAdd: unrolled_filter,
    Parallel: unrolled_filter,
    Cascaded: cascaded_filter,
    Serial: serial_filter,
    SideBySide: allpass_filter,
    SharedMultiplier: allpass_filter,
    ShiftedLevels: masked_levels,
    Levels: masked_levels,
    Programmed: masked_program,
    InPlace: block_filter,
    Streaming: pipelined_block_filter,
    Polyphase: polyphase_filter,
    PolyphaseAtFullRate: polyphase_filter,
}


def _filter(pipe: Pipeline, beat: Beat, layout: Layout, context: Context) -> Beat:
    """Build each path of a filter. Each gives I, unless nothing needs it, and Q."""
    built = layout.hardware
    assert isinstance(built, Architecture)
    stage = built.stage
    framing = built.stage.framing
    pipe.section(built.title, "{} {}: {}.".format(built.purpose, *stage.structure()))
    beat = pipe.enter(beat, "x", layout.start == 0, wants_inverted_input(built))
    load = context.settings["taps"] if stage.port else None
    for clock in range(layout.start):
        load = load and pipe.word(load.valid, load.word, f"load_d{clock + 1}")
    restart = None
    if context.marks and framing.slips:
        restart = context.marks.last_taken.after(layout.start + 1)
    controls = Controls(load, restart, layout.cadence.spacing)
    paths = []
    for name, (i, q) in zip(
        ("re_", "im_") if len(stage.paths) > 1 else ("",), stage.paths, strict=True
    ):
        own = beat._replace(lanes=[[x[q]] if i == q else [x[q], x[i]] for x in beat.lanes])
        with pipe.copy(name):
            paths.append(_FILTERS[type(built)](pipe, own, built, controls))
    lanes = [
        [word for fields in lane for word in fields]
        for lane in zip(*(path.lanes for path in paths), strict=True)
    ]
    # Whatever decimation the architecture does not do itself is done by dropping outputs.
    if (left := framing.group_scans // built.filter.framing.group_scans) == 1:
        return paths[0]._replace(lanes=lanes)
    if framing.is_in_blocks:
        valid = pipe.kept(paths[0].valid, Framing(group_scans=left), "output")
    else:
        kept = pipe.kept(beat.valid, framing, "decimation", restart)
        valid = Pulse(pipe, kept, layout.cadence.spacing, "kept").after(built.path_clocks)
    return pipe.beat(valid, lanes, "kept")


_STAGES: dict[type, Callable[[Pipeline, Beat, Any, Context], Beat]] = {
    DcBlock: without_offset,
    IqTrim: trim_iq,
    Carrier: mix_down,
    CicDecimator: cic_filter,
    CicInterpolator: cic_filter,
    Transposed: transposed_filter,
    Trim: trim,
    Combine: combine,
    Saturate: narrow,
    QuarterTurns: turn_by_quarters,
    BoundedMixer: mix,
    SineTable: mix_by_table,
    NarrowSineTable: mix_by_table,
    Mixer: mix,
    TrimmedDetector: detect_trimmed,
    RootDetector: detect_by_root,
    Detector: detect,
    Unwrap: unwrap,
    LogEnvelope: log_envelope,
    SaturateAgain: narrow,
}


def chain(pipe: Pipeline, beat: Beat, layouts: Sequence[Layout], context: Context) -> Beat:
    """Build the stages in order, from the input port's beat."""
    if not layouts[0].hardware.registers_input:
        beat = pipe.delay(beat, "x")
        pipe.entered.append(beat.valid)
        pipe.landmarks["entry"] += [word for lane in beat.lanes for word in lane]
    titles = [layout.hardware.title for layout in layouts]
    is_chain = context.plan is not None and context.plan.design.is_chain
    for index, layout in enumerate(layouts):
        hardware = layout.hardware
        own = context._replace(pace=layout.pace, elapsed=layout.start, upstream=layout.upstream)
        prefix = ""
        if is_chain and titles.count(hardware.title) > 1:
            prefix = (
                f"{hardware.title.split()[0].lower()}{titles[:index].count(hardware.title) + 1}_"
            )
        with pipe.copy(prefix):
            if type(hardware) in _FILTERS:
                beat = _filter(pipe, beat, layout, own)
            else:
                pipe.section(hardware.title, hardware.purpose)
                beat = _STAGES[type(hardware)](pipe, beat, hardware, own)
    return beat
