"""Replays one case's log many times, and measures each stock on the same customers."""

from collections.abc import Sequence

import numpy as np

from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain, Feature
from serialsim.model.measures import Batch
from serialsim.model.method import require_honoured
from serialsim.model.policy import Policy
from serialsim.model.run import Run
from serialsim.planning.fitting.responses import Responses
from serialsim.planning.logs import QuoteLog
from serialsim.simulation.compiled.engine import CustomerEngine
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
        each = [self._once(policies, run, n).table for n in range(count)]
        return Batch(self.chain, np.concatenate(each * (run.replications // count), axis=1))

    def _once(self, policies: Sequence[Policy], run: Run, number: int) -> Batch:
        generator = run.generator(number, _OWN_STREAM)
        times, tolerances = self.log.spread_times(generator), self._tolerances.draw(generator)
        order = np.argsort(times, kind="stable")
        order = order[generator.random(len(order)) < self._meant[order]]
        return CustomerEngine().measure_given(
            Draws(self.chain, run, number),
            policies,
            Window(0.0, 0.0, self.log.span),
            times[order],
            tolerances=tolerances[order],
        )
