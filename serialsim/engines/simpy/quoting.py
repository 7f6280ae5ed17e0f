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

An order of k units takes a stage's k oldest, and each lot of them is dated in this way. A stage
that orders in batches may need to order nothing, and then the recursion starts there. In a tree,
it follows the route from the stage that sells.
"""

from collections.abc import Callable, Sequence

from serialsim.engines.simpy.inventory import Inventory
from serialsim.engines.simpy.support.context import Context
from serialsim.engines.simpy.support.records import SUPPLIER, Shipment, Visit

# What a purchase does at one stage: the lots that it orders, and those that it earmarks.
Step = tuple[Inventory, list[Shipment], list[Shipment]]
# Given what the seller would order: how many of its earliest units it keeps from this customer,
# or None if it turns them away.
Offer = Callable[[Sequence[Shipment]], int | None]


def quote(
    context: Context, seller: Inventory, visit: Visit, units: int, offer: Offer | None = None
) -> tuple[list[Shipment], list[Step]]:
    """The lots on offer, each with its date, and the steps that supply them, from the top down."""
    now, route = visit.time, []
    stage: Inventory | None = seller
    while stage:  # each stage's order is what is asked of the one above it
        route.append((stage, units))
        units = stage.units_to_order(units)
        stage = stage.supplier if units else None

    steps: list[Step] = []
    outbound: list[Shipment] = []
    level = len(route)
    for stage, asked in reversed(route):
        level -= 1  # above the seller
        inbound: list[Shipment] = []
        draw = visit.transit_draws[level]
        if units and not steps:  # the top stage orders from the outside supplier
            stage.pipe.plan(inbound, (SUPPLIER, context.units_made + 1, units), now, draw)
        for lot in outbound:  # due_i = leaves_(i+1) + L_i
            stage.pipe.plan(inbound, (lot, lot.number, lot.units), lot.due, draw)
        if (passed_over := offer(inbound) if offer and not level else 0) is None:
            return [], []
        outbound = []
        for oldest in stage.earliest(asked, passed_over, inbound):  # leaves_i = max(t, its due)
            due = stage.pipe.expected(oldest[0])
            stage.exit.plan(outbound, oldest, due if due > now else now, visit.release_draws[level])
        steps.append((stage, inbound, outbound))
    return outbound, steps


def book(context: Context, steps: list[Step], visit: Visit) -> None:
    """Place the order at every stage at once, and earmark each one's units for the stage below."""
    for stage, inbound, outbound in steps:
        if inbound:
            context.observer.ordered(stage.index, inbound, visit)
            stage.order(inbound)
        context.observer.earmarked(stage.index, outbound, visit)
        stage.earmark(outbound)
