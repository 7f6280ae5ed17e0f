"""The compiled twin of the SimPy engine: the same customers, quotes and purchases."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from serialsim.model.chain import Chain, Feature
from serialsim.model.distribution import Floats
from serialsim.model.measures import Batch, Measures
from serialsim.model.method import Simulator
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.simulation.draws import Draws, Window, too_fine_to_draw
from serialsim.simulation.totals import Log, Totals, measures

from .replication import BLOCK, Replication

# Policies that share one set of draws: bounded for memory, and for Ctrl-C to be heard.
_MOST_SLOTS = 4_000_000
_MOST_STAGES = 2_000


class CustomerEngine(Simulator):
    name = "compiled"
    honours = frozenset(get_args(Feature)) - {"subclasses"}

    def refusal(self, chain: Chain, policy: Policy | None = None) -> str | None:
        return super().refusal(chain, policy) or too_fine_to_draw(chain)

    def customers_per_second(self, chain: Chain) -> float:
        timetables = sum(map(bool, chain.departures or ()))
        return 2e8 / (2 + chain.size + 3 * timetables + 2 * len(chain.features))

    def simulate(self, chain: Chain, policy: Policy, run: Run) -> Measures:
        each = _totals(chain, [policy], run)
        return measures(chain, [Totals(*(part[0] for part in totals)) for totals in each])

    def measure(self, chain: Chain, policies: Sequence[Policy], run: Run) -> Batch:
        slots = max(sum(policy.stock) for policy in policies) + chain.size
        together = max(1, min(_MOST_SLOTS // slots, _MOST_STAGES // chain.size))
        groups = (policies[first : first + together] for first in range(0, len(policies), together))
        tables = [Batch.pack(chain, measures(chain, _totals(chain, g, run))).table for g in groups]
        return Batch(chain, np.concatenate(tables, axis=1).swapaxes(0, 1).copy())

    def on_hand_distribution(self, chain: Chain, policy: Policy, run: Run) -> list[Floats]:
        spent = [np.zeros(level + 1) for level in policy.stock]
        for number in range(run.replications):
            draws = Draws(chain, run, number)
            replication = Replication(draws, [policy], draws.window())
            shelves = [_Shelf(time_at, replication.window) for time_at in spent]
            for customers in replication.arrivals():
                record = replication.record(customers)
                for shelf, ins, outs in zip(
                    shelves, record.arrives.T, record.leaves.T, strict=True
                ):
                    shelf.advance(customers.time[-1], ins, outs)
            for shelf in shelves:
                shelf.advance(replication.window.closes, np.empty(0), np.empty(0))
        return [time_at / time_at.sum() for time_at in spent]

    def replay(
        self, draws: Draws, policy: Policy, times: Floats, tolerances: Floats | None = None
    ) -> Log:
        replication = Replication(draws, [policy], Window(0.0, 0.0, np.inf))
        log = Log(times, *(np.empty(len(times), kind) for kind in (float, bool, float, float, int)))
        for first in range(0, len(times), BLOCK):
            block = slice(first, first + BLOCK)
            customers = replication.customers(times[block])
            if tolerances is not None:
                customers = customers._replace(tolerance=tolerances[block])
            record = replication.record(customers)
            log.quote[block], log.delivered[block] = record.quote, record.leaves[:, 0]
            log.tolerance[block], log.rank[block] = customers.tolerance, customers.rank
        log.bought[:] = ~np.isnan(log.delivered)
        return log


def _totals(chain: Chain, policies: Sequence[Policy], run: Run) -> list[Totals]:
    each = (Draws(chain, run, number) for number in range(run.replications))
    return [Replication(draws, policies, draws.window()).totals() for draws in each]


class _Shelf:
    """Adds the time that a stage spends at each level of stock to `time_at`."""

    def __init__(self, time_at: Floats, window: Window) -> None:
        self.time_at, self.window = time_at, window
        self.now, self.level = window.starts, len(time_at) - 1
        self.dates, self.steps = np.empty(0), np.empty(0, dtype=int)

    def advance(self, until: float, arrivals: Floats, departures: Floats) -> None:
        """Take in newly booked moves, and make those that are dated before `until`."""
        dates = np.concatenate([self.dates, arrivals, departures])
        steps = np.concatenate([self.steps, np.repeat([1, -1], len(arrivals))])
        order = np.argsort(dates)[: np.count_nonzero(~np.isnan(dates))]
        made, booked = np.split(order, [np.count_nonzero(dates < until)])
        levels = self.level + np.append(0, np.cumsum(steps[made]))
        changes = np.clip(np.r_[self.now, dates[made], until], *self.window[1:])
        # Moves at one instant may pass through any level, and spend no time there.
        np.add.at(self.time_at, np.clip(levels, 0, len(self.time_at) - 1), np.diff(changes))
        self.now, self.level = until, levels[-1]
        self.dates, self.steps = dates[booked], steps[booked]
