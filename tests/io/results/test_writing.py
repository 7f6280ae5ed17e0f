"""Whose column keeps a header that both the user and the results have."""

import serialsim as ss
from serialsim.io.results.folder_reader import read_results
from serialsim.io.results.tables import ResultColumn
from serialsim.io.results.writing import tabular
from tests.experiment.support import CHAIN, rows, write


def test_the_users_column_gives_way_to_one_of_ours(tmp_path):
    write(tmp_path, "case,gap,input_gap,reason,colour\na,wide,wider,old,red\n", "parts.csv")
    text = f"task: optimize\n{CHAIN}stock: [2]\nmethods: exact\ncases: parts.csv"
    today = ss.run(write(tmp_path, text), tmp_path, jobs=1).iloc[1]
    assert today[["input_input_gap", "input_gap", "colour"]].tolist() == ["wide", "wider", "red"]
    (plan,) = rows(tmp_path, "plan")
    assert plan["input_reason"] == "old" and "shortages" in plan["reason"]
    assert read_results(tmp_path).tables["results"]["gap"].dtype == float


def test_a_name_in_brackets_is_no_option_of_the_line_before():
    text = tabular([ResultColumn("method", str)], [["a"], ["[a]"], ["*\x1b"]])
    assert text.splitlines()[4:7] == [r"a \\", r"{[}a{]} \\", r"{*}  \\"]


def test_latex_takes_text_literally():
    text = tabular(
        [ResultColumn("method", str), ResultColumn("mean_size", float)], [["a_b & 5%", -0.004]]
    )
    assert text.splitlines() == [
        r"\begin{tabular}{lr}",
        r"\hline",
        r"Method & Mean size \\",
        r"\hline",
        r"a\_b \& 5\% & $0.00$ \\",
        r"\hline",
        r"\end{tabular}",
    ]
