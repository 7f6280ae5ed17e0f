"""Runs over dates: known values, what is conserved, intervals, and starts that cannot be."""

import math
import pickle

import numpy as np
import pandas as pd
import pytest

import serialsim as ss
from serialsim import threads
from serialsim.engines.draws import Draws
from serialsim.engines.futures import Candidates, Futures
from serialsim.engines.totals import UNITS_ASKED, UNITS_LOST
from serialsim.model.run import Run
from tests.engines.compiled.random_chains import random_network, random_schedule, random_start
from tests.engines.simpy.support import COMPILED, chain_of

METHODS = ["simulation", "simpy"]
FUTURES = {"simulation": 40_000, "simpy": 600}
TWO_STAGES = chain_of(3, [0.5, 1.5], 0.25)
RISE_AND_FALL = {0: [3, 5], 2: [6, 9], 4: [2, 3]}
START = {"on_hand": [1, 0], "arriving": [[(0.3, 1)], [(1.0, 4)]]}


def assert_within_error(frame, column, expected, their_error=0.0):
    """Within 4.5 standard errors, which the frame's own interval gives."""
    error = (frame[f"{column}_high"] - frame[column]) / 1.97
    gap = (frame[column] - expected).abs()
    assert (gap <= 4.5 * error + their_error + 1e-9).all(), frame[column].tolist()


@pytest.mark.parametrize("method", METHODS)
def test_a_shelf_that_is_not_refilled_in_time(method):
    """Demand is Poisson, and nothing comes before time 5."""
    chain = chain_of(2, [5])
    frame = ss.project(chain, [3], 3, step=1, replications=FUTURES[method], method=method).frame
    assert frame["time"].tolist() == [1, 2, 3]
    assert_within_error(frame, "lost_units", [0.218018, 1.129980, 1.733802])
    assert_within_error(frame, "on_hand_1", [2.052653, 0.709244, 0.186050])
    np.testing.assert_allclose(frame["cost"], frame["on_hand_1"] + 10 * frame["lost_units"])


@pytest.mark.parametrize("method", METHODS)
def test_a_schedule_from_a_given_start(method):
    run = {"start": START, "replications": FUTURES[method], "seed": 1, "method": method}
    future = ss.project(TWO_STAGES, stock=RISE_AND_FALL, horizon=6, step=1, **run)
    frame = future.frame
    assert_within_error(frame, "lost_units", [1.250, 0.711, 0.154, 0.217, 0.031, 0.241], 0.008)
    assert_within_error(frame, "on_hand_1", [0.626, 0.924, 2.358, 2.387, 4.130, 2.015], 0.008)
    assert_within_error(frame, "on_hand_2", [0, 1.683, 0.135, 2.449, 6.152, 7.597], 0.008)
    for name in ("cost", "lost_units", "on_hand_2"):
        assert future.estimate(name).mean == pytest.approx(frame[name].mean())


@pytest.mark.parametrize("seed", range(12))
def test_both_engines_give_the_same_tables(seed):
    chain, policy = random_network(seed, rate_cv=seed % 2 * 0.5)
    schedule, start = random_schedule(seed, policy), random_start(seed, chain)
    ours, theirs = (
        ss.project(chain, schedule, 5, step=0.7, start=start, replications=5, method=method)
        for method in METHODS
    )
    pd.testing.assert_frame_equal(ours.frame, theirs.frame, atol=1e-8)
    pd.testing.assert_frame_equal(ours.band, theirs.band, atol=1e-8)


@pytest.mark.parametrize("seed", range(24))
def test_every_unit_comes_when_quoted_and_none_is_made_or_lost(seed):
    chain, policy = random_network(seed, partial_orders=False)
    schedule, start = random_schedule(seed, policy), random_start(seed, chain)
    events = ss.trace(chain, schedule, customers=40, seed=seed, start=start).events

    sales = events[events["event"] == "sale"].set_index("customer")
    delivered = events[events["event"] == "delivery"].groupby("customer")["time"].max()
    np.testing.assert_allclose(delivered[sales.index], sales["time"] + sales["quote"], rtol=1e-12)
    for stage, name in enumerate(chain.stages):
        here = events[events["stage"] == name]
        units = here.groupby("event")["units"].sum().to_dict()
        came, left = units.get("arrival", 0), units.get("shipment", 0) + units.get("delivery", 0)
        assert came == start.on_order[stage] + units.get("order", 0)
        assert left == units.get("earmark", 0)
        assert units.get("delivery", 0) == start.backorders[stage] + units.get("sale", 0)
        if len(here):
            assert here["on_hand"].min() >= 0
            assert here["on_hand"].iloc[-1] == start.on_hand[stage] + came - left


@pytest.mark.parametrize("seed", range(24))
def test_the_state_that_is_carried_forward_holds_every_unit(seed):
    chain, policy = random_network(seed)
    start, candidates = random_start(seed, chain), Candidates.of(random_schedule(seed, policy))
    player = COMPILED.player(chain, Futures(*Draws(chain, Run(seed)).futures(1, 4.0)), start, seed)
    totals, later = player.play(candidates, [0, 2.1], 1), player.state_at(candidates, 2.1)
    sold = totals.counts[..., UNITS_ASKED].sum() - totals.counts[..., UNITS_LOST].sum()
    from_outside = [stage for stage, above in enumerate(chain.suppliers) if above is None]
    bought = totals.units_ordered[0, 0, 0, from_outside].sum()
    assert sum(later.positions(chain)) == sum(start.positions(chain)) + bought - sold
    assert min(*later.on_hand, *later.positions(chain)) >= 0


@pytest.mark.parametrize("method", METHODS)
def test_what_is_owed_at_the_start_goes_first(method):
    """The depot's 2 units on hand go to the shop's old order, and so to the customers it owes."""
    chain = chain_of(0, [1, 3], "inf")
    start = {"on_hand": [0, 2], "on_order": [3, 0], "owed": [2, 3]}
    frame = ss.project(chain, [2, 1], 5, start=start, replications=2, method=method).frame
    assert frame["backorders"].tolist() == [2, 0, 0, 0, 0]
    assert frame["on_hand_1"].tolist() == [0, 0, 0, 0, 2]
    assert frame["on_hand_2"].tolist() == [0, 0, 0, 1, 1]
    assert frame["in_transit_2"].tolist() == [3, 3, 3, 0, 0]
    assert frame["fill_rate"].tolist() == [1] * 5


@pytest.mark.parametrize("method", METHODS)
def test_a_replay_takes_a_start_and_a_schedule(method):
    chain = chain_of(1, [2], "inf")
    start = {"on_hand": [0], "arriving": [[(5, 1)]]}
    log = ss.replay(chain, {0: [1], 1: [2]}, [0.5, 2, 2], method=method, start=start)
    assert log["delivered"].tolist() == [2.5, 3, 4]


def test_intervals_hold_the_truth_and_the_band_holds_most_futures():
    chain, held = chain_of(2, [5]), 0
    for seed in range(60):
        frame = ss.project(chain, [3], 2, step=1, replications=300, seed=seed).frame
        held += frame["lost_units_low"][1] <= 1.129980 <= frame["lost_units_high"][1]
    assert 51 <= held <= 60  # fewer than 51 has a chance of 0.001
    band = ss.project(chain_of(20, [5]), [0], 1, step=1).band
    points = band[["lost_units_low", "lost_units_median", "lost_units_high"]].iloc[0]
    np.testing.assert_allclose(points, [14, 20, 26], atol=1)  # those of Poisson(20)


def test_groups_of_unequal_size_do_not_pass_for_noise():
    frame = ss.project(chain_of(0, [1]), [7], 4, replications=300).frame
    np.testing.assert_allclose(frame[["on_hand_1_low", "on_hand_1_high"]], 7)


def test_futures_that_met_no_shortage_are_not_sure_of_none():
    future = ss.project(chain_of(1, [1]), [30], 4, replications=100)
    assert not future.frame["lost_units"].any()
    assert (future.frame["lost_units_high"] > 0).all()
    assert future.interval("lost_units")[1] > 0


def test_each_future_has_its_own_rate_and_the_season_starts_at_zero():
    chain = chain_of(40, [1], rate_cv=0.5, season={"period": 2, "factors": [1, 0]})
    future = ss.project(chain, [0], 4, step=1)
    assert_within_error(future.frame, "demand_units", [80, 0, 80, 0])
    spread = future.estimate("demand_units").standard_error * math.sqrt(future.replications)
    assert spread == pytest.approx(math.hypot(20, math.sqrt(40 / 4)), rel=0.2)


def test_the_figures_do_not_depend_on_the_threads_and_can_be_stored(monkeypatch):
    with threads.limited_to(1):
        alone = ss.project(TWO_STAGES, RISE_AND_FALL, 6, replications=500)
    monkeypatch.setenv(threads.VARIABLE, "3")
    shared = pickle.loads(pickle.dumps(ss.project(TWO_STAGES, RISE_AND_FALL, 6, replications=500)))
    pd.testing.assert_frame_equal(alone.frame, shared.frame, check_exact=True)


def test_a_users_demand_and_tallies_are_counted_by_step():
    class Twice(ss.Demand):
        def arrivals(self):
            yield from (0.5, {"time": 2.5, "size": 2})

    class Counted(ss.Customer):
        def accepts(self, quote):
            self.charge("welcome", self.size)
            return True

    chain = chain_of(1, [1], demand=Twice, customer=Counted)
    future = ss.project(chain, [5], "3", step=1, replications=3)
    assert future.engine == "simpy"
    assert future.frame["cost_welcome"].tolist() == [1, 0, 2]
    assert future.estimate("cost_welcome").mean == 1


def test_the_plot_shows_the_band():
    future = ss.project(TWO_STAGES.replace(stages=["$shop$", "depot"]), [3, 5], 6.5, step=2)
    assert future.frame["time"].tolist() == [2, 4, 6, 6.5]
    panel = future.plot().axes[0]
    band = panel.patches[0].get_data()
    assert panel.get_title(loc="left") == "on hand at $shop$"
    np.testing.assert_array_equal(band.values, future.band["on_hand_1_high"])
    np.testing.assert_array_equal(band.baseline, future.band["on_hand_1_low"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"start": {"on_hand": [-1, 0]}}, "start, on_hand, item 1: must be 0 or more"),
        ({"start": {"on_hand": [1.5, 0]}}, "must be a whole number"),
        ({"start": {"on_hand": [1]}}, "one item for each stage"),
        ({"start": {"arriving": [[], []]}}, "on_hand: is required"),
        ({"start": START | {"arriving": [[(-1, 2)], []]}}, "item 1, due: -1 is in the past"),
        ({"start": START | {"arriving": [(1, 2), []]}}, "expected a pair"),
        ({"start": START | {"on_order": [1, 3]}}, "on_order, item 2: is 3, but it includes the 4"),
        ({"start": START | {"owed": [0, 2]}}, "owed, item 2: is 2, but it has no customers"),
        ({"start": START | {"on_order": [6, 4], "owed": [0, 2]}}, "have 5 on order"),
        ({"start": START | {"onhand": [1, 1]}}, "did you mean 'on_hand'"),
        ({"stock": {1: [1, 1]}}, "needs a stock for time 0"),
        ({"stock": {0: [1, 1], -2: [1, 1]}}, "stock, -2: must be 0 or more"),
        ({"stock": {0: [1, 1], 2: [1, -1]}}, "stock, 2, item 2: must be 0 or more"),
        ({"horizon": 0}, "horizon: must be above 0"),
        ({"horizon": 1e9}, "horizon: brings"),
        ({"step": 1e-9}, "step: gives"),
        ({"method": "exact"}, "exact cannot project"),
    ],
)
def test_what_cannot_be_is_refused(given, message):
    with pytest.raises(ss.InputError, match=message):
        ss.project(TWO_STAGES, **{"stock": [1, 1], "horizon": 5} | given)


def test_an_episode_driven_by_hand_equals_the_same_rule_as_a_hook():
    class Capped(ss.Stage):
        def order(self, asked):
            return 0

        def review(self):
            return min(17 - self.position, 5)

    chain = chain_of(5, [2], departures=[1])
    by_hand, hooked = ss.Episode(chain, 30), ss.Episode(chain.replace(stage=Capped), 30)
    while not by_hand.done:
        shop = by_hand.stages["1"]
        assert shop.position == shop.on_hand + sum(units for _, units in shop.arriving)
        ours, theirs = by_hand.step([min(17 - shop.position, 5)]), hooked.step()
        assert ours["cost"] == pytest.approx(theirs["cost"])
        assert ours["cost"] == pytest.approx(ours["on_hand_1"] + 10 * ours["lost_units"])
    assert by_hand.time == 30
    with pytest.raises(ss.InputError, match="reached its horizon"):
        by_hand.step()
