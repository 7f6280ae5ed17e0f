"""What real customers would have met with today's stock, and with the best."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from serialsim.demand.fitting.fitted import noted_once
from serialsim.demand.fitting.responses import TAIL
from serialsim.demand.history import History
from serialsim.demand.quote_log import QuoteLog
from serialsim.evaluation.evaluate import Sampling, read_chain
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside, warn
from serialsim.io.history.records import Record, read_record
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.costs import costs_of
from serialsim.model.distribution import Floats
from serialsim.model.method import Method
from serialsim.model.policy import Policy, read_policy
from serialsim.model.run import Purpose, Run
from serialsim.model.target import Target
from serialsim.planning.backtest.replays import LogReplays, SalesReplays
from serialsim.search.optimization import optimum_of
from serialsim.search.options import Algorithm, SearchOptions
from serialsim.search.progress import watching

_DRAWS, _FEWEST_DRAWS, _MOST_DRAWS = 200, 10, 10_000
_TABLE_DRAWS = 20_000  # for all the parts of a history, which may be thousands

# Figures that add up over cases, each with the axes (today or best, replay).
Amounts = dict[str, Floats]
Replays = LogReplays | SalesReplays


class Part(NamedTuple):
    """A case to replay. Without `best`, a search finds it."""

    name: str
    chain: Chain
    today: Policy | None
    target: Target | None = None
    best: Policy | None = None


class Search(NamedTuple):
    """How to find a part's best stock. The replays use its seed too."""

    method: Method
    options: SearchOptions
    sampling: Sampling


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
        is replayed.
    best : sequence of int, optional
        The stock to compare with. The default is what `optimize` finds.
    draws : int, default 200
        How many times each stock is replayed, with new draws for what the log leaves open.
    seed : int, default 0
        The same seed gives the same figures.
    method, within, target, algorithm, budget, time_limit, customers, precision : optional
        They steer the search for `best`, as for `optimize`.

    Returns
    -------
    DataFrame
        Two rows, whose `chosen_by` is ``given`` and ``best``. Each has its `stock`, and the count
        of `customers`. It has `cost`, the parts of the cost and `saving`, all per time unit, and
        `lost_sales` (a count), `lost_share`, `stockout_probability` and `mean_wait`. A history,
        or a log with quantities, adds `units` and `lost_units` (counts), `lost_unit_share` and
        `fill_rate`. Each figure is the mean of the replays, and its `_low` and `_high` columns
        hold 95% of them. Caveats are in `attrs["notes"]`.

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
    steering = {"within": within, "target": target, "algorithm": algorithm, "budget": budget}
    steering |= {"time_limit": time_limit}
    length = {"customers": customers, "precision": precision}
    given = [n for n, item in {"method": method, **steering, **length}.items() if item is not None]
    today = read_policy(read_chain(chain), stock)
    with inside("best"):
        other = None if best is None else read_policy(chain, best)
        if other and given:
            raise InputError(f"is given, so there is no search for {', '.join(given)} to steer")
    options, sampling = SearchOptions.read(**steering), Sampling.read(**length, seed=seed)
    search = Search(find_method(method or "simulation"), options, sampling)
    part = Part("base", chain, today, options.target, other)
    return backtest_parts([part], read_record(log, chain.time_unit), search, draws)


def backtest_parts(
    parts: Sequence[Part],
    record: QuoteLog | History,
    search: Search,
    draws: int | None = None,
    first: int = 0,
) -> pd.DataFrame:
    """Two rows for each part and, if the record has several, two for their total, with no name.

    A history counts from its period `first`.
    """
    if len({part.chain.time_unit for part in parts}) > 1:
        raise InputError("must be the same for all cases, since they share one log", ("time_unit",))
    replays: Replays
    if isinstance(record, History):
        replays = SalesReplays(record, parts[0].chain.time_unit, first)
        usual = min(max(_TABLE_DRAWS // len(parts), _FEWEST_DRAWS), _DRAWS)
    else:
        replays, usual = LogReplays(record), _DRAWS
    with inside("draws"):
        draws = usual if draws is None else values.whole(draws, least=2, most=_MOST_DRAWS)
    for part in parts:
        with inside(*[f"case {values.shown(part.name)}"] * (len(parts) > 1)):
            replays.require_replayable(part.chain)
    names, caveats = _matched(parts, replays.cases)

    rows: list[dict[str, object]] = []
    summed: list[Amounts] = []
    for position, (part, name) in enumerate(zip(parts, names, strict=True)):
        run = Run(search.sampling.seed, Purpose.REPLAY, position, draws)
        policies, totals, caveats[part.name] = _compare(part, name, replays, run, search)
        rows += _rows(part.name, policies, totals, bool(part.today))
        if part.today:
            summed.append(totals)
    if len(summed) > 1 and any(replays.cases):
        total = {name: np.sum([totals[name] for totals in summed], axis=0) for name in summed[0]}
        rows += _rows("", [Policy(())] * 2, total, with_today=True)
    frame = pd.DataFrame(rows)
    frame.attrs["notes"] = (*record.notes, *noted_once(caveats))
    warn(frame.attrs["notes"], stacklevel=3)
    return frame


def _matched(
    parts: Sequence[Part], logged: Sequence[str]
) -> tuple[list[str], dict[str, list[str]]]:
    """Each part's name in the record, and for each name there a caveat that stands unless a part
    of that name replaces it.

    A record of one case serves one part of any name, and one without names serves all.
    """
    if len(logged) == 1 and (len(parts) == 1 or not logged[0]):
        return [logged[0]] * len(parts), {}
    names = [part.name for part in parts]
    if set(names).isdisjoint(logged):
        found, given = (values.shown(", ".join(group)) for group in (logged, names))
        raise InputError(f"none of its cases ({found}) is among those given ({given})", ("log",))
    return names, {name: ["has no chain, so its rows are left out"] for name in logged}


def _compare(
    part: Part, case: str, replays: Replays, run: Run, search: Search
) -> tuple[list[Policy], Amounts, list[str]]:
    """`case` is the part's name in the record."""
    best, chosen, notes = part.best, part.chain, replays.caveats(part.chain, case)
    if best is None:
        options = replace(search.options, target=part.target)
        with watching(None) as watcher:
            optimum = optimum_of(part.chain, search.method, options, search.sampling, watcher)
        best, chosen, notes = optimum.policy, optimum.chain, [*notes, *optimum.notes]
    if part.today is None:
        notes.append("there is no `stock` to compare the best with")
    policies = [part.today or best, best]
    if chosen == part.chain:
        return policies, _amounts(replays.measure(chosen, policies, case, run), replays), notes
    today, other = (  # the search chose batches or fields too
        _amounts(replays.measure(chain, [policy], case, run), replays)
        for chain, policy in zip((part.chain, chosen), policies, strict=True)
    )
    return policies, {name: np.concatenate([today[name], other[name]]) for name in today}, notes


def _amounts(batch: Batch, replays: Replays) -> Amounts:
    totals = costs_of(batch.chain, batch)
    totals |= {name: batch[name] for name in ("arrival_rate", "lost_rate", "waiting")}
    totals["stockout_rate"] = batch["stockout_probability"] * batch["arrival_rate"]
    totals["customers"] = batch["arrival_rate"] * replays.span
    totals["lost_sales"] = batch["lost_rate"] * replays.span
    if replays.in_units:
        totals["units"] = batch["demand_units"] * replays.span
        totals["lost_units"] = batch["lost_units"] * replays.span
        totals["unfilled_units"] = (1 - batch["fill_rate"]) * totals["units"]
    return totals


def _rows(
    name: str, stocks: list[Policy], totals: Amounts, with_today: bool
) -> Iterator[dict[str, object]]:
    arrivals = np.where(totals["arrival_rate"] > 0, totals["arrival_rate"], 1.0)
    figures = {
        "cost": totals["cost"],
        "saving": totals["cost"][0] - totals["cost"] + (0.0 if with_today else np.nan),
        "lost_sales": totals["lost_sales"],
        "lost_share": totals["lost_rate"] / arrivals,
        "stockout_probability": totals["stockout_rate"] / arrivals,
        "mean_wait": totals["waiting"] / arrivals,
        **{part: totals[part] for part in totals if part.startswith("cost_")},
    }
    if "units" in totals:
        units = np.where(totals["units"] > 0, totals["units"], 1.0)
        figures["units"], figures["lost_units"] = totals["units"], totals["lost_units"]
        figures["lost_unit_share"] = totals["lost_units"] / units
        figures["fill_rate"] = 1 - totals["unfilled_units"] / units
    for position, chosen_by in [(0, "given"), (1, "best")] if with_today else [(1, "best")]:
        row: dict[str, object] = {"case": name, "chosen_by": chosen_by}
        row["stock"] = stocks[position].columns()["stock"]
        row["customers"] = totals["customers"][position].mean()
        for measure, replayed in figures.items():
            row |= _with_range(measure, replayed[position])
        yield row


def _with_range(name: str, replayed: Floats) -> dict[str, float]:
    """The spread of the replays, which more of them do not narrow: the log leaves it open."""
    mean = float(replayed[0] + (replayed - replayed[0]).mean())  # exact where all are equal
    low, high = np.quantile(replayed, [TAIL, 1 - TAIL]).tolist()
    return {name: mean, f"{name}_low": min(low, mean), f"{name}_high": max(high, mean)}
