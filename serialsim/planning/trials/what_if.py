"""The rows of what_if.csv: how the plan fares as it stands, and what planning again would gain.

A changed case is solved like any other, with the plan in the place of today's stock.
"""

from collections.abc import Iterator
from dataclasses import replace

from serialsim.experiment.dispatch import Dispatcher, SolvedCases
from serialsim.inputs.errors import InputError
from serialsim.io.results.tables import OK, SERVICE, Row, with_interval
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.solving.case import answer_of
from serialsim.planning.solving.case_rows import CaseRows
from serialsim.planning.solving.overall import OutOfReach
from serialsim.planning.solving.result_rows import path_cells
from serialsim.planning.solving.totals import SumsOverCases
from serialsim.planning.trials.trial import trial_of

_COLUMNS = {
    "cost": "today_cost",
    "cost_change": "cost_change",
    "replanned_cost": "best_cost",
    "gain": "saving",
    **{name: f"today_{name}" for name in SERVICE},
    **{f"replanned_{name}": f"best_{name}" for name in SERVICE},
}


def require_unchosen(experiment: Experiment) -> None:
    """A what-if cannot change what `over` chooses, because the choice would undo the change."""
    keys = [key for key, _ in experiment.settings.search_options.over]
    for case in experiment.cases if keys else ():
        for name, changed in case.what_ifs.items():
            before, after = path_cells(case.chain, keys), path_cells(changed.chain, keys)
            for key in keys:
                if key in experiment.what_if[name] or before.get(key) != after.get(key):
                    cause = f"changes {key}, which the search chooses; take it out of one of them"
                    raise InputError(cause, ("what_if", name))


def what_if_rows(
    experiment: Experiment, solved: SolvedCases, dispatcher: Dispatcher
) -> Iterator[tuple[str, Row]]:
    for name in experiment.what_if:
        try:
            rows = _rows(experiment, solved, dispatcher, name)
        except OutOfReach as refusal:
            rows = [{"status": str(refusal)}]
        yield from (("what_if", {"what_if": name} | row) for row in rows)


def _rows(
    experiment: Experiment, solved: SolvedCases, dispatcher: Dispatcher, name: str
) -> list[Row]:
    """The total, and then each case that has a plan."""
    cases, costs = [], []
    for case, rows in solved:
        if changed := _changed(experiment, case, rows, name):
            cases.append(changed)
            costs.append(rows.estimates["best_cost"])
    tried = dispatcher.solve(trial_of(experiment, cases), f"What if {name}")
    total, found = SumsOverCases(), []
    for (case, rows), cost in zip(tried, costs, strict=True):
        plan, own = rows.plan, SumsOverCases()
        if plan["status"] == OK:
            rows.estimates["cost_change"] = rows.estimates["today_cost"] - cost
            own.add(rows, 1.0)
            total.add(rows, experiment.scale(case))
        stocks = {"stock": plan.get("today_stock"), "replanned_stock": plan.get("best_stock")}
        facts = {"status": plan["status"], "guarantee": plan.get("guarantee")}
        found.append({"case": case.name, "doubts": rows.doubts} | facts | stocks | _figures(own))
    left_out = len(cases) - total.cases["all"]
    status = f"leaves out {left_out:,} of {len(cases):,} cases, which failed" if left_out else OK
    return [{"status": status} | _figures(total), *found]


def _changed(experiment: Experiment, case: Case, rows: CaseRows, name: str) -> Case | None:
    if not (answer := answer_of(experiment.settings, rows)):
        return None
    (policy, choices), changed = answer, case.what_ifs[name]
    if "batch" in choices and (chain := changed.chain).plain("batch") != case.chain.plain("batch"):
        pairs = enumerate(zip(choices["batch"], chain.batch, strict=True))
        choices["batch"] = [old if at in chain.open_batches else new for at, (old, new) in pairs]
    given = replace(case, policy=policy, choices=choices, what_ifs={}, trial="what_if")
    return replace(given, fields=changed.fields, target=changed.target)


def _figures(sums: SumsOverCases) -> Row:
    row: Row = {}
    for column, name in _COLUMNS.items():
        row |= with_interval(column, *figure) if (figure := sums.figure(name)) else {}
    return row
