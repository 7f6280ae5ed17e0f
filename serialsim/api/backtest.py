"""Replays a file of real customers against today's stock and against the best."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from serialsim.evaluation.evaluate import read_chain
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import warn_of
from serialsim.io.records import Record, read_record
from serialsim.model.chain import Chain
from serialsim.model.policy import Policy, read_policy
from serialsim.model.target import Target
from serialsim.planning.backtest.comparison import (
    Backtest,
    BacktestCase,
    BestStockSearch,
    replay_record,
    table_of_checks,
)
from serialsim.planning.cases import Experiment
from serialsim.planning.forecasts import with_forecasts
from serialsim.planning.table_check import is_checked
from serialsim.search.options import Algorithm, SearchOptions


def backtest(
    chain: Chain,
    stock: Iterable[int],
    log: Record,
    *,
    best: Iterable[int] | None = None,
    draws: int = 200,
    seed: int = 0,
    method: MethodLike | None = None,
    within: float | None = None,
    target: Mapping[str, float | str] | Target | None = None,
    poor_service: bool = False,
    algorithm: Algorithm | None = None,
    budget: float | None = None,
    time_limit: float | None = None,
    customers: int | None = None,
    precision: float | None = None,
) -> pd.DataFrame:
    """Replay real customers against today's stock and against the best.

    Both stocks start with full shelves, and meet the same customers. A best stock that rests on a
    fit to the same record is flattered a little, so replay a later one if you can.

    Parameters
    ----------
    chain : Chain
        The stages and their costs. Its tolerance fills in what the log leaves open, and its rate
        steers only the search. A log with dates needs its `time_unit`.
    stock : sequence of int
        Today's base stock, retailer first.
    log : path, DataFrame or mapping
        A log of quotes or a sales history, as for `fit`. It must be of one part, and all of it
        is replayed. To judge a plan that follows the forecast, see the check of `plan`.
    best : sequence of int, optional
        The stock to compare with. The default is what `optimize` finds.
    draws : int, default 200
        How many times each stock is replayed, with new draws for what the log leaves open.
    seed : int, default 0
        The same seed gives the same figures.
    method, within, target, poor_service, algorithm, budget, time_limit : optional
        They steer the search for `best`, as for `optimize`.
    customers, precision : optional
        The length of that search's final measurement.

    Returns
    -------
    DataFrame
        Two rows, whose `chosen_by` is ``given`` and ``best``. Each has its `stock`, and the count
        of `customers`. It has `cost`, the parts of the cost and `saving`, all per time unit, and
        `lost_sales` (a count), `lost_share`, `stockout_probability` and `mean_wait`. A history,
        or a log with quantities, adds `units` and `lost_units` (counts), `lost_unit_share` and
        `fill_rate`. Each figure is the mean of the replays, and its `_low` and `_high` columns
        hold 95% of them. What was assumed is in `attrs["notes"]`.

    Raises
    ------
    InputError
        If the log cannot be read, or the chain has a feature that a log cannot speak for.

    Examples
    --------
    >>> import pandas as pd, serialsim as ss
    >>> chain = ss.Chain(rate=1, transit=[1.5], holding=[1], tolerance=0, lost_sale_cost=10)
    >>> log = pd.DataFrame({"time": range(20), "quote": 0, "bought": True})
    >>> ss.backtest(chain, [1], log, best=[2])["lost_sales"].tolist()
    [10.0, 0.0]
    """
    steering = {
        "within": within,
        "target": target,
        "algorithm": algorithm,
        "budget": budget,
        "time_limit": time_limit,
    }
    run_length = {"customers": customers, "precision": precision}
    today = read_policy(read_chain(chain), stock)
    with inside("best"):
        other = None if best is None else read_policy(chain, best)
        for_search = {"method": method, **steering, **run_length}
        given = [name for name, value in for_search.items() if value is not None]
        if other and given:
            raise InputError(f"is given, so there is no search for {', '.join(given)} to steer")
    options = SearchOptions.read(poor_service, **steering)
    sampling = Sampling.read(**run_length, seed=seed)
    search = BestStockSearch(find_method(method or "simulation"), options, sampling)
    case = BacktestCase("base", chain, today, options.target, other)
    found = replay_record([case], read_record(log, chain.time_unit), search, draws)
    warn_of(found.notices, stacklevel=2)
    return found.frame


def backtest_experiment(experiment: Experiment, log: Record, draws: int | None) -> Backtest:
    """Replay a log or a history against each case's `stock` and its best one."""
    record = read_record(log, experiment.time_unit)
    settings = experiment.settings
    allotted: Sequence[Policy | None] = [None] * len(experiment.cases)
    if settings.overall:  # it settles all the best stocks at once
        from serialsim.experiment.driver import best_policies  # slow to load

        allotted = best_policies(experiment)
    cases = [
        BacktestCase(case.name, case.chain, case.policy, case.target, best)
        for case, best in zip(with_forecasts(experiment)[0].cases, allotted, strict=True)
    ]
    search = BestStockSearch(settings.find_methods()[0], settings.search_options, settings.sampling)
    return replay_record(cases, record, search, draws)


def backtest_own_history(experiment: Experiment) -> Backtest:
    """The check that a run of the experiment makes, as the table of a backtest."""
    from serialsim.experiment.driver import checks_of  # slow to load

    experiment = replace(experiment, check=True)
    if experiment.history is None:
        raise InputError(f"{experiment.path}: has no `history`, so name a log or a history as well")
    if not is_checked(experiment):
        why = "it has a `grid`" if experiment.grid else "its history is too short"
        raise InputError(f"{experiment.path}: cannot be checked against its history, since {why}")
    return table_of_checks(experiment.history, checks_of(experiment))
