import gc
import shutil

import pytest

from serialsim.cli import main
from tests.released.support import FILES


@pytest.fixture
def desk(tmp_path, monkeypatch):
    """A working folder with a copy of the user's files."""
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def command(desk, capsys):
    """Runs a command line there, checks its exit status, and gives its standard output."""

    def run(line, status=0):
        with pytest.raises(SystemExit) as ended:
            main(line.split())
        printed = capsys.readouterr()
        assert (ended.value.code or 0) == status, printed.err
        return printed.out

    thresholds = gc.get_threshold()
    yield run
    gc.set_threshold(*thresholds)
