"""The log density of a PyMC model, for values beyond its draws."""
