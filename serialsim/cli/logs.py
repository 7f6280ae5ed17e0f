"""The commands for logs of quotes: fit and backtest."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from serialsim.inputs.errors import InputError

from .messages import warnings_shown

if TYPE_CHECKING:
    import pandas as pd

    from serialsim.experiment.reading.loading import Experiment
    from serialsim.planning.backtest.backtest import Part

MOST_SHOWN = 10
_HEADINGS = ("case", "", "stock", "cost", "lost", "mean wait", "saving")

LogFile = Annotated[
    Path, typer.Argument(help="A CSV or XLSX file of time, quote and bought.", show_default=False)
]
Out = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Also write a table to this new CSV file.")
]


def fit(
    log: LogFile,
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
) -> None:
    """Estimate the rate and the tolerance from a log, and print them as chain fields."""
    from serialsim.planning.fitting import fit as fitting

    _require_new(out)
    with warnings_shown():
        fitted = fitting.fit(log, model=model, time_unit=time_unit, pool=pool)
    if out:
        _write(fitted.to_frame(), out)
    print(fitted.to_yaml(), end="")


def backtest(
    file: Annotated[
        Path, typer.Argument(help="An experiment file, with today's stock.", show_default=False)
    ],
    log: LogFile,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Default: the experiment file's.")
    ] = None,
    draws: Annotated[int, typer.Option(metavar="N", help="Replays of each stock.")] = 200,
    out: Out = None,
) -> None:
    """Replay a log against today's stock and the best one."""
    from serialsim.experiment.reading.loading import load_experiment
    from serialsim.planning.backtest.backtest import Part, backtest_parts

    _require_new(out)
    experiment = load_experiment(file)
    options: dict[str, Any] = dict(
        experiment.optimize_options, method=experiment.settings.methods[0]
    )
    options["seed"] = experiment.seed if seed is None else seed
    parts = [Part(case.name, case.chain, case.policy, case.target) for case in experiment.cases]
    if experiment.settings.overall:
        parts = _with_allotted(parts, experiment)
    with warnings_shown(*experiment.notices):
        frame = backtest_parts(parts, log, draws, **options)
    if out:
        _write(frame, out)
    print(*_summary(frame), sep="\n")


def _with_allotted(parts: list["Part"], experiment: "Experiment") -> list["Part"]:
    """Under an overall limit, a part's best stock depends on all the others."""
    from serialsim.experiment.driver import run_experiment
    from serialsim.model.policy import Policy
    from serialsim.results.reading import read_results

    with tempfile.TemporaryDirectory() as folder:
        run_experiment(experiment, Path(folder), jobs=None, scheduler=None)
        frame = read_results(Path(folder)).tables["results"]
    rows = frame[frame["chosen_by"] != "given"].to_dict("records")
    if failed := next((row for row in rows if row["status"] != "ok"), None):
        raise InputError(f"the case {failed['case']} has no best stock: {failed['status']}")
    stocks = (Policy(tuple(map(int, row["stock"].split())), int(row["reserve"])) for row in rows)
    return [part._replace(best=stock) for part, stock in zip(parts, stocks, strict=True)]


def _require_new(out: Path | None) -> None:
    """Said before the work, not after it."""
    if out and os.path.lexists(out):
        raise InputError(f"{out} already exists; remove it, or choose another name")


def _write(frame: "pd.DataFrame", out: Path) -> None:
    from serialsim.results.cell_text import neutralised

    safe = frame.assign(case=frame["case"].map(neutralised))
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        safe.to_csv(out, mode="x", index=False, lineterminator="\n", float_format="%.10g")
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None


def _summary(frame: "pd.DataFrame") -> Iterator[str]:
    from serialsim.report.terminal import aligned

    savings = frame[(frame["chosen_by"] != "given") & (frame["case"] != "")]
    ranked = savings.sort_values("saving", ascending=False, kind="stable")["case"].tolist()
    names = [*ranked[:MOST_SHOWN], ""]
    rows = [row for name in names for row in frame[frame["case"] == name].to_dict("records")]
    yield "The log, replayed. Costs are per time unit; ranges hold 95% of the replays."
    yield from aligned([_HEADINGS, *map(_cells, rows)])
    if len(ranked) > MOST_SHOWN:
        yield f"These save most, of {len(ranked):,} cases; --out FILE writes them all."


def _cells(row: dict[str, Any]) -> list[object]:
    from serialsim.report.wording import measured

    today = row["chosen_by"] == "given"
    return [
        row["case"] or "(all)",
        "today" if today else "best",
        row["stock"],
        *(measured(row, name) for name in ("cost", "lost_share", "mean_wait")),
        "" if today else measured(row, "saving"),
    ]
