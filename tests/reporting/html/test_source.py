"""The report shows a result beside no other inputs than its own."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import as_draws, over, quietly, standard
from scipy import stats

import bayrel as br
from bayrel._reporting.arguments import verify_source

STORED = Path(__file__).parents[1] / "stored"
MEANS = np.linspace(9.9, 10.1, 8)


def margin(R, S, width):
    return width * R - S


def make_inputs(rho=0.2, **changes):
    variables = {
        "R": br.LogNormal(mean=as_draws(MEANS), sd=1),
        "S": br.Gumbel(mean=5, sd=1),
        "width": over("width", [1.0, 1.2, 1.4]),
        "permeability": br.LogNormal(mean=1e-11, cv=0.5),
    }
    return br.Inputs(variables | changes, correlation={("R", "S"): rho})


@pytest.fixture(scope="module", params=["form", "fosm", "reliability", "monte_carlo"])
def result(request):
    options = {"monte_carlo": {"max_calls": 1000, "random_seed": 1}, "reliability": {"random_seed": 1}}
    with quietly():
        return getattr(br, request.param)(margin, make_inputs(), **options.get(request.param, {}))


def test_other_inputs_are_refused(result, tmp_path):
    for other in (
        make_inputs(rho=0.21),
        make_inputs(rho=br.Copula("frank", tau=0.13)),
        make_inputs(S=br.Gumbel(mean=5.001, sd=1)),
        make_inputs(S=br.Normal(mean=5, sd=1)),
        make_inputs(S=br.Truncated(br.Gumbel(mean=5, sd=1), upper=12)),
        make_inputs(permeability=br.LogNormal(mean=2e-11, cv=0.5)),
        make_inputs(width=over("width", [1.0, 1.2, 1.5])),
        make_inputs(width=1.0),
        make_inputs(R=br.LogNormal(mean=as_draws(MEANS[::-1]), sd=1)),
        make_inputs(depth=2.0),
        make_inputs().predictive(),
    ):
        with pytest.raises(br.ModelError, match="Give those that it came from"):
            br.report(result, tmp_path / "r.html", target=1, inputs=other)
    assert not list(tmp_path.iterdir())


def test_the_inputs_are_known_after_saving_rebuilding_and_selecting(result, tmp_path):
    br.save(result, tmp_path / "r.nc")
    loaded = br.load(tmp_path / "r.nc")
    for part in (
        loaded,
        loaded.sel(width=1.2),
        loaded.sel(width=1.2, drop=True),
        loaded.isel(draw=slice(None, None, 2), width=[2, 0]),
        loaded.stack(sample=["chain", "draw"]),
        loaded.transpose("width", ...),
    ):
        assert verify_source(part, make_inputs())
    assert verify_source(loaded.sel(width=1.2), make_inputs(width=1.2))
    with pytest.raises(br.ModelError):
        verify_source(loaded.sel(width=1.2), make_inputs(width=1.4))


def test_equal_distributions_are_the_same_inputs():
    result = br.fosm(lambda a, b: 3 - a - b, standard("a", "b"))
    assert verify_source(result, br.Inputs({"b": stats.norm(), "a": br.Normal(mu=0, tau=1)}))


def test_swapped_variables_are_other_inputs():
    first, second = br.Normal(mean=1, sd=1), br.Normal(mean=5, sd=1)
    result = br.fosm(lambda a, b: b - a, br.Inputs({"a": first, "b": second}))
    with pytest.raises(br.ModelError):
        verify_source(result, br.Inputs({"a": second, "b": first}))


def test_a_result_without_a_record_is_not_called_met(tmp_path):
    inputs = standard("a", k=3.0)
    for method in (br.form, br.fosm):
        result = method(lambda a, k: k - a, inputs)
        assert "is met" in br.report(result, tmp_path / "r.html", target=2, inputs=inputs).read_text("utf-8")
        with pytest.warns(br.ReliabilityWarning, match="cannot be verified"):
            page = br.report(result.drop_vars("inputs_digest"), tmp_path / "r.html", target=2, inputs=inputs)
        assert "is met" not in page.read_text("utf-8")


def test_design_points_verify_a_result_of_format_1():
    stored = br.load(STORED / "format-1.nc")
    mean = xr.DataArray([[9.0, 10], [11, 12]], dims=stored["beta"].dims, coords=stored["beta"].coords)
    inputs = br.Inputs({"R": br.Normal(mean=mean, sd=1), "S": br.Normal(mean=6, sd=1)})
    assert verify_source(stored, inputs)
    with pytest.raises(br.ModelError):
        verify_source(stored, inputs.assign(S=br.Normal(mean=7, sd=1)))
