"""Distributions of positive variables, and of variables between two bounds."""

import numpy as np

from bayrel._distributions.base import MOMENTS, Distribution, Given, Parameters, Value, quiet
from bayrel._distributions.marginals.closed_form import UniformMarginal, WeibullMarginal
from bayrel._distributions.marginals.gamma_beta_t import BetaMarginal, GammaMarginal


class Exponential(Distribution):
    """Exponential, from its `mean`, which PyMC calls `scale`, or from its rate `lam`.

    Args:
        mean: The mean.
        lam: The rate, 1/mean.
        scale: The mean, as PyMC names it.

    Examples:
        The median is mean·ln 2:

        >>> inputs = br.Inputs({"x": br.Exponential(mean=10)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        6.93
    """

    @quiet
    def __init__(self, *, mean: Given = None, lam: Given = None, scale: Given = None):
        given = {"mean": mean, "lam": lam, "scale": scale}
        parameters = Parameters("Exponential", given, forms=[("mean",), ("lam",), ("scale",)])
        if "lam" in parameters:
            marginal = WeibullMarginal(power=1.0, scale=1 / parameters.positive("lam"))
        else:
            keyword = "mean" if "mean" in parameters else "scale"
            marginal = WeibullMarginal(power=1.0, scale=parameters.positive(keyword))
        super().__init__(marginal, parameters)


class Gamma(Distribution):
    """Gamma, from `mean` with `sd` or `cv`, the shape `alpha` and the **rate** `beta`, or `mu` and `sigma`.

    Args:
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        alpha: The shape.
        beta: The rate, alpha/mean.
        mu: The mean, as PyMC names it.
        sigma: The standard deviation, as PyMC names it.

    Examples:
        The median:

        >>> inputs = br.Inputs({"x": br.Gamma(alpha=2, beta=0.1)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        16.78
    """

    @quiet
    def __init__(
        self,
        *,
        mean: Given = None,
        sd: Given = None,
        cv: Given = None,
        alpha: Given = None,
        beta: Given = None,
        mu: Given = None,
        sigma: Given = None,
    ):
        given = {"mean": mean, "sd": sd, "cv": cv, "alpha": alpha, "beta": beta, "mu": mu, "sigma": sigma}
        parameters = Parameters("Gamma", given, [*MOMENTS, ("alpha", "beta"), ("mu", "sigma")])
        if "alpha" in parameters:
            marginal = GammaMarginal(parameters.positive("alpha"), 1 / parameters.positive("beta"))
        elif "mu" in parameters:
            marginal = GammaMarginal.matching(parameters.positive("mu"), parameters.positive("sigma"))
        else:
            parameters.positive("mean")
            marginal = GammaMarginal.matching(*parameters.moments(scatter_needed=True))
        super().__init__(marginal, parameters)


class Uniform(Distribution):
    """Uniform, from `lower` and `upper`, or from `mean` with `sd` or `cv`.

    Args:
        lower: The lower bound.
        upper: The upper bound.
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.

    Examples:
        The value at u = 1 is 100·Φ(1):

        >>> inputs = br.Inputs({"x": br.Uniform(lower=0, upper=100)})
        >>> round(float(inputs.to_physical({"x": 1.0})["x"]), 2)
        84.13
    """

    @quiet
    def __init__(
        self, *, lower: Given = None, upper: Given = None, mean: Given = None, sd: Given = None, cv: Given = None
    ):
        given = {"lower": lower, "upper": upper, "mean": mean, "sd": sd, "cv": cv}
        parameters = Parameters("Uniform", given, [("lower", "upper"), *MOMENTS])
        if "mean" in parameters:
            marginal = UniformMarginal.matching(*parameters.moments())
        else:
            parameters.require("upper", parameters["upper"] >= parameters["lower"], "at least lower")
            marginal = UniformMarginal(parameters["lower"], parameters["upper"])
        super().__init__(marginal, parameters)


class Beta(Distribution):
    """Beta between `lower` and `upper`, from `mean` with `sd` or `cv`, `alpha` and `beta`, or `mu` and `sigma`.

    Args:
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        alpha: The shape at the lower bound.
        beta: The shape at the upper bound.
        mu: The mean, as PyMC names it.
        sigma: The standard deviation, as PyMC names it.
        lower: The lower bound.
        upper: The upper bound.

    Examples:
        The median of a symmetric one:

        >>> inputs = br.Inputs({"x": br.Beta(mean=30, sd=3, lower=20, upper=40)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        30.0
    """

    @quiet
    def __init__(
        self,
        *,
        mean: Given = None,
        sd: Given = None,
        cv: Given = None,
        alpha: Given = None,
        beta: Given = None,
        mu: Given = None,
        sigma: Given = None,
        lower: Value = 0.0,
        upper: Value = 1.0,
    ):
        given = {"mean": mean, "sd": sd, "cv": cv, "alpha": alpha, "beta": beta, "mu": mu, "sigma": sigma}
        forms = [*MOMENTS, ("alpha", "beta"), ("mu", "sigma")]
        parameters = Parameters("Beta", given, forms, lower=lower, upper=upper)
        parameters.shown += ["lower", "upper"]
        low = parameters.require("lower", np.isfinite(parameters["lower"]), "finite")
        high = parameters["upper"]
        parameters.require("upper", np.isfinite(high) & (high > low), "finite and above lower")
        if "alpha" in parameters:
            marginal = BetaMarginal(parameters.positive("alpha"), parameters.positive("beta"), low, high)
        else:
            marginal = _beta_from_moments(parameters)
        super().__init__(marginal, parameters)


def _beta_from_moments(parameters: Parameters) -> BetaMarginal:
    if "mean" in parameters:
        mean, sd = parameters.moments(scatter_needed=True)
    else:
        mean = parameters["mu"]
        sd = parameters.positive("sigma")
    mean_keyword, sd_keyword = parameters.shown[:2]
    lower = parameters["lower"]
    upper = parameters["upper"]
    parameters.require(mean_keyword, (lower < mean) & (mean < upper), "between lower and upper")
    greatest_variance = (mean - lower) * (upper - mean)
    parameters.require(sd_keyword, sd**2 < greatest_variance, "such that sd² < (mean − lower)(upper − mean)")
    return BetaMarginal.matching(mean, sd, lower, upper)
