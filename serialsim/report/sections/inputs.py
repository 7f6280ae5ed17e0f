"""What went into the run: how the user's files were read, and the experiment itself."""

from collections.abc import Iterator, Mapping, Sequence

from serialsim.io.results.cell_text import cell_text
from serialsim.report.blocks import Block, Bullets, Section, Table, Text
from serialsim.report.run_results import RunResults
from serialsim.report.wording import Cell, listed, sentence, shortened

_MOST_COLUMNS = 100


def input_sections(results: RunResults) -> Iterator[Section]:
    if blocks := list(_data(results)):
        yield Section("Your data", blocks)
    yield Section("What was run", [_experiment(results)], page_only=True)


def unused_columns(headers: Sequence[str]) -> str:
    names = listed([f"“{shortened(header, 60)}”" for header in headers], most=_MOST_COLUMNS)
    return f"Columns that were not used: {names}."


def history_rules(counts: Mapping[str, int]) -> list[str]:
    return [sentence(f"{rule.rstrip('.')}: {count:,}") for rule, count in counts.items()]


def _data(results: RunResults) -> Iterator[Block]:
    setup = results.setup
    if history := setup.history:
        yield from (Text(sentence(note)) for note in history.notes)
        if rules := history_rules(history.rules):
            yield Bullets([Cell(rule) for rule in rules])
    if unused := setup.extra_columns if setup.unused_columns is None else setup.unused_columns:
        yield Text(unused_columns(unused))
    if setup.notices:  # the terminal had them as warnings, before the run
        yield Bullets([Cell(notice) for notice in setup.notices], page_only=True)


def _experiment(results: RunResults) -> Table:
    setup = results.setup
    given = {"task": setup.task, "methods": ", ".join(setup.methods), **setup.chain}
    given |= {"target": setup.target, "overall": setup.overall, "cases": setup.cases}
    given |= {f"{name} (varied)": "; ".join(values) for name, values in setup.grid.items()}
    given |= {"search": setup.search or None, "seed": results.record.seed}
    rows = [
        [Cell(name), Cell(shortened(_plain(value), 600))]
        for name, value in given.items()
        if value is not None
    ]
    return Table(["Field", "Value"], rows)


def _plain(value: object) -> str:
    return ", ".join(map(cell_text, value)) if isinstance(value, list) else cell_text(value)
