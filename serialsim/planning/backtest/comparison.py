"""The table of a backtest: what real customers would have met with today's stock and the best."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from serialsim.demand.grouping import each_once
from serialsim.demand.history import History
from serialsim.demand.quote_log import QuoteLog
from serialsim.demand.tolerances import TAIL
from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Notice, texts_of, warning
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.costs import costs_of
from serialsim.model.distribution import Floats
from serialsim.model.method import Method
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose, Run
from serialsim.model.target import Target
from serialsim.planning.ahead.replanning import PartCheck
from serialsim.planning.backtest.replays import HistoryReplays, LogReplays
from serialsim.planning.cases import Case
from serialsim.planning.table_check import CaseCheck
from serialsim.search.optimization import optimum_of
from serialsim.search.options import SearchOptions
from serialsim.search.progress import watching

_DRAWS, _FEWEST_DRAWS, _MOST_DRAWS = 200, 10, 10_000
_TABLE_DRAWS = 20_000  # for all the parts of a history, which may be thousands
_NO_STOCK = warning("there is no `stock` to compare the best with")

# Figures that add up over cases, each by stock (today's, then the best) and replay. Costs are per
# time unit, and the others are sums over the record.
Amounts = dict[str, Floats]
Replays = LogReplays | HistoryReplays


class BacktestCase(NamedTuple):
    """A case to replay. Without `best`, a search finds it."""

    name: str
    chain: Chain
    today: Policy | None
    target: Target | None = None
    best: Policy | None = None


class BestStockSearch(NamedTuple):
    """How to find a case's best stock. The replays use its seed too."""

    method: Method
    options: SearchOptions
    sampling: Sampling


class Backtest(NamedTuple):
    """The table, which has its notices as text in `attrs["notes"]`, and what was replayed."""

    frame: pd.DataFrame
    notices: Sequence[Notice]
    heading: str


class _Compared(NamedTuple):
    """One case's two stocks, and what they met. Without `today`, the best stands in for it."""

    name: str
    today: Policy | None
    best: Policy
    amounts: Amounts


def replay_record(
    cases: Sequence[BacktestCase],
    record: QuoteLog | History,
    search: BestStockSearch,
    draws: int | None = None,
) -> Backtest:
    """Send all of a record's customers to each case's two stocks."""
    if len({case.chain.time_unit for case in cases}) > 1:
        raise InputError("must be the same for all cases, since they share one log", ("time_unit",))
    replays: Replays
    if isinstance(record, History):
        replays = HistoryReplays(record, cases[0].chain.time_unit)
        replayed = f"The history from {record.labels[0]} to {record.labels[-1]}"
        usual_draws = min(max(_TABLE_DRAWS // len(cases), _FEWEST_DRAWS), _DRAWS)
    else:
        replays, replayed, usual_draws = LogReplays(record), "The log", _DRAWS
    with inside("draws"):
        draws = values.whole(usual_draws if draws is None else draws, least=2, most=_MOST_DRAWS)
    for case in cases:
        place = [f"case {values.shown(case.name)}"] if len(cases) > 1 else []
        with inside(*place):
            replays.require_replayable(case.chain)

    names = _names_in_record(cases, replays.cases)
    left_out = warning("has no chain, so its rows are left out")
    by_case = {name: [left_out] for name in replays.cases if name not in names}
    compared = []
    for position, (case, name) in enumerate(zip(cases, names, strict=True)):
        run = Run(search.sampling.seed, Purpose.REPLAY, position, draws)
        found, by_case[case.name] = _compare(case, name, replays, run, search)
        compared.append(found)
    heading = f"{replayed}, replayed. Costs are per time unit; ranges hold 95% of the replays."
    notices = [*record.notices, *each_once(by_case)]
    return _table(compared, notices, heading, with_total=any(replays.cases))


def table_of_checks(history: History, checks: Iterable[tuple[Case, CaseCheck]]) -> Backtest:
    """A plan's check against its own history, as a backtest. The best stock is the last plan's."""
    compared, by_case, first = [], {}, 0
    for case, check in checks:
        if check.part is None:
            by_case[case.name] = [warning(f"was not checked: {check.failure}")]
            continue
        first = check.part.first_period
        amounts = _checked_amounts(check.part, history.span(case.chain.time_unit, first))
        compared.append(_Compared(case.name, case.policy, Policy(tuple(check.part.stock)), amounts))
        by_case[case.name] = [] if case.policy else [_NO_STOCK]
    notices = each_once(by_case)
    if not compared:
        raise InputError("\n".join(texts_of(notices)))
    if len(by_case) < len(history.cases):
        notices.append(warning(f"these {len(by_case):,} parts are a sample of the table"))
    heading = (
        f"The history from {history.labels[first]} to {history.labels[-1]}, planned again as it "
        "went. Costs are per time unit."
    )
    return _table(compared, notices, heading, with_total=True)


def _names_in_record(cases: Sequence[BacktestCase], recorded: Sequence[str]) -> list[str]:
    """A record of one case serves one case of any name, and a record without names serves all."""
    if len(recorded) == 1 and (len(cases) == 1 or not recorded[0]):
        return [recorded[0]] * len(cases)
    names = [case.name for case in cases]
    if set(names).isdisjoint(recorded):
        found, given = values.shown(", ".join(recorded)), values.shown(", ".join(names))
        raise InputError(f"none of its cases ({found}) is among those given ({given})", ("log",))
    return names


def _compare(
    case: BacktestCase, name: str, replays: Replays, run: Run, search: BestStockSearch
) -> tuple[_Compared, list[Notice]]:
    """Replay one case, which has this `name` in the record."""
    best, best_chain, notices = case.best, case.chain, replays.notices(case.chain, name)
    if best is None:
        options = replace(search.options, target=case.target)
        with watching(None) as watcher:
            optimum = optimum_of(case.chain, search.method, options, search.sampling, watcher)
        best, best_chain = optimum.policy, optimum.chain
        notices += optimum.notices
    if case.today is None:
        notices.append(_NO_STOCK)

    today = case.today or best
    if best_chain == case.chain:
        amounts = _amounts(replays.measure(case.chain, [today, best], name, run), replays)
    else:  # the search chose batches or other fields too
        before = _amounts(replays.measure(case.chain, [today], name, run), replays)
        after = _amounts(replays.measure(best_chain, [best], name, run), replays)
        amounts = {figure: np.concatenate([before[figure], after[figure]]) for figure in before}
    return _Compared(case.name, case.today, best, amounts), notices


def _amounts(batch: Batch, replays: Replays) -> Amounts:
    amounts = costs_of(batch.chain, batch)
    amounts["customers"] = batch["arrival_rate"] * replays.span
    amounts["lost_sales"] = batch["lost_rate"] * replays.span
    amounts["stockouts"] = batch["stockout_probability"] * amounts["customers"]
    amounts["waited"] = batch["waiting"] * replays.span
    if replays.in_units:
        amounts["units"] = batch["demand_units"] * replays.span
        amounts["lost_units"] = batch["lost_units"] * replays.span
        amounts["unfilled_units"] = (1 - batch["fill_rate"]) * amounts["units"]
    return amounts


def _checked_amounts(check: PartCheck, span: float) -> Amounts:
    """The check as a single replay. It does not count waits."""
    sides = [check.current_delivered or check.delivered, check.delivered]
    sums = {name: np.array([[sum(side[name])] for side in sides]) for name in check.delivered}
    return {
        "cost": sums["cost"] / span,
        "customers": sums["customers"],
        "lost_sales": sums["lost_customers"],
        "stockouts": sums["stockouts"],
        "units": sums["demand_units"],
        "lost_units": sums["lost_units"],
        "unfilled_units": sums["demand_units"] - sums["filled_units"],
    }


def _table(
    compared: Sequence[_Compared], notices: Sequence[Notice], heading: str, with_total: bool
) -> Backtest:
    """Two rows for each case, and perhaps two without a name for their total."""
    summed = [case.amounts for case in compared if case.today]
    if with_total and len(summed) > 1:
        total = {name: np.sum([own[name] for own in summed], axis=0) for name in summed[0]}
        compared = [*compared, _Compared("", Policy(()), Policy(()), total)]
    frame = pd.DataFrame([row for case in compared for row in _rows(case)])
    frame.attrs["notes"] = texts_of(notices)
    return Backtest(frame, notices, heading)


def _rows(case: _Compared) -> Iterator[dict[str, object]]:
    amounts = case.amounts
    customers = np.where(amounts["customers"] > 0, amounts["customers"], 1.0)
    figures = {
        "cost": amounts["cost"],
        "saving": amounts["cost"][0] - amounts["cost"],
        "lost_sales": amounts["lost_sales"],
        "lost_share": amounts["lost_sales"] / customers,
        "stockout_probability": amounts["stockouts"] / customers,
    }
    if case.today is None:
        figures["saving"] = np.full_like(amounts["cost"], np.nan)
    if "waited" in amounts:
        figures["mean_wait"] = amounts["waited"] / customers
    figures |= {name: amounts[name] for name in amounts if name.startswith("cost_")}
    if "units" in amounts:
        units = np.where(amounts["units"] > 0, amounts["units"], 1.0)
        figures["units"], figures["lost_units"] = amounts["units"], amounts["lost_units"]
        figures["lost_unit_share"] = amounts["lost_units"] / units
        figures["fill_rate"] = 1 - amounts["unfilled_units"] / units

    for position, (chosen_by, policy) in enumerate([("given", case.today), ("best", case.best)]):
        if policy is None:
            continue
        row: dict[str, object] = {"case": case.name, "chosen_by": chosen_by}
        row["stock"] = policy.columns()["stock"]
        row["customers"] = amounts["customers"][position].mean()
        for name, replayed in figures.items():
            row |= _with_range(name, replayed[position])
        yield row


def _with_range(name: str, replayed: Floats) -> dict[str, float]:
    """The replays' mean and range. More replays do not narrow it: the record leaves it open."""
    mean = float(replayed[0] + (replayed - replayed[0]).mean())  # exact where all are equal
    low, high = np.quantile(replayed, [TAIL, 1 - TAIL]).tolist()
    return {name: mean, f"{name}_low": min(low, mean), f"{name}_high": max(high, mean)}
