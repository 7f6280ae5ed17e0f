import numpy as np
import pandas as pd
import pytest
from scipy import stats

import serialsim as ss
from serialsim.demand.forecasting import forecaster
from serialsim.demand.forecasting.forecaster import Forecaster
from serialsim.demand.forecasting.sales_rows import fading_sums
from tests.demand.support import compound, forecast_of, history_of

pytestmark = pytest.mark.filterwarnings("error")

ARRAYS = ("mean", "level_error", "noise", "size", "size_sd")


@pytest.fixture
def random():
    return np.random.default_rng(0)


def assert_same(one, other):
    assert (one.keys, one.flags) == (other.keys, other.flags)
    for name in ARRAYS:
        assert np.array_equal(getattr(one, name), getattr(other, name)), name


def test_fading_sums_are_those_of_a_plain_loop(random):
    figures = random.random((2, 3, 9))
    sums = [np.zeros((2, 3))]
    for period in range(9):
        sums.append(0.7 * sums[-1] + figures[..., period])
    assert fading_sums(figures, 0.7) == pytest.approx(np.stack(sums, axis=-1))


@pytest.mark.parametrize(("rate", "size"), [(0.3, 20), (1.5, 4), (8, 3), (2, 1)])
def test_steady_demand_is_found_again_without_flags(random, rate, size):
    forecast = forecast_of(compound(random, np.full((200, 104), rate), size), "week")
    means = forecast.mean[:, 0]
    assert means.mean() == pytest.approx(rate * size, abs=4 * stats.sem(means))
    if rate <= 2:  # it takes empty periods to show how large the orders are
        assert np.median(forecast.size) == pytest.approx(size, rel=0.25)
    assert np.median(forecast.variance) == pytest.approx(rate * size * (2 * size - 1), rel=0.25)
    assert np.mean([bool(flags) for flags in forecast.flags]) < 0.05


@pytest.mark.parametrize(("rate", "size", "wander"), [(0.4, 10, 0), (5, 2, 0.08), (100, 1, 0.05)])
def test_a_lead_times_demand_exceeds_its_90_percent_quantile_one_time_in_ten(
    random, rate, size, wander
):
    steps = random.normal(-(wander**2) / 2, wander, (400, 54))
    units = compound(random, rate * np.exp(np.cumsum(steps, axis=1)), size)
    futures = forecast_of(units[:, :50], "week", periods=4).totals(random, 200).sum(axis=2)
    beyond = units[:, 50:].sum(axis=1) > np.quantile(futures, 0.9, axis=1)
    assert stats.binomtest(int(beyond.sum()), 400, 0.1).pvalue > 0.001


def test_slow_movers_borrow_a_season_that_none_of_them_shows_alone(random):
    season = np.tile([1.0] * 10 + [4, 4], 3)
    units = random.poisson(0.5 * season[:34], (300, 34))
    units[0] = [0] * 28 + [5] * 6  # launched since the last peak
    mean = forecast_of(units).mean
    assert mean[1:].mean(axis=0) == pytest.approx([2, 2, 0.5], rel=0.15)
    assert mean[0] == pytest.approx([20, 20, 5], rel=0.2)


def test_parts_that_peak_at_different_times_each_keep_their_own_season(random):
    phases = np.linspace(0, 2 * np.pi, 12, endpoint=False)[:, None]
    rates = 100 + 80 * np.sin(np.arange(39) * 2 * np.pi / 12 + phases)
    forecast = forecast_of(random.poisson(rates[:, :36]))
    # The mean of three past years alone would be out by about √(100/3) = 6, and no season by 57.
    assert np.sqrt(np.mean((forecast.mean - rates[:, 36:]) ** 2)) < 10


def test_daily_sales_keep_their_weekdays(random):
    week = [10, 10, 10, 10, 30, 0, 0]
    forecast = forecast_of(random.poisson(np.tile(week, 20)), "day", periods=7)
    assert forecast.mean[0] == pytest.approx(week, rel=0.2, abs=0.5)


def test_periods_of_a_fiscal_calendar_sell_in_step_with_their_lengths():
    lengths = np.tile([4, 4, 5], 3) * 3 / 13
    forecast = forecast_of(130 * lengths[:8], lengths=np.tile(lengths, 2)[:8], periods=1)
    assert forecast.mean[0, 0] == pytest.approx(130, rel=0.01)


def test_a_part_that_rises_in_its_other_stores_is_expected_to_rise_here_too(random):
    rates = np.exp(np.cumsum(random.normal(0, 0.12, (30, 1, 50)), axis=2)) * np.ones((1, 10, 1))
    units = random.poisson(rates).reshape(300, 50)
    keys = [(f"p{part}", f"s{store}") for part in range(30) for store in range(10)]
    together, apart = (forecast_of(units, "week", keys=each).mean[:, 0] for each in (keys, None))
    truth = rates[:, :, -1].ravel()
    assert np.std(np.log(together / truth)) < 0.9 * np.std(np.log(apart / truth))


def test_sales_that_were_cut_short_do_not_lower_the_forecast(random):
    demand = random.poisson(20, (100, 60))
    on_shelf = random.choice([0, 18, 22, 99], demand.shape)
    marked = forecast_of(np.minimum(demand, on_shelf), "week", out_of_stock=demand >= on_shelf)
    assert marked.mean.mean() == pytest.approx(20, rel=0.03)


def test_a_part_that_always_sells_out_is_forecast_above_its_sales():
    assert forecast_of([10] * 12, out_of_stock=np.ones((1, 12), bool)).mean.min() > 12


def test_each_kind_of_part_gets_its_mean_and_its_flag():
    steady = [29, 31, 30, 30]
    expected = [
        (steady * 5, 30, ()),
        (steady * 3 + [0] * 3 + [30] + steady, 30, ()),
        ([np.nan] * 4 + steady * 3 + [np.nan] * 4, 30, ()),
        ([0] * 16 + steady, 30, ("new",)),
        (steady * 3 + [0] * 8, 0, ("has stopped selling",)),
        (steady * 4 + [30, 0, 0, 0], 15, ("has gone quiet",)),
        (list(range(1, 30)), 30, ("rising",)),
        ([200] * 10 + [30] * 10, 30, ("falling",)),
        ([0] * 20, 0, ()),
    ]
    for units, mean, flags in expected:
        forecast = forecast_of(units, periods=1)
        assert (forecast.mean[0, 0], forecast.flags[0]) == (pytest.approx(mean, rel=0.25), flags)
        assert len(forecast.notices[0]) == (units[-1] == 0 < units[0])


def test_one_wild_part_does_not_bend_the_others(random):
    units = random.poisson(np.linspace(2, 40, 12)[:, None], (12, 30))
    before = forecast_of(units)
    units[0, 19] = 15_000_000  # a year before the second coming month
    after = forecast_of(units)
    assert after.mean[1:] == pytest.approx(before.mean[1:], rel=0.05)
    assert after.variance[1:] == pytest.approx(before.variance[1:], rel=0.1)


def test_nothing_after_the_origin_reaches_a_forecast(random):
    units, short = random.poisson(5, (20, 40)), random.random((20, 40)) < 0.1
    whole = Forecaster(history_of(units, out_of_stock=short, forecast=np.ones((20, 3))))
    whole.at(periods=3)
    assert_same(whole.at(28, periods=3), forecast_of(units[:, :28], out_of_stock=short[:, :28]))


def test_a_parts_forecast_does_not_depend_on_what_else_is_asked_for(random, monkeypatch):
    keys = [(f"p{row % 7}", f"s{row // 7}") for row in range(21)]
    history = history_of(random.poisson(5, (21, 40)), keys=keys)
    whole = Forecaster(history).at(periods=3)
    assert_same(Forecaster(history).at(periods=3, cases=["p3"]), whole.only("p3"))
    assert Forecaster(history).at(periods=30).mean[:, :3] == pytest.approx(whole.mean)
    monkeypatch.setattr(forecaster, "_BLOCK_CELLS", 200)
    assert_same(Forecaster(history).at(periods=3), whole)


def test_a_users_forecast_stands_where_it_has_a_figure(random):
    units = compound(random, np.full((2, 24), 5), 4)
    ours = forecast_of(units)
    theirs = forecast_of(units, forecast=np.array([[25, np.nan], [np.nan, np.nan]]))
    assert theirs.mean[0, 0] == 25 and np.array_equal(theirs.mean[:, 1:], ours.mean[:, 1:])
    assert np.array_equal(theirs.size_sd, ours.size_sd)


def test_any_small_history_gives_a_forecast_that_can_be_drawn(random):
    for _ in range(40):
        shape = random.integers(1, 4), random.integers(1, 30)
        units = random.choice([0, 0, 0, 1, 7, 10**6, np.nan], shape)
        unit = random.choice(["day", "month", "quarter", "year", None])
        forecast = forecast_of(units, unit, out_of_stock=random.random(shape) < random.random())
        assert np.isfinite(forecast.variance).all() and np.isfinite(forecast.quantiles([0.9])).all()
        assert forecast.totals(random, 2).min() >= 0


def test_order_lines_give_their_packs(random):
    days = pd.Timestamp("2024-01-01") + pd.to_timedelta(random.integers(0, 350, 700), "D")
    lines = pd.DataFrame({"case": "A", "date": days, "quantity": random.choice([6, 12], 700)})
    fields = ss.fit(lines, time_unit="day").fields()
    assert (fields["order_size"]["values"], fields["rate"]) == ([6, 12], pytest.approx(2, rel=0.15))


def in_stores(units, stores=20):
    """The forecast of rows that are one part after another, each in so many stores."""
    keys = [(f"p{row // stores}", f"store {row % stores}") for row in range(len(units))]
    return forecast_of(units, keys=keys)


def test_a_slow_movers_stores_are_forecast_without_bias_whatever_their_luck(random):
    rates = 0.08 * random.gamma(3, 1 / 3, 2000)
    units = random.poisson(rates[:, None], (2000, 20))
    errors = in_stores(units).mean[:, 0] - rates
    for luck in (units.sum(axis=1) == 0, units.sum(axis=1) >= 4):
        # Stores of one part err together, so the standard error is taken over parts.
        by_part = (errors * luck).reshape(100, 20).sum(axis=1)
        assert by_part.mean() == pytest.approx(0, abs=4 * stats.sem(by_part))


def test_a_store_that_never_sold_what_the_others_sell_often_does_not_carry_it(random):
    units = random.poisson([[5], [3], [0]], (3, 24))
    assert in_stores(units, 3).mean.any(axis=1).tolist() == [True, True, False]


def test_a_store_that_has_not_sold_a_part_yet_borrows_its_packs(random):
    units = 10 * random.poisson(0.06, (20, 24))
    forecast = in_stores(units)
    unsold = ~units.any(axis=1)
    assert unsold.any()
    assert (forecast.size[unsold] >= 10).all()


def test_a_launch_and_a_stop_show_in_all_stores_together(random):
    units = random.poisson(0.3, (400, 24))
    units[:200, :19] = 0
    units[200:, 12:] = 0
    forecast = in_stores(units)
    launched = forecast.mean[:200, 0].reshape(10, 20).mean(axis=1)
    assert launched.mean() == pytest.approx(0.3, abs=4 * stats.sem(launched))
    assert not forecast.mean[200:].any()
    assert all("has stopped selling" in flags for flags in forecast.flags[200:])


@pytest.mark.parametrize(
    ("unit", "year", "after"), [("week", 52, 30), ("week", 52, 4), ("month", 12, 30)]
)
def test_a_step_a_year_ago_is_not_taken_for_a_season(random, unit, year, after):
    rates = np.repeat([10, after], year)
    means = [forecast_of(random.poisson(rates), unit).mean.mean() for _ in range(15)]
    # The standard error of a median is 1.25 times that of a mean.
    error = 1.25 * stats.median_abs_deviation(means, scale="normal") / np.sqrt(len(means))
    assert np.median(means) == pytest.approx(after, abs=4 * error)
