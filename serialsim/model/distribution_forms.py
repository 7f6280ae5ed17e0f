"""The ways to write a distribution: a number, values with weights, a family, or scipy's."""

import hashlib
import math
import pickle
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

import numpy as np

from serialsim.inputs import limits, values
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units
from serialsim.model.distribution import AboveZero, Distribution

Number = TypeVar("Number", int, float)

FAMILIES = {
    "exponential": ("mean",),
    "uniform": ("low", "high"),
    "lognormal": ("mean", "sd", "cv", "median", "sigma"),
    "gamma": ("mean", "sd", "cv", "shape", "scale"),
    "weibull": ("mean", "sd", "cv", "shape", "scale"),
    "logistic": ("mean", "sd", "scale"),
}
MODIFIERS = ("always_wait", "never_wait", "longest")
_UNITLESS = ("cv", "shape", "sigma")


def read_distribution(value: Any, units: Units) -> Distribution:
    if isinstance(value, Distribution):
        return value
    if isinstance(value, Mapping):
        return _from_mapping(value, units)
    if hasattr(value, "ppf"):
        return _from_scipy(value)
    if values.is_list(value):
        raise InputError("expected one number, or {values: [...], weights: [...]}, not a list")
    return Distribution.fixed(units.duration(value, infinite=True))


def _from_mapping(given: Mapping[str, Any], units: Units) -> Distribution:
    """Read a family with its parameters, or values with their weights.

    `always_wait` and `never_wait` are shares of the whole, and `longest` cuts off the rest.
    """
    masses: Iterable[tuple[float, float]] = ()
    smooth = None
    if "distribution" in given:
        named = values.Fields({"distribution": given["distribution"]}, ["distribution"])
        family = named.required("distribution", _family)
        fields = values.Fields(given, ("distribution", *FAMILIES[family], *MODIFIERS))
        parameters = {
            name: fields.required(name, partial(_parameter, family, name, units))
            for name in FAMILIES[family]
            if name in fields
        }
        smooth, spec = _frozen(family, parameters), {"distribution": family, **parameters}
        if family == "logistic":  # its mass below 0 never waits
            masses, smooth = [(0.0, float(smooth.cdf(0)))], AboveZero(smooth)
    else:
        fields = values.Fields(given, ("values", "weights", "distribution", *MODIFIERS))
        masses, spec = read_weighted(fields, partial(units.duration, infinite=True))

    always = fields.optional("always_wait", values.share) or 0.0
    never = fields.optional("never_wait", values.share) or 0.0
    if always + never > 1 + 1e-12:
        raise InputError("always_wait and never_wait add up to more than 1")
    longest = fields.optional("longest", partial(units.duration, infinite=True))
    longest = math.inf if longest is None else longest
    if always:
        spec["always_wait"] = always
    if never:
        spec["never_wait"] = never
    if longest < math.inf:
        spec["longest"] = longest

    rest = 1 - always - never if always + never < 1 - 1e-12 else 0.0
    masses = [(min(value, longest), rest * weight) for value, weight in masses]
    points = _points([(0.0, never), (math.inf, always), *masses])
    if smooth is None or rest == 0:
        return Distribution(*points, spec=spec)
    return Distribution(*points, smooth, longest, spec, smooth_key=str(spec))


def _family(name: object) -> str:
    return values.choice(name.lower() if isinstance(name, str) else name, FAMILIES)


def _parameter(family: str, name: str, units: Units, value: object) -> float:
    if name in _UNITLESS:
        return values.number(value, positive=True)
    may_be_zero = name == "low" or (family, name) == ("logistic", "mean")
    return units.duration(value, positive=not may_be_zero)


def read_weighted(
    fields: values.Fields, read: Callable[[object], Number]
) -> tuple[list[tuple[Number, float]], dict]:
    """`values` with their `weights`, scaled to add up to 1, and the plain form of the two."""
    points = fields.required("values", partial(values.items, read=read))
    weights = fields.optional("weights", partial(values.items, read=values.fraction))
    weights = weights or (1.0,) * len(points)
    if len(weights) != len(points):
        raise InputError(
            f"needs one for each value: {len(points)}, not {len(weights)}", ("weights",)
        )
    total = sum(weights)
    if not total:
        raise InputError("at least one must be above 0", ("weights",))
    spec = {"values": [p if p < math.inf else "inf" for p in points], "weights": list(weights)}
    return [(point, weight / total) for point, weight in zip(points, weights, strict=True)], spec


def _points(masses: Iterable[tuple[float, float]]) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The distinct values in rising order, and the weight of each."""
    merged: dict[float, float] = defaultdict(float)
    for value, weight in masses:
        if weight > 0:
            merged[float(value)] += float(weight)
    ordered = sorted(merged)
    return tuple(ordered), tuple(merged[value] for value in ordered)


def _frozen(family: str, given: dict[str, float]) -> Any:
    """The scipy distribution of this family that has the given parameters."""
    from scipy import stats  # slow to import, and most chains do without it

    if family == "exponential":
        if not given:
            raise InputError("is required", ("mean",))
        return stats.expon(scale=given["mean"])
    if family == "logistic":
        if set(given) not in ({"mean", "scale"}, {"mean", "sd"}):
            raise InputError("logistic needs mean and scale, or mean and sd")
        scale = given.get("scale") or given["sd"] * math.sqrt(3) / math.pi
        return stats.logistic(given["mean"], scale)
    if family == "uniform":
        low = given.get("low", 0.0)
        if given.get("high", low) <= low:
            raise InputError("must be given, and above low", ("high",))
        return stats.uniform(low, given["high"] - low)

    law = {"lognormal": stats.lognorm, "gamma": stats.gamma, "weibull": stats.weibull_min}[family]
    shape_name, scale_name = ("sigma", "median") if family == "lognormal" else ("shape", "scale")
    forms = [("mean", "sd"), ("mean", "cv"), ("mean", shape_name), (scale_name, shape_name)]
    if not any(set(form) == set(given) for form in forms):
        raise InputError(f"{family} needs {', or '.join(' and '.join(form) for form in forms)}")
    shape = given.get(shape_name) or _shape(family, given.get("cv") or given["sd"] / given["mean"])
    with np.errstate(all="ignore"):
        unit_mean = float(law.mean(shape))
    if not unit_mean < limits.LARGEST_NUMBER:
        raise InputError("is too extreme to compute with", (shape_name,))
    return law(shape, scale=given.get(scale_name) or given["mean"] / unit_mean)


def _shape(family: str, cv: float) -> float:
    """The shape parameter that gives this coefficient of variation."""
    if not 1e-3 <= cv <= 100:
        raise InputError(f"the standard deviation must be 0.001 to 100 times the mean, not {cv:g}")
    if family == "gamma":
        return cv**-2
    if family == "lognormal":
        return math.sqrt(math.log1p(cv**2))
    from scipy.optimize import brentq

    def excess(shape: float) -> float:
        return math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape) - math.log1p(cv**2)

    return float(brentq(excess, 0.05, 1e4))


def _from_scipy(frozen: Any) -> Distribution:
    try:
        low, high = map(float, frozen.support())
    except (AttributeError, TypeError):
        raise InputError("needs one frozen scipy distribution, such as expon(scale=2)") from None
    if math.isnan(low):
        raise InputError("the scipy distribution's parameters are not valid")
    if low < 0:
        raise InputError("the scipy distribution can be negative; use one that starts at 0 or more")
    if hasattr(frozen, "pmf"):
        return _from_discrete_scipy(frozen, low, high)
    name = getattr(getattr(frozen, "dist", frozen), "name", None) or type(frozen).__name__
    # Its quantiles tell one distribution from another, whatever class made it.
    quantiles = np.asarray(frozen.ppf(np.linspace(0, 1, 101))).tolist()
    key = hashlib.sha256(pickle.dumps(quantiles)).hexdigest()[:16]
    return Distribution(smooth=frozen, spec=f"scipy.stats.{name} {key}", smooth_key=key)


def _from_discrete_scipy(frozen: Any, low: float, high: float) -> Distribution:
    law = getattr(frozen, "dist", frozen)
    if hasattr(law, "xk"):
        points, weights = law.xk - law.xk[0] + low, law.pk
    else:
        points = low + np.arange(min(high - low + 1, limits.LIST_LENGTH))
        if frozen.sf(points[-1]) > 1e-15:
            raise InputError(f"has too many values; the limit is {limits.LIST_LENGTH:,}")
        weights = frozen.pmf(points)
    kept = weights > 1e-18
    return _from_mapping({"values": points[kept], "weights": weights[kept]}, Units())
