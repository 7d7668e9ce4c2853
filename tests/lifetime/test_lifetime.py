"""`br.lifetime` against quadrature over the lasting variables."""

import numpy as np
import pymc as pm
import pytest
import xarray as xr
from conjugate import dataset, normal_tests
from helpers import normal_draws, over, quietly, standard
from numpy.testing import assert_allclose
from scipy import special, stats

import bayrel as br
from bayrel._methods.lifetime import lifetime as module
from bayrel._solvers.status import Status

sf = stats.norm.sf
A = np.linspace(-9, 9, 3601)


def exact(yearly_pf, weights=None, years=20, survived_years=0):
    """β by year and measure. `yearly_pf(t)` gives the pf at each node, of which `A` are the default."""
    standing = stats.norm.pdf(A) if weights is None else weights.copy()
    hazard = []
    for t in range(1, years + 1):
        pf = yearly_pf(t)
        hazard.append(np.sum(standing * pf) / standing.sum() * (t > survived_years))
        standing = standing * (1 - pf)
    annual = hazard * np.cumprod([1, *(1 - np.array(hazard[:-1]))])
    return stats.norm.isf(np.c_[np.cumsum(annual), annual, hazard])[survived_years:]


def life(g, inputs, years=20, renewed=("s",), **options):
    return br.lifetime(g, inputs, years=years, renewed=list(renewed), random_seed=1, **options)


def check(result, expected, atol=0.02):
    assert_allclose(br.predictive(result)["beta"][-len(expected) :], expected, atol=atol)


def corroding(R0, k, S, t):
    return R0 * np.exp(-k * t) - S


def deterioration(proof=0.0, survived_years=0):
    """After Mori and Ellingwood, with our own figures."""
    z = np.linspace(max(-8, np.log(max(proof, 1e-9) / 100) / np.hypot(0.12, 0.06)), 8, 1601)
    z = (z[1:] + z[:-1])[:, None] / 2
    y, sd_k, scale = np.linspace(-7, 7, 57), np.sqrt(np.log(1.16)), 6 * 6**0.5 / np.pi
    R0, k = 100 * np.exp(np.hypot(0.12, 0.06) * z), 0.005 * np.exp(sd_k * y - sd_k**2 / 2)

    def yearly_pf(t):
        return -np.expm1(-np.exp(-(R0 * np.exp(-k * t) - 40) / scale - np.euler_gamma))

    return exact(yearly_pf, stats.norm.pdf(z) * stats.norm.pdf(y), 50, survived_years)


def corroding_inputs(draws):
    R0 = br.LogNormal(mu=np.log(100), sigma=np.hypot(0.12, 0.06))
    if draws:
        R0 = br.LogNormal(mu=normal_draws(np.log(100), 0.06, draws), sigma=0.12)
    return br.Inputs({"R0": R0, "k": br.LogNormal(mean=0.005, cv=0.4), "S": br.Gumbel(mean=40, sd=6)})


@pytest.mark.parametrize("draws", [0, 120])
@pytest.mark.parametrize(("proof", "survived_years"), [(0, 0), (80, 0), (0, 20), (80, 20)])
def test_deterioration(draws, proof, survived_years):
    survived = (lambda R0: R0 - proof) if proof else None
    result = life(corroding, corroding_inputs(draws), 50, ["S"], survived=survived, survived_years=survived_years)
    check(result, deterioration(proof, survived_years))
    assert not result["status"].any()
    assert not result["pf"].sel(year=slice(survived_years)).any()
    cumulative, annual, hazard = (result["pf"].sel(measure=each, drop=True) for each in result["measure"].values)
    assert_allclose(annual.cumsum("year"), cumulative, rtol=1e-9)
    assert_allclose(hazard * (1 - cumulative + annual), annual, rtol=1e-9)


def test_the_errors_are_honest():
    result = life(
        lambda a, s, t, same: 6 - a - s - t / 10 + 0 * same, standard("a", "s", same=over("same", range(400)))
    )
    expected = sf(exact(lambda t: sf(6 - A - t / 10)))
    within = np.abs(result["pf"] / expected - 1) < 2 * result["pf_cv"]
    assert within.mean() > 0.85
    assert_allclose(result["pf"].mean("same"), expected, rtol=0.01)


def test_the_predictive_hazard_weights_each_draw_by_its_survival():
    inputs = standard("s", a=normal_draws(0, 1, 1000))
    check(life(lambda a, s: 1.5 - a - s, inputs, 10), exact(lambda t: sf(1.5 - A), years=10))


CASES = {
    "two loads": (lambda a, s, w, t: 7 - a - s - w - t / 10, lambda t: sf((7 - A - t / 10) / 2**0.5)),
    "a load on either side": (
        lambda a, s, t: 5 - a / 2 - np.abs(s) - t / 20,
        lambda t: np.minimum(2 * sf(5 - A / 2 - t / 20), 1),
    ),
    "a series of two loads": (
        br.series(snow=lambda a, s: 5 - a - s, wind=lambda a, w, t: 6 + a - w - t / 10),
        lambda t: 1 - (1 - sf(5 - A)) * (1 - sf(6 + A - t / 10)),
    ),
    "a parallel system": (
        br.parallel(left=lambda a, s: 3 - a - s, right=lambda a, w, t: 3 - a - w - t / 20),
        lambda t: sf(3 - A) * sf(3 - A - t / 20),
    ),
    "a mode without a load": (
        br.series(load=lambda s: 4 - s, wear=lambda a, t: 4.5 - a - t / 10),
        lambda t: np.where(4.5 - A - t / 10 < 1e-9, 1, sf(4)),
    ),
    "a repair": (lambda a, s, t: 6 - a - s - (t % 8) / 4, lambda t: sf(6 - A - (t % 8) / 4)),
    "another mode in one year": (
        lambda a, s, t: np.where(t == 7, 5 + 1.5 * a, 6 - a) - s,
        lambda t: sf(5 + 1.5 * A if t == 7 else 6 - A),
    ),
    "a g of pass or fail": (lambda a, s, t: np.where(5 - a - s - t / 20 > 0, 1.0, -1.0), lambda t: sf(5 - A - t / 20)),
    "a scale that shrinks": (lambda a, s, t: (6 - a - s - t**2 / 200) * 0.8**t, lambda t: sf(6 - A - t**2 / 200)),
    "certain failure in the end": (lambda a, s, t: 4 - a - s - t / 2, lambda t: sf(4 - A - t / 2)),
    "a very safe start": (lambda a, s, t: 16 - a / 2 - s - t / 2, lambda t: sf(16 - A / 2 - t / 2)),
    "resonance in a band": (
        lambda a, s: np.abs(s - 3.5 + a / 2) - 0.3,
        lambda t: sf(3.2 - A / 2) - sf(3.8 - A / 2),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_kinds_of_limit_state(name):
    g, yearly_pf = CASES[name]
    result = life(g, standard("a", "s", "w"), renewed=["s", "w"])
    expected = exact(yearly_pf)
    assert_allclose(result["beta"].sel(measure="cumulative"), expected[:, 0], atol=0.03)
    assert_allclose(result["beta"], expected, atol=0.06)


def test_a_missed_way_of_failing_is_noticed(monkeypatch):
    """With lines that take a band for a half-space, both attempts are wrong."""
    monkeypatch.setattr(module.Planner, "from_samples", lambda self, **options: self.from_design_points())
    with pytest.warns(br.ReliabilityWarning, match="differs by a factor"):
        life(lambda a, s: np.abs(s - 1.5 + a / 2) - 0.1, standard("a", "s"), 3)


def test_nothing_lasting():
    result = life(lambda s: 3 - s, standard("s"))
    assert_allclose(result["pf"].sel(measure="cumulative"), 1 - (1 - sf(3)) ** np.arange(1, 21), rtol=0.01)


def test_nothing_renewed():
    result = life(lambda a, t: 4 - a - t / 10, standard("a"), renewed=[])
    assert_allclose(result["beta"].sel(measure="cumulative"), 4 - np.arange(1, 21) / 10, atol=0.02)


def test_a_load_that_grows_over_the_years_and_a_sweep():
    trend = xr.DataArray(np.arange(1, 21) / 10, dims="year")
    inputs = br.Inputs({"s": br.Normal(mean=trend, sd=1), "a": br.Normal(mean=0, sd=1), "c": over("c", [5.0, 6.0])})
    result = life(lambda a, s, c: c - a - s, inputs)
    for c in (5, 6):
        check(result.sel(c=c), exact(lambda t, c=c: sf(c - A - t / 10)))


def test_correlated_loads_and_correlated_strengths():
    inputs = br.Inputs(dict.fromkeys("asbw", br.Normal(mean=0, sd=1)), {("a", "b"): -0.5, ("s", "w"): 0.5})
    check(life(lambda a, b, s, w: 8 - a - b - s - w, inputs, renewed="sw"), exact(lambda t: sf((8 - A) / 3**0.5)))


def test_a_rare_impact_each_year():
    inputs = standard("a", "s", impact=stats.bernoulli(1e-4))
    result = life(lambda a, s, impact: 7 - a - s - 6 * impact, inputs, 5, ["s", "impact"])
    check(result, exact(lambda t: 1e-4 * sf(1 - A) + sf(7 - A), years=5), atol=0.04)


def test_a_measurement_and_survived_years():
    result = life(
        lambda a, s, t: 5 - a - s - t / 10,
        standard("a", "s"),
        log_likelihood=lambda a: -50 * (a - 1.5) ** 2,
        survived_years=5,
    )
    weights = stats.norm.pdf(A) * np.exp(-50 * (A - 1.5) ** 2)
    check(result, exact(lambda t: sf(5 - A - t / 10), weights, survived_years=5), atol=0.03)


def test_a_measurement_over_draws():
    inputs = br.Inputs({"a": br.Normal(mean=normal_draws(0, 0.6, 40), sd=0.8), "s": br.Normal(mean=0, sd=1)})
    result = life(lambda a, s, t: 5 - a - s - t / 10, inputs, 8, log_likelihood=lambda a: -2 * (a - 0.5) ** 2)
    weights = stats.norm.pdf(A) * np.exp(-2 * (A - 0.5) ** 2)
    check(result, exact(lambda t: sf(5 - A - t / 10), weights, 8), atol=0.03)


@pytest.mark.parametrize("var_names", [["a", "s"], ["s"]])
def test_a_calibrated_lasting_variable(var_names):
    """Whether it is a basic variable or fixed within each draw. The load depends on it."""
    with pm.Model() as model:
        a = pm.Normal("a", 0, 2**0.5)
        pm.Normal("reading", a, 2**0.5, observed=0.0)
        pm.Normal("s", a, 1)
    inputs = br.from_pymc(model, dataset(a=normal_draws(0, 1, 2000).values.ravel()), var_names=var_names)
    check(
        life(lambda s, t: 4 - s - t / 10, inputs, 5, refine_tail=False),
        exact(lambda t: sf(4 - A - t / 10), years=5),
        0.03,
    )


def test_the_refined_tail():
    tests = normal_tests(5)
    with quietly():
        result = life(lambda R, s, t: R + 40 - 2 * t - s, tests.inputs(count=200, s=br.Normal(mean=0, sd=10)), 4)
        found = br.predictive(result)
    R = np.linspace(-4000, 200, 42001)
    assert found["refined"].all()
    assert_allclose(found["beta"], exact(lambda t: sf((R + 40 - 2 * t) / 10), tests.predictive.pdf(R), 4), atol=0.04)


def test_ferry_borges_castanheta():
    """Ten pulses of one load, each with the largest of sixty of another."""
    first, second = br.Gumbel(mean=20, sd=6), br.Maximum(br.Gumbel(mean=10, sd=5), n=60)
    inputs = br.Inputs({"R": br.LogNormal(mean=130, cv=0.1), "Q1": first, "Q2": second})
    result = life(lambda R, Q1, Q2: R - Q1 - Q2, inputs, 10, ["Q1", "Q2"])
    b1, b2, sd = 6 * 6**0.5 / np.pi, 5 * 6**0.5 / np.pi, np.sqrt(np.log(1.01))
    R, q = 130 * np.exp(sd * A[::10] - sd**2 / 2), np.arange(-20, 220, 0.1)
    beyond = stats.gumbel_r.sf(R[:, None] - q, 10 + b2 * (np.log(60) - np.euler_gamma), b2)
    pf = beyond @ stats.gumbel_r.pdf(q, 20 - b1 * np.euler_gamma, b1) * 0.1
    check(result, exact(lambda t: pf, stats.norm.pdf(A[::10]), 10))


def test_a_hazard_curve():
    im = np.geomspace(0.03, 30, 13)
    inputs = br.Inputs(
        {"im": br.Tabulated(im, exceedance=-np.expm1(-1e-4 * im**-2.5)), "C": br.LogNormal(mu=0.2, sigma=0.45)}
    )
    result = life(lambda C, im: C - im, inputs, 50, ["im"])
    check(result, exact(lambda t: -np.expm1(-1e-4 * np.exp(0.2 + 0.45 * A) ** -2.5), years=50))


def test_nan():
    def g(a, s, t):
        return np.where((t > 2) & (s > 3), np.nan, 6 - a - s)

    with pytest.warns(br.ReliabilityWarning, match="UNDEFINED"):
        result = life(g, standard("a", "s"), 4)
    assert result["status"].sel(measure="annual").values.tolist() == [0, 0, Status.UNDEFINED, Status.UNDEFINED]
    check(
        life(g, standard("a", "s"), 4, nan="fail"), exact(lambda t: sf(np.minimum(6 - A, 3 if t > 2 else 99)), years=4)
    )


def test_a_life_that_cannot_fail_at_first():
    inputs = br.Inputs({"a": br.Uniform(lower=0, upper=1), "s": br.Uniform(lower=0, upper=1)})
    with pytest.warns(br.ReliabilityWarning, match="NO_FAILURES_SEEN in 1 of 3"):
        result = life(lambda a, s, t: 2.5 - a - s - 0.4 * t, inputs, 3)
    assert result["pf"].sel(year=2, measure="cumulative") == pytest.approx(0.3**2 / 2, rel=0.03)


def test_an_input_named_t_is_not_replaced_in_silence():
    with pytest.warns(br.ReliabilityWarning, match="replaced by the year"):
        life(lambda s, t: t - s, standard("s", t=4.0), 2)
    assert_allclose(
        life(lambda s, t: t - s, standard("s", t=4.0), 2, time="year")["beta"].sel(measure="hazard"), 4, atol=0.01
    )
    assert_allclose(
        life(lambda s, t: t - s, standard("s", t=4.0), 2, time="t")["beta"].sel(measure="hazard"), [1, 2], atol=0.01
    )


@pytest.mark.parametrize(
    ("inputs", "options", "message"),
    [
        (standard("a", "s"), {"renewed": ["S"]}, "no basic variable. Choose from: a, s"),
        (standard("a", s=1.0), {}, "no basic variable"),
        (br.Inputs(dict.fromkeys("as", br.Normal(mean=0, sd=1)), {("a", "s"): 0.3}), {}, "only one of them is renewed"),
        (
            br.Inputs(dict.fromkeys("as", br.Normal(mean=0, sd=1)), {("a", "s"): br.Copula("frank", tau=0.3)}),
            {},
            "only one",
        ),
        (standard("a", "s", "t"), {}, "cannot also be the year"),
        (standard("a", "s"), {"survived_years": 20}, "Count years from the start"),
        (standard("a", "s"), {"survived": lambda a, s: a - s}, "use survived_years"),
        (standard("s", a=br.Normal(mean=over("year", np.arange(20.0)), sd=1)), {}, "drawn only once"),
        (standard("a", "s", c=over("year", [1.0, 2.0])), {}, "run from 1 to 20"),
    ],
)
def test_refusals(inputs, options, message):
    with pytest.raises(br.ModelError, match=message):
        life(lambda a, s: 4 - a - s, inputs, **options)


def test_service_life_and_its_plot(tmp_path):
    result = life(corroding, corroding_inputs(120), 50, ["S"], survived_years=20)
    expected = deterioration(survived_years=20)
    for column, measure in enumerate(["cumulative", "annual", "hazard"]):
        target = expected[10:12, column].mean()
        found = br.service_life(result, target, measure=measure)
        assert (found["last_year"], found["remaining"], found["crossed"]) == (31, 11, 1)
        assert found["earliest"] <= 31 <= found["latest"]
    lines = {line.get_label(): line for line in br.plot_lifetime(result, target, measure="hazard").lines}
    assert_allclose(lines["predictive"].get_ydata()[20:], expected[:, 2], atol=0.02)
    assert lines["met until year 31"].get_xdata()[0] == 31
    with pytest.warns(br.ReliabilityWarning, match="more years"):
        assert br.service_life(result, 1.0)["crossed"] == 0
    assert br.load(br.save(result, tmp_path / "life.nc") or tmp_path / "life.nc").identical(result)
    assert special.ndtr(-br.summary(result).loc[(50, "cumulative"), "predictive_beta"]) == pytest.approx(
        0.02246, rel=0.03
    )


def test_rough_estimates_are_unbiased():
    """As in the posterior's tail. A few samples, nearly all near failure, must not be scaled to a sum of 1."""
    result = life(
        lambda a, s, same: 3 - a - s / 5 + 0 * same,
        standard("a", "s", same=over("same", range(2000))),
        3,
        target_cv=0.9,
    )
    assert_allclose(result["pf"].mean("same"), sf(exact(lambda t: sf(5 * (3 - A)), years=3)), rtol=0.05)


@pytest.mark.parametrize(
    ("g", "survived"),
    [(lambda a, s: 5 - a - s + 0 * np.sqrt(s + 1), None), (lambda a, s: 5 - a - s, lambda a: np.sqrt(2 - a) + 1)],
    ids=["on the safe side of the load", "in survived"],
)
def test_a_nan_away_from_the_root_gives_a_status(g, survived):
    with pytest.warns(br.ReliabilityWarning, match="UNDEFINED"):
        result = life(g, standard("a", "s"), 3, survived=survived)
    assert np.all(result["status"] == Status.UNDEFINED)
