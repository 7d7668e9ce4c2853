"""Small models composed at random from the parts that people use, against PyMC's own predictive draws."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pymc_cases import draws, sampled
from scipy import stats

import bayrel as br

ROWS, GROUPS, COUNT = 6, 3, 1500
# Chosen so that a right bridge fails one of the thousand or so comparisons once in a thousand choices of the seeds.
LEAST_P = 1e-6
FAST = {"mode": "FAST_COMPILE"}

TRENDS = [
    lambda x, fitted: x,
    lambda x, fitted: pt.log1p(x),
    lambda x, fitted: x - fitted.mean(),
    lambda x, fitted: (x - fitted[0]) / fitted.std(),
    lambda x, fitted: pt.stack([x, pt.sqrt(x)], axis=1) @ np.array([0.5, 1.0]),
]
LIKELIHOODS = [
    lambda mu, s, **kw: pm.Normal("y", mu, s, **kw),
    lambda mu, s, **kw: pm.LogNormal("y", mu / 4, s / 4, **kw),
    lambda mu, s, **kw: pm.Gumbel("y", mu, s, **kw),
    lambda mu, s, **kw: pm.StudentT("y", nu=4, mu=mu, sigma=s, **kw),
    lambda mu, s, **kw: pm.Weibull("y", 3 / s, pt.exp(mu / 4), **kw),
    lambda mu, s, **kw: pm.Poisson("y", pt.exp(mu / 4), **kw),
    lambda mu, s, **kw: pm.ZeroInflatedPoisson("y", 0.7, pt.exp(mu / 4), **kw),
    lambda mu, s, **kw: pm.HurdleGamma("y", 0.6, alpha=3 / s, beta=pt.exp(-mu / 4), **kw),
]


def _ahead(name, start, drift):
    return pm.GaussianRandomWalk(name, mu=drift, sigma=0.5, init_dist=pm.DiracDelta.dist(start), steps=2)


OUTCOMES = [
    lambda loss, b: pm.Normal("out", 3 - loss, 0.5),
    lambda loss, b: pm.MvNormal("out", pt.stack([loss, b]), np.array([[1, 0.6], [0.6, 1]]) / 4),
    lambda loss, b: pm.MvStudentT("out", nu=6, mu=pt.stack([loss, b]), scale=np.array([[1, -0.6], [-0.6, 1]]) / 4),
    lambda loss, b: _ahead("out", loss, b),
    lambda loss, b: pm.AR("out", [0.6], 0.5, init_dist=pm.Normal.dist(loss, 0.1), steps=2),
]


def composed(seed, *, for_pymc):
    """A model, one draw of it, and new data or an intervention. For PyMC, statistics of the data are taken in NumPy."""
    rng = np.random.default_rng(seed)

    def choose(options):
        return options[rng.integers(len(options))]

    x0 = rng.uniform(0, 4, ROWS)
    point = {"a": rng.normal(2, 0.5), "b": rng.uniform(0.5, 1.5), "s": rng.uniform(0.3, 0.8), "loss": rng.normal(1)}
    by_dims = choose([False, True])
    dims = "row" if by_dims else None
    with pm.Model(coords={"row": range(ROWS)}) as model:
        x, group = pm.Data("x", x0, dims=dims), pm.Data("group", np.arange(ROWS) % GROUPS, dims=dims)
        rows = {"dims": "row"} if by_dims else {"shape": x.shape}
        a, b, s = pm.Normal("a"), pm.Normal("b"), pm.HalfNormal("s")
        mu = a + b * choose(TRENDS)(x, x0 if for_pymc else x)
        hierarchy = choose(["none", "centred", "offsets"])
        if hierarchy != "none":
            effect = pm.Normal("effect", 0, s if hierarchy == "centred" else 1, shape=GROUPS)
            mu += (effect if hierarchy == "centred" else pm.Deterministic("scaled", s * effect))[group]
            point["effect"] = rng.normal(0, 1, GROUPS)
        if choose([False, True]):
            mu = pm.Normal("true", mu, 0.7, **rows)
            point["true"] = rng.normal(3, 2, ROWS)
        choose(LIKELIHOODS)(mu, s, observed=np.ones(ROWS), **rows)
        choose(OUTCOMES)(pm.Normal("loss", b * pm.Data("years", 1.0), 0.8), b)

    count = choose([1, 2, 3, ROWS])
    data = {"x": choose([rng.uniform(0, 6, count), np.full(count, 2.0)]), "group": rng.integers(GROUPS, size=count)}
    data |= choose([{}, {"years": 1.0}, {"years": 3.0}])
    return model, point, data, choose([{}, {}, {"b": 2.0}, {"loss": 2.5}]), choose(["data=", "set_data"])


def _changed(model, data, intervention):
    coords = {"row": range(len(data["x"]))} if "x" in model.named_vars_to_dims else None
    pm.set_data(data, model=model, coords=coords)
    return pm.do(model, intervention) if intervention else model


def by_pymc(seed):
    """What lies below a change is named, as PyMC 6 would otherwise keep the draws of a latent variable."""
    model, point, data, intervention, _ = composed(seed, for_pymc=True)
    model = _changed(model, data, intervention)
    anew = {"true", "loss"} if "b" in intervention or data.get("years") == 3 else {"true"}
    posterior = draws(**{name: value for name, value in point.items() if name not in {*anew, *intervention}})
    posterior = posterior.isel(draw=np.zeros(COUNT, int)).assign_coords(chain=[0], draw=range(COUNT))
    idata = sampled(model, posterior)
    predicted = pm.sample_posterior_predictive(
        idata, model, var_names=["y", "out"], predictions=True, random_seed=seed, progressbar=False, compile_kwargs=FAST
    )
    return np.column_stack([predicted["predictions"][name].values.reshape(COUNT, -1) for name in ("y", "out")])


def by_bayrel(seed):
    model, point, data, intervention, way = composed(seed, for_pymc=False)
    idata = sampled(model, draws(**point).isel(draw=[0]))
    if way == "set_data":
        inputs = br.from_pymc(_changed(model, data, intervention), idata)
    else:
        inputs = br.from_pymc(pm.do(model, intervention) if intervention else model, idata, data=data)
    points = inputs.sample(COUNT, random_seed=seed)
    return np.column_stack([points[name].values.reshape(COUNT, -1) for name in ("y", "out")])


@pytest.mark.filterwarnings("ignore::UserWarning:pymc")
@pytest.mark.parametrize("seed", range(24))
def test_samples_agree_with_the_posterior_predictive(seed):
    ours, theirs = by_bayrel(seed), by_pymc(seed)
    assert ours.shape == theirs.shape
    # Each element, and sums and differences of neighbours for their dependence.
    for view in (lambda x: x, lambda x: x[:, 1:] + x[:, :-1], lambda x: x[:, 1:] - x[:, :-1]):
        assert stats.ks_2samp(view(ours).round(9), view(theirs).round(9), method="asymp").pvalue.min() > LEAST_P
