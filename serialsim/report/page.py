"""Puts report.html, figures/ and plan.xlsx together, and into the folder of results."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import jinja2
from markupsafe import Markup

from serialsim.inputs.errors import InputError
from serialsim.inputs.notices import warn_of, warning
from serialsim.io.results.folder import PAGE, WORKBOOK, Folder, open_folder
from serialsim.io.results.record import damaged, list_files, read_record
from serialsim.report.blocks import Block, Charts, LongTable, Report, Section
from serialsim.report.figures import inline, rendered
from serialsim.report.outline import outline
from serialsim.report.run_results import RunResults
from serialsim.report.wording import Cell, printable
from serialsim.report.workbook import has_plan, workbook

MOST_ROWS = 20_000  # a page of a few megabytes, which can still be mailed
FIGURES = "figures"


def write_report(folder: str | os.PathLike[str]) -> None:
    """Draw report.html, figures/ and plan.xlsx from the result files in `folder`."""
    read_record(Path(folder))  # so that nothing is made in a folder that holds no results
    with open_folder(Path(folder)) as opened:
        opened.require_one_run()
        _draw(opened)


def add_report(folder: Folder) -> Report | None:
    """Draw the report as a run's last step. If that fails, warn: the result files still stand."""
    try:
        folder.publish(in_place_of=_drawn_before(folder))  # they must not pass for this run's
        return _draw(folder)
    except Exception as error:
        cause = error if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        text = f"The CSV files are complete, but {PAGE} was not drawn: {cause}"
        warn_of([warning(text)], stacklevel=2)
        return None


def _draw(folder: Folder) -> Report:
    results = RunResults.read(folder.path)
    try:
        report = outline(results)
        files = _files(results, report)
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        if not results.edited:
            raise
        cause = "it no longer fits the other files"
        raise damaged(folder.path / results.edited[0], cause) from error
    _publish(folder, files)
    return report


def _files(results: RunResults, report: Report) -> dict[str, bytes]:
    """The content of every file, by its name. The page comes last."""
    blocks = list(_all_blocks(report.sections))
    charts = (chart for block in blocks if isinstance(block, Charts) for chart in block.charts)
    figures = {chart.name: rendered(chart) for chart in charts}
    page = _template().render(
        **report._asdict(),
        most_rows=MOST_ROWS,
        has_long_tables=any(isinstance(block, LongTable) for block in blocks),
        pictures={name: Markup(inline(files["svg"])) for name, files in figures.items()},
        record=results.record,
    )
    drawn = {
        f"{FIGURES}/{name}.{ending}": content
        for name, files in figures.items()
        for ending, content in files.items()
    }
    if has_plan(results):
        drawn[WORKBOOK] = workbook(results, report)
    return drawn | {PAGE: page.encode(errors="replace")}


def _all_blocks(blocks: Iterable[Block]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Section):
            yield from _all_blocks(block.blocks)
        else:
            yield block


def _packed(rows: Iterable[Iterable[Cell]]) -> list[list[Cell | str]]:
    """Replace each cell that has only text by that text, which keeps a long table's JSON small."""
    return [[cell.text if cell == Cell(cell.text) else cell for cell in row] for row in rows]


def _without_controls(value: object) -> object:
    """Turn control characters into spaces, as a terminal that shows the page would obey them."""
    if isinstance(value, str) and not isinstance(value, Markup):
        return "\u2003".join(map(printable, value.split("\u2003")))  # an em space indents a row
    return value


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        finalize=_without_controls,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["kind"] = lambda block: type(block).__name__
    environment.filters["packed"] = _packed
    environment.policies["json.dumps_kwargs"] = {"ensure_ascii": False, "separators": (",", ":")}
    return environment.get_template("page.html")


def _publish(folder: Folder, files: Mapping[str, bytes]) -> None:
    try:
        folder.require_free(files.keys() & {WORKBOOK})
    except InputError as error:  # planners work in this file, which must not cost them the page
        files = {name: content for name, content in files.items() if name != WORKBOOK}
        text = f"This run's plan is in the CSV files, and not in {WORKBOOK}: {error}"
        warn_of([warning(text)], stacklevel=2)
    folder.write(files, in_place_of=_drawn_before(folder))
    list_files(folder, files)


def _drawn_before(folder: Folder) -> list[str]:
    figures = (f"{FIGURES}/{path.name}" for path in (folder.path / FIGURES).glob("*"))
    return [PAGE, WORKBOOK, *figures]
