"""The normal distribution and its relatives."""

import numpy as np

from bayrel._distributions.base import MOMENTS, Distribution, Given, Parameters, quiet
from bayrel._distributions.marginals.closed_form import LogNormalMarginal, NormalMarginal
from bayrel._distributions.marginals.gamma_beta_t import StudentMarginal
from bayrel._types import FloatArray


class Normal(Distribution):
    """Normal, from `mean` with `sd` or `cv`, or from `mu` with `sigma` or `tau`.

    Args:
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        mu: The mean, as PyMC names it.
        sigma: The standard deviation, as PyMC names it.
        tau: The precision, 1/sigma².

    Examples:
        The value at u = 2:

        >>> inputs = br.Inputs({"x": br.Normal(mean=100, cv=0.1)})
        >>> round(float(inputs.to_physical({"x": 2.0})["x"]), 2)
        120.0
    """

    @quiet
    def __init__(
        self,
        *,
        mean: Given = None,
        sd: Given = None,
        cv: Given = None,
        mu: Given = None,
        sigma: Given = None,
        tau: Given = None,
    ):
        given = {"mean": mean, "sd": sd, "cv": cv, "mu": mu, "sigma": sigma, "tau": tau}
        parameters = Parameters("Normal", given, [*MOMENTS, ("mu", "sigma"), ("mu", "tau")])
        if "mean" in parameters:
            marginal = NormalMarginal(*parameters.moments())
        else:
            marginal = NormalMarginal(parameters["mu"], _sigma(parameters, precision="tau"))
        super().__init__(marginal, parameters)


class LogNormal(Distribution):
    """Lognormal above `shift`, from `mean` with `sd` or `cv`, or from `mu` with `sigma` or `tau` of ln(x − shift).

    Args:
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        mu: The mean of ln(x − shift).
        sigma: The standard deviation of ln(x − shift).
        tau: The precision, 1/sigma².
        shift: The lower bound, 0 by default. `mean` and `cv` are those of x, with the shift in it.

    Examples:
        The median is mean/√(1 + cv²):

        >>> inputs = br.Inputs({"x": br.LogNormal(mean=100, cv=0.75)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        80.0
    """

    @quiet
    def __init__(
        self,
        *,
        mean: Given = None,
        sd: Given = None,
        cv: Given = None,
        mu: Given = None,
        sigma: Given = None,
        tau: Given = None,
        shift: Given = None,
    ):
        given = {"mean": mean, "sd": sd, "cv": cv, "mu": mu, "sigma": sigma, "tau": tau}
        forms = [*MOMENTS, ("mu", "sigma"), ("mu", "tau")]
        parameters = Parameters("LogNormal", given, forms, shift=0 if shift is None else shift)
        if shift is not None:
            parameters.shown.append("shift")
        bound = parameters.require("shift", np.isfinite(parameters["shift"]), "finite")
        if "mean" in parameters:
            parameters.require("mean", parameters["mean"] > bound, "positive" if shift is None else "above the shift")
            marginal = LogNormalMarginal.matching(*parameters.moments(), bound)
        else:
            marginal = LogNormalMarginal(parameters["mu"], _sigma(parameters, precision="tau"), bound)
        super().__init__(marginal, parameters)


class StudentT(Distribution):
    """Student's t, from `nu` and either `mean` with `sd` or `cv`, or `mu` with the scale `sigma` or `lam`.

    Args:
        nu: The degrees of freedom. With `mean`, they must be above 2.
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        mu: The location.
        sigma: The scale, which is less than the standard deviation.
        lam: The precision, 1/sigma².

    Examples:
        The 97.5 % point:

        >>> inputs = br.Inputs({"x": br.StudentT(nu=5, mu=0, sigma=1)})
        >>> round(float(inputs.to_physical({"x": 1.96})["x"]), 2)
        2.57
    """

    @quiet
    def __init__(
        self,
        *,
        nu: Given = None,
        mean: Given = None,
        sd: Given = None,
        cv: Given = None,
        mu: Given = None,
        sigma: Given = None,
        lam: Given = None,
    ):
        given = {"nu": nu, "mean": mean, "sd": sd, "cv": cv, "mu": mu, "sigma": sigma, "lam": lam}
        forms = [("nu", *form) for form in [*MOMENTS, ("mu", "sigma"), ("mu", "lam")]]
        parameters = Parameters("StudentT", given, forms)
        if "mean" in parameters:
            parameters.require("nu", parameters["nu"] > 2, "above 2 for the sd to exist. Give mu and sigma instead")
            marginal = StudentMarginal.matching(*parameters.moments(), parameters["nu"])
        else:
            marginal = StudentMarginal(parameters.positive("nu"), parameters["mu"], _sigma(parameters, precision="lam"))
        super().__init__(marginal, parameters)


def _sigma(parameters: Parameters, *, precision: str) -> FloatArray:
    """`sigma`, whether it was given as such or by the keyword that this family has for 1/sigma²."""
    if precision in parameters:
        return parameters.positive(precision) ** -0.5
    return parameters.non_negative("sigma")
