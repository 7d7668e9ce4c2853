"""What differs between PyMC 5 and 6. The only use of PyMC's private functions."""

import warnings
from typing import Any

import pymc as pm

from bayrel._bridge.graph import Tensor


def logcdf(rv: Tensor, value: Tensor) -> Tensor:
    """PyMC 5's `pm.logcdf` passes a `name` on to a CustomDist's function, so there its private dispatcher is called."""
    try:
        return pm.logcdf(rv, value)
    except TypeError:
        return pm.logprob.abstract._logcdf(rv.owner.op, value, *rv.owner.inputs)  # noqa: SLF001


def default_transform(rv: Tensor) -> Any:
    """The transform that PyMC gives a variable of this distribution, or None. No public function tells it."""
    with warnings.catch_warnings(action="ignore"):  # about a mixture whose components differ
        return pm.distributions.transforms._default_transform(rv.owner.op, rv)  # noqa: SLF001
