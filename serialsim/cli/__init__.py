"""The command line. Commands import what they need as they run, so that --help is quick."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from serialsim import __version__
from serialsim.cli import experiments, logs
from serialsim.inputs.errors import InputError

BAD_INPUT = 2
_OBJECTS_BETWEEN_COLLECTIONS = 100_000

app = typer.Typer(
    help="Find the stock to hold in a supply chain whose customers will only wait so long.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    *(experiments.run, experiments.new, experiments.check, experiments.report),
    *(logs.fit, logs.backtest),
):
    app.command()(_command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"serialsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


def _keep_every_letter() -> None:
    """Make redirected output UTF-8, where Windows would choose its code page.

    A terminal that lacks a letter gets its escape.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 for success, 1 if some case failed, 2 for bad input and 130 after Ctrl-C."""
    _keep_every_letter()
    # Most objects live to the end, so sweeping them, during the run or after it, is time lost.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    try:
        app(arguments, prog_name="serialsim")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
