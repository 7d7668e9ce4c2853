import functools
import multiprocessing
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import costly_model
import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import over, quietly, standard

import bayrel as br
from bayrel._limit_states.evaluation.cache import Cache

SWEEP = standard("a", "b", k=over("draw", [2.5, 3.0, 3.5]))


@pytest.fixture(autouse=True)
def log(tmp_path, monkeypatch):
    (tmp_path / "calls.log").touch()
    monkeypatch.setenv("CALL_LOG", str(tmp_path / "calls.log"))
    monkeypatch.setenv("PYTHONPATH", str(Path(costly_model.__file__).parent), prepend=os.pathsep)


def processes():
    return ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))


def solve(g, inputs=SWEEP, **options):
    return br.form(br.LimitState(g, **options), inputs, search=False)


@pytest.mark.parametrize("vectorized", [None, True])
def test_threads(vectorized):
    with ThreadPoolExecutor(2) as pool:
        result = solve(lambda a, b, k: k - 0.6 * a - 0.8 * b, executor=pool, vectorized=vectorized)
    np.testing.assert_allclose(result["beta"], [2.5, 3, 3.5])


def test_a_dask_worker_killed_in_mid_run_loses_nothing(tmp_path):
    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        np.testing.assert_allclose(solve(costly_model.dies_once, executor=client)["beta"], [2.5, 3, 3.5])
        with pytest.warns(br.ReliabilityWarning, match="mesh failed"):
            result = solve(costly_model.troubled, SWEEP.assign(k=over("draw", [1, 2, 3])), executor=client, timeout=3)
    assert (tmp_path / "calls.died").exists()
    assert list(result["status"]) == [br.Status.OK, br.Status.RAISED, br.Status.TIMED_OUT]


def test_a_point_that_kills_a_process_pool_gets_a_status():
    with (
        ProcessPoolExecutor(2) as pool,
        pytest.warns(br.ReliabilityWarning, match="(?s)RAISED in 1 of 3.*worker process died"),
    ):
        result = solve(costly_model.troubled, SWEEP.assign(k=over("draw", [1, 4, 5])), executor=pool)
    np.testing.assert_allclose(result["beta"], [1, np.nan, 5])
    assert "killed its worker" in result.attrs["errors"]


def test_a_lambda_cannot_reach_a_process():
    with processes() as pool, pytest.raises(br.ModelError, match="not a lambda"):
        solve(lambda a: 3 - a, executor=pool)


def test_a_killed_run_resumes_without_repeating_finished_calls(tmp_path):
    command = [sys.executable, costly_model.__file__, tmp_path / "cache.sqlite"]
    assert subprocess.run(command, check=False).returncode < 0
    assert float(subprocess.check_output(command)) == pytest.approx(3)
    calls = costly_model.calls()
    assert len(calls) == len(set(calls)) + 1 > 22  # only the call that was killed comes twice
    subprocess.check_output(command)
    assert costly_model.calls() == calls


LIMIT = 3.0


def limit():
    return LIMIT


class Beam:
    def __init__(self, limit):
        self.limit, self.lock = limit, threading.Lock()

    def __call__(self, a):
        return self.limit - a


def test_a_changed_g_is_not_answered_from_the_cache(tmp_path, monkeypatch):
    def beta(g, **options):
        with quietly():
            return pytest.approx(float(solve(g, standard("a"), cache=tmp_path / "cache.sqlite", **options)["beta"]))

    assert (beta(lambda a: 3 - a), beta(lambda a: 4 - a), beta(lambda a: -4 - a)) == (3, 4, -4)
    table, cached = np.zeros(5000), functools.cache(limit)
    for value in (2.0, 2.5):
        table[2500] = value
        monkeypatch.setitem(globals(), "LIMIT", value)
        monkeypatch.setattr(costly_model, "limit", value, raising=False)
        monkeypatch.setenv("LIMIT", str(value))
        cached.cache_clear()
        for g in (
            lambda a: table.max() - a, lambda a: limit() - a, lambda a: cached() - a, lambda a: costly_model.limit - a,
            functools.partial(lambda a, k: k - a, k=value), Beam(value), Beam(value).__call__, lambda a, k=value: k - a,
        ):  # fmt: skip
            assert beta(g) == value
        assert beta(lambda a: float(os.environ.get("LIMIT")) - a, version=str(value)) == value


def test_foreign_and_newer_caches_are_left_alone(tmp_path):
    (tmp_path / "text").write_text("not a database, but someone's notes" * 9)
    Cache(tmp_path / "newer", b"")
    for name, statement in (("other", "CREATE TABLE mine (x)"), ("newer", "PRAGMA user_version = 3")):
        with closing(sqlite3.connect(tmp_path / name)) as database:
            database.execute(statement)
    for name, message in (("text", "cannot be used"), ("other", "other database"), ("newer", "Upgrade")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(br.ModelError, match=message):
            solve(lambda a: 3 - a, cache=tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


@pytest.mark.parametrize("name", ["format-1.sqlite", "format-2.sqlite"])
def test_stored_caches_open(tmp_path, name):
    """It holds 2, −∞ and NaN for a = 1, 2 and 3."""
    cache = Cache(shutil.copy(Path(__file__).parent / "stored" / name, tmp_path), b"g")
    values = np.zeros(4)
    assert list(cache.fill(cache.keys({"a": np.arange(1.0, 5)}), values)[0]) == [3]
    np.testing.assert_array_equal(values, [2, -np.inf, np.nan, 0])


def test_mistaken_options():
    with ThreadPoolExecutor(1) as closed:
        pass
    for options in ({"executor": ThreadPoolExecutor}, {"executor": closed}, {"cache": True}):
        with pytest.raises(br.ModelError, match=next(iter(options))):
            solve(lambda a: 3 - a, **options)


def test_an_installed_g_that_changed_is_not_answered_from_the_cache(tmp_path, monkeypatch):
    module = types.ModuleType("installed_model")
    module.__file__ = str(tmp_path / "site-packages" / "installed_model.py")
    monkeypatch.setitem(sys.modules, module.__name__, module)
    for limit in (3, 4):
        exec(f"def g(a): return {limit} - a", vars(module))
        with quietly():
            assert solve(module.g, standard("a"), cache=tmp_path / "cache.sqlite")["beta"] == pytest.approx(limit)
