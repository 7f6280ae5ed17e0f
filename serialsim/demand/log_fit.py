"""The fit of a log of quotes: each case's rate and tolerance, and the evidence for them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from serialsim.demand.digits import rounded
from serialsim.demand.fit import CaseFit, Fit, comment, one_line
from serialsim.demand.grouping import each_once
from serialsim.demand.quote_log import QuoteLog, not_poisson
from serialsim.demand.sizes import sizes_like
from serialsim.demand.tolerances import (
    FAMILIES,
    TAIL,
    FittedTolerance,
    Responses,
    fit_constant,
    fit_discrete,
    fit_family,
    fit_isotonic,
    share_interval,
)
from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import Notice, warning
from serialsim.inputs.units import Units
from serialsim.model.distribution_forms import read_distribution

_NO_DEMAND = "nobody bought, even from stock, so there is no demand to fit"
_BANDS = 6
# With fewer customers quoted a wait, no family can be told from another.
_FEW_QUOTES = 30

# Simplest first, since the first of equals is chosen.
MODELS: dict[str, Callable[[Responses], FittedTolerance]] = {
    "constant": fit_constant,
    **{family: partial(fit_family, family) for family in FAMILIES},
    "discrete": fit_discrete,
    "isotonic": fit_isotonic,
}


@dataclass(frozen=True)
class LoggedCase(CaseFit):
    """The fit of one case of a log. Its `candidates` are the chosen tolerance, and then the others
    from best to worst."""

    customers: int
    rate_interval: tuple[float, float]
    candidates: list[FittedTolerance]


def fit_log(log: QuoteLog, model: str, pool: bool) -> Fit:
    """Fit each case of a log. With `pool`, they share one tolerance."""
    logs = log.by_case()
    pooled = _tolerances(log, model) if pool else None
    cases, by_case = {}, {}
    for name, own in logs.items():
        found = pooled or _tolerances(own, model)
        if found is None:
            by_case[name] = [warning(_NO_DEMAND)]
            continue
        responses, candidates = found
        cases[name] = _case(own, log, responses, candidates)
        by_case[name] = [*_warnings_of(responses), *not_poisson(own, len(logs))]
    if not cases:
        raise InputError(_NO_DEMAND, ("log",))
    customers = sum(case.customers for case in cases.values())
    span = f"{log.span:.6g} {log.time_unit or 'time unit'}s"
    return Fit(
        cases,
        log.span,
        log.time_unit,
        notices=(*log.notices, *each_once(by_case)),
        by_case=len(logs) > 1,
        heading=f"Fitted to {customers:,} customers over {span}. Intervals are 95%.",
    )


def _case(
    own: QuoteLog, whole: QuoteLog, responses: Responses, candidates: list[FittedTolerance]
) -> LoggedCase:
    chosen = candidates[0]
    rate, (low, high) = _rate(own, whole, responses)
    fields = {"rate": rate, "tolerance": chosen.tolerance}
    if whole.has_quantities and own.quantity is not None:
        fields["order_size"] = sizes_like(own.quantity).spec
    return LoggedCase(
        fields,
        columns={
            "fitted_rate_low": low,
            "fitted_rate_high": high,
            "fitted_model": chosen.model,
            "customers_logged": len(own.time),
            "quoted_a_wait": responses.customers,
        },
        comments={"rate": _range(low, high), "tolerance": chosen.model},
        evidence=list(_evidence(responses, *candidates)),
        customers=len(own.time),
        rate_interval=(low, high),
        candidates=candidates,
    )


def _tolerances(log: QuoteLog, model: str) -> tuple[Responses, list[FittedTolerance]] | None:
    """The log's responses and each model's fit, the chosen one first. None if nobody bought."""
    responses = Responses.count(log.quote, log.bought)
    if not responses.intent:
        return None
    # Where all or none took the wait, a family's likelihood has no peak.
    is_mixed = 0 < responses.bought.sum() < responses.customers
    candidates = []
    for name, fit_model in MODELS.items():
        is_wanted = name == model or responses.customers >= _FEW_QUOTES
        if name not in FAMILIES or (is_mixed and is_wanted):
            candidates.append(fit_model(responses))
    candidates.sort(key=lambda candidate: (candidate.model != model, round(candidate.bic, 6)))
    return responses, candidates


def _rate(
    own: QuoteLog, whole: QuoteLog, responses: Responses
) -> tuple[float, tuple[float, float]]:
    """The rate of customers who mean to buy, and its interval.

    The interval is the exact one of a Poisson count, made smaller to allow for the error in
    `intent`: its relative variance is 1/n + (1 − intent)/(intent·n₀).
    """
    # Exact stamps begin and end the span with a customer, so it holds one gap fewer.
    gaps = 1.0 if whole.step else 1 - 1 / len(whole.time)
    rate = responses.intent * len(own.time) * gaps / whole.span
    unsure = (1 - responses.intent) / (responses.intent * max(responses.asked_in_stock, 1))
    count = 1 / (1 / len(own.time) + unsure)
    low, high = special.gammaincinv([count, count + 1], [TAIL, 1 - TAIL]) * rate / count
    return rounded(rate, 6), (float(low), float(high))


def _warnings_of(responses: Responses) -> list[Notice]:
    if not responses.customers:
        never = "nobody was quoted a wait, so the log says nothing of tolerance; 0 is assumed"
        return [warning(never)]
    found = []
    if responses.bought.sum() == responses.customers:
        found.append("everyone took the wait quoted, so the tolerance is only a lower bound")
    elif not responses.bought.any():
        found.append("nobody took a wait, so 0 is assumed; shorter quotes than these may sell")
    if responses.customers < _FEW_QUOTES:
        found.append(f"under {_FEW_QUOTES} customers were quoted a wait, so the tolerance is rough")
    return [warning(text) for text in found]


def _evidence(
    responses: Responses, chosen: FittedTolerance, *others: FittedTolerance
) -> Iterator[str]:
    """The comment lines that let a reader judge the fit."""
    if responses.intent < 1:
        yield from comment(
            f"{1 - responses.intent:.1%} refused even a quote of 0. They are left out of the "
            "rate, and the tolerance is that of the others."
        )
    if not responses.asked_in_stock:
        yield from comment("Nobody was quoted 0, so all are taken to buy from stock.")
    if not responses.customers:
        return
    yield from comment(
        f"The longest quote was {responses.longest:.4g}. The log cannot tell who would wait "
        "longer, so nobody is assumed to."
    )
    if chosen.intervals:
        yield f"# The fitted {_intervals(chosen)}."
    yield "# The share that accepts, by quote:"
    yield from (f"#   {line}" for line in _bands(responses, chosen))
    yield "# Other models, with how much higher their BIC is (under 2 is as good; over 10, poor):"
    for other in others:
        yield f"#   {other.model} ({other.bic - chosen.bic:+.1f}): {one_line(other.tolerance)}"
        if other.intervals:
            yield f"#     {_intervals(other)}"


def _bands(responses: Responses, chosen: FittedTolerance) -> Iterator[str]:
    """A table of the shares that accepted, which rest on no model, beside the fitted ones."""
    fitted = read_distribution(chosen.tolerance, Units()).survival(responses.quotes)
    yield f"{'quotes':<22}{'customers':>9}  {'seen':<20}fitted"
    for band in np.split(np.arange(len(fitted)), responses.band_starts(_BANDS)[1:]):
        asked, bought = responses.asked[band].sum(), responses.bought[band].sum()
        shares = np.array([bought / asked, *share_interval(bought, asked)]) / responses.intent
        seen = "{:.0%} ({:.0%} to {:.0%})".format(*np.minimum(shares, 1))
        quotes = _range(*responses.quotes[band[[0, -1]]])
        expected = responses.asked[band] @ fitted[band] / asked
        yield f"{quotes:<22}{asked:>9,.0f}  {seen:<20}{expected:.0%}"


def _intervals(candidate: FittedTolerance) -> str:
    return "; ".join(f"{name} is {_range(*ends)}" for name, ends in candidate.intervals.items())


def _range(low: float, high: float) -> str:
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
