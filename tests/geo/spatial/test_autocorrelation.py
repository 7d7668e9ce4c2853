"""The kernels and their variance reduction."""

import pytest
from scipy import integrate

from bayrel import geo

KERNELS = [("exponential", 1.5), ("squared_exponential", 1.5), ("matern", 1.5), ("matern", 2.5), ("matern", 0.8)]


@pytest.mark.parametrize(("kernel", "nu"), KERNELS)
def test_kernels_integrate_to_the_scale_of_fluctuation(kernel, nu):
    def rho(lag):
        return geo.correlation(lag, 0.7, kernel=kernel, nu=nu)

    assert (rho(0), 2 * integrate.quad(rho, 0, 20)[0]) == pytest.approx((1, 0.7))
    for length in (0.1, 3, 500):
        exact = 2 / length * integrate.quad(lambda t, n=length: (1 - t / n) * rho(t), 0, min(length, 20))[0]
        assert geo.variance_reduction(length, 0.7, kernel=kernel, nu=nu) == pytest.approx(exact, rel=1e-6)
