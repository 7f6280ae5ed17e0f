"""A discount for customers who agree to wait. The larger it is, the longer they will wait."""

import serialsim as ss


class WaitingDiscount(ss.Customer):
    discount = 2.0  # off each unit
    patience_bought = 0.25  # the extra wait that a discount of 1 buys

    def accepts(self, quote):
        buys = quote <= self.tolerance + self.patience_bought * self.discount
        if buys and quote > 0:
            self.charge("discount", self.discount * self.units)
        return buys
