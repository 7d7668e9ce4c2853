"""Geotechnical limit states."""
