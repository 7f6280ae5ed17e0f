"""The same order in every period, whatever is in stock.

It must be less than a period's mean demand, or the stock grows without end. Its cost does not
depend on the lead time, so it does best where that is long.
"""

import serialsim as ss


class ConstantOrder(ss.Stage):
    quantity = 4

    def order(self, asked):
        return 0

    def review(self):
        return self.quantity
