import re

import jsonschema
import pytest

import serialsim as ss
from serialsim.inputs.notices import texts_of
from serialsim.io.experiment.documents import read_document
from serialsim.io.experiment.loading import load_experiment
from serialsim.io.experiment.schema import schema
from tests.experiment.support import write

SHARED = "{time_unit: day, tolerance: 0, lost_sale_cost: 10}"
V2 = "version: 2\n"
VALIDATOR = jsonschema.Draft202012Validator(schema())


def load(folder, table, chain=SHARED, more=""):
    """An experiment whose cases are this table, if there is one. The schema must accept it too."""
    cases = table and f"cases: {write(folder, table, 'parts.csv').name}\n"
    path = write(folder, f"task: optimize\nchain: {chain}\n{cases}{more}")
    experiment = load_experiment(path)
    VALIDATOR.validate(read_document(path).data)
    return experiment


def refusal(*arguments, **options):
    with pytest.raises(ss.InputError) as refused:
        load(*arguments, **options)
    return str(refused.value)


def told_of(experiment):
    return list(texts_of(experiment.notices))


def settled(folder, table, chain=SHARED, more="", choice=0):
    """The experiment once a line from each doubt is added to its file: the first, or `choice`."""
    for doubt in refusal(folder, table, chain, more).splitlines():
        more += "\n" + re.findall("`([^`]+: [^`]+)`", doubt)[choice]
    return load(folder, table, chain, more)
