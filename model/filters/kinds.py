"""Each kind of filter, with the architectures that can build it."""

from collections.abc import Mapping
from typing import Any

from ..common.options import one_of
from .allpass import AllpassFilter, SharedMultiplier, SideBySide
from .architecture import Architecture, Options
from .bandpass import BandpassFilter
from .block_dft import BlockDft, InPlace
from .filter import Filter
from .fir import FirFilter
from .fir_cascade import Cascaded
from .fir_serial import Serial
from .fir_unrolled import Parallel, ShiftAdd
from .folded import FoldedParallel, FoldedSerial, FoldedShiftAdd
from .fractional import FractionalFir
from .interpolator import Interpolator
from .masked import MaskedFilter
from .masked_plans import Levels, Programmed, ShiftedLevels
from .pipelined_dft import PipelinedDft, Streaming
from .polyphase import Polyphase, PolyphaseAtFullRate
from .resampler import Resampler, ShortFilter
from .transposed import Transposed

_OF_CONVERTERS = (Transposed, FoldedShiftAdd, FoldedParallel, FoldedSerial)
ARCHITECTURES: dict[type[Filter], tuple[type[Architecture[Any]], ...]] = {
    FirFilter: (ShiftAdd, Parallel, Serial),
    BandpassFilter: (ShiftAdd, Parallel, Serial),
    Interpolator: (PolyphaseAtFullRate, Polyphase),
    MaskedFilter: (ShiftedLevels, Levels, Programmed),
    AllpassFilter: (SideBySide, SharedMultiplier),
    BlockDft: (InPlace,),
    PipelinedDft: (Streaming,),
    Resampler: _OF_CONVERTERS,
    ShortFilter: _OF_CONVERTERS,
    FractionalFir: (Transposed,),
}
FILTERS = {kind.kind: kind for kind in ARCHITECTURES}


def architecture_named(stage: Filter, name: str) -> type[Architecture[Any]]:
    named = {architecture.name: architecture for architecture in ARCHITECTURES[type(stage)]}
    return named[one_of(*named)(name)]


def for_cells(
    kind: type[Architecture[Any]], stage: Any, options: Options
) -> type[Architecture[Any]]:
    """The form that an architecture takes in the cells of `--primitives`."""
    return Cascaded if kind is Parallel and Cascaded.serves(stage, options) else kind


def restored(stage: Filter, options: Options, stored: Mapping[str, Any]) -> Architecture[Any]:
    """The architecture that NAME.json names."""
    kind = for_cells(architecture_named(stage, str(stored["arch"])), stage, options)
    return kind.restored(stage, options, stored)
