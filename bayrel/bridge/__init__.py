"""From a PyMC model or raw draws to `Inputs`."""
