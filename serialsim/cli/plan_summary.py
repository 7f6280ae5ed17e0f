"""The part of a run's summary for planners: savings, totals, limits and frontiers."""

from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

from serialsim.experiment.reading.envelope import Overall
from serialsim.experiment.reading.loading import Experiment
from serialsim.experiment.reading.settings import GIVEN
from serialsim.experiment.result_files import read_rows
from serialsim.experiment.solving.plan import ALL_WAIT, BEST, NONE_WAIT, TODAY
from serialsim.experiment.solving.rows import OK
from serialsim.model.target import Target

from . import text

_MOST_SAVINGS = 5
_MOST_POINTS = 20

Figures = Mapping[str, str]


def read_totals(folder: Path) -> Figures:
    """As one row, with `_low` and `_high` like any other."""
    ends = {"": "value", "_low": "low", "_high": "high"}
    rows = read_rows(folder, "totals")
    return {row["measure"] + end: row[column] for row in rows for end, column in ends.items()}


def plan_lines(experiment: Experiment, totals: Figures, folder: Path) -> Iterator[str]:
    per = f"per {experiment.time_unit or 'time unit'}"
    if "saving" in totals:
        yield from _effects(totals, per)
    if len(experiment.cases) > 1 and int(totals["cases"]):
        yield from _largest_savings(folder) if "saving" in totals else ()
        yield from _side_by_side(totals, per, experiment.settings.searches)
    yield from _assumptions(totals, per)
    if (overall := experiment.settings.overall) and "overall_gap" in totals:
        yield from _limit(overall, totals)
    yield from _coverage(totals)


def frontier_lines(folder: Path) -> Iterator[str]:
    points = (row for row in read_rows(folder, "frontier") if row["status"] == OK)
    lines = [
        [
            *(row["case"], text.percent(row, "target"), row["stock"], text.measured(row, "cost")),
            *(text.percent(row, "lost_share"), text.percent(row, "stockout_probability")),
        ]
        for row in islice(points, _MOST_POINTS)
    ]
    if lines:
        yield "Cost against service:"
        header = ["case", "target", "stock", "cost", "customers lost", "out of stock"]
        yield from text.table([header, *lines])
        yield from ["  (frontier.csv has the rest)"] if next(points, None) else ()


def _effects(totals: Figures, per: str) -> Iterator[str]:
    saving, lost = float(totals["saving"]), float(totals["lost_rate_change"])
    if not (saving or lost):
        yield "No better stock than today's was found."
        return
    verb = "saves" if saving >= 0 else "costs an extra"
    yield f"The best stock {verb} {_size(totals, 'saving', 4)} {per}."
    if lost:
        side = "more" if lost > 0 else "fewer"
        yield f"It loses {_size(totals, 'lost_rate_change', 3)} {side} customers {per}."


def _size(figures: Figures, name: str, digits: int) -> str:
    """Without its sign, which the words carry."""
    sign = -1 if float(figures[name]) < 0 else 1
    low, high = ("_low", "_high")[::sign]
    ends = {"": figures[name], "_low": figures[name + low], "_high": figures[name + high]}
    return text.measured({end: x and str(sign * float(x)) for end, x in ends.items()}, "", digits)


def _largest_savings(folder: Path) -> Iterator[str]:
    lines = [
        [
            *(row[name] for name in ("case", "today_stock", "best_stock")),
            row["change"].strip("[]"),
            text.measured(row, "saving", 4),
            text.measured(row, "lost_rate_change", 2),
        ]
        for row in islice(read_rows(folder, "plan"), _MOST_SAVINGS)
        if row["saving"]
    ]
    yield "\nLargest savings; plan.csv has them all:"
    yield from text.table([["case", "today", "best", "change", "saving", "lost sales"], *lines])
    yield ""


def _side_by_side(totals: Figures, per: str, searched: bool) -> Iterator[str]:
    sides = [side for side in (TODAY, BEST) if f"{side}_cost" in totals]
    lines = {
        "In total": sides if searched else [GIVEN],
        f"cost {per}": [text.measured(totals, f"{side}_cost") for side in sides],
        "customers lost": [text.percent(totals, f"{side}_lost_share") for side in sides],
        "out of stock": [text.percent(totals, f"{side}_stockout_probability") for side in sides],
        "units": [f"{int(totals[f'{side}_stock']):,}" for side in sides],
        "stock value": [text.measured(totals, f"{side}_value") for side in sides],
    }
    yield from text.table([[label, *cells] for label, cells in lines.items() if any(cells)])


def _assumptions(totals: Figures, per: str) -> Iterator[str]:
    lines = [
        [label, text.measured(totals, cost, 4), text.measured(totals, f"{n}_lost_rate_change", 3)]
        for n, label in {ALL_WAIT: "everyone waited", NONE_WAIT: "nobody waited"}.items()
        if (cost := f"{n}_extra_cost") in totals
    ]
    if lines:
        yield ""
        header = ["Stock chosen as if", f"extra cost {per}", "extra lost sales"]
        yield from text.table([header, *lines])


def _limit(overall: Overall, totals: Figures) -> Iterator[str]:
    if overall.is_budget:
        spent = totals["best_value" if overall.kind == "stock_budget" else "best_stock"]
        limit = f"{overall.kind} of {overall.limit:,.10g}"
        yield f"\nThe stock takes {float(spent):,.10g} of the {limit}."
    else:
        name = f"best_{overall.kind}"
        verdict = _verdict(totals, name, overall.limit)
        achieved = text.percent(totals, name)
        yield f"\nThe target of {100 * overall.limit:g}% is {verdict}: {achieved}."
    bound, gap = float(totals["overall_bound"]), float(totals["overall_gap"])
    share = f" ({gap / bound:.2%})" if bound > 0 < gap else ""
    yield (
        f"Among the stocks tried, the estimated {overall.minimize} lies {text.figure(gap, 2)}"
        f"{share} above the bound. There is no guarantee over all stocks."
    )


def _verdict(totals: Figures, name: str, limit: float) -> str:
    if not totals[f"{name}_high"]:  # the allocation saw these very figures
        return "met, by the method's own measure"
    low, high = float(totals[f"{name}_low"]), float(totals[f"{name}_high"])
    if high <= limit:
        return "met, with 95% confidence"
    if high <= limit * (1 + Target.slack):
        return f"met or missed by at most {Target.slack:.0%} of itself, with 95% confidence"
    return "missed" if low > limit else "neither surely met nor surely missed"


def _coverage(totals: Figures) -> Iterator[str]:
    cases, left_out, compared = (int(totals[f"cases{n}"]) for n in ("", "_left_out", "_compared"))
    if 0 < compared < cases:
        yield f"Today's figures and the changes cover {compared:,} of the {cases:,} cases."
    if left_out:
        yield f"The totals leave out {text.counted(left_out, 'case')} that failed; see below."
