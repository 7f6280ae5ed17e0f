"""What `check` prints: the work that an experiment asks for, and what will be refused."""

from collections.abc import Iterator

from serialsim.experiment.reading.loading import Experiment
from serialsim.experiment.solving.case import refusals
from serialsim.experiment.solving.result_rows import inputs
from serialsim.model.policy import stock_text
from serialsim.report.terminal import aligned
from serialsim.report.wording import counted, listed, printable
from serialsim.results.cell_text import cell_text

_MOST_REFUSALS = 5


def preview(experiment: Experiment) -> Iterator[str]:
    settings, cases = experiment.settings, experiment.cases
    methods = settings.find_methods()
    names = ", ".join(method.name for method in methods)
    yield f"{experiment.path} is valid."
    yield f"It would {settings.task} {counted(len(cases), 'case')} with {names}."
    rows = [("table", str(experiment.table))] if experiment.table else []
    rows += [(f"grid of {name}", listed(axis, "; ")) for name, axis in experiment.grid.items()]
    searching = settings.frontier or (settings.searches and not settings.overall)
    options = {
        "seed": settings.seed,
        **settings.simulation,
        **(settings.search if searching else {}),
    }
    for name, section in {"overall": settings.overall, "frontier": settings.frontier}.items():
        rows += [(name, cell_text(section.model_dump(exclude_none=True)))] if section else []
    yield from aligned(
        rows + [(name, str(item)) for name, item in options.items() if item is not None]
    )

    first, chain = cases[0], cases[0].chain
    yield "The chain:" if len(cases) == 1 else f"The first case, {printable(first.name)}:"
    shown = {*chain.to_dict(), "target"}
    rows = [item for item in inputs(chain, first.target).items() if item[0] in shown]
    yield from aligned(rows + ([("stock", stock_text(first.policy.stock))] if first.policy else []))

    refused: dict[str, list[str]] = {}
    for case in cases:
        for reason in refusals(case, settings, methods):
            refused.setdefault(reason, []).append(case.name)
    if refused:
        yield "These would fail, and the run would end with status 1:"
    for reason, failing in list(refused.items())[:_MOST_REFUSALS]:
        which = f" [{listed(list(dict.fromkeys(failing)), '; ')}]" if len(cases) > 1 else ""
        yield printable(f"  {reason}{which}")
    if len(refused) > _MOST_REFUSALS:
        yield f"  and {len(refused) - _MOST_REFUSALS:,} more"
