"""The report as a calculation that a checker can follow and repeat."""

import os
import re
import shutil
import subprocess

import numpy as np
import pymc as pm
import pytest
from conjugate import dataset, normal_tests, regression, standardised
from helpers import container, known_scatter, margin, normal_draws, over, quietly, standard
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from plot_reading import Page, drawn, line
from scipy import stats

import bayrel as br

ALLOWANCE = 2.5
MARKUP = "<script>document.title='run'</script> & <b>$x$"


def reduced(R):
    return R - ALLOWANCE


def tie(R, S):
    """The tie yields."""
    return reduced(R) - S


@pytest.fixture(scope="module")
def study():
    inputs = normal_tests(12).inputs(count=400, S=br.Gumbel(mean=60, sd=6))
    inputs = inputs.annotate(units={"R": "kN", "S": "kN"}, descriptions={"R": "resistance", "S": MARKUP})
    with quietly():
        return inputs, br.reliability(tie, inputs, random_seed=1)


@pytest.fixture(scope="module")
def written(study, tmp_path_factory):
    inputs, result = study
    folder = tmp_path_factory.mktemp("report")
    br.save(result, folder / "result.nc")
    idata = container(posterior=normal_tests(12).draws(count=400))
    return br.report(
        br.load(folder / "result.nc"),
        folder / "r.html",
        title=MARKUP,
        notes=f"For 50 years.\n\n{MARKUP}",
        target=3.3,
        inputs=inputs,
        idata=idata,
    )


@pytest.fixture
def figures(monkeypatch):
    axes = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: axes.extend(figure.axes))
    return axes


def by_name(page, head, corner):
    return {row[corner]: row for row in page.rows(head)}


def test_the_limit_state_can_be_run_from_the_page(written):
    source, values = re.findall(r"<pre>(.*?)</pre>", written.read_text("utf-8"), re.DOTALL)[:2]
    scope = {}
    exec(f"{source}\n{values}", scope)
    assert scope["tie"](100, 60) == 37.5
    assert "The tie yields." in Page(written).text
    assert f"For 50 years.\n{MARKUP}" in Page(written).text


def test_the_data_and_the_model(written):
    page = Page(written)
    assert_allclose(
        np.array(by_name(page, "Values", "Name")["R"]["Values"].split(","), float),
        100 + 5 * standardised(12),
        rtol=1e-6,
    )
    assert "R ~ Normal(mu=mu, sigma=sigma), observed" in page.text
    assert "jeffreys adds to the log density: -log(sigma)" in page.text
    mu = by_name(page, "Prior", "Parameter")["mu"]
    assert (mu["Prior"], float(mu["Mean of draws"])) == ("Flat()", pytest.approx(100, abs=0.3))


def test_the_inputs_in_their_units(written):
    rows = by_name(Page(written), "cv", "Name")
    load = stats.gumbel_r(60 - np.euler_gamma * 6 * 6**0.5 / np.pi, 6 * 6**0.5 / np.pi)
    for name, law, tolerance in [("S", load, 1e-3), ("R", normal_tests(12).predictive, 0.03)]:
        shown = [float(rows[name][head]) for head in ("Mean", "cv", "5 %", "95 %")]
        assert_allclose(shown, [law.mean(), law.std() / law.mean(), *law.ppf([0.05, 0.95])], rtol=tolerance)
        assert rows[name]["Units"] == "kN"


def test_what_carries_pf_and_how_form_compares(written):
    page = Page(written)
    assert float(by_name(page, "Median at failure", "")["sigma"]["Shift, in sd"]) > 0.3
    assert "FORM's pf is" in page.text


def test_design_values_and_importance_of_a_sampled_result(tmp_path):
    inputs = br.Inputs({"R": br.Normal(mean=25, sd=4), "S": br.Normal(mean=10, sd=3), "c": over("c", [5.0, 0.0])})
    page = Page(
        br.report(br.reliability(lambda R, S, c: R + c - S, inputs, random_seed=1), tmp_path / "r.html", inputs=inputs)
    )
    row = by_name(page, "Design value", "Input")["R"]
    assert (row["Design value"], row["α"], row["Importance"]) == ("15.4", "-0.80", "64.0%")
    assert "This is for c 0, which has the lowest β" in page.text
    assert "FORM gives β = 3.00 where this method gives 3.00" in page.text


def test_probability_paper(study, tmp_path, figures):
    inputs, result = study
    br.report(result, tmp_path / "r.html", inputs=inputs)
    (paper,) = [ax for ax in figures if ax.get_xlabel() == "R (kN)"]
    assert_allclose(line(paper, "tests")[0], 100 + 5 * standardised(12))
    x, scores = line(paper, "predictive")
    central = np.abs(x - 100) < 10
    assert_allclose(scores[central], stats.norm.ppf(normal_tests(12).predictive.cdf(x[central])), atol=0.1)
    assert result["design_point"].sel(input="R").min() < line(paper, "design value")[0][0] < 100


def test_tests_of_a_regression_are_moved_to_the_designs_conditions(tmp_path, figures):
    g, inputs, _ = regression()
    with quietly():
        text = Page(br.report(br.form(g, inputs, refine_tail=False), tmp_path / "r.html", inputs=inputs)).text
    (paper,) = [ax for ax in figures if ax.get_xlabel() == "R"]
    assert np.mean(line(paper, "tests")[0]) == pytest.approx(20 + 3 * 15, abs=3)
    assert "R ~ Normal(mu=a + b * depth, sigma=exp(log_sigma)), observed" in text


def test_priors_censored_tests_and_a_hierarchy(tmp_path, figures):
    site, values = np.array([0, 0, 1, 1, 1, 0]), np.array([9.0, 11, 12, 12, 10, 8])
    with pm.Model() as model:
        mu, sigma = pm.Normal("mu", 10, 2), pm.Gamma("sigma", 4, 2)
        effect = pm.Normal("effect", mu, 1, shape=2)
        pm.Censored("R", pm.Normal.dist(mu, sigma), lower=None, upper=12, observed=values)
        pm.Normal("other", effect[site] - (mu - 1) / 2, 1, observed=values)
    normal = np.random.default_rng(0).normal
    draws = dataset(mu=normal(10, 0.5, 200), sigma=normal(2, 0.2, 200), effect=normal(10, 1, (200, 2)))
    with quietly():
        inputs = br.from_pymc(model, draws, var_names=["R"])
        page = Page(br.report(br.form(lambda R: R - 5, inputs, refine_tail=False), tmp_path / "r.html", inputs=inputs))
    assert by_name(page, "Prior", "Parameter")["mu"]["Prior, 5 % to 95 %"] == "6.7 to 13"
    assert "sigma ~ Gamma(shape=4, scale=2**-1)" in page.text or "sigma ~ Gamma(shape=4, scale=0.5)" in page.text
    assert "other ~ Normal(mu=effect[array_1] - (mu - 1) / 2, sigma=1)" in page.text
    assert by_name(page, "Values", "Name")["array_1"]["Values"] == "0, 0, 1, 1, 1, 0"
    (paper,) = [ax for ax in figures if ax.get_xlabel() == "R"]
    assert by_name(page, "Values", "Name")["R"]["Values"].endswith("tests 3, 4")
    assert "without the censoring of the tests" in page.text
    assert line(paper, "bounds")[0].tolist() == [12, 12]


def test_a_service_life(tmp_path, figures):
    inputs = standard("s")
    life = br.lifetime(lambda s, t: 5.05 - t / 10 - s, inputs, years=30, renewed="s", survived_years=4)
    page = Page(br.report(life, tmp_path / "r.html", target=3.8, measure="hazard", inputs=inputs))
    assert "is met until year 12, of 30" in page.text
    assert by_name(page, "Hazard β", "")["year 12"]["Hazard β"] == "3.85"
    assert line(figures[0], "met until")[0][0] == 12
    assert "is not met in year 5" in Page(br.report(life, tmp_path / "r.html", target=5)).text


def test_units_reach_tables_and_plots():
    inputs = known_scatter(40, width=over("width", [1.0, 2, 3]))[1]
    inputs = inputs.annotate(units={"R": "kN", "width": "m"}).assign(k=1.0).annotate(descriptions={"R": "resistance"})
    result = br.form(lambda R, S, width: R * width - S, inputs)
    assert drawn(br.plot_sweep, result).get_xlabel() == "width (m)"
    assert "R: resistance" in [each.get_text() for each in drawn(br.plot_importance, result).get_yticklabels()]
    assert result["width"].attrs["units"] == "m"
    assert br.summary(result, var_names="design_point").loc[(1.0, "R"), "units"] == "kN"
    assert set(br.partial_factors(result, inputs, fractiles={"R": 0.05})["units"]) == {"kN"}
    with pytest.raises(br.ModelError, match="'r' is not known"):
        inputs.annotate(units={"r": "kN"})


def test_a_summary_shows_its_digits():
    table = br.summary(br.form(lambda a, k: k - a, standard("a", k=normal_draws(5, 0.01, 40))), target=3.8)
    for shown in (repr(table), table._repr_html_()):
        assert "2.87e-07" in shown
        assert "..." not in shown
    assert table.shape == (1, 11)


@pytest.mark.skipif(not shutil.which("chromium"), reason="It needs Chromium.")
def test_in_a_browser(written, tmp_path):
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def browse(action):
        return subprocess.run(["chromium", *flags, action, written.as_uri()], capture_output=True, check=True).stdout

    document = browse("--dump-dom").decode()
    assert "<script" not in document
    assert "<title>&lt;script&gt;" in document
    browse(f"--print-to-pdf={tmp_path / 'r.pdf'}")
    pages = re.findall(rb"/MediaBox \[0 0 ([\d.]+) ([\d.]+)\]", (tmp_path / "r.pdf").read_bytes())
    assert 2 <= len(pages) <= 6
    assert_allclose(np.array(pages, float), np.tile([595, 842], (len(pages), 1)), atol=1.5)
    assert all(source.startswith("data:") for source in Page(written).sources)


def test_a_result_without_inputs_says_what_is_missing(tmp_path):
    text = Page(br.report(br.form(margin, standard("R", "S")), tmp_path / "r.html")).text
    assert "return R - S" in text
    assert "Pass inputs=" in text


def test_an_average_shows_each_model(tmp_path):
    inputs = {n: normal_tests(n).inputs(count=200, S=br.Normal(mean=80, sd=3)) for n in (12, 32)}
    both = br.average({n: br.form(margin, each, refine_tail=False) for n, each in inputs.items()})
    with quietly():
        page = Page(br.report(both, tmp_path / "r.html", target=1, inputs=inputs))
    for words in ("is met", "Data and calibration, 32", "12 observed", "32 observed"):
        assert words in page.text
    with pytest.raises(br.ModelError, match="dictionary by model: 12, 32"):
        br.report(both, tmp_path / "r.html", inputs=inputs[12])
    with pytest.raises(br.ModelError, match="Give those that it came from"):
        br.report(both, tmp_path / "r.html", inputs={12: inputs[32]})
