"""Turns the stored cases into the rows of the result tables, one case at a time."""

import math
from collections.abc import Iterable, Iterator

from serialsim.io.results import tables
from serialsim.io.results.cell_text import cell_text
from serialsim.io.results.layout import OWN, Layout
from serialsim.io.results.tables import BEST, TODAY, Row, Scope, with_interval
from serialsim.model.fields import KEPT
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.orders import actions
from serialsim.planning.solving.case import answer_of
from serialsim.planning.solving.case_rows import CaseRows
from serialsim.planning.solving.result_rows import TALLIES, USUAL_INPUTS, inputs, path_cells
from serialsim.planning.solving.totals import SumsOverCases
from serialsim.planning.tasks import TASKS
from serialsim.planning.trials.check import Check, is_checked
from serialsim.planning.trials.ranges import Ranges


def layout_of(experiment: Experiment) -> Layout:
    cases, settings = experiment.cases, experiment.settings
    chosen = [key for key, _ in settings.search_options.over]
    keys = list(dict.fromkeys([*experiment.paths, *chosen]))
    used = {*USUAL_INPUTS, *(name for case in cases for name in case.fields), *chosen}
    repeated = [name for name in KEPT if name in used]
    repeated += ["target"] if any(case.target for case in cases) else []
    repeated += [key for key in keys if key not in repeated]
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
    return Layout(scope, repeated, list(cases[0].extra), experiment.version)


def table_rows(
    experiment: Experiment, layout: Layout, solved: Iterable[tuple[Case, CaseRows]], check: Check
) -> Iterator[tuple[str, Row]]:
    """Each with its table's name. The plan is sorted by its savings, or else by its costs."""
    main = BEST if experiment.settings.searches else TODAY
    sums, ranges = SumsOverCases(main), Ranges(check)
    plan: list[tuple[tuple[float, float], Row]] = []
    for case, stored in solved:
        scale, labels = experiment.scale(case), {"case": case.name, OWN: case.extra}
        shared = _all_inputs(case, layout, stored.inputs) | labels
        for row in stored.tables.pop("results"):
            yield "results", shared | row | _tallies(layout, row)
        stored.tables["orders"] = orders = _orders(experiment, case, stored)
        stored.tables["history"] = _history(case)
        for table, rows in stored.tables.items():
            yield from ((table, row | labels) for row in rows)
        stored.plan |= _acted_on(stored, orders) | ranges.add(case, stored, scale)
        stored.plan["flag"] = "; ".join(case.fit.flags) if case.fit else None
        if "plan" in layout.columns:
            rank = (stored.plan.get(name, -math.inf) * scale for name in ("saving", "best_cost"))
            plan.append((tuple(rank), stored.plan | labels))
        if "totals" in layout.columns:
            sums.add(stored, scale)
    yield from (("plan", row) for _, row in sorted(plan, key=lambda item: item[0], reverse=True))
    yield from (("totals", row) for row in (*sums.rows(), *ranges.rows(sums, main)))


def _all_inputs(case: Case, layout: Layout, stored: Row) -> Row:
    """The store has the fields that this case gave, and other cases may have given more."""
    if not (missing := [key for key in layout.inputs if key not in stored]):
        return stored
    chain = case.chain
    fields = inputs(chain, case.target, missing)
    return stored | fields | path_cells(chain, [key for key in missing if key not in fields])


def _tallies(layout: Layout, row: Row) -> Row:
    """A row with figures has 0 for what only other cases charged or recorded."""
    cells: Row = {}
    if TALLIES in row:
        for name, header in layout.tallies.items():
            cells |= with_interval(header, *row[TALLIES].get(name, (0.0, None)))
    return cells


def _history(case: Case) -> list[Row]:
    if not case.sales:
        return []
    units = case.sales.history.units_of(case.name).tolist()
    return [{"units": " ".join("-" if math.isnan(sold) else cell_text(sold) for sold in units)}]


def _orders(experiment: Experiment, case: Case, stored: CaseRows) -> list[Row]:
    """Today's position changes no plan, so it is no part of what the store keeps."""
    if not case.position or not (answer := answer_of(experiment.settings, stored)):
        return []
    stock, chain = answer[0].stock, case.chain.replace(**answer[1])
    found = actions(chain, stock, case.position, case.never_sold or not chain.rate)
    rows = []
    for at, (stage, action) in enumerate(zip(chain.stages, found, strict=True)):
        row = {"stage": stage, "stock": stock[at]}
        row |= {"order_now": action.order_now, "excess": action.excess}
        for name in ("on_hand", "on_order", "owed"):
            row[name] = getattr(case.position, name)[at]
        if prices := chain.unit_value:
            row["order_value"], row["excess_value"] = (prices[at] * units for units in action[:2])
        rows.append(row)
    return rows


def _acted_on(stored: CaseRows, orders: list[Row]) -> Row:
    """A plan's cells for what to order, and what is excess. Without today's position, only the
    stock of a part without demand is known to be excess."""
    if orders:
        names = orders[0].keys() & {"order_now", "excess", "order_value", "excess_value"}
        numbered = enumerate(orders, start=1)
        by_stage = {f"{n}_{at}": row[n] for at, row in numbered for n in ("order_now", "excess")}
        return by_stage | {name: sum(row[name] for row in orders) for name in names}
    plan = stored.plan
    if not stored.has_no_demand or "today_stock" not in plan:
        return {}
    cells = {"excess": sum(map(int, plan["today_stock"].split()))}
    return cells | ({"excess_value": plan["today_value"]} if "today_value" in plan else {})
