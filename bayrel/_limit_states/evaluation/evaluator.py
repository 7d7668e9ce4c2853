"""A limit state evaluated at many points, in whichever way it can be called.

A cheap g is called directly: once for all points if it takes arrays, and otherwise point by point. A g that has
a cache, an executor or a timeout goes through `CostlyCalls`.
"""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.batch_check import BatchCheck, agree_in_probe
from bayrel._limit_states.evaluation.calling import (
    Arguments,
    ByName,
    Evaluation,
    as_values,
    call_pointwise,
    call_vectorized,
    copy_points,
    count_points,
    describe,
)
from bayrel._limit_states.evaluation.costly import CostlyCalls
from bayrel._limit_states.evaluation.workers import shares_memory
from bayrel._limit_states.limit_state import CallOptions, Signature
from bayrel._progress import ignore
from bayrel._types import FloatArray, IndexArray

# Chosen: from this time for a point, the thousands of calls of a check that nobody asked for are a noticeable wait.
# An ordinary g is faster by orders of magnitude, so its seeded results do not depend on the machine.
_SLOW_SECONDS = 5e-3
# What code that was written for arrays alone, such as x[x < 0] = 0, raises for a number.
_ERRORS_FOR_A_NUMBER = (TypeError, IndexError, AttributeError, np.exceptions.AxisError)
_MIXES_POINTS = "gives other values for a batch than for its points one by one"


class Evaluator:
    """Calls one limit state for the length of one analysis.

    Attributes:
        names: The inputs that g takes.
        title: What messages call g.
        warnings: Those so far, for the analysis to show.
        vectorized: Whether g takes arrays. None until `probe` has found out. It turns False if a later check fails.
        traceable: Whether automatic differentiation follows g. None until that has been tried.
        on_progress: Called after each point or job.
        on_check: Told the number of calls that a check has spent.
        on_mixing: Called when g turns out to mix the points of a batch, so that its values so far are void.
    """

    def __init__(self, options: CallOptions, names: Sequence[str], title: str = "g"):
        self.names = tuple(names)
        self.title = title
        self.warnings: list[str] = []
        self.vectorized = options.vectorized
        self.review = options.review
        self.has_gradient = options.gradient is not None
        self.traceable: bool | None = None
        self.on_progress: Callable[[], None] = lambda: None
        self.on_check: Callable[[int], None] = lambda calls: None
        self.on_mixing: Callable[[], None] = lambda: None
        self._options = options
        self._g = ByName(options.function, options.signature.positional)
        self._needs_arrays = False
        self._seconds_a_point = 0.0
        self._batched_seconds_a_point = np.inf
        self._check: BatchCheck | None = None
        self._costly = CostlyCalls(options, self._g, self.warnings) if options.is_costly else None

    @property
    def is_costly(self) -> bool:
        """Whether calls of g are too dear to spend on checks and refinements that the user did not ask for."""
        seconds = self._batched_seconds_a_point if self.vectorized else self._seconds_a_point
        is_slow = _SLOW_SECONDS < seconds < np.inf
        return self._options.is_costly or self._options.vectorized is False or is_slow

    @property
    def executor_for_blocks(self) -> Any:
        """The executor, if its workers can solve whole blocks. A cache and a timeout need each call to pass here."""
        options = self._options
        is_plain = options.vectorized and options.cache is None and options.timeout is None
        return options.executor if is_plain and not shares_memory(options.executor) else None

    def __getstate__(self) -> dict[str, Any]:
        """On a worker, g is called directly."""
        state = vars(self) | {"_costly": None, "_task": self._costly and self._costly.task}
        return state | {"_options": replace(self._options, executor=None), "on_progress": ignore, "on_mixing": ignore}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if task := state.pop("_task"):
            task.confirm()
        vars(self).update(state)

    def __call__(self, arguments: Arguments) -> Evaluation:
        """g at each point, and a `CallError` for each point that raised."""
        if self._costly is not None:
            return self._costly.evaluate(arguments, self.on_progress)
        if self._check is not None:
            with suppress(ModelError):  # the wrong shape or type, which single points may well not give
                batched = self._call_batched(arguments)
                if self._check.holds_for(arguments, batched):
                    return batched
            self.on_check(count_points(arguments))
            self._stop_batching()
        if self.vectorized:
            return self._call_batched(arguments)
        return call_pointwise(self._at_point, arguments, self.on_progress)

    def _call_batched(self, arguments: Arguments) -> Evaluation:
        start = time.perf_counter()
        batched = call_vectorized(self._g, arguments)
        if len(batched.values):
            seconds = (time.perf_counter() - start) / len(batched.values)
            self._batched_seconds_a_point = min(self._batched_seconds_a_point, seconds)
        return batched

    def check_at_surface(self) -> None:
        """Compare batched and single calls where a solver has just ended."""
        if self._check is None:
            return
        with suppress(ModelError):
            if self._check.holds_at_surface():
                return
        self._stop_batching()

    def _check_singly(self, arguments: Arguments) -> Evaluation:
        self.on_check(count_points(arguments))
        return call_pointwise(self._at_point, arguments)

    def _check_together(self, arguments: Arguments) -> Evaluation:
        self.on_check(count_points(arguments))
        return call_vectorized(self._g, arguments)

    def _stop_batching(self) -> None:
        self._go_pointwise(_MIXES_POINTS)
        self.on_mixing()

    def _at_point(self, arguments: Mapping[str, Any]) -> float:
        """g at one point. Where it cannot take numbers, it gets the point as a batch of one."""
        if self._needs_arrays:
            return self._g.at_point(_batch_of_one(arguments))
        try:
            # Vectors are copied, as g may change them before it raises.
            return self._g.at_point({name: value.copy() if value.ndim else value for name, value in arguments.items()})
        except Exception as error:
            # That includes our own about too many values: a column such as depth[:, None] broadcasts against a vector.
            # Any error may be for want of an array, but a g that is called point by point is too slow to try twice.
            may_need_arrays = self.vectorized is not False or isinstance(error, _ERRORS_FOR_A_NUMBER)
            if self._options.vectorized is not None or not may_need_arrays:
                raise
            try:
                value = self._g.at_point(_batch_of_one(arguments))
            except Exception:
                raise error from None
        if self.vectorized is None:
            self._needs_arrays = True
        return value

    def probe(self, arguments: Arguments) -> FloatArray:
        """Decide whether g takes arrays, by comparing a batched call with single ones. Returns the single values."""
        singles, raised = self._try_each_point(arguments)
        start = time.perf_counter()
        try:
            batched = as_values(self._g(copy_points(arguments, slice(None)))).ravel()
        except Exception as error:
            if len(raised) == len(singles):
                raise ModelError(
                    f"{self.title} raised at every point tried ({describe(raised[0])}). Check it at the mean values."
                ) from raised[0]
            self._go_pointwise(f"cannot take arrays ({describe(error)})")
            return singles
        self._batched_seconds_a_point = min((time.perf_counter() - start) / len(singles), self._seconds_a_point)
        if agree_in_probe(batched, singles):
            self.vectorized = True
            self._check = BatchCheck(self._check_singly, self._check_together, arguments, singles)
        elif batched.size == 1 and np.all(singles == batched):
            self.vectorized = False  # constant here, perhaps not elsewhere
        else:
            self._go_pointwise(_MIXES_POINTS)
        return singles

    def _try_each_point(self, arguments: Arguments) -> tuple[FloatArray, list[Exception]]:
        """Unlike `call_pointwise` it keeps the exceptions, so that the user can be shown a traceback."""
        values = np.full(count_points(arguments), np.nan)
        raised = []
        seconds = []
        for index in range(len(values)):
            start = time.perf_counter()
            try:
                values[index] = self._at_point(copy_points(arguments, index))
                seconds.append(time.perf_counter() - start)
            except ModelError:
                raise
            except Exception as error:
                raised.append(error)
        self._seconds_a_point = min(seconds, default=0.0)  # the least is free of imports, compiling and other load
        return values, raised

    def _go_pointwise(self, reason: str) -> None:
        self.vectorized = False
        self._check = None
        self.warnings.append(
            f"{self.title} {reason}, so it is called point by point, which is slow. Write it with NumPy's elementwise "
            "functions (np.exp, np.where, np.maximum), or wrap it in br.LimitState(g, vectorized=False)."
        )

    def traced(self, arguments: Arguments, wanted: Sequence[str]) -> tuple[FloatArray, dict[str, FloatArray]] | None:
        """g and ∂g/∂x for the `wanted` names by automatic differentiation, or None if that fails or changes g."""
        from bayrel._limit_states.evaluation.tracing import value_and_derivatives

        try:
            values, derivatives = value_and_derivatives(self._g, arguments, wanted)
        except Exception:
            return None
        if self._check is not None and not self._check.holds_for(arguments, Evaluation(values, {})):
            self._check.forget_latest()  # the fault may be the tracing's, and plain calls will show if it is g's
            return None
        return values, derivatives

    def gradient(self, arguments: Arguments, wanted: Sequence[str], defined: IndexArray) -> dict[str, FloatArray]:
        """The user's ∂g/∂x for the `wanted` names, each shaped like its argument, at the `defined` points."""
        function = self._options.gradient
        assert function is not None
        signature = Signature.of(function)
        call = ByName(function, signature.positional)
        taken = {name: arguments[name] for name in self.names if signature.takes(name)}
        selections = [defined] if self.vectorized and len(defined) else list(defined)

        gradient = {name: np.full(arguments[name].shape, np.nan) for name in wanted}
        for points in selections:
            derivatives = _derivatives_by_name(call(copy_points(taken, points)), self.names, wanted)
            for name in wanted:
                gradient[name][..., points] = derivatives[name]
        return gradient


def _batch_of_one(arguments: Mapping[str, Any]) -> dict[str, Any]:
    return {name: np.array(value)[..., None] for name, value in arguments.items()}


def _derivatives_by_name(returned: Any, names: Sequence[str], wanted: Sequence[str]) -> Mapping[str, Any]:
    """A gradient may return a mapping, a lone derivative, or one for each of g's `names` or of the `wanted` ones."""
    if isinstance(returned, Mapping):
        if set(wanted) <= set(returned):
            return returned
    elif len(wanted) == 1 and not isinstance(returned, list | tuple):
        return {wanted[0]: returned}
    elif isinstance(returned, list | tuple | np.ndarray):
        for order in (names, wanted):
            if len(returned) == len(order):
                return dict(zip(order, returned, strict=True))
    raise ModelError(f"gradient returned {returned!r:.60}. Return a derivative for each of {', '.join(wanted)}.")
