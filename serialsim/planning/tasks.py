"""What an experiment can be asked to do, and the names under which its stocks are known."""

from typing import NamedTuple

GIVEN = "given"  # stands in place of a method's name, for a stock that the user chose


class Task(NamedTuple):
    """What one task does. Every task measures the stock that the user gave.

    A task that `searches` also finds each method's best stock. In one that is `judged`, a simulator
    also measures the stocks of the other methods. One that `projects` runs over dates, and not in
    the long run. `methods` are used if the user names none.
    """

    searches: bool = False
    judged: bool = False
    projects: bool = False
    methods: tuple[str, ...] = ("simulation",)


TASKS = {
    "evaluate": Task(),
    "optimize": Task(searches=True),
    "compare": Task(searches=True, judged=True, methods=("simulation", "reduced-state")),
    "project": Task(projects=True),
}
