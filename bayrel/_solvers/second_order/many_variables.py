"""The curvatures among many variables, from a few products of the Hessian with tangents.

Only the largest curvatures matter one by one. The many small ones change pf through their sum and their sum of squares.

1. The Hessian times k random tangents spans the axes of the largest curvatures. Find those within that span.
2. Estimate the sum and the sum of squares of the others from k random tangents outside it. Stand for them by
   curvatures of two values with those sums.
3. Where that leaves too large an error in pf, repeat with more tangents, and in the end with all.

This is the estimator of Meyer, Musco, Musco and Woodruff (2021), "Hutch++: optimal stochastic trace estimation".
"""

import numpy as np

from bayrel._numerics.budgets import WORKING_ARRAY
from bayrel._numerics.normal import hazard
from bayrel._solvers.design_point.curvature import KINK, STEP, tangent_axes
from bayrel._solvers.design_point.lanczos import hessian_times
from bayrel._solvers.problem import Problem, dot, norm, unit
from bayrel._types import FloatArray, IndexArray

# Chosen: the standard error of log pf that is allowed.
_ERROR = 0.01
# Tuned: the first k, and its growth. A round takes 3k products, so k stays below a quarter of the dimension.
_FIRST_COUNT = 8
_GROWTH = 3
# As the wide step of `principal_curvatures.py`: how far each coordinate moves in the test of the paraboloid.
_WIDE_STEP = 0.5


def sketched_curvatures(problem: Problem, beta: FloatArray, alpha: FloatArray) -> FloatArray:
    """In rising order, shaped (direction, member)."""
    n, size = alpha.shape
    curvatures = np.empty((n - 1, size))
    going = np.arange(size)
    count = _FIRST_COUNT
    while 4 * count < n and len(going):
        error = np.empty(size)
        for at in _blocks(going, n * count):
            curvatures[:, at], error[at] = _sketch(problem.take(at), beta[at], alpha[:, at], count)
        going = going[~(error[going] < _ERROR)]
        count *= _GROWTH
    for at in _blocks(going, n * n):
        tangents = tangent_axes(alpha[:, at])
        products = hessian_times(problem.take(at), beta[at] * alpha[:, at], alpha[:, at], tangents)
        curvatures[:, at] = _eigenvalues(tangents, products)
    return np.sort(curvatures, axis=0)


def misfit_of_paraboloid(problem: Problem, beta: FloatArray, alpha: FloatArray) -> FloatArray:
    """How much log pf changes if curvatures are taken over a wide step in all coordinates. NaN at a kink."""
    n, size = alpha.shape
    misfit = np.empty(size)
    for at in _blocks(np.arange(size), n * _FIRST_COUNT):
        part = problem.take(at)
        normal = alpha[:, None, at]
        u = beta[at] * normal
        tangents, length = unit(_random_signs(normal, _FIRST_COUNT, seed=0))
        products = hessian_times(part, u[:, 0], normal[:, 0], tangents)
        moves = _WIDE_STEP * length * tangents
        on_paraboloid = u + normal * 0.5 * (_WIDE_STEP * length) ** 2 * dot(tangents, products)
        values = part.value(np.concatenate([on_paraboloid + moves, on_paraboloid - moves], axis=1))
        before, beyond = part.value(u + STEP * normal * [[-1.0], [1.0]])
        gap = values.mean(axis=0) * 2 * STEP / (before - beyond)
        is_kinked = np.any(norm(products) * STEP > KINK, axis=0)
        misfit[at] = np.where(is_kinked, np.nan, hazard(np.abs(beta[at])) * np.abs(gap) / _WIDE_STEP**2)
    return misfit


def _sketch(problem: Problem, beta: FloatArray, alpha: FloatArray, count: int) -> tuple[FloatArray, FloatArray]:
    """Steps 1 and 2: the curvatures, and the error that they leave in log pf."""
    n = problem.dimension
    normal = alpha[:, None]

    def times(tangents: FloatArray) -> FloatArray:
        return hessian_times(problem, beta * alpha, alpha, tangents)

    # With α as its first column, the span is tangent even where the products are all zero.
    spanning = np.concatenate([normal, times(unit(_random_signs(normal, count, seed=1))[0])], axis=1)
    span = np.linalg.qr(spanning.transpose(2, 0, 1)).Q.transpose(1, 2, 0)[:, 1:]
    on_span = times(span)
    largest = _eigenvalues(span, on_span)

    others = n - 1 - count
    probes = _random_signs(normal, count, seed=2)
    probes = unit(probes - _along(span, probes))[0]
    products = times(probes)
    along_probes = dot(probes, products)
    mean = along_probes.mean(axis=0)
    # The Hessian's squares outside the span's own block: the probes' rows, and the span's coupling to them.
    squares = others * dot(products, products).mean(axis=0) + dot(on_span, on_span).sum(axis=0) - dot(largest, largest)
    sd = np.sqrt(np.maximum(squares / others - mean**2, 0.0))
    signs = np.resize([1.0, -1.0], others)
    rest = mean + (signs - signs.mean())[:, None] * sd

    # log pf is about −½Σlog(1 + ψκ). Its first term has the probes' error, and its third is at most this.
    psi = hazard(np.abs(beta))
    first_term_error = 0.5 * psi * others * along_probes.std(axis=0, ddof=1) / np.sqrt(count)
    third_term = (psi * sd * np.sqrt(others)) ** 3 / 6
    return np.concatenate([largest, rest]), first_term_error + third_term


def _blocks(members: IndexArray, numbers_a_member: int) -> list[IndexArray]:
    step = max(1, WORKING_ARRAY // (8 * numbers_a_member))
    return [members[first : first + step] for first in range(0, len(members), step)]


def _random_signs(normal: FloatArray, count: int, seed: int) -> FloatArray:
    """Vectors of ±1, less their part along the normal. Unlike normal ones, they sum a diagonal without error."""
    signs = np.sign(np.random.default_rng(seed).standard_normal((len(normal), count, 1)))
    return signs - normal * dot(normal, signs)


def _along(basis: FloatArray, vectors: FloatArray) -> FloatArray:
    """The part of the vectors within an orthonormal basis. Both are shaped (coordinate, vector, member)."""
    columns = basis.transpose(2, 0, 1)
    part: FloatArray = columns @ (columns.swapaxes(1, 2) @ vectors.transpose(2, 0, 1))
    return part.transpose(1, 2, 0)


def _eigenvalues(basis: FloatArray, products: FloatArray) -> FloatArray:
    """Of the Hessian within an orthonormal basis, from its products with that."""
    matrix = np.ascontiguousarray(basis.T) @ np.ascontiguousarray(products.transpose(2, 0, 1))
    return np.linalg.eigvalsh(0.5 * (matrix + matrix.swapaxes(1, 2))).T
