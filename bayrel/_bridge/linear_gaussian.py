"""A normal variable that is linear in another's normal score, restated as a marginal and a correlation.

If Y given the parent's score z is N(a + b·z, σ²), then Y is N(a, b² + σ²), and correlated with z by b/√(b² + σ²).
The same holds for the logarithm of a lognormal Y. The joint distribution is unchanged. But it needs no PyTensor in the
solver's loop, and Y has moments and fractiles.
"""

from collections.abc import Collection, Mapping

import numpy as np

from bayrel._bridge.expressions import values_at_scores
from bayrel._distributions.base import describe_values
from bayrel._distributions.marginals.closed_form import LogNormalMarginal, NormalMarginal
from bayrel._inputs.correlation import Pairs
from bayrel._inputs.variables import Basic, Conditional, Constant, Variable

# The first two give a and b. The rest test the line, and are uneven so that no periodic function passes.
_SCORES = np.array([0.0, 1.0, -9.0, -6.0, -4.3, -2.9, -1.7, -0.6, 0.4, 1.9, 3.1, 4.6, 6.2, 9.0])
# Chosen to allow for rounding only, in units of σ.
_TOLERANCE = 1e-9


def restate_linear_pairs(
    variables: Mapping[str, Variable], candidates: Collection[str]
) -> tuple[dict[str, Variable], list[Pairs]]:
    """The variables with such children restated, and their correlations. Each candidate is in at most one pair."""
    restated = dict(variables)
    pairs = []
    unpaired = set(candidates)
    for name, child in variables.items():
        if not isinstance(child, Conditional) or child.elements.dims:
            continue
        parent = _only_random_parent(child, variables)
        if parent is None or not {name, parent} <= unpaired:
            continue
        found = _as_correlated(name, child, parent, variables)
        if found is not None:
            restated[name], pair = found
            pairs.append(pair)
            unpaired -= {name, parent}
    return restated, pairs


def _only_random_parent(child: Conditional, variables: Mapping[str, Variable]) -> str | None:
    """None unless there is just one, which is a continuous scalar with a marginal of its own."""
    random = [name for name in child.parents if not isinstance(variables[name], Constant)]
    if len(random) != 1:
        return None
    parent = variables[random[0]]
    if not isinstance(parent, Basic) or parent.elements.dims or parent.marginal.discrete:
        return None
    return random[0]


def _as_correlated(
    name: str, child: Conditional, parent: str, variables: Mapping[str, Variable]
) -> tuple[Basic, Pairs] | None:
    """None unless the child is linear and Gaussian in every member of the batch."""
    batch, parents = values_at_scores(child.parents, variables, _SCORES)
    conditional = child.make_marginal(*parents)
    if type(conditional) is not NormalMarginal and type(conditional) is not LogNormalMarginal:
        return None
    shape = (1, len(_SCORES), batch.size)
    mu = np.broadcast_to(conditional.mu, shape)[0]
    sigma = np.broadcast_to(conditional.sigma, shape)[0]
    slope = mu[1] - mu[0]
    departure = np.abs(mu - mu[0] - slope * _SCORES[:, None]) + np.abs(sigma - sigma[0])
    if not np.all(departure < _TOLERANCE * sigma[0]):
        return None

    sd = np.hypot(slope, sigma[0])
    marginal = type(conditional)(mu[0].reshape(batch.shape), sd.reshape(batch.shape))
    family = "LogNormal" if isinstance(marginal, LogNormalMarginal) else "Normal"
    text = f"{family}(mu={describe_values(marginal.mu, batch)}, sigma={describe_values(marginal.sigma, batch)})"
    rho = (slope / sd).reshape(1, *batch.shape)
    return Basic(marginal=marginal, batch=batch, text=text), Pairs([parent], [name], rho, batch, "normal")
