"""Runs an experiment file from end to end: its cases, its result files and its report."""

from __future__ import annotations

import os
from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from pandas import DataFrame

from serialsim.experiment.driver import FinishedRun, run_experiment
from serialsim.inputs.notices import warn_of
from serialsim.io.experiment.loading import load_experiment
from serialsim.io.results.folder import Folder
from serialsim.io.results.folder_reader import frame_for_users
from serialsim.io.results.record import read_bytes, read_record
from serialsim.io.results.tables import file_name


def run(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> DataFrame:
    """Run an experiment file, and write its result files and its report.

    Cases that an earlier run finished in the same folder are not solved again, so a run that was
    stopped goes on from where it was.

    Parameters
    ----------
    path : str or path
        The experiment file, in YAML.
    out : str or path, optional
        The folder for the results. The default is `out/` followed by the file's name.
    jobs : int, optional
        How many cores to use. The default is all of them. Results do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler, whose workers then solve the cases.

    Returns
    -------
    pandas.DataFrame
        The rows of results.csv. A case that fails raises nothing: its `status` has the reason.

    Raises
    ------
    InputError
        If the file has a mistake, or the folder cannot be written.

    Examples
    --------
    >>> from pathlib import Path
    >>> _ = Path("shop.yaml").write_text('''
    ... task: optimize
    ... chain: {rate: 2, transit: [1], holding: [1], tolerance: 0, lost_sale_cost: 10}
    ... methods: exact
    ... ''')
    >>> ss.run("shop.yaml")[["stock", "guarantee"]]
      stock guarantee
    0     5    global
    """
    with run_of(path, out, jobs, scheduler) as finished:
        add_report(finished.folder)
    folder = finished.folder.path
    content = read_bytes(folder / file_name("results"))
    return frame_for_users("results", content, read_record(folder).setup)


def run_of(
    source: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
) -> AbstractContextManager[FinishedRun]:
    """Load an experiment from its file or its keys, and issue the warnings about its input.

    The experiment runs when the returned context is entered, as `run_experiment` describes.
    """
    experiment = load_experiment(source)
    warn_of(experiment.notices, stacklevel=3)
    if out is None:
        assert experiment.path
        out = Path("out", experiment.path.stem)
    return run_experiment(experiment, Path(out), jobs, scheduler)


def add_report(folder: Folder) -> None:
    """Write the report for the result files that are in the folder."""
    from serialsim.report import page  # only now, as matplotlib is slow to load

    page.add_report(folder)
