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
from dataclasses import dataclass

from .inventory import Inventory
from .support.context import Context
from .support.records import Shipment, Visit

# Given what the seller would order: how many of its earliest units it keeps from this customer,
# or None if it turns them away.
Offer = Callable[[Sequence[Shipment]], int | None]


@dataclass(slots=True)
class Step:
    """What a purchase does at one stage: the lots that it orders, and those that it promises."""

    stage: Inventory
    inbound: list[Shipment]
    outbound: list[Shipment]
    passed_over: int


def quote(
    context: Context, seller: Inventory, visit: Visit, units: int, offer: Offer
) -> list[Step]:
    """The steps from the highest stage that is asked down, or none if there is no offer."""
    now, route = visit.time, []
    stage: Inventory | None = seller
    while stage:  # each stage's order is what is asked of the one above it
        route.append((stage, units))
        units = stage.units_to_order(units)
        stage = stage.supplier if units else None

    steps = []
    sent = [Shipment.at_hand(context.units_made + 1, units, now, now)] if units else []
    while route:
        stage, units = route.pop()
        level = len(route)  # above the seller
        inbound: list[Shipment] = []
        for lot in sent:
            whole = (lot, lot.number, lot.units)
            stage.pipe.plan(inbound, whole, lot.due, visit.transit_draws[level])
        passed_over = 0 if level else offer(inbound)
        if passed_over is None:
            return []
        sent = []
        for oldest in stage.earliest(units, passed_over, inbound):
            here = stage.pipe.expected(oldest[0])
            stage.exit.plan(sent, oldest, here if here > now else now, visit.release_draws[level])
        steps.append(Step(stage, inbound, sent, passed_over))
    return steps


def book(context: Context, steps: list[Step], visit: Visit) -> None:
    """Place the order at every stage at once, and earmark each one's units for the stage below."""
    for lot in steps[0].inbound:
        context.units_made += lot.units
    for step in steps:
        if step.inbound:
            context.observer.ordered(step.stage.index, step.inbound, visit)
            step.stage.order(step.inbound)
        context.observer.earmarked(step.stage.index, step.outbound, visit)
        step.stage.earmark(step.outbound, step.passed_over)
