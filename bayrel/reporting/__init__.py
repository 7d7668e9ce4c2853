"""Predictive values, tables, plots, the HTML report and files."""
