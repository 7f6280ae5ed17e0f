"""What a reader needs in order to trust the figures: guarantees, intervals and inputs."""

import re
from collections.abc import Iterator

import pandas as pd

from serialsim.model.target import Target
from serialsim.report.blocks import Section, Table, Text
from serialsim.report.run_results import RunResults, records, solved
from serialsim.report.wording import Cell, brief, counted, number, shortened
from serialsim.results.cell_text import cell_text

_RIVALS = {
    "global": "the best of all possible stocks",
    "local": "the best nearby stock, one that adds, drops or moves some units. A better stock "
    "further away has not been ruled out",
}


def trust_sections(results: RunResults) -> Iterator[Section]:
    if blocks := [*map(Text, _guarantees(results)), *_reading(results)]:
        yield Section("How far to trust this", blocks)
    yield Section("What was run", [_inputs(results)], page_only=True)


def _guarantees(results: RunResults) -> Iterator[str]:
    if results.setup.overall:
        yield "The cases were chosen together, to keep one limit, so none has its own guarantee."
        if "overall_gap" in results.totals:
            bound, gap = (results.totals[f"overall_{name}"]["value"] for name in ("bound", "gap"))
            share = f" ({gap / bound:.2%})" if bound > 0 < gap else ""
            yield f"No choice among the stocks tried is better by over {number(gap, 2)}{share}."
        return
    answers = solved(results.answers) if results.searched else results.answers[:0]
    for (kind, method), own in answers.groupby(["guarantee", "method"]):
        scope = f", in {counted(len(own), 'case')}" if len(results.answers) > 1 else ""
        if kind not in _RIVALS:
            yield f"No guarantee{scope}: this is the best stock found, and a better one may exist."
            continue
        basis = "With 95% confidence" if method in results.simulators else f"By {method}'s figures"
        which = "each" if len(own) > 1 else "the"
        among = _among(own, method in results.simulators)
        yield (
            f"The guarantee is {kind}{scope}. {basis}, {which} stock costs at most "
            f"{brief(100 * own['within'].max(), 4)}% more than {_RIVALS[kind]}.{among}"
        )
    if len(results.answers) == 1:
        for row in records(answers[answers["lower_bound"] > 0]):
            yield f"No stock can cost less than about {number(row['lower_bound'], 3)}."


def _among(rows: pd.DataFrame, simulated: bool) -> str:
    """The stocks that a guarantee speaks of."""
    if not (targets := set(rows.get("target", ())) - {""}):
        return ""
    slacks = re.findall(r"slack: ([^,}]+)", " ".join(targets))
    slack = max(map(float, [*slacks, *[Target.slack] * (len(slacks) < len(targets))]))
    margin = f", or miss it by at most {100 * slack:g}% of that target" if simulated else ""
    return f" Only stocks count that meet the target{margin}."


def _reading(results: RunResults) -> Iterator[Text]:
    if results.simulators:
        yield Text("The ranges beside simulated figures are 95% confidence intervals.")
        yield Text(
            "So are the bars in the charts. The parts of the cost and the other simulated "
            "averages shown without a range carry chance error too.",
            page_only=True,
        )
    for method in filter(results.is_approximation, results.measured["method"].unique()):
        yield Text(
            f"{method} is an approximation. Its error is bias, not chance, so its figures have no "
            "interval, and its best stock is best only by its own measure."
        )
    if not results.measured.empty:
        yield Text(
            "All figures are long-run averages for the model as it was entered. “Customers lost” "
            "balk: they walk away from their quote. The stock-out probability is the share who "
            "are quoted any wait.",
            page_only=True,
        )


def _inputs(results: RunResults) -> Table:
    setup = results.setup
    given = {"task": setup.task, "methods": ", ".join(setup.methods), **setup.chain}
    given |= {"target": setup.target, "overall": setup.overall, "cases": setup.cases}
    given |= {f"{name} (varied)": "; ".join(values) for name, values in setup.grid.items()}
    given["seed"] = results.record.seed
    rows = [
        [Cell(name), Cell(shortened(_plain(value), 600))]
        for name, value in given.items()
        if value is not None
    ]
    return Table(["Field", "Value"], rows)


def _plain(value: object) -> str:
    return ", ".join(map(cell_text, value)) if isinstance(value, list) else cell_text(value)
