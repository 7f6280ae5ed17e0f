"""The depot-delay approximation, for a tree with unit orders.

Each retailer is the exact one-stage case, with its supplier's delay added to its transit, and
averaged over that delay's distribution. Each depot sees what is sold below it as Poisson demand.
The two depend on each other, so the shares sold are iterated until they settle.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc, gammaln, xlogy

from serialsim.analytic.counts import Counts, reach
from serialsim.analytic.flows import fed_by, from_the_top
from serialsim.analytic.oldest_age import NO_CHANCE
from serialsim.analytic.one_stage import one_stage_ages
from serialsim.analytic.solution import AnalyticMethod, Solution
from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain
from serialsim.model.distribution import Distribution, Floats
from serialsim.model.policy import Stock

_BANDS = 64  # of a delay
_MOST_ROUNDS = 200
_MEMORY = 5  # rounds
_SETTLED, _UNSETTLED = 1e-9, 1e-3
_NEGLIGIBLE = 1e-12


class _Times(NamedTuple):
    """A distribution of times, as a few `values` with their `weights`."""

    values: Floats
    weights: Floats


class _Stage(NamedTuple):
    """Its own customers' share `lost`, their mean `wait`, and their chance of a `stockout`."""

    on_hand: Counts
    lost: float
    wait: float
    stockout: float


class DepotDelay(AnalyticMethod):
    name = "depot-delay"
    honours = frozenset({"shared stages", "random tolerance", "uncertain rate"})

    def solves_per_second(self, chain: Chain) -> float:
        return (20 if "random tolerance" in chain.features else 400) / chain.size

    def solution(self, chain: Chain, stock: Stock) -> Solution:
        stages = _settled(chain, stock)
        figures = np.array([stages[stage][1:] for stage in chain.sellers]).T
        return Solution.of_sellers(chain, [stage.on_hand for stage in stages], *figures)


def _settled(chain: Chain, stock: Stock) -> list[_Stage]:
    """The fixed point of the shares sold, by Anderson's acceleration.

    Plain rounds would swing for ever under an overloaded depot.
    """
    tried: list[Floats] = []
    errors: list[Floats] = []
    sold, best, least = np.ones(chain.size), [], math.inf
    for _ in range(_MOST_ROUNDS):
        stages = _one_round(chain, stock, sold)
        error = 1 - np.array([stage.lost for stage in stages]) - sold
        if abs(error).max() < least:
            best, least = stages, abs(error).max()
        if least < _SETTLED:
            break
        tried, errors = [*tried[-_MEMORY:], sold], [*errors[-_MEMORY:], error]
        steps, changes = np.diff(tried, axis=0).T, np.diff(errors, axis=0).T
        mix = np.linalg.lstsq(changes, error, rcond=1e-4)[0]
        sold = np.clip(sold + error / 2 - (steps + changes / 2) @ mix, sold / 2, 1.0)
    if least > _UNSETTLED:
        raise InputError("depot-delay's sales do not settle here; use simulation", ("method",))
    return best


def _one_round(chain: Chain, stock: Stock, sold: Floats) -> list[_Stage]:
    """Solve the stages from the top down, given the share of its demand that each sells."""
    rates, fed = chain.echelons(sold * chain.rates), fed_by(chain)
    tolerances = {group.stage: group.tolerance for group in chain.segments}
    delays: dict[int | None, _Times] = {None: _Times(np.zeros(1), np.ones(1))}
    stages = {}
    for stage in from_the_top(chain):
        above, level = delays[chain.suppliers[stage]], stock[stage]
        lead = _Times(above.values + chain.mean_transit[stage], above.weights)
        if level and not fed[stage] and stage in tolerances:
            stages[stage] = _retailer(chain.rates[stage], lead, level, tolerances[stage])
            continue
        marks, buying = [0.0], np.ones(1)
        if stage in tolerances:
            marks += tolerances[stage].kinks
        for below in fed[stage]:
            if below in tolerances and not stock[below]:
                marks += [wait - chain.mean_transit[below] for wait in tolerances[below].kinks]
        delay = _delay(rates[stage], lead, level, marks) if level else lead
        delays[stage] = delay
        if stage in tolerances:
            buying = tolerances[stage].survival(delay.values)
        first, chances = _poisson(rates[stage] * lead.values, level)
        stages[stage] = _Stage(
            _shelf(level, first, lead.weights @ chances),
            lost=float(delay.weights @ ((1 - buying) * np.ones_like(delay.values))),
            wait=float(delay.weights @ (buying * delay.values)),
            stockout=float(delay.weights @ (delay.values > 0)),
        )
    return [stages[stage] for stage in range(chain.size)]


def _delay(rate: float, lead: _Times, stock: int, marks: list[float]) -> _Times:
    """The delay that a stage passes down: max(0, lead time − the time for S more requests).

    It is given in bands that each stand at their mean. No band straddles one of the `marks`, at
    which some customer's choice changes.
    """
    rate = max(rate, NO_CHANCE)
    mean, spread = stock / rate, (6 * math.sqrt(stock) + 6) / rate
    highest = lead.values.max() - max(0.0, mean - spread)
    if highest <= 0:
        return _Times(np.zeros(1), np.ones(1))
    edges = np.linspace(max(0.0, lead.values.min() - mean - spread), highest, _BANDS)
    edges = np.union1d(edges, np.clip(marks, 0, highest))
    load = rate * np.maximum(0.0, lead.values - edges[:, None])
    beyond = gammainc(stock, load)
    sums = (beyond * lead.values - mean * gammainc(stock + 1, load)) @ lead.weights
    weights, sums = -np.diff(beyond @ lead.weights, prepend=1, append=0), -np.diff(sums, append=0)
    kept = weights > _NEGLIGIBLE
    values = np.append(0.0, np.maximum(edges, sums / np.maximum(weights[1:], _NEGLIGIBLE)))
    return _Times(values[kept], weights[kept] / weights[kept].sum())


def _retailer(rate: float, lead: _Times, stock: int, tolerance: Distribution) -> _Stage:
    """The exact one-stage system, averaged over the lead time.

    While it has any stock, nobody has been lost for a lead time, so its orders are Poisson.
    """
    first, logs = _log_poisson(rate * lead.values, stock - 1)
    in_stock = np.logaddexp.reduce(logs, axis=1)
    shelves = np.exp(logs - in_stock[:, None])
    if tolerance.constant is None:
        ages = [one_stage_ages(rate, time, tolerance, stock) for time in lead.values]
        lost = np.array([each.weights[0] @ (1 - each.chance) for each in ages])
        pairs = zip(ages, lead.values, strict=True)
        at_once = np.array([each.weights[0] @ (each.age > time) for each, time in pairs])
    else:
        window = _log_poisson(rate * np.maximum(0.0, lead.values - tolerance.constant), stock)[1]
        fits = np.logaddexp.reduce(window, axis=1)
        lost, at_once = np.exp(window[:, -1] - fits), np.exp(in_stock - fits)
    on_hand = _shelf(stock, first, (lead.weights * at_once) @ shelves)
    in_transit = rate * lead.weights @ ((1 - lost) * lead.values)
    wait = max(0.0, on_hand.mean - stock + in_transit) / rate if tolerance.constant != 0 else 0.0
    return _Stage(on_hand, float(lead.weights @ lost), wait, float(1 - lead.weights @ at_once))


def _log_poisson(means: Floats, most: int) -> tuple[int, Floats]:
    """The first count that matters, and for each mean the log chances from there to `most`."""
    lowest = min(float(means.min()), most)
    counts = np.arange(max(0, int(lowest - reach(lowest))), most + 1)
    return int(counts[0]), xlogy(counts, means[:, None]) - means[:, None] - gammaln(counts + 1)


def _poisson(means: Floats, most: int) -> tuple[int, Floats]:
    first, logs = _log_poisson(means, min(most, int(means.max() + reach(means.max()))))
    return first, np.exp(logs)


def _shelf(stock: int, first: int, chances: Floats) -> Counts:
    """The units on hand, given the `chances` that `first`, `first` + 1, .. are missing."""
    mass = np.zeros(stock + 1 - first)
    mass[: len(chances)] = chances
    mass[-1] += max(0.0, 1 - mass.sum())
    return Counts(0, mass[::-1])
