"""`frontier`: what each level of service costs in one chain, by a search for each level."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from serialsim.evaluation.evaluate import read_chain
from serialsim.evaluation.registry import MethodLike, find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.evaluation.shared_measures import shared_measures
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.notices import Notice, texts_of, warn_of, warning
from serialsim.model.chain import Chain
from serialsim.model.method import Method
from serialsim.model.optimum import Optimum
from serialsim.model.policy import Policy
from serialsim.model.target import TARGET_MEASURES, Target
from serialsim.planning.allocation.knapsack import efficient
from serialsim.search.goal import UnreachableTarget
from serialsim.search.optimization import optimum_of
from serialsim.search.options import Algorithm, SearchOptions

if TYPE_CHECKING:
    from pandas import DataFrame

FrontierRow = dict[str, Any]  # by column of the frame

_USUAL_SHORTFALLS = (0.2, 0.1, 0.05, 0.02, 0.01, 0.005, 0.002, 0.001)


def usual_targets(measure: str) -> tuple[float, ...]:
    """Return the levels of service on a frontier, where the user names none."""
    return tuple(map(Target(measure, 0.0).shortfall, _USUAL_SHORTFALLS))


def frontier(
    chain: Chain,
    measure: str = "lost_share",
    targets: Iterable[float] | None = None,
    *,
    method: MethodLike = "simulation",
    seed: int = 0,
    within: float = SearchOptions.within,
    algorithm: Algorithm = "auto",
    budget: float | None = None,
    time_limit: float | None = None,
    customers: int | None = None,
    precision: float | None = None,
    warm_up: float | str | None = None,
) -> DataFrame:
    """Find the cheapest stock for each of several service levels.

    Parameters
    ----------
    chain : Chain
        The chain to stock.
    measure : str, default "lost_share"
        The measure of service: any that `optimize` takes as a `target`.
    targets : iterable of float, optional
        The service levels. The default is eight, from 20% short of perfect service to 0.1%.
    method, seed, within, algorithm, budget, time_limit, customers, precision, warm_up
        As for `optimize`. They apply to each level's search.

    Returns
    -------
    pandas.DataFrame
        A row for each stock, from the loosest target to the tightest, with its cost, its service
        and their confidence intervals. A stock appears once, with the tightest target that chose
        it, and not at all if another is both cheaper and better. Any notes are in `attrs["notes"]`.
        With `batch="best"`, the column `choices` has the batches that go with each stock.

    Examples
    --------
    >>> chain = ss.Chain(rate=2, transit=[1], holding=[1], tolerance=0)
    >>> points = ss.frontier(chain, targets=[0.1, 0.01], method="exact")
    >>> points[["target", "total_stock"]].values.tolist()
    [[0.1, 4.0], [0.01, 7.0]]
    """
    import pandas as pd

    read_chain(chain)
    with inside("measure"):
        values.choice(measure, TARGET_MEASURES)
    with inside("targets"):
        levels = values.items(usual_targets(measure) if targets is None else targets, values.share)
    options = SearchOptions.read(
        within=within, algorithm=algorithm, budget=budget, time_limit=time_limit
    )
    sampling = Sampling.read(customers=customers, precision=precision, warm_up=warm_up, seed=seed)
    rows, notices = frontier_rows(chain, measure, levels, find_method(method), options, sampling)
    frame = pd.DataFrame(rows)
    frame.attrs["notes"] = texts_of(notices)
    warn_of(notices, stacklevel=2)
    return frame


def frontier_rows(
    chain: Chain,
    measure: str,
    levels: Iterable[float],
    method: Method,
    options: SearchOptions,
    sampling: Sampling,
) -> tuple[list[FrontierRow], tuple[Notice, ...]]:
    """Do the work of `frontier` on input that is already checked, and raise no warnings."""
    shortfall = Target(measure, 0.0).shortfall
    by_answer: dict[tuple[Policy, str], FrontierRow] = {}
    notices: list[Notice] = []
    with shared_measures():
        for level in sorted(set(levels), key=shortfall, reverse=True):
            aimed = replace(options, target=Target(measure, level))
            try:
                optimum = optimum_of(chain, method, aimed, sampling)
            except UnreachableTarget as error:
                notices.append(warning(f"The target {level:g} is left out, as it {error.cause}."))
            else:
                by_answer[optimum.policy, repr(optimum.choices)] = _row(level, optimum)
                notices += optimum.notices
    rows = list(by_answer.values())
    if not rows:
        raise InputError(" ".join(texts_of(notices)), ("targets",))
    kept = efficient([row["cost"] for row in rows], [shortfall(row[measure]) for row in rows])
    return [rows[position] for position in kept], tuple(dict.fromkeys(notices))


def _row(target: float, optimum: Optimum) -> FrontierRow:
    result = optimum.result
    row: FrontierRow = {"target": target, **optimum.policy.columns()}
    if not result.chain.classes:
        del row["reserve"]
    if optimum.choices:
        row["choices"] = optimum.choices
    for name in ("cost", "cost_holding", *TARGET_MEASURES, "mean_wait"):
        low, high = result.interval(name) or (math.nan, math.nan)
        row |= {name: getattr(result, name), f"{name}_low": low, f"{name}_high": high}
    return row | {"guarantee": optimum.guarantee, "stopped_by": optimum.stopped_by}
