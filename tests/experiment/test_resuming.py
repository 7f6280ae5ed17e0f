import sqlite3
import subprocess
from contextlib import closing

import pytest

import serialsim as ss
from serialsim.experiment import fingerprints
from serialsim.io.results.folder import STORE_VERSION, open_folder
from tests.experiment.support import (
    CHAIN,
    calls,
    csv_files,
    probed,
    rates_run,
    started,
    write,
)


def rerun(path):
    """The rates of the cases that a run has to solve."""
    ss.run(path, path.parent / "out", jobs=1)
    return rates_run(path.parent)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_only_what_changed_is_rerun(tmp_path):
    path = probed(tmp_path, "cases: parts.csv\n")
    write(tmp_path, "case,rate,note\na,1,x\nb,2,y\n", "parts.csv")
    assert rerun(path) == [1, 2]
    write(tmp_path, "case,rate,note\nB,2.0,new\nc,3,z\nA,1,x\nagain,3,z\n", "parts.csv")
    assert rerun(path) == [3]
    frame = ss.run(path, tmp_path / "out")
    assert frame[["case", "rate", "note"]].values.tolist()[:2] == [["B", 2, "new"], ["c", 3, "z"]]
    edit(path, "cases:", "search: {within: 0.1}  # evaluate has no search\ncases:")
    assert rerun(path) == []


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("experiment.yaml", "stock: [2]", "stock: [3]"),
        ("experiment.yaml", "holding: [1]", "holding: [1.0000000001]"),
        ("experiment.yaml", "stock:", "seed: 1\nstock:"),
        ("experiment.yaml", "stock:", "simulation: {customers: 9}\nstock:"),
        ("experiment.yaml", "stock:", "target: {lost_share: 0.1}\nstock:"),
        ("probe.py", "/ 7, 0", "/ 8, 0"),
    ],
)
def test_a_stale_result_is_never_reused(tmp_path, file, old, new):
    path = probed(tmp_path, "")
    rerun(path)
    edit(tmp_path / file, old, new)
    assert rerun(path) == [2]


def test_an_edit_to_a_subclass_changes_the_result(tmp_path):
    source = "import serialsim as ss\nclass C(ss.Customer):\n def accepts(self, quote): return True"
    mine = write(tmp_path, source, "mine.py")
    chain = CHAIN.replace("}", ", customer: mine.py:C}")
    path = write(tmp_path, f"task: evaluate\n{chain}stock: [2]\nsimulation: {{customers: 500}}")
    assert ss.run(path, tmp_path / "out").lost_share[0] == 0
    edit(mine, "True", "False")
    assert ss.run(path, tmp_path / "out").lost_share[0] == pytest.approx(1)


def test_an_edit_to_an_imported_module_or_to_the_package_reruns(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    path = probed(tmp_path, "")
    helper = write(tmp_path, "LIMIT = 1", "helper_of_probe.py")
    edit(tmp_path / "probe.py", "HERE =", "from helper_of_probe import LIMIT\nHERE =")
    assert (rerun(path), rerun(path)) == ([2], [])
    edit(helper, "1", "2")
    assert rerun(path) == [2]
    monkeypatch.setattr(fingerprints, "code_digest", lambda: "another version")
    assert rerun(path) == [2]


def test_an_edit_to_a_helper_beside_the_class_gives_the_result_of_the_edit(tmp_path):
    path, helper = probed(tmp_path, ""), write(tmp_path, "SHARE = 0.25", "shares_of_probe.py")
    edit(tmp_path / "probe.py", "HERE =", "from shares_of_probe import SHARE\nHERE =")
    edit(tmp_path / "probe.py", "chain.rate / 7", "chain.rate * SHARE")
    assert ss.run(path, tmp_path / "out").lost_share[0] == 0.25
    edit(helper, "0.25", "0.75")
    assert ss.run(path, tmp_path / "out").lost_share[0] == 0.75


def test_line_ends_do_not_change_the_digest_of_the_code(tmp_path, monkeypatch):
    def digest(text):
        (tmp_path / "module.py").write_bytes(text)
        return fingerprints.code_digest.__wrapped__()

    monkeypatch.setattr(fingerprints, "_PACKAGE", tmp_path)
    assert digest(b"a = 1\r\nb = 2\r\n") == digest(b"a = 1\nb = 2\n") != digest(b"a = 1\nb = 3\n")


def test_an_edit_to_an_installed_plug_in_reruns(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    path = probed(tmp_path, "")
    module = (tmp_path / "probe.py").rename(tmp_path / "plugged_probe.py")
    write(tmp_path, "Name: plug\nVersion: 1\n", "plug-1.dist-info/METADATA")
    points = "[serialsim.methods]\nprobe = plugged_probe:Probe\n"
    write(tmp_path, points, "plug-1.dist-info/entry_points.txt")
    edit(path, "probe.py:Probe", "probe")
    assert (rerun(path), rerun(path)) == ([2], [])
    edit(module, "/ 7, 0", "/ 10, 0")
    assert ss.run(path, tmp_path / "out").lost_share[0] == 0.1


def test_an_error_is_told_and_tried_again(tmp_path, capsys):
    path = probed(tmp_path)
    (tmp_path / "fail-3").touch()
    statuses = ss.run(path, tmp_path / "out", jobs=1).status.tolist()
    assert statuses == ["ok", "ok", "RuntimeError: no luck", "ok", "ok", "ok"]
    told = capsys.readouterr().err
    assert 'raise RuntimeError("no luck")' in told and "measurements.py" not in told
    rates_run(tmp_path)
    (tmp_path / "fail-3").unlink()
    assert rerun(path) == [3]


def test_an_error_that_many_cases_meet_is_told_once_with_their_names(tmp_path, capsys):
    path = probed(tmp_path, f"grid: {{holding: {[[n] for n in range(1, 10)]}}}")
    (tmp_path / "fail-2").touch()
    ss.run(path, tmp_path / "out", jobs=1)
    told = capsys.readouterr().err
    assert told.count("Traceback") == 1 and "holding=6 and 3 more" in told


def test_costs_alone_share_one_measurement(tmp_path):
    assert rerun(probed(tmp_path, "grid: {lost_sale_cost: [1, 2, 3], rate: [1, 2]}")) == [1, 2]


def test_a_folder_in_use_is_refused(tmp_path):
    with open_folder(tmp_path / "out"), pytest.raises(ss.InputError, match="in use by another run"):
        rerun(probed(tmp_path))
    assert len(rerun(probed(tmp_path))) == 6


@pytest.mark.parametrize("name", ["results.csv", "run.json"])
def test_a_users_file_is_never_overwritten(tmp_path, name):
    theirs = write(tmp_path, "[]", f"out/{name}")
    with pytest.raises(ss.InputError, match=f"{name}, which serialsim did not write"):
        rerun(probed(tmp_path))
    assert theirs.read_text() == "[]" and not calls(tmp_path)


def test_nor_are_results_that_a_user_has_edited(tmp_path):
    rerun(path := probed(tmp_path))
    edit(tmp_path / "out/stages.csv", "on_hand", "my notes")
    with pytest.raises(ss.InputError, match=r"stages\.csv"):
        rerun(path)


def test_files_of_an_earlier_task_go_and_a_users_stay_even_without_the_store(tmp_path):
    out = tmp_path / "out"
    ss.run(write(tmp_path, f"task: optimize\n{CHAIN}methods: exact"), out)
    assert (out / "neighbours.csv").exists()
    write(out, "mine", "comparison.csv")
    (out / ".serialsim/store.sqlite").unlink()
    rerun(probed(tmp_path))
    assert not (out / "neighbours.csv").exists() and (out / "comparison.csv").read_text() == "mine"


def test_a_store_of_another_format_or_a_damaged_one_is_refused(tmp_path):
    rerun(path := probed(tmp_path))
    file = tmp_path / "out/.serialsim/store.sqlite"
    with closing(sqlite3.connect(file)) as database:
        assert database.execute("PRAGMA user_version").fetchone() == (STORE_VERSION,)
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(ss.InputError, match="format version 99"):
        rerun(path)
    file.write_bytes(b"rubbish" * 1000)
    with pytest.raises(ss.InputError, match="damaged"):
        rerun(path)


@pytest.mark.slow
def test_a_full_disk_loses_neither_old_results_nor_finished_cases(tmp_path):
    resource = pytest.importorskip("resource")
    rerun(probed(tmp_path, ""))
    before = csv_files(tmp_path / "out")
    path = probed(tmp_path, f"grid: {{rate: {list(range(1, 13))}}}")
    (tmp_path / "slow").touch()

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, 50_000))

    arguments = ("run", path, "--out", tmp_path / "out", "--jobs", 1)
    with started(*arguments, preexec_fn=fill_disk, stderr=subprocess.PIPE) as process:
        told = process.communicate()[1]
    assert process.returncode == 2 and "cannot write to" in told and "Traceback" not in told
    assert csv_files(tmp_path / "out") == before
    rates_run(tmp_path)
    (tmp_path / "slow").unlink()
    assert 0 < len(rerun(path)) < 11
    ss.run(path, tmp_path / "clean")
    assert csv_files(tmp_path / "out") == csv_files(tmp_path / "clean")


@pytest.mark.parametrize(
    "reading",
    [
        "WAIT = float((HERE / 'wait.txt').read_text())\nlimit = lambda: WAIT",
        "def limit():\n with open(HERE / ('wait' + '.txt')) as file: return float(file.read())",
    ],
)
def test_an_edit_to_a_data_file_that_a_class_reads_changes_the_result(tmp_path, reading):
    source = (
        f"from pathlib import Path\nimport serialsim as ss\nHERE = Path(__file__).parent\n{reading}"
    )
    source += "\nclass C(ss.Customer):\n def accepts(self, quote): return quote <= limit()"
    write(tmp_path, source, "mine.py")
    chain = CHAIN.replace("}", ", customer: mine.py:C}")
    text = f"task: evaluate\n{chain}stock: [2]\nmethods: simpy\nsimulation: {{customers: 500}}"
    path, wait = write(tmp_path, text), write(tmp_path, "5", "wait.txt")
    assert ss.run(path, tmp_path / "out").lost_share[0] == 0
    edit(wait, "5", "0")
    assert ss.run(path, tmp_path / "out").lost_share[0] > 0.2  # Erlang's formula gives 0.4
