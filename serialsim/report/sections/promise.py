"""The check of a plan against its own history: what it promised, beside what it delivered."""

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from serialsim.io.results.tables import OK
from serialsim.report.blocks import Block, Bullets, Chart, Charts, Section, ShortTable, Text
from serialsim.report.plotting import COLOURS, MUTED, label
from serialsim.report.run_results import Periods, Row, RunResults, records
from serialsim.report.wording import LABELS, Cell, counted, listed, money, named, rounded, sentence

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHARES = {
    "lost_unit_share": LABELS["lost_unit_share"],
    "lost_value_share": "Value of sales lost",
    "fill_rate": LABELS["fill_rate"],
    "today_lost_unit_share": "Units lost with today's stock",
    "lost_share": LABELS["lost_share"],
    "stockout_probability": LABELS["stockout_probability"],
}
_SIDES = {"promised": "Promised", "delivered": "Delivered", "moving_average": "Moving average"}
_AMOUNTS = {"cost": "Cost", "today_cost": "Cost of today's stock", "saving": "Saving"}
# A promise counts as broken beyond these multiples of it.
_MOST_COST, _MOST_LOSS, _LEAST_SAVING = 1.2, 1.5, 0.5
_MOST_FLAGS = 8


def promise_in_brief(results: RunResults) -> str:
    checks = _checks(results)
    name = _main_measure(results)
    if name not in checks or not results.periods:
        return ""
    lead = f"In a check on the last {counted(results.periods.held_back, results.periods.name)}"
    promised, delivered = checks[name]["promised"], checks[name]["delivered"]
    if name in _SHARES:
        return f"{lead}: {_SHARES[name].lower()} {delivered:.1%}, for {promised:.1%} promised."
    return (
        f"{lead}, the {name} was {money(delivered, results)} per {results.total_unit}, against a "
        f"promise of {money(promised, results)}."
    )


def _main_measure(results: RunResults) -> str:
    """What the plan is judged by: its target, or else its saving, or else its cost."""
    checks = _checks(results)
    return next((name for name in (*results.targeted, "saving") if name in checks), "cost")


def broken_promises(results: RunResults) -> Iterator[str]:
    pairs = {name: (row["promised"], row["delivered"]) for name, row in _checks(results).items()}
    loss = "lost_value_share" if "lost_value_share" in pairs else "lost_unit_share"
    broken = [
        f"{text} {rounded(pairs[name][1] / pairs[name][0], 2)} times what it promised"
        for name, text, most in (("cost", "cost", _MOST_COST), (loss, "lost", _MOST_LOSS))
        if name in pairs and pairs[name][1] > most * pairs[name][0] > 0
    ]
    promised, delivered = pairs.get("fill_rate", (1, 1))
    if "fill_rate" in results.targeted and 1 - delivered > _MOST_LOSS * (1 - promised) > 0:
        broken.append(f"had a fill rate of {delivered:.1%} for {promised:.1%} promised")
    promised, delivered = pairs.get("saving", (0, 0))
    if promised > 0 and delivered < _LEAST_SAVING * promised:
        broken.append("saved less than half of what it promised")
    if broken:
        yield f"In the check on its own history, the plan {listed(broken)}. Treat it with care."


def check_warnings(results: RunResults) -> Iterator[str]:
    rows = results.tables["part_checks"]
    for count, text in (
        ((rows["status"] != OK).sum(), "leaves out {}: see “Does the plan keep its promise?”."),
        ((rows["doubts"] != "").sum(), "rests on a simulation that failed its own checks in {}."),
    ):
        if count:
            yield f"The check against the history {text.format(counted(count, results.noun))}"


def promise_sections(results: RunResults) -> Iterator[Section]:
    if not results.periods:
        return
    blocks: list[Block] = [Text("The plan has not been checked against its history.")]
    if _checks(results):
        blocks = list(_check_blocks(results, results.periods))
    blocks += [*_unchecked(results), *_flags(results)]
    yield Section("Does the plan keep its promise?", blocks)


def _check_blocks(results: RunResults, periods: Periods) -> Iterator[Block]:
    checked = len(results.tables["part_checks"])
    sample = ""
    if checked < len(results.answers):
        sample = f" The figures are for a sample of {counted(checked, results.noun)}."
    planned = "The plan was made again" if results.searched else "Demand was forecast again"
    yield Text(
        f"{planned} at several dates in the last {counted(periods.held_back, periods.name)}, each "
        "time from what was known then. The stock was carried forward, and met the real sales. "
        f"A plain moving-average rule met the same sales.{sample}"
    )
    rows = [_line(results, row) for row in _checks(results).values()]
    yield ShortTable(["", *_SIDES.values()], rows)

    by_period = results.tables["period_checks"]
    service = results.service[0] if results.targeted else "fill_rate"
    charts = []
    for name in (service, "cost"):
        own = by_period[by_period["measure"] == name]
        if len(own) > 1:
            title = _SHARES.get(name) or results.priced("Cost", results.total_unit)
            draw = partial(_draw_by_period, own, 100 if name in _SHARES else 1)
            charts.append(Chart(f"check-{name}-by-period", f"{title}, by {periods.name}", "", draw))
    if charts:
        yield Charts(charts)


def _draw_by_period(rows: pd.DataFrame, scale: float, axes: "Axes") -> None:
    looks: dict[str, dict[str, Any]] = {
        "promised": {"color": COLOURS[0], "linestyle": "--"},
        "delivered": {"color": COLOURS[0], "marker": "o" if len(rows) <= 40 else ""},
        "moving_average": {"color": MUTED},
    }
    for side, text in _SIDES.items():
        axes.plot(range(len(rows)), scale * rows[side], label=text, **looks[side])
    ends = [label(rows["period"].iloc[at]) for at in (0, -1)]
    axes.set_xticks([0, len(rows) - 1], ends)
    axes.set_ylabel("%" if scale == 100 else "Cost")


def _checks(results: RunResults) -> dict[str, Row]:
    found = {
        row["measure"]: row for row in records(results.tables["check"].dropna(subset="delivered"))
    }
    for name in ("lost_share", "stockout_probability"):  # a history seldom shows customers
        if name not in results.targeted:
            found.pop(name, None)
    if results.tables["plan"]["best_value"].isna().all():  # every unit is then worth the same
        found.pop("lost_value_share", None)
    return {name: found[name] for name in _AMOUNTS | _SHARES if name in found}


def _line(results: RunResults, row: Row) -> list[Cell]:
    name, figures = row["measure"], [row[side] for side in _SIDES]
    if name in _AMOUNTS:
        return [Cell(results.priced(_AMOUNTS[name], results.total_unit)), *map(rounded, figures)]
    return [Cell(_SHARES[name]), *map(_share, figures)]


def _share(share: float) -> Cell:
    return Cell() if math.isnan(share) else Cell(f"{share:.1%}", "", share)


def _unchecked(results: RunResults) -> Iterator[Block]:
    rows = results.tables["part_checks"]
    for reason, count in rows["status"][rows["status"] != OK].value_counts()[:_MOST_FLAGS].items():
        yield Text(f"The check leaves out {counted(count, results.noun)}: {reason.rstrip('.')}.")


def _flags(results: RunResults) -> Iterator[Block]:
    plan = results.tables["plan"]
    if (flagged := plan[plan["flag"] != ""]).empty:
        return
    flagged = flagged.sort_values("best_cost", ascending=False, kind="stable")
    yield Text(
        f"The forecast of {counted(len(flagged), results.noun)} deserves a look. The dearest are "
        "named first, and the plan marks them all."
    )
    flags = flagged.assign(flag=flagged["flag"].str.split("; ")).explode("flag")
    groups = sorted(flags.groupby("flag")["case"], key=lambda group: -len(group[1]))
    yield Bullets(
        [
            Cell(
                sentence(f"{flag}: {counted(len(cases), results.noun)}"),
                named(cases),
            )
            for flag, cases in groups[:_MOST_FLAGS]
        ]
    )
