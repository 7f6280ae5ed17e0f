"""What real customers would have met with today's stock, and with the best."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd

from serialsim.evaluation.evaluate import read_chain, warn
from serialsim.evaluation.registry import MethodLike
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, ResultWarning, inside
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain
from serialsim.model.costs import cost_parts, total_cost
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy, read_policy
from serialsim.model.run import Purpose, Run
from serialsim.model.target import Target
from serialsim.planning.fitting.fitted import noted_once
from serialsim.planning.fitting.responses import TAIL
from serialsim.planning.history.sales import History
from serialsim.planning.logs import QuoteLog
from serialsim.planning.records import Record, read_record
from serialsim.search.optimization import optimize
from serialsim.search.options import Algorithm

from .log_replays import LogReplays
from .sales_replays import SalesReplays

MOST_DRAWS = 10_000
_DRAWS, _FEWEST_DRAWS, _TABLE_DRAWS = 200, 10, 20_000

# Figures that add up over cases, each with the axes (today or best, replay).
Amounts = dict[str, Floats]


class Replays(Protocol):
    """One case's real customers. `in_units` says whether they may ask for several."""

    span: float
    in_units: bool

    def notes(self, chain: Chain) -> list[str]: ...

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch: ...


class Part(NamedTuple):
    """A case to replay. Without `best`, a search finds it."""

    name: str
    chain: Chain
    today: Policy | None
    target: Target | None = None
    best: Policy | None = None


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

    Parameters
    ----------
    chain : Chain
        The stages and their costs. Its tolerance fills in what the log leaves open.
    stock : sequence of int
        Today's base stock, retailer first.
    log : path, DataFrame or mapping
        A log of quotes or a sales history, as for `fit`. All of it is replayed.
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
        A row for each stock, with its cost, saving and service. Each figure is the mean of the
        replays, and its `_low` and `_high` columns hold 95% of them. A history, or a log with
        quantities, also gives `lost_units`, `lost_unit_share` and `fill_rate`.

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
    given: dict[str, Any] = {"method": method, "within": within, "target": target, "budget": budget}
    given |= {"algorithm": algorithm, "time_limit": time_limit}
    given |= {"customers": customers, "precision": precision}
    search = {name: item for name, item in given.items() if item is not None}
    today = read_policy(read_chain(chain), stock)
    with inside("best"):
        other = None if best is None else read_policy(chain, best)
        if other and search:
            raise InputError(f"is given, so there is no search for {', '.join(search)} to steer")
    part = Part("base", chain, today, search.pop("target", None), other)
    return backtest_parts([part], read_record(log, chain.time_unit), draws, seed, **search)


def backtest_parts(
    parts: Sequence[Part],
    record: QuoteLog | History,
    draws: int,
    seed: int = 0,
    first: int = 0,
    **search: Any,
) -> pd.DataFrame:
    """Two rows for each part and, if the record has several, two for their total, with no name.

    A history counts from its period `first`.
    """
    with inside("draws"):
        draws = values.whole(draws, least=2, most=MOST_DRAWS)
    with inside("seed"):
        seed = values.whole(seed, most=limits.SEED)
    kind = SalesReplays if isinstance(record, History) else LogReplays
    for part in parts:
        with inside(*[f"case {values.shown(part.name)}"] * (len(parts) > 1)):
            kind.require_replayable(part.chain)
    if len({part.chain.time_unit for part in parts}) > 1:
        raise InputError("must be the same for all cases, since they share one log", ("time_unit",))
    logged = record.cases if isinstance(record, History) else tuple(record.by_case())
    names, caveats = _matched(parts, logged)
    each: list[Replays]
    if isinstance(record, History):
        each = [*SalesReplays.of(record, names, parts[0].chain.time_unit, first)]
        notes = (*record.notices, *(f"{rule}: {n:,}" for rule, n in record.oddities.items()))
    else:
        each, notes = [*LogReplays.of(record, names)], record.notes

    rows: list[dict] = []
    summed: list[Amounts] = []
    for position, part in enumerate(parts):
        run = Run(seed, Purpose.REPLAY, position, draws)
        policies, totals, caveats[part.name] = _compare(part, each[position], run, search)
        rows += _rows(part.name, policies, totals, bool(part.today))
        summed += [totals] * bool(part.today)
    if len(summed) > 1 and any(logged):
        total = {name: np.sum([totals[name] for totals in summed], axis=0) for name in summed[0]}
        rows += _rows("", [Policy(())] * 2, total, with_today=True)
    frame = pd.DataFrame(rows)
    frame.attrs["notes"] = (*notes, *noted_once(caveats))
    warn(frame.attrs["notes"], stacklevel=3)
    return frame


def usual_draws(record: QuoteLog | History, parts: int) -> int:
    """A history of thousands of parts has no time for many replays of each."""
    shared = _TABLE_DRAWS // parts if isinstance(record, History) else _DRAWS
    return min(max(shared, _FEWEST_DRAWS), _DRAWS)


def _matched(
    parts: Sequence[Part], logged: Sequence[str]
) -> tuple[list[str], dict[str, list[str]]]:
    """Each part's name in the record, and a caveat for each name there.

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
    part: Part, replays: Replays, run: Run, search: dict[str, Any]
) -> tuple[list[Policy], Amounts, list[str]]:
    best, chosen, notes = part.best, part.chain, replays.notes(part.chain)
    if best is None:
        with warnings.catch_warnings():  # its notes are given once for all cases
            warnings.simplefilter("ignore", ResultWarning)
            optimum = optimize(part.chain, seed=run.seed, target=part.target, **search)
        best, chosen, notes = optimum.policy, optimum.chain, [*notes, *optimum.notes]
    if part.today is None:
        notes.append("there is no `stock` to compare the best with")
    policies = [part.today or best, best]
    if chosen == part.chain:
        return policies, _amounts(replays.measure(chosen, policies, run), replays), notes
    today, other = (  # the search chose batches or fields too
        _amounts(replays.measure(chain, [policy], run), replays)
        for chain, policy in zip((part.chain, chosen), policies, strict=True)
    )
    return policies, {name: np.concatenate([today[name], other[name]]) for name in today}, notes


def _amounts(batch: Batch, replays: Replays) -> Amounts:
    totals = {"cost": total_cost(batch.chain, batch), **cost_parts(batch.chain, batch)}
    totals |= {name: batch[name] for name in ("arrival_rate", "lost_rate", "waiting")}
    totals["stockout_rate"] = batch["stockout_probability"] * batch["arrival_rate"]
    totals["customers"] = batch["arrival_rate"] * replays.span
    totals["lost_sales"] = batch["lost_rate"] * replays.span
    if replays.in_units:
        totals["units"] = batch["demand_units"] * replays.span
        totals["lost_units"] = batch["lost_units"] * replays.span
        totals["unfilled_units"] = (1 - batch["fill_rate"]) * totals["units"]
    return totals


def _rows(name: str, stocks: list[Policy], totals: Amounts, with_today: bool) -> Iterator[dict]:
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
    for position, chosen_by in list(enumerate(["given", "best"]))[not with_today :]:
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
