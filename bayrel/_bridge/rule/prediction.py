"""The part that each variable of the model plays in a prediction. This is the one place that decides it.

The rule is that of `pm.sample_posterior_predictive`. A variable is drawn anew, and so is a basic variable, if

- it is named in `var_names`, which by default holds the observed variables and those on which nothing depends,
- it lies below changed data, an intervention or a variable that is drawn anew, or
- it has no draws, and no observation informs it.

Every other variable keeps its draws. A calibrated one that is named is fitted to them.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pytensor.graph import ancestors

from bayrel._bridge import bounds, graph
from bayrel._bridge.draws import ModelDraws
from bayrel._bridge.expressions import Cut
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._bridge.rule.axes import Trace
from bayrel._bridge.rule.changes import Changes
from bayrel._bridge.rule.evidence import may_follow
from bayrel._bridge.rule.groups import Groups
from bayrel._bridge.rule.statistics import FitStatistics, check_no_process_moved
from bayrel._errors import ModelError, unknown_name
from bayrel._posterior.from_draws import name_list


class Prediction:
    """The roles of a model's variables, and its expressions as a prediction uses them.

    Attributes:
        basics: The variables in `var_names`, or the default ones.
        chosen: Whether the user named them.
        fitted: Those of them that are fitted to their draws.
        below_change: The random variables that lie below changed data or an intervention.
        drawn: The variables that are drawn anew from the model's distribution.
        parameters: The variables of the draws that are fixed within a draw.
        stored: The Deterministics among those, whose own parents have no draws.
        unavailable: By name, why g cannot take a random variable.
        cut: The variables and lengths in terms of which expressions are computed.
        groups: The variables for new groups.
    """

    def __init__(self, view: ModelView, draws: ModelDraws, changes: Changes, var_names: Any):
        self.view = view
        self.changes = changes
        self.chosen = var_names is not None
        self.basics = self._basic_names(var_names, draws)
        self.fitted: list[str] = []
        self.below_change: set[str] = set()
        self.drawn: set[str] = set()
        self.stored: list[str] = []
        self.unavailable: dict[str, str] = {}
        self._draws = draws
        self._names = dict(view.names)
        self._lacking: set[str] = set()
        self._as_observed: dict[str, list[str]] = {}
        self._statistics = FitStatistics(view, changes)
        check_no_process_moved(view, changes, self._statistics)

        for name in view.model.named_vars:  # in the model's order, parents come first
            if name in view.deterministics:
                self._place_deterministic(name)
            elif name in view.free or name in view.observed:
                self._place_random_variable(name)
        self._check_no_statistic_of_redrawn()

        taken = {*self.fitted, *self.drawn, *self.unavailable, *view.observed, *view.deterministics, *view.containers}
        numeric = [str(name) for name, array in draws.values.data_vars.items() if array.dtype.kind in "fiub"]
        # PyMC ends the names of transformed variables with two underscores.
        self.parameters = [name for name in numeric if name not in taken and not name.endswith("__")] + self.stored
        self.groups = Groups(view, draws, changes, self._names, self.drawn)
        lengths = {view.model.dim_lengths[dim]: length for dim, length in changes.new_lengths.items()}
        self.cut = Cut(self._names, lengths)

    def rewritten(self, expressions: Sequence[Tensor], of: str = "") -> list[Tensor]:
        """Some expressions, such as the parameters `of` a variable, with the fit's statistics and any new groups."""
        frozen = graph.substitute(expressions, self._statistics.frozen_in(expressions), stops=self._names)
        return self.groups.extended(self._statistics.as_fitted(frozen, self._as_observed.get(of, ())))

    def _basic_names(self, var_names: Any, draws: ModelDraws) -> list[str]:
        view = self.view
        names = [view.full_name(each) for each in name_list(var_names)] or list(view.default_basics)
        if not self.chosen and self.changes.interventions:
            # What only an intervened variable depended on looks like a load, but its draws are a posterior.
            names = [
                each
                for each in names
                if each not in view.free or each not in draws.values or self._is_load(each, draws)
            ]
        if not names and not draws.values:
            constrained = [each for each in view.free if any(map(bounds.is_constraint, view.other_potentials(each)))]
            names = list(dict.fromkeys([*view.restricted, *constrained]))  # their own refusal says more
        if not names and not draws.values:
            raise ModelError("The model has no observed variable, and none that nothing depends on. Give var_names=.")
        for name in names:
            if name in view.deterministics:
                parents = [each for each in view.parents([view.deterministics[name]]) if each not in view.containers]
                raise ModelError(
                    f"{name!r} is a Deterministic, which g may take without its being in var_names. "
                    f"Leave it out, or name {', '.join(parents)} instead."
                )
            if name not in view.free and name not in view.observed:
                raise unknown_name("The random variable", name, [*view.observed, *view.free])
        return names

    def _is_load(self, name: str, draws: ModelDraws) -> bool:
        is_below_change = self.changes.tensors.intersection(ancestors([self.view.free[name]]))
        return bool(is_below_change) or may_follow(name, self.view, draws)

    def _dependence(self, expressions: Sequence[Tensor]) -> tuple[list[str], bool]:
        """The parents of some expressions, and whether they lie below a change."""
        frozen = self._statistics.frozen_in(expressions)
        above = list(ancestors(expressions, [*self._names, *frozen]))
        above += ancestors([frozen[each] for each in above if each in frozen], self._names)
        parents = list(dict.fromkeys(self._names[each] for each in above if each in self._names))
        return parents, bool(self.changes.tensors.intersection(above) or self.below_change.intersection(parents))

    def _place_deterministic(self, name: str) -> None:
        tensor = self.view.deterministics[name]
        parents, is_below_change = self._dependence([tensor])
        is_fixed = not is_below_change and {*self.drawn, *self.fitted, *self.view.observed}.isdisjoint(parents)
        if is_fixed and name in self._draws.values and self._lacking.intersection(parents):
            self.stored.append(name)
            self._names[tensor] = name

    def _place_random_variable(self, name: str) -> None:
        view = self.view
        expressions = view.parameters_of(name)
        parents, is_below_change = self._dependence(expressions)
        if name in view.free:
            self._as_observed[name] = [each for each in parents if self._stands_as_observed(each, expressions)]
            parents = [each for each in parents if each not in self._as_observed[name]]
        is_calibrated = name in view.calibrated
        # The draws of a calibrated variable still apply below one that is fitted to the same posterior.
        above = [each for each in parents if each in self.drawn or (each in self.fitted and not is_calibrated)]

        if is_below_change or view.random_variable(name) in self.changes.tensors:
            self.below_change.add(name)
            self.drawn.add(name)
        elif name in self.basics and is_calibrated and self._draws.is_posterior:
            if name not in self._draws.values:
                raise ModelError(f"The draws lack the calibrated {name!r}. Give those of every unobserved variable.")
            self.fitted.append(name)
        elif name in self.basics:
            self.drawn.add(name)
        elif name in view.observed:
            self.unavailable[name] = f"{name!r} is observed but is not a basic variable. Add it to var_names."
        elif above:
            self.drawn.add(name)
            if self.chosen and name in self._draws.values:  # the user may expect its draws
                self.unavailable[name] = (
                    f"{name!r} depends on the basic variable {above[0]!r}, so its draws do not apply. "
                    "Add it to var_names."
                )
        elif name not in self._draws.values:
            self._place_without_draws(name)

    def _place_without_draws(self, name: str) -> None:
        """In a model without observations, any variable may stand for one that was calibrated elsewhere."""
        if self._draws.container is None:
            reason = f"{name!r} is a parameter, and no draws were given. Give idata, or add it to var_names."
        elif name in self.view.calibrated:
            reason = f"The draws lack {name!r}. Give those of every unobserved variable of this model."
        elif not self.view.observed:
            reason = f"The draws lack {name!r}. Check that they belong to this model, or add it to var_names."
        else:
            self.drawn.add(name)
            return
        self.unavailable[name] = reason
        self._lacking.add(name)

    def _stands_as_observed(self, parent: str, expressions: Sequence[Tensor]) -> bool:
        """Whether an unobserved variable follows the observations of its parent, as in `pm.sample`, or new values.

        A forecast such as `w[-1] + growth` means the last observation, unless the user asks for a new `w`.
        """
        view = self.view
        if parent not in view.observed or parent in self.below_change:
            return False
        if self.chosen:
            return parent not in self.basics
        rv = view.observed[parent]
        components = rv.ndim > 1 and graph.operation(rv).startswith("Mv")
        roots = {tensor: range(rv.ndim - components) for tensor, name in view.names.items() if name == parent}
        return Trace(expressions, roots, [*self._names, *self._statistics.frozen_in(expressions)]).mixes_rows

    def _check_no_statistic_of_redrawn(self) -> None:
        for name in self.below_change.intersection(self.view.calibrated):
            if self._statistics.used_in_fit(name):
                self.drawn.discard(name)
                self.unavailable[name] = (
                    f"The fit used a mean, a first value or the like of {name!r}, which the new data would draw anew. "
                    "Leave the data as they were, and add unobserved variables for the new points."
                )
