"""Where the stock of one case goes: a chain or a tree, drawn with its stock."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import pandas as pd

from serialsim.report.blocks import (
    Block,
    Branch,
    ChainPicture,
    LongTable,
    ShownColumn,
    StageBox,
    Text,
    TreePicture,
)
from serialsim.report.min_max import levels_of
from serialsim.report.run_results import Row, RunResults
from serialsim.report.wording import (
    LABELS,
    Cell,
    brief,
    duration,
    measured,
    rounded,
    stage_name,
    whole,
)

_DEEPEST = 8  # levels of a tree that are drawn nested; the stages below are listed flat


def is_tree(answer: Row) -> bool:
    return bool(answer.get("supplied_by"))


def transit_of(stage: Row) -> float:
    """A stage's lead time. Under departures, the measured one includes the wait for them."""
    typed = stage["mean_transit"]
    return stage["realised_transit"] if math.isnan(typed) else typed


def picture_blocks(results: RunResults, answer: Row) -> Iterator[Block]:
    stages, today = levels_of(results, answer), results.today_of(answer)
    before = {stage["stage"]: stage for stage in levels_of(results, today)}
    levels = {} if results.has_min_max else {n: int(old["stock"]) for n, old in before.items()}
    boxes = {
        stage["stage"]: StageBox(
            stage_name(stage["stage"]),
            int(stage["stock"]),
            levels.get(stage["stage"]),
            brief(round(stage["on_hand"], 2), 2),
            brief(round(stage["in_transit"], 2), 2),
            duration(
                transit_of(stage),
                answer.get("time_unit"),
                results.typed_unit("transit", position),
            ),
            list(_order_rules(results, stage, before.get(stage["stage"], {}))),
        )
        for position, stage in enumerate(stages)
    }
    yield _tree(stages, boxes) if is_tree(answer) else ChainPicture(list(boxes.values())[::-1])
    has_lots = any(stage["batch"] > 1 or stage["minimum_order"] > 1 for stage in stages)
    if results.has_own_rule:
        text = "the level that your own ordering rule works from"
    elif answer.get("departures") or has_lots:
        text = "the least that a stage has on its shelf and on order, not counting what it owes"
    else:
        text = "what a stage holds when nothing is on order. Each unit sold orders one more"
    text = f"The large figure is the base stock: {text}. The small figures are rounded averages."
    if answer.get("departures"):
        text += " The units in transit include those that wait for a departure."
    if answer["reserve"]:
        text += f" The retailer keeps {whole(answer['reserve'])} for the first class of customers."
    yield Text(text, page_only=True)
    if is_tree(answer):
        yield _stage_table(stages, levels)


def _order_rules(results: RunResults, stage: Row, today: Row) -> Iterator[str]:
    if results.has_min_max and not math.isnan(stage["min"]):
        yield f"Min {whole(stage['min'])}, Max {whole(stage['max'])}"
    if results.has_min_max and today:
        yield f"today {whole(today['min'])} and {whole(today['max'])}"
    if stage["batch"] > 1:
        yield f"batches of {whole(stage['batch'])}"
    if stage["minimum_order"] > 1:
        yield f"orders of {whole(stage['minimum_order'])} or more"


def _tree(stages: Sequence[Row], boxes: dict[str, StageBox]) -> TreePicture:
    fed = defaultdict(list)
    for stage in stages:
        fed[stage["supplied_by"]].append(stage["stage"])

    def branch(name: str, depth: int) -> Branch:
        if depth == _DEEPEST:
            return Branch(boxes[name], [], list(all_below(name)))
        branches = [branch(below, depth + 1) for below in fed[name] if fed[below]]
        return Branch(boxes[name], branches, [boxes[end] for end in fed[name] if not fed[end]])

    def all_below(top: str) -> Iterator[StageBox]:
        """The stages below this one, each naming its supplier, as there is no room to indent."""
        queue = [top]
        for name in queue:
            queue += fed[name]
            for box in (boxes[below] for below in fed[name]):
                yield box._replace(small_print=[f"from {stage_name(name, 30)}", *box.small_print])

    return TreePicture([branch(root, 1) for root in fed[""]])


def _stage_table(stages: Sequence[Row], today: dict[str, int]) -> LongTable:
    columns = [
        ShownColumn("Stage", lambda row: Cell(stage_name(row["stage"]))),
        ShownColumn("Supplied by", lambda row: Cell(stage_name(row["supplied_by"]))),
        ShownColumn("Base stock", lambda row: whole(row["stock"])),
        ShownColumn("On the shelf", lambda row: rounded(row["on_hand"], 2)),
        ShownColumn(LABELS["lost_share"], lambda row: measured(row, "lost_share")),
        ShownColumn(LABELS["fill_rate"], lambda row: measured(row, "fill_rate")),
    ]
    if today:
        columns.insert(3, ShownColumn("Today", lambda row: whole(today[row["stage"]])))
    frame = pd.DataFrame(stages).sort_values("stock", ascending=False, kind="stable")
    return LongTable(columns, frame, "The largest stock first.", "stages.csv")
