"""A limit state evaluated at many points, in whichever way it can be called."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from bayrel._errors import ModelError
from bayrel._limit_states.evaluation.cache import Cache
from bayrel._limit_states.evaluation.calling import (
    ByName,
    ScalarCall,
    as_batch,
    as_value,
    as_values,
    count,
    describe,
    one_by_one,
    point,
)
from bayrel._limit_states.evaluation.executors import spread
from bayrel._limit_states.evaluation.fingerprint import fingerprint
from bayrel._limit_states.limit_state import CallOptions, Signature
from bayrel._types import Array

# Batched and single calls may round differently, most of all in single precision.
_AGREEMENT = 1e-6
_BATCHES_A_STEP = 32


class Evaluator:
    """Lives for one analysis. Calling it gives g at each point, and the message of each point that raised."""

    def __init__(self, options: CallOptions, names: Sequence[str], title: str = "g"):
        self.names, self.title = tuple(names), title
        self.notes: list[str] = []
        self.vectorized, self.review = options.vectorized, options.review
        self.has_gradient = options.gradient is not None
        self._options = options
        self._call = ByName(options.function, options.signature.positional)
        self._may_change_arguments = True
        self.on_progress: Callable[[], None] = lambda: None
        self._cache = None
        if options.cache is not None:
            self._cache = Cache(options.cache, fingerprint(options.function, options.version, self.notes))

    def probe(self, arguments: Mapping[str, Array]) -> Array:
        """Decide whether g takes arrays, by comparing a batched call with single ones. Returns the values."""
        size = count(arguments)
        singles, raised = np.full(size, np.nan), []
        for at in range(size):
            try:
                singles[at] = self._single(point(arguments, at))
            except ModelError:
                raise
            except Exception as error:
                raised.append(error)
        given = point(arguments, slice(None))
        try:
            batched = as_values(self._call(given))
        except Exception as error:
            if len(raised) == size:
                message = (
                    f"{self.title} raised at every point tried ({describe(raised[0])}). Check it at the mean values."
                )
                raise ModelError(message) from raised[0]
            self._go_pointwise(f"cannot take arrays ({describe(error)})")
            return singles
        scale = np.max(np.abs(singles[np.isfinite(singles)]), initial=0.0)
        tolerance = _AGREEMENT * np.minimum(scale, 1e3 * np.abs(singles)) + 1e-12 * scale
        if batched.size == size and np.all(_agree(batched.ravel(), singles, tolerance)):
            self.vectorized = True
            self._may_change_arguments = not all(np.array_equal(given[name], arguments[name]) for name in given)
        elif batched.size == 1 and np.all(singles == batched.ravel()):
            self.vectorized = False  # constant here, perhaps not elsewhere
        else:
            self._go_pointwise("gives other values for a batch than for its points one by one")
        return singles

    def _single(self, arguments: Mapping[str, Array]) -> float:
        try:
            return as_value(self._call(arguments))
        except (TypeError, IndexError, AttributeError, np.exceptions.AxisError):
            if self._options.vectorized is not None:
                raise
            # Code written for arrays alone, such as x[x < 0] = 0, gets its point as a batch of one.
            return as_value(self._call({name: np.array(value)[..., None] for name, value in arguments.items()}))

    def _go_pointwise(self, reason: str) -> None:
        self.vectorized = False
        self.notes.append(
            f"{self.title} {reason}, so it is called point by point, which is slow. Write it with NumPy's elementwise "
            "functions (np.exp, np.where, np.maximum), or wrap it in br.LimitState(g, vectorized=False)."
        )

    def __call__(self, arguments: Mapping[str, Array]) -> tuple[Array, dict[int, str]]:
        if self._cache is None and self._options.executor is None and self._options.timeout is None:
            if self.vectorized:
                return as_batch(self._call, arguments, copied=self._may_change_arguments)
            return one_by_one(self._single, arguments, self.on_progress)
        values, messages = np.full(count(arguments), np.nan), dict[int, str]()
        wanted = first = np.arange(len(values))
        if self._cache is not None:
            keys = self._cache.keys(arguments)
            wanted, first = self._cache.fill(keys, values)
        groups = (
            np.array_split(wanted, min(len(wanted), _BATCHES_A_STEP) if self.vectorized else len(wanted))
            if len(wanted)
            else []
        )
        job = partial(as_batch, self._call) if self.vectorized else partial(one_by_one, ScalarCall(self._call))
        jobs = [point(arguments, group) for group in groups]
        for at, (own, raised) in spread(job, jobs, self._options.executor, self._options.timeout, self.notes):
            values[groups[at]] = own
            messages |= {int(groups[at][place]): message for place, message in raised.items()}
            if self._cache is not None:
                self._cache.store([(keys[each], values[each]) for each in groups[at] if each not in messages])
            self.on_progress()
        return values[first], {at: messages[source] for at, source in enumerate(first.tolist()) if source in messages}

    def gradient(self, arguments: Mapping[str, Array], wanted: Sequence[str], defined: Array) -> dict[str, Array]:
        """The user's ∂g/∂x for the `wanted` names, each shaped like its argument, at the `defined` points."""
        function = self._options.gradient
        assert function is not None
        signature = Signature.of(function)
        taken = [name for name in self.names if signature.open or name in signature.required + signature.optional]
        call = ByName(function, signature.positional)
        result = {name: np.full(arguments[name].shape, np.nan) for name in wanted}
        for at in [defined] if self.vectorized and len(defined) else defined:
            derivatives = self._by_name(call(point({name: arguments[name] for name in taken}, at)), wanted)
            for name in wanted:
                result[name][..., at] = derivatives[name]
        return result

    def _by_name(self, returned: Any, wanted: Sequence[str]) -> Mapping[str, Array]:
        if isinstance(returned, Mapping):
            if set(wanted) <= set(returned):
                return returned
        elif len(wanted) == 1 and not isinstance(returned, list | tuple):
            return {wanted[0]: returned}
        elif isinstance(returned, list | tuple | np.ndarray) and len(returned) in (len(self.names), len(wanted)):
            return dict(zip(self.names if len(returned) == len(self.names) else wanted, returned, strict=True))
        raise ModelError(f"gradient returned {returned!r:.60}. Return a derivative for each of {', '.join(wanted)}.")


def _agree(first: Array, second: Array, tolerance: Array) -> Array:
    return (first == second) | (np.abs(first - second) <= tolerance) | (np.isnan(first) & np.isnan(second))
