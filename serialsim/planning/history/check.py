"""Checks a promise: what a stock planned on the earlier periods delivered on the later ones."""

import math
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from serialsim.demand.history import History
from serialsim.model.chain import Chain
from serialsim.model.costs import total_cost
from serialsim.model.estimate import CONFIDENCE
from serialsim.model.policy import Policy
from serialsim.model.result import Result
from serialsim.model.run import Purpose, Run
from serialsim.planning.history.replays import foreseen, refusal, replayed

__all__ = ["Outcome", "delivered", "promised", "refusal", "saving_range", "saving_variance"]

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
    """What each policy did in the held-back periods. `cases` is the size of the table."""
    draws = min(math.ceil(_REPLAYS / cases), _MOST_DRAWS)
    run = Run(seed, Purpose.REPLAY, zlib.crc32(case.encode()), draws)
    batch = replayed(chain, policies, history, case, run, history.split or 0)
    prices = [(chain.unit_value or [1.0] * chain.size)[g.stage] for g in batch.chain.segments]
    asked, lost = batch["demand_units"], batch["lost_units"]
    if len(set(prices)) > 1:
        values = [batch[f"class_{name}"] @ prices for name in ("demand_units", "lost_units")]
    else:
        values = [asked * prices[0], lost * prices[0]]
    figures = [total_cost(batch.chain, batch), asked, lost, asked * batch["fill_rate"], *values]
    return [Outcome(*means) for means in np.mean(figures, axis=2).T.tolist()]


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
    """That of the saving per time unit over as long as the check, if the chain is right.

    It comes from the uncertain rate and the luck of the orders. Without `today`, it is the
    variance of the cost of `best`.
    """
    if today == best or not chain.rate:
        return 0.0
    span = history.span(chain.time_unit, history.split or 0)
    draws = min(max(math.ceil(_FUTURES / cases), _FEWEST_FUTURES), _MOST_DRAWS)
    run = Run(seed, Purpose.PILOT, position, draws)
    costs = total_cost(chain, foreseen(chain, [best, today] if today else [best], span, run))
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
