"""One future in SimPy that a program steps through, ordering as it goes: `Episode`."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from serialsim.engines.draws import Draws, Window
from serialsim.engines.futures import SUMS, StepTotals
from serialsim.engines.simpy.demand import visits
from serialsim.engines.simpy.engine import SimPyEngine, arrivals_until
from serialsim.engines.simpy.stage import StageView
from serialsim.engines.simpy.support.context import Context
from serialsim.engines.simpy.support.ledger import StepLedger
from serialsim.engines.simpy.system import System
from serialsim.evaluation.evaluate import read_chain
from serialsim.evaluation.projection import figures_by_step
from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError, inside
from serialsim.inputs.units import Units
from serialsim.model.chain import Chain
from serialsim.model.method import require_honoured
from serialsim.model.ordering import from_sellers_up
from serialsim.model.rounding import at_most
from serialsim.model.run import Purpose, Run
from serialsim.model.state import MOST_UNITS, State, read_schedule, read_state


class Episode:
    """A run that stops at each review for your orders, as reinforcement learning needs.

    Parameters
    ----------
    chain : Chain
    horizon : float or str
        When the episode is `done`.
    start : dict, optional
        As for `project`. Without it, the shelves hold `stock`.
    stock : list of int, or dict, optional
        Base stocks that the stages keep to by themselves, beside your orders. By default they are
        0, so that a stage orders only what it has promised and cannot cover.
    period : float or str, optional
        The time from one review to the next. By default, the shortest of the chain's `departures`.
    seed : int, default 0

    Attributes
    ----------
    time, done
        The clock, and whether it has reached the horizon.
    stages
        By name, each stage's `on_hand`, `position` and `arriving`.

    Examples
    --------
    >>> chain = ss.Chain(5, [2], [1], 0, lost_sale_cost=4, departures=[1])
    >>> episode = ss.Episode(chain, horizon=52)
    >>> cost = episode.step([7])["cost"]
    >>> episode.time, episode.stages["1"].arriving
    (1.0, [Delivery(due=2.0, units=7)])
    """

    def __init__(
        self,
        chain: Chain,
        horizon: float | str,
        *,
        start: Mapping[str, object] | State | None = None,
        stock: Iterable[int] | Mapping[object, Iterable[int]] | None = None,
        period: float | str | None = None,
        seed: int = 0,
    ) -> None:
        self.chain = read_chain(chain)
        schedule = read_schedule(chain, [0] * chain.size if stock is None else stock)
        require_honoured(SimPyEngine(), chain, schedule.opening)
        state = State.shelved(schedule.stocks[0]) if start is None else read_state(chain, start)
        with inside("horizon"):
            self.horizon = Units(chain.time_unit).duration(horizon, positive=True)
        with inside("period"):
            self._period = _read_period(chain, period)
        with inside("seed"):
            draws = Draws(chain, Run(values.whole(seed, most=limits.SEED), Purpose.REPLAY))

        self._ledger = StepLedger(chain, state, Window(0.0, 0.0, self.horizon))
        context = Context(draws.at_drawn_rate(), 0.0, self._ledger)
        coming = visits(context.draws, arrivals_until(context, self.horizon))
        self._system = System(context, schedule.opening, coming, schedule, state)
        self._system.run_to_review(0.0)
        self.stages: Mapping[str, StageView] = context.stages
        self.time, self.done, self._steps = 0.0, False, 0

    def step(self, orders: Iterable[int] | Mapping[str, int] | None = None) -> dict[str, float]:
        """Place these orders now, and run to the next review.

        Parameters
        ----------
        orders : list of int, or dict, optional
            The units that each stage orders, as a list or by the names of some stages.

        Returns
        -------
        dict
            The measures of this period, per time unit, as in a row of a projection's `frame`.
        """
        if self.done:
            raise InputError("the episode has reached its horizon; make another")
        units = self._read_orders(orders)
        for stage in reversed(from_sellers_up(self.chain)):  # so that each can cover those below
            self.stages[self.chain.stages[stage]].place(units[stage] or 0)

        self._steps += 1
        began, self.time = self.time, self._steps * self._period
        self.done = at_most(self.horizon, self.time)
        if self.done:
            self.time = self.horizon
        self._system.run_to_review(self.time)
        self._system.audit()
        sums, tallied = self._ledger.end_step(self.time)

        tables = {name: np.array([[[part]]], float) for name, part in zip(SUMS, sums, strict=True)}
        tallies = {name: np.array([[[total]]]) for name, total in tallied.items()}
        totals = StepTotals(self.chain, np.array([began, self.time]), 1, tallies=tallies, **tables)
        return {name: figure.item() for name, figure in figures_by_step(totals.batch()).items()}

    def _read_orders(self, orders: object) -> tuple[int | None, ...]:
        count = partial(values.whole, most=MOST_UNITS)
        with inside("orders"):
            if orders is None or isinstance(orders, Mapping):
                return values.by_name(orders or {}, count, self.chain.stages)
            if self.chain.size == 1 and not values.is_list(orders):
                return (count(orders),)
            return values.per_stage(orders, count, self.chain.size)


def _read_period(chain: Chain, period: object) -> float:
    if period is not None:
        return Units(chain.time_unit).duration(period, positive=True)
    if not chain.departures:
        raise InputError("is required, as the chain has no departures")
    return min(filter(None, chain.departures))
