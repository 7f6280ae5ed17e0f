"""A folder holds one run, whole, even where Windows keeps a file from being replaced."""

import os
import shutil
from pathlib import Path

import pytest

import serialsim as ss
from serialsim.io.results.folder import WORKBOOK, open_folder
from serialsim.report.page import write_report
from tests.experiment.support import CHAIN, calls, probed, rates_run, write


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def refusing(real, locked):
    def call(*paths, **options):
        if locked in paths:
            raise PermissionError(13, "Access is denied")
        return real(*paths, **options)

    return call


def lock(patch, path):
    """As Excel does, once a run has begun."""
    for name in ("replace", "unlink"):
        patch.setattr(Path, name, refusing(getattr(Path, name), path))
    patch.setattr(os, "replace", refusing(os.replace, path))


@pytest.mark.parametrize("name", ["results.csv", "quotes.csv", "plan.csv", "run.json", WORKBOOK])
def test_a_locked_file_is_named_and_the_earlier_run_stays_whole(tmp_path, monkeypatch, name):
    out = tmp_path / "out"
    ss.run(write(tmp_path, f"task: optimize\n{CHAIN}stock: [1]\nmethods: exact"), out)
    with open_folder(out) as folder:
        folder.write({WORKBOOK: b"the first plan"})
    before, path = contents(out), probed(tmp_path, "frontier: {lost_share: [0.5]}")
    with monkeypatch.context() as patch:
        lock(patch, out / name)
        with pytest.raises(ss.InputError, match=f"{name}.*close it"):
            ss.run(path, out)
    assert contents(out) == before
    assert rates_run(tmp_path)
    ss.run(path, out)
    assert not calls(tmp_path) and not {"plan.csv", WORKBOOK} & contents(out).keys()


def test_a_file_that_is_locked_already_is_named_before_any_work(tmp_path, monkeypatch):
    ss.run(probed(tmp_path, ""), out := tmp_path / "out")
    rates_run(tmp_path)
    real = Path.open

    def read_only(path, mode="r", *arguments, **options):
        if path == out / "stages.csv" and mode != "rb":
            raise PermissionError(13, "Permission denied")
        return real(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", read_only)
    with pytest.raises(ss.InputError, match=r"stages\.csv.*close it"):
        ss.run(probed(tmp_path), out, jobs=1)
    assert not calls(tmp_path)


def test_a_report_refuses_a_folder_that_mixes_two_runs(tmp_path):
    ss.run(probed(tmp_path, "grid: {rate: [1]}"), out := tmp_path / "out")
    shutil.copy(out / "stages.csv", tmp_path)
    ss.run(path := probed(tmp_path, "grid: {rate: [2]}"), out)
    shutil.copy(tmp_path / "stages.csv", out)
    with pytest.raises(ss.InputError, match=r"mixes two runs: stages\.csv"):
        write_report(out)
    ss.run(path, out)
    with open_folder(out) as folder:
        folder.require_one_run()
    assert b"rate=2" in (out / "stages.csv").read_bytes()
