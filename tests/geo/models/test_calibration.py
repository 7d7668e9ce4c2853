"""Each builder is sampled with NUTS on simulated tests, and on the real ones."""

import numpy as np
import pymc as pm
import pytest
from helpers import quietly
from scipy import signal, stats
from shared_files import shared_file

import bayrel as br
from bayrel import geo


def sampled(model, **options):
    idata = pm.sample(
        400,
        tune=600,
        chains=2,
        cores=1,
        model=model,
        random_seed=1,
        progressbar=False,
        compute_convergence_checks=False,
        **options,
    )
    assert not idata["sample_stats"]["diverging"].any()
    return idata


def recovers(model, sampling=None, **truth):
    idata = sampled(model, **(sampling or {}))
    for name, value in truth.items():
        draws = idata["posterior"][name]
        assert abs(draws.mean() - value) < 3 * draws.std() < max(1.5 * abs(value), 0.3), name
    return idata, idata["posterior"]


def beta_of(g, model, idata, **options):
    with quietly():
        return br.form(g, br.from_pymc(model, idata, **options), refine_tail=False)["beta"]


@pytest.fixture
def rng():
    return np.random.default_rng(7)


def test_property_with_censoring_and_measurement_error(rng):
    values = rng.lognormal(4, np.hypot(0.4, 0.2), 150)
    table = {"su": np.clip(values, 30, 70), "su_censored": (values > 70).astype(int) - (values < 30)}
    model = geo.property_model(table, "su", error_sd=0.2)
    idata, draws = recovers(model, su_mu=4, su_sigma=0.4)
    np.testing.assert_allclose(
        beta_of(lambda su: su - 20, model, idata), (draws["su_mu"] - np.log(20)) / draws["su_sigma"], atol=1e-5
    )


def test_strengths_with_zero_cohesion(rng):
    a, b = rng.multivariate_normal([0, 0], [[1, -0.6], [-0.6, 1]], 150).T
    c = np.exp(1 + 0.9 * a)
    model = geo.strength_model({"c": np.where(c < 1, 0, c), "phi": np.exp(3.4 + 0.1 * b)}, zero_below=1)
    idata, d = recovers(model, c_mu=1, c_sigma=0.9, phi_mu=3.4, phi_sigma=0.1, rho=-0.6)
    sd = np.sqrt(d["c_sigma"] ** 2 + d["phi_sigma"] ** 2 + 2 * d["rho"] * d["c_sigma"] * d["phi_sigma"])
    np.testing.assert_allclose(
        beta_of(lambda c, phi: c * phi - 9, model, idata), (d["c_mu"] + d["phi_mu"] - np.log(9)) / sd, atol=1e-5
    )
    with quietly():
        np.testing.assert_allclose(
            br.from_pymc(model, idata).normal_correlation.sel(input="c", input_2="phi"), d["rho"]
        )


def test_trend(rng):
    depth = np.linspace(0, 10, 60)
    model = geo.trend_model({"su": rng.normal(20 + 3 * depth, 4), "depth": depth}, "su", family="normal")
    idata, d = recovers(model, su_mu=35, su_slope=3, su_sigma=4)
    exact = (d["su_mu"] + 2 * d["su_slope"] - 30) / d["su_sigma"]
    np.testing.assert_allclose(beta_of(lambda su: su - 30, model, idata, data={"depth": 7.0}), exact, atol=1e-5)


@pytest.mark.parametrize("site", [None, 3])
def test_pooled_sites(rng, site):
    index = np.repeat(np.arange(25), 6)
    model = geo.pooled_model(
        {"su": rng.lognormal(stats.norm(4, 0.3).ppf((index + 0.5) / 25), 0.2), "at": index}, "su", "at", site=site
    )
    idata, d = recovers(model, su_mu=4, su_tau=0.3, su_sigma=0.2)
    mu, sd = (
        (d["su_site_mu"].sel(su_site=3), d["su_sigma"]) if site else (d["su_mu"], np.hypot(d["su_sigma"], d["su_tau"]))
    )
    np.testing.assert_allclose(
        beta_of(lambda su: su - 20, model, idata, var_names=["su"]), (mu - np.log(20)) / sd, atol=1e-5
    )


def test_model_factor(rng):
    predicted = rng.uniform(500, 3000, 40)
    model = geo.model_factor_model({"measured": predicted * rng.lognormal(0.15, 0.2, 40), "predicted": predicted})
    recovers(model, model_factor_mu=0.15, model_factor_sigma=0.2)


@pytest.mark.parametrize(("family", "xi"), [("gumbel", 0), ("gev", -0.2)])
def test_maxima(rng, family, xi):
    model = geo.maxima_model({"q": stats.genextreme(-xi, 100, 20).rvs(150, rng)}, "q", years=50, family=family)
    idata, d = recovers(model, q_mu=100, q_sigma=20, **({"q_xi": xi} if xi else {}))
    exact = stats.norm.ppf(stats.genextreme(-d.get("q_xi", 0), d["q_mu"], d["q_sigma"]).cdf(165) ** 50)
    np.testing.assert_allclose(beta_of(lambda q: 165 - q, model, idata), exact, atol=1e-4)


def test_sounding_with_the_exponential_kernel(rng):
    depth, rho = np.arange(800) * 0.02, np.exp(-2 * 0.02 / 0.3)
    scatter = signal.lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.standard_normal(800))
    model = geo.sounding_model({"qc": np.exp(1 + 0.25 * scatter), "depth": depth}, "qc")
    idata, d = recovers(model, qc_scale=0.3, qc_sigma=0.25, qc_mu=1)
    np.testing.assert_allclose(beta_of(lambda qc: qc - 1, model, idata), d["qc_mu"] / d["qc_sigma"], atol=1e-5)


def test_sounding_with_a_smooth_kernel(rng):
    depth = np.arange(60) * 0.15
    covariance = geo.correlation(depth[:, None] - depth, 0.6, kernel="matern") + 0.01 * np.eye(60)
    table = {"qc": rng.multivariate_normal(10 + 0 * depth, covariance), "depth": depth}
    recovers(
        geo.sounding_model(table, "qc", family="normal", kernel="matern", priors={"noise": 0.1}),
        qc_scale=0.6,
        qc_sigma=1,
    )


def table(name):
    return geo.read_table(shared_file(f"data/{name}"))


def ags_tests(name, group):
    return geo.site_tests(geo.read_ags(shared_file(f"data/{name}")), group)


def patuxent():
    peaks = table("usgs_01594440_peaks.txt")
    return peaks.assign(peak_va_censored=peaks["peak_cd"].str.contains("8"))


REAL = {
    "vanes": lambda: geo.property_model(ags_tests("crawfordsburn.ags", "IVAN"), "su"),
    "refusals": lambda: geo.trend_model(ags_tests("portadown.ags", "ISPT"), "N", family="normal"),
    "shear boxes": lambda: geo.strength_model(table("portadown_shear_box.csv"), "SHBG_PCOH", "SHBG_PHI"),
    "projects": lambda: geo.pooled_model(table("portadown_shear_box.csv"), "SHBG_PHI", "PROJ_ID"),
    "heavy tail": lambda: geo.maxima_model(table("usgs_08167000_peaks.csv"), "peak_va", years=50, family="gev"),
    "censored peak": lambda: geo.maxima_model(patuxent(), "peak_va", years=50, family="gev"),
    "gumbel": lambda: geo.maxima_model(patuxent(), "peak_va", years=50),
    "undrained": lambda: geo.trend_model(
        table("portadown_undrained.csv").query("TRIT_TESN == 1"), "TRIT_CU", "SAMP_TOP"
    ),
    "cone": lambda: geo.sounding_model(table("cpt.csv").query("2.4 < depth_m < 4.1"), "qc_MPa", "depth_m"),
}


@pytest.mark.parametrize("name", REAL)
def test_real_data_sample_without_divergences(name):
    with quietly():
        model = REAL[name]()
    assert sampled(model, target_accept=0.95)["posterior"].sizes["draw"] == 400
