"""Jobs run on an executor or a Dask client, with timeouts, and run again where a worker process died.

A job is the arguments of g at one point or at a group of points. It is known by its position among the jobs.
"""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any, TypeAlias

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.calling import Arguments, CallError, Evaluation, count_points, describe
from bayrel._limit_states.evaluation.process_pools import clone_pool

Evaluate: TypeAlias = Callable[[Arguments], Evaluation]
Finished: TypeAlias = Iterator[tuple[int, Evaluation]]


def map_jobs(
    evaluate: Evaluate, jobs: Sequence[Arguments], executor: Any, timeout: float | None, warnings: list[str]
) -> Finished:
    """Each job's position and evaluation, as it finishes. Adds to `warnings` if a pool had to be replaced."""
    if timeout is not None:
        evaluate = partial(run_with_timeout, timeout, evaluate)
    pending = dict(enumerate(jobs))
    if executor is None:
        for position, job in pending.items():
            yield position, evaluate(job)
        return

    is_dask_client = hasattr(executor, "get_executor")
    yield from _run_pending(evaluate, pending, executor.get_executor(pure=False) if is_dask_client else executor)
    if not pending:
        return
    if not isinstance(executor, ProcessPoolExecutor):
        raise ModelError("The executor broke down. Give a new one; with cache=, the finished calls are kept.")
    warnings.append(
        "A worker process died, which breaks its pool, so a like one finished the run. Make a new executor."
    )
    yield from _finish_on_new_pools(evaluate, pending, executor)


def _finish_on_new_pools(evaluate: Evaluate, pending: dict[int, Arguments], broken: ProcessPoolExecutor) -> Finished:
    with clone_pool(broken) as pool:
        yield from _run_pending(evaluate, pending, pool)
    # Some job kills its worker every time. With a single worker, that is the first one left unfinished.
    while pending:
        with clone_pool(broken, workers=1) as pool:
            yield from _run_pending(evaluate, pending, pool)
        if pending:
            position = min(pending)
            error = CallError("BrokenProcessPool: g killed its worker process", timed_out=False)
            yield position, Evaluation.failed(count_points(pending.pop(position)), error)


def _run_pending(evaluate: Evaluate, pending: dict[int, Arguments], executor: Executor) -> Finished:
    """Removes from `pending` whatever finishes. Jobs stay in it if the executor breaks."""
    positions: dict[Future[Evaluation], int] = {}
    try:
        for position, job in pending.items():
            try:
                positions[executor.submit(evaluate, job)] = position
            except BrokenExecutor:
                break
            except RuntimeError as closed:
                raise ModelError(
                    f"The executor takes no work ({closed}). Run the analysis within its with block."
                ) from closed
        for future in as_completed(positions):
            if not isinstance(future.exception(), BrokenExecutor):
                position = positions[future]
                yield position, _evaluation_of(future, pending.pop(position))
    finally:
        for future in positions:
            future.cancel()


def _evaluation_of(future: Future[Evaluation], job: Arguments) -> Evaluation:
    """g's own exceptions are caught in the worker, so one that arrives here has another cause."""
    error = future.exception()
    if error is None:
        return future.result()
    kind = type(error).__name__
    if kind == "KilledWorker" or isinstance(error, SystemExit):  # by name, as Dask is optional
        return Evaluation.failed(count_points(job), CallError(f"{kind}: g killed its worker", timed_out=False))
    if isinstance(error, ModelError | KeyboardInterrupt):
        raise error
    raise ModelError(
        f"The executor could not run g ({describe(error)}). A process pool needs a function from the top "
        "level of a module, not a lambda, and every worker needs bayrel."
    ) from error


def run_with_timeout(timeout: float, evaluate: Evaluate, job: Arguments) -> Evaluation:
    """Timed inside the worker, so that waiting in the queue does not count and the worker is freed."""
    future: Future[Evaluation] = Future()

    def run() -> None:
        try:
            future.set_result(evaluate(job))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        return future.result(timeout)
    except TimeoutError:
        error = CallError(f"TimeoutError: g took more than {timeout:g} s", timed_out=True)
        return Evaluation.failed(count_points(job), error)
