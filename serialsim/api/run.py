"""Runs an experiment file from end to end: its cases, its result files and its report."""

from __future__ import annotations

import os
from contextlib import AbstractContextManager
from pathlib import Path

from pandas import DataFrame

from serialsim.experiment.driver import Outcome, run_experiment
from serialsim.inputs.errors import warn
from serialsim.io.experiment.loading import load_experiment
from serialsim.io.results.reading import read_frame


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
    with run_file(path, out, jobs, scheduler) as outcome:
        from serialsim.report.page import add_report  # only now, as matplotlib is slow to load

        add_report(outcome.folder)
    return read_frame(outcome.folder.path)


def run_file(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None,
    jobs: int | None,
    scheduler: str | None,
) -> AbstractContextManager[Outcome]:
    """As `run_experiment`, once the file has been read and its notices given as warnings."""
    experiment = load_experiment(path)
    warn(experiment.notices, stacklevel=3)
    folder = Path("out", experiment.path.stem) if out is None else Path(out)
    return run_experiment(experiment, folder, jobs, scheduler)
