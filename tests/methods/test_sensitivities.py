import numpy as np
import pytest
from helpers import over, standard_vector

import bayrel as br


@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_sensitivities_agree_with_solving_again(kind):
    families = {"a": br.LogNormal, "b": br.Gumbel, "c": br.Weibull, "d": br.Gamma}
    moments = {"a": (over("draw", [30.0, 36.0]), 9.0), "b": (4.0, 1.0), "c": (2.0, 0.5), "d": (3.0, 1.0)}

    def inputs(name=None, mean=0.0, sd=0.0, k=1.5):
        variables = {
            key: family(mean=moments[key][0] + mean * (key == name), sd=moments[key][1] + sd * (key == name))
            for key, family in families.items()
        }
        return br.Inputs({**variables, "k": k}, {("a", "b"): 0.5, ("c", "d"): -0.3}, kind)

    def g(a, b, c, d, k):
        return a - k * b - c * d

    def slope(up, down):
        return (br.form(g, up)["beta"] - br.form(g, down)["beta"]) / 0.004

    result = br.sensitivities(g, inputs(), form=br.form(g, inputs()))
    for name in families:
        for moment in ("mean", "sd"):
            expected = slope(inputs(name, **{moment: 0.002}), inputs(name, **{moment: -0.002}))
            np.testing.assert_allclose(result[f"dbeta_d{moment}"].sel(input=name), expected, rtol=2e-3, atol=1e-4)
    np.testing.assert_allclose(
        result["dbeta_dconstant"].sel(constant="k"), slope(inputs(k=1.502), inputs(k=1.498)), rtol=1e-3
    )


def test_sensitivities_of_vectors():
    result = br.sensitivities(lambda x, w: 10 - (w * x).sum(axis=0), standard_vector(2, w=br.Vector([3, 4])))
    np.testing.assert_allclose(result["dbeta_dmean"], [-0.6, -0.8], rtol=1e-5)
    np.testing.assert_allclose(result["dbeta_dconstant"], [-0.24, -0.32], rtol=1e-5)
