"""What lies below changed data or an intervention is drawn anew, and the rest keeps its draws."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
import xarray as xr
from helpers import as_draws, container
from pymc_cases import PHI, SITE, X, Y, assert_beta, assert_normal, assert_pf, draws, sampled

import bayrel as br


def by_argument(model, posterior, data):
    return br.from_pymc(model, posterior, data=data)


def by_set_data(model, posterior, data):
    idata = sampled(model, posterior)
    pm.set_data(data, model=model)
    return br.from_pymc(model, idata)


def by_set_data_without_a_record(model, posterior, data):
    pm.set_data(data, model=model)
    return br.from_pymc(model, posterior)


def by_do(model, posterior, data):
    return br.from_pymc(
        pm.do(model, {name: np.array(value) for name, value in data.items()}), sampled(model, posterior)
    )


EVERY_WAY = pytest.mark.parametrize("changed", [by_argument, by_set_data, by_set_data_without_a_record, by_do])


def corrosion():
    with pm.Model() as model:
        years, rate = pm.Data("years", 10.0), pm.Normal("rate", 0.1, 0.01)
        pm.Normal("measured", rate, 0.02, observed=[0.1, 0.11, 0.09])
        loss = pm.Normal("loss", pm.Deterministic("expected", rate * years), 0.2)
        pm.Normal("cap", 20 - pm.Normal("pit", loss, 0.5), 1)
    return model, draws(rate=0.1, loss=1.1, pit=1.5)


@EVERY_WAY
def test_latent_variables_below_a_change_are_drawn_anew(changed):
    inputs = changed(*corrosion(), {"years": 50.0})
    assert_beta(lambda cap: cap - 13, inputs, 2 / 1.29**0.5)
    assert_beta(lambda loss: 5.4 - loss, inputs, 2)


@EVERY_WAY
def test_data_given_again_change_nothing(changed):
    assert_beta(lambda cap: cap - 16.5, changed(*corrosion(), {"years": 10.0}), 2)


@pytest.mark.parametrize(
    ("intervention", "mean", "variance"),
    [
        (lambda m: {"rate": 0.5}, 15, 1.29),
        (lambda m: {"loss": 5.0}, 15, 1.25),
        (lambda m: {"expected": 5.0}, 15, 1.29),
        (lambda m: {"loss": pm.Normal.dist(5, 2)}, 15, 5.25),
        (lambda m: {"loss": 50 * m["rate"]}, 15, 1.25),
        (lambda m: {"loss": m["loss"] + 3.9}, 15, 1.25),
    ],
)
@pytest.mark.parametrize("shared", [True, False])
@pytest.mark.filterwarnings("ignore:Intervention expression")
def test_interventions(intervention, mean, variance, shared):
    model, posterior = corrosion()
    done = pm.do(model, intervention(model), make_interventions_shared=shared)
    inputs = br.from_pymc(done, sampled(model, posterior.assign(expected=posterior["rate"] * 10)))
    assert_beta(lambda cap: cap - 13, inputs, (mean - 13) / variance**0.5)


def test_a_parameter_that_an_intervention_leaves_without_children_keeps_its_draws():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", 0, 1), 1, observed=Y)
        pm.Normal("load", 0, 1)
    idata = container(posterior=draws(mu=20.0, load=0.3), observed_data=xr.Dataset({"y": ("i", Y)}))
    assert_beta(lambda mu, load: mu - 18 - load, br.from_pymc(pm.do(model, {"y": Y}), idata), 2)


def true_values(kind):
    with pm.Model(coords={"test": range(12)}) as model:
        x = pm.Data("x", X, dims="test" if kind == "dims" else None)
        trend = 10 + pm.Normal("b") * x
        shape = {"dims": {"dims": "test"}, "fixed": {"shape": 12}, "implied": {}}.get(kind, {"shape": x.shape})
        if kind in ("offsets", "dims"):
            su = pm.Deterministic("su", trend + pm.Normal("z", **shape))
        else:
            su = pm.Normal("su", trend, 1, **shape)
        pm.Normal("reading", su, 0.5, observed=Y, **shape)
    return model, draws(b=2.0, **{"z" if kind in ("offsets", "dims") else "su": Y})


@pytest.mark.parametrize("kind", ["shape", "fixed", "implied", "offsets", "dims"])
@pytest.mark.parametrize("x", [12.0, [12.0], [12.0, 3.0]])
def test_true_values_at_new_points(kind, x):
    inputs = br.from_pymc(*true_values(kind), data={"x": x})
    assert_normal(inputs, "reading", 10 + 2 * np.array(x), 1.25**0.5)
    assert_beta(lambda su: (su[0] if np.ndim(x) else su) - 32, inputs, 2)


def test_a_calibrated_variable_below_new_data_is_not_fitted():
    inputs = br.from_pymc(*true_values("shape"), var_names=["su"], data={"x": [12.0]})
    assert_beta(lambda su: su[0] - 32, inputs, 2)


def test_coefficients_shaped_by_the_columns_keep_their_draws():
    with pm.Model() as model:
        design = pm.Data("design", np.column_stack([X**0, X]))
        pm.Normal("y", design @ pm.Normal("b", shape=design.shape[1]), 1, observed=Y, shape=design.shape[0])
    assert_normal(br.from_pymc(model, draws(b=[10.0, 2]), data={"design": [[1.0, 3], [1, 4]]}), "y", [16, 18], 1)


def test_a_posterior_that_new_data_discard_is_mentioned():
    with pm.Model() as model:
        pm.Normal("y", pm.Normal("mu", pm.Data("guess", 5.0)), 1, observed=Y)
    with pytest.warns(br.ReliabilityWarning, match="follows that prior"):
        assert_normal(br.from_pymc(model, draws(mu=20.0), data={"guess": 7.0}), "y", 7, 2**0.5)


def test_a_variable_added_after_sampling_is_drawn_anew():
    model, posterior = corrosion()
    with model:
        pm.Normal("later", pm.Normal("growth", 10 * model["rate"], 3), 4)
    assert_beta(lambda later: 11 - later, br.from_pymc(model, posterior, var_names="later"), 2)


STATISTICS = {
    "mean": lambda x: x - x.mean(),
    "standardised": lambda x: (x - x.mean()) / x.std(),
    "first": lambda x: x - x[0],
    "last row": lambda x: x - x[-1:],
    "range": lambda x: (x - x.min()) / (x.max() - x.min()),
    "median": lambda x: x - (np if isinstance(x, np.ndarray) else pt).median(x),
    "count": lambda x: x / x.shape[0],
    "norm": lambda x: x / (x @ x) ** 0.5,
    "peak": lambda x: x - x[x.argmax()],
    "of a function": lambda x: x**2 - (x**2).mean(),
}


@pytest.mark.parametrize("name", STATISTICS)
@pytest.mark.parametrize("changed", [by_argument, by_set_data])
def test_a_statistic_of_the_data_keeps_its_value(name, changed):
    scaled = STATISTICS[name]
    with pm.Model() as model:
        x, b = pm.Data("x", X + 1), pm.Normal("b")
        pm.Normal("y", pm.Deterministic("mu", b * scaled(x)), 1, observed=Y, shape=x.shape)
        pm.Normal("soil", b * scaled(x), 1)
    inputs = changed(model, draws(b=2.0), {"x": X[[1, 4, 5]] + 1})
    right = 2 * scaled(X + 1)[[1, 4, 5]]
    assert_normal(inputs, "y", right, 1)
    assert_beta(lambda soil, mu: soil[0] + mu[1] - right[:2].sum() + 2, inputs, 2)


def test_statistics_of_columns_of_a_prior_and_of_a_prediction():
    columns = np.column_stack([X, X**2])
    with pm.Model() as model:
        x = pm.Data("x", columns)
        mu = (x - x.mean(axis=0)) @ pm.Normal("b", 0, 1 / x.std(axis=0)) + x[:, 0] + x.sum(axis=1)
        pm.Normal("y", mu - mu.mean(), 1, observed=Y)
    fitted = (columns - columns.mean(axis=0)) @ [1, 2] + X + columns.sum(axis=1)
    inputs = br.from_pymc(model, draws(b=[1.0, 2]), data={"x": columns[3]})
    assert_normal(inputs, "y", fitted[3] - fitted.mean(), 1)


def test_data_that_are_only_summed_or_indexed_follow_their_new_values():
    with pm.Model() as model:
        size, loads = pm.Data("size", [2.0, 3.0]), pm.Data("loads", [1.0, 2.0, 3.0])
        pm.Normal("y", pm.Normal("b") * size[0] * size[1] + loads.sum(), 1, observed=Y)
    assert_normal(br.from_pymc(model, draws(b=2.0), data={"size": [4.0, 5], "loads": [7.0]}), "y", 47, 1)


def test_a_sum_within_each_row_is_no_statistic():
    with pm.Model() as model:
        x = pm.Data("x", X)
        pm.Normal("y", pm.Normal("b") * pt.stack([x, x**2]).sum(axis=0), 1, observed=Y)
    assert_normal(br.from_pymc(model, draws(b=2.0), data={"x": 2.0}), "y", 12, 1)


@pytest.mark.parametrize("changed", [by_argument, by_set_data, by_set_data_without_a_record])
@pytest.mark.parametrize("x", [[3.0], [3.0, 3, 3], [3.0, 9]])
def test_new_data_set_the_length(changed, x):
    with pm.Model() as model:
        at = pm.Data("x", X)
        y = pm.Normal("y", 10 + pm.Normal("b") * at, 1, observed=Y, shape=at.shape)
    inputs = changed(model, draws(b=2.0), {"x": x})
    assert_normal(inputs, "y", 10 + 2 * np.array(x), 1)
    if x == [3.0, 3, 3]:
        assert_pf(y.min() - 14, inputs, 1 - PHI(2) ** 3)


def test_dummy_observations_show_that_the_data_are_new():
    with pm.Model() as model:
        pm.Normal("y", 10 + pm.Normal("b") * pm.Data("x", X), 1, observed=pm.Data("seen", Y))
    assert_normal(
        by_set_data_without_a_record(model, draws(b=2.0), {"x": [1.0, 2], "seen": [0.0, 0]}), "y", [12, 14], 1
    )


def test_true_values_far_from_their_trend_show_that_the_data_are_new():
    assert_normal(by_set_data_without_a_record(*true_values("shape"), {"x": X + 9}), "reading", Y + 18, 1.25**0.5)
    unchanged = br.from_pymc(*true_values("shape"), var_names="reading", data={"x": X})
    assert_normal(unchanged, "reading", Y, 0.5)


def test_dummy_observations_are_no_change():
    with pm.Model() as model:
        x, seen = pm.Data("x", X), pm.Data("seen", Y)
        pm.Normal("y", pm.Normal("a", seen.mean()) + 2 * x, 1, observed=seen)
    assert_normal(by_set_data(model, draws(a=10.0), {"x": [1.0, 2], "seen": [0.0, 0]}), "y", [12, 14], 1)


@pytest.mark.parametrize(("units", "right"), [(None, [50.0]), (8, 10 + 20 * np.arange(8.0)[:, None])])
@pytest.mark.parametrize("changed", [by_argument, by_set_data_without_a_record])
def test_panels(units, right, changed):
    with pm.Model() as model:
        rate = pm.Normal("rate", shape=units)
        t = pm.Data("t", np.arange(1.0, 6))
        y = pm.Normal("y", 10 + (rate[:, None] if units else rate) * t, 1, observed=np.ones((8, 5)))
    inputs = changed(model, draws(rate=np.arange(8.0) if units else 2.0), {"t": [20.0]})
    assert_normal(inputs, "y", right, 1)
    assert_beta(np.max(right) + 2 - y.max(), inputs, 2)


def test_fractions_for_integer_data():
    with pm.Model() as model:
        pm.Normal("y", 10 + pm.Normal("b") * pm.Data("x", np.arange(12)), 1, observed=Y)
        pm.Deterministic("limit", 2 * pm.Data("width", 3))
    inputs = br.from_pymc(model, draws(b=2.0), data={"x": 2.5})
    assert_beta(lambda y, limit: y - limit, inputs.assign(width=6.5), 2)


@pytest.mark.filterwarnings("ignore:Data in")
@pytest.mark.parametrize("kind", ["normal", "panel", "symbolic"])
def test_regression_with_missing_values(kind):
    seen = np.where(X == 0, np.nan, Y)
    with pm.Model() as model:
        mu = 10 + pm.Normal("b") * pm.Data("x", X)
        if kind == "symbolic":
            pm.Censored("y", pm.Normal.dist(mu, 1), None, 99, observed=seen)
        else:
            pm.Normal("y", mu, 1, observed=np.stack([seen, Y]) if kind == "panel" else seen)
    assert_normal(br.from_pymc(model, draws(b=2.0, y_unobserved=[10.0]), data={"x": [12.0, 1]}), "y", [34, 12], 1)


def sites(kind):
    effects = np.array([9.0, 10, 11])
    with pm.Model(coords={"site": ["a", "b", "c"]}) as model:
        mu, at = pm.Normal("mu"), pm.Data("at", SITE)
        if kind == "centred":
            effect, stored = pm.Normal("effect", mu, 1, shape=3), {"effect": effects}
        elif kind == "pairs":
            effect = pm.MvNormal("effect", pt.stack([0, mu]), np.eye(2), shape=(3, 2))[:, 1]
            stored = {"effect": np.column_stack([effects * 0, effects])}
        else:
            effect = pm.Deterministic("effect", mu + pm.Normal("z", dims="site"), dims="site")
            stored = {"z": effects - 10} if kind == "offsets" else {"effect": effects}
        pm.Normal("y", effect[at], 1, observed=Y, shape=at.shape)
    return model, draws(mu=10.0, **stored)


@pytest.mark.parametrize("kind", ["centred", "offsets", "offsets not stored", "pairs"])
def test_new_groups_beside_known_ones(kind):
    assert_normal(br.from_pymc(*sites(kind), data={"at": 2}), "y", 11, 1)
    assert_normal(br.from_pymc(*sites(kind), data={"at": 3}), "y", 10, 2**0.5)
    inputs = by_set_data(*sites(kind), {"at": [0, 3, 3, 4]})
    assert_normal(inputs, "y", [9, 10, 10, 10], np.sqrt([1, 2, 2, 2]))
    assert_beta(lambda y: y[1] + y[2] + y[3] - 26, inputs, 4 / 8**0.5)


def test_new_groups_on_two_levels_and_with_a_slope():
    with pm.Model() as model:
        region = pm.Normal("region", pm.Normal("mu"), 1, shape=2)
        level = pm.Normal("level", region[pm.Data("region_of", np.array([0, 0, 1]))], 1, shape=3)
        slope, at = pm.Normal("slope", model["mu"], 2, shape=3), pm.Data("at", SITE)
        pm.Normal("y", level[at] + slope[at] * pm.Data("x", X), 1, observed=Y)
    posterior = draws(mu=10.0, region=[1.0, 2], level=[1.0, 2, 3], slope=[1.0, 1, 1])
    inputs = br.from_pymc(model, posterior, data={"at": 3, "region_of": [0, 0, 1, 2], "x": 2.0})
    assert_normal(inputs, "y", 30, 19**0.5)


def test_new_labels_beside_known_ones():
    model, posterior = sites("offsets")
    idata = sampled(model, posterior.rename(z_dim_0="site").assign_coords(site=["a", "b", "c"]))
    model.set_dim("site", 4, ["c", "new", "a", "b"])
    pm.set_data({"at": [0, 1, 2]}, model=model)
    assert_normal(br.from_pymc(model, idata), "y", [11, 10, 9], np.sqrt([1, 2, 1]))


def test_the_refined_tail_uses_the_data_of_the_fit():
    """With a flat prior, b ~ N(2, 1/Σx²), and a new true value is normal too."""
    x = np.array([0.5, 1.0])
    with pm.Model() as model:
        at = pm.Data("x", x)
        pm.Normal("y", pm.Flat("b") * at, 1, observed=2 * x, shape=at.shape)
    b = 2 + np.random.default_rng(0).standard_normal(1000) / np.sqrt(x @ x)
    result = br.form(lambda y: y[0] + 20, by_set_data(model, xr.Dataset({"b": as_draws(b)}), {"x": [10.0]}))
    assert br.predictive(result)["beta"].item() == pytest.approx(40 / np.sqrt(1 + 100 / (x @ x)), abs=0.03)
