import pickle
import shutil
import subprocess
import sys

import pytest

from serialsim.inputs.errors import InputError
from serialsim.inputs.user_code import SourceClass, Subclass, without_folders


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


READS_BESIDE = "from pathlib import Path\nVALUE = (Path(__file__).parent / {}).read_text()\n"


@pytest.mark.parametrize(
    ("files", "data"),
    [
        ({"my_helper": READS_BESIDE.format("'wait.txt'")}, "wait.txt"),
        ({"my_helper": READS_BESIDE.format("f'tables/week_{1}.txt'")}, "tables/week_1.txt"),
        ({"my_helper": READS_BESIDE.format("'tables' / 'a.yaml'")}, "tables/a.yaml"),
        ({"model": READS_BESIDE.format("f'{7}.txt'") + "class Model: value = VALUE"}, "7.txt"),
    ],
)
def test_an_edit_to_a_data_file_is_seen(tmp_path, files, data):
    (tmp_path / "tables").mkdir()
    (tmp_path / data).write_text("5")
    first = write(tmp_path, **{"model": MODEL, **files})
    assert first.load().value == "5"
    assert write(tmp_path).digest == first.digest
    (tmp_path / data).write_text("0.5")
    assert write(tmp_path).load().value == "0.5"


def test_a_file_that_a_parameter_names_counts_and_a_class_that_reads_nothing_has_no_data(tmp_path):
    model = write(tmp_path / "code", model="class Model: role, table = 'stage', ''")
    table = tmp_path / "table.csv"

    def digests(text):
        table.write_text(text)
        (tmp_path / "code" / "items.csv").write_text(text)
        named = Subclass.read({"class": model, "table": str(table)}, "stage")
        return write(tmp_path / "code").digest, named.digest

    before, after = digests("1"), digests("22")
    assert before[0] == after[0]
    assert before[1] != after[1]


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("No such file: '/home/ann/my plans/none.txt'", "No such file: 'none.txt'"),
        (r"No such file: 'C:\\Users\\Ann Lee\\none.txt'", "No such file: 'none.txt'"),
        (r"\\server\share\a.csv not found.", "a.csv not found."),
        ("cannot import 'x' from 'y' (/opt/lib/y.py)", "cannot import 'x' from 'y' (y.py)"),
        ("for /: 'a' and 'b', 1/2/3 units/day", "for /: 'a' and 'b', 1/2/3 units/day"),
    ],
)
def test_a_message_loses_the_folders_of_its_paths(message, shown):
    assert without_folders(message) == shown
