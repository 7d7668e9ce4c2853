"""A slope as a limit state: over draws, in a random field, and with the other parts of the package."""

import pickle
from functools import partial

import numpy as np
import pytest
from helpers import over, quietly
from slope_cases import CLAY_SLOPE, EMBANKMENT, EMBANKMENT_SOILS, REFERENCES, soils

import bayrel as br
from bayrel._limit_states.limit_state import options_of
from bayrel.geo import RandomField, Slope

CLAY = soils(clay=(23, 0, 20))


@pytest.mark.parametrize(("method", "error"), [(br.form, 0.01), (partial(br.reliability, random_seed=1), 0.07)])
def test_uniform_clay_over_draws_has_a_closed_form(method, error):
    # F is 1.354·su/23, so ln F is normal.
    median = over("draw", np.linspace(21, 30, 8))
    with quietly():
        result = method(Slope(**CLAY_SLOPE), br.Inputs(CLAY | {"clay_c": br.LogNormal(mu=np.log(median), sigma=0.2)}))
    np.testing.assert_allclose(result["beta"], np.log(1.354 * median / 23) / 0.2, atol=error)


def test_a_shallow_and_a_deep_mechanism_both_count():
    slope = Slope(**EMBANKMENT)
    random = {"fill_c": 0, "fill_phi": br.Normal(mean=32, sd=2.5), "clay_c": br.LogNormal(mean=29, cv=0.15)}
    inputs = br.Inputs(EMBANKMENT_SOILS | random)
    sample = inputs.sample(60_000, random_seed=1)
    failed = slope.factor_of_safety(**sample) < 1
    shallow = sample["fill_phi"] < np.degrees(np.arctan(0.5))
    assert 0.25 < shallow.sum() / failed.sum() < 0.75
    assert br.reliability(slope, inputs, random_seed=1)["pf"] == pytest.approx(float(failed.mean()), rel=0.12)


def test_chos_slope_in_a_random_field():
    slope = Slope(**CLAY_SLOPE, varying=["clay_c"])
    field = RandomField(br.LogNormal(mean=23, cv=0.3), slope.points["clay"], scale=(40, 4), kernel="separable")
    inputs = br.Inputs(CLAY | {"clay_c": field})
    assert 0.07 < br.monte_carlo(slope, inputs, target_cv=0.02, random_seed=2)["pf"] < 0.085
    assert slope.factor_of_safety(**inputs.sample(3, random_seed=1)[list(CLAY)]).dims == ("sample",)


def test_a_field_lies_where_its_points_say():
    varying = Slope(**CLAY_SLOPE, varying=["clay_c"])
    two_layers = Slope(CLAY_SLOPE["surface"], {"weak": 0, "strong": -5})
    by_level = np.where(varying.points["clay"][:, 1] > 0, 15.0, 60.0)
    expected = two_layers.factor_of_safety(**soils(weak=(15, 0, 20), strong=(60, 0, 20)))
    assert varying.factor_of_safety(**CLAY | {"clay_c": by_level}) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("varying", [[], ["upper_c", "lower_phi"]])
def test_the_gradient_against_differences(varying):
    section, values, _ = REFERENCES["wet cutting"]
    slope = Slope(**section, surcharge=(20, 30), crack=1, varying=varying, spacing=(10, 2))
    rng = np.random.default_rng(0)
    values = values | {"surcharge": 15, "upper_ru": 0.1, "lower_ru": 0.05, "model_factor": 1.1}
    shapes = {name: (len(slope.points[name[:5]]), 4) if name in varying else (4,) for name in values}
    point = {name: value * rng.lognormal(0, 0.1, shapes[name]) for name, value in values.items()}
    gradient = options_of(slope).gradient(**point)
    for name in values:
        step = 1e-6 * rng.standard_normal(shapes[name])
        change = (slope(**point | {name: point[name] + step}) - slope(**point | {name: point[name] - step})) / 2
        np.testing.assert_allclose((gradient[name] * step).reshape(-1, 4).sum(axis=0), change, rtol=1e-4, atol=1e-13)


def test_wrapped_pickled_cached_or_in_a_system_it_gives_the_same(tmp_path):
    slope = Slope(**CLAY_SLOPE)
    inputs = br.Inputs(CLAY | {"clay_c": br.LogNormal(mu=np.log(23), sigma=0.2)})
    cached = br.LimitState(slope, cache=tmp_path / "calls.sqlite")
    others = [
        lambda clay_c: slope.factor_of_safety(clay_c=clay_c, clay_phi=0, clay_gamma=20) - 1,
        pickle.loads(pickle.dumps(slope)),
        br.series(slip=slope, bearing=lambda clay_c: clay_c - 1),
        cached,
    ]
    for g in others:
        assert br.form(g, inputs)["beta"] == pytest.approx(np.log(1.354) / 0.2, abs=0.01)
