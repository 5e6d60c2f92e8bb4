"""NAME.json: a plan as it is stored, and read back whole."""

import json
from collections.abc import Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import Any

from ..adders.schedule import SUBTRACTIONS
from ..chip import CELL_FAMILIES, SHORTEST_CASCADE, Estimate
from ..common.files import StrPath, read_text
from ..common.limits import MAX_PIPELINE
from ..common.names import GENERATOR
from ..common.options import one_of, positive_frequency
from ..common.words import whole_bytes
from ..core.delay import delay_seconds
from ..core.design import Design, design_from_stages, follows_from_flags, without_own_stages
from ..core.plan import Plan
from ..core.recipe import Chain, padded_input
from ..filters.architecture import Architecture, Options
from ..filters.filter import Filter
from ..filters.kinds import restored
from ..spec import Spec, spec_fields
from ..stages.stage import Register
from ..stages.stream import Field
from .legacy import design_from_one_filter
from .own_stages import MissingStage, own_stage_from_json, own_stages_to_json
from .stage_checks import check_flags, check_input
from .stage_json import stage_from_json, stage_to_json
from .values import checked, number, switch
from .versions import FORMAT, format_of, has_new_variants

_FIGURES = (
    *("clocks_per_beat", "burst", "latency", "multipliers", "adders", "group_delay", "block"),
    *("rejection_db", "inputs", "outputs", "s_tdata_bits", "m_tdata_bits", "registers"),
)
_NOT_FIGURES = {"format", "generator", "spec"}
_GRAPHS = ("graph", "level_graphs")
_MEND = "Restore the file; to change a core, give `generate --spec` other flags"
_SPEC_KEYS = (
    *("name", "filter", "input_bits", "fraction_bits", "rounding"),
    *("backpressure", "lanes", "channels", "decimate"),
)


def _attributes(source: object, *names: str) -> dict[str, Any]:
    return {name: getattr(source, name) for name in names}


def design_to_json(design: Design, lists_stages: bool = False) -> dict[str, Any]:
    rejection = design.rejection_db
    document = {
        "spec": design.spec.to_dict(),
        **_attributes(design.spec, *_SPEC_KEYS),
        **_attributes(design, "coefficients", "coefficient_shift", "coefficient_bits"),
        **_attributes(design, "i_coefficients", "output_bits", "band", "group_delay"),
        # It is rounded so that the last bits of a machine's FFT do not reach the file.
        "rejection_db": None if rejection is None else round(rejection, 4),
        "notes": design.notes,
    }
    if own := own_stages_to_json(design):
        document["own_stages"] = own
    if lists_stages or not follows_from_flags(design):
        ours = without_own_stages(design)
        return document | {"stages": list(map(stage_to_json, ours.stages, ours.streams))}
    if has_new_variants(design):
        document["methods"] = design.variants_in_use
    (only,) = design.filters
    if only.form:
        document["form"] = only.form
    return document | only.extra_keys()


def _fields(fields: Sequence[Field], signed: bool = True) -> list[dict[str, Any]]:
    offsets = accumulate((whole_bytes(field.bits) for field in fields), initial=0)
    return [
        {"name": field.name, "offset": offset, "bits": field.bits, "scale": field.scale}
        | ({} if field.signed and signed else {"signed": False})
        for field, offset in zip(fields, offsets, strict=False)
    ]


def _register(register: Register) -> dict[str, Any]:
    return _attributes(register, "name", "offset", "bits", "reset", "access", "signed")


def plan_to_json(plan: Plan, lists_stages: bool = False) -> dict[str, Any]:
    lists_stages = lists_stages or not follows_from_flags(plan.design)
    choices = {} if lists_stages else plan.architectures[0].stored_keys()
    options = plan.main_architecture.options
    document = {
        "format": format_of(plan, lists_stages),
        "generator": GENERATOR,
        **design_to_json(plan.design, lists_stages),
        "inputs": _fields(plan.design.inputs, not plan.design.spec.offset_binary),
        "outputs": _fields(plan.design.outputs),
        **_attributes(plan, "s_tdata_bits", "m_tdata_bits", "arch", "reason", "clocks_per_beat"),
        **_attributes(plan, "latency", "multipliers", "adders", "pipeline", "subtraction"),
        "delay_seconds": None if plan.design.spec.fs == 1 else float(f"{delay_seconds(plan):.9g}"),
        **({"board_clock": plan.board_clock} if plan.board_clock else {}),
        **({"burst": plan.burst} if plan.burst > 1 else {}),
        **({"splits_pairs": True} if "splits_pairs" in choices else {}),
        **({"cells": plan.cells} if plan.cells else {}),
        **({"cascade_slices": options.cascade_slices} if plan.cells == "xc7" else {}),
        **{key: True for key in ("shift_registers", "lut_ram") if getattr(options, key)},
        **({"registers": list(map(_register, plan.registers))} if plan.registers else {}),
        "estimate": plan.estimate and plan.estimate._asdict(),
    }
    if not lists_stages:
        return document | {"graph": None, "i_graph": None} | choices
    for stored, layout in zip(document["stages"], plan.layouts, strict=False):
        if isinstance(built := layout.hardware, Architecture):
            counts = {"multipliers": built.multipliers, "pipeline": built.options.pipeline}
            stored["layout"] = {"arch": built.name, **counts, **built.stored_keys()}
    return document


def dumps(document: dict[str, Any]) -> str:
    """JSON with one top-level key to a line."""
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def read_json(path: StrPath, what: str) -> dict[str, Any]:
    try:
        document = json.loads(read_text(path, what))
    except (json.JSONDecodeError, RecursionError) as error:
        raise ValueError(f"{path} is not valid JSON: {error}") from None
    if not isinstance(document, dict):
        raise ValueError(f"{path} is not {what}: it holds no JSON object")
    return document


def check_format(document: dict[str, Any], path: StrPath, newest: int) -> None:
    version = document.get("format")
    if type(version) is not int or version < 1:
        raise ValueError(f"{path} has no format number: hilbertgen did not write it")
    if version > newest:
        raise ValueError(
            f"{path} is in format {version}, and this hilbertgen reads up to format {newest}: "
            "upgrade hilbertgen"
        )


def load_plan(path: StrPath) -> Plan:
    """Read a core's NAME.json, given the file or its folder."""
    file = find_core(path)
    document = read_json(file, "a core's description")
    check_format(document, file, FORMAT)
    try:
        plan = _plan_from_json(document)
        _check_figures(document, plan)
        return plan
    except MissingStage as error:
        raise ValueError(f"{file} {error}") from None
    except KeyError as error:
        raise ValueError(f"{file} is damaged: {error} is missing or unknown") from None
    except (ValueError, TypeError, AttributeError, IndexError, ArithmeticError) as error:
        if document.get("own_stages"):
            raise ValueError(
                f"{file} is damaged, or one of your own stages has changed since: {error}. After "
                "a change to a stage's shape, generate the core again from its flags"
            ) from None
        raise ValueError(f"{file} is damaged: {error}. {_MEND}") from None


def _is_exact(document: dict[str, Any]) -> bool:
    """Whether every key must follow from the design. The first two releases asked less."""
    return "generator" in document or "stages" in document


def _check_figures(document: dict[str, Any], plan: Plan) -> None:
    """Headers and datasheets quote a stored figure as fact, so each must follow from the design."""
    if not plan.keeps_pace:
        raise ValueError(
            f"it gives clocks_per_beat as {plan.clocks_per_beat}, but its design has a stage that "
            "needs more"
        )
    actual = {"burst": 1} | json.loads(json.dumps(plan_to_json(plan, "stages" in document)))
    # A file with no graph gets a new one, whose figures are its own.
    lacks_graph = any(actual.get(key) and not document.get(key) for key in _GRAPHS)
    keys = document.keys() - _NOT_FIGURES if _is_exact(document) else set(_FIGURES)
    for key in sorted(keys - ({"latency", "adders", *_GRAPHS} if lacks_graph else set())):
        if key in document and not _agrees(document[key], actual.get(key), key):
            key, stated, own = _first_difference(key, document[key], actual.get(key))
            raise ValueError(f"it gives {key} as {stated!r:.80}, but its design has {own!r:.80}")


def _first_difference(name: str, stated: Any, own: Any) -> tuple[str, Any, Any]:
    """Narrow two lists of one length down to the first entries that differ."""
    if isinstance(stated, list) and isinstance(own, list) and len(stated) == len(own):
        at = next(at for at, pair in enumerate(zip(stated, own, strict=True)) if pair[0] != pair[1])
        return _first_difference(f"{name}[{at}]", stated[at], own[at])
    return name, stated, own


def _agrees(stated: Any, actual: Any, key: str) -> bool:
    if key == "rejection_db" and None not in (stated, actual):
        # Machines differ in the last bits of an FFT, which is all that a perfect null consists of.
        return abs(min(stated, 200) - min(actual, 200)) < 0.02
    if key == "stages" and isinstance(stated, list) and len(stated) == len(actual):
        # A stage's parameters were read from the file, which may lack some that came later.
        return all(
            {**stored, "parameters": None} == {**own, "parameters": None}
            for stored, own in zip(stated, actual, strict=True)
        )
    return stated == actual or (stated is False and actual is None)


def find_core(path: StrPath) -> Path:
    """The NAME.json that `path` means: itself, the one beside NAME.v, or the one in a folder."""
    path = Path(path)
    if not path.is_dir():
        if not path.exists():
            raise ValueError(f"{path} does not exist: make a core there with `hilbertgen generate`")
        return path.with_suffix(".json") if path.suffix == ".v" else path
    found = [file for file in sorted(path.glob("*.json")) if file.with_suffix(".v").exists()]
    if len(found) > 1:
        names = ", ".join(file.name for file in found)
        raise ValueError(f"{path} holds several cores ({names}): name one, such as {found[0]}")
    if not found:
        raise ValueError(
            f"{path} holds no core (NAME.v with NAME.json): make one with `hilbertgen generate`"
        )
    return found[0]


def _plan_from_json(document: dict[str, Any]) -> Plan:
    flags = spec_fields(document["spec"])
    # These keys repeat flags, and overrule them unless the file is exact. A name may be changed.
    repeated = ("name",) if _is_exact(document) else _SPEC_KEYS
    flags |= {key: document[key] for key in repeated}
    notes = tuple(map(str, document.get("notes", ())))
    if "stages" in document:
        design = _chain(document["stages"], Spec(**flags), notes)
        layouts = [stored["layout"] for stored in document["stages"] if "layout" in stored]
    else:
        design = design_from_one_filter(document, Spec(**flags), notes, _is_exact(document))
        multipliers = number(document, "multipliers", 0) // design.takes.copies
        layouts = [{"pipeline": 2} | document | {"multipliers": multipliers}]
    for stored in document.get("own_stages", ()):
        design = design.then(own_stage_from_json(stored))
    stated = {"subtraction": "plain", "cascade_slices": SHORTEST_CASCADE} | document
    has_cells = design.spec.primitives
    options = Options(
        subtraction=checked("subtraction", stated["subtraction"], one_of(*SUBTRACTIONS)),
        cells=checked("cells", stated["cells"], one_of(*CELL_FAMILIES)) if has_cells else "",
        shift_registers=switch(document, "shift_registers"),
        lut_ram=switch(document, "lut_ram"),
        cascade_slices=number(stated, "cascade_slices", 1),
        avoids_dsp=design.spec.avoids_multipliers,
    )
    filters = [stage for stage in design.copy_stages if isinstance(stage, Filter)]
    architectures = [
        restored(
            stage, options._replace(pipeline=number(stored, "pipeline", 0, MAX_PIPELINE)), stored
        )
        for stage, stored in zip(filters, layouts, strict=True)
    ]
    estimate = document.get("estimate")
    return Plan(
        design=design,
        architectures=architectures,
        clocks_per_beat=number(document, "clocks_per_beat", 1),
        board_clock=(clock := document.get("board_clock")) and positive_frequency(clock),
        reason=str(document.get("reason", "")),
        estimate=estimate and Estimate(*(number(estimate, key, 0) for key in Estimate._fields)),
    )


def _chain(stages: Sequence[Mapping[str, Any]], spec: Spec, notes: Sequence[str]) -> Design:
    """Format 3 lists the stages."""
    chain = Chain(padded_input(spec))
    for stored in stages:
        stage = stage_from_json(stored, chain.gives)
        check_input(stage, chain.gives)
        chain.add(stage)
    design = design_from_stages(spec, chain.stages, notes)
    check_flags(design)
    return design
