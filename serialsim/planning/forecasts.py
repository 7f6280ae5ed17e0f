"""Gives each case of an experiment the forecast of its part.

All parts are forecast together, since they learn a season from each other. A case's chain then gets
steady demand that matches its forecast over the coming lead time, for the figures of the long run.
What the user gave of a part's demand stands: a `rate` replaces only the mean.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from serialsim.demand.forecast import Forecast
from serialsim.demand.forecasting.forecaster import Forecaster
from serialsim.demand.steady import by_seller, steady_fields
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units
from serialsim.model.chain import Chain
from serialsim.planning.ahead.part_plan import periods_needed, usual_horizon
from serialsim.planning.cases import Case, ComingDemand, Experiment

_DEMAND_FIELDS = ("rate", "order_size", "rate_cv")


def with_forecasts(experiment: Experiment) -> tuple[Experiment, Forecaster | None]:
    """The experiment with its cases' demand filled in, and the forecaster, which a check reuses."""
    if experiment.history is None:
        return experiment, None
    cases, chains = experiment.cases, [case.chain for case in experiment.cases]
    if any(case.schedule and len(case.schedule) > 1 for case in cases):
        raise InputError("cannot change by date where there is a history; give one", ("stock",))
    by_part: dict[str, Chain] = {}
    for case, chain in zip(cases, chains, strict=True):
        by_part.setdefault(str(case.part), chain)
    with_rates = {str(case.part) for case in cases if "rate" in case.demand_given}
    history = by_seller(experiment.history, by_part, with_rates)
    horizons, periods = [], 0
    for chain in chains:
        period = history.length(chain.time_unit)
        horizon = time_in(chain, experiment.settings.horizon) or usual_horizon(chain, period)
        horizons.append(horizon)
        periods = max(periods, periods_needed(chain, period, history.gap, horizon))

    forecaster = Forecaster(history)
    forecast = forecaster.at(periods=periods)
    forecast_cases = []
    for case, chain, horizon in zip(cases, chains, horizons, strict=True):
        assert case.part is not None
        period = history.length(chain.time_unit)
        own = with_given_spread(forecast.only(case.part), chain, case.demand_given)
        if "rate" in case.demand_given:
            own = own.with_mean(period * _given_units(own, chain))
        demand = ComingDemand(own, period, history.gap, horizon)
        fields = case.fields
        if history.lines is None and "order_size" not in case.demand_given:
            # These orders are made up from totals, so nothing says that each is all or nothing.
            fields = {"partial_orders": True, **fields}
        case = replace(case, fields=fields, demand=demand)
        forecast_cases.append(_with_steady_demand(case, chain))
    return replace(experiment, cases=forecast_cases, forecast_notices=forecast.general), forecaster


def time_in(chain: Chain, typed: float | str | None) -> float | None:
    """A time such as "12 weeks", in the chain's time unit."""
    if typed is None:
        return None
    with inside("horizon"):
        return Units(chain.time_unit).duration(typed)


def with_given_spread(forecast: Forecast, chain: Chain, given: Collection[str]) -> Forecast:
    """One part's forecast with the chain's order sizes and `rate_cv`, if they are `given`."""
    if "order_size" in given:
        sizes = {group.stage: group.order_size for group in chain.segments}
        for row, stage in enumerate(_stages_of(forecast, chain)):
            if stage in sizes:
                forecast = forecast.with_order_size(row, sizes[stage])
    if "rate_cv" in given:
        forecast = forecast.with_rate_cv(chain.rate_cv)
    return forecast


def following(case: Case, changed: Case) -> Case:
    """Return the `changed` case, with steady demand worked out again for its new lead time.

    If the change itself set the demand, or the case has no forecast, it is returned as it is.
    """
    is_demand_kept = all(changed.fields.get(n) == case.fields.get(n) for n in _DEMAND_FIELDS)
    if changed.demand and is_demand_kept:
        return _with_steady_demand(changed, changed.chain)
    return changed


def _with_steady_demand(case: Case, chain: Chain) -> Case:
    """Set the case's fields of demand to match its forecast over the coming lead time."""
    assert case.demand and case.part is not None
    forecast, period, start, _ = case.demand
    # A rate that the user gave is in the forecast by now, as units.
    fields = steady_fields(forecast, case.part, chain, period, case.demand_given - {"rate"}, start)
    return replace(case, fields={**case.fields, **fields})


def _stages_of(forecast: Forecast, chain: Chain) -> list[int]:
    """The stage at which each row is sold. The one row of a serial chain has no location."""
    locations = (location for _, location in forecast.keys)
    return [chain.stages.index(name) if name else chain.sellers[0] for name in locations]


def _given_units(forecast: Forecast, chain: Chain) -> np.ndarray:
    """A column with the units per time unit that the chain gives each row."""
    units = np.zeros(chain.size)
    for group in chain.segments:
        units[group.stage] += chain.rate * group.share * group.order_size.mean
    return units[_stages_of(forecast, chain), None]
