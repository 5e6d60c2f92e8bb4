"""Members that released classes once had. They still work, with a DeprecationWarning.

No other source uses them. Each class here is a base of the class that it is named for, and so knows
that class only by its members.
"""

import dataclasses
import functools
import importlib
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

from .units import format_delay

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _warn(owner: object, name: str, instead: str) -> None:
    advice = f": use {instead}" if instead else ""
    warnings.warn(f"{type(owner).__name__}.{name} is deprecated{advice}", DeprecationWarning, 3)


class _Old:
    """An attribute whose value `read` gives for its owner. A method's value is a function."""

    def __init__(self, read: Callable[[Any], Any], instead: str = "") -> None:
        self._read, self._instead = read, instead

    def __set_name__(self, kind: type, name: str) -> None:
        self._name = name

    def __get__(self, owner: Any, kind: type | None = None) -> Any:
        if owner is None:
            return self
        _warn(owner, self._name, self._instead)
        return self._read(owner)


def _renamed(path: str) -> _Old:
    """An attribute that is now found at a dotted path."""
    return _Old(lambda owner: functools.reduce(getattr, path.split("."), owner), path)


def _method(function: Callable[..., Any], instead: str = "") -> _Old:
    return _Old(function.__get__, instead)


def _module(name: str) -> Any:
    """A module that imports the classes that these are bases of, and so is loaded late."""
    return importlib.import_module(f"..{name}", __package__)


def _recipe() -> Any:
    return _module("core.recipe")


def _outputs_for(spec: Any, samples: int) -> int:
    groups, rest = divmod(samples, spec.channels * spec.decimate)
    if spec.interpolate > 1:
        return groups * spec.channels * spec.interpolate
    return groups * spec.channels + min(rest, spec.channels)


class LegacySpec:
    needs_format_3 = _Old(lambda spec: _module("store.versions").format_of_flags(spec) > 2)
    turn_beats = _renamed("scan_beats")
    turn_samples = _renamed("channel_lanes")
    group_turns = _renamed("group_scans")
    is_crossed = _Old(lambda s: s.complex_input and len(s.paths) == 1)
    filter_copies = _Old(lambda s: s.lanes // s.channel_lanes * len(s.paths))
    output_lanes = _Old(
        lambda s: s.lanes if s.channels > 1 else max(1, s.lanes // s.decimate), "Plan.output_lanes"
    )
    kept = _method(_outputs_for, "Design.outputs_for")
    outputs_for = _method(_outputs_for, "Design.outputs_for")


def _precedes_filter(stage: Any) -> bool:
    return stage.kind == "dc-block"


def _wanted(kind: type, spec: Any, takes: Any) -> Any:
    recipe = _recipe()
    for place in (*recipe.BEFORE_FILTER, *recipe.AFTER_FILTER):
        with suppress(ValueError):
            if found := [stage for stage in place(spec, takes) if type(stage) is kind]:
                return found[0]
    return None


class LegacyStage:
    wanted: Any = classmethod(_wanted)
    is_offered = _method(lambda stage, spec: _recipe().is_offered(stage, spec))


class LegacyArchitecture:
    needs_format_2 = _Old(lambda built: _module("store.versions").outgrows_format_1(built))


class LegacyPlainStage:
    blocks = _renamed("boxes")
    precedes_filter = _Old(_precedes_filter)


def given_a_spec(describe: _Function) -> _Function:
    """Let a stage's `describe` be called with a `Spec` alone."""

    @functools.wraps(describe)
    def either(stage: Any, takes: Any = None, fs: Any = None, *, spec: Any = None) -> Any:
        if fs is None:
            _warn(stage, "describe(spec)", "describe(takes, fs)")
            spec = spec or takes
            rate = spec.fs if _precedes_filter(stage) else spec.output_rate
            takes, fs = SimpleNamespace(rate=rate), spec.fs
        return describe(stage, takes, fs)

    return cast(_Function, either)


class LegacyShifter:
    is_of_format_1 = _renamed("copies_tuning_word")
    turned = _renamed("rotated")
    latency = _method(lambda mixer, pace: pace.clocks + 2 + 2 * mixer.tunable, "Stage.latency")


class LegacyCarrier:
    @classmethod
    def for_spurs(cls, spec: Any, takes: Any, spurs_db: float) -> Any:
        return _recipe().unsized_carrier(spec, takes).with_spurs_below(spurs_db)


class LegacyDetector:
    latency = _method(lambda d, pace: pace.clocks + 2 + (d.output == "frequency"), "Stage.latency")


def _natural_bits(design: Any) -> dict[str, int]:
    """The width of each output, before `--output-bits` is applied for the last time."""
    if design.detector:
        return design.detector.fields
    bits = design.mixer.output_bits if design.mixer else design.output_bits
    return {field.name: bits for field in design.outputs}


def _output_spacing(design: Any, clocks_per_beat: int) -> int:
    decimate = design.spec.decimate
    if design.main_filter.kind == "fft":
        return _module("filters.block_dft").SLOT_CLOCKS * max(decimate // 2, 1)
    if design.framing.is_in_blocks:
        return decimate
    return clocks_per_beat * (design.framing.group_beats if design.framing.scan_beats == 1 else 1)


def _serves(design: Any, spec: Any) -> bool:
    changed = {key for key, value in vars(spec).items() if value != getattr(design.spec, key)}
    return _module("designers.reuse").still_serves(design, spec, changed)


def _with_a_pace(name: str) -> _Old:
    """A method of the pipelined DFT, which took a pace and now takes its `multiply_clocks`."""

    def read(design: Any) -> Any:
        method = getattr(design.main_filter, name)

        def either(pace: Any = None, multiply_clocks: Any = None) -> Any:
            return method(multiply_clocks or getattr(pace, "multiply_clocks", pace))

        return either

    return _Old(read)


@dataclasses.dataclass(frozen=True, init=False, eq=False, repr=False)
class LegacyDesign:
    """Besides these, any attribute of the main filter can be read from its design."""

    # It is a field so that `dataclasses.replace` tells the constructor whether to follow the flags.
    is_chain: Any = dataclasses.field(
        default=property(lambda design: not _module("core.design").follows_from_flags(design)),
        compare=False,
        repr=False,
    )

    def __init__(
        self,
        *,
        spec: Any,
        stages: Sequence[Any] = (),
        notes: Sequence[str] = (),
        methods: Sequence[str] = (),
        is_chain: bool | None = None,
        coefficients: tuple[int, ...] | None = None,
        coefficient_shift: int | None = None,
        coefficient_bits: int | None = None,
        i_coefficients: tuple[int, ...] | None = None,
        band: tuple[float, float] | None = None,
    ) -> None:
        """Take a whole list of stages, or one filter or its integers for the flags to complete."""
        given = {
            "coefficients": coefficients,
            "coefficient_shift": coefficient_shift,
            "coefficient_bits": coefficient_bits,
            "i_coefficients": i_coefficients,
            "band": band,
        }
        integers = {name: value for name, value in given.items() if value is not None}
        designs = _module("core.design")
        only = next((stage for stage in stages if hasattr(stage, "coefficients")), None)
        if len(stages) > 1 if is_chain is None else is_chain:
            if integers:
                raise ValueError(
                    "the integers of a core with several filters are those of its stages"
                )
            made = designs.design_from_stages(spec, stages, notes, methods)
        elif only:
            settings = _recipe().filter_settings(spec, type(only), band or only.band, notes)
            only = only.changed(**integers, **settings)
            made = designs.design_around(spec, only, notes, methods, stages)
        else:
            made = designs.Design.of(_recipe().filter_kind(spec), spec, notes, methods, **integers)
        vars(self).update(vars(made))

    blocks = _renamed("main_filter.q_boxes")
    i_blocks = _renamed("main_filter.i_boxes")
    new_filter = _renamed("main_filter.model")
    first_stage = _renamed("main_filter.hilbert_factor")
    methods_in_use = _renamed("variants_in_use")
    methods_on_offer = _renamed("variants_on_offer")
    natural_bits = _Old(_natural_bits)
    saturates_last = _Old(lambda d: any(f.bits < _natural_bits(d)[f.name] for f in d.outputs))
    with_signed_input = _Old(lambda d: d.with_flags(offset_binary=False), "with_flags")
    one_lane = _Old(
        lambda d: d.with_flags(lanes=d.spec.channel_lanes, channels=d.spec.scan_beats), "with_flags"
    )
    aliasing = _method(lambda design: _module("core.leaks").aliasing(design))
    behaviour = _method(
        lambda d: [
            *d.main_filter.behaviour(),
            ("Group delay", format_delay(d.group_delay, d.spec.fs)),
        ]
    )
    output_spacing = _method(_output_spacing, "Plan.spacing")
    serves = _method(_serves)
    is_offered = _method(lambda design, spec: True)
    transform_latency = _with_a_pace("transform_latency")
    waiting_bits = _with_a_pace("waiting_bits")

    # The type checker does not see these, so our own code has to say which filter it means.
    if not TYPE_CHECKING:

        def __getattr__(self, name):
            if name.startswith("_") or hasattr(type(self), name) or "stages" not in vars(self):
                raise AttributeError(f"a Design has no attribute {name!r}")
            return getattr(self.main_filter, name)

        def __dir__(self):
            of_filter = (name for name in dir(self.main_filter) if not name.startswith("_"))
            names = {*super().__dir__(), *of_filter}
            if not hasattr(self.main_filter, "hilbert_factor"):
                names -= {"first_stage"}
            if self.main_filter.form != "pipelined":
                names -= {"transform_latency", "waiting_bits"}
            return names


class _Pace(NamedTuple):
    """`Plan.pace` was first a method that took a CORDIC stage, and then the stages' one pace."""

    spacing: int
    deep: bool
    primitives: bool
    carry_cells: bool
    cells: str
    port_spacing: int
    multiply_clocks: int

    @property
    def has_carry_cells(self) -> bool:
        return self.carry_cells

    def __call__(self, stage: Any) -> Any:
        return stage.spread(self)


def _pace(plan: Any) -> _Pace:
    pace = plan.layouts[-1].pace
    spacing = plan.main_layout.cadence.spacing if plan.layouts[-1] is plan.main_layout else 0
    return _Pace(
        spacing or pace.spacing,
        pace.deep,
        bool(pace.cells),
        pace.has_carry_cells,
        pace.cells,
        pace.port_spacing,
        pace.multiply_clocks,
    )


def _plain_clocks(plan: Any, only_before_filter: bool) -> int:
    plain = (each for each in plan.layouts if each.hardware is each.stage)
    return sum(e.latency for e in plain if _precedes_filter(e.stage) or not only_before_filter)


class LegacyPlan:
    graphs = _Old(lambda plan: [each for each in (plan.i_graph, plan.graph) if each])
    block_outputs = _Old(lambda p: max(1, p.design.framing.block // p.design.spec.decimate))
    pace = _Old(_pace)
    main_layout = property(
        lambda p: next(e for e in p.layouts if e.hardware is p.main_architecture)
    )
    lead = _Old(lambda plan: _plain_clocks(plan, only_before_filter=True))
    # The filter's input register is not counted.
    filter_latency = _Old(lambda p: p.latency - 1 - _plain_clocks(p, only_before_filter=False))
