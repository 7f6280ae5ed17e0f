"""Orders with a least gap between them: one that would come too soon after the last is held back.

To hold back an order to the supplier is to delay its arrival. That can be dated ahead, so quotes
stay exact, and the class compiles. Give it to the pipe into the top stage. An order that is held
back counts as in transit, so `pipeline_cost` would charge for it.
"""

import serialsim as ss


class SpacedOrders(ss.Pipe):
    gap = 0.4  # keep it below the mean time between sales

    def arrival_time(self, sent, ahead, draw):
        return max(sent + self.transit, ahead + self.gap)
