"""Fits a tolerance τ to how many customers bought at each quote, by maximum likelihood.

A customer means to buy with chance `intent`, and then does so if τ ≥ quote:

    P(buys | quote) = intent · P(τ ≥ quote)

One kind of model takes a few values: the isotonic estimate, and simpler ones cut from it. The other
kind is a named family of distributions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

from serialsim.demand.digits import rounded, rounded_up
from serialsim.model.distribution import Floats
from serialsim.model.estimate import CONFIDENCE

TAIL = (1 - CONFIDENCE) / 2
# What a model calls impossible gets this chance, so that every model has a score.
_LEAST_CHANCE = 1e-12
_BANDS = 100  # of quotes, in a first rough fit


@dataclass(frozen=True)
class Responses:
    """How many `asked` and `bought` at each distinct quote above 0, in rising order.

    `asked_in_stock` counts the quotes of 0, and `intent` is the share that buys at such a quote.
    """

    quotes: Floats
    asked: Floats
    bought: Floats
    asked_in_stock: int
    intent: float

    @classmethod
    def count(cls, quote: Floats, bought: NDArray[np.bool_]) -> "Responses":
        quotes, position = np.unique(quote, return_inverse=True)
        asked = np.bincount(position).astype(float)
        sold = np.bincount(position, bought).astype(float)
        if not quotes.size or quotes[0] > 0:
            return cls(quotes, asked, sold, 0, 1.0)
        # The share can only fall as the quote rises, so short quotes with a higher one count too.
        intent = optimize.isotonic_regression(sold / asked, weights=asked, increasing=False).x[0]
        return cls(quotes[1:], asked[1:], sold[1:], int(asked[0]), float(intent))

    @property
    def longest(self) -> float:
        return float(self.quotes[-1]) if self.quotes.size else 0.0

    @cached_property
    def customers(self) -> int:
        """How many were quoted a wait."""
        return int(self.asked.sum())

    @cached_property
    def running_totals(self) -> tuple[Floats, Floats]:
        """The customers and the buyers before each quote, and last of all their totals."""
        return np.append(0.0, np.cumsum(self.asked)), np.append(0.0, np.cumsum(self.bought))

    def log_likelihood(self, survival: Floats) -> float:
        """The log-likelihood of the counts, given P(τ ≥ quote) at each quote."""
        chance = np.clip(self.intent * survival, _LEAST_CHANCE, 1 - _LEAST_CHANCE)
        return float(self.bought @ np.log(chance) + (self.asked - self.bought) @ np.log1p(-chance))

    def band_starts(self, bands: int) -> NDArray[np.intp]:
        """Where at most so many bands of quotes begin, with about as many customers in each."""
        before = np.cumsum(self.asked) - self.asked
        return np.unique(before * bands // self.customers, return_index=True)[1]

    def banded(self, bands: int) -> "Responses":
        """The responses with each band of quotes as one quote, at the band's mean."""
        quoted, asked, bought = (
            np.add.reduceat(counts, self.band_starts(bands))
            for counts in (self.quotes * self.asked, self.asked, self.bought)
        )
        return Responses(quoted / asked, asked, bought, self.asked_in_stock, self.intent)


class FittedTolerance(NamedTuple):
    """A fitted tolerance in a chain's form, with 95% intervals for its parameters."""

    model: str
    tolerance: object
    bic: float
    intervals: dict[str, tuple[float, float]]


def bic(responses: Responses, survival: Floats, parameters: int) -> float:
    """The Bayesian information criterion k·ln n − 2·ln L. The lower, the better a model is."""
    size = np.log(max(responses.customers, 1))
    return float(parameters * size - 2 * responses.log_likelihood(survival))


def share_interval(successes: float, trials: float) -> tuple[float, float]:
    """Clopper and Pearson's exact confidence interval for a share."""
    failures = trials - successes
    low = special.betaincinv(successes, failures + 1, TAIL) if successes else 0.0
    high = special.betaincinv(successes + 1, failures, 1 - TAIL) if failures else 1.0
    return float(low), float(high)


# A block is a run of quotes that the same share accepts. `edges` are the positions where blocks
# begin, and the end. Everyone accepts the quotes before the first edge.
Edges = list[int]


def fit_isotonic(responses: Responses) -> FittedTolerance:
    """The most likely of all distributions: the isotonic regression of purchases on quotes."""
    return _candidate("isotonic", responses, _isotonic_edges(responses))


def fit_discrete(responses: Responses) -> FittedTolerance:
    """The isotonic estimate, with its steps merged one by one, at the lowest BIC on the way."""
    edges = _isotonic_edges(responses)
    best = _candidate("discrete", responses, edges)
    while len(edges) > 1:
        fewer = [edges[:gone] + edges[gone + 1 :] for gone in range(len(edges) - 1)]
        edges = max(fewer, key=lambda kept: _block_likelihood(responses, kept))
        best = min(_candidate("discrete", responses, edges), best, key=lambda fit: fit.bic)
    return best


def fit_constant(responses: Responses) -> FittedTolerance:
    """One tolerance for all: where the likelihood of a single drop from all to none is highest."""
    refused = responses.asked - responses.bought
    missed = np.log(max(1 - responses.intent, _LEAST_CHANCE))
    # What the log-likelihood gains at each quote if the tolerance reaches it.
    gain = responses.bought * np.log(responses.intent / _LEAST_CHANCE) + refused * missed
    accepted = int(np.argmax(np.append(0.0, np.cumsum(gain))))
    survival = (np.arange(len(refused)) < accepted).astype(float)
    ends = np.concatenate([[0.0], responses.quotes, [np.inf]])
    intervals = {}
    if responses.intent == 1 and np.array_equal(responses.bought, survival * responses.asked):
        # Every row agrees, so it lies between the last purchase and the first refusal.
        intervals["tolerance"] = (ends[accepted], ends[accepted + 1])
    tolerance = _limit(responses, accepted)
    return FittedTolerance("constant", tolerance, bic(responses, survival, 1), intervals)


def _isotonic_edges(responses: Responses) -> Edges:
    if not responses.customers:
        return [0]
    shares = responses.bought / responses.asked
    fit = optimize.isotonic_regression(shares, weights=responses.asked, increasing=False)
    levels = np.minimum(fit.x / responses.intent, 1.0)
    return [*np.flatnonzero(np.diff(levels, prepend=1.0) < -1e-12).tolist(), len(levels)]


def _block_counts(responses: Responses, edges: Edges) -> tuple[Floats, Floats, Floats]:
    """Each block's customers, buyers and share that accepts. Everyone accepts the first block."""
    asked, bought = (np.diff(total[[0, *edges]]) for total in responses.running_totals)
    return asked, bought, np.append(1.0, bought[1:] / asked[1:] / responses.intent)


def _block_likelihood(responses: Responses, edges: Edges) -> float:
    asked, bought, levels = _block_counts(responses, edges)
    chance = np.minimum(levels * responses.intent, 1.0)
    return float(np.sum(special.xlogy(bought, chance) + special.xlog1py(asked - bought, -chance)))


def _candidate(model: str, responses: Responses, edges: Edges) -> FittedTolerance:
    levels = _block_counts(responses, edges)[2]
    # Where the share that accepts drops, that many customers have their tolerance.
    masses = {}
    for edge, (level, lower) in zip(edges, pairwise([*levels, 0.0]), strict=True):
        if level > lower:
            masses[_limit(responses, edge)] = rounded(level - lower)
    tolerance: object = {"values": list(masses), "weights": list(masses.values())}
    if len(masses) == 1:
        (tolerance,) = masses
    survival = np.repeat(levels, np.diff([0, *edges]))
    return FittedTolerance(model, tolerance, bic(responses, survival, 2 * len(masses) - 1), {})


def _limit(responses: Responses, accepted: int) -> float:
    """A tolerance that accepts just so many of the quotes. All that do are equally likely, so
    this is the roundest one near the last quote accepted."""
    if accepted == 0:
        return 0.0
    if accepted == len(responses.quotes):
        return rounded_up(responses.longest)
    low, high = responses.quotes[accepted - 1 : accepted + 1]
    for digits in range(2, 13):
        if rounded_up(low, digits) < high:
            return rounded_up(low, digits)
    return float(low)


class _Parameter(NamedTuple):
    """A family's parameter. A time is counted in mean quotes while fitting, to keep it near 1."""

    name: str
    start: float
    bounds: tuple[float, float]
    is_time: bool = False


def _time(name: str, start: float = 1.0) -> _Parameter:
    return _Parameter(name, start, (1e-3, 1e4), is_time=True)


_SHAPE = _Parameter("shape", 1.0, (0.1, 100.0))
_NEVER_WAIT = _Parameter("never_wait", 0.1, (0.0, 0.999))

# Each family's P(τ ≥ quote), and its parameters as a chain names them.
FAMILIES: dict[str, tuple[Callable[..., Floats], list[_Parameter]]] = {
    "exponential": (lambda quote, mean: np.exp(-quote / mean), [_time("mean")]),
    "uniform": (
        lambda quote, low, high: np.clip((high - quote) / max(high - low, 1e-9), 0, 1),
        [_Parameter("low", 0.0, (0.0, 1e4), is_time=True), _time("high", 10.0)],
    ),
    "lognormal": (
        lambda quote, median, sigma: special.ndtr(np.log(median / quote) / sigma),
        [_time("median"), _Parameter("sigma", 1.0, (0.02, 4.0))],
    ),
    "gamma": (
        lambda quote, mean, shape: special.gammaincc(shape, quote * shape / mean),
        [_time("mean"), _SHAPE],
    ),
    "weibull": (
        lambda quote, scale, shape: np.exp(-(np.minimum(quote / scale, 1e3) ** shape)),
        [_time("scale"), _SHAPE],
    ),
}


def fit_family(family: str, responses: Responses) -> FittedTolerance:
    """The family's fit, cut off at the longest quote.

    It has a share of customers who never wait, if that lowers the BIC.
    """
    bands = responses.banded(_BANDS)  # a quick, rough fit first
    curves = [_Curve(family, responses, never_wait) for never_wait in (False, True)]
    rough = [(curve, curve.climb(bands, curve.start, "L-BFGS-B")) for curve in curves]
    curve, point = min(rough, key=lambda fit: fit[0].bic(bands, fit[1]))
    point = curve.climb(responses, point, "Nelder-Mead")

    names = [parameter.name for parameter in curve.parameters]
    figures = dict(zip(names, map(rounded, point * curve.scales), strict=True))
    if family == "uniform" and figures["high"] <= figures["low"]:
        figures["low"] = rounded(0.999 * figures["high"])
    tolerance = {"distribution": family, **figures, "longest": rounded_up(responses.longest)}
    intervals = dict(zip(names, curve.intervals(responses, point), strict=True))
    return FittedTolerance(family, tolerance, curve.bic(responses, point), intervals)


class _Curve:
    """One family's P(τ ≥ quote), as a function of a `point`, which holds its scaled parameters."""

    def __init__(self, family: str, responses: Responses, never_wait: bool) -> None:
        self._law, self._own = FAMILIES[family]
        self._unit = float(np.average(responses.quotes, weights=responses.asked))
        self.parameters = [*self._own, _NEVER_WAIT] if never_wait else self._own
        self.start = np.array([parameter.start for parameter in self.parameters])
        self.scales = np.array([self._unit if p.is_time else 1.0 for p in self.parameters])

    def survival(self, quotes: Floats, point: Floats) -> Floats:
        own, never_wait = point[: len(self._own)], point[len(self._own) :].sum()
        return (1 - never_wait) * self._law(quotes / self._unit, *own)

    def bic(self, responses: Responses, point: Floats) -> float:
        return bic(responses, self.survival(responses.quotes, point), len(point))

    def climb(self, responses: Responses, start: Floats, method: str) -> Floats:
        """The point at the peak of the likelihood that is nearest to `start`."""
        return optimize.minimize(
            lambda point: self.bic(responses, point) / responses.customers,
            start,
            method=method,
            bounds=[parameter.bounds for parameter in self.parameters],
            options={"xatol": 1e-3, "fatol": 1e-6} if method == "Nelder-Mead" else {},
        ).x

    def intervals(self, responses: Responses, point: Floats) -> list[tuple[float, float]]:
        """Wald's intervals, from the information Σ n·∇p·∇pᵀ / (p(1 − p)). `intent` is fixed."""

        def chance(at: Floats) -> Floats:
            return responses.intent * self.survival(responses.quotes, at)

        slopes = optimize.approx_fprime(point, chance).reshape(-1, len(point))
        weights = responses.asked / np.maximum(chance(point) * (1 - chance(point)), 1e-9)
        # The ridge gives a parameter that the log says nothing of an interval without end.
        information = slopes.T @ (slopes * weights[:, None])
        ridge = 1e-12 * (1 + information.trace()) * np.eye(len(point))
        widths = special.ndtri(1 - TAIL) * np.sqrt(np.linalg.inv(information + ridge).diagonal())
        lows = np.maximum(point - widths, 0) * self.scales
        highs = (point + widths) * self.scales
        highs[len(self._own) :] = np.minimum(highs[len(self._own) :], 1)
        return list(zip(lows.tolist(), highs.tolist(), strict=True))
