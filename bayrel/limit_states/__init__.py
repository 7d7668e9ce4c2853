"""Calling g: argument matching, systems, executors and the cache."""
