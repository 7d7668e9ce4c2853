"""Jobs run on an executor or a Dask client, and what it means when one does not come back."""

import queue
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.calling import describe
from bayrel._limit_states.evaluation.task import OtherFunctionError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

# Chosen: how often, in seconds, a Dask client is asked whether it still has its cluster.
_POLL_SECONDS = 0.5


def run_pending(
    function: Callable[[Job], Outcome],
    pending: dict[int, Job],
    executor: Any,
    on_finished: Callable[[int, Outcome], None],
    if_killed: Callable[[Job, str], Outcome] | None = None,
) -> None:
    """Run the jobs, which are known by position. Each leaves `pending` as `on_finished` gets its outcome.

    Raises `BrokenExecutor` if the executor fails, after passing on all that had finished by then. `if_killed` gives the
    outcome of a job that ends every worker which takes it.
    """
    is_dask_client = hasattr(executor, "get_executor")
    positions: dict[Future[Outcome], int] = {}
    # `as_completed` never learns of the futures that a shutdown cancels, but their callbacks do.
    ended: queue.SimpleQueue[Future[Outcome]] = queue.SimpleQueue()
    failure: BaseException | None = None
    try:
        try:
            target = executor.get_executor(pure=False) if is_dask_client else executor
            for position, job in pending.items():
                future = target.submit(function, job)
                positions[future] = position
                future.add_done_callback(ended.put)
        except Exception as error:
            failure = error if isinstance(error, BrokenExecutor | RuntimeError) else cannot_run(executor, error)

        while positions and not (failure and ended.empty()):
            try:
                future = ended.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if is_dask_client and executor.status != "running":
                    failure = BrokenExecutor("it has lost its cluster")
                continue
            position = positions.pop(future)
            raised = CancelledError("its work was cancelled") if future.cancelled() else future.exception()
            if raised is None:
                on_finished(position, future.result())
                del pending[position]
            elif if_killed and _is_killed(raised):
                on_finished(position, if_killed(pending.pop(position), type(raised).__name__))
            else:
                failure = failure or _explained(executor, raised)
    finally:
        for future, position in positions.items():
            with suppress(Exception):  # a closed Dask client cannot cancel
                if not future.cancel():
                    future.add_done_callback(partial(_pass_on_late, on_finished, position))
    if isinstance(failure, RuntimeError | CancelledError) and not isinstance(failure, BrokenExecutor):
        raise executor_failed(executor, failure) from failure
    if failure:
        raise failure


def executor_failed(executor: Any, cause: BaseException) -> ModelError:
    return ModelError(
        f"The executor, a {type(executor).__name__}, does no more work ({describe(cause)}). Give a new one, check its "
        "initializer if it has one, and run the analysis within its with block. With cache=, finished calls are kept."
    )


def _pass_on_late(on_finished: Callable[[int, Outcome], None], position: int, future: Future[Outcome]) -> None:
    """A call that was running when the analysis ended may have taken hours, so its value is still stored."""
    with suppress(Exception):
        on_finished(position, future.result())


def _is_killed(error: BaseException) -> bool:
    return type(error).__name__ == "KilledWorker" or isinstance(error, SystemExit)  # by name, as Dask is optional


def _explained(executor: Any, error: BaseException) -> BaseException:
    """g's own exceptions are caught in the worker, so one that arrives here has another cause."""
    known = ModelError | KeyboardInterrupt | MemoryError | OtherFunctionError | BrokenExecutor | CancelledError
    return error if isinstance(error, known) else cannot_run(executor, error)


def cannot_run(executor: Any, error: BaseException) -> ModelError:
    if getattr(executor, "status", "running") != "running":
        return executor_failed(executor, error)
    explained = ModelError(
        f"The executor, a {type(executor).__name__}, could not run g ({describe(error)}). A process pool needs a "
        "function from the top level of a module, not a lambda, and every worker needs bayrel."
    )
    explained.__cause__ = error
    return explained
