import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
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

    def interrupted(descriptor):
        raise KeyboardInterrupt

    monkeypatch.setattr(os, "fsync", interrupted)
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


@pytest.mark.parametrize(("attrs", "message"), [({"bayrel_format": 3}, "Upgrade"), ({}, "not written by br.save")])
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


@pytest.mark.parametrize("name", ["format-1-dates.nc", "format-2.nc"])
def test_stored_dates_open(name, tmp_path):
    """FORM on k − t − a, for k from 2 to 4, and t = 0 and 1 at two dates."""
    stored = br.load(STORED / name)
    np.testing.assert_allclose(stored["beta"], np.linspace(2, 4, 8).reshape(2, 4, 1) - [0, 1])
    assert list(stored.indexes["time"]) == [pd.Timestamp("2020-01-01"), pd.Timestamp("2021-01-01 12:00:00.5")]
    br.save(stored, tmp_path / "r.nc")
    xr.testing.assert_identical(br.load(tmp_path / "r.nc"), stored)


def test_stacked_draws_of_format_1_open():
    """SORM on k − a, for k from 2 to 4."""
    beta = br.load(STORED / "format-1-stacked.nc")["beta"].unstack("sample")
    np.testing.assert_allclose(beta, np.linspace(2, 4, 8).reshape(2, 4), rtol=1e-6)


@pytest.mark.parametrize(
    ("labels", "intact", "damaged"),
    [
        (pd.to_datetime(["2020-01-01", "2021-01-01"]), np.array([0, 366]).tobytes(), np.array([0, 367]).tobytes()),
        (pd.to_datetime(["2020-01-01", "2021-01-01"]), b"since 2020", b"since 2021"),
        ([2**60, 2**61], np.array([2**60]).tobytes(), np.array([2**60 + 1]).tobytes()),
        ([1, 2], b"checked by A", b"checked by B"),
    ],
    ids=["date", "origin of dates", "large integer", "attribute"],
)
def test_damaged_labels_and_attributes_are_noticed(tmp_path, labels, intact, damaged):
    path = tmp_path / "r.nc"
    result = br.form(lambda a, k: k - a, standard("a", k=xr.DataArray([2.0, 3.0], coords={"time": labels})))
    br.save(result.assign_attrs(note="checked by A"), path)
    path.write_bytes(path.read_bytes().replace(intact, damaged))
    with pytest.raises(br.ModelError, match="damaged"):
        br.load(path)


def test_attributes_of_every_kind_pass_the_checksum(result, tmp_path):
    attrs = {"one": ["a"], "two": ["a", "é"], "none": "", "single": np.float32(0.1), "mixed": [1, 2.5], "nan": np.nan}
    br.save(result.assign_attrs(attrs), tmp_path / "r.nc")
    assert set(attrs) < set(br.load(tmp_path / "r.nc").attrs)


def test_load_reads_the_file_just_saved_while_the_old_one_is_open(tmp_path):
    br.save(br.form(lambda a: 4 - a, standard("a")), tmp_path / "r.nc")
    with xr.open_dataset(tmp_path / "r.nc"):
        br.save(br.form(lambda a: 2 - a, standard("a")), tmp_path / "r.nc")
        assert br.load(tmp_path / "r.nc")["beta"].item() == pytest.approx(2)


def test_a_full_disk_raises_and_does_not_crash_python(tmp_path):
    pytest.importorskip("resource")
    script = """
import gc, resource, sys, numpy as np, xarray as xr, bayrel as br
save = br.save
resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))
try:
    save(xr.Dataset({"beta": ("draw", np.arange(1e5))}), sys.argv[1])
except OSError as error:
    print(error)
gc.collect()
"""
    assert b"nothing was written" in subprocess.check_output([sys.executable, "-c", script, tmp_path / "r.nc"])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("odd", "shown"), [("\x00", r"\x00"), ("\udcfc", r"\udcfc"), ("ü", "ü")])
def test_any_message_from_g_is_saved_and_reported(tmp_path, odd, shown):
    def g(a, k):
        if k == 2:
            raise RuntimeError(f"solver{odd}failed")
        return k - a

    with quietly():
        result = br.form(br.LimitState(g, vectorized=False), standard("a", k=over("k", [2, 3])), search=False)
        page = br.report(result, tmp_path / "r.html", title=odd)
    br.save(result, tmp_path / "r.nc")
    xr.testing.assert_identical(br.load(tmp_path / "r.nc"), result)
    assert f"solver{shown}failed" in page.read_text("utf-8")


@pytest.mark.parametrize("write", [br.save, br.report])
def test_a_write_protected_file_is_kept(tmp_path, write):
    signed = tmp_path / "signed"
    signed.write_text("signed")
    signed.chmod(0o444)
    with pytest.raises(br.ModelError, match="write-protected"):
        write(br.form(lambda a: 2 - a, standard("a")), signed)
    assert signed.read_text() == "signed"
