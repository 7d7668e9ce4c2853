import numpy as np
import pytest
from helpers import margin, over, standard
from reference_cases import CASES, lognormal
from scipy import stats

import bayrel as br


@pytest.mark.parametrize(("name", "beta"), [("uneven quartic", 0.670373), ("moderator", 2.8112)])
def test_fosm(name, beta):
    assert br.fosm(CASES[name].g, CASES[name].inputs)["beta"] == pytest.approx(beta, abs=2e-5)


def test_fosm_uses_the_stated_pearson_correlation_and_is_not_invariant():
    inputs = br.Inputs({"R": lognormal(over("k", [300, 400]), 90), "S": br.Gumbel(mean=100, sd=40)}, {("R", "S"): 0.5})
    exact = np.array([200, 300]) / np.sqrt(90**2 + 40**2 - 90 * 40)
    np.testing.assert_allclose(br.fosm(margin, inputs)["beta"], exact, rtol=1e-6)
    assert abs(br.fosm(lambda R, S: R / S - 1, inputs)["beta"] - exact).min() > 0.3


def test_fosm_refuses_what_has_no_moments():
    with pytest.raises(br.ModelError, match="no finite variance"):
        br.fosm(lambda x: 5 - x, br.Inputs({"x": stats.cauchy()}))
    with pytest.warns(br.ReliabilityWarning, match="FLAT"):
        br.fosm(lambda a, b: 3 - a * b, standard("a", "b"))
