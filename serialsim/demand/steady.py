"""Joins a forecast to a chain: a row for each stage that sells, and the chain's fields of demand.

A chain's `rate`, `order_size` and `rate_cv` describe steady demand. They are set to match the
forecast over the coming lead time, for the tasks that look at the long run.
"""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from serialsim.demand.digits import rounded
from serialsim.demand.forecast import Forecast
from serialsim.demand.history import History, Key
from serialsim.demand.sizes import sizes_with
from serialsim.inputs.errors import InputError, suggestion
from serialsim.model.chain import Chain
from serialsim.model.order_size import OrderSize

NEXT_TO_NONE = 1e-9  # the rate of a store that sells nothing now, since a tree has no idle stage
_SHORTEST = 0.01  # periods: the stretch that is matched where nothing takes time
_WORTH_WIDENING = 0.05  # of the variance


def by_seller(
    history: History, chains: Mapping[str, Chain], with_rates: Collection[str] = ()
) -> History:
    """The history with a row for each stage of a tree that may sell, and one for a serial chain.

    A store may sell a part that it has not sold yet, and a depot may not. The parts `with_rates`
    are also sold wherever the user gave them one.
    """
    groups: dict[Key, list[int]] = defaultdict(list)
    for case, chain in chains.items():
        # A table's period can stand in for the unit. Order lines have no period of their own.
        if history.lines and history.interval.unit and chain.time_unit is None:
            raise InputError("the history has dates, so the chain needs a time_unit, such as week")
        for row in history.rows[case]:
            location = history.keys[row][1]
            if not chain.supplied_by:
                location = ""
            elif location not in chain.stages:
                if np.nansum(history.units[row]) and (location or len(chain.sellers) > 1):
                    raise InputError(_misplaced(case, location, chain))
                location = chain.stages[chain.sellers[0]]
            groups[case, location].append(row)
        if chain.supplied_by:
            sellers = {*chain.outlets, *(chain.sellers if case in with_rates else ())}
            for stage, name in enumerate(chain.stages):
                if stage in sellers:
                    groups.setdefault((case, name), [])
                elif not _shows_demand(history, groups[case, name]):
                    del groups[case, name]
    if tuple(groups) == history.keys and all(len(rows) == 1 for rows in groups.values()):
        return history
    return history.regrouped(groups)


def _shows_demand(history: History, rows: list[int]) -> bool:
    is_foreseen = history.forecast is not None and np.nansum(history.forecast[rows]) > 0
    return bool(is_foreseen or np.nansum(history.units[rows]) > 0)


def _misplaced(case: str, location: str, chain: Chain) -> str:
    if not location:
        return f"the history needs a location for the sales of '{case}', as several stages sell it"
    hint = suggestion(location, chain.stages)
    return f"the history has sales of '{case}' at '{location}', which is none of its stages; {hint}"


def cover_time(chain: Chain) -> float:
    """The longest time that an order must cover at any stage.

    That is the transit from the outside supplier, and a whole wait for every departure on the way.
    """
    departures = chain.review_intervals
    return max(
        chain.along_route(chain.mean_transit, stage) + chain.along_route(departures, stage)
        for stage in range(chain.size)
    )


def steady_fields(
    forecast: Forecast,
    case: str,
    chain: Chain,
    length: float,
    keep: Collection[str] = (),
    start: float = 0.0,
) -> dict[str, Any]:
    """The chain's fields of demand for the `cover_time` after `start`, but for those to `keep`.

    A period is `length` time units long, and `start` counts periods. A tree has one `rate_cv`,
    which is that of its total. What more a stage is unsure of widens the spread of its sizes.
    """
    stop = min(start + max(cover_time(chain) / length, _SHORTEST), forecast.periods)
    stages = chain.stages if chain.supplied_by else ("",)
    departures = chain.review_intervals
    rate_cv = forecast.rate_cv(forecast.rows[case], start, stop)
    kept_sizes = {}
    if "order_size" in keep:
        kept_sizes = {group.stage: group.order_size for group in chain.segments}

    rates = [0.0] * len(stages)
    sizes: list[object] = [1] * len(stages)
    for row in forecast.rows[case]:
        stage = stages.index(forecast.keys[row][1])
        steady = forecast.steady(row, start, stop)
        if steady.units <= 0:
            continue
        units = steady.units / length
        own_cover = chain.mean_transit[stage] + departures[stage]
        unsure = (steady.rate_cv**2 - rate_cv**2) * units * own_cover
        order_size = kept_sizes.get(stage) or _widened(steady.order_size, unsure)
        rates[stage] = rounded(units / order_size.mean)
        sizes[stage] = order_size.spec

    if any(rates):
        for stage in chain.outlets:
            rates[stage] = rates[stage] or NEXT_TO_NONE

    fields: dict[str, Any] = {"rate": rates, "order_size": sizes}
    if len(stages) == 1:
        fields = {"rate": rates[0], "order_size": sizes[0]}
    fields["rate_cv"] = round(rate_cv, 2)
    return {name: value for name, value in fields.items() if name not in keep}


def _widened(sizes: OrderSize, more: float) -> OrderSize:
    """Sizes under which the units' variance is larger by `more` times their mean."""
    dispersion = sizes.second_moment / sizes.mean
    if more < _WORTH_WIDENING * dispersion:
        return sizes
    # Half goes to the mean and half to the spread, as with geometric sizes.
    mean = sizes.mean + more / 2
    return sizes_with(mean, math.sqrt(mean * (dispersion + more - mean)))
