import subprocess
import sys
from pathlib import Path, PureWindowsPath
from types import SimpleNamespace

import pytest

import tasks


def test_it_runs_on_python_alone():
    shown = subprocess.check_output(
        [sys.executable, "-I", "-S", tasks.__file__, "--help"], text=True
    )
    assert all(name in shown for name in tasks.TASKS)


def test_windows_keeps_its_python_in_scripts(monkeypatch):
    monkeypatch.setattr(tasks, "os", SimpleNamespace(name="nt"))
    assert str(tasks.python_of(PureWindowsPath("C:/x/.venv"))) == r"C:\x\.venv\Scripts\python.exe"


def test_the_lowest_versions_are_pinned_exactly(monkeypatch):
    installed = []
    monkeypatch.setattr(tasks, "_environment", lambda *given: installed.extend(given))
    monkeypatch.setattr(tasks, "_run", lambda *given: None)
    tasks.check_lowest()
    declared = Path(tasks.PROJECT).read_text(encoding="utf-8").partition("optional-dependencies")[0]
    pins = [pin for pin in map(str, installed) if "==" in pin]
    assert len(pins) == declared.count(">=") - 2  # Python's own, and that of the build
    assert all(pin.replace("==", ">=") in declared for pin in pins)


def test_each_newer_python_gets_an_environment_and_a_missing_one_is_named(monkeypatch):
    made = {}
    monkeypatch.setattr(tasks, "_environment", lambda name, *_, base: made.update({name: base}))
    monkeypatch.setattr(tasks, "_run", lambda *given: None)
    monkeypatch.setattr(tasks.shutil, "which", lambda name: f"bin/{name}")
    tasks.check_pythons()
    assert made == {f".venv-{each}": f"bin/python{each}" for each in ("3.13", "3.14", "3.15")}
    monkeypatch.setattr(tasks.shutil, "which", lambda name: None if "14" in name else name)
    with pytest.raises(SystemExit, match=r"no python3\.14"):
        tasks.check_pythons()
