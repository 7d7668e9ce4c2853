"""Marginals, the Nataf model and `Inputs`."""
