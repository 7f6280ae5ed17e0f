"""Installs the package as a user would, and runs the starter outside the checkout."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.install


def wheel(folder):
    command = [sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", folder, ROOT]
    subprocess.run(command, check=True)
    return next(folder.glob("*.whl"))


def last_commit(folder):
    return f"git+{ROOT.as_uri()}"


def make_read_only(package):
    """Permissions do not bind root, so a file also stands where each cache folder would go."""
    for folder in [package, *(path.parent for path in package.glob("*/__init__.py"))]:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        (folder / "__pycache__").touch()
        folder.chmod(0o555)


@pytest.mark.parametrize(("source", "read_only"), [(wheel, True), (last_commit, False)])
def test_the_starter_runs_from_a_fresh_install(source, read_only, tmp_path):
    environment, work = tmp_path / "environment", tmp_path / "work"
    venv.create(environment, with_pip=True)
    subprocess.run([environment / "bin/pip", "install", "--quiet", source(tmp_path)], check=True)
    package = next(environment.glob("lib/*/site-packages/serialsim"))
    assert (package / "py.typed").exists()
    assert (package / "experiment.schema.json").exists()
    if read_only:
        make_read_only(package)

    work.mkdir()
    variables = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    for arguments in (["new", "x.yaml"], ["run", "x.yaml"]):
        command = [environment / "bin/serialsim", *arguments]
        subprocess.run(command, cwd=work, env=variables, check=True)
    assert {"results.csv", "report.html"} <= {path.name for path in (work / "out/x").iterdir()}
