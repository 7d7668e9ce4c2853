"""The count of the calls of g, and the errors that they raised."""

from collections.abc import Callable, Mapping

import numpy as np

from bayrel._limit_states.evaluation.calling import CallError
from bayrel._solvers.status import Status
from bayrel._types import IndexArray

_MESSAGES_KEPT = 5


class CallLog:
    """Covers the whole batch, whichever part of it a solver is working on.

    Attributes:
        calls: By member.
        error_status: By member: `RAISED` or `TIMED_OUT` if any of its calls was, otherwise `OK`.
        messages: The first few distinct messages, and how often each came.
        on_call: Told the number of new calls, for the progress bar.
    """

    def __init__(self, size: int):
        self.calls = np.zeros(size, dtype=np.int64)
        self.error_status = np.zeros(size, dtype=np.int8)
        self.messages: dict[str, int] = {}
        self.on_call: Callable[[int], None] = lambda calls: None

    def record(self, members: IndexArray, points: int, errors: Mapping[int, CallError]) -> None:
        """`points` calls for each of `members`. `errors` are by position, with the members running fastest."""
        np.add.at(self.calls, members, points)
        self.on_call(points * len(members))
        for position, error in errors.items():
            member = members[position % len(members)]
            self.error_status[member] = Status.TIMED_OUT if error.timed_out else Status.RAISED
            if error.message in self.messages or len(self.messages) < _MESSAGES_KEPT:
                self.messages[error.message] = self.messages.get(error.message, 0) + 1
