"""Puts report.html and figures/ together, and into the folder of results."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import jinja2
from markupsafe import Markup

from serialsim.inputs.errors import InputError, ResultWarning
from serialsim.results.folder import PAGE, Folder, open_folder
from serialsim.results.record import damaged, list_files, read_record

from .blocks import Block, Chart, Charts, Section
from .figures import inline, rendered
from .outline import outline
from .run_results import RunResults

MOST_ROWS = 20_000  # a page of a few megabytes, which can still be mailed
FIGURES = "figures"


def write_report(folder: str | os.PathLike[str]) -> None:
    """Draw report.html and figures/ from the result files in `folder`."""
    read_record(Path(folder))  # so that nothing is made in a folder that holds no results
    with open_folder(Path(folder)) as opened:
        _publish(opened, _drawn(opened.path))


def add_report(folder: Folder) -> None:
    """The last step of a run, whose results stand even if the page cannot be drawn."""
    try:
        _remove_stale(folder)  # an earlier run's page must not pass for this one's
        _publish(folder, _drawn(folder.path))
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        text = f"The CSV files are complete, but {PAGE} was not drawn: {cause}"
        warnings.warn(text, ResultWarning, stacklevel=2)


def _drawn(folder: Path) -> dict[str, bytes]:
    results = RunResults.read(folder)
    try:
        return _files(results)
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        if not results.edited:
            raise
        raise damaged(folder / results.edited[0], "it no longer fits the other files") from error


def _files(results: RunResults) -> dict[str, bytes]:
    """The content of every file, by its name. The page comes last."""
    report = outline(results)
    figures = {chart.name: rendered(chart) for chart in _charts(report.sections)}
    page = _template().render(
        **report._asdict(),
        most_rows=MOST_ROWS,
        pictures={name: Markup(inline(files["svg"])) for name, files in figures.items()},
        record=results.record,
    )
    return {
        f"{FIGURES}/{name}.{ending}": content
        for name, files in figures.items()
        for ending, content in files.items()
    } | {PAGE: page.encode(errors="replace")}


def _charts(blocks: Iterable[Block]) -> Iterator[Chart]:
    for block in blocks:
        if isinstance(block, Section):
            yield from _charts(block.blocks)
        elif isinstance(block, Charts):
            yield from block.charts


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    return environment.get_template("page.html")


def _publish(folder: Folder, files: Mapping[str, bytes]) -> None:
    folder.write(files)
    _remove_stale(folder)
    list_files(folder, files)


def _remove_stale(folder: Folder) -> None:
    figures = (f"{FIGURES}/{path.name}" for path in (folder.path / FIGURES).glob("*"))
    folder.remove_stale([PAGE, *figures])
