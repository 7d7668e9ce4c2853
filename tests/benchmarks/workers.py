"""The gain from spreading a large batch over workers. Wall time, as the work is in other processes.

On a busy machine wall time shows no gain, so the CPU time of the busiest worker plus the caller's is given too: that
is the wall time when each has a core to itself.
"""

import harness  # noqa: F401, I001

import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager, nullcontext

import dask
import numpy as np
import psutil
import xarray as xr
from distributed import Client, LocalCluster

import bayrel as br

RUNS = {
    "form": (400_000, {"check": False}),
    "reliability": (16_000, {"random_seed": 1}),
}


def bearing(cohesion, phi, weight, load):
    tan = np.tan(np.radians(phi))
    n_q = np.exp(np.pi * tan) * np.tan(np.radians(45 + phi / 2)) ** 2
    return cohesion * (n_q - 1) / tan + weight * n_q + 2 * weight * (n_q - 1) * tan - load


def inputs_with(draws):
    mean = xr.DataArray(np.random.default_rng(1).normal(30, 1, draws), dims="draw")
    variables = {"cohesion": br.LogNormal(mean=10, cv=0.3), "phi": br.LogNormal(mean=mean, sd=2.5)}
    return br.Inputs(variables | {"weight": br.Normal(mean=18, sd=1), "load": br.Gumbel(mean=350, sd=50)})


@contextmanager
def cluster_of(workers):
    """By default a Dask worker returns freed memory at once, and so pays the system for each of NumPy's temporaries."""
    allocator = {"MALLOC_TRIM_THRESHOLD_": 2**28, "MALLOC_MMAP_THRESHOLD_": 2**25}
    setting = {"distributed.nanny.pre-spawn-environ": allocator}
    options = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        dask.config.set(setting),
        LocalCluster(**options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}) as cluster,
        Client(cluster) as client,
    ):
        yield client


def cpu_of_children():
    return {each.pid: sum(each.cpu_times()[:2]) for each in psutil.Process().children(recursive=True)}


def measure(method, executor):
    draws, options = RUNS[method]
    g, inputs = br.LimitState(bearing, vectorized=True, executor=executor), inputs_with(draws)
    getattr(br, method)(g, inputs_with(draws // 2), **options)  # so that the workers have started and imported
    before, cpu, wall = cpu_of_children(), time.process_time(), time.perf_counter()
    beta = getattr(br, method)(g, inputs, **options)["beta"]
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    busiest = max((used - before.get(pid, 0) for pid, used in cpu_of_children().items()), default=0)
    return wall, cpu + busiest, beta


if __name__ == "__main__":
    executors = {
        "none": nullcontext,
        "2 processes": lambda: ProcessPoolExecutor(2),
        "Dask, 2": lambda: cluster_of(2),
    }
    for method, (draws, _) in RUNS.items():
        alone = None
        for name, make in executors.items():
            with make() as executor:
                wall, path, beta = measured = measure(method, executor)
            alone = alone or measured
            print(
                f"{method}, {draws:,} draws, {name}: wall {wall:.2f} s ({alone[0] / wall:.2f}×), caller and busiest "
                f"worker {path:.2f} s ({alone[1] / path:.2f}×), same numbers: {beta.equals(alone[2])}"
            )
