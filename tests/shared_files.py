"""Reference problems and measurements that are kept beside the checkout and not in it."""

import json
import os
from pathlib import Path

import numpy as np
import pytest

import bayrel as br

SHARED = Path(__file__).parents[2] / "shared"
FAMILIES = {
    "normal": br.Normal, "lognormal": br.LogNormal, "gumbel": br.Gumbel, "weibull": br.Weibull, "gamma": br.Gamma,
    "beta": br.Beta, "uniform": br.Uniform, "exponential": br.Exponential,
}  # fmt: skip


def shared_file(name):
    path = SHARED / name
    if not path.exists():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"../shared/{name} is absent")
    return path


def _problems():
    content = json.loads(shared_file("problems.json").read_text())
    return {each["name"]: each for each in (content["problems"] if isinstance(content, dict) else content)}


def problem_names(keep=lambda problem: True):
    """Where the file is absent, one placeholder lets each test skip or fail with the reason."""
    if not (SHARED / "problems.json").exists():
        return ["absent"]
    return [name for name, each in _problems().items() if keep(each)]


def function_of(expression, names):
    return eval(f"lambda {', '.join(names)}: {expression}", dict(vars(np)))


def load_problem(name):
    """The entry, its g and its inputs."""
    entry = _problems()[name]
    variables = {
        key: FAMILIES[spec["dist"]](**{word: value for word, value in spec.items() if word != "dist"})
        for key, spec in entry["variables"].items()
    }
    correlation = {(first, second): value for first, second, value in entry.get("correlation", [])}
    return entry, function_of(entry["g"], variables), br.Inputs(variables, correlation=correlation)
