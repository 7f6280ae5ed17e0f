"""The fit of a sales history, in the form that `fit` returns."""

from serialsim.demand.digits import rounded
from serialsim.demand.fitting.fitted import CaseFit, Fit
from serialsim.demand.history import History
from serialsim.demand.sales.fitting import WAKING, Demand, PartFit, fit_demand
from serialsim.model.chain import Chain

_USUAL_LEAD_TIME = 1 / 8  # of the history


def demand_without_chains(history: History, time_unit: str | None) -> Demand:
    """The settings are chosen for one stage with a usual lead time, at the history's prices."""
    lead_time = _USUAL_LEAD_TIME * history.span(time_unit)
    stage = Chain(rate=0, transit=[lead_time], holding=[0], tolerance=0, time_unit=time_unit)
    chains = {case: stage.replace(holding=[history.prices.get(case, 0)]) for case in history.cases}
    return fit_demand(history, chains)


def fit_sales(history: History, demand: Demand, time_unit: str | None) -> Fit:
    cases = {name: _case(part) for name, part in demand.parts.items()}
    notes = (*demand.cautions, *(note for note in demand.notes if note != WAKING), *history.notes)
    heading = tuple(f"{note[0].upper()}{note[1:]}." for note in notes)
    return Fit(cases, history.span(time_unit), time_unit, notes, len(cases) > 1, heading)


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
