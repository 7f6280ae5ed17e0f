"""Every public function, argument and attribute of release 0.1, used as its manual describes."""

import math

import pandas as pd
import pytest
from scipy import stats

import serialsim as ss
from tests.released.support import CLASSES, FILES, SHOP, user

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

COST_PARTS = ["cost_holding", "cost_lost_sales", "cost_backorders", "cost_pipeline"]
SERVICE = ["lost_rate", "lost_share", "stockout_probability", "backorders", "mean_wait"]


def test_a_chain_keeps_its_fields():
    chain = ss.Chain(
        rate="365/year",
        transit=["3.5 days", 2],
        tolerance="7 days",
        unit_value=[104, 52],
        holding_rate="1%/week",
        time_unit="week",
        backorder_cost=2,
        pipeline_cost=True,
    )
    assert (chain.rate, chain.transit, chain.mean_transit) == (7, (0.5, 2), (0.5, 2))
    assert chain.holding == pytest.approx((1.04, 0.52))
    assert (chain.size, chain.lead_time, chain.stages) == (2, 2.5, ("1", "2"))
    assert (chain.lost_sale_cost, chain.backorder_cost, chain.pipeline_cost) == (None, 2, True)
    assert (chain.time_unit, chain.unit_value, chain.features) == ("week", (104, 52), frozenset())
    assert (chain.tolerance.constant, chain.tolerance.mean) == (1, 1)
    assert (chain.gap_cv, chain.quotes) == (1, "exact")
    unused = ["departures", "season", "age_preference", "classes"]
    unused += ["customer", "stage", "pipe", "demand"]
    assert {getattr(chain, name) for name in unused} == {None}
    assert ss.Chain(**chain.to_dict()) == chain
    assert SHOP.replace(lost_sale_cost=None).lost_sale_cost is None


@pytest.mark.parametrize(
    "tolerance",
    [
        {"values": [0, 4], "weights": [1, 1]},
        {"values": [4], "never_wait": 0.5},
        {"distribution": "exponential", "mean": 2},
        {"distribution": "exponential", "mean": 2, "longest": 100},
        {"distribution": "uniform", "low": 1, "high": 3},
        {"distribution": "gamma", "mean": 2, "cv": 0.5},
        {"distribution": "gamma", "scale": 1, "shape": 2},
        {"distribution": "weibull", "mean": 2, "sd": 1},
        {"distribution": "lognormal", "mean": 2, "sigma": 1},
        {"distribution": "lognormal", "median": 2 / math.exp(0.5), "sigma": 1},
        stats.triang(0.5, scale=4),
    ],
)
def test_every_form_of_distribution(tolerance):
    chain = SHOP.replace(tolerance=tolerance)
    assert chain.features == {"random tolerance"}
    assert chain.tolerance.mean == pytest.approx(2, rel=1e-3)
    assert 0 < chain.tolerance.survival(2) < 1


def test_a_result():
    ageing = {"ages": [2, 10], "chances": [1, 0.3]}
    chain = SHOP.replace(classes=CLASSES, age_preference=ageing, backorder_cost=1)
    result = ss.evaluate(chain, stock=[3, 4], method="simulation", customers=20_000, reserve=1)
    assert isinstance(result, ss.Result)
    assert (result.chain, result.stock, result.reserve) == (chain, (3, 4), 1)
    assert (result.method, result.engine, result.late_share) == ("simulation", "compiled", 0)
    assert result.customers >= 20_000
    assert isinstance(result.notes, tuple)
    assert result.cost == pytest.approx(sum(getattr(result, name) for name in COST_PARTS))
    for name in ["cost", "cost_holding", "backorder_rate", *SERVICE]:
        low, high = result.interval(measure=name)
        assert low < getattr(result, name) < high
    assert result.realised_transit == pytest.approx((0.5, 1), rel=0.02)
    assert len(result.on_hand) == len(result.in_transit) == 2
    assert [sum(shares) for shares in result.on_hand_distribution] == pytest.approx([1, 1])
    assert list(result.by_class) == ["trade", "walk-in"]
    for name in SERVICE:
        low, high = result.interval(name, "trade")
        assert low <= result.by_class["trade"][name] <= high
        assert result.estimate(name, customer_class="trade").mean <= high
    assert "<table" in result._repr_html_()


def test_estimates_pair_up():
    stocks = [[3, 4], ss.Policy((3, 5), 0)]
    results = ss.evaluate_all(SHOP, stocks, "simulation", precision=0.01, seed=2)
    first, second = (result.estimate("cost") for result in results)
    saving = first - second
    assert isinstance(saving, ss.Estimate)
    assert saving.mean == pytest.approx(first.mean - second.mean)
    assert saving.interval[1] - saving.mean == pytest.approx(saving.half_width)
    assert 0 < saving.standard_error < saving.half_width
    assert ((first + second) * 2 / first).mean == pytest.approx(2 + 2 * second.mean / first.mean)
    assert ss.evaluate(SHOP, [3, 4], "reduced-state").interval() is None


def test_an_optimum():
    best = ss.optimize(
        SHOP,
        method="simulation",
        seed=1,
        within=0.01,
        target={"stockout_probability": 0.2, "slack": 0.02},
        algorithm="auto",
        budget=10**9,
        time_limit=600,
        precision=0.01,
    )
    assert isinstance(best, ss.Optimum)
    assert (best.guarantee, best.within, best.stopped_by) == ("global", 0.01, "converged")
    assert best.lower_bound <= best.result.cost
    assert best.work > 0
    assert best.notes == ()
    assert "<table" in best._repr_html_()
    stock, reserve = best.policy
    assert (stock, reserve) == (best.stock, best.reserve) == best.policy


def test_a_frontier():
    unpriced = SHOP.replace(lost_sale_cost=None)
    frame = ss.frontier(unpriced, measure="lost_share", targets=[0.1, 0.01], method="reduced-load")
    figures = ["cost", "cost_holding", "lost_share", "stockout_probability", "mean_wait"]
    columns = {name + end for name in figures for end in ("", "_low", "_high")}
    assert {"target", "stock", "total_stock", "guarantee", "stopped_by", *columns} <= set(frame)
    assert list(frame["target"]) == [0.1, 0.01]


@pytest.mark.parametrize("method", ["simulation", "simpy"])
def test_a_replay_of_given_customers(method):
    frame = ss.replay(SHOP, [1, 1], [0.1, 0.2, 0.4], [0, 0.3, 0.2], method)
    assert list(frame["quote"]) == pytest.approx([0, 0.4, 0.2])
    assert list(frame["bought"]) == [True, False, True]
    assert list(frame["delivered"]) == pytest.approx([0.1, math.nan, 0.6], nan_ok=True)


def test_a_trace():
    events = ss.trace(SHOP, [1, 1], arrivals=[0.1, 0.2, 0.4], tolerances=[0, 0.3, 0.2]).events
    assert {"time", "event", "stage", "customer", "unit", "due", "quote", "on_hand"} <= set(events)
    assert events["event"].value_counts().to_dict() == {
        "quote": 3,
        "sale": 2,
        "lost": 1,
        "order": 4,
        "earmark": 4,
        "shipment": 2,
        "departure": 4,
        "arrival": 4,
        "delivery": 2,
    }
    drawn = ss.trace(SHOP.replace(classes=CLASSES), [2, 1], customers=5, seed=1, reserve=1)
    assert len(drawn.plot().axes) == 2


def test_a_fit_and_a_backtest():
    log = pd.read_csv(FILES / "quotes.csv")
    fit = ss.fit(log, model="constant", time_unit="day", pool=False)
    assert "rate:" in fit.to_yaml()
    assert isinstance(fit.notes, tuple)
    chain = ss.Chain(transit=[2, 5], holding=[0.5, 0.3], lost_sale_cost=40, **fit.fields())
    assert chain.rate == pytest.approx(float(fit.to_frame()["rate"].iloc[0]), rel=1e-4)
    given = ss.backtest(chain, [3, 8], log, best=[6, 12], draws=5, seed=1)
    assert list(given["stock"]) == ["3 8", "6 12"]
    found = ss.backtest(chain, [3, 8], FILES / "quotes.csv", draws=5, method="reduced-load")
    assert found["saving"].iloc[1] > 0


def test_a_plug_in_method():
    named = f"{FILES / 'classes.py'}:Pooled"
    for method in (user.Pooled, user.Pooled(), named):
        result = ss.evaluate(SHOP.replace(rate=2, tolerance=0), [2, 2], method)
        assert (result.method, result.lost_share) == ("pooled", pytest.approx(27 / 131))
    ss.check_method(named, cases=[(SHOP, [3, 4])])


def test_a_plug_in_with_every_member():
    class Fixed(ss.Method):
        honours = frozenset({"customer classes"})
        exact = False

        def refusal(self, chain, policy=None):
            return super().refusal(chain, policy) or ("too long" if chain.size > 2 else None)

        def solve(self, chain, stock):
            by_class = {"class_lost_rate": [0.25, 0.75], "class_backorders": [0, 0.5]}
            return ss.Measures(
                [1, 2], 1, 0.5, 0.5, class_stockout_probability=[0.5] * 2, **by_class
            )

        def on_hand_distribution(self, chain, policy, run):
            return [[0, 1], [0, 0, 1]]

    result = ss.evaluate(SHOP.replace(classes=CLASSES), [1, 2], Fixed)
    assert (result.method, result.cost, result.mean_wait) == ("Fixed", 29.5, 0.125)
    assert result.by_class["walk-in"]["lost_share"] == 0.25
    assert list(result.on_hand_distribution[1]) == [0, 0, 1]
    with pytest.raises(ss.InputError, match="too long"):
        ss.evaluate(ss.Chain(1, [1] * 3, [1] * 3, 0, lost_sale_cost=1), [1] * 3, Fixed)


def test_errors_and_warnings():
    with pytest.raises(ValueError, match="rate") as caught:
        SHOP.replace(rate=-1)
    assert isinstance(caught.value, ss.InputError)
    assert caught.value.place == ("rate",)
    assert caught.value.cause in str(caught.value)
    with pytest.warns(ss.ResultWarning):
        ss.optimize(SHOP.replace(holding=[1, 0]), "reduced-load")
