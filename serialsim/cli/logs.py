"""The commands for logs of quotes and sales histories: fit and backtest."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from serialsim.cli.messages import warnings_shown
from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import warn_of

if TYPE_CHECKING:
    import pandas as pd

    from serialsim.demand.fit import Fit
    from serialsim.planning.backtest.comparison import Backtest

MOST_SHOWN = 10
_HEADINGS = {
    "cost": "cost",
    "lost_share": "lost",
    "lost_unit_share": "units lost",
    "mean_wait": "mean wait",
}
_NO_OPTIONS = "the experiment file says how to read its history; give no options for it"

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
        if len(record) > 1 or model != "auto" or time_unit or pool:
            raise InputError(_NO_OPTIONS)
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
            help="A log of quotes or a sales history. Default: the end of the file's own "
            "history, planned again at several dates as in its check.",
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
    from serialsim.api.backtest import backtest_experiment, backtest_own_history
    from serialsim.evaluation.run_plans import Sampling
    from serialsim.io.experiment.loading import load_experiment

    _require_new(out)
    record = _record(log, columns, sheet, period, start, until)
    if log is None and len(record) > 1:
        raise InputError(_NO_OPTIONS)
    experiment = load_experiment(file)
    if seed is not None:
        sampling = replace(experiment.settings.sampling, seed=Sampling.read(seed=seed).seed)
        experiment = replace(experiment, settings=replace(experiment.settings, sampling=sampling))
    with warnings_shown():
        warn_of(experiment.notices, stacklevel=1)
        if log:
            found = backtest_experiment(experiment, record, draws)
        else:
            found = backtest_own_history(experiment)
        warn_of(found.notices, stacklevel=1)
    if out:
        _write(found.frame, out)
    print(*_summary(found), sep="\n")


def _record(file: Path | None, columns: list[str] | None, *others: str | None) -> dict[str, Any]:
    """The mapping that `fit` and `backtest` take, from the file and the options for reading it."""
    named = {}
    for pair in columns or ():
        ours, equals, theirs = pair.partition("=")
        if not equals:
            raise InputError(f"expected OURS=YOURS, as in case=SKU, not '{pair}'", ("--column",))
        named[ours.strip()] = theirs.strip() or None
    given = dict(zip(("sheet", "period", "from", "until"), others, strict=True), columns=named)
    return {"file": file, **{key: item for key, item in given.items() if item}}


def _fit_of_experiment(file: Path) -> "Fit":
    """The steady demand that the experiment's plan gives each case."""
    from serialsim.demand.fit import case_fit, table_fit
    from serialsim.io.experiment.loading import load_experiment
    from serialsim.planning.forecasts import with_forecasts

    experiment, _ = with_forecasts(load_experiment(file))
    history = experiment.history
    if history is None:
        raise InputError(f"{file}: has no `history` to fit")
    with warnings_shown():
        warn_of(experiment.notices, stacklevel=1)
    cases = {
        case.name: case_fit(case.fields, case.chain, case.demand.forecast)
        for case in experiment.cases
        if case.demand
    }
    time_unit = experiment.time_unit or history.interval.unit
    return table_fit(history, cases, time_unit, experiment.forecast_notices)


def _require_new(out: Path | None) -> None:
    """Refuse a file that exists before the work, and not after it."""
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


def _summary(found: "Backtest") -> Iterator[str]:
    """The lines for the terminal: the cases that save most, and the total."""
    from serialsim.report.terminal import aligned
    from serialsim.report.wording import measured

    frame = found.frame
    savings = frame[(frame["chosen_by"] == "best") & (frame["case"] != "")]
    ranked = savings.sort_values("saving", ascending=False, kind="stable")["case"].tolist()
    lost = "lost_unit_share" if "lost_unit_share" in frame else "lost_share"
    figures = [name for name in ("cost", lost, "mean_wait") if name in frame]

    lines: list[list[object]] = [["case", "", "stock", *map(_HEADINGS.get, figures), "saving"]]
    for name in [*ranked[:MOST_SHOWN], ""]:
        for row in frame[frame["case"] == name].to_dict("records"):
            cells = [row["stock"], *(measured(row, figure) for figure in figures)]
            if row["chosen_by"] == "given":
                lines.append([name or "(all)", "today", *cells, ""])
            else:
                lines.append([name or "(all)", "best", *cells, measured(row, "saving")])
    yield found.heading
    yield from aligned(lines)
    if len(ranked) > MOST_SHOWN:
        yield f"These save most, of {len(ranked):,} cases; --out FILE writes them all."
