"""Parts whose forecast is known to be right, so that a plan can be held to exact values."""

import numpy as np

from serialsim.demand.forecast import Forecast
from serialsim.demand.steady import steady_fields
from serialsim.planning.ahead.base_stock import choose_stock
from serialsim.planning.ahead.part import Part
from serialsim.planning.ahead.part_plan import plan_part
from serialsim.planning.orders import Position

PERIODS = 30


def known_forecast(means, locations=("",)):
    """Poisson demand for single units. Each row's last mean goes on."""
    means = np.atleast_2d(np.array(means, float))
    rows = len(locations)
    return Forecast(
        keys=tuple(("part", location) for location in locations),
        mean=np.pad(means, ((0, 0), (0, PERIODS - means.shape[1])), "edge"),
        level_error=np.zeros((rows, PERIODS)),
        noise=np.zeros((rows, PERIODS)),
        size=np.ones(rows),
        size_sd=np.zeros(rows),
        flags=[()] * rows,
        notices=[()] * rows,
    )


def shelf(on_hand, *arriving):
    """The position of a single stage."""
    return Position((on_hand,), (sum(units for _, units in arriving),), (0,), (arriving,))


def part_of(chain, means, position=None, target=None, locations=("",), start=0.0):
    forecast = known_forecast(means, locations)
    steady = chain.replace(**steady_fields(forecast, "part", chain, 1.0, start=start))
    return Part(steady, forecast, 1.0, start, target, position)


def planned(part, **options):
    choice = choose_stock(part.chain, part.target)
    return plan_part(part, choice.result.policy, shortage_prices=choice.shortage_prices, **options)


def orders(part, **options):
    return [action.order_now for action in planned(part, **options).actions]
