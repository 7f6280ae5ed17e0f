"""How a plan fares as it stands once something has changed, and what planning again would gain.

A changed case is planned like any other, with the first plan in the place of today's stock.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from serialsim.inputs.errors import InputError
from serialsim.model.chain import Chain, plain
from serialsim.model.paths import value_at
from serialsim.model.target import Target
from serialsim.planning.cases import Case, Experiment, WhatIf
from serialsim.planning.forecasts import following
from serialsim.planning.plans import CasePlan, is_within
from serialsim.planning.totals import Sums, Total, alike
from serialsim.search.options import SearchOptions


def values_at(chain: Chain, keys: Iterable[str]) -> dict[str, Any]:
    """The chain's value under each key, such as `customer.b`, if it has such a part."""
    found, fields = {}, chain.given()
    for key in keys:
        with suppress(InputError):
            found[key] = plain(value_at(fields, key))
    return found


def require_unchosen(experiment: Experiment) -> None:
    """Refuse a what-if that changes a field in `over`, since the search would undo the change."""
    keys = [key for key, _ in experiment.settings.search_options.over]
    if not keys:
        return
    for name, what_if in experiment.what_if.items():
        for case in experiment.cases:
            before = values_at(case.chain, keys)
            after = values_at(what_if.applied_to(case).chain, keys)
            for key in keys:
                if key in what_if.typed or before.get(key) != after.get(key):
                    cause = f"changes {key}, which the search chooses; take it out of one of them"
                    raise InputError(cause, ("what_if", name))


def changed_case(case: Case, plan: CasePlan, what_if: WhatIf, options: SearchOptions) -> Case:
    """Apply the what-if to a case, and make the plan's stock and choices its given stock."""
    assert plan.held
    changed = following(case, what_if.applied_to(case))
    chosen = plan.choices.fields(options)
    if "batch" in chosen:
        # The plan keeps the batches that it chose, but not one that the what-if sets.
        chain = changed.chain
        for stage in set(range(chain.size)).difference(chain.open_batches):
            chosen["batch"][stage] = chain.batch[stage]
    return replace(changed, policy=plan.held.policy, policy_fields=chosen)


class TargetVerdict(NamedTuple):
    """Whether a target is kept after a change: by the plan as it stands, and by a new plan."""

    target: Target
    is_met: bool
    is_met_replanned: bool


@dataclass
class WhatIfTotals:
    """Adds up one what-if over any number of cases, which may share an `overall_target`."""

    overall_target: Target | None = None
    sums: Sums = field(default_factory=Sums)
    targets: set[Target | None] = field(default_factory=set)
    cases: int = 0
    failed: int = 0
    missing_target: int = 0
    missing_target_replanned: int = 0

    def add(self, before: CasePlan, after: CasePlan, scale: float = 1.0) -> None:
        """Add one case, by its plans `before` and `after` the change. `scale` converts its unit."""
        self.cases += 1
        if not (before.held and after.today and after.best and after.change):
            self.failed += 1
            return
        self.sums.add_stock("", after.today, scale)
        self.sums.add_stock("replanned_", after.best, scale)
        self.sums.add(
            "cost_change", (after.today.cost - alike(before.held.cost, after.today.cost)) * scale
        )
        self.sums.add("gain", after.change.cost * scale)
        self.targets.add(after.target)
        if after.today.meets_target is False:
            self.missing_target += 1
        if after.best.meets_target is False:
            self.missing_target_replanned += 1

    def verdict(self) -> TargetVerdict | None:
        """Say whether the target is still met, or return None if the cases share no target.

        An overall target is judged on the total. A target that every case has must be met by each.
        """
        if target := self.overall_target:
            totals = {total.measure: total for total in self.sums.totals()}
            if target.measure not in totals:
                return None
            stands, replanned = totals[target.measure], totals[f"replanned_{target.measure}"]
            return TargetVerdict(target, _meets(stands, target), _meets(replanned, target))
        if len(self.targets) != 1 or None in self.targets:
            return None
        (shared,) = filter(None, self.targets)
        return TargetVerdict(shared, not self.missing_target, not self.missing_target_replanned)


def _meets(total: Total, target: Target) -> bool:
    return is_within(target, min(map(target.shortfall, total.interval or (total.value,))))
