"""β over the years of a service life."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bayrel._reporting.arguments import as_result
from bayrel._reporting.plots import style
from bayrel._reporting.plots.beta import draw_sweep
from bayrel._reporting.predictive import PredictiveValues, predictive_values
from bayrel._reporting.service_life import crossing, of_measure, survived_years

# Tuned by eye: the axis ends this far above the target, or above the lowest predictive β if that is higher.
_HIGHEST_SHOWN = 4.5


def plot_lifetime(
    result: Any,
    target: float | None = None,
    *,
    measure: str | None = None,
    ci_prob: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """The predictive β over the years, with its credible band, the target and the last year that meets it.

    Args:
        result: From `lifetime`. Further dimensions give a curve each.
        target: A target β to mark.
        measure: `"cumulative"`, the default, `"annual"` or `"hazard"`.
        ci_prob: The band's probability.
        ax: The axes to draw on.

    Examples:
        >>> inputs = br.Inputs({"R": br.Normal(mean=10, sd=1), "S": br.Gumbel(mean=4, sd=0.5)})
        >>> life = br.lifetime(lambda R, S, t: R - 0.02 * t - S, inputs, years=50, renewed=["S"], random_seed=1)
        >>> br.plot_lifetime(life, target=4.2, measure="hazard").get_ylabel()
        'β of the hazard'
    """
    result, measure = of_measure(as_result(result), measure)
    return draw_lifetime(predictive_values(result), measure, target, ci_prob, ax)


def draw_lifetime(
    predictive: PredictiveValues, measure: str, target: float | None, ci_prob: float, ax: Axes | None
) -> Axes:
    ax = draw_sweep(predictive, target, ci_prob, ax, "year")
    for line in ax.lines:
        line.set_marker("")
    survived = survived_years(predictive.sample)
    if survived:
        ax.axvspan(0, survived, color=style.GREY, alpha=0.2, linewidth=0, label="survived")
    if target is not None:
        life = crossing(predictive, target)
        for year in life["last_year"].values[life["crossed"].values > 0]:
            label = f"met until year {year}" if year > survived else "not met"
            ax.axvline(year, color=style.RED, linestyle=":", label=label if life["last_year"].size == 1 else None)
    finite = predictive.beta[np.isfinite(predictive.beta)]
    if len(finite):
        ax.set_ylim(top=min(ax.get_ylim()[1], max(float(finite.min()), target or 0.0) + _HIGHEST_SHOWN))
    ax.set_xlim(0, predictive.sample.cases.labels("year").max())
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set_ylabel("β of the hazard" if measure == "hazard" else f"{measure} β")
    style.legend(ax)
    return ax
