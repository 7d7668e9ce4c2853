"""An external program as g, through its input and output files, on two workers and with a cache.

A few lines of Python stand in for the program. Run this twice: the second run takes every call from the cache.
"""

import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import xarray as xr

import bayrel as br

CANTILEVER = """
modulus, load = map(float, open("beam.in").read().split())
print("tip deflection", load * 3.0**3 / (3 * modulus * 8e-5), file=open("beam.out", "w"))
"""
COMMAND = [sys.executable, "-S", "-c", CANTILEVER]


def deflection_margin(modulus, load):
    with tempfile.TemporaryDirectory() as folder:  # one for each call, as calls run side by side
        Path(folder, "beam.in").write_text(f"{modulus:.17g} {load:.17g}")
        subprocess.run(COMMAND, cwd=folder, check=True, timeout=60)
        return 0.02 - float(Path(folder, "beam.out").read_text().split()[-1])


mean_load = xr.DataArray(np.random.default_rng(1).normal(18, 1, (4, 500)), dims=["chain", "draw"])
inputs = br.Inputs({"modulus": br.LogNormal(mean=2e8, cv=0.06), "load": br.Gumbel(mean=mean_load, sd=3)})

with ThreadPoolExecutor(2) as workers:
    costly = br.LimitState(deflection_margin, executor=workers, cache="beam.sqlite", version="program 1.0")
    g = br.surrogate(costly, inputs, max_calls=100)
print(g)
print(br.summary(br.form(g, inputs), target=2.9))
