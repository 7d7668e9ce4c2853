"""Timeouts, and executors that fail. A stalled call would last an hour, so no test depends on the machine's speed."""

import multiprocessing
import os
import sqlite3
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, nullcontext
from pathlib import Path

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import over, quietly, standard

import bayrel as br
from bayrel._limit_states.evaluation import interruption

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork and sleep")

MODEL = """
import ctypes, os, subprocess, threading, time
import psutil

def note(name, pid):
    with open(name, "a") as log:
        print(pid, file=log)

def compiled():
    note("pids", os.getpid())
    ctypes.PyDLL(None).sleep(3600)  # holds the GIL

def program():
    subprocess.run("sleep 3600 & echo $! >> pids; wait", shell=True)

def loop():
    while True:
        try:
            time.sleep(0.01)
        except Exception:
            pass

def sleep():
    time.sleep(3600)

history, lock = [], threading.Lock()

def g(a, k):
    if k == 2:
        {stall}()
    return k - a

def recording(a, k):
    history.append(k)
    return g(a, k)

def locking(a, k):
    with lock:
        return g(a, k)

def counting(a, k):
    note("pids", os.getpid())
    note("peak", sum(psutil.pid_exists(pid) and psutil.Process(pid).status() != "zombie"
                     for pid in set(map(int, open("pids")))))
    sleep()

def dies_once(a, k):
    if not os.path.exists("died"):
        note("died", 0)
        os._exit(1)
    note("pids", os.getpid())
    return k - a

def no_licence():
    raise RuntimeError("no licence")

def waits(a, k):
    if k > 1:
        note("waiting", 0)
        while not os.path.exists("go"):
            time.sleep(0.01)
    return k - a
"""
TIMEOUT = 1.0


def solve(g, values=(1, 2, 3), **options):
    with quietly():
        return br.form(br.LimitState(g, **options), standard("a", k=over("k", list(values))), search=False)


def forked(workers, **options):
    return ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), **options)


def numbers(name):
    return [int(line) for line in Path(name).read_text().split()] if Path(name).exists() else []


def assert_ended(result):
    assert list(result["status"]) == [br.Status.OK, br.Status.TIMED_OUT, br.Status.OK]
    np.testing.assert_allclose(result["beta"], [1, np.nan, 3])
    assert all(not psutil.pid_exists(pid) or psutil.Process(pid).status() == "zombie" for pid in numbers("pids"))


@pytest.mark.parametrize("stall", ["compiled", "program"])
@pytest.mark.parametrize("make", [nullcontext, ThreadPoolExecutor, forked], ids=["serial", "threads", "processes"])
def test_a_timeout_ends_the_call_and_its_programs(project, make, stall):
    model = project(model=MODEL.format(stall=stall))
    with nullcontext() if make is nullcontext else make(1) as executor:
        assert_ended(solve(model.g, executor=executor, timeout=TIMEOUT))
    assert len(numbers("pids")) == 1


@pytest.mark.parametrize(
    ("g", "stall", "threads"),
    [("recording", "program", 1), ("locking", "loop", 1), ("recording", "sleep", 0), ("locking", "program", 0)],
)
def test_a_g_that_needs_this_process_is_ended_in_it(project, monkeypatch, g, stall, threads):
    monkeypatch.setattr(interruption, "_PATIENCE", 0.0)
    model = project(model=MODEL.format(stall=stall))
    with ThreadPoolExecutor(threads) if threads else nullcontext() as executor:
        result = solve(getattr(model, g), executor=executor, timeout=TIMEOUT)
    assert_ended(result)
    assert len(model.history) == (result["n_calls"].sum() if g == "recording" else 0)


def test_a_late_call_in_this_process_ends_before_the_next_begins():
    events = []

    def g(a, k):
        events.append("begin")
        threading.Event().wait(0.1)
        events.append("end")
        return k - a

    with ThreadPoolExecutor(1) as pool:
        result = solve(g, executor=pool, timeout=0.01)
    assert events == ["begin", "end"] * int(result["n_calls"].sum())


@pytest.mark.parametrize("make", [ThreadPoolExecutor, forked])
def test_timeouts_keep_to_the_number_of_workers(project, make):
    with make(2) as executor:
        result = solve(
            project(model=MODEL.format(stall="sleep")).counting, range(3), executor=executor, timeout=TIMEOUT
        )
    assert np.all(result["status"] == br.Status.TIMED_OUT)
    assert np.all(result["n_calls"] == 1)
    assert max(numbers("peak")) <= 2


def test_a_timeout_does_not_split_a_vectorised_call():
    sizes = []

    def g(a, k):
        sizes.append(len(a))
        return k - a

    solve(g, np.linspace(2, 3, 200), vectorized=True)
    plain = sizes.copy()
    solve(g, np.linspace(2, 3, 200), vectorized=True, timeout=3600)
    assert sizes[0] == sizes[len(plain)] == 200


def test_one_replacement_pool_serves_the_rest_of_the_run(project):
    with forked(1) as pool:
        result = solve(project(model=MODEL.format(stall="sleep")).dies_once, executor=pool)
    np.testing.assert_allclose(result["beta"], [1, 2, 3])
    assert len(set(numbers("pids"))) == 1


@pytest.mark.parametrize("timeout", [None, 3600])
@pytest.mark.parametrize("make", [ThreadPoolExecutor, forked])
def test_a_failed_initializer_and_a_closed_pool_are_named(project, make, timeout):
    model = project(model=MODEL.format(stall="sleep"))
    with make(1) as closed:
        pass
    with make(1, initializer=model.no_licence) as failing:
        for pool in (failing, closed):
            with pytest.raises(br.ModelError, match=f"executor, a {type(pool).__name__}"):
                solve(model.waits, [1], executor=pool, timeout=timeout)


def stored_calls():
    with closing(sqlite3.connect("c.sqlite")) as database:
        return database.execute("SELECT count(*) FROM calls").fetchone()[0]


def once_waiting(action):
    def act():
        while not (Path("waiting").exists() and stored_calls()):
            threading.Event().wait(0.01)
        action()

    (thread := threading.Thread(target=act, daemon=True)).start()
    return thread


def test_cancelled_work_ends_the_analysis_and_the_cache_keeps_the_rest(project):
    model = project(model=MODEL.format(stall="sleep"))
    with ThreadPoolExecutor(1) as pool:
        once_waiting(lambda: pool.shutdown(wait=False, cancel_futures=True))
        with pytest.raises(br.ModelError, match=r"ThreadPoolExecutor.*cancelled"):
            solve(model.waits, executor=pool, cache="c.sqlite")
        assert stored_calls() == 1
        Path("go").touch()
    assert stored_calls() == 2  # the call that was still running


def test_a_dask_cluster_that_restarts_or_closes_is_named(project):
    model = project(model=MODEL.format(stall="sleep"))
    options = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    cluster = LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"})
    with closing(cluster), Client(cluster) as client:
        for action in (client.restart, cluster.close):
            Path("waiting").unlink(missing_ok=True)
            thread = once_waiting(action)
            with pytest.raises(br.ModelError, match="executor, a Client"):
                solve(model.waits, [1, 2], executor=client, cache="c.sqlite")
            thread.join()
    assert stored_calls() == 1
