"""g as it is sent to a worker, with the means to tell whether the worker holds the same one.

A function from a module travels by name. The worker looks it up in its own copy of that module, which may be older.
"""

import os
import threading
import uuid
from dataclasses import dataclass, field

from bayrel._limit_states.evaluation.calling import Arguments, ByName, Evaluation, call_pointwise, call_vectorized
from bayrel._limit_states.evaluation.fingerprint import Fingerprint, Parts, differing

# What this process was found to hold before its first call. A counter that g has changed since is no difference.
_confirmed: set[tuple[int, Parts]] = set()
_confirming = threading.Lock()


class OtherFunctionError(Exception):
    """A worker's g is not the caller's. The only argument is the list of the parts that differ."""


@dataclass(frozen=True)
class Task:
    """Evaluates one job.

    Attributes:
        g: The function.
        vectorized: Whether it takes all points of a job at once.
        expected: The parts that a worker's g must share with the caller's.
        run: Tells the tasks of one analysis from those of others.
    """

    g: ByName
    vectorized: bool
    expected: Parts = frozenset()
    run: str = field(default_factory=lambda: uuid.uuid4().hex)

    def __call__(self, job: Arguments) -> Evaluation:
        self.confirm()
        return call_vectorized(self.g, job) if self.vectorized else call_pointwise(self.g.at_point, job)

    def confirm(self) -> None:
        """Raise unless g is the expected one in this process."""
        if not self.expected:
            return
        key = (os.getpid(), self.expected)
        with _confirming:
            if key not in _confirmed:
                names = differing(Fingerprint.of(self.g.function).resident, self.expected)
                if names:
                    raise OtherFunctionError(names)
                _confirmed.add(key)
