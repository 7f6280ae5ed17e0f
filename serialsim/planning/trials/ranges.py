"""The range in which a plan's saving may fall, once its demand is uncertain too."""

from collections.abc import Iterator

from serialsim.io.results.tables import Row, with_interval
from serialsim.planning.cases import Case
from serialsim.planning.history.check import saving_range
from serialsim.planning.solving.case_rows import CaseRows
from serialsim.planning.solving.totals import SumsOverCases, total_row
from serialsim.planning.trials.check import Check


class Ranges:
    """Without today's stock there is no saving, and the range is that of the cost."""

    def __init__(self, check: Check) -> None:
        self._errors = check.errors
        self._variances: dict[str, list[float]] = {"saving": [], "cost": []}
        self._seen: dict[str, list[float]] = {"saving": [], "cost": []}

    def add(self, case: Case, stored: CaseRows, scale: float) -> Row:
        """Gives the case's own cells of the plan."""
        if (variance := stored.variance) is None:
            return {}
        saving = stored.estimates.get("saving")
        name = "saving" if saving else "cost"
        errors = [self._errors[case.name]] if case.name in self._errors else []
        self._variances[name].append(variance * scale**2)
        self._seen[name] += (error * scale for error in errors)
        if not saving:
            return {}
        ends = saving_range(saving.mean, [variance], errors)
        return with_interval("saving_range", saving.mean, ends)

    def rows(self, sums: SumsOverCases, main: str) -> Iterator[Row]:
        """A range needs every case that is in its sum."""
        for name, summed in {"saving": "saving", "cost": f"{main}_cost"}.items():
            variances, figure = self._variances[name], sums.figure(summed)
            if figure and len(variances) == sums.cases[summed]:
                low, high = saving_range(figure[0], variances, self._seen[name])
                ends = (max(low, 0.0) if name == "cost" else low, high)
                yield total_row(f"{name}_range", figure[0], ends)
