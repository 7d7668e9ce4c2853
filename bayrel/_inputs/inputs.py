"""The joint distribution of everything that a limit state may name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._errors import ModelError, check_choice, check_count
from bayrel._inputs import display as _display
from bayrel._inputs import labelled_points as _points
from bayrel._inputs import nataf as _nataf
from bayrel._inputs import predictive as _mixing
from bayrel._inputs.correlation import stated_pairs
from bayrel._inputs.joint_model import JointModel, Provenance
from bayrel._inputs.variables import Constant, Variable, expand
from bayrel._types import Seed


class Inputs:
    """Basic variables, constants and correlations: a Nataf model for every member of a batch. It is immutable.

    Args:
        variables: By name, a distribution (ours, or a frozen one from `scipy.stats`), a `Vector`, or a number or
            DataArray for a constant. The dimensions of all DataArrays broadcast by name and make up the batch.
        correlation: `{(name, name): value}`, or a square DataFrame. An element of a vector is named as `"x[0]"`.
        correlation_kind: `"pearson"`, `"spearman"`, `"kendall"`, or `"normal"` for that of the normal scores.
    """

    def __init__(self, variables: Mapping[str, Any], correlation: Any = None, correlation_kind: str = "pearson"):
        if not isinstance(variables, Mapping) or not variables or not all(isinstance(key, str) for key in variables):
            raise ModelError(f"The variables are {variables!r:.60}. Give a dict such as {{'R': br.Normal(...)}}.")
        check_choice("correlation_kind", correlation_kind, _nataf.KINDS)
        stated = stated_pairs(correlation, correlation_kind, {})
        self._joint = JointModel.build(_expand_all(variables), stated, correlation_kind, Provenance())

    @property
    def sizes(self) -> Mapping[str, int]:
        """The dimensions of the batch, with their lengths."""
        return MappingProxyType(dict(self._joint.batch.sizes))

    @property
    def fit(self) -> pd.DataFrame | None:
        """For variables fitted to draws: the law, its Kolmogorov distance, the ESS and the copula's misfit."""
        return None if self._joint.provenance.fit is None else self._joint.provenance.fit.copy()

    @property
    def normal_correlation(self) -> xr.DataArray:
        """The correlation of the normal scores, over the batch, `input` and `input_2`."""
        labels, copula = self._joint.transform.labels, self._joint.transform.copula
        matrix = np.tile(np.eye(len(labels)), (self._joint.batch.size, 1, 1))
        if copula is not None:
            matrix[:, copula.rows[:, None], copula.rows] = copula.matrix.transpose(2, 0, 1)
        square = matrix.reshape(*self._joint.batch.shape, len(labels), len(labels))
        result = xr.DataArray(
            square, dims=(*self._joint.batch.dims, "input", "input_2"), coords=self._joint.batch.coords()
        )
        return result.assign_coords(input=labels, input_2=labels).rename("normal_correlation")

    def assign(self, **variables: Any) -> Inputs:
        """A copy with these variables added or replaced."""
        for name in set(variables) & set(self._joint.provenance.read_only):
            raise ModelError(self._joint.provenance.read_only[name])
        return inputs_of(self._joint.changed(_expand_all(variables)))

    def predictive(self, *, var_names: Sequence[str] = ()) -> Inputs:
        """The draws collapsed into one Nataf model, whose marginals are the mixtures over draws.

        The marginals are exact. Their dependence, which shared parameters add to, is taken as a Gaussian copula.

        Args:
            var_names: Per-draw parameters that g takes. They become basic variables. The others are dropped.
        """
        whole, names = self._joint, [var_names] if isinstance(var_names, str) else list(var_names)
        for name in names:
            whole = whole.with_variable("The parameter", name)
        if not set(whole.batch.dims) & set(DRAW_DIMS):
            return self
        with np.errstate(all="ignore"):
            variables, pairs = _mixing.mix(whole.variables, whole.transform, whole.batch, names)
        reason = (
            "{0!r} differs by draw, and was dropped with the draws. Keep it with inputs.predictive(var_names=[{0!r}])."
        )
        source = self._joint.provenance.source
        lazy = source.parameters if source else ()
        dropped = {name: reason.format(name) for name in [*whole.names, *lazy] if name not in variables}
        provenance = replace(whole.provenance, unavailable={**whole.provenance.unavailable, **dropped})
        return inputs_of(JointModel.build(variables, pairs, whole.correlation_kind, provenance))

    def to_physical(self, u: Mapping[str, Any] | xr.DataArray) -> Any:
        """Map `{name: u}` in independent standard normal space to `{name: x}`.

        A DataArray along `input`, such as a result's `u`, gives one along `input`.
        """
        return _points.convert(self._joint.transform, self._joint.batch, u, to_physical=True)

    def to_standard(self, x: Mapping[str, Any] | xr.DataArray) -> Any:
        """The inverse of `to_physical`."""
        return _points.convert(self._joint.transform, self._joint.batch, x, to_physical=False)

    def sample(self, n: int, *, random_seed: Seed = None) -> xr.Dataset:
        """`n` random points for every member of the batch, along `sample`, or `point` where the batch has that name."""
        n, transform = check_count("n", n), self._joint.transform
        points = Dims({"point" if "sample" in self._joint.batch.sizes else "sample": n})
        u = np.random.default_rng(random_seed).standard_normal((transform.dimension, n, transform.size))
        with np.errstate(all="ignore"):
            values = transform.physical(transform.correlate(u))
        data = {}
        for name in self._joint.names:
            variable = self._joint.variables[name]
            if isinstance(variable, Constant):
                layout = variable.elements.followed_by(variable.batch)
                data[name] = layout.label(variable.values)
            else:
                layout = variable.elements.followed_by(points).followed_by(self._joint.batch)
                flat = transform.arguments([name], values, n)[name]
                data[name] = layout.label(flat.reshape(layout.shape)).transpose(
                    *self._joint.batch.dims, *points.dims, ...
                )
        return xr.Dataset({name: array for name, array in data.items() if name not in array.dims})

    def __repr__(self) -> str:
        return _display.as_text(self._joint)

    def _repr_html_(self) -> str:
        return _display.as_html(self._joint)


def joint_of(inputs: Inputs) -> JointModel:
    """What the package works with. It is private on `Inputs` so that users do not come to rely on it."""
    return inputs._joint  # noqa: SLF001


def inputs_of(joint: JointModel) -> Inputs:
    """The public face of a joint model."""
    inputs = object.__new__(Inputs)
    inputs._joint = joint
    return inputs


def _expand_all(entries: Mapping[str, Any]) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for name, value in entries.items():
        for own_name, variable in expand(name, value).items():
            if own_name in variables:
                raise ModelError(f"The name {own_name!r} is used twice. Rename one of the variables.")
            variables[own_name] = variable
    return variables
