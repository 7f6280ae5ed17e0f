"""The summary in the terminal: what the page says, in brief."""

import subprocess
import sys
from math import nan

import pytest

from serialsim.model.target import Target
from serialsim.report.sections.totals import target_verdict
from tests.report.support import Page, run, said, write_csv

pytestmark = pytest.mark.usefixtures("blank_charts")


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("parts")
    write_csv(folder / "parts.csv", [{"case": f"p\n{n}", "rate": n} for n in range(1, 14)])
    return run(folder, cases="parts.csv", methods=["exact"], overall={"lost_share": 0.05})


def test_the_page_has_every_sentence_of_the_summary(out):
    text, page = said(out), Page(out)
    sentences = [line.strip(" -") for line in text.splitlines() if line.endswith(".")]
    assert "The target of 5% is met" in sentences[1] and "p 1 " in text
    assert [line for line in sentences if line not in page.text] == [
        "In the order of the input. The first 10 of 13; results.csv has them all."
    ]


def test_the_summary_does_not_load_matplotlib(out):
    code = (
        "import pathlib, sys; from serialsim.report import outline, run_results, terminal\n"
        "terminal.summary(outline.outline(run_results.RunResults.read(pathlib.Path(sys.argv[1]))))\n"
        "sys.exit('matplotlib' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, out], check=False).returncode == 0


@pytest.mark.parametrize(
    ("low", "high", "told"),
    [
        (nan, nan, "met, by the method's own"),
        (0.018, 0.02, "met, with 95%"),
        (0.0199, 0.0201, "met or missed by at most 1%"),
        (0.019, 0.021, "neither surely"),
        (0.0201, 0.021, "missed"),
    ],
)
def test_the_verdict_on_a_target_follows_its_interval(low, high, told):
    assert target_verdict({"low": low, "high": high}, Target("lost_share", 0.02)).startswith(told)
    filled = {"low": 1 - high, "high": 1 - low}
    assert target_verdict(filled, Target("fill_rate", 0.98)).startswith(told)
