"""The fit of a sales history, in the form that `fit` returns."""

from serialsim.planning.digits import rounded
from serialsim.planning.history.fitting import WAKING, Demand, PartFit
from serialsim.planning.history.sales import History

from .fitted import CaseFit, Fit


def fit_sales(history: History, demand: Demand, time_unit: str | None) -> Fit:
    cases = {name: _case(part) for name, part in demand.parts.items()}
    notes = (*demand.cautions, *(note for note in demand.notes if note != WAKING), *history.notes)
    heading = tuple(f"{note[0].upper()}{note[1:]}." for note in notes)
    span = len(history.labels) * history.length(time_unit)
    return Fit(cases, span, time_unit, notes, len(cases) > 1, heading)


def _case(part: PartFit) -> CaseFit:
    """Without a plan's totals to keep true, a part that has not sold simply has no demand."""
    fields = part.fields if part.has_sold else {"rate": 0, "order_size": 1, "rate_cv": 0}
    units, flags = rounded(part.unit_rate) * part.has_sold, "; ".join(part.flags)
    return CaseFit(
        fields,
        facts={"fitted_units": units, "fitted_flags": flags},
        remarks={"rate": f"orders, for {units:g} units"},
        evidence=[f"# Look at this part: {flags}."] if flags else [],
    )
