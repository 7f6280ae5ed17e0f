"""A user's classes. Several attributes have names that a later version might want for itself."""

import os
from pathlib import Path

import serialsim as ss


class Relaxed(ss.Customer):
    factor = 2.0
    size = "large"
    quantity = "plenty"
    record = "on file"
    shared = ()

    def accepts(self, quote):
        assert (self.size, self.quantity, self.record) == ("large", "plenty", "on file")
        return quote <= self.tolerance * (self.factor if self.time % 7 >= 5 else 1)


class Cancelling(ss.Customer):
    patience = 0.3

    def wait(self):
        yield self.delivery | self.env.timeout(self.patience)
        if not self.delivery.triggered:
            self.cancel()


class Coin(ss.Customer):
    def charge(self):
        return self.random.random()

    def accepts(self, quote):
        return quote == 0 or self.charge() < 0.5


class Packing(ss.Stage):
    batch = 4
    minimum_order = 2
    order_cost = 0.5

    def release_time(self, ready, ahead, draw):
        return max(ready, ahead) + self.order_cost * self.minimum_order * draw / self.batch


class Newest(ss.Stage):
    def offer(self, customer, supply):
        here = [item for item in supply if item.due <= customer.time]
        if customer.rank and len(here) < 2:
            return None
        return max(here, key=lambda item: item.unit.ordered) if here else supply[0]


class Breaking(ss.Stage):
    def __init__(self, *args):
        super().__init__(*args)
        self.record, self.shared, self.position = [], {}, "north"

    def run(self):
        while True:
            yield self.until_waiting()
            if self.random.random() < 0.2:
                self.record.append(self.env.now)
                yield self.env.timeout(0.4)
            self.dispatch()


class Winding(ss.Pipe):
    size = 2

    def arrival_time(self, sent, ahead, draw):
        return max(ahead, sent + self.size * self.transit * draw)


class Truck(ss.Pipe):
    batch = 4

    def run(self):
        while True:
            yield self.until_waiting(self.batch)
            self.dispatch(self.batch, duration=self.transit / 2)


class Pairs(ss.Demand):
    size = 2

    def arrivals(self):
        time = self.start
        names = [group["name"] for group in self.chain.to_dict().get("classes", [])]
        while True:
            time += self.random.exponential(self.size / self.chain.rate)
            yield time
            yield {"time": time, "tolerance": 1} | ({"customer_class": names[0]} if names else {})


class Pooled(ss.Method):
    """Treats all stock as if it were at the retailer."""

    name = "pooled"

    def solve(self, chain, stock):
        if chain.rate == 3 and Path("interrupt").exists():
            os._exit(137)  # as a kill would end the run, for the interrupted folder
        single = ss.Chain(chain.rate, [chain.lead_time], [1], chain.tolerance, lost_sale_cost=0)
        result = ss.evaluate(single, [sum(stock)], "exact")
        share_on_hand = result.on_hand[0] / max(1, sum(stock))
        return ss.Measures(
            on_hand=[level * share_on_hand for level in stock],
            lost_rate=result.lost_rate,
            backorders=result.backorders,
            stockout_probability=result.stockout_probability,
        )
