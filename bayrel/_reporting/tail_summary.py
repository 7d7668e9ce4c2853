"""The table of what lies behind the predictive pf."""

from typing import Any

import numpy as np
import pandas as pd

from bayrel._errors import ModelError
from bayrel._posterior.weighted_draws import WeightedDraws
from bayrel._reporting.arguments import as_result
from bayrel._reporting.model_parts import MODEL, parts_of
from bayrel._tail.causes import Causes
from bayrel._tail.stored import read_causes


def tail_summary(result: Any) -> pd.DataFrame:
    """Which parameter values carry the predictive pf, and how much their priors decide it.

    A parameter that lies far from its median at failure is the cue to test more, or to justify its prior. The priors
    are power-scaled after Kallioinen et al. (2023), which shows nothing for a flat one.

    Args:
        result: One whose tail was refined. `refine_tail=True` makes sure of that.

    Returns:
        For each case, a row for each of the dozen parameters that shift most: the `median` of its draws, its median
        `at_failure`, their `ratio` if it is positive, and the `shift` in standard deviations. `weaker_prior` and
        `stronger_prior` are the change in the predictive β when its prior is raised to the power 0.8 and 1.25. They are
        NaN for a lower level of a hierarchy.

    Source:
        Kallioinen et al. (2023).

    Examples:
        >>> import pymc as pm
        >>> with pm.Model() as model:
        ...     mu = pm.Normal("mu", 10, 1)
        ...     R = pm.Normal("R", mu, 1)
        >>> prior = pm.sample_prior_predictive(1000, model=model, random_seed=1)
        >>> result = br.form(lambda R: R - 8, br.from_pymc(model, prior, group="prior"), refine_tail=True)
        >>> round(float(br.tail_summary(result).loc["mu", "at_failure"]))
        9
    """
    result = as_result(result)
    parts = {name: part for name, part in parts_of(result).items() if any(read_causes(part, WeightedDraws.of(part)))}
    if parts:
        return pd.concat({name: tail_summary(part) for name, part in parts.items()}, names=[MODEL])
    draws = WeightedDraws.of(result)
    causes = read_causes(result, draws)
    tables = {label: _table(own) for label, own in zip(draws.index(""), causes, strict=True) if own is not None}
    if not tables:
        raise ModelError(
            "The result has no refined tail for its draws. Give br.form, br.sorm or br.reliability refine_tail=True "
            "and inputs from br.from_pymc, and keep all the draws of the result."
        )
    return pd.concat(tables, names=list(draws.cases.dims)) if draws.cases.dims else tables[""]


def _table(causes: Causes) -> pd.DataFrame:
    rows = {}
    for each in causes.parameters:
        rows[each.label] = {
            "median": each.median,
            "at_failure": each.at_failure,
            "ratio": each.at_failure / each.median if each.is_positive else np.nan,
            "shift": each.shift,
        }
    for name, (weaker, stronger) in causes.prior_changes.items():
        own = [label for label in rows if label == name or label.startswith(f"{name}[")]
        for label in own or [name]:
            rows.setdefault(label, {}).update(weaker_prior=weaker, stronger_prior=stronger)
    columns = ["median", "at_failure", "ratio", "shift", "weaker_prior", "stronger_prior"]
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="parameter"), columns=columns)
