"""One number for each member of the batch, by which a result knows the inputs that it came from.

It is a weighted sum of the values that the variables take at a few fixed points. So it follows a selection of draws
or sweep entries, does not depend on how a distribution is held, and can be compared up to rounding.

The numbers are stored in users' files. Any change to the points or the weights needs another `DIGEST` name.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr

from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic
from bayrel._numerics.budgets import BLOCK_OF_MEMBERS
from bayrel._types import FloatArray, NumericArray

DIGEST = "inputs_digest"
# Chosen: normal scores in the body and in both tails. Each element shifts them by its own amount, below 1.
_SCORES = np.array([-5.5, -1.5, 0.5, 4.5])


def digest_variable(joint: JointModel) -> xr.Variable:
    """The digest as a result holds it. Its attribute names the variables that it covers."""
    values = digest_of(joint.transform, joint.names).reshape(joint.batch.shape)
    attrs = {"variables": json.dumps(joint.names)}
    if joint.provenance.promoted_for:
        attrs["promoted_for"] = json.dumps(joint.provenance.promoted_for)
    return xr.Variable(joint.batch.dims, values, attrs)


@np.errstate(all="ignore")
def digest_of(transform: Transform, names: Sequence[str]) -> FloatArray:
    """The digest of these variables and of their dependence, by member."""
    transform = transform.restrict(names)
    elements = sum(variable.elements.size for variable in transform.variables.values())
    blocks = min(math.ceil(transform.size * elements * len(_SCORES) / BLOCK_OF_MEMBERS), transform.size)
    if blocks <= 1:
        return _digest_of_block(transform, names)
    members = np.array_split(np.arange(transform.size), blocks)
    return np.concatenate([_digest_of_block(transform.take(block), names) for block in members])


def _digest_of_block(transform: Transform, names: Sequence[str]) -> FloatArray:
    shifts = np.zeros((transform.dimension, 1, 1))
    for name, rows in transform.rows.items():
        shifts[rows, 0, 0] = _fixed_numbers(f"scores of {name}", rows.stop - rows.start)
    values = transform.physical(_SCORES[:, None] + shifts)

    digest = np.zeros(transform.size)
    for name in names:
        variable = transform.variables[name]
        digest += _weighted_sum(" ".join(variable.labels(name)), values[name], variable.elements.size)
        if isinstance(variable, Basic) and variable.marginal.discrete:  # its quantiles hide small changes
            scores = variable.marginal.to_normal(values[name])
            digest += _weighted_sum(f"steps of {name}", scores, variable.elements.size)
    if transform.copula is not None:
        u = np.broadcast_to(1 + shifts, (transform.dimension, 1, transform.size)).copy()
        digest += shifts[:, 0, 0] @ (transform.correlate(u) - u)[:, 0]
    return digest


def _weighted_sum(label: str, x: NumericArray, elements: int) -> FloatArray:
    """Of each element's magnitude and its values relative to that, so that a change counts alike in any unit."""
    x = np.asarray(x, dtype=float)
    magnitude = np.abs(x).sum(axis=1)
    if not np.isfinite(magnitude).all():
        x = np.where(np.isfinite(x), x, 0.0)
        magnitude = np.abs(x).sum(axis=1)
    magnitude[magnitude == 0] = 1.0
    weights = 0.5 + _fixed_numbers(label, elements * (1 + x.shape[1])).reshape(elements, -1)
    if len(x) < elements:  # all elements have the same values
        weights = weights.sum(axis=0, keepdims=True)
    relative = np.einsum("ep,epm->em", weights[:, 1:], x) / magnitude
    return relative.sum(axis=0) + weights[:, 0] @ np.log(magnitude)


def _fixed_numbers(label: str, count: int) -> FloatArray:
    """Numbers from 0 to 1 that depend on the label alone. NumPy's generators may change between releases."""
    stream = hashlib.shake_128(label.encode(errors="backslashreplace")).digest(4 * count)
    return np.frombuffer(stream, dtype="<u4") / 2**32
