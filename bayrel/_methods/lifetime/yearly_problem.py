"""A limit state whose batch runs over the years, as the lifetime solver sees it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.bound_problem import BoundProblem
from bayrel._analysis.updating.likelihood import Conditioned
from bayrel._errors import ModelError
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import Coupled, is_random
from bayrel._types import FloatArray, IndexArray, Mask, NumericArray

YEAR = "year"


@dataclass(frozen=True)
class Roles:
    """Which variables change from year to year.

    Attributes:
        changing: The renewed variables, those that run over the years, and all that is computed from either.
        renewed: The coordinates of the renewed variables.
        lasting: The other coordinates.
    """

    changing: frozenset[str]
    renewed: IndexArray
    lasting: IndexArray

    @classmethod
    def of(cls, analysis: Analysis, renewed: Sequence[str]) -> Roles:
        joint = analysis.joint
        used = analysis.transform
        renewed = [name for name in used.rows if name in _with_own_scores(joint, renewed)]
        _check_uncorrelated(joint, renewed)
        changing = set(renewed)
        for name, variable in used.variables.items():
            cause = next((each for each in variable.parents if each in changing), None)
            if name in renewed or (cause is None and YEAR not in joint.variables[name].batch.dims):
                continue
            if is_random(variable):
                why = "runs over the years" if cause is None else f"depends on {cause!r}, which changes every year"
                raise ModelError(
                    f"{name!r} is drawn only once, but its distribution {why}. Add it to renewed, or give it one "
                    "distribution and let g change it with the time."
                )
            changing.add(name)
        for title, function in analysis.limit_states.items():
            for name in changing.intersection(function.names) if title != "g" else ():
                raise ModelError(
                    f"{title} takes {name!r}, which changes every year. Give what was observed an input or a number of "
                    "its own. For years that the structure has stood, use survived_years."
                )
        rows = used.rows_of(renewed)
        return cls(frozenset(changing), rows, np.setdiff1d(np.arange(used.dimension), rows))


def _with_own_scores(joint: JointModel, names: Sequence[str]) -> set[str]:
    """The names, and the random variables that are theirs alone, such as a random field's terms."""
    found = set(names)
    for name in names:
        if not is_random(joint.variables[name]):
            parents = joint.variables[name].parents
            found.update(each for each in parents if joint.variables[each].hidden or each == f"{name}_terms")
    return found


def renewable(joint: JointModel) -> list[str]:
    return [
        name
        for name in joint.names
        if any(is_random(joint.variables[each]) for each in _with_own_scores(joint, [name]))
    ]


def _check_uncorrelated(joint: JointModel, renewed: Sequence[str]) -> None:
    own = {label for name in renewed for label in joint.variables[name].labels(name)}
    used = joint.transform.variables
    links = [(name, each.parents[0]) for name, each in used.items() if isinstance(each, Coupled)]
    crossing = [link for link in links if (link[0] in renewed) != (link[1] in renewed)]
    for pairs in joint.pairs:
        stated = zip(pairs.first, pairs.second, pairs.values, strict=True)
        crossing += [
            (first, second) for first, second, value in stated if (first in own) != (second in own) and np.any(value)
        ]
    for first, second in crossing:
        raise ModelError(
            f"{first!r} and {second!r} are correlated, but only one of them is renewed. Renew both, or split the "
            "renewed one into a lasting part that carries the correlation and a yearly part, and add them in g."
        )


@dataclass(frozen=True)
class YearlyLimitState:
    """The `YearlyProblem` of some members, which here are whole service lives.

    Attributes:
        block: The limit state, with the years of each member one after another.
        data: The same, with what is known of the lasting variables.
        roles: Of the variables.
        years: Their number.
        lives: Which of the block's members these are.
    """

    block: BoundProblem
    data: Conditioned
    roles: Roles
    years: int
    lives: IndexArray

    @property
    def size(self) -> int:
        return len(self.lives)

    @property
    def has_data(self) -> bool:
        return self.data.has_data

    @property
    def calls(self) -> IndexArray:
        members = self.block.members.reshape(-1, self.years)[self.lives]
        return self.block.call_log.against_budget(members).max(axis=1)

    def take(self, members: IndexArray) -> YearlyLimitState:
        return replace(self, lives=self.lives[members])

    def positions(self, years: int | Sequence[int]) -> IndexArray:
        """Where these years of each member lie in the block, with the years running fastest."""
        return (self.lives[:, None] * self.years + np.atleast_1d(years)).ravel()

    def structures(self, x: FloatArray) -> SampledStructures:
        u = np.zeros((self.block.dimension, *x.shape[1:]))
        u[self.roles.lasting] = x[: len(self.roles.lasting)]
        first_year = self.positions(0)
        transform = self.block.transform.take(first_year)
        values = transform.physical(transform.correlate(u))
        needed = {*self.block.limit_state.names}
        needed.update(parent for name in self.roles.changing for parent in transform.variables[name].parents)
        lasting = {name: each for name, each in values.items() if name not in self.roles.changing and name in needed}
        log_likelihood, undefined = self.data.take(first_year).log_weight(values, x.shape[1])
        return SampledStructures(self, lasting, log_likelihood, undefined.ravel())


@dataclass(frozen=True)
class SampledStructures:
    """`lasting` holds the values that all years share, shaped (element or 1, point or 1, member or 1).

    Where a sample's survival is `undefined`, so is its G.
    """

    problem: YearlyLimitState
    lasting: Mapping[str, NumericArray]
    log_likelihood: FloatArray
    undefined: Mask

    def value(self, year: int, s: FloatArray, chosen: IndexArray | None = None) -> FloatArray:
        points, size = self.log_likelihood.shape
        positions = self.problem.positions(year)
        known = {name: each.copy() for name, each in self.lasting.items()} if chosen is None else {}
        if chosen is not None:  # each sample becomes a member with one point
            point, member = np.divmod(chosen, size)
            for name, each in self.lasting.items():
                known[name] = np.broadcast_to(each, (len(each), points, size))[:, None, point, member]
            positions = positions[member]
            points = 1
        part = self.problem.block.take(positions)
        roles = self.problem.roles
        x = part.transform.renewed(known, roles.changing, roles.renewed, s.reshape(len(s), points, len(positions)))
        return np.where(
            self.undefined if chosen is None else self.undefined[chosen], np.nan, part.at(x, points).ravel()
        )
