"""The public families. Each turns its keywords into a law."""

from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr
from scipy import special

from bayrel._dims import Dims
from bayrel._distributions.base import MOMENTS, Distribution, Parameters, as_distribution, marginal_of
from bayrel._distributions.marginals import closed_form
from bayrel._distributions.marginals.composite import MaximumMarginal, TruncatedMarginal
from bayrel._distributions.marginals.gamma_beta_t import BetaMarginal, GammaMarginal, StudentMarginal
from bayrel._errors import ModelError
from bayrel._numerics import normal as _normal

Value: TypeAlias = float | xr.DataArray
Given: TypeAlias = Value | None

# Invalid parameters are reported by `Inputs`; NumPy need not comment on them first.
_quiet = np.errstate(all="ignore")


def _sigma(p: Parameters, precision: str) -> Any:
    return p.positive(precision) ** -0.5 if precision in p else p.spread("sigma")


class Normal(Distribution):
    """Normal, from `mean` with `sd` or `cv`, or from `mu` with `sigma` or `tau`."""

    @_quiet
    def __init__(
        self, *, mean: Given = None, sd: Given = None, cv: Given = None,
        mu: Given = None, sigma: Given = None, tau: Given = None,
    ):  # fmt: skip
        given = {"mean": mean, "sd": sd, "cv": cv, "mu": mu, "sigma": sigma, "tau": tau}
        p = Parameters("Normal", given, [*MOMENTS, ("mu", "sigma"), ("mu", "tau")])
        super().__init__(
            closed_form.NormalMarginal(*p.moments())
            if "mean" in p
            else closed_form.NormalMarginal(p["mu"], _sigma(p, "tau")),
            p,
        )


class LogNormal(Distribution):
    """Lognormal above `shift`, from `mean` with `sd` or `cv`, or from `mu` with `sigma` or `tau` of ln(x − shift)."""

    @_quiet
    def __init__(
        self, *, mean: Given = None, sd: Given = None, cv: Given = None,
        mu: Given = None, sigma: Given = None, tau: Given = None, shift: Given = None,
    ):  # fmt: skip
        given = {"mean": mean, "sd": sd, "cv": cv, "mu": mu, "sigma": sigma, "tau": tau}
        p = Parameters(
            "LogNormal", given, [*MOMENTS, ("mu", "sigma"), ("mu", "tau")], shift=0 if shift is None else shift
        )
        p.shown += [] if shift is None else ["shift"]
        p.require("shift", np.isfinite(p["shift"]), "finite")
        if "mean" in p:
            p.require("mean", p["mean"] > p["shift"], "positive" if shift is None else "above the shift")
            super().__init__(closed_form.LogNormalMarginal.matching(*p.moments(), p["shift"]), p)
        else:
            super().__init__(closed_form.LogNormalMarginal(p["mu"], _sigma(p, "tau"), p["shift"]), p)


class _Gumbel(Distribution):
    _side = 1.0

    @_quiet
    def __init__(self, *, mean: Given = None, sd: Given = None, cv: Given = None, mu: Given = None, beta: Given = None):
        given = {"mean": mean, "sd": sd, "cv": cv, "mu": mu, "beta": beta}
        p = Parameters(type(self).__name__, given, [*MOMENTS, ("mu", "beta")])
        if "mean" in p:
            super().__init__(closed_form.GumbelMarginal.matching(*p.moments(), self._side), p)
        else:
            super().__init__(closed_form.GumbelMarginal(p["mu"], p.spread("beta"), self._side), p)


class Gumbel(_Gumbel):
    """Gumbel for maxima, from `mean` with `sd` or `cv`, or from the mode `mu` and the scale `beta`."""


class GumbelMin(_Gumbel):
    """Gumbel for minima, from `mean` with `sd` or `cv`, or from the mode `mu` and the scale `beta`."""

    _side = -1.0


class _Weibull(Distribution):
    _side = 1.0

    @_quiet
    def __init__(
        self, *, mean: Given = None, sd: Given = None, cv: Given = None, alpha: Given = None, beta: Given = None
    ):
        given = {"mean": mean, "sd": sd, "cv": cv, "alpha": alpha, "beta": beta}
        p = Parameters(type(self).__name__, given, [*MOMENTS, ("alpha", "beta")])
        if "mean" in p:
            p.positive("mean")
            super().__init__(closed_form.WeibullMarginal.matching(*p.moments(), self._side), p)
        else:
            super().__init__(closed_form.WeibullMarginal(1 / p.positive("alpha"), p.positive("beta"), self._side), p)


class Weibull(_Weibull):
    """Weibull, from `mean` with `sd` or `cv`, or from the shape `alpha` and the scale `beta`."""


class Frechet(_Weibull):
    """Fréchet, F = exp(−(x/beta)^−alpha), from `mean` with `sd` or `cv`, or from `alpha` and `beta`."""

    _side = -1.0


class GEV(Distribution):
    """Generalised extreme value, from `xi` and either `mean` with `sd` or `cv`, or `mu` and `sigma`.

    A positive `xi` gives a heavy upper tail. SciPy's `c` is −`xi`.
    """

    @_quiet
    def __init__(
        self, *, xi: Given = None, mean: Given = None, sd: Given = None, cv: Given = None,
        mu: Given = None, sigma: Given = None,
    ):  # fmt: skip
        given = {"mean": mean, "sd": sd, "cv": cv, "mu": mu, "sigma": sigma, "xi": xi}
        p = Parameters("GEV", given, [(*form, "xi") for form in [*MOMENTS, ("mu", "sigma")]])
        if "mean" not in p:
            super().__init__(closed_form.GEVMarginal(p["mu"], p.spread("sigma"), p["xi"]), p)
            return
        shape = p.require("xi", p["xi"] < 0.5, "below 0.5 for the sd to exist. Give mu and sigma instead")
        first, second = special.gammaln(1 - shape), special.gammaln(1 - 2 * shape)
        gumbel = np.abs(shape) < 1e-5  # the general expressions cancel here
        unit_mean = np.where(gumbel, np.euler_gamma, np.expm1(first) / shape)
        unit_sd = np.where(gumbel, np.pi / 6**0.5, np.exp(first) * np.sqrt(np.expm1(second - 2 * first) / shape**2))
        centre, spread = p.moments()
        super().__init__(closed_form.GEVMarginal(centre - spread / unit_sd * unit_mean, spread / unit_sd, shape), p)


class Gamma(Distribution):
    """Gamma, from `mean` with `sd` or `cv`, the shape `alpha` and the **rate** `beta`, or `mu` and `sigma`."""

    @_quiet
    def __init__(
        self, *, mean: Given = None, sd: Given = None, cv: Given = None,
        alpha: Given = None, beta: Given = None, mu: Given = None, sigma: Given = None,
    ):  # fmt: skip
        given = {"mean": mean, "sd": sd, "cv": cv, "alpha": alpha, "beta": beta, "mu": mu, "sigma": sigma}
        p = Parameters("Gamma", given, [*MOMENTS, ("alpha", "beta"), ("mu", "sigma")])
        if "alpha" in p:
            super().__init__(GammaMarginal(p.positive("alpha"), 1 / p.positive("beta")), p)
        elif "mu" in p:
            super().__init__(GammaMarginal.matching(p.positive("mu"), p.positive("sigma")), p)
        else:
            p.positive("mean")
            super().__init__(GammaMarginal.matching(*p.moments(scatter_needed=True)), p)


class Exponential(Distribution):
    """Exponential, from its `mean`, which PyMC calls `scale`, or from its rate `lam`."""

    @_quiet
    def __init__(self, *, mean: Given = None, lam: Given = None, scale: Given = None):
        p = Parameters("Exponential", {"mean": mean, "lam": lam, "scale": scale}, [("mean",), ("lam",), ("scale",)])
        value = p.positive(p.shown[0])
        super().__init__(closed_form.WeibullMarginal(1.0, 1 / value if "lam" in p else value), p)


class Uniform(Distribution):
    """Uniform, from `lower` and `upper`, or from `mean` with `sd` or `cv`."""

    @_quiet
    def __init__(
        self, *, lower: Given = None, upper: Given = None, mean: Given = None, sd: Given = None, cv: Given = None
    ):
        given = {"lower": lower, "upper": upper, "mean": mean, "sd": sd, "cv": cv}
        p = Parameters("Uniform", given, [("lower", "upper"), *MOMENTS])
        if "mean" in p:
            centre, spread = p.moments()
            super().__init__(closed_form.UniformMarginal(centre - 3**0.5 * spread, centre + 3**0.5 * spread), p)
        else:
            super().__init__(
                closed_form.UniformMarginal(p["lower"], p.require("upper", p["upper"] >= p["lower"], "at least lower")),
                p,
            )


class Beta(Distribution):
    """Beta between `lower` and `upper`, from `mean` with `sd` or `cv`, `alpha` and `beta`, or `mu` and `sigma`."""

    @_quiet
    def __init__(
        self, *, mean: Given = None, sd: Given = None, cv: Given = None, alpha: Given = None, beta: Given = None,
        mu: Given = None, sigma: Given = None, lower: Value = 0.0, upper: Value = 1.0,
    ):  # fmt: skip
        given = {"mean": mean, "sd": sd, "cv": cv, "alpha": alpha, "beta": beta, "mu": mu, "sigma": sigma}
        p = Parameters("Beta", given, [*MOMENTS, ("alpha", "beta"), ("mu", "sigma")], lower=lower, upper=upper)
        centre_name, spread_name = p.shown
        p.shown += ["lower", "upper"]
        low = p.require("lower", np.isfinite(p["lower"]), "finite")
        high = p.require("upper", np.isfinite(p["upper"]) & (p["upper"] > low), "finite and above lower")
        if "alpha" in p:
            super().__init__(BetaMarginal(p.positive("alpha"), p.positive("beta"), low, high), p)
            return
        centre, spread = p.moments(scatter_needed=True) if "mean" in p else (p["mu"], p.positive("sigma"))
        p.require(centre_name, (low < centre) & (centre < high), "between lower and upper")
        p.require(
            spread_name, spread**2 < (centre - low) * (high - centre), "such that sd² < (mean − lower)(upper − mean)"
        )
        super().__init__(BetaMarginal.matching(centre, spread, low, high), p)


class StudentT(Distribution):
    """Student's t, from `nu` and either `mean` with `sd` or `cv`, or `mu` with the scale `sigma` or `lam`."""

    @_quiet
    def __init__(
        self, *, nu: Given = None, mean: Given = None, sd: Given = None, cv: Given = None,
        mu: Given = None, sigma: Given = None, lam: Given = None,
    ):  # fmt: skip
        given = {"nu": nu, "mean": mean, "sd": sd, "cv": cv, "mu": mu, "sigma": sigma, "lam": lam}
        p = Parameters("StudentT", given, [("nu", *form) for form in [*MOMENTS, ("mu", "sigma"), ("mu", "lam")]])
        if "mean" in p:
            freedom = p.require("nu", p["nu"] > 2, "above 2 for the sd to exist. Give mu and sigma instead")
            centre, spread = p.moments()
            super().__init__(StudentMarginal(freedom, centre, spread * np.sqrt(1 - 2 / freedom)), p)
        else:
            super().__init__(StudentMarginal(p.positive("nu"), p["mu"], _sigma(p, "lam")), p)


class _Wrapper(Distribution):
    def _base(self, dist: Any, p: Parameters) -> closed_form.Marginal:
        """The law of `dist`, with it and `p` brought onto one frame."""
        base = as_distribution(dist)
        if base is None:
            raise ModelError(f"{p.family} got {dist!r:.60}. Give a distribution, such as br.Normal(mean=0, sd=1).")
        inner = marginal_of(base)
        batch = Dims.merge([(repr(base), inner.batch), (p.family, p.batch)])
        p.values = {name: batch.embed(value, p.batch) for name, value in p.values.items()}
        p.batch = batch
        p.defect = inner.defect or p.defect
        return inner.marginal.map(lambda array: batch.embed(array, inner.batch))

    def _wrap(self, marginal: closed_form.Marginal, p: Parameters, dist: Any) -> None:
        super().__init__(marginal, p, partial(p.describe, repr(as_distribution(dist))))


class Truncated(_Wrapper):
    """`dist` restricted to the range from `lower` to `upper`. The parameters of `dist` are those before truncation."""

    @_quiet
    def __init__(self, dist: Any, *, lower: Given = None, upper: Given = None):
        bounds = {"lower": -np.inf if lower is None else lower, "upper": np.inf if upper is None else upper}
        p = Parameters("Truncated", {}, (), **bounds)
        p.shown = list(bounds)
        base = self._base(dist, p)
        marginal = TruncatedMarginal(base, p["lower"], p.require("upper", p["upper"] > p["lower"], "above lower"))
        has_mass = _normal.log_mass(marginal.z_lower, marginal.z_upper) > -np.inf
        p.require("upper" if lower is None else "lower", has_mass, "such that the range holds some probability")
        self._wrap(marginal, p, dist)


class Maximum(_Wrapper):
    """The largest of `n` independent values of `dist`, such as a 50-year load from the annual one."""

    @_quiet
    def __init__(self, dist: Any, *, n: Value):
        p = Parameters("Maximum", {"n": n}, [("n",)])
        base = self._base(dist, p)
        self._wrap(MaximumMarginal(base, p.positive("n")), p, dist)
