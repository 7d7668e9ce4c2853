import footing_case
import numpy as np
import pytest
from composed_problems import COMPOSED
from helpers import quietly, standard

import bayrel as br


def test_one_surrogate_serves_all_draws():
    inputs, points = footing_case.inputs_of(footing_case.parameters()), []

    def counted(c, phi, gamma, q):
        points.append(np.size(c))
        return footing_case.bearing(c, phi, gamma, q)

    fitted = br.surrogate(counted, inputs)
    assert sum(points) == fitted.n_calls <= 300
    with quietly():
        result, true = br.form(fitted, inputs), br.form(footing_case.bearing, inputs)
    assert br.predictive(result)["beta"] == pytest.approx(float(br.predictive(true)["beta"]), abs=0.02)
    assert np.quantile(abs(result["beta"] - true["beta"]), 0.99) < max(2 * fitted.error, 1e-3)
    assert "surrogate from" in result.attrs["warnings"]


def test_a_surrogate_with_two_modes_works_in_every_method():
    inputs = standard("a", "b", k=3.0)
    fitted = br.surrogate(lambda a, b, k: k - a * b, inputs, max_calls=150)
    for method in (br.reliability, br.subset_simulation, br.line_sampling):
        assert method(fitted, inputs, random_seed=1)["pf"] == pytest.approx(9.8193e-3, rel=0.12)
    with pytest.raises(br.ModelError, match="one value of 'k'"):
        br.sensitivities(fitted, inputs)
    with pytest.warns(br.ReliabilityWarning, match="another range of 'a'"):
        br.form(fitted, inputs.assign(a=br.Normal(mean=2, sd=1)))


def test_a_poor_surrogate_says_so():
    case = COMPOSED["staircase"]
    with pytest.warns(br.ReliabilityWarning, match="misses β by"):
        fitted = br.surrogate(case.g, case.inputs, max_calls=60)
    with pytest.warns(br.ReliabilityWarning, match="misses β by"):
        br.form(fitted, case.inputs, search=False)


def test_a_surrogate_takes_only_the_inputs_that_g_takes():
    inputs = standard("a", "unused")
    fitted = br.surrogate(lambda a: 3 - a, inputs, max_calls=40)
    assert br.form(fitted, inputs)["beta"] == pytest.approx(3, abs=0.02)
