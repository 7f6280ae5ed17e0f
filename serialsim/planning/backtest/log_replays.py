"""Replays one case's log many times, and measures each stock on the same customers."""

from collections.abc import Sequence

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain, Feature
from serialsim.model.distribution import Floats
from serialsim.model.measures import Batch, Measures
from serialsim.model.method import require_honoured
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.planning.fitting.responses import Responses
from serialsim.planning.logs import QuoteLog
from serialsim.simulation.compiled.engine import CustomerEngine
from serialsim.simulation.compiled.replication import BLOCK, Replication
from serialsim.simulation.draws import Draws, Window

from .bounded_draws import BoundedTolerances

_UNTOLD: dict[Feature, str] = {
    "customer classes": "a log does not say which class a customer is in",
    "age preference": "a log does not say whether the wait or the unit's age lost a sale",
    "subclasses": "a row bounds a tolerance only under the built-in rules",
}
_OWN_STREAM = 1_000_000  # far from those that the engine draws on
_SHORT_LOG = 10  # lead times


def require_replayable(chain: Chain) -> None:
    for feature in sorted(chain.features & _UNTOLD.keys()):
        raise InputError(f"a backtest cannot honour {feature}: {_UNTOLD[feature]}")
    require_honoured(CustomerEngine(), chain)


class Replays:
    """What is unknown is drawn anew for each replay: tolerances, times within their stamps,
    random transit times, and which of the refusers would not have bought even from stock."""

    def __init__(self, chain: Chain, log: QuoteLog) -> None:
        self.chain, self.log = chain, log
        self._tolerances = BoundedTolerances(chain.tolerance, log.quote, log.bought)
        intent = Responses.count(log.quote, log.bought).intent
        # Bayes: P(meant to buy | refused) = intent·P(τ < quote) / (that + 1 − intent).
        too_long = intent * self._tolerances.chance
        meant = too_long / (too_long + 1 - intent) if intent < 1 else 1.0
        self._meant = np.where(log.bought, 1.0, meant)

    @property
    def notes(self) -> list[str]:
        found = []
        if (self._tolerances.impossible & (self._meant > 0)).any():
            found.append(
                "the chain's tolerance rules out some rows, which were taken at their word; "
                "`serialsim fit` gives one that suits the log"
            )
        if (self._meant == 0).any():
            found.append("customers who refuse even a quote of 0 are left out of the demand")
        if self.log.span < _SHORT_LOG * self.chain.lead_time:
            found.append(
                f"the log covers under {_SHORT_LOG} lead times, so the full shelves at its start "
                "flatter the service"
            )
        return found

    def measure(self, policies: Sequence[Policy], run: Run) -> Batch:
        """The measures by policy and replay."""
        random = self.log.step or self.chain.features & {"random tolerance", "random transit"}
        count = run.replications if random or (self._meant % 1).any() else 1
        each = [Batch.of(self.chain, self._once(policies, run, n)).table for n in range(count)]
        return Batch(self.chain, np.concatenate(each * (run.replications // count), axis=1))

    def _once(self, policies: Sequence[Policy], run: Run, number: int) -> list[Measures]:
        generator = run.generator(number, _OWN_STREAM)
        times, tolerances = self.log.spread_times(generator), self._tolerances.draw(generator)
        order = np.argsort(times, kind="stable")
        order = order[generator.random(len(order)) < self._meant[order]]
        customers = (times[order], tolerances[order], self.log.span)
        return [_measured(Draws(self.chain, run, number), one, *customers) for one in policies]


def _measured(
    draws: Draws, policy: Policy, times: Floats, tolerances: Floats, span: float
) -> Measures:
    """Means over [0, span], from full shelves. A sale takes a unit from each stage when it
    leaves, and gives one back when its replacement arrives. A wait counts in full."""
    replication = Replication(draws, [policy], Window(0.0, 0.0, np.inf))
    on_hand, in_transit = np.array(policy.stock) * span, np.zeros(len(policy.stock))
    sales = stockouts = waiting = 0.0
    for first in range(0, len(times), BLOCK):
        block = slice(first, first + BLOCK)
        customers = replication.customers(times[block])._replace(tolerance=tolerances[block])
        record = replication.record(customers)
        sold = ~np.isnan(record.leaves[:, 0])
        leaves, arrives = (np.minimum(at[sold], span) for at in (record.leaves, record.arrives))
        sent = np.column_stack([leaves[:, 1:], times[block][sold]])
        on_hand += (leaves - arrives).sum(axis=0)
        in_transit += (arrives - sent).sum(axis=0)
        sales += sold.sum()
        stockouts += np.count_nonzero(record.quote)
        waiting += record.quote[sold].sum()
    return Measures(
        on_hand=np.maximum(on_hand, 0) / span,
        lost_rate=(len(times) - sales) / span,
        backorders=waiting / span,
        stockout_probability=stockouts / max(len(times), 1),
        in_transit=in_transit / span,
        arrival_rate=len(times) / span,
    )
