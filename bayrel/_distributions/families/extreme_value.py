"""The distributions of largest and smallest values."""

from bayrel._distributions.base import MOMENTS, Distribution, Given, Parameters, quiet
from bayrel._distributions.marginals.closed_form import GEVMarginal, GumbelMarginal, WeibullMarginal


class _Gumbel(Distribution):
    _side: float  # see `GumbelMarginal`

    @quiet
    def __init__(self, *, mean: Given = None, sd: Given = None, cv: Given = None, mu: Given = None, beta: Given = None):
        given = {"mean": mean, "sd": sd, "cv": cv, "mu": mu, "beta": beta}
        parameters = Parameters(type(self).__name__, given, [*MOMENTS, ("mu", "beta")])
        if "mean" in parameters:
            marginal = GumbelMarginal.matching(*parameters.moments(), self._side)
        else:
            marginal = GumbelMarginal(parameters["mu"], parameters.non_negative("beta"), self._side)
        super().__init__(marginal, parameters)


class Gumbel(_Gumbel):
    """Gumbel for maxima, from `mean` with `sd` or `cv`, or from the mode `mu` and the scale `beta`.

    Args:
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        mu: The mode.
        beta: The scale, in F = exp(−exp(−(x − mu)/beta)).

    Examples:
        The median is mu − beta·ln ln 2:

        >>> inputs = br.Inputs({"x": br.Gumbel(mu=100, beta=10)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        103.67
    """

    _side = 1.0


class GumbelMin(_Gumbel):
    """Gumbel for minima, from `mean` with `sd` or `cv`, or from the mode `mu` and the scale `beta`.

    Args:
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        mu: The mode.
        beta: The scale, in F = 1 − exp(−exp((x − mu)/beta)).

    Examples:
        The median is mu + beta·ln ln 2:

        >>> inputs = br.Inputs({"x": br.GumbelMin(mu=100, beta=10)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        96.33
    """

    _side = -1.0


class _Weibull(Distribution):
    _side: float  # see `WeibullMarginal`

    @quiet
    def __init__(
        self, *, mean: Given = None, sd: Given = None, cv: Given = None, alpha: Given = None, beta: Given = None
    ):
        given = {"mean": mean, "sd": sd, "cv": cv, "alpha": alpha, "beta": beta}
        parameters = Parameters(type(self).__name__, given, [*MOMENTS, ("alpha", "beta")])
        if "mean" in parameters:
            parameters.positive("mean")
            marginal = WeibullMarginal.matching(*parameters.moments(), self._side)
        else:
            marginal = WeibullMarginal(1 / parameters.positive("alpha"), parameters.positive("beta"), self._side)
        super().__init__(marginal, parameters)


class Weibull(_Weibull):
    """Weibull, from `mean` with `sd` or `cv`, or from the shape `alpha` and the scale `beta`.

    Args:
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        alpha: The shape.
        beta: The scale, in F = 1 − exp(−(x/beta)^alpha).

    Examples:
        The median is beta·(ln 2)^(1/alpha):

        >>> inputs = br.Inputs({"x": br.Weibull(alpha=2, beta=10)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        8.33
    """

    _side = 1.0


class Frechet(_Weibull):
    """Fréchet, F = exp(−(x/beta)^−alpha), from `mean` with `sd` or `cv`, or from `alpha` and `beta`.

    Args:
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        alpha: The shape.
        beta: The scale.

    Examples:
        The median is beta·(ln 2)^(−1/alpha):

        >>> inputs = br.Inputs({"x": br.Frechet(alpha=2, beta=10)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        12.01
    """

    _side = -1.0


class GEV(Distribution):
    """Generalised extreme value, from `xi` and either `mean` with `sd` or `cv`, or `mu` and `sigma`.

    Args:
        xi: The shape. A positive one gives a heavy upper tail, and 0 is Gumbel. SciPy's `c` is −`xi`.
        mean: The mean.
        sd: The standard deviation.
        cv: The coefficient of variation, sd/|mean|.
        mu: The location.
        sigma: The scale, in F = exp(−(1 + xi·(x − mu)/sigma)^(−1/xi)).

    Examples:
        A negative `xi` bounds x at mu − sigma/xi:

        >>> inputs = br.Inputs({"x": br.GEV(xi=-0.5, mu=100, sigma=10)})
        >>> round(float(inputs.to_physical({"x": 8.0})["x"]), 2)
        120.0
    """

    @quiet
    def __init__(
        self,
        *,
        xi: Given = None,
        mean: Given = None,
        sd: Given = None,
        cv: Given = None,
        mu: Given = None,
        sigma: Given = None,
    ):
        given = {"mean": mean, "sd": sd, "cv": cv, "mu": mu, "sigma": sigma, "xi": xi}
        forms = [(*form, "xi") for form in [*MOMENTS, ("mu", "sigma")]]
        parameters = Parameters("GEV", given, forms)
        if "mean" in parameters:
            parameters.require("xi", parameters["xi"] < 0.5, "below 0.5 for the sd to exist. Give mu and sigma instead")
            marginal = GEVMarginal.matching(*parameters.moments(), parameters["xi"])
        else:
            marginal = GEVMarginal(parameters["mu"], parameters.non_negative("sigma"), parameters["xi"])
        super().__init__(marginal, parameters)
