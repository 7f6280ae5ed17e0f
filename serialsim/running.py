"""Runs an experiment file from end to end: its cases, its result files and its report."""

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from serialsim.experiment.driver import run_experiment
from serialsim.experiment.reading.loading import Experiment, load_experiment
from serialsim.experiment.result_files import Layout, read_frame
from serialsim.experiment.storage.folder import Folder
from serialsim.inputs.errors import ResultWarning

if TYPE_CHECKING:
    from pandas import DataFrame


def run(
    path: str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> "DataFrame":
    """Run an experiment file, write its results to `out`, and return the rows of results.csv.

    `out` defaults to out/<the file's name>, and `jobs` to every core. `scheduler` is the address
    of a Dask cluster. A case that fails raises nothing: its reason is in the `status` column.
    """
    experiment = load_experiment(path)
    for notice in experiment.notices:
        warnings.warn(notice, ResultWarning, stacklevel=2)
    folder = output_folder(experiment, out)
    run_experiment(experiment, folder, jobs, scheduler, finish=draw_report)
    return read_frame(folder, Layout(experiment))


def output_folder(experiment: Experiment, out: str | os.PathLike[str] | None) -> Path:
    return Path("out", experiment.path.stem) if out is None else Path(out)


def draw_report(folder: Folder) -> None:
    from serialsim.report.page import add_report  # only now, as matplotlib is slow to load

    add_report(folder)
