"""A plug-in method: the classic heuristic for a retailer and a warehouse with lost sales.

The retailer is an Erlang loss system whose lead time includes the warehouse's mean delay. The
warehouse sees the retailer's sales as Poisson demand. Each depends on the other, so the sales
rate is iterated to their fixed point.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import pdtr

import serialsim as ss


class TwoStageErlang(ss.Method):
    name = "two-stage-erlang"

    def refusal(self, chain, policy=None):
        if reason := super().refusal(chain, policy):
            return reason
        if chain.size != 2:
            return "it needs exactly two stages"
        if chain.tolerance.constant != 0:
            return "it needs a tolerance of 0"
        return None

    def solve(self, chain, stock):
        def warehouse_on_hand(sales):
            return pdtr(np.arange(stock[1]), sales * chain.transit[1]).sum()

        def lead_time(sales):
            if stock[1] == 0:
                return sum(chain.transit)
            owed = max(0.0, sales * chain.transit[1] - stock[1] + warehouse_on_hand(sales))
            return chain.transit[0] + (owed / sales if owed else 0.0)

        def lost_share(sales):
            return erlang_loss(stock[0], chain.rate * lead_time(sales))

        # Plain iteration can swing for ever when many sales are lost; a bracketed one cannot.
        sales = brentq(lambda sales: chain.rate * (1 - lost_share(sales)) - sales, 0, chain.rate)
        return ss.Measures(
            on_hand=[stock[0] - sales * lead_time(sales), warehouse_on_hand(sales)],
            lost_rate=chain.rate - sales,
            backorders=0.0,
            stockout_probability=1 - sales / chain.rate,
        )


def erlang_loss(servers, load):
    if load == 0:
        return 0.0
    loss = 1.0
    for count in range(1, servers + 1):
        loss = load * loss / (count + load * loss)
    return loss
