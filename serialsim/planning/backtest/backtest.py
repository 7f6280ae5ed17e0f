"""What a log's customers would have met with today's stock, and with the best."""

import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from serialsim.evaluation.evaluate import read_chain, warn
from serialsim.evaluation.registry import MethodLike
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, ResultWarning, inside
from serialsim.model.chain import Chain
from serialsim.model.costs import cost_parts
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy, read_policy
from serialsim.model.run import Purpose, Run
from serialsim.model.target import Target
from serialsim.planning.fitting.fitted import noted_once
from serialsim.planning.fitting.responses import TAIL
from serialsim.planning.logs import LogSource, QuoteLog, read_log
from serialsim.search.optimization import optimize
from serialsim.search.options import Algorithm

from .log_replays import Replays, require_replayable

MOST_DRAWS = 10_000

# Figures that add up over cases, each with the axes (today or best, replay).
Amounts = dict[str, Floats]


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
    log: LogSource,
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
    log : path or DataFrame
        A log of quotes, as for `fit`.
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
        replays, and its `_low` and `_high` columns hold 95% of them.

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
    return backtest_parts([part], log, draws, seed, **search)


def backtest_parts(
    parts: Sequence[Part], log: LogSource, draws: int, seed: int = 0, **search: Any
) -> pd.DataFrame:
    """Two rows for each part and, if the log has several, two for their total, with no name."""
    with inside("draws"):
        draws = values.whole(draws, least=2, most=MOST_DRAWS)
    with inside("seed"):
        seed = values.whole(seed, most=limits.SEED)
    for part in parts:
        with inside(*[f"case {values.shown(part.name)}"] * (len(parts) > 1)):
            require_replayable(part.chain)
    if len({part.chain.time_unit for part in parts}) > 1:
        raise InputError("must be the same for all cases, since they share one log", ("time_unit",))
    whole = read_log(log, parts[0].chain.time_unit)
    logs, caveats = _logs_by_part(parts, whole)

    rows: list[dict] = []
    summed: list[Amounts] = []
    for position, part in enumerate(parts):
        if part.name in logs:
            run = Run(seed, Purpose.REPLAY, position, draws)
            policies, totals, caveats[part.name] = _compare(part, logs[part.name], run, search)
            rows += _rows(part.name, policies, totals, bool(part.today))
            summed += [totals] * bool(part.today)
    if len(summed) > 1 and any(whole.case):
        total = {name: np.sum([totals[name] for totals in summed], axis=0) for name in summed[0]}
        rows += _rows("", [Policy(())] * 2, total, with_today=True)
    frame = pd.DataFrame(rows)
    frame.attrs["notes"] = (*whole.notes, *noted_once(caveats))
    warn(frame.attrs["notes"], stacklevel=3)
    return frame


def _logs_by_part(
    parts: Sequence[Part], log: QuoteLog
) -> tuple[dict[str, QuoteLog], dict[str, list[str]]]:
    """A log of one case serves one part of any name, and a log without names serves all."""
    by_case = log.by_case()
    if len(by_case) == 1 and (len(parts) == 1 or "" in by_case):
        return {part.name: log for part in parts}, {}
    names = dict.fromkeys(part.name for part in parts)
    if not names.keys() & by_case.keys():
        logged, given = (values.shown(", ".join(group)) for group in (by_case, names))
        raise InputError(f"none of its cases ({logged}) is among those given ({given})", ("log",))
    caveats = {name: ["has no chain, so its rows are left out"] for name in by_case}
    return {name: by_case.get(name) or log.only([]) for name in names}, caveats


def _compare(
    part: Part, log: QuoteLog, run: Run, search: dict[str, Any]
) -> tuple[list[Policy], Amounts, list[str]]:
    replays = Replays(part.chain, log)
    best, notes = part.best, replays.notes
    if best is None:
        with warnings.catch_warnings():  # its notes are given once for all cases
            warnings.simplefilter("ignore", ResultWarning)
            optimum = optimize(part.chain, seed=run.seed, target=part.target, **search)
        best, notes = optimum.policy, [*notes, *optimum.notes]
    if part.today is None:
        notes.append("there is no `stock` to compare the best with")
    policies = [part.today or best, best]
    batch = replays.measure(policies, run)
    costs = cost_parts(part.chain, batch)
    totals = {"cost": np.sum(list(costs.values()), axis=0), **costs}
    totals |= {name: batch[name] for name in ("arrival_rate", "lost_rate", "backorders")}
    totals["stockout_rate"] = batch["stockout_probability"] * batch["arrival_rate"]
    totals["customers"] = batch["arrival_rate"] * log.span
    totals["lost_sales"] = batch["lost_rate"] * log.span
    return policies, totals, notes


def _rows(name: str, stocks: list[Policy], totals: Amounts, with_today: bool) -> Iterator[dict]:
    arrivals = np.where(totals["arrival_rate"] > 0, totals["arrival_rate"], 1.0)
    figures = {
        "cost": totals["cost"],
        "saving": totals["cost"][0] - totals["cost"] + (0.0 if with_today else np.nan),
        "lost_sales": totals["lost_sales"],
        "lost_share": totals["lost_rate"] / arrivals,
        "stockout_probability": totals["stockout_rate"] / arrivals,
        "mean_wait": totals["backorders"] / arrivals,
        **{part: totals[part] for part in totals if part.startswith("cost_")},
    }
    for position, chosen_by in list(enumerate(["given", "best"]))[not with_today :]:
        row = {"case": name, "chosen_by": chosen_by, "stock": stocks[position].columns()["stock"]}
        row["customers"] = totals["customers"][position].mean()
        for measure, replayed in figures.items():
            row |= _with_range(measure, replayed[position])
        yield row


def _with_range(name: str, replayed: Floats) -> dict[str, float]:
    """The spread of the replays, which more of them do not narrow: the log leaves it open."""
    mean = float(replayed[0] + (replayed - replayed[0]).mean())  # exact where all are equal
    low, high = np.quantile(replayed, [TAIL, 1 - TAIL]).tolist()
    return {name: mean, f"{name}_low": min(low, mean), f"{name}_high": max(high, mean)}
