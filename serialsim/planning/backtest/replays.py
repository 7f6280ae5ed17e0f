"""Replays a log of quotes or a sales history many times, with the same customers for each stock."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from serialsim.demand.fitting.responses import Responses
from serialsim.demand.history import History
from serialsim.demand.quote_log import QuoteLog
from serialsim.demand.sales.fitting import CENSORED, require_time_unit
from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.draws import Window
from serialsim.inputs.errors import InputError
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain, Feature
from serialsim.model.distribution import Floats
from serialsim.model.method import require_honoured
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.planning.backtest.bounded_draws import BoundedTolerances
from serialsim.planning.history.orders import Orders
from serialsim.planning.history.replays import measured, replayed, replaying_engine

_UNTOLD: dict[Feature, str] = {
    "customer classes": "a log does not say which class a customer is in",
    "age preference": "a log does not say whether the wait or the unit's age lost a sale",
    "subclasses": "a row bounds a tolerance only under the built-in rules",
}
_OWN_STREAM = 1_000_000  # far from those that the engine draws on
_SHORT_LOG = 10  # lead times


class LogReplays:
    """What is unknown is drawn anew for each replay: tolerances, times within their stamps,
    random transit times, and which of the refusers would not have bought even from stock."""

    def __init__(self, log: QuoteLog) -> None:
        self._logs = defaultdict(lambda: log.only([]), log.by_case())
        self.cases, self.span, self.in_units = tuple(self._logs), log.span, log.has_quantities

    @staticmethod
    def require_replayable(chain: Chain) -> None:
        for feature in sorted(chain.features & _UNTOLD.keys()):
            raise InputError(f"a backtest cannot honour {feature}: {_UNTOLD[feature]}")
        if len(chain.sellers) > 1:
            raise InputError("a log does not say at which stage a customer asked; a history can")
        require_honoured(CustomerEngine(), chain.at_rate(1.0))

    def caveats(self, chain: Chain, case: str) -> list[str]:
        log, found = self._logs[case], []
        tolerances, meant = _bounds(log, chain)
        if (tolerances.impossible & (meant > 0)).any():
            found.append(
                "the chain's tolerance rules out some rows, which were taken at their word; "
                "`serialsim fit` gives one that suits the log"
            )
        if (meant == 0).any():
            found.append("customers who refuse even a quote of 0 are left out of the demand")
        if log.has_quantities and not chain.has_order_sizes:
            found.append(
                "the log's quantities are replayed, but the chain has no order_size, so a search "
                "plans for single units; `serialsim fit` gives one"
            )
        if chain.has_order_sizes and log.quantity is None:
            found.append("the log has no quantity, so each is drawn from the chain's order_size")
        return [*found, *_short_record(self.span, chain)]

    def measure(self, chain: Chain, policies: Sequence[Policy], case: str, run: Run) -> Batch:
        """The measures by policy and replay."""
        log = self._logs[case]
        tolerances, meant = _bounds(log, chain)
        drawn = {"random tolerance", "random transit", "order sizes"}
        count = run.replications if log.step or chain.features & drawn or (meant % 1).any() else 1
        quantity = log.quantity if log.has_quantities or chain.has_order_sizes else None

        def customers(number: int) -> Orders:
            generator = run.generator(number, _OWN_STREAM)
            times, waits = log.spread_times(generator), tolerances.draw(generator)
            order = np.argsort(times, kind="stable")
            order = order[generator.random(len(order)) < meant[order]]
            sizes = None if quantity is None else quantity[order]
            return Orders(times[order], sizes, tolerances=waits[order])

        window = Window(0.0, 0.0, log.span)
        batch = measured(chain, policies, run, window, map(customers, range(count)))
        return Batch.joined([batch] * (run.replications // count), axis=1)


class SalesReplays:
    """The sales count from the period `first`."""

    in_units = True

    def __init__(self, history: History, time_unit: str | None, first: int) -> None:
        require_time_unit(history, time_unit)
        self._history, self._first, self.cases = history, first, history.cases
        self.span = history.span(time_unit, first)

    require_replayable = staticmethod(replaying_engine)

    def caveats(self, chain: Chain, case: str) -> list[str]:
        unnamed = [] if case in self._history.rows else ["is not in the history, so has no demand"]
        return [CENSORED, *unnamed, *([] if self._first else _short_record(self.span, chain))]

    def measure(self, chain: Chain, policies: Sequence[Policy], case: str, run: Run) -> Batch:
        return replayed(chain, policies, self._history, case, run, self._first)


def _bounds(log: QuoteLog, chain: Chain) -> tuple[BoundedTolerances, Floats]:
    """Each row's tolerance, and the chance that its customer meant to buy."""
    intent = Responses.count(log.quote, log.bought).intent
    tolerances = BoundedTolerances(chain.tolerance, log.quote, log.bought)
    # Bayes: P(meant to buy | refused) = intent·P(τ < quote) / (that + 1 − intent).
    too_long = intent * tolerances.chance
    meant = too_long / (too_long + 1 - intent) if intent < 1 else 1.0
    return tolerances, np.where(log.bought, 1.0, meant)


def _short_record(span: float, chain: Chain) -> list[str]:
    if span >= _SHORT_LOG * chain.lead_time:
        return []
    return [
        f"the log covers under {_SHORT_LOG} lead times, so the full shelves at its start flatter "
        "the service"
    ]
