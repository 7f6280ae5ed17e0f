"""Measures plans from real sales: how well they play the game of VN2, and how long they take.

In that game an order that is placed before period k is on the shelf as period k + 2 starts. A
lost sale costs 1, and a unit that is left at a period's end 0.2. There are six orders, and the
score is the cost of periods 3 to 8. Before them the organiser's rule has run for six periods, from
empty shelves.
"""

import itertools
import json
import tempfile
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import serialsim as ss
from serialsim.io.experiment.loading import load_experiment
from serialsim.planning.ahead.base_stock import choose_stock
from serialsim.planning.forecasts import with_forecasts

from .commands import command
from .figures import Row, timed

ORDERS, LEAD_TIME, HOLDING = 6, 2, 0.2
CHAIN = {"transit": [LEAD_TIME], "departures": [1], "holding": [HOLDING], "tolerance": 0}
# The extra 0.1 makes up for charging stock all through a period, and not only at its end.
FOR_COST = {"chain": {"lost_sale_cost": 1.1}}
FOR_SERVICE = {"target": {"fill_rate": 0.95}}


@dataclass(frozen=True, eq=False)
class Sales:
    """`units` and `in_stock` have a row for each part and a column for each period's first day."""

    name: str
    period: str
    units: pd.DataFrame
    starts: tuple[int, ...]
    in_stock: pd.DataFrame | None = None


class Shelves(NamedTuple):
    """By part: what is on hand, and what comes as this period starts and as the next one does."""

    on_hand: np.ndarray
    arriving: tuple[np.ndarray, np.ndarray]


class Score(NamedTuple):
    cost: float
    demand: float
    lost: float


def vn2(data):
    units, in_stock = (pd.read_csv(data / "vn2" / name) for name in ("sales.csv", "in_stock.csv"))
    for table in (units, in_stock):
        table.index = table.pop("Store").astype(str) + "/" + table.pop("Product").astype(str)
        table.columns = pd.to_datetime(table.columns)
    return Sales("VN2", "week", units, (109, 121, 133, 145), in_stock[units.columns])


def man(data):
    sheet = pd.read_excel(data / "man_parts.xlsx", engine="calamine", header=None)
    units = sheet.iloc[6:3457, 9:159].astype(float).fillna(0).clip(lower=0).round()
    units.columns = pd.date_range("2012-01-02", periods=150, freq="7D")
    return Sales("MAN", "week", units.rename("part {}".format), (106, 118, 130, 142))


def auto(data):
    units = pd.read_csv(data / "auto_parts.csv", index_col="part").drop(columns="price")
    units.columns = pd.date_range("2020-01-01", periods=24, freq="MS")
    return Sales("AUTO", "month", units, (12, 16))


def retail(data):
    lines = pd.read_csv(data / "retail_lines.csv", parse_dates=["InvoiceDate"])
    weeks = lines["InvoiceDate"].dt.to_period("W").dt.start_time
    units = lines.groupby(["StockCode", weeks])["Quantity"].sum().clip(lower=0).unstack()
    whole_weeks = pd.date_range(weeks.min(), weeks.max(), freq="7D")[1:-1]
    return Sales("Retail", "week", units.reindex(columns=whole_weeks).fillna(0), (20, 28, 36, 44))


def pharmacy(data):
    days = pd.read_csv(data / "pharmacy_days.csv", sep=";", index_col="datum").iloc[:, :8]
    weeks = pd.to_datetime(days.index, format="%m/%d/%Y").to_period("W").start_time
    units = days.groupby(weeks).sum().round().iloc[1:-1].T
    return Sales("Pharmacy", "week", units, tuple(range(160, 290, 12)))


def sampled(sales, parts):
    """So many of the parts, drawn at random."""
    if len(sales.units) <= parts:
        return sales
    units = sales.units.sample(parts, random_state=0)
    if sales.in_stock is None:
        return replace(sales, units=units)
    return replace(sales, units=units, in_stock=sales.in_stock.loc[units.index])


def played(sales, start, rule):
    """The score of one game. A rule takes the sales, a period and the shelves, and gives orders."""
    demand = sales.units.to_numpy(float)
    nothing = np.zeros(len(demand))
    shelves, score = Shelves(nothing, (nothing, nothing)), np.zeros(3)
    for period in range(start - ORDERS, start + ORDERS + LEAD_TIME):
        order = nothing
        if period < start:
            order = moving_average(sales, period, shelves, window=13, cover=3.5, seasonal=True)
        elif period < start + ORDERS:
            order = rule(sales, period, shelves)
        there = shelves.on_hand + shelves.arriving[0]
        lost = np.maximum(demand[:, period] - there, 0)
        left = np.maximum(there - demand[:, period], 0)
        shelves = Shelves(left, (shelves.arriving[1], order))
        if period >= start + LEAD_TIME:
            score += [lost.sum() + HOLDING * left.sum(), demand[:, period].sum(), lost.sum()]
    return Score(*score)


def all_games(sales, rule):
    return [played(sales, start, rule) for start in sales.starts]


def moving_average(sales, period, shelves, *, window, cover, seasonal):
    """Order up to so many periods of a recent mean. The organiser's has 13, 4 and a season."""
    level, factors = _level_and_season(sales, period, window, seasonal)
    covered = np.interp(cover, range(len(factors) + 1), np.append(0, factors.cumsum()))
    return np.maximum(level * covered - shelves.on_hand - sum(shelves.arriving), 0).round()


@lru_cache(maxsize=1024)
def _level_and_season(sales, period, window, seasonal):
    """Each part's mean while in stock, and one factor for all parts for each coming period."""
    known = sales.units.to_numpy(float)[:, :period]
    in_stock = np.ones(known.shape, bool)
    if sales.in_stock is not None:
        in_stock = sales.in_stock.to_numpy()[:, :period]
    known, factors = known * in_stock, np.ones(period + 8)
    if seasonal:
        factors = _season(sales, known.sum(axis=0) / in_stock.sum(axis=0), len(factors))
    recent = (known / factors[:period])[:, -window:]
    return recent.sum(axis=1) / np.maximum(in_stock[:, -window:].sum(axis=1), 1), factors[period:]


def _season(sales, means, periods):
    """A factor for each of so many periods, by its week or month. One not yet seen has 1."""
    days = _first_days(sales, periods)
    places = np.array(days.isocalendar().week if sales.period == "week" else days.month)
    season = pd.Series(means).groupby(places[: len(means)]).mean()
    return (season / season.mean()).reindex(places).fillna(1).clip(lower=0.01).to_numpy()


def _first_days(sales, periods):
    step = "7D" if sales.period == "week" else "MS"
    return pd.date_range(sales.units.columns[0], periods=periods, freq=step)


def best_with_hindsight(sales):
    """The least cost of any moving-average rule over all the games, and that rule."""
    windows = (4, 8, 13, 26, 52) if sales.period == "week" else (2, 3, 6, 12)
    costs = {}
    for window, cover, seasonal in itertools.product(windows, np.arange(0, 6, 0.25), (False, True)):
        rule = partial(moving_average, window=window, cover=cover, seasonal=seasonal)
        name = f"{cover:g} of {window} {sales.period}s" + (", seasonal" if seasonal else "")
        costs[name] = sum(score.cost for score in all_games(sales, rule))
    best = min(costs, key=costs.get)
    return costs[best], best


def experiment(sales, period, shelves, aim):
    """The keys of `ss.plan`, with what is known as this period starts."""

    def known(table):
        past = table.iloc[:, :period].rename(columns=lambda day: f"{day:%Y-%m-%d}")
        return past.copy().rename_axis(index="case", columns=None).reset_index()

    history = {"file": known(sales.units)}
    if sales.in_stock is not None:
        history["in_stock"] = known(sales.in_stock)
    parts, days = sales.units.index, _first_days(sales, period + LEAD_TIME)
    on_their_way = [
        pd.DataFrame({"case": parts, "quantity": units, "due": f"{days[period + later]:%Y-%m-%d}"})
        for later, units in enumerate(shelves.arriving)
    ]
    open_orders = pd.concat(on_their_way).query("quantity > 0")
    chain = CHAIN | {"time_unit": sales.period, "partial_orders": True} | aim.get("chain", {})
    cases = pd.DataFrame({"case": parts, "on_hand": shelves.on_hand})
    return aim | {"cases": cases, "history": history, "open_orders": open_orders, "chain": chain}


def planned(sales, period, shelves, aim=FOR_COST):
    """The product's orders, with its defaults."""
    plan = ss.plan(**experiment(sales, period, shelves, aim), check=False)
    return plan.orders.set_index("case")["order_now"].loc[sales.units.index].to_numpy(float)


def vn2_games(data):
    sales = vn2(data)
    organisers = partial(moving_average, window=13, cover=4, seasonal=True)
    ours, theirs = ([score.cost for score in all_games(sales, r)] for r in (planned, organisers))
    each = ", ".join(f"{cost:,.0f}" for cost in ours)
    figure = f"{sum(ours):,.0f} ({each}); the organiser's rule {sum(theirs):,.0f}"
    yield Row("VN2's four earlier games", figure, "18,700", sum(ours) <= 18_700)


def other_games(data, parts=500):
    ratios = []
    for read in (man, auto, retail, pharmacy):
        sales = sampled(read(data), parts)
        least, rule = best_with_hindsight(sales)
        ratios.append(sum(score.cost for score in all_games(sales, planned)) / least)
        work = f"{sales.name}: cost over that of the best moving average ({rule})"
        yield Row(work, f"{ratios[-1]:.3f}", "1.15", ratios[-1] <= 1.15)
    yield Row("Their mean", f"{np.mean(ratios):.3f}", "1.05", np.mean(ratios) <= 1.05)


def service_games(data, parts=600):
    for read in (vn2, man, auto, retail, pharmacy):
        sales = sampled(read(data), parts)
        _, demand, lost = np.sum(all_games(sales, partial(planned, aim=FOR_SERVICE)), axis=0)
        fill_rate = 1 - lost / demand
        work = f"{sales.name}: fill rate delivered for 95%"
        yield Row(work, f"{fill_rate:.1%}", "92.5% to 98%", 0.925 <= fill_rate <= 0.98)


def vn2_round(data, unit):
    """The first round of the competition, from the stock that the entrants had."""
    sales, state = vn2(data), pd.read_csv(data / "vn2" / "state.csv")
    stock = state[["End Inventory", "In Transit W+1", "In Transit W+2"]].to_numpy().T
    keys = experiment(sales, sales.units.shape[1], Shelves(stock[0], stock[1:]), FOR_COST)
    ss.plan(**keys, jobs=1, check=False)  # compiles
    for check, target in ((False, 1), (True, 4)):
        seconds, _ = timed(ss.plan, **keys, jobs=1, check=check)
        work = f"One VN2 round on one core, {'with' if check else 'without'} the check"
        figure = f"{seconds / unit:.2f} SimPy runs ({seconds:.0f} s)"
        yield Row(work, figure, f"{target}", seconds <= target * unit)


STORES = [f"store {number}" for number in range(1, 21)]
TREE = {
    "time_unit": "month",
    "stages": [*STORES, "depot"],
    "supplied_by": ["depot"] * len(STORES) + [None],
    "transit": [0.1] * len(STORES) + [2],
    "holding_rate": "25%",
    "margin": "40%",
    "tolerance": 0,
}


def in_stores(data, parts):
    """A history of AUTO's parts, each with its sales dealt at random to stores of uneven size."""
    random = np.random.default_rng(0)
    table = pd.read_csv(data / "auto_parts.csv", index_col="part").sample(parts, random_state=0)
    prices, rows = table.pop("price"), []
    for part, units in table.iterrows():
        shares = random.dirichlet(np.full(len(STORES), 3.0))
        dealt = pd.DataFrame(random.multinomial(units, shares).T, columns=table.columns)
        rows.append(dealt.assign(case=part, location=STORES, price=prices[part]))
    return pd.concat(rows)[["case", "location", "price", *table.columns]]


def many_trees(data, unit, parts=200):
    usages = []
    for count in (parts, 10 * parts):
        with tempfile.TemporaryDirectory() as folder:
            in_stores(data, count).to_csv(Path(folder, "sales.csv"), index=False)
            file = Path(folder, "plan.yaml")
            keys = {"task": "optimize", "history": "sales.csv", "chain": TREE}
            file.write_text(json.dumps(keys), encoding="utf-8")
            usages.append(command("run", file, "--out", Path(folder, "out"), "--jobs", "2"))
    few, many = usages
    work = f"{parts} parts in 20 stores and a depot, with the check, on two cores"
    figure = f"{few.seconds / unit:.1f} SimPy runs ({few.seconds:.0f} s)"
    yield Row(work, figure, "4", few.seconds <= 4 * unit)
    ratio = many.seconds / few.seconds
    figure = f"{ratio:.1f} times as long; {many.megabytes:.0f} MB, against {few.megabytes:.0f} MB"
    met = ratio <= 10 and many.megabytes <= 2048
    yield Row("Ten times as many", figure, "10; 2 GB in all", met)


def trees_against_a_long_search(data, parts=10):
    """Each part's quick stock and that of a search within 0.5% meet the same customers."""
    keys = {"history": in_stores(data, parts), "chain": TREE}
    costs = []
    for case in with_forecasts(load_experiment(keys | {"task": "optimize"}))[0].cases:
        stocks = [choose_stock(case.chain, None).result.stock]
        stocks.append(ss.optimize(case.chain, within=0.005).stock)
        costs.append([each.cost for each in ss.evaluate_all(case.chain, stocks, customers=2e6)])
    quick, long = np.array(costs).T
    excess, worst = quick.sum() / long.sum() - 1, (quick / np.maximum(long, 1e-9)).max() - 1
    work = f"Cost of {parts} such parts over that of a long search"
    yield Row(work, f"{excess:+.1%} (at worst {worst:+.1%})", "2%", excess <= 0.02)
