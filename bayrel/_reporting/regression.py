"""Conditional means over the draws at hand, by polynomial regression on normal scores."""

import itertools
import math

import numpy as np
from scipy import special

from bayrel._posterior.draws import rank_scores
from bayrel._types import FloatArray

# Tuned: the size of a basis, and the relative singular value below which a column repeats others.
_DRAWS_A_TERM = 25
_MOST_TERMS = 60
_COLLINEAR = 1e-3
# Tuned: the logistic fit's pull towards a constant, and the limits of its Newton iteration.
_RIDGE = 1e-6
_MOST_STEPS = 60
_LEAST_STEP = 1e-9
_NEWTON_DECREMENT = 1e-5
# Derived: it keeps 0/0 away, and changes no other quotient.
_TINY = 1e-300


def basis(features: FloatArray, effective_draws: float, most_degree: int = 6) -> FloatArray:
    """Orthogonal columns, shaped (draw, term), for polynomials of as high a degree as the draws support."""
    n_features, n_draws = features.shape
    most_terms = max(min(effective_draws / _DRAWS_A_TERM, _MOST_TERMS), 2)
    affordable = [each for each in range(1, most_degree + 1) if math.comb(n_features + each, each) <= most_terms]
    # The raw values make a linear relation exact, whatever their distribution.
    centred = features - features.mean(axis=1, keepdims=True)
    columns = [np.ones(n_draws), *(centred / (features.std(axis=1, keepdims=True) + _TINY))]
    if 2 * n_features <= most_terms:
        scores = rank_scores(features)
        for degree in range(1, max(affordable, default=1) + 1):
            products = itertools.combinations_with_replacement(range(n_features), degree)
            columns += [scores[list(factors)].prod(axis=0) for factors in products]
    matrix = np.stack(columns, axis=1)
    left, singular, _ = np.linalg.svd(matrix / (np.linalg.norm(matrix, axis=0) + _TINY), full_matrices=False)
    return left[:, singular > _COLLINEAR * singular[0]] * np.sqrt(n_draws)


def explained_share(values: FloatArray, features: FloatArray, weights: FloatArray) -> float:
    """Var(E[y | features])/Var(y): the adjusted R² of a weighted fit."""
    used = (weights > 0) & np.isfinite(values)
    if used.sum() < 3 or np.ptp(values[used]) == 0:
        return np.nan
    values = values[used]
    weights = weights[used] / weights[used].sum()
    effective_draws = float(1 / np.sum(weights**2))
    columns = basis(features[:, used], effective_draws) * np.sqrt(weights)[:, None]
    n_terms = columns.shape[1]
    if effective_draws < 2 * n_terms:
        return np.nan
    centred = (values - weights @ values) * np.sqrt(weights)
    residual = centred - columns @ np.linalg.lstsq(columns, centred, rcond=None)[0]
    unexplained = residual @ residual / (centred @ centred)
    return float(np.clip(1 - unexplained * (effective_draws - 1) / (effective_draws - n_terms), 0, 1))


def logistic_fit(
    probability: FloatArray, columns: FloatArray, weights: FloatArray, guess: FloatArray | None = None
) -> FloatArray:
    """The coefficients of a quasi-binomial fit, which stays within 0 and 1 and keeps the overall mean."""
    mean = np.clip(weights @ probability / weights.sum(), 1e-30, 1 - 1e-9)
    # So scaled, the loss has a curvature near 1, however small the probabilities are.
    scaled = weights / (weights.sum() * mean * (1 - mean))
    identity = np.eye(columns.shape[1])
    constant_fit = np.linalg.solve(columns.T @ columns + 1e-9 * identity, columns.sum(axis=0) * special.logit(mean))

    def loss(coefficients: FloatArray) -> float:
        log_odds = columns @ coefficients
        penalty = _RIDGE / 2 * np.sum((coefficients - constant_fit) ** 2)
        return float(scaled @ (np.logaddexp(0, log_odds) - probability * log_odds) + penalty)

    coefficients = constant_fit if guess is None else min(constant_fit, guess, key=loss)
    for _ in range(_MOST_STEPS):
        fitted = special.expit(columns @ coefficients)
        gradient = columns.T @ (scaled * (fitted - probability)) + _RIDGE * (coefficients - constant_fit)
        hessian = (columns.T * (scaled * fitted * (1 - fitted))) @ columns + _RIDGE * identity
        step = np.linalg.solve(hessian, gradient)
        loss_before = loss(coefficients)
        while loss(coefficients - step) > loss_before and np.abs(step).max() > _LEAST_STEP:
            step = step / 2
        coefficients = coefficients - step
        if gradient @ step < _NEWTON_DECREMENT:
            break
    return coefficients
