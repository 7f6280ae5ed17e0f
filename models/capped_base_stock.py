"""A base stock that is topped up once a period, by no more than a cap.

Where sales are lost, a run of large orders comes in just as demand is back to normal. The cap
spreads them out.
"""

import serialsim as ss


class CappedBaseStock(ss.Stage):
    cap = 5

    def order(self, asked):
        return 0

    def review(self):
        return max(0, min(self.stock - self.position, self.cap))
