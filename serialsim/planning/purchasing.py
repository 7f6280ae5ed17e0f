"""What a buyer needs of a plan: what each stage orders today, and the levels for an ERP system."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from serialsim.model.chain import Chain
from serialsim.planning.cases import Case
from serialsim.planning.orders import Action, MinMax, Position, actions, min_max, sent_now
from serialsim.planning.plans import CasePlan
from serialsim.search.options import SearchOptions


@dataclass(frozen=True)
class OrderLine:
    """One stage's order. It is a purchase, or a transfer from the stage that is its `supplier`.

    Of a transfer's `order_now`, the units `send_now` are on its supplier's shelf, and the rest has
    to wait. `order_now` and `excess` are None if the plan gives no order. `runs_out_in` is how
    long the stock would last without a new order, or None if its end is not in sight.
    """

    stage: str
    is_transfer: bool
    supplier: str
    price: float | None
    stock: int
    levels: MinMax
    on_hand: float
    on_order: float
    owed: float
    runs_out_in: float | None = None
    order_now: int | None = None
    excess: float | None = None
    send_now: int | None = None

    def value_of(self, units: float | None) -> float | None:
        if units is None or self.price is None:
            return None
        return units * self.price


def held_fields(case: Case, plan: CasePlan, options: SearchOptions) -> Mapping[str, object]:
    """Return the chain's fields that go with the stock to hold, whether chosen or given."""
    return plan.choices.fields(options) if plan.best else case.policy_fields


def order_lines(case: Case, plan: CasePlan, options: SearchOptions) -> list[OrderLine]:
    """A line for each stage, if the case says what is on hand and the plan has an answer.

    Without a forecast, a stage orders up to its base stock. That plan does not depend on today's
    shelves, so fresh orders need no case to be solved again.
    """
    position = case.position
    if not position or not plan.held:
        return []
    chain = case.chain
    if fields := held_fields(case, plan, options):
        chain = chain.replace(**fields)
    stock = plan.held.policy.stock
    to_do = _actions_of(case, plan, chain, position)
    lines = []
    for stage, levels in enumerate(min_max(chain, stock)):
        above = chain.suppliers[stage]
        line = OrderLine(
            stage=chain.stages[stage],
            is_transfer=above is not None,
            supplier=case.supplier if above is None else chain.stages[above],
            price=chain.unit_value[stage] if chain.unit_value else None,
            stock=stock[stage],
            levels=levels,
            on_hand=position.on_hand[stage],
            on_order=position.on_order[stage],
            owed=position.owed[stage],
        )
        if to_do:
            line = replace(line, **to_do[stage]._asdict())
        lines.append(line)
    if to_do:
        for stage, units in sent_now(chain, position, to_do).items():
            lines[stage] = replace(lines[stage], send_now=units)
    return lines


def _actions_of(
    case: Case, plan: CasePlan, chain: Chain, position: Position
) -> list[Action] | None:
    """Say what each stage does today, or return None if the plan gives no order."""
    assert plan.held
    if plan.is_doubted:
        return None
    if case.demand:
        return plan.ahead.actions if plan.ahead else None
    return actions(chain, plan.held.policy.stock, position, is_idle=not chain.rate)


def order_sums(plan: CasePlan, lines: Sequence[OrderLine]) -> dict[str, float]:
    """The units of a case that are bought, moved and in excess, and their values.

    Without today's shelves, only the stock of a part without demand is known to be excess.
    """
    sums: dict[str, float] = {}
    if not lines and plan.best and plan.today and not plan.unit_rate:
        sums["excess"] = sum(plan.today.policy.stock)
        if plan.today.value is not None:
            sums["excess_value"] = plan.today.value
    for line in lines:
        kind = "transfer" if line.is_transfer else "order"
        figures = {
            f"{kind}_now": line.order_now,
            f"{kind}_value": line.value_of(line.order_now),
            "excess": line.excess,
            "excess_value": line.value_of(line.excess),
        }
        for name, figure in figures.items():
            if figure is not None:
                sums[name] = sums.get(name, 0) + figure
    return sums
