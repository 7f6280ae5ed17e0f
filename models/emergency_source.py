"""A second source, which serves at a premium those who will not wait for the chain.

The chain does not sell to these customers, so they count in its `lost_rate`. Give it a
`lost_sale_cost` of 0, since the premium is all that they cost.
"""

import serialsim as ss


class EmergencySource(ss.Customer):
    premium = 12.0  # for each unit

    def accepts(self, quote):
        buys, is_whole_order = quote <= self.tolerance, self.units == self.size
        if is_whole_order and not buys:
            self.charge("emergency", self.premium * self.size)
            self.record("emergency_orders")
        elif buys and not is_whole_order:  # with partial orders, the chain supplies these after all
            self.charge("emergency", -self.premium * self.units)
        return buys
