"""Give a design with faithful rounding its truncated graphs, if it is to be built of adders."""

from typing import cast

from ..adders.search import GraphSearch
from ..chip import Chip
from ..core.design import Design
from ..core.plan import Plan
from ..filters.fir import FirFilter
from ..filters.fir_unrolled import setting_for
from ..planner import graph_work, sketch


def truncated_for(plan: Plan, design: Design, work: int) -> Design:
    """`plan` is of a design like it. One that has too few adders to cut is rounded exactly."""
    (built,), (only,) = plan.architectures, design.filters
    if not (only.may_truncate and built.searches):
        return design
    one = cast(FirFilter, built.computed_by(only.in_one_copy(design.takes.copies)))
    setting = setting_for(one, built.options)
    searches = (GraphSearch(folds, setting, half=False, truncates=True) for folds in one.sums)
    graphs = tuple(search.truncated(work // len(one.sums)) for search in searches)
    return design.with_filter(truncated_graphs=graphs) if all(graphs) else design


def with_truncated_graphs(design: Design, chip: Chip | None) -> Design:
    (only,) = design.filters
    if not only.may_truncate or only.is_truncated:
        return design
    plan = sketch(design, chip, hasty=True)
    return truncated_for(plan, design, graph_work(plan))
