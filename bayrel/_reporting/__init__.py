"""Predictive values, tables, plots, the report and result files."""
