"""Roots of many scalar functions at once."""

from collections.abc import Callable

import numpy as np

from bayrel._types import Array

_MAX_STEPS = 200


def increasing_root(f: Callable[[Array], Array], lower: Array, upper: Array, *, xtol: float = 1e-14) -> Array:
    """Where the increasing function `f` crosses zero, or the nearer end where it does not.

    This is Chandrupatla's method. Unlike SciPy's, it keeps the arrays' shape on every call, so `f` may close over
    parameters that broadcast, and it accepts infinite values at the ends.
    """
    f_lower, f_upper = f(lower), f(upper)
    a, b, fa, fb = np.broadcast_arrays(lower, upper, f_lower, f_upper)
    root = np.where(fa >= 0, a, np.where(fb <= 0, b, np.nan))
    done = ~((fa < 0) & (fb > 0))
    share: Array = 0.5
    for _ in range(_MAX_STEPS):
        if np.all(done):
            break
        x = a + share * (b - a)
        fx = f(x)
        same_side = (fx > 0) == (fa > 0)
        c, fc = np.where(same_side, a, b), np.where(same_side, fa, fb)
        b, fb = np.where(same_side, b, a), np.where(same_side, fb, fa)
        a, fa = x, fx
        best = np.where(np.abs(fa) < np.abs(fb), a, b)
        root = np.where(done, root, np.where(np.isnan(fx), np.nan, best))
        margin = (xtol + 4e-16 * np.abs(best)) / np.abs(b - a)
        done = done | (margin > 0.5) | (fx == 0) | np.isnan(fx)
        xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
        quadratic = fa / (fb - fa) * fc / (fb - fc) + (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
        trusted = (phi * phi < xi) & ((1 - phi) ** 2 < 1 - xi) & ~done
        share = np.where(trusted, np.clip(quadratic, margin, 1 - margin), 0.5)
    return root


def damping(share: Array, previous: Array, move: Array) -> Array:
    """Aitken's share of a fixed-point iteration's `move`, after `share` of the `previous` one was taken."""
    change = move - previous
    aitken = -share * np.sum(previous * change, axis=0) / np.sum(change**2, axis=0)
    return np.where(aitken > 0, np.clip(aitken, 0.05, 1.0), 1.0)
