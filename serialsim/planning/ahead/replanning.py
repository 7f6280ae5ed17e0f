"""The check: does what a planner would have done, and sets what came of it beside the promise.

At each of several past dates it plans from what was known then. The real sales that followed are
played through that plan until the next date, and the stock is carried forward. The same sales go
to a plain moving-average rule, and to the policy in use today.
"""

import dataclasses
import math
import zlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from serialsim.demand.forecast import Forecast
from serialsim.demand.forecasting.forecaster import Forecaster
from serialsim.demand.history import History
from serialsim.demand.steady import cover_time, steady_fields
from serialsim.engines import totals as counted
from serialsim.engines.futures import Candidates, Futures, StepTotals
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats, Ints
from serialsim.model.policy import Policy
from serialsim.model.run import Purpose
from serialsim.model.state import State
from serialsim.model.target import Target
from serialsim.planning.ahead.base_stock import choose_stock, shortage_prices
from serialsim.planning.ahead.cover import MOMENT, own_covers, textbook_factors
from serialsim.planning.ahead.part import CurrentPolicy, Follow, Part
from serialsim.planning.ahead.part_plan import periods_needed, settled_position, step_edges
from serialsim.planning.ahead.past_sales import customers_between, past_customers
from serialsim.planning.ahead.rollout import Rollout
from serialsim.planning.ahead.simulated import (
    CustomerStream,
    Unplayable,
    futures_of,
    playing_engine,
    random_for,
    seed_from,
    selling_chain,
    stage_costs,
)
from serialsim.planning.orders import state_of


@dataclass(frozen=True)
class _Extent:
    """How much of the past is checked. Lengths count periods."""

    fewest_periods: int = 6  # that a history needs
    least_span: int = 8  # and a quarter of a year, and three lead times, if the history allows
    most_dates: int = 8
    most_rows: int = 160  # of parts at locations, beyond which a sample is checked
    fewest_parts: int = 8
    least_average: int = 6  # the moving average is over this, or a quarter of a year


_EXTENT = _Extent()

# Each is a sum over a period. The values are at `unit_value`, or at 1 where there is none.
FIGURES = (
    "cost",
    "demand_units",
    "lost_units",
    "filled_units",
    "demand_value",
    "lost_value",
    "customers",
    "lost_customers",
    "stockouts",
)
ByPeriod = dict[str, list[float]]


class PastPlans(NamedTuple):
    """What the check of one part needs: its history, and its forecast as made at each date."""

    history: History
    dates: tuple[int, ...]
    forecasts: tuple[Forecast, ...]


@dataclass(frozen=True)
class PartCheck:
    """Each side has the `FIGURES`, by period from `first_period` to the end of the history.

    A period's promise is the projection of the plan whose order came in time for it. A period
    that says nothing about demand counts as 0 on every side. `stock` is the last plan's.
    """

    first_period: int
    stock: list[int]
    promised: ByPeriod
    delivered: ByPeriod
    moving_average: ByPeriod
    current_promised: ByPeriod | None = None
    current_delivered: ByPeriod | None = None


def check_dates(history: History, chains: Collection[Chain]) -> tuple[int, ...]:
    """The periods at whose start the check plans. They lie in the last third of the history."""
    periods = len(history.labels)
    if periods < _EXTENT.fewest_periods or not chains:
        return ()
    covers = [cover_time(chain) / history.length(chain.time_unit) for chain in chains]
    span = max(_EXTENT.least_span, _quarter(history), math.ceil(3 * np.median(covers)))
    span = min(span, round(periods / 3))
    return tuple(range(periods - span, periods, math.ceil(span / _EXTENT.most_dates)))


def _quarter(history: History) -> int:
    return round((history.periods_in_year or 0) / 4)


def sample_of(history: History, cases: Collection[str]) -> list[str]:
    """The parts to check: all of a small table, and of a large one some that are drawn by name."""
    rows_each = sum(len(history.rows[case]) for case in cases) / max(len(cases), 1)
    count = max(int(_EXTENT.most_rows / max(rows_each, 1)), _EXTENT.fewest_parts)
    drawn = set(sorted(cases, key=lambda case: zlib.crc32(case.encode()))[:count])
    return [case for case in cases if case in drawn]


def prepare_checks(forecaster: Forecaster, chains: Mapping[str, Chain]) -> dict[str, PastPlans]:
    """What the check needs for each of these parts. It is empty if the history is too short."""
    history = forecaster.history
    dates = check_dates(history, chains.values())
    if not dates:
        return {}
    longest_gap = max(np.diff([*dates, len(history.labels)]))
    periods = 0
    for chain in chains.values():
        length = history.length(chain.time_unit)
        reach = 2 * (longest_gap * length + cover_time(chain))
        periods = max(periods, periods_needed(chain, length, cover_time(chain) / length, reach))
    forecasts: dict[str, list[Forecast]] = {case: [] for case in chains}
    for date in dates:
        whole = forecaster.at(date, periods=periods, cases=chains)
        for case, own in forecasts.items():
            own.append(whole.only(case))
    return {case: PastPlans(history.only(case), dates, tuple(forecasts[case])) for case in chains}


def check_part(
    chain: Chain,
    past: PastPlans,
    target: Target | None = None,
    current: CurrentPolicy | None = None,
    *,
    adapted: Callable[[Forecast], Forecast] | None = None,
    keep: Collection[str] = (),
    seed: int = 0,
) -> PartCheck:
    """Check one part. The chain's own demand is not used, but for the fields to `keep`.

    `adapted` puts the user's own order sizes or uncertainty into a forecast.

    Raises
    ------
    InputError
        If real sales cannot be played on the chain. It says why.
    """
    if adapted:
        past = past._replace(forecasts=tuple(map(adapted, past.forecasts)))
    try:
        playing_engine(chain)  # refuses before a slow search for its stock
        return _replanned(chain, past, target, current, keep, seed)
    except Unplayable as reason:
        raise InputError(f"a history cannot be replayed on this chain: {reason}") from None


def _replanned(
    chain: Chain,
    past: PastPlans,
    target: Target | None,
    current: CurrentPolicy | None,
    keep: Collection[str],
    seed: int,
) -> PartCheck:
    history, first = past.history, past.dates[0]
    plan, average, in_use = (_Shelves(history, first) for _ in range(3))
    random = random_for(past.forecasts[0].mean[:, 0].tolist(), seed, Purpose.CHECK)
    customers = past_customers(history, past.forecasts[0], first, random)
    length = history.length(chain.time_unit)
    planning_days = _planning_days(chain, past)

    for today, until in pairwise([*planning_days, len(history.labels)]):
        origin, forecast = planning_days[today]
        fields = steady_fields(forecast, history.cases[0], chain, length, keep, today - origin)
        choice = choose_stock(chain.replace(**fields), target, seed=seed)
        chosen, policy = choice.result.chain, choice.result.policy
        prices = choice.shortage_prices or shortage_prices(chosen, policy.stock, target, seed)
        part = Part(chosen, forecast, length, today - origin, target)

        sales = customers_between(customers, today, until)
        sales = sales._replace(time=sales.time - origin)
        futures = futures_of(part, selling_chain(part), sales, random)
        # Each turn has a seed of its own, or every order would take the same transit time.
        turn = _Turn(origin, until, futures, seed_from(random))
        plan.follow(part, policy, Follow.FORECAST, prices, turn)
        average.keep(part, _moving_average_stock(part, history.first(origin)), turn)
        if current:
            its_own = dataclasses.replace(part, chain=current.chain_from(chosen))
            in_use.follow(its_own, current.policy, Follow.EXACTLY, prices, turn)

    sides = [plan.promised, plan.delivered, average.delivered]
    if current:
        sides += [in_use.promised, in_use.delivered]
    by_period = [dict(zip(FIGURES, side[:, first:].tolist(), strict=True)) for side in sides]
    return PartCheck(first, list(policy.stock), *by_period)


def _planning_days(chain: Chain, past: PastPlans) -> dict[float, tuple[int, Forecast]]:
    """When each plan is made, in periods, with the latest forecast and that forecast's date.

    With departures, a plan is made on the day of one.
    """
    interval = max(chain.review_intervals) / past.history.length(chain.time_unit)
    first, days = past.dates[0], {}
    for date, forecast in zip(past.dates, past.forecasts, strict=True):
        today = float(date)
        if interval:
            today = round(first + math.ceil((date - first) / interval - MOMENT) * interval, 9)
        if today < len(past.history.labels):
            days[today] = (date, forecast)
    return days


def _moving_average_stock(part: Part, known: History) -> Policy:
    """The textbook rule m·T + z·s·√T, from the mean and standard deviation of recent periods."""
    chain, window = part.chain, max(_EXTENT.least_average, _quarter(known))
    mean, variance = np.zeros((2, chain.size))
    for row, units in enumerate(known.units):
        recent = units[~np.isnan(units)][-window:]
        if len(recent):
            route = list(chain.route(part.stage_of(row)))
            mean[route] += recent.mean()
            variance[route] += recent.var(ddof=min(1, len(recent) - 1))
    covers = own_covers(chain) / part.period
    levels = mean * covers + textbook_factors(chain, part.target) * np.sqrt(variance * covers)
    return Policy(tuple(max(math.ceil(level - 1e-9), 0) for level in levels.tolist()))


class _Turn(NamedTuple):
    """The time from one plan to the next, with its real sales. `origin` and `until` are periods."""

    origin: int
    until: float
    sales: Futures
    seed: int


class _Shelves:
    """The stock under one rule, and what the rule promised and delivered, by figure and period."""

    def __init__(self, history: History, first: int) -> None:
        self.end = len(history.labels)
        self.is_unknown = np.isnan(history.units)
        if history.out_of_stock is not None:
            self.is_unknown |= history.out_of_stock
        self.promised, self.delivered = np.zeros((2, len(FIGURES), self.end))
        self.promised_until = first
        self.state: State | None = None

    def follow(
        self, part: Part, policy: Policy, follow: Follow, prices: Sequence[float], turn: _Turn
    ) -> None:
        """Plan from the present state, note the promise, and keep to the plan for one turn."""
        chain = part.chain
        lead_time = max(chain.along_route(chain.mean_transit, stage) for stage in chain.sellers)
        last = min(math.ceil(turn.until + lead_time / part.period - MOMENT), self.end)
        edges = step_edges(part, (last - turn.origin - part.start) * part.period)
        rollout = Rollout(part, policy, self._state(part, policy), edges[-1], follow, turn.seed)
        schedule = rollout.best_schedule(prices)

        expected = rollout.stream.play(schedule, edges, 1)
        periods, figures = self._figures(part, expected, turn.origin)
        is_new = periods >= self.promised_until
        self.promised[:, periods[is_new]] = figures[:, is_new] / rollout.stream.futures
        self.promised_until = last
        self._sell(part, policy, schedule, turn)

    def keep(self, part: Part, policy: Policy, turn: _Turn) -> None:
        """Keep to one base stock for one turn."""
        self._sell(part, policy, Candidates(np.zeros(1), np.array([[policy.stock]])), turn)

    def _state(self, part: Part, policy: Policy) -> State:
        return self.state or state_of(part.chain, settled_position(part.chain, policy.stock))

    def _sell(self, part: Part, policy: Policy, schedule: Candidates, turn: _Turn) -> None:
        length = (turn.until - turn.origin - part.start) * part.period
        edges = np.minimum(step_edges(part, length), length)
        stream = CustomerStream(
            selling_chain(part), turn.sales, self._state(part, policy), turn.seed
        )
        periods, figures = self._figures(part, stream.play(schedule, edges, 1), turn.origin)
        self.delivered[:, periods] += figures
        self.state = stream.player.state_at(schedule, length)

    def _figures(self, part: Part, totals: StepTotals, origin: int) -> tuple[Ints, Floats]:
        """The history's periods that the steps lie in, and the `FIGURES` of each."""
        chain, counts = selling_chain(part), totals.counts[0, 0]
        periods = origin + math.floor(part.start + MOMENT) + np.arange(len(counts))
        sold_at = np.array([group.stage for group in chain.segments])
        for row, is_unknown in enumerate(self.is_unknown[:, periods]):
            counts[np.ix_(is_unknown, sold_at == part.stage_of(row))] = 0
        prices = np.array(chain.unit_value or [1.0] * chain.size)[sold_at]
        asked, lost = counts[..., counted.UNITS_ASKED], counts[..., counted.UNITS_LOST]
        figures = {
            "cost": stage_costs(chain, totals)[0, 0],
            "demand_units": asked,
            "lost_units": lost,
            "filled_units": counts[..., counted.UNITS_AT_ONCE],
            "demand_value": asked * prices,
            "lost_value": lost * prices,
            "customers": counts[..., counted.ARRIVED],
            "lost_customers": counts[..., counted.LOST],
            "stockouts": counts[..., counted.STOCKED_OUT],
        }
        return periods, np.array([figures[name].sum(axis=-1) for name in FIGURES])
