"""The same files come of one job, two, a cluster, and a run that was killed."""

import _thread
import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import serialsim as ss
from serialsim import threads
from serialsim.experiment import cluster, workers
from serialsim.experiment import jobs as job_kinds
from serialsim.experiment.workers import Bundle, KeyedJob, pack_bundles, prepare_process
from serialsim.io.experiment.loading import load_experiment
from tests.experiment.support import (
    CHAIN,
    TWO_STAGES,
    calls,
    csv_files,
    is_running,
    probed,
    rates_run,
    started,
    until,
    write,
)

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
WORKER_OPTIONS = [
    "--host",
    "127.0.0.1",
    "--no-nanny",
    "--no-dashboard",
    "--dashboard-address",
    "127.0.0.1:0",
]
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, SIGTERM cannot be caught either
with_signals = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
STUDY = f"""\
task: compare
{TWO_STAGES}stock: [3, 3]
grid: {{rate: [1, 2, 3], lost_sale_cost: [5, 10]}}
methods: [simulation, reduced-state, probe.py:Probe]
simulation: {{customers: 50000}}
search: {{within: 0.02}}
"""


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    """The study's files, from one job."""
    folder = tmp_path_factory.mktemp("one job")
    assert set(ss.run(study(folder), folder, jobs=1).status) == {"ok"}
    return csv_files(folder)


@pytest.fixture
def no_head_start(monkeypatch):
    monkeypatch.setattr(workers, "HEAD_START", 0)


def study(folder):
    probed(folder)
    return write(folder, STUDY)


def waiting_at(folder, rate):
    """The process that the probe holds at this rate."""
    return until(lambda: next((pid for at, pid in calls(folder) if at == rate), None))


def run_and_kill_a_worker(folder, **where):
    (folder / "wait-3").touch()
    with ThreadPoolExecutor() as thread:
        running = thread.submit(ss.run, study(folder), folder, **where)
        try:
            worker = waiting_at(folder, 3)
            assert worker != os.getpid()
            os.kill(worker, KILL)
        finally:
            (folder / "wait-3").unlink()
        running.result()


@pytest.mark.slow
def test_two_jobs_and_a_killed_worker(tmp_path, expected, no_head_start):
    run_and_kill_a_worker(tmp_path, jobs=2)
    assert csv_files(tmp_path) == expected
    assert not any(is_running(pid) for _, pid in calls(tmp_path))


def test_killed_and_resumed(tmp_path, expected):
    path = study(tmp_path)
    (tmp_path / "wait-3").touch()
    with started("run", path, "--out", tmp_path, "--jobs", 1) as process:
        waiting_at(tmp_path, 3)
        with pytest.raises(ss.InputError, match="in use by another run"):
            ss.run(path, tmp_path)
        process.kill()
    (tmp_path / "wait-3").unlink()
    rates_run(tmp_path)
    ss.run(path, tmp_path, jobs=1)
    assert csv_files(tmp_path) == expected
    assert 1 not in rates_run(tmp_path)


@with_signals
@pytest.mark.parametrize("stop", [signal.SIGINT, KILL])
def test_a_stopped_run_leaves_no_worker_and_goes_on_later(tmp_path, stop):
    """Two cases never end, so a run that waited for its workers would never stop."""
    path = probed(tmp_path)
    holds = [write(tmp_path, "", name) for name in ("wait-3", "wait-4")]
    options = {"stderr": subprocess.PIPE, "start_new_session": True}
    with started("run", path, "--out", tmp_path, "--jobs", 2, **options) as process:
        held = {waiting_at(tmp_path, rate) for rate in (3, 4)} - {process.pid}
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
        until(lambda: process.poll() is not None and not any(map(is_running, held)))
        assert held and "Traceback" not in process.stderr.read()
        assert process.returncode == (130 if stop == signal.SIGINT else -stop)
    for hold in holds:
        hold.unlink()
    rates_run(tmp_path)
    ss.run(path, tmp_path)
    assert rates_run(tmp_path) == [3, 4, 5, 6]


@with_signals
def test_ctrl_c_ends_a_run_even_if_the_work_swallows_it(tmp_path):
    path = probed(tmp_path)
    deaf = """
    def refusal(self, chain, policy=None):
        while True:
            try:
                self.solve(chain, (1,))
            except KeyboardInterrupt:
                pass
"""
    write(tmp_path, (tmp_path / "probe.py").read_text() + deaf, "probe.py")
    (tmp_path / "wait-1").touch()
    with started("run", path, "--out", tmp_path, "--jobs", 1) as process:
        waiting_at(tmp_path, 1)
        process.send_signal(signal.SIGINT)
        assert until(process.poll) == 130


def test_ctrl_c_is_heard_where_it_cannot_interrupt_a_wait(tmp_path, no_head_start):
    """`interrupt_main` only sets a flag, as Ctrl-C does on Windows, and wakes no lock."""
    path, hold = probed(tmp_path), write(tmp_path, "", "wait-1")
    heard = threading.Event()

    def interrupt():
        waiting_at(tmp_path, 1)
        _thread.interrupt_main()
        in_time = heard.wait(60)
        hold.unlink()
        return in_time

    with ThreadPoolExecutor() as thread:
        in_time = thread.submit(interrupt)
        with pytest.raises(KeyboardInterrupt):
            ss.run(path, tmp_path, jobs=2)
        heard.set()
    assert in_time.result()


@pytest.mark.parametrize(("cases", "jobs", "each"), [(1, 4, 4), (1, 1, 1), (2, 4, 2), (9, 4, 1)])
def test_cases_share_the_cores_without_oversubscribing(tmp_path, monkeypatch, cases, jobs, each):
    monkeypatch.setenv(threads.VARIABLE, "8")
    monkeypatch.setattr(workers, "HEAD_START", 600)
    seen, solve = [], job_kinds.solve_case
    monkeypatch.setattr(
        job_kinds, "solve_case", lambda *a, **k: seen.append(threads.allowed()) or solve(*a, **k)
    )
    ss.run(probed(tmp_path, f"grid: {{rate: {list(range(1, cases + 1))}}}"), tmp_path, jobs=jobs)
    assert seen == [each] * cases


def test_a_worker_tells_how_its_search_goes_and_when_it_compiles(tmp_path):
    slow = "time.sleep(1.1 * (stock == (0,)))\n        numba.njit(lambda: 1)()\n        return ss."
    probed(tmp_path)
    source = (tmp_path / "probe.py").read_text().replace("return ss.", slow)
    write(tmp_path, f"import numba\n{source}", "probe.py")
    text = f"task: optimize\n{CHAIN}methods: probe.py:Probe"
    experiment, news = load_experiment(write(tmp_path, text)), []
    job = KeyedJob(b"", 0, job_kinds.SolveJob(*experiment.cases))
    with closing(workers.Cores(2)) as cores:
        bundle = Bundle(replace(experiment.settings, detailed=False), [[job]])
        cores.run([bundle], news.append, is_risky=True)
    assert {type(each) for each in news} == {list, workers.Compiling, workers.SearchNews}
    lines = [each.text for each in news if isinstance(each, workers.SearchNews)]
    assert any(line.startswith("base: ") and "of the budget" in line for line in lines)


def test_a_case_that_kills_its_worker_fails_alone(tmp_path, no_head_start):
    (tmp_path / "die-1").touch()
    path = probed(tmp_path, f"grid: {{rate: {list(range(1, 130))}}}")
    frame = ss.run(path, tmp_path, jobs=2)
    assert "worker process died" in frame.status[0] and set(frame.status[1:]) == {"ok"}


def test_a_few_cheap_cases_start_no_worker(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "HEAD_START", 600)  # however slow this machine is
    ss.run(probed(tmp_path), tmp_path, jobs=2)
    assert {pid for _, pid in calls(tmp_path)} == {os.getpid()}


def test_a_script_needs_no_main_guard(tmp_path):
    probed(tmp_path)
    script = """\
    import serialsim as ss, serialsim.experiment.workers as workers
    workers.HEAD_START = 0
    print(len(ss.run("experiment.yaml", jobs=2)))
    """
    line = [sys.executable, write(tmp_path, script, "script.py")]
    assert subprocess.run(line, cwd=tmp_path, capture_output=True, text=True).stdout == "6\n"
    assert (tmp_path / "out/experiment/results.csv").exists()


def test_cases_run_on_one_blas_thread_and_the_callers_setting_comes_back():
    def counts():
        return {found["num_threads"] for found in threadpool_info() if found["user_api"] == "blas"}

    with prepare_process(), threadpool_limits(2):
        with prepare_process():
            assert counts() == {1}
        assert counts() == {2}


def test_a_family_stays_in_one_task_unless_workers_would_idle(tmp_path):
    settings = load_experiment(probed(tmp_path)).settings
    tasks = pack_bundles([KeyedJob(b"", n % 1000, None) for n in range(5000)], settings, workers=2)
    assert 32 <= len(tasks) <= 64
    assert [len(family) for task in tasks for family in task.families] == [5] * 1000
    assert len(pack_bundles([KeyedJob(b"", 0, None)] * 10, settings, workers=2)) == 2


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    """A real scheduler and two worker processes, on loopback. Nothing restarts a worker."""
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as running, ExitStack() as stack:
        address = running.scheduler_address
        line = [address, *WORKER_OPTIONS, "--nthreads", 2]
        for _ in range(2):
            elsewhere = tmp_path_factory.mktemp("worker")
            stack.enter_context(started("worker", *line, module="dask", cwd=elsewhere))
        until(lambda: len(running.scheduler.workers) == 2)
        yield address


def test_dask_with_a_worker_killed_in_mid_run(tmp_path, expected, scheduler):
    run_and_kill_a_worker(tmp_path, scheduler=scheduler)
    assert csv_files(tmp_path) == expected


def test_a_subclass_reaches_workers_that_cannot_see_its_files(tmp_path, scheduler):
    from serialsim.experiment.driver import run_experiment

    source = "class C(ss.Customer):\n def accepts(self, quote): return quote < my_rules.LIMIT"
    mine = write(tmp_path, f"import my_rules, serialsim as ss\n{source}", "mine.py")
    helper = write(tmp_path, "LIMIT = 0.5", "my_rules.py")
    text = f"task: evaluate\n{CHAIN.replace('}', ', customer: mine.py:C}')}stock: [2]\n"
    text += "simulation: {customers: 200}\nmethods: simpy\ngrid: {rate: [1, 2]}"
    experiment = load_experiment(write(tmp_path, text))
    mine.unlink()
    helper.unlink()
    for folder, address in {"there": scheduler, "here": None}.items():
        with run_experiment(experiment, tmp_path / folder, 1, address) as outcome:
            assert not outcome.failed
    assert csv_files(tmp_path / "there") == csv_files(tmp_path / "here")


def test_a_cluster_with_other_code_is_refused(tmp_path, scheduler, monkeypatch):
    monkeypatch.setattr(cluster, "code_digest", lambda: "another version")
    with pytest.raises(ss.InputError, match="another version of serialsim"):
        ss.run(probed(tmp_path), tmp_path, scheduler=scheduler)


def test_an_unreachable_scheduler(tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(ss.InputError, match=f"cannot reach a Dask scheduler at {address}"):
            ss.run(probed(tmp_path), tmp_path, scheduler=address)


@pytest.mark.slow
def test_a_scheduler_without_workers_is_waited_for_until_it_is_lost(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as empty:
        line = ("run", probed(tmp_path), "--out", tmp_path, "--scheduler", empty.scheduler_address)
        with started(*line, stderr=subprocess.PIPE) as process:
            assert any("no workers yet" in text for text in process.stderr)
            empty.close()
            told = process.stderr.read()
            assert process.wait() == 2 and "Dask" in told and "Traceback" not in told


def test_a_run_ends_when_every_worker_is_lost_and_keeps_its_cases(tmp_path, monkeypatch, capsys):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_RESTART_SECONDS", 0.5)
    path, hold = probed(tmp_path), write(tmp_path, "", "wait-6")
    with distributed.LocalCluster(n_workers=0, **LOOPBACK) as running, ThreadPoolExecutor() as side:
        address = running.scheduler_address
        with started("worker", address, *WORKER_OPTIONS, "--nthreads", 1, module="dask") as worker:
            run = side.submit(ss.run, path, tmp_path / "out", scheduler=address)
            waiting_at(tmp_path, 6)
            worker.kill()
        with pytest.raises(ss.InputError, match="lost all its workers"):
            run.result(timeout=60)
    assert "waiting 0.5 seconds" in capsys.readouterr().err
    hold.unlink()
    rates_run(tmp_path)
    ss.run(path, tmp_path / "out", jobs=1)
    assert 6 in (again := rates_run(tmp_path)) and 1 not in again
