import pickle
import shutil
import subprocess
import sys

import pytest

from serialsim.inputs.errors import InputError
from serialsim.inputs.user_code import SourceClass


@pytest.fixture(autouse=True)
def forget_imports():
    yield
    for name in [name for name in sys.modules if name.startswith(("my_", "mine"))]:
        del sys.modules[name]


def write(folder, **files):
    for name, text in files.items():
        path = folder.joinpath(*name.split("__in__")).with_suffix(".py")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return SourceClass.read(f"{folder / 'model.py'}:Model")


MODEL = "import my_helper\nclass Model:\n    value = my_helper.VALUE\n"


def test_a_helper_beside_the_file_is_found_and_an_edit_is_seen(tmp_path):
    first = write(
        tmp_path, model=MODEL, my_helper="from my_deeper import VALUE", my_deeper="VALUE=1"
    )
    assert first.load().value == 1
    second = write(tmp_path, my_deeper="VALUE=2")
    assert (second.load().value, first.load().value) == (2, 1)
    assert first.digest != second.digest


def test_a_helper_on_the_path_is_read_again_too(tmp_path, monkeypatch):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    monkeypatch.syspath_prepend(elsewhere)
    (elsewhere / "my_helper.py").write_text("VALUE = 1")
    assert __import__("my_helper").VALUE == 1
    (elsewhere / "my_helper.py").write_text("VALUE = 2")
    assert write(tmp_path, model=MODEL).load().value == 2


def test_two_folders_may_each_have_their_own(tmp_path):
    a, b = (write(tmp_path / n, model=MODEL, my_helper=f"VALUE = {n!r}") for n in "ab")
    assert (a.load().value, b.load().value) == ("a", "b")


def test_packages_and_late_imports_travel_without_their_files(tmp_path):
    model = "class Model:\n    def value():\n        from mine.rules import X\n        return X\n"
    files = {"mine__in__rules": "from .base import X", "mine__in__base": "X = 7"}
    sent = pickle.dumps(write(tmp_path / "gone", model=model, **files))
    shutil.rmtree(tmp_path / "gone")
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer).load().value())"
    assert subprocess.check_output([sys.executable, "-c", code], input=sent).strip() == b"7"


def test_installed_packages_are_not_shadowed(tmp_path):
    model = "import numpy, random\nclass Model: ...\n"
    assert write(tmp_path, model=model, numpy="1/0", random="1/0").helpers == ()


def test_an_error_in_a_helper_shows_its_line(tmp_path):
    with pytest.raises(InputError, match=r"(?s)my_helper\.py\", line 1.*1 / 0"):
        write(tmp_path, model=MODEL, my_helper="VALUE = 1 / 0").load()
