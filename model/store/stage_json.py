"""A chain's stages in NAME.json. Each is stored as its fields, and read back by their types."""

import dataclasses
import types
from collections.abc import Mapping
from fractions import Fraction
from typing import Any, Union, cast, get_args, get_origin, get_type_hints

from ..adders.graph import Graph
from ..filters.filter import Filter
from ..stages.stage import STAGES, Stage
from ..stages.stream import Stream


def stage_to_json(stage: Stage, takes: Stream) -> dict[str, Any]:
    """`ratio` and `output_bits` are for the reader: they follow from the `parameters`."""
    parameters = _encoded(stage)
    parameters.pop("takes", None)
    return {
        "kind": stage.kind,
        "ratio": [stage.ratio.numerator, stage.ratio.denominator],
        "output_bits": [field.bits for field in stage.gives(takes).fields],
        "parameters": parameters,
    }


def stage_from_json(stored: Mapping[str, Any], takes: Stream) -> Stage:
    kind = STAGES[stored["kind"]]
    arguments = _arguments(kind, stored["parameters"])
    if issubclass(kind, Filter):
        arguments["takes"] = takes
    return kind(**arguments)


def has_optional_parameters(stage: Stage) -> bool:
    """Whether it stores a parameter that was declared with `stored_if_changed`."""
    return any("is_optional" in field.metadata for field in _stored_fields(stage))


def _stored_fields(value: Any) -> list[dataclasses.Field[Any]]:
    return [
        field
        for field in dataclasses.fields(value)
        if "is_optional" not in field.metadata or getattr(value, field.name) != field.default
    ]


def _encoded(value: Any) -> Any:
    if isinstance(value, Graph):
        return value.to_json()
    if isinstance(value, Fraction):
        return [value.numerator, value.denominator]
    if dataclasses.is_dataclass(value):
        return {f.name: _encoded(getattr(value, f.name)) for f in _stored_fields(value)}
    if hasattr(value, "_asdict"):
        return {name: _encoded(each) for name, each in value._asdict().items()}
    return list(map(_encoded, value)) if isinstance(value, tuple) else value


def _arguments(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {name: _decoded(hints[name], value, name) for name, value in stored.items()}


def _decoded(hint: Any, value: Any, name: str) -> Any:
    origin = get_origin(hint)
    inner = get_args(hint)
    if origin in (Union, types.UnionType):
        return None if value is None else _decoded(inner[0], value, name)
    if origin is tuple:
        if not isinstance(value, list):
            raise ValueError(f"{name} must be a list, not {value!r:.40}")
        hints = [inner[0]] * len(value) if inner[-1] is Ellipsis else inner
        return tuple(_decoded(*pair, name) for pair in zip(hints, value, strict=True))
    if hint is Graph:
        return Graph.from_json(value)
    if hint is Fraction:
        return Fraction(*_decoded(tuple[int, int], value, name))
    if hint not in (int, float, str, bool):
        return cast(Any, hint)(**_arguments(hint, value))
    if type(value) is not hint and (hint, type(value)) != (float, int):
        raise ValueError(f"{name} must be of type {hint.__name__}, not {value!r:.40}")
    if isinstance(value, int | float) and not abs(value) < 2**128:
        raise ValueError(f"{name} is too large")
    return value
