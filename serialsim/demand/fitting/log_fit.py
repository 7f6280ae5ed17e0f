"""The fit of a log of quotes: each case's rate and tolerance, and the evidence for them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from serialsim.demand.digits import rounded
from serialsim.demand.fitting.arrivals import not_poisson
from serialsim.demand.fitting.family_fits import FAMILIES, fit_family
from serialsim.demand.fitting.fitted import CaseFit, Fit, comment, flow, noted_once
from serialsim.demand.fitting.responses import TAIL, Candidate, Responses, share_interval
from serialsim.demand.fitting.step_fits import fit_constant, fit_discrete, fit_isotonic
from serialsim.demand.quote_log import QuoteLog
from serialsim.demand.sizes import order_size_of
from serialsim.inputs.errors import InputError
from serialsim.inputs.units import Units
from serialsim.model.distribution_forms import read_distribution

_NO_DEMAND = "nobody bought, even from stock, so there is no demand to fit"
_BANDS = 6
# With fewer customers quoted a wait, no family can be told from another.
_FEW_QUOTES = 30

# Simplest first, since the first of equals is chosen.
MODELS: dict[str, Callable[[Responses], Candidate]] = {
    "constant": fit_constant,
    **{family: partial(fit_family, family) for family in FAMILIES},
    "discrete": fit_discrete,
    "isotonic": fit_isotonic,
}


@dataclass(frozen=True)
class LoggedCase(CaseFit):
    """`candidates` has the chosen tolerance first, and then the others from best to worst."""

    customers: int
    rate: float
    rate_interval: tuple[float, float]
    responses: Responses
    candidates: list[Candidate]


def fit_log(log: QuoteLog, model: str, pool: bool) -> Fit:
    parts = log.by_case()
    pooled = _tolerance(log, model) if pool else None
    cases, caveats = {}, {}
    for name, part in parts.items():
        if found := pooled or _tolerance(part, model):
            cases[name] = _case(part, log, *found)
            caveats[name] = [*_caveats(found[0]), *not_poisson(part, len(parts))]
        else:
            caveats[name] = [_NO_DEMAND]
    if not cases:
        raise InputError(_NO_DEMAND, ("log",))
    notes = (*log.notes, *noted_once(caveats))
    customers = sum(case.customers for case in cases.values())
    span = f"{log.span:.6g} {log.time_unit or 'time unit'}s"
    heading = (
        f"Fitted to {customers:,} customers over {span}. Intervals are 95%.",
        *(f"Warning: {note}." for note in notes),
    )
    return Fit(cases, log.span, log.time_unit, notes, len(parts) > 1, heading)


def _case(
    part: QuoteLog, whole: QuoteLog, responses: Responses, candidates: list[Candidate]
) -> LoggedCase:
    (rate, interval), chosen = _rate(part, whole, responses), candidates[0]
    fields = {"rate": rate, "tolerance": chosen.tolerance}
    if whole.has_quantities and part.quantity is not None:
        fields["order_size"] = order_size_of(part.quantity)
    facts = {
        "fitted_rate_low": interval[0],
        "fitted_rate_high": interval[1],
        "fitted_model": chosen.model,
        "customers_logged": len(part.time),
        "quoted_a_wait": responses.customers,
    }
    remarks = {"rate": _range(*interval), "tolerance": chosen.model}
    evidence = list(_evidence(responses, *candidates))
    return LoggedCase(
        fields, facts, remarks, evidence, len(part.time), rate, interval, responses, candidates
    )


def _tolerance(log: QuoteLog, model: str) -> tuple[Responses, list[Candidate]] | None:
    """The candidates, with the chosen one first. None if no customer meant to buy."""
    responses = Responses.count(log.quote, log.bought)
    if not responses.intent:
        return None
    # Where all or none took the wait, a family's likelihood has no peak.
    mixed = 0 < responses.bought.sum() < responses.customers
    enough = responses.customers >= _FEW_QUOTES
    candidates = [
        fit_model(responses)
        for name, fit_model in MODELS.items()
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
    if responses.customers < _FEW_QUOTES:
        found.append(f"under {_FEW_QUOTES} customers were quoted a wait, so the tolerance is rough")
    return found


def _evidence(responses: Responses, chosen: Candidate, *others: Candidate) -> Iterator[str]:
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
        yield f"#   {other.model} ({other.bic - chosen.bic:+.1f}): {flow(other.tolerance)}"
        if other.intervals:
            yield f"#     {_intervals(other)}"


def _bands(responses: Responses, chosen: Candidate) -> Iterator[str]:
    """What was seen, which rests on no model, beside what the chosen one gives."""
    fitted = read_distribution(chosen.tolerance, Units()).survival(responses.quotes)
    yield f"{'quotes':<22}{'customers':>9}  {'seen':<20}fitted"
    for band in np.split(np.arange(len(fitted)), responses.band_starts(_BANDS)[1:]):
        asked, bought = responses.asked[band].sum(), responses.bought[band].sum()
        shares = np.array([bought / asked, *share_interval(bought, asked)]) / responses.intent
        seen = "{:.0%} ({:.0%} to {:.0%})".format(*np.minimum(shares, 1))
        quotes = _range(*responses.quotes[band[[0, -1]]])
        expected = responses.asked[band] @ fitted[band] / asked
        yield f"{quotes:<22}{asked:>9,.0f}  {seen:<20}{expected:.0%}"


def _intervals(candidate: Candidate) -> str:
    return "; ".join(f"{name} is {_range(*ends)}" for name, ends in candidate.intervals.items())


def _range(low: float, high: float) -> str:
    return f"{low:.4g}" if low == high else f"{low:.4g} to {high:.4g}"
