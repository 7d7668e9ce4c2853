"""A normal variable that is linear in another's normal score, restated as a marginal and a correlation.

The joint distribution is the same. But it needs no PyTensor in the solver's loop, and it has moments and fractiles.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayrel._dims import Dims
from bayrel._distributions.base import describe_values
from bayrel._distributions.marginals.closed_form import LogNormalMarginal, NormalMarginal
from bayrel._inputs.correlation import Pairs
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic, Conditional, Constant, Variable

_SCORES = np.array([0.0, 1.0, -9.0, -6.0, -4.3, -2.9, -1.7, -0.6, 0.4, 1.9, 3.1, 4.6, 6.2, 9.0])[None, :, None]


def restated(variables: Mapping[str, Variable], measured: set[str]) -> tuple[dict[str, Variable], list[Pairs]]:
    """Only `measured` variables are paired. Among others a chain is cause and effect, which importance should show."""
    changed, pairs, free = dict(variables), [], set(measured)
    for name, child in variables.items():
        random = [each for each in child.parents if not isinstance(variables[each], Constant)]
        if not isinstance(child, Conditional) or len(random) != 1 or child.elements.dims or not free >= {name, *random}:
            continue
        parent = variables[random[0]]
        if not isinstance(parent, Basic) or parent.elements.dims or parent.marginal.discrete:
            continue
        frame = Dims.merge((each, variables[each].batch) for each in child.parents)
        transform = Transform.of({each: variables[each].flattened(frame) for each in child.parents}, None, frame.size)
        values = transform.physical(_SCORES)
        marginal: Any = child.make_marginal(*(transform.shaped(each, values) for each in child.parents))
        if type(marginal) not in (NormalMarginal, LogNormalMarginal):
            continue
        mu, sigma = (np.broadcast_to(each, (1, _SCORES.size, frame.size))[0] for each in (marginal.mu, marginal.sigma))
        slope, sd = mu[1] - mu[0], np.hypot(mu[1] - mu[0], sigma[0])
        if np.all(np.abs(mu - mu[0] - slope * _SCORES[0]) + np.abs(sigma - sigma[0]) < 1e-9 * sigma[0]):
            marginal = type(marginal)(mu[0].reshape(frame.shape), sd.reshape(frame.shape))
            changed[name] = Basic(marginal=marginal, batch=frame, text=described(marginal, frame))
            pairs.append(Pairs([random[0]], [name], (slope / sd).reshape(1, *frame.shape), frame, "normal"))
            free -= {name, random[0]}
    return changed, pairs


def described(marginal: Any, frame: Dims) -> str:
    family = type(marginal).__name__.removesuffix("Marginal")
    return f"{family}(mu={describe_values(marginal.mu, frame)}, sigma={describe_values(marginal.sigma, frame)})"
