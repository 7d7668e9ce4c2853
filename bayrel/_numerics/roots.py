"""Roots of many scalar functions at once, and the damping of fixed-point iterations.

The roots are found by Chandrupatla's method (Advances in Engineering Software 28, 1997):

1. Keep a bracket [a, b] whose end a is the newest point, and the point c that last left the bracket.
2. Try the inverse quadratic interpolation through the three where it is monotonic, and the midpoint elsewhere.
3. Stop once the bracket is narrower than the tolerance.
"""

from collections.abc import Callable

import numpy as np

from bayrel._types import FloatArray, FloatLike, Mask

# Derived: bisection alone narrows a bracket by 1e-60 in these steps.
_MAX_STEPS = 200
# Derived: about twice the spacing of floats.
_RELATIVE_TOLERANCE = 4e-16
# Tuned: a damped iteration still takes this share of each move.
_LEAST_SHARE = 0.05


def increasing_root(
    f: Callable[[FloatArray], FloatArray], lower: FloatLike, upper: FloatLike, *, xtol: float = 1e-14
) -> FloatArray:
    """Where the increasing function `f` crosses zero, or the nearer end where it does not.

    Unlike SciPy's solver, this keeps the arrays' shape on every call, so `f` may close over parameters that
    broadcast, and it accepts infinite values at the ends.
    """
    a, b, fa, fb = np.broadcast_arrays(lower, upper, f(np.asarray(lower)), f(np.asarray(upper)))
    root = np.where(fa >= 0, a, np.where(fb <= 0, b, np.nan))
    done = ~((fa < 0) & (fb > 0))
    share: FloatLike = 0.5
    for _ in range(_MAX_STEPS):
        if np.all(done):
            break
        x = a + share * (b - a)
        fx = f(x)
        replaces_a = (fx > 0) == (fa > 0)
        c, fc = np.where(replaces_a, a, b), np.where(replaces_a, fa, fb)
        b, fb = np.where(replaces_a, b, a), np.where(replaces_a, fb, fa)
        a, fa = x, fx

        best = np.where(np.abs(fa) < np.abs(fb), a, b)
        root = np.where(done, root, np.where(np.isnan(fx), np.nan, best))
        least_share = (xtol + _RELATIVE_TOLERANCE * np.abs(best)) / np.abs(b - a)
        done = done | (least_share > 0.5) | (fx == 0) | np.isnan(fx)

        interpolated, monotonic = _inverse_quadratic(a, b, c, fa, fb, fc)
        share = np.where(monotonic & ~done, np.clip(interpolated, least_share, 1 - least_share), 0.5)
    return root


def _inverse_quadratic(
    a: FloatArray, b: FloatArray, c: FloatArray, fa: FloatArray, fb: FloatArray, fc: FloatArray
) -> tuple[FloatArray, Mask]:
    """The interpolated root as a share of the way from a to b, and whether the interpolant is monotonic there."""
    xi = (a - b) / (c - b)
    phi = (fa - fb) / (fc - fb)
    share = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return share, (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi)


def damping(share: FloatArray, previous: FloatArray, move: FloatArray) -> FloatArray:
    """Aitken's share of a fixed-point iteration's `move`, after `share` of the `previous` one was taken."""
    change = move - previous
    aitken = -share * np.sum(previous * change, axis=0) / np.sum(change**2, axis=0)
    return np.where(aitken > 0, np.clip(aitken, _LEAST_SHARE, 1.0), 1.0)
