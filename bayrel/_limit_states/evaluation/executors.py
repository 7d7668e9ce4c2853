"""Jobs spread over an executor or a Dask client, with timeouts, and with lost workers made good."""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, as_completed
from functools import partial
from typing import Any

import numpy as np

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.calling import count, describe
from bayrel._types import Array

Outcome = tuple[Array, dict[int, str]]
Job = Callable[[Mapping[str, Array]], Outcome]


def spread(
    job: Job, arguments: Sequence[Mapping[str, Array]], executor: Any, timeout: float | None, notes: list[str]
) -> Iterator[tuple[int, Outcome]]:
    """Each job's position and outcome, as it finishes."""
    job = job if timeout is None else partial(_within, timeout, job)
    pending = dict(enumerate(arguments))
    if executor is None:
        yield from ((at, job(each)) for at, each in pending.items())
        return
    yield from _attempt(
        job, pending, executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    )
    if not pending:
        return
    if not isinstance(executor, ProcessPoolExecutor):
        raise ModelError("The executor broke down. Give a new one; with cache=, the finished calls are kept.")
    notes.append("A worker process died, which breaks its pool, so a like one finished the run. Make a new executor.")
    with _like(executor) as pool:
        yield from _attempt(job, pending, pool)
    # Some point kills its worker every time. With a single worker, that is the first one left unfinished.
    while pending:
        with _like(executor, 1) as pool:
            yield from _attempt(job, pending, pool)
        if pending:
            yield min(pending), _failed(pending.pop(min(pending)), "BrokenProcessPool: g killed its worker process")


def _attempt(job: Job, pending: dict[int, Mapping[str, Array]], executor: Any) -> Iterator[tuple[int, Outcome]]:
    """Removes from `pending` whatever finishes."""
    futures: dict[Future[Outcome], int] = {}
    try:
        for at, arguments in pending.items():
            try:
                futures[executor.submit(job, arguments)] = at
            except BrokenExecutor:
                break
            except RuntimeError as closed:
                raise ModelError(
                    f"The executor takes no work ({closed}). Run the analysis within its with block."
                ) from closed
        for future in as_completed(futures):
            at, error = futures[future], future.exception()
            if error is None:
                outcome = future.result()
            elif isinstance(error, BrokenExecutor):
                continue
            elif type(error).__name__ == "KilledWorker" or isinstance(error, SystemExit):
                outcome = _failed(pending[at], f"{type(error).__name__}: g killed its worker")
            elif isinstance(error, ModelError | KeyboardInterrupt):
                raise error
            else:  # g's own exceptions are caught in the worker
                raise ModelError(
                    f"The executor could not run g ({describe(error)}). A process pool needs a function from the top "
                    "level of a module, not a lambda, and every worker needs bayrel."
                ) from error
            del pending[at]
            yield at, outcome
    finally:
        for future in futures:
            future.cancel()


def _like(broken: Any, workers: int | None = None) -> ProcessPoolExecutor:
    """A pool does not publish its settings, so this reads its private attributes."""
    return ProcessPoolExecutor(
        workers or broken._max_workers, broken._mp_context, broken._initializer, broken._initargs
    )


def _failed(arguments: Mapping[str, Array], message: str) -> Outcome:
    return np.full(count(arguments), np.nan), dict.fromkeys(range(count(arguments)), message)


def _within(timeout: float, job: Job, arguments: Mapping[str, Array]) -> Outcome:
    """Timed inside the worker, so that waiting in the queue does not count and the worker is freed."""
    future: Future[Outcome] = Future()

    def run() -> None:
        try:
            future.set_result(job(arguments))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    try:
        return future.result(timeout)
    except TimeoutError:
        return _failed(arguments, f"TimeoutError: g took more than {timeout:g} s")
