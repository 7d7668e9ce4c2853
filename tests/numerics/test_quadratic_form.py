import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import integrate, stats

from bayrel._numerics.quadratic_form import quadratic_index


def pf_of(constant, linear, square):
    with np.errstate(all="ignore"):
        index = quadratic_index(np.array([constant]), np.array(linear)[:, None], np.array(square)[:, None])
    return stats.norm.sf(index[0])


@pytest.mark.parametrize("n", [1, 2, 3, 10, 100])
@pytest.mark.parametrize("pf", [0.9, 0.3, 1e-3, 1e-8, 1e-12])
@pytest.mark.parametrize("offset", [0.01, 2.0, 9.0])
@pytest.mark.parametrize("inside", [True, False])
def test_spheres_against_the_noncentral_chi_square(n, pf, offset, inside):
    law, sign = stats.ncx2(n, offset**2), 1.0 if inside else -1.0
    squared = law.ppf(pf) if inside else law.isf(pf)
    if squared < 1e-8:
        pf, squared = law.cdf(1e-8), 1e-8
    linear = sign * np.append(-2 * offset, np.zeros(n - 1))
    assert pf_of(sign * (offset**2 - squared), linear, np.full(n, sign)) == pytest.approx(pf, rel=1e-3, abs=0)


@given(st.floats(-3, 7), st.floats(-0.5, 3), st.floats(-0.02, 0.02), st.floats(-1, 1))
def test_mixed_signs_against_quadrature(beta, across, along, slope):
    def given_v(v):
        constant = beta + slope * v + across * v**2
        root = np.sqrt(max(1 - 4 * along * constant, 0))
        near = 2 * constant / (1 + root) if root else -np.inf
        far = (1 + root) / (2 * along) if abs(along) > 1e-9 else np.inf
        if along > 0 and not root:
            return 0.0
        return stats.norm.pdf(v) * (
            stats.norm.sf(near) - (stats.norm.sf(far) if far > 0 else -stats.norm.cdf(far) * bool(root))
        )

    exact = integrate.quad(given_v, -12, 12, points=[-4, -1, 0, 1, 4], epsabs=0, epsrel=1e-6, limit=200)[0]
    assert pf_of(beta, [-1.0, slope], [along, across]) == pytest.approx(exact, rel=1e-3, abs=0)


def test_a_form_that_is_never_negative():
    assert pf_of(1.0, [0.0, 1.0], [1.0, 1.0]) == 0
