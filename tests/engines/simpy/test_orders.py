"""Order sizes, batches and trees in SimPy, against reference values and a model in single units."""

import json
import math
from collections import Counter, deque
from pathlib import Path

import numpy as np
import pytest

import serialsim as ss
from tests.engines.simpy.support import SIMPY, assert_near, chain_of, measured

CASES = json.loads((Path(__file__).parents[2] / "reference" / "orders.json").read_text())
SIZES = {"values": [1, 2, 5], "weights": [6, 3, 1]}


def replayed(chain, stock, *arrivals, **given):
    return ss.replay(chain, stock, *arrivals, method="simpy", **given)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_values(case):
    chain = chain_of(**case["chain"])
    stagger = 0 if max(chain.batch) == 1 else 100  # or all would open at one point of the cycle
    found = measured(SIMPY, chain, case["stock"], 220, warm_up=40, replications=24, stagger=stagger)
    for name, value in case["values"].items():
        samples = found["waiting"] / chain.rate if name == "mean_wait" else found[name]
        assert_near(samples, value, case["standard_errors"][name])


def test_whole_orders_follow_kaufman_and_roberts():
    found = measured(SIMPY, chain_of(2, [1.5], 0.4, order_size=SIZES), [8], 400, warm_up=20)
    assert_near(found["lost_rate"], 0.191325)
    assert_near(found["lost_units"], 0.561919)


def test_a_batch_with_lost_sales():
    found = measured(SIMPY, chain_of(2, [1.5], batch=5), [3], 400, warm_up=40)
    assert_near(found["lost_rate"], 0.399727)
    assert_near(found["order_rate"], (2 - 0.399727) / 5)


def random_tree(seed, extended=False):
    """A chain or a forest with sizes and batches, and its policy."""
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    count = int(random.integers(1, 7))
    stages = range(count)
    fields = {
        "rate": 2,
        "transit": [pick(0, 0.25, 0.5, 1.25) for _ in stages],
        "tolerance": pick(0, 0.25, 1, "inf", {"distribution": "exponential", "mean": 1}),
        "order_size": pick(1, 3, SIZES, {"mean": 4, "sd": 5}),
        "partial_orders": pick(False, True),
        "batch": [pick(1, 1, 2, 7) for _ in stages],
        "minimum_order": [pick(1, 1, 5) for _ in stages],
    }
    stock = tuple(pick(0, 1, 4, 9) for _ in stages)
    if is_tree := seed % 2:
        above = [pick(None, *range(at + 2, count + 1), *range(at + 2, count + 1)) for at in stages]
        rates = [pick(0, 0.5) if at + 1 in above else pick(1, 2) for at in stages]
        fields |= {"supplied_by": above, "rate": rates}
    if extended:
        laws = {"distribution": "gamma", "mean": 0.4, "cv": 1.5}, {"values": [0, 0.2, 1]}
        fields |= {
            "transit": [pick(time, *laws) for time in fields["transit"]],
            "departures": pick(None, [pick(0, 0.1, 0.7) for _ in stages]),
            "age_preference": pick(None, {"floor": 0.3, "scale": 2}),
            "classes": pick(None, [{"share": 0.4}, {"share": 0.6, "tolerance": 0.5}]),
        }
    reserve = int(random.integers(stock[0] + 1)) if fields.get("classes") and not is_tree else 0
    return chain_of(**fields), ss.Policy(stock, reserve)


def by_the_rules(chain, stock, log):
    """Each customer's quote and units bought, with a date for every single unit."""

    def ask(free, stage, now, units):
        if stage is None:
            return [now] * units
        if (short := stock[stage] - len(free[stage]) + units) > 0:
            batch = chain.batch[stage]
            order = batch * math.ceil(max(short, chain.minimum_order[stage]) / batch)
            sent = ask(free, chain.suppliers[stage], now, order)
            free[stage].extend(time + chain.transit[stage] for time in sent)
        return [max(now, free[stage].popleft()) for _ in range(units)]

    free = [deque([0.0] * level) for level in stock]
    for row in log.itertuples():
        stage = chain.stages.index(row.at) if chain.supplied_by else 0
        dates = ask([queue.copy() for queue in free], stage, row.time, row.quantity)
        units = sum(date - row.time <= row.tolerance + 1e-9 for date in dates)
        units = units if chain.partial_orders or units == row.quantity else 0
        delivered = ask(free, stage, row.time, units)[-1] if units else math.nan
        yield dates[-1] - row.time, units, delivered


@pytest.mark.parametrize("seed", range(40))
def test_lots_behave_as_single_units_would(seed):
    chain, policy = random_tree(seed)
    log = replayed(chain, policy, customers=120, seed=seed)
    expected = list(by_the_rules(chain, policy.stock, log))
    np.testing.assert_allclose(log[["quote", "units", "delivered"]], expected, atol=1e-9)


class Impatient(ss.Customer):
    def wait(self):
        yield self.delivery | self.env.timeout(self.random.exponential(1))
        if not self.delivery.triggered:
            self.cancel()


class Spilling(ss.Stage):
    def run(self):
        self.env.process(self.spill())
        yield from super().run()

    def spill(self):
        for _ in range(10):
            yield self.env.timeout(self.random.exponential(1))
            self.discard()


class Packing(ss.Stage):
    def release_time(self, ready, ahead, draw):
        return max(ready, ahead) + 0.02 * draw


@pytest.mark.parametrize("seed", range(40, 80))
def test_every_unit_comes_when_booked_and_none_is_made_or_lost(seed):
    chain, policy = random_tree(seed, extended=True)
    own = [{}, {}, {"customer": Impatient}, {"stage": Spilling}, {"stage": Packing}][seed % 5]
    chain = chain.replace(**own)
    events = ss.trace(chain, policy, customers=50, seed=seed).events

    def units(kinds, stage=None, due=False):
        """How often each unit takes part in these events."""
        rows = events[events["event"].isin(kinds.split())]
        rows = rows if stage is None else rows[rows["stage"] == stage]
        dates = rows["due" if due else "time"].round(9)
        lots = zip(rows["unit"], rows["units"], dates, strict=True)
        return Counter((first + n, date) for first, count, date in lots for n in range(count))

    def numbers(*arguments):
        return Counter(number for number, _ in units(*arguments).elements())

    assert (events["on_hand"] >= 0).all()
    assert units("order", due=True) == units("arrival")
    assert max(numbers("delivery discard").values(), default=1) == 1
    sales = events[events["event"] == "sale"].set_index("customer")
    assert sales["units"].sum() == numbers("delivery cancellation").total()
    ends = events[events["event"] == "delivery"].groupby("customer")["time"].max()
    kept = ends.index.difference(events.loc[events["event"] == "cancellation", "customer"])
    np.testing.assert_allclose(ends[kept], sales["due"][kept], rtol=1e-12)

    first = 1
    for at, (name, level) in enumerate(zip(chain.stages, policy.stock, strict=True)):
        came = Counter(range(first, first := first + level)) + numbers("arrival", name)
        left = numbers("shipment delivery discard", name)
        assert left <= came
        on_hand = [level, *events.loc[events["stage"] == name, "on_hand"]][-1]
        assert on_hand == came.total() - left.total() >= level
        if "customer" not in own:
            assert on_hand < level + chain.minimum_order[at] + chain.batch[at] - 1


def test_a_whole_order_is_on_hand_until_its_last_unit_comes():
    events = ss.trace(chain_of(1, [2], "inf"), [3], [1], sizes=[5]).events
    moves = events[events["event"].isin(["arrival", "delivery"])]
    assert moves[["time", "event", "units", "on_hand"]].to_numpy().tolist() == [
        [3, "arrival", 5, 8],
        [3, "delivery", 3, 3],
        [3, "delivery", 2, 3],
    ]


def test_other_classes_get_the_units_after_the_reserve():
    class Script(ss.Demand):
        def arrivals(self):
            for time, name, size in [(0, "b", 3), (0.5, "b", 2), (0.5, "a", 2)]:
                yield {"time": time, "customer_class": name, "size": size}

    classes = [{"name": "a", "share": 0.5}, {"name": "b", "share": 0.5}]
    chain = chain_of(1, [2], "inf", classes=classes, demand=Script)
    assert replayed(chain, [5], customers=3, reserve=2).quote.tolist() == [0, 1.5, 0]


def test_huge_orders_are_a_scaled_copy_of_small_ones():
    small, huge = (
        chain_of(2, [0.5, 1], 0.3, order_size={"values": [k, 3 * k]}, batch=[k, 4 * k])
        for k in (1, 100_000)
    )
    ours, theirs = (
        measured(SIMPY, chain, [3 * k, 2 * k], 200, replications=2)
        for chain, k in ((small, 1), (huge, 100_000))
    )
    for name in ("on_hand", "lost_units", "backorders", "in_transit"):
        np.testing.assert_allclose(theirs[name], 100_000 * ours[name])


def test_cancelled_units_are_lost_and_those_handed_over_are_not():
    """Orders of three come a week apart, to a shelf of one. Every second finds two spare units."""

    class Weekly(ss.Demand):
        def arrivals(self):
            yield from ({"time": 7.0 * week + 1, "size": 3} for week in range(10**6))

    class Brief(ss.Customer):
        def wait(self):
            yield self.delivery | self.env.timeout(0.5)
            if not self.delivery.triggered:
                self.cancel()

    chain = chain_of(1 / 7, [2], "inf", partial_orders=True, demand=Weekly, customer=Brief)
    found = measured(SIMPY, chain, [1], 20, warm_up=2, replications=1)
    expected = {"lost_rate": 0, "lost_units": 2 / 14, "backorders": 1 / 14, "fill_rate": 4 / 6}
    expected |= {"waiting": 0.5 / 14, "demand_units": 3 / 7, "late_share": 0}
    assert {name: found[name].item() for name in expected} == pytest.approx(expected)


def test_a_truck_counts_units_and_estimated_quotes_count_their_true_waits():
    """Each order of two waits for the next to fill the truck, or fills it."""

    class Truck(ss.Pipe):
        def run(self):
            while True:
                yield self.until_waiting(4)
                self.dispatch(4)

    chain = chain_of(2, [1], "inf", order_size=2, pipe=Truck, quotes="estimates")
    found = measured(SIMPY, chain, [0], 150, warm_up=20)
    assert_near(found["late_share"], 1 / 2)
    assert_near(found["waiting"], 2 + 1 / 2)
    for name in ("backorders", "in_transit"):
        assert_near(found[name], 2 * (2 + 1 / 2))


def test_a_thousand_stages():
    chain = chain_of([1] * 999 + [0], [1] * 999 + [5], supplied_by=[1000] * 999 + [None])
    log = replayed(chain, [1] * 999 + [1], [0, 0, 0.5, 2, 2], at=["7", 999, "7", "7", "999"])
    assert log["at"].tolist() == ["7", "999", "7", "7", "999"]
    assert log.quote.tolist() == [0, 0, 0.5, 0, 4]


def test_a_demand_says_where_and_how_much():
    class Script(ss.Demand):
        def arrivals(self):
            yield {"time": 0, "at": "b", "size": 4}
            yield {"time": 1, "at": "a"}

    fields = {"stages": ["a", "b", "c"], "supplied_by": ["c", "c", None], "order_size": [2, 9, 1]}
    chain = chain_of([1, 1, 0], [1, 1, 3], [5, 0, 0], demand=Script, **fields)
    log = replayed(chain, [0, 4, 5], customers=2)
    assert log[["at", "quantity", "tolerance", "quote"]].to_numpy().tolist() == [
        ["b", 4, 0, 0],
        ["a", 2, 5, 3],
    ]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"sizes": [1]}, "sizes.*one for each customer"),
        ({"sizes": [1, 0]}, "sizes.*1 or more"),
        ({"sizes": np.array([1, 2.5])}, "sizes.*whole"),
        ({"at": ["1", "nowhere"]}, "at.*not known"),
        ({"at": ["1", "2"]}, "at.*stage 2 has no customers"),
        ({"at": "1"}, "at.*expected a list"),
    ],
)
def test_bad_customers_are_refused(given, message):
    with pytest.raises(ss.InputError, match=message):
        ss.replay(chain_of(1, [1, 1]), [1, 1], [0, 1], **given)


def test_an_offer_sees_each_unit_of_a_batch_and_is_refused_with_sizes():
    class Newest(ss.Stage):
        def offer(self, customer, supply):
            return [item for item in supply if item.due <= customer.time][-1]

    chain = chain_of(1, [1], stage=Newest, batch=3)
    events = ss.trace(chain, [2], [0, 2, 3]).events
    assert events.loc[events["event"] == "delivery", "unit"].tolist() == [2, 5, 4]
    with pytest.raises(ss.InputError, match="order_size"):
        ss.evaluate(chain.replace(order_size=2), [2])
    with pytest.raises(ss.BrokenPromise, match="order of 2 units"):
        ss.replay(chain, [2], [0], sizes=[2])


def test_a_replay_draws_an_uncertain_rate_once():
    chain = chain_of(2, [1], rate_cv=0.5)
    ends = [ss.replay(chain, [0], customers=400, seed=n).time.iloc[-1] for n in range(60)]
    rates = 399 / np.array(ends)
    assert_near(rates, 2)
    assert_near((rates - 2) ** 2, 1 + 5 / 398)
