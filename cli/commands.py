"""One function per command. Each imports what it needs, so that none waits for the others'."""

from argparse import Namespace
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..model.common.files import refuse_overwrite
from ..model.common.progress import log
from ..model.common.units import Rows, plural, with_prefix
from ..model.core.design import Design, own_stages
from ..model.core.plan import Plan
from ..model.formats.taps.write import export_taps
from ..model.reports.summary import describe, describe_design
from ..model.spec import Spec, has_goal
from ..model.stages.own import OwnStage, guarded
from ..model.store.core_json import design_to_json, find_core, load_plan, plan_to_json
from ..model.store.spec_files import Request, is_core, merged, read_request, spec_of, stored_fields
from .arguments import spec_flags
from .text import Result, labelled, progress_bar, table

if TYPE_CHECKING:
    from ..boards.flows.single import Build
    from ..model.chip import Chip
    from ..sim import Verification


_RECORDING_FLAGS = ("channel", "when", "format", "array", "full_scale", "coding")


def _options(arguments: Namespace, *keys: str) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in keys}


def _stored_own_stages(arguments: Namespace) -> list[OwnStage] | None:
    """The user's stages in the stored core that the command is given, or None if it has no core."""
    path = getattr(arguments, "core", None)
    if path is None and arguments.spec and is_core(arguments.spec):
        path = arguments.spec
    return None if path is None else own_stages(load_plan(path).design)


def warn_of_unused_stages(arguments: Namespace) -> None:
    if arguments.stage and (stored := _stored_own_stages(arguments)) is not None:
        for kind in set(arguments.stage) - set(map(type, stored)):
            log.warning(
                "The stored core has no stage %s, and --stage adds one only to a new design.",
                kind.__name__,
            )


def _request(arguments: Namespace) -> Request:
    from ..boards.flows.single import with_own_stages

    request = read_request(arguments.spec, spec_flags(arguments))
    if not arguments.stage or (stages := _stored_own_stages(arguments)) is None:
        stages = [guarded(kind.__name__, kind) for kind in arguments.stage]
    return with_own_stages(request, stages)


def _refuse_own_stages(arguments: Namespace) -> None:
    if arguments.stage:
        raise ValueError(
            f"{arguments.command} weighs filters by their flags alone, so it takes no --stage, "
            "and no core that has one"
        )


def _chip(request: Request) -> "Chip | None":
    """A stored core's board may be a platform file, which only a flag may load."""
    from ..boards.devices.targets import target_of

    target = None if isinstance(request, Plan) else target_of(spec_of(request))
    return target and target.chip


def _plan_rows(request: Request, plan: Plan) -> Rows:
    from ..model.planner import short_reason

    why = [("Chosen because", short_reason(plan))] if plan.reason else []
    return describe(plan, _chip(request)) + why + [("Note", note) for note in plan.design.notes]


def _advice(request: Request, made: Design | Plan) -> tuple[Rows, dict[str, Any]]:
    """Hints, as rows and for --json. A stored core gets none, so that nothing is designed."""
    from ..model.advice import clock_hint, warn_of_clock
    from ..model.planner import sketch
    from ..model.reports.rivals import cheaper_filters, faster_clocks

    hints = []
    of_clock = None
    if isinstance(request, Spec):
        chip = _chip(request)
        of_clock = clock_hint(made, chip) if isinstance(made, Plan) else None
        # A design that no architecture can build has no cost to compare.
        with suppress(ValueError):
            if isinstance(made, Plan):
                hints = cheaper_filters(made, chip) + faster_clocks(made, chip)
            elif has_goal(request):
                hints = cheaper_filters(sketch(made, chip, hasty=True), chip)
    elif isinstance(request, Plan) and isinstance(made, Plan):
        # It was not planned again. Its board may be a platform file, which only a flag may load.
        warn_of_clock(made, None)
    rows = [("Cheaper", hint.text) for hint in hints]
    keys: dict[str, Any] = {"cheaper": [hint.to_json() for hint in hints]} if hints else {}
    if of_clock:
        return [*rows, ("Smaller", of_clock)], keys | {"smaller": of_clock}
    return rows, keys


def _verification_rows(result: "Verification") -> Rows:
    where = f"{plural(len(result.outcomes), 'scenario')}, {result.simulator}, seed {result.seed}"
    where += f" to {result.seed + result.seeds - 1}" if result.seeds > 1 else ""
    if result.passed:
        return [("Verified", f"{result.samples} samples equal the model's ({where})")]
    more = f"{len(result.failures)} of {where}"
    return [("FAILED", result.failures[0]), ("Failures", more)]


def _vhdl_rows(result: "Build") -> Rows:
    """A build of both languages says which of them it did not run."""
    from ..sim.tools.simulators import bench_obstacle

    if result.vhdl_verification:
        return _verification_rows(result.vhdl_verification)
    if result.verification.simulator == "ghdl":
        return [("Not checked", "the Verilog: run hilbertgen verify")]
    way_out = bench_obstacle("ghdl") or "run hilbertgen verify --sim ghdl"
    return [("Not checked", f"the VHDL: {way_out}")]


def _netlist_rows(check: "Verification") -> Rows:
    if not check.outcomes:
        return [("Not checked", f"the netlist: {check.caveat}")]
    if not check.passed:
        blame = "The Verilog is right, so Yosys built it wrongly: do not use that netlist."
        return [("FAILED", f"{check.failures[0]}. {blame}")]
    ran = f"{check.samples} samples of what Yosys made equal the model's, in a short run."
    return [("Netlist", f"{ran} {check.caveat}".strip())]


def design(arguments: Namespace) -> Result:
    from ..boards.flows.single import designed

    if arguments.plot:
        from ..model.reports.plots import kind_of

        kind_of(arguments.plot)
    request = _request(arguments)
    made = designed(request)
    hints, advice = _advice(request, made)
    rows = describe_design(made) + [("Note", note) for note in made.notes] + hints
    listed = {"Coefficients": made.coefficients}
    if made.conversion:
        listed = {"Real taps": made.i_coefficients or (), "Imaginary taps": made.coefficients}
    rows += [(label, ", ".join(map(str, taps))) for label, taps in listed.items() if any(taps)]
    for source, target in product(
        (*made.spec.tap_files, arguments.spec), (arguments.plot, arguments.export)
    ):
        if isinstance(source, str) and target:
            refuse_overwrite(source, target)
    if arguments.export:
        export_taps(made, arguments.export)
    if arguments.plot:
        from ..model.reports.plots import save

        save(made.plot(), arguments.plot)
    return Result(design_to_json(made) | advice, labelled(rows))


def generate(arguments: Namespace) -> Result:
    from .. import boards

    request = _request(arguments)
    plan = boards.generate(request, arguments.out)
    hints, advice = _advice(request, plan)
    kinds = ".v and .vhd" if plan.design.spec.language == "vhdl" else ".v"
    files = f"{Path(arguments.out) / plan.name}{kinds}, with its .json, bench and templates"
    return Result(
        plan_to_json(plan) | advice,
        labelled([*_plan_rows(request, plan), *hints, ("Files", files)]),
    )


def build(arguments: Namespace) -> Result:
    from .. import boards
    from ..sim.regression import result_stem

    request = _request(arguments)
    folder = Path(arguments.out)
    result = boards.build(
        request, folder, sim=arguments.sim, seed=arguments.seed, seeds=arguments.seeds
    )
    hints, advice = _advice(request, result.plan)
    rows = _plan_rows(request, result.plan) + hints + _verification_rows(result.verification)
    files = [f"{result.plan.name}.v", f"{result.plan.name}.json"]
    if result.plan.design.spec.language == "vhdl":
        rows += _vhdl_rows(result)
        files.insert(1, f"{result.plan.name}.vhd")
    runs = filter(None, (result.verification, result.vhdl_verification))
    files += [f"{result_stem(run.simulator)}.xml" for run in runs]
    if result.report:
        brief = ("Latency", "Critical path", "Tools")
        rows += [row for row in result.report.rows() if row[0] not in brief]
        rows += _netlist_rows(result.netlist) if result.netlist else []
        files += ["report.html", "report.json"]
    elif result.passed:
        rows.append(("Cost", "not measured: give a --board or --device"))
    rows.append(("Files", ", ".join(str(folder / file) for file in files)))
    return Result(result.to_json() | advice, labelled(rows), int(not result.passed))


def verify(arguments: Namespace) -> Result:
    from ..sim.regression import result_stem

    options = {"sim": arguments.sim, "seed": arguments.seed, "waves": arguments.waves}
    if arguments.netlist and arguments.coverage:
        raise ValueError("--coverage is of the Verilog, and cannot go with --netlist")
    if arguments.seeds or arguments.scheduler:
        from ..boards import verify_seeds

        if arguments.netlist or arguments.coverage or options.pop("waves"):
            raise ValueError(
                "--seeds and --scheduler cannot go with --netlist, --coverage or --waves"
            )
        with progress_bar("seed") as progress:
            options |= _options(arguments, "jobs", "scheduler")
            seeds = arguments.seeds or 1
            result = verify_seeds(arguments.core, seeds, progress=progress, **options)
    elif arguments.netlist:
        from ..boards import verify_netlist

        result = verify_netlist(arguments.core, arguments.board, device=arguments.device, **options)
    elif arguments.board or arguments.device:
        raise ValueError("--board and --device go with --netlist")
    else:
        from .. import sim

        result = sim.verify(arguments.core, coverage=arguments.coverage, **options)
    name = "verify-netlist" if arguments.netlist else result_stem(result.simulator)
    stem = find_core(arguments.core).with_name(name)
    files = ", ".join(
        f"{stem}.{kind}" for kind in ["xml", "json"] + (["vcd"] if arguments.waves else [])
    )
    rows = _verification_rows(result) + ([("Not checked", result.caveat)] if result.caveat else [])
    for kind, counts in (result.coverage or {}).items():
        hit, points = counts["hit"], counts["points"]
        share = hit / max(points, 1)
        rows.append((f"{kind.capitalize()} coverage", f"{hit} of {points} ({share:.1%})"))
    return Result(result.to_json(), labelled([*rows, ("Files", files)]), int(not result.passed))


def prove(arguments: Namespace) -> Result:
    from .. import sim

    result = sim.prove(arguments.core, time_limit=arguments.time_limit)
    rows = [
        (claim.status, f"{claim.statement}: on {claim.subject}, {claim.how}")
        for claim in result.claims
    ]
    rows += [("waveform", str(result.waveform))] if result.waveform else []
    return Result(result.to_json(), labelled(rows), int(not result.passed))


def run(arguments: Namespace) -> Result:
    from .. import sim

    options = _options(arguments, "engine", "align", "packet", "writes", "plot", *_RECORDING_FLAGS)
    result = sim.run(arguments.core, arguments.input, arguments.out, **options)
    counts = f"{result.input_samples} samples in, {result.output_samples} out"
    settings = "".join(f"Set {each}\n" for each in result.writes)
    text = f"Played {result.played}\n{settings}{counts} ({result.engine}); wrote {arguments.out}"
    return Result(vars(result), text)


def package(arguments: Namespace) -> Result:
    from ..gateware import package

    files = package(arguments.core, arguments.target)
    rows = [("Files", ", ".join(map(str, files)))]
    if arguments.target == "vivado":
        rows.append(("Not checked", "hilbertgen has never run this script in Vivado"))
    return Result({"files": list(map(str, files))}, labelled(rows))


def report(arguments: Namespace) -> Result:
    from .. import boards

    result = boards.report(
        arguments.core, arguments.board, device=arguments.device, seeds=arguments.seeds
    )
    page = find_core(arguments.core).with_name("report.html")
    rows = [*result.rows(), ("Files", f"{page}, {page.with_suffix('.json')}")]
    return Result(result.to_json(), labelled(rows), int(not result.passed))


def bitstream(arguments: Namespace) -> Result:
    from .. import boards

    result = boards.bitstream(arguments.core, arguments.board)
    return Result(result.to_json(), labelled(result.rows()), int(not result.passed))


def compare(arguments: Namespace) -> Result:
    from ..model.reports import comparison, plots

    _refuse_own_stages(arguments)
    spec = read_request(arguments.spec, spec_flags(arguments))
    if arguments.plot:
        plots.kind_of(arguments.plot)
        for source in filter(None, (arguments.input, arguments.spec)):
            refuse_overwrite(source, arguments.plot)
    options = _options(arguments, *_RECORDING_FLAGS)
    result = comparison.compare(spec_of(spec), arguments.input, **options)
    if arguments.plot:
        plots.save(comparison.plot_comparison(result), arguments.plot)
    notes = "".join(f"\n{method.name}: {method.note}" for method in result.methods if method.note)
    notes += f"\nPlayed {result.played}" if result.played else ""
    return Result(result.to_json(), f"{table(result.rows())}\n{notes}\n\n{result.advice}")


def sweep(arguments: Namespace) -> Result:
    from ..boards.flows.sweeps import cell_text, sweep

    _refuse_own_stages(arguments)
    fields = merged(stored_fields(arguments.spec) if arguments.spec else {}, spec_flags(arguments))
    with progress_bar("point") as progress:
        options = _options(arguments, "seeds", "jobs", "scheduler")
        made = sweep(fields, arguments.out, progress=progress, **options)
    files = ", ".join(str(Path(arguments.out, f"sweep.{kind}")) for kind in ("html", "csv", "json"))
    text = table([[cell_text(cell) for cell in row] for row in made.rows()])
    none_built = all(point["status"] != "ok" for point in made.points)
    return Result(made.to_json(), f"{text}\n\nWrote {files}", int(none_built))


def boards(arguments: Namespace) -> Result:
    from ..boards import list_boards
    from ..boards.devices.parts import bare_parts

    found = [target.to_json() for target in list_boards()]
    found = [
        row
        for row in found
        if arguments.match.lower() in f"{row['name']} {row['device']} {row['family']}".lower()
    ]
    rows: list[tuple[Any, ...]] = [("board", "device", "clock", "logic", "DSP", "RAM", "can do")]
    for b in found:
        clock = b["clock"] and with_prefix(b["clock"], "Hz")
        rows.append((b["name"], b["device"], clock, b["logic"], b["dsp"], b["bram"], b["can"]))
    return Result(found, f"{table(rows)}\n\nBare parts, for --device: {', '.join(bare_parts())}")


def doctor(arguments: Namespace) -> Result:
    from ..boards.doctor import find_tools
    from ..sim.tools.cache import cache_root

    tools = find_tools()
    rows = [
        (tool.name, tool.needed_for, tool.version or f"MISSING: {tool.how_to_get}")
        for tool in tools
    ]
    found = table([("tool", "needed for", "found"), *rows])
    text = f"{found}\n\nBuilds are cached in {cache_root()}"
    broken = any(not tool.version and not tool.optional for tool in tools)
    return Result(
        {"tools": [tool._asdict() for tool in tools], "cache": cache_root()}, text, int(broken)
    )
