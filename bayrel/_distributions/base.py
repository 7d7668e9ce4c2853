"""The base of the public families: a marginal over named dimensions, and the checks on its parameters.

`marginals/base.py` lists the steps to add a distribution.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from bayrel._dims import DRAW_DIMS, Dims, align, first_where
from bayrel._distributions.from_scipy import frozen_marginal, object_marginal
from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.composite import ScipyMarginal
from bayrel._errors import ModelError
from bayrel._types import FloatArray, FloatLike, Mask

Value: TypeAlias = float | xr.DataArray
# A keyword that belongs to one of several parametrisations.
Given: TypeAlias = Value | None

# The parametrisations by moments, which `Parameters.moments` reads.
MOMENTS = (("mean", "sd"), ("mean", "cv"))

# Decorates each family's `__init__`. Invalid parameters are reported by `Inputs`, and NumPy need not warn first.
quiet = np.errstate(all="ignore")


class Parameters:
    """The keywords given to a family, as arrays that run over one batch.

    A check does not raise. The first that fails is kept as `defect`, and `Inputs` raises it with the variable's name.

    Args:
        family: The name in messages and in the repr.
        given: The keywords, with None for those left out. They must be finite.
        forms: The sets of those keywords that may be given together. Any other set raises at once.
        **extra: Keywords that go with every form. The family checks them, and adds them to `shown` for the repr.
    """

    def __init__(self, family: str, given: Mapping[str, Given], forms: Sequence[Sequence[str]] = (), **extra: Value):
        present = {name: value for name, value in given.items() if value is not None}
        if forms and not any(set(form) == set(present) for form in forms):
            choices = " or ".join(f"({', '.join(form)})" for form in forms)
            raise ModelError(f"{family} got ({', '.join(present)}). Give {choices}.")
        keywords = {**present, **extra}
        batch, arrays = align({f"{family}'s {name}": value for name, value in keywords.items()})
        self.family = family
        self.batch = batch
        self.values = dict(zip(keywords, arrays.values(), strict=True))
        self.shown = list(present)
        self.defect = ""
        for name in present:
            self.require(name, np.isfinite(self[name]), "finite")

    def __getitem__(self, name: str) -> FloatArray:
        return self.values[name]

    def __contains__(self, name: str) -> bool:
        return name in self.values

    def require(self, name: str, holds: Mask, rule: str) -> FloatArray:
        """The parameter's values. Unless `holds` throughout, the defect is that it "must be {rule}"."""
        if not self.defect and not np.all(holds):
            value = first_where(self[name], ~holds)
            self.defect = f"{self.family}'s {name} is {value:g}{self.batch.locate(~holds)}. It must be {rule}."
        return self[name]

    def positive(self, name: str) -> FloatArray:
        return self.require(name, self[name] > 0, "positive")

    def non_negative(self, name: str) -> FloatArray:
        return self.require(name, self[name] >= 0, "zero or positive")

    def moments(self, *, scatter_needed: bool = False) -> tuple[FloatArray, FloatArray]:
        """The mean and sd, from either form of `MOMENTS`. An sd of zero is allowed unless `scatter_needed`."""
        name = "sd" if "sd" in self else "cv"
        scatter = self.non_negative(name)
        if scatter_needed:
            self.require(name, scatter > 0, "positive. For a fixed value, give a number in place of the distribution")
        if name == "sd":
            return self["mean"], scatter
        mean = self.require("mean", self["mean"] != 0, "non-zero when cv is given. Give sd instead")
        return mean, scatter * np.abs(mean)

    def describe(self, *leading: str) -> str:
        """The repr, with any `leading` arguments before the keywords."""
        keywords = [f"{name}={describe_values(self[name], self.batch)}" for name in self.shown]
        return f"{self.family}({', '.join([*leading, *keywords])})"


def describe_values(values: FloatLike, dims: Dims) -> str:
    """One number, or words such as "0.1…0.3 over width". Over draws they are the mean ± the sd."""
    low = np.min(values)
    high = np.max(values)
    if low == high:
        return f"{low:.6g}"
    sizes = np.shape(values)[np.ndim(values) - len(dims.dims) :]
    varying = [dim for dim, size in zip(dims.dims, sizes, strict=True) if size > 1]
    if varying and set(varying) <= set(DRAW_DIMS) and np.ndim(values) == len(dims.dims):
        return f"{np.mean(values):.4g} ± {np.std(values):.2g} over {', '.join(varying)}"
    return f"{low:.4g}…{high:.4g}" + (f" over {', '.join(varying)}" if varying else "")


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
        describe = describe or parameters.describe
        self._labelled = LabelledMarginal(marginal, parameters.batch, parameters.defect, describe)

    def __repr__(self) -> str:
        return self._labelled.describe()


def marginal_of(distribution: Distribution) -> LabelledMarginal:
    """What the package works with. It is private on `Distribution` so that users do not come to rely on it."""
    return distribution._labelled  # noqa: SLF001


def as_distribution(value: object) -> Distribution | None:
    """`value` if it is one of our distributions, its equivalent if it is one of SciPy's, otherwise None."""
    if isinstance(value, Distribution):
        return value
    # An isinstance check would load scipy.stats.
    if hasattr(value, "ppf"):
        return _from_frozen(value)
    if hasattr(value, "icdf"):
        return _from_object(value)
    return None


@quiet
def _from_object(variable: Any) -> Distribution:
    if isinstance(variable, type) or not hasattr(variable, "iccdf"):
        raise _not_from_scipy(variable)
    return Distribution(object_marginal(variable), Parameters("", {}), partial(str, variable))


@quiet
def _from_frozen(frozen: Any) -> Distribution:
    from scipy import stats

    if isinstance(frozen, stats.rv_histogram) or hasattr(frozen, "xk"):  # made from data, so it needs no parameters
        frozen = frozen()
    family = getattr(frozen, "dist", None)
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise _not_from_scipy(frozen)
    shapes = family.shapes.replace(" ", "").split(",") if family.shapes else []
    placement = ["loc"] if isinstance(family, stats.rv_discrete) else ["loc", "scale"]
    names = [*shapes, *placement]
    positional = dict(zip(names, frozen.args, strict=False))
    given = {"loc": 0.0, "scale": 1.0, **positional, **frozen.kwds}
    title = "rv_histogram" if isinstance(family, stats.rv_histogram) else family.name
    title = "rv_discrete" if hasattr(family, "xk") else title
    parameters = Parameters(f"scipy.stats.{title}", {}, **{name: given[name] for name in names})
    parameters.shown = names
    values = tuple(parameters[name] for name in names)

    lower_end, _ = family.support(*values)  # NaN where SciPy rejects the parameters
    invalid = np.isnan(lower_end) | ~np.isfinite(sum(parameters[name] for name in placement))
    if np.any(invalid):
        where = parameters.batch.locate(invalid)
        parameters.defect = f"{parameters.describe()} is invalid{where}. See SciPy for the ranges of its parameters."
        return Distribution(ScipyMarginal(family, values), parameters)
    return Distribution(frozen_marginal(family, values), parameters)


def _not_from_scipy(value: object) -> ModelError:
    return ModelError(
        f"{value!r:.60} is not a frozen distribution of scipy.stats. "
        "Give one with its parameters, as in scipy.stats.logistic(loc=3, scale=1)."
    )
