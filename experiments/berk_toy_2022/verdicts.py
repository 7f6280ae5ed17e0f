"""Judges each comparison. A claim fails only where every way to obey it costs clearly more."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import pandas as pd

from .claims import Comparison
from .files import stock_text
from .instances import Instance
from .obeying import TIE_PCT, Obeying, cheapest_obeying
from .rules import Rule
from .shortfalls import interval_cells

Search = Callable[[Instance, Rule], Obeying]


def judge_all(comparisons: Mapping[str, Sequence[Comparison]]) -> pd.DataFrame:
    search = cache(cheapest_obeying)
    return pd.DataFrame(
        {"claim": claim, "cases": " ".join(instance.case for instance in comparison.instances)}
        | judge(comparison, search)
        for claim, tests in comparisons.items()
        for comparison in tests
    )


def judge(comparison: Comparison, search: Search) -> dict[str, Any]:
    """The verdict and, unless the best stocks obey as they are, the change that decides it.

    A way to obey is as dear as its dearest change, and the cheapest way decides.
    """
    broken = [_broken(comparison.instances, way) for way in comparison.ways]
    if not all(broken):
        return {"verdict": "equal" if comparison.equal else "holds"}
    changes = [
        max(((instance, search(instance, rule)) for instance, rule in way), key=_least_excess)
        for way in broken
    ]
    instance, obeying = cheapest = min(changes, key=_least_excess)
    if _least_excess(cheapest) <= TIE_PCT:
        verdict = "tie"
    else:
        verdict = "fails" if all(found.exhaustive for _, found in changes) else "fails locally"
    return {
        "verdict": verdict,
        "changed_case": instance.case,
        "obeying_stock": stock_text(obeying.stock),
        **interval_cells("excess_pct", obeying.excess_pct),
    }


def _broken(instances: Sequence[Instance], way: Sequence[Rule]) -> list[tuple[Instance, Rule]]:
    asked = zip(instances, way, strict=True)
    return [(instance, rule) for instance, rule in asked if not rule.allows(instance.stock)]


def _least_excess(change: tuple[Instance, Obeying]) -> float:
    excess = change[1].excess_pct
    return excess.mean - excess.half_width
