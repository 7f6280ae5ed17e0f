"""Library functions as hooks use them, in Python that can be translated like a hook's own.

Where the original would raise an error, an `assert` fails.
"""

import bisect
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special


@dataclass(frozen=True)
class Native:
    """An expression that numba compiles as it stands. `{0}` and so on are the arguments."""

    template: str

    @property
    def arity(self) -> int:
        return len(set(re.findall(r"\{\d\}", self.template)))

    def __call__(self, *arguments: Any) -> Any:
        raise NotImplementedError("only translated code calls this")


_MISSING: Any = object()
_rint, _floor = Native("np.rint({0})"), Native("np.floor({0})")
_fused = Native("fused({0}, {1}, {2})")
_searched = {side: Native(f"np.searchsorted({{0}}, {{1}}, '{side}')") for side in ("left", "right")}
_draw = {
    "gamma": Native("{0}.standard_gamma({1})"),
    "beta": Native("{0}.beta({1}, {2})"),
    "triangular": Native("{0}.triangular({1}, {2}, {3})"),
    "integers": Native("{0}.integers(whole({1}), whole({2}))"),
    "poisson": Native("{0}.poisson({1})"),
    "geometric": Native("{0}.geometric({1})"),
    "binomial": Native("{0}.binomial(whole({1}), {2})"),
}
_quantile = Native("quantile({0}, 0, {1})")
_scheduled = Native(
    "scheduled_arrival({0}, 0, record.interval, record.longest, record.key, {1}, -1, 0.0)[1]"
)
_add_to_tally = Native("add_to_tally(floats_at(record.tallies), int({0}), {1}, record.measured)")


class Random:
    """The methods of `self.random`, which take the same numbers from the stream as numpy's."""

    random = Native("{0}.random()")
    standard_exponential = Native("{0}.standard_exponential()")
    standard_normal = Native("{0}.standard_normal()")

    def uniform(self: Any, low: float = 0.0, high: float = 1.0) -> Any:
        assert 0 <= high - low < math.inf
        return low + (high - low) * Random.random(self)

    def exponential(self: Any, scale: float = 1.0) -> Any:
        assert scale >= 0
        return scale * Random.standard_exponential(self)

    def normal(self: Any, loc: float = 0.0, scale: float = 1.0) -> Any:
        assert scale >= 0
        return loc + scale * Random.standard_normal(self)

    def lognormal(self: Any, mean: float = 0.0, sigma: float = 1.0) -> Any:
        return np.exp(Random.normal(self, mean, sigma))

    def logistic(self: Any, loc: float = 0.0, scale: float = 1.0) -> Any:
        assert scale >= 0
        uniform = Random.random(self)
        return loc + scale * math.log(uniform / (1 - uniform))

    def gumbel(self: Any, loc: float = 0.0, scale: float = 1.0) -> Any:
        assert scale >= 0
        return loc - scale * math.log(-math.log(1 - Random.random(self)))

    def weibull(self: Any, a: float) -> Any:
        assert a > 0
        return Random.standard_exponential(self) ** (1 / a)

    def gamma(self: Any, shape: float, scale: float = 1.0) -> Any:
        assert min(shape, scale) >= 0
        return scale * _draw["gamma"](self, shape)

    def beta(self: Any, a: float, b: float) -> Any:
        assert min(a, b) > 0
        return _draw["beta"](self, a, b)

    def triangular(self: Any, left: float, mode: float, right: float) -> Any:
        assert left <= mode <= right != left
        return _draw["triangular"](self, left, mode, right)

    def poisson(self: Any, lam: float = 1.0) -> Any:
        assert 0 <= lam < 1e15
        return _draw["poisson"](self, lam)

    def geometric(self: Any, p: float) -> Any:
        assert 0 < p <= 1
        return _draw["geometric"](self, p)

    def binomial(self: Any, n: int, p: float) -> Any:
        assert min(n, p, 1 - p) >= 0
        return _draw["binomial"](self, n, p)

    def integers(self: Any, low: int, high: int = _MISSING) -> Any:
        if high is _MISSING:
            low, high = 0, low
        assert low < high
        return _draw["integers"](self, low, high)

    def choice(self: Any, a: Any, *, p: Any = _MISSING) -> Any:
        items = list(range(a)) if isinstance(a, int) else a
        if p is _MISSING:
            return items[Random.integers(self, len(items))]
        assert len(p) == len(items)
        assert min(p) >= 0
        total, drawn, reached, position = sum(p), Random.random(self), 0.0, 0
        assert abs(total - 1) < 1e-8
        for chance in p:
            reached = reached + chance
            position = position + (reached / total <= drawn)
        return items[position]


def accepts(customer: Any, quote: float) -> Any:
    return quote <= customer.tolerance


def release_time(ready: float, ahead: float, draw: float) -> float:
    return ready


def quote(customer: object, wait: float) -> float:
    return wait


def fixed_arrival(transit: float, sent: float, ahead: float, draw: float) -> float:
    return max(sent + transit, ahead)


def drawn_arrival(table: Any, sent: float, ahead: float, draw: float) -> Any:
    assert 0 <= draw < 1
    return max(sent + _quantile(table, draw), ahead)


def timetabled_arrival(table: Any, sent: float, ahead: float, draw: float) -> Any:
    assert abs(sent) < math.inf
    return max(sent, _scheduled(table, sent), ahead)


def tally(slot: int, amount: float) -> None:
    assert abs(amount * 1.0) < math.inf
    _add_to_tally(slot, amount * 1.0)


def looked_up(table: dict, key: float, default: Any = _MISSING) -> Any:
    values = list(table.values())
    for position, known in enumerate(table):
        if known == key:
            return values[position]
    assert default is not _MISSING
    return default


def _any(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def _all(items: Any) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def _sum(items: Any, start: float = 0) -> Any:
    for item in items:
        start = start + item
    return start


def _extreme(sign: int) -> Callable[..., float]:
    def extreme(items: Any, *, default: float = _MISSING) -> float:
        best, found = -sign * math.inf, False
        for item in items:
            best, found = item if sign * item > sign * best else best, True
        if found:
            return best
        assert default is not _MISSING
        return default

    return extreme


def first(items: Any, default: Any = _MISSING) -> Any:
    for item in items:
        return item
    assert default is not _MISSING
    return default


def _whole_part(rounding: str) -> Callable[[float], float]:
    rounded = Native(f"np.{rounding}({{0}} * 1.0)")

    def whole_part(number: float) -> Any:
        assert abs(number * 1.0) < math.inf
        return rounded(number)

    return whole_part


def _round(number: float, ndigits: int = _MISSING) -> Any:
    """Python rounds the exact value: 0.35 is a little less, though ten times it is 3.5."""
    assert abs(number) < math.inf
    if ndigits is _MISSING:
        return _rint(number)
    if ndigits < 0:
        return _rint(number / 10**-ndigits) * 10**-ndigits
    scale = 10**ndigits
    scaled = number * scale
    error = _fused(number, scale, -scaled)
    if scaled - _floor(scaled) == 0.5 and error:
        return (_floor(scaled) + (error > 0)) / scale
    return _rint(scaled) / scale


def _log(x: float, base: float = _MISSING) -> Any:
    assert x > 0
    return np.log(x) if base is _MISSING else np.log(x) / math.log(base)


def _is_close(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    return a == b or abs(a - b) <= max(rel_tol * max(abs(a), abs(b)), abs_tol) < math.inf


def _polynomial(p: Any, x: float) -> float:
    value = 0.0
    for coefficient in p:
        value = value * x + coefficient
    return value


REWRITTEN: dict[object, Callable[..., Any]] = {
    any: _any,
    all: _all,
    sum: _sum,
    max: _extreme(1),
    min: _extreme(-1),
    round: _round,
    int: _whole_part("trunc"),
    float: lambda x: x * 1.0,
    divmod: lambda a, b: (a // b, a % b),
    pow: lambda base, exp: base**exp,
    math.floor: _whole_part("floor"),
    math.ceil: _whole_part("ceil"),
    math.trunc: _whole_part("trunc"),
    math.log: _log,
    math.isclose: _is_close,
    bisect.bisect_left: _searched["left"],
    bisect.bisect_right: _searched["right"],
    np.float64: lambda x: x * 1.0,
    np.clip: lambda a, a_min, a_max: np.minimum(np.maximum(a, a_min), a_max),
    np.where: lambda condition, x, y: x if condition else y,
    np.round: lambda a, decimals=0: _rint(a * 10.0**decimals) / 10.0**decimals,
    np.searchsorted: lambda a, v, side="left": _searched[side](a, v),
    np.polyval: _polynomial,
    special.expit: lambda x: 1 / (1 + np.exp(-x)),
    special.ndtr: lambda x: math.erfc(-x / math.sqrt(2)) / 2,
    special.erf: lambda x: math.erf(x),
}
