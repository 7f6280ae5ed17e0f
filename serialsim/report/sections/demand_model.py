"""What the figures assume about customers and orders, in a planner's words."""

from collections import Counter
from collections.abc import Iterator
from statistics import median

from serialsim.report.run_results import Row, RunResults, records
from serialsim.report.wording import counted, rounded, sentence

_INPUTS = (
    *("demand", "customer", "season", "gap_cv", "rate_cv", "order_size", "partial_orders"),
    *("tolerance", "classes", "batch", "minimum_order"),
)


def assumptions(results: RunResults) -> Iterator[str]:
    """A sentence for each topic, or one for each way in which the cases differ on it."""
    inputs = results.in_demand.reindex(columns=_INPUTS, fill_value="")
    kinds = records(inputs.value_counts(sort=False).reset_index())
    for topic in (_arrivals, _sizes, _patience, _replenishment):
        cases: Counter[str] = Counter()
        for kind in kinds:
            cases[topic(kind)] += kind["count"]
        counts = cases.most_common()
        for text, count in counts:
            scope = f"in {counted(count, results.noun)}, " if len(counts) > 1 else ""
            yield sentence(scope + text)
    yield from _rates([float(cv or 0) for cv in inputs["rate_cv"]], results.noun)


def _arrivals(row: Row) -> str:
    if row["demand"]:
        return "customers arrive as your own Demand class says"
    rate = "a rate that follows the season" if row["season"] else "a steady rate"
    if (gap_cv := float(row["gap_cv"] or 1)) == 1:
        return f"customers arrive independently of one another, at {rate} (Poisson demand)"
    return f"customers arrive at {rate}, {'in bursts' if gap_cv > 1 else 'at fairly even gaps'}"


def _sizes(row: Row) -> str:
    sizes = set(row["order_size"].split()) or {"1"}
    if sizes == {"1"}:
        unless = ", unless your Demand class gives a size" if row["demand"] else ""
        return f"every customer takes one unit{unless}"
    fixed = len(sizes) == 1 and row["order_size"].split()[0].isdecimal()
    amounts = (
        "every customer asks for the same number of units"
        if fixed
        else "customers ask for different numbers of units"
    )
    if row["partial_orders"] == "true":
        return f"{amounts}, and part of an order is accepted"
    return f"{amounts}, and an order is bought whole or not at all"


def _patience(row: Row) -> str:
    if row["customer"]:
        return "customers wait or walk away as your own Customer class says"
    tolerances = set() if row["classes"] else set(row["tolerance"].split())
    if tolerances == {"0"}:
        return "nobody waits: what is not on the shelf is lost"
    if tolerances == {"inf"}:
        return "everybody waits, however long it takes"
    return "a customer walks away if the quoted wait is longer than their tolerance"


def _replenishment(row: Row) -> str:
    if set(f"{row['batch']} {row['minimum_order']}".split()) <= {"1"}:
        return "whatever is sold is ordered again at once"
    return "a stage orders once it falls below its base stock, keeping to its batch and minimum"


def _rates(rate_cvs: list[float], noun: str) -> Iterator[str]:
    uncertain = [cv for cv in rate_cvs if cv]
    if known := len(rate_cvs) - len(uncertain):
        scope = f"In {counted(known, noun)}, the" if uncertain else "The"
        yield f"{scope} rate of demand is taken as known exactly."
    if uncertain:
        scope = f"In {counted(len(uncertain), noun)}, the" if known else "The"
        off = rounded(100 * median(uncertain), 2)
        typical = f" for a typical {noun}" if len(set(uncertain)) > 1 else ""
        yield (
            f"{scope} true rate of demand is not known: it may well be {off}% off{typical}, and "
            "the figures average over that."
        )
