"""From the derivatives of g by its arguments to those by the normal scores, at a cost in proportion to their number.

A basic variable depends on its own score alone, so ∂g/∂z = ∂g/∂x·dx/dz. A derived variable that has a `pull_back`
passes its derivatives on to its parents. Any other variable is differenced along the scores of its ancestors.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic, Derived, is_random
from bayrel._types import FloatArray, NumericArray


def varying_names(transform: Transform, names: Iterable[str]) -> list[str]:
    """Those of the names that change with the scores."""
    varying: set[str] = set()
    for name, variable in transform.variables.items():
        if is_random(variable) or (isinstance(variable, Derived) and varying.intersection(variable.parents)):
            varying.add(name)
    return [name for name in names if name in varying]


def differenced_part(transform: Transform, names: Iterable[str]) -> Transform:
    """The part of the transform that has to be differenced to reach the scores from these names."""
    needed = set(varying_names(transform, names))
    differenced = set()
    for name, variable in reversed(list(transform.variables.items())):
        if name in differenced or (name in needed and not isinstance(variable, Basic)):
            if name not in differenced and isinstance(variable, Derived) and variable.pull_back:
                needed.update(varying_names(transform, variable.parents))
            else:
                differenced.update([name, *variable.parents])
    variables = {name: each for name, each in transform.variables.items() if name in differenced}
    return Transform.of(variables, None, transform.size)


def by_scores(
    transform: Transform, z: FloatArray, x: Mapping[str, NumericArray], by_value: Mapping[str, FloatArray], h: float
) -> FloatArray:
    """∂g/∂z at one point a member, shaped like z. `x` is `transform.physical(z)`, and h the step of differences."""
    by_value = {name: each.reshape(-1, 1, transform.size) for name, each in by_value.items()}
    part = differenced_part(transform, by_value)
    part_rows = transform.rows_of(part.rows)
    stencil = part.stencil(z[part_rows], h)

    result = np.zeros(z.shape)
    for name, variable in reversed(list(transform.variables.items())):
        if name not in by_value:
            continue
        if isinstance(variable, Basic):
            rows = transform.rows[name]
            result[rows] += by_value[name] * variable.marginal.slope(z[rows], x[name], h)
        elif name in stencil:
            moves = stencil[name][:, 1:] - stencil[name][:, :1]
            result[part_rows, 0] += np.sum(by_value[name] * moves, axis=0) / h
        elif isinstance(variable, Derived) and variable.pull_back:
            by_own = by_value[name].reshape(*variable.elements.shape, 1, -1)
            by_parents = variable.pull_back(by_own, *(transform.shaped(each, x) for each in (name, *variable.parents)))
            for parent, share in zip(variable.parents, by_parents, strict=True):
                if share is not None:
                    by_value[parent] = by_value.get(parent, 0.0) + share.reshape(-1, 1, transform.size)
    return result
