"""The named families of tolerance, by maximum likelihood."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from serialsim.demand.digits import rounded, rounded_up
from serialsim.demand.fitting.responses import TAIL, Candidate, Responses, bic
from serialsim.model.distribution import Floats

_BANDS = 100


class _Parameter(NamedTuple):
    """A time is counted in mean quotes while fitting, so that every parameter is near 1."""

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


def fit_family(family: str, responses: Responses) -> Candidate:
    """With a share who never wait, if that earns its place. It is cut off at the longest quote."""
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
    return Candidate(family, tolerance, curve.bic(responses, point), intervals)


class _Curve:
    """One family's survival function of its scaled parameters."""

    def __init__(self, family: str, responses: Responses, never_wait: bool) -> None:
        self._law, self._own = FAMILIES[family]
        self._unit = float(np.average(responses.quotes, weights=responses.asked))
        self.parameters = self._own + [_NEVER_WAIT] * never_wait
        self.start = np.array([parameter.start for parameter in self.parameters])
        self.scales = np.array([self._unit if p.is_time else 1.0 for p in self.parameters])

    def survival(self, quotes: Floats, point: Floats) -> Floats:
        own, never_wait = point[: len(self._own)], point[len(self._own) :].sum()
        return (1 - never_wait) * self._law(quotes / self._unit, *own)

    def bic(self, responses: Responses, point: Floats) -> float:
        return bic(responses, self.survival(responses.quotes, point), len(point))

    def climb(self, responses: Responses, start: Floats, method: str) -> Floats:
        """The nearest peak of the likelihood."""
        return optimize.minimize(
            lambda point: self.bic(responses, point) / responses.customers,
            start,
            method=method,
            bounds=[parameter.bounds for parameter in self.parameters],
            options={"xatol": 1e-3, "fatol": 1e-6} if method == "Nelder-Mead" else {},
        ).x

    def intervals(self, responses: Responses, point: Floats) -> list[tuple[float, float]]:
        """Wald's, from the information Σ n·∇p·∇pᵀ / (p(1 − p)), with `intent` taken as known."""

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
