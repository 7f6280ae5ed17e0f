"""What a tree saves by sharing its stock, against earmarking it for each stage that sells."""

from collections.abc import Iterator

from serialsim.report.blocks import Block, LongTable, Section, ShownColumn, Text, case_column
from serialsim.report.run_results import RunResults
from serialsim.report.sections.totals import total
from serialsim.report.wording import counted, measured, money, rounded, stock, whole

_MOST_TREES = 10
_MEANING = (
    "Earmarking gives each stage that sells a chain of its own, with stock at every stage above "
    "it that no other may use. The best stock of the tree is set against the best stock of each "
    "such chain."
)


def sharing_in_brief(results: RunResults) -> str:
    if not (saving := results.totals.get("sharing_saving")):
        return ""
    amount, per = money(total(results, "sharing_saving"), results), f"per {results.total_unit}"
    trees = results.tables["plan"]["sharing_saving"].count()
    whose = f" of {counted(trees, results.noun)}" if results.has_many_cases else ""
    sharing = f"Sharing the stock{whose}"
    if saving["low"] <= 0 <= saving["high"] or saving["value"] <= 0:
        return f"{sharing} is not shown to beat earmarking it: it saves {amount} {per}."
    earmarked = money(results.figure("earmarked_cost"), results)
    return f"{sharing} saves {amount} {per} over earmarking it, which would cost {earmarked}."


def sharing_sections(results: RunResults) -> Iterator[Section]:
    trees = results.tables["plan"].dropna(subset="sharing_saving")
    if trees.empty:
        return
    columns = [
        ShownColumn(results.priced("Saving"), lambda row: measured(row, "sharing_saving")),
        ShownColumn("Cost, shared", lambda row: rounded(row["best_cost"], 4)),
        ShownColumn("Cost, earmarked", lambda row: rounded(row["earmarked_cost"], 4)),
        ShownColumn("Units, shared", lambda row: whole(stock(row["best_stock"]).value or 0)),
        ShownColumn("Units, earmarked", lambda row: whole(row["earmarked_stock"])),
    ]
    if results.has_many_cases:
        columns.insert(0, case_column(results))
    trees = trees.sort_values("sharing_saving", ascending=False, kind="stable")
    table = LongTable(columns, trees, "The largest saving first.", "plan.csv")
    blocks: list[Block] = [Text(_MEANING, page_only=True), table.top(_MOST_TREES)]
    blocks += map(Text, trees["sharing_notes"][trees["sharing_notes"] != ""].unique()[:_MOST_TREES])
    yield Section("What sharing saves", blocks)
