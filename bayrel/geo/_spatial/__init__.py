"""Spatial variability."""
