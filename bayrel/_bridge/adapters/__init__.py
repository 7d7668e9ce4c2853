"""Models of Bambi and `pymc.dims`, and those with minibatches or missing values, restated in plain PyMC."""
