import pytest

import serialsim as ss
from serialsim.experiment.reading.loading import load_experiment
from tests.experiment.support import write

SHARED = "{time_unit: day, tolerance: 0, lost_sale_cost: 10}"
V2 = "version: 2\n"


def load(folder, table, chain=SHARED, more=""):
    """An experiment whose cases are this table, if there is one."""
    cases = table and f"cases: {write(folder, table, 'parts.csv').name}\n"
    return load_experiment(write(folder, f"task: optimize\nchain: {chain}\n{cases}{more}"))


def refusal(*arguments, **options):
    with pytest.raises(ss.InputError) as refused:
        load(*arguments, **options)
    return str(refused.value)
