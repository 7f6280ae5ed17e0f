"""The rows of results.csv, stages.csv and classes.csv."""

from collections.abc import Iterator
from itertools import accumulate

from serialsim.model.chain import Chain
from serialsim.model.fields import KEPT
from serialsim.model.measures import SCALAR_MEASURES
from serialsim.model.optimum import Optimum
from serialsim.model.result import Result
from serialsim.model.target import Target
from serialsim.results.cell_text import cell_text
from serialsim.results.tables import OK, STAGE_MEASURES, WITH_INTERVAL, Row, with_interval

from .measurements import Measurements


def inputs(chain: Chain, target: Target | None) -> Row:
    """A case's inputs, each as a table of cases would give it."""
    fields = {name: chain.plain(name) for name in KEPT}
    if target:
        slack = {} if target.slack == Target.slack else {"slack": target.slack}
        fields["target"] = {target.measure: target.limit, **slack}
    return {name: cell_text(item) for name, item in fields.items()}


def result_rows(found: Measurements, target: Target | None) -> Iterator[tuple[str, Row]]:
    for chosen_by, method in found.pairs:
        labels, policy = {"chosen_by": chosen_by, "method": method}, found.policies.get(chosen_by)
        row = labels | (policy.columns() if policy else {})
        if reason := found.failures.get((chosen_by, method)):
            yield "results", row | {"status": reason}
            continue
        result = found.results[chosen_by, method]
        row |= _figures(result)
        if chosen_by == method:
            yield "results", row | search_facts(found.optima.get(method))
        else:
            yield "results", row | _target_facts(result, target)
        yield from (("stages", labels | stage) for stage in _stages(result))
        yield from (("classes", labels | group) for group in _classes(result))


def search_facts(best: Optimum | None) -> Row:
    if best is None:
        return {"guarantee": "none"}
    facts = {name: getattr(best, name) for name in ("guarantee", "within", "lower_bound")}
    notes = " ".join(dict.fromkeys([*best.notes, *best.result.notes]))
    return facts | {"stopped_by": best.stopped_by, "notes": notes}


def _figures(result: Result) -> Row:
    row = {name: getattr(result, name) for name in (*SCALAR_MEASURES, "engine", "customers")}
    for name in WITH_INTERVAL:
        row |= with_interval(name, row[name], result.interval(name))
    return row | {"status": OK, "notes": " ".join(result.notes)}


def _target_facts(result: Result, target: Target | None) -> Row:
    """For a stock that the measuring method did not choose, and so has not held to the target."""
    if target is None or getattr(result, target.measure) <= target.limit:
        return {}
    ends = result.interval(target.measure)
    verb = "may miss" if ends and ends[0] <= target.limit else "misses"
    note = f"This stock {verb} the target of {target.limit:g} for {target.measure}."
    return {"notes": " ".join([*result.notes, note])}


def _stages(result: Result) -> Iterator[Row]:
    columns = {"stage": result.chain.stages, "echelon_stock": list(accumulate(result.stock))}
    for name in ("stock", *STAGE_MEASURES, "realised_transit"):
        columns[name] = getattr(result, name)
    return (dict(zip(columns, stage, strict=True)) for stage in zip(*columns.values(), strict=True))


def _classes(result: Result) -> Iterator[Row]:
    for group in result.chain.classes or ():
        measures = result.by_class[group.name]
        row: Row = {"class": group.name, "share": group.share, **measures}
        for name in set(WITH_INTERVAL) & set(measures):
            row |= with_interval(name, measures[name], result.interval(name, group.name))
        yield row
