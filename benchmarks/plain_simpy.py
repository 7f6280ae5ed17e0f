"""The unit of time: the chain as one would first write it in SimPy, with no part of serialsim.

Each stage is a Store that fills orders in turn, and each shipment and customer is a process.
"""

import random
from collections import deque

import simpy


class PlainChain:
    def __init__(self, rate, transit, stock, tolerance, seed):
        self.env, self.random = simpy.Environment(), random.Random(seed)
        self.rate, self.transit, self.tolerance = rate, transit, tolerance
        self.shelves = [simpy.Store(self.env) for _ in stock]
        for shelf, level in zip(self.shelves, stock, strict=True):
            shelf.items.extend([0.0] * level)
        self.due = [deque([0.0] * level) for level in stock]
        self.shelf_time = [0.0] * len(stock)
        self.lost = 0

    def run(self, arrivals):
        """The lost rate, and the mean stock on hand at each stage."""
        self.env.run(self.env.process(self.demand(arrivals)))
        return self.lost / self.env.now, [time / self.env.now for time in self.shelf_time]

    def demand(self, arrivals):
        for _ in range(arrivals):
            yield self.env.timeout(self.random.expovariate(self.rate))
            self.env.process(self.customer())

    def customer(self):
        if self.due[0][0] - self.env.now > self.tolerance:
            self.lost += 1
            return
        shipped = self.env.now
        for stage in reversed(range(len(self.shelves))):
            self.env.process(self.replenish(stage))
            self.due[stage].append(shipped + self.transit[stage])
            shipped = max(self.env.now, self.due[stage].popleft())
        yield from self.take(0)

    def replenish(self, stage):
        if stage + 1 < len(self.shelves):
            yield from self.take(stage + 1)
        yield self.env.timeout(self.transit[stage])
        yield self.shelves[stage].put(self.env.now)

    def take(self, stage):
        arrived = yield self.shelves[stage].get()
        self.shelf_time[stage] += self.env.now - arrived
