"""What a user should be told about the way that a model was read."""

from __future__ import annotations

import numpy as np

from bayrel._bridge.draws import ModelDraws
from bayrel._bridge.rule.prediction import Prediction
from bayrel._posterior.draws import draw_dims, effective_size, quality_warnings, rank_scores
from bayrel._posterior.from_draws import NatafFit

# Chosen: a correlation that is left out gets a warning above this size, and above this many standard errors.
_NOTABLE_CORRELATION = 0.2
_STANDARD_ERRORS = 4


def warnings(prediction: Prediction, draws: ModelDraws, fit: NatafFit | None) -> list[str]:
    """About the quality of a posterior and of the fit to it, and about what is lost of it."""
    if not draws.is_posterior:
        return []
    view = prediction.view
    calibrated = [name for name in view.calibrated if name in draws.values]
    found = quality_warnings(draws.container, draws.values, calibrated) + (fit.warnings if fit else [])
    for name in calibrated:
        is_alone = view.upstream(view.parameters_of(name)) <= set(view.containers)
        if (
            name in prediction.below_change.difference(prediction.changes.interventions)
            and is_alone
            and not view.free[name].ndim
        ):
            found.append(
                f"The prior of {name!r} depends on data that have changed, so it follows that prior, and not its "
                "posterior. To keep the posterior, give the prior a pm.Data of its own."
            )
    return found


def warnings_on_use(prediction: Prediction) -> dict[str, str]:
    """By name, for an analysis that uses the variable."""
    view = prediction.view
    found = {}
    for name in view.free:
        left_out = [f"the Potential {each.name!r}" for each in view.other_potentials(name)]
        if name in prediction.basics and name not in prediction.below_change:
            bounded = [each for each in view.restricted if name in view.upstream(view.parameters_of(each))]
            left_out += [f"the bound on {each!r}" for each in bounded]
        if name in view.default_basics and name in prediction.parameters and prediction.chosen:
            found[name] = (
                f"{name!r} is left out of var_names, so it is fixed at one value in each draw, and pf may miss its "
                "tail. Add it to var_names."
            )
        elif name in prediction.drawn and left_out:
            found[name] = (
                f"{name!r} follows its own distribution, without {left_out[0]}. "
                "To include that, give the draws of pm.sample for the model as it is."
            )
    return found


def notes(prediction: Prediction, draws: ModelDraws) -> list[str]:
    view = prediction.view
    found = [
        f"{name!r} lies below changed data, so it is drawn anew."
        for name in view.free
        if name in prediction.below_change and name not in view.default_basics
    ]
    found += [f"{name!r} is {each.like!r} in new groups." for name, each in prediction.groups.new.items()]
    kept = [each for name in view.free if name in prediction.parameters for each in view.parameters_of(name)]
    found += [
        f"The draws do not record the data {name!r}, which are taken to be those of the fit."
        for name in view.parents(kept)
        if name in view.data and name not in prediction.changes.new_data and draws.recorded(name) is None
    ]
    if draws.is_posterior:
        is_point = bool(prediction.parameters) and not draw_dims(draws.values)
        return found + ["The parameters are one point, so β leaves out their uncertainty."] * is_point
    found += [
        f"No posterior was used, so {name!r} follows its prior."
        for name in prediction.basics
        if name in view.calibrated
    ]
    return found + ["The draws are from the prior, before the data."] * draws.is_prior


def dependence_warnings(prediction: Prediction, draws: ModelDraws, fit: NatafFit | None) -> dict[str, str]:
    """One for each parameter whose dependence on the fitted variables the inputs leave out."""
    if fit is None:
        return {}
    count = fit.scores.shape[1]
    warnings = {}
    for name in prediction.parameters:
        if name not in prediction.view.free or draws.values[name].size % count:
            continue
        array = draws.values[name].transpose(..., *draw_dims(draws.values[name]))
        scores = rank_scores(array.values.reshape(-1, count))
        rho = np.abs(fit.scores @ scores.T).max(axis=1) / count
        if rho.max() > max(_NOTABLE_CORRELATION, _STANDARD_ERRORS / np.sqrt(effective_size(array))):
            warnings[name] = (
                f"{name!r} is fixed per draw, but is correlated by {rho.max():.2f} with the fitted "
                f"{fit.report.index[rho.argmax()]!r}, and that is left out. Add it to var_names."
            )
    return warnings
