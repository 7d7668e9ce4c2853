"""A program written against a release keeps working: later releases may add to a signature, and nothing else."""

import inspect
import json
import pkgutil
from pathlib import Path

import pytest

import bayrel as br

# By dotted name, the [name, kind, default] of each parameter, or null for what is not a function. Never edit these.
RELEASES = sorted((Path(__file__).parent / "stored").glob("interface-*.json"))
RELEASED = [item for path in RELEASES for item in json.loads(path.read_text("utf-8")).items()]
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


# A changed default that only corrects wrong results. `design` still starts with FORM, and now checks it by sampling.
CORRECTED_DEFAULTS = {("design", "method"): "None"}


def spelling(default):
    return default.__name__ if inspect.isfunction(default) else repr(default)


def breaks(function, released):
    """The ways in which a call that suited the released parameters could now fail or mean something else."""
    present = inspect.signature(function).parameters
    problems = []
    for position, (name, kind, default) in enumerate(released):
        if name not in present or present[name].kind.name != kind:
            problems.append(f"{name} is gone, or is passed in another way")
        elif kind in POSITIONAL and list(present).index(name) != position:
            problems.append(f"{name} has moved")
        elif default is not None and spelling(present[name].default) != CORRECTED_DEFAULTS.get(
            (function.__name__, name), default
        ):
            problems.append(f"{name} has another default")
    known = {name for name, _, _ in released}
    for name, parameter in present.items():
        if name not in known and parameter.default is parameter.empty and "VAR" not in parameter.kind.name:
            problems.append(f"{name} is new and required")
    return problems


@pytest.mark.parametrize(("name", "parameters"), RELEASED, ids=[name for name, _ in RELEASED])
def test_released_names_and_signatures_still_serve(name, parameters):
    found = pkgutil.resolve_name(name)
    assert parameters is None or not breaks(found, parameters)


@pytest.mark.parametrize(
    "changed",
    [
        lambda g, *, search=True: 0,
        lambda inputs, g, *, search=True: 0,
        lambda g, inputs, *, search=False: 0,
        lambda g, inputs, *, search: 0,
        lambda g, inputs, *, search=True, seed: 0,
    ],
)
def test_a_break_is_noticed(changed):
    released = [
        ["g", "POSITIONAL_OR_KEYWORD", None],
        ["inputs", "POSITIONAL_OR_KEYWORD", None],
        ["search", "KEYWORD_ONLY", "True"],
    ]
    assert not breaks(lambda g, inputs, *, search=True, seed=None: 0, released)
    assert breaks(changed, released)


def test_statuses_keep_the_numbers_that_files_store():
    released = (
        "OK NOT_CONVERGED NO_FAILURE_REGION NO_SAFE_REGION UNDEFINED RAISED TIMED_OUT FLAT NOT_SMOOTH "
        "FORMULA_UNDEFINED POOR_FIT NO_FAILURES_SEEN NO_SURVIVAL NOT_BRACKETED"
    )
    assert [br.Status[name] for name in released.split()] == list(range(14))
