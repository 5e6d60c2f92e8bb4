"""`--spec`: a TOML file of flags, or the NAME.json of a core that was made before."""

import dataclasses
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..common.files import StrPath, read_text
from ..common.names import is_code
from ..core.design import Design, remade
from ..core.plan import Plan
from ..designers.reuse import imported_taps, still_serves
from ..flags import FILTER, IMPORT, STAGES
from ..spec import Spec, spec_fields
from .core_json import load_plan

_MAX_BYTES = 1 << 20
Request = Spec | Design | Plan
"""A wish, or one that has been taken part of the way already."""


def spec_of(request: Request) -> Spec:
    if isinstance(request, Plan):
        return request.design.spec
    return request.spec if isinstance(request, Design) else request


def load_spec(path: StrPath, **changes: Any) -> Spec:
    """Read a TOML specification; `changes` win over it."""
    return Spec(**merged(read_spec_fields(path), changes))


def read_spec_fields(path: StrPath) -> dict[str, Any]:
    try:
        text = read_text(path, "a specification", _MAX_BYTES).replace("\u00a0", " ")
        fields = spec_fields(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise ValueError(
            f'{path} is not valid TOML: {error}. Write key = value, with text in quotes: fs = "48k"'
        ) from None
    except RecursionError:
        raise ValueError(f"{path} is nested too deeply to be a specification") from None
    except ValueError as error:
        raise ValueError(str(error) if str(path) in str(error) else f"{path}: {error}") from None
    if not fields:
        raise ValueError(f"{path} is empty")
    for key in ("coeffs", "i_coeffs"):
        if isinstance(fields.get(key), str):
            fields[key] = str(Path(path).parent / fields[key])
    _refuse_code(fields.get("board"), path)
    return fields


def _refuse_code(boards: Any, path: StrPath) -> None:
    for board in boards if isinstance(boards, list) else [boards]:
        if is_code(board):
            raise ValueError(
                f"{path} names Python code as its board, which only a flag may: give --board "
                f"{board!r:.80}"
            )


def merged(fields: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A flag also displaces the file's other way of saying the same thing."""
    rivals = {
        "board": ["device"],
        "device": ["board"],
        "output_rate": ["decimate", "interpolate"],
        "decimate": ["output_rate"],
        "interpolate": ["output_rate"],
        "taps": ["rejection"],
        "rejection": ["taps"],
        "coeffs": ["taps", "method", "window", "optimize", "stretch", "i_coeffs"],
    }
    displaced = {rival for key in changes for rival in rivals.get(key, ())}
    return {key: value for key, value in fields.items() if key not in displaced} | dict(changes)


def is_core(path: StrPath) -> bool:
    return Path(path).suffix.lower() == ".json" or Path(path).is_dir()


def stored_fields(path: StrPath) -> dict[str, Any]:
    """The specification in either kind of file, unchecked, so that a sweep's may hold lists."""
    if not is_core(path):
        return read_spec_fields(path)
    made = load_plan(path).design
    fields = made.spec.to_dict() | imported_taps(made)
    _refuse_code(fields.get("board"), path)
    return fields


def read_request(path: StrPath | None, changes: Mapping[str, Any]) -> Request:
    """Keep as much of a stored core as the changes leave valid, or else give a specification."""
    if path is None:
        return Spec(**changes)
    if not is_core(path):
        return load_spec(path, **changes)
    stored = load_plan(path)
    old = stored.design.spec
    # These are only what was asked for, so `fraction_bits` is worked out afresh unless it was.
    fields = old.to_dict()
    if old.fs == 1 and "fs" in changes:
        # Its frequencies were fractions of the sample rate, and a small clock a multiple of it.
        fs = Spec(fs=changes["fs"]).fs
        in_hertz = {"band", "shift", "transition", "carrier", "lowpass", "highpass", "output_rate"}
        in_hertz |= {"clock"} if old.has_rate else set()
        fields |= {key: np.multiply(fields[key], fs).tolist() for key in in_hertz & fields.keys()}
    spec = Spec(**merged(fields, changes))
    changed = [f for f in dataclasses.fields(Spec) if getattr(spec, f.name) != getattr(old, f.name)]
    # A whole ratio's rate only follows from the other flags.
    changed = [
        f for f in changed if f.name != "output_rate" or spec.is_fractional or old.is_fractional
    ]
    if not changed and not is_code(changes.get("board")):
        return stored
    if "board" not in changes:
        _refuse_code(spec.board, path)
    is_refiltered = any(field.metadata["group"] in (FILTER, IMPORT) for field in changed)
    if is_refiltered or not still_serves(stored.design, spec, {field.name for field in changed}):
        if "i_coeffs" in changes and "coeffs" not in changes:
            raise ValueError("--i-coeffs replaces half of a stored pair: give --coeffs as well")
        own = {} if "coeffs" in changes else imported_taps(stored.design)
        return Spec(**merged(fields | own, changes))
    # Other stages are chosen afresh; other hardware keeps every bit.
    restaged = any(field.metadata["group"] == STAGES for field in changed)
    methods = () if restaged else stored.design.methods
    design = remade(stored.design, spec=spec, methods=methods)
    only_renamed = bool(changed) and {field.name for field in changed} <= {"name", "language"}
    return dataclasses.replace(stored, design=design) if only_renamed else design
