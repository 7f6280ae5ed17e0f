"""Expediting by a dual index: a unit goes by express if too few would be here before it.

That is decided after the customer is quoted the usual date, so quotes are estimates.
"""

import serialsim as ss


class Expediting(ss.Pipe):
    express_time = 1.0
    express_cost = 4.0  # for each unit
    cover = 3  # the units to have here, or due within the express time

    def run(self):
        stage = self.stages[self.name]
        while True:
            yield self.until_waiting()
            soon = self.env.now + self.express_time
            later = sum(units for due, units in stage.arriving if due > soon)
            if stage.position - later < self.cover:
                self.charge("express", self.express_cost)
                self.dispatch(1, duration=self.express_time)
            else:
                self.dispatch(1)
