"""Pairs of variables that are joined by a copula of their own."""
