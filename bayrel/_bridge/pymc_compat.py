"""What differs between PyMC 5 and 6. The only use of PyMC's private functions."""

import pymc as pm

from bayrel._bridge.graph import Tensor


def logcdf(rv: Tensor, value: Tensor) -> Tensor:
    """PyMC 5's `pm.logcdf` passes a `name` on to a CustomDist's function, so there its private dispatcher is called."""
    try:
        return pm.logcdf(rv, value)
    except TypeError:
        return pm.logprob.abstract._logcdf(rv.owner.op, value, *rv.owner.inputs)  # noqa: SLF001
