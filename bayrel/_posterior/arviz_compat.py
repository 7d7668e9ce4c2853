"""What differs between ArviZ 0.23, with its InferenceData, and ArviZ 1, with xarray's DataTree."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayrel._types import FloatArray


def groups_of(container: Any) -> dict[str, xr.Dataset]:
    """The groups of a DataTree or an InferenceData. Anything else has none."""
    if isinstance(container, xr.DataTree):
        return {str(name): node.to_dataset() for name, node in container.children.items()}
    if type(container).__name__ == "InferenceData":
        return {name: container[name] for name in container.groups()}
    return {}


def _is_arviz_0() -> bool:
    import arviz

    return arviz.__version__.startswith("0.")


def with_groups(like: Any, groups: Mapping[str, xr.Dataset]) -> Any:
    """A copy of `like` with these groups put in. Anything but a container gives the installed ArviZ's kind."""
    import arviz

    if isinstance(like, xr.DataTree) or not _is_arviz_0():
        tree = like.copy() if isinstance(like, xr.DataTree) else xr.DataTree()
        for name, group in groups.items():
            tree[name] = xr.DataTree(group.copy())
        return tree
    with warnings.catch_warnings(action="ignore"):  # about groups outside its schema
        copies = {name: group.copy() for name, group in {**groups_of(like), **groups}.items()}
        return arviz.InferenceData(attrs=dict(like.attrs) if groups_of(like) else None, **copies)


def diagnose(statistic: str, draws: xr.Dataset, **options: Any) -> xr.Dataset:
    """`arviz.ess` or `arviz.rhat`."""
    import arviz

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        result = getattr(arviz, statistic)(draws.astype(float).transpose("chain", "draw", ...), **options)
    return result.to_dataset() if isinstance(result, xr.DataTree) else result


def pareto_k(log_values: FloatArray) -> float:
    """The shape of a generalised Pareto fit to the upper tail of exp(log_values)."""
    import arviz

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        if _is_arviz_0():
            return float(arviz.psislw(log_values.copy())[1])
        from arviz_stats.base import array_stats

        return float(array_stats.psislw(-log_values)[1])  # it takes a log-likelihood, and negates it
