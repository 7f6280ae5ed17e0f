"""The project's commands, on any system: python tasks.py demo

Each one sets up the environment that it needs, in a folder named .venv or .venv-<something>.
"""

import argparse
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
PROJECT = ROOT / "pyproject.toml"
NEWER_PYTHONS = ("3.13", "3.14", "3.15")
_SIDE_BY_SIDE = ("--numprocesses", "2", "--dist", "worksteal")  # so that neither idles at the end
_WITH_SLOW = ("-m", "not browser and not install")


def setup():
    """Install serialsim and the tools for working on it."""
    python = _environment(".venv", PROJECT, "--editable", ".[dev]")
    _run(python, "compileall", "-q", "serialsim")  # as pip does for all but an editable package
    return python


def demo():
    """Find the stock for an appliance chain, and write out/appliance/report.html."""
    _run(setup(), "serialsim", "run", "experiments/appliance.yaml", "--out", "out/appliance")


def test(*options):
    """Run the tests. Further arguments go to pytest."""
    _run(setup(), "pytest", *_SIDE_BY_SIDE, *options)


def lint():
    """Run ruff and mypy."""
    python = setup()
    for command in (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"]):
        _run(python, *command)


def browser():
    """Test the report in Chromium. It needs chromium and chromedriver on the PATH."""
    _run(setup(), "pytest", "-m", "browser")


def check_install():
    """Install a wheel and the last commit into fresh environments, and run the starter in each."""
    _run(setup(), "pytest", "-m", "install")


def check_lowest(*options):
    """Install the lowest version of each dependency that pyproject.toml allows, and test that."""
    import tomllib

    needs = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["project"]["dependencies"]
    lowest = [need.replace(">=", "==") for need in needs if re.fullmatch(r"[\w.-]+>=[\d.]+", need)]
    python = _environment(".venv-lowest", PROJECT, "--editable", ".[dev]", *lowest)
    _run(python, "pytest", *_SIDE_BY_SIDE, *_WITH_SLOW, *options)


def check_pythons(*options):
    """Run the tests on Python 3.13, 3.14 and 3.15. Each must be on the PATH."""
    found = {version: shutil.which(f"python{version}") for version in NEWER_PYTHONS}
    if missing := [version for version, path in found.items() if not path]:
        sys.exit(
            f"There is no python{missing[0]} on the PATH. conda-forge has it: micromamba create "
            f"--prefix FOLDER --channel conda-forge python={missing[0]}, and add FOLDER/bin."
        )
    for version, base in found.items():
        python = _environment(f".venv-{version}", PROJECT, "--editable", ".[dev]", base=base)
        _run(python, "pytest", *_SIDE_BY_SIDE, *_WITH_SLOW, *options)


def paper():
    """Repeat the study of Berk and Toy (2022), into results/berk_toy_2022."""
    _run(setup(), "experiments.berk_toy_2022")


def earmarking():
    """Measure what earmarking costs, into results/earmarking."""
    _run(setup(), "experiments.earmarking")


def policies():
    """Measure what other ordering policies save, into results/policies."""
    _run(setup(), "experiments.policies")


def bench(*options):
    """Measure the table of docs/background/benchmarks.md."""
    listed = ROOT / "benchmarks" / "peers.txt"
    peers = _environment(".venv-peers", listed, "--requirement", listed)
    _run(setup(), "benchmarks", "--peers", peers, *options)


TASKS = {
    task.__name__.replace("_", "-"): task
    for task in (
        setup,
        demo,
        test,
        lint,
        browser,
        check_install,
        check_lowest,
        check_pythons,
        paper,
        earmarking,
        policies,
        bench,
    )
}


def python_of(folder):
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _environment(name, source, *packages, base=sys.executable):
    """The Python of an environment, which is installed again if `source` has changed."""
    folder = ROOT / name
    ready = folder / ".ready"
    if not ready.exists() or ready.stat().st_mtime < source.stat().st_mtime:
        print(f"Installing into {name}, which takes a minute or two", flush=True)
        if not python_of(folder).exists():
            _run(base, "venv", folder)
        _run(python_of(folder), "pip", "install", "--quiet", *packages)
        ready.touch()
    return python_of(folder)


def _run(python, module, *arguments):
    command = [str(part) for part in (python, "-m", module, *arguments)]
    status = subprocess.call(command, cwd=ROOT)
    if status:
        sys.exit(status)


def main():
    listed = "\n".join(f"  {name:15}{task.__doc__}" for name, task in TASKS.items())
    parser = argparse.ArgumentParser(
        description=__doc__, epilog=listed, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("task", choices=TASKS)
    parser.add_argument("options", nargs=argparse.REMAINDER)
    given = parser.parse_args()
    if sys.version_info < (3, 11):  # noqa: UP036 (this file is what meets an older Python)
        sys.exit(f"serialsim needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    if given.options and TASKS[given.task] not in (test, check_lowest, check_pythons, bench):
        parser.error(f"{given.task} takes no options")
    TASKS[given.task](*given.options)


if __name__ == "__main__":
    main()
