"""Where the calls of a costly g run, for the length of one analysis.

A job is the arguments of g at one point or at a group of points.

| Executor | Without a timeout | With one |
|---|---|---|
| None, threads, Dask | There | Each worker hands its call to a process of its own |
| A process pool | There, until a worker dies | In like pools of one process each, as after a death |
"""

import pickle
import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.calling import Arguments, CallError, Evaluation, count_points
from bayrel._limit_states.evaluation.executors import cannot_run, executor_failed, run_pending
from bayrel._limit_states.evaluation.fingerprint import Fingerprint, Parts, listed
from bayrel._limit_states.evaluation.own_process import OwnProcesses, call_with_timeout, end_run
from bayrel._limit_states.evaluation.process_pools import clone_pool, count_workers, initializer_of, is_shut_down
from bayrel._limit_states.evaluation.task import OtherFunctionError, Task
from bayrel._limit_states.evaluation.user_code import names_in
from bayrel._limit_states.limit_state import CallOptions

OnFinished = Callable[[int, Evaluation], None]


def shares_memory(executor: Any) -> bool:
    return executor is None or isinstance(executor, ThreadPoolExecutor)


def parts_to_share(fingerprint: Fingerprint, executor: Any) -> Parts:
    """What a worker must have as the caller has. A worker may fill in a None, and whatever its initializer names."""
    initializer = initializer_of(executor) if isinstance(executor, ProcessPoolExecutor) else None
    code = getattr(getattr(initializer, "func", initializer), "__code__", None)
    its_own = names_in(code) if code else []
    return frozenset(
        (name, digest)
        for name, digest in fingerprint.parts
        if name not in fingerprint.unset and (" " in name or name.rpartition(".")[2] not in its_own)
    )


class Workers:
    """Runs the jobs of one task, and adds what the user should know to `warnings`."""

    def __init__(self, options: CallOptions, task: Task, warnings: list[str]):
        self._options = options
        self._executor = options.executor
        self._task = task
        self._warnings = warnings
        self._avoids_pool = isinstance(self._executor, ProcessPoolExecutor) and options.timeout is not None
        self._own_processes: OwnProcesses | None = None
        weakref.finalize(self, end_run, task.run)

    def run(self, jobs: Sequence[Arguments], on_finished: OnFinished) -> None:
        """`on_finished` gets each job's position and evaluation, as it finishes."""
        pending = dict(enumerate(jobs))
        while pending:
            try:
                if self._avoids_pool:
                    self._run_in_own_processes(pending, on_finished)
                else:
                    self._run_on_executor(pending, on_finished)
            except OtherFunctionError as error:
                self._accept_other_function(listed(error.args[0]))
            except BrokenExecutor as error:
                if self._avoids_pool or not isinstance(self._executor, ProcessPoolExecutor):
                    raise executor_failed(self._executor, error) from error
                self._avoids_pool = True
                self._warnings.append(
                    "A worker process died, which breaks its pool, so like ones finished the run. Make a new executor."
                )
            except KeyboardInterrupt:
                end_run(self._task.run)
                raise

    def _run_on_executor(self, pending: dict[int, Arguments], on_finished: OnFinished) -> None:
        evaluate: Callable[[Arguments], Evaluation] = self._task
        if self._options.timeout is not None:
            evaluate = partial(call_with_timeout, self._task, self._options.timeout, shares_memory(self._executor))
        if self._executor is None:
            for position in list(pending):
                on_finished(position, evaluate(pending.pop(position)))
        else:
            run_pending(evaluate, pending, self._executor, on_finished, _killed)

    def _run_in_own_processes(self, pending: dict[int, Arguments], on_finished: OnFinished) -> None:
        if self._own_processes is None:
            try:
                processes = OwnProcesses(partial(clone_pool, self._executor, workers=1), pickle.dumps(self._task))
                processes.start_one()
            except (BrokenExecutor, OtherFunctionError):
                raise
            except Exception as error:
                raise cannot_run(self._executor, error) from error
            self._own_processes = processes
        if is_shut_down(self._executor):
            raise BrokenExecutor("it was shut down")
        evaluate = partial(self._own_processes, timeout=self._options.timeout)
        with ThreadPoolExecutor(count_workers(self._executor)) as threads:
            try:
                run_pending(evaluate, pending, threads, on_finished)
            except BaseException:
                self._own_processes.abandon()
                self._own_processes = None
                raise

    def _accept_other_function(self, names: str) -> None:
        """Without a cache no value outlives the run, and the difference may be harmless, such as a folder's name."""
        message = other_function(self._executor, names)
        if self._options.cache is not None:
            raise ModelError(f"{message} None of its values was stored.") from None
        self._warnings.append(message)
        self._task = replace(self._task, expected=frozenset())


def other_function(executor: Any, names: str) -> str:
    return (
        f"A worker of the executor, a {type(executor).__name__}, holds another g than this process: they differ in "
        f"{names}. Make a new executor after changing g, and set such values at the top level of their module."
    )


def _killed(job: Arguments, kind: str) -> Evaluation:
    return Evaluation.failed(count_points(job), CallError(f"{kind}: g killed its worker", timed_out=False))
