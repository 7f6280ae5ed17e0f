"""How the kernel calls a compiled hook: by its address, so that one kernel serves every class.

Whatever the SimPy engine would raise an error for is only reported here as a failure. SimPy
then runs the same replication, and raises it.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from serialsim.compiling import inlined
from serialsim.engines.compiled.records import Segment, Stage, Visit
from serialsim.engines.ties import stated_quote, tidied
from serialsim.model.rounding import ROUNDING


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Whether the function at this address returned at all, and its result."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kinds, convention, result = tuple(arguments), context.call_conv, types.float64
        kind = convention.get_function_type(result, kinds).as_pointer()
        values = [builder.extract_value(given[1], n) for n in range(len(kinds))]
        hook = builder.inttoptr(given[0], kind)
        status, value = convention.call_function(builder, hook, result, kinds, values)
        return context.make_tuple(builder, signature.return_type, (status.is_ok, value))

    return types.Tuple((types.boolean, types.float64))(address, arguments), emit


@inlined
def hooked_date(
    hook: int, figures: int, stage: Stage, start: float, ahead: float, draw: float, earliest: float
) -> float:
    """The date that a timing hook gives, or NaN if it fails, runs backwards or overtakes."""
    returned, time = _call(hook, (figures, stage, start, ahead, draw))
    in_time = start - ROUNDING * start <= time < np.inf and time >= earliest - ROUNDING * time
    return max(max(time, start), earliest) if returned and in_time else np.nan


@inlined
def hooked_answer(segment: Segment, visit: Visit, wait: float) -> tuple[float, bool]:
    """The quote that is stated for this wait, or NaN if a hook fails, and if it is accepted."""
    now, tolerance, quote = visit.time, visit.tolerance, wait
    if segment.quote_hook:
        given = (segment.quote_figures, visit, tidied(wait, now, tolerance))
        returned, stated = _call(segment.quote_hook, given)
        if not (returned and stated >= 0):
            return np.nan, False
        quote = stated_quote(stated, wait, now, tolerance)
    if not segment.accepts_hook:
        return quote, quote <= tolerance
    visit.quote = quote
    given = (segment.accepts_figures, visit, tidied(quote, now, tolerance))
    returned, accepted = _call(segment.accepts_hook, given)
    return quote if returned else np.nan, accepted != 0
