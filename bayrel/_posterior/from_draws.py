"""A Nataf model fitted to samples."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from bayrel._dims import Dims
from bayrel._distributions.fitting import FAMILY_NAMES, admits, fit_marginal
from bayrel._distributions.marginals.pymc_only import StackedMarginal
from bayrel._errors import ModelError, check_choice, unknown_name, warn
from bayrel._inputs.correlation import Pairs, matrix_pairs
from bayrel._inputs.inputs import Inputs, inputs_of
from bayrel._inputs.joint_model import JointModel, Provenance
from bayrel._inputs.variables import Basic, Constant, Variable
from bayrel._posterior.draws import as_draws, draw_dims, effective_size, quality_notes
from bayrel._types import Array

_FEWEST_DRAWS = 30
# How far past the most extreme sample, in standard deviations, a fitted tail is still taken on trust.
_TRUSTED_BEYOND = 0.5
# Kolmogorov's distance exceeds 1.95/√n once in a thousand.
_DISTANCE_NOISE, _DISTANCE_FLOOR = 1.95, 0.02
_COPULA_NOISE, _COPULA_FLOOR = 6.0, 0.12


@dataclass(frozen=True)
class Fitted:
    """`scores` are the samples' normal scores, shaped (element, draw)."""

    variables: dict[str, Variable]
    pairs: list[Pairs]
    report: pd.DataFrame
    notes: list[str]
    scores: Array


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
    """
    dataset = as_draws(draws, group)
    names = name_list(var_names) or [str(name) for name in dataset.data_vars]
    for name in names:
        if name not in dataset:
            raise unknown_name("The variable", name, dataset.data_vars)
    fitted = fit_draws({name: dataset[name] for name in names}, families)
    notes = (quality_notes(draws, dataset, names) if group == "posterior" else []) + fitted.notes
    joint = JointModel.build(
        fitted.variables, fitted.pairs, "normal", Provenance(notes=tuple(notes), fit=fitted.report)
    )
    warn(notes)
    return inputs_of(joint)


def name_list(names: Any) -> list[str]:
    if names is None:
        return []
    listed = [names] if isinstance(names, str) or hasattr(names, "owner") else list(names)
    if not listed:
        raise ModelError("var_names is empty. Name at least one variable, or leave it out.")
    return list(dict.fromkeys(getattr(each, "name", each) for each in listed))


def fit_draws(samples: Mapping[str, xr.DataArray], families: Mapping[str, str] | None) -> Fitted:
    for name, chosen in (families or {}).items():
        check_choice("The fitted variable", name, samples)
        check_choice("The family", chosen, FAMILY_NAMES)
    variables: dict[str, Variable] = {}
    report, notes, scores, least = {}, [], [], np.inf
    for name, array in samples.items():
        elements, values = _columns(name, array)
        if np.all(values == values[:, :1]):
            variables[name] = Constant(values=values[:, 0].reshape(elements.shape), elements=elements)
            continue
        effective, family, fits = effective_size(array), (families or {}).get(name), []
        labels, least = Variable(elements=elements).labels(name), min(least, effective)
        for label, x in zip(labels, values, strict=True):
            _check_continuous(label, x, family)
            with np.errstate(all="ignore"):
                fits.append(fit_marginal(x, effective, family))
                scores.append(np.clip(fits[-1].marginal.to_normal(x), -8, 8))
            distance = np.max(np.abs(np.sort(special.ndtr(scores[-1])) - (np.arange(len(x)) + 0.5) / len(x)))
            report[label] = {"family": fits[-1].family, "law": str(fits[-1]), "ks_distance": distance, "ess": effective}
            if distance > max(_DISTANCE_FLOOR, _DISTANCE_NOISE / np.sqrt(effective)):
                notes.append(
                    f"{fits[-1]} fits {label!r} badly: its distribution function is off by {distance:.3f}. "
                    "Choose another with families=, or keep the draws as parameters with br.from_pymc."
                )
        worst = max(report[label]["ks_distance"] for label in labels)
        described = str(fits[0]) if len(fits) == 1 else ", ".join(dict.fromkeys(fit.family for fit in fits))
        variables[name] = Basic(
            marginal=StackedMarginal(tuple(fit.marginal for fit in fits)) if elements.dims else fits[0].marginal,
            elements=elements,
            text=f"{described}, fitted to {values.shape[1]} draws (KS distance {worst:.3f})",
            reach=_TRUSTED_BEYOND - special.ndtri(1 / values.shape[1]),
        )
    if not scores:
        raise ModelError("No variable differs between the draws. Give samples of at least one.")
    pairs, misfit = _copula(list(report), np.array(scores))
    table = pd.DataFrame.from_dict(report, orient="index").assign(copula_misfit=misfit.max(axis=1))
    if misfit.max() > max(_COPULA_FLOOR, _COPULA_NOISE / np.sqrt(least)):
        first, second = (list(report)[at] for at in np.unravel_index(misfit.argmax(), misfit.shape))
        notes.append(
            f"A Gaussian copula fits {first!r} and {second!r} badly (misfit {misfit.max():.2f}), so pf may be far off. "
            "Reparametrise them, or keep the draws as parameters with br.from_pymc."
        )
    return Fitted(variables, pairs, table, notes, np.array(scores))


def _columns(name: str, array: xr.DataArray) -> tuple[Dims, Array]:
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


def _check_continuous(label: str, x: Array, family: str | None) -> None:
    if (levels := len(np.unique(x))) < 10:
        raise ModelError(
            f"{label!r} takes only {levels} values, so no continuous law fits. Leave it out with var_names=."
        )
    if family is not None and not admits(family, x):
        raise ModelError(
            f"{label!r} runs from {x.min():.4g} to {x.max():.4g}, outside a {family}. Choose another family."
        )


def _copula(labels: list[str], scores: Array) -> tuple[list[Pairs], Array]:
    """The correlations, and for each ordered pair the largest Hermite moment that a Gaussian copula makes zero."""
    z = (scores - scores.mean(axis=1, keepdims=True)) / scores.std(axis=1, keepdims=True)
    matrix = z @ z.T / z.shape[1]
    ranks = np.atleast_2d(np.corrcoef(np.argsort(np.argsort(z, axis=1), axis=1)))
    tied = np.abs(ranks - np.eye(len(z))) > 1 - 1e-9
    if tied.any() or np.linalg.eigvalsh(matrix)[0] < 1e-10:
        involved = tied.any(axis=1) if tied.any() else np.abs(np.linalg.eigh(matrix)[1][:, 0]) > 0.01
        raise ModelError(
            f"{', '.join(np.array(labels)[involved][:8])} are functions of each other. "
            "Name only the free ones in var_names=, and compute the others in g."
        )
    misfit = np.zeros(matrix.shape)
    for at, own in enumerate(z):
        others, bend = np.arange(len(z)) != at, (own**2 - 1) / np.sqrt(2)
        rest = (z[others] - matrix[at, others, None] * own) / np.sqrt(1 - matrix[at, others, None] ** 2)
        scatter = (rest**2 - 1) / np.sqrt(2)
        misfit[at, others] = np.max(np.abs([rest @ bend, scatter @ own, scatter @ bend]), axis=0) / z.shape[1]
    pairs = matrix_pairs(labels, matrix, Dims(), "normal")
    return [pairs] if pairs.first else [], np.maximum(misfit, misfit.T)
