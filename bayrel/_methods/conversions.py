"""Between β and pf, and between reference periods. Numbers, arrays and DataArrays keep their kind."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._distributions.marginals.composite import maximum_score
from bayrel._errors import ModelError


def beta_to_pf(beta: Any) -> Any:
    """The probability of failure Φ(−β).

    Args:
        beta: A number or an array.

    Returns:
        pf, in the same form.

    Examples:
        >>> print(f"{br.beta_to_pf(3.8):.2e}")
        7.23e-05
    """
    return special.ndtr(np.negative(beta))


def pf_to_beta(pf: Any) -> Any:
    """The reliability index −Φ⁻¹(pf).

    Args:
        pf: A number or an array.

    Returns:
        β, in the same form.

    Examples:
        >>> round(float(br.pf_to_beta(1e-6)), 2)
        4.75
    """
    values = np.asarray(pf, dtype=float)
    outside = (values < 0) | (values > 1)
    if np.any(outside):
        raise ModelError(f"pf is {values[outside].flat[0]:g}. Give a probability from 0 to 1.")
    return -special.ndtri(pf)


def beta_for_period(beta: Any, *, from_years: Any, to_years: Any) -> Any:
    """β for another reference period, if failures in different years are independent: Φ(βₙ) = Φ(β₁)ⁿ.

    A resistance that stays the same from year to year makes them dependent. Then this is conservative for a longer
    period and unconservative for a shorter one, and `Maximum` on the load alone gives the right answer.

    Args:
        beta: A number or an array.
        from_years: The reference period of `beta`.
        to_years: The period wanted.

    Returns:
        The index for that period.

    Source:
        EN 1990:2002, Annex C.

    Examples:
        >>> round(float(br.beta_for_period(4.7, from_years=1, to_years=50)), 1)
        3.8
    """
    if not all(np.all(np.asarray(years) > 0) for years in (from_years, to_years)):
        raise ModelError(f"The periods are {from_years!r:.40} and {to_years!r:.40}. Give positive numbers of years.")
    with np.errstate(all="ignore"):
        return xr.apply_ufunc(lambda z, n: maximum_score(np.asarray(z), n)[()], beta, np.divide(to_years, from_years))
