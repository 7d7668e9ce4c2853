"""The base of the public families: a law over named dimensions, and the checks on its parameters."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayrel._dims import Dims, align, first_where
from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._distributions.marginals.composite import ScipyMarginal
from bayrel._errors import ModelError
from bayrel._types import Array

MOMENTS = (("mean", "sd"), ("mean", "cv"))


class Parameters:
    """The keywords given to a family, aligned. The first defect is kept for `Inputs`, which knows the name."""

    def __init__(self, family: str, given: Mapping[str, Any], forms: Sequence[Sequence[str]] = (), **extra: Any):
        present = {name: value for name, value in given.items() if value is not None}
        if forms and not any(set(form) == set(present) for form in forms):
            choices = " or ".join(f"({', '.join(form)})" for form in forms)
            raise ModelError(f"{family} got ({', '.join(present)}). Give {choices}.")
        self.family, self.defect = family, ""
        self.batch, self.values = align({f"{family}'s {name}": value for name, value in {**present, **extra}.items()})
        self.values = dict(zip({**present, **extra}, self.values.values(), strict=True))
        self.shown = list(present)
        for name in present:
            self.require(name, np.isfinite(self[name]), "finite")

    def __getitem__(self, name: str) -> Array:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def require(self, name: str, holds: Array, rule: str) -> Array:
        if not self.defect and not np.all(holds):
            value, where = first_where(self[name], ~holds), self.batch.locate(~holds)
            self.defect = f"{self.family}'s {name} is {value:g}{where}. It must be {rule}."
        return self[name]

    def positive(self, name: str) -> Array:
        return self.require(name, self[name] > 0, "positive")

    def spread(self, name: str) -> Array:
        return self.require(name, self[name] >= 0, "zero or positive")

    def moments(self, *, scatter_needed: bool = False) -> tuple[Array, Array]:
        name = "sd" if "sd" in self else "cv"
        spread = self.spread(name)
        if scatter_needed:
            self.require(name, spread > 0, "positive. For a fixed value, give a number in place of the distribution")
        if name == "sd":
            return self["mean"], spread
        self.require("mean", self["mean"] != 0, "non-zero when cv is given. Give sd instead")
        return self["mean"], spread * np.abs(self["mean"])

    def describe(self, *leading: str) -> str:
        words = [f"{name}={describe_values(self[name], self.batch)}" for name in self.shown]
        return f"{self.family}({', '.join([*leading, *words])})"


def describe_values(values: Array, frame: Dims) -> str:
    low, high = np.min(values), np.max(values)
    if low == high:
        return f"{low:.6g}"
    sizes = np.shape(values)[np.ndim(values) - len(frame.dims) :]
    dims = [dim for dim, size in zip(frame.dims, sizes, strict=True) if size > 1]
    return f"{low:.4g}…{high:.4g}" + (f" over {', '.join(dims)}" if dims else "")


@dataclass(frozen=True)
class LabelledMarginal:
    """A marginal whose parameters run over `batch`.

    `defect` says what is wrong with the parameters, if anything. `Inputs` raises it, as it knows the variable's name.
    """

    marginal: Marginal
    batch: Dims
    defect: str
    describe: Callable[[], str]


class Distribution:
    """The marginal distribution of a basic variable. Any parameter may be an `xarray.DataArray`."""

    def __init__(self, marginal: Marginal, parameters: Parameters, describe: Callable[[], str] | None = None):
        self._labelled = LabelledMarginal(
            marginal, parameters.batch, parameters.defect, describe or parameters.describe
        )

    def __repr__(self) -> str:
        return self._labelled.describe()


def marginal_of(distribution: Distribution) -> LabelledMarginal:
    """What the package works with. It is private on `Distribution` so that users do not come to rely on it."""
    return distribution._labelled  # noqa: SLF001


def as_distribution(value: Any) -> Distribution | None:
    """`value` if it is one of our distributions, its equivalent if it is one of SciPy's, otherwise None."""
    if isinstance(value, Distribution):
        return value
    if not (hasattr(value, "ppf") or hasattr(value, "icdf")):
        return None
    family = getattr(value, "dist", None)
    if family is None or not hasattr(family, "pdf"):
        raise ModelError(
            f"{value!r:.60} is not a frozen continuous scipy.stats distribution. "
            "Give one with its parameters, as in scipy.stats.logistic(loc=3, scale=1)."
        )
    names = [*(family.shapes.replace(" ", "").split(",") if family.shapes else []), "loc", "scale"]
    given = {"loc": 0.0, "scale": 1.0, **dict(zip(names, value.args, strict=False)), **value.kwds}
    parameters = Parameters(f"scipy.stats.{family.name}", {}, **{name: given[name] for name in names})
    parameters.shown = names
    marginal = ScipyMarginal(family, tuple(parameters[name] for name in names))
    invalid = np.isnan(family.support(*marginal.parameters)[0]) | ~np.isfinite(parameters["loc"] + parameters["scale"])
    if np.any(invalid):
        where = parameters.batch.locate(invalid)
        parameters.defect = f"{parameters.describe()} is invalid{where}. See SciPy for the ranges of its parameters."
    return Distribution(marginal, parameters)
