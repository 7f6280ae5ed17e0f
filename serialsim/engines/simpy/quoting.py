"""The quote of Berk and Toy (2022, section 2.2, "Remaining Lead Times").

The paper finds the remaining lead time of item 1, the oldest unpromised unit, from the ages x of
all units, by way of the time z_1^k that it lies on the shelf at each stage k:

    z_1^k(x) = max(0, x_1 − x_(1+σ_kN) − Σ_(m≥k) L_m − Σ_(m>k) z_1^m(x))
    r(x)     = max(0, Σ_i L_i + Σ_(i≥2) z_1^i(x) − x_1)

Here each unit carries its date instead, so that the same recursion takes one step a stage. For a
customer who comes at t, from the supplier down, with leaves_(N+1) = t:

    due_i    = leaves_(i+1) + L_i               for the unit that stage i would order
    leaves_i = max(t, due of its oldest unit)   first in, first out

Then z_1^i is leaves_i less that unit's due date, and r(x) = leaves_1 − t. `quote` works these
dates out and changes nothing. Only if the customer buys does `book` make them promises.

An order of k units takes a stage's k earliest, and each lot of them is dated in this way. Where
orders overtake, the earliest need not be the oldest. A stage that orders in batches may need to
order nothing, and then the recursion starts there. In a tree, it follows the route from the stage
that sells.
"""

from collections.abc import Callable, Sequence

from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.support.context import Context, Shipment, Visit

# What a purchase does at one stage: the lots that it orders, those that it earmarks, and the
# change in its position.
Step = tuple[Inventory, list[Shipment], list[Shipment], int]
# A user's choice of unit. Given what the seller would order, it says how many of the earliest
# units to pass over, or None to turn the customer away.
Offer = Callable[[Sequence[Shipment]], int | None]


def quote(
    context: Context, seller: Inventory, visit: Visit, units: int, kept: int, offer: Offer | None
) -> tuple[list[Shipment], list[Step]]:
    """The lots on offer, each with its date, and the steps that supply them, from the top down.

    The seller's `kept` earliest units are reserved for another class of customers.
    """
    route = _orders(context, seller, units, kept)
    steps: list[Step] = []
    outbound: list[Shipment] = []
    for level in range(len(route) - 1, -1, -1):  # 0 is the seller
        stage, asked, ordered = route[level]
        inbound = stage.plan_order(ordered, outbound, visit.transit_draws[level])
        passed_over: int | None = 0
        if stage is seller:
            passed_over = offer(inbound) if offer else kept
        if passed_over is None:
            return [], []
        outbound = stage.plan_release(asked, passed_over, inbound, visit.release_draws[level])
        steps.append((stage, inbound, outbound, ordered - asked))
    return outbound, steps


def _orders(
    context: Context, seller: Inventory, asked: int, kept: int
) -> list[tuple[Inventory, int, int]]:
    """Each stage from the seller up, with the units that it is asked for and those that it orders.

    A user's rule sees the positions as the sale would leave them. Whatever it says, a stage orders
    enough to cover what it promises and what it keeps in reserve.
    """
    route = []
    stage: Inventory | None = seller
    while stage:
        stage.position -= asked
        if stage.own_rule:
            ordered = max(stage.own_rule(asked), kept - stage.position)
        else:
            ordered = stage.by_base_stock()
        stage.position += ordered
        route.append((stage, asked, ordered))
        asked, kept = ordered, 0
        stage = stage.supplier if ordered or context.own_ordering else None
    for stage, asked, ordered in route:  # nobody has bought yet
        stage.position -= ordered - asked
    return route


def book(context: Context, steps: list[Step], visit: Visit) -> None:
    """Place the order at every stage at once, and earmark each one's units for the stage below."""
    for stage, inbound, outbound, change in steps:
        stage.position += change
        if inbound:
            context.observer.ordered(stage.index, inbound, visit)
            stage.order(inbound)
        context.observer.earmarked(stage.index, outbound, visit)
        stage.earmark(outbound)
