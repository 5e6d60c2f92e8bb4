"""The Amaranth components: a whole core, or one of its stages alone."""

from collections.abc import Sequence

from amaranth import Cat, Shape, Value
from amaranth.lib import stream

from ..model.common.words import check_range
from ..model.core.plan import Layout, Plan, pacing_of
from ..model.core.registers import tap_patience
from ..model.stages.stage import PlainStage
from ..model.stages.stream import Field
from ..model.stages.timing import Pace, Pacing, Schedule
from .chain import chain
from .packets import framed
from .primitives.pipeline import Beat, Pipeline
from .shell import Inlet, Shell
from .stages.stage import Context

_FIELD_NAMES = {"i": "re", "q": "im", "real": "re"}  # `i` is the input stream.


def _named(fields: Sequence[Field]) -> dict[str, Shape]:
    return {_FIELD_NAMES.get(f.name, f.name): Shape(f.bits, f.signed) for f in fields}


class Core(Shell):
    """Real samples in at `i`; their analytic signal, or what follows from it, out at `o`.

    `o.payload` has a field for each of the design's outputs, with I and Q named `re` and `im`,
    as they are in a complex input. With channels it has `channel` too, and with blocks `index`.
    With reload, `taps` takes one word per pair, outermost first. If tunable, `tune` takes the shift
    in units of `spec.high_rate` / 2**32. With registers, `bus` is an AXI4-Lite slave in place of
    those two. Timing is in `plan`.
    """

    taps: stream.Interface
    tune: stream.Interface

    def __init__(self, plan: Plan) -> None:
        if not plan.keeps_pace:
            raise ValueError(f"{plan.clocks_per_beat} clocks_per_beat are too few for this plan")
        self.plan = plan
        design = plan.design
        takes = plan.design.takes
        marks_blocks = design.framing.is_in_blocks and not design.framing.packets
        super().__init__(
            _named(design.inputs) if takes.is_complex else takes.bits,
            _named(design.outputs),
            pacing_of(plan),
            lanes=(takes.lanes, plan.output_lanes),
            backpressure=design.spec.backpressure,
            counted=("index", plan.last_every) if marks_blocks else ("channel", takes.channels),
            settings=plan.settings,
            registers=plan.registers,
            tap_patience=tap_patience(design, plan.clocks_per_beat),
            framing=design.framing,
            options=plan.main_architecture.options,
        )

    def _stages(self, pipe: Pipeline, inlet: Inlet) -> tuple[Beat, Value | None]:
        plan = self.plan
        takes = self.plan.design.takes
        beat = inlet.beat
        marks = None
        if plan.design.spec.offset_binary:
            lanes = [
                [Cat(word[:-1], ~word[-1]).as_signed() for word in each] for each in beat.lanes
            ]
            beat = beat._replace(lanes=lanes)
        if plan.design.framing.packets:
            beat, marks = framed(pipe, beat, inlet.last, inlet.pausing, plan)
        context = Context(
            plan.layouts[0].pace, inlet.settings, plan, marks, registers=inlet.registers, common={}
        )
        results: list[Beat] = []
        for lane in range(0, takes.lanes, takes.channel_lanes):
            with pipe.copy(f"lane{lane}_" if takes.copies > 1 else ""):
                own = beat._replace(lanes=beat.lanes[lane : lane + takes.channel_lanes])
                channels = range(lane if takes.copies > 1 else 0, takes.channels, takes.copies)
                results.append(chain(pipe, own, plan.layouts, context._replace(channels=channels)))
        beat = results[0]._replace(lanes=[lane for result in results for lane in result.lanes])
        return beat, marks.last.after(plan.pipeline_clocks) if marks else None


class Stage(Shell):
    """A `DcBlock`, `Mixer` or `Detector` by itself, with streams `i` and `o`.

    A DC blocker takes a signed sample and gives `re`; the others take `re` and `im`. Given 4 or
    more `clocks_per_beat`, a CORDIC shares its adders. `latency` is in clocks.
    """

    tune: stream.Interface

    def __init__(
        self, stage: PlainStage, *, clocks_per_beat: int = 1, backpressure: bool = True
    ) -> None:
        check_range("clocks_per_beat", clocks_per_beat, 1, 1 << 20)
        if stage.lanes > 1 and stage.channels > 1:
            raise ValueError("with channels, make a stage for each lane, with its share of them")
        pace = Pace(clocks_per_beat, deep=True)
        start = 0 if stage.registers_input else 1
        latency = stage.clocks(pace)
        self._layout = Layout(stage, stage, pace, stage.cadence(pace), Schedule(), start, latency)
        self.latency = 1 + latency
        takes = stage.takes_alone
        super().__init__(
            takes.bits if len(takes.fields) == 1 else _named(takes.fields),
            _named(stage.gives(takes).fields),
            Pacing(clocks_per_beat),
            lanes=(stage.lanes, stage.lanes),
            backpressure=backpressure,
            counted=("channel", stage.channels),
            settings=[stage.port] if stage.port else [],
        )

    def _stages(self, pipe: Pipeline, inlet: Inlet) -> tuple[Beat, None]:
        layout = self._layout
        beat = chain(pipe, inlet.beat, [layout], Context(layout.pace, inlet.settings))
        # A stage that starts with a register ends without one.
        return pipe.delay(beat, "result") if layout.hardware.registers_input else beat, None


def build(plan: Plan) -> Core:
    """The component for a plan, to export or to use in an Amaranth design."""
    return Core(plan)
