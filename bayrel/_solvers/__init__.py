"""Reliability algorithms on plain arrays in standard normal space."""
