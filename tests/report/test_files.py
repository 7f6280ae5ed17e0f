"""The report among the other files of a folder: what it replaces, and what it refuses."""

import re
import shutil

import matplotlib
import pytest

import serialsim as ss
from serialsim.inputs.errors import ResultWarning
from serialsim.report import page
from serialsim.report.page import write_report
from tests.experiment.support import command, csv_files
from tests.report.support import Page, edit_record, run


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run(tmp_path_factory.mktemp("original"), methods=["exact"], stock=[2])


@pytest.fixture
def out(original, tmp_path):
    """As if it had been committed and cloned, which leaves the store behind."""
    shutil.copytree(original.parent, tmp_path / "copy", ignore=shutil.ignore_patterns(".serialsim"))
    return tmp_path / "copy" / "out"


def contents(folder):
    paths = [*folder.glob("[!.]*.*"), *folder.glob("figures/*")]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def with_stock(stages, level):
    """The text of stages.csv, with another stock in its first row."""
    header, first, *rest = (line.split(b",") for line in stages.split(b"\n"))
    first[header.index(b"stock")] = level
    return b"\n".join(map(b",".join, [header, first, *rest]))


def test_a_redrawing_is_the_same_whatever_the_users_style(original, out, capsys):
    (out / "report.html").unlink()
    (out / "figures/cost.pdf").unlink()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        before = dict(matplotlib.rcParams.copy())
        assert command(capsys, "report", out)[0] == 0
        assert dict(matplotlib.rcParams.copy()) == before
    assert contents(out) == contents(original)
    pdf = contents(out)["figures/cost.pdf"]
    assert pdf.startswith(b"%PDF") and b"/Type3" not in pdf


def test_a_later_run_replaces_its_own_figures_and_leaves_the_users(out):
    (out / "figures/mine.svg").write_text("mine")
    assert (out / "figures/neighbours.svg").exists()
    run(out.parent, methods=["exact"], task="evaluate", stock=[3])
    left = {path.stem for path in (out / "figures").iterdir()}
    assert left == {"mine", "stock", "cost", "quotes"}
    assert "3 units" in Page(out).headline


@pytest.mark.parametrize(
    ("name", "status", "start"),
    [("report.html", 2, "error: "), ("figures/cost.svg", 0, "warning: The CSV files are complete")],
)
def test_a_file_of_the_users_is_never_overwritten(out, capsys, name, status, start):
    (out / name).write_text("mine")
    with pytest.raises(ss.InputError, match=f"holds {name}"):
        write_report(out)
    ended, _, told = command(capsys, "run", out.parent / "experiment.yaml", "--out", out)
    assert ended == status and re.match(f"{start}.*holds {name}", told.splitlines()[-1])
    assert (out / name).read_text() == "mine"


def test_a_failure_to_draw_keeps_the_results_and_no_stale_page(original, out, monkeypatch):
    monkeypatch.setattr(page, "rendered", lambda chart: 1 / 0)
    with pytest.warns(ResultWarning, match="not drawn: ZeroDivisionError"):
        ss.run(out.parent / "experiment.yaml", out)
    assert csv_files(out) == csv_files(original)
    assert not (out / "report.html").exists()


def test_a_missing_folder_is_refused_and_not_made(tmp_path):
    with pytest.raises(ss.InputError, match=r"has no run\.json"):
        write_report(tmp_path / "nowhere")
    assert not (tmp_path / "nowhere").exists()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format_version": 99}, "format version 99.*upgrade"),
        ({"format_version": None}, "not the record of a run"),
        ({"experiment": {}}, "experiment, file is missing"),
    ],
)
def test_a_newer_or_damaged_record_is_refused(out, changes, message):
    edit_record(out, **changes)
    with pytest.raises(ss.InputError, match=message):
        write_report(out)


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("run.json", lambda text: b"\xff\x00", "not the record of a run"),
        ("results.csv", lambda text: text[:-1], "cut short"),
        ("results.csv", lambda text: text[:-1] + b",two,more\n", "damaged"),
        ("results.csv", lambda text: text.splitlines(True)[0], "has 0 cases"),
        ("results.csv", lambda text: text.replace(b",cost,", b",price,"), "no column cost"),
        ("stages.csv", lambda text: with_stock(text, b"five"), "five"),
        ("stages.csv", lambda text: with_stock(text, b""), "no longer fits"),
        ("stages.csv", lambda text: b"\xff\xfe\x00\n", "damaged"),
        ("stages.csv", None, "cannot read"),
    ],
)
def test_a_damaged_file_is_named_and_nothing_is_changed(out, capsys, name, damage, message):
    path = out / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    before = contents(out)
    status, _, error = command(capsys, "report", out)
    assert status == 2 and name in error and message in error
    assert contents(out) == before


def test_an_edited_file_is_drawn_with_a_caution(out):
    (out / "stages.csv").write_bytes(with_stock((out / "stages.csv").read_bytes(), b"6"))
    write_report(out)
    assert "Edited since the run: stages.csv." in Page(out).text
