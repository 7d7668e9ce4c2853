"""The joint distribution behind `Inputs`, as the rest of the package sees it."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._errors import ModelError, unknown_name
from bayrel._inputs.calibration import Calibration
from bayrel._inputs.correlation import Pairs, build_copula, stated_pairs
from bayrel._inputs.labels import Labels
from bayrel._inputs.pairs.coupling import couple
from bayrel._inputs.transform import Transform
from bayrel._inputs.variables import Basic, Variable, is_random, with_own_marginal
from bayrel._numerics.memory import within_memory
from bayrel._types import FloatArray

if TYPE_CHECKING:
    import pandas as pd

# Results use these names themselves.
_RESERVED_DIMS = {
    "input", "input_2", "mode", "mode_2", "component", "component_2", "direction", "constant",
    "beta", "pf", "u", "alpha", "status", "surface",
}  # fmt: skip


# From a joint model, the variables to add to it or replace.
Edit = Callable[["JointModel"], Mapping[str, Variable]]
# Counted: the inputs and the smallest result hold at least this many numbers for each member.
_NUMBERS_A_MEMBER = 16


class Source(Protocol):
    """A probabilistic model that can add variables to a joint model once g asks for them."""

    @property
    def parameters(self) -> Sequence[str]:
        """The variables in the draws."""

    @property
    def offered(self) -> Sequence[str]:
        """The parameters and whatever else it can compute."""

    @property
    def aliases(self) -> Sequence[str]:
        """Those of the offered names that are only second names of others."""

    def provide(self, name: str, joint: JointModel) -> JointModel:
        """`joint` with one of the offered names added."""

    def compile(self, g: Any, joint: JointModel) -> tuple[Any, JointModel]:
        """The limit state for a name or an expression of the model, and `joint` with all that it takes."""

    def promoted(self, names: Collection[str], joint: JointModel) -> JointModel | None:
        """Inputs in which the parameters behind these variables of `joint` are basic. None if there can be none."""


@dataclass(frozen=True)
class Provenance:
    """What a joint model remembers of the PyMC model or the samples that it came from.

    Attributes:
        notes: Recorded in every result.
        unavailable: By name, why g cannot take the variable.
        refused: Those of them that would have been basic variables.
        read_only: By name, why the variable cannot be assigned.
        warnings: By name, the warning for an analysis that uses the variable.
        source: Supplies parameters and Deterministics on demand.
        fit: The quality of the marginals that were fitted to draws.
        calibration: The model behind the draws.
        edits: The changes made since, which other draws of that model need too.
        tied_to_draws: The variables that an edit computed from these very draws, so that they cannot follow others.
        promoted_for: The arguments of a g that took only parameters, which have become basic variables for it.
        assigned: The variables that the user has given since, which are not the model's.
        labels: The user's units and descriptions.
    """

    notes: tuple[str, ...] = ()
    unavailable: Mapping[str, str] = field(default_factory=dict)
    refused: tuple[str, ...] = ()
    read_only: Mapping[str, str] = field(default_factory=dict)
    warnings: Mapping[str, str] = field(default_factory=dict)
    source: Source | None = None
    fit: pd.DataFrame | None = None
    calibration: Calibration | None = None
    edits: tuple[Edit, ...] = ()
    tied_to_draws: frozenset[str] = frozenset()
    promoted_for: tuple[str, ...] = ()
    assigned: frozenset[str] = frozenset()
    labels: Labels = field(default_factory=Labels)


@dataclass(frozen=True, eq=False)
class JointModel:
    """Variables and correlations, checked and flattened into a `Transform`. Make one with `build`.

    Attributes:
        variables: By name, with parents before their children.
        stated: The correlations that were given between variables.
        pairs: Those, and the correlations among the elements of each vector.
        correlation_kind: The kind of a vector's correlation that does not state its own.
        batch: The dimensions to which all parameters broadcast.
        transform: The map from standard normal space, for every member of the batch.
        provenance: Where the variables came from.
    """

    variables: Mapping[str, Variable]
    stated: list[Pairs]
    pairs: list[Pairs]
    correlation_kind: str
    batch: Dims
    transform: Transform
    provenance: Provenance

    @classmethod
    def build(
        cls,
        variables: Mapping[str, Variable],
        stated: list[Pairs],
        correlation_kind: str,
        provenance: Provenance,
        solved: JointModel | None = None,
    ) -> JointModel:
        """`solved` has the same random variables, so its copula serves where the batch is the same too."""
        correlated = {label.partition("[")[0] for each in stated for label in (*each.first, *each.second)}
        variables = _parents_first(
            {name: with_own_marginal(each) if name in correlated else each for name, each in variables.items()}
        )
        pairs = stated + stated_pairs(None, correlation_kind, variables)
        batch = _batch_of(variables, pairs)
        what = f"A batch of {batch.size:,} members, {' × '.join(batch.dims)},"
        remedy = "Thin the draws or split the sweep. Values that belong together must share one dimension's name."
        with within_memory(_NUMBERS_A_MEMBER * batch.size, what, remedy), np.errstate(all="ignore"):
            flat = couple({name: each.flattened(batch) for name, each in variables.items()}, pairs, batch)
            if solved is not None and list(solved.batch.sizes.items()) == list(batch.sizes.items()):
                copula = solved.transform.copula
            else:
                copula = build_copula(pairs, flat, batch)
        transform = Transform.of(flat, copula, batch.size)
        return cls(variables, stated, pairs, correlation_kind, batch, transform, provenance)

    def changed(self, changes: Mapping[str, Variable]) -> JointModel:
        """A copy with these variables added or replaced."""
        replaced = [self.variables[name] for name in changes if name in self.variables]
        same_random_variables = not any(is_random(each) for each in [*changes.values(), *replaced])
        solved = self if same_random_variables else None
        variables = {**self.variables, **changes}
        return JointModel.build(variables, self.stated, self.correlation_kind, self.provenance, solved)

    def with_own_marginals(self) -> JointModel:
        """With long normal vectors held whole, for what needs their marginals."""
        whole = {name: with_own_marginal(each) for name, each in self.variables.items()}
        changes = {name: each for name, each in whole.items() if each is not self.variables[name]}
        return self.changed(changes) if changes else self

    def assigned(self, variables: Mapping[str, Variable]) -> JointModel:
        """A copy with the user's variables, which are remembered for `redrawn`."""
        tied = {name for name, each in variables.items() if _runs_over_draws(each)}
        for name, each in _parents_first({**self.variables, **variables}).items():
            if name in variables and tied.intersection(each.parents):
                tied.add(name)
        free = {name: each for name, each in variables.items() if name not in tied}
        still_tied = self.provenance.tied_to_draws.difference(variables)
        provenance = replace(self.provenance, assigned=self.provenance.assigned.union(variables))
        return replace(self.changed(variables), provenance=provenance).remembering(
            lambda joint: free, still_tied | tied
        )

    def edited(self, name: str, edit: Callable[[JointModel], Variable], given: Dims) -> JointModel:
        """A copy in which a variable is computed anew from the model, and from values over the dimensions `given`."""
        joint = self.changed({name: edit(self)})
        tied = self.provenance.tied_to_draws
        if name in tied or set(given.dims) & set(DRAW_DIMS):
            return joint.remembering(lambda joint: {}, tied | {name})
        return joint.remembering(lambda joint: {name: edit(joint)}, tied)

    def remembering(self, edit: Edit, tied_to_draws: frozenset[str]) -> JointModel:
        """A copy whose provenance records an edit that was made."""
        provenance = self.provenance
        if provenance.calibration is None:
            return self
        return replace(
            self, provenance=replace(provenance, edits=(*provenance.edits, edit), tied_to_draws=tied_to_draws)
        )

    def redrawn(self, values: Mapping[str, FloatArray]) -> JointModel:
        """The same inputs over other values of the model's parameters, without the edits that are tied to the draws."""
        assert self.provenance.calibration is not None
        joint = self.provenance.calibration.redrawn(values)
        for edit in self.provenance.edits:
            joint = joint.changed(edit(joint))
        return joint

    def with_variable(self, what: str, name: str) -> JointModel:
        """This model, with `name` added from its source if need be. `what` introduces the name in an error."""
        if name in self.variables:
            return self
        if name in self.provenance.unavailable:
            raise ModelError(self.provenance.unavailable[name])
        if self.provenance.source is None or name not in self.available_names:
            raise unknown_name(what, name, self.available_names)
        return self.provenance.source.provide(name, self)

    def basic(self, name: str) -> Basic:
        """A basic variable that has a marginal of its own."""
        variables = {key: with_own_marginal(each) if key == name else each for key, each in self.variables.items()}
        basics = {key: each for key, each in variables.items() if isinstance(each, Basic)}
        if name in self.variables and name not in basics:
            raise ModelError(f"{name!r} has no marginal of its own. Choose from: {', '.join(basics)}.")
        if name not in basics:
            raise unknown_name("The basic variable", name, basics)
        return basics[name]

    @property
    def names(self) -> list[str]:
        """The variables that users see."""
        return [name for name, variable in self.variables.items() if not variable.hidden]

    @property
    def refused(self) -> list[str]:
        """The variables of the model that could not be made basic, and that the user has not assigned."""
        return [name for name in self.provenance.refused if name not in self.variables]

    @property
    def available_names(self) -> list[str]:
        """All that g may take: `names`, and what the source can add."""
        source = self.provenance.source
        return list(dict.fromkeys([*self.names, *(source.offered if source else ())]))


def _runs_over_draws(variable: Variable) -> bool:
    dims = set(variable.batch.dims)
    if isinstance(variable, Basic) and variable.correlation is not None:
        dims.update(variable.correlation.batch.dims)
    return not dims.isdisjoint(DRAW_DIMS)


def _parents_first(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    ordered: dict[str, Variable] = {}

    def add(names: Iterable[str]) -> None:
        for name in names:
            if name not in ordered:
                add(variables[name].parents)
                ordered[name] = variables[name]

    add(variables)
    return ordered


def _batch_of(variables: Mapping[str, Variable], pairs: list[Pairs]) -> Dims:
    """The dimensions to which all variables and correlations broadcast."""
    named = [(repr(name), each.batch) for name, each in variables.items()]
    named += [(f"the correlation of {each.first[0]!r} and {each.second[0]!r}", each.batch) for each in pairs]
    batch = Dims.merge(named)
    for dim in _RESERVED_DIMS.intersection(batch.dims):
        raise ModelError(f"The batch has a dimension named {dim!r}, a name that results need. Rename it.")
    for name, variable in variables.items():
        for dim in set(variable.elements.dims).intersection(batch.dims):
            raise ModelError(
                f"{dim!r} runs over the elements of {name!r}, but other inputs sweep over it. "
                f"Wrap those in br.Vector(..., dim={dim!r}) too, or rename their dimension."
            )
    return batch
