"""Turns the stored cases into the rows of the result tables, one case at a time."""

import math
from collections.abc import Iterable, Iterator

from serialsim.model.fields import KEPT
from serialsim.planning.orders import actions
from serialsim.results import tables
from serialsim.results.cell_text import cell_text
from serialsim.results.layout import OWN, Layout
from serialsim.results.tables import BEST, TODAY, Row, Scope, with_interval

from .description import Case, Experiment
from .solving.case import answer_of
from .solving.case_rows import CaseRows
from .solving.result_rows import TALLIES, path_cells
from .solving.totals import SumsOverCases
from .tasks import TASKS
from .trials.check import Check, is_checked
from .trials.ranges import Ranges

_USUAL_INPUTS = (
    *("rate", "transit", "holding", "tolerance"),
    *("lost_sale_cost", "backorder_cost", "pipeline_cost"),
)


def layout_of(experiment: Experiment) -> Layout:
    cases, settings = experiment.cases, experiment.settings
    chosen = [key for key, _ in settings.search_options.over]
    keys = list(dict.fromkeys([*experiment.paths, *chosen]))
    used = {*_USUAL_INPUTS, *(name for case in cases for name in case.fields), *chosen}
    inputs = [name for name in KEPT if name in used]
    inputs += ["target"] if any(case.target for case in cases) else []
    inputs += [key for key in keys if key not in inputs]
    besides = {
        tables.POSITION: any(case.position for case in cases),
        tables.HISTORY: any(case.sales for case in cases),
        tables.CHECK: is_checked(experiment),
        tables.WHAT_IF: experiment.what_if,
        tables.CHOICES: chosen or any("batch" in c.fields and c.chain.open_batches for c in cases),
    }
    given = frozenset([*used, *filter(besides.get, besides)])
    # A study has no use for a plan, unless that sets the best stock against another.
    is_study = TASKS[settings.task].judged or (experiment.grid and "supplied_by" not in used)
    planned = settings.searches and (any(case.policy for case in cases) or not is_study)
    scope = Scope(
        settings.task,
        given,
        stages=max(len(case.fields["transit"]) for case in cases),
        searched=settings.searches,
        planned=planned,
        # A grid's cases are alternatives, which do not add up.
        summed=not experiment.grid and bool(experiment.table or experiment.history or planned),
        detailed=settings.detailed,
        frontier=bool(settings.frontier),
    )
    return Layout(scope, inputs, list(cases[0].extra), experiment.version)


def table_rows(
    experiment: Experiment, layout: Layout, solved: Iterable[tuple[Case, CaseRows]], check: Check
) -> Iterator[tuple[str, Row]]:
    """Each with its table's name. The plan is sorted by its savings, or else by its costs."""
    main = BEST if experiment.settings.searches else TODAY
    sums, ranges = SumsOverCases(main), Ranges(check)
    plan: list[tuple[tuple[float, float], Row]] = []
    for case, stored in solved:
        scale, rows = experiment.scale(case), dict(stored.tables)
        (inputs,), (step,) = rows.pop("inputs"), rows.pop("plan")
        labels = {"case": case.name, OWN: case.extra}
        yield from _result_rows(case, layout, inputs | labels, rows.pop("results"))
        rows["orders"] = _orders(experiment, case, stored) if case.position else []
        rows["history"] = [{"units": _units_text(case)}] if case.sales else []
        step |= _acted_on(step, rows["orders"]) | ranges.add(case, stored, scale)
        step["flag"] = "; ".join(case.fit.flags) if case.fit else None
        for table, found in rows.items():
            yield from ((table, row | {"case": case.name}) for row in found)
        if "plan" in layout.columns:
            rank = (step.get(name, -math.inf) * scale for name in ("saving", "best_cost"))
            plan.append((tuple(rank), step | labels))
        if "totals" in layout.columns:
            sums.add(stored, scale)
    yield from (("plan", row) for _, row in sorted(plan, key=lambda item: item[0], reverse=True))
    yield from (("totals", row) for row in (*sums.rows(), *ranges.rows(sums, main)))


def _result_rows(
    case: Case, layout: Layout, shared: Row, rows: Iterable[Row]
) -> Iterator[tuple[str, Row]]:
    if paths := [key for key in layout.inputs if key not in shared]:
        shared |= path_cells(case.chain, paths)
    for row in rows:
        tallies = row.pop(TALLIES, None)
        for name, header in layout.tallies.items() if tallies is not None else ():
            row |= with_interval(header, *tallies.get(name, (0.0, None)))
        yield "results", shared | row


def _units_text(case: Case) -> str:
    assert case.sales
    units = case.sales.history.units_of(case.name).tolist()
    return " ".join("-" if math.isnan(count) else cell_text(count) for count in units)


def _orders(experiment: Experiment, case: Case, stored: CaseRows) -> list[Row]:
    """Today's position changes no plan, so it is no part of what the store keeps."""
    if not (answer := answer_of(experiment.settings, stored)) or not case.position:
        return []
    stock, chain = answer[0].stock, case.chain.replace(**answer[1])
    found = actions(chain, stock, case.position, case.never_sold or not chain.rate)
    rows = []
    for at, (stage, action) in enumerate(zip(chain.stages, found, strict=True)):
        row = {"stage": stage, "stock": stock[at], **action._asdict()}
        row |= {name: units[at] for name, units in case.position._asdict().items()}
        if prices := chain.unit_value:
            row["order_value"], row["excess_value"] = (prices[at] * units for units in action)
        rows.append(row)
    return rows


def _acted_on(step: Row, orders: list[Row]) -> Row:
    """A plan's cells for what to order, and what is excess. Without today's position, only the
    stock of a part without demand is known to be excess."""
    if orders:
        names = orders[0].keys() & {"order_now", "excess", "order_value", "excess_value"}
        numbered = enumerate(orders, start=1)
        by_stage = {f"{n}_{at}": row[n] for at, row in numbered for n in ("order_now", "excess")}
        return by_stage | {name: sum(row[name] for row in orders) for name in names}
    if step.get("demand_units") != 0 or "today_stock" not in step:
        return {}
    cells = {"excess": sum(map(int, step["today_stock"].split()))}
    return cells | ({"excess_value": step["today_value"]} if "today_value" in step else {})
