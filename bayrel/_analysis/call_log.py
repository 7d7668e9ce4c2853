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
        reserved: The calls that each member's budget must leave for the checks of g.
        on_call: Told the number of new calls, for the progress bar.
    """

    def __init__(self, size: int):
        self.calls = np.zeros(size, dtype=np.int64)
        self.error_status = np.zeros(size, dtype=np.int8)
        self.messages: dict[str, int] = {}
        self.reserved = 0
        self._void_calls = np.zeros(size, dtype=np.int64)
        self._last_member = 0
        self.on_call: Callable[[int], None] = lambda calls: None

    def record(self, members: IndexArray, points: int, errors: Mapping[int, CallError]) -> None:
        """`points` calls for each of `members`. `errors` are by position, with the members running fastest."""
        np.add.at(self.calls, members, points)
        if len(members):
            self._last_member = members[0]
        self.on_call(points * len(members))
        for position, error in errors.items():
            member = members[position % len(members)]
            self.error_status[member] = Status.TIMED_OUT if error.timed_out else Status.RAISED
            self._count(error.message, 1)

    def take_over(self, members: IndexArray, calls: IndexArray, status: IndexArray, messages: dict[str, int]) -> None:
        """What another process's copy of this log holds for these members."""
        self.calls[members] = calls
        self.error_status[members] = status
        for message, count in messages.items():
            self._count(message, count)

    def _count(self, message: str, count: int) -> None:
        if message in self.messages or len(self.messages) < _MESSAGES_KEPT:
            self.messages[message] = self.messages.get(message, 0) + count

    def __reduce__(self) -> tuple[object, ...]:
        """A worker gets an empty log, as each block brings its own counts."""
        return CallLog, (len(self.calls),), {"reserved": self.reserved}

    def record_checks(self, calls: int) -> None:
        """Calls that checked g. They serve the whole batch, and are put down to a member that was just worked on."""
        self.calls[self._last_member] += calls

    def against_budget(self, members: IndexArray) -> IndexArray:
        """The calls of these members since the last start, and a few that checks of g may yet take."""
        return self.calls[members] - self._void_calls[members] + self.reserved

    def start_again(self) -> None:
        """Forget the errors of a void run. Its calls stay counted, but leave the next run its whole budget."""
        self._void_calls = self.calls.copy()
        self.error_status[:] = Status.OK
        self.messages.clear()
