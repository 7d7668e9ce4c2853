"""Conditioning the basic variables on data: a likelihood of the user's, or the posterior of a model."""
