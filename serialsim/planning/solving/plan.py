"""A case's row of plan.csv, and its part in each of the totals: today's stock against the best."""

from collections.abc import Mapping
from functools import reduce

import numpy as np

from serialsim.io.results.cell_text import cell_text
from serialsim.io.results.tables import (
    ALL_WAIT,
    ASSUMPTIONS,
    BEST,
    GIVEN,
    NONE_WAIT,
    OK,
    SERVICE,
    TODAY,
    Row,
    with_interval,
)
from serialsim.model.chain import plain
from serialsim.model.estimate import Estimate
from serialsim.model.policy import stock_text
from serialsim.model.result import Result
from serialsim.model.target import Target
from serialsim.planning.allocation.options import demand_for
from serialsim.planning.assumptions import if_all_wait, if_none_wait
from serialsim.planning.cases import Case
from serialsim.planning.earmarking import earmarked_optima
from serialsim.planning.solving.measurements import Measurements, is_same_stock
from serialsim.planning.solving.reasons import reason
from serialsim.planning.solving.result_rows import search_facts
from serialsim.planning.solving.totals import NOTHING, added
from serialsim.search.options import SearchOptions

Amounts = dict[str, Estimate]


def planned(found: Measurements, case: Case, options: SearchOptions) -> tuple[Row, Amounts]:
    lead, results = found.lead, found.sides()
    row: Row = {"method": lead, "status": found.failure_among([(lead, lead), (GIVEN, lead)]) or OK}
    if BEST not in results:
        return row, {}
    best, amounts = found.optima.get(lead), Amounts()
    row |= search_facts(best) | {"reason": reason(case, results)}
    row["demand_units"] = 0.0 if case.never_sold else found.chain.unit_rate
    row["choices"] = cell_text(plain(best.choices)) if best and best.choices else None
    for side, result in results.items():
        row |= _described(side, result)
        amounts |= _amounts(side, result)
    if TODAY in results:
        # A user's class may decide who waits, and an overall limit leaves no case its own choice.
        if best and found.chain.rate and not (found.chain.subclasses or case.trial or case.fit):
            results |= _assumed(found, case.target, options.within)
        row |= _change(results[TODAY], results[BEST])
        amounts |= (effects := _effects(results))
        row |= _cells(effects)
        row |= {f"{n}_stock": stock_text(results[n].stock) for n in ASSUMPTIONS if n in results}
    return row, amounts


def given(found: Measurements) -> tuple[Row, Amounts]:
    """Without a search there is no plan, but the given stock still counts in the totals."""
    result = found.sides().get(TODAY)
    return (_described(TODAY, result), _amounts(TODAY, result)) if result else ({}, {})


def sharing(found: Measurements, options: SearchOptions) -> tuple[Row, Amounts]:
    """A tree's best stock against the best earmarked chains. The plan stands without it."""
    best, pair = found.optima[found.lead], ("earmarked", found.lead)
    with found.failing(pair):
        tree = found.chain.replace(**{key: best.choices[key] for key, _ in options.over})
        method = found.methods[found.lead]
        optima = earmarked_optima(tree, method, options, found.sampling, found.progress)
        cost = reduce(added, (optimum.result.estimate("cost") for optimum in optima), NOTHING)
        amounts = {"earmarked_cost": cost}
        amounts["sharing_saving"] = cost - found.sides()[BEST].estimate("cost")
        notes = dict.fromkeys(note for optimum in optima for note in optimum.notes)
        row = {"earmarked_stock": sum(sum(optimum.stock) for optimum in optima)}
        return row | _cells(amounts) | {"sharing_notes": " ".join(notes)}, amounts
    return {"sharing_notes": found.failures[pair]}, {}


def _assumed(found: Measurements, target: Target | None, within: float) -> dict[str, Result]:
    """What the stocks of simpler tools do on the true chain. The plan stands without them."""
    chain, best, results = found.chain_of(found.lead), found.policies[found.lead], {}
    impatient = all(tolerance.constant == 0 for tolerance in chain.tolerances)
    choosers = {ALL_WAIT: (if_all_wait, chain.everyone_waits), NONE_WAIT: (if_none_wait, impatient)}
    for name, (choose, is_true) in choosers.items():
        with found.failing():
            policy = best if is_true else choose(chain, target, found.sampling.seed, within)
            results[name] = found.beside_best([best, policy])[1]
    return results


def _cells(amounts: Amounts) -> Row:
    rows = (with_interval(name, x.mean + 0.0, x.interval) for name, x in amounts.items())
    return {name: cell for row in rows for name, cell in row.items()}


def _described(name: str, result: Result) -> Row:
    row: Row = {"stock": stock_text(result.stock), "reserve": result.reserve}
    row |= {measure: getattr(result, measure) for measure in ("cost", *SERVICE)}
    row |= {f"stock_{stage}": level for stage, level in enumerate(result.stock, start=1)}
    if prices := result.chain.unit_value:
        row["value"] = float(np.dot(prices, result.stock))
    return {f"{name}_{column}": item for column, item in row.items()}


def _amounts(name: str, result: Result) -> Amounts:
    """Shares are kept as customers or units per time unit, so that sums are weighted by demand."""
    amounts = {f"{name}_cost": result.estimate("cost")}
    for measure in SERVICE:
        demand = demand_for(result.chain, measure)
        amounts[f"{name}_{measure}"] = result.estimate(measure) * demand
        amounts[f"{name}_{measure}_demand"] = Estimate.certain(demand)
    return amounts


def _change(today: Result, best: Result) -> Row:
    steps = [new - old for old, new in zip(today.stock, best.stock, strict=True)]
    signed = " ".join(f"{step:+d}" if step else "0" for step in steps)
    row: Row = {"change": f"[{signed}]"}  # a spreadsheet takes a leading sign for a formula
    row |= {f"change_{stage}": step for stage, step in enumerate(steps, start=1)}
    if (prices := best.chain.unit_value) and (old_prices := today.chain.unit_value):
        repriced = np.dot(np.subtract(prices, old_prices), today.stock)
        row["value_change"] = float(np.dot(prices, steps) + repriced) + 0.0
    return row


def _effects(results: Mapping[str, Result]) -> Amounts:
    def more(measure: str, first: str, second: str) -> Estimate:
        one, other = results[first], results[second]
        if is_same_stock(one, other):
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
