"""Which stages a core has, and in what order. `gateware/chain.py` builds them."""

from collections.abc import Collection
from typing import NamedTuple, Self, TypeVar

from ..spec import Spec
from ..stages.combine import Combine
from ..stages.cordic import MAX_BITS
from ..stages.dc_block import DcBlock
from ..stages.detector import Detecting, Detector
from ..stages.log_envelope import LogEnvelope
from ..stages.mixer import BoundedMixer, Mixer
from ..stages.quarter_turns import QuarterTurns
from ..stages.root_detector import RootDetector
from ..stages.saturate import Saturate, SaturateAgain
from ..stages.shifter import Shifter
from ..stages.sine_table import NarrowSineTable, SineTable
from ..stages.stage import Samples, Stage
from ..stages.trim import Trim
from ..stages.trimmed_detector import TrimmedDetector

Place = tuple[type[Stage], ...]
# A row is one place in the chain. Where it has several methods, the last is that of format 1.
BEFORE_FILTER: tuple[Place, ...] = ((DcBlock,),)
AFTER_FILTER: tuple[Place, ...] = (
    (Trim,),
    (Combine,),
    (Saturate,),
    (QuarterTurns, BoundedMixer, SineTable, NarrowSineTable, Mixer),
    (TrimmedDetector, RootDetector, Detector),
    (LogEnvelope,),
    (SaturateAgain,),
)
METHODS = {kind.method for place in AFTER_FILTER for kind in place} - {""}
FIRST_METHODS = tuple(place[-1].method for place in AFTER_FILTER if place[-1].method)
_S = TypeVar("_S", bound=Stage)


class Chain(NamedTuple):
    stages: tuple[Stage, ...]
    gives: Samples
    methods_on_offer: list[list[str]]
    """For each stage that has a method."""

    @classmethod
    def around(cls, middle: Stage, spec: Spec, samples: Samples, methods: Collection[str]) -> Self:
        """The filter is `middle`. A place that `methods` does not name takes the first on offer."""
        stages, offers = list[Stage](), []
        for place in (*BEFORE_FILTER, None, *AFTER_FILTER):
            found = [kind.wanted(spec, samples) for kind in place] if place else [middle]
            if able := [stage for stage in found if stage]:
                offered = [stage for stage in able if stage.is_offered(spec)] or able
                stages.append(next((s for s in able if s.method in methods), offered[0]))
                if stages[-1].method:
                    offers.append([stage.method for stage in offered])
                samples = stages[-1].gives(samples)
        return cls(tuple(stages), samples, offers)

    def _find(self, kind: type[_S]) -> _S | None:
        return next((stage for stage in self.stages if isinstance(stage, kind)), None)

    dc_block = property(lambda self: self._find(DcBlock))
    mixer = property(lambda self: self._find(Shifter))
    detector = property(lambda self: self._find(Detecting))


def combined_bits(spec: Spec, filtered: Samples) -> int | None:
    """The width of I and Q, where they are sums of a complex input's filtered parts."""
    combine = Combine.wanted(spec, filtered)
    return combine.bits if combine else None


def check_width(spec: Spec, output_bits: int) -> None:
    limit = MAX_BITS if spec.mixes or spec.detects else 64
    if output_bits > limit:
        raise ValueError(
            f"I and Q would be {output_bits} bits wide and the limit is {limit}: "
            "give fewer --fraction-bits, or --output-bits"
        )
