"""Pairs with a copula other than the Gaussian, as links of a Rosenblatt chain.

The joint model keeps both variables with their own marginals. In its transform, the one that comes later becomes
conditional on the earlier, so that every method takes the pair as it takes any other chain. The later one's
coordinate is then not its normal score, and `at_normal_scores` converts for whoever needs that.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from bayrel._dims import Dims
from bayrel._distributions.moments import hermite_rule
from bayrel._distributions.pair_copulas import LEAST_TAU, PAIR_FAMILIES, CoupledMarginal
from bayrel._errors import ModelError
from bayrel._inputs.correlation import CopulaPair, Pairs, check_labels
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic, Coupled, Variable
from bayrel._types import FloatArray

# Tuned: the step of central differences in a normal score, and the nodes on each axis for the scores' correlation.
_STEP = 1e-5
_NODES = 32
# A variable's value must tell its score, which is tried at these, to this accuracy.
_TRIAL_SCORES = np.array([-3.0, -1.0, 1.0, 3.0])[None, :, None]
_ROUND_TRIP = 1e-3


def couple(variables: Mapping[str, Variable], pairs: list[Pairs], batch: Dims) -> dict[str, Variable]:
    """The flattened variables, with the later one of each `CopulaPair` conditional on the earlier."""
    coupled = dict(variables)
    copulas = [each for each in pairs if isinstance(each, CopulaPair)]
    if not copulas:
        return coupled
    check_labels(pairs, variables)
    uses = Counter(label for each in pairs for label in each.first + each.second)
    for pair in copulas:
        basics = {name: _checked(name, variables, uses[name]) for name in pair.first + pair.second}
        earlier, later = (name for name in variables if name in basics)
        tau = batch.flatten(pair.values, pair.batch)[:, None]
        family = PAIR_FAMILIES[pair.family]
        theta = family.parameter(np.maximum(np.abs(tau), LEAST_TAU))
        parameters = (theta,) if pair.nu is None else (theta, batch.flatten(pair.nu[None], pair.batch)[:, None])
        sides = {pair.first[0]: np.where(tau < 0, -1.0, 1.0), pair.second[0]: np.array(1.0)}
        own = basics[later]
        link = CoupledMarginal(own.marginal, basics[earlier].marginal, family, parameters, sides[later], sides[earlier])
        coupled[later] = Coupled(
            make_marginal=link.given, link=link, alone=own, parents=(earlier,), batch=own.batch, text=own.text
        )
    return coupled


def _checked(name: str, variables: Mapping[str, Variable], uses: int) -> Basic:
    variable = variables.get(name)
    if not isinstance(variable, Basic) or variable.elements.dims:
        raise ModelError(
            f"{name!r} is an element of a vector, which takes only the Gaussian copula. Make it an input of its own."
        )
    if uses > 1:
        raise ModelError(
            f"{name!r} has a copula with one variable and is also correlated with another, and such pairs cannot "
            "overlap. Remove one pair, or give all of them as numbers, which makes one Gaussian copula."
        )
    marginal = variable.marginal
    if marginal.discrete or not np.all(
        np.abs(marginal.to_normal(marginal.from_normal(_TRIAL_SCORES)) - _TRIAL_SCORES) < _ROUND_TRIP
    ):
        raise ModelError(
            f"{name!r} takes some values with a probability of their own, so it takes only the Gaussian copula. "
            "Give br.Copula('gaussian', tau=...)."
        )
    return variable


def for_use_of(transform: Transform, names: Collection[str]) -> Transform:
    """The transform without the link of any pair of which the variables `names` need the later one alone.

    One variable of a pair follows its own marginal. Through its partner, a plane would become a curved surface.
    """
    if not _coupled(transform):
        return transform
    needed = uncoupled(transform).restrict(names).variables
    used = {name: each for name, each in _coupled(transform).items() if name in needed}
    alone = {name: each.alone for name, each in used.items() if each.parents[0] not in needed}
    return replace(transform, variables={**transform.variables, **alone})


@np.errstate(all="ignore")
def relinked(whole: Transform, used: Transform, u: FloatArray) -> FloatArray:
    """Points over all the inputs, changed to give the same values through the links that `for_use_of` left out."""
    u = np.array(u)
    for name, variable in _coupled(whole).items():
        if isinstance(used.variables.get(name), Basic):
            own = whole.rows[name]
            u[own] = variable.link.independent_score(u[whole.rows[variable.parents[0]]], u[own])
    return u


def uncoupled(transform: Transform) -> Transform:
    """The transform in which both variables of every pair have their own marginals."""
    alone = {name: each.alone for name, each in _coupled(transform).items()}
    return replace(transform, variables={**transform.variables, **alone})


@np.errstate(all="ignore")
def at_normal_scores(transform: Transform, u: FloatArray, gradient: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The variables' own normal scores at the points u, and a gradient in u as the slopes along those scores."""
    z = np.array(transform.correlate(u))
    slopes = np.array(transform.push_forward(gradient))
    for name, variable in _coupled(transform).items():
        own = transform.rows[name]
        partner = transform.rows[variable.parents[0]]
        z[own] = variable.link.own_score(z[partner], z[own])
        w = variable.link.independent_score
        dw_dpartner = (w(z[partner] + _STEP, z[own]) - w(z[partner] - _STEP, z[own])) / (2 * _STEP)
        dw_down = (w(z[partner], z[own] + _STEP) - w(z[partner], z[own] - _STEP)) / (2 * _STEP)
        slopes[partner] += slopes[own] * dw_dpartner
        slopes[own] *= dw_down
    return z, slopes


@np.errstate(all="ignore")
def score_correlations(transform: Transform) -> dict[tuple[int, int], FloatArray]:
    """By the rows of each pair, the correlation E[z₁z₂] of its normal scores, shaped (member or 1,)."""
    nodes, weights, _ = hermite_rule(_NODES)
    correlations = {}
    for name, variable in _coupled(transform).items():
        means = [weights @ variable.link.own_score(node, nodes[None, :, None])[0] for node in nodes]
        rows = (transform.rows[variable.parents[0]].start, transform.rows[name].start)
        correlations[rows] = (weights * nodes) @ np.array(means)
    return correlations


def _coupled(transform: Transform) -> dict[str, Coupled]:
    return {name: each for name, each in transform.variables.items() if isinstance(each, Coupled)}
