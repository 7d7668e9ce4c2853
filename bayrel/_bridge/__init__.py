"""From a PyMC model to `Inputs`."""
