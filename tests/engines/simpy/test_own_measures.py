"""Charges, records, shared state, stated quotes and scrapping."""

import numpy as np
import pytest

import serialsim as ss
from tests.engines.simpy.support import SIMPY, assert_near, chain_of, measured


def deciding(accepts, **fields):
    return chain_of(2, [1], customer=type("Mine", (ss.Customer,), {"accepts": accepts}), **fields)


def test_charges_and_records_come_back_per_time_unit_and_charges_join_the_cost():
    def accepts(self, quote):
        self.record("waited", quote > 0)
        self.charge("discount", 2.5 * (quote > 0))
        return True

    result = ss.evaluate(deciding(accepts), [2], "simpy", customers=3000)
    assert result.estimate("waited").mean == pytest.approx(result.backorder_rate)
    discount = result.estimate("cost_discount").mean
    assert discount == pytest.approx(2.5 * result.backorder_rate)
    assert result.cost == pytest.approx(result.cost_holding + discount)


def test_any_process_may_charge_and_the_warm_up_does_not_count():
    class Rented(ss.Pipe):
        def run(self):
            self.charge("set up", 1000)
            self.env.process(self.pay_rent())
            yield from super().run()

        def pay_rent(self):
            while True:
                yield self.env.timeout(0.5)
                self.charge("rent", 3)

    class Advertised(ss.Demand):
        def arrivals(self):
            for time in super().arrivals():
                self.record("leads", 4)
                yield time

    found = measured(SIMPY, chain_of(2, [1], pipe=Rented, demand=Advertised), [2], 40, warm_up=4)
    assert_near(found.tally("cost_rent"), 6)
    np.testing.assert_allclose(found.tally("leads"), 4 * found["arrival_rate"])
    assert not found.tally("cost_set up").any()


@pytest.mark.parametrize(
    ("verb", "arguments", "message"),
    [
        ("charge", ("holding", 1), "cost_holding is a built-in"),
        ("charge", ("lost_rate", 1), "lost_rate is a built-in"),
        ("record", ("fill_rate", 1), "built-in"),
        ("record", ("on_hand_2", 1), "built-in"),
        ("record", ("cost_mine", 1), r"for charge\(\)"),
        ("record", (" ", 1), "not a name"),
        ("charge", (2.5, "discount"), "name comes first"),
        ("charge", ("discount", float("nan")), "finite number"),
        ("record", ("waited", "yes"), "finite number"),
    ],
)
def test_bad_tallies_are_refused(verb, arguments, message):
    chain = deciding(lambda self, quote: getattr(self, verb)(*arguments) or True)
    with pytest.raises(ss.BrokenPromise, match=f"Mine.*{message}"):
        ss.replay(chain, [1], [0], method="simpy")


@pytest.mark.parametrize(("base", "verb"), [(ss.Pipe, "charge"), (ss.Stage, "record")])
def test_a_timing_hook_may_not_charge_or_record(base, verb):
    def hook(self, start, ahead, draw):
        return getattr(self, verb)("toll", 1) or start

    chain = chain_of(1, [1], **{base.role: type("Toll", (base,), {base.hooks[0]: hook})})
    with pytest.raises(ss.BrokenPromise, match=rf"Toll.*{verb}\(\) in {base.hooks[0]}.*pure"):
        ss.replay(chain, [1], [0], method="simpy")


def test_the_processes_of_one_replication_share_a_namespace_and_no_other_does():
    class Counting(ss.Demand):
        def arrivals(self):
            for time in super().arrivals():
                self.shared.brought = getattr(self.shared, "brought", 0) + 1
                yield time

    def accepts(self, quote):
        return self.shared.brought == self.number

    chain = deciding(accepts, demand=Counting)
    assert not measured(SIMPY, chain, [1], 20, warm_up=0, replications=3)["lost_rate"].any()
    assert ss.replay(chain, [1], customers=5).bought.all()


def test_a_part_of_an_order_is_put_to_a_customers_own_rule():
    def accepts(self, quote):
        return quote <= 0.6

    fields = {"partial_orders": True, "order_size": {"mean": 3}, "batch": 2}
    built_in = ss.replay(chain_of(2, [1], 0.6, **fields), [3], customers=200, method="simpy")
    own = ss.replay(deciding(accepts, **fields), [3], customers=200, method="simpy")
    assert ((own.units > 0) & (own.units < own.quantity)).any()
    assert own.drop(columns="tolerance").equals(built_in.drop(columns="tolerance"))


def test_asking_again_gives_a_random_rule_no_second_chance():
    chain = deciding(lambda self, quote: self.random.random() < 0.5, partial_orders=True)
    log = ss.replay(chain.replace(order_size=3), [4], customers=400, method="simpy")
    assert set(log.units) == {0, 3}
    assert_near(log.bought.to_numpy(float), 0.5)


def stating(quote, **fields):
    return chain_of(2, [1], stage=type("Stating", (ss.Stage,), {"quote": quote}), **fields)


def test_customers_decide_on_the_stated_quote_and_units_come_when_they_can():
    chain = stating(lambda self, customer, wait: np.ceil(wait) + customer.size - 1, tolerance=1)
    log = ss.replay(chain, [1], [0.1, 0.3, 0.7, 5], sizes=[1, 1, 1, 2], method="simpy")
    assert log.quote.tolist() == [0, 1, 1, 2]
    np.testing.assert_allclose(log.delivered, [0.1, 1.1, 1.3, np.nan])


@pytest.mark.parametrize("quotes", ["exact", "estimates"])
@pytest.mark.parametrize(("share", "late"), [(0.5, 1 - np.exp(-2)), (1, 0), (1.5, 0)])
def test_lateness_is_measured_against_the_stated_quote(share, late, quotes):
    chain = stating(lambda self, customer, wait: share * wait, tolerance="inf", quotes=quotes)
    found = measured(SIMPY, chain, [1], 60, warm_up=10)
    assert_near(found["late_share"], late)
    assert_near(found["backorders"], 1 + np.exp(-2))


@pytest.mark.parametrize("stated", [-1, float("nan"), None, True])
def test_a_stated_quote_must_be_a_wait(stated):
    with pytest.raises(ss.BrokenPromise, match=r"Stating.*from quote\(\)"):
        ss.replay(stating(lambda self, customer, wait: stated), [1], [0], method="simpy")


def test_a_stages_own_figures_may_be_called_quote_and_discard():
    class Slow(ss.Stage):
        quote, discard = 0.25, 0.5

        def release_time(self, ready, ahead, draw):
            return ready + self.quote + self.discard

    log = ss.replay(chain_of(1, [1], "inf", stage=Slow), [1], [2], method="simpy")
    assert log.quote.tolist() == [0.75]


def test_scrapping_takes_only_unpromised_units_and_reorders_by_the_batch():
    scrapped = []

    class Clearing(ss.Stage):
        def run(self):
            yield self.env.timeout(1)
            scrapped.extend(self.discard() for _ in range(3))
            yield from super().run()

    chain = chain_of(1, [2, 5], "inf", stage=[Clearing, None], batch=[2, 1], quotes="estimates")
    events = ss.trace(chain, [3, 9], [0.5]).events
    assert [unit and unit.number for unit in scrapped] == [2, 3, None]
    orders = events[(events["event"] == "order") & (events["stage"] == "1")]
    assert orders[["time", "units"]].to_numpy().tolist() == [[0.5, 2], [1, 2]]


def test_scrapped_units_count_towards_the_realised_transit():
    """As many units are scrapped as are sold, and each takes from 1 to 1.01."""

    class Wasteful(ss.Stage):
        def run(self):
            self.env.process(self.scrap())
            yield from super().run()

        def scrap(self):
            while True:
                yield self.env.timeout(1)
                self.discard()

    chain = chain_of(1, [{"values": [1, 1.01]}], batch=5, stage=Wasteful)
    result = ss.evaluate(chain, [5], "simpy", customers=1000)
    assert 1 <= result.realised_transit[0] <= 1.01


def test_scrapping_in_the_middle_of_a_quote_is_refused():
    with pytest.raises(ss.BrokenPromise, match=r"Stating.*discard\(\).*run\(\)"):
        ss.replay(stating(lambda self, customer, wait: self.discard()), [1], [0], method="simpy")
