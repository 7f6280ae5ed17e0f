"""The rows of results.csv, stages.csv and classes.csv."""

from itertools import accumulate

from serialsim.model.chain import Chain
from serialsim.model.optimum import Optimum
from serialsim.model.policy import Policy, stock_text
from serialsim.model.result import CLASS_MEASURES, SCALAR_MEASURES, Result
from serialsim.model.target import TARGET_MEASURES, Target
from serialsim.results.cell_text import cell_text

from .outcome import Outcome, Row, interval_columns, with_interval

OK = "ok"
USUAL_INPUTS = (
    *("rate", "transit", "holding", "tolerance"),
    *("lost_sale_cost", "backorder_cost", "pipeline_cost"),
)
_WITH_INTERVAL = ("cost", "lost_share", "stockout_probability")


def _measure_columns(measures: tuple[str, ...]) -> list[str]:
    groups = (interval_columns(name) if name in _WITH_INTERVAL else [name] for name in measures)
    return [column for group in groups for column in group]


RESULT_COLUMNS = (
    *("chosen_by", "method", "engine", "status", "stock", "reserve", "total_stock"),
    *_measure_columns(SCALAR_MEASURES),
    *("customers", "guarantee", "within", "lower_bound", "stopped_by", "notes"),
)
STAGE_COLUMNS = (
    *("chosen_by", "method", "stage", "stock", "echelon_stock"),
    *("on_hand", "in_transit", "realised_transit"),
)
FRONTIER_COLUMNS = (
    *("method", "status", "target", "stock", "reserve", "total_stock"),
    *interval_columns("cost", "cost_holding", *TARGET_MEASURES, "mean_wait"),
    *("guarantee", "stopped_by", "notes"),
)
CLASS_COLUMNS = ("chosen_by", "method", "class", "share", *_measure_columns(CLASS_MEASURES))


def inputs(chain: Chain, target: Target | None) -> Row:
    """A case's inputs, each as a table of cases would give it."""
    fields = {"gap_cv": chain.gap_cv, "quotes": chain.quotes, **chain.to_dict()}
    if target:
        slack = {} if target.slack == Target.slack else {"slack": target.slack}
        fields["target"] = {target.measure: target.limit, **slack}
    return {name: cell_text(item) for name, item in fields.items()}


def add_result(outcome: Outcome, chosen_by: str, result: Result, facts: Row) -> None:
    """`facts` adds to the row, or overrides it."""
    labels = {"chosen_by": chosen_by, "method": result.method}
    row = {
        **labels,
        **_policy(Policy(result.stock, result.reserve)),
        **{name: getattr(result, name) for name in (*SCALAR_MEASURES, "engine", "customers")},
        "status": OK,
        "notes": " ".join(result.notes),
    }
    for name in _WITH_INTERVAL:
        row |= with_interval(name, row[name], result.interval(name))
    outcome.add("results", row | facts)
    outcome.add("stages", *(labels | stage for stage in _stages(result)))
    outcome.add("classes", *(labels | group for group in _classes(result)))


def add_failure(
    outcome: Outcome, chosen_by: str, method: str, reason: str, policy: Policy | None
) -> None:
    row = {"chosen_by": chosen_by, "method": method, "status": reason}
    outcome.add("results", row | (_policy(policy) if policy else {}))


def search_facts(best: Optimum) -> Row:
    facts = {name: getattr(best, name) for name in ("guarantee", "within", "lower_bound")}
    notes = " ".join(dict.fromkeys([*best.notes, *best.result.notes]))
    return facts | {"stopped_by": best.stopped_by, "notes": notes}


def target_facts(result: Result, target: Target | None) -> Row:
    """For a stock that the measuring method did not choose, and so has not held to the target."""
    if target is None or getattr(result, target.measure) <= target.limit:
        return {}
    ends = result.interval(target.measure)
    verb = "may miss" if ends and ends[0] <= target.limit else "misses"
    note = f"This stock {verb} the target of {target.limit:g} for {target.measure}."
    return {"notes": " ".join([*result.notes, note])}


def _policy(policy: Policy) -> Row:
    stock, reserve = policy
    return {"stock": stock_text(stock), "reserve": reserve, "total_stock": sum(stock)}


def _stages(result: Result) -> list[Row]:
    stock = (result.stock, accumulate(result.stock))
    measures = (result.on_hand, result.in_transit, result.realised_transit)
    by_stage = zip(result.chain.stages, *stock, *measures, strict=True)
    return [dict(zip(STAGE_COLUMNS[2:], stage, strict=True)) for stage in by_stage]


def _classes(result: Result) -> list[Row]:
    rows = []
    for group in result.chain.classes or ():
        measures = result.by_class[group.name]
        row: Row = {"class": group.name, "share": group.share, **measures}
        for name in set(_WITH_INTERVAL) & set(measures):
            row |= with_interval(name, measures[name], result.interval(name, group.name))
        rows.append(row)
    return rows
