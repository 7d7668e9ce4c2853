"""Estimates of pf by simulation."""
