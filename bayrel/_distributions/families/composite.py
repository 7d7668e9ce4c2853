"""Distributions made from another one."""

from functools import partial
from typing import Any

import numpy as np

from bayrel._dims import Dims
from bayrel._distributions.base import Distribution, Given, Parameters, Value, as_distribution, marginal_of, quiet
from bayrel._distributions.marginals.atoms import ZeroInflatedMarginal
from bayrel._distributions.marginals.base import Marginal
from bayrel._distributions.marginals.composite import MaximumMarginal, TruncatedMarginal
from bayrel._errors import ModelError
from bayrel._numerics import normal


class Truncated(Distribution):
    """`dist` restricted to the range from `lower` to `upper`. The parameters of `dist` are those before truncation.

    Args:
        dist: One of our distributions, or one from `scipy.stats`.
        lower: The lower bound, if any. A discrete variable keeps a value that is on a bound.
        upper: The upper bound, if any.

    Examples:
        The median of a half-normal:

        >>> inputs = br.Inputs({"x": br.Truncated(br.Normal(mean=0, sd=1), lower=0)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        0.67
    """

    @quiet
    def __init__(self, dist: Any, *, lower: Given = None, upper: Given = None):
        parameters = Parameters(
            "Truncated", {}, lower=-np.inf if lower is None else lower, upper=np.inf if upper is None else upper
        )
        parameters.shown = ["lower", "upper"]
        base, base_repr = _join_base(dist, parameters)
        parameters.require("upper", parameters["upper"] > parameters["lower"], "above lower")
        marginal = TruncatedMarginal(base, parameters["lower"], parameters["upper"])
        has_mass = normal.log_mass(marginal.z_lower, marginal.z_upper) > -np.inf
        at_fault = "upper" if lower is None else "lower"
        parameters.require(at_fault, has_mass, "such that the range holds some probability")
        super().__init__(marginal, parameters, partial(parameters.describe, base_repr))


class Maximum(Distribution):
    """The largest of `n` independent values of `dist`, such as a 50-year load from the annual one.

    Args:
        dist: One of our distributions, or one from `scipy.stats`.
        n: The number of values, so that F becomes Fⁿ. It need not be whole.

    Examples:
        A Gumbel's median rises by beta·ln n:

        >>> inputs = br.Inputs({"x": br.Maximum(br.Gumbel(mu=100, beta=10), n=50)})
        >>> round(float(inputs.to_physical({"x": 0.0})["x"]), 2)
        142.79
    """

    @quiet
    def __init__(self, dist: Any, *, n: Value):
        parameters = Parameters("Maximum", {"n": n}, [("n",)])
        base, base_repr = _join_base(dist, parameters)
        marginal = MaximumMarginal(base, parameters.positive("n"))
        super().__init__(marginal, parameters, partial(parameters.describe, base_repr))


class ZeroInflated(Distribution):
    """A load that is absent most of the time: `dist` with the probability `psi`, and otherwise zero.

    It has no design point, so it is for `reliability` and the other samplers that need none.

    Args:
        dist: One of our distributions, or one from `scipy.stats`.
        psi: The probability that the load is present, named as in PyMC.

    Examples:
        >>> inputs = br.Inputs({"impact": br.ZeroInflated(br.Normal(mean=100, sd=10), psi=0.01)})
        >>> inputs.to_physical({"impact": [0.0, 3.0]})["impact"].round().tolist()
        [0.0, 111.0]
    """

    @quiet
    def __init__(self, dist: Any, *, psi: Value):
        parameters = Parameters("ZeroInflated", {"psi": psi}, [("psi",)])
        base, base_repr = _join_base(dist, parameters)
        parameters.require("psi", (parameters["psi"] >= 0) & (parameters["psi"] <= 1), "a probability, from 0 to 1")
        marginal = ZeroInflatedMarginal(base, parameters["psi"])
        super().__init__(marginal, parameters, partial(parameters.describe, base_repr))


def _join_base(dist: object, parameters: Parameters) -> tuple[Marginal, str]:
    """The marginal and the repr of `dist`. `parameters` is widened to the batch of both, and takes on its defect."""
    distribution = as_distribution(dist)
    if distribution is None:
        raise ModelError(f"{parameters.family} got {dist!r:.60}. Give a distribution, such as br.Normal(mean=0, sd=1).")
    base = marginal_of(distribution)
    base_repr = repr(distribution)
    batch = Dims.merge([(base_repr, base.batch), (parameters.family, parameters.batch)])
    parameters.values = {name: batch.embed(value, parameters.batch) for name, value in parameters.values.items()}
    parameters.batch = batch
    parameters.defect = base.defect or parameters.defect
    return base.marginal.map(lambda array: batch.embed(array, base.batch)), base_repr
