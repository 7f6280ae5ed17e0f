"""The rows of results.csv, stages.csv and classes.csv."""

from collections.abc import Container, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from serialsim.inputs.errors import InputError
from serialsim.io.results.cell_text import cell_text
from serialsim.io.results.tables import GIVEN, OK, WITH_INTERVAL, Row, with_interval
from serialsim.model.chain import Chain, plain
from serialsim.model.fields import KEPT
from serialsim.model.measures import CLASS_MEASURES, SCALAR_MEASURES, STAGE_MEASURES
from serialsim.model.optimum import Optimum
from serialsim.model.paths import value_at
from serialsim.model.result import Result
from serialsim.model.target import Target
from serialsim.planning.solving.measurements import Measurements

TALLIES = "tallies by name"  # a row's key; their headers are only settled when all cases have run
USUAL_INPUTS = {
    *("rate", "transit", "holding", "tolerance"),
    *("lost_sale_cost", "backorder_cost", "pipeline_cost"),
}

_BORROWED_BATCHES = "No batch was given with this stock, so it is measured with those of the best."


def inputs(chain: Chain, target: Target | None, names: Container[str] = KEPT) -> Row:
    """The usual inputs and those in `names`, each as a table of cases would give it."""
    fields = {name: chain.plain(name) for name in KEPT if name in USUAL_INPUTS or name in names}
    fields["target"] = target and target.spec
    return {name: cell_text(item) for name, item in fields.items()}


def path_cells(chain: Chain, keys: Iterable[str]) -> Row:
    """The chain's value under each dotted key, if it has such a part."""
    cells, fields = {}, chain.given()
    for key in keys:
        with suppress(InputError):
            cells[key] = cell_text(plain(value_at(fields, key)))
    return cells


def result_rows(found: Measurements, target: Target | None) -> Iterator[tuple[str, Row]]:
    for chosen_by, method in found.pairs:
        labels, policy = {"chosen_by": chosen_by, "method": method}, found.policies.get(chosen_by)
        row = labels | (policy.columns() if policy else {})
        if reason := found.failures.get((chosen_by, method)):
            yield "results", row | {"status": reason}
            continue
        result, best = found.results[chosen_by, method], found.optima.get(chosen_by)
        row |= _figures(result)
        notes = list(result.notes)
        if result.chain != found.chain:
            row |= _chosen_inputs(result.chain, best.choices if best else {}, target)
        if chosen_by == method:
            row |= search_facts(best)
            notes[:0] = best.notes if best else ()
        else:
            notes += _missed(result, target) if target else ()
        if chosen_by == GIVEN and found.chain.open_batches:
            notes.append(_BORROWED_BATCHES)
        yield "results", row | {"notes": " ".join(dict.fromkeys(notes))}
        yield from (("stages", labels | stage) for stage in _stages(result))
        yield from (("classes", labels | group) for group in _classes(result))


def search_facts(best: Optimum | None) -> Row:
    names = ("guarantee", "within", "lower_bound", "gap", "move_gap", "stopped_by")
    return {name: getattr(best, name) for name in names} if best else {"guarantee": "none"}


def worst_service(result: Result, target: Target) -> tuple[float, float]:
    """The shortfall where the target is hardest to meet, and the lower end of its interval."""
    chain, found = result.chain, []
    sellers = [chain.stages[at] for at in chain.sellers if chain.rates[at]]
    for stage in sellers if target.per == "stage" and chain.supplied_by else [None]:
        mean = result.estimate(target.measure, stage=stage).mean
        ends = result.interval(target.measure, stage=stage) or (mean,)
        found.append((target.shortfall(mean), min(map(target.shortfall, ends))))
    return max(found, default=(0.0, 0.0))


def _chosen_inputs(chain: Chain, choices: Mapping[str, Any], target: Target | None) -> Row:
    as_typed = {key: cell_text(plain(item)) for key, item in choices.items()}
    resolved = {key: cell for key, cell in path_cells(chain, choices).items() if cell}
    return as_typed | resolved | inputs(chain, target)


def _figures(result: Result) -> Row:
    row = _with_intervals(result, {name: getattr(result, name) for name in SCALAR_MEASURES})
    row[TALLIES] = {name: (mean, result.interval(name)) for name, mean in result.tallies.items()}
    facts = {"engine": result.engine, "customers": result.customers}
    return row | facts | {"status": OK, "doubts": " ".join(result.doubts)}


def _with_intervals(
    result: Result, means: Mapping[str, float], group: str | None = None, stage: str | None = None
) -> Row:
    row, interval = dict(means), partial(result.interval, customer_class=group, stage=stage)
    for name in (name for name in WITH_INTERVAL if name in means):
        row |= with_interval(name, means[name], interval(name))
    return row


def _missed(result: Result, target: Target) -> list[str]:
    """For a stock that the measuring method did not choose, and so has not held to the target."""
    shortfall, least = worst_service(result, target)
    verb = "may miss" if least <= target.allowed else "misses"
    note = f"This stock {verb} the target of {target.limit:g} for {target.measure}."
    return [note] if shortfall > target.allowed else []


def _stages(result: Result) -> Iterator[Row]:
    chain = result.chain
    columns = {"stage": chain.stages, "echelon_stock": chain.echelons(result.stock).tolist()}
    for name in ("stock", *STAGE_MEASURES, "realised_transit"):
        columns[name] = getattr(result, name)
    columns |= {"batch": chain.batch, "minimum_order": chain.minimum_order, "rate": chain.rates}
    columns["supplied_by"] = [None if at is None else chain.stages[at] for at in chain.suppliers]
    sellers = result.by_stage if chain.supplied_by else {}
    for cells in zip(*columns.values(), strict=True):
        row = dict(zip(columns, cells, strict=True))
        means = {n: x for n, x in sellers.get(row["stage"], {}).items() if n in CLASS_MEASURES}
        yield row | _with_intervals(result, means, stage=row["stage"])


def _classes(result: Result) -> Iterator[Row]:
    for group in result.chain.classes or ():
        row = _with_intervals(result, result.by_class[group.name], group.name)
        yield {"class": group.name, "share": group.share} | row
