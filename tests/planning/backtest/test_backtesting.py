import numpy as np
import pandas as pd
import pytest
from scipy import stats

import serialsim as ss
from serialsim.evaluation.registry import find_method
from serialsim.evaluation.run_plans import Sampling
from serialsim.io.records import read_record
from serialsim.planning.backtest.comparison import BacktestCase, BestStockSearch, replay_record
from serialsim.planning.backtest.replays import BoundedTolerances
from serialsim.search.options import SearchOptions

pytestmark = pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")

MIXED = {"distribution": "exponential", "mean": 1, "never_wait": 0.2, "always_wait": 0.1}
CHAIN = ss.Chain(2, [1, 2], [1, 0.5], MIXED, lost_sale_cost=10, backorder_cost=1)


def log_of(time, quote, bought, **columns):
    return pd.DataFrame({"time": time, "quote": quote, "bought": bought, **columns})


@pytest.mark.parametrize("quote", [0.5, 2.0])
@pytest.mark.parametrize("bought", [True, False])
def test_bounded_draws_match_draws_that_were_rejected_until_they_fitted(quote, bought):
    law, random = (
        CHAIN.replace(tolerance=MIXED | {"longest": 2}).tolerance,
        np.random.default_rng(0),
    )
    drawn = BoundedTolerances(law, np.full(5_000, quote), np.full(5_000, bought)).draw(random)
    free = law.draw(random.random(20_000))
    kept = free[(free >= quote) == bought]
    assert stats.ks_2samp(np.minimum(drawn, 9), np.minimum(kept, 9)).pvalue > 0.001


def test_a_log_worked_by_hand():
    # One unit, sold at 0 and back at 3. The customer at 1 will not wait 2; the one at 2 waits 1,
    # and their replacement lies on the shelf from 5 to 10. With three units nobody waits.
    chain = ss.Chain(1, [3], [2], 1.5, lost_sale_cost=7, backorder_cost=5, pipeline_cost=True)
    today, other = ss.backtest(chain, [1], log_of([0, 1, 2, 10], 0, 1), best=[3]).itertuples()
    assert (today.lost_sales, today.stockout_probability, today.mean_wait) == (1, 0.5, 0.25)
    assert today.cost == pytest.approx((2 * 5 + 7 + 5 * 1 + 2 * 6) / 10)
    assert other.cost == pytest.approx((2 * (30 - 9) + 2 * 9) / 10)
    assert other.saving == other.saving_low == other.saving_high == today.cost - other.cost


def test_the_stock_that_made_a_log_gives_that_log_in_every_replay():
    log = ss.replay(CHAIN, [2, 3], customers=500)
    frame = ss.backtest(CHAIN, [2, 3], log, best=[4, 4], draws=20)
    today = frame.iloc[0]
    assert today.lost_sales_low == today.lost_sales_high == pytest.approx((~log.bought).sum())
    assert today.mean_wait == pytest.approx(log.quote[log.bought].sum() / 500)
    assert frame.attrs["notes"] == ()


def test_the_range_holds_what_the_logged_customers_would_really_have_done():
    held = 0
    for seed in range(40):
        log = ss.replay(CHAIN, [4, 4], customers=200, seed=seed)
        truth = ss.replay(CHAIN, [1, 2], log.time, log.tolerance)
        row = ss.backtest(CHAIN, [1, 2], log, best=[1, 2], draws=60, seed=seed).iloc[0]
        held += row.mean_wait_low <= truth.quote[truth.bought].sum() / 200 <= row.mean_wait_high
    assert stats.binomtest(held, 40, 0.95).pvalue > 0.001


@pytest.mark.parametrize(
    "changes", [{}, {"transit": [1, {"values": [1, 3]}], "departures": [0, 1]}]
)
def test_a_long_log_gives_the_long_run_cost(changes):
    chain = CHAIN.replace(pipeline_cost=True, **changes)
    log = ss.replay(chain, [2, 3], customers=100_000)[["time", "quote", "bought"]]
    replayed = ss.backtest(chain, [2, 3], log, best=[4, 5], draws=2)
    for row, stock in zip(replayed.itertuples(), [[2, 3], [4, 5]], strict=True):
        long_run = ss.evaluate(chain, stock, customers=1_000_000)
        # Lost sales are most of the noise, and their clusters about double a Poisson variance.
        error = 10 * np.sqrt(2 * 100_000 * long_run.lost_share) / log.time.max()
        assert row.cost == pytest.approx(long_run.cost, abs=4 * error)


def test_rows_that_the_tolerance_rules_out_are_taken_at_their_word():
    chain, log = ss.Chain(1, [3], [1], 1, lost_sale_cost=1), log_of([0, 50], [3, 0.5], [1, 0])
    frame = ss.backtest(chain, [0], log, best=[0])
    assert frame.mean_wait[0] == 1.5
    assert ss.backtest(chain.replace(transit=[0.5]), [0], log, best=[0]).lost_sales[0] == 1
    assert "rules out" in frame.attrs["notes"][0]


def test_those_who_would_not_buy_from_stock_are_no_demand():
    # Half refuse from stock, and all would accept 1: so no refusal here was for the wait.
    chain = CHAIN.replace(tolerance=2)
    log = log_of(range(0, 80, 10), [0, 0, 1, 1] * 2, [1, 0] * 4)
    row = ss.backtest(chain, [5, 5], log, best=[0, 0]).iloc[1]
    assert (row.customers, row.lost_sales) == (4, 4)


def test_customers_of_one_day_are_spread_over_it():
    chain = ss.Chain(1, ["12 hours"], [1], 0, lost_sale_cost=1, time_unit="day")
    row = ss.backtest(chain, [1], log_of(["2024-01-01"] * 2, 0, 1), best=[2], draws=400).iloc[0]
    # Two uniform points lie within a half of each other with chance 3/4.
    assert row.lost_sales == pytest.approx(0.75, abs=4 * np.sqrt(0.75 * 0.25 / 400))


def test_the_best_stock_is_that_of_optimize():
    frame = ss.backtest(CHAIN, [1, 1], log_of([0, 50], 0, 1), draws=2, target={"lost_share": 0.01})
    assert frame.stock[1].split() == [
        *map(str, ss.optimize(CHAIN, target={"lost_share": 0.01}).stock)
    ]


def test_cases_are_matched_by_name_and_added_up():
    none, one = ss.Policy((0, 0)), ss.Policy((1, 0))
    parts = [
        BacktestCase(name, CHAIN.replace(tolerance=0), none, best=one)
        for name in ("a", "b", "idle")
    ]
    log = read_record(log_of([0, 10, 20, 50], 0, 1, case=list("abax")), None)
    search = BestStockSearch(find_method("exact"), SearchOptions(), Sampling())
    frame = replay_record(parts, log, search, 2).frame
    today = frame[frame.chosen_by == "given"].set_index("case")
    assert today.lost_sales.to_dict() == {"a": 2, "b": 1, "idle": 0, "": 3}
    assert frame.saving.iloc[-1] == pytest.approx(3 * 10 / 50 - (150 - 3 * 3) / 50)
    assert frame.attrs["notes"] == ("case 'x': has no chain, so its rows are left out",)


@pytest.mark.parametrize(
    "changes",
    [
        {"classes": [{"share": 0.5}, {"share": 0.5}]},
        {"age_preference": {"floor": 0.5, "scale": 1}},
        {"customer": type("Own", (ss.Customer,), {})},
    ],
)
def test_what_a_log_cannot_tell_is_refused(changes):
    with pytest.raises(ss.InputError, match="a backtest cannot honour"):
        ss.backtest(CHAIN.replace(**changes), [1, 1], log_of([0, 1], 0, 1))


def test_a_history_is_replayed_whole_at_each_stage_that_sold():
    tree = ss.Chain(
        [1, 1, 0], [0.01] * 3, [1] * 3, 0, stages=["north", "south", "depot"],
        supplied_by=["depot", "depot", None], lost_sale_cost=1, time_unit="week",
    )  # fmt: skip
    sales = pd.DataFrame([[3] * 12, [5] * 12], columns=[f"week {n}" for n in range(1, 13)])
    sales = sales.assign(case="A", location=["north", "south"])
    given, best = ss.backtest(tree, [9, 0, 0], sales, best=[0, 9, 0], draws=2).itertuples()
    assert (given.units, given.lost_units, best.lost_units) == pytest.approx((96, 60, 36))
