"""The check of a whole table against its history: which parts are checked, and what they add up to.

`ahead.replanning` checks one part. Its figures are sums by period, so those of a table are plain
sums too, and shares are only taken at the end.
"""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from serialsim.demand.forecasting.forecaster import Forecaster
from serialsim.demand.history import History
from serialsim.model.chain import Chain
from serialsim.model.distribution import Floats
from serialsim.model.policy import Policy
from serialsim.model.target import Target
from serialsim.planning.ahead.base_stock import measure_stock
from serialsim.planning.ahead.part import CurrentPolicy
from serialsim.planning.ahead.replanning import (
    PartCheck,
    PastPlans,
    check_dates,
    check_part,
    prepare_checks,
    sample_of,
)
from serialsim.planning.cases import Case, Experiment
from serialsim.planning.forecasts import with_given_spread
from serialsim.planning.plans import CasePlan
from serialsim.planning.purchasing import held_fields
from serialsim.planning.settings import Settings
from serialsim.planning.totals import TableTotals, Total

ByPeriod = dict[str, Floats]

# Each share of the check, as its part and its whole.
_SHARES = {
    "lost_unit_share": ("lost_units", "demand_units"),
    "lost_value_share": ("lost_value", "demand_value"),
    "fill_rate": ("filled_units", "demand_units"),
    "lost_share": ("lost_customers", "customers"),
    "stockout_probability": ("stockouts", "customers"),
}
_SURE = 1.96  # standard deviations in half of a 95% range
_AMOUNTS = ("cost", "today_cost", "saving")


class Miss(NamedTuple):
    """How far a figure per time unit may come out from what the plan promised.

    `bias` is the expected difference, delivered less promised, and `variance` is its uncertainty.
    """

    bias: float
    variance: float

    def range_around(self, figure: float) -> tuple[float, float]:
        """Where a promised figure should come out, about 19 times in 20. An approximation.

        The bias may be chance or may last, so the range covers the figure with it and without.
        """
        reach = _SURE * math.sqrt(self.variance)
        return figure + min(self.bias, 0) - reach, figure + max(self.bias, 0) + reach


@dataclass(frozen=True)
class CaseCheck:
    """The check of one case, or the `failure` that says why there is none.

    `misses` say how far the `cost` and the `saving` of today's plan may be off.
    """

    failure: str | None = None
    part: PartCheck | None = None
    misses: Mapping[str, Miss] = field(default_factory=dict)


@dataclass
class Checked:
    """What some cases promised and delivered, and what a moving-average rule delivered for them.

    Each of these `sides` has sums by period, from `first_period` on. Those of today's stock have
    `today_` in front. `lengths` are the periods' in the time unit that figures are to be given in.
    """

    first_period: int
    lengths: Floats
    sides: dict[str, ByPeriod] = field(default_factory=dict)
    cases: int = 0

    @classmethod
    def of(cls, check: PartCheck, history: History, unit: str | None, searched: bool) -> "Checked":
        """Turn one part's check into sums by period, with lengths in the time `unit`.

        If no stock was `searched` for, the given stock's figures take the place of the plan's.
        """
        sides = {"promised": _arrays(check.promised), "delivered": _arrays(check.delivered)}
        in_use = {"promised": check.current_promised, "delivered": check.current_delivered}
        for side, figures in in_use.items():
            if figures and searched:
                sides[side]["saving"] = np.array(figures["cost"]) - sides[side]["cost"]
                sides[side] |= _arrays(figures, "today_")
            elif figures:
                sides[side] = _arrays(figures)
        sides["moving_average"] = _arrays(check.moving_average)
        lengths = history.lengths_of(check.first_period, len(history.labels)) * history.length(unit)
        return cls(check.first_period, lengths, sides, cases=1)

    def add(self, other: "Checked") -> None:
        self.cases += other.cases
        for side, figures in other.sides.items():
            sums = self.sides.setdefault(side, {})
            for name, by_period in figures.items():
                sums[name] = sums.get(name, 0.0) + by_period

    def rates(self, side: str, periods: slice = slice(None)) -> dict[str, float]:
        """A side's figures per time unit, over some of the periods."""
        time = self.lengths[periods].sum()
        return {name: float(sums[periods].sum() / time) for name, sums in self.sides[side].items()}

    def measures(self, side: str, periods: slice = slice(None)) -> dict[str, float]:
        """A side's costs per time unit, and its shares of the demand."""
        rates = self.rates(side, periods)
        found = {name: rates[name] for name in _AMOUNTS if name in rates}
        for prefix in ("", "today_"):
            for name, (part, whole) in _SHARES.items():
                if rates.get(prefix + whole):
                    found[prefix + name] = rates[prefix + part] / rates[prefix + whole]
        return found


def _arrays(figures: Mapping[str, list[float]], prefix: str = "") -> ByPeriod:
    return {prefix + name: np.array(by_period) for name, by_period in figures.items()}


class TableCheck:
    """The checks of a table's cases: `by_case` in each one's time unit, and their `total`."""

    def __init__(self, experiment: Experiment, checks: Iterable[tuple[Case, CaseCheck]]) -> None:
        self.by_case: dict[str, Checked] = {}
        self.total: Checked | None = None
        self._misses: dict[str, list[Miss]] = {"saving": [], "cost": []}
        self.saving_misses: dict[str, Miss] = {}
        history, searched = experiment.history, experiment.settings.searches
        for case, check in checks:
            if not (history and check.part):
                continue
            in_unit = partial(Checked.of, check.part, history, searched=searched)
            self.by_case[case.name] = in_unit(case.chain.time_unit)
            checked, scale = in_unit(experiment.time_unit), experiment.scale(case)
            self.total = self.total or Checked(checked.first_period, checked.lengths)
            self.total.add(checked)
            for name, miss in check.misses.items():
                self._misses[name].append(Miss(scale * miss.bias, scale**2 * miss.variance))
            if "saving" in check.misses:
                self.saving_misses[case.name] = check.misses["saving"]

    def ranges(self, totals: TableTotals) -> Iterator[Total]:
        """The table's saving and its cost, each with the range in which it may come out."""
        figures = {total.measure: total.value for total in totals.totals()}
        if miss := self._miss("saving", figures["cases_compared"]):
            yield Total("saving_range", figures["saving"], miss.range_around(figures["saving"]))
        if miss := self._miss("cost", figures["cases"]):
            cost = figures["best_cost"] if "best_cost" in figures else figures["today_cost"]
            low, high = miss.range_around(cost)
            yield Total("cost_range", cost, (max(low, 0.0), high))

    def _miss(self, name: str, cases: float) -> Miss | None:
        """The miss of a sum over so many cases, of which the checked ones are a random sample."""
        misses = self._misses[name]
        if not misses or not cases:
            return None
        factor = cases / len(misses)
        bias, variance = np.sum(misses, axis=0).tolist()
        return Miss(factor * bias, factor**2 * variance)


def is_checked(experiment: Experiment) -> bool:
    """Say whether the plans are to be checked against the history, and it is long enough.

    A grid is never checked: its cases are alternatives, so their checks would not add up.
    """
    if not experiment.history or not experiment.check or experiment.grid:
        return False
    return bool(check_dates(experiment.history, [experiment.cases[0].chain]))


def cases_to_check(
    experiment: Experiment, forecaster: Forecaster, plans: Iterable[tuple[Case, CasePlan]]
) -> Iterator[tuple[Case, PastPlans, CurrentPolicy]]:
    """The cases that are checked, each with its forecasts of past dates, and its plan for today."""
    sample = set(sample_of(forecaster.history, [case.name for case in experiment.cases]))
    chosen = [(case, plan) for case, plan in plans if case.name in sample and plan.held]
    past = prepare_checks(forecaster, {case.name: case.chain for case, _ in chosen})
    for case, plan in chosen:
        assert plan.held
        fields = held_fields(case, plan, experiment.settings.search_options)
        planned = CurrentPolicy(plan.held.policy, fields)
        yield _with_own_target(case, plan, experiment), past[case.name], planned


def _with_own_target(case: Case, plan: CasePlan, experiment: Experiment) -> Case:
    """Under an overall limit, a part is held to the service that its allotted stock gives."""
    overall = experiment.settings.overall
    if not overall or not plan.held:
        return case
    service = min(max(plan.held.service[overall.measure].mean, 1e-4), 1 - 1e-4)
    return replace(case, target=Target(overall.measure, service))


def check_case(
    case: Case, past: PastPlans, planned: CurrentPolicy, settings: Settings
) -> CaseCheck:
    """Check one case against its history, and estimate how far today's plan may be off.

    A `rate` that the user gave was not known at the past dates, so the check does not use it.
    """
    chain, kept = case.chain, case.demand_given - {"rate"}
    current = CurrentPolicy(case.policy, case.policy_fields) if case.policy else None
    adapted = partial(with_given_spread, chain=chain, given=kept)
    found = check_part(
        chain, past, case.target, current, adapted=adapted, keep=kept, seed=settings.seed
    )
    checked = Checked.of(found, past.history, chain.time_unit, settings.searches)
    span = float(checked.lengths.sum())
    beside = current if settings.searches else None
    swings = _swings(planned.chain_from(chain), planned.policy, beside, span, settings.seed)
    misses = {}
    for name, swing in swings.items():
        # The check may have met another season than the plan will, so its misses are not all.
        by_period = (checked.sides["delivered"][name] - checked.sides["promised"][name]) / span
        bias = float(by_period.sum())
        misses[name] = Miss(bias, max(bias**2, float((by_period**2).sum()), (swing / _SURE) ** 2))
    return CaseCheck(part=found, misses=misses)


def _swings(
    chain: Chain, policy: Policy, current: CurrentPolicy | None, span: float, seed: int
) -> dict[str, float]:
    """How far the cost and the saving move if demand is at either end of its 95% range.

    That is the mean demand over a `span` of time, taken to be lognormal. Its relative variance is
    that of the uncertain rate, plus that of compound Poisson orders.
    """
    relative_variance = chain.rate_cv**2
    if chain.rate:
        squares = sum(group.share * group.order_size.second_moment for group in chain.segments)
        relative_variance += squares / chain.mean_size**2 / (chain.rate * span)
    variance = math.log1p(relative_variance)
    figures = []
    for sign in (-1, 0, 1):
        factor = math.exp(sign * _SURE * math.sqrt(variance) - variance / 2)
        found = measure_stock(chain.at_rate(factor), policy, current, seed)
        figures.append({"cost": found.result.cost})
        if found.current:
            figures[-1]["saving"] = found.current.cost - found.result.cost
    low, median, high = figures
    return {n: max(abs(low[n] - median[n]), abs(high[n] - median[n])) for n in median}
