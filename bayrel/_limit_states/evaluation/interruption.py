"""Ending a call: by killing processes, or by an exception where g has to run in the caller's own process."""

import ctypes
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psutil

from bayrel._limit_states.evaluation.calling import Arguments, CallError, Evaluation, count_points

# Chosen, in seconds: how long killed processes get to vanish, and how often a late call is interrupted.
_GRACE = 1.0
# Chosen: an exception can leave the caller's objects half changed, so a late call first gets this long to end itself.
_PATIENCE = 2.0


class _Expired(BaseException):
    """Not an `Exception`, so that g's own handlers let it pass."""


def timed_out(job: Arguments, timeout: float, remark: str = "") -> Evaluation:
    error = CallError(f"TimeoutError: g took more than {timeout:g} s{remark}", timed_out=True)
    return Evaluation.failed(count_points(job), error)


def kill_tree(pid: int) -> None:
    """Kill a process and its descendants. Each is stopped first, so that it can start no other meanwhile."""
    processes: list[psutil.Process] = []
    with suppress(psutil.Error):
        processes.append(psutil.Process(pid))
    for process in processes:  # the list grows as it is walked
        with suppress(psutil.Error):
            process.suspend()
            processes += process.children()
    for process in reversed(processes):
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + _GRACE
    for process in processes:  # `psutil.wait_procs` would take the exit code from the process's owner
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(_GRACE / 200)


def call_in_this_thread(evaluate: Callable[[Arguments], Evaluation], job: Arguments, timeout: float) -> Evaluation:
    """Returns only once the call has ended, so it never overlaps the next. Compiled code runs on until it returns."""
    watch = _Watch(timeout)
    with _alarm_handled(watch) as watch.has_alarm, suppress(_Expired):
        try:
            watch.start()
            evaluation = evaluate(job)
        finally:
            watch.end()
    if not watch.is_late:
        return evaluation
    if watch.interruptions <= 1:
        return timed_out(job, timeout)
    return timed_out(job, timeout, ", and could not be ended at once in this process. Give it a ProcessPoolExecutor.")


class _Watch(threading.Thread):
    """From the timeout on, it kills the programs of the thread that made it, and then interrupts that thread."""

    def __init__(self, timeout: float):
        super().__init__(daemon=True)
        self.is_late = False
        self.interruptions = 0
        self.has_alarm = False
        self.ended = threading.Event()
        self._timeout = timeout
        self._caller = threading.get_ident()
        self._children_file = Path(f"/proc/self/task/{threading.get_native_id()}/children")
        self._earlier_children = self._children()
        self._interrupting = threading.Lock()

    def run(self) -> None:
        if self.ended.wait(self._timeout):
            return
        patient_until = time.monotonic() + _PATIENCE
        while True:
            with self._interrupting:
                if self.ended.is_set():
                    return
                self.is_late = True
                for pid in self._children() - self._earlier_children:
                    kill_tree(pid)
                if time.monotonic() >= patient_until:
                    self.interruptions += 1
                    if self.has_alarm:
                        signal.pthread_kill(self._caller, signal.SIGALRM)
                    else:
                        _raise_in_thread(self._caller, _Expired)
            self.ended.wait(_GRACE)

    def end(self) -> None:
        try:
            self.ended.set()
        finally:
            with self._interrupting:
                self.ended.set()
                if self.interruptions and not self.has_alarm:
                    _raise_in_thread(self._caller, None)

    def _children(self) -> set[int]:
        """The caller's child processes: all of them on Linux, and elsewhere those whose `Popen` it holds."""
        pids: set[int] = set()
        with suppress(OSError):
            pids.update(map(int, self._children_file.read_text().split()))
        frame = sys._current_frames().get(self._caller)  # noqa: SLF001 (documented, despite its name)
        while frame is not None:
            held = [each for each in list(frame.f_locals.values()) if issubclass(type(each), subprocess.Popen)]
            pids.update(each.pid for each in held if getattr(each, "pid", None) and each.returncode is None)
            frame = frame.f_back
        return pids


def _raise_in_thread(thread: int, error: type[BaseException] | None) -> None:
    """It is raised at the thread's next line of Python. None withdraws it."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), error and ctypes.py_object(error))


@contextmanager
def _alarm_handled(watch: _Watch) -> Iterator[bool]:
    """Whether a signal can interrupt this thread. Unlike a plain exception, it also ends a sleep or a read."""
    if threading.current_thread() is not threading.main_thread() or not hasattr(signal, "pthread_kill"):
        yield False
        return

    def on_alarm(number: int, frame: Any) -> None:
        if not watch.interruptions and callable(earlier):  # someone else's alarm
            earlier(number, frame)
        elif watch.interruptions and not watch.ended.is_set():
            raise _Expired

    earlier = signal.signal(signal.SIGALRM, on_alarm)
    try:
        yield True
    finally:
        signal.signal(signal.SIGALRM, signal.SIG_DFL if earlier is None else earlier)
