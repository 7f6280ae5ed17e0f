"""A case's row of plan.csv, and its part in each of the totals: today's stock against the best."""

from collections.abc import Mapping

import numpy as np

from serialsim.model.estimate import Estimate
from serialsim.model.policy import stock_text
from serialsim.model.result import Result
from serialsim.model.target import Target
from serialsim.planning.assumptions import if_all_wait, if_none_wait
from serialsim.results.tables import (
    ALL_WAIT,
    ASSUMPTIONS,
    BEST,
    GIVEN,
    NONE_WAIT,
    OK,
    TODAY,
    Row,
    with_interval,
)

from .measurements import Measurements
from .result_rows import search_facts


def planned(found: Measurements, target: Target | None) -> tuple[Row, dict[str, Estimate]]:
    lead = found.lead
    pairs = {BEST: (lead, lead), TODAY: (GIVEN, lead)}
    results = {side: found.results[pair] for side, pair in pairs.items() if pair in found.results}
    row: Row = {"method": lead, "status": found.failure_among(pairs.values()) or OK}
    if BEST not in results:
        return row, {}
    row["guarantee"], amounts = search_facts(found.optima.get(lead))["guarantee"], {}
    for side, result in results.items():
        row |= _described(side, result)
        amounts |= _amounts(side, result)
    if TODAY in results:
        # A user's class may decide who waits, and an overall limit leaves no case its own choice.
        results |= _assumed(found, target) if found.optima and not found.chain.subclasses else {}
        row |= _change(results[TODAY], results[BEST])
        for name, effect in _effects(results).items():
            amounts[name] = effect
            row |= with_interval(name, effect.mean + 0.0, effect.interval)
        row |= {f"{n}_stock": stock_text(results[n].stock) for n in ASSUMPTIONS if n in results}
    return row, amounts


def given(found: Measurements) -> tuple[Row, dict[str, Estimate]]:
    """Without a search there is no plan, but the given stock still counts in the totals."""
    result = found.results.get((GIVEN, found.lead))
    return (_described(TODAY, result), _amounts(TODAY, result)) if result else ({}, {})


def _assumed(found: Measurements, target: Target | None) -> dict[str, Result]:
    """What the stocks of simpler tools do on the true chain. The plan stands without them."""
    chain, best, results = found.chain, found.policies[found.lead], {}
    impatient = all(tolerance.constant == 0 for tolerance in chain.tolerances)
    choosers = {ALL_WAIT: (if_all_wait, chain.everyone_waits), NONE_WAIT: (if_none_wait, impatient)}
    for name, (choose, is_true) in choosers.items():
        with found.failing():
            policy = best if is_true else choose(chain, target, found.sampling.seed)
            results[name] = found.measured([best, policy], found.lead)[1]
    return results


def _described(name: str, result: Result) -> Row:
    row: Row = {"stock": stock_text(result.stock), "reserve": result.reserve}
    row |= {"cost": result.cost, "lost_share": result.lost_share}
    row |= {f"stock_{stage}": level for stage, level in enumerate(result.stock, start=1)}
    if prices := result.chain.unit_value:
        row["value"] = float(np.dot(prices, result.stock))
    return {f"{name}_{column}": item for column, item in row.items()}


def _amounts(name: str, result: Result) -> dict[str, Estimate]:
    """Shares are kept as customers per time unit, so that their sums are weighted by demand."""
    rate = result.chain.rate
    return {
        f"{name}_cost": result.estimate("cost"),
        f"{name}_lost_share": result.estimate("lost_share") * rate,
        f"{name}_stockout_probability": result.estimate("stockout_probability") * rate,
        f"{name}_demand": Estimate.certain(rate),
    }


def _change(today: Result, best: Result) -> Row:
    steps = [new - old for old, new in zip(today.stock, best.stock, strict=True)]
    signed = " ".join(f"{step:+d}" if step else "0" for step in steps)
    row: Row = {"change": f"[{signed}]"}  # a spreadsheet takes a leading sign for a formula
    row |= {f"change_{stage}": step for stage, step in enumerate(steps, start=1)}
    if prices := best.chain.unit_value:
        row["value_change"] = float(np.dot(prices, steps)) + 0.0
    return row


def _effects(results: Mapping[str, Result]) -> dict[str, Estimate]:
    def more(measure: str, first: str, second: str) -> Estimate:
        one, other = results[first], results[second]
        if (one.stock, one.reserve) == (other.stock, other.reserve):
            other = one  # no error at all, not even a floor
        return one.estimate(measure) - other.estimate(measure)

    found = {
        "saving": more("cost", TODAY, BEST),
        "lost_rate_change": more("lost_rate", BEST, TODAY),
    }
    for name in (name for name in ASSUMPTIONS if name in results):
        found[f"{name}_extra_cost"] = more("cost", name, BEST)
        found[f"{name}_lost_rate_change"] = more("lost_rate", name, BEST)
    return found
