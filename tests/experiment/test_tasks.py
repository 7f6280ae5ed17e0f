"""The recipe of docs/architecture.md: a task is an entry, a table and a section."""

import pytest

from serialsim.evaluation.evaluate import results_of
from serialsim.io.results.tables import GIVEN, TABLES, Column, Table
from serialsim.planning.tasks import TASKS, Task
from serialsim.report import outline, page
from serialsim.report.blocks import Section, Text
from tests.experiment.support import CHAIN, command, rows, write
from tests.report.support import Page, cost


def stress_rows(found):
    busy, method = found.chain.replace(rate=2 * found.chain.rate), found.methods[found.lead]
    (result,) = results_of(busy, [found.policies[GIVEN]], method, found.sampling)
    yield "stress", {"cost": result.cost}


def stress_sections(results):
    if results.wrote("stress"):
        yield Section("At twice the rate", [Text(f"{results.tables['stress']['cost'].max():.2f}")])


def test_a_task_is_added_in_three_places(tmp_path, monkeypatch, capsys):
    task = Task(searches=False, methods=("exact",), rows=stress_rows)
    table = Table([Column("case", str), Column("cost", float)], lambda run: run.task == "stress")
    monkeypatch.setitem(TASKS, "stress", task)
    monkeypatch.setitem(TABLES, "stress", table)
    monkeypatch.setattr(outline, "FOR_ANY_RUN", [stress_sections, *outline.FOR_ANY_RUN])
    monkeypatch.setattr(page, "rendered", lambda chart: {"svg": b"<svg></svg>"})

    path = write(tmp_path, f"task: stress\n{CHAIN}stock: [2]\ngrid: {{rate: [1, 2]}}")
    status, said, _ = command(capsys, "run", path, "--out", tmp_path, "--jobs", 1)
    page.write_report(tmp_path)

    costs = [cost(2, rate=2), cost(2, rate=4)]
    assert [float(row["cost"]) for row in rows(tmp_path, "stress")] == pytest.approx(costs)
    assert status == 0 and f"At twice the rate\n  {costs[1]:.2f}" in said
    assert f"At twice the rate {costs[1]:.2f}" in Page(tmp_path).text
