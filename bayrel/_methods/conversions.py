"""Between β and pf, and between reference periods. Numbers, arrays and DataArrays keep their kind."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._distributions.marginals.composite import maximum_score
from bayrel._errors import ModelError


def beta_to_pf(beta: Any) -> Any:
    """Φ(−β)."""
    return special.ndtr(np.negative(beta))


def pf_to_beta(pf: Any) -> Any:
    """−Φ⁻¹(pf)."""
    values = np.asarray(pf, dtype=float)
    if np.any(outside := (values < 0) | (values > 1)):
        raise ModelError(f"pf is {values[outside].flat[0]:g}. Give a probability from 0 to 1.")
    return -special.ndtri(pf)


def beta_for_period(beta: Any, *, from_years: Any, to_years: Any) -> Any:
    """β for another reference period, if failures in different years are independent: Φ(βₙ) = Φ(β₁)ⁿ.

    A resistance that stays the same from year to year makes them dependent. Then this is conservative for a longer
    period and unconservative for a shorter one, and `Maximum` on the load alone gives the right answer.
    """
    if not all(np.all(np.asarray(years) > 0) for years in (from_years, to_years)):
        raise ModelError(f"The periods are {from_years!r:.40} and {to_years!r:.40}. Give positive numbers of years.")
    with np.errstate(all="ignore"):
        return xr.apply_ufunc(lambda z, n: maximum_score(np.asarray(z), n)[()], beta, np.divide(to_years, from_years))
