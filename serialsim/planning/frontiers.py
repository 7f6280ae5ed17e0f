"""Cost against service for one chain."""

import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from serialsim.evaluation.evaluate import read_chain, warn
from serialsim.evaluation.sharing import shared_measures
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, ResultWarning, inside
from serialsim.model.chain import Chain
from serialsim.model.optimum import Optimum
from serialsim.model.policy import Policy, stock_text
from serialsim.model.target import TARGET_MEASURES
from serialsim.search.optimization import optimize

from .allocation.knapsack import efficient
from .levels import FRONTIER_TARGETS

if TYPE_CHECKING:
    from pandas import DataFrame


def frontier(
    chain: Chain,
    measure: str = "lost_share",
    targets: Iterable[float] | None = None,
    **search: Any,
) -> "DataFrame":
    """The cheapest stock for each of `targets`, from the loosest to the tightest.

    A stock appears once, with the tightest target that chose it, and not at all if another is
    both cheaper and better. `search` takes the other arguments of `optimize`.
    """
    import pandas as pd

    read_chain(chain)
    with inside("measure"):
        values.choice(measure, TARGET_MEASURES)
    with inside("targets"):
        levels = values.items(FRONTIER_TARGETS if targets is None else targets, values.share)
    if "target" in search:
        raise InputError("a frontier takes a list of targets", ("target",))
    rows, notes = frontier_rows(chain, measure, levels, search)
    frame = pd.DataFrame(rows)
    frame.attrs["notes"] = notes
    warn(notes, stacklevel=2)
    return frame


def frontier_rows(
    chain: Chain, measure: str, levels: Iterable[float], search: dict[str, Any]
) -> tuple[list[dict[str, Any]], tuple[str, ...]]:
    """The work of `frontier`, on input that is already checked: its rows and its notes."""
    found, notes = _optima(chain, measure, levels, search)
    if not found:
        raise InputError(" ".join(notes), ("targets",))
    rows = [_row(level, optimum) for level, optimum in found]
    kept = efficient([row["cost"] for row in rows], [row[measure] for row in rows])
    return [rows[position] for position in kept], tuple(dict.fromkeys(notes))


def _optima(
    chain: Chain, measure: str, levels: Iterable[float], search: dict[str, Any]
) -> tuple[list[tuple[float, Optimum]], list[str]]:
    found: dict[Policy, tuple[float, Optimum]] = {}
    notes = []
    with shared_measures(), warnings.catch_warnings():
        warnings.simplefilter("ignore", ResultWarning)  # they are given once, at the end
        for level in sorted(set(levels), reverse=True):
            try:
                optimum = optimize(chain, target={measure: level}, **search)
            except InputError as error:
                if error.place != ("target",):
                    raise
                notes.append(f"The target {level:g} is left out, as it {error.cause}.")
            else:
                found[optimum.policy] = level, optimum
                notes += optimum.notes
    return list(found.values()), notes


def _row(target: float, optimum: Optimum) -> dict[str, Any]:
    result = optimum.result
    row: dict[str, Any] = {"target": target, "stock": stock_text(result.stock)}
    row |= {"reserve": result.reserve} if result.chain.classes else {}
    row["total_stock"] = sum(result.stock)
    for name in ("cost", "cost_holding", *TARGET_MEASURES, "mean_wait"):
        low, high = result.interval(name) or (float("nan"),) * 2
        row |= {name: getattr(result, name), f"{name}_low": low, f"{name}_high": high}
    return row | {"guarantee": optimum.guarantee, "stopped_by": optimum.stopped_by}
