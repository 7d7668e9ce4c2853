"""The calls of a g that has a cache, an executor or a timeout.

1. Look the points up in the cache.
2. Split the missing ones into jobs, and run them on the executor.
3. Store each job's values as it finishes, so that an interrupted run can resume.
"""

from collections.abc import Callable

import numpy as np

from bayrel._limit_states.evaluation.calling import Arguments, ByName, CallError, Evaluation, copy_points, count_points
from bayrel._limit_states.evaluation.fingerprint import Fingerprint, Parts
from bayrel._limit_states.evaluation.stored_calls import StoredCalls
from bayrel._limit_states.evaluation.task import Task
from bayrel._limit_states.evaluation.workers import Workers, parts_to_share, shares_memory
from bayrel._limit_states.limit_state import CallOptions
from bayrel._types import IndexArray

# Chosen: a costly g that takes arrays gets the points of one step in at most this many jobs. The number does not
# follow the workers, so neither do the values.
_MOST_VECTORIZED_JOBS = 32


class CostlyCalls:
    """Lives for one analysis, and adds what the user should know to `warnings`."""

    def __init__(self, options: CallOptions, g: ByName, warnings: list[str]):
        self._options = options
        self._stored = None
        expected: Parts = frozenset()
        if options.cache is not None or not shares_memory(options.executor):
            fingerprint = Fingerprint.of(options.function)
            if options.cache is not None:
                self._stored = StoredCalls(options, fingerprint, warnings)
            if not shares_memory(options.executor):
                expected = parts_to_share(fingerprint, options.executor)
        self.task = Task(g, bool(options.vectorized), expected)
        self._workers = Workers(options, self.task, warnings)

    def evaluate(self, arguments: Arguments, on_progress: Callable[[], None]) -> Evaluation:
        values = np.full(count_points(arguments), np.nan)
        missing: IndexArray = np.arange(len(values))
        first_equal = missing
        stored = self._stored
        if stored is not None:
            stored.review(arguments)
            keys = stored.cache.keys(arguments)
            missing, first_equal = stored.cache.fill(keys, values)

        errors: dict[int, CallError] = {}
        groups = self._split_into_jobs(missing)

        def on_finished(position: int, finished: Evaluation) -> None:
            group = groups[position]
            values[group] = finished.values
            errors.update({int(group[index]): error for index, error in finished.errors.items()})
            if stored is not None:
                stored.check_files()
                stored.cache.store([(keys[index], values[index]) for index in group if index not in errors])
            on_progress()

        self._workers.run([copy_points(arguments, group) for group in groups], on_finished)
        by_point = {index: errors[first] for index, first in enumerate(first_equal.tolist()) if first in errors}
        return Evaluation(values[first_equal], by_point)

    def _split_into_jobs(self, points: IndexArray) -> list[IndexArray]:
        jobs = len(points)
        if self._options.vectorized:
            gains_by_parts = self._options.executor is not None or self._stored is not None
            jobs = min(jobs, _MOST_VECTORIZED_JOBS if gains_by_parts else 1)
        return np.array_split(points, jobs) if jobs else []
