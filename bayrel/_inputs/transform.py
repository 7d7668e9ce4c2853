"""The map from standard normal space to the values that g receives, for a flattened batch.

1. `correlate` turns the independent u into each variable's normal score, z = Lu.
2. `physical` turns the scores into x = F⁻¹(Φ(z)), parents first, so that a conditional variable's marginal and a
   derived variable can be computed from the values before them.
3. `arguments` lays those values out as g takes them.

Steps 1 and 2 are the Nataf transformation (Liu and Der Kiureghian, 1986), and for conditional variables that of
Rosenblatt (1952). Points have the axes (coordinate, point, member). This is the solvers' inner loop, so an axis stays
of length 1 for as long as nothing varies along it.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from bayrel._distributions.marginals.base import Marginal
from bayrel._inputs.copula import Copula
from bayrel._inputs.variables import Basic, Conditional, Constant, Coupled, Derived, Variable, is_random
from bayrel._types import FloatArray, IndexArray, NumericArray


@dataclass(frozen=True)
class Transform:
    """The variables of a joint model, on plain arrays. Make one with `of`.

    Attributes:
        variables: By name, flattened, with parents before their children.
        rows: For each random variable, its coordinates in u and z.
        copula: The correlation of z, or None where z = u.
        dimension: The number of coordinates.
        size: The number of members.
    """

    variables: Mapping[str, Variable]
    rows: Mapping[str, slice]
    copula: Copula | None
    dimension: int
    size: int

    @classmethod
    def of(cls, variables: Mapping[str, Variable], copula: Copula | None, size: int) -> Transform:
        rows = {}
        dimension = 0
        for name, variable in variables.items():
            if is_random(variable):
                rows[name] = slice(dimension, dimension + variable.elements.size)
                dimension += variable.elements.size
        return cls(variables, rows, copula, dimension, size)

    @property
    def labels(self) -> list[str]:
        """The name of each coordinate."""
        return [label for name in self.rows for label in self.variables[name].labels(name)]

    def rows_of(self, names: Iterable[str]) -> IndexArray:
        """The coordinates of these random variables."""
        every = np.arange(self.dimension)
        return np.concatenate([every[:0], *(every[self.rows[name]] for name in names)])

    # Parts of the transform

    def restrict(self, names: Iterable[str]) -> Transform:
        """The transform of these variables and their ancestors alone."""
        needed = set(names)
        for name in reversed(list(self.variables)):
            if name in needed:
                needed.update(self.variables[name].parents)
        variables = {name: each for name, each in self.variables.items() if name in needed}
        copula = self.copula
        if copula is not None:
            copula = copula.restrict(self.rows_of(name for name in self.rows if name in needed))
        return Transform.of(variables, copula, self.size)

    def restrict_unused(self) -> Transform:
        """Without the constants and derived variables on which no random one depends."""
        return self.restrict(self.rows)

    def take(self, members: IndexArray) -> Transform:
        """The transform of some members. To save time its copula has no `matrix`, so `restrict` first."""

        def pick(array: NumericArray) -> NumericArray:
            return array if array.shape[-1] == 1 else array.take(members, axis=-1)

        copula = self.copula
        if copula is not None:
            copula = Copula(copula.rows, copula.matrix[..., :0], pick(copula.factor))
        variables = {name: each.map(pick) for name, each in self.variables.items()}
        return Transform(variables, self.rows, copula, self.dimension, len(members))

    def varying(self) -> Iterator[NumericArray]:
        """Every number that differs between members, in arrays shaped (any, member)."""
        arrays: list[NumericArray] = []
        for variable in self.variables.values():
            if isinstance(variable, Basic):
                arrays.extend(variable.marginal.arrays())
            elif isinstance(variable, Coupled):
                arrays.extend(variable.link.arrays())
            elif isinstance(variable, Constant) and np.ndim(variable.values):
                arrays.append(variable.values)
        if self.copula is not None:
            below_diagonal = np.tril_indices(len(self.copula.rows), -1)
            arrays.append(self.copula.factor[below_diagonal])
        return (array.reshape(-1, self.size) for array in arrays if array.shape[-1] > 1)

    # Between u and z

    def correlate(self, u: FloatArray) -> FloatArray:
        """z = Lu."""
        return u if self.copula is None else self.copula.multiply(u)

    def decorrelate(self, z: FloatArray) -> FloatArray:
        """u = L⁻¹z."""
        return z if self.copula is None else self.copula.solve(z)

    def pull_back(self, gradient: FloatArray) -> FloatArray:
        """The gradient in u from that in z: ∇ᵤ = Lᵀ∇_z."""
        return gradient if self.copula is None else self.copula.multiply(gradient, transposed=True)

    def push_forward(self, gradient: FloatArray) -> FloatArray:
        """The gradient in z from that in u: ∇_z = L⁻ᵀ∇ᵤ."""
        return gradient if self.copula is None else self.copula.solve(gradient, transposed=True)

    # Between z and x

    def physical(self, z: FloatArray) -> dict[str, NumericArray]:
        """Every variable at the scores z, shaped (element or 1, point or 1, member or 1)."""
        return self._evaluate(lambda name, marginal: marginal.from_normal(z[self.rows[name]]))

    def renewed(
        self, known: Mapping[str, NumericArray], names: Collection[str], rows: IndexArray, u: FloatArray
    ) -> dict[str, NumericArray]:
        """The `known` values, and the named variables anew. u holds their `rows`, which no other is correlated with."""
        z: FloatArray = np.zeros((self.dimension, *u.shape[1:]))
        z[rows] = u
        if self.copula is not None and np.isin(rows, self.copula.rows).any():
            z = self.correlate(z)
        return self._evaluate(lambda name, marginal: marginal.from_normal(z[self.rows[name]]), known, names)

    def stacked(self, z: FloatArray) -> FloatArray:
        """The random variables at z, in one array of its shape."""
        x = self.restrict_unused().physical(z)
        return np.concatenate([z[:0], *(x[name] for name in self.rows)])

    def stencil(self, z: FloatArray, h: float) -> dict[str, NumericArray]:
        """`physical` at the single point z, followed by that point moved by h along each coordinate in turn."""
        points = self.dimension + 1

        def at_every_point(name: str, marginal: Marginal) -> NumericArray:
            rows = self.rows[name]
            elements = np.arange(rows.stop - rows.start)
            moved_at = 1 + rows.start + elements
            if isinstance(self.variables[name], Conditional):  # its marginal changes from point to point
                scores = np.repeat(z[rows], points, axis=1)
                scores[elements, moved_at] += h
                return marginal.from_normal(scores)
            x = marginal.from_normal(z[rows])
            values = np.repeat(x, points, axis=1)
            values[elements, moved_at] = marginal.step(z[rows], x, h)[:, 0]
            return values

        return self._evaluate(at_every_point)

    def given(self, x: FloatArray) -> dict[str, NumericArray]:
        """Every variable where the random ones take the stacked values x."""
        return self._evaluate(lambda name, marginal: x[self.rows[name]])

    def scores(self, x: Mapping[str, NumericArray]) -> FloatArray:
        """The z at which the random variables take the values x."""
        parts = []

        def record(name: str, marginal: Marginal) -> NumericArray:
            parts.append(marginal.to_normal(x[name]))
            return x[name]

        self._evaluate(record)
        return np.concatenate(parts)

    def _evaluate(
        self,
        value_of: Callable[[str, Marginal], NumericArray],
        known: Mapping[str, NumericArray] | None = None,
        only: Collection[str] | None = None,
    ) -> dict[str, NumericArray]:
        """Every variable in turn, or `only` some from `known` others. `value_of(name, marginal)` gives random ones."""
        values = dict(known or {})
        for name, variable in self.variables.items():
            if only is not None and name not in only:
                continue
            if isinstance(variable, Basic):
                values[name] = value_of(name, variable.marginal)
            elif isinstance(variable, Constant):
                values[name] = variable.values if np.ndim(variable.values) else np.reshape(variable.values, (1, 1, 1))
            elif isinstance(variable, Conditional):
                parents = [self.shaped(parent, values) for parent in variable.parents]
                values[name] = value_of(name, variable.make_marginal(*parents))
            elif isinstance(variable, Derived):
                parents = [self.shaped(parent, values) for parent in variable.parents]
                result = variable.function(*parents)
                values[name] = result.reshape(-1, *result.shape[-2:])
        return values

    # The layout of x

    def shaped(self, name: str, values: Mapping[str, NumericArray]) -> NumericArray:
        """One of `values` with the axes (*elements, point or 1, member or 1)."""
        elements = self.variables[name].elements
        points_and_members = values[name].shape[1:]
        every_element = np.broadcast_to(values[name], (elements.size, *points_and_members))
        return every_element.reshape(*elements.shape, *points_and_members)

    def arguments(
        self, names: Iterable[str], values: Mapping[str, NumericArray], points: int
    ) -> dict[str, NumericArray]:
        """Some of `values` as g receives them: its own to change, with points and members merged on the last axis."""
        result = {}
        for name in names:
            variable = self.variables[name]
            value = values[name]
            shape = (variable.elements.size, points, self.size)
            if value.shape != shape or not isinstance(variable, Basic):  # a basic variable's array is already new
                value = np.broadcast_to(value, shape).copy()
            result[name] = value.reshape(*variable.elements.shape, -1)
        return result
