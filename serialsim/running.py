"""Runs an experiment file from end to end: its cases, its result files and its report."""

import os
import warnings
from pathlib import Path

from pandas import DataFrame

from serialsim.experiment.driver import run_experiment
from serialsim.experiment.reading.loading import Experiment, load_experiment
from serialsim.inputs.errors import ResultWarning
from serialsim.results.folder import Folder
from serialsim.results.reading import read_frame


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
    experiment = load_experiment(path)
    for notice in experiment.notices:
        warnings.warn(notice, ResultWarning, stacklevel=2)
    folder = output_folder(experiment, out)
    run_experiment(experiment, folder, jobs, scheduler, finish=draw_report)
    return read_frame(folder)


def output_folder(experiment: Experiment, out: str | os.PathLike[str] | None) -> Path:
    return Path("out", experiment.path.stem) if out is None else Path(out)


def draw_report(folder: Folder) -> None:
    from serialsim.report.page import add_report  # only now, as matplotlib is slow to load

    add_report(folder)
