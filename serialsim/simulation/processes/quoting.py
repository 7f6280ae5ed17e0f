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
"""

from collections.abc import Callable
from dataclasses import dataclass

from .context import Context
from .inventory import Inventory
from .records import Shipment, Unit, Visit

# The retailer's choice among its unpromised units and the one that it would order.
Offer = Callable[[Shipment | None], Shipment | None]


@dataclass(slots=True)
class Step:
    """What a purchase does at one stage: the shipment that it orders, and the one it promises."""

    stage: Inventory
    inbound: Shipment | None
    outbound: Shipment


def quote(context: Context, retailer: Inventory, visit: Visit, offer: Offer) -> list[Step]:
    """The steps from the top stage down, or none if the retailer makes no offer."""
    now, route = visit.time, [retailer]
    # After a cancellation the retailer has a unit too many, and its next sale orders nothing.
    orders = len(retailer.unpromised) <= retailer.base_stock
    while orders and (above := route[-1].supplier):
        route.append(above)

    steps, sent = [], Shipment.at_hand(Unit(context.units_made + 1, now), now)
    for level in reversed(range(len(route))):
        stage = route[level]
        inbound = stage.pipe.plan(sent, sent.due, visit.transit_draws[level]) if orders else None
        oldest = (stage.unpromised[0] if stage.unpromised else inbound) if level else offer(inbound)
        if not oldest:
            return []
        here = stage.pipe.expected(oldest)
        sent = stage.exit.plan(oldest, here if here > now else now, visit.release_draws[level])
        steps.append(Step(stage, inbound, sent))
    return steps


def book(context: Context, steps: list[Step], visit: Visit) -> None:
    """Place the order at every stage at once, and earmark each one's unit for the stage below."""
    context.units_made += bool(steps[0].inbound)
    for step in steps:
        if step.inbound:
            context.observer.ordered(step.stage.index, step.inbound, visit)
            step.stage.order(step.inbound)
        context.observer.earmarked(step.stage.index, step.outbound, visit)
        step.stage.earmark(step.outbound)
