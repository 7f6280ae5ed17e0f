"""Streams the stored cases into the rows of the result tables, one case at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import cycle
from typing import NamedTuple

from serialsim.experiment.dispatch import Done
from serialsim.io.results import plan_rows
from serialsim.io.results.case_rows import INPUTS, TALLIES, input_cells, path_cells
from serialsim.io.results.tables import TABLES, Row, with_interval
from serialsim.io.results.writing import RunHeaders
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.comparison import gap_summaries
from serialsim.planning.overall import Allotment
from serialsim.planning.plans import CasePlan
from serialsim.planning.purchasing import order_lines
from serialsim.planning.table_check import CaseCheck, TableCheck
from serialsim.planning.totals import TableTotals, Total
from serialsim.planning.what_ifs import WhatIfTotals

TableRows = Iterator[tuple[str, Row]]  # each row with the name of its table


class TriedWhatIf(NamedTuple):
    """The outcome of one what-if: the cases as `replanned` after the change, or a `refusal`.

    `places` gives the position of each replanned case among the experiment's cases.
    """

    name: str
    places: Sequence[int] = ()
    replanned: Done[CasePlan] | None = None
    refusal: str | None = None


@dataclass
class RunFindings:
    """All that a run has found. Its `experiment` has the forecasts in it."""

    experiment: Experiment
    plans: Done[CasePlan]
    allotment: Allotment | None
    checks: Done[CaseCheck]
    what_ifs: list[TriedWhatIf]

    @cached_property
    def check(self) -> TableCheck:
        return TableCheck(self.experiment, self.checks)

    @property
    def checked_periods(self) -> int:
        return len(self.check.total.lengths) if self.check.total else 0

    @property
    def has_failed(self) -> bool:
        if self.plans.summary.failed or self.checks.summary.failed:
            return True
        return any(not each.replanned or each.replanned.summary.failed for each in self.what_ifs)


def result_rows(findings: RunFindings, headers: RunHeaders) -> TableRows:
    """Yield every row of every result table, each with the name of its table."""
    experiment = findings.experiment
    general = [*experiment.notices, *experiment.forecast_notices]
    yield from (("notices", row) for row in plan_rows.notice_rows(general))
    yield from _rows_by_case(findings, headers)
    if "comparison_summary" in headers.by_table:
        # A case without demand tests no approximation.
        judged = (each for _, plan in findings.plans if plan.unit_rate for each in plan.comparisons)
        yield from (("comparison_summary", each._asdict()) for each in gap_summaries(judged))
    for what_if in findings.what_ifs:
        for row in _what_if_rows(what_if, findings):
            yield "what_if", {"what_if": what_if.name} | row
    yield from _check_rows(findings)


def _check_rows(findings: RunFindings) -> TableRows:
    """Yield the rows of the check against the history: by part, in total, and by period."""
    by_case, total, history = (
        findings.check.by_case,
        findings.check.total,
        findings.experiment.history,
    )
    for case, check in findings.checks:
        yield (
            "part_checks",
            {"case": case.name} | plan_rows.part_check_row(check, by_case.get(case.name)),
        )
    yield from (("check", row) for row in plan_rows.check_rows(total))
    if total and history:
        yield from (
            ("period_checks", row) for row in plan_rows.period_check_rows(total, history.labels)
        )


def _rows_by_case(findings: RunFindings, headers: RunHeaders) -> TableRows:
    """Yield each case's own rows, then the sorted rows of the plan table, and then the totals."""
    experiment, plans = findings.experiment, findings.plans
    options = experiment.settings.search_options
    periods = plan_rows.coming_labels(experiment)
    totals, ranks = TableTotals(), []
    for place, (case, plan) in enumerate(plans):
        scale, orders = experiment.scale(case), order_lines(case, plan, options)
        tables = _completed(plans.tables(place), plan, case, headers)
        tables["orders"] = (plan_rows.order_row(line, case, experiment) for line in orders)
        tables["notices"] = plan_rows.notice_rows(plan.notices)
        if experiment.history and case.demand and case.part is not None:
            tables["history"] = [plan_rows.history_row(experiment.history, case.part)]
            tables["forecast"] = plan_rows.forecast_rows(case.demand, periods)
        if plan.ahead:
            tables["projection"] = plan_rows.outlook_rows(plan.ahead, periods)
        for table, rows in tables.items():
            labels = _labels(table, case, headers)
            yield from ((table, row | labels) for row in rows)
        if "totals" in headers.by_table:
            totals.add(plan, orders, scale)
        ranks.append(_rank(plan, scale))

    if "plan" in headers.by_table:
        for place in sorted(range(len(ranks)), key=ranks.__getitem__, reverse=True):
            case, plan = plans.cases[place], plans.value(place)
            row = plan_rows.plan_row(plan, order_lines(case, plan, options), options)
            if plan.change and (miss := findings.check.saving_misses.get(case.name)):
                low, high = miss.range_around(plan.change.cost.mean)
                row |= {"saving_range_low": low, "saving_range_high": high}
            yield "plan", row | _labels("plan", case, headers)
    for total in [*totals.totals(), *findings.check.ranges(totals), *_overall_totals(findings)]:
        yield "totals", plan_rows.total_row(total)


def _labels(table: str, case: Case, headers: RunHeaders) -> Row:
    """Return the cells that name a case: its name and, in some tables, the user's own columns."""
    labels = {"case": case.name}
    if TABLES[table].labelled:
        labels |= {header: case.extra.get(name, "") for name, header in headers.own_headers.items()}
    return labels


def _rank(plan: CasePlan, scale: float) -> tuple[float, float]:
    """Return the sort key of a case in the plan table, which is sorted in descending order.

    The largest saving comes first. Cases without a saving follow, the most costly first.
    """
    saving = plan.change.cost.mean * scale if plan.change else -math.inf
    cost = plan.best.cost.mean * scale if plan.best else -math.inf
    return saving, cost


def _completed(
    stored: dict[str, list[Row]], plan: CasePlan, case: Case, headers: RunHeaders
) -> dict[str, Iterable[Row]]:
    """Return a case's stored rows, with cells for the columns that only other cases needed."""
    (inputs,) = stored.pop(INPUTS)
    if missing := [key for key in headers.inputs if key not in inputs]:
        chain = case.chain
        inputs = inputs | path_cells(chain, missing) | input_cells(chain, case.target, missing)
    stored["results"] = [inputs | row for row in stored["results"]]
    stored["comparison"] = [inputs | plan_rows.comparison_row(each) for each in plan.comparisons]
    for row, (low, high) in zip(stored.get("stages", ()), cycle(case.min_max), strict=False):
        row |= {"today_min": low, "today_max": high}
    for row in (*stored["results"], *stored.get("projection", ())):
        if TALLIES in row:  # a row with figures has 0 for what only other cases charged
            for name, header in headers.tally_headers.items():
                row |= with_interval(header, *row[TALLIES].get(name, (0.0, None)))
    return dict(stored)


def _overall_totals(findings: RunFindings) -> list[Total]:
    overall, allotment = findings.experiment.settings.overall, findings.allotment
    if not (overall and allotment):
        return []
    facts = {"limit": overall.limit, "bound": allotment.bound, "gap": allotment.gap}
    return [Total(f"overall_{name}", figure) for name, figure in facts.items()]


def _what_if_rows(what_if: TriedWhatIf, findings: RunFindings) -> Iterator[Row]:
    """Yield a what-if's total row, and then a row for each case that has a plan."""
    experiment, replanned = findings.experiment, what_if.replanned
    if replanned is None:
        yield {"status": what_if.refusal}
        return

    def before_and_after() -> Iterator[tuple[Case, CasePlan, CasePlan]]:
        for place, (case, after) in zip(what_if.places, replanned, strict=True):
            yield case, findings.plans.value(place), after

    totals = WhatIfTotals(experiment.settings.overall_target)
    for case, before, after in before_and_after():
        totals.add(before, after, experiment.scale(case))
    yield plan_rows.what_if_total_row(totals)
    for case, before, after in before_and_after():
        yield {"case": case.name} | plan_rows.what_if_row(before, after)
