import numpy as np
import pandas as pd
import pytest
from scipy import stats

import serialsim as ss
from serialsim.demand.sales.fitting import fit_demand
from serialsim.demand.sales.forecast import Forecast, WindowDemand
from serialsim.io.history.records import read_record
from tests.io.history.support import by_week, compound

SHOP = ss.Chain(0, [2], [1], 0, time_unit="week", lost_sale_cost=10)


def fitted(units, chain=SHOP, **options):
    history = by_week(units)
    return fit_demand(history, dict.fromkeys(history.cases, chain), **options)


def figures(demand, name):
    chains = [SHOP.replace(**part.fields) for part in demand.parts.values()]
    return np.array([getattr(chain, name) for chain in chains])


@pytest.mark.parametrize(("rate", "size"), [(0.3, 20), (1.5, 4), (8, 3), (2, 1)])
def test_steady_demand_is_found_again_without_flags(rate, size):
    units = compound(np.random.default_rng(0), np.full((200, 104), rate), size)
    demand = fitted(units)
    found = figures(demand, "unit_rate")
    assert found.mean() == pytest.approx(rate * size, abs=4 * stats.sem(units.mean(axis=1)))
    assert np.median(figures(demand, "mean_size")) == pytest.approx(size, rel=0.1)
    sampling_error = np.sqrt((2 * size - 1) / (rate * size * 104))
    # Beside the sampling error, a drift of up to about a quarter is allowed for.
    rate_cv = np.median(figures(demand, "rate_cv"))
    assert 0.8 * sampling_error < rate_cv < np.hypot(sampling_error, 0.3)
    assert np.mean([bool(part.flags) for part in demand.parts.values()]) < 0.03
    assert demand.cautions == ()


def test_rates_that_wander_are_followed_and_doubted():
    random = np.random.default_rng(0)
    rates = 5 * np.exp(np.cumsum(random.normal(0, 0.08, (200, 90)), axis=1))
    units = compound(random, rates, 2)
    demand = fitted(units[:, :60])
    later = 2 * rates[:, 60:].mean(axis=1)
    ours, plain = np.log([figures(demand, "unit_rate"), units[:, :60].mean(axis=1)] / later)
    assert ours.std() < 0.85 * plain.std()
    # A stock meets the rate of each single lead time, which strays further than their mean.
    ratios = 2 * rates[:, 60:] / figures(demand, "unit_rate")[:, None]
    assert figures(demand, "rate_cv").mean() == pytest.approx(ratios.std(), rel=0.25)


def test_slow_movers_borrow_from_peers_that_are_like_them():
    units = np.random.default_rng(0).poisson(0.12, (600, 40))
    errors = figures(fitted(units), "unit_rate") - 0.12
    assert errors.std() < 0.7 * units.mean(axis=1).std()


def test_a_fast_mover_keeps_its_rate_among_slow_ones():
    units = np.random.default_rng(0).poisson([[50]] + [[0.12]] * 300, (301, 40))
    assert figures(fitted(units), "unit_rate")[0] == pytest.approx(50, rel=0.1)


def test_each_kind_of_part_gets_its_rate_and_its_flag():
    steady, blank = [9, 11, 10, 10], [np.nan]
    rows = {
        "": steady * 12,
        "new": [0] * 36 + steady * 3,
        "has stopped selling": steady * 8 + [0] * 16,
        "rising": [1, 3] * 16 + steady * 4,
        "falling": steady * 8 + [1, 3] * 8,
        "has ended": steady * 8 + blank * 16,
        "too few sales to tell": [0] * 20 + [4] + [0] * 27,
    }
    demand = fitted(list(rows.values()))
    assert [part.flags[:1] for part in demand.parts.values()] == [(f,) * bool(f) for f in rows]
    same, new, stopped, rising, falling, ended, _ = figures(demand, "unit_rate")
    assert (same, new, ended) == (pytest.approx(10, rel=0.05), pytest.approx(10, rel=0.1), 0)
    assert stopped < 3 and falling < 5 < 7 < rising


def test_a_yearly_pattern_is_flagged():
    rates = 20 + 15 * np.sin(np.arange(156) * 2 * np.pi / 52)
    (part,) = fitted(np.random.default_rng(0).poisson(rates)).parts.values()
    assert "seasonal" in part.flags


WEEKS = np.arange(104)
OWN_PEAKS = np.linspace(0, 2 * np.pi, 40, endpoint=False)[:, None]


@pytest.mark.parametrize(
    ("rates", "caution"),
    [
        (0.5 + 0.4 * np.sin(WEEKS[:52] * 2 * np.pi / 52), "sales swing widely"),
        (20 + 15 * np.sin(WEEKS * 2 * np.pi / 52 + OWN_PEAKS), "are seasonal"),
        (3 * 1.005**WEEKS, "sales rose clearly"),
        (0.5 * (abs(WEEKS - 43) > 3), "nothing at all was sold from week 41 to week 47"),
    ],
)
def test_a_history_that_has_no_one_level_earns_a_caution(rates, caution):
    units = np.random.default_rng(0).poisson(rates * np.ones((40, 1)))
    (found,) = fitted(units).cautions
    assert caution in found


def test_a_holiday_earns_no_caution():
    rates = 0.5 * (WEEKS != 51) * np.ones((40, 1))
    assert fitted(np.random.default_rng(0).poisson(rates)).cautions == ()


def test_parts_without_sales_get_the_rate_at_which_such_parts_woke():
    units = np.random.default_rng(0).poisson(0.005, (1000, 40))
    parts = fitted(units).parts.values()
    (rate,) = {part.unit_rate for part in parts if not part.has_sold}
    assert rate == pytest.approx(0.005, abs=4 * np.sqrt(0.005 / (900 * 20)))
    assert fitted([[1, 2] * 10, [0] * 20]).parts["p1"].fields["rate"] == 0


def test_lines_give_their_packs_and_a_given_size_keeps_the_units():
    random = np.random.default_rng(0)
    sizes = random.choice([6, 12], 700)
    lines = pd.DataFrame({"case": "A", "time": random.uniform(0, 350, 700), "quantity": sizes})
    history = read_record(lines, "day")
    shop = SHOP.replace(time_unit="day")
    chain = shop.replace(**fit_demand(history, {"A": shop}).parts["A"].fields)
    assert (chain.order_size.values, chain.rate) == ((6, 12), pytest.approx(2, rel=0.1))
    kept = fit_demand(history, {"A": shop.replace(order_size=3)}, ["order_size"]).parts["A"].fields
    assert "order_size" not in kept
    assert 3 * kept["rate"] == pytest.approx(chain.unit_rate, rel=0.01)


def test_each_location_of_a_tree_gets_its_own_demand():
    names = ["north", "south", "west", "depot"]
    tree = SHOP.replace(
        rate=[0] * 4, transit=[1] * 4, holding=[1] * 4, stages=names,
        supplied_by=["depot"] * 3 + [None],
    )  # fmt: skip
    history = by_week([[6] * 20, [2] * 20], case="A", location=["south", "north"])
    chain = tree.replace(**fit_demand(history, {"A": tree}).parts["A"].fields)
    assert chain.rates == pytest.approx([2, 6, 0.025, 0], rel=0.05)
    assert fit_demand(history, {"A": SHOP}).parts["A"].unit_rate == pytest.approx(8)
    with pytest.raises(ss.InputError, match="at 'sout', which is none of its stages"):
        fit_demand(by_week([[6] * 20], case="A", location="sout"), {"A": tree})


@pytest.mark.parametrize(("rate", "size", "cv"), [(0.05, 30, 0.5), (2, 1, 0.3), (1, 6, 0.4)])
def test_the_demand_of_a_window_is_close_to_its_simulation(rate, size, cv):
    random = np.random.default_rng(0)
    drawn = compound(random, 4 * rate * random.gamma(cv**-2, cv**2, 200_000), size)
    forecast = Forecast(*np.array([[rate], [size], [np.sqrt(size * (size - 1))], [cv]]))
    law = WindowDemand(forecast, np.array([4]))
    for level in [0, 1, *law.level_exceeded(0.1)]:
        expected = np.maximum(drawn - level, 0).mean()
        error = 3 * stats.sem(np.maximum(drawn - level, 0))
        assert law.excess(np.array([level])) == pytest.approx(expected, abs=0.05 * expected + error)
