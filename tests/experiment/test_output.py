import pytest

import serialsim as ss
from tests.experiment.support import CHAIN, rows, write


@pytest.mark.filterwarnings("ignore:.* is blank in row")
def test_a_case_shows_its_default_for_a_field_that_only_another_gives(tmp_path):
    write(tmp_path, "case,rate,order_cost,tolerance\na,1,,0\nb,2,4,inf\n", "parts.csv")
    text = f"task: evaluate\n{CHAIN}stock: [2]\nmethods: exact\ncases: parts.csv"
    ss.run(write(tmp_path, text), tmp_path, jobs=1)
    inputs = [(row["order_cost"], row["tolerance"]) for row in rows(tmp_path)]
    assert inputs == [("0", "0"), ("4", "inf")]
