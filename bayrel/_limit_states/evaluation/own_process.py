"""Calls of g in a process that runs nothing else, so that a timeout can kill it and a crash has one culprit."""

from __future__ import annotations

import multiprocessing
import os
import pickle
import sys
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Executor, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial

import cloudpickle

from bayrel._limit_states.evaluation.calling import Arguments, CallError, Evaluation, count_points
from bayrel._limit_states.evaluation.fingerprint import Fingerprint
from bayrel._limit_states.evaluation.interruption import call_in_this_thread, kill_tree, timed_out
from bayrel._limit_states.evaluation.task import Task
from bayrel._limit_states.evaluation.user_code import is_own_module

# Chosen: an idle process ends after this many seconds, as a remote worker is not told when an analysis is over.
_IDLE_SECONDS = 30
# Chosen: a remote worker remembers this many analyses, which allows for the components of a large system.
_RUNS_KEPT = 64
# A point gets a second try, as its process may have died for another reason.
_TRIES = 2

_starting = threading.Lock()
_runs: dict[str, OwnProcesses | None] = {}
_runs_lock = threading.Lock()
# In an own process, the task that it was given.
_loaded: list[Task] = []


class OwnProcesses:
    """As many processes as there are calls at once. Each is the only worker of a pool from `make_pool`."""

    def __init__(self, make_pool: Callable[[], Executor], pickled_task: bytes):
        self._make_pool = make_pool
        self._pickled_task = pickled_task
        self._idle: list[tuple[Executor, int | None]] = []
        self._busy: set[int] = set()
        self._abandoned = False

    def start_one(self) -> None:
        """Raises whatever keeps a process from starting, or from loading the task."""
        self._idle.append(self._ready())

    def __call__(self, job: Arguments, timeout: float | None) -> Evaluation:
        for _ in range(_TRIES):
            pool, pid = self._ready()
            self._busy.add(pid)
            is_sound = False
            try:
                if self._abandoned:
                    break
                future = pool.submit(_run_loaded, job)
                if not wait([future], timeout).done:
                    return timed_out(job, timeout or 0.0)
                if not isinstance(future.exception(), BrokenExecutor | SystemExit):
                    is_sound = True
                    return future.result()
            finally:
                self._busy.discard(pid)
                if is_sound:
                    self._idle.append((pool, pid))
                else:
                    kill_tree(pid)
                    pool.shutdown(wait=False)
            if self._abandoned:
                break
        return Evaluation.failed(count_points(job), CallError("BrokenProcessPool: g killed its worker process", False))

    def abandon(self) -> None:
        """End the calls that are running, and take no more."""
        self._abandoned = True
        for pid in list(self._busy):
            kill_tree(pid)

    def _ready(self) -> tuple[Executor, int]:
        """A process that holds the task. The time to start it does not count towards a timeout."""
        try:
            pool, known = self._idle.pop()
            return pool, self._loaded_pid(pool, known)
        except (IndexError, BrokenExecutor):
            pool = self._make_pool()
        try:
            return pool, self._loaded_pid(pool, None)
        except BaseException:
            pool.shutdown(wait=False)
            raise

    def _loaded_pid(self, pool: Executor, known: int | None) -> int:
        with _starting:
            # A Dask worker is a daemon, which multiprocessing forbids to have children. Ours end when idle.
            current = multiprocessing.current_process()
            was_daemon, current.daemon = current.daemon, False
            try:
                answer = pool.submit(os.getpid)
            finally:
                current.daemon = was_daemon
        pid = answer.result()
        if pid != known:
            pool.submit(_load, self._pickled_task).result()
        return pid


def call_with_timeout(task: Task, timeout: float, shares_memory: bool, job: Arguments) -> Evaluation:
    """Runs in the worker, so that waiting in the queue does not count, and the worker is taken until the call ends.

    `shares_memory` says that this process is the user's own, where g may be meant to change the caller's objects.
    """
    task.confirm()
    with _runs_lock:
        if task.run not in _runs:
            _runs[task.run] = _own_processes(task, shares_memory)
            if len(_runs) > _RUNS_KEPT:
                del _runs[next(iter(_runs))]
        processes = _runs[task.run]
    return call_in_this_thread(task, job, timeout) if processes is None else processes(job, timeout)


def end_run(run: str) -> None:
    """End the calls and the processes of an analysis in this process."""
    processes = _runs.pop(run, None)
    if processes is not None:
        processes.abandon()


def _own_processes(task: Task, shares_memory: bool) -> OwnProcesses | None:
    """None if g would not be the same in a new process: it cannot be pickled or imported, or has other values there."""
    import loky

    here = Fingerprint.of(task.g.function)
    if shares_memory and here.changes_objects:
        return None
    for pickled in (_pickled_with_module, cloudpickle.dumps):
        with suppress(Exception):
            make_pool = partial(loky.ProcessPoolExecutor, 1, timeout=_IDLE_SECONDS)
            processes = OwnProcesses(make_pool, pickled(replace(task, expected=here.parts)))
            processes.start_one()
            return processes
    return None


def _pickled_with_module(task: Task) -> bytes:
    """With what g uses of its module as it is now, so that the module need not be imported and run again."""
    module = sys.modules.get(getattr(task.g.function, "__module__", ""))
    if module is None or not is_own_module(module) or module.__name__ in cloudpickle.list_registry_pickle_by_value():
        return bytes(cloudpickle.dumps(task))
    cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(task))
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def _load(pickled_task: bytes) -> None:
    task = pickle.loads(pickled_task)
    task.confirm()
    _loaded[:] = [task]


def _run_loaded(job: Arguments) -> Evaluation:
    return _loaded[0](job)
