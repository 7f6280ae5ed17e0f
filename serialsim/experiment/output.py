"""Turns the stored cases into the rows of the result tables, one case at a time."""

import math
from collections.abc import Iterable, Iterator

from serialsim.model.fields import FIELDS
from serialsim.results.layout import OWN, Layout
from serialsim.results.tables import BEST, TODAY, Row, Scope

from .reading.cases import Case
from .reading.loading import Experiment
from .solving.case_rows import CaseRows
from .solving.totals import SumsOverCases

_USUAL_INPUTS = (
    *("rate", "transit", "holding", "tolerance"),
    *("lost_sale_cost", "backorder_cost", "pipeline_cost"),
)


def layout_of(experiment: Experiment) -> Layout:
    cases, settings = experiment.cases, experiment.settings
    used = {*_USUAL_INPUTS, *(name for case in cases for name in case.fields)}
    inputs = [name for name, field in FIELDS.items() if name in used and not field.prices]
    inputs += ["target"] if any(case.target for case in cases) else []
    planned = settings.searches and any(case.policy for case in cases)
    scope = Scope(
        settings.task,
        frozenset(used),
        stages=max(len(case.fields["transit"]) for case in cases),
        searched=settings.searches,
        planned=planned,
        # A grid's cases are alternatives, which do not add up.
        summed=not experiment.grid and bool(experiment.table or planned or settings.overall),
        detailed=settings.detailed,
        frontier=bool(settings.frontier),
    )
    return Layout(scope, inputs, list(cases[0].extra), getattr(experiment, "version", 1))


def table_rows(
    experiment: Experiment, layout: Layout, solved: Iterable[tuple[Case, CaseRows]]
) -> Iterator[tuple[str, Row]]:
    """Each with its table's name. The plan is sorted by its savings."""
    sums = SumsOverCases(BEST if experiment.settings.searches else TODAY)
    plan: list[tuple[float, Row]] = []
    for case, stored in solved:
        scale, tables = experiment.scale(case), dict(stored.tables)
        labels = {"case": case.name, OWN: case.extra}
        (inputs,), (step,) = tables.pop("inputs"), tables.pop("plan")
        shared = labels | {name: inputs.get(name) for name in layout.inputs}
        yield from (("results", row | shared) for row in tables.pop("results"))
        for table, rows in tables.items():
            yield from ((table, row | {"case": case.name}) for row in rows)
        if "plan" in layout.columns:
            plan.append((step.get("saving", -math.inf) * scale, step | labels))
        if "totals" in layout.columns:
            sums.add(stored, scale)
    yield from (("plan", row) for _, row in sorted(plan, key=lambda item: -item[0]))
    yield from (("totals", row) for row in sums.rows())
