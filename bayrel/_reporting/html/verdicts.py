"""Whether each case meets the target, in words."""

from dataclasses import dataclass

import numpy as np

from bayrel._posterior.weighted_draws import case_titles
from bayrel._reporting.predictive import PredictiveValues
from bayrel._reporting.service_life import crossing, survived_years


@dataclass(frozen=True)
class Verdict:
    style: str  # a class of the page's style sheet
    heading: str
    words: str


def verdicts(predictive: PredictiveValues, target: float | None, verified: bool = True) -> list[Verdict]:
    """One for each case. A target is met only if neither failed draws nor the MCSE could undo that.

    Nor is it called met unless the inputs that are shown beside it are `verified` to be the result's.
    """
    sample = predictive.sample
    lowest_beta = predictive.least_beta
    highest_beta = predictive.greatest_beta
    if target is not None:
        share_below = sample.share_below(target)
    found = []
    for case, title in enumerate(sample.titles()):
        lead = f"{title}: " if title else ""
        words = _estimate_in_words(predictive, case)
        if target is None:
            found.append(Verdict("plain", f"{lead}No target was given.", words))
            continue
        if sample.draws.size > 1 and np.isfinite(predictive.beta[case]):
            words += f" The probability that β is below {target:g} is {share_below[case]:.1%}."
        reached = lowest_beta[case] >= target and not predictive.error.unreliable[case]
        if highest_beta[case] < target:
            found.append(Verdict("missed", f"{lead}The target β of {target:g} is not met.", words))
        elif reached and verified:
            found.append(Verdict("met", f"{lead}The target β of {target:g} is met.", words))
        else:
            heading = f"{lead}It is unclear whether the target β of {target:g} is met."
            if not verified:
                heading = f"{lead}It is unclear whether the inputs below reach the target β of {target:g}."
            reason = "The result may come from other inputs." if reached else _why_unclear(predictive, case)
            found.append(Verdict("unclear", heading, f"{words} {reason}"))
    return found


def _estimate_in_words(predictive: PredictiveValues, case: int) -> str:
    n_draws = predictive.sample.draws.size
    n_failed = np.sum(~np.isfinite(predictive.sample.values[case]))
    beta = predictive.beta[case]
    pf = predictive.pf[case]
    if pf == 0 and n_failed == n_draws:
        return f"No sample failed, so pf is below {predictive.pf_upper[case]:.1e} with 95 % confidence."
    index = "predictive β" if n_draws > 1 else "index β"
    words = f"The {index} is {beta:.2f} (pf {pf:.2e})." if np.isfinite(beta) else "No β could be computed."
    if n_failed:
        words += f" {n_failed} of {n_draws} draws have no β,"
        words += f" so pf may be from {predictive.pf_lower[case]:.1e} to {predictive.pf_upper[case]:.1e}."
    return words


def _why_unclear(predictive: PredictiveValues, case: int) -> str:
    if predictive.error.unreliable[case]:
        return "A few draws carry the estimate."
    if not np.isfinite(predictive.sample.values[case]).all():
        return ""  # the words on the estimate have said so
    return "The gap is within the sampling error."


def lifetime_verdicts(
    predictive: PredictiveValues, measure: str, target: float | None, verified: bool
) -> list[Verdict]:
    """One for each service life, from the values of one measure."""
    if target is None:
        return [Verdict("plain", "No target was given.", "The table and the figure give β for the years.")]
    life = crossing(predictive, target)
    survived = survived_years(predictive.sample)
    final = int(predictive.sample.cases.labels("year").max())
    unreliable = predictive.sample.labelled(predictive.error.unreliable)
    others = predictive.sample.cases.without(["year"])
    what = f"target β of {target:g} for the {measure}" + ("" if measure == "hazard" else " pf")
    found = []
    for title, place in zip(case_titles(others), np.ndindex(others.shape), strict=True):
        chosen = dict(zip(others.dims, place, strict=True))
        last, earliest, latest = (int(life[name][chosen]) for name in ("last_year", "earliest", "latest"))
        lead = f"{title}: " if title else ""
        words = f"The structure has stood through year {survived}. " if survived else ""
        if earliest != latest:
            words += f"Within the sampling error, the last year that meets it is from {earliest} to {latest}."
        if latest <= survived:
            found.append(Verdict("missed", f"{lead}The {what} is not met in year {survived + 1}.", words))
        elif not verified or earliest <= survived or unreliable[chosen].sel(year=slice(last)).any():
            heading = f"{lead}It is unclear until when the {what} is met."
            found.append(Verdict("unclear", heading, f"{words} The estimate is year {last}, but see the warnings."))
        elif earliest == final:
            found.append(Verdict("met", f"{lead}The {what} is met in all years up to {final}.", words))
        else:
            found.append(Verdict("limited", f"{lead}The {what} is met until year {last}, of {final}.", words))
    return found
