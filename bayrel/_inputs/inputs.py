"""The joint distribution of everything that a limit state may name."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._dims import Dims
from bayrel._errors import ModelError, check_choice, check_count, unknown_name
from bayrel._inputs import display, labelled_points, nataf
from bayrel._inputs.correlation import stated_pairs
from bayrel._inputs.joint_model import JointModel, Provenance
from bayrel._inputs.pairs.coupling import score_correlations
from bayrel._inputs.predictive import kept_copulas, mix
from bayrel._inputs.variables import Constant, Variable, expand
from bayrel._types import Seed


class Inputs:
    """Basic variables, constants and correlations: a Nataf model for every member of a batch. It is immutable.

    Args:
        variables: By name, a distribution (ours, or one from `scipy.stats`), a `Vector`, or a number or
            DataArray for a constant. The dimensions of all DataArrays broadcast by name and make up the batch.
        correlation: `{(name, name): value}`, or a square DataFrame. An element of a vector is named as `"x[0]"`.
            A value is a number, a DataArray or a `Copula`.
        correlation_kind: `"pearson"`, `"spearman"`, `"kendall"`, or `"normal"` for that of the normal scores.

    Source:
        Liu and Der Kiureghian (1986), for Nataf's model.

    Examples:
        >>> variables = {"R": br.Normal(mean=300, sd=30), "S": br.Normal(mean=150, sd=40), "width": 2.0}
        >>> inputs = br.Inputs(variables, correlation={("R", "S"): 0.3})
        >>> inputs
        Inputs: 2 basic variables, one case
          R      basic        Normal(mean=300, sd=30)
          S      basic        Normal(mean=150, sd=40)
          width  constant     2
          R, S   correlation  0.3 (pearson)
    """

    def __init__(self, variables: Mapping[str, Any], correlation: Any = None, correlation_kind: str = "pearson"):
        if not isinstance(variables, Mapping) or not variables or not all(isinstance(key, str) for key in variables):
            raise ModelError(f"The variables are {variables!r:.60}. Give a dict such as {{'R': br.Normal(...)}}.")
        check_choice("correlation_kind", correlation_kind, nataf.KINDS)
        stated = stated_pairs(correlation, correlation_kind, {})
        self._joint = JointModel.build(_expand_all(variables), stated, correlation_kind, Provenance())

    @property
    def sizes(self) -> Mapping[str, int]:
        """The dimensions of the batch, with their lengths."""
        return MappingProxyType(dict(self._joint.batch.sizes))

    @property
    def fit(self) -> pd.DataFrame | None:
        """For variables fitted to draws: the marginal, its Kolmogorov distance, the ESS and the copula's misfit."""
        fit = self._joint.provenance.fit
        return None if fit is None else fit.copy()

    @property
    def normal_correlation(self) -> xr.DataArray:
        """The correlation of the normal scores, over the batch, `input` and `input_2`."""
        batch = self._joint.batch
        labels = self._joint.transform.labels
        copula = self._joint.transform.copula
        matrix = np.tile(np.eye(len(labels)), (batch.size, 1, 1))
        if copula is not None:
            matrix[:, copula.rows[:, None], copula.rows] = copula.matrix.transpose(2, 0, 1)
        for (first, second), value in score_correlations(self._joint.transform).items():
            matrix[:, first, second] = value
            matrix[:, second, first] = value
        square = matrix.reshape(*batch.shape, len(labels), len(labels))
        result = xr.DataArray(square, dims=(*batch.dims, "input", "input_2"), coords=batch.coords())
        return result.assign_coords(input=labels, input_2=labels).rename("normal_correlation")

    def assign(self, **variables: Any) -> Inputs:
        """A copy with these variables added or replaced.

        Args:
            **variables: As for `Inputs`. The correlations between names are kept.

        Examples:
            >>> inputs = br.Inputs({"R": br.Normal(mean=300, sd=30), "width": 2.0})
            >>> dict(inputs.assign(width=xr.DataArray([1.0, 2.0, 3.0], dims="width")).sizes)
            {'width': 3}
        """
        read_only = self._joint.provenance.read_only
        for name in variables:
            if name in read_only:
                raise ModelError(read_only[name])
        return inputs_of(self._joint.assigned(_expand_all(variables)))

    def annotate(
        self, *, units: Mapping[str, str] | None = None, descriptions: Mapping[str, str] | None = None
    ) -> Inputs:
        """A copy with units and descriptions, which reach results, tables, plots, files and the report.

        They are only text: nothing is converted.

        Args:
            units: By the name of a variable, a parameter or a swept dimension.
            descriptions: Likewise.

        Examples:
            >>> inputs = br.Inputs({"su": br.Normal(mean=50, sd=8)})
            >>> inputs.annotate(units={"su": "kPa"}, descriptions={"su": "undrained strength"})
            Inputs: 1 basic variable, one case
              su  basic  Normal(mean=50, sd=8), in kPa: undrained strength
        """
        joint = self._joint
        names = [*joint.available_names, *joint.refused, *joint.batch.dims]
        for option, given in {"units": units, "descriptions": descriptions}.items():
            if given is not None and not (
                isinstance(given, Mapping) and all(isinstance(each, str) for each in given.values())
            ):
                raise ModelError(f"{option} is {given!r:.60}. Give text by name, as in {{'su': 'kPa'}}.")
            for name in set(given or ()).difference(names):
                raise unknown_name(f"In {option}, the name", name, names)
        labels = joint.provenance.labels.updated(units or {}, descriptions or {})
        return inputs_of(replace(joint, provenance=replace(joint.provenance, labels=labels)))

    def predictive(self, *, var_names: Sequence[str] = ()) -> Inputs:
        """The draws collapsed into one Nataf model, whose marginals are the mixtures over draws.

        The marginals are exact. Their dependence, which shared parameters add to, is taken as a Gaussian copula.
        A pair with another copula keeps it, and is refused if it differs by draw.

        Args:
            var_names: Per-draw parameters that g takes. They become basic variables. The others are dropped.

        Examples:
            >>> mu = xr.DataArray([9.0, 10.0, 11.0], dims="draw")
            >>> br.Inputs({"R": br.Normal(mean=mu, sd=1)}).predictive()
            Inputs: 1 basic variable, one case
              R  basic  mixture over 3 draws
        """
        promoted = [var_names] if isinstance(var_names, str) else list(var_names)
        joint = self._joint.with_own_marginals()
        for name in promoted:
            joint = joint.with_variable("The parameter", name)
        if not joint.batch.has_draws:
            return self
        copulas = kept_copulas(joint.variables, joint.pairs)
        with np.errstate(all="ignore"):
            variables, pairs = mix(joint.variables, joint.transform, joint.batch, promoted)
        pairs += copulas
        provenance = _without_draws(joint, kept=variables)
        return inputs_of(JointModel.build(variables, pairs, joint.correlation_kind, provenance))

    def to_physical(self, u: Mapping[str, Any] | xr.DataArray) -> Any:
        """Map points in independent standard normal space to the variables' own values.

        Args:
            u: `{name: u}`, or a DataArray along `input`, such as a result's `u`.

        Returns:
            x, in the form in which u was given.

        Examples:
            >>> inputs = br.Inputs({"R": br.Normal(mean=300, sd=30)})
            >>> float(inputs.to_physical({"R": -2.0})["R"])
            240.0
        """
        return labelled_points.convert(self._joint.transform, self._joint.batch, u, to_physical=True)

    def to_standard(self, x: Mapping[str, Any] | xr.DataArray) -> Any:
        """The inverse of `to_physical`.

        Args:
            x: `{name: x}`, or a DataArray along `input`, such as a result's `design_point`.

        Returns:
            u, in the form in which x was given.

        Examples:
            >>> inputs = br.Inputs({"R": br.Normal(mean=300, sd=30)})
            >>> float(inputs.to_standard({"R": 240.0})["R"])
            -2.0
        """
        return labelled_points.convert(self._joint.transform, self._joint.batch, x, to_physical=False)

    def sample(self, n: int, *, random_seed: Seed = None) -> xr.Dataset:
        """Random points for every member of the batch.

        Args:
            n: The number of points.
            random_seed: An integer or a NumPy generator.

        Returns:
            Every variable, with the points along `sample`, or along `point` where the batch has that name.

        Examples:
            >>> inputs = br.Inputs({"R": br.Normal(mean=300, sd=30)})
            >>> dict(inputs.sample(100, random_seed=1).sizes)
            {'sample': 100}
        """
        n = check_count("n", n)
        batch = self._joint.batch
        transform = self._joint.transform
        if self._joint.refused and not transform.dimension:
            raise ModelError(self._joint.provenance.unavailable[self._joint.refused[0]])
        points = Dims({"point" if "sample" in batch.sizes else "sample": n})
        u = np.random.default_rng(random_seed).standard_normal((transform.dimension, n, transform.size))
        with np.errstate(all="ignore"):
            values = transform.physical(transform.correlate(u))
        data = {}
        for name in self._joint.names:
            variable = self._joint.variables[name]
            if isinstance(variable, Constant):
                data[name] = variable.elements.followed_by(variable.batch).label(variable.values)
            else:
                layout = variable.elements.followed_by(points).followed_by(batch)
                flat = transform.arguments([name], values, n)[name]
                data[name] = layout.label(flat.reshape(layout.shape)).transpose(*batch.dims, *points.dims, ...)
        # A sweep that is named after its dimension is that dimension's coordinate.
        return xr.Dataset({name: array for name, array in data.items() if name not in array.dims})

    def __repr__(self) -> str:
        return display.as_text(self._joint)

    def _repr_html_(self) -> str:
        return display.as_html(self._joint)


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


def _without_draws(joint: JointModel, kept: Mapping[str, Variable]) -> Provenance:
    """The provenance once the draws are gone: it tells a g that asks for a dropped parameter how to keep it."""
    provenance = joint.provenance
    in_draws = provenance.source.parameters if provenance.source else ()
    unavailable = dict(provenance.unavailable)
    for name in [*joint.names, *in_draws]:
        if name not in kept:
            unavailable[name] = (
                f"{name!r} differs by draw, and was dropped with the draws. "
                f"Keep it with inputs.predictive(var_names=[{name!r}])."
            )
    return replace(provenance, calibration=None, unavailable=unavailable)
