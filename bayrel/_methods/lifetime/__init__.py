"""Reliability over a service life."""
