import numpy as np

from serialsim.demand.forecasting.forecaster import Forecaster
from serialsim.demand.history import History, Period


def history_of(units, unit="month", keys=None, **fields):
    units = np.atleast_2d(np.array(units, float))
    keys = keys or [(f"p{row}", "") for row in range(len(units))]
    labels = tuple(f"{unit} {number + 1}" for number in range(units.shape[1]))
    return History(tuple(keys), labels, units, Period(1, unit), **fields)


def forecast_of(units, unit="month", periods=3, **fields):
    return Forecaster(history_of(units, unit, **fields)).at(periods=periods)


def compound(random, rates, size):
    """Poisson orders at these rates, with geometric sizes of this mean."""
    orders = random.poisson(rates)
    return orders + random.negative_binomial(np.maximum(orders, 1), 1 / size) * (orders > 0)
