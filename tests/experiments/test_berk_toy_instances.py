import runpy
from pathlib import Path

import pytest

from serialsim.io.experiment.loading import load_experiment
from serialsim.model.costs import net_lost_sale_cost

FOLDER = Path(__file__).parents[2] / "experiments" / "berk_toy_2022"


def chains(group):
    return [case.chain for case in load_experiment(FOLDER / f"group{group}.yaml").cases]


@pytest.mark.parametrize(
    ("group", "count", "lost_sales"), [(1, 624, 144), (2, 135, 45), (3, 162, 54), (4, 30, 10)]
)
def test_the_counts_are_the_papers(group, count, lost_sales):
    found = chains(group)
    assert len(found) == len(set(found)) == count
    assert sum(chain.tolerance.constant == 0 for chain in found) == lost_sales
    assert all(chain.pipeline_cost and net_lost_sale_cost(chain) >= 0 for chain in found)


def test_group_3_has_a_lead_time_and_a_retailers_holding_cost_of_one():
    assert {(chain.lead_time, chain.holding[0]) for chain in chains(3)} == {(1, 1)}


def test_the_net_instances_are_the_chains_of_group_1_without_pipeline_cost():
    found = [case.chain for case in load_experiment(FOLDER / "net_costs.yaml").cases]
    assert {chain.physical for chain in found} == {chain.physical for chain in chains(1)}
    assert all(net_lost_sale_cost(chain) == chain.lost_sale_cost for chain in found)


def test_the_files_are_what_the_script_writes(tmp_path):
    runpy.run_path(str(FOLDER / "make_instances.py"))["write"](tmp_path)
    written = list(tmp_path.iterdir())
    assert len(written) == 13
    for path in written:
        assert path.read_text() == (FOLDER / path.name).read_text()
