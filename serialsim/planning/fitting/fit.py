"""Estimates demand from a log of quotes, or from a sales history."""

import warnings
from collections.abc import Callable, Iterable
from functools import partial

from scipy import special

from serialsim.inputs import values
from serialsim.inputs.errors import InputError, ResultWarning, inside
from serialsim.inputs.units import unit_name
from serialsim.planning.history.sales import History
from serialsim.planning.logs import QuoteLog
from serialsim.planning.records import Record, read_record

from .arrivals import not_poisson
from .family_fits import FAMILIES, fit_family
from .fitted import CaseFit, Fit, noted_once
from .responses import TAIL, Candidate, Responses, rounded
from .sales_fit import fit_sales
from .sizes import order_size_of
from .step_fits import fit_constant, fit_discrete, fit_isotonic

# With fewer customers quoted a wait, no family can be told from another.
FEW_QUOTES = 30

# Simplest first, since the first of equals is chosen.
_MODELS: dict[str, Callable[[Responses], Candidate]] = {
    "constant": fit_constant,
    **{family: partial(fit_family, family) for family in FAMILIES},
    "discrete": fit_discrete,
    "isotonic": fit_isotonic,
}


def fit(
    log: Record, *, model: str = "auto", time_unit: str | None = None, pool: bool = False
) -> Fit:
    """Estimate demand from a log of quotes, or from a sales history.

    A log gives the `rate` and the `tolerance`, and with quantities the `order_size`. A history
    gives the `rate`, the `order_size` and the `rate_cv`.

    Parameters
    ----------
    log : path, DataFrame or mapping
        A log has a row for each customer who asked, with the columns `time`, `quote` (the wait
        quoted) and `bought`, and maybe `case` and `quantity`. A history is order lines (`case`,
        `time`, `quantity`) or a table of parts by period. A mapping has the path or DataFrame as
        `file`, and any of `sheet`, `columns`, `period`, `from` and `until`.
    model : str, default "auto"
        The form of the tolerance: constant, discrete, isotonic, exponential, uniform, lognormal,
        gamma or weibull. ``auto`` takes the one with the lowest BIC.
    time_unit : str, optional
        The unit of bare numbers in the log, and of the result. The default is a day for a log
        with dates, and for a history its period.
    pool : bool, default False
        Give all cases one tolerance, fitted to all their rows. This suits slow movers.

    Returns
    -------
    Fit
        The fitted fields of each case, and how uncertain they are.

    Raises
    ------
    InputError
        If the log cannot be read, or nobody in it bought.

    Examples
    --------
    >>> import pandas as pd, serialsim as ss
    >>> quotes = [1, 2, 3] * 13
    >>> log = pd.DataFrame({"time": range(39), "quote": quotes, "bought": [q < 3 for q in quotes]})
    >>> ss.fit(log, model="constant").fields()
    {'rate': 1.0, 'tolerance': 2.0}
    """
    with inside("model"):
        values.choice(model, ["auto", *_MODELS])
    with inside("time_unit"):
        time_unit = None if time_unit is None else unit_name(time_unit)
    whole = read_record(log, time_unit, pick_unit=True)
    if isinstance(whole, History):
        if model != "auto" or pool:
            raise InputError("model and pool are for a tolerance, which a history cannot show")
        _warn(whole.notices)
        return fit_sales(whole, time_unit)
    parts = whole.by_case()
    pooled = _tolerance(whole, model) if pool else None
    cases, caveats, in_units = {}, {}, whole.has_quantities
    for name, part in parts.items():
        if (found := pooled or _tolerance(part, model)) is None:
            caveats[name] = ["nobody bought, even from stock, so there is no demand to fit"]
            continue
        sizes = order_size_of(part.quantity) if in_units and part.quantity is not None else None
        cases[name] = CaseFit(len(part.time), *_rate(part, whole, found[0]), *found, sizes)
        caveats[name] = [*_caveats(found[0]), *not_poisson(part, len(parts))]
    if not cases:
        raise InputError("nobody bought, even from stock, so there is no demand to fit", ("log",))
    notes = (*whole.notes, *noted_once(caveats))
    _warn(notes)
    customers = sum(found.customers for found in cases.values())
    span = f"{whole.span:.6g} {whole.time_unit or 'time unit'}s"
    heading = (
        f"Fitted to {customers:,} customers over {span}. Intervals are 95%.",
        *(f"Warning: {note}." for note in notes),
    )
    return Fit(cases, whole.span, whole.time_unit, notes, len(parts) > 1, heading)


def _warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, ResultWarning, stacklevel=3)


def _tolerance(log: QuoteLog, model: str) -> tuple[Responses, list[Candidate]] | None:
    """The candidates, with the chosen one first. None if no customer meant to buy."""
    responses = Responses.count(log.quote, log.bought)
    if not responses.intent:
        return None
    # Where all or none took the wait, a family's likelihood has no peak.
    mixed = 0 < responses.bought.sum() < responses.customers
    enough = responses.customers >= FEW_QUOTES
    candidates = [
        fit_model(responses)
        for name, fit_model in _MODELS.items()
        if name not in FAMILIES or (mixed and (enough or name == model))
    ]
    return responses, sorted(candidates, key=lambda c: (c.model != model, round(c.bic, 6)))


def _rate(
    part: QuoteLog, whole: QuoteLog, responses: Responses
) -> tuple[float, tuple[float, float]]:
    """The rate of customers who mean to buy, and its interval.

    The interval is the exact one of a Poisson count, made smaller to allow for the error in
    `intent`: its relative variance is 1/n + (1 − intent)/(intent·n₀).
    """
    # Exact stamps begin and end the span with a customer, so it holds one gap fewer.
    gaps = 1.0 if whole.step else 1 - 1 / len(whole.time)
    rate = responses.intent * len(part.time) * gaps / whole.span
    unsure = (1 - responses.intent) / (responses.intent * max(responses.asked_in_stock, 1))
    count = 1 / (1 / len(part.time) + unsure)
    low, high = special.gammaincinv([count, count + 1], [TAIL, 1 - TAIL]) * rate / count
    return rounded(rate, 6), (float(low), float(high))


def _caveats(responses: Responses) -> list[str]:
    if not responses.customers:
        return ["nobody was quoted a wait, so the log says nothing of tolerance; 0 is assumed"]
    found = []
    if responses.bought.sum() == responses.customers:
        found.append("everyone took the wait quoted, so the tolerance is only a lower bound")
    elif not responses.bought.any():
        found.append("nobody took a wait, so 0 is assumed; shorter quotes than these may sell")
    if responses.customers < FEW_QUOTES:
        found.append(f"under {FEW_QUOTES} customers were quoted a wait, so the tolerance is rough")
    return found
