"""Reads the settings of an experiment: its methods, and how they simulate and search."""

from pathlib import Path

from serialsim.evaluation.evaluate import Sampling
from serialsim.evaluation.registry import find_method
from serialsim.experiment.tasks import TASKS
from serialsim.inputs import values
from serialsim.inputs.errors import InputError, inside
from serialsim.model.fields import FIELDS
from serialsim.model.method import Method
from serialsim.results.tables import GIVEN
from serialsim.search.options import SearchOptions

from .case_fields import check_key
from .cases import References
from .experiment_file import ExperimentFile
from .settings import SAMPLING_KEYS, SEARCH_KEYS, GivenMethod, Settings

WITHIN_FOR_FITS = 0.01  # a fitted rate is far less sure than this


def read_settings(file: ExperimentFile, path: Path) -> Settings:
    references, searches = References(path), TASKS[file.task].searches
    with inside("methods"):
        methods = _methods(file, references)
    with inside("simulation"):
        values.Fields(file.simulation, SAMPLING_KEYS)
        sampling = Sampling.read(**file.simulation, seed=file.seed)
    with inside("search"):
        values.Fields(file.search, (*SEARCH_KEYS, "over"))
        with inside("over"):
            over = _over(file.search.get("over"), references)
            if over and (file.overall or not searches):
                raise InputError("needs a search for each case: the task optimize, and no overall")
        given = file.search | {"over": over}
        if file.history and given.get("within") is None:
            given["within"] = WITHIN_FOR_FITS
        search = SearchOptions.read(**given)
    return Settings(file.task, searches, methods, sampling, search, file.frontier, file.overall)


def _over(given: object, references: References) -> object:
    if not isinstance(given, dict):
        return given
    found = {}
    for key, items in given.items():
        check_key(key, FIELDS)
        with inside(key):
            found[key] = references.in_field(key, items)
    return found


def _methods(file: ExperimentFile, references: References) -> tuple[GivenMethod, ...]:
    task = TASKS[file.task]
    given = references.resolve(list(file.methods or task.methods))
    found = values.items(given, _method)
    values.distinct(tuple(method.name for method in found))
    if task.judged and not any(method.simulates for method in found):
        return ("simulation", *given)  # to judge the others by
    if task.judged and len(found) < 2:
        raise InputError(f"{file.task} needs a second method, such as reduced-state")
    return tuple(given)


def _method(given: GivenMethod) -> Method:
    try:
        method = find_method(given)
    except InputError as error:
        raise InputError(error.cause, error.place[1:]) from None
    if method.name == GIVEN:
        raise InputError(f"a method cannot be named '{GIVEN}', which marks the stock you gave")
    return method
