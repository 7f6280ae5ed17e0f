"""`replay` and `trace`: their input, and their tables."""

import io
import math

import numpy as np
import pandas as pd
import pytest

import serialsim as ss

CHAIN = ss.Chain(2, [1, 2], [1, 1], 0.5, stages=["$5_$10", "depot"])
both_methods = pytest.mark.parametrize("method", ["simulation", "simpy"])


@both_methods
def test_a_replay_worked_by_hand(method):
    log = ss.replay(CHAIN, [1, 1], [0, 0.25, 0.5, 0.5, 4], [0, 0.5, 0.5, "inf", 0], method)
    assert " ".join(log.columns) == "time quote bought delivered tolerance quantity units"
    assert (log.quantity.tolist(), log.units.tolist()) == ([1] * 5, [1, 0, 1, 1, 1])
    assert log.quote.tolist() == [0, 0.75, 0.5, 2.5, 0]
    assert log.bought.tolist() == [True, False, True, True, True]
    np.testing.assert_array_equal(log.delivered, [0, math.nan, 1, 3, 4])


@both_methods
@pytest.mark.parametrize("nobody", [{"arrivals": []}, {"customers": 0}])
def test_no_customers_give_an_empty_table_of_the_same_kind(method, nobody):
    log = ss.replay(CHAIN, [1, 1], method=method, **nobody)
    assert log.empty
    assert log.dtypes.equals(ss.replay(CHAIN, [1, 1], [1]).dtypes)


@pytest.mark.parametrize("form", [np.array, pd.Series, tuple, iter])
def test_times_may_come_in_any_kind_of_list(form):
    assert ss.replay(CHAIN, [1, 1], form([1, 2, 2])).equals(ss.replay(CHAIN, [1, 1], [1, 2, 2]))


def test_tolerances_are_drawn_by_seed_and_not_by_stock():
    chain = CHAIN.replace(tolerance={"values": [0, 1, 2]})
    first, restocked, reseeded = (
        ss.replay(chain, stock, range(50), seed=seed).tolerance
        for stock, seed in [([1, 1], 0), ([0, 3], 0), ([1, 1], 1)]
    )
    assert set(first) == {0, 1, 2}
    assert first.equals(restocked)
    assert not first.equals(reseeded)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"arrivals": [2, 1]}, "arrivals, item 2: must be in order"),
        ({"arrivals": np.array([1, math.nan])}, "arrivals, item 2: .*NaN"),
        ({"arrivals": np.array([math.inf])}, "arrivals, item 1: must be finite"),
        ({"arrivals": [-1]}, "arrivals, item 1: must be 0 or more"),
        ({"arrivals": [True]}, "expected a number"),
        ({"arrivals": np.ones((2, 2))}, "expected a number"),
        ({"arrivals": 3}, "expected a list"),
        ({"arrivals": [1, 2], "tolerances": [0]}, "tolerances: needs one for each"),
        ({"arrivals": [1], "tolerances": [-1]}, "tolerances, item 1"),
        ({"arrivals": [1], "customers": 1}, "not both"),
        ({}, "number of customers"),
        ({"customers": 1e12}, "customers: must be at most"),
        ({"arrivals": [1], "seed": -1}, "seed"),
        ({"arrivals": [1], "reserve": 1}, "reserve"),
        ({"arrivals": [1], "method": "reduced-state"}, "reduced-state cannot replay"),
    ],
)
def test_bad_input_is_refused_with_its_place(given, message):
    with pytest.raises(ss.InputError, match=message):
        ss.replay(CHAIN, [1, 1], **given)


def test_a_trace_follows_a_sale_through_the_chain():
    events = ss.trace(CHAIN, [1, 1], [1]).events
    shop = CHAIN.stages[0]
    assert events[["time", "event", "stage", "unit", "on_hand"]].to_numpy().tolist() == [
        [1, "quote", shop, 1, 1],
        [1, "sale", shop, 1, 1],
        [1, "order", "depot", 3, 1],
        [1, "earmark", "depot", 2, 1],
        [1, "order", shop, 2, 1],
        [1, "earmark", shop, 1, 1],
        [1, "departure", "depot", 3, 1],
        [1, "shipment", "depot", 2, 0],
        [1, "delivery", shop, 1, 0],
        [1, "departure", shop, 2, 0],
        [2, "arrival", shop, 2, 1],
        [3, "arrival", "depot", 3, 1],
    ]


def test_a_trace_is_of_the_same_customers_as_a_replay():
    events = ss.trace(CHAIN, [2, 3], seed=4).events
    log = ss.replay(CHAIN, [2, 3], customers=100, seed=4)
    assert events[events.event == "quote"].quote.tolist() == log.quote.tolist()
    assert events[events.event == "delivery"].time.tolist() == log.delivered.dropna().tolist()


@pytest.mark.parametrize(("arrivals", "levels"), [([1, 1.2], {0, 1}), ([], {1})])
def test_the_plot_shows_each_stage_under_its_name_as_typed(arrivals, levels):
    figure = ss.trace(CHAIN, [1, 1], arrivals).plot()
    figure.savefig(io.BytesIO(), format="svg")
    assert [panel.get_title("left") for panel in figure.axes] == list(CHAIN.stages)
    assert set(figure.axes[0].lines[0].get_ydata()) == levels


def test_a_failed_trace_tells_its_last_events():
    class Faulty(ss.Customer):
        def accepts(self, quote):
            return 1 / (3 - self.number) > 0

    with pytest.raises(ZeroDivisionError) as caught:
        ss.trace(CHAIN.replace(customer=Faulty), [1, 1])
    assert "earmark" in caught.value.__notes__[0]
