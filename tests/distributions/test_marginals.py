import numpy as np
import pytest
from scipy import stats

from bayrel._distributions.marginals.closed_form import GumbelMarginal
from bayrel._distributions.marginals.gamma_beta_t import BetaMarginal, GammaMarginal, StudentMarginal


@pytest.mark.parametrize(
    ("marginal", "reference"),
    [
        (GumbelMarginal(10.0, 2.0), stats.gumbel_r(10, 2)),
        (GumbelMarginal(10.0, 2.0, side=-1.0), stats.gumbel_l(10, 2)),
        (GammaMarginal(3.0, 0.5), stats.gamma(3, scale=0.5)),
        (BetaMarginal(2.0, 5.0, 1.0, 4.0), stats.beta(2, 5, 1, 3)),
        (StudentMarginal(5.0, 1.0, 2.0), stats.t(5, 1, 2)),
    ],
)
def test_a_step_has_the_slope_of_the_quantile_function(marginal, reference):
    z = np.array([-4.0, -1.0, 0.5, 4.0])
    x = reference.ppf(stats.norm.cdf(z))
    slope = (marginal.step(z, x, 1e-6) - x) / 1e-6
    np.testing.assert_allclose(slope, stats.norm.pdf(z) / reference.pdf(x), rtol=1e-5)


def test_a_step_without_scatter_stays_put():
    with np.errstate(all="ignore"):
        stepped = GumbelMarginal(10.0, 0.0).step(np.array([1.0]), np.array([10.0]), 1e-6)
    assert stepped == 10.0
