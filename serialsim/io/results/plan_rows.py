"""Turns stored plans into the rows of plan.csv, orders.csv, what_if.csv and the like."""

import datetime
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from serialsim.demand.forecast import Forecast
from serialsim.demand.history import History
from serialsim.inputs.errors import describe
from serialsim.inputs.notices import Kind, Notice, texts_of
from serialsim.inputs.units import seconds_in
from serialsim.io.results.case_rows import estimate_cells, target_cells
from serialsim.io.results.cell_text import cell_text
from serialsim.io.results.tables import BEST, OK, TODAY, Row, with_interval
from serialsim.model.chain import plain
from serialsim.model.policy import stock_text
from serialsim.planning.ahead.part import PartPlan
from serialsim.planning.cases import Case, ComingDemand, Experiment
from serialsim.planning.comparison import Comparison
from serialsim.planning.plans import CasePlan, HeldStock
from serialsim.planning.purchasing import OrderLine, order_sums
from serialsim.planning.table_check import CaseCheck, Checked
from serialsim.planning.totals import Total
from serialsim.planning.what_ifs import WhatIfTotals
from serialsim.search.options import SearchOptions

_NO_ORDER = "no order can be given; notices.csv says why"
_BAND = (0.1, 0.9)  # the quantiles between which 8 in 10 futures lie
_LATEST_DAYS = 36_500  # a date further off than this says nothing


def plan_row(plan: CasePlan, orders: Sequence[OrderLine], options: SearchOptions) -> Row:
    row: Row = {"method": plan.method, "status": plan.failure or OK, **target_cells(plan.target)}
    if not plan.best:
        return row
    row |= {"guarantee": plan.guarantee, "gap": plan.gap, "reason": plan.reason}
    row |= {"demand_units": plan.unit_rate, "per_stage_extra_cost": plan.per_stage_extra_cost}
    row |= {"flag": "; ".join(plan.flags), "doubts": _doubts_of(plan)}
    row["choices"] = cell_text(plain(plan.choices.fields(options)) or None)
    for side, stock in ((BEST, plan.best), (TODAY, plan.today)):
        if stock:
            row |= {f"{side}_{name}": cell for name, cell in _stock_cells(stock).items()}

    for name, levels in plan.levels().items():
        row[name] = _signed(levels) if name == "change" else stock_text(levels)
        row |= {f"{name}_{stage}": level for stage, level in enumerate(levels, start=1)}
    for name, difference in plan.differences().items():
        row |= estimate_cells(name, difference)
    for name, assumed in plan.assumed.items():
        row[f"{name}_stock"] = stock_text(assumed.stock)
    if plan.earmarking:
        row["earmarked_stock"] = plan.earmarking.stock
        row["sharing_notes"] = " ".join(texts_of(plan.earmarking.notices))
    for stage, line in enumerate(orders, start=1):
        row |= {f"order_now_{stage}": line.order_now, f"excess_{stage}": line.excess}
    return row | plan.values() | order_sums(plan, orders)


def _stock_cells(stock: HeldStock) -> Row:
    shares = {name: min(max(share.mean, 0.0), 1.0) for name, share in stock.service.items()}
    facts = {"reserve": stock.policy.reserve, "target_met": stock.meets_target}
    return {"cost": stock.cost.mean, **shares, **facts}


def _signed(changes: Sequence[int]) -> str:
    """Write changes of stock as `[+1 0 -2]`. The brackets keep it from being read as a formula."""
    return "[" + " ".join(f"{change:+d}" if change else "0" for change in changes) + "]"


def _doubts_of(plan: CasePlan) -> str:
    return " ".join(texts_of(plan.notices, Kind.DOUBT))


def order_row(line: OrderLine, case: Case, experiment: Experiment) -> Row:
    as_they_are = ("stage", "supplier", "price", "stock", "on_hand", "on_order", "owed")
    row = {name: getattr(line, name) for name in (*as_they_are, "order_now", "send_now", "excess")}
    row["status"] = _NO_ORDER if line.order_now is None else OK
    row["kind"] = "transfer" if line.is_transfer else "purchase"
    row["order_value"] = line.value_of(line.order_now)
    row["excess_value"] = line.value_of(line.excess)
    row["min"], row["max"], row["safety_stock"] = line.levels
    if line.runs_out_in is not None:
        row["runs_out_in"] = round(line.runs_out_in, 2)
        row["runs_out"] = _date_after(line.runs_out_in, case, experiment)
    return row


def _date_after(time: float, case: Case, experiment: Experiment) -> str | None:
    """The date that lies so many of the case's time units after today, if today has a date."""
    history = experiment.history
    unit = case.fields.get("time_unit") or (history and history.interval.unit)
    if not unit or not experiment.today:
        return None
    days = time * seconds_in(unit) / seconds_in("day")
    if days > _LATEST_DAYS:
        return None
    return (experiment.today + datetime.timedelta(math.floor(days))).isoformat()


def comparison_row(comparison: Comparison) -> Row:
    row: Row = {"method": comparison.method, "status": comparison.failure or OK}
    if comparison.failure:
        return row
    row |= {"stock": stock_text(comparison.stock), "best_stock": stock_text(comparison.best_stock)}
    row["same_stock"] = comparison.is_same_stock
    row["same_total"] = sum(comparison.stock) == sum(comparison.best_stock)
    for name, gap in comparison.gaps.items():
        row |= estimate_cells(name, gap)
    return row


def notice_rows(notices: Iterable[Notice]) -> Iterator[Row]:
    for notice in dict.fromkeys(notices):
        yield {"kind": notice.kind.value, "place": describe(notice.place), "text": notice.text}


def total_row(total: Total) -> Row:
    low, high = total.interval or (None, None)
    return {"measure": total.measure, "value": total.value, "low": low, "high": high}


def what_if_total_row(totals: WhatIfTotals) -> Row:
    row: Row = {"status": OK}
    if totals.failed:
        row["status"] = f"leaves out {totals.failed:,} of {totals.cases:,} cases, which failed"
    for total in totals.sums.totals():
        row |= with_interval(*total)
    if verdict := totals.verdict():
        row |= target_cells(verdict.target)
        row |= {"target_met": verdict.is_met, "replanned_target_met": verdict.is_met_replanned}
    row["cases_missing_target"] = totals.missing_target
    return row


def what_if_row(before: CasePlan, after: CasePlan) -> Row:
    """Return one case's row of a what-if: the columns of the total row, and the case's stocks."""
    totals = WhatIfTotals()
    totals.add(before, after)
    row = what_if_total_row(totals) | {"status": after.failure or OK, "doubts": _doubts_of(after)}
    if after.today:
        row["stock"] = stock_text(after.today.policy.stock)
    if after.best:
        row["replanned_stock"] = stock_text(after.best.policy.stock)
        row["guarantee"] = after.guarantee
    return row


def history_row(history: History, part: str) -> Row:
    units = history.units_of(part).tolist()
    return {"units": " ".join("-" if math.isnan(sold) else f"{sold:.15g}" for sold in units)}


def forecast_rows(demand: ComingDemand, labels: Sequence[str]) -> Iterator[Row]:
    """By selling stage and coming period: the mean, and the band of 8 futures in 10."""
    forecast, length, start, horizon = demand
    low, high = forecast.quantiles(_BAND).tolist()
    (total_low,), (total_high,) = _all_stages_as_one(forecast).quantiles(_BAND).tolist()
    end = min(math.ceil(round(start + horizon / length, 6)), forecast.periods)
    for row, means in enumerate(forecast.mean.round(3).tolist()):
        for period in range(math.floor(start), end):
            yield {
                "stage": forecast.keys[row][1],
                "period": labels[period],
                "units": means[period],
                "units_band_low": low[row][period],
                "units_band_high": high[row][period],
                "total_band_low": total_low[period],
                "total_band_high": total_high[period],
            }


def _all_stages_as_one(forecast: Forecast) -> Forecast:
    """The forecast of a part's total, whose band is narrower than the sum of its stages' bands."""
    rows = range(len(forecast.keys))
    orders = forecast.mean.sum(axis=1) / forecast.size
    if len(rows) == 1 or not orders.any():
        return forecast.of_rows([0])
    size = np.average(forecast.size, weights=orders)
    size_variance = np.average(forecast.size_sd**2 + (forecast.size - size) ** 2, weights=orders)
    rate_cvs = [forecast.rate_cv(rows, period, period + 1) for period in range(forecast.periods)]
    return replace(
        forecast.of_rows([0]),
        mean=forecast.mean.sum(axis=0, keepdims=True),
        level_error=np.square([rate_cvs]),
        noise=np.zeros((1, forecast.periods)),
        size=np.array([size]),
        size_sd=np.sqrt([size_variance]),
    )


def outlook_rows(ahead: PartPlan, labels: Sequence[str]) -> Iterator[Row]:
    """The rows of projection.csv for a plan that was made from a forecast."""
    outlook = ahead.projection
    if outlook is None:
        return
    on_hand = np.round(outlook.on_hand, 3).tolist()
    for step, end in enumerate(outlook.ends.tolist()):
        row: Row = {"time": end, "period": labels[outlook.first_period + step]}
        for name, (mean, low, high) in outlook.measures.items():
            row |= with_interval(name, float(mean[step]), (float(low[step]), float(high[step])))
        for at, stock in enumerate(ahead.path[step].tolist()):
            row[f"stock_{at + 1}"] = stock
            for ending, figures in zip(("", "_band_low", "_band_high"), on_hand, strict=True):
                row[f"on_hand_{at + 1}{ending}"] = figures[step][at]
        yield row


def coming_labels(experiment: Experiment) -> list[str]:
    """Label each forecast period with its first day or, if there are no dates, its number."""
    history, demand = experiment.history, experiment.cases[0].demand
    if not (history and demand):
        return []
    labels = []
    for number in range(len(history.labels), len(history.labels) + demand.forecast.periods):
        date = history.date_of(number)
        labels.append(date.isoformat() if date else str(number + 1))
    return labels


def part_check_row(check: CaseCheck, checked: Checked | None) -> Row:
    row: Row = {"status": check.failure or OK}
    if check.part and checked:
        row["stock"] = stock_text(tuple(check.part.stock))
        for side in ("promised", "delivered"):
            row |= {f"{side}_{name}": rate for name, rate in checked.rates(side).items()}
    return row


def check_rows(total: Checked | None) -> Iterator[Row]:
    cases = total.cases if total else 0
    yield {"measure": "cases", "promised": cases, "delivered": cases, "moving_average": cases}
    if total:
        yield from _by_measure(total, slice(None))


def period_check_rows(total: Checked, labels: Sequence[str]) -> Iterator[Row]:
    for at, label in enumerate(labels[total.first_period :]):
        for row in _by_measure(total, slice(at, at + 1)):
            yield {"period": label} | row


def _by_measure(checked: Checked, periods: slice) -> Iterator[Row]:
    sides = {side: checked.measures(side, periods) for side in checked.sides}
    for measure in sides["promised"] | sides["delivered"]:
        yield {"measure": measure} | {side: sides[side].get(measure) for side in sides}
