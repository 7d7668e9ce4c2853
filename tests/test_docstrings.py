"""The examples in the docstrings print what they say."""

import doctest
import importlib
import pkgutil

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import bayrel as br

MODULES = [each.name for each in pkgutil.walk_packages(br.__path__, "bayrel.")]
EXAMPLES = {
    found.name: found
    for name in MODULES
    for found in doctest.DocTestFinder().find(importlib.import_module(name), extraglobs={"br": br, "np": np, "xr": xr})
    if found.examples
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    outcome = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(EXAMPLES[name], out=report.append)
    pyplot.close("all")
    assert not outcome.failed, "".join(report)
