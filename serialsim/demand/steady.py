"""Joins a forecast to a chain: a row for each stage that sells, and the chain's fields of demand.

A chain's `rate`, `order_size` and `rate_cv` describe steady demand. They are set to match the
forecast over the coming lead time, for the tasks that look at the long run.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from serialsim.demand.digits import rounded
from serialsim.demand.forecast import Forecast
from serialsim.demand.history import History, Key
from serialsim.inputs.errors import InputError, suggestion
from serialsim.model.chain import Chain


def by_seller(history: History, chains: Mapping[str, Chain]) -> History:
    """The history with a row for each stage of a tree that sells, and one for a serial chain."""
    groups: dict[Key, list[int]] = defaultdict(list)
    for case, chain in chains.items():
        for row in history.rows[case]:
            location = history.keys[row][1]
            if not chain.supplied_by:
                location = ""
            elif location not in chain.stages:
                if np.nansum(history.units[row]) and (location or len(chain.sellers) > 1):
                    raise InputError(_misplaced(case, location, chain))
                location = chain.stages[chain.sellers[0]]
            groups[case, location].append(row)
    if tuple(groups) == history.keys and all(len(rows) == 1 for rows in groups.values()):
        return history
    return history.regrouped(groups)


def _misplaced(case: str, location: str, chain: Chain) -> str:
    if not location:
        return f"the history needs a location for the sales of '{case}', as several stages sell it"
    hint = suggestion(location, chain.stages)
    return f"the history has sales of '{case}' at '{location}', which is none of its stages; {hint}"


def steady_fields(
    forecast: Forecast,
    case: str,
    chain: Chain,
    length: float,
    keep: Collection[str] = (),
    start: float = 0.0,
) -> dict[str, Any]:
    """The chain's fields of demand for the lead time after `start`, but for those to `keep`.

    A period is `length` time units long, and `start` counts periods. One `rate_cv` serves a whole
    tree: the mean of its stages', weighted by their units.
    """
    stop = min(start + max(chain.lead_time / length, 1.0), forecast.periods)
    stages = chain.stages if chain.supplied_by else ("",)
    kept_sizes = {}
    if "order_size" in keep:
        kept_sizes = {group.stage: group.order_size.mean for group in chain.segments}

    rates = [0.0] * len(stages)
    sizes: list[object] = [1] * len(stages)
    all_units = weighted_cv = 0.0
    for row in forecast.rows[case]:
        stage = stages.index(forecast.keys[row][1])
        steady = forecast.steady(row, start, stop)
        if steady.units > 0:
            size = kept_sizes.get(stage, steady.order_size.mean)
            rates[stage] = rounded(steady.units / size / length)
            sizes[stage] = steady.order_size.spec
            all_units += steady.units
            weighted_cv += steady.units * steady.rate_cv

    fields: dict[str, Any] = {"rate": rates, "order_size": sizes}
    if len(stages) == 1:
        fields = {"rate": rates[0], "order_size": sizes[0]}
    fields["rate_cv"] = round(weighted_cv / all_units, 2) if all_units else 0.0
    return {name: value for name, value in fields.items() if name not in keep}
