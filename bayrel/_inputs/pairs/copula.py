"""The copula that a user states for a pair of variables."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import xarray as xr

from bayrel._distributions.base import Parameters, Value
from bayrel._distributions.pair_copulas import PAIR_FAMILIES
from bayrel._errors import ModelError, check_choice

FAMILIES = ("gaussian", *PAIR_FAMILIES)


@dataclass(frozen=True, eq=False, repr=False)
class Copula:
    """The dependence of two variables, as a value in the `correlation` of `Inputs` or `from_pymc`.

    A variable with a copula other than the Gaussian can be in no other pair.

    Args:
        family: `"gaussian"` or `"frank"`, whose extremes are independent; `"clayton"`, whose low values go together;
            `"gumbel"`, whose high values do; or `"student"`, for both.
        tau: Kendall's τ, whatever the `correlation_kind`: a number, a DataArray or, in `from_pymc`, the name of a
            posterior variable. For Clayton and Gumbel, a negative one reflects the first variable of the pair.
        nu: The degrees of freedom of Student's copula, given likewise.

    Source:
        Nelsen (2006), for the families; Lebrun and Dutfoy (2009), for their use in reliability.

    Examples:
        Low values go together, so that both are below their 1 % points far more often than once in 10,000 times:

        >>> variables = {"a": br.Uniform(lower=0, upper=1), "b": br.Uniform(lower=0, upper=1)}
        >>> inputs = br.Inputs(variables, correlation={("a", "b"): br.Copula("clayton", tau=0.5)})
        >>> result = br.monte_carlo(lambda a, b: np.maximum(a, b) - 0.01, inputs, target_cv=0.02, random_seed=1)
        >>> round(float(result["pf"]), 3)
        0.007
    """

    family: str
    _: KW_ONLY
    tau: Value | str
    nu: Value | str | None = None

    def __post_init__(self) -> None:
        check_choice("The copula", self.family, FAMILIES)
        if self.family == "student" and self.nu is None:
            raise ModelError("Student's copula needs its degrees of freedom. Give nu=, such as nu=4.")
        if self.family != "student" and self.nu is not None:
            raise ModelError(f"The {self.family} copula has no nu. Leave it out, or choose the family 'student'.")

    def __repr__(self) -> str:
        shown = [f"{name}={_describe(value)}" for name, value in keywords_of(self).items()]
        return f"Copula({self.family!r}, {', '.join(shown)})"


def keywords_of(copula: Copula) -> dict[str, Value | str]:
    """`tau`, and `nu` if it has one. Each may be the name of a posterior variable."""
    return {"tau": copula.tau} if copula.nu is None else {"tau": copula.tau, "nu": copula.nu}


def with_names_resolved(copula: Copula, draws_of: Callable[[str], xr.DataArray]) -> Copula:
    """The copula with each name of a posterior variable replaced by `draws_of(name)`."""
    tau = draws_of(copula.tau) if isinstance(copula.tau, str) else copula.tau
    nu = draws_of(copula.nu) if isinstance(copula.nu, str) else copula.nu
    return replace(copula, tau=tau, nu=nu)


def checked_parameters(copula: Copula, title: str) -> Parameters:
    """Its keywords as arrays over one batch. `title` names the pair in an error."""
    values: dict[str, Value] = {}
    for keyword, value in keywords_of(copula).items():
        if isinstance(value, str):
            raise ModelError(
                f"{title} has {keyword}={value!r}, and only br.from_pymc looks up a name. "
                f"Give a number, or the draws themselves, as in idata.posterior[{value!r}]."
            )
        values[keyword] = value
    try:
        parameters = Parameters("Copula", values)
    except ModelError as error:
        raise ModelError(f"{title}: {error}") from None
    parameters.require("tau", np.abs(parameters["tau"]) < 1, "strictly between −1 and 1")
    if "nu" in parameters:
        parameters.positive("nu")
    if parameters.defect:
        raise ModelError(f"{title}: {parameters.defect}")
    return parameters


def _describe(value: Value | str) -> str:
    if isinstance(value, xr.DataArray):
        return f"<over {', '.join(map(str, value.dims))}>" if value.dims else repr(value.item())
    return repr(value)
