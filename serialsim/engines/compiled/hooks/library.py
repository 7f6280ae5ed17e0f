"""What a compiled hook may call: the built-in hooks, `self.random`, and functions that compute.

Where Python would raise an error and numba would go on, an `assert` stops the hook.
"""

import bisect
import ctypes
import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numba import types
from numba.extending import overload, register_jitable
from scipy import special

from serialsim.compiling import compiled
from serialsim.engines import timetable
from serialsim.engines.compiled.hooks.calls import at, stream
from serialsim.engines.compiled.hooks.views import Function, method, remembered, view_type
from serialsim.engines.quantiles import quantile
from serialsim.engines.simpy.checks.contracts import name_fault
from serialsim.engines.simpy.customer import Customer
from serialsim.engines.simpy.pipe import Pipe
from serialsim.engines.simpy.stage import Stage
from serialsim.model.ordering import units_to_order

# The name of each row of tallies. Compiled code holds the numbers of rows, so this only grows.
TALLY_NAMES: list[str] = []

_jitable = remembered(register_jitable)
_to_order, _FLOATS = _jitable(units_to_order), types.CPointer(types.float64)
_scheduled = compiled(timetable.scheduled_arrival.py_func)  # type: ignore[attr-defined]


def _arrival_time(self: Any, sent: float, ahead: float, draw: float) -> float:
    assert math.isfinite(sent) and 0 <= draw < 1
    if self.interval_:
        figures = self.quantiles_, 0, self.interval_, self.longest_, self.key_
        arrival = max(sent, _scheduled(*figures, sent * 1.0, -1, 0.0)[1])
    else:
        arrival = sent + quantile(self.quantiles_, 0, draw)
    return arrival if self.overtaking_ else max(arrival, ahead)


# The built-in hooks, written to run both in Python and compiled, on a view's attributes.
BUILT_IN_HOOKS: dict[Function, Function] = {
    Customer.accepts: lambda self, quote: quote <= self.tolerance,
    Pipe.arrival_time: _arrival_time,
    Stage.order: lambda it, asked: _to_order(it.position_, it.stock, it.batch_, it.minimum_order_),
    Stage.review: lambda self: 0,
    Stage.release_time: lambda self, ready, ahead, draw: ready,
    Stage.quote: lambda self, customer, wait: wait,
}


@remembered
def tallying(prefix: str) -> Function:
    """The overload for `charge` or `record`, whose name must be written out in the call."""

    def choose(self: Any, name: Any, amount: Any = 1) -> Function | None:
        text = getattr(name, "literal_value", None)
        if not isinstance(text, str) or name_fault(text, charged=bool(prefix)):
            return None
        if prefix + text not in TALLY_NAMES:
            TALLY_NAMES.append(prefix + text)
        row = TALLY_NAMES.index(prefix + text)

        def add(self: Any, name: str, amount: float = 1) -> None:
            assert math.isfinite(amount * 1.0)
            table = at(self.call_.tallies, _FLOATS)
            if self.call_.measured:
                table[2 * row] += amount
            table[2 * row + 1] = 1
            self.call_.tallied += (row + 1) * amount

        return add

    return choose


def _numpy(name: str, *arguments: type, result: type = ctypes.c_double) -> Any:
    """One of the C functions behind numpy's generators, so the numbers are those of SimPy."""
    library = ctypes.CDLL(np.random._generator.__file__)
    if not hasattr(library, f"random_{name}"):
        return None  # a hook that needs it then runs in SimPy
    return ctypes.CFUNCTYPE(result, ctypes.c_size_t, *arguments)((f"random_{name}", library))


_REAL, _WHOLE = ctypes.c_double, ctypes.c_int64
_uniform, _weibull = _numpy("standard_uniform"), _numpy("weibull", _REAL)
_exponential, _triangular = _numpy("exponential", _REAL), _numpy("triangular", *[_REAL] * 3)
_normal, _logistic, _gumbel, _gamma, _beta = (
    _numpy(name, _REAL, _REAL) for name in ("normal", "logistic", "gumbel", "gamma", "beta")
)
_poisson, _geometric = (_numpy(name, _REAL, result=_WHOLE) for name in ("poisson", "geometric"))
_bounded = _numpy("bounded_uint64", _WHOLE, _WHOLE, _WHOLE, ctypes.c_bool, result=_WHOLE)


@register_jitable
def _bits(random: Any, is_valid: bool) -> int:
    """The stream to draw from, if the parameters of the draw are valid."""
    assert is_valid
    return stream(random.call_, random.number_)


def _integers(r: Any, low: int, high: int | None = None) -> int:
    if high is None:
        return _bounded(_bits(r, low > 0), 0, low - 1, 0, False)
    return _bounded(_bits(r, low < high), low, high - low - 1, 0, False)


def _choice(r: Any, a: Any, size: None = None, replace: bool = True, p: Any = None) -> Any:
    if p is None:
        return a[_bounded(_bits(r, size is None and len(a) > 0), 0, len(a) - 1, 0, False)]
    reached = np.cumsum(np.asarray(p))
    assert size is None and len(p) == len(a) and min(p) >= 0 and abs(reached[-1] - 1) < 1e-8
    return a[np.searchsorted(reached / reached[-1], r.random(), "right")]


_DRAWS: dict[str, Function] = {
    "random": lambda r: _uniform(_bits(r, True)),
    "uniform": lambda r, low=0.0, high=1.0: low + (high - low) * _uniform(_bits(r, low <= high)),
    "exponential": lambda r, scale=1.0: _exponential(_bits(r, scale >= 0), scale),
    "normal": lambda r, loc=0.0, scale=1.0: _normal(_bits(r, scale >= 0), loc, scale),
    "standard_normal": lambda r: r.normal(),
    "lognormal": lambda r, mean=0.0, sigma=1.0: math.exp(r.normal(mean, sigma)),
    "logistic": lambda r, loc=0.0, scale=1.0: _logistic(_bits(r, scale >= 0), loc, scale),
    "gumbel": lambda r, loc=0.0, scale=1.0: _gumbel(_bits(r, scale >= 0), loc, scale),
    "weibull": lambda r, a: _weibull(_bits(r, a >= 0), a),
    "gamma": lambda r, shape, scale=1.0: _gamma(_bits(r, shape >= 0 and scale >= 0), shape, scale),
    "beta": lambda r, a, b: _beta(_bits(r, a > 0 and b > 0), a, b),
    "poisson": lambda r, lam=1.0: _poisson(_bits(r, 0 <= lam < 1e15), lam),
    "geometric": lambda r, p: _geometric(_bits(r, 0 < p <= 1), p),
    "triangular": lambda r, left, mode, right: _triangular(
        _bits(r, left <= mode <= right != left), left, mode, right
    ),
    "integers": _integers,
    "choice": _choice,
}
RANDOM = view_type({}, {name: method(draw) for name, draw in _DRAWS.items()})


def _checked(function: Function, largest: float = math.inf) -> Function:
    """Python raises an error outside a function's domain, and its whole numbers never overflow."""

    def checked(x: float) -> float:
        result = function(x * 1.0)
        assert math.isfinite(result * 1.0) and -largest <= x <= largest
        return result

    return checked


def _round(number: float, ndigits: int | None = None) -> Any:
    """Python rounds 0.35 down, though ten times it is 3.5. So such a tie is left to Python."""
    assert abs(number) < 2.0**63
    if ndigits is None:
        return round(number * 1.0)
    assert number * 10.0**ndigits % 1 != 0.5 or number * 1024 % 1 == 0
    return round(number * 1.0, ndigits)


def _float(x: Any) -> float:
    return float(x)


@overload(_float, prefer_literal=True, strict=False)
def _compiled_float(x: Any) -> Function:
    """numba's own `float` takes a number or a text such as "inf", but no bool."""
    if isinstance(x, types.StringLiteral):
        number = float(x.literal_value)
        return lambda x: number
    return lambda x: x * 1.0


_REPLACED: dict[Any, Function] = {
    **BUILT_IN_HOOKS,
    **{each: _checked(each) for each in (math.exp, math.expm1, math.sqrt, math.sin, math.cos)},
    **{each: _checked(each) for each in (math.log, math.log1p, math.log2, math.log10)},
    **{each: _checked(each, 2.0**62) for each in (int, math.floor, math.ceil, math.trunc)},
    round: _round,
    any: lambda items: len([1 for item in items if item]) > 0,
    all: lambda items: len([1 for item in items if not item]) == 0,
    bisect.bisect_left: lambda a, x: np.searchsorted(np.asarray(a), x, "left"),
    bisect.bisect_right: lambda a, x: np.searchsorted(np.asarray(a), x, "right"),
    np.clip: lambda a, a_min, a_max: np.minimum(np.maximum(a, a_min), a_max),
    special.expit: lambda x: 1 / (1 + np.exp(-x)),
    special.ndtr: lambda x: math.erfc(-x / math.sqrt(2)) / 2,
}
_AS_THEY_ARE = {
    *(abs, min, max, sum, len, range, enumerate, zip, sorted, bool, divmod, pow, math.pow),
    *(math.erf, math.erfc, math.tanh, math.atan, math.hypot, math.fabs, math.isinf, math.isfinite),
    *(np.array, np.sum, np.mean, np.min, np.max, np.cumsum, np.interp, np.searchsorted),
}


def compilable(function: Any) -> object | None:
    """What compiled code calls in place of a library's function, if it is known only to compute."""
    if not isinstance(function, Hashable):
        return None
    if function in _REPLACED:
        return _jitable(_REPLACED[function])
    if function is float:
        return _float
    is_error = isinstance(function, type) and issubclass(function, Exception)
    return (
        function if function in _AS_THEY_ARE or isinstance(function, np.ufunc) or is_error else None
    )
