"""A Nataf model fitted to samples.

1. Fit a marginal to each element, and measure its Kolmogorov distance from the samples.
2. Map the samples to normal scores through those marginals. Their correlation matrix is that of the Gaussian copula.
3. Test the copula by moments of the scores that it makes zero.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayrel._dims import Dims
from bayrel._distributions.fitting import FAMILY_NAMES, admits
from bayrel._distributions.fitting_bounded import Support, fit_within
from bayrel._distributions.marginals.closed_form import Marginal
from bayrel._distributions.marginals.pymc_only import StackedMarginal
from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel._inputs.correlation import Pairs, matrix_pairs
from bayrel._inputs.fitted import Fitted
from bayrel._inputs.inputs import Inputs, inputs_of
from bayrel._inputs.joint_model import JointModel, Provenance
from bayrel._inputs.variables import Constant, Variable
from bayrel._posterior.draws import as_draws, draw_dims, effective_size, quality_warnings
from bayrel._types import FloatArray, FloatLike

# Chosen: the fewest draws, and distinct values among them, to which a continuous distribution is fitted.
_FEWEST_DRAWS = 30
_FEWEST_LEVELS = 10
# Chosen: how far past the most extreme sample, in standard deviations, a fitted tail is still taken on trust.
_TRUSTED_BEYOND = 0.5
# Chosen, so that a sample outside the fitted support has a finite score.
_LARGEST_SCORE = 8
# A misfit gets a warning above both its floor and its noise/√ESS. Kolmogorov's distance exceeds 1.95/√n once in a
# thousand. The other three are chosen.
_DISTANCE_NOISE = 1.95
_DISTANCE_FLOOR = 0.02
_COPULA_NOISE = 6.0
_COPULA_FLOOR = 0.12
# Chosen: elements are functions of each other at such a rank correlation, or such an eigenvalue of the correlation
# matrix. Those with a notable weight in its eigenvector are named.
_PERFECT_CORRELATION = 1 - 1e-9
_SINGULAR_EIGENVALUE = 1e-10
_NOTABLE_WEIGHT = 0.01
_NAMES_SHOWN = 8

# The lower and the upper end of a range: numbers, or arrays over the elements.
Bounds = tuple[FloatLike, FloatLike]


@dataclass(frozen=True)
class NatafFit:
    """`report` has one row for each element. `scores` are the samples' normal scores, shaped (element, draw)."""

    variables: dict[str, Variable]
    pairs: list[Pairs]
    report: pd.DataFrame
    warnings: list[str]
    scores: FloatArray


@dataclass(frozen=True)
class _ElementFit:
    """The marginal of one element, and how well it fits."""

    label: str
    family: str
    text: str
    marginal: Marginal
    scores: FloatArray
    ks_distance: float
    ess: float


def from_draws(
    draws: Any,
    *,
    var_names: Sequence[str] | None = None,
    families: Mapping[str, str] | None = None,
    group: str = "posterior",
) -> Inputs:
    """One Nataf model fitted to samples, so that a calibrated posterior is itself the uncertain input.

    Args:
        draws: A DataTree, InferenceData, Dataset or DataFrame.
        var_names: The variables to fit. All of them by default.
        families: The family of some variables, by name: `"normal"`, `"lognormal"`, `"shifted_lognormal"`, `"gamma"`,
            `"weibull"`, `"gumbel"`, `"gumbel_min"`, `"beta"`, `"uniform"`, `"student_t"` or `"mixture"`. BIC chooses
            for the others.
        group: The group of a DataTree or InferenceData.

    Returns:
        Inputs without a batch. Their `fit` reports each marginal.

    Examples:
        >>> draws = xr.Dataset({"su": ("draw", np.random.default_rng(1).lognormal(4, 0.5, 2000))})
        >>> br.from_draws(draws).fit.loc["su", "family"]
        'lognormal'
    """
    dataset = as_draws(draws, group)
    names = name_list(var_names) or [str(name) for name in dataset.data_vars]
    for name in names:
        if name not in dataset:
            raise unknown_name("The variable", name, dataset.data_vars)
    fit = fit_draws({name: dataset[name] for name in names}, families)
    warnings = quality_warnings(draws, dataset, names) if group == "posterior" else []
    warnings += fit.warnings
    joint = JointModel.build(fit.variables, fit.pairs, "normal", Provenance(notes=tuple(warnings), fit=fit.report))
    warn(warnings)
    return inputs_of(joint)


def name_list(names: Any) -> list[str]:
    """`var_names` as distinct names. It may be one or several, each a name or a PyMC variable."""
    if names is None:
        return []
    listed = [names] if isinstance(names, str) or hasattr(names, "owner") else list(names)
    if not listed:
        raise ModelError("var_names is empty. Name at least one variable, or leave it out.")
    return list(dict.fromkeys(getattr(each, "name", each) for each in listed))


def fit_draws(
    samples: Mapping[str, xr.DataArray],
    families: Mapping[str, str] | None,
    supports: Mapping[str, Bounds] | None = None,
) -> NatafFit:
    """Marginals and a Gaussian copula for the samples. A variable that never changes becomes a constant.

    A marginal stays within its variable's entry in `supports`.
    """
    families = families or {}
    supports = supports or {}
    for name, family in families.items():
        check_choice("The fitted variable", name, samples)
        check_choice("The family", family, FAMILY_NAMES)

    variables: dict[str, Variable] = {}
    fits: list[_ElementFit] = []
    for name, array in samples.items():
        variables[name], own_fits = _fit_variable(name, array, families.get(name), supports.get(name))
        fits += own_fits
    if not fits:
        raise ModelError("No variable differs between the draws. Give samples of at least one.")

    labels = [fit.label for fit in fits]
    scores = np.array([fit.scores for fit in fits])
    z = (scores - scores.mean(axis=1, keepdims=True)) / scores.std(axis=1, keepdims=True)
    correlation = z @ z.T / z.shape[1]
    _check_not_functions_of_each_other(labels, z, correlation)
    misfit = _copula_misfit(z, correlation)
    pairs = matrix_pairs(labels, correlation, Dims(), "normal")
    warnings = _marginal_warnings(fits) + _copula_warnings(fits, misfit)
    return NatafFit(variables, [pairs] if pairs.first else [], _report(fits, misfit), warnings, scores)


def _fit_variable(
    name: str, array: xr.DataArray, family: str | None, bounds: Bounds | None
) -> tuple[Variable, list[_ElementFit]]:
    elements, values = _samples_by_element(name, array)
    if np.all(values == values[:, :1]):
        return Constant(values=values[:, 0].reshape(elements.shape), elements=elements), []
    ess = effective_size(array)
    labels = Variable(elements=elements).labels(name)
    supports = _supports_by_element(bounds, elements)
    fits = [
        _fit_element(label, x, ess, family, support) for label, x, support in zip(labels, values, supports, strict=True)
    ]

    count = values.shape[1]
    worst = max(fit.ks_distance for fit in fits)
    described = fits[0].text if len(fits) == 1 else ", ".join(dict.fromkeys(fit.family for fit in fits))
    marginal = StackedMarginal(tuple(fit.marginal for fit in fits)) if elements.dims else fits[0].marginal
    variable = Fitted(
        marginal=marginal,
        fitted_marginal=marginal,
        scores=np.array([fit.scores for fit in fits]),
        effective_size=ess,
        elements=elements,
        text=f"{described}, fitted to {count} draws (KS distance {worst:.3f})",
        reach=_TRUSTED_BEYOND - special.ndtri(1 / count),
    )
    return variable, fits


def _supports_by_element(bounds: Bounds | None, elements: Dims) -> Sequence[Support | None]:
    if bounds is None:
        return [None] * elements.size
    lowers, uppers = (np.broadcast_to(bound, elements.shape).ravel() for bound in bounds)
    return [Support(float(lower), float(upper)) for lower, upper in zip(lowers, uppers, strict=True)]


def _fit_element(label: str, x: FloatArray, ess: float, family: str | None, support: Support | None) -> _ElementFit:
    _check_continuous(label, x, family)
    with np.errstate(all="ignore"):
        fit = fit_within(x, ess, family, support)
        scores = np.clip(fit.marginal.to_normal(x), -_LARGEST_SCORE, _LARGEST_SCORE)
    empirical_cdf = (np.arange(len(x)) + 0.5) / len(x)
    distance = float(np.max(np.abs(np.sort(special.ndtr(scores)) - empirical_cdf)))
    return _ElementFit(label, fit.family, str(fit), fit.marginal, scores, distance, ess)


def _samples_by_element(name: str, array: xr.DataArray) -> tuple[Dims, FloatArray]:
    """A variable's own dimensions, and its samples shaped (element, draw). A lone dimension runs over the draws."""
    dims = draw_dims(array) or ([str(array.dims[0])] if array.ndim == 1 else [])
    if array.dtype.kind not in "fiub":
        raise ModelError(f"{name!r} is not numeric. Leave it out with var_names=.")
    elements = Dims.of(array).without(dims)
    values = array.transpose(*elements.dims, *dims).values.astype(float).reshape(elements.size, -1)
    if values.shape[1] < _FEWEST_DRAWS:
        raise ModelError(f"{name!r} has {values.shape[1]} draws. Give at least {_FEWEST_DRAWS}, along chain and draw.")
    if not np.all(np.isfinite(values)):
        raise ModelError(f"{name!r} has {np.sum(~np.isfinite(values))} values that are not finite. Remove those draws.")
    return elements, values


def _check_continuous(label: str, x: FloatArray, family: str | None) -> None:
    levels = len(np.unique(x))
    if levels < _FEWEST_LEVELS:
        raise ModelError(
            f"{label!r} takes only {levels} values, so no continuous law fits. Leave it out with var_names=."
        )
    if family is not None and not admits(family, x):
        raise ModelError(
            f"{label!r} runs from {x.min():.4g} to {x.max():.4g}, outside a {family}. Choose another family."
        )


def _check_not_functions_of_each_other(labels: list[str], z: FloatArray, correlation: FloatArray) -> None:
    ranks = np.argsort(np.argsort(z, axis=1), axis=1)
    monotone = np.abs(np.atleast_2d(np.corrcoef(ranks)) - np.eye(len(z))) > _PERFECT_CORRELATION
    if monotone.any():
        involved = monotone.any(axis=1)
    elif np.linalg.eigvalsh(correlation)[0] < _SINGULAR_EIGENVALUE:
        involved = np.abs(np.linalg.eigh(correlation).eigenvectors[:, 0]) > _NOTABLE_WEIGHT
    else:
        return
    raise ModelError(
        f"{', '.join(np.array(labels)[involved][:_NAMES_SHOWN])} are functions of each other. "
        "Name only the free ones in var_names=, and compute the others in g."
    )


def _copula_misfit(z: FloatArray, correlation: FloatArray) -> FloatArray:
    """For each pair, the largest of the Hermite moments that a Gaussian copula makes zero.

    With r the standardised residual of one score on the other, z, these are E[r·H(z)] for a curved mean, and E[H(r)·z]
    and E[H(r)·H(z)] for a changing scatter. H is the normalised Hermite polynomial of degree 2.
    """
    misfit = np.zeros(correlation.shape)
    for index, own in enumerate(z):
        others = np.arange(len(z)) != index
        rho = correlation[index, others, None]
        residuals = (z[others] - rho * own) / np.sqrt(1 - rho**2)
        curve = _hermite_2(own)
        scatter = _hermite_2(residuals)
        sums = np.array([residuals @ curve, scatter @ own, scatter @ curve])
        misfit[index, others] = np.abs(sums).max(axis=0) / z.shape[1]
    return np.maximum(misfit, misfit.T)


def _hermite_2(z: FloatArray) -> FloatArray:
    return (z**2 - 1) / np.sqrt(2)


def _report(fits: Sequence[_ElementFit], misfit: FloatArray) -> pd.DataFrame:
    rows = [{"family": fit.family, "law": fit.text, "ks_distance": fit.ks_distance, "ess": fit.ess} for fit in fits]
    return pd.DataFrame(rows, index=[fit.label for fit in fits]).assign(copula_misfit=misfit.max(axis=1))


def _marginal_warnings(fits: Sequence[_ElementFit]) -> list[str]:
    return [
        f"{fit.text} fits {fit.label!r} badly: its distribution function is off by {fit.ks_distance:.3f}. "
        "Choose another with families=, or keep the draws as parameters with br.from_pymc."
        for fit in fits
        if fit.ks_distance > max(_DISTANCE_FLOOR, _DISTANCE_NOISE / np.sqrt(fit.ess))
    ]


def _copula_warnings(fits: Sequence[_ElementFit], misfit: FloatArray) -> list[str]:
    least_ess = min(fit.ess for fit in fits)
    if misfit.max() > max(_COPULA_FLOOR, _COPULA_NOISE / np.sqrt(least_ess)):
        first, second = (fits[int(index)].label for index in np.unravel_index(misfit.argmax(), misfit.shape))
        return [
            f"A Gaussian copula fits {first!r} and {second!r} badly (misfit {misfit.max():.2f}), so pf may be far off. "
            "Reparametrise them, or keep the draws as parameters with br.from_pymc."
        ]
    return []
