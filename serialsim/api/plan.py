"""Plans a table of parts from Python, with DataFrames in and out."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Any

from pandas import DataFrame

from serialsim.api.run import add_report, run_of
from serialsim.experiment.driver import REPLACED
from serialsim.inputs import values
from serialsim.inputs.errors import inside
from serialsim.io.results.folder import PAGE, open_folder
from serialsim.io.results.folder_reader import frame_for_users
from serialsim.io.results.record import Setup, read_record
from serialsim.io.results.tables import TABLES, file_name


class Plan:
    """What `plan` found. Each table is a DataFrame with the columns of its result file.

    A table that the plan had no need for has no rows.

    Attributes
    ----------
    failed : bool
        Whether any part has no figures, or no order because its figures failed a check. Its
        `status` then says why.

    Examples
    --------
    >>> chain = {"rate": 2, "transit": [1], "holding": [1], "tolerance": 0, "lost_sale_cost": 10}
    >>> plan = ss.plan(chain=chain, on_hand=[1], methods="exact")
    >>> plan.orders[["stock", "order_now"]].values.tolist(), plan.failed
    ([[5, 4]], False)
    """

    def __init__(self, files: Mapping[str, bytes], setup: Setup, failed: bool) -> None:
        self._files, self._setup, self.failed = files, setup, failed

    @cached_property
    def orders(self) -> DataFrame:
        """What each stage of each part should order today."""
        return self.table("orders")

    @cached_property
    def results(self) -> DataFrame:
        """Each part's base stock for today, with its cost and its service."""
        return self.table("results")

    @cached_property
    def check(self) -> DataFrame:
        """What such plans promised at past dates, beside what they delivered."""
        return self.table("check")

    @cached_property
    def projection(self) -> DataFrame:
        """Each part's demand, base stock and stock on hand in the coming periods."""
        return self.table("projection")

    def table(self, name: str) -> DataFrame:
        """Any result table by its name, such as "forecast", "totals" or "what_if"."""
        with inside("name"):
            values.choice(name, TABLES)
        return frame_for_users(name, self._files.get(file_name(name)), self._setup)

    def save(self, out: str | os.PathLike[str]) -> None:
        """Write the result files, the report and the workbook into a folder, as `run` does."""
        with open_folder(Path(out)) as folder:
            folder.require_free([*self._files, PAGE])
            folder.write(self._files, in_place_of=REPLACED)
            add_report(folder)

    def __repr__(self) -> str:
        tables = [name for name in TABLES if file_name(name) in self._files]
        return f"Plan(tables={tables}, failed={self.failed})"


def plan(*, jobs: int | None = None, scheduler: str | None = None, **keys: Any) -> Plan:
    """Plan a table of parts: what to order today, and what to expect in the periods ahead.

    It does what `run` does for an experiment file, but leaves no file behind until it is saved.

    Parameters
    ----------
    **keys
        The keys of an experiment file, such as `chain`, `cases`, `history`, `open_orders`, `target`
        and `horizon`. A table may be a DataFrame or a path. The `task` is optimize unless given.
    jobs, scheduler
        As for `run`.

    Returns
    -------
    Plan
        Its `orders`, `results`, `check` and `projection` are DataFrames.

    Raises
    ------
    InputError
        If the input has a mistake, or leaves a doubt that could change a figure.

    Examples
    --------
    >>> import pandas as pd
    >>> items = pd.DataFrame({"case": ["seal", "rotor"], "rate": [2, 0.5], "on_hand": [1, 4]})
    >>> chain = {"transit": [1], "holding": [1], "tolerance": 0, "lost_sale_cost": 10}
    >>> ss.plan(cases=items, chain=chain, methods="exact").orders[["case", "stock", "order_now"]]
        case  stock  order_now
    0   seal      5          4
    1  rotor      2          0
    """
    with tempfile.TemporaryDirectory() as scratch, run_of(keys, scratch, jobs, scheduler) as run:
        path = run.folder.path
        files = {name: (path / name).read_bytes() for name in run.folder.published}
        return Plan(files, read_record(path).setup, run.failed)
