import numpy as np
import pytest
import xarray as xr
from helpers import STANDARD, margin, over

import bayrel as br


def correlated():
    variables = {
        "R": br.LogNormal(mean=over("draw", [300, 320]), cv=0.1),
        "S": br.Gumbel(mean=150, sd=30),
        "width": 2.0,
    }
    return br.Inputs(variables, correlation={("R", "S"): 0.3})


def test_dimensions_broadcast_by_name():
    inputs = correlated().assign(width=over("width", [1.0, 2.0, 3.0]))
    result = br.form(lambda R, S, width: R * width - S, inputs)
    assert dict(result["beta"].sizes) == {"draw": 2, "width": 3}
    np.testing.assert_allclose(result["beta"].sel(width=1.0), br.form(margin, correlated())["beta"], atol=1e-6)


def test_inputs_do_not_change():
    mean = over("draw", [1.0, 2.0])
    inputs = br.Inputs({"a": br.Normal(mean=mean, sd=1), "k": mean})
    mean[:] = 9
    inputs.assign(k=5)
    np.testing.assert_allclose(br.form(lambda a, k: a + k, inputs)["beta"], [2, 4])


def test_mismatched_labels_are_not_dropped_silently():
    first, second = (xr.DataArray([1.0, 2.0], coords={"draw": labels}) for labels in ([0, 1], [1, 2]))
    with pytest.raises(br.ModelError, match="different coordinates"):
        br.Inputs({"a": br.Normal(mean=first, sd=1), "k": second})


def test_round_trip_with_correlation():
    inputs = correlated()
    back = inputs.to_standard(inputs.to_physical({"R": -1.0, "S": over("point", [0.5, 2.0, 9.0])}))
    np.testing.assert_allclose(back["S"], [[0.5, 2.0, 9.0]] * 2)
    result = br.form(margin, inputs)
    xr.testing.assert_allclose(inputs.to_physical(result["u"]), result["design_point"])
    with pytest.raises(br.ModelError, match="lacks R"):
        inputs.to_physical({"S": 1.0})


def test_samples_have_the_stated_moments():
    sample = correlated().sample(200_000, random_seed=0)
    np.testing.assert_allclose(sample["R"].mean("sample"), [300, 320], rtol=1e-3)
    np.testing.assert_allclose(xr.corr(sample["R"], sample["S"], "sample"), 0.3, atol=0.006)
    assert sample.identical(correlated().sample(200_000, random_seed=0))


def test_repr_gives_roles_and_escapes_names():
    inputs = correlated().assign(**{"<b>": over("draw", [1, 2])})
    assert "draw: 2" in repr(inputs)
    assert [line.split()[1] for line in repr(inputs).splitlines()[1:5]] == ["basic", "basic", "constant", "parameter"]
    assert "&lt;b&gt;" in inputs._repr_html_()


def test_vector_with_labels_weights_and_correlation():
    means = xr.DataArray([1.0, 2.0, 3.0], coords={"layer": ["fill", "clay", "sand"]})
    vector = br.Vector(br.Normal(mean=means, sd=1), dim="layer", correlation=0.5)
    result = br.form(lambda x, w: (w * x).sum(axis=0), br.Inputs({"x": vector, "w": br.Vector([1, 1, 2])}))
    assert result["beta"] == pytest.approx(9 / np.sqrt(6 + 5))
    assert list(result["input"]) == ["x[fill]", "x[clay]", "x[sand]"]


def test_reserved_dimension():
    with pytest.raises(br.ModelError, match="Rename"):
        br.Inputs({"a": STANDARD, "k": over("mode", [1, 2])})
