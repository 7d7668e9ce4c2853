import pytest
import xarray as xr
from helpers import over
from scipy import stats

import bayrel as br


def test_conversions():
    beta = over("k", [-5.0, 0.0, 3.8, 30.0])
    xr.testing.assert_allclose(br.pf_to_beta(br.beta_to_pf(beta)), beta)
    assert br.beta_to_pf(10) == pytest.approx(7.61985302416e-24, rel=1e-9, abs=0)
    assert br.beta_for_period(4.7, from_years=1, to_years=50) == pytest.approx(
        stats.norm.ppf(stats.norm.cdf(4.7) ** 50)
    )
    assert br.beta_for_period(20, from_years=50, to_years=1) == pytest.approx(stats.norm.isf(stats.norm.sf(20) / 50))
    assert br.beta_for_period(beta, from_years=1, to_years=over("years", [1, 50])).dims == ("k", "years")
    with pytest.raises(br.ModelError, match="from 0 to 1"):
        br.pf_to_beta(3.8)
