import io
import itertools
import re
import subprocess
import sys

import pytest

import serialsim as ss
from serialsim.cli import main
from serialsim.experiment.dispatch import Screen
from serialsim.io.experiment.loading import load_experiment
from serialsim.planning.effort import estimated_seconds
from tests.experiment.support import CHAIN, TWO_STAGES, command, rows, write


def test_the_starter_runs_as_it_is_and_is_never_overwritten(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert command(capsys, "new", "x.yaml")[0] == 0
    assert "should take a few seconds" in command(capsys, "check", "x.yaml")[1]
    status, summary, _ = command(capsys, "run", "x.yaml")
    assert status == 0 and "Stock at warehouse" in summary
    assert summary.startswith("Holding ") and "\n\n\n" not in summary
    assert [row["chosen_by"] for row in rows(tmp_path / "out/x")] == ["simulation", "given"]
    mine = write(tmp_path, "mine", "x.yaml")
    assert command(capsys, "new", "x.yaml")[0] == 2 and mine.read_text() == "mine"


def test_the_demo_prints_stock_cost_and_service(tmp_path, capsys, pytestconfig):
    demo = pytestconfig.rootpath / "experiments/appliance.yaml"
    status, summary, _ = command(capsys, "run", demo, "--out", tmp_path)
    stages = ["dealer", "city warehouse", "regional depot", "factory"]
    for stage, stock in zip(stages, rows(tmp_path)[0]["stock"].split(), strict=True):
        assert re.search(f"Stock at {stage} +{stock} ", summary)
    assert re.search(r"Cost per week +[\d.]+ \([\d.]+ to [\d.]+\)", summary)
    assert status == 0 and "Customers lost" in summary and "an approximation" in summary
    gap = float(rows(tmp_path, "comparison")[0]["delta_q_pct"])
    assert re.search(rf"reduced-state .* {gap:.2f}% \(", summary)


def test_a_refused_case_is_foretold_by_check_and_gives_status_1(tmp_path, capsys):
    text = f"task: evaluate\n{TWO_STAGES}stock: [3, 2]\nmethods: exact\ngrid: {{tolerance: [0, 5]}}"
    path = write(tmp_path, text)
    status, preview, _ = command(capsys, "check", path)
    assert status == 0 and "evaluate 2 cases with exact" in preview
    assert re.search(r"exact cannot measure .*\[tolerance=0\]", preview)
    status, summary, _ = command(capsys, "run", path, "--out", tmp_path)
    assert status == 1 and "1 of 2 cases failed" in summary


@pytest.mark.parametrize(
    ("arguments", "told"),
    [
        (["run", "gone.yaml"], "gone.yaml: cannot be read"),
        (["check", "."], "cannot be read"),
        (["run", "good.yaml", "--jobs", "0"], "jobs: must be 1 or more"),
        (["run", "good.yaml", "--out", "good.yaml/below"], "cannot write to"),
        (["new", "good.yaml/below.yaml"], "cannot write"),
        (["report", "."], "has no run.json"),
        (["report", "long" * 99], "has no run.json"),
        (["fit", "gone.csv", "--out", "long" * 99], "there is no file gone.csv"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(tmp_path, capsys, monkeypatch, arguments, told):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, f"task: optimize\n{CHAIN}methods: exact", "good.yaml")
    status, printed, message = command(capsys, *arguments)
    assert (status, printed, message.count("\n")) == (2, "", 1) and told in message


@pytest.mark.parametrize(
    ("terminal", "written"), [(False, "Müller 部品".encode()), (True, b"M\xfcller \\u90e8\\u54c1")]
)
def test_no_letter_is_lost_under_a_windows_code_page(tmp_path, monkeypatch, terminal, written):
    class Output(io.BytesIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(Output(), "cp1252", write_through=True))
    path = write(tmp_path, f"task: optimize\n{CHAIN[:-2]}, stages: [Müller 部品]}}")
    with pytest.raises(SystemExit):
        main(["check", str(path)])
    assert written in sys.stdout.buffer.getvalue()


def test_version(capsys):
    assert command(capsys, "--version")[:2] == (0, f"serialsim {ss.__version__}\n")


def test_help_lists_the_commands_and_imports_nothing_heavy():
    line = [sys.executable, "-X", "importtime", "-m", "serialsim", "--help"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert {"run", "new", "check", "report", "fit", "backtest"} <= set(done.stdout.split())
    assert not {"numpy", "pydantic", "pandas", "rich.console"} & set(done.stderr.split())


def test_a_failed_what_if_is_said_and_gives_status_1(tmp_path, capsys):
    text = f"task: optimize\n{CHAIN}methods: exact\nwhat_if: {{bursty: {{gap_cv: 2}}}}"
    status, summary, _ = command(capsys, "run", write(tmp_path, text), "--out", tmp_path)
    assert status == 1 and "! The what-if “bursty” failed" in summary


def test_progress_in_a_log_is_in_whole_lines(capsys, monkeypatch):
    clock = itertools.count(step=60)
    monkeypatch.setattr("tqdm.std.time", lambda: next(clock))
    screen = Screen()
    with screen.counting("", total=1, done=0):
        screen.count("a", [])
    log = capsys.readouterr().err
    assert "\r" not in log and "1/1" in log.splitlines()[-1]


def test_the_estimate_of_time_counts_the_earmarked_searches(tmp_path):
    tree = "{rate: [0, 1, 2], transit: [2, 1, 1], holding: [1, 2, 2], supplied_by: [null, 1, 1], "
    text = f"task: optimize\nchain: {tree}tolerance: 0, lost_sale_cost: 9}}\n"
    without, with_them = (
        estimated_seconds(load_experiment(write(tmp_path, text + more)))
        for more in ("", "earmarked: true")
    )
    assert with_them > without
