from functools import partial

import numpy as np
import psutil
import pytest
import xarray as xr

import bayrel as br
from bayrel._numerics import memory

STANDARD = br.Normal(mean=0, sd=1)


@pytest.fixture
def one_gigabyte(monkeypatch):
    monkeypatch.setattr(memory, "free_bytes", lambda: 10**9)


def test_free_memory_is_within_the_machine():
    assert 0 < memory.free_bytes() <= psutil.virtual_memory().total + psutil.swap_memory().total


@pytest.mark.usefixtures("one_gigabyte")
@pytest.mark.parametrize(
    ("method", "n"),
    [
        (br.form, 10_000),
        (br.reliability, 10_000),
        (br.fosm, 10_000),
        (partial(br.sorm, method="zhao-ono"), 10_000),
        (br.response_surface, 500),
    ],
)
def test_too_many_variables_are_refused_before_solving(method, n):
    inputs = br.Inputs({"x": br.Vector(STANDARD, labels=n)})
    with pytest.raises(br.ModelError, match=rf"{n:,} variables.* GB of memory, and 1.0 GB are free. Use fewer"):
        method(lambda x: 3 - x.sum(axis=0) / n**0.5, inputs)


@pytest.mark.usefixtures("one_gigabyte")
def test_subset_simulation_takes_that_many():
    inputs = br.Inputs({"x": br.Vector(STANDARD, labels=10_000)})
    result = br.subset_simulation(lambda x: 1 - x.sum(axis=0) / 100, inputs, target_cv=0.3, random_seed=1)
    assert result["beta"] == pytest.approx(1, abs=0.3)


@pytest.mark.usefixtures("one_gigabyte")
def test_draws_that_broadcast_against_each_other_are_refused():
    means = {name: xr.DataArray(np.zeros(4000), dims=f"draw_of_{name}") for name in "abc"}
    with pytest.raises(br.ModelError, match=r"64,000,000,000 members, draw_of_a × .*share one dimension"):
        br.Inputs({name: br.Normal(mean=mean, sd=1) for name, mean in means.items()})


@pytest.mark.usefixtures("one_gigabyte")
def test_too_many_correlation_matrices_are_refused():
    rho = xr.DataArray(np.linspace(0.1, 0.2, 4000), dims="draw")
    pairs = {(f"x{i}", f"x{i + 1}"): rho for i in range(0, 200, 2)}
    with pytest.raises(br.ModelError, match="4,000 correlation matrices of 200 variables"):
        br.Inputs({f"x{i}": STANDARD for i in range(200)}, correlation=pairs, correlation_kind="normal")


def test_memory_that_runs_out_is_explained():
    with pytest.raises(br.ModelError, match=r"It took more memory.*Thin"), memory.within_memory(1, "It", "Thin it."):
        raise MemoryError
