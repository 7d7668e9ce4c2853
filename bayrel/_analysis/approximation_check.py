"""The check of a finished FORM, SORM or response-surface result by sampling, and the warning that it is far off."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import special

from bayrel._analysis.analysis import Analysis
from bayrel._analysis.call_log import CallLog
from bayrel._errors import check_choice, warn
from bayrel._solvers.second_order.formulas import FORM_ACCURACY
from bayrel._solvers.spot_check import FAR_OFF, SpotCheck, spot_check
from bayrel._solvers.status import Status
from bayrel._types import FloatArray, IndexArray, NumericArray

# Tuned: the members that are spread over the batch, besides those with the least and the greatest β.
_SPREAD_MEMBERS = 10
# Chosen: where sampling finds this many times less, it may have missed a thin region, so its figure is not quoted.
_MOST_QUOTED = 1000.0


def check_option(check: bool | None) -> None:
    check_choice("check", check, (None, True, False))


@np.errstate(all="ignore")
def checked_by_sampling(result: xr.Dataset, analysis: Analysis, check: bool | None) -> xr.Dataset:
    """The result with the check's calls and its warning, and without a `form_is_enough` that sampling refutes."""
    is_due = not analysis.is_costly if check is None else check
    members = _representatives(result) if is_due else np.arange(0)
    if not len(members):
        return result
    beta = _flat(result["beta"])[members]
    # A log of its own keeps g's errors at far-flung samples out of the result.
    call_log = CallLog(analysis.batch.size)
    problem = replace(analysis.problem.take(members), call_log=call_log)
    sampled = spot_check(problem, beta, _directions(analysis, result, members), several_modes=analysis.is_system)

    result["n_calls"].values = (analysis.call_log.calls + call_log.calls).reshape(analysis.batch.shape)
    if "form_is_enough" in result:
        _withdraw_form_is_enough(result, members, sampled)
    if sampled.is_far_from(beta).any():
        line = _far_off_warning(analysis, members, beta, sampled)
        result.attrs["warnings"] = f"{result.attrs['warnings']}\n{line}".lstrip()
        warn([line])
    return result


def _flat(variable: xr.DataArray) -> NumericArray:
    return variable.values.ravel()


def _representatives(result: xr.Dataset) -> IndexArray:
    """Solved members: a Latin hypercube over the batch's dimensions, which meets every value of a short sweep, and
    those at the extremes of β."""
    beta = result["beta"].values
    is_solved = (_flat(result["status"]) == Status.OK) & np.isfinite(beta.ravel())
    solved = np.flatnonzero(is_solved)
    if len(solved) <= _SPREAD_MEMBERS + 2:
        return solved
    rng = np.random.default_rng(0)
    places = [rng.permutation(np.linspace(0, size - 1, _SPREAD_MEMBERS).round().astype(int)) for size in beta.shape]
    spread = np.ravel_multi_index(places, beta.shape)
    chosen = [solved[np.searchsorted(solved, spread).clip(max=len(solved) - 1)]]

    groups = [solved]
    if "form_is_enough" in result:
        groups.append(np.flatnonzero(is_solved & (_flat(result["form_is_enough"]) == 1)))
    for group in groups:
        if len(group):
            own_beta = beta.ravel()[group]
            chosen.append(group[[own_beta.argmin(), own_beta.argmax()]])
    return np.unique(np.concatenate(chosen))


def _directions(analysis: Analysis, result: xr.Dataset, members: IndexArray) -> FloatArray:
    """α of these members, over the variables that g uses. Any direction serves where a system has none."""
    alpha = result["alpha"].values
    places = np.unravel_index(members, alpha.shape[:-1]) if alpha.ndim > 1 else None
    alpha = over_used_inputs(analysis, alpha[places].T, members)
    first_axis = np.eye(len(alpha), 1)
    return np.where(np.isclose(np.linalg.norm(alpha, axis=0), 1.0), alpha, first_axis)


def over_used_inputs(analysis: Analysis, alpha: FloatArray, members: IndexArray) -> FloatArray:
    """From a result's α, which covers all the inputs, to the solvers', which covers only those that g uses."""
    whole = analysis.joint.transform
    used = analysis.transform
    if used.dimension == whole.dimension:
        return alpha
    slopes = whole.take(members).push_forward(alpha[:, None])[whole.rows_of(used.rows)]
    return used.take(members).pull_back(slopes)[:, 0]


def _withdraw_form_is_enough(result: xr.Dataset, members: IndexArray, sampled: SpotCheck) -> None:
    """Members are alike, so one refuted claim withdraws those of all the members that were not sampled."""
    enough = _flat(result["form_is_enough"]).copy()
    refuted = sampled.refutes(_flat(result["beta_form"])[members], 1 + FORM_ACCURACY)
    if np.any(refuted & (enough[members] == 1)):
        upheld = members[~refuted & np.isfinite(sampled.error) & (enough[members] == 1)]
        enough[:] = 0
        enough[upheld] = 1
        result["form_is_enough"].values = enough.reshape(result["beta"].shape)


def _far_off_warning(analysis: Analysis, members: IndexArray, beta: FloatArray, sampled: SpotCheck) -> str:
    far_off = np.flatnonzero(sampled.is_far_from(beta))
    worst = far_off[np.argmax(np.abs(sampled.gap(beta))[far_off])]
    claimed = beta[worst]
    found = sampled.beta[worst]

    # The ratio of the smaller probabilities says most.
    is_about_safety = max(claimed, found) < 0
    side = 1.0 if is_about_safety else -1.0
    log_ratio = special.log_ndtr(side * claimed) - special.log_ndtr(side * found)
    factor = float(f"{np.exp(abs(log_ratio)):.2g}")
    is_quoted = log_ratio < np.log(_MOST_QUOTED)
    size = f"{'at least' if sampled.is_bound[worst] else 'about'} {factor:g} times"
    size = size if is_quoted else f"more than {_MOST_QUOTED:g} times"
    error = f"{'1 − pf' if is_about_safety else 'pf'} is {size} too {'high' if log_ratio > 0 else 'low'}"

    where = ""
    if analysis.batch.size > 1:
        is_worst = np.arange(analysis.batch.size) == members[worst]
        place = analysis.batch.locate(is_worst.reshape(analysis.batch.shape)).partition("cases")[2]
        where = (
            f" in one case{place}, and off by more than a factor of {FAR_OFF:g} in at least {len(far_off)} of the "
            f"{len(members)} cases checked"
        )
    relation = ("≥" if found > 0 else "≤") if sampled.is_bound[worst] else "≈"
    figures = f" Sampling gives β {relation} {found:.2f} where it has {claimed:.2f}." if is_quoted else ""
    return f"The approximation is far off: {error}{where}.{figures} Use br.reliability."
