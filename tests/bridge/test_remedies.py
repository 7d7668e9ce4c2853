"""Each refusal, and the same model after its advice was followed.

A case takes `followed`, and returns inputs whose `y` should then be normal with the mean 10 and the sd 1.
"""

import re

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from helpers import container
from pymc.distributions import transforms
from pymc_cases import SITE, X, Y, draws, sampled

import bayrel as br

CASES = {}


def refused(message):
    return lambda case: CASES.setdefault(case.__name__, (case, message))


def alone(build):
    with pm.Model() as model:
        build()
    return br.from_pymc(model)


def line(predictor=lambda: pm.Data("x", X)):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("b") * predictor(), 1, observed=Y)
    return model


@refused(r"differs between its observations.*data=\{'x'")
def no_place_to_predict(followed):
    return br.from_pymc(line(), draws(b=2.0), data={"x": 5.0} if followed else None)


@refused("after declaring the predictors with pm.Data")
def predictors_as_arrays(followed):
    return no_place_to_predict[0](True) if followed else br.from_pymc(line(lambda: X), draws(b=2.0))


@refused("Declare it with pm.Data")
def data_that_is_not_declared(followed):
    return br.from_pymc(line() if followed else line(lambda: X), draws(b=2.0), data={"x": 5.0})


@refused("also depends on w.*give it in data= too")
def one_predictor_of_two(followed):
    model = line(lambda: pm.Data("x", X) * pm.Data("w", X))
    return br.from_pymc(model, draws(b=2.0), data={"x": 5.0, "w": 1.0} if followed else {"x": 5.0})


@refused("must become a pm.Data")
def an_array_beside_the_data(followed):
    model = line(lambda: pm.Data("x", X) * (pm.Data("w", X) if followed else X))
    return br.from_pymc(model, draws(b=2.0), data={"x": [5.0, 5]} | ({"w": [1.0, 1]} if followed else {}))


@refused(r"also depends on z.*shape=x.shape")
def offsets_of_a_fixed_length(followed):
    with pm.Model() as model:
        x = pm.Data("x", X)
        pm.Normal("y", 2 * x + 0.6 * pm.Normal("z", shape=x.shape if followed else 12), 0.8, observed=Y)
    return br.from_pymc(model, draws(z=X), data={"x": 5.0})


@refused("Give the whole result of pm.sample")
def a_statistic_of_data_that_are_gone(followed):
    model = line(lambda: (x := pm.Data("x", X)) - x.mean())
    idata = sampled(model, draws(b=2.0))
    pm.set_data({"x": [10.0]}, model=model)
    return br.from_pymc(model, idata if followed else draws(b=2.0))


@refused("add unobserved variables for the new points")
def a_statistic_of_a_latent_variable(followed):
    with pm.Model() as model:
        su = pm.Normal("su", pm.Data("x", X), 1)
        pm.Normal("reading" if followed else "y", su - su.mean(), 0.8, observed=Y)
        if followed:
            pm.Normal("y", pm.Normal("su_new", 15, 0.6) - su.mean(), 0.8)
    return br.from_pymc(model, draws(su=X), data=None if followed else {"x": [15.0]}, var_names="y")


def _process(kind, followed, *, by_set_data=False):
    """At 99, far from the data, the conditional process is the prior."""
    with pm.Model() as model:
        x = pm.Data("x", X[:, None])
        gp = kind(mean_func=pm.gp.mean.Constant(10), cov_func=pm.gp.cov.ExpQuad(1, pm.LogNormal("ls")))
        if kind is pm.gp.Marginal:
            gp.marginal_likelihood("reading", x, Y, sigma=0.2)
        else:
            pm.Normal("reading", gp.prior("f", x), 0.2, observed=Y)
        gp.conditional("y", pm.Data("x_new", [[1.0]]))
    data = {"x_new" if followed else "x": [[99.0]]}
    if by_set_data and not followed:
        pm.set_data(data, model=model)
    posterior = draws(ls=1.0, f_rotated_=np.zeros(12))
    return br.from_pymc(model, posterior, var_names="y", data=None if by_set_data and not followed else data)


@refused("prior process.*gp.conditional")
def a_marginal_process_at_new_inputs(followed):
    return _process(pm.gp.Marginal, followed)


@refused("prior process.*gp.conditional")
def a_marginal_process_after_set_data(followed):
    return _process(pm.gp.Marginal, followed, by_set_data=True)


@refused("prior process.*gp.conditional")
def a_latent_process_at_new_inputs(followed):
    return _process(pm.gp.Latent, followed)


@refused(r"start it afresh.*DiracDelta.dist\(w\[..., -1\]\)")
def a_longer_fitted_series(followed):
    with pm.Model() as model:
        w = pm.GaussianRandomWalk("w", init_dist=pm.Normal.dist(), steps=pm.Data("steps", np.array(11)))
        pm.Normal("reading", w, 1, observed=X)
        pm.GaussianRandomWalk("y", init_dist=pm.DiracDelta.dist(w[..., -1]), steps=1)
    return br.from_pymc(model, draws(w=X), var_names="y", data=None if followed else {"steps": 12})


def _sites(site, *, predictor=None):
    with pm.Model() as model:
        effect = pm.Normal("effect", 10 + pm.Data("u", np.zeros(3) if predictor is None else [1.0, 2, 3]), 0.6, shape=3)
        pm.Normal("y", effect[pm.Data("site", SITE)], 0.8, observed=Y)
    return br.from_pymc(model, draws(effect=[9.0, 10, 11]), data={"site": site} | (predictor or {}))


@refused("number any new groups on from 3")
def a_group_far_out_of_range(followed):
    return _sites(3 if followed else 7)


@refused("give the group's own predictors in data= too")
def a_new_group_without_its_predictor(followed):
    return _sites(3, predictor={"u": [1.0, 2, 3, 0]} if followed else {})


@refused("uses it as an index. Give whole numbers")
def a_fraction_for_an_index(followed):
    return _sites(3.0 if followed else 2.5)


@refused("Give those of every unobserved variable")
def draws_without_a_parameter(followed):
    model = line(lambda: pm.Normal("c"))
    return br.from_pymc(model, draws(b=2.0, c=5.0) if followed else draws(b=2.0))


@refused("no draws were given.*add it to var_names")
def no_draws(followed):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 10, 0.6), 0.8)
    return br.from_pymc(model, var_names=["mu", "y"] if followed else None)


@refused("'c' is observed but is not a basic variable. Add it to var_names")
def an_observed_parent_left_out(followed):
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("c", 10, 0.6, observed=X), 0.8, observed=Y)
    return br.from_pymc(model, var_names=["c", "y"] if followed else ["y"])


@refused("is a Deterministic.*name z instead")
def a_deterministic_in_var_names(followed):
    with pm.Model() as model:
        pm.Deterministic("y", 10 + pm.Normal("z"))
    return br.from_pymc(model, var_names="z" if followed else "y")


@refused("give idata.posterior alone")
def other_observations(followed):
    idata = container(posterior=draws(b=2.0), observed_data=xr.Dataset({"y": ("i", X)}))
    return br.from_pymc(line(lambda: 5), idata.posterior if followed else idata)


@refused("Add an unobserved variable of the shape that you need")
def a_sum_of_an_assigned_variable(followed):
    with pm.Model() as model:
        d = pm.Normal("d", 2.5, 0.5, observed=np.ones(4))
        pm.Deterministic("y", (pm.Normal("more", 2.5, 0.5, shape=4) if followed else d).sum())
    return br.from_pymc(model).assign(d=br.Normal(mean=2, sd=1))


@refused("is improper.*proper one")
def an_improper_distribution(followed):
    return alone(lambda: pm.Normal("y", 10, 1) if followed else pm.Flat("y"))


@refused("ties several numbers together.*variables of one number each.*Deterministic")
def a_multivariate_distribution(followed):
    def by_parts():
        z = pm.Normal("z", 0, 2**0.5, shape=2)
        pm.Deterministic("y", 10 + z - z.mean())

    return alone(by_parts if followed else lambda: pm.ZeroSumNormal("y", 2**0.5, shape=2))


@refused("make each a variable of the model")
def a_sum_within_a_custom_dist(followed):
    if followed:
        return alone(lambda: pm.Deterministic("y", pm.Normal("a", 10, 0.6) + pm.Normal("b", 0, 0.8)))
    return alone(
        lambda: pm.CustomDist("y", dist=lambda size: pm.Normal.dist(size=size) + pm.Gumbel.dist(0, 1, size=size))
    )


@refused("Include the normalising constant")
def a_logp_without_its_constant(followed):
    return alone(lambda: pm.CustomDist("y", logp=lambda y: -((y - 10) ** 2 + followed * np.log(2 * np.pi)) / 2))


@refused("Give it each element as a parameter")
def a_custom_dist_with_a_vector(followed):
    def logp(y, *parameters):
        return pm.logp(pm.Normal.dist(*parameters), y)

    if followed:
        return alone(lambda: pm.CustomDist("y", 10.0, 1.0, logp=logp))
    return alone(lambda: pm.CustomDist("y", [10.0, 1], logp=lambda y, p: logp(y, p[0], p[1]), signature="(2)->()"))


@refused("Make that one basic, and transform it in g")
def a_transform_that_is_not_monotone(followed):
    return alone(
        lambda: (
            pm.Normal("y", 10, 1) if followed else pm.CustomDist("y", dist=lambda size: pm.Normal.dist(size=size) ** 2)
        )
    )


@refused("changes its distribution.*chain of pm.Truncated")
def an_ordered_vector(followed):
    with pm.Model() as model:
        if followed:
            pm.Truncated("y", pm.Normal.dist(10, 1), lower=pm.Normal("first", -10, 1))
        else:
            pm.Normal("y", [-10, 10], 1, transform=transforms.ordered)
    return br.from_pymc(model, var_names=["first", "y"] if followed else "y")


@refused("is no plain bound.*pm.Truncated")
def a_potential_that_is_no_plain_bound(followed):
    with pm.Model() as model:
        if followed:
            pm.Truncated("y", pm.Normal.dist(10, 1), lower=0)
        else:
            pm.Potential("bound", pt.switch(pm.Normal("y", 10, 1) ** 3 > 0, 0, -np.inf))
    return br.from_pymc(model, var_names="y")


@refused("also changes the distribution of 'mu'.*pm.Truncated")
def a_bound_below_a_basic_variable(followed):
    with pm.Model() as model:
        mu = pm.Normal("mu", 10, 0.6)
        if followed:
            pm.Truncated("y", pm.Normal.dist(mu, 0.8), lower=0)
        else:
            pm.Normal("y", mu, 0.8, transform=transforms.log)
    return br.from_pymc(model, var_names=["mu", "y"])


def lower_tail(inputs):
    return br.form(br.LimitState(lambda y: np.ravel(y)[-1] - 8, vectorized=False), inputs)["beta"]


@pytest.mark.parametrize("name", CASES)
def test_the_remedy_works(name):
    case, message = CASES[name]
    with pytest.raises(br.ModelError, match=message) as caught:
        lower_tail(case(False))
    assert not re.search(r"Elemwise|DimShuffle|Subtensor|Blockwise|RV\b|Op\b|Tensor", str(caught.value))
    np.testing.assert_allclose(lower_tail(case(True)), 2, atol=1e-3)
