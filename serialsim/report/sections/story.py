"""One part in a few sentences: its demand, why its stock changes, and what to do about it."""

from collections.abc import Iterator
from itertools import groupby

from serialsim.io.results.tables import OK
from serialsim.report.blocks import Story
from serialsim.report.run_results import Row, RunResults
from serialsim.report.sections.picture import is_tree
from serialsim.report.wording import (
    at_stages,
    cost_parts,
    counted,
    duration,
    listed,
    money,
    rounded,
    unit_of,
)

_NOTABLE_SIZE = 1.1


def story(results: RunResults, answer: Row) -> Story:
    sales = results.row("history", answer["case"]).get("units", "").split()
    runs = ((units, len(list(alike))) for units, alike in groupby(sales))
    packed = " ".join(units if count == 1 else f"{units}*{count}" for units, count in runs)
    if answer["status"] != OK:
        return Story(f"It failed: {answer['status']}", packed)
    return Story(" ".join(filter(None, _sentences(results, answer))), packed)


def _sentences(results: RunResults, answer: Row) -> Iterator[str]:
    today, plan = results.today_of(answer), results.plan_of(answer)
    yield _demand(results, answer)
    if len(stages := results.details("stages", answer)) > 1:
        stages = sorted(stages, key=lambda row: -row["stock"]) if is_tree(answer) else stages
        yield f"The base stock is {at_stages(stages, 'stock')}."
    yield plan.get("reason", "")
    if today and answer["stock"] != today["stock"] and answer["case"] not in results.unsold:
        yield _cost_changes(results, today, answer)
        before, after = (rounded(100 * row["fill_rate"]) for row in (today, answer))
        yield f"The fill rate goes from {before}% to {after}%."
    elif answer["case"] not in results.unsold:
        yield _costs(results, answer)
    orders = results.rows("orders", answer["case"])
    for column, text in {"order_now": "Order now", "excess": "Excess"}.items():
        if lines := [line for line in orders if line[column] > 0]:
            units = (
                at_stages(lines, column) if len(orders) > 1 else counted(lines[0][column], "unit")
            )
            yield f"{text}: {units}."
    check = results.row("part_checks", answer["case"])
    if check.get("status") == OK and (check["promised_cost"] or check["delivered_cost"]):
        promised, delivered = (
            money(check[f"{n}_cost"], results) for n in ("promised", "delivered")
        )
        yield f"In the check it cost {delivered}, against a promise of {promised}."


def _costs(results: RunResults, answer: Row) -> str:
    parts = {text.lower(): answer[name] for name, text in cost_parts(results).items()}
    told = [f"{money(rounded(x, 2), results)} in {text}" for text, x in parts.items() if abs(x) > 0]
    if not told:
        return ""
    text = f"It costs {listed(told)} per {unit_of(answer)}."
    if results.searched and not (answer["total_stock"] or results.setup.overall):
        return f"{text} No stock was found that would save more than it costs."
    return text


def _cost_changes(results: RunResults, today: Row, best: Row) -> str:
    changes = {text.lower(): best[n] - today[n] for n, text in cost_parts(results).items()}
    told = [
        f"{money(rounded(abs(change), 2), results)} {'more' if change > 0 else 'less'} in {text}"
        for text, change in changes.items()
        if abs(change) > 0
    ]
    return f"That is {listed(told)} per {unit_of(best)}." if told else ""


def _demand(results: RunResults, answer: Row) -> str:
    if answer["case"] in results.unsold or not (units := answer["demand_units"]) > 0:
        return ""
    text = f"Demand is about {rounded(units, 2)} units per {unit_of(answer)}"
    customers = sum(map(float, answer["rate"].split()))
    if 0 < _NOTABLE_SIZE * customers < units:
        text += f", in orders of about {rounded(units / customers, 2)}"
    lead_time = sum(stage["realised_transit"] for stage in results.details("stages", answer))
    if lead_time > 0 and not is_tree(answer):
        time = duration(lead_time, answer.get("time_unit"), results.typed_unit("transit"))
        text += f", and the lead time is {time.removeprefix('time ')}"
    return f"{text}."
