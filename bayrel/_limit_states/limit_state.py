"""A limit-state function, with what is known about how to call it."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from bayrel._errors import ModelError, check_positive
from bayrel._types import NumericArray

FileName = str | os.PathLike[str]
# Gives the least and the greatest value that each argument of g is likely to take.
Extremes = Callable[[], Mapping[str, NumericArray]]


@dataclass(frozen=True)
class Signature:
    """The names that a function takes. `open` means that it has `**kwargs`."""

    required: tuple[str, ...]
    optional: tuple[str, ...]
    positional: tuple[str, ...]
    open: bool

    @classmethod
    def of(cls, function: Callable[..., Any]) -> "Signature":
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError) as error:
            raise ModelError(f"The arguments of {function!r:.60} cannot be read. Wrap it in a function.") from error
        named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
        is_open = any(each.kind is each.VAR_KEYWORD for each in parameters)
        if not named and not is_open:
            raise ModelError("g names no arguments. Name one for each input that it uses, as in lambda R, S: R - S.")
        # What `functools.partial` has bound was chosen on purpose, so an input of the same name does not replace it.
        bound = getattr(function, "keywords", None) or {}
        return cls(
            required=tuple(each.name for each in named if each.default is each.empty),
            optional=tuple(each.name for each in named if each.default is not each.empty and each.name not in bound),
            positional=tuple(each.name for each in named if each.kind is each.POSITIONAL_ONLY),
            open=is_open,
        )

    @classmethod
    def requiring(cls, names: Iterable[str]) -> "Signature":
        """That of a function which takes exactly these names, by keyword."""
        return cls(required=tuple(names), optional=(), positional=(), open=False)

    def takes(self, name: str) -> bool:
        return self.open or name in self.required or name in self.optional


def _no_review(extremes: Extremes) -> tuple[list[str], list[str]]:
    return [], []


@dataclass(frozen=True)
class CallOptions:
    """A function and how to call it: the arguments of `LimitState`, checked.

    `review` gives the warnings, and the notes for the record, about arguments that have these extremes.
    """

    function: Callable[..., Any]
    signature: Signature
    vectorized: bool | None = None
    gradient: Callable[..., Any] | None = None
    executor: Any = None
    cache: str | os.PathLike[str] | None = None
    timeout: float | None = None
    version: str | None = None
    files: tuple[Path, ...] = ()
    review: Callable[[Extremes], tuple[list[str], list[str]]] = _no_review

    @property
    def is_costly(self) -> bool:
        return self.executor is not None or self.cache is not None or self.timeout is not None


class LimitState:
    """A function g, with failure where g ≤ 0, and what is known about it. A plain function works without this.

    Args:
        g: Its arguments are matched to the inputs by name.
        vectorized: Whether g takes arrays, with the batch on the last axis. By default a probe finds out, except
            with an `executor`, `cache` or `timeout`, where g is taken to be costly and is called point by point.
        gradient: A function of the same arguments that returns ∂g/∂x, as a dict by name or in the arguments' order.
        executor: A `concurrent.futures` executor or a Dask client, over which the points of each step are spread.
        cache: The path of an SQLite file that keeps every evaluation, so that a later run need not repeat it.
        timeout: The seconds after which a call is ended, with the programs that it has started.
        version: A label that is part of the cache's key. Change it when g changes in a way that its code and the
            values it refers to do not show, such as a new release of an external program.
        files: The files or folders that g reads, such as an input deck. Their content is part of the cache's key.

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=25, sd=4), "S": br.Normal(mean=10, sd=3)})
        >>> g = br.LimitState(lambda R, S: R - S, gradient=lambda R, S: {"R": 1, "S": -1})
        >>> round(float(br.form(g, inputs)["beta"]), 3)
        3.0
    """

    def __init__(
        self,
        g: Callable[..., Any],
        *,
        vectorized: bool | None = None,
        gradient: Callable[..., Any] | None = None,
        executor: Any = None,
        cache: str | os.PathLike[str] | None = None,
        timeout: float | None = None,
        version: str | None = None,
        files: FileName | Iterable[FileName] = (),
    ):
        for name, function in {"g": g, "gradient": gradient or g}.items():
            if not callable(function):
                raise ModelError(
                    f"{name} is {function!r:.60}. Give a function of the inputs, such as lambda R, S: R - S."
                )
        if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
            raise ModelError(f"executor is {executor!r:.60}. Give one such as ThreadPoolExecutor(4), or a Dask client.")
        if not isinstance(cache, str | os.PathLike | None):
            raise ModelError(f"cache is {cache!r:.60}. Give a file's name, such as 'calls.sqlite'.")
        if timeout is not None:
            check_positive("timeout", timeout)
        paths = _existing_paths(files)
        self._options = CallOptions(g, Signature.of(g), vectorized, gradient, executor, cache, timeout, version, paths)
        if vectorized is None and self._options.is_costly:
            self._options = replace(self._options, vectorized=False)  # a probe would spend calls

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._options.function(*args, **kwargs)

    def __repr__(self) -> str:
        return f"LimitState({getattr(self._options.function, '__name__', self._options.function)})"


def _existing_paths(files: Any) -> tuple[Path, ...]:
    names = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    for name in names:
        if not isinstance(name, str | os.PathLike) or not Path(name).expanduser().exists():
            raise ModelError(f"files has {name!r:.200}, which is no file or folder. Give the paths that g reads.")
    return tuple(sorted({Path(name).expanduser().absolute() for name in names}))


def options_of(limit_state: LimitState) -> CallOptions:
    """What the package works with. It is private on `LimitState` so that users do not come to rely on it."""
    return limit_state._options  # noqa: SLF001


def limit_state_of(options: CallOptions) -> LimitState:
    """The public face of a function and its options."""
    limit_state = object.__new__(LimitState)
    limit_state._options = options
    return limit_state
