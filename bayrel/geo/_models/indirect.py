"""A PyMC model of a strength from estimates that share a transformation's error, and from direct tests.

With y the logarithm of an estimate, and z the depth below the middle of the estimates:

    y = level + slope·z + w(z)              w has the sd sigma, and the correlation exp(−2|Δz|/scale) in one borehole
    ln strength = y + bias + misfit·ε       bias is one number for the whole site, and ε is new at every spot

The estimates say nothing of the bias, however many they are. Only direct tests do.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from bayrel._errors import ModelError, warn, with_one_warning
from bayrel._types import FloatArray, IndexArray, Mask
from bayrel.geo._io.ags_columns import words
from bayrel.geo._models.builder import Builder, Priors, Tensor, building
from bayrel.geo._models.measurements import (
    TRANSFORMATION_CV,
    Measurements,
    Table,
    censoring_of,
    check_cv,
    complete_rows,
    finite_numbers,
)

if TYPE_CHECKING:
    import pymc as pm

# Chosen, in m: readings are averaged over the height of a triaxial specimen, which also removes the instrument's noise.
_SPECIMEN_HEIGHT = 0.2
# Chosen, in m: a direct test this near an estimate of the same location is of the same soil. It is an SPT's drive.
_PAIRING_DISTANCE = 0.3
# Chosen: three fix a trend and a scatter, if only just.
_LEAST_ESTIMATES = 3
# Chosen: the median in m and the sd of log scale. Its central 95 %, 0.14 to 7 m, spans the published means of soils.
_SCALE_PRIOR = (1.0, 1.0)
# Chosen: direct tests this many sd from the estimates contradict the transformation.
_CONFLICT = 3
# Chosen, in m: direct tests further than this outside the estimates may be of another layer.
_DEPTH_MARGIN = 1.0
# Chosen: with more than this share of lower bounds, the upper part of the strengths rests on the assumed trend.
_BOUNDED_SHARE = 0.2


@dataclass(frozen=True)
class _Profile:
    """Tests in order of location, and then of depth, which is NaN if it is not known."""

    location: np.ndarray[tuple[int], np.dtype[np.str_]]
    depth: FloatArray
    tests: Measurements

    def gaps(self, chosen: Mask) -> FloatArray:
        """From each chosen test to the chosen one above it. Infinite at the top of a borehole."""
        location, depth = self.location[chosen], self.depth[chosen]
        gaps = np.where(location[1:] == location[:-1], np.diff(depth), np.inf)
        return np.concatenate([[np.inf], np.where(np.isnan(gaps), np.inf, gaps)])


@with_one_warning
def indirect_model(
    estimates: Table,
    column: str,
    *,
    direct: Table | None = None,
    cv: float | None = None,
    name: str | None = None,
    priors: Priors | None = None,
) -> pm.Model:
    """A lognormal strength in one layer, from a transformation of indirect tests and from any direct tests.

    The transformation's error, `bias`, is common to the site, so only direct tests narrow it. The estimates have a
    linear trend in their logarithm, and are correlated down each borehole. Readings within 0.2 m are averaged first.
    The variable `name` is the strength at a new spot, at mid-depth or at `data={"depth": ...}`. The Deterministic
    `<name>_mean` is its mean at mid-depth.

    Priors, with s the sd of the estimates' logarithms and t = √ln(1 + cv²): their `level` and `slope` as `mu` and
    `slope` in `trend_model`; their scatter `sigma` ~ LogNormal(log s, 1); its `scale` of fluctuation ~ LogNormal(log
    1 m, 1); `bias` ~ Normal(0, t). Direct tests may scatter more, by `misfit` ~ Gamma(2, 4/t), which counts as the
    soil's.

    Args:
        estimates: From `su_from_cone` or its like, or from a formula of your own. It has `depth` (m) and, for several
            boreholes or soundings, `location`. These are taken as independent, so give close ones the same name.
        column: The estimates, and the direct tests.
        direct: Tests of the strength itself, with any `depth` and `location`. One is enough. A test at the location
            of an estimate, and within 0.3 m of its depth, is compared with that estimate.
        cv: That of the transformation, by default from the column `<column>_transformation_cv`.
        name: As in `property_model`.
        priors: As in `property_model`.

    Returns:
        The model of the enclosing `with pm.Model():`, or else a new one.

    Examples:
        >>> cone = {"depth": [3.0, 3.5, 4.0, 4.5], "qc": [0.55, 0.62, 0.58, 0.70]}
        >>> estimates = br.geo.su_from_cone(cone, unit_weight=16)
        >>> model = br.geo.indirect_model(estimates, "su", direct={"depth": [3.2, 4.4], "su": [31, 36]})
        >>> [variable.name for variable in model.free_RVs]
        ['su_level', 'su_slope', 'su_sigma', 'su_scale', 'su_bias', 'su_misfit', 'su']
    """
    import pymc as pm

    rows = complete_rows(estimates, column, "depth", estimates=True)
    bias_sd = float(np.sqrt(np.log1p(_transformation_cv(rows, column, cv) ** 2)))
    readings = _averaged(_profile(rows, column))
    depths = Measurements(readings.depth, np.zeros_like(readings.depth), "normal")
    _check_readings(readings, column)
    checks = None if direct is None else _profile(complete_rows(direct, column, least=1), column)

    with building(name or column, priors) as builder:
        level = builder.location(readings.tests, "level")
        slope = builder.slope(readings.tests, depths)
        sigma = builder.prior("sigma", pm.LogNormal.dist(np.log(readings.tests.sd), 1), readings.tests)
        scale = builder.prior("scale", pm.LogNormal.dist(np.log(_SCALE_PRIOR[0]), _SCALE_PRIOR[1]))
        bias = builder.prior("bias", pm.Normal.dist(0, bias_sd))
        y = _logarithms(builder, "estimates", readings.tests)
        residuals = y - level - slope * (readings.depth - depths.mean)
        gaps = readings.gaps(np.ones(len(readings.depth), dtype=bool))
        pm.Potential(f"{builder.name}_estimates", _chain_log_likelihood(residuals, gaps, sigma, scale))

        scatter = sigma
        if checks is not None:
            _warn_of_disagreement(readings, checks, bias_sd)
            misfit = builder.prior("misfit", pm.Gamma.dist(2, 4 / bias_sd))
            scatter = (sigma**2 + misfit**2) ** 0.5
            unbiased = _logarithms(builder, "direct", checks.tests) - bias
            partners = _partners(checks, readings)
            paired = partners >= 0
            total: Tensor = 0.0
            if paired.any():
                total += pm.logp(pm.Normal.dist(y[partners[paired]], misfit), unbiased[np.flatnonzero(paired)]).sum()
            if not paired.all():
                own = (unbiased - level - slope * np.nan_to_num(checks.depth - depths.mean))[np.flatnonzero(~paired)]
                total += _chain_log_likelihood(own, checks.gaps(~paired), scatter, scale, (sigma / scatter) ** 2)
            pm.Potential(f"{builder.name}_direct", total)

        pm.Deterministic(f"{builder.name}_mean", pm.math.exp(level + bias + scatter**2 / 2))
        trend = level + bias + slope * (builder.depth(depths.mean, depths.values) - depths.mean)
        pm.LogNormal(builder.name, trend, scatter)
    return builder.model


def _transformation_cv(rows: pd.DataFrame, column: str, cv: float | None) -> float:
    if cv is None:
        if column + TRANSFORMATION_CV not in rows:
            raise ModelError(
                f"The uncertainty of the transformation to {column!r} is not known. Give cv=, such as 0.3."
            )
        stated = np.unique(finite_numbers(rows, column + TRANSFORMATION_CV))
        if len(stated) > 1:
            raise ModelError("The estimates come from several transformations, each with its own error. Give one's.")
        cv = float(stated[0])
    check_cv(cv)
    return cv


def _profile(rows: pd.DataFrame, column: str) -> _Profile:
    values = finite_numbers(rows, column)
    if np.any(values <= 0):
        raise ModelError(f"{column!r} holds {values.min():g}, which no lognormal can take. Give it as a bound.")
    depth = finite_numbers(rows, "depth") if "depth" in rows else np.full(len(rows), np.nan)
    location = words(rows, "location").to_numpy(str)
    order = np.lexsort((depth, location))
    tests = Measurements(values[order], censoring_of(rows, column)[order], "lognormal")
    return _Profile(location[order], depth[order], tests)


def _averaged(readings: _Profile) -> _Profile:
    """The geometric mean over each specimen's height. A mean with a bound in it is a bound."""
    starts = [0]
    for index in range(1, len(readings.depth)):
        height = round(readings.depth[index] - readings.depth[starts[-1]], 6)
        if readings.location[index] != readings.location[starts[-1]] or height >= _SPECIMEN_HEIGHT:
            starts.append(index)
    counts = np.diff([*starts, len(readings.depth)])
    y, depth, bounds = (
        np.add.reduceat(values, starts) / counts
        for values in (readings.tests.y, readings.depth, readings.tests.censoring)
    )
    return _Profile(readings.location[starts], depth, Measurements(np.exp(y), np.sign(bounds), "lognormal"))


def _check_readings(readings: _Profile, column: str) -> None:
    exact = readings.tests.y[readings.tests.censoring == 0]
    if len(exact) < _LEAST_ESTIMATES or np.allclose(exact, exact[0]) or np.ptp(readings.depth) == 0:
        raise ModelError(
            f"{column!r} needs {_LEAST_ESTIMATES} estimates that are no bounds, lie {_SPECIMEN_HEIGHT} m apart, and "
            "differ in value and in depth. Give more of the layer."
        )
    refusals = readings.tests.censoring > 0
    if refusals.mean() > _BOUNDED_SHARE:
        warning = (
            f"{refusals.sum()} of {len(refusals)} estimates are only lower bounds. The trend carries {column!r} beyond "
            f"them, and nothing confirms it above {np.exp(exact.max()):.3g}. Give only the depths above the "
            f"refusals, or take the bounds as values with .assign({column}_censored=0)."
        )
        warn([warning])


def _logarithms(builder: Builder, label: str, tests: Measurements) -> Tensor:
    """y, in which each bound gives way to an unknown value beyond it, as its neighbours depend on that value."""
    import pymc as pm
    import pytensor.tensor as pt

    y = pt.as_tensor(tests.y)
    if not tests.is_censored:
        return y
    bounds = np.flatnonzero(tests.censoring)
    excess = pm.HalfFlat(f"{builder.name}_{label}_excess", shape=len(bounds))
    return y[bounds].inc(tests.censoring[bounds] * excess)


def _chain_log_likelihood(residuals: Tensor, gaps: FloatArray, sd: Tensor, scale: Tensor, share: Tensor = 1) -> Tensor:
    """Each residual given the one above. `share` of the variance is correlated; at 1 the chain is exactly Markov."""
    import pymc as pm

    linked = np.isfinite(gaps)
    rho = share * linked * pm.math.exp(-2 * np.where(linked, gaps, 1.0) / scale)
    above = residuals[np.maximum(np.arange(len(gaps)) - 1, 0)]
    return pm.logp(pm.Normal.dist(rho * above, sd * (1 - rho**2) ** 0.5), residuals).sum()


def _partners(checks: _Profile, readings: _Profile) -> IndexArray:
    """For each direct test, the position of the estimate beside it, or −1."""
    same_place = (checks.location[:, None] == readings.location) & (readings.location != "")
    distance = np.nan_to_num(np.abs(checks.depth[:, None] - readings.depth), nan=np.inf)
    distance = np.where(same_place, distance, np.inf).round(6)
    return np.where(distance.min(axis=1) <= _PAIRING_DISTANCE, distance.argmin(axis=1), -1)


def _warn_of_disagreement(readings: _Profile, checks: _Profile, bias_sd: float) -> None:
    top, base = readings.depth.min(), readings.depth.max()
    outside = (checks.depth < top - _DEPTH_MARGIN) | (checks.depth > base + _DEPTH_MARGIN)
    if outside.any():
        warning = (
            f"{outside.sum()} direct tests lie outside the estimates' depths, {top:.3g} to {base:.3g} m, and the "
            "trend is carried there. Leave them out if they are of another layer."
        )
        warn([warning])
    trend = np.polynomial.Polynomial.fit(readings.depth, readings.tests.y, 1)
    scatter = np.std(readings.tests.y - trend(readings.depth))
    differences = checks.tests.y - trend(np.nan_to_num(checks.depth, nan=float(readings.depth.mean())))
    if abs(differences.mean()) > _CONFLICT * np.hypot(bias_sd, scatter / np.sqrt(len(differences))):
        warning = (
            f"The direct tests are {np.exp(differences.mean()):.2g} times the estimates, which the transformation's cv "
            "does not allow for. Check their units, or give a larger cv=."
        )
        warn([warning])
