"""The commands for experiment files: run, new, check and report."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from serialsim.cli.interrupts import prompt_interrupt
from serialsim.cli.messages import warnings_shown
from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import warn_of

SOME_FAILED = 1  # the exit status of a run in which anything failed

File = Annotated[Path, typer.Argument(help="An experiment file, in YAML.", show_default=False)]


def run(
    file: File,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where results go. Default: out/FILE.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes to use. Default: every core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
) -> None:
    """Run an experiment, or go on with one that was stopped."""
    with _importing():
        from serialsim.api.run import run_of
        from serialsim.io.results.folder import PAGE, WORKBOOK

    with warnings_shown(), prompt_interrupt(), run_of(file, out, jobs, scheduler) as outcome:
        with _importing():
            from serialsim.report.outline import outline
            from serialsim.report.page import add_report
            from serialsim.report.run_results import RunResults
            from serialsim.report.terminal import summary
        folder = outcome.folder
        report = add_report(folder) or outline(RunResults.read(folder.path))
    drawn = [name for name in (PAGE, WORKBOOK) if name in folder.published]
    start = f"; start with {' and '.join(drawn)}" if drawn else ""
    print(f"{summary(report)}\n\n{report.scope}. Results are in {folder.path}{start}.")
    raise typer.Exit(SOME_FAILED if outcome.failed else 0)


def new(file: File) -> None:
    """Write a commented experiment file that runs as it is."""
    starter = resources.files(__package__).joinpath("starter.yaml").read_bytes()
    try:
        if not file.parent.exists():
            file.parent.mkdir(parents=True)
        with file.open("xb") as made:
            made.write(starter)
    except FileExistsError:
        raise InputError(f"{file} already exists; choose another name") from None
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}") from None
    print(f"Wrote {file}. Edit it, or try it as it is: serialsim run {file}")


def check(file: File) -> None:
    """Validate an experiment, and say what would run and about how long it would take."""
    from serialsim.cli.preview import preview
    from serialsim.io.experiment.loading import load_experiment

    experiment = load_experiment(file)
    with warnings_shown():
        warn_of(experiment.notices, stacklevel=1)
        print(*preview(experiment), sep="\n")


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of a run.")],
) -> None:
    """Redraw report.html and plan.xlsx from the result files."""
    from serialsim.report.page import write_report

    with warnings_shown():
        write_report(folder)
    print(f"Wrote {folder / 'report.html'}.")


@contextmanager
def _importing() -> Iterator[None]:
    """Pause the garbage collector during slow imports, and freeze what they made.

    The libraries' many objects live to the end, so scanning them would only waste time.
    """
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
