"""The map from standard normal space to the values that g receives, for a flattened batch.

DesignPoints have the axes (coordinate, point, member). u is independent, and z = Lu holds each variable's normal score.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._inputs.correlation import Copula
from bayrel._inputs.variables import Basic, Conditional, Constant, Derived, Variable, is_random
from bayrel._types import Array

# Above this many correlated rows, BLAS beats einsum despite the transposes.
_MATMUL_ROWS = 12


@dataclass(frozen=True)
class Transform:
    """`variables` are flattened, with parents first. `rows` places each random one in z."""

    variables: Mapping[str, Variable]
    rows: Mapping[str, slice]
    copula: Copula | None
    dimension: int
    size: int

    @classmethod
    def of(cls, variables: Mapping[str, Variable], copula: Copula | None, size: int) -> Transform:
        rows, start = {}, 0
        for name, variable in variables.items():
            if is_random(variable):
                rows[name] = slice(start, start + variable.elements.size)
                start += variable.elements.size
        return cls(variables, rows, copula, start, size)

    @property
    def labels(self) -> list[str]:
        return [label for name in self.rows for label in self.variables[name].labels(name)]

    def rows_of(self, names: Iterable[str]) -> Array:
        every = np.arange(self.dimension)
        return np.concatenate([every[:0], *(every[self.rows[name]] for name in names)])

    def restrict(self, names: Iterable[str]) -> Transform:
        """The transform of these variables and their ancestors alone."""
        needed = set(names)
        for name in reversed(list(self.variables)):
            if name in needed:
                needed.update(self.variables[name].parents)
        variables = {name: each for name, each in self.variables.items() if name in needed}
        copula = self.copula
        if copula is not None:
            kept = self.rows_of(name for name in self.rows if name in needed)
            inside = np.isin(copula.rows, kept)
            rows = np.searchsorted(kept, copula.rows[inside])
            if np.all(inside):
                copula = Copula(rows, copula.matrix, copula.factor)
            else:
                copula = Copula.of(rows, copula.matrix[inside][:, inside]) if len(rows) > 1 else None
        return Transform.of(variables, copula, self.size)

    def take(self, members: Array) -> Transform:
        """The transform of some members, given as an array of indices."""

        def pick(array: Array) -> Array:
            return array if array.shape[-1] == 1 else array.take(members, axis=-1)

        copula = self.copula and Copula(self.copula.rows, self.copula.matrix[..., :0], pick(self.copula.factor))
        variables = {name: each.map(pick) for name, each in self.variables.items()}
        return Transform(variables, self.rows, copula, self.dimension, len(members))

    def varying(self) -> Iterator[Array]:
        """Every number that differs between members, in arrays shaped (any, member)."""
        arrays: list[Array] = []
        for variable in self.variables.values():
            variable.map(arrays.append)
        if self.copula is not None:
            arrays.append(self.copula.factor[np.tril_indices(len(self.copula.rows), -1)])
        return (array.reshape(-1, self.size) for array in arrays if array.shape[-1] > 1)

    def correlate(self, u: Array) -> Array:
        """z = Lu."""
        return u if self.copula is None else self._multiply(self.copula.factor, u)

    def pull_back(self, gradient: Array) -> Array:
        """∇ᵤ = Lᵀ∇_z."""
        return gradient if self.copula is None else self._multiply(self.copula.factor.swapaxes(0, 1), gradient)

    def decorrelate(self, z: Array) -> Array:
        """u = L⁻¹z."""
        return z if self.copula is None else self._substitute(self.copula.factor, z, 1)

    def push_forward(self, gradient: Array) -> Array:
        """∇_z = L⁻ᵀ∇ᵤ."""
        return gradient if self.copula is None else self._substitute(self.copula.factor.swapaxes(0, 1), gradient, -1)

    def _multiply(self, matrix: Array, points: Array) -> Array:
        assert self.copula is not None
        rows, result = self.copula.rows, points.copy()
        part = points[rows]
        if matrix.shape[-1] == 1:
            result[rows] = (matrix[..., 0] @ part.reshape(len(rows), -1)).reshape(part.shape)
        elif len(rows) > _MATMUL_ROWS:
            result[rows] = (matrix.transpose(2, 0, 1) @ part.transpose(2, 0, 1)).transpose(1, 2, 0)
        else:
            result[rows] = np.einsum("ijm,jkm->ikm", matrix, part)
        return result

    def _substitute(self, triangle: Array, points: Array, order: int) -> Array:
        assert self.copula is not None
        rows, result = self.copula.rows, points.copy()
        part = points[rows]
        for row in range(len(rows))[::order]:
            solved = slice(0, row) if order > 0 else slice(row + 1, None)
            part[row] = (part[row] - np.sum(triangle[row, solved, None] * part[solved], axis=0)) / triangle[row, row]
        result[rows] = part
        return result

    def physical(self, z: Array) -> dict[str, Array]:
        """Every variable at the scores z, shaped (element or 1, point or 1, member or 1)."""
        return self._evaluate(lambda name, marginal: marginal.from_normal(z[self.rows[name]]))

    def stencil(self, z: Array, h: float) -> dict[str, Array]:
        """`physical` at the single point z, followed by that point moved by h along each coordinate in turn."""

        def stepped(name: str, marginal: Marginal) -> Array:
            rows = self.rows[name]
            own = np.arange(rows.stop - rows.start)
            if isinstance(self.variables[name], Conditional):
                scores = np.repeat(z[rows], self.dimension + 1, axis=1)
                scores[own, 1 + rows.start + own] += h
                return marginal.from_normal(scores)
            x = marginal.from_normal(z[rows])
            spread = np.repeat(x, self.dimension + 1, axis=1)
            spread[own, 1 + rows.start + own] = marginal.step(z[rows], x, h)[:, 0]
            return spread

        return self._evaluate(stepped)

    def given(self, x: Array) -> dict[str, Array]:
        """Every variable where the random ones take the stacked values x."""
        return self._evaluate(lambda name, marginal: x[self.rows[name]])

    def scores(self, x: Mapping[str, Array]) -> Array:
        """The z at which the random variables take the values x."""
        parts = []

        def record(name: str, marginal: Marginal) -> Array:
            parts.append(marginal.to_normal(x[name]))
            return x[name]

        self._evaluate(record)
        return np.concatenate(parts)

    def stacked(self, z: Array) -> Array:
        """The random variables at z, in one array of its shape."""
        x = self.restrict_unused().physical(z)
        return np.concatenate([z[:0], *(x[name] for name in self.rows)])

    def restrict_unused(self) -> Transform:
        """Without the derived variables on which no random one depends."""
        return self.restrict(self.rows)

    def _evaluate(self, realise: Callable[[str, Marginal], Array]) -> dict[str, Array]:
        values: dict[str, Array] = {}
        for name, variable in self.variables.items():
            if isinstance(variable, Basic):
                values[name] = realise(name, variable.marginal)
            elif isinstance(variable, Constant):
                values[name] = variable.values if np.ndim(variable.values) else np.reshape(variable.values, (1, 1, 1))
            elif isinstance(variable, Conditional):
                values[name] = realise(
                    name, variable.make_marginal(*(self.shaped(each, values) for each in variable.parents))
                )
            elif isinstance(variable, Derived):
                result = variable.function(*(self.shaped(each, values) for each in variable.parents))
                values[name] = result.reshape(-1, *result.shape[-2:])
        return values

    def shaped(self, name: str, values: Mapping[str, Array]) -> Array:
        """One of `values` with the axes (*elements, point or 1, member or 1)."""
        elements, value = self.variables[name].elements, values[name]
        return np.broadcast_to(value, (elements.size, *value.shape[1:])).reshape(*elements.shape, *value.shape[1:])

    def arguments(self, names: Iterable[str], values: Mapping[str, Array], points: int) -> dict[str, Array]:
        """Some of `values` as g receives them: its own to change, with points and members merged on the last axis."""
        result = {}
        for name in names:
            variable, value = self.variables[name], values[name]
            shape = (variable.elements.size, points, self.size)
            if value.shape != shape or not isinstance(variable, Basic):
                value = np.broadcast_to(value, shape).copy()
            result[name] = value.reshape(*variable.elements.shape, -1)
        return result
