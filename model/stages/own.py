"""A stage of the user's own: the class that they subclass, and its place in a design."""

import dataclasses
import json
import math
import re
import sysconfig
import traceback
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar, cast

import numpy as np

from ..chip import Chip, Cost, flip_flop_cost, line_cost
from ..common.units import Rows
from ..common.words import Range, word_range
from .per_sample import SampleStage
from .stage import Register
from .stream import Field, Stream, vector_peak
from .timing import Pace

OWN_KIND = "own:"
"""The kind of a user's stage is this, and then the name of its class."""
CLASSES: dict[str, type["OwnStage"]] = {}
"""Every subclass that this program has defined, by name. Reading a file never adds one."""
_NAME = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
_TAKEN_FIELDS = ("re", "im", "channel", "index")
_METHODS = ("outputs", "state", "compute", "build")
_MOST_WORDS, _MOST_LATENCY = 16, 256


class OwnStage:
    """Subclass this as a dataclass, whose fields are the stage's parameters.

    A stage turns each sample of each channel into one sample. docs/own_stages.md explains it.
    """

    takes: Stream
    """The stream that it takes. `Design.then` sets this."""
    latency: ClassVar[int] = 0
    """How many registers `build` puts between a sample and its results."""
    registers: ClassVar[Sequence[Register]] = ()
    """Its settings. With `--control axi-lite` they can be written; otherwise they stay at reset."""
    vectorised: ClassVar[bool] = False
    """Whether `compute` can take NumPy arrays of many samples, which is much faster."""

    def __init_subclass__(cls) -> None:
        CLASSES[cls.__name__] = cls

    def outputs(self) -> Sequence[Field]:
        """The words that it gives for each sample. Raise a `ValueError` to refuse `takes`."""
        return self.takes.fields

    def state(self) -> Mapping[str, int]:
        """The width of each signed word that it keeps for every channel. Each starts at 0."""
        return {}

    def compute(self, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        """The model: return an integer for each output, and assign the next state to `state`."""
        raise ValueError("it needs a method compute(self, sample, state, registers)")

    def build(self, m: Any, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        """The hardware: do what `compute` does, with Amaranth's values and the module `m`."""
        raise ValueError("it needs a method build(self, m, sample, state, registers)")


def parameters_of(own: OwnStage) -> dict[str, Any]:
    fields = dataclasses.fields(own) if dataclasses.is_dataclass(own) else ()
    return {field.name: getattr(own, field.name) for field in fields if field.init}


def guarded(what: str, action: Callable[[], Any]) -> Any:
    """Run a user's code. Any error becomes a `ValueError` that names `what`, and their line."""
    try:
        return action()
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        theirs = next((each for each in reversed(frames) if _is_users(each.filename)), None)
        where = f" ({Path(theirs.filename).name}, line {theirs.lineno})" if theirs else ""
        if isinstance(error, AttributeError) and isinstance(error.obj, SimpleNamespace):
            known = ", ".join(vars(error.obj)) or "none"
            raise ValueError(
                f"{what} reads {error.name}{where}, which it does not declare. There it has {known}"
            ) from None
        if type(error) is ValueError:
            raise ValueError(f"{what}: {error}") from None
        raise ValueError(f"{what} raised {type(error).__name__}: {error}{where}") from None


def _is_users(file: str) -> bool:
    root = Path(__file__).parents[2]
    others = root / "model", root / "gateware", *map(sysconfig.get_path, ("stdlib", "purelib"))
    return file.endswith(".py") and not any(map(Path(file).is_relative_to, others))


def _is_name(name: object) -> bool:
    return isinstance(name, str) and len(name) <= 32 and bool(_NAME.fullmatch(name))


def _is_within(value: object, low: int, high: int) -> bool:
    return type(value) is int and low <= value <= high


def _is_stored_whole(value: Any) -> bool:
    if type(value) is tuple:
        return all(map(_is_stored_whole, value))
    is_number = isinstance(value, float) and math.isfinite(value)
    return is_number or value is None or type(value) in (bool, int, str)


@dataclass(frozen=True, kw_only=True, eq=False)
class Placed(SampleStage):
    """A user's stage at its place in a design. It checks all that the user's code gives it."""

    own: OwnStage
    takes: Stream
    most_bits: int | None = None
    """`--output-bits`, at which it saturates an amplitude that would be wider."""
    lanes: int = 1
    channels: int = 1
    clips = True

    @classmethod
    def of(cls, own: OwnStage, takes: Stream, most_bits: int | None) -> "Placed":
        if not isinstance(own, OwnStage):
            what = "a class: call it" if isinstance(own, type) else "no subclass of OwnStage"
            raise ValueError(f"a stage must be an instance of an OwnStage, and {own!r} is {what}")
        takes = takes._replace(precision=0)
        # The user's object may be frozen, or be in another design already.
        object.__setattr__(own := copy(own), "takes", takes)
        shape = {"lanes": takes.lanes, "channels": takes.channels}
        placed = cls(own=own, takes=takes, most_bits=most_bits, **shape)
        placed._check()
        return placed

    def _identity(self) -> tuple[Any, ...]:
        stored = json.dumps(parameters_of(self.own))
        return self.kind, stored, self.takes, self.most_bits, self.lanes, self.channels

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Placed) and self._identity() == other._identity()

    def __hash__(self) -> int:
        return hash(self._identity())

    def _ask(self, member: str, *arguments: Any) -> Any:
        def ask() -> Any:
            found = getattr(self.own, member)
            if member in _METHODS and not callable(found):
                raise ValueError("this must be a method")
            return found(*arguments) if member in _METHODS else found

        on_arrays = member == "compute" and self.vectorised
        return guarded(f"{self.title}.{member}" + " (vectorised)" * on_arrays, ask)

    def _require(self, condition: object, rule: str) -> None:
        if not condition:
            raise ValueError(f"the stage {self.title} is wrong in shape: {rule}")

    def _check(self) -> None:
        require = self._require
        parameters = parameters_of(self.own)
        for name, value in parameters.items():
            rule = f"{name} must be a number, text, None or a tuple of those, not {value!r:.40}"
            require(_is_stored_whole(value), rule)
        declared = {*vars(self.own), *vars(type(self.own)).get("__annotations__", ())} - {"takes"}
        is_dataclass = "__dataclass_fields__" in vars(type(self.own))
        require(is_dataclass or declared <= parameters.keys(), "it needs @dataclass")
        require(self.title.isascii(), "the name of its class must be ASCII")
        names = [field.name for field in self._fields]
        is_free = len(set(names) - set(_TAKEN_FIELDS)) == len(names) and not {"i", "real"} <= {
            *names
        }
        require(
            is_free, f"its outputs need different names, and none of {', '.join(_TAKEN_FIELDS)}"
        )
        state = self.state()
        is_sound = isinstance(state, Mapping) and all(
            _is_name(name) and _is_within(bits, 2, 256) for name, bits in state.items()
        )
        require(
            is_sound, "state() must give a dict of lower-case names and widths of 2 to 256 bits"
        )
        require(not (state and self.vectorised), "a stage with state cannot be vectorised")
        is_timed = _is_within(self.build_clocks, 0, _MOST_LATENCY)
        require(is_timed, f"latency must be a whole number from 0 to {_MOST_LATENCY}")
        for each in self.registers:
            is_sound = _is_name(each.name) and _is_within(each.bits, 1 + each.signed, 32)
            require(is_sound, "a Register needs a lower-case name, and up to 32 bits")
            limits = word_range(each.bits) if each.signed else (0, 2**each.bits - 1)
            require(_is_within(each.reset, *limits), f"the reset of {each.name} must fit its bits")
            require(each.access == "read-write", f"the access of {each.name} must be read-write")
            is_plain = re.fullmatch(r"[\w ,.;:()'=<>+^%-]*", str(each.meaning), re.ASCII)
            require(is_plain, f"the meaning of {each.name} must be plain words, fit for a comment")
        self.model().process(np.zeros((1, self.takes.parts), dtype=np.int64))

    @cached_property
    def _fields(self) -> tuple[Field, ...]:
        fields = self._ask("outputs")
        rule = f"outputs() must give a list of 1 to {_MOST_WORDS} Field(name, bits, scale)"
        self._require(isinstance(fields, list | tuple) and 0 < len(fields) <= _MOST_WORDS, rule)
        for each in fields:
            self._require(isinstance(each, Field), rule)
            is_scaled = isinstance(each.scale, int | float) and 0 < each.scale < math.inf
            is_sound = _is_name(each.name) and _is_within(each.bits, 2, 64) and is_scaled
            self._require(is_sound, f"{each} needs a lower-case name, 2 to 64 bits and a scale")
        most = self.most_bits or 64
        return tuple(f._replace(bits=min(f.bits, most)) if f.is_amplitude else f for f in fields)

    # These are constants of the class in our own stages.
    title = cast(Any, property(lambda self: type(self.own).__name__))
    kind = cast(Any, property(lambda self: OWN_KIND + self.title))
    purpose = cast(Any, property(lambda self: "A stage of your own."))
    vectorised = cast(Any, property(lambda self: bool(self._ask("vectorised"))))

    @property
    def build_clocks(self) -> int:
        return self._ask("latency")

    @property
    def registers(self) -> list[Register]:
        found = self._ask("registers")
        is_sound = isinstance(found, list | tuple) and all(isinstance(r, Register) for r in found)
        self._require(is_sound, "registers must be a list of Register(name, bits, meaning, reset)")
        return list(found)

    @property
    def output_ranges(self) -> list[Range]:
        return [word_range(f.bits) if f.signed else (0, 2**f.bits - 1) for f in self._fields]

    def state(self) -> Mapping[str, int]:
        return self._ask("state")

    def _results(self, method: str, state: Any, *arguments: Any) -> Sequence[Any]:
        names = set(vars(state))
        results = self._ask(method, *arguments)
        if not (isinstance(results, list | tuple) and len(results) == len(self._fields)):
            count = len(self._fields)
            self._require(
                False, f"{method} must return a list with a value for each of {count} outputs"
            )
        if unknown := vars(state).keys() - names:
            self._require(False, f"{method} sets state.{min(unknown)}, which state() does not give")
        return results

    def compute(self, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        results = self._results("compute", state, sample, state, registers)
        for each in (*results, *vars(state).values()):
            is_array = isinstance(each, np.ndarray) and each.dtype.kind in "iubO"
            if not (isinstance(each, int | Integral) or is_array):
                self._require(False, f"compute must give integers, not {each!r:.40}")
        return results

    def build(self, m: Any, sample: list[Any], state: Any, registers: Any) -> Sequence[Any]:
        return self._results("build", state, m, sample, state, registers)

    def gives(self, takes: Stream) -> Stream:
        if takes._replace(precision=0) != self.takes:
            raise ValueError(f"the stage {self.title} was placed after another stream")
        peaks = tuple(max(-low, high) for low, high in self.output_ranges)
        return takes._replace(fields=self._fields, peaks=peaks, peak=vector_peak(peaks))

    def cost(self, chip: Chip, pace: Pace) -> list[Cost]:
        """Only its output register and its state are known. `report` counts the rest."""
        output = flip_flop_cost(chip, self.lanes * sum(field.bits for field in self._fields))
        return [output, *(line_cost(chip, [self.channels], n) for n in self.state().values())]

    def describe(self, takes: Stream, fs: float) -> Rows:
        given = ", ".join(f"{key}={value!r:.60}" for key, value in parameters_of(self.own).items())
        left_out = "the rejection, the group delay and the rounding are those before it"
        return [("Own stage", f"{self.title}({given}); {left_out}")]

    def boxes(self) -> Rows:
        return [(self.title, "your own stage")]
