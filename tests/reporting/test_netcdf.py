from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import as_draws, known_scatter, margin, over, quietly, standard

import bayrel as br

STORED = Path(__file__).parent / "stored"


@pytest.fixture(scope="module")
def result():
    return br.form(margin, known_scatter(400)[1])


def varied_results():
    inputs = standard(
        "a", "<b>φ′</b>", k=as_draws([2.0, 3, 4, 5]), side=over("side", [1, -1]).assign_coords(side=["l/r", "é"])
    )
    yield br.sorm(lambda a, k, side: k - side * a, inputs)
    yield br.form(br.series(p=lambda a, k: k - a, q=lambda a: 1 + a**2), inputs)
    yield br.sensitivities(lambda a: 2 - a, standard("a"))
    yield br.reliability(lambda a, k: k - a, inputs, survived=lambda a: a + 1, random_seed=1)
    yield br.design_points(lambda a: 4 - a**2, inputs).stack(sample=["chain", "draw"])
    yield br.predictive(br.form(lambda a, k: k - a, inputs))


def test_round_trip(tmp_path):
    with quietly():
        for each in varied_results():
            br.save(each, tmp_path / "r.nc")
            loaded = br.load(tmp_path / "r.nc")
            xr.testing.assert_identical(loaded, each)
            assert dict(loaded.dtypes) == dict(each.dtypes)
            np.testing.assert_array_equal(xr.load_dataset(tmp_path / "r.nc")["beta"], each["beta"])


def test_an_interrupted_write_leaves_the_earlier_file(result, tmp_path, monkeypatch):
    br.save(result, tmp_path / "r.nc")

    def interrupted(self, path, **options):
        Path(path).write_bytes(b"half")
        raise KeyboardInterrupt

    monkeypatch.setattr(xr.Dataset, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        br.save(result * 2, tmp_path / "r.nc")
    xr.testing.assert_identical(br.load(tmp_path / "r.nc"), result)
    assert [each.name for each in tmp_path.iterdir()] == ["r.nc"]


def test_damage_is_noticed(result, tmp_path):
    path = tmp_path / "r.nc"
    br.save(result, path)
    whole = path.read_bytes()
    at = whole.index(result["beta"].values.tobytes()[:16])
    for content in (b"", b"text", whole[: len(whole) // 2], whole[:at] + b"\1\2\3" + whole[at + 3 :]):
        path.write_bytes(content)
        with pytest.raises(br.ModelError, match="damaged"):
            br.load(path)


@pytest.mark.parametrize(("attrs", "message"), [({"bayrel_format": 2}, "Upgrade"), ({}, "not written by br.save")])
def test_foreign_files(result, tmp_path, attrs, message):
    result.assign_attrs(attrs).to_netcdf(tmp_path / "r.nc")
    with pytest.raises(br.ModelError, match=message):
        br.load(tmp_path / "r.nc")


def test_what_cannot_be_stored(result, tmp_path):
    with pytest.raises(br.ModelError, match="nothing was written"):
        br.save(result.assign_attrs(extra={"a": 1}), tmp_path / "r.nc")
    assert not list(tmp_path.iterdir())


def test_format_1_opens():
    """FORM on R − S, with R ~ N(μ, 1) and S ~ N(6, 1), for μ = 9, 10, 11 and 12."""
    stored = br.load(STORED / "format-1.nc")
    np.testing.assert_allclose(stored["beta"], np.array([[3, 4], [5, 6]]) / 2**0.5)
    assert list(stored["input"].values) == ["R", "S"]
    assert stored.attrs["method"] == "form"
