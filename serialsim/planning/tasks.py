"""What an experiment can be asked to do. Each task is declared here, once."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from serialsim.io.results.tables import Row
from serialsim.planning.solving.case_rows import CaseRows
from serialsim.planning.solving.comparison import comparison_rows, comparison_summary
from serialsim.planning.solving.measurements import Measurements


class Task(NamedTuple):
    """Every task measures the given stock, and one that `searches` each method's best too.

    In one that is `judged`, a simulator measures the stocks of the other methods. `methods` are
    the default. `rows` gives a case's rows for the task's own tables, and `summary` those that are
    drawn from all the cases.
    """

    searches: bool = True
    judged: bool = False
    methods: tuple[str, ...] = ("simulation",)
    rows: Callable[[Measurements], Iterable[tuple[str, Row]]] = lambda measurements: ()
    summary: Callable[[Iterable[CaseRows]], Iterable[tuple[str, Row]]] = lambda cases: ()


TASKS = {
    "evaluate": Task(searches=False),
    "optimize": Task(),
    "compare": Task(
        judged=True,
        methods=("simulation", "reduced-state"),
        rows=comparison_rows,
        summary=comparison_summary,
    ),
}
