"""The check of the promise: plan on the earlier part of the history, and replay the rest."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from serialsim.demand.sales.fitting import fit_demand
from serialsim.experiment.dispatch import Dispatcher
from serialsim.io.results.tables import BEST, OK, TODAY, Row, with_interval
from serialsim.planning.cases import Experiment, Sales
from serialsim.planning.solving.overall import OutOfReach
from serialsim.planning.solving.totals import SumsOverCases
from serialsim.planning.trials.trial import trial_of

_MANY_PARTS, _PRECISION_OF_MANY = 100, 0.02
_KINDS = ("promised", "delivered")
_SHARES = {
    "lost_unit_share": ("lost_units", "demand_units"),
    "lost_value_share": ("lost_value", "demand_value"),
    "fill_rate": ("filled_units", "demand_units"),
}


@dataclass
class Check:
    """`errors` has, by case, what was delivered less what was promised: of its saving, or
    without today's stock of its cost. It `crashed` if a case met an unexpected error."""

    rows: list[tuple[str, Row]] = field(default_factory=list)
    errors: dict[str, float] = field(default_factory=dict)
    crashed: bool = False


def with_sales(experiment: Experiment) -> Experiment:
    """Each case with its own history. A grid's cases are alternatives, and get none.

    A fitted part's demand is far less sure than any simulation of it, so many parts get short runs.
    """
    if not (history := experiment.history) or experiment.grid:
        return experiment
    cases = [
        replace(case, sales=Sales(history.only(case.name), place, len(experiment.cases)))
        for place, case in enumerate(experiment.cases)
    ]
    settings, sampling = experiment.settings, experiment.settings.sampling
    if sum(bool(case.fit) for case in cases) > _MANY_PARTS and not sampling.customers:
        sampling = replace(sampling, precision=sampling.precision or _PRECISION_OF_MANY)
    return replace(experiment, cases=cases, settings=replace(settings, sampling=sampling))


def is_checked(experiment: Experiment) -> bool:
    history = experiment.history
    return bool(history and history.split is not None and experiment.check and not experiment.grid)


def check_promise(experiment: Experiment, dispatcher: Dispatcher) -> Check:
    check, main = Check(), BEST if experiment.settings.searches else TODAY
    if not is_checked(experiment):
        return check
    try:
        tried = dispatcher.solve(_trial(fitted_earlier(experiment)), "Checking")
    except OutOfReach as refusal:
        rows = ({"case": case.name, "status": str(refusal)} for case in experiment.cases)
        return Check([("part_checks", row) for row in rows])
    sums = SumsOverCases(main)
    totals: dict[str, dict[str, float]] = {kind: defaultdict(float) for kind in _KINDS}
    for case, stored in tried:
        outcome = stored.outcome
        row: Row = {"case": case.name, "status": stored.failure or OK}
        row |= {"stock": outcome.get("stock"), "doubts": stored.doubts}
        check.crashed |= bool(stored.errors)
        if not stored.failure:
            sums.add(stored, scale := experiment.scale(case))
            for kind in _KINDS:
                figures = _figures({side: of[kind] for side, of in outcome["sides"].items()}, main)
                for name, figure in figures.items():
                    row[f"{kind}_{name}"] = figure
                    totals[kind][name] += figure * scale
            headline = "saving" if "saving" in figures else "cost"
            check.errors[case.name] = row[f"delivered_{headline}"] - row[f"promised_{headline}"]
        check.rows.append(("part_checks", row))
    check.rows += (("check", row) for row in _total_rows(totals, sums, main))
    return check


def fitted_earlier(experiment: Experiment) -> Experiment:
    """The experiment as it would have been when the held-back periods began."""
    assert experiment.history
    chains = {case.name: case.chain for case in experiment.cases if case.fit}
    earlier = experiment.history.earlier()
    fits = fit_demand(earlier, chains, keep=experiment.unfitted).parts if chains else {}
    cases = []
    for case in experiment.cases:
        fit = fits.get(case.name)
        fields = {**case.fields, **fit.fields} if fit else case.fields
        cases.append(replace(case, fields=fields, fit=fit))
    return replace(experiment, cases=cases)


def _trial(experiment: Experiment) -> Experiment:
    """The check needs the plan's stock, but not the dear proof that it is the best."""
    cases = [replace(case, trial="check", what_ifs={}) for case in experiment.cases]
    unproved = replace(experiment.settings.search_options, proof=False)
    settings = replace(experiment.settings, search_options=unproved)
    return trial_of(replace(experiment, settings=settings), cases)


def _figures(sides: Mapping[str, Mapping[str, float]], main: str) -> dict[str, float]:
    """The outcome of the plan and, beside it, that of today's stock."""
    figures = dict(sides[main])
    if main != TODAY and (today := sides.get(TODAY)):
        figures |= {f"today_{name}": figure for name, figure in today.items()}
        figures["saving"] = today["cost"] - figures["cost"]
    return figures


def _total_rows(
    totals: Mapping[str, Mapping[str, float]], sums: SumsOverCases, main: str
) -> Iterator[Row]:
    yield {"measure": "cases", **dict.fromkeys(_KINDS, sums.cases["all"])}
    promised, delivered = (_with_shares(totals[kind]) for kind in _KINDS)
    for name in ("cost", *_SHARES, "today_cost", *(f"today_{n}" for n in _SHARES), "saving"):
        if name in promised:
            _, ends = sums.figure(name) or sums.figure(f"{main}_{name}") or (None, None)
            row = {"measure": name, "delivered": delivered.get(name)}
            yield row | with_interval("promised", promised[name], ends)


def _with_shares(total: Mapping[str, float]) -> dict[str, float]:
    return dict(total) | {
        side + name: total[side + part] / total[side + whole]
        for side in ("", "today_")
        for name, (part, whole) in _SHARES.items()
        if total.get(side + whole)
    }
