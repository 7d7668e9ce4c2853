"""Basic variables that were fitted to draws, and remember them."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from bayrel._distributions.marginals.base import Marginal
from bayrel._inputs.correlation import Pairs
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import Basic
from bayrel._types import FloatArray


@dataclass(frozen=True, kw_only=True)
class Fitted(Basic):
    """A basic variable with the draws behind it.

    Attributes:
        fitted_marginal: The marginal as it was fitted. An edit may have given the variable another since.
        scores: The draws' normal scores under that, shaped (element, draw).
        effective_size: Of the draws.
    """

    fitted_marginal: Marginal
    scores: FloatArray
    effective_size: float


def fitted_among(joint: JointModel, names: Iterable[str]) -> dict[str, Fitted]:
    """The named variables that still stand for their draws."""
    variables = {name: joint.variables[name] for name in names}
    return {
        name: each
        for name, each in variables.items()
        if isinstance(each, Fitted) and each.marginal is each.fitted_marginal
    }


def pairs_without(joint: JointModel, names: Collection[str]) -> list[Pairs] | None:
    """The stated correlations but those among these variables, or None if one joins them to another variable."""
    own = {label for name in names for label in joint.variables[name].labels(name)}
    others = []
    for pairs in joint.stated:
        labels = {*pairs.first, *pairs.second}
        if labels.isdisjoint(own):
            others.append(pairs)
        elif not labels <= own:
            return None
    return others
