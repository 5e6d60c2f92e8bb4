"""`verify --seeds`: the regression under many seeds, on local cores or a cluster."""

import dataclasses
import pickle
import tempfile
from collections.abc import Callable

from ...model.common.errors import ToolError
from ...model.common.files import StrPath, write_files
from ...model.store.core_json import dumps, plan_to_json
from ...model.store.own_stages import pickled_classes
from ...model.store.results import open_core
from ...sim.regression import Verification, result_stem, sources_for, store_result, verify
from .jobs import run_jobs


def verify_one(
    files: dict[str, str], classes: bytes, sim: str | None, seed: int
) -> Verification | Exception:
    """Runs on a worker. `classes` holds the code of the user's own stages."""
    pickle.loads(classes)
    with tempfile.TemporaryDirectory(prefix="hilbertgen-") as folder:
        write_files(folder, files)
        try:
            return verify(folder, sim=sim, seed=seed)
        except (ValueError, ToolError) as error:
            return error


def verify_seeds(
    folder: StrPath,
    seeds: int,
    *,
    seed: int = 1,
    sim: str | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> Verification:
    """Seeds `seed` and up, as one result. A failure names the seed that repeats it."""
    if seeds < 1:
        raise ValueError(f"--seeds must be at least 1, not {seeds}")
    core = open_core(folder)
    results = dict[int, Verification]()
    files = {"core.v": core.verilog, "core.json": dumps(plan_to_json(core.plan))}
    files |= sources_for(core, sim)
    classes = pickled_classes(core.plan.design)
    progress(0, seeds)
    for index, result in run_jobs(
        verify_one, [(files, classes, sim, seed + n) for n in range(seeds)], jobs, scheduler
    ):
        if isinstance(result, ValueError | ToolError):
            raise result
        if isinstance(result, Exception):
            raise ToolError(f"a worker failed: {result}")
        results[index] = result
        progress(len(results), seeds)
    outcomes = [
        dataclasses.replace(outcome, scenario=f"{outcome.scenario}[{result.seed}]")
        for _, result in sorted(results.items())
        for outcome in result.outcomes
    ]
    merged = dataclasses.replace(results[0], outcomes=tuple(outcomes), seeds=seeds)
    store_result(core, result_stem(merged.simulator), merged)
    return merged
