"""Sends the customers of a log of quotes, or of a sales history, to several stocks.

Each replay draws anew what the record leaves open, and every stock meets the same draws.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from serialsim.demand.forecasting.forecaster import Forecaster
from serialsim.demand.history import History
from serialsim.demand.quote_log import QuoteLog
from serialsim.demand.steady import by_seller
from serialsim.demand.tolerances import Responses
from serialsim.engines.compiled.engine import CustomerEngine
from serialsim.engines.draws import Draws, Window
from serialsim.engines.futures import Futures
from serialsim.evaluation.fastest_engine import customer_engine, fallback_note
from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, note, warning
from serialsim.model.batch import Batch
from serialsim.model.chain import Chain, Feature
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.policy import Policy
from serialsim.model.rounding import ROUNDING
from serialsim.model.run import Run
from serialsim.planning.ahead.part import Part
from serialsim.planning.ahead.past_sales import past_customers
from serialsim.planning.ahead.simulated import futures_of, selling_chain
from serialsim.planning.forecasts import with_given_spread

_NOT_IN_A_LOG: dict[Feature, str] = {
    "customer classes": "a log does not say which class a customer is in",
    "age preference": "a log does not say whether the wait or the unit's age lost a sale",
    "subclasses": "a row bounds a tolerance only under the built-in rules",
}
_OWN_STREAM = 1_000_000  # far from the random streams that the engine draws on
_SHORT_RECORD = 10  # lead times
_JUST_BELOW = 1 - 1e-6  # of a refused quote: well clear of any allowance for rounding


class BoundedTolerances:
    """Draws each row's tolerance τ, given that τ ≥ quote for a purchase and τ < quote otherwise.

    `chance` is that of each row's answer. Where the distribution rules an answer out, the row is
    believed: its tolerance is the quote itself, or just below it.
    """

    def __init__(self, law: Distribution, quote: Floats, bought: NDArray[np.bool_]) -> None:
        self._law, self._quote, self._bought = law, quote, bought
        # `Distribution.draw` turns a uniform number into the point masses first and then into the
        # smooth part, each in rising order. The numbers that keep to a bound are a range in each.
        totals = np.append(0.0, np.cumsum(law.weights))
        masses_below = totals[np.searchsorted(law.values, quote * (1 - ROUNDING))]
        smooth_below = np.zeros_like(quote)
        if law.smooth is not None:
            smooth_below = np.clip(1 - law.survival(quote) - masses_below, 0, law.smooth_weight)
        self._mass_start = np.where(bought, masses_below, 0.0)
        self._mass_width = np.where(bought, totals[-1] - masses_below, masses_below)
        self._smooth_start = totals[-1] + np.where(bought, smooth_below, 0.0)
        smooth_width = np.where(bought, law.smooth_weight - smooth_below, smooth_below)
        self.chance = self._mass_width + smooth_width
        self.impossible = self.chance < ROUNDING

    def draw(self, random: np.random.Generator) -> Floats:
        offset = self.chance * random.random(len(self.chance))
        beyond = offset - self._mass_width
        uniform = np.where(beyond < 0, self._mass_start + offset, self._smooth_start + beyond)
        drawn = np.where(self.impossible, self._quote, self._law.draw(uniform))
        below = np.minimum(drawn, self._quote * _JUST_BELOW)
        return np.where(self._bought, np.maximum(drawn, self._quote), below)


class LogReplays:
    """Replays a log. It leaves open the tolerances, the times within their stamps, any random
    transit times, and which of those who refused would not have bought even from stock."""

    def __init__(self, log: QuoteLog) -> None:
        self._logs, self._nobody = log.by_case(), log.only([])
        self.cases, self.span, self.in_units = tuple(self._logs), log.span, log.has_quantities

    def require_replayable(self, chain: Chain) -> None:
        for feature in sorted(chain.features & _NOT_IN_A_LOG.keys()):
            raise InputError(f"a backtest cannot honour {feature}: {_NOT_IN_A_LOG[feature]}")
        if len(chain.sellers) > 1:
            raise InputError("a log does not say at which stage a customer asked; a history can")
        _engine_for(chain)

    def notices(self, chain: Chain, case: str) -> list[Notice]:
        log, found = self._logs.get(case, self._nobody), []
        tolerances, meant = _tolerances_and_intent(log, chain)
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
        return [*map(warning, found), *_if_short(self.span, chain)]

    def measure(self, chain: Chain, policies: Sequence[Policy], case: str, run: Run) -> Batch:
        """The measures by policy and replay."""
        log = self._logs.get(case, self._nobody)
        tolerances, meant = _tolerances_and_intent(log, chain)
        quantity = log.quantity if log.has_quantities or chain.has_order_sizes else None

        def customers(random: np.random.Generator) -> Futures:
            times, waits = log.spread_times(random), tolerances.draw(random)
            rows = np.argsort(times, kind="stable")
            rows = rows[random.random(len(rows)) < meant[rows]]
            sizes = None if quantity is None else quantity[rows]
            return Futures(np.array([0, len(rows)]), times[rows], sizes, None, waits[rows])

        is_random = chain.features & {"random tolerance", "random transit", "order sizes"}
        if is_random or log.step or (meant % 1).any():
            return _replayed(chain, policies, run, self.span, customers, run.replications)
        once = _replayed(chain, policies, run, self.span, customers, 1)
        return Batch.joined([once] * run.replications, axis=1)


class HistoryReplays:
    """Replays a history. It leaves open the tolerances, any random transit times, and how a
    period's units came as orders. Those are cut to the chain's order sizes."""

    in_units = True

    def __init__(self, history: History, time_unit: str | None) -> None:
        self._history, self.cases = history, history.cases
        self._period = history.length(time_unit)
        self.span = len(history.labels) * self._period

    def require_replayable(self, chain: Chain) -> None:
        _engine_for(chain)

    def notices(self, chain: Chain, case: str) -> list[Notice]:
        found = [note("sales understate demand where stock ran out"), *_if_short(self.span, chain)]
        if case not in self._history.rows:
            found.append(warning("is not in the history, so has no demand"))
        return found

    def measure(self, chain: Chain, policies: Sequence[Policy], case: str, run: Run) -> Batch:
        """The measures by policy and replay."""
        sales = by_seller(self._history.only(case), {case: chain})
        forecast = with_given_spread(Forecaster(sales).at(periods=1), chain, ["order_size"])
        part = Part(chain, forecast, self._period)
        chain = selling_chain(part)

        def customers(random: np.random.Generator) -> Futures:
            return futures_of(part, chain, past_customers(sales, forecast, 0, random), random)

        return _replayed(chain, policies, run, self.span, customers, run.replications)


def _engine_for(chain: Chain) -> CustomerEngine:
    """The compiled engine, which alone can be given its customers at speed."""
    engine = customer_engine(chain.at_rate(1.0))
    if chain.demand:
        why_not: str | None = "its own Demand class says when customers come"
    elif isinstance(engine, CustomerEngine):
        return engine
    else:
        why_not = fallback_note(chain) or CustomerEngine().refusal(chain)
    raise InputError(f"a backtest cannot honour this chain: {why_not}")


def _replayed(
    chain: Chain,
    policies: Sequence[Policy],
    run: Run,
    span: float,
    customers: Callable[[np.random.Generator], Futures],
    replays: int,
) -> Batch:
    engine, chain = _engine_for(chain), chain.at_rate(1.0)
    batches = []
    for number in range(replays):
        _, times, sizes, segments, tolerances = customers(run.generator(number, _OWN_STREAM))
        batch = engine.measure_given(
            Draws(chain, run, number),
            policies,
            Window(0.0, 0.0, span),
            np.minimum(times, span * (1 - 2 * ROUNDING)),  # a log ends with a customer, who counts
            tolerances=tolerances,
            sizes=sizes,
            segments=segments,
        )
        batches.append(batch)
    return Batch.joined(batches, axis=1)


def _tolerances_and_intent(log: QuoteLog, chain: Chain) -> tuple[BoundedTolerances, Floats]:
    """Each row's tolerance, and the chance that its customer meant to buy."""
    tolerances = BoundedTolerances(chain.tolerance, log.quote, log.bought)
    intent = Responses.count(log.quote, log.bought).intent
    if intent == 1:
        return tolerances, np.ones(len(log.quote))
    # By Bayes' rule, P(meant to buy | refused) = intent·P(τ < quote) / (that + 1 − intent).
    too_long = intent * tolerances.chance
    return tolerances, np.where(log.bought, 1.0, too_long / (too_long + 1 - intent))


def _if_short(span: float, chain: Chain) -> list[Notice]:
    if span >= _SHORT_RECORD * chain.lead_time:
        return []
    short = f"the record covers under {_SHORT_RECORD} lead times"
    return [warning(f"{short}, so the full shelves at its start flatter the service")]
