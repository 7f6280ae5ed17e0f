"""Checks a promise: what a stock planned on the earlier periods delivered on the later ones."""

import math
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from serialsim.model.chain import Chain
from serialsim.model.costs import total_cost
from serialsim.model.distribution import Floats
from serialsim.model.estimate import CONFIDENCE
from serialsim.model.measures import Batch
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.model.run import Purpose, Run
from serialsim.simulation.compiled.engine import CustomerEngine
from serialsim.simulation.draws import Draws, Window

from .fitting import by_seller
from .orders import Orders, expected_orders, real_orders
from .sales import History

_WARM_UP = 3  # lead times, as full shelves would flatter the service
_OWN_STREAM = 1_000_001  # far from those that the engine draws on
# For the whole table, since a total over many cases needs few draws of each.
_REPLAYS, _FUTURES = 400, 2_000
_MOST_DRAWS, _FEWEST_FUTURES = 200, 4


class Outcome(NamedTuple):
    """Each figure is per time unit, so that it adds up over cases. Values are at `unit_value`."""

    cost: float
    demand_units: float
    lost_units: float
    filled_units: float
    demand_value: float
    lost_value: float


def refusal(chain: Chain) -> str | None:
    """Why a history cannot be replayed on this chain."""
    if chain.demand:
        return "its own Demand class says when customers come"
    return CustomerEngine().refusal(chain)


def promised(result: Result) -> Outcome:
    chain = result.chain
    prices = chain.unit_value or (1.0,) * chain.size

    def value(measure: str) -> float:
        if len(chain.sellers) == 1:
            return prices[chain.sellers[0]] * result.estimate(measure).mean
        by_stage = (result.estimate(measure, stage=chain.stages[at]).mean for at in chain.sellers)
        return float(np.dot([prices[at] for at in chain.sellers], list(by_stage)))

    asked, lost = (result.estimate(name).mean for name in ("demand_units", "lost_units"))
    filled = asked * result.estimate("fill_rate").mean
    return Outcome(result.cost, asked, lost, filled, value("demand_units"), value("lost_units"))


def delivered(
    chain: Chain,
    policies: Sequence[Policy],
    history: History,
    case: str,
    *,
    seed: int = 0,
    cases: int = 1,
) -> list[Outcome]:
    """For each policy, the mean of its `replayed` outcomes. `cases` is the size of the table."""
    draws = min(math.ceil(_REPLAYS / cases), _MOST_DRAWS)
    means = replayed(chain, policies, history, case, seed, draws).mean(axis=1)
    return [Outcome(*figures) for figures in means.tolist()]


def replayed(
    chain: Chain, policies: Sequence[Policy], history: History, case: str, seed: int, draws: int
) -> Floats:
    """The held-back periods, by policy, draw and figure of `Outcome`.

    Each draw fills in what a history leaves open: how a period's units came as orders and when,
    the customers' tolerances, and random transit times.
    """
    own = by_seller(history.only(case), {case: chain})
    chain = _selling_everywhere(chain, own)
    length, split = own.length(chain.time_unit), own.split or 0
    first = max(0, split - math.ceil(_WARM_UP * chain.lead_time / length))
    window = Window(first * length, split * length, len(own.labels) * length)
    run = Run(seed, Purpose.REPLAY, zlib.crc32(case.encode()), draws)
    each = (real_orders(chain, own, first, run.generator(n, _OWN_STREAM)) for n in range(draws))
    return _outcomes(chain, policies, run, window, each)


def saving_variance(
    chain: Chain,
    today: Policy | None,
    best: Policy,
    history: History,
    *,
    seed: int = 0,
    position: int = 0,
    cases: int = 1,
) -> float:
    """That of the saving per time unit over half as long as the history, if the chain is right.

    It comes from the uncertain rate and the luck of the orders. Without `today`, it is the
    variance of the cost of `best`.
    """
    if today == best or not chain.rate:
        return 0.0
    opens = _WARM_UP * chain.lead_time
    ahead = len(history.labels) - (history.split or 0)
    window = Window(0.0, opens, opens + ahead * history.length(chain.time_unit))
    draws = min(max(math.ceil(_FUTURES / cases), _FEWEST_FUTURES), _MOST_DRAWS)
    run = Run(seed, Purpose.PILOT, position, draws)
    each = (
        expected_orders(chain, window.closes, run.generator(n, _OWN_STREAM)) for n in range(draws)
    )
    costs = _outcomes(chain, [best, today] if today else [best], run, window, each)[..., 0]
    return float(np.var(costs[1] - costs[0] if today else costs[0], ddof=1))


def saving_range(
    saving: float, variances: Iterable[float], errors: Iterable[float]
) -> tuple[float, float]:
    """Where the saving of the coming periods should fall, 19 times in 20. An approximation.

    `variances` are the cases' own, and `errors` what the check delivered less what it promised.
    Chance counts as the larger of what the two show. The errors' sum may be a bias that all cases
    share, so the range covers the saving both with it and without.
    """
    missed = np.fromiter(errors, float)
    variance = max(math.fsum(variances), float(missed @ missed))
    reach = float(special.ndtri((1 + CONFIDENCE) / 2)) * math.sqrt(variance)
    bias = float(missed.sum())
    return saving + min(bias, 0) - reach, saving + max(bias, 0) + reach


def _selling_everywhere(chain: Chain, history: History) -> Chain:
    """A stage whose first sale came in the held-back periods needs a place among the sellers."""
    places = {location for _, location in history.keys if location}
    if places <= {chain.stages[at] for at in chain.sellers}:
        return chain
    selling = [name in places or at in chain.sellers for at, name in enumerate(chain.stages)]
    return chain.replace(
        rate=[rate or 1e-9 * sells for rate, sells in zip(chain.rates, selling, strict=True)]
    )


def _outcomes(
    chain: Chain, policies: Sequence[Policy], run: Run, window: Window, each: Iterable[Orders]
) -> Floats:
    engine, known = CustomerEngine(), chain.at_rate(1.0)
    tables = [
        engine.measure_given(
            Draws(known, run, number), policies, window, times, sizes=sizes, segments=segments
        ).table
        for number, (times, sizes, segments) in enumerate(each)
    ]
    batch = Batch(known, np.concatenate(tables, axis=1))
    prices = np.array([(chain.unit_value or [1.0] * chain.size)[g.stage] for g in chain.segments])
    asked, lost = batch["demand_units"], batch["lost_units"]
    if len(set(prices)) > 1:
        values = [batch[f"class_{name}"] @ prices for name in ("demand_units", "lost_units")]
    else:
        values = [asked * prices[0], lost * prices[0]]
    figures = [total_cost(known, batch), asked, lost, asked * batch["fill_rate"], *values]
    return np.stack(figures, axis=-1)
