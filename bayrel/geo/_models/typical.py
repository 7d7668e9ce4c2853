"""Published values of scatter, scale of fluctuation and model factor, as priors and as distributions."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from bayrel._distributions.families import LogNormal
from bayrel._errors import ModelError, check_choice
from bayrel.geo._models.measurements import Measurements

_TC304 = "ISSMGE TC304 (2021), table {}; seen second-hand"
_JCSS = "JCSS Probabilistic Model Code, soil properties; read"
# Chosen: a published range is taken to be as wide as the central 95 % of a lognormal.
_RANGE_IN_SD = 2 * special.ndtri(0.975)
# Chosen: the prior sd of log σ for a model factor, whose sd is published without a range.
_MODEL_FACTOR_SCATTER_SD = 0.5
_ANY_SOIL = "any"


@dataclass(frozen=True)
class Typical:
    """A published value with its `low` to `high` range among sites, or with its `sd`. See `br.geo.typical`."""

    quantity: str
    case: str
    mean: float
    low: float
    high: float
    sd: float
    source: str

    @property
    def distribution(self) -> LogNormal:
        """As a basic variable."""
        log_median, log_sd = self._logarithm()
        mean = float(np.exp(log_median + log_sd**2 / 2))
        return LogNormal(mean=mean, sd=mean * float(np.sqrt(np.expm1(log_sd**2))))

    @property
    def prior(self) -> Any:
        """The same as a `pm.LogNormal.dist`."""
        import pymc as pm

        return pm.LogNormal.dist(*self._logarithm())

    def _logarithm(self) -> tuple[float, float]:
        """Its mean and sd. A range without a mean is centred on its geometric middle."""
        has_sd = np.isfinite(self.sd)
        log_sd = _log_sd(self.sd / self.mean) if has_sd else float(np.log(self.high / self.low) / _RANGE_IN_SD)
        if np.isfinite(self.mean):
            return float(np.log(self.mean) - log_sd**2 / 2), log_sd
        return float(np.log(self.low * self.high) / 2), log_sd


def _log_sd(cv: float) -> float:
    return float(np.sqrt(np.log1p(cv**2)))


def _ranges(quantity: str, source: str, **cases: tuple[float, float, float]) -> list[Typical]:
    return [Typical(quantity, case, *figures, np.nan, source) for case, figures in cases.items()]


# Each is (mean, low, high). A cv is that within one site, and a scale is in m.
_PUBLISHED = [
    *_ranges("su_cv", _TC304.format(1.2), clay=(0.282, 0.06, 0.56)),
    *_ranges("phi_cv", _TC304.format(1.2), clay=(0.213, 0.10, 0.50)),
    *_ranges("phi_cv", _TC304.format(1.3), sand=(0.079, 0.042, 0.125)),
    *_ranges("N_cv", _TC304.format(1.2), clay=(0.307, 0.159, 0.57)),
    *_ranges("N_cv", _TC304.format(1.3), sand=(0.343, 0.184, 0.62)),
    *_ranges("qc_cv", _TC304.format(1.3), sand=(0.397, 0.17, 0.81)),
    *_ranges("su_cv", _JCSS, any=(np.nan, 0.10, 0.40)),
    *_ranges("c_cv", _JCSS, any=(np.nan, 0.10, 0.50)),
    *_ranges("tan_phi_cv", _JCSS, any=(np.nan, 0.10, 0.20)),
    *_ranges("gamma_cv", _JCSS, any=(np.nan, 0.05, 0.10)),
    *_ranges("stiffness_cv", _JCSS, any=(np.nan, 0.20, 1.00)),
    *_ranges("vertical_scale", _TC304.format(3.1), clay=(2.47, 0.06, 12.7), silt=(2.08, 0.14, 7.19)),
    *_ranges("vertical_scale", _TC304.format(3.1), sand=(1.14, 0.1, 4.0)),
    *_ranges("horizontal_scale", _TC304.format(3.1), clay=(24.43, 0.14, 92.4), silt=(33.22, 12.7, 45.5)),
    *_ranges("horizontal_scale", _TC304.format(3.1), sand=(11.29, 1.7, 75.0)),
    *(
        Typical("model_factor", case, mean, np.nan, np.nan, sd, _JCSS)
        for case, (mean, sd) in {
            "slope": (1.1, 0.05),
            "layered slope": (1.1, 0.10),
            "sheet pile wall": (1.0, 0.10),
            "footing": (1.0, 0.15),
            "layered footing": (1.0, 0.20),
            "footing settlement": (1.0, 0.30),  # the upper end of 0.20 to 0.30
            "embankment settlement": (1.0, 0.20),
            "pile base": (1.0, 0.25),
            "pile shaft": (1.0, 0.15),
        }.items()
    ),
]


def typical(quantity: str, case: str = _ANY_SOIL) -> Typical:
    """A published value, to give in a model's `priors=`, or to use as a basic variable.

    A cv serves as the prior of `sigma`, and a vertical scale as that of `scale`. A model factor serves as those of
    `mu` and `sigma` in `model_factor_model`. Each is taken as lognormal with the published mean, and with a central
    95 % whose ends have the ratio of the published range.

    Args:
        quantity: Such as `"su_cv"`, `"phi_cv"`, `"vertical_scale"` or `"model_factor"`. `typical_values` lists all.
        case: The soil, such as `"clay"`, or for a model factor the calculation, such as `"footing"`.

    Returns:
        A record with the published `mean`, `low`, `high`, `sd` and `source`, and with a `distribution` for `Inputs`
        and a `prior` for PyMC.

    Examples:
        >>> scatter = br.geo.typical("su_cv", "clay")
        >>> scatter.mean, scatter.source
        (0.282, 'ISSMGE TC304 (2021), table 1.2; seen second-hand')
        >>> model = br.geo.property_model({"su": [42, 55, 38, 61]}, "su", priors={"sigma": scatter})
        >>> inputs = br.Inputs({"model_factor": br.geo.typical("model_factor", "footing").distribution})
    """
    check_choice("quantity", quantity, dict.fromkeys(each.quantity for each in _PUBLISHED))
    cases = {each.case: each for each in _PUBLISHED if each.quantity == quantity}
    case = str(case).lower()
    if case not in cases and _ANY_SOIL in cases and case in ("clay", "silt", "sand", "gravel", "peat"):
        return cases[_ANY_SOIL]
    check_choice(f"For {quantity}, the case", case, cases)
    return cases[case]


def typical_values() -> pd.DataFrame:
    """All that `typical` offers.

    Returns:
        A row for each `quantity` and `case`, with the published `mean`, `low`, `high` and `sd`, and the `source`
        with how it was seen. A cv is a ratio, and a scale is in m.

    Examples:
        >>> br.geo.typical_values().loc["phi_cv", ["mean", "low", "high"]].to_dict("index")["sand"]
        {'mean': 0.079, 'low': 0.042, 'high': 0.125}
    """
    table = pd.DataFrame([asdict(each) for each in _PUBLISHED])
    return table.sort_values(["quantity", "case"]).set_index(["quantity", "case"])


def prior_from(published: Typical, parameter: str, tests: Measurements | None) -> Any:
    """The prior of a builder's parameter, on the scale where the family of `tests` is normal."""
    import pymc as pm

    role = parameter.rpartition("_")[2]
    if role == "scale" and published.quantity == "vertical_scale":
        return published.prior
    if role == "sigma" and tests is not None and published.quantity.endswith("_cv"):
        figures = (published.mean, published.low, published.high)
        mean, low, high = (_log_sd(cv) if tests.family == "lognormal" else cv * abs(tests.mean) for cv in figures)
        return Typical("sigma", published.case, mean, low, high, np.nan, published.source).prior
    if tests is not None and tests.family == "lognormal" and published.quantity == "model_factor":
        log_sd = _log_sd(published.sd / published.mean)
        if role == "mu":  # all of the published scatter may be common to one site
            return pm.Normal.dist(np.log(published.mean) - log_sd**2 / 2, log_sd)
        if role == "sigma":
            return pm.LogNormal.dist(np.log(log_sd), _MODEL_FACTOR_SCATTER_SD)
    raise ModelError(
        f"A {published.quantity} is no prior of {parameter!r}. Give a cv for 'sigma', a vertical_scale for 'scale', "
        "or a model_factor for the 'mu' and 'sigma' of a lognormal."
    )
