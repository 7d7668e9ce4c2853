"""A PyMC model with its draws: the density that they follow, and the same inputs over other draws."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from pytensor.graph import ancestors

from bayrel._bridge.density.log_density import LogDensity
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_text import model_text
from bayrel._bridge.model_values import prior_draws, tests_of
from bayrel._dims import DRAW_DIMS
from bayrel._inputs.calibration import ModelText, NoDensityError, Tests
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.pairs.copula import Copula, keywords_of
from bayrel._posterior.draws import draw_dims
from bayrel._solvers.tail.invariance import follows
from bayrel._types import FloatArray, NumericArray

# Chosen: fewer draws than this, or than this many for each parameter, do not show the posterior's shape.
_FEWEST_DRAWS = 80
_FEWEST_A_PARAMETER = 2


@dataclass(frozen=True, eq=False)
class ModelCalibration:
    """The `Calibration` of inputs that came from a PyMC model. Nothing is compiled until a density is asked for.

    Attributes:
        model: The `pymc.Model` that was sampled.
        data: The values that its `pm.Data` had then.
        draws: The user's draws.
        is_posterior: False if they are from the prior.
        basics: The names of the basic variables.
        fitted: Those of them whose marginals were fitted to the draws.
        correlation: As the user stated it.
        assemble: Builds the joint model over other draws, which hold the same variables.
        informed: Variables that the density must hold although no observation depends on them, as bounded ones.
        interventions: The variables that `pm.do` has replaced since, and on which observations depend.
    """

    model: Any
    data: Mapping[str, NumericArray]
    draws: xr.Dataset
    is_posterior: bool
    basics: Sequence[str]
    fitted: Sequence[str]
    correlation: Any
    assemble: Callable[[xr.Dataset], JointModel]
    informed: Sequence[str] = ()
    interventions: Sequence[str] = ()
    _densities: dict[tuple[str, ...], LogDensity | NoDensityError] = field(default_factory=dict)

    def density(self, names: Collection[str]) -> LogDensity:
        parameters = self._parameters_behind(names)
        if parameters not in self._densities:
            try:
                self._densities[parameters] = self._checked_density(parameters)
            except NoDensityError as error:
                self._densities[parameters] = error
        found = self._densities[parameters]
        if isinstance(found, NoDensityError):
            raise found
        return found

    def redrawn(self, values: Mapping[str, FloatArray]) -> JointModel:
        count = len(next(iter(values.values())))
        variables = {}
        for name in map(str, self.draws.data_vars):
            # What the analysis does not depend on keeps the value of the first draw.
            first = self._in_model_order(name).isel(dict.fromkeys(draw_dims(self.draws[name]), 0), drop=True)
            array = values[name] if name in values else np.broadcast_to(first.values, (count, *first.shape))
            variables[name] = xr.DataArray(array, dims=("draw", *first.dims), coords=first.coords)
        return self.assemble(xr.Dataset(variables))

    def text(self) -> ModelText:
        return model_text(self.model, self.data)

    def prior_draws(self, name: str) -> FloatArray | None:
        return prior_draws(self.model, self.data, name)

    def tests(self, name: str) -> Tests | None:
        draws = {rv.name: self._flat(rv.name) for rv in self.model.free_RVs if rv.name in self.draws}
        return tests_of(self.model, self.data, name, draws)

    def _parameters_behind(self, names: Collection[str]) -> tuple[str, ...]:
        """The calibrated variables and the parameters that the named inputs depend on, in the model's order."""
        model = self.model
        stated = list(self.correlation.values()) if isinstance(self.correlation, Mapping) else []
        stated += [value for each in stated if isinstance(each, Copula) for value in keywords_of(each).values()]
        if any(isinstance(each, xr.DataArray) and draw_dims(each) for each in stated):
            raise NoDensityError(
                "a correlation was given as an array over the draws. Give the name of a variable of the model instead."
            )
        used = [*names, *(each for each in stated if isinstance(each, str))]
        for name in used:
            if name in self.draws and name not in model.named_vars:
                raise NoDensityError(f"{name!r} is in the draws but not in the model. Make it a pm.Deterministic.")
        wanted = self._free_among(model[name] for name in used if name in model.named_vars) - set(self.basics)
        if self.is_posterior:
            wanted |= self._free_among([*model.observed_RVs, *model.potentials, *map(model.__getitem__, self.informed)])
        # A variable that is drawn anew needs no density, unless a parameter depends on it.
        wanted = self._free_among(model[name] for name in wanted)
        return tuple(rv.name for rv in model.free_RVs if rv.name in wanted)

    def _free_among(self, tensors: Iterable[Tensor]) -> set[str]:
        """The unobserved random variables among the tensors and their ancestors."""
        free = set(self.model.free_RVs)
        return {each.name for each in ancestors(list(tensors)) if each in free}

    def _checked_density(self, names: tuple[str, ...]) -> LogDensity:
        for name in self.interventions:
            raise NoDensityError(
                f"pm.do has replaced {name!r}, so this is not the model that was sampled. "
                "Give that one, with an unobserved variable for the case that you need."
            )
        if not names:
            raise NoDensityError("no parameter of the model varies in these inputs. Define what varies in the model.")
        for name in names:
            if not self.model[name].dtype.startswith("float"):
                raise NoDensityError(
                    f"the parameter {name!r} is discrete. Sum over it in the model, with pm.Mixture or "
                    "pymc_extras.marginalize, or analyse each of its values in a model of its own."
                )
            if name not in self.draws:
                raise NoDensityError(f"the draws lack {name!r}. Give those of every unobserved variable.")
        values = {name: self._flat(name) for name in names}
        count = len(values[names[0]])
        needed = max(_FEWEST_DRAWS, _FEWEST_A_PARAMETER * sum(each[0].size for each in values.values()))
        if count < needed:
            raise NoDensityError(f"there are only {count} draws. Give at least {needed}.")
        with np.errstate(all="ignore"):
            try:
                density = LogDensity(self.model, self.data, values, likelihood=self.is_posterior)
                density.log_density(density.draws[:, :2])
            except Exception as error:  # a user's model can hold any operation
                raise NoDensityError(
                    f"the model's density cannot be evaluated ({type(error).__name__}: {error!s:.100}). "
                    "Write the model with PyMC's own distributions."
                ) from error
            spread = np.all(np.isfinite(density.draws)) and np.all(np.ptp(density.draws, axis=1) > 0)
            if not (spread and follows(density, density.draws, np.random.default_rng(0))):
                raise NoDensityError(
                    "the draws do not follow this model's density. They may be a variational fit, be another model's, "
                    "or predate a change of the data. Give the whole result of pm.sample for the model as it is."
                )
        return density

    def _flat(self, name: str) -> FloatArray:
        """Shaped (draw, *elements), with the chains end to end."""
        array = self._in_model_order(name)
        elements = [size for dim, size in array.sizes.items() if dim not in DRAW_DIMS]
        return array.values.reshape(-1, *elements).astype(float)

    def _in_model_order(self, name: str) -> xr.DataArray:
        """With the draws first, then the axes and the labels as the model has them."""
        array = self.draws[name]
        declared = self.model.named_vars_to_dims.get(name) or ()
        own = [dim for dim in array.dims if dim not in DRAW_DIMS]
        array = array.transpose(*draw_dims(array), *(declared if set(declared) == set(own) else own))
        for dim in set(declared) & set(array.indexes):
            labels = self.model.coords.get(dim)
            if labels is not None and set(labels) == set(array.indexes[dim]):
                array = array.sel({dim: list(labels)})
        return array
