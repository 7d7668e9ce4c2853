"""What the model builders share: priors that the user can change, and censored likelihoods.

A new model takes its `measurements` from a table, and adds its priors and its likelihood within `building`.
PyMC is imported inside functions, so that reading a file or calling a limit state does not load it.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from bayrel._bridge.extrapolation import range_coordinate
from bayrel._errors import ModelError, unknown_name
from bayrel._types import FloatArray, FloatLike
from bayrel.geo._models.measurements import Measurements
from bayrel.geo._models.typical import Typical, prior_from

if TYPE_CHECKING:
    import pymc as pm

# A PyTensor variable, which is untyped.
Tensor: TypeAlias = Any
# By parameter: a distribution such as `pm.Normal.dist(4, 1)`, a number, or a published value.
Priors: TypeAlias = Mapping[str, Tensor | float | Typical]

# Chosen to be so wide that the tests decide: the prior sd of a mean in units of s, and that of log σ.
_LOCATION_PRIOR_WIDTH = 10
_LOG_SCATTER_PRIOR_SD = 2


class Builder:
    """Adds variables named `<name>_<parameter>` to a model."""

    def __init__(self, model: pm.Model, name: str, priors: Priors | None):
        self.model = model
        self.name = name
        self.parameters: list[str] = []
        self._priors = dict(priors or {})

    def prior(self, parameter: str, default: Tensor, tests: Measurements | None = None) -> Tensor:
        """The user's choice for a parameter, or else the default. `tests` puts a published value on their scale."""
        import pymc as pm

        self.parameters.append(parameter)
        chosen: Tensor = self._priors.get(parameter, default)
        name = f"{self.name}_{parameter}".lstrip("_")
        if isinstance(chosen, Typical):
            chosen = prior_from(chosen, parameter, tests)
        if isinstance(chosen, int | float):
            return pm.Data(name, float(chosen))
        if getattr(chosen, "owner", None) is None or chosen.name in self.model.named_vars:
            raise ModelError(
                f"The prior of {parameter!r} is {chosen!r:.60}. Give a number, or one like pm.Normal.dist(4, 1)."
            )
        # Registering names the variable, and the user may give it to another model too.
        copy = chosen.owner.clone().outputs[chosen.index]
        return self.model.register_rv(copy, name)

    def location(self, tests: Measurements, parameter: str = "mu") -> Tensor:
        """The mean of y, by default Normal(ȳ, 10s)."""
        import pymc as pm

        return self.prior(parameter, pm.Normal.dist(tests.mean, _LOCATION_PRIOR_WIDTH * tests.sd), tests)

    def slope(self, tests: Measurements, depths: Measurements) -> Tensor:
        """The change of y with depth, by default Normal(0, 10s/sd of the depths)."""
        import pymc as pm

        return self.prior("slope", pm.Normal.dist(0, _LOCATION_PRIOR_WIDTH * tests.sd / depths.sd))

    def scatter(self, tests: Measurements, parameter: str = "sigma") -> Tensor:
        """The sd of y, by default LogNormal(log s, 2), which is nearly the reference prior 1/σ."""
        import pymc as pm

        return self.prior(parameter, pm.LogNormal.dist(np.log(tests.sd), _LOG_SCATTER_PRIOR_SD), tests)

    def depth(self, values: FloatLike, tested: FloatArray) -> Tensor:
        """The `pm.Data` named "depth", or `<name>_depth` if that is taken. `from_pymc` warns far from `tested`."""
        import pymc as pm

        name = f"{self.name}_depth" if "depth" in self.model.named_vars else "depth"
        self.model.add_coord(range_coordinate(name), [float(tested.min()), float(tested.max())])
        return pm.Data(name, values)


@contextmanager
def building(name: str, priors: Priors | None) -> Iterator[Builder]:
    """Within `with pm.Model():` a builder adds to that model. Elsewhere it starts a new one."""
    import pymc as pm

    if name and not name.isidentifier():
        raise ModelError(f"{name!r} cannot be an argument of g. Give name=, such as name='su'.")
    with pm.Model.get_context(error_if_none=False) or pm.Model() as model:
        builder = Builder(model, name, priors)
        yield builder
    for parameter in priors or ():
        if parameter not in builder.parameters:
            raise unknown_name("The prior", parameter, builder.parameters)


def distribution_of(tests: Measurements) -> type[pm.Distribution]:
    import pymc as pm

    return pm.LogNormal if tests.family == "lognormal" else pm.Normal


def observe(
    name: str, tests: Measurements, distribution: type[pm.Distribution], *parameters: Tensor, **options: object
) -> Tensor:
    """Add the tests' likelihood to the current model. A bound counts with the probability beyond it."""
    import pymc as pm

    if not tests.is_censored:
        return distribution(name, *parameters, observed=tests.values, **options)
    below = tests.censoring < 0
    above = tests.censoring > 0
    lower = np.where(below, tests.values, -np.inf) if below.any() else None
    upper = np.where(above, tests.values, np.inf) if above.any() else None
    uncensored = distribution.dist(*parameters, **options)
    return pm.Censored(name, uncensored, lower=lower, upper=upper, observed=tests.values)
