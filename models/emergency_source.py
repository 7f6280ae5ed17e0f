"""A second source, which serves at a premium those who will not wait for the chain.

The chain does not sell to these customers, so they count in its `lost_rate`. Give it a
`lost_sale_cost` of 0, since the premium is all that they cost.
"""

import serialsim as ss


class EmergencySource(ss.Customer):
    premium = 12.0  # for each unit

    def accepts(self, quote):
        if quote <= self.tolerance:
            return True
        self.charge("emergency", self.premium * self.size)
        self.record("emergency_orders")
        return False
