"""Turns the solution of one case into its rows of the result tables.

A worker does this, since a solution is too large to send and to store. The rows lack the case's
name and the user's own columns, so they stay good when either changes.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from serialsim.inputs.notices import Kind, texts_of
from serialsim.io.results.cell_text import cell_text
from serialsim.io.results.tables import OK, Row, with_interval
from serialsim.io.results.writing import USUAL_INPUTS
from serialsim.model.chain import Chain, plain
from serialsim.model.estimate import Estimate
from serialsim.model.fields import KEPT
from serialsim.model.measures import CLASS_MEASURES, MEASURES, SCALAR_MEASURES, STAGE_MEASURES
from serialsim.model.policy import stock_text
from serialsim.model.result import Result
from serialsim.model.rounding import allowance
from serialsim.model.target import Target
from serialsim.planning.cases import Case
from serialsim.planning.details import Neighbour, QuoteBand
from serialsim.planning.orders import min_max
from serialsim.planning.plans import meets
from serialsim.planning.solving import FrontierPoints, Measured, SolvedCase
from serialsim.planning.what_ifs import values_at

if TYPE_CHECKING:
    from serialsim.evaluation.projection import Projection

# This key stands beside the tables' names. It holds the input cells that all of a case's rows in
# results.csv share.
INPUTS = "inputs"
# A row keeps its tallies under this key, since their headers are settled only after all cases.
TALLIES = "tallies by name"

_SEARCH_FACTS = ("guarantee", "within", "lower_bound", "gap", "move_gap", "stopped_by")


def rows_of(case: Case, solution: SolvedCase) -> dict[str, list[Row]]:
    """The case's rows, by the name of their table."""
    tables: dict[str, list[Row]] = defaultdict(list)
    tables[INPUTS].append(input_cells(solution.chain, case.target, case.fields))
    for measured in solution.measured:
        labels = {"chosen_by": measured.chosen_by, "method": measured.method}
        tables["results"].append(labels | _result_row(measured, solution, case.target))
        if result := measured.result:
            tables["stages"] += (labels | row for row in _stage_rows(result))
            tables["classes"] += (labels | row for row in _class_rows(result))
    if solution.frontier:
        tables["frontier"] += _frontier_rows(solution.frontier, solution.plan.method)
    tables["neighbours"] += map(_neighbour_row, solution.neighbours)
    for measured, bands in solution.quotes:
        tables["quotes"] += (_quote_row(measured, band) for band in bands)
    if solution.projection:
        tables["projection"] += _projection_rows(solution.projection)
    return tables


def input_cells(chain: Chain, target: Target | None, names: Container[str] = KEPT) -> Row:
    """Return the cells of the usual inputs and those in `names`, as a table of cases has them."""
    fields = {name: chain.plain(name) for name in KEPT if name in USUAL_INPUTS or name in names}
    fields["target"] = target and target.spec
    return {name: cell_text(value) for name, value in fields.items()}


def path_cells(chain: Chain, keys: Iterable[str]) -> Row:
    """The chain's value under each key such as `customer.b`, if it has such a part."""
    return {key: cell_text(value) for key, value in values_at(chain, keys).items()}


def target_cells(target: Target | None) -> Row:
    return {"target_measure": target.measure, "target_limit": target.limit} if target else {}


def estimate_cells(name: str, estimate: Estimate) -> Row:
    return with_interval(name, estimate.mean + 0.0, estimate.interval)  # never -0.0


def _result_row(measured: Measured, solution: SolvedCase, target: Target | None) -> Row:
    row: Row = {"status": measured.failure or OK, **target_cells(solution.plan.target)}
    if measured.policy:
        row |= measured.policy.columns()
    result = measured.result
    if result is None:
        return row

    row |= _with_intervals(result, {name: getattr(result, name) for name in SCALAR_MEASURES})
    row[TALLIES] = {name: (mean, result.interval(name)) for name, mean in result.tallies.items()}
    row["engine"], row["customers"] = result.engine, result.customers
    row["notes"] = " ".join(texts_of(measured.notices))
    row["doubts"] = " ".join(texts_of(measured.notices, Kind.DOUBT))
    if target:
        row["target_met"] = meets(result, target)
    if result.chain != solution.chain:
        choices = measured.optimum.choices if measured.optimum else {}
        row |= _chosen_inputs(result.chain, choices, target)
    if measured.chosen_by == measured.method:
        row["guarantee"] = "none"
        if measured.optimum:
            row |= {name: getattr(measured.optimum, name) for name in _SEARCH_FACTS}
    return row


def _chosen_inputs(chain: Chain, choices: Mapping[str, Any], target: Target | None) -> Row:
    """Return the input cells of a row whose chain differs from the case's, as after a choice."""
    as_typed = {key: cell_text(plain(value)) for key, value in choices.items()}
    resolved = {key: cell for key, cell in path_cells(chain, choices).items() if cell}
    return as_typed | resolved | input_cells(chain, target)


def _with_intervals(
    result: Result, means: Mapping[str, float], group: str | None = None, stage: str | None = None
) -> Row:
    row: Row = dict(means)
    for name, mean in means.items():
        if name in MEASURES and MEASURES[name].with_interval:
            row |= with_interval(name, mean, result.interval(name, group, stage=stage))
    return row


def _stage_rows(result: Result) -> Iterator[Row]:
    chain = result.chain
    columns = {
        "stage": chain.stages,
        "echelon_stock": chain.echelons(result.stock).tolist(),
        "batch": chain.batch,
        "minimum_order": chain.minimum_order,
        "rate": chain.rates,
        "mean_transit": chain.mean_transit,
        **{name: getattr(result, name) for name in ("stock", *STAGE_MEASURES, "realised_transit")},
    }
    by_stage = result.by_stage if chain.supplied_by else {}
    for at, levels in enumerate(min_max(chain, result.stock)):
        row = {name: cells[at] for name, cells in columns.items()}
        row["min"], row["max"], row["safety_stock"] = levels
        if (supplier := chain.suppliers[at]) is not None:
            row["supplied_by"] = chain.stages[supplier]
        own = by_stage.get(row["stage"], {})
        means = {name: own[name] for name in CLASS_MEASURES if name in own}
        yield row | _with_intervals(result, means, stage=row["stage"])


def _class_rows(result: Result) -> Iterator[Row]:
    for group in result.chain.classes or ():
        row = _with_intervals(result, result.by_class[group.name], group.name)
        yield {"class": group.name, "share": group.share} | row


def _frontier_rows(frontier: FrontierPoints, method: str) -> Iterator[Row]:
    if frontier.failure:
        yield {"method": method, "status": frontier.failure}
    labels = {"method": method, "status": OK, "notes": " ".join(texts_of(frontier.notices))}
    for point in frontier.points:
        yield labels | point | {"choices": cell_text(plain(point.get("choices")))}


def _neighbour_row(neighbour: Neighbour) -> Row:
    result = neighbour.result
    return (
        {"method": result.method, "stage": neighbour.stage, "change": neighbour.change}
        | result.policy.columns()
        | _with_intervals(result, {"cost": result.cost, "lost_share": result.lost_share})
        | estimate_cells("cost_change", neighbour.cost_change)
    )


def _quote_row(measured: Measured, band: QuoteBand) -> Row:
    assert measured.policy
    row: Row = {"chosen_by": measured.chosen_by, "stock": stock_text(measured.policy.stock)}
    row |= {"quote_from": band.start, "quote_to": band.end, "customers": band.customers}
    for name, share in (("share", band.share), ("bought_share", band.bought_share)):
        if share:
            ends = (
                max(share.mean - share.half_width, 0.0),
                min(share.mean + share.half_width, 1.0),
            )
            row |= with_interval(name, min(max(share.mean, 0.0), 1.0), ends)
    return row


def _projection_rows(projection: "Projection") -> Iterator[Row]:
    """Yield a row for each step: its means, its opening base stock and the band of the futures."""
    schedule, opens = projection.schedule, 0.0
    steps = zip(
        projection.frame.to_dict("records"), projection.band.to_dict("records"), strict=True
    )
    for means, band in steps:
        row: Row = {str(name): figure for name, figure in means.items()}
        row[TALLIES] = {
            name: (row[name], (row[f"{name}_low"], row[f"{name}_high"]))
            for name in projection.whole.tallies
        }
        stock = schedule.stocks[bisect_right(schedule.dates, opens + allowance(opens)) - 1]
        row |= {f"stock_{stage}": level for stage, level in enumerate(stock, start=1)}
        for column, figure in band.items():
            name, _, end = str(column).rpartition("_")
            row[f"{name}_band_{end}"] = figure
        opens = row["time"]
        yield row
