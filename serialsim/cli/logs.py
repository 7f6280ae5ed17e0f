"""The commands for logs of quotes and sales histories: fit and backtest."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from serialsim.cli.messages import warnings_shown
from serialsim.inputs.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from serialsim.demand.fitting.fitted import Fit
    from serialsim.demand.history import History
    from serialsim.planning.backtest.backtest import Part
    from serialsim.planning.cases import Experiment

MOST_SHOWN = 10
_LOST = {"lost_share": "lost", "lost_unit_share": "units lost"}

Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="OURS=YOURS", help="A column's header, as in case=SKU. Repeat it."
    ),
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The workbook's sheet.")]
Period = Annotated[
    str | None, typer.Option(metavar="UNIT", help="A history's period, such as week or month.")
]
From = Annotated[
    str | None, typer.Option("--from", metavar="WHEN", help="A history's first date or period.")
]
Until = Annotated[str | None, typer.Option(metavar="WHEN", help="Its last date or period.")]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write a table to this new CSV file.")
]


def fit(
    log: Annotated[
        Path,
        typer.Argument(
            help="A log of quotes, a sales history, or an experiment file that names a history.",
            show_default=False,
        ),
    ],
    model: Annotated[
        str,
        typer.Option(
            help="auto, constant, discrete, isotonic, exponential, uniform, lognormal, gamma or "
            "weibull."
        ),
    ] = "auto",
    time_unit: Annotated[
        str | None,
        typer.Option(metavar="UNIT", help="Of bare numbers and of the result. For dates: day."),
    ] = None,
    pool: Annotated[bool, typer.Option("--pool", help="Give all cases one tolerance.")] = False,
    out: Out = None,
    columns: Columns = None,
    sheet: Sheet = None,
    period: Period = None,
    start: From = None,
    until: Until = None,
) -> None:
    """Estimate demand from a log or a sales history, and print it as chain fields."""
    from serialsim.api import fit as fitting

    _require_new(out)
    record = _record(log, columns, sheet, period, start, until)
    if log.suffix.lower() in (".yaml", ".yml"):
        _require_unused(len(record) > 1 or model != "auto" or time_unit or pool)
        fitted = _fit_of_experiment(log)
    else:
        with warnings_shown():
            fitted = fitting.fit(record, model=model, time_unit=time_unit, pool=pool)
    if out:
        _write(fitted.to_frame(), out)
    print(fitted.to_yaml(), end="")


def backtest(
    file: Annotated[
        Path, typer.Argument(help="An experiment file, with today's stock.", show_default=False)
    ],
    log: Annotated[
        Path | None,
        typer.Argument(
            help="A log of quotes or a sales history. Default: the last third of the file's "
            "history, with the best stock planned on the rest.",
            show_default=False,
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Default: the experiment file's.")
    ] = None,
    draws: Annotated[
        int | None,
        typer.Option(metavar="N", help="Replays of each stock: 200, or fewer for a long history."),
    ] = None,
    out: Out = None,
    columns: Columns = None,
    sheet: Sheet = None,
    period: Period = None,
    start: From = None,
    until: Until = None,
) -> None:
    """Replay a log or a sales history against today's stock and the best one."""
    from serialsim.demand.history import History
    from serialsim.evaluation.evaluate import Sampling
    from serialsim.io.experiment.loading import load_experiment
    from serialsim.io.history.records import read_record
    from serialsim.planning.backtest.backtest import Search, backtest_parts

    _require_new(out)
    experiment, first = load_experiment(file), 0
    source = _record(log, columns, sheet, period, start, until)
    if log:
        record = read_record(source, experiment.time_unit)
    else:
        _require_unused(len(source) > 1)
        experiment, record = _planned_earlier(experiment)
        first = record.split or 0
    settings = experiment.settings
    sampling = settings.sampling
    if seed is not None:
        sampling = dataclasses.replace(sampling, seed=Sampling.read(seed=seed).seed)
    search = Search(settings.find_methods()[0], settings.search_options, sampling)
    parts = _parts(experiment)
    with warnings_shown(*map(str, experiment.notices)):
        frame = backtest_parts(parts, record, search, draws, first)
    if out:
        _write(frame, out)
    replayed = "The log"
    if isinstance(record, History):
        replayed = f"The history from {record.labels[first]} to {record.labels[-1]}"
    print(*_summary(frame, replayed), sep="\n")


def _record(file: Path | None, columns: list[str] | None, *others: str | None) -> dict[str, Any]:
    """The mapping that `fit` and `backtest` take."""
    named = {}
    for pair in columns or ():
        ours, equals, theirs = pair.partition("=")
        if not equals:
            raise InputError(f"expected OURS=YOURS, as in case=SKU, not '{pair}'", ("--column",))
        named[ours.strip()] = theirs.strip() or None
    given = dict(zip(("sheet", "period", "from", "until"), others, strict=True), columns=named)
    return {"file": file, **{key: item for key, item in given.items() if item}}


def _require_unused(options: object) -> None:
    if options:
        raise InputError("the experiment file says how to read its history; give no options for it")


def _fit_of_experiment(file: Path) -> "Fit":
    from serialsim.demand.fitting.sales_fit import demand_without_chains, fit_sales
    from serialsim.io.experiment.loading import load_experiment

    experiment = load_experiment(file)
    history = experiment.history
    if history is None:
        raise InputError(f"{file}: has no `history` to fit")
    time_unit = experiment.time_unit or history.interval.unit
    demand = demand_without_chains(history, time_unit)
    with warnings_shown(*map(str, experiment.notices), *demand.cautions):
        return fit_sales(history, demand, time_unit)


def _planned_earlier(experiment: "Experiment") -> tuple["Experiment", "History"]:
    """The experiment with its demand fitted to the earlier part of its history."""
    history = experiment.history
    if history is None:
        raise InputError(f"{experiment.path}: has no `history`, so name a log or a history as well")
    if history.split is None:
        raise InputError(f"{experiment.path}: its history is too short to hold any of it back")
    return dataclasses.replace(experiment, history=history.earlier()), history


def _parts(experiment: "Experiment") -> list["Part"]:
    """An overall limit settles all the best stocks at once. A part without sales gets none."""
    from serialsim.model.policy import Policy
    from serialsim.planning.backtest.backtest import Part
    from serialsim.planning.forecasts import with_forecasts

    cases = with_forecasts(experiment)[0].cases
    settled: Sequence[Policy | None]
    if experiment.settings.overall:
        from serialsim.experiment.driver import best_policies  # slow to load

        settled = best_policies(experiment)
    else:
        settled = [None] * len(cases)
    return [
        Part(case.name, case.chain, case.policy, case.target, best)
        for case, best in zip(cases, settled, strict=True)
    ]


def _require_new(out: Path | None) -> None:
    """Said before the work, not after it."""
    if out and os.path.lexists(out):
        raise InputError(f"{out} already exists; remove it, or choose another name")


def _write(frame: "pd.DataFrame", out: Path) -> None:
    from serialsim.io.tables.formula_guard import neutralised

    safe = frame.assign(case=frame["case"].map(neutralised))
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        safe.to_csv(out, mode="x", index=False, lineterminator="\n", float_format="%.10g")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None


def _summary(frame: "pd.DataFrame", replayed: str) -> Iterator[str]:
    from serialsim.report.terminal import aligned

    savings = frame[(frame["chosen_by"] != "given") & (frame["case"] != "")]
    ranked = savings.sort_values("saving", ascending=False, kind="stable")["case"].tolist()
    names = [*ranked[:MOST_SHOWN], ""]
    rows = [row for name in names for row in frame[frame["case"] == name].to_dict("records")]
    yield f"{replayed}, replayed. Costs are per time unit; ranges hold 95% of the replays."
    lost = "lost_unit_share" if "lost_unit_share" in frame else "lost_share"
    headings = ("case", "", "stock", "cost", _LOST[lost], "mean wait", "saving")
    yield from aligned([headings, *(_cells(row, lost) for row in rows)])
    if len(ranked) > MOST_SHOWN:
        yield f"These save most, of {len(ranked):,} cases; --out FILE writes them all."


def _cells(row: dict[str, Any], lost: str) -> list[object]:
    from serialsim.report.wording import measured

    today = row["chosen_by"] == "given"
    return [
        row["case"] or "(all)",
        "today" if today else "best",
        row["stock"],
        *(measured(row, name) for name in ("cost", lost, "mean_wait")),
        "" if today else measured(row, "saving"),
    ]
