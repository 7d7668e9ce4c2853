"""The joint distribution of everything that a limit state may name."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._errors import ModelError, check_choice, check_count, unknown_name
from bayrel._inputs import display as _display
from bayrel._inputs import labelled_points as _points
from bayrel._inputs import nataf as _nataf
from bayrel._inputs import predictive as _mixing
from bayrel._inputs.correlation import Pairs, build_copula, stated_pairs
from bayrel._inputs.provenance import Provenance
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic, Constant, Variable, expand, is_random
from bayrel._types import Seed

# Results use these names themselves.
_RESERVED_DIMS = {
    "input", "input_2", "mode", "mode_2", "component", "component_2", "direction", "constant",
    "beta", "pf", "u", "alpha", "status", "surface",
}  # fmt: skip


class Inputs:
    """Basic variables, constants and correlations: a Nataf model for every member of a batch. It is immutable.

    Args:
        variables: By name, a distribution (ours, or a frozen one from `scipy.stats`), a `Vector`, or a number or
            DataArray for a constant. The dimensions of all DataArrays broadcast by name and make up the batch.
        correlation: `{(name, name): value}`, or a square DataFrame. An element of a vector is named as `"x[0]"`.
        correlation_kind: `"pearson"`, `"spearman"`, `"kendall"`, or `"normal"` for that of the normal scores.
    """

    _variables: Mapping[str, Variable]
    _pairs: list[Pairs]
    _frame: Dims
    _transform: Transform

    def __init__(self, variables: Mapping[str, Any], correlation: Any = None, correlation_kind: str = "pearson"):
        if not isinstance(variables, Mapping) or not variables or not all(isinstance(key, str) for key in variables):
            raise ModelError(f"The variables are {variables!r:.60}. Give a dict such as {{'R': br.Normal(...)}}.")
        check_choice("correlation_kind", correlation_kind, _nataf.KINDS)
        self._origin, self._kind = Provenance(), correlation_kind
        self._stated = stated_pairs(correlation, correlation_kind, {})
        self._build(_expand_all(variables))

    @classmethod
    def _assemble(cls, variables: Mapping[str, Variable], pairs: list[Pairs], kind: str, origin: Provenance) -> Inputs:
        inputs = object.__new__(cls)
        inputs._origin, inputs._kind, inputs._stated = origin, kind, pairs
        inputs._build(_parents_first(variables))
        return inputs

    def _build(self, variables: Mapping[str, Variable], solved: Inputs | None = None) -> None:
        """`solved` has the same random variables, so its copula serves where the batch is the same too."""
        self._variables = variables
        self._pairs = self._stated + stated_pairs(None, self._kind, variables)
        frames = [(repr(name), each.batch) for name, each in variables.items()]
        frames += [(f"the correlation of {each.first[0]!r} and {each.second[0]!r}", each.batch) for each in self._pairs]
        frame = Dims.merge(frames)
        _check_dims(frame, variables)
        with np.errstate(all="ignore"):
            flat = {name: each.flattened(frame) for name, each in variables.items()}
            if solved is not None and list(solved._frame.sizes.items()) == list(frame.sizes.items()):
                copula = solved._transform.copula
            else:
                copula = build_copula(self._pairs, flat, frame)
        self._frame, self._transform = frame, Transform.of(flat, copula, frame.size)

    def _changed(self, changes: Mapping[str, Variable]) -> Inputs:
        same = all(
            not is_random(each) and not is_random(self._variables.get(name, each)) for name, each in changes.items()
        )
        changed = copy.copy(self)
        changed._build(_parents_first({**self._variables, **changes}), self if same else None)
        return changed

    def _having(self, what: str, name: str) -> Inputs:
        """These inputs, with `name` added from their source if need be."""
        if name in self._variables:
            return self
        if name in self._origin.unavailable:
            raise ModelError(self._origin.unavailable[name])
        if self._origin.source is None or name not in self._offered:
            raise unknown_name(what, name, self._offered)
        return self._origin.source.provide(name, self)

    def _basic(self, name: str) -> Basic:
        """A basic variable that has a marginal of its own."""
        basics = {key: each for key, each in self._variables.items() if isinstance(each, Basic)}
        if name in self._variables and name not in basics:
            raise ModelError(f"{name!r} has no marginal of its own. Choose from: {', '.join(basics)}.")
        if name not in basics:
            raise unknown_name("The basic variable", name, basics)
        return basics[name]

    @property
    def _offered(self) -> list[str]:
        source = self._origin.source
        return list(dict.fromkeys([*self._names, *(source.offered if source else ())]))

    @property
    def _names(self) -> list[str]:
        return [name for name, variable in self._variables.items() if not variable.hidden]

    @property
    def sizes(self) -> Mapping[str, int]:
        """The dimensions of the batch, with their lengths."""
        return MappingProxyType(dict(self._frame.sizes))

    @property
    def fit(self) -> pd.DataFrame | None:
        """For variables fitted to draws: the law, its Kolmogorov distance, the ESS and the copula's misfit."""
        return None if self._origin.fit is None else self._origin.fit.copy()

    @property
    def normal_correlation(self) -> xr.DataArray:
        """The correlation of the normal scores, over the batch, `input` and `input_2`."""
        labels, copula = self._transform.labels, self._transform.copula
        matrix = np.tile(np.eye(len(labels)), (self._frame.size, 1, 1))
        if copula is not None:
            matrix[:, copula.rows[:, None], copula.rows] = copula.matrix.transpose(2, 0, 1)
        square = matrix.reshape(*self._frame.shape, len(labels), len(labels))
        result = xr.DataArray(square, dims=(*self._frame.dims, "input", "input_2"), coords=self._frame.coords())
        return result.assign_coords(input=labels, input_2=labels).rename("normal_correlation")

    def assign(self, **variables: Any) -> Inputs:
        """A copy with these variables added or replaced."""
        for name in set(variables) & set(self._origin.read_only):
            raise ModelError(self._origin.read_only[name])
        return self._changed(_expand_all(variables))

    def predictive(self, *, var_names: Sequence[str] = ()) -> Inputs:
        """The draws collapsed into one Nataf model, whose marginals are the mixtures over draws.

        The marginals are exact. Their dependence, which shared parameters add to, is taken as a Gaussian copula.

        Args:
            var_names: Per-draw parameters that g takes. They become basic variables. The others are dropped.
        """
        whole, names = self, [var_names] if isinstance(var_names, str) else list(var_names)
        for name in names:
            whole = whole._having("The parameter", name)
        if not set(whole._frame.dims) & set(DRAW_DIMS):
            return self
        with np.errstate(all="ignore"):
            variables, pairs = _mixing.mix(whole._variables, whole._transform, whole._frame, names)
        reason = (
            "{0!r} differs by draw, and was dropped with the draws. Keep it with inputs.predictive(var_names=[{0!r}])."
        )
        source = self._origin.source
        lazy = source.parameters if source else ()
        dropped = {name: reason.format(name) for name in [*whole._names, *lazy] if name not in variables}
        return Inputs._assemble(
            variables, pairs, self._kind, replace(self._origin, unavailable={**self._origin.unavailable, **dropped})
        )

    def to_physical(self, u: Mapping[str, Any] | xr.DataArray) -> Any:
        """Map `{name: u}` in independent standard normal space to `{name: x}`.

        A DataArray along `input`, such as a result's `u`, gives one along `input`.
        """
        return _points.convert(self._transform, self._frame, u, to_physical=True)

    def to_standard(self, x: Mapping[str, Any] | xr.DataArray) -> Any:
        """The inverse of `to_physical`."""
        return _points.convert(self._transform, self._frame, x, to_physical=False)

    def sample(self, n: int, *, random_seed: Seed = None) -> xr.Dataset:
        """`n` random points for every member of the batch, along `sample`, or `point` where the batch has that name."""
        n, transform = check_count("n", n), self._transform
        points = Dims({"point" if "sample" in self._frame.sizes else "sample": n})
        u = np.random.default_rng(random_seed).standard_normal((transform.dimension, n, transform.size))
        with np.errstate(all="ignore"):
            values = transform.physical(transform.correlate(u))
        data = {}
        for name in self._names:
            variable = self._variables[name]
            if isinstance(variable, Constant):
                layout = variable.elements.followed_by(variable.batch)
                data[name] = layout.label(variable.values)
            else:
                layout = variable.elements.followed_by(points).followed_by(self._frame)
                flat = transform.arguments([name], values, n)[name]
                data[name] = layout.label(flat.reshape(layout.shape)).transpose(*self._frame.dims, *points.dims, ...)
        return xr.Dataset({name: array for name, array in data.items() if name not in array.dims})

    def __repr__(self) -> str:
        return _display.as_text(self)

    def _repr_html_(self) -> str:
        return _display.as_html(self)


def _expand_all(entries: Mapping[str, Any]) -> dict[str, Variable]:
    variables: dict[str, Variable] = {}
    for name, value in entries.items():
        for own_name, variable in expand(name, value).items():
            if own_name in variables:
                raise ModelError(f"The name {own_name!r} is used twice. Rename one of the variables.")
            variables[own_name] = variable
    return variables


def _parents_first(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    ordered: dict[str, Variable] = {}

    def add(names: Iterable[str]) -> None:
        for name in names:
            if name not in ordered:
                add(variables[name].parents)
                ordered[name] = variables[name]

    add(variables)
    return ordered


def _check_dims(frame: Dims, variables: Mapping[str, Variable]) -> None:
    for dim in _RESERVED_DIMS.intersection(frame.dims):
        raise ModelError(f"The batch has a dimension named {dim!r}, a name that results need. Rename it.")
    for name, variable in variables.items():
        for dim in set(variable.elements.dims).intersection(frame.dims):
            raise ModelError(
                f"{dim!r} runs over the elements of {name!r}, but other inputs sweep over it. "
                f"Wrap those in br.Vector(..., dim={dim!r}) too, or rename their dimension."
            )
