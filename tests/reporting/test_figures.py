import re
from html.parser import HTMLParser

import numpy as np
import pytest
import xarray as xr
from helpers import STANDARD, container, known_scatter, margin, normal_draws, over, quietly, standard
from matplotlib.figure import Figure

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


def test_the_marks_are_where_the_values_are():
    ax = br.plot_beta(br.form(margin, known_scatter()[1]), target=3.8)
    marks = {line.get_label().split()[0]: line.get_xdata()[0] for line in ax.lines}
    assert (marks["predictive"], marks["target"]) == pytest.approx((4 / 3**0.5, 3.8), abs=2e-3)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.sources = set(), "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.sources += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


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


@pytest.mark.parametrize(
    ("target", "words"), [(2, "of 2 is met"), (3, "is not met"), (2.31, "unclear"), (None, "No target")]
)
def test_verdicts(tmp_path, target, words):
    assert words in Page(br.report(br.form(margin, known_scatter()[1]), tmp_path / "r.html", target=target)).text


@pytest.mark.parametrize("limit", [2, 99])
def test_a_single_sampled_case(tmp_path, limit):
    with quietly():
        result = br.monte_carlo(lambda a: limit - a, standard("a"), random_seed=4711)
        assert "4711" in Page(br.report(result, tmp_path / "r.html", target=3)).text
        br.plot_beta(result)


def test_the_report_owns_up_to_divergences_and_to_foreign_draws(tmp_path):
    mu, inputs = known_scatter(400)
    other = xr.Dataset({"mu": normal_draws(10, 1, 400, seed=1)})
    idata = container(posterior=other, sample_stats=xr.Dataset({"diverging": mu > 12}))
    with pytest.warns(br.ReliabilityWarning, match="another run"):
        text = Page(br.report(br.form(margin, inputs), tmp_path / "r.html", inputs=inputs, idata=idata)).text
    assert "another run" in text
    assert "draws diverged" in text
