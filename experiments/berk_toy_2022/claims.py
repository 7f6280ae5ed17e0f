"""The claims of the paper's section 4.5, each as comparisons of the study's best stocks.

Two instances are compared if they are of one group and differ only as the claim says. In
particular they have the same tolerance, as a time and not as a share of L_1.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import permutations

import pandas as pd

from .instances import Instance, instances_of
from .rules import Between, NeverRising, Rule

_FIELDS = ("group", "rate", "transit", "holding", "tolerance", "lost_sale_cost")
_LONG_BASE = 1.5  # Group 4 shortens a leg of the chain with this transit time


@dataclass(frozen=True)
class Comparison:
    """One test of a claim. It holds if the stocks meet any of the `ways`, which each have a rule
    for every instance. It is `equal` if it holds only because two amounts are the same."""

    instances: tuple[Instance, ...]
    ways: tuple[tuple[Rule, ...], ...]
    equal: bool = False


@dataclass(frozen=True)
class Claim:
    name: str
    text: str
    comparisons: Callable[[Sequence[Instance]], Iterator[Comparison]]
    net: bool = False  # tested on the instances of net_costs.yaml, and not on the paper's


def no_more(first: Instance, second: Instance, stage: int | None = None) -> Comparison:
    """`first` holds no more than `second`: so some amount lies between the two."""
    ours, theirs = (Between(stage).amount(instance.stock) for instance in (first, second))
    amounts = range(min(ours, theirs), ours + 1)
    ways = tuple((Between(stage, most=amount), Between(stage, least=amount)) for amount in amounts)
    return Comparison((first, second), ways, equal=ours == theirs)


def pairs(instances: Sequence[Instance], *varied: str) -> Iterator[tuple[Instance, Instance]]:
    """Every two instances that agree outside the `varied` fields, in both orders."""
    alike = defaultdict(list)
    for instance in instances:
        key = tuple(getattr(instance, name) for name in _FIELDS if name not in varied)
        alike[key].append(instance)
    for family in alike.values():
        yield from permutations(family, 2)


def changes(before: Sequence[float], after: Sequence[float]) -> dict[int, float]:
    """By how much each stage's figure rises, for the stages where it moves."""
    steps = (new - old for old, new in zip(before, after, strict=True))
    return {stage: step for stage, step in enumerate(steps) if step}


def total_rises_with(field: str, instances: Sequence[Instance]) -> Iterator[Comparison]:
    for first, second in pairs(instances, field):
        if getattr(first, field) < getattr(second, field):
            yield no_more(first, second)


def total_rises_with_transit(instances: Sequence[Instance]) -> Iterator[Comparison]:
    for first, second in pairs(instances, "transit"):
        if min(changes(first.transit, second.transit).values()) > 0:
            yield no_more(first, second)


def patient_retailer(rule: Rule, instances: Sequence[Instance]) -> Iterator[Comparison]:
    for instance in instances:
        if instance.tolerance == instance.transit[0]:
            yield Comparison((instance,), ((rule,),))


def total_rises_with_stages(instances: Sequence[Instance]) -> Iterator[Comparison]:
    for first, second in pairs(list(filter(is_uniform, instances)), "transit", "holding"):
        if first.size < second.size:
            yield no_more(first, second)


def delay_downstream(shortened: bool, instances: Sequence[Instance]) -> Iterator[Comparison]:
    for first, second in pairs(instances, "transit"):
        moved = _moved_downstream(second.transit, first.transit)
        if moved and (max(first.transit) == _LONG_BASE) == shortened:
            yield no_more(first, second)


def value_downstream(instances: Sequence[Instance]) -> Iterator[Comparison]:
    for first, second in pairs([one for one in instances if one.group == 2], "holding"):
        if _moved_downstream(first.added_holding, second.added_holding):
            yield no_more(first, second)


def levels_fall_upstream(long: bool, instances: Sequence[Instance]) -> Iterator[Comparison]:
    for instance in filter(is_uniform, instances):
        if (instance.size > 4) == long:
            yield Comparison((instance,), ((NeverRising(),),))


def level_rises_with_transit(instances: Sequence[Instance]) -> Iterator[Comparison]:
    for first, second in pairs(instances, "transit"):
        if (stage := _only_rise(first.transit, second.transit)) is not None:
            yield no_more(first, second, stage)


def level_falls_with_holding(instances: Sequence[Instance]) -> Iterator[Comparison]:
    for dearer, cheaper in pairs(instances, "holding"):
        if (stage := _only_rise(cheaper.added_holding, dearer.added_holding)) is not None:
            yield no_more(dearer, cheaper, stage)


def is_uniform(instance: Instance) -> bool:
    """Whether all stages have the same transit time, and add the same holding cost."""
    return len(set(instance.transit)) == len(set(instance.added_holding)) == 1


def _only_rise(before: Sequence[float], after: Sequence[float]) -> int | None:
    match list(changes(before, after).items()):
        case [(stage, step)] if step > 0:
            return stage
    return None


def _moved_downstream(before: Sequence[float], after: Sequence[float]) -> bool:
    match list(changes(before, after).values()):
        case [downstream, upstream]:
            return downstream == -upstream > 0
    return False


CLAIMS = (
    Claim("π", "σ does not fall as π rises", partial(total_rises_with, "lost_sale_cost")),
    Claim("λ", "σ does not fall as λ rises", partial(total_rises_with, "rate")),
    Claim(
        "L", "σ does not fall as transit times rise, with gross π held", total_rises_with_transit
    ),
    Claim(
        "L net",
        "σ does not fall as transit times rise, with net π held",
        total_rises_with_transit,
        net=True,
    ),
    Claim("1", "With τ = L₁, S₁ > 0", partial(patient_retailer, Between(0, least=1))),
    Claim("not 1", "With τ = L₁, S₁ = 0", partial(patient_retailer, Between(0, most=0))),
    Claim("2", "σ does not fall as a uniform chain gets more stages", total_rises_with_stages),
    Claim(
        "3a",
        "σ does not rise as the one longer leg moves downstream",
        partial(delay_downstream, False),
    ),
    Claim(
        "3b",
        "σ does not rise as the one shorter leg moves upstream",
        partial(delay_downstream, True),
    ),
    Claim("4", "σ does not fall as a large Δh moves downstream", value_downstream),
    Claim(
        "5a",
        "Levels do not rise upstream in a uniform chain, N ≤ 4",
        partial(levels_fall_upstream, False),
    ),
    Claim(
        "5b",
        "Levels do not rise upstream in a uniform chain, N > 4",
        partial(levels_fall_upstream, True),
    ),
    Claim("6a", "Sⱼ does not fall as Lⱼ rises, with gross π held", level_rises_with_transit),
    Claim(
        "6a net",
        "Sⱼ does not fall as Lⱼ rises, with net π held",
        level_rises_with_transit,
        net=True,
    ),
    Claim("6b", "Sⱼ does not rise as Δhⱼ rises", level_falls_with_holding),
)


def all_comparisons(optima: pd.DataFrame, net_optima: pd.DataFrame) -> dict[str, list[Comparison]]:
    instances = {False: instances_of(optima), True: instances_of(net_optima)}
    return {claim.name: list(claim.comparisons(instances[claim.net])) for claim in CLAIMS}
