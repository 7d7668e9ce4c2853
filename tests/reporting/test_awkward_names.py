import re

import numpy as np
import pytest
import xarray as xr
from helpers import STANDARD, normal_draws, over, quietly
from matplotlib.figure import Figure
from plot_reading import Page

import bayrel as br

MARKUP, MATHS = "<b>φ′</b>", "$x_$"


@pytest.fixture(scope="module")
def case():
    mu = normal_draws(3.5, 0.4, 200)
    inputs = br.Inputs({MARKUP: STANDARD, MATHS: STANDARD, "mu": mu, "w": over(MATHS + "w", [0.0, 0.5, 1.0])})
    parts = {
        MARKUP: lambda **x: x["mu"] + x["w"] - x[MARKUP],
        MATHS: lambda **x: np.where(x["mu"] > 4.3, np.nan, 4 - x[MATHS]),
    }
    with quietly():
        return br.series(**parts), inputs, br.form(br.series(**parts), inputs), xr.Dataset({MATHS: mu, MARKUP: mu**2})


PLOTS = {
    "beta": lambda g, inputs, result, draws, ax: br.plot_beta(result, 3.8, ax=ax),
    "one beta": lambda g, inputs, result, draws, ax: br.plot_beta(result.isel({MATHS + "w": 0}), 3.8, ax=ax),
    "pf": lambda g, inputs, result, draws, ax: br.plot_pf(result, 3.8, ax=ax),
    "one pf": lambda g, inputs, result, draws, ax: br.plot_pf(result.isel({MATHS + "w": 0}), ax=ax),
    "sweep": lambda g, inputs, result, draws, ax: br.plot_sweep(result, target=3.8, ax=ax),
    "fragility": lambda g, inputs, result, draws, ax: br.plot_sweep(result, kind="fragility", ax=ax),
    "components": lambda g, inputs, result, draws, ax: br.plot_components(result, ax=ax),
    "compare": lambda g, inputs, result, draws, ax: br.plot_compare({MATHS: result, "_b": result}, ax=ax),
    "importance": lambda g, inputs, result, draws, ax: br.plot_importance(result, ax=ax),
    "sources": lambda g, inputs, result, draws, ax: br.plot_sources(result, draws, ax=ax),
    "failed": lambda g, inputs, result, draws, ax: br.plot_failed(result, draws, ax=ax),
    "limit state": lambda g, inputs, result, draws, ax: br.plot_limit_state(g, inputs, result, ax=ax),
}


@pytest.mark.parametrize("name", PLOTS)
def test_plots_draw_awkward_names_and_own_up_to_failed_draws(case, name):
    figure = Figure()
    with quietly():
        assert PLOTS[name](*case, ax := figure.subplots()) is ax
    figure.draw_without_rendering()
    assert name == "failed" or "draws failed" in ax.get_xlabel()


def test_the_report_keeps_text_as_text_and_needs_no_network(case, tmp_path):
    _, inputs, result, draws = case
    with quietly():
        page = Page(
            br.report(result, tmp_path / "r.html", title="<script>x</script>", target=3, inputs=inputs, idata=draws)
        )
    assert not page.tags & {"b", "script", "link"}
    assert all(each in page.text for each in (MARKUP, MATHS, "<script>x</script>", "UNDEFINED", br.__version__))
    assert len(page.sources) == 5
    assert all(each.startswith("data:") for each in page.sources)
    assert "is met" not in re.sub("whether the target β of 3 is met", "", page.text)
