"""What a reader needs in order to trust the figures: guarantees, intervals and assumptions."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from statistics import median

import pandas as pd

from serialsim.model.target import Target
from serialsim.report.blocks import Block, Bullets, Section, Text
from serialsim.report.run_results import Row, RunResults, records
from serialsim.report.wording import (
    Cell,
    brief,
    counted,
    money,
    number,
    rounded,
    rounded_up,
    sentence,
)

_RIVALS = {
    "global": "the best of all possible stocks",
    "local": "the best nearby stock, one that adds, drops or moves some units. A better stock "
    "further away has not been ruled out",
}
_INPUTS = (
    *("demand", "customer", "season", "gap_cv", "rate_cv", "order_size", "partial_orders"),
    *("tolerance", "classes", "batch", "minimum_order", "departures"),
)
_MEANINGS = {
    "lost_share": "“Customers lost” balk: they walk away from their quote.",
    "stockout_probability": "The stock-out probability is the share who are quoted any wait.",
    "lost_unit_share": "“Units lost” is the share of the units asked for that are never sold.",
    "fill_rate": "The fill rate is the share of the units asked for that are handed over at once.",
}


def trust_sections(results: RunResults) -> Iterator[Section]:
    blocks: list[Block] = [*map(Text, _guarantees(results)), *_reading(results)]
    if assumed := [Cell(text) for text in assumptions(results)]:
        blocks += [Text("The figures assume the following."), Bullets(assumed)]
    if blocks:
        yield Section("How far to trust this", blocks)


def ranges(results: RunResults) -> str:
    """What the ranges beside the key figures cover."""
    forecasts = [name for name in ("saving", "cost") if results.is_forecast(name)]
    if not forecasts:
        return "Ranges are 95% confidence intervals."
    return f"The range of the {' and the '.join(forecasts)} allows for the uncertainty of demand."


def _guarantees(results: RunResults) -> Iterator[str]:
    if results.setup.overall:
        yield "The cases were chosen together, to keep one limit, so none has its own guarantee."
        if "overall_gap" in results.totals:
            bound, gap = (results.totals[f"overall_{name}"]["value"] for name in ("bound", "gap"))
            share = f" ({gap / bound:.2%})" if bound > 0 < gap else ""
            margin = f" by over {number(gap, 2)}{share}" if gap > 0 else ""
            yield f"No choice among the stocks tried is better{margin}."
        return
    if not results.claims_guarantees:
        return
    answers = results.in_demand
    for (kind, method), own in answers.groupby(["guarantee", "method"]):
        scope = f", in {counted(len(own), results.noun)}" if results.has_many_cases else ""
        if kind not in _RIVALS:
            text = f"No guarantee{scope}: this is the best stock found, and a better one may exist."
            yield " ".join([text, *_gaps(results, own)])
            continue
        basis = "With 95% confidence" if method in results.simulators else f"By {method}'s figures"
        which = "each" if len(own) > 1 else "the"
        among = _among(own, method in results.simulators)
        yield (
            f"The guarantee is {kind}{scope}. {basis}, {which} stock costs at most "
            f"{brief(100 * own['within'].max(), 4)}% more than {_RIVALS[kind]}.{among}"
        )
        if kind == "local":
            yield from _gaps(results, own.assign(move_gap=math.nan))
    if not results.has_many_cases:
        for row in records(answers[answers["lower_bound"] > 0]):
            yield f"No stock can cost less than about {money(row['lower_bound'], results)}."


def _gaps(results: RunResults, rows: pd.DataFrame) -> Iterator[str]:
    """The most that is left to gain, in money."""
    for name, rival in {"gap": "other stock", "move_gap": "single move of some units"}.items():
        bounded = rows[rows[name] < math.inf]
        if bounded.empty:
            continue
        gap = rounded_up((bounded[name] * results.scales(bounded)).sum())
        text = f"no {rival} could save more than {money(gap, results)} per {results.total_unit}"
        if len(bounded) < len(rows):
            yield f"Summed over the {len(bounded):,} that have a bound, {text}."
        elif len(rows) > 1:
            yield f"Summed over these, {text}."
        elif rows["customers"].notna().all():
            yield f"With 95% confidence, {text}."
        else:
            yield f"By its figures, {text}."


def _among(rows: pd.DataFrame, simulated: bool) -> str:
    """The stocks that a guarantee speaks of."""
    if not (targets := set(rows.get("target", ())) - {""}):
        return ""
    given = (re.search(r"slack: ([^,}]+)", target) for target in targets)
    slack = max(float(found[1]) if found else Target.slack for found in given)
    margin = f", or miss it by at most {100 * slack:g}% of that target" if simulated else ""
    return f" Only stocks count that meet the target{margin}."


def _reading(results: RunResults) -> Iterator[Text]:
    if results.simulators and not results.periods:
        yield Text(
            "The ranges beside simulated figures are 95% confidence intervals. They cover the "
            "chance in the simulation, and not errors in its inputs. A range is left out where "
            "it would not change the digits shown."
        )
        yield Text(
            "The thin bars in the charts are such intervals. The parts of the cost and the other "
            "simulated averages shown without a range carry chance error too.",
            page_only=True,
        )
    if results.is_forecast("saving"):
        yield Text(
            "The range of the saving, at the top and for each part, allows for the uncertainty of "
            "demand. It is approximate, and comes from how far the check missed its promises."
        )
    elif results.is_forecast("cost"):
        yield Text("The cost at the top has a wider range, which allows for uncertain demand.")
    elif results.periods:
        yield Text("No range here allows for uncertain demand, so real figures may stray far.")
    for method in filter(results.is_approximation, results.measured["method"].unique()):
        yield Text(
            f"{method} is an approximation. Its error is bias, not chance, so its figures have no "
            "interval, and its best stock is best only by its own measure."
        )
    if not results.measured.empty:
        meanings = (_MEANINGS[name] for name in results.service)
        yield Text(" ".join([_what_figures_are(results), *meanings]), page_only=True)


def _what_figures_are(results: RunResults) -> str:
    if results.is_projection:
        return "All figures are means over the simulated futures, from today up to the horizon."
    if results.periods:
        return "Costs and service are for the demand that is forecast for the coming lead time."
    return "All figures are long-run averages for the model as it was entered."


def assumptions(results: RunResults) -> Iterator[str]:
    """A sentence for each topic, or one for each way in which the cases differ on it."""
    inputs = results.in_demand.reindex(columns=_INPUTS, fill_value="")
    kinds = records(inputs.value_counts(sort=False).reset_index())
    topics = [_arrivals, _sizes, _patience, _replenishment]
    if results.periods:
        yield "Demand follows the forecast, and strays from it as far as it has in the past."
        topics.remove(_arrivals)
    if results.has_own_rule:
        yield "Where a stage has your own class, its rule decides what is ordered."
        topics.remove(_replenishment)
    for topic in topics:
        cases: Counter[str] = Counter()
        for kind in kinds:
            cases[topic(kind)] += kind["count"]
        counts = cases.most_common()
        for text, count in counts:
            scope = f"in {counted(count, results.noun)}, " if len(counts) > 1 else ""
            yield sentence(scope + text)
    if results.has_min_max and any(map(float, " ".join(inputs["departures"]).split())):
        yield (
            "Today's Min and Max are played as an order of Max − Min whenever a sale takes the "
            "position to Min, which then leaves with the next departure."
        )
    if not results.periods:
        yield from _rates([float(cv or 0) for cv in inputs["rate_cv"]], results.noun)


def _arrivals(row: Row) -> str:
    if row["demand"]:
        return "customers arrive as your own Demand class says"
    rate = "a rate that follows the season" if row["season"] else "a steady rate"
    gap_cv = float(row["gap_cv"] or 1)
    if gap_cv == 1:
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
    has_batches = not set(f"{row['batch']} {row['minimum_order']}".split()) <= {"1"}
    if any(map(float, row["departures"].split())):
        keeping = ", keeping to the batch and minimum" if has_batches else ""
        return f"orders leave only with the scheduled departures{keeping}"
    if not has_batches:
        return "whatever is sold is ordered again at once"
    return "a stage orders once it falls below its base stock, keeping to its batch and minimum"


def _rates(rate_cvs: list[float], noun: str) -> Iterator[str]:
    uncertain = [cv for cv in rate_cvs if cv]
    known = len(rate_cvs) - len(uncertain)
    if known:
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
