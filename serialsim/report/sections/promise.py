"""The check of a plan against its own history: what it promised, beside what it delivered."""

from collections.abc import Iterator

from serialsim.io.results.tables import OK
from serialsim.report.blocks import Block, Bullets, Section, Table, Text
from serialsim.report.run_results import Row, RunResults, records
from serialsim.report.wording import LABELS, Cell, counted, listed, money, named, rounded, sentence

_SHARES = {
    "lost_unit_share": LABELS["lost_unit_share"],
    "lost_value_share": "Value of sales lost",
    "fill_rate": LABELS["fill_rate"],
    "today_lost_unit_share": "Units lost with today's stock",
}
_AMOUNTS = {"cost": "Cost", "today_cost": "Cost of today's stock", "saving": "Saving"}
# A promise counts as broken beyond these multiples of it.
_MOST_COST, _MOST_LOSS, _LEAST_SAVING = 1.2, 1.5, 0.5
_MOST_FLAGS = 8


def promise_in_brief(results: RunResults) -> str:
    checks = _checks(results)
    name = "saving" if "saving" in checks else "cost"
    if name not in checks or not results.periods:
        return ""
    promised, delivered = (money(checks[name][n], results) for n in ("promised", "delivered"))
    return (
        f"In a check on the last {counted(results.periods.held_back, results.periods.name)}, the "
        f"{name} was {delivered} per {results.total_unit}, against a promise of {promised}."
    )


def broken_promises(results: RunResults) -> Iterator[str]:
    pairs = {name: (row["promised"], row["delivered"]) for name, row in _checks(results).items()}
    loss = "lost_value_share" if "lost_value_share" in pairs else "lost_unit_share"
    broken = [
        f"{text} {rounded(pairs[name][1] / pairs[name][0], 2)} times what it promised"
        for name, text, most in (("cost", "cost", _MOST_COST), (loss, "lost", _MOST_LOSS))
        if name in pairs and pairs[name][1] > most * pairs[name][0] > 0
    ]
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
    if not (periods := results.periods):
        return
    blocks: list[Block] = [Text("The plan has not been checked against its history.")]
    if checks := _checks(results):
        held_back = counted(periods.held_back, periods.name)
        how = (
            f"A second plan was made without the last {held_back} of the history, which were then "
            "replayed against it. The plan to use is made in the same way, from all of it."
            if results.searched
            else f"Demand was fitted again without the last {held_back} of the history, which "
            "were then replayed against the given stock."
        )
        blocks = [
            Text(how),
            Table(["", "Promised", "Delivered"], [_line(results, row) for row in checks.values()]),
        ]
    yield Section(
        "Does the plan keep its promise?", [*blocks, *_unchecked(results), *_flags(results)]
    )


def _checks(results: RunResults) -> dict[str, Row]:
    found = {
        row["measure"]: row for row in records(results.tables["check"].dropna(subset="delivered"))
    }
    if results.tables["plan"]["best_value"].isna().all():  # every unit is then worth the same
        found.pop("lost_value_share", None)
    return {name: found[name] for name in _AMOUNTS | _SHARES if name in found}


def _line(results: RunResults, row: Row) -> list[Cell]:
    name, figures = row["measure"], (row["promised"], row["delivered"])
    if name in _AMOUNTS:
        return [Cell(results.priced(_AMOUNTS[name], results.total_unit)), *map(rounded, figures)]
    return [Cell(_SHARES[name]), *(Cell(f"{share:.1%}", "", share) for share in figures)]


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
        f"The model fits {counted(len(flagged), results.noun)} badly. Look at these yourself; "
        "the dearest are named first, and the plan marks them all."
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
