import re

import pytest
import xarray as xr
from helpers import container, known_scatter, margin, normal_draws, quietly, standard
from matplotlib.figure import Figure
from plot_reading import Page, line
from scipy import stats

import bayrel as br


def number(cell):
    return float(cell[:-1]) / 100 if cell.endswith("%") else float(cell)


def test_the_numbers_in_the_tables_and_the_verdict(tmp_path):
    """β ~ N(3, 0.5²) over 4,000 independent draws."""
    result = br.sorm(lambda a, k: k - a, standard("a", k=normal_draws(3, 0.5)))
    page = Page(br.report(result, tmp_path / "r.html", target=2.5, ci_prob=0.8))
    posterior = stats.norm(3, 0.5)
    beta = 3 / 1.25**0.5
    pf = stats.norm.sf(beta)
    exact = {
        "Predictive β": beta,
        "Predictive pf": pf,
        "Mean β": 3,
        "sd": 0.5,
        "Interval from": posterior.ppf(0.1),
        "to": posterior.ppf(0.9),
        "P(β < target)": posterior.cdf(2.5),
        "FORM enough": 1,
    }
    (row,) = page.rows("Mean β")
    assert {head: number(cell) for head, cell in row.items()} == pytest.approx(exact, rel=5e-3)
    assert re.search(r"The predictive β is 2\.68 \(pf 3\.6\de-03\)\. .* below 2\.5 is 15\.9%", page.text)

    (row,) = page.rows("MCSE of β")
    variance = posterior.expect(lambda b: stats.norm.sf(b) ** 2) - pf**2
    assert number(row["MCSE of β"]) == pytest.approx((variance / 4000) ** 0.5 / stats.norm.pdf(beta), rel=0.15)
    assert number(row["μ/√(1 + σ²)"]) == pytest.approx(beta, abs=0.005)
    assert number(row["ESS"]) == pytest.approx(4000, rel=0.15)
    assert number(row["R-hat"]) == pytest.approx(1, abs=0.01)
    assert row["Failed draws"] == "0"


def test_each_component_has_its_own_row(tmp_path):
    system = br.series(strong=lambda a: 3 - a, weak=lambda b: 2 - b)
    rows = Page(br.report(br.form(system, standard("a", "b")), tmp_path / "r.html")).rows("pf")
    exact = {"system": 1 - stats.norm.cdf(3) * stats.norm.cdf(2), "strong": stats.norm.sf(3), "weak": stats.norm.sf(2)}
    assert {row[""]: number(row["pf"]) for row in rows} == pytest.approx(exact, rel=5e-3)
    assert [row["β"] for row in rows] == ["1.98", "3.00", "2.00"]


def test_the_figures_show_the_result(tmp_path, monkeypatch):
    axes = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: axes.extend(figure.axes))
    result = br.form(lambda a, k: k - a, standard("a", k=normal_draws(3, 0.5)))
    br.report(result, tmp_path / "r.html", target=2.5, ci_prob=0.8)
    posterior, importance = axes
    assert line(posterior, "predictive")[0] == pytest.approx(3 / 1.25**0.5, abs=2e-3)
    assert line(posterior, "target")[0] == pytest.approx(2.5)
    assert line(posterior, "80 % interval")[0] == pytest.approx(stats.norm.ppf([0.1, 0.9], 3, 0.5), abs=2e-3)
    assert line(importance, "median and 80 %")[0] == pytest.approx(1)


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
