"""The Dataset of `br.lifetime`, and its warnings."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.result import ResultBuilder
from bayrel._methods.lifetime.planning import BULK_SHARE
from bayrel._numerics.member_arrays import MemberArrays
from bayrel._numerics.normal import from_log_tails
from bayrel._solvers.lifetime.years import MEASURES, Goal, Lifetime
from bayrel._solvers.sampling.driver import NEGLIGIBLE_NAN, RULE_OF_THREE, upper_bound
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, NumericArray


@dataclass
class SolvedLives(MemberArrays):
    """With the last year's design point, if any, and the difference in log pf that the check has left."""

    lifetime: Lifetime
    design_point: FloatArray | None
    disagreement: FloatArray


@np.errstate(all="ignore")
def lifetime_result(
    analysis: Analysis, solved: SolvedLives, members: IndexArray, goal: Goal, options: Mapping[str, Any]
) -> xr.Dataset:
    """`members` holds the place in the batch of each life and year."""
    found = solved.lifetime
    order = np.argsort(members.T, axis=None)

    def by_member(array: NumericArray) -> NumericArray:
        """From the last axes (year or 1, life)."""
        spread = np.broadcast_to(array, (*array.shape[:-2], *members.T.shape))
        return spread.reshape(*array.shape[:-2], -1)[..., order]

    status = _status(found, goal)
    known = np.isin(status, (Status.OK, Status.NO_FAILURES_SEEN, Status.NO_SAFE_REGION))
    beta = np.where(known, from_log_tails(found.log_safe, found.log_pf), np.nan)
    result = ResultBuilder(analysis, "lifetime", options)
    variables = {
        "beta": np.where(np.isinf(beta), np.nan, beta),
        "pf": special.ndtr(-beta),
        "pf_cv": np.where(np.isfinite(beta), found.cv, np.nan),
        "pf_upper": np.where(known, _upper(found, goal), np.nan),
        "log_weight": _log_weight(found, goal),
    }
    if solved.design_point is not None:
        last_year = np.arange(members.shape[1])[:, None] == members.shape[1] - 1
        result.warn_of_extrapolation(by_member(np.where(last_year, solved.design_point[:, None], np.nan)))
    result.warn_where(
        by_member(found.imprecise[None]),
        f"pf_cv is above the target of {goal.rule.target_cv:g}{{where}}. Raise max_calls.",
    )
    result.warn_where(
        by_member(solved.disagreement[None] > 0),
        f"The pf of single years differs by a factor of up to {np.exp(solved.disagreement.max()):.2g} from that of "
        "br.reliability{where}, so a way of failing may have been missed. Analyse each mode, or each value of a rare "
        "discrete variable, by itself.",
    )
    dataset = result.finish(by_member(beta[0]), by_member(status[0]))

    # Only `finish` knows whether g was undefined or raised.
    refined_status = dataset["status"].values.ravel()
    flat_status = np.where(by_member(known), by_member(status), refined_status).astype(np.int8)
    flat = {name: by_member(array) for name, array in variables.items()} | {"status": flat_status}
    dims = (*analysis.batch.dims, "measure")
    shape = (*analysis.batch.shape, len(MEASURES))
    labelled = {
        name: (dims, array.T.reshape(shape), dataset[name].attrs if name in dataset else {})
        for name, array in flat.items()
    }
    return dataset.assign(labelled).assign_coords(measure=list(MEASURES))


def _status(found: Lifetime, goal: Goal) -> IndexArray:
    too_much_nan = found.log_undefined > found.log_pf[0] + np.log(NEGLIGIBLE_NAN * goal.rule.target_cv)
    conditions = np.broadcast_arrays(
        np.isneginf(found.log_evidence) | np.isnan(found.log_pf),
        (np.arange(found.log_pf.shape[1]) < goal.survived_years)[:, None],
        too_much_nan,
        np.isneginf(found.log_pf),
        np.isneginf(found.log_safe),
    )
    causes = [Status.NO_SURVIVAL, Status.OK, Status.UNDEFINED, Status.NO_FAILURES_SEEN, Status.NO_SAFE_REGION]
    return np.select(conditions, causes)


def _upper(found: Lifetime, goal: Goal) -> FloatArray:
    """Where nothing failed, the plain samples among the others give a bound, and so does any later year's."""
    unseen = RULE_OF_THREE / (min(BULK_SHARE.values()) * found.samples)
    upper = np.where(np.isneginf(found.log_pf), unseen, upper_bound(found.log_pf, found.cv))
    upper[0] = np.minimum.accumulate(upper[0, ::-1], axis=0)[::-1]
    upper[1] = np.minimum(upper[1], upper[0])
    upper[2] = np.minimum(upper[2], upper[0] / np.exp(found.log_safe[0] - found.log_safe[2]))
    upper[:, : goal.survived_years] = 0.0
    return np.minimum(upper, 1.0)


def _log_weight(found: Lifetime, goal: Goal) -> FloatArray:
    """The logarithm of the probability of all that each value is conditional on."""
    at_start = np.concatenate([np.zeros((1, len(found.log_evidence))), found.log_survival[:-1]]) + found.log_evidence
    at_start[: goal.survived_years] = at_start[goal.survived_years]
    given = np.broadcast_to(at_start[goal.survived_years], at_start.shape)
    return np.where(np.isneginf(found.log_evidence), -np.inf, [given, given, at_start])
