"""The error and the warning that bayrel raises, and helpers for wording them."""

import difflib
import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import Path
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Returned = TypeVar("Returned")

_PACKAGE = str(Path(__file__).parent)
_NAMES_SHOWN = 30
_LOOKS_LIKE_PF = 0.1
_COLLECTED: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


class ModelError(ValueError):
    """The model or its data cannot be used. The message names the cause and the remedy.

    Examples:
        >>> try:
        ...     br.Inputs({"R": br.Normal(mean=10, sd=-1)})
        ... except br.ModelError as error:
        ...     print("'R'" in str(error))
        True
    """


class ReliabilityWarning(UserWarning):
    """A result needs attention. The message names the cause and the remedy.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings():  # to stop at any doubt, make it an error
        ...     warnings.simplefilter("error", br.ReliabilityWarning)
        ...     result = br.form(lambda R: R, br.Inputs({"R": br.Normal(mean=3, sd=1)}))
    """


def warn(lines: Iterable[str]) -> None:
    """Give all `lines` as one warning, attributed to the first caller outside bayrel."""
    collected = _COLLECTED.get()
    if collected is not None:
        collected.extend(lines)
        return
    message = "\n".join(dict.fromkeys(lines))
    if not message:
        return
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        level += 1
        frame = frame.f_back
    warnings.warn(message, ReliabilityWarning, stacklevel=level)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Within this, `warn` adds its lines to a list and shows nothing. Unlike a warnings filter, it suits threads."""
    lines: list[str] = []
    token = _COLLECTED.set(lines)
    try:
        yield lines
    finally:
        _COLLECTED.reset(token)


def with_one_warning(function: Callable[Arguments, Returned]) -> Callable[Arguments, Returned]:
    """A decorator that joins all the warnings of a call into one."""

    @functools.wraps(function)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Returned:
        with collected_warnings() as lines:
            returned = function(*args, **kwargs)
        warn(lines)
        return returned

    return call


def unknown_name(what: str, name: object, known: Iterable[object]) -> ModelError:
    """An error that lists the known names and suggests the nearest one."""
    names = [str(each) for each in known]
    by_lower = {each.lower(): each for each in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1, cutoff=0.4)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:_NAMES_SHOWN]) + (", …" if len(names) > _NAMES_SHOWN else "")
    return ModelError(f"{what} {name!r} is not known.{hint} Choose from: {listed or '(nothing)'}.")


def check_choice(option: str, value: object, choices: Iterable[object]) -> None:
    allowed = list(choices)
    if value not in allowed:
        raise unknown_name(option, value, allowed)


def check_probability(option: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < 1):
        raise ModelError(f"{option} is {value!r}. Give a number strictly between 0 and 1.")


def check_number(option: str, value: object) -> None:
    if not (isinstance(value, Real) and abs(float(value)) < float("inf")):
        raise ModelError(f"{option} is {value!r:.60}. Give a finite number.")


def check_target(target: object) -> None:
    if target is not None:
        check_number("target", target)
        if 0 < target <= _LOOKS_LIKE_PF:  # type: ignore[operator]
            warn([f"target is {target}, and is taken as an index β. For a probability, give br.pf_to_beta({target})."])


def check_positive(option: str, value: object) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < float("inf")):
        raise ModelError(f"{option} is {value!r}. Give a positive number.")


def check_count(option: str, value: object, least: int = 1) -> int:
    """`value` as an int. Floats such as 1e6 pass."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if not whole or value < least:  # type: ignore[operator]
        raise ModelError(f"{option} is {value!r}. Give a whole number, at least {least}.")
    return int(value)  # type: ignore[call-overload]
