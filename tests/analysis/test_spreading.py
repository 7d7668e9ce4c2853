import multiprocessing
import os
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
import xarray as xr
from distributed import Client, LocalCluster
from helpers import over, quietly, standard
from scipy import stats

import bayrel as br

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork")
METHODS = {
    "form": (33_000, {}),
    "sorm": (33_000, {}),
    "monte_carlo": (260, {"max_calls": 500, "random_seed": 1}),
    "reliability": (3100, {"target_cv": 0.3, "random_seed": 1}),
}


class CountingPool(ProcessPoolExecutor):
    def __init__(self, workers):
        super().__init__(workers, multiprocessing.get_context("fork"))
        self.jobs = 0
        self.largest = 0

    def submit(self, *args):
        self.jobs += 1
        self.largest = max(self.largest, len(pickle.dumps(args)))
        return super().submit(*args)


def plane(a, b, k):
    return k - 0.6 * a - 0.8 * b


def run(method, g, executor, **changes):
    size, options = METHODS[method]
    inputs = standard("a", "b", k=over("k", np.linspace(1, 2, size)))
    with quietly():
        return getattr(br, method)(br.LimitState(g, vectorized=True, executor=executor), inputs, **options | changes)


def assert_same(result, expected):
    for name in ("beta", "status"):
        xr.testing.assert_equal(result[name], expected[name])


@pytest.mark.parametrize("method", METHODS)
def test_blocks_give_the_same_numbers_on_any_number_of_workers(method):
    alone = run(method, plane, None)
    assert np.median(np.abs(alone["beta"] - alone["k"])) < 0.1
    for workers in (1, 3):
        with CountingPool(workers) as pool:
            assert_same(run(method, plane, pool), alone)
        assert 4 <= pool.jobs <= 64


def test_blocks_have_independent_samples():
    inputs = standard("a", k=over("draw", np.zeros(512)).drop_vars("draw", errors="ignore"))
    with CountingPool(2) as pool, quietly():
        g = br.LimitState(lambda a, k: k - a, vectorized=True, executor=pool)
        pf = br.monte_carlo(g, inputs, max_calls=100, random_seed=1)["pf"].values.reshape(8, -1)
    assert np.abs(np.corrcoef(pf)[np.triu_indices(8, 1)]).max() < stats.norm.isf(1e-5) / 8


def test_errors_and_calls_come_back_from_a_dask_cluster():
    def g(a, b, k):
        if np.any(k == 2):
            raise RuntimeError("mesh failed")
        return k - 0.6 * a - 0.8 * b

    options = {"n_workers": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        result = run("form", g, client)
    alone = run("form", g, None, check=False)
    xr.testing.assert_equal(result, alone)
    assert result["status"][-1] == br.Status.RAISED
    assert result.attrs["errors"] == alone.attrs["errors"]


def test_a_stale_worker_solves_no_block_in_silence(monkeypatch):
    with CountingPool(1) as pool:
        pool.submit(os.getpid).result()
        monkeypatch.setattr(plane, "__defaults__", (1.0,))
        assert "holds another g" in run("form", plane, pool).attrs["warnings"]


def test_a_job_carries_its_own_members_alone():
    mean = over("draw", np.linspace(2, 3, 100_000))
    with CountingPool(1) as pool:
        g = br.LimitState(lambda a: a, vectorized=True, executor=pool)
        np.testing.assert_allclose(br.form(g, br.Inputs({"a": br.Normal(mean=mean, sd=1)}))["beta"], mean, rtol=1e-5)
    assert pool.largest < mean.nbytes / 2
