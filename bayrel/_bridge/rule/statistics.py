"""A statistic of the data that the fit used, such as `x.mean()` in `x - x.mean()`, keeps the value that it had then.

It counts as one only if the data also enter row by row. A `pm.Data` that is merely summed or indexed, such as a list of
a footing's dimensions, follows its new values.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.graph import ancestors
from pytensor.graph.basic import equal_computations

from bayrel._bridge import graph
from bayrel._bridge.graph import Tensor
from bayrel._bridge.model_view import ModelView
from bayrel._bridge.rule.axes import Trace
from bayrel._bridge.rule.changes import Changes
from bayrel._errors import ModelError

_SERIES = ("RandomWalkRV", "AutoRegressiveRV", "EulerMaruyamaRV", "GARCH11RV")


class FitStatistics:
    """Those of the changed data and of the observed variables."""

    def __init__(self, view: ModelView, changes: Changes):
        self._view = view
        self._changes = changes
        self._fit = [each for name in [*view.observed, *view.calibrated] for each in view.parameters_of(name)]
        self._fit += [view.value_of(name) for name in view.observed]
        self._fit += [graph.unwrapped(each, "Sum") for each in view.model.potentials]
        self._found = {name: found for name in [*changes.new_data, *view.observed] if (found := self.used_in_fit(name))}
        for name in changes.unknown.intersection(self._found).difference(changes.interventions):
            raise ModelError(
                f"The fit used a mean, a first value or the like of {name!r}, which pm.set_data has changed since. "
                "Give the whole result of pm.sample, which records the old values. Or set them again, and use data=."
            )

    def used_in_fit(self, name: str) -> list[Tensor]:
        """The statistics of a `pm.Data` or a random variable."""
        trace = self._trace(self._fit, name)
        return trace.statistics if any(trace.along(each) for each in self._fit) else []

    def frozen_in(self, expressions: Sequence[Tensor]) -> dict[Tensor, Tensor]:
        """The statistics in some expressions, and for each what to put in its place."""
        frozen = self._unchanged_lengths(expressions)
        for name, of_fit in self._found.items():
            for each in self._trace(expressions, name).statistics:
                if any(each is other or equal_computations([each], [other]) for other in of_fit):
                    frozen[each] = self.as_fitted([each], [*self._changes.new_data, *self._view.observed])[0]
        return frozen

    def as_fitted(self, expressions: Sequence[Tensor], names: Collection[str]) -> list[Tensor]:
        """With these data and observed variables at the values that they had in the fit."""
        view = self._view
        fit_data = self._changes.fit_data
        values = {}
        for tensor in graph.reached(expressions, view.names):
            name = view.names[tensor]
            if name in names:
                value = pt.constant(fit_data[name]) if name in fit_data else view.as_observed(name, fit_data)
                values[tensor] = value.astype(tensor.dtype)
        return graph.substitute(expressions, values, stops=view.names)

    def _trace(self, expressions: Sequence[Tensor], name: str) -> Trace:
        roots = {tensor: [0] for tensor, each in self._view.names.items() if each == name and tensor.ndim}
        return Trace(expressions, roots, self._view.names)

    def _unchanged_lengths(self, expressions: Sequence[Tensor]) -> dict[Tensor, Tensor]:
        """New rows of X leave `X.shape[1]` as it was, and so the coefficients that have that shape."""
        frozen = {}
        for tensor in ancestors(expressions, self._view.names):
            if graph.operation(tensor) != "Subtensor" or graph.operation(tensor.owner.inputs[0]) != "Shape":
                continue
            shape, *index = tensor.owner.inputs
            name = self._view.names.get(shape.owner.inputs[0])
            if name not in self._changes.new_data or graph.reached(index, self._view.names):
                continue
            old, new = np.array(self._changes.fit_data[name].shape), np.array(self._changes.padded(name).shape)
            axes = graph.value_of(tensor.owner.op(pt.arange(len(old)), *index))
            if np.all(axes > 0) and np.all(old[axes] == new[axes]):
                frozen[tensor] = pt.constant(old[axes], dtype="int64")
        return frozen


def check_no_process_moved(view: ModelView, changes: Changes, statistics: FitStatistics) -> None:
    """Drawn anew, a fitted process would forget the observations that a prediction is meant to follow."""
    for name in [*view.observed, *view.calibrated]:
        rv = view.random_variable(name)
        matrices = graph.covariances([rv], view.names)
        blockers = [*view.names, *statistics.frozen_in(matrices)]
        moved = [each for each in ancestors(matrices, blockers) if each in changes.tensors and each in view.names]
        for each in moved:
            if each.ndim:
                raise ModelError(
                    f"{view.names[each]!r} has changed, and sets the covariance between the fitted values of {name!r}, "
                    "as a Gaussian process's inputs do. At new inputs that would be the prior process. Leave it as it "
                    "was, and add a variable for the new points, such as gp.conditional('f_new', Xnew)."
                )
        steps = [each for each in rv.owner.inputs if getattr(each, "dtype", "").startswith("int") and not each.ndim]
        lengths = changes.tensors.intersection(ancestors(steps, view.names))
        if name in view.observed:  # other observations of the same length leave the series as it is
            lengths.difference_update(view.containers[each] for each in view.parents([view.value_of(name)]))
        if graph.operation(rv) in _SERIES and lengths:
            raise ModelError(
                f"The new data change the length of the fitted series {name!r}, which would start it afresh. "
                f"Leave them, and add a series for the forecast with init_dist=pm.DiracDelta.dist({name}[..., -1])."
            )
