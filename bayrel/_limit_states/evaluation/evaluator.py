"""A limit state evaluated at many points, in whichever way it can be called.

A cheap g is called directly: once for all points if it takes arrays, and otherwise point by point. A g that has
a cache, an executor or a timeout goes through `CostlyCalls`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from bayrel._errors import ModelError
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
from bayrel._limit_states.limit_state import CallOptions, Signature
from bayrel._types import FloatArray, IndexArray

# Batched and single calls may round differently, most of all in single precision. Chosen: they agree if they differ
# by less than a share of the largest |g| and a share of their own value, plus the rounding of double precision.
_SHARE_OF_LARGEST = 1e-6
_SHARE_OF_OWN = 1e-3
_ROUNDING = 1e-12


class Evaluator:
    """Calls one limit state for the length of one analysis.

    Attributes:
        names: The inputs that g takes.
        title: What messages call g.
        warnings: Those so far, for the analysis to show.
        vectorized: Whether g takes arrays. None until `probe` has found out.
        on_progress: Called after each point or job.
    """

    def __init__(self, options: CallOptions, names: Sequence[str], title: str = "g"):
        self.names = tuple(names)
        self.title = title
        self.warnings: list[str] = []
        self.vectorized = options.vectorized
        self.review = options.review
        self.has_gradient = options.gradient is not None
        self.on_progress: Callable[[], None] = lambda: None
        self._options = options
        self._g = ByName(options.function, options.signature.positional)
        self._may_change_arguments = True
        self._costly = CostlyCalls(options, self._g, self.warnings) if options.is_costly else None

    @property
    def is_costly(self) -> bool:
        """Whether calls of g are too dear to spend on checks and refinements that the user did not ask for."""
        return self._options.is_costly or self._options.vectorized is False

    def __call__(self, arguments: Arguments) -> Evaluation:
        """g at each point, and a `CallError` for each point that raised."""
        if self._costly is not None:
            return self._costly.evaluate(arguments, bool(self.vectorized), self.on_progress)
        if self.vectorized:
            return call_vectorized(self._g, arguments, copy=self._may_change_arguments)
        return call_pointwise(self._at_point, arguments, self.on_progress)

    def _at_point(self, arguments: Mapping[str, Any]) -> float:
        try:
            return self._g.at_point(arguments)
        except (TypeError, IndexError, AttributeError, np.exceptions.AxisError):
            if self._options.vectorized is not None:
                raise
            # Code written for arrays alone, such as x[x < 0] = 0, gets its point as a batch of one.
            return self._g.at_point({name: np.array(value)[..., None] for name, value in arguments.items()})

    def probe(self, arguments: Arguments) -> FloatArray:
        """Decide whether g takes arrays, by comparing a batched call with single ones. Returns the single values."""
        singles, raised = self._try_each_point(arguments)
        given = copy_points(arguments, slice(None))
        try:
            batched = as_values(self._g(given)).ravel()
        except Exception as error:
            if len(raised) == len(singles):
                raise ModelError(
                    f"{self.title} raised at every point tried ({describe(raised[0])}). Check it at the mean values."
                ) from raised[0]
            self._go_pointwise(f"cannot take arrays ({describe(error)})")
            return singles
        if _agree(batched, singles):
            self.vectorized = True
            self._may_change_arguments = not all(np.array_equal(given[name], arguments[name]) for name in given)
        elif batched.size == 1 and np.all(singles == batched):
            self.vectorized = False  # constant here, perhaps not elsewhere
        else:
            self._go_pointwise("gives other values for a batch than for its points one by one")
        return singles

    def _try_each_point(self, arguments: Arguments) -> tuple[FloatArray, list[Exception]]:
        """Unlike `call_pointwise` it keeps the exceptions, so that the user can be shown a traceback."""
        values = np.full(count_points(arguments), np.nan)
        raised = []
        for index in range(len(values)):
            try:
                values[index] = self._at_point(copy_points(arguments, index))
            except ModelError:
                raise
            except Exception as error:
                raised.append(error)
        return values, raised

    def _go_pointwise(self, reason: str) -> None:
        self.vectorized = False
        self.warnings.append(
            f"{self.title} {reason}, so it is called point by point, which is slow. Write it with NumPy's elementwise "
            "functions (np.exp, np.where, np.maximum), or wrap it in br.LimitState(g, vectorized=False)."
        )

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


def _agree(batched: FloatArray, singles: FloatArray) -> bool:
    if batched.size != singles.size:
        return False
    largest = np.max(np.abs(singles[np.isfinite(singles)]), initial=0.0)
    tolerance = np.minimum(_SHARE_OF_LARGEST * largest, _SHARE_OF_OWN * np.abs(singles)) + _ROUNDING * largest
    close = (batched == singles) | (np.abs(batched - singles) <= tolerance)
    both_undefined = np.isnan(batched) & np.isnan(singles)
    return bool(np.all(close | both_undefined))
