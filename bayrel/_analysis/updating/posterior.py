"""Inputs whose calibrated variables follow the model's true posterior, and not the fit to its draws.

The variables become functions of hidden standard normal ones, v. So do the model's other unknowns, such as the scatter
of the readings, unless the inputs fix them within each draw. The map from v covers the posterior's whole support, with
tails far heavier than a normal's. The posterior's density over the one that it gives is then a likelihood.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from bayrel._dims import DRAW_DIMS, Dims
from bayrel._distributions.marginals.closed_form import NormalMarginal
from bayrel._inputs.calibration import NoDensityError, ParameterDensity
from bayrel._inputs.fitted import fitted_among, pairs_without
from bayrel._inputs.joint_model import JointModel
from bayrel._inputs.variables import Basic, Constant, Derived, Variable
from bayrel._types import FloatArray, Mask

# Chosen: θ is linear in sinh(a·v)/a, which is 7 at v = 5 and 60 at v = 12.
_TAIL_GROWTH = 0.3
# Keeps the covariance of the draws regular, as a share of each variance.
_RIDGE = 1e-10
# The draws at which the map is checked.
_PROBES = 20

_HIDDEN = "posterior_scores_"
_STATE = "posterior_state_"
_LOG_RATIO = "posterior_log_ratio_"


def posterior_log_likelihood(posterior_log_ratio_: FloatArray) -> FloatArray:
    """Its argument is the hidden variable that `TruePosterior` adds."""
    return posterior_log_ratio_


@dataclass(frozen=True)
class _PosteriorMap:
    """From v to the coordinates of θ that are not fixed, about their regression on those that are.

    Attributes:
        density: Of all of θ.
        fixed: The variables that are fixed within a draw.
        drawn: The variables to give, with their shapes.
        typical: One draw, by name.
        is_fixed: For each coordinate of θ.
        mean: Of θ, shaped (coordinate, 1).
        slopes: Of the regression.
        factor: The Cholesky factor of its residuals' covariance.
    """

    density: ParameterDensity
    fixed: Sequence[str]
    drawn: Sequence[str]
    typical: Mapping[str, FloatArray]
    is_fixed: Mask
    mean: FloatArray
    slopes: FloatArray
    factor: FloatArray

    @classmethod
    def of(cls, density: ParameterDensity, fixed: Sequence[str], drawn: Sequence[str]) -> _PosteriorMap:
        probes = density.draws[:, :: max(1, density.draws.shape[1] // _PROBES)]
        values = density.constrained(probes)
        typical = {name: each[:1] for name, each in values.items()}
        is_fixed = _coordinates_of(density, probes, values, fixed)
        mean = density.draws.mean(axis=1, keepdims=True)
        deviations = density.draws - mean
        slopes = np.linalg.lstsq(deviations[is_fixed].T, deviations[~is_fixed].T)[0].T
        covariance = np.atleast_2d(np.cov(deviations[~is_fixed] - slopes @ deviations[is_fixed]))
        factor = np.linalg.cholesky(covariance + _RIDGE * np.diag(deviations[~is_fixed].var(axis=1)))
        return cls(density, fixed, drawn, typical, is_fixed, mean, slopes, factor)

    def __call__(self, v: FloatArray, *parameters: FloatArray) -> FloatArray:
        """The logarithm of the density ratio, followed by the elements of the drawn variables."""
        members = max(each.shape[-1] for each in (v, *parameters))
        theta = np.empty((len(self.mean), v.shape[1], members))
        centre = self.mean[~self.is_fixed]
        if self.fixed:
            given = self._fixed_coordinates(parameters, members)
            theta[self.is_fixed] = given[:, None]
            centre = centre + self.slopes @ (given - self.mean[self.is_fixed])
        stretched = np.sinh(_TAIL_GROWTH * v) / _TAIL_GROWTH
        theta[~self.is_fixed] = centre[:, None] + np.tensordot(self.factor, stretched, axes=1)

        points = theta.reshape(len(theta), -1)
        log_ratio = self.density.log_density(points).reshape(theta.shape[1:])
        log_ratio += np.sum(np.log(np.cosh(_TAIL_GROWTH * v)) + v**2 / 2, axis=0)
        values = self.density.constrained(points)
        rows = [values[name].reshape(points.shape[1], -1).T.reshape(-1, *theta.shape[1:]) for name in self.drawn]
        return np.concatenate([np.nan_to_num(log_ratio, nan=-np.inf, neginf=-np.inf)[None], *rows])

    def _fixed_coordinates(self, parameters: Sequence[FloatArray], members: int) -> FloatArray:
        values = dict(self.typical)
        values |= {name: np.moveaxis(each[..., 0, :], -1, 0) for name, each in zip(self.fixed, parameters, strict=True)}
        values = {name: np.broadcast_to(each, (members, *each.shape[1:])) for name, each in values.items()}
        return self.density.unconstrained(values)[self.is_fixed]


@dataclass(frozen=True)
class TruePosterior:
    """What takes the place of the fit. Make one with `of`."""

    _map: _PosteriorMap

    @classmethod
    def of(cls, joint: JointModel, used: Collection[str]) -> TruePosterior | None:
        """For an analysis of these variables, or None if none was fitted from a model. May raise `NoDensityError`."""
        calibration = joint.provenance.calibration
        if calibration is None:
            return None
        fitted = fitted_among(joint, [name for name in calibration.fitted if name in joint.variables])
        if fitted.keys().isdisjoint(used):
            return None
        if pairs_without(joint, fitted) is None:
            raise NoDensityError("they are correlated with a variable outside the fit. State that link in the model.")
        density = calibration.density(used)
        fixed = [name for name in density.names if _follows_the_draws(joint, name)]
        return cls(_PosteriorMap.of(density, fixed, list(fitted)))

    def applied(self, joint: JointModel) -> JointModel:
        """`joint`, or the same model over other draws, with the fit replaced."""
        mapping = self._map
        for name in mapping.fixed:
            joint = joint.with_variable("The parameter", name)
        fitted = {name: joint.variables[name] for name in mapping.drawn}
        scores = _axis(_HIDDEN, len(mapping.factor))
        state = _axis(_STATE, 1 + sum(each.elements.size for each in fitted.values()))
        variables: dict[str, Variable] = dict(joint.variables)
        variables[_HIDDEN] = Basic(marginal=NormalMarginal(0.0, 1.0), elements=scores, hidden=True)
        variables[_STATE] = Derived(function=mapping, parents=(_HIDDEN, *mapping.fixed), elements=state, hidden=True)
        variables[_LOG_RATIO] = Derived(function=partial(_rows, 0, 1), parents=(_STATE,), hidden=True)
        start = 1
        for name, variable in fitted.items():
            stop = start + variable.elements.size
            rows = partial(_rows, start, stop)
            variables[name] = Derived(function=rows, parents=(_STATE,), elements=variable.elements)
            start = stop

        # The dependence between the fitted variables and the parameters is no longer left out.
        warnings = {name: text for name, text in joint.provenance.warnings.items() if name not in mapping.fixed}
        provenance = replace(joint.provenance, warnings=warnings)
        return JointModel.build(variables, pairs_without(joint, fitted) or [], joint.correlation_kind, provenance)


def _follows_the_draws(joint: JointModel, name: str) -> bool:
    variable = joint.variables.get(name)
    if not isinstance(variable, Constant) or name in joint.provenance.tied_to_draws:
        return False
    return not set(variable.batch.dims).isdisjoint(DRAW_DIMS)


def _coordinates_of(
    density: ParameterDensity, theta: FloatArray, values: Mapping[str, FloatArray], names: Sequence[str]
) -> Mask:
    """Which coordinates of θ decide the named variables. `values` are all the variables at `theta`."""
    decides = np.zeros(len(theta), dtype=bool)
    for coordinate in range(len(theta) if names else 0):
        moved = theta.copy()
        moved[coordinate] += 1.0
        changed = {name for name, each in density.constrained(moved).items() if not np.array_equal(each, values[name])}
        owner = next((name for name in density.names if name in changed), None)  # parents come first
        decides[coordinate] = owner in names
        if not decides[coordinate] and not changed.isdisjoint(names):
            bounded = ", ".join(repr(name) for name in names if name in changed)
            raise NoDensityError(f"the range of {bounded} depends on {owner!r}. Add it to var_names.")
    return decides


def _axis(name: str, size: int) -> Dims:
    return Dims({f"{name}axis": size})


def _rows(start: int, stop: int, state: FloatArray) -> FloatArray:
    return state[start:stop]
