"""Draws from any sampler."""
