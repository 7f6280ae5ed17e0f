"""Whose column keeps a header that both the user and the results have."""

import pytest

import serialsim as ss
from serialsim.io.results.latex import tabular
from serialsim.io.results.reading import read_results
from serialsim.io.results.tables import Column
from tests.experiment.support import CHAIN, rows, write

TABLE = "case,gap,Fill_Rate,reason,cost\na,wide,high,old,dear\n"


def run(folder, version):
    write(folder, TABLE, "parts.csv")
    text = (
        f"version: {version}\ntask: optimize\n{CHAIN}stock: [2]\nmethods: exact\ncases: parts.csv"
    )
    return ss.run(write(folder, text), folder, jobs=1)


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
def test_a_later_column_gives_way_in_a_version_1_file(tmp_path):
    frame = run(tmp_path, 1)
    today, (plan,) = rows(tmp_path)[1], rows(tmp_path, "plan")
    assert [today[name] for name in ("gap", "Fill_Rate", "input_cost")] == ["wide", "high", "dear"]
    assert float(today["result_fill_rate"]) == pytest.approx(0.6) == frame.result_fill_rate[1]
    assert plan["reason"] == "old" and "shortages" in plan["result_reason"]

    files = read_results(tmp_path)
    read = files.tables["results"].iloc[1]
    assert (read["input_gap"], read["fill_rate"]) == ("wide", pytest.approx(0.6))
    assert files.record.setup.extra_columns[:2] == ["input_gap", "Fill_Rate"]


@pytest.mark.filterwarnings("ignore::serialsim.ResultWarning")
def test_the_users_column_gives_way_in_a_version_2_file(tmp_path):
    frame = run(tmp_path, 2)
    assert (frame.input_gap[1], frame.input_Fill_Rate[1]) == ("wide", "high")
    assert frame.fill_rate[1] == pytest.approx(0.6)


def test_latex_takes_text_literally():
    text = tabular([Column("method", str), Column("mean_size", float)], [["a_b & 5%", -0.004]])
    assert text.splitlines() == [
        r"\begin{tabular}{lr}",
        r"\hline",
        r"Method & Mean size \\",
        r"\hline",
        r"a\_b \& 5\% & $0.00$ \\",
        r"\hline",
        r"\end{tabular}",
    ]
