"""The fit of a sales history, in the form that `fit` returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from serialsim.planning.history.fitting import WAKING, Demand, PartFit, fit_demand
from serialsim.planning.history.sales import History

from .fitted import Fit
from .responses import rounded


@dataclass(frozen=True)
class SalesFit:
    part: PartFit

    @property
    def fields(self) -> Mapping[str, Any]:
        """Without a plan's totals to keep true, a part that has not sold simply has no demand."""
        if self.part.has_sold:
            return self.part.fields
        return {"rate": 0, "order_size": 1, "rate_cv": 0}

    @property
    def facts(self) -> dict[str, object]:
        return {"fitted_units": self._units, "fitted_flags": "; ".join(self.part.flags)}

    @property
    def remarks(self) -> dict[str, str]:
        return {"rate": f"orders, for {self._units:g} units"}

    def evidence(self) -> Iterator[str]:
        if self.part.flags:
            yield f"# Look at this part: {'; '.join(self.part.flags)}."

    @property
    def _units(self) -> float:
        return rounded(self.part.unit_rate) * self.part.has_sold


def fit_sales(history: History, time_unit: str | None, demand: Demand | None = None) -> Fit:
    """`demand` is the fit, if an experiment has made it already."""
    time_unit = time_unit or history.interval.unit
    counted = [f"{rule}: {count:,}" for rule, count in history.oddities.items()]
    if demand is None:
        demand = fit_demand(history, time_unit=time_unit)
        if any(location for _, location in history.keys):
            counted.append("each part's locations are added up")
    cases = {name: SalesFit(part) for name, part in demand.parts.items()}
    notes = (*(note for note in demand.notes if note != WAKING), *counted, *history.notices)
    heading = tuple(f"{note[0].upper()}{note[1:]}." for note in notes)
    span = len(history.labels) * history.length(time_unit)
    return Fit(cases, span, time_unit, notes, len(cases) > 1, heading)
